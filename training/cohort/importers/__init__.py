"""Cohorts from MIMIC-IV, OMOP and Bulk FHIR."""
