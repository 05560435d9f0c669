"""The filter's side of a flight: when to start, step, hold and land, and the record of that.

These are plain classes that are given the time. `nodes/filter_node.py` connects them to ROS.
"""
