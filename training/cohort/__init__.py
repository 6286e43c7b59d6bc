"""Cohort folders: reading, writing, importing and simulating them."""
