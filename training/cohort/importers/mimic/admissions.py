"""MIMIC-IV's admissions as stays, each with its intensive care, service and red cells."""

from datetime import UTC, datetime, timedelta

from hemocast.parsing.dates import Moment, bounds
from hemocast.parsing.spelling import parse_flag
from hemocast.rules.stays import OPEN
from training.cohort.files.numbers import NumberColumn
from training.cohort.importers import facts
from training.cohort.importers.entry import Entry
from training.cohort.importers.extract import Rows
from training.cohort.importers.mimic.tables import RED_CELLS
from training.cohort.importers.stays import Visit, place_icu
from training.cohort.importers.tally import Tally

ML_PER_UNIT = 350.0
"""What MIMIC-IV most often charts for one unit of packed red cells."""

NO_ADMISSION = "its hadm_id is in no usable admission"

_IS_SURGICAL = dict.fromkeys(("CSURG", "NSURG", "ORTHO", "PSURG", "SURG", "TSURG", "VSURG"), True)
_IS_SURGICAL |= dict.fromkeys(("CMED", "DENT", "ENT", "EYE", "GU", "GYN", "MED", "NB"), False)
_IS_SURGICAL |= dict.fromkeys(("NBB", "NMED", "OBS", "OMED", "PSYCH", "TRAUM"), False)
_IS_EMERGENCY = dict.fromkeys(("EW EMER.", "DIRECT EMER.", "URGENT"), True)
_IS_EMERGENCY |= dict.fromkeys(("ELECTIVE", "SURGICAL SAME DAY ADMISSION"), False)
_OBSERVATION = ("DIRECT OBSERVATION", "EU OBSERVATION", "OBSERVATION ADMIT")
_IS_EMERGENCY |= dict.fromkeys(("AMBULATORY OBSERVATION", *_OBSERVATION), False)
_ML = {"ml": 1.0, "l": 1000.0}


def read_visits(rows: Rows, tally: Tally, volumes: NumberColumn | None) -> list[Visit]:
    """With no `volumes` there is no table of red cells."""
    visits = [_visit(row, tally) for row in rows["admissions"]]
    by_id = {visit.row["hadm_id"]: visit for visit in visits}
    for row in rows["icustays"]:
        begin, end = row.time("intime"), row.time("outtime")
        if (
            end is None
            and isinstance(begin, datetime)
            and 0 < (days := row.number("los") or 0) < 999
        ):
            end = begin + timedelta(days=days)
        place_icu(row, begin, end, visits, by_id.get(row["hadm_id"]))
    for row in rows["services"] + rows["inputevents"]:
        row.leave_out(NO_ADMISSION)
    for key, visit in by_id.items():
        visit.surgical = _is_surgical([row for row in rows["services"] if row["hadm_id"] == key])
        given = [row for row in rows["inputevents"] if row["hadm_id"] == key]
        if volumes:
            visit.rbc_units_day1 = _units(given, visit, volumes)
    return visits


def emergency_visits(rows: Rows) -> list[tuple[Moment, Moment]]:
    """The transfers have every visit, and the admissions those that led to one."""
    found = []
    for row in rows["transfers"]:
        if row["eventtype"].upper() != "ED":
            row.leave_out("its eventtype is not known")
        elif times := _times(row, "intime", "outtime"):
            row.use()
            found.append(times)
        else:
            row.leave_out("an emergency visit with no time of arrival")
    # The two tables time one visit a little differently.
    known = [facts.whole_days(*times, UTC) for times in found]
    for times in filter(
        None, (_times(row, "edregtime", "edouttime") for row in rows["admissions"])
    ):
        begin, end = facts.whole_days(*times, UTC)
        if not any(begin <= last and first <= end for first, last in known):
            found.append(times)
    return found


def _times(row: Entry, begin: str, end: str) -> tuple[Moment, Moment] | None:
    """A visit whose end is missing or reversed still counts, with no length."""
    first, last = row.time(begin), row.time(end)
    if first is None:
        return None
    return first, last if last and facts.period(first, last, UTC) else first


def _visit(row: Entry, tally: Tally) -> Visit:
    admitted, discharged, died = (row.time(f"{name}time") for name in ("admit", "disch", "death"))
    # For a death, dischtime is often the midnight before it.
    if died and (discharged is None or facts.period(admitted, died, UTC)):
        discharged = died
    flagged = row.parsed("hospital_expire_flag", parse_flag)
    emergency = _IS_EMERGENCY.get(row["admission_type"].upper())
    if row["admission_location"].upper().startswith("EMERGENCY ROOM"):
        emergency = True
    tally.remark(
        "Admissions of no known admission_type may be emergencies or not", emergency is None
    )
    sent = row["discharge_location"].upper()
    visit = Visit(row, admitted, discharged, emergency=emergency)
    if died or flagged or sent == "DIED":
        visit.disposition = "died"
    elif sent:
        visit.disposition = "transferred" if sent == "ACUTE HOSPITAL" else "alive"
    visit.from_hospital = row["admission_location"].upper() == "TRANSFER FROM HOSPITAL"
    visit.is_observation = row["admission_type"].upper() in _OBSERVATION
    return visit


def _is_surgical(services: list[Entry]) -> bool | None:
    """By the first service, which a row with no time could be."""
    times = {row: _instant(row, "transfertime") for row in services}
    first = min(times.values(), default=OPEN)
    answers = set()
    for row in services:
        answer = _IS_SURGICAL.get(row["curr_service"].upper())
        if times[row] not in (first, OPEN):
            row.pass_over()
            continue
        answers.add(answer)
        if answer is None:
            row.leave_out("its service is not known, so surgical is unknown")
        else:
            row.use()
    return answers.pop() if len(answers) == 1 else None


def _units(red_cells: list[Entry], visit: Visit, volumes: NumberColumn) -> float | None:
    starts = [spell[0] for spell in visit.icu if spell]
    is_known, millilitres = bool(starts) and len(starts) == len(visit.icu), 0.0
    for row in red_cells:
        row.pass_over()
        given = _instant(row, "starttime")
        is_later = bool(starts) and min(starts) + timedelta(days=1) <= given < OPEN
        if is_later or row["statusdescription"].lower() == "rewritten":
            continue
        amount, factor = row.parsed("amount", volumes.read), _ML.get(row["amountuom"].lower())
        if row["itemid"] not in RED_CELLS:
            factor = None
        if given == OPEN or amount is None or amount < 0 or factor is None or not starts:
            row.leave_out("no item, time or volume, so rbc_units_day1 is unknown")
            is_known = False
        else:
            row.use()
            millilitres += amount * factor
    return round(min(millilitres / ML_PER_UNIT, 200), 1) if is_known else None


def _instant(row: Entry, column: str) -> datetime:
    moment = row.time(column)
    return OPEN if moment is None else bounds(moment, UTC)[1]
