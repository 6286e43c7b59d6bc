"""Going on without faulty rows, and the account of every row."""

import csv
import stat
from collections import Counter
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.training.cohort.reading import SMALL, contents, read, refusal, with_rows
from tests.training.cohort.samples import edited
from training.cohort.files.gathering import FAULTY_RECORD, NO_PATIENT, NO_VALUE
from training.cohort.flow import OUTSIDE, USED, WITH_PATIENT, flow

BAD_LABS = ("11,2026-04-15 06:00,<4", "11,2026-04-16 06:00,8,1", "99,2026-04-17 06:00,9")


def listing(path):
    with path.open(encoding="utf-8-sig", newline="") as text:
        return list(csv.DictReader(text))


def test_a_faulty_value_is_lost_alone_and_listed(tmp_path, small):
    tables, out = with_rows(SMALL, "hemoglobin", *BAD_LABS), tmp_path / "left-out.csv"
    assert len(refusal(tmp_path, tables).splitlines()) == 3
    cohort = read(tmp_path, tables, skip_bad_rows=True, left_out=out)
    assert contents(cohort) == small
    assert cohort.notes == ("Rows of hemoglobin.csv with a fault were skipped (3 of 7).",)
    assert [(row["patient_id"], row["row"], row["column"]) for row in listing(out)] == [
        ("11", "6", "value"),
        ("11", "7", ""),
        ("99", "8", "patient_id"),
    ]
    assert stat.S_IMODE(out.stat().st_mode) == 0o600
    assert read(tmp_path, skip_bad_rows=True, left_out=out).notes == cohort.notes


@pytest.mark.parametrize(
    ("old", "new"),
    [("05-18 11:30", "05-12 11:30"), ("11:30,0", "11:30,0,5"), ("11,2026-05", "011,2026-05")],
)
def test_a_faulty_stay_takes_its_patient_rather_than_hide_a_readmission(tmp_path, small, old, new):
    cohort = read(tmp_path, edited(SMALL, "stays", old, new), skip_bad_rows=True)
    assert (contents(cohort), cohort.excluded) == (small[1:], {FAULTY_RECORD: 1})


def test_a_large_share_is_still_an_error(tmp_path, small):
    tables = with_rows(SMALL, "hemoglobin", *BAD_LABS * 2)
    assert "6 of its 10 rows have a fault" in refusal(tmp_path, tables, skip_bad_rows=True)
    assert contents(read(tmp_path, tables, skip_bad_rows=True, max_skipped=60)) == small
    grams = SMALL | {"hemoglobin": SMALL["hemoglobin"].replace(".", "")}
    assert "4 of its 4 rows" in refusal(tmp_path, grams, skip_bad_rows=True)


def test_a_fault_in_no_one_row_is_never_skipped(tmp_path):
    tables = edited(SMALL, "patients", "death_date", "date_of_death")
    assert "did you mean" in refusal(tmp_path, tables, skip_bad_rows=True)


def test_the_list_runs_no_formula_and_replaces_no_other_file(tmp_path):
    tables = with_rows(SMALL, "patients", "=HYPERLINK(1),male,50,2027-01-01,", "@x,male,old,,")
    out = tmp_path / "lists" / "out.csv"
    read(tmp_path, tables, skip_bad_rows=True, left_out=out)
    assert [(row["kind"], row["patient_id"], row["reason"]) for row in listing(out)] == [
        ("row", "'@x", "has a fault"),
        ("patient", "'@x", FAULTY_RECORD),
        ("patient", "'=HYPERLINK(1)", "no stay in intensive care"),
    ]
    message = refusal(tmp_path, SMALL, left_out=tmp_path / "stays.csv")
    assert "holds something else" in message
    assert (tmp_path / "stays.csv").read_text() == SMALL["stays"]


# Each kind of row, and how it must end. {time} is within the patient's follow-up.
LABS = {
    "{id},{time},{value}": USED,
    " {id} ,{time}:00Z,{value}": USED,
    "{id}.0,{time},{value}": USED,
    "{id},2019-01-15 06:00,{value}": OUTSIDE,
    "{id},{time},NA": NO_VALUE,
    "x{id},{time},{value}": NO_PATIENT,
    ",{time},{value}": "has a fault",
    "{id},,{value}": "has a fault",
    "{id},1900-01-01,{value}": "has a fault",
    "{id},{time},{value} L": "has a fault",
    "{id},{time},{value}e1": "has a fault",
    "{id},{time}": "has a fault",
}
STAYS = {
    "{id},{time},{later},0": USED,
    "{id},2019-01-15,2019-01-16,0": OUTSIDE,
    "{id},{later},{time},0": "has a fault",
    "{id},{time},soon,0": "has a fault",
    "{id},{time},{later},0,0": "has a fault",
}
PATIENTS = {"{id},F,60,2027-12-31": USED, "{id},F,9,2027-12-31": "young", "{id},?,60,": "faulty"}


def rows_of(kinds, count):
    return st.lists(st.tuples(st.sampled_from(list(kinds)), st.integers(0, 2)), max_size=count)


@given(
    people=st.lists(st.sampled_from(list(PATIENTS)), min_size=3, max_size=3),
    stays=rows_of(STAYS, 4),
    labs=rows_of(LABS, 12),
    unknown=st.lists(st.sampled_from(["ward", "Comment", "zz top", "Ärztin"]), unique=True),
)
def test_every_row_and_column_is_used_irrelevant_or_reported(
    tmp_path_factory, people, stays, labs, unknown
):
    def written(rows):
        for number, (kind, patient) in enumerate(rows):
            time = datetime(2026, 2, 1, 6) + timedelta(days=3 * number)
            later = time + timedelta(days=1)
            times = {"time": f"{time:%Y-%m-%dT%H:%M}", "later": f"{later:%Y-%m-%dT%H:%M}"}
            yield kind.format(id=patient, value=f"{9 + number / 10:.1f}", **times)

    def table(header, rows):
        return "".join(f"{line}\n" for line in (header, *rows))

    index_stays = [f"{patient},2026-01-01 10:00,2026-01-09 10:00,2" for patient in range(3)]
    tables = {
        "patients": table(
            ",".join(["patient_id,sex,age,follow_up_end", *unknown]),
            (kind.format(id=n) + ",a" * len(unknown) for n, kind in enumerate(people)),
        ),
        "stays": table("patient_id,admitted,discharged,icu_days", [*written(stays), *index_stays]),
        "hemoglobin": table("patient_id,time,value", written(labs)),
    }
    options = {"skip_bad_rows": True, "max_skipped": 100, "min_index_labs": 0}
    cohort = read(tmp_path_factory.mktemp("rows"), tables, **options)

    spoiled = {patient for kind, patient in stays if STAYS[kind] == "has a fault"}
    kept = [n for n, kind in enumerate(people) if PATIENTS[kind] == USED and n not in spoiled]
    timelines = {int(each["patient_id"]): each for each in contents(cohort)}
    assert list(timelines) == kept
    listed = [entry.patient_id for entry in cohort.left_out if entry.kind == "patient"]
    assert sorted(map(int, listed)) == [n for n in range(3) if n not in kept]
    for patient, timeline in timelines.items():
        used = [n for n, (kind, who) in enumerate(labs) if who == patient and LABS[kind] == USED]
        assert timeline["lab_values"] == [round(9 + n / 10, 1) for n in used]
        later = sum(who == patient and STAYS[kind] == USED for kind, who in stays)
        assert len(timeline["admitted"]) == 1 + later

    stays = stays + [(next(iter(STAYS)), patient) for patient in range(3)]
    for name, kinds, rows in (("hemoglobin", LABS, labs), ("stays", STAYS, stays)):
        sound = (USED, OUTSIDE)
        reported = {entry.row for entry in cohort.left_out if entry.file == f"{name}.csv"}
        assert reported == {n for n, (kind, _) in enumerate(rows, 2) if kinds[kind] not in sound}
        assert flow(cohort)[name] == Counter(
            WITH_PATIENT if kinds[kind] in sound and who not in kept else kinds[kind]
            for kind, who in rows
        )
    assert all(any(heading in note for note in cohort.notes) for heading in unknown)
