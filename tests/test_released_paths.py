"""A program written against the first release, which calls each of its public modules."""

import json
import runpy
import subprocess
import sys
from datetime import UTC
from importlib.metadata import entry_points
from pathlib import Path

import httpx
import pytest

import hemocast
from hemocast.archive import decode_model, encode_model, read_model, write_model
from hemocast.card import ModelCard
from hemocast.client import Client
from hemocast.documents import ModelList
from hemocast.errors import InputError
from hemocast.forecast import Forecast
from hemocast.history import Options, parse_history
from hemocast.model import FittedModel
from hemocast.normalize import build_timeline
from hemocast.settings import load_settings
from hemocast.timeline import ANEMIA_THRESHOLD, Timeline
from sampler.forecaster import Forecaster
from sampler.presets import load_specification, preset
from sampler.specification import Specification
from training.cohort.folder import read_cohort, write_cohort
from training.fit import FitOptions, fit
from training.validation import Plan, validate

ROOT = Path(__file__).parents[1]
HISTORY = json.loads((ROOT / "examples" / "history.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def stored():
    return read_model(ROOT / "tests" / "fixtures" / "format-1" / "model.hemocast")


def test_a_history_becomes_a_forecast(stored):
    timeline = build_timeline(parse_history(HISTORY), UTC)
    assert isinstance(timeline, Timeline)
    forecaster, options = Forecaster(stored), Options(trajectories=100)
    forecast = forecaster.forecast(timeline, options)
    assert forecast.recovery.threshold == ANEMIA_THRESHOLD[timeline.sex]
    assert forecast.readmission == forecaster.readmission_risk(timeline, options).readmission
    assert Forecast.model_validate_json(forecast.model_dump_json()).model.id == stored.id
    with pytest.raises(InputError, match="sex"):
        hemocast.parse_history(HISTORY | {"patient": {"age": 60}})


def test_a_model_is_written_and_listed(stored, tmp_path):
    write_model(stored, tmp_path / "copy.hemocast")
    assert read_model(tmp_path / "copy.hemocast").id == decode_model(encode_model(stored)).id
    listed = ModelList(items=[ModelCard.of(stored)], active=stored.id).model_dump(mode="json")
    service = httpx.MockTransport(lambda request: httpx.Response(200, json=listed))
    with Client(transport=service) as client:
        assert [card.id for card in client.list_models()] == [stored.id]


def test_settings_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("HEMOCAST_TIME_ZONE", "Asia/Kolkata")
    assert str(load_settings().zone) == "Asia/Kolkata"


def test_a_cohort_is_written_read_fitted_and_validated(tmp_path):
    from training.cohort.member import Member
    from training.cohort.simulate import simulate_timelines

    write_cohort(tmp_path / "cohort", map(Member.from_timeline, simulate_timelines(24, seed=1)))
    cohort = read_cohort(tmp_path / "cohort", zone=UTC, min_index_labs=1)
    specification = load_specification({"covariates": {"charlson": False}}, "extended")
    assert isinstance(specification, Specification)
    assert preset("extended").covariates.keys() - specification.covariates.keys() == {"charlson"}

    heard = []
    model = fit(
        [member.timeline() for member in cohort.members],
        specification,
        FitOptions(chains=2, max_sweeps=50, stored_draws=100, workers=1),
        has_death_data=cohort.has_death_data,
        report=heard.append,
    )
    assert isinstance(model, FittedModel)
    assert model.cohort["patients"] == 24
    assert model.arrays["draws"].shape[1] == len(model.specification["parameters"])
    assert heard[-1].stage == "sampling"

    plan = Plan(cutoffs=(0,), trajectories=100, resamples=100, baselines=False, subgroups=False)
    headline = validate(cohort, {"mine": model}, plan).metrics["headline"]
    assert 0 < headline["methods"]["mine"]["error_days_1_30"]["value"] < 3


def test_a_module_that_moved_is_called_by_its_old_path():
    from sampler.basis import contrasts

    assert contrasts(2)[:, 0] == pytest.approx([-(0.5**0.5), 0.5**0.5])
    assert hemocast.units.to_g_per_dl(91, "g/L") == pytest.approx(9.1)


def test_the_command_starts_both_ways(capsys):
    (script,) = entry_points(group="console_scripts", name="hemocast")
    assert script.value == "service.cli:main"
    with pytest.raises(SystemExit):
        script.load()(["--version"])
    printed = subprocess.check_output([sys.executable, "-m", "service", "--version"], text=True)
    assert printed == capsys.readouterr().out == f"hemocast {hemocast.__version__}\n"


@pytest.mark.parametrize("package", ["sampler", "training"])
def test_precompiling_makes_a_forecast(package, monkeypatch):
    warmed, warm = [], Forecaster.warm
    monkeypatch.setattr(Forecaster, "warm", lambda self: warmed.append(warm(self)))
    monkeypatch.delitem(sys.modules, f"{package}.precompile", raising=False)
    runpy.run_module(f"{package}.precompile", run_name="__main__")
    assert warmed
