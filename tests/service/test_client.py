"""`hemocast.Client` against the real service."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import hemocast
from service.http.examples import BUNDLE

ROOT = Path(__file__).parents[2]


@pytest.fixture
def typed(server):
    with hemocast.Client(server.url) as opened:
        yield opened


def test_every_form_of_a_history_gives_the_services_numbers(typed, client, history):
    expected = hemocast.Forecast(**client.post("/v1/predictions", json=history).json())
    parsed = hemocast.parse_history(history)
    pythonic = history | {
        "patient": history["patient"] | {"age": np.int64(history["patient"]["age"])},
        "stays": parsed.stays,
        "hemoglobin": [{"time": lab.time, "value": lab.value} for lab in parsed.hemoglobin],
    }
    forms = (history, parsed, pythonic, history | {"hemoglobin": parsed.hemoglobin})
    for form in (*forms, json.dumps(history).encode("utf-16")):
        assert typed.predict(form).model_copy(update={"id": expected.id}) == expected


def test_a_bundle_takes_its_date_and_options_as_arguments(typed):
    as_of = datetime(2026, 7, 1, 8, tzinfo=UTC)
    options = hemocast.Options(horizon_days=40, quantiles=(0.1, 0.9))
    forecast = typed.predict(BUNDLE, as_of=as_of, options=options)
    assert (forecast.as_of, forecast.trajectory.day[-1]) == (as_of, 40)
    assert list(forecast.trajectory.quantiles) == ["0.1", "0.9"]
    with pytest.raises(hemocast.InputError, match="horizon_days"):
        typed.predict(BUNDLE, options={"horizon": 40})


def test_a_forecasts_life(typed, history):
    history["patient"]["id"] = patient = "client/1 & 2"
    full, risks = typed.predict(history), typed.readmission_risk(history)
    assert (typed.get_forecast(full.id), typed.get_forecast(risks.id)) == (full, risks)
    assert full.id in typed.get_report(full.id)
    again = typed.predict(typed.get_audit_record(full.id).history)
    assert again.trajectory == full.trajectory
    assert "Readmission within 30 days" in typed.predict_report(history)

    listed = [summary.id for summary in typed.list_forecasts(patient, page_size=3)]
    assert listed[1:] == [again.id, risks.id, full.id]
    assert typed.delete_forecast(full.id).forecasts == 1
    with pytest.raises(hemocast.NotFoundError):
        typed.get_forecast(full.id)
    assert typed.delete_patient(patient).forecasts == 3


def test_a_batch_fails_one_history_at_a_time(typed, history):
    good, bad, bundle = typed.predict_batch(iter([history, {"stays": []}, BUNDLE]))
    assert good.forecast.patient_id == bundle.forecast.patient_id == "example-1"
    assert (bad.status, bad.error.errors[0].field) == (422, "patient")
    assert typed.predict_batch([]) == []


def test_models(typed, starter):
    assert [(card.id, card.active) for card in typed.list_models()] == [(starter.id, True)]
    assert typed.get_model(starter.id).cohort == starter.cohort
    assert typed.ready().model == starter.id


@pytest.mark.parametrize(
    ("changes", "kind", "field"),
    [
        ({"age": float("nan")}, hemocast.InputError, "patient.age"),
        ({"age": 9}, hemocast.OutsidePopulationError, "patient.age"),
    ],
)
def test_refusals_are_the_projects_own_errors(typed, history, changes, kind, field):
    history["patient"] |= changes
    with pytest.raises(kind) as caught:
        typed.predict(history)
    assert [problem.field for problem in caught.value.problems] == [field]


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_go_in_and_nan_means_unknown(typed, history, library):
    history["patient"] |= {"charlson": None, "renal_disease": None, "death_date": None}
    expected = typed.predict(history)
    unknown = {"charlson": float("nan"), "renal_disease": pd.NA, "death_date": pd.NaT}
    framed = history | {
        "patient": pd.Series(history["patient"] | unknown),
        "stays": library.DataFrame(history["stays"]),
        "hemoglobin": library.DataFrame(history["hemoglobin"]),
    }
    forecast = typed.predict(framed, as_of=pd.NaT)
    assert forecast.model_dump(exclude={"id"}) == expected.model_dump(exclude={"id"})
    assert any("charlson" in warning.message.lower() for warning in forecast.warnings)


def test_keys_and_scopes(start_server, history):
    server = start_server(allow_anonymous=False)
    with hemocast.Client(server.url) as nobody, pytest.raises(hemocast.AccessError):
        nobody.predict(history)
    with hemocast.Client(server.url, server.store.keys.create("a", ["forecast"])[1]) as known:
        forecast = known.predict(history)
        with pytest.raises(hemocast.AccessError, match="'read' scope"):
            known.get_forecast(forecast.id)


def test_a_lost_answer_is_fetched_again_and_stored_once(server, history):
    class Lossy(httpx.HTTPTransport):
        losses = 1

        def handle_request(self, request):
            response = super().handle_request(request)
            if self.losses:
                self.losses -= 1
                response.close()
                raise httpx.ReadError("lost")
            return response

    history["patient"]["id"] = "lost-answer"
    with hemocast.Client(server.url, transport=Lossy()) as lossy:
        forecast = lossy.predict(history)
        assert [stored.id for stored in lossy.list_forecasts("lost-answer")] == [forecast.id]


def test_the_manuals_examples_run(server, monkeypatch, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/client.md").read_text("utf-8"), re.S)
    monkeypatch.chdir(ROOT)
    scope = {}
    exec("\n".join(blocks).replace("http://127.0.0.1:8000", server.url), scope)
    printed = capsys.readouterr().out
    assert re.search(r"^30 days: \d+%", printed, re.MULTILINE)
    assert "hemoglobin[0].value" in printed
