"""Starting from another model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hemocast.archive import read_model, starter_model
from hemocast.errors import InputError
from sampler.forecast.preparation import read_posterior
from sampler.presets import load_specification, preset
from sampler.specification import Specification
from tests.sampler.cases import record
from tests.sampler.monte_carlo import Estimate, assert_agree, mean_of
from training.fit.problem import pose
from training.fit.tailoring.inheritance import starting_from

FIRST_FORMAT = Path(__file__).parents[3] / "fixtures" / "format-1" / "model.hemocast"


def problem_from(parent, specification=None, **unknown):
    timelines = [
        record(
            [(-6, 0), (30, 35)],
            [-5.9, -1, 14],
            end=90.0,
            **{"age": 40.0 + k, "metastatic_tumor": k < 10, "extra.ward_score": k % 7} | unknown,
        )
        for k in range(30)
    ]
    adapted = starting_from(parent, specification or preset("extended"))
    return pose(timelines, adapted, has_death_data=True)


def draws_of(model, name):
    posterior = read_posterior(model)
    return posterior.draws[:, posterior.structure.names.index(name)]


@pytest.mark.parametrize(
    ("name", "between"),
    [
        ("lab.variance", 0.4),
        ("admission.frailty_shape", 0.4),
        ("slow_wander.days", 0.4),
        ("stay.mean[1]", 1.5),
    ],
)
def test_a_prior_has_the_parents_mean_and_a_wider_spread(name, between):
    problem, generator = problem_from(starter_model()), np.random.default_rng(0)
    column, before = problem.structure.names.index(name), draws_of(starter_model(), name)
    drawn = np.array([problem.priors.draw(generator)[0][column] for _ in range(3000)])
    found = mean_of(np.column_stack([drawn, (drawn - before.mean()) ** 2]))
    assert_agree(found, Estimate(np.array([before.mean(), before.var() + between**2]), 0.0))


def test_a_covariate_that_only_one_side_has():
    parent = starter_model()
    known, unknown = (
        problem_from(parent, **each).structure.specification.inherited_priors
        for each in ({}, {"metastatic_tumor": None})
    )
    share = parent.cohort["covariates"]["metastatic_tumor"]["shares"][1]
    average = draws_of(parent, "death.metastatic_tumor").mean() * (2 * share - 1) / np.sqrt(2)
    assert unknown["death.intercept"].mean - known["death.intercept"].mean == pytest.approx(
        average, abs=0.003
    )
    assert "death.metastatic_tumor" in known.keys() - unknown.keys()
    assert "death.extra.ward_score" in set(problem_from(parent).structure.names) - known.keys()


def test_a_covariate_on_another_scale_is_not_inherited():
    specification = load_specification({"covariates": {"age": {"scale": {"spread": 1}}}})
    priors = problem_from(starter_model(), specification).structure.specification.inherited_priors
    assert ("death.age" in priors, "death.metastatic_tumor" in priors) == (False, True)


def test_a_model_of_the_first_format_gives_its_hazards_and_effects():
    problem = problem_from(read_model(FIRST_FORMAT))
    specification = problem.structure.specification
    assert {"admission.intercept", "level.age"} <= specification.inherited_priors.keys()
    assert not {"stay.mean[1]", "lab.variance"} & specification.inherited_priors.keys()
    assert "only its hazards" in problem.notes[1]
    assert Specification.model_validate(specification.model_dump(mode="json")) == specification


def test_what_cannot_be_a_parent_is_refused():
    parent = starter_model()
    with pytest.raises(InputError, match="cannot be the parent of `paper`"):
        starting_from(parent, preset("paper"))
    with pytest.raises(InputError, match="has not converged"):
        starting_from(replace(parent, diagnostics={"converged": False}), preset("extended"))
