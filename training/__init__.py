"""Offline work: cohorts, the population fit and validation."""
