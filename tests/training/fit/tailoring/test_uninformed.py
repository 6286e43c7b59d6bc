"""Terms that a cohort cannot inform are left out, and the model says so."""

import pytest

from hemocast.history import Options
from sampler.forecaster import Forecaster
from sampler.presets import preset
from tests.sampler.cases import RECORDS, draw_of, record
from tests.sampler.kernels import model_of
from training.fit.problem import pose

TWO_STAYS = [(-6, 0), (30, 35)]
TERMS = {"arrival.variance", "discharge.hemoglobin", "stay.mean[2]", "admission.hemoglobin"}


def problem_of(stays, lab_days, name="extended"):
    timelines = [record(stays, lab_days, end=90.0, age=40.0 + k) for k in range(30)]
    return pose(timelines, preset(name), has_death_data=False)


@pytest.mark.parametrize(
    ("stays", "lab_days", "lacks", "gone"),
    [
        (TWO_STAYS, [-5.9, -1, 14], (), set()),
        (TWO_STAYS, [-6.2, -1], ("home_labs",), {"arrival.variance"}),
        (TWO_STAYS, [-6, 14], ("late_labs",), {"discharge.hemoglobin", "stay.mean[2]"}),
        (TWO_STAYS[:1], [-6, -1, 14], ("readmissions",), {"admission.hemoglobin"}),
    ],
)
def test_each_lack_takes_out_its_own_terms(stays, lab_days, lacks, gone):
    problem = problem_of(stays, lab_days)
    structure = problem.structure
    assert structure.specification.cohort_lacks == lacks
    assert TERMS - set(structure.names) == gone
    assert len(problem.notes) == len(lacks)
    forecaster = Forecaster(model_of(structure, draw_of(structure)))
    warnings = forecaster.forecast(RECORDS["one_stay"], Options(trajectories=100)).warnings
    shown = [each for each in warnings if each.code == "model_uninformed" and each.for_clinician]
    assert len(shown) == len(lacks)


def test_the_paper_preset_stays_as_published():
    assert "discharge.hemoglobin" in problem_of(TWO_STAYS, [-6], "paper").structure.names
