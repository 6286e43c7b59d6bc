"""The value of an Observation or a component, taken only where it is an exact number."""

import math
import re
from contextlib import suppress

from hemocast.fhir.elements import Node, codings, part, text
from hemocast.fhir.systems import LOINC
from hemocast.mapping import FhirMapping
from hemocast.parsing.text import quote
from hemocast.parsing.units import G_PER_DL, POSSIBLE, Unit, parse_unit, to_g_per_dl

UCUM = "http://unitsofmeasure.org"

_NUMBER_AND_UNIT = re.compile(r"(\d{1,4}(?:[.,]\d{1,20})?)\s*([A-Za-z].*)?", re.ASCII)
_MOLAR_TESTS = {(LOINC, code) for code in ("59260-0", "75928-2", "93846-4", "105300-8")}
_OTHER_UNITS = ("%", "mg/dl", "mg/l", "mmol/mol", "l/l", "pg")
_ANNOTATION = re.compile(r"\{[^{}]*\}")


class UnusableError(Exception):
    """A result cannot be used, for one of the reasons in `hemocast.fhir.reasons`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.reason = reason
        self.detail = f" ({detail})" if detail else ""


def read_hemoglobin(node: Node, mapping: FhirMapping) -> float:
    """In g/dL. Raises UnusableError."""
    quantity = _quantity(node)
    written = _written(node) or text(quantity, "value")
    if quantity.get("comparator") or "valueRange" in node or written.startswith(tuple("<>≤≥")):
        raise UnusableError("lab_bound")
    value = _number(quantity.get("value"))
    if value is None or node.get("dataAbsentReason"):
        raise UnusableError("lab_without_value")
    unit = _unit(quantity, mapping)
    if rival := _rival_unit(node, value, unit, mapping):
        raise UnusableError("lab_unit", f"both {unit} and {rival}")
    try:
        return to_g_per_dl(value, unit)
    except ValueError as error:
        raise UnusableError("impossible_lab", str(error)) from None


def could_be_hemoglobin(node: Node, mapping: FhirMapping, *, molar: bool) -> bool:
    """Whether a result has a unit and a value that hemoglobin could have."""
    quantity = _quantity(node)
    value = _number(quantity.get("value"))
    spelt = (_known_unit(text(quantity, key), mapping) for key in ("code", "unit"))
    units = (unit for unit in spelt if unit and (molar or unit != "mmol/L"))
    return value is not None and any(_is_possible(value, unit) for unit in units)


def _written(node: Node) -> str:
    return text(node, "valueString") or text(part(node, "valueCodeableConcept"), "text")


def _quantity(node: Node) -> Node:
    """The value and its unit, from whichever type the sender chose."""
    if quantity := part(node, "valueQuantity"):
        return quantity
    if match := _NUMBER_AND_UNIT.fullmatch(_written(node)):
        return {"value": match[1], "unit": match[2]}
    return {"value": node.get("valueDecimal", node.get("valueInteger"))}


def _rival_unit(node: Node, value: float, unit: Unit, mapping: FhirMapping) -> str | None:
    """Another unit that the result also claims, unless the value rules that one out."""
    shown = text(_quantity(node), "unit")
    if shown.lower() in _OTHER_UNITS and not _known_unit(shown, mapping):
        return shown
    rivals = [_known_unit(shown, mapping)]
    if not _MOLAR_TESTS.isdisjoint(codings(node, "code")):
        rivals.append("mmol/L")
    return next((one for one in rivals if one and one != unit and _is_possible(value, one)), None)


def _is_possible(value: float, unit: Unit) -> bool:
    return POSSIBLE[0] <= value * G_PER_DL[unit] <= POSSIBLE[1]


def read_score(node: Node) -> float:
    """A SOFA score. Raises UnusableError."""
    quantity = part(node, "valueQuantity")
    value = _number(node.get("valueInteger", quantity.get("value", node.get("valueString"))))
    is_exact = not quantity.get("comparator") and not node.get("dataAbsentReason")
    if value is None or not is_exact or not 0 <= value <= 24:
        raise UnusableError("unusable_sofa")
    return value


def _number(value: object) -> float | None:
    if isinstance(value, str):
        match = _NUMBER_AND_UNIT.fullmatch(value.strip())
        return float(match[1].replace(",", ".")) if match and not match[2] else None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return float(value) if type(value) is int and abs(value) < 10**30 else None


def _unit(quantity: Node, mapping: FhirMapping) -> Unit:
    code, shown = text(quantity, "code"), text(quantity, "unit")
    # A UCUM code has the last word. A code of another system may mean nothing to us.
    is_final = code and text(quantity, "system") in (UCUM, "")
    for spelling in (code,) if is_final else (code, shown):
        if unit := _known_unit(spelling, mapping):
            return unit
    raise UnusableError("lab_unit", quote(code or shown) if code or shown else "no unit")


def _known_unit(spelling: str, mapping: FhirMapping) -> Unit | None:
    for local, unit in mapping.hemoglobin_units.items():
        if local.casefold() == spelling.casefold():
            return unit
    with suppress(ValueError):
        return parse_unit(_ANNOTATION.sub("", spelling)) if spelling else None
    return None
