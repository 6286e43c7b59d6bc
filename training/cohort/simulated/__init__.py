"""Synthetic cohorts: from the model itself, and from a process that is not the model."""
