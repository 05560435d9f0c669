"""The solver of a joint mission: one backward search for each level of robustness."""
