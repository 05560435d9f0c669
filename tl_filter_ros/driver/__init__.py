"""The drone's side of a flight: it turns certified waypoints into commands to a back end.

These are plain classes that are given the time. `nodes/driver_node.py` connects them to ROS.
"""
