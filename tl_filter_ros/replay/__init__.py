"""Judging recorded flights."""
