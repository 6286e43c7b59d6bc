"""What MIMIC-IV knows of a patient at the index discharge."""

from datetime import UTC

from hemocast.parsing.comorbidity import CodeSystem, check_code, find_conditions
from hemocast.parsing.dates import bounds
from training.cohort.importers import facts
from training.cohort.importers.course import Course
from training.cohort.importers.entry import Entry
from training.cohort.importers.mimic.admissions import NO_ADMISSION

# The first prefix that fits is taken. Any other, such as UNKNOWN, says nothing.
_RACES = (
    ("BLACK/AFRICAN AMERICAN", "african_american"),
    ("BLACK/AFRICAN", "african"),
    ("BLACK/CAPE VERDEAN", "african"),
    ("BLACK", "african_american"),
    ("AMERICAN INDIAN", "american_indian"),
    ("ASIAN", "asian"),
    ("WHITE", "white"),
    ("PORTUGUESE", "white"),
    *((name, "other") for name in ("HISPANIC", "SOUTH AMERICAN", "NATIVE HAWAIIAN")),
    *((name, "other") for name in ("MULTIPLE", "OTHER")),
)
_SYSTEMS: dict[int, CodeSystem] = {9: "icd-9", 10: "icd-10"}


def race(course: Course) -> str | None:
    written = course.visits[course.index.spans[0].position].row["race"].upper()
    return next((name for prefix, name in _RACES if written.startswith(prefix)), None)


def comorbidity(diagnoses: list[Entry], course: Course) -> dict[str, object]:
    is_by_then = {
        visit.row["hadm_id"]: bounds(stay.admitted, UTC)[1] <= course.index.discharged
        for visit, stay in zip(course.visits, course.stays, strict=True)
    }
    codes, is_whole = [], True
    for row in diagnoses:
        if row["hadm_id"] not in is_by_then:
            row.leave_out(NO_ADMISSION)
        elif not is_by_then[row["hadm_id"]]:
            row.pass_over()
        elif code := _code(row):
            row.use()
            codes.append(code)
        else:
            row.leave_out("no ICD-9 or ICD-10 code, so the Charlson score is unknown")
            is_whole = False
    return facts.scored(find_conditions(codes), is_whole=is_whole and bool(codes))


def _code(row: Entry) -> tuple[CodeSystem, str] | None:
    if (system := _SYSTEMS.get(row.code("icd_version"))) is None:
        return None
    try:
        check_code(system, row["icd_code"])
    except ValueError:
        return None
    return system, row["icd_code"]


def had_iron(prescriptions: list[Entry], course: Course) -> bool | None:
    known = {visit.row["hadm_id"] for visit in course.visits}
    own = {course.visits[span.position].row["hadm_id"] for span in course.index.spans}
    answers: set[bool | None] = set()
    for row in prescriptions:
        if row["hadm_id"] in own and row["drug"]:
            row.use()
            answers.add(True)
        elif row["hadm_id"] in known - own:
            row.pass_over()
        else:
            row.leave_out(NO_ADMISSION if row["drug"] else "no drug is named")
            answers.add(None if row["hadm_id"] in (*own, "") else False)
    return True if True in answers else None if None in answers else False
