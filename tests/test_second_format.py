"""What is stored in the second format opens, and means what it did."""

import gzip
import json
from pathlib import Path

import pytest

from hemocast.archive import read_model
from hemocast.history import Options
from sampler.forecaster import Forecaster
from tests.sampler.cases import RECORDS
from training.validation.headline import card_summary

FOLDER = Path(__file__).parent / "fixtures" / "format-2"
CONTENTS = json.loads((FOLDER / "contents.json").read_text())


@pytest.mark.parametrize("name", CONTENTS["risks"])
def test_the_exported_model_keeps_its_id_and_its_forecasts(name):
    model = read_model(FOLDER / "model.hemocast")
    assert (model.id, model.rules.transfer_gap_hours) == (CONTENTS["id"], 6)
    forecast = Forecaster(model).forecast(RECORDS[name], Options())
    risks = [*forecast.readmission, *forecast.death, *forecast.recovery.within]
    assert [each.probability for each in risks] == pytest.approx(
        CONTENTS["risks"][name], abs=0.0011
    )


def test_the_metrics_still_make_a_cards_summary():
    metrics = json.loads(gzip.decompress((FOLDER / "metrics.json.gz").read_bytes()))
    assert (
        card_summary(metrics, "extended")["metrics"]["readmission_30_auc"]["value"]
        == CONTENTS["auc"]
    )
