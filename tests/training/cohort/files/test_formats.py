"""Workbooks, SAS files, shards and data frames read like the same cohort in CSV."""

import io
from datetime import datetime
from decimal import Decimal

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from hemocast.errors import InputError
from tests.training.cohort.reading import SMALL, contents, read, refusal, with_rows
from tests.training.cohort.samples import write_tables
from training.cohort.files import typed
from training.cohort.folder import cohort_from_rows, read_cohort
from training.cohort.options import ReadOptions

TIMES = {
    "patients": ["follow_up_end", "death_date"],
    "stays": ["admitted", "discharged"],
    "hemoglobin": ["time"],
}


def frames(tables=SMALL):
    return {
        name: pd.read_csv(io.StringIO(text), parse_dates=TIMES[name])
        for name, text in tables.items()
    }


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        sheet.append(["Intensive care audit"])
        sheet.append(list(frame.columns))
        for row in frame.itertuples(index=False):
            sheet.append([None if pd.isna(cell) else cell for cell in row])
    book.save(path)


def save_parquet(path, frame):
    # As Oracle and Snowflake export them: with three decimals, 11.000 is not eleven thousand.
    columns = "* REPLACE (patient_id::DECIMAL(38, 3) AS patient_id)"
    duckdb.from_df(frame).project(columns).write_parquet(str(path))


SAVERS = {
    ".xlsx": lambda path, frame: save_workbook(path, Data=frame),
    ".xpt": lambda path, frame: pyreadstat.write_xport(frame, path),
    ".parquet": save_parquet,
}


def saved(folder, suffix, tables=SMALL):
    for name, frame in frames(tables).items():
        SAVERS[suffix](folder / f"{name}{suffix}", frame)
    return folder


@pytest.mark.parametrize("suffix", SAVERS)
def test_typed_files(tmp_path, small, suffix, monkeypatch):
    monkeypatch.setattr(typed, "_SAS_CHUNK", 2)
    assert contents(read(saved(tmp_path, suffix))) == small


@pytest.mark.parametrize("suffix", [*SAVERS, ".csv", "frames"])
def test_midnights_are_dates_in_every_format(tmp_path, suffix):
    stays = (
        "patient_id,admitted,discharged,icu_days\n11,2026-04-13 00:00:00,2026-04-21 00:00:00,1\n"
    )
    tables = SMALL | {"stays": stays}
    if suffix == "frames":
        cohort = cohort_from_rows(**frames(tables))
    else:
        cohort = (
            read(tmp_path, tables) if suffix == ".csv" else read(saved(tmp_path, suffix, tables))
        )
    # The value of 05:30 on the last day was drawn before a discharge at about noon.
    assert cohort.members[0].timeline().lab_days[-1] == pytest.approx(-6.5 / 24)
    said = any("discharged" in note and "midnight" in note for note in cohort.notes)
    assert said or suffix == ".xlsx", "a workbook's whole days are dates already"


def test_one_workbook_can_hold_the_cohort(tmp_path, small):
    save_workbook(tmp_path / "study.xlsx", **frames(), Deaths=frames()["patients"][["sex"]])
    cohort = read_cohort(tmp_path / "study.xlsx")
    assert contents(cohort) == small
    assert "These sheets were not read: Deaths." in cohort.notes


def test_a_table_on_two_sheets_is_not_read_by_half(tmp_path, small):
    labs = frames()["hemoglobin"]
    save_workbook(saved(tmp_path, ".xlsx") / "hemoglobin.xlsx", Old=labs[:2], New=labs)
    assert "on the sheets Old, New" in refusal(tmp_path)
    cohort = read(tmp_path, columns={"hemoglobin": {"sheet": "new"}})
    assert contents(cohort) == small
    assert "The sheet 'Old' of hemoglobin.xlsx was not read." in cohort.notes


def test_a_fault_in_a_workbook_has_the_row_that_the_sheet_shows(tmp_path):
    saved(tmp_path, ".xlsx", with_rows(SMALL, "hemoglobin", "12,2026-06-20 06:00,31"))
    assert refusal(tmp_path).startswith("hemoglobin.xlsx, row 7, column value")


def test_csv_saved_beside_its_workbook_is_read_and_the_other_is_named(tmp_path, small):
    (tmp_path / "stays.xlsx").write_bytes(b"PK\x03\x04")
    cohort = read(tmp_path, SMALL)
    assert (contents(cohort), cohort.notes) == (small, ("These files were not read: stays.xlsx.",))


@pytest.mark.parametrize("name", ["stays.xlsx", "stays.sas7bdat", "stays.xpt"])
def test_a_damaged_file_is_refused_by_name(tmp_path, name):
    (write_tables(tmp_path, SMALL) / "stays.csv").unlink()
    (tmp_path / name).write_bytes(b"PK\x03\x04" + bytes(2000))
    assert refusal(tmp_path).startswith(name)


def sharded(folder, *names):
    (write_tables(folder, SMALL) / "hemoglobin.csv").unlink()
    labs = frames()["hemoglobin"]
    # The second part has its columns in another order.
    for name, part in zip(names, (labs[:1], labs[1:].iloc[:, ::-1]), strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if "parquet" in name.rpartition("/")[2]:
            save_parquet(folder / name, part)
        else:
            part.to_csv(folder / name, index=False)
    return folder


@pytest.mark.parametrize(
    "names",
    [
        ("hemoglobin_000000000000.parquet", "hemoglobin_000000000001.parquet"),
        ("HEMOGLOBIN-1.csv.gz", "HEMOGLOBIN-2.csv.gz"),
        ("hemoglobin-00000-of-00002.csv", "hemoglobin-00001-of-00002.csv"),
        ("hemoglobin_2025.csv", "hemoglobin_2026.csv"),
        ("hemoglobin/part-00000-ab.snappy.parquet", "hemoglobin/part-00003-ab.snappy.parquet"),
        ("hemoglobin.csv/year=1/part-0.csv", "hemoglobin.csv/year=2/part-0.csv"),
    ],
    ids=lambda names: names[0],
)
def test_shards(tmp_path, small, names):
    beside = (sharded(tmp_path, *names) / names[0]).parent
    for marker in ("_SUCCESS", ".part-00000.crc"):
        (beside / marker).write_bytes(b"\0")
    cohort = read(tmp_path)
    assert contents(cohort) == small
    assert not any("not read" in note for note in cohort.notes)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("hemoglobin_0.csv", "hemoglobin_2.csv"), "one is missing"),
        (("hemoglobin_2.csv", "hemoglobin_3.csv"), "one is missing"),
        (("hemoglobin_1.csv", "hemoglobin_1.parquet"), "there twice"),
        (("hemoglobin-0-of-3.csv", "hemoglobin-1-of-3.csv"), "one is missing"),
        (("hemoglobin/part-0.csv", "hemoglobin/_temporary/part-1.csv"), "still being written"),
        (("hemoglobin/part-0.parquet", "hemoglobin/_delta_log/0.parquet"), "Delta table"),
        (("hemoglobin/unit=a/part-0.csv", "hemoglobin/unit=b/part-0.csv"), "partitioned by unit"),
    ],
)
def test_shards_that_may_not_be_the_whole_table_are_refused(tmp_path, names, cause):
    assert cause in refusal(sharded(tmp_path, *names))


@pytest.mark.parametrize(
    "footer",
    [
        "(3 rows affected)",
        "(3 rows)",
        "3 rows selected.\nSQL> spool off",
        "3 Row(s) produced. Time Elapsed: 0.1s",
        "(3 Zeilen betroffen),,,",
        "Time: 0.2 ms",
    ],
)
def test_a_clients_footer_and_rule_are_passed_over(tmp_path, small, footer):
    stays = SMALL["stays"].replace("\n", "\n-----,----,----,---\n", 1) + f"\n{footer}\n"
    cohort = read(tmp_path, SMALL | {"stays": stays})
    assert contents(cohort) == small
    assert cohort.notes == ("The footer of stays.csv was passed over.",)


def test_a_footer_that_counts_other_rows_is_told(tmp_path):
    cohort = read(tmp_path, with_rows(SMALL, "stays", "(1,204 rows affected)"))
    assert "The footer of stays.csv counts 1,204 rows, but it has 3." in cohort.notes


def test_rows_sorted_above_the_header_are_not_taken_for_a_title(tmp_path):
    header, first, *rest = SMALL["stays"].splitlines(keepends=True)
    stays = "".join([first, header, *rest])
    assert "stays.csv, row 1: looks like data" in refusal(tmp_path, SMALL | {"stays": stays})


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes().set_index("patient_id"),
        lambda frame: frame.astype({"patient_id": float}),
        lambda frame: frame.to_dict("records"),
        lambda frame: {name: frame[name].to_numpy() for name in frame},
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).to_arrow(),
    ],
)
def test_tables_in_memory(small, convert):
    tables = {name: convert(frame) for name, frame in frames().items()}
    assert contents(cohort_from_rows(**tables)) == small


def test_tables_in_memory_meet_the_same_options_and_checks():
    tables = frames()
    tables["patients"]["extra.troponin"] = [1.125, Decimal("2.500")]
    tables["hemoglobin"] = [
        {"patient_id": 11, "time": datetime(2026, 4, day, 6), "HB": value}
        for day, value in ((14, 124), (15, 9.9), (16, 98))
    ]
    options = {"unit": "g/L", "columns": {"value": "HB"}}
    with pytest.raises(InputError, match=r"hemoglobin, row 2, column HB: 9\.9 g/L"):
        cohort_from_rows(**tables, options=ReadOptions.of(**options))
    cohort = cohort_from_rows(**tables, options=ReadOptions.of(**options, skip_bad_rows=True))
    timeline = cohort.members[0].timeline()
    assert timeline.lab_values.tolist() == [12.4, 9.8]
    assert timeline.covariates["extra.troponin"] == 1.125


@pytest.mark.parametrize("table", ["stays.csv", None, [1, 2], {"patient_id": [1], "admitted": []}])
def test_what_is_no_table_is_refused(table):
    with pytest.raises(InputError, match="stays: must"):
        cohort_from_rows(**frames() | {"stays": table})
