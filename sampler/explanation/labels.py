"""The factors in words for a clinician."""

from hemocast.timeline import CovariateValue

HEMOGLOBIN, PRIOR_STAYS, LATER_STAYS = "hemoglobin", "prior_stays", "later_stays"

_NAMES = {
    HEMOGLOBIN: "hemoglobin values",
    "charlson": "comorbidity score",
    "iron_supplement": "iron treatment",
    "renal_disease": "kidney disease",
    "metastatic_tumor": "metastatic cancer",
    "other_cancer": "primary cancer",
    "surgical": "surgery",
    "emergency": "emergency admission",
    "sofa_day1": "first-day SOFA score",
    "rbc_units_day1": "first-day transfusion",
    "icu_days": "days in intensive care",
    "index_hospital_days": "length of stay",
    "prior_hospital_days": "earlier days in hospital",
    "prior_emergency_days": "earlier days in emergency care",
    "prior_emergency_visits": "earlier emergency visits",
    "prior_home_labs": "earlier outpatient blood tests",
}
# What is counted, and the words that follow it.
_COUNTED = {
    PRIOR_STAYS: ("earlier stay", ""),
    LATER_STAYS: ("stay", " since discharge"),
    "rbc_units_day1": ("unit", " of red cells on the first day"),
    "icu_days": ("day", " in intensive care"),
    "index_hospital_days": ("day", " in hospital this stay"),
    "prior_emergency_days": ("earlier day", " in emergency care"),
    "prior_emergency_visits": ("earlier emergency visit", ""),
    "prior_home_labs": ("earlier outpatient blood test", " a year"),
}


def _words(factor: str) -> str:
    return _NAMES.get(factor) or factor.removeprefix("extra.").replace("_", " ")


def name_of(factor: str) -> str:
    words = _words(factor)
    return words[:1].upper() + words[1:]


def label_of(factor: str, value: CovariateValue) -> str:
    """The factor with this patient's value, or its name alone where it has no one value."""
    if value is None or value is True:
        return name_of(factor)
    if value is False:
        return f"No {_words(factor)}"
    if isinstance(value, str):
        return f"{name_of(factor)}: {value.replace('_', ' ')}"
    if factor in _COUNTED:
        (thing, rest), count = _COUNTED[factor], round(value, 0 if value >= 1 else 1)
        return f"{f'{count:g}' if count else 'No'} {thing}{'' if count == 1 else 's'}{rest}"
    return f"{name_of(factor)} {int(value) if factor == 'age' else value:g}"
