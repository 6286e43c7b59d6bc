"""Numbers, flags and categories as people type them. Each parser raises ValueError."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable

import numpy as np

from hemocast.parsing.text import quote
from hemocast.timeline import RACES, Sex

_MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".", "-", "–")
)
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0"), False),
}
_SEXES: dict[str, Sex] = {
    **dict.fromkeys(("female", "f", "woman"), "female"),
    **dict.fromkeys(("male", "m", "man"), "male"),
}
_OTHER_RACES = (
    "unknown",
    "unknown_other",
    "declined",
    "multiple",
    "hispanic",
    "hispanic_or_latino",
    "pacific_islander",
    "native_hawaiian_or_other_pacific_islander",
)
_RACES = {
    **{race: race for race in RACES},
    **dict.fromkeys(_OTHER_RACES, "other"),
    **dict.fromkeys(
        ("black", "black_african_american", "black_or_african_american"), "african_american"
    ),
    **dict.fromkeys(("alaska_native", "american_indian_or_alaska_native"), "american_indian"),
    "caucasian": "white",
}
# Names that people reach for and that no measure of spelling would connect.
_SYNONYMS = {
    "gender": "sex",
    "dob": "birth_date",
    "date_of_birth": "birth_date",
    "dod": "death_date",
    "labs": "hemoglobin",
    "hb": "hemoglobin",
    "hgb": "hemoglobin",
    "encounters": "stays",
    "admissions": "stays",
    "admission": "admitted",
    "start": "admitted",
    "end": "discharged",
    "date": "time",
    "result": "value",
    "uom": "unit",
    "valueuom": "unit",
    "unit_of_measure": "unit",
    "cci": "charlson",
    "patient_id": "id",
    "subject_id": "patient_id",
    "id": "patient_id",
}
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def is_missing(value: object) -> bool:
    """Whether this is null, or one of the words that spreadsheets and statistics tools write."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _MISSING)


def snake_case(text: str) -> str:
    """`Patient ID`, `patient-id` and `patientId` all give `patient_id`."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def nearest_name(name: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The valid name that was probably meant."""
    names, spelled = list(valid), snake_case(name[:100])
    if spelled not in names and _SYNONYMS.get(spelled) in names:
        return _SYNONYMS[spelled]
    return next(iter(difflib.get_close_matches(spelled, names, 1, cutoff)), None)


def parse_number(value: object, *, decimal_comma: bool = False) -> float:
    """A finite number. `decimal_comma` settles `1,234`, the one spelling with two readings."""
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        if len(text) > 64 or not _NUMBER.fullmatch(text):
            bound = "; a bound is no measurement" if text.startswith(tuple("<>≤≥")) else ""
            raise ValueError(f"must be a number, not {quote(value)}{bound}")
        if not decimal_comma and _THOUSANDS.fullmatch(text):
            raise ValueError(
                f"{quote(value)} could be {text.replace(',', '')} or {text.replace(',', '.')}; "
                "write one of those"
            )
        number = float(text.replace(",", "."))
    elif type(value) is float:
        number = value
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
    else:
        raise ValueError(f"must be a number, not {quote(value)}")
    if not math.isfinite(number):
        raise ValueError("must be a finite number; leave out a value that is unknown")
    return number


def parse_integer(value: object) -> int:
    """A whole number, exact however large."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"[+-]?[0-9]{1,30}", value.strip()):
        return int(value)
    number = parse_number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {quote(value)}")
    return int(number)


def parse_flag(value: object) -> bool:
    if isinstance(value, bool | np.bool_) or (isinstance(value, int | float) and value in (0, 1)):
        return bool(value)
    if isinstance(value, str) and (word := value.strip().lower()) in _FLAGS:
        return _FLAGS[word]
    raise ValueError(f"must be true or false (or yes/no, Y/N, 1/0), not {quote(value)}")


def parse_sex(value: object) -> Sex:
    if isinstance(value, str) and (word := value.strip().lower()) in _SEXES:
        return _SEXES[word]
    raise ValueError(
        f"must be female or male (or F/M), not {quote(value)}; the anemia threshold depends on it"
    )


def parse_race(value: object) -> str:
    if isinstance(value, str) and (word := snake_case(value[:100])) in _RACES:
        return _RACES[word]
    raise ValueError(f"must be one of {', '.join(RACES)}, not {quote(value)}")
