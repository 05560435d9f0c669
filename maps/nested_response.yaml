# Beyond the paper's fragment: every step outside `a` must be followed by `b`, and then by `c`.
map:
  grid: |
    aa..b
    aa..c
  legend: {a: a, b: b, c: c}
drones:
  cf1: {start: [2, 0]}
spec: "G(a | F(b & F c))"
