# The paper's team: two drones, always exactly two cells apart, with gear to collect first.
# Coffee and tea are there to tempt cf1, as in --nominal 'cf1=F coffee & G !wall'.
map:
  cell_size: 0.25
  legend:
    "#": wall
    k: key
    d: door
    g: gear
    c: coffee
    t: tea
    "+": site
    w: [site, wood]
    s: [site, saw]
  grid: |
    ##############
    #ww+++#...gg.#
    #ww+++#...gg.#
    #+++++#t.....#
    #+++ss#..##..#
    #+++ss#..##..#
    ##ddd##......#
    #c...........#
    #....###..##.#
    #....###..#k.#
    #.........#..#
    ##############
drones:
  cf1: {start: [1, 1]}
  cf2: {start: [2, 2]}
define:
  safe: "!wall & dist(cf1, cf2) == 2"
spec: >-
  F[0,60] site & (!site U all(gear)) & FG site
  & G(F wood & F saw) & (!door U key) & G safe
