"""Passes over part of a cohort, for eight population chains: moves, densities and gradients.

A patient's latent state is the whitened θ and the log recovery rates. Each pass takes the positions
of its patients. It writes only to what is theirs, so several threads can each run one.
"""

from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.event_slopes import (
    add_hazard_slopes,
    add_recovery_slopes,
    fill_hemoglobin_slopes,
    fill_residuals,
)
from sampler.gaussian_slopes import add_gaussian_slopes
from sampler.geometry import Geometry
from sampler.guides import GUIDE_ADMISSION
from sampler.hazards import prepare_hazards, scale_hemoglobin, weigh
from sampler.jit import inline, kernel, part
from sampler.lanes import WIDTH, Floats, Integers, Lanes, add, copy, fill, item, put
from sampler.linear import dot
from sampler.patient_chain import (
    move_block,
    move_each_rate,
    move_effects,
    random_block,
)
from sampler.patient_state import enter, set_effects
from sampler.profile import Wiring, add_score, fill_profile
from sampler.rate_frames import add_frame_slopes, frame
from sampler.records import Patient, Records, end_node, patient_at
from sampler.slopes import Slopes
from sampler.streams import Streams, start_streams
from sampler.workspace import LOG_MARGINAL, LOG_WEIGHT, Workspace


class Population(NamedTuple):
    """A cohort, a model and the chains' states."""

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


class Sums(NamedTuple):
    """A log density and its gradient, summed over each group of patients."""

    groups: Integers
    """Each patient's. Those of one group must go through the same pass."""
    values: Floats
    scores: Floats


class Bench(NamedTuple):
    """One thread's memory."""

    work: Workspace
    slopes: Slopes
    streams: Streams


@inline
def _load_rates(population: Population, position: int, work: Workspace) -> Patient:
    patient = patient_at(population.records, position)
    design, profile = population.design[position], work.setting.profile
    fill_profile(population.wiring, population.parameters, design, profile)
    copy(population.log_rates[patient.first_stay :], work.rates.log_rates, 0, patient.stays)
    return patient


@part
def _load_patient(population: Population, position: int, work: Workspace) -> Patient:
    patient = _load_rates(population, position, work)
    copy(population.whitened[patient.first_effect :], work.effects.whitened, 1, patient.size)
    enter(population.records, population.geometry, patient, work)
    return patient


@inline
def _add_to_sums(
    population: Population, position: int, value: Lanes, slopes: Slopes, sums: Sums
) -> None:
    group = sums.groups[position]
    add(value, sums.values, group)
    add_score(population.wiring, slopes.profile, population.design[position], sums.scores[group])


@kernel
def move_patients(
    population: Population, positions: Integers, bench: Bench, key: np.uint64, accepted: Floats
) -> None:
    """One round of moves. `accepted` gets whether each patient's last θ proposal was."""
    records, geometry, guides = population.records, population.geometry, population.guides
    work, streams = bench.work, bench.streams
    for position in positions:
        start_streams(streams, key, position)
        patient = _load_patient(population, position, work)
        if patient.recoveries:
            block = random_block(patient, streams)
            move_block(records, geometry, patient, guides, block, work, streams)
            move_each_rate(records, geometry, patient, guides, work, streams)
        put(move_effects(records, geometry, patient, work, streams), accepted, position)
        nodes = population.hemoglobin[patient.first_panel * WIDTH :]
        copy(work.effects.hemoglobin, nodes, 0, patient.panels * WIDTH)
        copy(work.effects.whitened, population.whitened[patient.first_effect :], 1, patient.size)
        copy(
            work.rates.log_rates, population.log_rates[patient.first_stay :], 0, patient.recoveries
        )


@kernel
def log_densities(population: Population, positions: Integers, bench: Bench, out: Floats) -> None:
    """Each patient's log m + log W."""
    rates, effects = bench.work.rates, bench.work.effects
    for position in positions:
        _load_patient(population, position, bench.work)
        put(item(rates.scalars, LOG_MARGINAL) + item(effects.scalars, LOG_WEIGHT), out, position)


@kernel
def event_gradient(population: Population, positions: Integers, bench: Bench, sums: Sums) -> None:
    """log W and its gradient, with hemoglobin and the rates held."""
    records, geometry = population.records, population.geometry
    work, slopes = bench.work, bench.slopes
    setting, effects, intensity = work.setting, work.effects, work.scratch.intensity
    profile, hemoglobin, log_rates = setting.profile, effects.hemoglobin, work.rates.log_rates
    for position in positions:
        patient = _load_rates(population, position, work)
        nodes = population.hemoglobin[patient.first_panel * WIDTH :]
        copy(nodes, hemoglobin, 0, patient.panels * WIDTH)
        prepare_hazards(records, geometry, patient, setting)
        value = weigh(records, geometry, patient, setting, log_rates, effects, intensity)
        fill(0.0, slopes.profile, 0, slots.SIZE)
        fill_residuals(records, geometry, patient, setting, effects, intensity)
        add_hazard_slopes(records, geometry, patient, setting, effects, intensity, slopes.profile)
        add_recovery_slopes(records, geometry, patient, profile, log_rates, hemoglobin, slopes)
        _add_to_sums(population, position, value, slopes, sums)


@kernel
def marginal_gradient(
    population: Population, positions: Integers, bench: Bench, sums: Sums, by_rate: Floats
) -> None:
    """The log density and its gradient, with θ held in whitened form and each rate in its frame.

    The gradient leaves out the hazards' own slots. `by_rate` gets `Slopes.rates` for every stay,
    from which guides are learned.
    """
    records, geometry = population.records, population.geometry
    work, slopes = bench.work, bench.slopes
    setting, effects, intensity = work.setting, work.effects, work.scratch.intensity
    profile, hemoglobin, log_rates = setting.profile, effects.hemoglobin, work.rates.log_rates
    for position in positions:
        patient = _load_patient(population, position, work)
        value = item(work.rates.scalars, LOG_MARGINAL) + item(effects.scalars, LOG_WEIGHT)
        fill(0.0, slopes.profile, 0, slots.SIZE)
        fill_residuals(records, geometry, patient, setting, effects, intensity)
        add_recovery_slopes(records, geometry, patient, profile, log_rates, hemoglobin, slopes)
        fill_hemoglobin_slopes(records, geometry, patient, profile, hemoglobin, intensity, slopes)
        add_gaussian_slopes(records, geometry, patient, work, slopes)
        value += add_frame_slopes(patient, profile, population.guides, log_rates, slopes)
        for stay in range(patient.recoveries):
            copy(slopes.rates[stay], by_rate[patient.first_stay + stay], 0, 2)
        _add_to_sums(population, position, value, slopes, sums)


@kernel
def rate_frames(
    population: Population, positions: Integers, bench: Bench, means: Floats, sds: Floats
) -> None:
    for position in positions:
        patient = _load_rates(population, position, bench.work)
        for stay in range(patient.recoveries):
            at = patient.first_stay + stay
            mean, sd, _ = frame(bench.work.setting.profile, patient, stay, population.guides[at])
            put(mean, means, at)
            put(sd, sds, at)


@kernel
def fill_end_maps(
    population: Population, positions: Integers, bench: Bench, firsts: Integers, maps: Floats
) -> None:
    """For each end of each recovering stay, hemoglobin there as a linear function of whitened θ.

    A patient's maps begin at their entry of `firsts`. They are those of the first chain.
    """
    records, geometry, work = population.records, population.geometry, bench.work
    for position in positions:
        patient, effects = _load_patient(population, position, work), work.effects
        for k in range(patient.size if patient.recoveries else 0):
            fill(0.0, effects.whitened, 0, patient.size)
            put(1.0, effects.whitened, k)
            set_effects(records, geometry, patient, work.setting, work.rates, effects, work.scratch)
            for row in range(2 * patient.recoveries):
                at = firsts[position] + row * patient.size
                value = effects.hemoglobin[end_node(records, patient, row // 2, row % 2), 0]
                maps[at + k] = value - (maps[at] if k else 0.0)


@kernel
def apply_end_maps(
    population: Population, positions: Integers, bench: Bench, firsts: Integers, maps: Floats
) -> None:
    """Set the guides' hemoglobin from whitened θ, which stays put while the parameters move."""
    for position in positions:
        patient = patient_at(population.records, position)
        whitened = population.whitened[patient.first_effect + 1 :]
        for row in range(2 * patient.recoveries):
            at = firsts[position] + row * patient.size
            value = dot(maps[at + 1 :], whitened, patient.size - 1) + maps[at]
            value = scale_hemoglobin(population.geometry, value)
            put(value, population.guides, patient.first_stay + row // 2, GUIDE_ADMISSION + row % 2)
