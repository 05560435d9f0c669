"""Sizes past which input is refused, each well above real use. docs/mission-file.md lists them."""

FILE_BYTES = 16 * 2**20  # a mission or text map
YAML_ALIASES = 100
YAML_DEPTH = 20
YAML_VALUES = 1_000_000  # with aliases written out; a long text counts once per 32 characters
NAMES = 1_000  # regions, fields and definitions together; also characters in a legend
NAME_LENGTH = 100  # characters
BOXES = 1_000  # in one region
MAP_CELLS = 16_000_000
MAP_ROWS = 100_000  # lines in a text grid
MAP_BYTES = 256 * 2**20  # 1 for each cell of each region, 8 for each cell of each field
IMAGE_PIXELS = 50_000_000
INFLATION_WORK = 2_000_000_000  # cells or pixels x the radius in them
METRES = 100_000_000  # any length or coordinate
LEAST_CELL_SIZE = 0.0001  # metres; also of a pixel
DRONES = 5  # in any mission but a swarm. A joint move must fit 16 bits: 7 ** 5 in 3-D
SWARM_DRONES = 200
SWARM_SPOTS = 50_000_000  # all the drones' graph nodes x the map's cells
SWARM_SPACING = 50_000_000  # the map's cells x those in a box of the distance around one

FORMULA_DEPTH = 100
FORMULA_LENGTH = 20_000  # characters, with definitions written out
FORMULA_TEXT = 200_000  # characters in all definitions together, and in all a swarm's specs
BOUND = 1_000_000  # steps

GRAPH_NODES = 100_000
GRAPH_EDGES = 1_000_000
GRAPH_STEPS = 8_000_000  # ways combined and compared while unrolling
OBLIGATIONS = 25_000  # different ones; a bound that is counted down makes one for each step
GRAPH_WORK = 3_000_000  # the same count as GRAPH_STEPS, for a graph of table format 1

EVENTS = 10
MOVERS = 4
GUSTS_APART = 1_000  # steps; the game grows with each
GOALS = 60  # in a game: conjuncts that are no safety formulas; as many in its assumption
LETTERS = 4_096  # in a game: sets of propositions that hold together
MONITOR_STATES = 20_000  # in a game: of one automaton, and of all but the longest bound together

JOINT_STATES = 2**31 - 1
SOLVER_WORK = 20_000_000_000  # levels x nodes x joint states

GAZEBO_BOXES = 20_000  # in one region of a generated world
