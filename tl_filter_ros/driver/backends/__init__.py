"""Back ends that need no ROS. Each meets `backend.Backend`, and imports its own library."""
