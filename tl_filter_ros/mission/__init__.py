"""What a mission is: the map, the drones and their motion, the world, and the predicates."""
