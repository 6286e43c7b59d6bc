"""What the reader left out or assumed, gathered into one warning for each reason."""

from typing import NamedTuple

from hemocast.forecast import Notice
from hemocast.parsing.text import printable

EXAMPLES = 3


class Reason(NamedTuple):
    text: str
    loss: str | None
    """For a clinician, what was lost. None only where nothing is lost that a forecast could use."""


_UNREADABLE = "parts of the record could not be read"
_PARTIAL = "the EHR may not have sent everything"
_UNDATED_STAY = "a stay without dates was left out"
_LOST_LABS = "some hemoglobin results could not be used"

_REASONS = {
    "malformed_entry": Reason("Entries that are not FHIR resources were left out", _UNREADABLE),
    "unknown_modifier": Reason("Resources with a modifier extension were left out", _UNREADABLE),
    "other_subject": Reason("Resources that are not about a patient were left out", None),
    "retracted": Reason(
        "Resources that were canceled, refuted or entered in error were left out", None
    ),
    "unknown_status": Reason(
        "Resources with a status that FHIR does not define were left out", _UNREADABLE
    ),
    "unreadable_time": Reason(
        "Resources with an unreadable or reversed time were left out",
        "entries with an unreadable time were left out",
    ),
    "incomplete_search": Reason(
        "Searches lack some of their results, so the record may be incomplete", _PARTIAL
    ),
    "server_warning": Reason(
        "The FHIR server reported that results are missing or withheld", _PARTIAL
    ),
    "not_fetched": Reason(
        "Parts of the record could not be fetched, and count as unknown",
        "parts of the record could not be fetched",
    ),
    "partial_birth_date": Reason(
        "A birth date with no day was taken as the middle of its year or month", None
    ),
    "sex_differs": Reason(
        "The recorded sex differs from the gender; the sex sets the anemia threshold", None
    ),
    "unmapped_encounter": Reason(
        "Encounters of a class that the site mapping lacks were left out",
        "visits of an unknown kind were not counted as stays",
    ),
    "undated_encounter": Reason(
        "Hospital encounters with no start day were left out", _UNDATED_STAY
    ),
    "unended_encounter": Reason("Stays that are over but have no end were left out", _UNDATED_STAY),
    "inferred_discharge": Reason(
        "Stays that have no end were ended by their length or last location", None
    ),
    "child_encounter": Reason(
        "Encounters that are part of a stay were not counted as admissions", None
    ),
    "orphan_encounter": Reason(
        "Encounters that are part of one that is no known stay were left out",
        "part of a stay that is not in the record was left out",
    ),
    "long_emergency_visit": Reason(
        "Emergency visits of over two days were not counted as stays",
        "an emergency visit of over two days was not counted as a stay",
    ),
    "assumed_icu": Reason("Acute encounters within a stay were taken as intensive care", None),
    "undated_icu": Reason(
        "Intensive care with no usable times was given no length",
        "the length of intensive care is unknown",
    ),
    "missing_location": Reason(
        "Locations are missing, so intensive care may have gone unseen",
        "a recent stay's time in intensive care may have been missed",
    ),
    "look_alike_lab": Reason(
        "Look-alike tests, which are not blood hemoglobin, were left out", None
    ),
    "unmapped_lab": Reason(
        "Results named like hemoglobin, with a code the mapping lacks, were left out", _LOST_LABS
    ),
    "lab_bound": Reason("Hemoglobin results that are a bound or a range were left out", _LOST_LABS),
    "lab_without_value": Reason("Hemoglobin results with no number were left out", _LOST_LABS),
    "lab_unit": Reason(
        "Hemoglobin results with a missing or unknown unit were left out", _LOST_LABS
    ),
    "impossible_lab": Reason(
        "Hemoglobin results that no living patient could have were left out", _LOST_LABS
    ),
    "undated_lab": Reason("Hemoglobin results with no day of collection were left out", _LOST_LABS),
    "superseded_lab": Reason(
        "Hemoglobin results that a final or corrected one replaces were left out", None
    ),
    "unusable_sofa": Reason(
        "SOFA scores with no time or no value from 0 to 24 were left out",
        "a SOFA score could not be used",
    ),
    "unmapped_condition": Reason(
        "Conditions with no ICD code were left out of the Charlson score",
        "some diagnoses could not be read",
    ),
    "undated_condition": Reason(
        "Conditions with no date were taken as known by the index discharge", None
    ),
    "later_condition": Reason(
        "Conditions recorded after the index stay or the forecast were left out", None
    ),
    "transfusion_units": Reason("Each red cell transfusion was counted as one unit", None),
}
REASONS = {code: reason.text for code, reason in _REASONS.items()}


class Findings:
    """Counts each reason, and keeps a few examples by which to find the resources."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}
        self._examples: dict[str, list[str]] = {}

    def add(self, code: str, example: str) -> None:
        self.counts[code] = self.counts.get(code, 0) + 1
        examples = self._examples.setdefault(code, [])
        if len(examples) < EXAMPLES and (shown := printable(example, 200)) not in examples:
            examples.append(shown)

    def notices(self) -> tuple[Notice, ...]:
        return tuple(
            Notice(
                code=code,
                message=f"{reason.text} ({self.counts[code]}): {self._listed(code)}.",
                left_out=reason.loss is not None,
                caution=reason.loss,
            )
            for code, reason in _REASONS.items()
            if code in self.counts
        )

    def _listed(self, code: str) -> str:
        examples = self._examples[code]
        more = len(examples) == EXAMPLES < self.counts[code]
        return "; ".join(examples) + (" and others" if more else "")
