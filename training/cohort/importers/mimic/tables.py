"""The tables and columns of MIMIC-IV that a cohort needs."""

import re

from hemocast.mapping import load_mapping
from training.cohort.importers.loading import among, literal
from training.cohort.importers.sources import Source

HEMOGLOBIN = ("51222", "50811")
"""From the hematology analyser and from blood gases."""
NAMED_LIKE_HEMOGLOBIN = ("51640", "51645", "50855")
"""Chemistry items, which stand among the fractions and HbA1c in d_labitems."""
RED_CELLS = ("225168", "226368", "227070")
"""On the unit, in the operating room and in recovery."""

# A row of someone who is not in patients passes, so that it is reported.
_OF_INTEREST = (
    "subject_id NOT IN (SELECT subject_id FROM patients EXCEPT SELECT subject_id FROM icustays)"
)
_KEYS = ("subject_id", "hadm_id")


def mimic_sources() -> tuple[Source, ...]:
    names = sorted(re.escape(name.lower()) for name in load_mapping().fhir.iron_medication_names)
    iron = r"\b(" + "|".join(["iron", "ferrous", *names]).replace(r"\ ", " ") + r")\b"
    return (
        Source(
            "patients",
            ("subject_id", "gender", "anchor_age", "anchor_year", "dod"),
            ("anchor_year_group",),
            required=True,
            vital=True,
        ),
        Source(
            "admissions",
            (
                *(*_KEYS, "admittime", "dischtime", "deathtime"),
                *("hospital_expire_flag", "admission_type"),
            ),
            ("race", "edregtime", "edouttime", "admission_location", "discharge_location"),
            required=True,
            what="stays",
            vital=True,
        ),
        Source(
            "icustays",
            (*_KEYS, "intime", "outtime"),
            ("los",),
            required=True,
            what="ICU stays",
            vital=True,
        ),
        Source(
            "diagnoses_icd",
            (*_KEYS, "icd_code", "icd_version"),
            where=_OF_INTEREST,
            what="diagnoses",
        ),
        Source("services", (*_KEYS, "transfertime", "curr_service"), where=_OF_INTEREST),
        Source(
            "transfers",
            ("subject_id", "eventtype", "intime", "outtime"),
            where=f"lower(eventtype) NOT IN ('admit', 'transfer', 'discharge') AND {_OF_INTEREST}",
        ),
        Source(
            "prescriptions",
            (*_KEYS, "drug"),
            where=f"(regexp_matches(lower(drug), {literal(iron)}) OR drug = '') AND {_OF_INTEREST}",
            what="iron prescriptions",
        ),
        Source(
            "inputevents",
            (*_KEYS, "itemid", "starttime", "amount", "amountuom"),
            ("statusdescription",),
            where=_items(RED_CELLS),
            what="red cell transfusions",
        ),
        Source(
            "labevents",
            ("subject_id", "itemid", "charttime", "valuenum", "valueuom"),
            ("value",),
            where=f"{_items(HEMOGLOBIN + NAMED_LIKE_HEMOGLOBIN)} AND {_OF_INTEREST}",
            required=True,
            what="hemoglobin",
        ),
    )


def _items(wanted: tuple[str, ...]) -> str:
    """SQL. A row with no item, or with a damaged one, could be any."""
    return rf"({among('itemid', wanted)} OR NOT regexp_full_match(itemid, '\d+'))"
