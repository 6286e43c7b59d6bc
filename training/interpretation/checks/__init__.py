"""Posterior predictive checks: the cohort beside copies of it that the model makes up."""
