"""Hemoglobin's units, and the values that a living patient can have."""

from typing import Literal

from hemocast.parsing.text import quote

Unit = Literal["g/dL", "g/L", "mmol/L"]

# mmol/L counts monomers, as clinical laboratories do.
G_PER_DL: dict[Unit, float] = {"g/dL": 1.0, "g/L": 0.1, "mmol/L": 1.611}
POSSIBLE = (2.0, 25.0)
"""In g/dL. The floor also catches every usual g/dL value that is labelled g/L."""
USUAL = (3.0, 20.0)

_SPELLINGS: dict[str, Unit] = {
    **dict.fromkeys(("g/dl", "gm/dl", "gms/dl", "g/100ml", "g%", "gm%"), "g/dL"),
    **dict.fromkeys(("g/l", "gm/l"), "g/L"),
    "mmol/l": "mmol/L",
}


def parse_unit(text: object) -> Unit:
    """The unit that `text` spells, in any case. Raises ValueError for any other."""
    spelling = "".join(text.lower().split()) if isinstance(text, str) else ""
    if spelling in _SPELLINGS:
        return _SPELLINGS[spelling]
    hint = "; that is a unit of hematocrit or HbA1c" if spelling in ("%", "l/l", "mmol/mol") else ""
    raise ValueError(f"must be g/dL, g/L or mmol/L, not {quote(text)}{hint}")


def to_g_per_dl(value: float, unit: Unit) -> float:
    """Convert a value. Raises ValueError, naming the likely unit, for an impossible one."""
    # Rounding makes 91.3 g/L and 9.13 g/dL the same number.
    converted = value if unit == "g/dL" else round(value * G_PER_DL[unit], 10)
    if POSSIBLE[0] <= converted <= POSSIBLE[1]:
        return converted
    low, high = (bound / G_PER_DL[unit] for bound in POSSIBLE)
    raise ValueError(
        f"{value:g} {unit} is not a possible hemoglobin ({low:.3g} to {high:.3g} {unit})"
        + _likely_cause(value)
    )


def _likely_cause(value: float) -> str:
    if 0.1 <= value <= 0.7:
        return "; it looks like a hematocrit (L/L), which is a different test"
    if 20 < value < 60:
        return "; it looks like a hematocrit (%), which is a different test, unless the unit is g/L"
    for unit, factor in G_PER_DL.items():
        if USUAL[0] <= value * factor <= POSSIBLE[1]:
            return f"; the unit is probably {unit}"
    return ""
