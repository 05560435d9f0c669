# A mapping for the package joy_teleop, with the buttons of crazyswarm2's own joystick on an Xbox
# pad. docs/flying.md says how to start it. For a flight in a namespace, put that before each service.
joy_teleop:
  ros__parameters:
    land:                   # the whole team, as the filter leads it
      type: service
      interface_type: std_srvs/srv/Trigger
      service_name: /tl_filter/land
      buttons: [6]          # back
    land_here:              # without the filter, which may be dead
      type: service
      interface_type: std_srvs/srv/Trigger
      service_name: /tl_driver/land
      buttons: [2]          # blue X
    emergency:              # the drones fall
      type: service
      interface_type: std_srvs/srv/Trigger
      service_name: /tl_driver/emergency
      buttons: [1]          # red B
