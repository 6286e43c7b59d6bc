"""The terms in time of a log hazard. Each is stated here alone.

A term is a function of the moment, under `@_term` with the name of its prior in the specification's
`Hazard`. Its parameter, its slot, its gradient and its place in simulations all follow from that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from hemocast.timeline import WINDOW_DAYS
from sampler.model.constants import Constants
from sampler.model.phases import AFTER_INDEX, INDEX_STAY
from sampler.simd.jit import inline
from sampler.simd.lanes import Lanes, at_least, at_most, faded, item, splat
from sampler.specification import MAX_DECAYS

Formula = Callable[[Constants, "Moment"], Any]


class Moment(NamedTuple):
    """Eight moments in one place and phase."""

    in_hospital: int
    phase: int
    day: Lanes
    """Counted from the index discharge."""
    since: Lanes
    """Days since the last admission or discharge."""


@dataclass(frozen=True)
class Term:
    prior: str
    formula: Formula
    in_hospital_only: bool = False
    decay: int | None = None
    """For a decay from the last transition, its position among that place's time scales."""


TERMS: list[Term] = []


def _term(prior: str, **options: Any) -> Callable[[Formula], None]:
    return lambda formula: TERMS.append(Term(prior, inline(formula), **options))


@inline
def _decay(rate: float, days: Lanes) -> Lanes:
    return faded(rate * days) if rate > 0.0 else splat(0.0)


@_term("study_time")
def _study_time(constants: Constants, moment: Moment) -> Lanes:
    """t/730, with t held within the window; 0 in the index stay, if time stands still there."""
    is_held = constants.hold_time_in_index_stay and moment.phase == INDEX_STAY
    day = at_most(at_least(moment.day, -WINDOW_DAYS), WINDOW_DAYS)
    return day * (0.0 if is_held else 0.5 / WINDOW_DAYS)


@_term("stay_time", in_hospital_only=True)
def _stay_time(constants: Constants, moment: Moment) -> Lanes:
    """min(s/M, 1) − ½ after s days, where the stay's clock stops at M."""
    return at_most(moment.since * (1.0 / constants.stay_days), 1.0) - 0.5


@_term("index_decay")
def _index_decay(constants: Constants, moment: Moment) -> Lanes:
    """exp(−t/d) from the index discharge on."""
    return _decay(constants.index_decay_rate if moment.phase == AFTER_INDEX else 0.0, moment.day)


def _add_decay(position: int) -> None:
    @_term("decay", decay=position)
    def _transition_decay(constants: Constants, moment: Moment) -> Lanes:
        """exp(−s/d) after s days in this place."""
        return _decay(item(constants.decay_rates, moment.in_hospital, position), moment.since)


for _position in range(MAX_DECAYS):
    _add_decay(_position)


def _gathered(terms: list[Term]) -> Formula:
    """One function that gives the terms as a tuple, since a kernel cannot loop over functions."""
    last = terms[-1].formula
    if len(terms) == 1:
        return inline(lambda constants, moment: (last(constants, moment),))
    earlier = _gathered(terms[:-1])
    return inline(lambda constants, moment: (*earlier(constants, moment), last(constants, moment)))


time_terms = _gathered(TERMS)
