import csv
import gzip
import io
import re
import unicodedata
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from hemocast.errors import InputError
from hemocast.history import parse_history
from tests.histories import document, facts_of, lab, stay
from tests.training.cohort.samples import COHORT, edited, write_tables
from training.cohort.folder import read_cohort, write_cohort
from training.cohort.member import Member
from training.cohort.provenance import Provenance

ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


def contents(cohort):
    return [facts_of(member.timeline()) for member in cohort.members]


def problems(folder, **options):
    with pytest.raises(InputError) as caught:
        read_cohort(folder, **options)
    return {problem.field: problem.message for problem in caught.value.problems}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_cohort(write_tables(tmp_path_factory.mktemp("clean"), COHORT))


def test_a_clean_folder(clean):
    first, second = (member.timeline() for member in clean.members)
    assert (first.patient_id, first.index, first.end, first.died) == ("007", 1, 365, False)
    assert first.lab_values.tolist() == [12.1, 9.1]
    names = ("age", "charlson", "renal_disease", "surgical", "extra.ward", "extra.albumin")
    assert [first.covariates[name] for name in names] == [67.5, 3, True, True, "Süd", 3.25]
    assert (second.died, second.as_of) == (True, datetime(2026, 9, 15, 12, tzinfo=UTC))
    assert (clean.has_death_data, clean.synthetic, clean.notes) == (True, None, ())


def in_header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def in_rows(change):
    return lambda text: text.partition("\n")[0] + "\n" + change(text.partition("\n")[2])


HABITS = {
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";")),
    "separator hint": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title and blanks": lambda text: "ICU cohort, by sex\n,,\n\n" + text.replace("\n", "\n\n"),
    "spaces": lambda text: text.replace(",", " , "),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "row labels": lambda text: "," + text.rstrip().replace("\n", "\n1,"),
    "a column of remarks": lambda text: "Remarks," + text.rstrip().replace("\n", '\n"a,\nb",'),
    "header again": lambda text: text + text.partition("\n")[0],
    "header in words": in_header(lambda line: line.replace("_", " ").title()),
    "yes and no": in_rows(lambda rows: rows.replace("true", "Y").replace("false", "no")),
    "letters for sex": in_rows(lambda rows: rows.replace("female", "F").replace("male", "m")),
    "NA": in_rows(lambda rows: re.sub(r",(?=[,\n])", ",NA", rows)),
    "day first": lambda text: ISO_DATE.sub(r"\3/\2/\1", text),
    "month first": lambda text: ISO_DATE.sub(r"\2/\3/\1", text),
    "split accents": lambda text: unicodedata.normalize("NFD", text) if "sex" in text else text,
}


@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, clean, habit):
    assert contents(read_cohort(write_tables(tmp_path, COHORT, HABITS[habit]))) == contents(clean)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_are_recognised_and_a_guess_is_admitted(tmp_path, clean, encoding):
    cohort = read_cohort(write_tables(tmp_path, COHORT, encoding=encoding))
    assert contents(cohort) == contents(clean)
    assert any("--encoding" in note for note in cohort.notes) == (encoding == "cp1252")


def test_another_code_page_can_be_named(tmp_path, clean):
    write_tables(tmp_path, COHORT, encoding="cp850")
    assert contents(read_cohort(tmp_path, encoding="cp850")) == contents(clean)
    assert "--encoding" in problems(tmp_path, encoding="utf-8")["patients.csv"]


def test_an_ambiguous_date_order_names_the_option_that_settles_it(tmp_path):
    def ambiguous(text):
        return ISO_DATE.sub(lambda day: f"{min(int(day[3]), 12)}/{day[2]}/{day[1]}", text)

    write_tables(tmp_path, COHORT, ambiguous)
    assert "--date-order" in problems(tmp_path)["stays.csv, row 2, column admitted"]
    timeline = read_cohort(tmp_path, date_order="dmy").members[0].timeline()
    assert timeline.index_discharge.date() == date(2026, 3, 12)


def test_times_with_no_offset_are_in_the_given_zone(tmp_path):
    zone = ZoneInfo("America/Chicago")
    timeline = read_cohort(write_tables(tmp_path, COHORT), zone=zone).members[0].timeline()
    assert timeline.index_discharge == datetime(2026, 3, 14, 18, tzinfo=UTC)
    write_tables(tmp_path, edited(COHORT, "hemoglobin", "03-09 06:00", "03-08 02:30"))
    assert "does not exist" in problems(tmp_path, zone=zone)["hemoglobin.csv, row 3, column time"]


def test_every_fault_is_given_at_once_by_file_row_and_column(tmp_path):
    tables = edited(COHORT, "patients", "female,67.5", "?,old")
    tables = edited(tables, "patients", "male,,1950", "male,20,1950")
    tables = edited(tables, "stays", "2026-01-07", "2025-01-07")
    tables = edited(tables, "stays", "surgical", "surgcal")
    tables = edited(tables, "hemoglobin", "12.1", "36")
    tables = edited(tables, "hemoglobin", "007,2026-03-09", "7,2026-03-09")
    tables = edited(tables, "hemoglobin", "10.4", "10,4")
    found = problems(write_tables(tmp_path, tables, lambda text: "Title\n\n" + text))
    expected = {
        "patients.csv, row 4, column sex": "female or male",
        "patients.csv, row 4, column age": "must be a number",
        "patients.csv, row 5, column age": "birth_date gives 76",
        "stays.csv, column surgcal": "did you mean 'surgical'",
        "stays.csv, row 4, column discharged": "before the admission",
        "hemoglobin.csv, row 4, column value": "hematocrit",
        "hemoglobin.csv, row 5, column patient_id": "'7' is not in patients.csv",
        "hemoglobin.csv, row 6": "has 5 cells",
    }
    assert found.keys() == expected.keys()
    assert all(cause in found[place] for place, cause in expected.items())


def test_one_wrong_habit_does_not_bury_the_other_faults(tmp_path):
    labs = COHORT["hemoglobin"] + "007,2026-03-09,91,\n" * 500 + "007,soon,9,\n"
    found = problems(write_tables(tmp_path, COHORT | {"hemoglobin": labs}))
    assert found["hemoglobin.csv, column value"] == "and 480 more rows"
    assert "hemoglobin.csv, row 506, column time" in found


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("stays.csv", b"", "no header row"),
        ("stays.csv", b"PK\x03\x04...", "workbook"),
        ("stays.csv", b"patient_id,admitted\n", "has no discharged column"),
        ("stays.csv", COHORT["stays"].replace("007", '"007', 1).encode(), "stray double quote"),
        ("stays.csv", COHORT["stays"][:-20].encode(), "has 3 cells"),
        ("stays.csv.gz", gzip.compress(COHORT["stays"].encode())[:-12], "cut short"),
        ("stays.parquet", b"PAR1 and no more", "damaged"),
        ("notes.txt", b"", "has no stays.csv"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, name, data, cause):
    (write_tables(tmp_path, COHORT) / "stays.csv").unlink()
    (tmp_path / name).write_bytes(data)
    [message] = problems(tmp_path).values()
    assert cause in message


def test_two_copies_of_a_table_or_of_a_patient_are_refused(tmp_path):
    write_tables(tmp_path, COHORT | {"patients": COHORT["patients"] + "007,male,50,,,,,,,\n"})
    assert "also in row 2" in problems(tmp_path)["patients.csv, row 4, column patient_id"]
    (tmp_path / "stays.csv.gz").write_bytes(b"")
    assert "keep one" in problems(tmp_path)[str(tmp_path)]


def test_what_is_assumed_is_noted(tmp_path):
    tables = edited(COHORT, "patients", "2027-06-01", "")
    tables["hemoglobin"] += "Zoë,2026-04-13 13:00,11,\nZoë,2026-05-01,NA,\n"
    cohort = read_cohort(write_tables(tmp_path, tables))
    assert cohort.members[0].timeline().end == 30
    for word, note in zip(("blank unit", "no value", "follow_up_end"), cohort.notes, strict=True):
        assert word in note


def test_diagnoses_give_the_score(tmp_path):
    patients = "patient_id,sex,age,diagnoses\n007,F,60,icd-10:N18.3 icd-9:428.0\nZoë,M,60,\n"
    members = read_cohort(write_tables(tmp_path, COHORT | {"patients": patients})).members
    assert [member.timeline().covariates["charlson"] for member in members] == [3, None]


def awkward_members():
    for identifier in ("007", "=1+1", "-9007199254740993", "NA", "'a", 'a,"b"\nc'):
        history = document(
            stay("03-01", "03-11T12:00:00.25+01:00", icu_days=0.1 + 0.2),
            stay("04-01T12:00"),
            labs=[lab("03-02", 91.3, unit="g/L"), lab("03-03T06:00", 5.9, unit="mmol/L")],
            patient={
                "id": identifier,
                "diagnoses": [{"system": "icd-9", "code": "197.0"}],
                "extra": {"ward": "@home", "bed": "2", "dose": -1.5e-7, "Smoker": False},
            },
            history_start="2025-06-01",
        )
        yield Member(parse_history(history), None, date(2026, 4, 9))


@pytest.mark.parametrize("table_format", ["csv", "csv.gz", "parquet"])
def test_a_written_folder_reads_back_exactly(tmp_path, table_format):
    members, folder = list(awkward_members()), tmp_path / "it's [new]*"
    provenance = Provenance(source="invented", synthetic=True)
    write_cohort(folder, members, provenance, table_format=table_format)
    cohort = read_cohort(folder)
    assert contents(cohort) == [facts_of(member.timeline()) for member in members]
    assert (cohort.source, cohort.synthetic) == ("invented", True)
    assert (folder / f"stays.{table_format}").exists()


def test_no_written_text_runs_as_a_formula(tmp_path):
    write_cohort(tmp_path, awkward_members())
    text = (tmp_path / "patients.csv").read_text(encoding="utf-8")
    cells = {cell for row in csv.reader(io.StringIO(text)) for cell in row}
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {
        "-9007199254740993",
        "-1.5e-07",
    }


def test_a_cohort_is_replaced_only_on_request_and_only_whole(tmp_path, clean):
    def failing():
        yield from awkward_members()
        raise InputError([])

    write_tables(tmp_path, COHORT)
    with pytest.raises(InputError, match="--force"):
        write_cohort(tmp_path, awkward_members())
    with pytest.raises(InputError):
        write_cohort(tmp_path, failing(), overwrite=True)
    assert contents(read_cohort(tmp_path)) == contents(clean)
    assert len(list(tmp_path.iterdir())) == 3
    write_cohort(tmp_path, awkward_members(), table_format="csv.gz", overwrite=True)
    assert len(read_cohort(tmp_path).members) == 6
