"""ROS 2 nodes: they convert messages and keep time. Only this package imports rclpy."""
