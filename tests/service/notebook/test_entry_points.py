"""Python gives what the command line gives, and explains what it refuses."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import hemocast as package
from hemocast.errors import InputError, MissingExtraError, ModelError
from service.prediction import serialize
from tests.service.cli.test_train import SHORT, SMALL, patients
from training.cohort.folder import write_cohort

EXAMPLES = Path(__file__).parents[3] / "examples"
TABLES = ("patients", "stays", "hemoglobin")


@pytest.fixture
def folder(hemocast):
    write_cohort("cohort", patients())
    return Path("cohort")


def test_frames_and_the_command_give_the_same_model(hemocast, folder, capsys):
    Path("small.toml").write_text(SMALL)
    id = hemocast("train", folder, "--spec", "small.toml", *SHORT).out.strip()
    frames = [pd.read_csv(folder / f"{name}.csv") for name in TABLES]
    assert frames[0]["charlson"].isna().any()
    cohort = package.cohort_from_frames(*frames)
    model = package.fit(cohort, spec="small.toml", chains=2, max_sweeps=50, progress=False)
    assert model.id == package.load_model(id).id == id
    assert "NOT CONVERGED" in capsys.readouterr().err
    model.effects()
    assert "cannot be trusted" in capsys.readouterr().err


def test_nullable_pandas_and_polars_read_as_the_folder_does(folder):
    def forecasts(cohort):
        model = package.load_model("starter")
        return model.predict_cohort(cohort, options={"trajectories": 100}, risk_only=True)

    paths, expected = [folder / f"{name}.csv" for name in TABLES], forecasts(folder)
    for frames in (
        [pd.read_csv(path).convert_dtypes() for path in paths],
        [pl.read_csv(path, try_parse_dates=True) for path in paths],
    ):
        cohort = package.cohort_from_frames(*frames)
        assert len(cohort) == len(expected) == 24
        pd.testing.assert_frame_equal(forecasts(cohort), expected)


@pytest.mark.parametrize("name", ["history.json", "fhir-bundle.json"])
def test_predict_gives_the_commands_forecast(hemocast, name):
    path, model = EXAMPLES / name, package.load_model("starter")
    (expected,) = hemocast("predict", path, "--demo", "--seed", 7).lines()
    text = path.read_text("utf-8")
    for history in (path, text, text.encode(), json.loads(text)):
        forecast = model.predict(history, options=package.Options(seed=7))
        assert json.loads(serialize(forecast)) == expected
    assert not Path("hemocast.db").exists()


def test_a_model_tested_as_it_is_takes_only_its_own_validation(hemocast, folder, other_model):
    model, cohort = package.load_model("starter"), package.read_cohort(folder)
    quick = {"cutoffs": [0], "trajectories": 100, "resamples": 100}
    result = package.validate(cohort, model, baselines=False, subgroups=False, **quick)
    hemocast("models", "import", "--demo")
    options = ("--cutoffs", 0, "--trajectories", 100, "--resamples", 100, "--score-only")
    hemocast("validate", folder, "--model", model.id, "--out", "out", *options)
    assert (
        result.metrics["headline"] == json.loads(Path("out/metrics.json").read_text())["headline"]
    )

    scores = result.table().set_index(["method", "metric"])["estimate"][model.id]
    risks = result.risks().query("method == @model.id")
    assert risks["readmission_30"].mean() == pytest.approx(scores["readmission_30_mean_risk"], 1e-3)
    assert result.labs()["day"].min() > 0
    assert len(repr(result)) < 200
    assert model.with_validation(result).validation["cohort"]["patients"] == 24
    with pytest.raises(ModelError, match="does not speak for"):
        package.Model.of(other_model).with_validation(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: package.fit(pd.DataFrame()), "cohort_from_frames"),
        (lambda: package.fit("cohort", chains=1), "chains: must be a whole number from 2 to 64"),
        (lambda: package.fit("cohort", max_rhat=1), "max_rhat: must be a number of at least"),
        (lambda: package.fit("cohort", "extnded"), "choose 'extended' or 'paper'"),
        (lambda: package.fit("cohort", spec={"covariates": {"aeg": {}}}), "did you mean age"),
        (lambda: package.validate("cohort", "starter", min_ess=10), "tested as it is"),
        (lambda: package.read_cohort("cohort", time_zone="Mars"), "not a time zone"),
        (lambda: package.read_cohort("cohort", min_index_labs=999), "no patient who meets"),
    ],
)
def test_a_mistake_is_explained(folder, call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_without_pandas_a_table_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(MissingExtraError, match="'notebook' extra"):
        package.load_model("starter").effects()


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_forecast_needs_no_extra(tmp_path):
    path = str(EXAMPLES / "history.json")
    run = python(
        "import sys, hemocast, service.cli\n"
        "sys.modules.update(dict.fromkeys(['duckdb', 'arviz_stats', 'matplotlib', 'pandas']))\n"
        "model = hemocast.load_model('starter')\n"
        f"print(model.predict({path!r}), model.summary())\n"
        f"service.cli.main(['predict', {path!r}, '--demo'])",
        tmp_path,
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("name", ["training.py", "service.py", "sampler/__init__.py"])
def test_a_users_own_module_is_named_and_not_run(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("print('it ran')")
    run = python("import hemocast; hemocast.Client; print('light'); hemocast.fit", tmp_path)
    assert run.stdout == "light\n"
    assert f"{tmp_path / name} hides Hemocast's own package" in run.stderr


def test_a_folder_of_data_called_training_is_no_obstacle(tmp_path):
    (tmp_path / "training").mkdir()
    assert python("import hemocast; hemocast.fit", tmp_path).returncode == 0
