# Beyond the paper's fragment: FG a & GF b. The nearer patch of `a` holds no `b`, so it will not do.
map:
  grid: |
    aa....aaa
    aa....aab
  legend: {a: a, b: [a, b]}
drones:
  cf1: {start: [2, 0]}
spec: "FG a & GF b"
