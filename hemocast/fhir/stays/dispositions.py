"""How an Encounter ended: in death, in a transfer, otherwise alive, or in a way not understood."""

from collections.abc import Iterable
from typing import Literal

from hemocast.fhir.elements import (
    Coding,
    Node,
    codings,
    folded,
    matches,
    names,
    part,
    parts,
    pattern,
    text,
)
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import RETRACTED, Resource
from hemocast.fhir.systems import LOINC, SNOMED
from hemocast.mapping import FhirMapping

Disposition = Literal["died", "transferred", "alive", "unclear"]

_DEATH_WORDS = (
    r"expired|died|dead|deceased|death|tod|verstorben|gestorben|décédée?|décès|fallecid[oa]"
    r"|exitus|defunción|decedut[oa]|decesso|óbito|overleden|avliden|zgon|умер|死亡|사망"
)
_SAYS_DEATH = pattern(
    rf"(patient |pt |in.hospital )?({_DEATH_WORDS})\b(?!.*\b(no|not|false)\b)|exp$"
)
_HINTS_AT_DEATH = pattern(rf"\b({_DEATH_WORDS}|morgue|mortuary|funeral|coroner|autopsy)\b")
_SAYS_ALIVE = pattern(
    r"\b(home|self.care|alive|rehab\w*|nursing|snf|hospice|long.term|against .*advice)\b"
)
_NO_INFORMATION = ("v3-NullFlavor", "data-absent-reason")
# Dead; the cause of death, twice; the time of death.
_DEATH_CODES = {
    Coding(SNOMED, "419099009"),
    *(Coding(LOINC, code) for code in ("69453-9", "79378-6", "81956-5")),
}


def hospitalization(encounter: Node) -> Node:
    """R5 calls it `admission`."""
    return part(encounter, "hospitalization") or part(encounter, "admission")


def disposition_codes(encounter: Node) -> list[Coding]:
    """With those in extensions, two deep, where German profiles put the reason for discharge."""
    holder = hospitalization(encounter)
    found = codings(holder, "dischargeDisposition")
    elsewhere = parts(holder, "extension") + parts(encounter, "extension")
    extensions = parts(part(holder, "dischargeDisposition"), "extension")
    extensions += [item for item in elsewhere if "entlassungsgrund" in text(item, "url").lower()]
    for outer in extensions:
        for item in (outer, *parts(outer, "extension")):
            found += codings(item, "valueCoding", "valueCodeableConcept")
    return [code for code in found if not code.system.endswith(_NO_INFORMATION)]


def read_disposition(encounter: Node, mapping: FhirMapping) -> Disposition | None:
    """None where it states none. A code that the mapping lacks may be plain from its words."""
    holder, codes = hospitalization(encounter), disposition_codes(encounter)
    written = [*names(holder, "dischargeDisposition"), text(holder, "dischargeDisposition")]
    words = [folded(word) for word in written + [code.code for code in codes] if word]
    # The billing tables' two digits lose their leading zero on the way through a spreadsheet.
    codes += [Coding(system, f"0{code}") for system, code in codes if len(code) == 1]
    if matches(mapping.death_dispositions, codes):
        return "died"
    if matches(mapping.transfer_dispositions, codes):
        return "transferred"
    says_death = any(map(_SAYS_DEATH.match, words))
    if matches(mapping.survival_dispositions, codes):
        return "unclear" if says_death else "alive"
    if says_death:
        return "died"
    if any(map(_SAYS_ALIVE.search, words)) and not any(map(_HINTS_AT_DEATH.search, words)):
        return "alive"
    stated = holder.get("dischargeDisposition")
    is_unknown = not codes and any(name in repr(stated) for name in _NO_INFORMATION)
    return "unclear" if (codes or stated) and not is_unknown else None


def note_signs_of_death(found: Iterable[Resource], findings: Findings) -> None:
    """For Observations and Conditions of a patient who is otherwise taken to be alive."""
    for resource in found:
        codes = codings(resource.body, "code", "valueCodeableConcept")
        if resource.status not in RETRACTED and not _DEATH_CODES.isdisjoint(codes):
            findings.report("sign_of_death", resource)
