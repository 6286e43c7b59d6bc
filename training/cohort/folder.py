"""The cohort folder: `patients`, `stays` and `hemoglobin` tables, joined by `patient_id`."""

from training.cohort.files.reader import cohort_from_rows, read_cohort
from training.cohort.files.writer import TableFormat, write_cohort

__all__ = ["TableFormat", "cohort_from_rows", "read_cohort", "write_cohort"]
