"""Whether a medication is iron: yes, no, or perhaps, which is reported."""

import re
from functools import lru_cache

from hemocast.fhir.elements import Node, codings, folded, matches, names, pattern
from hemocast.fhir.systems import ATC
from hemocast.mapping import FhirMapping

_HINTS_AT_IRON = pattern(
    r"\b(iron|fe|fer|hierro|feso4|järn\w*|jern\w*|rauta\w*|ijzer\w*|eisen\w*|żelaz\w*|желез\w*)\b"
    r"|\bferr(?!iprox|itin)|\bfer[aeou]\w|[a-z]{3}fer(on)?\b(?<!interferon)(?<!transfer)"
    r"(?<![bw][ua]ffer)(?<!wafer)|铁|鉄|철분"
)
_OTHER_ATC = re.compile(r"(?!B03A)[A-Z]\d\d[A-Z]{1,2}(\d\d)?", re.ASCII)
_ATC_OF_IRON = re.compile(r"B03A[A-E]?\d{0,2}", re.ASCII | re.IGNORECASE)


def is_iron(concepts: list[tuple[Node, str]], mapping: FhirMapping) -> bool | None:
    """From all that names one medication. None where it has no name, or one that hints at iron."""
    codes = [code for concept in concepts for code in codings(*concept)]
    if matches(mapping.iron_medications, codes):
        return True
    name = " ".join(folded(word) for concept in concepts for word in names(*concept))
    # Packs of contraceptives name the iron in their placebo pills.
    if "estradiol" in name:
        return False
    if any(phrase in name for phrase in _phrases(mapping.iron_medication_names)):
        return True
    if any(system == ATC and _OTHER_ATC.fullmatch(code) for system, code in codes):
        return False
    if _HINTS_AT_IRON.search(name) or any(_ATC_OF_IRON.fullmatch(code) for _, code in codes):
        return None
    return False if name else None


@lru_cache(maxsize=16)
def _phrases(listed: frozenset[str]) -> tuple[str, ...]:
    return tuple(map(folded, listed))
