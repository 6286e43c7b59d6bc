"""What lies beside the resources in a Bulk FHIR export."""

import json
from datetime import UTC, datetime

import pytest

from hemocast.mapping import load_mapping
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import at, to
from tests.training.cohort.importers.sources import account, excluded
from tests.training.cohort.importers.test_fhir import FIRST, SECOND, export, imported
from training.cohort.importers.fhir import read_fhir
from training.cohort.importers.tally import Tally
from training.cohort.options import ReadOptions

NUMBER = {"system": "urn:visit", "value": "9"}
BACK = fhir.encounter("back", at(20), at(22), identifier=[NUMBER])


def write(path, *documents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(document) + "\n" for document in documents))


def manifest(month, **more):
    return {"transactionTime": at(1, month=month), "output": [], **more}


def deletion(url, **more):
    entries = [{"request": {"method": "DELETE", "url": url}}]
    return {"resourceType": "Bundle", "type": "transaction", "entry": entries, **more}


def stays(folder):
    return len(imported(folder)["p"].history.stays)


def test_a_clients_log_gives_the_time_and_its_errors(tmp_path):
    write(
        export(tmp_path, FIRST) / "log.ndjson",
        {"eventId": "kickoff", "eventDetail": {"exportUrl": "https://ehr.example/$export"}},
        {"eventId": "status_complete", "eventDetail": {"transactionTime": at(1, month=9)}},
        {"eventId": "download_error", "eventDetail": {}},
    )
    tally = Tally()
    assert imported(tmp_path, tally)["p"].follow_up_end == datetime(2026, 9, 1, 12, tzinfo=UTC)
    assert "log has errors" in account(tally)


@pytest.mark.parametrize("months", [(6, 9), (9, 6)])
def test_the_latest_manifest_counts_whatever_its_name(tmp_path, months):
    for name, month in zip("ab", months, strict=True):
        write(export(tmp_path, FIRST) / f"{name}.json", manifest(month))
    assert imported(tmp_path)["p"].follow_up_end.month == 9


@pytest.mark.parametrize(
    "url",
    [
        "Encounter/back",
        "https://ehr.example/fhir/Encounter/back/_history/2",
        "Encounter?identifier=urn:visit%7C9",
        "Encounter?_id=back",
    ],
)
def test_a_deleted_stay_is_no_readmission(tmp_path, url):
    assert stays(export(tmp_path, [*FIRST, BACK])) == 2
    write(tmp_path / "deleted/1.Bundle.ndjson", deletion(url))
    assert stays(tmp_path) == 1


def test_a_deleted_patient_takes_their_record_along(tmp_path):
    write(export(tmp_path, FIRST + SECOND) / "0.ndjson", deletion("Patient/q"))
    assert list(imported(tmp_path)) == ["p"]


@pytest.mark.parametrize(("month", "expected"), [(5, 1), (7, 2)])
def test_a_resource_that_was_made_again_stands(tmp_path, month, expected):
    export(tmp_path, [*FIRST, BACK | {"meta": {"lastUpdated": at(1, month=month)}}])
    write(
        tmp_path / "gone.ndjson", deletion("Encounter/back", meta={"lastUpdated": at(1, month=6)})
    )
    assert stays(tmp_path) == expected


def test_a_later_export_in_its_own_folder_has_the_last_word(tmp_path):
    write(tmp_path / "z/all.ndjson", *FIRST, BACK, fhir.lab(7.0, at(8), id="x"), manifest(5))
    write(tmp_path / "m/all.ndjson", deletion("Encounter/back"), manifest(6))
    write(tmp_path / "a/all.ndjson", BACK, fhir.lab(10.0, at(8), id="x"), manifest(7))
    assert (stays(tmp_path), imported(tmp_path)["p"].timeline().lab_values[-1]) == (2, 10)
    assert len(imported(tmp_path)["p"].history.hemoglobin) == 3


def test_signs_that_the_export_is_not_whole_are_told(tmp_path):
    output = [{"type": "Encounter", "url": f"https://ehr.example/{n}", "count": 2} for n in (1, 2)]
    listing = manifest(9, output=output, error=[{"url": "e"}], request="$export?_since=2026")
    write(export(tmp_path, FIRST) / "manifest.json", listing)
    (tmp_path / "2.Encounter.ndjson.zip").write_bytes(b"PK")
    tally = Tally()
    imported(tmp_path, tally)
    for sign in ("4 Encounter resources, and the files hold 2", "errors", "_since", "ndjson.zip"):
        assert sign in account(tally)


def test_a_chain_of_merged_charts_is_followed_to_its_end(tmp_path):
    links = (("older", "Patient/old"), ("old", "Patient/p"))
    charts = [
        fhir.patient(id=old, link=[{"type": "replaced-by", "other": to(new)}]) for old, new in links
    ]
    late = fhir.lab(7.0, at(8), subject=to("Patient/older"))
    assert imported(export(tmp_path, [*charts, *FIRST, late]))["p"].timeline().lab_values[-1] == 7


def test_the_reading_options_apply(tmp_path):
    bare = fhir.lab(time=at(8)) | {"valueQuantity": {"value": 71}}
    export(tmp_path, [*FIRST, *SECOND, bare])
    for kind, patient in (("Encounter", "q"), ("Observation", "p")):
        with (tmp_path / f"{kind}.ndjson").open("a") as lines:
            lines.write(f'{{"subject": {{"reference": "Patient/{patient}"}}, "per\n')
    tally, options = Tally(), ReadOptions(unit="g/L", skip_bad_rows=True)
    [member] = read_fhir(tmp_path, load_mapping(), tally, UTC, options)
    assert member.timeline().lab_values.tolist() == [9, 8, 7.1]
    assert excluded(tally) == {"q": "a line about the patient has a fault"}


def test_intensive_care_shown_by_an_order_alone_counts(tmp_path):
    order = {"resourceType": "ServiceRequest", "id": "o", "status": "completed", "intent": "order"}
    order |= {"subject": to("Patient/p"), "encounter": to("Encounter/s")}
    order |= {"code": fhir.concept("urn:orders", "ICU"), "authoredOn": at(2)}
    export(tmp_path, [fhir.patient(), fhir.encounter("s", at(1), at(9)), order])
    (tmp_path / "site.toml").write_text('[fhir]\nicu_orders = ["urn:orders|ICU"]\n')
    [plain] = imported(tmp_path).values()
    [member] = read_fhir(tmp_path, load_mapping(tmp_path / "site.toml"), Tally(), UTC)
    assert (plain.exclusion, member.exclusion) == ("no stay in intensive care", None)
