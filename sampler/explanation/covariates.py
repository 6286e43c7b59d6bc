"""Each known covariate's part in a patient's chances, and what each unknown one could do."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hemocast.timeline import CovariateValue
from sampler.explanation.runs import Question, Run, expit, logit
from sampler.explanation.slopes import log_odds_changes
from sampler.forecast.inputs import Inputs
from sampler.forecast.preparation import Posterior
from sampler.forecast.starts import Starts
from sampler.model.covariates import design_columns, encode, impute
from sampler.simd.lanes import Floats

Covariates = Mapping[str, CovariateValue]

# With more, noise in the difference could wipe out an effect, or make a large one of nothing.
_MOST_SCALED = 2.5


class Possibilities(NamedTuple):
    """The chances of readmission and recovery under each value that an unknown may have."""

    factor: str
    chances: Floats
    shares: Floats


def typical_covariates(posterior: Posterior, own: Covariates) -> dict[str, CovariateValue]:
    """The cohort's medians and commonest values, for the same sex and with the same unknowns."""
    typical = dict(own)
    for name, covariate in posterior.structure.specification.covariates.items():
        if name == "sex" or own.get(name) is None:
            continue
        summary = posterior.covariate_summaries[name]
        if name == "prior_hospital_days":
            typical[name] = 0.0
        elif covariate.scale:
            typical[name] = float(impute(summary, np.array([0.5]))[0])
        else:
            commonest = int(np.argmax(summary["shares"]))
            typical[name] = covariate.levels[commonest] if covariate.levels else bool(commonest)
    return typical


def _changes(
    posterior: Posterior, own: Covariates, design: Floats, typical_design: Floats
) -> Iterator[tuple[str, Floats]]:
    """To the mean design row: from the typical value if known, else to each possible value."""
    specification, summaries = posterior.structure.specification, posterior.covariate_summaries
    owners = np.array(["", *(column.name for column in design_columns(specification))])
    longest = max((len(summary["values"]) for summary in summaries.values()), default=0)
    numbers = np.zeros((longest, len(summaries)))
    for column, summary in enumerate(summaries.values()):
        numbers[: len(summary["values"]), column] = summary["values"]
    possible, row = encode(specification, numbers), design.mean(axis=0)
    difference = (design - typical_design).mean(axis=0)[None]
    for name, summary in summaries.items():
        change = possible[: len(summary["values"])] - row if own.get(name) is None else difference
        if (change := change * (owners == name)).any():
            yield name, change


def _adding_up(effects: Floats, totals: Floats) -> Floats:
    """Each column's rises multiplied, and its falls divided, so that it sums to its total."""
    rises, falls = (np.maximum(sign * effects, 0.0).sum(axis=0) + 1e-9 for sign in (1.0, -1.0))
    factor = (totals + np.sqrt(totals**2 + 4.0 * rises * falls)) / (2.0 * rises)
    return np.asarray(
        effects * np.clip(factor, 1.0 / _MOST_SCALED, _MOST_SCALED) ** np.sign(effects)
    )


def weigh_covariates(
    posterior: Posterior,
    own: Covariates,
    patient: tuple[Inputs, Starts, Run],
    typical: tuple[Floats, Floats],
    question: Question,
) -> tuple[dict[str, Floats], list[Possibilities]]:
    """`typical` has the design rows, and the chances, of this record with typical covariates.

    The known covariates share the difference from those chances as they share that in log odds.
    """
    (inputs, starts, run), (typical_design, before) = patient, typical
    changes = dict(_changes(posterior, own, inputs.design, typical_design))
    if not changes:
        return {}, []
    whole = (inputs.design - typical_design).mean(axis=0)
    table = log_odds_changes(inputs, starts, run, question, np.vstack([whole, *changes.values()]))
    ends = np.cumsum([len(change) for change in changes.values()])
    found = dict(zip(changes, np.split(table[1:], ends[:-1]), strict=True))
    after = run.chances(question.threshold)
    between = expit(np.linspace(logit(before), logit(after), 9))
    known = [name for name in found if own.get(name) is not None]
    log_odds = np.array([found[name][0] for name in known]).reshape(-1, 2)
    effects = _adding_up(log_odds * (between * (1.0 - between)).mean(axis=0), after - before)
    unknown = [
        Possibilities(
            name,
            expit(logit(after) + found[name]),
            np.array(posterior.covariate_summaries[name]["shares"]),
        )
        for name in found
        if name not in known
    ]
    return dict(zip(known, effects, strict=True)), unknown
