"""Flight decisions, in plain classes that are given the time. Nothing here imports rclpy."""
