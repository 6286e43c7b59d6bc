"""The forms in which warehouses export tables, and the options for reading them."""

import csv

import duckdb
import pytest

from hemocast.errors import InputError
from tests.histories import facts_of
from tests.training.cohort.importers.sources import Mimic, Omop, account, excluded
from training.cohort.importers.extract import SPOILED

LARGE = 9_007_199_254_740_993


def example():
    source = Omop(1, LARGE)
    source.visit(LARGE, 20, 23)
    source.condition(1, "I50.9")
    return source


def facts(members):
    return {key: facts_of(member.timeline()) for key, member in members.items()}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return facts(example().imported(tmp_path_factory.mktemp("omop"))[0])


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("{table}_00000000000{part}.parquet", "BIGINT"),
        ("{table}/part-0000{part}.snappy.parquet", "DECIMAL(38, 10)"),
        ("{table}/part-0000{part}.parquet", "DECIMAL(38, 3)"),
        ("{table}-{part}.csv.gz", "DECIMAL(38, 10)"),
    ],
)
def test_shards_folders_and_decimal_ids_read_like_plain_tables(tmp_path, clean, name, kind):
    source, out = example(), tmp_path / "out"
    with duckdb.connect() as connection:
        for path in source.write(tmp_path / "plain").iterdir():
            columns = connection.read_csv(str(path)).columns
            typed = ", ".join(
                f"{it}::{kind} AS {it}" if it.endswith("_id") else it for it in columns
            )
            for part, rows in enumerate(("LIMIT 1", "OFFSET 1")):
                target = out / name.format(table=path.stem, part=part)
                target.parent.mkdir(exist_ok=True, parents=True)
                connection.execute(f"COPY (SELECT {typed} FROM '{path}' {rows}) TO '{target}'")
    assert facts(source.read(out)[0]) == clean


def test_a_sql_clients_rule_and_footer_are_passed_over(tmp_path, clean):
    source = example()
    for path in source.write(tmp_path).iterdir():
        header, *rows = path.read_text().splitlines()
        rule = ",".join("-----" for _ in header.split(","))
        path.write_text("\n".join([header, rule, *rows, "", f"({len(rows)} rows affected)", ""]))
    assert facts(source.read(tmp_path)[0]) == clean


def test_a_columns_file_names_files_headings_codes_and_constants(tmp_path, clean):
    source = example()
    source["labs"] = source.pop("measurement")
    for row in (row for rows in source.values() for row in rows):
        row["Pat'No"] = row.pop("person_id")
    for row in source["person"]:
        row["sex"] = {8507: "m", 8532: "W"}[row.pop("gender_concept_id")]
    for row in source["labs"]:
        row["Result"] = 10 * row.pop("value_as_number")
        del row["measurement_concept_id"]
    columns = {
        "person_id": "Pat'No",
        "person": {"gender_concept_id": {"column": "sex", "values": {"M": 8507, "W": 8532}}},
        "measurement": {
            "file": "labs.csv",
            "measurement_concept_id": {"constant": 3000963},
            "value_as_number": {"column": "Result", "factor": 0.1},
        },
    }
    assert facts(source.imported(tmp_path, columns=columns)[0]) == clean
    with pytest.raises(InputError, match=r"no column named person_id\. It has .*Pat'No"):
        source.read(tmp_path, columns={"measurement": columns["measurement"]})
    with pytest.raises(InputError, match="did you mean person_id"):
        source.read(tmp_path, columns=columns | {"persons_id": "x"})


def test_a_file_that_is_named_like_a_table_is_not_passed_over_in_silence(tmp_path):
    source = example()
    source.add("death_registry", person_id=1, death_date="2021-05-01")
    assert "death_registry.csv is named like a table" in account(source.imported(tmp_path)[1])


def test_a_faulty_lab_is_skipped_alone_and_a_faulty_stay_with_its_patient(tmp_path):
    source = Mimic(*range(1, 6))
    source.lab(1, 5, "nine")
    source.admission(2, 10, 12, dischtime="soon")
    source.lab(77, 5, 9.0)
    with (source.write(tmp_path) / "admissions.csv").open("a", newline="") as text:
        csv.writer(text).writerow([3, 900, "2021-04-01 10:00:00"])
    with pytest.raises(InputError, match=r"admissions\.csv, row 8: has 3 cells"):
        source.read(tmp_path)
    members, tally = source.read(tmp_path, skip_bad_rows=True)
    assert {key: len(it.history.hemoglobin) for key, it in members.items()} == {1: 2, 4: 2, 5: 2}
    assert excluded(tally) == {"2": SPOILED, "3": SPOILED}
    assert {(it.patient_id, it.file, it.row, it.column) for it in tally.listed if it.row} == {
        ("1", "labevents.csv", 12, "valuenum"),
        ("77", "labevents.csv", 13, None),
        ("2", "admissions.csv", 7, "dischtime"),
        ("3", "admissions.csv", 8, None),
    }


def test_a_large_share_of_faulty_rows_is_still_an_error(tmp_path):
    source = Mimic(1, 2)
    for day in range(6):
        source.lab(1, day, "high")
    with pytest.raises(InputError, match="6 of its 10 rows"):
        source.imported(tmp_path, skip_bad_rows=True)
