"""Members from the tables of the OMOP Common Data Model, version 5."""

from training.cohort.importers.omop.reading import read_omop

__all__ = ["read_omop"]
