"""Forecasts of hemoglobin, recovery and readmission after intensive care."""

__version__ = "0.1.0"
