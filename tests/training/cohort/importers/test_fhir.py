import gzip
import json
import tracemalloc
from datetime import UTC, datetime

import pytest

from hemocast.errors import InputError
from hemocast.fhir import read_bundle
from hemocast.mapping import load_mapping
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import at, to
from training.cohort.importers.fhir import read_fhir
from training.cohort.importers.tally import Tally

OTHER = to("Patient/q")
FIRST = [
    fhir.patient(name=[{"text": "Ä"}]),
    fhir.icu_stay(),
    fhir.location(role="BED", partOf=to("Location/unit")),
    fhir.location("unit"),
    fhir.encounter("visit", at(2, 1, month=2), at(2, 7, month=2), "EMER"),
    fhir.lab(9.0, at(3)),
    fhir.lab(8.0, at(6)),
    fhir.lab(4.1, code="2823-3", unit="mmol/L"),
    fhir.condition(),
    fhir.procedure(),
    fhir.order(medicationCodeableConcept=None, medicationReference=to("Medication/m")),
    {"resourceType": "Medication", "id": "m", "code": {"text": "iron sucrose"}},
]
SECOND = [
    fhir.patient(id="q", gender="male", deceasedDateTime="2026-05-02"),
    fhir.icu_stay(id="q-1", subject=OTHER),
    fhir.encounter("q-2", at(20), at(25), subject=OTHER, location=[fhir.placed("unit", at(21))]),
    fhir.condition("C78.0", subject=OTHER, recordedDate=at(21)),
    fhir.lab(11.0, at(1, month=4), subject=OTHER),
]


def export(folder, resources, encoding="utf-8", newline="\n", suffix=".ndjson"):
    for kind in {body["resourceType"] for body in resources}:
        lines = [json.dumps(b, ensure_ascii=False) for b in resources if b["resourceType"] == kind]
        data = (newline.join(lines) + newline).encode(encoding)
        packed = gzip.compress(data) if suffix.endswith(".gz") else data
        (folder / f"{kind}{suffix}").write_bytes(packed)
    return folder


def imported(source, tally=None):
    members = read_fhir(source, load_mapping(), tally or Tally(), UTC)
    return {member.history.patient.id: member for member in members}


def test_a_member_is_read_as_the_service_reads_the_same_resources(tmp_path):
    member = imported(export(tmp_path, FIRST + SECOND))["p"]
    assert member.history == read_bundle(fhir.bundle(*FIRST)).history
    known = member.timeline().covariates
    assert (known["icu_days"], known["iron_supplement"], known["charlson"]) == (2, True, 2)


def test_the_index_is_the_first_stay_with_intensive_care(tmp_path):
    timeline = imported(export(tmp_path, FIRST + SECOND))["q"].timeline()
    assert (timeline.admitted.tolist(), timeline.index) == ([-9, 10], 0)
    assert timeline.covariates["charlson"] is None


def test_what_the_export_records_for_anyone_is_absent_for_the_rest(tmp_path_factory):
    names = "iron_supplement", "rbc_units_day1", "prior_emergency_visits"
    for resources, expected in ((FIRST, [False, 0, 0]), (FIRST[2:4], [None, None, None])):
        folder = export(tmp_path_factory.mktemp("export"), resources + SECOND)
        known = imported(folder)["q"].timeline().covariates
        assert [known[name] for name in names] == expected


def test_follow_up_ends_when_the_export_was_made(tmp_path):
    members = imported(export(tmp_path, FIRST + SECOND))
    assert members["p"].follow_up_end == datetime(2026, 4, 1, 12, tzinfo=UTC)
    assert not members["q"].timeline().died
    manifest = {"transactionTime": at(8, month=6), "output": []}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest, indent=2))
    members = imported(tmp_path)
    assert (members["p"].timeline().end, members["q"].timeline().died) == (90, True)


@pytest.mark.parametrize(
    "saved",
    [
        {"encoding": "utf-8-sig", "newline": "\r\n\r\n"},
        {"encoding": "utf-16"},
        {"encoding": "cp1252", "newline": "\r"},
        {"suffix": ".ndjson.gz"},
        {"suffix": ".json"},
    ],
)
def test_an_export_reads_the_same_however_it_was_saved(tmp_path_factory, saved):
    clean, other = tmp_path_factory.mktemp("clean"), tmp_path_factory.mktemp("other")
    assert imported(export(other, FIRST, **saved)) == imported(export(clean, FIRST))


def test_a_folder_of_bundles_is_an_export_too(tmp_path):
    record = fhir.bundle(*FIRST, fhir.lab(7.0, at(8), subject=to("urn:uuid:1")))
    record["entry"][0]["fullUrl"] = "urn:uuid:1"
    (tmp_path / "p.json").write_text(json.dumps(record, indent=2))
    assert imported(tmp_path)["p"].timeline().lab_values.tolist() == [9, 8, 7]


def test_merged_charts_and_identifiers_lead_to_the_patient(tmp_path):
    number = {"system": "urn:mrn", "value": "7"}
    resources = [
        fhir.patient(identifier=[number]),
        fhir.patient(id="old", link=[{"type": "replaced-by", "other": to("Patient/p")}]),
        *FIRST[1:4],
        fhir.lab(9.0, subject=to("Patient/old")),
        fhir.lab(8.0, at(6), subject={"identifier": number}),
    ]
    [member] = imported(export(tmp_path, resources)).values()
    assert member.timeline().lab_values.tolist() == [9, 8]


def test_all_that_is_left_out_is_counted_with_no_patients_data(tmp_path):
    resources = [
        *FIRST,
        fhir.patient(id="no-stay"),
        fhir.patient(id="no-sex", gender=None),
        fhir.patient(id="q", deceasedBoolean=True),
        SECOND[1],
        fhir.lab(subject=to("Patient/missing")),
        fhir.lab(subject=None),
        fhir.lab(unit="mg/dL"),
    ]
    tally = Tally()
    assert list(imported(export(tmp_path, resources), tally)) == ["p"]
    assert tally.left_out == {
        ("patients", "no hospital stay"): 1,
        ("patients", "no usable Patient.gender"): 1,
        ("patients", "died, with no date of death"): 1,
        ("stays", "the patient is left out"): 1,
        ("resources", "their Patient is not in the export"): 1,
        ("Observation resources", "no patient is named"): 1,
    }
    assert "Hemoglobin results with a missing or unknown unit were left out (1)." in tally.notes


def test_every_unreadable_line_is_named(tmp_path):
    export(tmp_path, FIRST)
    with (tmp_path / "Encounter.ndjson").open("a") as lines:
        lines.write('\n{"resourceType": "Enc\n[1]\n{"id": "a"}\n')
    with pytest.raises(InputError) as caught:
        imported(tmp_path)
    places = [problem.field for problem in caught.value.problems]
    assert places == [f"Encounter.ndjson, row {row}" for row in (4, 5, 6)]


def test_an_export_whose_hemoglobin_is_all_unmapped_is_refused(tmp_path):
    local = fhir.lab(code=fhir.concept("urn:lab", "1", display="Hemoglobin"))
    with pytest.raises(InputError, match="--mapping: no hemoglobin has a known code"):
        imported(export(tmp_path, [*FIRST[:4], local]))
    with pytest.raises(InputError, match="does not exist"):
        imported(tmp_path / "absent")


def test_no_more_than_one_record_is_held_at_a_time(tmp_path):
    padded = fhir.lab(note=[{"text": "x" * 20_000}])
    resources = FIRST[2:4] + [
        body | {"id": f"{name}-{body['resourceType']}", "subject": to(f"Patient/{name}-Patient")}
        for name in range(300)
        for body in (fhir.patient(), fhir.icu_stay(), padded)
    ]
    export(tmp_path, resources)
    mapping = load_mapping()
    tracemalloc.start()
    try:
        count = sum(1 for _ in read_fhir(tmp_path, mapping, Tally(), UTC))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 300
    assert peak < (tmp_path / "Observation.ndjson").stat().st_size / 3
