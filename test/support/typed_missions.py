"""A mission that uses every key, for tests that retype it."""

CLEAN = """\
# Café run
map:
  grid: |
    #######
    #w+d.é#
    #.....#
    #######
  legend: {"#": wall, é: clé, d: door, "+": site, w: [site, wood]}
  cell_size: 0.25
  origin: [-1.5, 10]
  altitude: 0.6
  frame: lab
regions:
  pad: {cells: [[4, 1]]}
  dock: {boxes: [[-1.25, 10.25, -0.75, 10.5]]}
fields:
  signal:
    - [0, 0, 0, 0, 0, 0, 0]
    - [0, 1.5, 1, -1, -2, 3, 0]
    - [0, 0, 0, 0, 0, 0, 0.001]
    - [7, 0, 0, 0, 0, 0, 0]
drones:
  cf1: {start: [4, 1]}
define:
  safe: "!wall"
spec: "F[0,50] site & GF wood & (!door U clé) & G safe"
threshold: 0.5
"""

LAYERED = """\
map:
  layers:
    - |
      #..
      ..a
    - |
      ...
      a.#
  legend: {"#": wall, a: goal}
regions:
  column: {boxes: [[0.25, 0, 0.5, 0.25]]}
  loft: {boxes: [[0, 0, 0.8, 0.25, 0.5, 1]], cells: [[2, 1, 0]]}
fields:
  height: [[[1, 2, 3], [4, 5, 6]], [[7, 8, 9], [10, 11, 12]]]
drones:
  zed: {start: [0, 0, 1]}
  abe: {start: [1, 0, 0]}
spec: F goal & G !wall
"""


def retyped(old, new, text=CLEAN):
    assert old in text
    return text.replace(old, new, 1)
