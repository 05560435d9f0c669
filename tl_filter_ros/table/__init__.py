"""The solved table: its contents, its file, the values and policies read from it, and its check."""
