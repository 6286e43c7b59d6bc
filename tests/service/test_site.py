"""A site's thresholds reach every answer, and dates follow the record where no zone is set."""

import json

import pytest

import hemocast
from hemocast.errors import InputError
from hemocast.settings import load_settings
from service.http.examples import BUNDLE

SITE = {
    "hemoglobin_unit": "g/l",
    "anemia_threshold_female": 110,
    "anemia_threshold_male": 135,
    "recheck_below": 75,
    "recheck_risk": 0.1,
}


def test_thresholds_are_set_in_the_sites_unit():
    settings = load_settings(**SITE)
    assert settings.anemia_thresholds == {"female": 11, "male": 13.5}
    assert settings.recheck_rule == (7.5, 0.1)
    assert load_settings().anemia_thresholds == {"female": 12, "male": 13}
    assert load_settings().recheck_rule is None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"anemia_threshold_male": 135}, "THRESHOLD_MALE: must be from 9 to 16 g/dL"),
        ({"hemoglobin_unit": "mmol/L", "anemia_threshold_male": 13.5}, "to 9.93 mmol/L"),
        (SITE | {"recheck_below": 8}, "RECHECK_BELOW: must be from 50 to 120 g/L"),
        ({"recheck_below": 8}, "set both"),
        ({"recheck_below": 8, "recheck_risk": 10}, "RECHECK_RISK"),
        (SITE | {"hemoglobin_unit": "mg"}, "HEMOGLOBIN_UNIT: must be g/dL"),
    ],
)
def test_a_slip_in_them_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        load_settings(**given)


def test_the_thresholds_reach_the_answers_and_the_stored_history(start_server, client, history):
    site = start_server(**SITE).client
    usual = client.post("/v1/predictions", json=history).json()
    answer = site.post("/v1/predictions", json=history).json()
    assert (usual["recovery"]["threshold"], answer["recovery"]["threshold"]) == (12, 11)
    chances = [one["recovery"]["within"][2]["probability"] for one in (usual, answer)]
    assert chances[1] > chances[0] + 0.05
    assert list(answer["trajectory"]["p_below"]) == ["7", "7.5", "8", "10"]

    stored = site.get(f"/v1/predictions/{answer['id']}/audit").json()["history"]
    elsewhere = client.post("/v1/predictions", json=stored).json()
    assert elsewhere["trajectory"] == answer["trajectory"]

    own = history | {"options": {"anemia_threshold": 12, "thresholds": [9]}}
    chosen = site.post("/v1/predictions", json=own).json()
    assert (chosen["recovery"], [*chosen["trajectory"]["p_below"]]) == (usual["recovery"], ["9"])

    assessment = json.dumps(site.post("/fhir/$predict", json=BUNDLE).json())
    assert "reaches 11 g/dL" in assessment or "reaches 13.5 g/dL" in assessment


def test_python_uses_them_too(history, monkeypatch):
    monkeypatch.setenv("HEMOCAST_ANEMIA_THRESHOLD_FEMALE", "11.5")
    assert hemocast.load_model("starter").predict(history).recovery.threshold == 11.5


def test_with_no_zone_set_a_stored_page_keeps_the_records_offset(start_server, client):
    stay = {"admitted": "2026-05-04T08:00-05:00", "discharged": "2026-05-12T19:30-05:00"}
    history = {"patient": {"sex": "male", "age": 70}, "stays": [stay | {"icu_days": 2}]}
    for site, words in (
        (client, "12 May 2026, 19:30 UTC-05:00"),
        (start_server(time_zone="UTC").client, "13 May 2026, 00:30 UTC"),
    ):
        answer = site.post("/v1/predictions", json=history).json()
        assert answer["as_of"] == "2026-05-13T00:30:00Z"
        assert words in site.get(f"/v1/predictions/{answer['id']}/report").text
