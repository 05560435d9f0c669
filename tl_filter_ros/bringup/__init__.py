"""Starting the nodes together, under `ros2 launch` or as plain child processes."""
