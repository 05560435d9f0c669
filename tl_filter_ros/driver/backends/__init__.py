"""Back ends that need no ROS. Each meets `protocol.Backend`, and imports its own library."""
