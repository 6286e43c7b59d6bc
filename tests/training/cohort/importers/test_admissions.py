"""One wide table of admissions."""

import csv
import gzip
from collections import Counter
from datetime import date
from pathlib import Path

import pytest

from hemocast.errors import InputError
from tests.histories import facts_of
from training.cohort.folder import read_cohort, write_cohort
from training.cohort.importers.admissions import read_admissions
from training.cohort.importers.tally import Tally
from training.cohort.options import ReadOptions

EXAMPLE = Path(__file__).parents[4] / "examples/admissions-columns.toml"
TABLE = """\
No,In,Out,Days,ICU,Age,Sex,Hb,Result,EF
a,2026-05-20,2026-05-23,4,2,62,F,9.1,home,35
a,2026-01-14,2026-01-15,2,0,61,F,12.5,home,60
a,2026-03-02,2026-03-09,8,3,61,female,10.4,home,45
b,2026-02-16,2026-02-25,10,4,80,M,EMPTY,home,EMPTY
b,2026-04-03,2026-04-06,4,3,80,M,8.2,dead,20
c,2026-06-17,2026-06-19,3,1,45,M,14,home,55
"""
COLUMNS = {
    "patient_id": "No",
    "admitted": "In",
    "discharged": "Out",
    "length_days": "Days",
    "icu_days": "ICU",
    "hemoglobin": "Hb",
    "died": {"column": "Result", "values": {"home": False, "dead": True}},
    "extra.ef": "EF",
    "missing": "EMPTY",
}


def imported(folder, text=TABLE, columns=COLUMNS, **options):
    (folder / "wide.csv").write_text(text)
    tally, reading = Tally(), ReadOptions.of(columns=columns, **options)
    members = read_admissions(folder / "wide.csv", tally, reading)
    return {member.history.patient.id: member for member in members}, tally


def refusal(folder, text=TABLE, **options):
    with pytest.raises(InputError) as caught:
        imported(folder, text, **options)
    return str(caught.value)


def without(*names):
    return {name: column for name, column in COLUMNS.items() if name not in names}


def test_facts_are_those_of_the_index_admission(tmp_path):
    members, tally = imported(tmp_path)
    first, second = members["a"].timeline(), members["b"].timeline()
    assert (first.index, first.covariates["age"], first.covariates["extra.ef"]) == (1, 61, 45)
    assert (first.lab_values.tolist(), first.lab_days.tolist()) == (
        [12.5, 10.4, 9.1],
        [-54, -7, 72],
    )
    assert (second.covariates.get("extra.ef"), second.died, second.end) == (None, True, 40)
    assert members["a"].history.history_start == date(2026, 1, 14)
    assert members["a"].follow_up_end == date(2026, 6, 17)
    assert tally.kept == {"patients": 3, "stays": 6, "hemoglobin": 5}
    assert sum("was taken as the day of the table's" in note for note in tally.notes) == 2


def test_a_value_at_discharge_and_a_unit(tmp_path):
    text = "patient_id,sex,age,admitted,discharged,icu_days,hemoglobin,discharge_hemoglobin\n"
    members, _ = imported(
        tmp_path, text + "a,F,60,2026-03-02,2026-03-09,1,121,94\n", None, unit="g/L"
    )
    assert [(lab.time.day, lab.value, lab.unit) for lab in members["a"].history.hemoglobin] == [
        (2, 121, "g/L"),
        (9, 94, "g/L"),
    ]


MIXED = (
    TABLE.replace("2026-05-20,2026-05-23", "20/5/2026,23/5/2026")
    .replace("2026-01-14,2026-01-15", "1/14/2026,1/15/2026")
    .replace("2026-03-02,2026-03-09", "3/2/2026,9/3/2026")
    .replace("2026-04-03,2026-04-06", "3/4/2026,6/4/2026")
)


def test_the_length_of_stay_settles_dates_in_both_orders(tmp_path):
    members, tally = imported(tmp_path, MIXED)
    assert members == imported(tmp_path)[0]
    assert tally.remarks["Dates whose order the length of stay settled"] == 4


def test_no_order_is_guessed(tmp_path):
    message = refusal(tmp_path, MIXED, columns=without("length_days"))
    assert "row 4, column In: '3/2/2026' could be day first or month first" in message
    one_day = MIXED.replace("6/4/2026,4", "3/4/2026,1")
    assert refusal(tmp_path, one_day).startswith("wide.csv, row 6, column In: '3/4/2026' could be")
    assert "not a real date or time when read as dmy" in refusal(tmp_path, MIXED, date_order="dmy")
    swapped = TABLE.replace("2026-03-02", "2026-02-03")
    assert "row 4, column Days: is 8, but the dates are 34 days apart" in refusal(tmp_path, swapped)


@pytest.mark.parametrize(
    ("old", "new", "cause", "lost"),
    [
        ("62,F", "62,M", "row 2, column sex: differs from that of the same patient", "a"),
        ("9.1,home", "9.1,moved", "row 2, column Result: must be true or false", "a"),
        ("62,F,9.1", "62,F,9,1", "row 2: has 11 cells", "a"),
        ("2026-04-06,4", ",", "row 6, column Out: is required for a stay that ended in death", "b"),
        ("F,9.1", "F,91", "row 2, column Hb: 91 g/dL", ""),
        ("F,9.1", "F,clotted", "row 2, column Hb: must be a number", ""),
    ],
)
def test_a_fault_costs_its_value_or_its_patient(tmp_path, old, new, cause, lost):
    text = TABLE.replace(old, new)
    assert cause in refusal(tmp_path, text)
    members, tally = imported(tmp_path, text, skip_bad_rows=True)
    assert set(members) == {"a", "b", "c"} - {lost}
    assert [entry.kind for entry in tally.listed] == ["row"] + ["patient"] * bool(lost)
    gone = sum(count for (what, _), count in tally.left_out.items() if what == "stays")
    assert tally.kept["stays"] + gone == 6


def test_deaths_and_hemoglobin_are_not_left_unread(tmp_path):
    assert "column Result: is not a column of this table; did you mean 'died'" in refusal(
        tmp_path, columns=without("died")
    )
    assert "has no hemoglobin column" in refusal(tmp_path, columns=without("hemoglobin"))


def test_a_death_that_a_later_admission_contradicts_is_listed(tmp_path):
    members, tally = imported(tmp_path, TABLE.replace("10.4,home", "10.4,dead"))
    assert members["a"].death_date is None
    assert [(entry.patient_id, entry.row, entry.column) for entry in tally.listed] == [
        ("a", 4, "Result")
    ]


def rows(path, *names):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as text:
        return Counter(
            tuple(
                row[name].removesuffix(".0").replace("true", "1").replace("false", "0")
                for name in names
            )
            for row in csv.DictReader(text)
        )


def test_the_published_cardiac_table_gives_the_cardiac_folder(outside_data, tmp_path):
    folder, tally = outside_data / "cardiac", Tally()
    source = folder / "admissions-as-published.csv.gz"
    write_cohort(tmp_path, read_admissions(source, tally, ReadOptions.of(columns=EXAMPLE)))
    facts = ("age", "renal_disease", "extra.ejection_fraction", "extra.creatinine")
    for table, names in {
        "stays": ("admitted", "discharged", "icu_days", "emergency"),
        "hemoglobin": ("time", "value"),
        "patients": ("history_start", "follow_up_end", "death_date", *facts),
    }.items():
        ours = rows(tmp_path / f"{table}.csv", "patient_id", *names)
        assert ours == rows(folder / f"{table}.csv.gz", "patient_id", *names)
        assert ours.total() == tally.kept[table] > 5000

    assert tally.kept == {"patients": 5076, "stays": 6074, "hemoglobin": 6074 - 64}
    assert rows(source, "OUTCOME")["EXPIRY",] == 483
    assert rows(tmp_path / "patients.csv", "death_date")["",] == 5076 - 475
    assert [entry.column for entry in tally.listed] == ["OUTCOME"] * 8

    # The one difference: the folder has more of the site's covariates than the example names.
    ours, theirs = (read_cohort(path, min_index_labs=1).members for path in (tmp_path, folder))
    for mine, other in zip(ours, theirs, strict=True):
        mine, other = facts_of(mine.timeline()), facts_of(other.timeline())
        assert mine.pop("covariates").items() <= other.pop("covariates").items()
        assert mine == other
