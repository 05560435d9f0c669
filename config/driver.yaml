# The defaults of driver_node. Give it `table` or `mission` too: the path of either file.
tl_driver:
  ros__parameters:
    backend: sim            # sim, cflib, crazyswarm2 or gazebo
    uris: ""                # cflib: "cf1=URI,cf2=URI", or just the URIs in the mission's order
    drones_per_radio: 8     # cflib and hardware.launch.py refuse more on one Crazyradio
    pose_source: pose       # crazyswarm2: pose for hardware, tf for its simulator
    mocap: false            # crazyswarm2: fly only while motion capture's /poses bears out the pose
    body: auto              # sim: rotorpy or point_mass; auto is rotorpy for up to five drones
    pose_noise: 0.0         # sim: standard deviation on each axis, in metres
    seed: 0                 # sim: of the noise
    height_error: 0.03      # sim: metres by which the drone hovers too high
    positioning: true       # sim: false leaves the drone with only a barometer
    speed: 0.0              # sim: above 0, publish /clock at up to this multiple of real time

    failsafe: true          # the drone lands by itself if the driver or the link dies
    stop_motors: auto       # whether it then stops its motors: auto, always or never (drivers.md)
    move_duration: 1.0      # seconds for one cell; d metres peak at 7.5 d / duration^2 m/s^2
    takeoff_duration: 2.5   # seconds, at the least
    land_duration: 2.5      # seconds, at the least
    vertical_speed: 0.25    # m/s; the most that a takeoff or a landing averages
    settle_time: 1.5        # seconds after a command's end before it counts as ignored
    retries: 3              # how often an ignored command is sent again
    yaw: 0.0                # radians; the heading of every move
    pose_timeout: 0.5       # seconds; an older pose is stale
    filter_timeout: 1.0     # seconds without the filter's heartbeat before it counts as silent
    land_after: 10.0        # seconds of hovering with a stale pose or without a flying filter
    takeoff_battery: 3.85   # volts at rest, about a quarter of a charge
    min_battery: 3.2        # volts in flight; 0 turns every check of the battery off
    floor: 0.0              # metres; the height of the ground in the map's frame
    floor_tolerance: 0.1    # metres from that, within which a drone is on it
