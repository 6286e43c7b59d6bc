"""Tuning again when the first was wrong, and stopping a fit that is going nowhere."""

from dataclasses import replace

import numpy as np
import pytest

from tests.sampler.cases import structure_of
from training.cohort.simulated.from_model import simulate_timelines
from training.fit import FitOptions, fit, run
from training.fit.diagnostics import after_warm_up
from training.fit.verdicts import is_going_nowhere


def small_fit(**options):
    timelines, specification = (
        list(simulate_timelines(25, seed=4)),
        structure_of("small").specification,
    )
    return fit(timelines, specification, FitOptions(**options), has_death_data=True)


def test_a_wrong_tuning_is_replaced_and_its_sweeps_are_discarded(monkeypatch):
    def mistuned(*arguments, tune=run.tune):
        states, tuning = tune(*arguments)
        return states, replace(tuning, marginal_information=tuning.marginal_information / 300)

    monkeypatch.setattr(run, "tune", mistuned)
    diagnostics = small_fit(max_sweeps=75).diagnostics
    assert (diagnostics["tunings"], diagnostics["sweeps"]) == (2, 75 + 100)
    assert (diagnostics["discarded_sweeps"], diagnostics["draws"]) == (75 + 25, 75)
    assert diagnostics["acceptance"]["marginal_block"] > 0.55


@pytest.mark.parametrize(("keep_going", "sweeps"), [(False, range(300, 460)), (True, [500])])
def test_chains_that_never_meet_stop_early_with_advice(monkeypatch, keep_going, sweeps):
    def apart(problem, leg):
        generator = np.random.default_rng(leg.first_sweep)
        trace = generator.standard_normal((8, run.ROUND_SWEEPS, len(problem.structure.names)))
        trace[:3, :, problem.structure.names.index("recovery.variance")] += 3
        return leg.states, trace, np.full((8, run.ROUND_SWEEPS, 3), 0.8)

    monkeypatch.setattr(run, "advance", apart)
    diagnostics = small_fit(max_sweeps=400, keep_going=keep_going).diagnostics
    assert not diagnostics["converged"]
    assert diagnostics["sweeps"] in sweeps
    assert "recovery.variance" in diagnostics["advice"]
    assert "[recovery]" in diagnostics["advice"]


def test_chains_that_mix_slowly_are_given_time():
    generator, stopped = np.random.default_rng(0), []
    for _ in range(40):
        trace = generator.standard_normal((8, 400, 1))
        for step in range(1, 400):
            trace[:, step] = 0.93 * trace[:, step - 1] + np.sqrt(1 - 0.93**2) * trace[:, step]
        stopped.append(is_going_nowhere(trace, after_warm_up(trace)[1]))
    assert sum(stopped) <= 1
