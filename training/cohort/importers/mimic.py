"""Members from the tables of MIMIC-IV 2.2 or 3.x, or of its demo."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hemocast.history import History, Patient, Stay
from hemocast.parsing.dates import DateOrder, Moment, bounds
from hemocast.parsing.spelling import parse_flag, parse_sex
from hemocast.rules.periods import Period, icu_days, prior_emergency
from hemocast.rules.stays import OPEN, MergedStay
from training.cohort.follow_up import NO_ICU_STAY
from training.cohort.importers import facts
from training.cohort.importers.extract import Entry, Extract, Source, open_extract
from training.cohort.importers.tally import Tally
from training.cohort.member import Member
from training.cohort.provenance import Provenance

PROVENANCE = Provenance(
    source="MIMIC-IV",
    synthetic=False,
    credit="MIMIC-IV, Johnson et al., PhysioNet; ODbL 1.0 for the demo, else PhysioNet's "
    "Credentialed Health Data License",
)
ML_PER_UNIT = 350.0
"""What MIMIC-IV most often charts for one unit of packed red cells."""

_SURGICAL_SERVICES = ("CSURG", "NSURG", "ORTHO", "PSURG", "SURG", "TSURG", "VSURG")
_EMERGENCY_TYPES = ("EW EMER.", "DIRECT EMER.", "URGENT")
# The first prefix that fits is taken.
_RACES = (
    ("BLACK/AFRICAN AMERICAN", "african_american"),
    ("BLACK/AFRICAN", "african"),
    ("BLACK/CAPE VERDEAN", "african"),
    ("BLACK", "african_american"),
    ("AMERICAN INDIAN", "american_indian"),
    ("ASIAN", "asian"),
    ("WHITE", "white"),
    ("PORTUGUESE", "white"),
    ("", "other"),
)
_IRON = r"\b(iron|ferrous|ferumoxytol|ferric (gluconate|carboxymaltose|derisomaltose|maltol))\b"
_HAD_ICU = "subject_id IN (SELECT subject_id FROM icustays)"
_KEYS = ("subject_id", "hadm_id")
_SOURCES = (
    Source("patients", ("subject_id", "gender", "anchor_age", "anchor_year", "dod"), required=True),
    Source(
        "admissions",
        (*_KEYS, "admittime", "dischtime", "deathtime", "hospital_expire_flag", "admission_type"),
        ("race", "edregtime", "edouttime"),
        required=True,
    ),
    Source("icustays", (*_KEYS, "intime", "outtime"), required=True),
    Source("diagnoses_icd", (*_KEYS, "icd_code", "icd_version"), where=_HAD_ICU),
    Source("services", (*_KEYS, "transfertime", "curr_service"), where=_HAD_ICU),
    Source(
        "transfers",
        ("subject_id", "eventtype", "intime", "outtime"),
        where=f"eventtype = 'ED' AND {_HAD_ICU}",
    ),
    Source(
        "prescriptions",
        (*_KEYS, "drug"),
        where=f"regexp_matches(lower(drug), '{_IRON}') AND {_HAD_ICU}",
    ),
    # Packed red cells on the unit, in the operating room and in recovery.
    Source(
        "inputevents",
        (*_KEYS, "itemid", "starttime", "amount", "amountuom"),
        where="itemid IN ('225168', '226368', '227070')",
    ),
    # Hemoglobin from the hematology analyser and from blood gases.
    Source(
        "labevents",
        ("subject_id", "itemid", "charttime", "valuenum", "valueuom"),
        where=f"itemid IN ('51222', '50811') AND {_HAD_ICU}",
        required=True,
    ),
)
_WITHOUT = {
    "diagnoses_icd": "the Charlson score and its flags are unknown",
    "services": "surgical is unknown",
    "transfers": "only the emergency visits that led to an admission are counted",
    "prescriptions": "iron_supplement is unknown",
    "inputevents": "rbc_units_day1 is unknown",
}

_Rows = Mapping[str, list[Entry]]


@dataclass(frozen=True)
class _Admission:
    entry: Entry
    period: Period
    stay: Stay
    fatal: bool


def read_mimic(
    source: Path, tally: Tally, date_order: DateOrder | None = None, encoding: str | None = None
) -> Iterator[Member]:
    """Every patient with an ICU stay. MIMIC's times are shifted, so they are read as UTC."""
    folders = (source, source / "hosp", source / "icu")
    with open_extract(folders, UTC, date_order, encoding) as extract:
        extract.load(_SOURCES)
        tally.read("patients", extract.count("patients"))
        tally.read("admissions", extract.count("admissions"))
        tally.read("ICU stays", extract.count("icustays"))
        tally.read("hemoglobin rows of ICU patients", extract.count("labevents"))
        tally.note("sofa_day1 is unknown: MIMIC-IV does not record the score.")
        for name, consequence in _WITHOUT.items():
            if not extract.has(name):
                tally.note(f"There is no {name} table, so {consequence}.")
        for person, rows in extract.by_patient("patients", tally):
            if member := _member(extract, person, rows, tally):
                yield member


def _member(extract: Extract, person: Entry, rows: _Rows, tally: Tally) -> Member | None:
    if not rows["icustays"]:
        tally.leave_out_patient(NO_ICU_STAY, len(rows["admissions"]), 0)
        return None
    admissions = list(_admissions(extract, rows, tally))
    stays = tuple(admission.stay for admission in admissions)
    index = facts.first_icu_stay(stays, [admission.period for admission in admissions])
    if index is None:
        tally.leave_out_patient(NO_ICU_STAY, len(stays), len(rows["labevents"]))
        return None
    sex = person.parsed("gender", parse_sex)
    anchor_age, anchor_year = person.number("anchor_age"), person.number("anchor_year")
    year = (index.admitted if index.discharged == OPEN else index.discharged).year
    age = None if anchor_age is None or anchor_year is None else anchor_age + year - anchor_year
    if sex is None or age is None or not 0 <= age <= 125:
        tally.leave_out_patient("no sex or no possible age", len(stays), len(rows["labevents"]))
        return None
    patient = Patient.model_validate(
        {"id": person["subject_id"], "sex": sex, "age": age}
        | _known_at_discharge(extract, rows, admissions, index)
    )
    labs = (
        facts.usable_lab(row.time("charttime"), row.number("valuenum"), row["valueuom"], tally)
        for row in rows["labevents"]
    )
    history = History(patient=patient, stays=stays, hemoglobin=tuple(filter(None, labs)))
    # Deaths are on record for a year after the last discharge, so follow-up is complete.
    return Member(history, None, _death(person, admissions))


def _admissions(extract: Extract, rows: _Rows, tally: Tally) -> Iterator[_Admission]:
    by_admission: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
    for name in ("icustays", "services", "inputevents"):
        for row in rows[name]:
            by_admission[name, row["hadm_id"]].append(row)
    for row in sorted(rows["admissions"], key=lambda row: _instant(row, "admittime")):
        admitted, died = row.time("admittime"), row.time("deathtime")
        # For a death, dischtime is often the midnight before it.
        discharged = died if died and facts.period(admitted, died, UTC) else row.time("dischtime")
        period = facts.period(admitted, discharged, UTC)
        if admitted is None or period is None:
            tally.leave_out("stays", "no admission time, or a discharge before it")
            continue
        icu = _periods(by_admission["icustays", row["hadm_id"]], "intime", "outtime")
        services = by_admission["services", row["hadm_id"]]
        service = min(services, key=lambda row: _instant(row, "transfertime"), default=None)
        red_cells = by_admission["inputevents", row["hadm_id"]]
        stay = Stay(
            admitted=admitted,
            discharged=discharged,
            icu_days=icu_days(icu, period),
            surgical=service["curr_service"] in _SURGICAL_SERVICES if service else None,
            emergency=row["admission_type"] in _EMERGENCY_TYPES if row["admission_type"] else None,
            rbc_units_day1=_units(red_cells, icu) if icu and extract.has("inputevents") else None,
        )
        yield _Admission(
            row, period, stay, bool(died or row.parsed("hospital_expire_flag", parse_flag))
        )


def _units(red_cells: list[Entry], icu: list[Period]) -> float:
    until = min(icu)[0] + timedelta(days=1)
    millilitres = sum(
        max(row.number("amount") or 0.0, 0.0) * (1000 if row["amountuom"].lower() == "l" else 1)
        for row in red_cells
        if _instant(row, "starttime") < until
    )
    return round(min(millilitres / ML_PER_UNIT, 200), 1)


def _known_at_discharge(
    extract: Extract, rows: _Rows, admissions: list[_Admission], index: MergedStay
) -> dict[str, object]:
    entries = [admissions[span.position].entry for span in index.spans]
    own = {entry["hadm_id"] for entry in entries}
    so_far = {item.entry["hadm_id"] for item in admissions if item.period[0] <= index.discharged}
    diagnoses = [
        ("icd-9" if row.number("icd_version") == 9 else "icd-10", row["icd_code"])
        for row in rows["diagnoses_icd"]
        if row["hadm_id"] in so_far
    ]
    visits = (
        _periods(rows["transfers"], "intime", "outtime")
        if extract.has("transfers")
        else _periods(rows["admissions"], "edregtime", "edouttime")
    )
    known = facts.comorbidity(diagnoses) | prior_emergency(visits, index)
    if extract.has("prescriptions"):
        known["iron_supplement"] = any(row["hadm_id"] in own for row in rows["prescriptions"])
    if race := entries[0]["race"].upper():
        known["race"] = next(name for prefix, name in _RACES if race.startswith(prefix))
    return known


def _death(person: Entry, admissions: list[_Admission]) -> Moment | None:
    fatal = (item.stay.discharged for item in admissions if item.fatal and item.stay.discharged)
    return next(fatal, None) or person.time("dod")


def _periods(rows: list[Entry], begin: str, end: str) -> list[Period]:
    periods = (facts.period(row.time(begin), row.time(end, begin), UTC) for row in rows)
    return list(filter(None, periods))


def _instant(row: Entry, column: str) -> datetime:
    moment = row.time(column)
    return OPEN if moment is None else bounds(moment, UTC)[1]
