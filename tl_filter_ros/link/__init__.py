"""What the filter and the drivers say to each other, and on which topics."""
