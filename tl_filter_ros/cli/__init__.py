"""The `tl-filter` command: one module for each of its verbs."""
