"""The tables and columns of the OMOP Common Data Model that a cohort needs, and their times."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta

from hemocast.mapping import OmopMapping
from hemocast.parsing.dates import Moment
from training.cohort.importers.entry import Entry
from training.cohort.importers.loading import among
from training.cohort.importers.sources import Source
from training.cohort.importers.stays import local_day

OF_ICU_PATIENTS = ("condition_occurrence", "measurement")
"""The large tables, whose filters need the others."""

_NEVER = ("9999-", "3000-", "4712-")
"""Years that databases write for an end that has not come."""


def as_texts(concepts: Iterable[object]) -> list[str]:
    return sorted(map(str, concepts))


def is_icu(prefix: str, codes: OmopMapping) -> str:
    """SQL for a row of visit_occurrence ("visit") or of visit_detail."""
    concepts = (f"{prefix}_concept_id", f"{prefix}_source_concept_id")
    tests = [among(column, codes.icu_visits) for column in concepts]
    return f"({' OR '.join(tests)} OR {among('care_site_id', codes.icu_care_sites)})"


def without_icu(codes: OmopMapping) -> str:
    """SQL. It is false for a row of someone who is not in person, so that the row is reported."""
    return (
        "person_id IN (SELECT person_id FROM person "
        f"EXCEPT SELECT person_id FROM visit_detail WHERE {is_icu('visit_detail', codes)} "
        f"EXCEPT SELECT person_id FROM visit_occurrence WHERE {is_icu('visit', codes)})"
    )


def omop_sources(
    codes: OmopMapping, measurements: str | None = None, ancestors: Iterable[int] = ()
) -> tuple[Source, ...]:
    """`measurements` is SQL for the rows that may be hemoglobin."""
    measurements = measurements or among("measurement_concept_id", codes.hemoglobin)
    roots = (
        f"ancestor_concept_id = descendant_concept_id OR {among('ancestor_concept_id', ancestors)}"
    )
    return (
        Source(
            "person",
            ("person_id", "gender_concept_id", "year_of_birth"),
            (
                *("month_of_birth", "day_of_birth", "birth_datetime", "death_datetime"),
                *("gender_source_value", "race_concept_id", "race_source_value"),
            ),
            required=True,
            vital=True,
        ),
        Source(
            "visit_occurrence",
            ("person_id", "visit_occurrence_id", "visit_concept_id", *_dates("visit")),
            (
                *_visit_columns("visit"),
                *("visit_type_concept_id", "admitting_source_concept_id"),
                *(
                    "admitted_from_concept_id",
                    "discharge_to_concept_id",
                    "discharged_to_concept_id",
                ),
                *("discharge_to_source_value", "discharged_to_source_value"),
            ),
            required=True,
            what="visits",
            vital=True,
        ),
        Source(
            "visit_detail",
            (
                "person_id",
                "visit_occurrence_id",
                "visit_detail_concept_id",
                *_dates("visit_detail"),
            ),
            _visit_columns("visit_detail"),
            vital=True,
        ),
        Source(
            "death", ("person_id", "death_date"), ("death_datetime",), what="deaths", vital=True
        ),
        Source(
            "observation_period",
            ("person_id", *_dates("observation_period")),
            ("period_type_concept_id",),
            what="observation periods",
            vital=True,
        ),
        Source(
            "care_site",
            ("care_site_id",),
            ("care_site_name", "place_of_service_concept_id"),
            shared=True,
        ),
        Source(
            "concept",
            ("concept_id",),
            ("concept_name", "domain_id", "vocabulary_id", "concept_code"),
            "domain_id NOT IN ('Drug', 'Device', 'Geography')",
            shared=True,
        ),
        Source(
            "concept_ancestor",
            ("ancestor_concept_id", "descendant_concept_id"),
            (),
            roots,
            shared=True,
        ),
        Source(
            "condition_occurrence",
            ("person_id", "condition_start_date", "condition_source_value"),
            (
                *("condition_start_datetime", "condition_concept_id"),
                *("condition_source_concept_id", "condition_type_concept_id"),
                "condition_status_source_value",
            ),
            f"NOT {without_icu(codes)}",
            what="diagnoses",
        ),
        Source(
            "measurement",
            ("person_id", "measurement_concept_id", "measurement_date", "value_as_number"),
            (
                *("measurement_datetime", "measurement_source_value"),
                *("measurement_source_concept_id", "operator_concept_id", "value_source_value"),
                *("unit_concept_id", "unit_source_value"),
            ),
            f"({measurements}) AND NOT {without_icu(codes)}",
            required=True,
            what="hemoglobin",
        ),
    )


def moment(row: Entry, prefix: str) -> Moment | None:
    """OMOP writes midnight for a time that is unknown, so midnight reads as a date alone."""
    zone, columns = row.extract.options.zone, (f"{prefix}_datetime", f"{prefix}_date")
    if prefix.endswith("_end") and any(row[column].startswith(_NEVER) for column in columns):
        return None
    found = row.time(*columns)
    # The date is the required field, and some sites fill the other with a constant.
    if found and not row[columns[0]].startswith(row[columns[1]]) and (day := row.time(columns[1])):
        is_apart = abs(local_day(found, zone) - local_day(day, zone)) > timedelta(days=1)
        found = day if is_apart else found
    if isinstance(found, datetime) and found.astimezone(zone).time() == time():
        return local_day(found, zone)
    return found


def _dates(prefix: str) -> tuple[str, str]:
    return f"{prefix}_start_date", f"{prefix}_end_date"


def _visit_columns(prefix: str) -> tuple[str, ...]:
    names = ("start_datetime", "end_datetime", "source_value", "source_concept_id")
    return (*(f"{prefix}_{name}" for name in names), "care_site_id")
