"""Fitting a specification to a cohort: taking in what it offers, and leaving out what it lacks."""
