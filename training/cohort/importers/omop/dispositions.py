"""How an OMOP visit ended: in death, in a transfer, or with the patient alive."""

from collections import Counter
from functools import cache

from hemocast.fhir.stays.dispositions import Disposition, read_disposition
from hemocast.mapping import FhirMapping, OmopMapping
from training.cohort.importers.entry import Entry
from training.cohort.importers.omop.vocabulary import Concept, Vocabulary
from training.cohort.importers.tally import Tally, commonest

STILL_PATIENT = 32220

_ACUTE_HOSPITALS = (8717, 9201, 262, 38004279)
_ALIVE = (8536, 40482021, 38004277, 38004285, 8920, 8971, STILL_PATIENT)
"""Home, against advice, and long-term, rehabilitation and psychiatric hospitals."""
_NUBC = "https://www.nubc.org/CodeSystem/PatDischargeStatus"


def sent_to(row: Entry) -> int:
    return row.code("discharged_to_concept_id") or row.code("discharge_to_concept_id")


def came_from(row: Entry) -> int:
    return row.code("admitted_from_concept_id") or row.code("admitting_source_concept_id")


def is_from_hospital(row: Entry) -> bool:
    return came_from(row) in _ACUTE_HOSPITALS


class Dispositions:
    """Names and source values are read as the words of a FHIR disposition are."""

    def __init__(self, vocabulary: Vocabulary, codes: OmopMapping, fhir: FhirMapping) -> None:
        self._codes, self._fhir = codes, fhir
        self._alive = {
            *_ALIVE,
            *codes.other_visits,
            *codes.inpatient_visits,
            *codes.emergency_visits,
        }
        self._concepts = vocabulary.concepts(
            "visit_occurrence", "discharge_to_concept_id", "discharged_to_concept_id"
        )
        self._meaning = cache(self._read)
        self._unclear: Counter[str] = Counter()

    def of(self, row: Entry) -> Disposition | None:
        concept = sent_to(row)
        written = row["discharged_to_source_value"] or row["discharge_to_source_value"]
        if (meaning := self._meaning(concept, written)) == "unclear":
            self._unclear[str(concept or written)] += 1
        return meaning

    def _read(self, concept: int, written: str) -> Disposition | None:
        about = self._concepts.get(concept, Concept())
        is_billed = about.vocabulary.startswith("UB04")
        coding = [{"system": _NUBC, "code": about.code}] if is_billed else []
        said = [
            read_disposition({"hospitalization": {"dischargeDisposition": node}}, self._fhir)
            for node in ({"coding": coding, "text": about.name}, {"text": written})
        ]
        if concept in self._codes.death_dispositions or "died" in said:
            return "died"
        if concept in _ACUTE_HOSPITALS:
            return "transferred"
        if concept in self._alive:
            return "alive"
        known = (meaning for meaning in said if meaning in ("transferred", "alive"))
        return next(known, "unclear" if concept or any(said) else None)

    def finish(self, tally: Tally) -> None:
        tally.remark(
            f"Dispositions that are not known ({commonest(self._unclear)}) were not taken as "
            "deaths; list any that are under [omop] death_dispositions",
            self._unclear.total(),
        )
