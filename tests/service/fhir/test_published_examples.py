"""Every Synthea Bundle and HL7 example gets a forecast, or a reason that says what is lacking."""

import gzip
import json

import pytest

from tests.hemocast.fhir.builders import bundle, encounter, to
from tests.service.cds.ehr import DISCHARGE, VIEW
from tests.service.live import refused


def load(path):
    data = path.read_bytes()
    return json.loads(gzip.decompress(data) if path.suffix == ".gz" else data)


def predict(client, document, **query):
    return client.post("/fhir/$predict", json=document, params=query)


def reason(response):
    assert response.status_code == 422, response.text
    return " ".join(issue["diagnostics"] for issue in response.json()["issue"])


def warnings(client, response):
    assert response.status_code == 200, response.text
    forecast = client.get(f"/v1/predictions/{response.json()['id']}").json()
    return {warning["code"]: warning["message"] for warning in forecast["warnings"]}


def test_each_synthea_record_is_refused_as_it_stands_and_forecast_at_a_discharge(
    client, outside_data
):
    reasons = []
    for path in sorted((outside_data / "synthea").glob("*.json.gz")):
        record = load(path)
        reasons.append(reason(predict(client, record)))
        resources = [entry["resource"] for entry in record["entry"]]
        as_of = max(
            body["period"]["end"]
            for body in resources
            if body["resourceType"] == "Encounter" and body["class"]["code"] == "IMP"
        )
        found = warnings(client, predict(client, record, as_of=as_of))
        assert "no_icu_stay" in found
        assert "http://snomed.info/sct|" in found["unmapped_condition"]
        assert "charlson" in " ".join(found.values())
    assert ["has died" in words for words in reasons] == [True, True, True, False]
    assert "756 days before as_of" in reasons[3]


@pytest.fixture
def us_core(outside_data):
    paths = (outside_data / "hl7-examples" / "us-core").glob("*.json")
    return {path.stem: load(path) for path in paths}


def test_a_us_core_resource_alone_is_told_what_it_lacks(client, us_core):
    assert len(us_core) == 12
    for body in us_core.values():
        assert "send a Bundle" in reason(predict(client, body))
        lacking = "no usable hospital stay" if body["resourceType"] == "Patient" else "no Patient"
        assert lacking in reason(predict(client, bundle(body)))


def test_the_us_core_resources_together(client, us_core):
    assert "more than one patient" in reason(predict(client, bundle(*us_core.values())))
    others = "patient-child-example", "patient-deceased-example"
    record = [body for name, body in us_core.items() if name not in others]
    words = reason(predict(client, bundle(*record)))
    assert "no start day were left out (2)" in words
    assert "Encounter/1036" in words

    stay = encounter("added", "2005-07-01", "2005-07-08", subject=to("Patient/example"))
    response = predict(client, bundle(*record, stay))
    found = warnings(client, response)
    assert "(3)" in found["look_alike_lab"]
    assert "later_condition" in found
    audit = client.get(f"/v1/predictions/{response.json()['id']}/audit").json()
    assert [lab["value"] for lab in audit["history"]["hemoglobin"]] == [17]

    for name, words in zip(others, ("child", "died"), strict=True):
        subject = to(f"Patient/{us_core[name]['id']}")
        stay = encounter("added", "2021-07-01", "2021-07-08", subject=subject)
        assert words in reason(predict(client, bundle(us_core[name], stay)))


def test_the_cds_hooks_examples(client, outside_data):
    examples = {
        path.stem: load(path) for path in (outside_data / "hl7-examples/cds-hooks").iterdir()
    }
    # The example's own server is left out: a test names no host but its own.
    call = {k: v for k, v in examples["request-patient-view"].items() if not k.startswith("fhir")}
    discharge = call | examples["fragment-context-encounter-discharge"]
    for path, document in (
        (VIEW, call),
        (VIEW, call | examples["fragment-context-patient-view"]),
        (VIEW, call | examples["fragment-prefetch-data"]),
        (DISCHARGE, discharge | {"hook": "encounter-discharge"}),
    ):
        problem = refused(client.post(path, json=document), 412, "data_unavailable")
        assert "prefetch.encounters: was not sent" in problem.detail
    for name in (name for name in examples if name.startswith("feedback")):
        response = client.post(f"{VIEW}/feedback", json=examples[name])
        assert response.json() == {"stored": 0, "unknown_cards": 1}
