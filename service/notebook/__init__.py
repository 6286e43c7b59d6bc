"""What `hemocast` offers a notebook. Like the command line, it only calls what lies below.

Each function imports what is heavy or optional when it runs.
"""

from service.notebook.cohorts import cohort_from_frames, read_cohort
from service.notebook.fitting import fit
from service.notebook.model import Model, load_model
from service.notebook.validation import ValidationResult, validate

__all__ = [
    "Model",
    "ValidationResult",
    "cohort_from_frames",
    "fit",
    "load_model",
    "read_cohort",
    "validate",
]
