"""The cohort folder: `patients`, `stays` and `hemoglobin` tables, joined by `patient_id`."""

from training.cohort.files.reader import read_cohort
from training.cohort.files.writer import TableFormat, write_cohort

__all__ = ["TableFormat", "read_cohort", "write_cohort"]
