"""Passes over a cohort, for the population's chain: patients' moves, densities and gradients.

A patient's latent state is the whitened θ and the log recovery rates. A gradient pass adds each
patient's score to row `position % len(scores)`: one row gives the sum, a row each the parts.
"""

import math
from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.event_slopes import (
    Slopes,
    add_hazard_slopes,
    add_mean_slopes,
    add_recovery_slopes,
    fill_hemoglobin_slopes,
)
from sampler.gaussian_slopes import add_gaussian_slopes
from sampler.geometry import Geometry
from sampler.hazards import prepare_hazards, recovery_mean, scale_one, weigh
from sampler.jit import inline, kernel, part
from sampler.lanes import LAST, WIDTH, Floats, Integers, copy_lanes, splat, store, whole_lanes
from sampler.linear import dot
from sampler.patient_chain import (
    GUIDE_ADMISSION,
    GUIDE_DELAY,
    GUIDE_DISCHARGE,
    guide_information,
    guided,
    move_block,
    move_each_rate,
    move_effects,
)
from sampler.patient_state import enter, set_effects
from sampler.profile import Wiring, add_score, fill_profile, positive
from sampler.records import Patient, Records, patient_at, phase_of
from sampler.streams import Stream, start_stream
from sampler.workspace import LOG_MARGINAL, LOG_WEIGHT, Workspace


class Population(NamedTuple):
    """A cohort, a model and one chain's state."""

    records: Records
    geometry: Geometry
    wiring: Wiring
    design: Floats
    guides: Floats
    """For each stay, the guide to its log rate, with a stand-in for hemoglobin at its ends."""
    parameters: Floats
    whitened: Floats
    log_rates: Floats
    hemoglobin: Floats
    """At every node, as `move_patients` left it."""


@inline
def _load_rates(population: Population, position: int, work: Workspace) -> Patient:
    patient = patient_at(population.records, position)
    design, profile = population.design[position], work.setting.profile
    fill_profile(population.wiring, population.parameters, design, profile)
    for stay in range(patient.stays):
        work.rates.log_rates[stay] = population.log_rates[patient.first_stay + stay]
    return patient


@part
def _load_patient(population: Population, position: int, work: Workspace) -> Patient:
    patient = _load_rates(population, position, work)
    copy_lanes(population.whitened[patient.first_effect :], work.effects.whitened, patient.size)
    enter(population.records, population.geometry, patient, work)
    return patient


@inline
def _clear_slopes(slopes: Slopes) -> None:
    for slot in range(0, slots.SIZE, WIDTH):
        store(splat(0.0), slopes.profile, slot)


@kernel
def move_patients(population: Population, work: Workspace, stream: Stream, key: np.uint64) -> float:
    """One round of moves for every patient. Returns the share of θ proposals accepted."""
    records, geometry, guides = population.records, population.geometry, population.guides
    accepted = 0
    for position in range(len(records.patients)):
        start_stream(stream, key, position)
        patient = _load_patient(population, position, work)
        if patient.recoveries:
            move_block(records, geometry, patient, guides, work, stream)
            move_each_rate(records, geometry, patient, guides, work, stream)
        accepted += move_effects(records, geometry, patient, work, stream)
        copy_lanes(work.effects.whitened, population.whitened[patient.first_effect :], patient.size)
        nodes = population.hemoglobin[patient.first_panel * WIDTH :]
        copy_lanes(work.effects.hemoglobin, nodes, patient.panels * WIDTH)
        for stay in range(patient.recoveries):
            population.log_rates[patient.first_stay + stay] = work.rates.log_rates[stay]
    return accepted / len(records.patients)


@kernel
def log_densities(
    population: Population, work: Workspace, positions: Integers, out: Floats
) -> None:
    """log m + log W of the listed patients."""
    for row in range(len(positions)):
        _load_patient(population, positions[row], work)
        out[row] = work.rates.scalars[LOG_MARGINAL] + work.effects.scalars[LOG_WEIGHT]


@kernel
def event_gradient(
    population: Population, work: Workspace, slopes: Slopes, scores: Floats
) -> float:
    """Σ log W and its gradient, with hemoglobin and the rates held."""
    records, geometry, setting = population.records, population.geometry, work.setting
    effects, log_rates, intensity = work.effects, work.rates.log_rates, work.scratch.intensity
    value = 0.0
    for position in range(len(records.patients)):
        patient = _load_rates(population, position, work)
        nodes = population.hemoglobin[patient.first_panel * WIDTH :]
        copy_lanes(nodes, effects.hemoglobin, patient.panels * WIDTH)
        prepare_hazards(records, geometry, patient, setting)
        value += weigh(records, geometry, patient, setting, log_rates, effects, intensity)
        _clear_slopes(slopes)
        add_hazard_slopes(records, geometry, patient, setting, effects, intensity, slopes.profile)
        profile, hemoglobin = setting.profile, effects.hemoglobin
        add_recovery_slopes(records, geometry, patient, profile, log_rates, hemoglobin, slopes)
        score = scores[position % len(scores)]
        add_score(population.wiring, slopes.profile, population.design[position], score)
    return value


@kernel
def fill_end_maps(population: Population, work: Workspace, maps: Floats) -> None:
    """For each end of each recovering stay, hemoglobin there as a linear function of whitened θ."""
    records, geometry, effects, first = population.records, population.geometry, work.effects, 0
    for position in range(len(records.patients)):
        patient = _load_patient(population, position, work)
        width = whole_lanes(patient.size)
        for k in range(patient.size if patient.recoveries else 0):
            for other in range(patient.size):
                effects.whitened[other] = 1.0 if other == k else 0.0
            set_effects(records, geometry, patient, work.setting, work.rates, effects, work.scratch)
            for row in range(2 * patient.recoveries):
                panel = records.stay_panels[patient.first_stay + row // 2, row % 2]
                at = first + row * width
                maps[at + k] = effects.hemoglobin[panel * WIDTH + LAST] - (maps[at] if k else 0.0)
        first += 2 * patient.recoveries * width


@kernel
def apply_end_maps(population: Population, maps: Floats) -> None:
    """Set the guides' hemoglobin from whitened θ, which stays put while the parameters move."""
    first = 0
    for position in range(len(population.design)):
        patient = patient_at(population.records, position)
        whitened = population.whitened[patient.first_effect :]
        for row in range(2 * patient.recoveries):
            value = scale_one(population.geometry, dot(maps[first:], whitened, patient.size))
            population.guides[patient.first_stay + row // 2, GUIDE_ADMISSION + row % 2] = value
            first += whole_lanes(patient.size)


@inline
def _frame(
    profile: Floats, patient: Patient, stay: int, guide: Floats
) -> tuple[float, float, float]:
    ends = guide[GUIDE_ADMISSION], guide[GUIDE_DISCHARGE]
    prior_mean = recovery_mean(profile, phase_of(patient, stay), ends[0], ends[1])
    return guided(profile, prior_mean, guide)


@kernel
def rate_frames(population: Population, profile: Floats, means: Floats, sds: Floats) -> None:
    """Each log rate's guided mean and sd. Measured from these, rates barely tie parameters."""
    for position in range(len(population.design)):
        patient = patient_at(population.records, position)
        fill_profile(population.wiring, population.parameters, population.design[position], profile)
        for stay in range(patient.recoveries):
            at = patient.first_stay + stay
            means[at], sds[at], _ = _frame(profile, patient, stay, population.guides[at])


@inline
def _add_frame_slopes(patient: Patient, guides: Floats, work: Workspace, slopes: Slopes) -> float:
    """Let each log rate follow its frame. Returns the log Jacobian."""
    profile, log_jacobian = work.setting.profile, 0.0
    variance = positive(profile, slots.RECOVERY_VARIANCE)
    for stay in range(patient.recoveries):
        guide, by_rate = (
            guides[patient.first_stay + stay],
            slopes.rates[stay, 0] + slopes.prior_rates[stay],
        )
        mean, sd, share = _frame(profile, patient, stay, guide)
        ends = guide[GUIDE_ADMISSION], guide[GUIDE_DISCHARGE]
        add_mean_slopes(slopes.profile, phase_of(patient, stay), ends[0], ends[1], by_rate * share)
        mean_slope = share * variance * guide_information(profile, guide) - (1.0 - share) * mean
        sd_slope = 0.5 * share * (by_rate * (work.rates.log_rates[stay] - mean) + 1.0)
        slopes.profile[slots.RECOVERY_VARIANCE] += by_rate * mean_slope + sd_slope
        slopes.profile[slots.RECOVERY_DELAY] += by_rate * share * variance * guide[GUIDE_DELAY]
        log_jacobian += math.log(sd)
    return log_jacobian


@kernel
def marginal_gradient(
    population: Population, work: Workspace, slopes: Slopes, scores: Floats, by_rate: Floats
) -> float:
    """The log density and its gradient, with θ held in whitened form and each rate in its frame.

    The gradient leaves out the hazards' own slots. `by_rate` gets `Slopes.rates` for every stay,
    from which guides are learned.
    """
    records, geometry, setting = population.records, population.geometry, work.setting
    effects, log_rates, value = work.effects, work.rates.log_rates, 0.0
    for position in range(len(records.patients)):
        patient = _load_patient(population, position, work)
        value += work.rates.scalars[LOG_MARGINAL] + effects.scalars[LOG_WEIGHT]
        _clear_slopes(slopes)
        profile, hemoglobin, intensity = setting.profile, effects.hemoglobin, work.scratch.intensity
        add_recovery_slopes(records, geometry, patient, profile, log_rates, hemoglobin, slopes)
        fill_hemoglobin_slopes(records, geometry, patient, setting, effects, intensity, slopes)
        add_gaussian_slopes(records, geometry, patient, work, slopes)
        value += _add_frame_slopes(patient, population.guides, work, slopes)
        for stay in range(patient.recoveries):
            for term in range(2):
                by_rate[patient.first_stay + stay, term] = slopes.rates[stay, term]
        score = scores[position % len(scores)]
        add_score(population.wiring, slopes.profile, population.design[position], score)
    return value
