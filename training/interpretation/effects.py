"""A model's parameters in natural units, each with the comparison that it makes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hemocast.errors import InputError, Problem
from hemocast.model import FittedModel
from sampler.forecast.preparation import Posterior, read_posterior
from sampler.model import slots
from sampler.model.hemoglobin import scale_hemoglobin, stay_basis
from sampler.model.parameters import Parameter
from sampler.simd.lanes import Floats
from training.interpretation.contrasts import (
    Contrast,
    Pair,
    covariate_contrasts,
    design_row,
    profiles,
    reference_patient,
)
from training.interpretation.half_life import half_lives

LEVEL = 0.9
HAZARD_RATIO, HALF_LIFE_RATIO, G_PER_DL, DAYS = "hazard ratio", "half-life ratio", "g/dL", "days"
COEFFICIENT, VALUE = "coefficient", "value"
"""The units of what has no natural one: a real number, and a positive one."""

HAZARDS = ("admission", "discharge", "death")
STAY_DAY = 5
AT_ADMISSION, AT_DISCHARGE = 12.0, 10.0

_FIRST = (*HAZARDS, "early_admission", "level", "index_stay", "recovery")
# Hazard terms that run from 0 to 1, and what those two ends are.
_SHIFTS = {
    "study_time": "day 365 against day -365",
    "stay_time": "the end of the stay's clock against its start",
    "index_stay": "the index stay against an earlier one",
    "after_index": "after the index discharge against before it",
    "in_hospital": "in hospital against long at home",
    "index_decay": "day 0 against long after",
}
_SPREADS = {
    "level.variance": "between patients",
    "lab.variance": "of a lab's own noise",
    "acute_noise.variance": "of the added noise at admission",
    "hospital_noise.variance": "of the added noise in hospital",
    "arrival.variance": "of the change on arrival",
    "slow_wander.variance": "of the slow wander",
    "fast_wander.variance": "of the fast wander",
}
_Row = tuple[str, str, str, str, Floats]


@dataclass(frozen=True)
class Effect:
    """The posterior median, and the central credible interval of probability `level`."""

    outcome: str
    term: str
    contrast: str
    unit: str
    estimate: float
    lower: float
    upper: float
    level: float

    @property
    def is_natural(self) -> bool:
        return self.unit not in (COEFFICIENT, VALUE)

    @property
    def compares(self) -> bool:
        """Whether it sets one patient against another, and not one time against another."""
        is_time = self.term in _SHIFTS or self.term.startswith("decay[")
        return self.is_natural and " against " in self.contrast and not is_time


def effects(
    model: FittedModel, level: float = LEVEL, contrasts: Mapping[str, Pair] | None = None
) -> list[Effect]:
    """Rows in natural units first, by outcome. Every parameter has a part in some row."""
    if not 0 < level < 1:
        raise InputError(Problem("level", f"must lie between 0 and 1, such as 0.95, not {level}"))
    posterior = read_posterior(model)
    rows = [
        row
        for contrast in covariate_contrasts(posterior, contrasts or {})
        for row in _of_contrast(posterior, contrast)
    ]
    reference = profiles(posterior, design_row(posterior, reference_patient(posterior)))
    for parameter, draws in zip(posterior.structure.parameters, posterior.draws.T, strict=True):
        if parameter.column == 0:
            known = _of_reference(posterior, reference, parameter.name)
            rows.append(known or _of_parameter(posterior, parameter, draws))
    found = []
    for outcome, term, words, unit, draws in rows:
        middle, lower, upper = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
        found.append(Effect(outcome, term, words, unit, middle, lower, upper, level))
    order = list(dict.fromkeys([*_FIRST, *(effect.outcome for effect in found)]))
    return sorted(found, key=lambda effect: (not effect.is_natural, order.index(effect.outcome)))


def cautions(model: FittedModel) -> list[str]:
    """What must go with any figure from this model."""
    unconverged = "The fit has not converged, so these figures cannot be trusted."
    return [text for text in (model.notice, not model.converged and unconverged) if text]


def _of_contrast(posterior: Posterior, contrast: Contrast) -> Iterator[_Row]:
    structure = posterior.structure
    changed, base = (profiles(posterior, row) for row in contrast.design)
    # A parameter's last slot is that of the latest phase, in which every covariate is known.
    reached = {
        parameter.name.partition(".")[0]: parameter.targets[-1][0]
        for parameter in structure.parameters
        if contrast.design[0, parameter.column] != contrast.design[1, parameter.column]
    }
    for outcome, slot in reached.items():
        words, unit, draws = contrast.words, COEFFICIENT, changed[:, slot] - base[:, slot]
        if outcome in HAZARDS:
            unit, draws = HAZARD_RATIO, np.exp(draws)
        elif outcome == "early_admission":
            words, unit, draws = f"{words}, added on day 0", HAZARD_RATIO, np.exp(draws)
        elif outcome == "level":
            unit = G_PER_DL
        elif outcome == "recovery":
            unit, draws = HALF_LIFE_RATIO, _days(posterior, changed) / _days(posterior, base)
        elif outcome == "index_stay":
            shape = stay_basis(structure.constants, structure.tables, np.array([STAY_DAY]))[0]
            draws = (changed - base)[:, slots.INDEX_STAY_MEAN + np.arange(len(shape))] @ shape
            words, unit = f"{words}, {STAY_DAY} days in", G_PER_DL
        yield outcome, contrast.term, words, unit, draws


def _days(
    posterior: Posterior, profile: Floats, first: float = AT_ADMISSION, last: float = AT_DISCHARGE
) -> Floats:
    return half_lives(posterior.structure.constants, profile, first, last)


def _of_reference(posterior: Posterior, profile: Floats, name: str) -> _Row | None:
    """The parameters that mean something only for a given patient."""
    outcome, _, term = name.partition(".")
    first, last = AT_ADMISSION, AT_DISCHARGE
    match name:
        case "level.intercept":
            words = "the reference patient"
            return outcome, "reference", words, G_PER_DL, profile[:, slots.TREND_MEAN]
        case "recovery.intercept":
            words = f"the reference patient, from {first:g} to {last:g} g/dL"
            return outcome, "half_life", words, DAYS, _days(posterior, profile)
        case "recovery.admission_hemoglobin":
            start, days = first, _days(posterior, profile, first=first + 1)
        case "recovery.discharge_hemoglobin":
            start, days = last, _days(posterior, profile, last=last + 1)
        case _:
            return None
    words = f"{start + 1:g} against {start:g} g/dL"
    return outcome, term, words, HALF_LIFE_RATIO, days / _days(posterior, profile)


def _of_parameter(posterior: Posterior, parameter: Parameter, draws: Floats) -> _Row:
    outcome, _, term = parameter.name.partition(".")
    if outcome in HAZARDS:
        if term == "hemoglobin":
            high, low = scale_hemoglobin(posterior.structure.constants, np.array([11.0, 10.0]))
            return outcome, term, "11 against 10 g/dL", HAZARD_RATIO, np.exp(draws * (high - low))
        if term in _SHIFTS:
            return outcome, term, _SHIFTS[term], HAZARD_RATIO, np.exp(draws)
        if term.startswith("decay["):
            event = "an admission" if outcome == "discharge" else "a discharge"
            words = f"just after {event} against long after"
            return outcome, term, words, HAZARD_RATIO, np.exp(draws)
    if term == "mean[arrival]":
        start = posterior.structure.specification.stay.reference_hemoglobin
        words = f"the change on arrival, from {start:g} g/dL"
        words = words if outcome == "stay" else "added to that change in the index stay"
        return outcome, term, words, G_PER_DL, draws
    if parameter.name == "dilution.depth":
        return outcome, term, "the fall in hospital that rebounds at home", G_PER_DL, draws
    if not parameter.is_logarithm:
        return outcome, term, "", COEFFICIENT, draws
    if parameter.name in _SPREADS:
        return outcome, "standard_deviation", _SPREADS[parameter.name], G_PER_DL, np.exp(draws / 2)
    if term == "days" or term.endswith("_days"):
        return outcome, term, "a time scale", DAYS, np.exp(draws)
    return outcome, term, "", VALUE, np.exp(draws)
