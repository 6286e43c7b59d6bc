"""Members from the tables of MIMIC-IV 2.2 or 3.x, or of its demo."""

from training.cohort.importers.mimic.admissions import ML_PER_UNIT
from training.cohort.importers.mimic.reading import PROVENANCE, read_mimic

__all__ = ["ML_PER_UNIT", "PROVENANCE", "read_mimic"]
