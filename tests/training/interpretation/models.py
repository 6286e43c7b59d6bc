"""Models to read, with no fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hemocast.archive import read_model, starter_model
from sampler.model.covariates import summarize, to_numbers
from sampler.model.structure import build_structure
from sampler.presets import load_specification
from training.cohort.simulated.from_model import simulate_timelines
from training.cohort.simulated.truth import true_parameters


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
    table = np.array([to_numbers(specification, patient.covariates) for patient in patients])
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
