# For editors and type checkers alone. At run time `hemocast` loads these on first use, which is
# the one exception to the direction of imports.

from service.notebook import Model as Model
from service.notebook import ValidationResult as ValidationResult
from service.notebook import cohort_from_frames as cohort_from_frames
from service.notebook import fit as fit
from service.notebook import load_model as load_model
from service.notebook import read_cohort as read_cohort
from service.notebook import validate as validate
