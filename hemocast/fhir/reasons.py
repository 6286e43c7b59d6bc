"""Every warning of the FHIR reader, each with whether it left data out."""

from typing import NamedTuple


class Reason(NamedTuple):
    text: str
    left_out: bool
    caution: str | None


def _lost(text: str, caution: str) -> Reason:
    """Data that could have changed the forecast were left out, or never arrived."""
    return Reason(text, left_out=True, caution=caution)


def _doubt(text: str, caution: str) -> Reason:
    """All was used, but perhaps wrongly."""
    return Reason(text, left_out=False, caution=caution)


def _note(text: str) -> Reason:
    """A safe assumption, or something left out that no forecast should use."""
    return Reason(text, left_out=False, caution=None)


_UNREADABLE = "parts of the record could not be read"
_PARTIAL = "the EHR may not have sent everything"
_UNDATED_STAY = "a stay without dates was left out"
_UNSEEN_ICU = "a recent stay's time in intensive care may have been missed"
_LOST_LABS = "some hemoglobin results could not be used"

BY_CODE = {
    "malformed_entry": _lost("Entries that are not FHIR resources were left out", _UNREADABLE),
    "unread_resource": _lost("Resources that the reader does not know were left out", _UNREADABLE),
    "unknown_modifier": _lost("Resources with a modifier extension were left out", _UNREADABLE),
    "other_subject": _note("Resources that are not about a patient were left out"),
    "retracted": _note("Resources that were canceled, refuted or entered in error were left out"),
    "unknown_status": _lost(
        "Resources with a status that FHIR does not define were left out",
        "entries with an unknown status were left out",
    ),
    "unreadable_time": _lost(
        "Resources with an unreadable or reversed time were left out",
        "entries with an unreadable time were left out",
    ),
    "incomplete_search": _lost(
        "Searches lack some of their results, so the record may be incomplete", _PARTIAL
    ),
    "server_warning": _lost(
        "The FHIR server reported that results are missing or withheld", _PARTIAL
    ),
    "not_fetched": _lost(
        "Parts of the record could not be fetched, and count as unknown",
        "parts of the record could not be fetched",
    ),
    "merged_chart": _lost(
        "The chart was merged into one that is not in the record",
        "this chart was merged into another, which was not read",
    ),
    "partial_birth_date": _note(
        "A birth date with no day was taken as the middle of its year or month"
    ),
    "sex_differs": _note(
        "The recorded sex differs from the gender; the sex sets the anemia threshold"
    ),
    "unknown_disposition": _lost(
        "Discharge dispositions that the site mapping lacks were not taken as a death",
        "a discharge disposition was not understood, so check that the patient is alive",
    ),
    "sign_of_death": _lost(
        "Entries speak of a death, but the Patient and the Encounters record none",
        "an entry in the record suggests that the patient has died",
    ),
    "unmapped_encounter": _lost(
        "Encounters of a class that the site mapping lacks were left out",
        "visits of an unknown kind were not counted as stays",
    ),
    "undated_encounter": _lost(
        "Hospital encounters with no start day were left out", _UNDATED_STAY
    ),
    "unended_encounter": _lost("Stays that are over but have no end were left out", _UNDATED_STAY),
    "inferred_discharge": _note(
        "Stays that were never closed were ended by their length, stated end or last location"
    ),
    "expected_discharge": _doubt(
        "Stays that are in progress were taken as open, though their stated end has passed",
        "the stay is still marked as in progress, though its discharge date has passed",
    ),
    "inferred_admission": _note(
        "Visits that show an admission were counted as stays, whatever their class"
    ),
    "possible_admission": _lost(
        "Visits that hint at an admission were not counted as stays",
        "a visit that may have been an admission was not counted as a stay",
    ),
    "child_encounter": _note("Encounters that are part of a stay were not counted as admissions"),
    "orphan_encounter": _lost(
        "Encounters that are part of one that is no known stay were left out",
        "part of a stay that is not in the record was left out",
    ),
    "long_emergency_visit": _lost(
        "Emergency visits of over two days were not counted as stays",
        "an emergency visit of over two days was not counted as a stay",
    ),
    "coded_transfer": _note("Stays that continue the one before them were joined to it"),
    "close_stays": _doubt(
        "Stays that began within hours of a discharge were readmissions, by this model's rule",
        "a stay that began within hours of a discharge was counted as a readmission",
    ),
    "transferred_out": _lost(
        "The last stay ended in a transfer, and the record has no stay after it",
        "the patient was transferred, and the stay that followed is not in the record",
    ),
    "assumed_icu": _note("Acute encounters within a stay were taken as intensive care"),
    "undated_icu": _lost(
        "Intensive care with no usable times was given no length",
        "the length of intensive care is unknown",
    ),
    "inferred_icu_end": _doubt(
        "Intensive care with no end was taken to last through several beds",
        "the time in intensive care may be too long",
    ),
    "missing_location": _lost(
        "Locations are missing, so intensive care may have gone unseen", _UNSEEN_ICU
    ),
    "unmapped_location": _lost(
        "Places that may be intensive care, but are not in the mapping, were not counted as such",
        _UNSEEN_ICU,
    ),
    "stray_icu_evidence": _lost(
        "Signs of intensive care that belong to no stay were left out", _UNSEEN_ICU
    ),
    "look_alike_lab": _note("Look-alike tests, which are not blood hemoglobin, were left out"),
    "unmapped_lab": _lost(
        "Results that look like hemoglobin, with a code the mapping lacks, were left out",
        f"{_LOST_LABS} (an unknown code)",
    ),
    "missing_result": _lost(
        "Reports or panels should hold a hemoglobin result that is not in the record",
        "a blood count's hemoglobin result is missing",
    ),
    "lab_bound": _lost("Hemoglobin results that are a bound or a range were left out", _LOST_LABS),
    "lab_without_value": _lost("Hemoglobin results with no number were left out", _LOST_LABS),
    "lab_unit": _lost(
        "Hemoglobin results with a missing or unknown unit were left out",
        f"{_LOST_LABS} (an unclear unit)",
    ),
    "impossible_lab": _lost(
        "Hemoglobin results that no living patient could have were left out", _LOST_LABS
    ),
    "undated_lab": _lost("Hemoglobin results with no day of collection were left out", _LOST_LABS),
    "superseded_lab": _note(
        "Hemoglobin results that a final or corrected one replaces were left out"
    ),
    "unclear_correction": _doubt(
        "Corrected hemoglobin results were used beside others that they may replace",
        "a hemoglobin result may have been used along with its correction",
    ),
    "unusable_sofa": _lost(
        "SOFA scores with no time or no value from 0 to 24 were left out",
        "a SOFA score could not be used",
    ),
    "unmapped_condition": _lost(
        "Conditions with no readable ICD code were left out of the Charlson score",
        "some diagnoses could not be read",
    ),
    "undated_condition": _note(
        "Conditions with no date were taken as known by the index discharge"
    ),
    "later_condition": _note(
        "Conditions recorded after the index stay or the forecast were left out"
    ),
    "unmapped_medication": _lost(
        "Medications that may be iron, by a code or name the mapping lacks, were left out",
        "a medication that may be iron was not recognized",
    ),
    "unmapped_procedure": _lost(
        "Procedures named like a transfusion, with a code the mapping lacks, were left out",
        "a transfusion may have been missed",
    ),
    "undated_treatment": _lost(
        "Iron, surgery or transfusions with no day and no known stay were left out",
        "a treatment without a date was left out",
    ),
    "transfusion_units": _note("Each red cell transfusion was counted as one unit"),
}
