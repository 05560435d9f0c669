# The weak link at the start caps the robustness at 1. `earliest` then stops at the reward of 1,
# while `markov` flies on to the reward of 3. Both runs score 1.
# Try: tl-filter simulate two_policies.yaml --nominal mission --policy markov
map:
  grid: |
    .......
fields:
  link: [[1, 3, 3, 3, 3, 3, 3]]
  reward: [[-1, -1, 1, -1, -1, -1, 3]]
drones:
  cf1: {start: [0, 0]}
spec: "link U reward"
