"""The moves of a patient's chains, and passes of them over a cohort."""
