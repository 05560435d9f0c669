"""Other ways to answer a mission whose scores are all +1 or -1."""
