"""Whether the precision that answers report is the precision that they have over seeds."""

from collections.abc import Sequence
from statistics import mean, median, variance

import numpy as np
from scipy.stats import chi2

from benchmarks.speed.figures import Figure
from benchmarks.speed.histories import Document
from hemocast.archive import starter_model
from hemocast.history import parse_history
from hemocast.normalize import build_timeline
from sampler.forecast.driver import simulate
from sampler.forecast.preparation import build_inputs, read_posterior

_FALSE_ALARMS = 0.001


def thirty_day_risk(answer: Document) -> Document:
    return next(risk for risk in answer["readmission"] if risk["within_days"] == 30)


def _shown_sample_sizes(document: Document, seeds: Sequence[int]) -> list[float]:
    """Of each quantity that the reported size covers: its variance over that of its mean."""
    history, posterior = parse_history(document), read_posterior(starter_model())
    timeline, options = build_timeline(history), history.options
    jobs = (
        build_inputs(posterior, timeline, options.horizon_days, options.trajectories, seed)
        for seed in seeds
    )
    draws = np.array(
        [simulate(inputs, seed, 0).monitors for inputs, seed in zip(jobs, seeds, strict=True)]
    )
    return list(draws.var(axis=(0, 1)) / draws.mean(axis=1).var(axis=0, ddof=1))


def check_reported_errors(work: str, document: Document, answers: list[Document]) -> list[Figure]:
    """`answers` differ in their seeds. The bounds are what chance allows a sample variance."""
    diagnostics = [answer["diagnostics"] for answer in answers]
    reported = median(entry["effective_sample_size"] for entry in diagnostics)
    sizes = _shown_sample_sizes(document, [entry["seed"] for entry in diagnostics])
    risks, freedom = [thirty_day_risk(answer) for answer in answers], len(answers) - 1
    spread = variance(risk["probability"] for risk in risks)
    claimed = mean(risk["mc_error"] ** 2 for risk in risks)
    slack = float(chi2.isf(_FALSE_ALARMS / (len(sizes) + 1), freedom) / freedom)
    return [
        Figure(work, "effective sample size, as reported", reported, note="median"),
        Figure(
            work,
            "the same, from the spread over seeds",
            float(min(sizes)),
            at_least=reported / slack,
            is_check=True,
            note=f"{len(answers)} seeds; the bound allows for chance",
        ),
        Figure(
            work,
            "30-day risk: sd over seeds / mc_error",
            (spread / claimed) ** 0.5,
            "×",
            at_most=slack**0.5,
            is_check=True,
            note=f"sd {spread**0.5:.2g}",
        ),
    ]
