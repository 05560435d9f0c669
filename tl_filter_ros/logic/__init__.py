"""Formulas, and the obligation graph that they unroll into. Nothing here knows about maps."""
