"""Reading a bag or a text log, and finding the flights and poses in it. Nothing here judges."""
