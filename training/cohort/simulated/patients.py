"""One synthetic patient from the model: latent effects, stays, death and labs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hemocast.timeline import CovariateValue
from sampler.model import slots
from sampler.model.covariates import encode, to_numbers
from sampler.model.hemoglobin import stay_basis, trajectory, trend_basis
from sampler.model.noise import (
    circumstances,
    days_in_hospital,
    fading,
    keeps,
    slow_weight,
    white_variance,
)
from sampler.model.phases import LONG_AGO
from sampler.model.profile import PROFILE_SIZE, positive
from sampler.model.recovery import remaining
from sampler.model.structure import Structure
from sampler.simd.lanes import Floats, aligned_zeros
from sampler.simd.streams import empty_stream
from sampler.simulate.course import DEATH_DAY, ENDED, IN_HOSPITAL_NOW, allocate_course
from sampler.simulate.whole_record import simulate_life


@dataclass(frozen=True, eq=False)
class Life:
    """Everything is cut at `end`: the day of death, if `died`, else the end of follow-up."""

    admitted: Floats
    discharged: Floats
    index: int
    end: float
    died: bool
    trend: Floats
    stay_coefficients: Floats
    recovery_rates: Floats
    profile: Floats


def _wander(kept: Floats, variance: float, generator: np.random.Generator) -> Floats:
    shocks = np.sqrt(variance * (1.0 - kept**2)) * generator.standard_normal(len(kept))
    values, value = [], 0.0
    for keep, shock in zip(kept.tolist(), shocks.tolist(), strict=True):
        value = keep * value + shock
        values.append(value)
    return np.array(values)


class LifeSimulator:
    """Draws patients under one set of population parameters."""

    def __init__(self, structure: Structure, parameters: Floats) -> None:
        self._structure = structure
        self._model = (structure.constants, structure.tables, structure.wiring, parameters)
        self._course = allocate_course(structure.constants, 0)

    def life(
        self, covariates: Mapping[str, CovariateValue], days: tuple[float, float, float], key: int
    ) -> Life:
        """`days` are the record's start, the day the index admission is due, and the end."""
        specification, course = self._structure.specification, self._course
        # A life's labs are drawn after it, so their count cannot act on it.
        numbers = to_numbers(specification, {"prior_home_labs": 0.0, **covariates})
        design = encode(specification, np.array([numbers]))[0]
        profile, trend = aligned_zeros(PROFILE_SIZE), np.zeros(specification.trend.size)
        index = simulate_life(
            self._model, design, days, profile, trend, course, empty_stream(), np.uint64(key)
        )
        death = float(course.scalars[DEATH_DAY])
        end = min(death, days[2])
        stays = course.counts[ENDED] + course.counts[IN_HOSPITAL_NOW]
        stays = np.count_nonzero(course.admitted[:stays] < end)
        ended = course.discharged[:stays] <= end
        return Life(
            admitted=course.admitted[:stays].copy(),
            discharged=np.where(ended, course.discharged[:stays], np.inf),
            index=index,
            end=end,
            died=death <= days[2],
            trend=trend,
            stay_coefficients=course.coefficients[:stays].copy(),
            recovery_rates=np.where(ended, course.recovery_rates[:stays], 1.0),
            profile=profile,
        )

    def labs(self, life: Life, days: Floats, generator: np.random.Generator) -> Floats:
        """Measured hemoglobin on sorted days."""
        constants, tables = self._structure.constants, self._structure.tables
        profile, found = (
            life.profile,
            circumstances(constants, life.admitted, life.discharged, days),
        )
        days_in = np.maximum(np.minimum(days[:, None], life.discharged) - life.admitted, 0.0)
        effects = np.vecdot(stay_basis(constants, tables, days_in), life.stay_coefficients)
        order = np.arange(len(life.admitted)) - found.ended[:, None]
        since = np.maximum(days[:, None] - life.discharged, 0.0)
        left = remaining(since, life.recovery_rates, positive(profile, slots.RECOVERY_DELAY))
        labs = trajectory(
            trend_basis(tables, days) @ life.trend,
            found.illness * (effects * (order == 0)).sum(axis=1),
            effects.T,
            (left * (order < 0)).T[:, None],
            0,
            len(life.admitted),
        )
        in_hospital = days_in_hospital(life.admitted, life.discharged, days)
        gaps = np.diff(days, prepend=-LONG_AGO), np.diff(in_hospital, prepend=0.0)
        slow, fast = keeps(fading(profile), *gaps)
        weights = slow_weight(profile, found.unsettled)
        labs += weights * _wander(slow, positive(profile, slots.SLOW_VARIANCE), generator)
        labs += _wander(fast, positive(profile, slots.FAST_VARIANCE), generator)
        labs -= profile[slots.DILUTION] * found.dilution
        variances = white_variance(profile, found.illness, found.acuteness)
        return np.asarray(generator.normal(labs, np.sqrt(variances)))
