"""The fixed part of a model that kernels need: sizes, clocks, bounds and basis tables."""

import math
from typing import NamedTuple

import numpy as np

from sampler.model.basis import TABLE_POINTS
from sampler.simd.bundles import bundle
from sampler.simd.lanes import WIDTH, Floats, aligned_zeros, padded
from sampler.specification import MAX_DECAYS, Specification


@bundle
class Constants(NamedTuple):
    trend_size: int
    stay_size: int
    arrival_function: int
    """Where the change on arrival is among a stay's functions: the last, or −1 for none."""
    arrival_lasting: float
    onset_days: float
    hemoglobin_low: float
    hemoglobin_high: float
    hemoglobin_origin: float
    hemoglobin_unit: float
    stay_days: float
    clock_days: float
    """0 for a linear stay clock."""
    clock_scale: float
    """What brings a logarithmic clock to 1 at `stay_days`."""
    dilution_onset_rate: float
    dilution_rebound_rate: float
    acute_rate: float
    settling_rate: float
    implausible_share: float
    has_death: bool
    hold_time_in_index_stay: bool
    index_decay_rate: float
    decay_rates: Floats
    """Of the hazards' decaying terms, at home and in hospital; 0 after the last."""


@bundle
class Tables(NamedTuple):
    trend: Floats
    """A row for each basis function, intercept first; a column for each day of the window."""
    stay: Floats
    """A row for each function of a stay, and a column for each step of its clock.

    The splines start from 0. The change on arrival starts from 1, and falls in a straight line.
    """


def build_constants(specification: Specification) -> Constants:
    decay_rates = np.zeros((2, MAX_DECAYS))
    for place, days in enumerate(
        (specification.home_decay_days, specification.hospital_decay_days)
    ):
        decay_rates[place, : len(days)] = 1.0 / np.array(days)
    scale, stay = specification.hemoglobin, specification.stay
    dilution, acute_noise = specification.dilution, specification.acute_noise
    settling = specification.slow_wander.settling if specification.slow_wander else None
    return Constants(
        trend_size=specification.trend.size,
        stay_size=stay.size + bool(stay.arrival),
        arrival_function=stay.size if stay.arrival else -1,
        arrival_lasting=stay.arrival.lasting if stay.arrival else 0.0,
        onset_days=stay.arrival.onset_days if stay.arrival else 0.0,
        hemoglobin_low=scale.low,
        hemoglobin_high=scale.high,
        hemoglobin_origin=scale.origin,
        hemoglobin_unit=scale.unit,
        stay_days=stay.max_days,
        clock_days=stay.clock_days or 0.0,
        clock_scale=1.0 / math.log1p(stay.max_days / (stay.clock_days or 1.0)),
        dilution_onset_rate=1.0 / dilution.onset_days if dilution else 0.0,
        dilution_rebound_rate=1.0 / dilution.rebound_days if dilution else 1.0,
        acute_rate=1.0 / acute_noise.days if acute_noise else 0.0,
        settling_rate=1.0 / settling.days if settling else 0.0,
        implausible_share=specification.implausible_share or 0.0,
        has_death=specification.death is not None,
        hold_time_in_index_stay=specification.hold_time_in_index_stay,
        index_decay_rate=1.0 / (specification.index_decay_days or math.inf),
        decay_rates=decay_rates,
    )


def build_tables(constants: Constants, basis_table: Floats) -> Tables:
    trend = aligned_zeros(constants.trend_size, padded(TABLE_POINTS) + WIDTH)
    trend[0] = 1.0
    trend[1:] = basis_table[-1, : constants.trend_size - 1, None]
    trend[1:, :TABLE_POINTS] = basis_table[:, : constants.trend_size - 1].T
    stay = aligned_zeros(constants.stay_size, TABLE_POINTS + 1)
    splines = constants.stay_size - (constants.arrival_function >= 0)
    stay[:splines, :TABLE_POINTS] = (basis_table - basis_table[0]).T[:splines]
    stay[splines:, :TABLE_POINTS] = np.linspace(1.0, constants.arrival_lasting, TABLE_POINTS)
    return Tables(trend, stay)
