# Flight in 3-D: over a partition to the parcel on the top shelf, and back to the dock.
map:
  cell_size: 0.25
  altitude: 0.4
  legend: {"#": wall, p: parcel, d: dock}
  layers:
    - |
      #########
      #d..#...#
      #...#.###
      #...#.###
      #########
    - |
      #########
      #...#...#
      #.....###
      #...#.###
      #########
    - |
      #########
      #...#...#
      #...#...#
      #...#..p#
      #########
drones:
  cf1: {start: [1, 1, 0]}
spec: "F[0,20] parcel & (!dock U parcel) & FG dock & G !wall"
