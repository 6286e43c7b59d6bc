"""Models to read, with no fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hemocast.archive import read_model, starter_model
from sampler.model.covariates import covariates_of, summarize, to_numbers
from sampler.model.structure import build_structure
from sampler.presets import load_specification
from training.cohort.simulated.from_model import simulate_timelines
from training.cohort.simulated.truth import true_parameters
from training.fit.priors import build_priors


def first_format():
    return read_model(Path(__file__).parents[2] / "fixtures" / "format-1" / "model.hemocast")


def thinned(model, draws=12):
    kept = model.arrays["draws"][:: len(model.arrays["draws"]) // draws][:draws]
    arrays = {name: array for name, array in model.arrays.items() if name != "divergent"}
    return replace(model, arrays=arrays | {"draws": kept})


def near_the_truth(preset="extended", scatter=0.1, draws=12):
    """The simulator's own parameters, with noise for a posterior."""
    structure = build_structure(load_specification({}, preset))
    specification, truth = structure.specification, true_parameters(structure)
    patients = simulate_timelines(60, seed=1, preset=preset)
    table = np.array([to_numbers(specification, covariates_of(one)) for one in patients])
    columns = zip(specification.covariates.items(), table.T, strict=True)
    return replace(
        starter_model(),
        preset=preset,
        specification={
            "model": specification.model_dump(mode="json"),
            "parameters": structure.names,
        },
        cohort={"covariates": {name: summarize(one, column) for (name, one), column in columns}},
        arrays={
            "draws": truth + scatter * np.random.default_rng(1).normal(size=(draws, len(truth))),
            "basis_eigenvalues": structure.basis.eigenvalues,
            "basis_table": structure.basis.table,
        },
    )


def with_site_columns():
    """Every form that a site's own column can take, with coefficients from the prior."""
    skewed = {"low": 5, "high": 5000, "centre": 300, "spread": 1.2, "log_offset": 0.0}
    everywhere = ["level", "index_stay", "recovery", "admission", "discharge", "death"]
    covariates = {
        "extra.bnp": {"scale": skewed, "curved": True, "flags_unknown": True},
        "extra.ward": {"levels": ["east", "west", "other"], "pools_others": True},
    }
    covariates = {name: form | {"acts_on": everywhere} for name, form in covariates.items()}
    specification = load_specification({"covariates": covariates})
    structure, generator = build_structure(specification), np.random.default_rng(1)
    priors, model = build_priors(structure.parameters), near_the_truth()
    columns = {"extra.bnp": generator.lognormal(5.7, 1, 200), "extra.ward": np.arange(7.0) % 3}
    summaries = {name: summarize(specification.covariates[name], x) for name, x in columns.items()}
    return replace(
        model,
        specification={
            "model": specification.model_dump(mode="json"),
            "parameters": structure.names,
        },
        cohort={"covariates": model.cohort["covariates"] | summaries},
        arrays={**model.arrays, "draws": np.array([priors.draw(generator)[0] for _ in range(12)])},
    )
