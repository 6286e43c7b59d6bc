"""Sex, birth, race and death, from a Patient and its US Core extensions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo

from hemocast.errors import InputError, Problem
from hemocast.fhir.elements import Node, Time, codings, parts, read_time, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource
from hemocast.history import Race
from hemocast.parsing.dates import Moment, parse_moment
from hemocast.parsing.fields import MAX_TEXT
from hemocast.parsing.spelling import parse_flag
from hemocast.parsing.text import is_storable, quote
from hemocast.timeline import Sex

US_CORE = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-"

_SEXES: dict[str, Sex] = {
    **dict.fromkeys(("f", "female", "248152002"), "female"),
    **dict.fromkeys(("m", "male", "248153007"), "male"),
}
_RACES: dict[str, Race] = {
    "2106-3": "white",
    "2054-5": "african_american",
    "2028-9": "asian",
    "1002-5": "american_indian",
    "2076-8": "other",
    "2131-1": "other",
}
_AFRICAN = "2060-2"


@dataclass(frozen=True)
class Person:
    id: str | None
    sex: Sex
    birth_date: date
    race: Race | None
    deceased: bool
    death: Moment | None


def read_person(
    patient: Resource, zone: tzinfo, findings: Findings, charts: Sequence[Resource] = ()
) -> Person:
    """A death counts on any of the person's `charts`.

    Raises InputError where the sex, the birth date or a recorded death cannot be read.
    """
    problems = []
    sex = _sex(patient, findings)
    if sex is None:
        gender = patient.body.get("gender")
        message = (
            f"is {'missing' if gender is None else quote(gender)}, and no US Core extension gives "
            "the sex; the anemia threshold needs female or male"
        )
        problems.append(Problem("Patient.gender", message))
    if len(patient.id) > MAX_TEXT or not is_storable(patient.id):
        problems.append(Problem("Patient.id", f"must be text of at most {MAX_TEXT} characters"))
    try:
        birth_date = _birth_date(patient, zone, findings)
    except ValueError as error:
        problems.append(Problem("Patient.birthDate", str(error)))
    try:
        deaths = [_death(chart.body, zone) for chart in (patient, *charts)]
    except ValueError as error:
        problems.append(Problem("Patient.deceased", str(error)))
    if problems or sex is None:
        raise InputError(problems)
    deceased = any(has_died for has_died, _ in deaths)
    dates = (death for _, death in deaths if death)
    death = min(dates, key=lambda moment: Time.of(moment, zone).last, default=None)
    return Person(patient.id or None, sex, birth_date, _race(patient.body), deceased, death)


def _extensions(node: Node, url: str) -> list[Node]:
    return [item for item in parts(node, "extension") if text(item, "url") == url]


def _sex(patient: Resource, findings: Findings) -> Sex | None:
    stated = [
        code
        for name in ("birthsex", "individual-sex", "sex")
        for item in _extensions(patient.body, US_CORE + name)
        for code in (text(item, "valueCode"), *(c.code for c in codings(item, "valueCoding")))
    ]
    gender = _SEXES.get(text(patient.body, "gender").lower())
    sex = next((_SEXES[code.lower()] for code in stated if code.lower() in _SEXES), gender)
    if gender not in (None, sex):
        findings.add("sex_differs", f"{sex} was used")
    return sex


def _birth_date(patient: Resource, zone: tzinfo, findings: Findings) -> date:
    written = text(patient.body, "birthDate")
    time = read_time({"born": written or patient.body.get("birthDate")}, "born", zone)
    if time is None:
        raise ValueError("is missing; the forecast needs the age")
    if time.moment is None:
        findings.add("partial_birth_date", patient.label)
        return time.middle.date()
    moment = parse_moment(written, birth=True)
    return moment.date() if isinstance(moment, datetime) else moment


def _death(body: Node, zone: tzinfo) -> tuple[bool, Moment | None]:
    if time := read_time(body, "deceasedDateTime", zone):
        return True, time.moment or time.first
    flag = body.get("deceasedBoolean")
    # An extension in place of the time says that the patient has died, and nobody knows when.
    return "_deceasedDateTime" in body if flag is None else parse_flag(flag), None


def _race(body: Node) -> Race | None:
    codes = {
        coding.code
        for race in _extensions(body, US_CORE + "race")
        for item in parts(race, "extension")
        for coding in codings(item, "valueCoding")
    }
    races = {_RACES[code] for code in codes if code in _RACES}
    if races == {"african_american"} and _AFRICAN in codes:
        return "african"
    return "other" if len(races) > 1 else next(iter(races), None)
