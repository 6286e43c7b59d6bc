"""What the reader left out or assumed, gathered into one warning for each reason."""

from hemocast.forecast import Notice
from hemocast.parsing.text import printable

EXAMPLES = 3

REASONS = {
    "malformed_entry": "Entries that are not FHIR resources were left out",
    "unknown_modifier": "Resources with a modifier extension were left out",
    "other_subject": "Resources that are not about a patient were left out",
    "retracted": "Resources that were canceled, refuted or entered in error were left out",
    "unknown_status": "Resources with a status that FHIR does not define were left out",
    "unreadable_time": "Resources with an unreadable or reversed time were left out",
    "incomplete_search": "Searches lack some of their results, so the record may be incomplete",
    "server_warning": "The FHIR server reported that results are missing or withheld",
    "not_fetched": "Parts of the record could not be fetched, and count as unknown",
    "partial_birth_date": "A birth date with no day was taken as the middle of its year or month",
    "sex_differs": "The recorded sex differs from the gender; the sex sets the anemia threshold",
    "unmapped_encounter": "Encounters of a class that the site mapping lacks were left out",
    "undated_encounter": "Hospital encounters with no start day were left out",
    "unended_encounter": "Stays that are over but have no end were left out",
    "inferred_discharge": "Stays that have no end were ended by their length or last location",
    "child_encounter": "Encounters that are part of a stay were not counted as admissions",
    "orphan_encounter": "Encounters that are part of one that is no known stay were left out",
    "long_emergency_visit": "Emergency visits of over two days were not counted as stays",
    "assumed_icu": "Acute encounters within a stay were taken as intensive care",
    "undated_icu": "Intensive care with no usable times was given no length",
    "missing_location": "Locations are missing, so intensive care may have gone unseen",
    "look_alike_lab": "Look-alike tests, which are not blood hemoglobin, were left out",
    "unmapped_lab": "Results named like hemoglobin, with a code the mapping lacks, were left out",
    "lab_bound": "Hemoglobin results that are a bound or a range were left out",
    "lab_without_value": "Hemoglobin results with no number were left out",
    "lab_unit": "Hemoglobin results with a missing or unknown unit were left out",
    "impossible_lab": "Hemoglobin results that no living patient could have were left out",
    "undated_lab": "Hemoglobin results with no day of collection were left out",
    "superseded_lab": "Hemoglobin results that a final or corrected one replaces were left out",
    "unusable_sofa": "SOFA scores with no time or no value from 0 to 24 were left out",
    "unmapped_condition": "Conditions with no ICD code were left out of the Charlson score",
    "undated_condition": "Conditions with no date were taken as known by the index discharge",
    "later_condition": "Conditions recorded after the index stay or the forecast were left out",
    "transfusion_units": "Each red cell transfusion was counted as one unit",
}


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
            Notice(code=code, message=f"{reason} ({self.counts[code]}): {self._listed(code)}.")
            for code, reason in REASONS.items()
            if code in self.counts
        )

    def _listed(self, code: str) -> str:
        examples = self._examples[code]
        more = len(examples) == EXAMPLES < self.counts[code]
        return "; ".join(examples) + (" and others" if more else "")
