"""Sizes past which input is refused. Each is well above real use; docs/missions.md lists them."""

FILE_BYTES = 16 * 2**20  # a mission or text map
YAML_ALIASES = 100
MAP_CELLS = 16_000_000
IMAGE_PIXELS = 100_000_000
DRONES = 5  # a joint move must fit 16 bits: 7 ** 5 in 3-D

FORMULA_DEPTH = 100
FORMULA_LENGTH = 20_000  # characters, with definitions written out
BOUND = 1_000_000  # steps

GRAPH_NODES = 20_000
GRAPH_EDGES = 200_000
GRAPH_WORK = 3_000_000  # combinations and comparisons tried while unrolling

JOINT_STATES = 2**31 - 1
SOLVER_WORK = 20_000_000_000  # levels x nodes x joint states
