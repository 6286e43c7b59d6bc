"""The value of an Observation or a component, taken only where it is an exact number."""

import math
import re

from hemocast.fhir.elements import Node, part, text
from hemocast.mapping import FhirMapping
from hemocast.parsing.text import quote
from hemocast.parsing.units import Unit, parse_unit, to_g_per_dl

UCUM = "http://unitsofmeasure.org"

_NUMBER_AND_UNIT = re.compile(r"(\d{1,4}(?:\.\d{1,20})?)\s*([A-Za-z].*)?", re.ASCII)
_ANNOTATION = re.compile(r"\{[^{}]*\}")


class UnusableError(Exception):
    """A result cannot be used, for one of the reasons in `hemocast.fhir.findings`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.reason = reason
        self.detail = f" ({detail})" if detail else ""


def read_hemoglobin(node: Node, mapping: FhirMapping) -> float:
    """In g/dL. Raises UnusableError."""
    quantity = part(node, "valueQuantity")
    written = text(node, "valueString") or text(quantity, "value")
    if quantity.get("comparator") or "valueRange" in node or written.startswith(tuple("<>≤≥")):
        raise UnusableError("lab_bound")
    if not quantity and (match := _NUMBER_AND_UNIT.fullmatch(written)):
        quantity = {"value": match[1], "unit": match[2]}
    value = _number(quantity.get("value"))
    if value is None or node.get("dataAbsentReason"):
        raise UnusableError("lab_without_value")
    unit = _unit(quantity, mapping)
    try:
        return to_g_per_dl(value, unit)
    except ValueError as error:
        raise UnusableError("impossible_lab", str(error)) from None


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
        return float(match[1]) if match and not match[2] else None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return float(value) if type(value) is int and abs(value) < 10**30 else None


def _unit(quantity: Node, mapping: FhirMapping) -> Unit:
    code, shown = text(quantity, "code"), text(quantity, "unit")
    # A UCUM code has the last word. A code of another system may mean nothing to us.
    is_final = code and text(quantity, "system") in (UCUM, "")
    for spelling in (code,) if is_final else (code, shown):
        for local, unit in mapping.hemoglobin_units.items():
            if local.casefold() == spelling.casefold():
                return unit
        try:
            return parse_unit(_ANNOTATION.sub("", spelling))
        except ValueError:
            continue
    raise UnusableError("lab_unit", quote(code or shown) if code or shown else "no unit")
