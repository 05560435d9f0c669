"""From a mission to its table, and explanations of the result."""
