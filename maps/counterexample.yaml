# The paper's counterexample. Staying put keeps Q at its best for ever, so greedy Q need never arrive.
# Try: tl-filter simulate counterexample.yaml --nominal hover --patience -1
map:
  grid: |
    .g
  legend: {g: goal}
drones:
  cf1: {start: [0, 0]}
spec: "F goal"
