"""The covariates that a patient and the index stay give, in training and in serving alike."""

from datetime import datetime

from hemocast.errors import InputError, OutsidePopulationError, Problem
from hemocast.forecast import Notice
from hemocast.history import Patient
from hemocast.parsing.comorbidity import FLAGS, charlson_score, find_conditions
from hemocast.rules.stays import OPEN, MergedStay
from hemocast.timeline import CovariateValue

ADULT_AGE = 18.0
STUDY_AGE = 19.0
"""The least age in a training cohort, at which the whole prior year is an adult's."""


def age_at(patient: Patient, discharge: datetime) -> float:
    """The age in years at the index discharge. Raises InputError where the two sources differ."""
    if patient.birth_date is None:
        assert patient.age is not None
        return patient.age
    born, day = patient.birth_date, discharge.date()
    # Counted by the calendar, so that a birthday is a whole number.
    age = day.year - born.year + (day.month - born.month) / 12 + (day.day - born.day) / 372
    if not 0 <= age <= 125:
        message = f"gives an age of {age:.0f} at the index discharge"
        raise InputError(Problem("patient.birth_date", message))
    if patient.age is not None and abs(patient.age - age) > 2:
        message = f"is {patient.age:g}, but birth_date gives {age:.0f} at the index discharge"
        raise InputError(Problem("patient.age", message))
    return age


def patient_covariates(
    patient: Patient, discharge: datetime, warnings: list[Notice]
) -> dict[str, CovariateValue]:
    """Raises OutsidePopulationError for a child."""
    age = age_at(patient, discharge)
    if age < ADULT_AGE:
        field = "patient.age" if patient.birth_date is None else "patient.birth_date"
        message = f"the patient is a child (aged {int(age)}); the model is for adults"
        raise OutsidePopulationError(Problem(field, message))
    if age < STUDY_AGE:
        message = f"The patient is 18; models are fitted to patients of {STUDY_AGE:.0f} and over."
        warnings.append(Notice(code="young_adult", message=message, left_out=False))
    patient = with_comorbidity(patient)
    return {
        "age": age,
        "sex": patient.sex,
        "race": patient.race,
        "charlson": _number(patient.charlson),
        "iron_supplement": patient.iron_supplement,
        **{flag: getattr(patient, flag) for flag in FLAGS},
        "prior_emergency_days": patient.prior_emergency_days,
        "prior_emergency_visits": _number(patient.prior_emergency_visits),
        **{f"extra.{name}": value for name, value in sorted(patient.extra.items())},
    }


def with_comorbidity(patient: Patient) -> Patient:
    """The patient with diagnoses replaced by the score and flags they give, where not stated."""
    if patient.diagnoses is None:
        return patient
    conditions = find_conditions((item.system, item.code) for item in patient.diagnoses)
    derived = {"charlson": charlson_score(conditions)} | {
        flag: flag in conditions for flag in FLAGS
    }
    unstated = {name: value for name, value in derived.items() if getattr(patient, name) is None}
    return patient.model_copy(update={**unstated, "diagnoses": None})


def index_covariates(
    stay: MergedStay, days: float, warnings: list[Notice]
) -> dict[str, CovariateValue]:
    """The facts of an index stay that has lasted `days`, but none that it is too short to have."""
    icu_days, sofa, red_cells = stay.icu_days, stay.sofa_day1, stay.rbc_units_day1
    if icu_days is not None and icu_days > days:
        if icu_days > days + 0.05:  # Less is only rounding.
            message = f"The ICU days were cut to the length of the index stay, {days:.1f} days."
            warnings.append(Notice(code="icu_days_clamped", message=message, left_out=False))
        icu_days = days
    if stay.discharged == OPEN and days < 1 and (sofa, red_cells) != (None, None):
        message = "The first day is not over, so its SOFA score and red cells were left out."
        warnings.append(Notice(code="first_day_incomplete", message=message, left_out=False))
        sofa = red_cells = None
    return {
        "surgical": stay.surgical,
        "emergency": stay.emergency,
        "sofa_day1": sofa,
        "rbc_units_day1": red_cells,
        "icu_days": icu_days,
        "index_hospital_days": days,
    }


def _number(count: int | None) -> float | None:
    return None if count is None else float(count)
