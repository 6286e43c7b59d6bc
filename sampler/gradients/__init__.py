"""The derivatives of one patient's log density, file for file."""
