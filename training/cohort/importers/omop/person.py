"""Sex, birth and race, from OMOP's person table."""

import re
from contextlib import suppress
from datetime import date

from hemocast.parsing.dates import YEARS
from hemocast.parsing.spelling import parse_race, parse_sex
from hemocast.parsing.text import quote
from training.cohort.importers.entry import Entry, ExcludedError
from training.cohort.importers.stays import local_day
from training.cohort.importers.tally import Tally

_SEXES = {8507: "male", 8532: "female"}
# Each race of the vocabulary is followed by its finer groups, such as Chinese under Asian.
_RACES = {
    concept: race
    for race, concepts in {
        "american_indian": (8657, 38003572, 38003573),
        "asian": (8515, *range(38003574, 38003598)),
        "african_american": (8516, *range(38003598, 38003610)),
        "african": (38003600,),
        "other": (8522, 8557, *range(38003610, 38003614)),
        "white": (8527, *range(38003614, 38003617)),
    }.items()
    for concept in concepts
}
_NOT_TOLD = re.compile(
    r"unknown|declined|unable|refused|not (given|stated|reported)", re.IGNORECASE
)


def parse_identifier(text: str) -> str:
    if not re.fullmatch(r"-?[0-9]{1,20}", text):
        raise ValueError(
            f"must be a whole number, not {quote(text)}; a spreadsheet rounds long ids"
        )
    return text


def demographics(person: Entry, admitted: date, tally: Tally) -> dict[str, object]:
    sex, born = _SEXES.get(person.code("gender_concept_id")), _birth_date(person)
    if not person.code("gender_concept_id"):
        with suppress(ValueError):
            sex = parse_sex(person["gender_source_value"])
    if sex is None or born is None or not 0 <= admitted.year - born.year <= 120:
        raise ExcludedError("no sex or no possible age")
    race, written = _RACES.get(person.code("race_concept_id")), person["race_source_value"]
    if race is None and not _NOT_TOLD.search(written):
        with suppress(ValueError):
            race = parse_race(written)
    tally.remark("Race is unknown where it is not given or has no standard concept", race is None)
    return {"sex": sex, "birth_date": born, "race": race}


def _birth_date(person: Entry) -> date | None:
    """The middle of the year or the month, where no more is on record."""
    year, month, day = (person.code(f"{part}_of_birth") for part in ("year", "month", "day"))
    if not year and (born := person.time("birth_datetime")):
        return local_day(born, person.extract.options.zone)
    with suppress(ValueError, OverflowError):
        return date(year, month or 7, (day or 15) if month else 1) if year in YEARS else None
    return None
