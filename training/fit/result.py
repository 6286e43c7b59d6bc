"""A finished fit as a model that can be stored."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hemocast.model import FittedModel
from hemocast.timeline import Timeline
from sampler.simd.lanes import Floats
from training.fit.diagnostics import traced_names
from training.fit.problem import FitProblem
from training.fit.tailoring.inheritance import what_moved


def _describe_cohort(problem: FitProblem, timelines: Sequence[Timeline]) -> dict[str, Any]:
    return {
        "patients": len(timelines),
        "stays": sum(len(timeline.admitted) for timeline in timelines),
        "labs": sum(len(timeline.lab_days) for timeline in timelines),
        "readmitted": sum(len(timeline.admitted) > timeline.index + 1 for timeline in timelines),
        "deaths": sum(timeline.died for timeline in timelines),
        "covariates": dict(problem.summaries),
    }


def build_model(
    problem: FitProblem,
    timelines: Sequence[Timeline],
    draws: Floats,
    diagnostics: Mapping[str, Any],
    stored_draws: int,
    divergent: NDArray[np.bool_] | None = None,
) -> FittedModel:
    """Keeps at most `stored_draws`, evenly spaced through every chain, chain after chain."""
    structure, (chains, sweeps, _) = problem.structure, draws.shape
    count = min(max(stored_draws // chains, 1), sweeps)
    chosen = np.arange(count) * sweeps // count
    divergent = np.zeros((chains, sweeps), bool) if divergent is None else divergent
    notes = [*problem.notes, *what_moved(structure, draws.reshape(chains * sweeps, -1))]
    return FittedModel(
        preset=structure.specification.preset,
        intended_use="site",
        created_at=datetime.now(UTC).replace(microsecond=0),
        specification={
            "model": structure.specification.model_dump(mode="json"),
            "asked": problem.asked,
            "parameters": traced_names(problem),
            "rules": asdict(timelines[0].rules),
        },
        cohort=_describe_cohort(problem, timelines) | {"notes": notes},
        diagnostics=diagnostics,
        arrays={
            "draws": draws[:, chosen].reshape(chains * count, -1).astype(np.float32),
            # A stored draw stands for the sweeps up to the next, so that no divergence is lost.
            "divergent": np.maximum.reduceat(divergent, chosen, axis=1).astype(np.float32),
            "basis_eigenvalues": structure.basis.eigenvalues,
            "basis_table": structure.basis.table,
        },
    )
