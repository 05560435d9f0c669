"""The map, the drones' motion on it, and the mission file that describes both."""
