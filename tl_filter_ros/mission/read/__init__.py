"""Reading a mission file, and the maps that it names, into a checked `Mission`."""
