"""The files of a Bulk FHIR export, sorted by patient and brought up to date."""
