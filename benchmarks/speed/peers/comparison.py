"""Effective draws a second of the worst-mixing forecast quantity, on one core.

The ratios leave the peers' warm-up out, and ours in. The time for the 1,000
effective draws of a forecast counts one warm-up for all. Compilation is never counted. A real
forecast also changes its population draw every few paths, which is not asked of anyone here.
"""

import itertools
import sys
from dataclasses import replace

from threadpoolctl import threadpool_limits

from benchmarks.speed import histories
from benchmarks.speed.figures import Figure
from benchmarks.speed.peers import nuts, random_walks
from benchmarks.speed.peers.building import build_target
from benchmarks.speed.peers.efficiency import disagreement, run_until
from benchmarks.speed.peers.ours import our_sampler
from benchmarks.speed.peers.target import Case, daily_grid, quadrature
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import ONE_CORE, pinned
from hemocast.archive import starter_model
from hemocast.history import parse_history
from hemocast.normalize import build_timeline
from sampler.forecast.preparation import Posterior, build_inputs, read_posterior
from sampler.model.structure import build_structure
from sampler.presets import preset
from training.cohort.simulated.truth import true_parameters

_FORECAST_DRAWS = 1000
_OURS, _PAPER, _NUTS = "ours", "the paper's, daily grid", "NUTS"
_TARGETS = {_PAPER: 100, _NUTS: 20}
_SITE_COVARIATES = {"extra.emg_duration": 2.0, "extra.total_hospital_days": 1.0}


def cases() -> dict[str, Case]:
    starter, paper = read_posterior(starter_model()), build_structure(preset("paper"))
    posteriors = {
        "starter model": replace(starter, draws=starter.draws[:1]),
        "paper preset": Posterior(paper, true_parameters(paper)[None], {}),
    }
    documents = {"at discharge": histories.at_discharge(), "90 days on": histories.followed_up()}
    found = {}
    for (model, posterior), (when, document) in itertools.product(
        posteriors.items(), documents.items()
    ):
        timeline = build_timeline(parse_history(document))
        timeline = replace(timeline, covariates={**timeline.covariates, **_SITE_COVARIATES})
        inputs = build_inputs(posterior, timeline, horizon=365, paths=1, seed=1)
        found[f"{model}, {when}"] = Case(posterior.structure, timeline, inputs)
    return found


def compare(work: str, case: Case, effective_draws: int) -> list[Figure]:
    print(f"  {work}", file=sys.stderr)
    target, daily = build_target(case, quadrature(case)), build_target(case, daily_grid(case))
    samplers = {
        _OURS: our_sampler(case.inputs),
        _PAPER: random_walks.random_walk_sampler(daily),
        "the paper's, our nodes": random_walks.random_walk_sampler(target),
        _NUTS: nuts.nuts_sampler(target),
    }
    runs = {name: run_until(one, case, target, effective_draws) for name, one in samplers.items()}
    ours, figures = runs[_OURS], []
    for name, run in runs.items():
        milliseconds = 1000 * run.seconds_for(_FORECAST_DRAWS)
        note = f"{run.worst}; {_FORECAST_DRAWS:,} with warm-up take {milliseconds:,.0f} ms"
        figures.append(Figure(work, name, run.rate, "/s", note=note))
    for name, run in runs.items():
        if run is not ours:
            warmed = run.seconds_for(_FORECAST_DRAWS) / ours.seconds_for(_FORECAST_DRAWS)
            note, ratio = f"warm-up left out; {warmed:,.0f}× with it", ours.rate / run.rate
            figures.append(
                Figure(work, f"against {name}", ratio, "×", _TARGETS.get(name), note=note)
            )
    gaps = {
        f"{first} and {second}": disagreement(runs[first].draws, runs[second].draws)
        for first, second in itertools.combinations(runs, 2)
    }
    pair = max(gaps, key=gaps.__getitem__)
    (gap, allowed), note = gaps[pair], f"in Monte Carlo errors; {pair}"
    quantity = "largest gap in a mean or variance"
    return [*figures, Figure(work, quantity, gap, at_most=allowed, is_check=True, note=note)]


def measure(plan: Plan) -> list[Figure]:
    with pinned(ONE_CORE), threadpool_limits(limits=1):
        return [
            figure
            for name, case in cases().items()
            for figure in compare(f"Effective draws: {name}", case, plan.effective_draws)
        ]
