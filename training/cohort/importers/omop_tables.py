"""The tables and columns of the OMOP Common Data Model, version 5, that a cohort needs."""

from collections.abc import Iterable

from hemocast.mapping import OmopMapping
from training.cohort.importers.extract import Source

_IN = "list_contains(?::VARCHAR[], {})".format
_HAD_ICU = (
    "person_id IN (SELECT person_id FROM visit_detail WHERE {} OR {} "
    "UNION SELECT person_id FROM visit_occurrence WHERE {} OR {})"
).format(*map(_IN, ("visit_detail_concept_id", "care_site_id", "visit_concept_id", "care_site_id")))


def as_texts(concepts: Iterable[object]) -> list[str]:
    # Ids are signed 64-bit integers, which only text carries safely through every reader.
    return sorted(map(str, concepts))


def omop_sources(codes: OmopMapping) -> tuple[Source, ...]:
    icu = (as_texts(codes.icu_visits), as_texts(codes.icu_care_sites))
    return (
        Source(
            "person",
            ("person_id", "gender_concept_id", "year_of_birth"),
            ("month_of_birth", "day_of_birth", "race_concept_id", "race_source_value"),
            required=True,
        ),
        Source(
            "visit_occurrence",
            ("person_id", "visit_occurrence_id", "visit_concept_id", *_dates("visit")),
            (
                *_times("visit"),
                *("visit_source_value", "care_site_id"),
                *("discharge_to_concept_id", "discharged_to_concept_id"),
            ),
            required=True,
        ),
        Source(
            "visit_detail",
            (
                "person_id",
                "visit_occurrence_id",
                "visit_detail_concept_id",
                *_dates("visit_detail"),
            ),
            (*_times("visit_detail"), "care_site_id"),
            f"{_IN('visit_detail_concept_id')} OR {_IN('care_site_id')}",
            (as_texts(codes.icu_visits | codes.emergency_visits), icu[1]),
        ),
        Source("death", ("person_id", "death_date"), ("death_datetime",)),
        Source("observation_period", ("person_id", *_dates("observation_period"))),
        Source(
            "condition_occurrence",
            ("person_id", "condition_start_date", "condition_source_value"),
            ("condition_start_datetime", "condition_source_concept_id"),
            _HAD_ICU,
            icu * 2,
        ),
        Source(
            "measurement",
            ("person_id", "measurement_concept_id", "measurement_date", "value_as_number"),
            (
                *("measurement_datetime", "measurement_source_value", "operator_concept_id"),
                *("unit_concept_id", "unit_source_value"),
            ),
            f"({_IN('measurement_concept_id')} OR {_IN('measurement_source_value')}) "
            f"AND {_HAD_ICU}",
            (as_texts(codes.hemoglobin), as_texts(codes.hemoglobin_source_values), *icu * 2),
            required=True,
        ),
    )


def _dates(prefix: str) -> tuple[str, str]:
    return f"{prefix}_start_date", f"{prefix}_end_date"


def _times(prefix: str) -> tuple[str, str]:
    return f"{prefix}_start_datetime", f"{prefix}_end_datetime"
