"""`hemocast predict COHORT --table`"""

import stat
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from hemocast import load_model, read_cohort
from training.cohort.folder import write_cohort
from training.cohort.member import Member
from training.cohort.simulated.from_model import simulate_timelines

FORMULA = "=cmd|' /C calc'!A0"


@pytest.fixture
def predict(hemocast):
    timelines = list(simulate_timelines(20, seed=3))
    timelines[0] = replace(timelines[0], patient_id=FORMULA)
    timelines[1] = replace(timelines[1], patient_id="007")
    write_cohort("cohort", map(Member.from_timeline, timelines))

    def run(*arguments, code=0):
        return hemocast("predict", "cohort", "--demo", *arguments, code=code)

    return run


def test_a_row_is_the_forecast_of_what_was_known_at_the_cutoff(predict):
    predict("--table", "out/day.parquet", "--cutoff", 200, "--trajectories", 100, "--seed", 4)
    table, options = pd.read_parquet("out/day.parquet"), {"trajectories": 100, "seed": 4}
    cohort, model = read_cohort("cohort"), load_model("starter")
    pd.testing.assert_frame_equal(table, model.predict_cohort(cohort, 200, options=options))
    assert stat.S_IMODE(Path("out/day.parquet").stat().st_mode) == 0o600
    assert [path.name for path in Path("out").iterdir()] == ["day.parquet"]

    assert 0 < table["reason"].count() < len(table)
    for member, row in zip(cohort.members, table.itertuples(), strict=True):
        whole = member.timeline()
        assert row.patient_id == whole.patient_id
        if whole.end < 200:
            assert ("died" if whole.died else "not under follow-up") in row.reason
            assert pd.isna(row.readmission_30)
            continue
        as_of = whole.index_discharge + timedelta(days=200)
        forecast = model.predict(member.follow_up.history, as_of=as_of, options=options)
        assert row.as_of == as_of
        assert row.readmission_30 == forecast.readmission[1].probability
        assert row.death_365_upper == forecast.death[4].upper
        assert row.recovery_90_lower == forecast.recovery.within[2].lower
        assert row.hemoglobin_30 == forecast.trajectory.quantiles["0.5"][30]
        assert row.hemoglobin_7_upper == forecast.trajectory.quantiles["0.95"][7]
        anemic = None if pd.isna(row.anemic_180) else row.anemic_180
        assert anemic == forecast.trajectory.p_anemic[180]


def test_csv_keeps_ids_as_text(predict):
    run = predict("--table", "day.csv", "--risk-only", "--horizon-days", 30, "--workers", 1)
    table = pd.read_csv("day.csv", dtype={"patient_id": str})
    assert {f"'{FORMULA}", "007"} < set(table["patient_id"])
    assert table["readmission_30"].between(0, 1).all()
    assert not {"readmission_90", "recovery_30"} & set(table)
    assert "patient data" in run.err
    assert "Not for clinical decisions" in run.err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ((), 1, "add --table"),
        (("--table", "day.xlsx"), 1, ".csv or .parquet"),
        (("--table", "cohort/stays.csv"), 1, "cohort's folder"),
        (("--table", "day.csv", "--cutoff", 400), 1, "from 0 to 365"),
        (("--table", "day.csv", "--trajectories", 5), 1, "trajectories"),
        (("--table", "day.csv", "--as-of", "2026-01-01"), 2, "--cutoff"),
    ],
)
def test_a_bad_request_writes_nothing(predict, arguments, code, message):
    assert message in predict(*arguments, code=code).err
    assert [path.name for path in Path().iterdir()] == ["cohort"]


def test_a_column_in_the_wrong_unit_gets_no_forecasts(predict):
    labs = pd.read_csv("cohort/hemoglobin.csv", dtype={"patient_id": str}).drop(columns="unit")
    molar = labs.assign(value=(labs["value"] * 0.6206).clip(lower=3).round(1))
    molar.to_csv("cohort/hemoglobin.csv", index=False)
    assert "mmol/L" in predict("--table", "day.csv", code=1).err
    predict("--table", "day.csv", "--unit", "mmol/L", "--trajectories", 100)
    assert pd.read_csv("day.csv")["hemoglobin_7"].median() > 9


def test_a_cohorts_option_is_not_ignored_for_a_history(hemocast):
    Path("history.json").write_text("{}")
    assert "--table" in hemocast("predict", "history.json", "--demo", "--unit", "g/L", code=2).err


def test_a_sites_anemia_threshold_changes_the_rows_of_its_own_sex(predict, monkeypatch):
    predict("--table", "usual.csv", "--trajectories", 100)
    monkeypatch.setenv("HEMOCAST_ANEMIA_THRESHOLD_MALE", "15")
    predict("--table", "site.csv", "--trajectories", 100)
    cohort = read_cohort("cohort")
    usual, site = (pd.read_csv(f"{name}.csv")["anemic_90"] for name in ("usual", "site"))
    is_male = pd.Series([one.history.patient.sex == "male" for one in cohort.members])
    assert ((site > usual) == is_male)[usual.notna()].all()
    in_python = load_model("starter").predict_cohort(cohort, options={"trajectories": 100})
    assert list(in_python["anemic_90"]) == pytest.approx(list(site), nan_ok=True)
