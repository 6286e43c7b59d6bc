"""Simulating admissions, discharges, death and hemoglobin."""
