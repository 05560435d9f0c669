"""Temporal-logic safety filters for Crazyflie drones. This level imports no ROS."""
