"""Passes over part of a cohort, for eight population chains: moves, densities and gradients.

A patient's latent state is the whitened θ and the log recovery rates. Each pass takes the positions
of its patients. It writes only to what is theirs, so several threads can each run one.
"""

from typing import NamedTuple

import numpy as np

from sampler.density.hazards import prepare_hazards, weigh
from sampler.density.records import Patient, Records, end_node, patient_at
from sampler.density.workspace import LOG_MARGINAL, LOG_WEIGHT, Workspace
from sampler.gradients.gaussian import add_gaussian_gradients
from sampler.gradients.hazards import (
    add_hazard_gradients,
    add_recovery_gradients,
    fill_hemoglobin_gradients,
    fill_residuals,
)
from sampler.gradients.workspace import Gradients
from sampler.mcmc.patient_chain import move_block, move_each_rate, move_effects, random_block
from sampler.mcmc.patient_state import enter, set_effects
from sampler.mcmc.rate_frames import add_frame_gradients, frame
from sampler.mcmc.rate_stand_ins import STAND_IN_ADMISSION
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import scale_hemoglobin
from sampler.model.profile import Wiring, add_score, fill_profile
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline, kernel, part
from sampler.simd.lanes import WIDTH, Floats, Integers, Lanes, add, copy, fill, item, put
from sampler.simd.linear import dot
from sampler.simd.streams import Streams, start_streams


@bundle
class Population(NamedTuple):
    """A cohort, a model and the chains' states."""

    records: Records
    constants: Constants
    wiring: Wiring
    design: Floats
    stand_ins: Floats
    """For each stay, the stand-ins for its log rate's likelihood and for hemoglobin at its ends."""
    parameters: Floats
    whitened: Floats
    log_rates: Floats
    hemoglobin: Floats
    """At every node, as `move_patients` left it."""


@bundle
class Sums(NamedTuple):
    """A log density and its gradient, summed over each group of patients."""

    groups: Integers
    """Each patient's. Those of one group must go through the same pass."""
    values: Floats
    scores: Floats


@bundle
class Bench(NamedTuple):
    """One thread's memory."""

    work: Workspace
    gradients: Gradients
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
    enter(population.records, population.constants, patient, work)
    return patient


@inline
def _add_to_sums(
    population: Population, position: int, value: Lanes, gradients: Gradients, sums: Sums
) -> None:
    group = sums.groups[position]
    add(value, sums.values, group)
    add_score(population.wiring, gradients.profile, population.design[position], sums.scores[group])


@kernel
def move_patients(
    population: Population, positions: Integers, bench: Bench, key: np.uint64, accepted: Floats
) -> None:
    """One round of moves. `accepted` gets whether each patient's last θ proposal was."""
    records, constants, stand_ins = population.records, population.constants, population.stand_ins
    work, streams = bench.work, bench.streams
    for position in positions:
        start_streams(streams, key, position)
        patient = _load_patient(population, position, work)
        if patient.recoveries:
            block = random_block(patient, streams)
            move_block(records, constants, patient, stand_ins, block, work, streams)
            move_each_rate(records, constants, patient, stand_ins, work, streams)
        put(move_effects(records, constants, patient, work, streams), accepted, position)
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
    records, constants = population.records, population.constants
    work, gradients = bench.work, bench.gradients
    setting, effects, intensity = work.setting, work.effects, work.scratch.intensity
    profile, hemoglobin, log_rates = setting.profile, effects.hemoglobin, work.rates.log_rates
    for position in positions:
        patient = _load_rates(population, position, work)
        nodes = population.hemoglobin[patient.first_panel * WIDTH :]
        copy(nodes, hemoglobin, 0, patient.panels * WIDTH)
        prepare_hazards(records, constants, patient, setting)
        value = weigh(records, constants, patient, setting, log_rates, effects, intensity)
        fill(0.0, gradients.profile, 0, slots.SIZE)
        fill_residuals(records, constants, patient, setting, effects, intensity)
        add_hazard_gradients(
            records, constants, patient, setting, effects, intensity, gradients.profile
        )
        add_recovery_gradients(
            records, constants, patient, profile, log_rates, hemoglobin, gradients
        )
        _add_to_sums(population, position, value, gradients, sums)


@kernel
def marginal_gradient(
    population: Population, positions: Integers, bench: Bench, sums: Sums, by_rate: Floats
) -> None:
    """The log density and its gradient, with θ held in whitened form and each rate in its frame.

    The gradient leaves out the hazards' own slots. `by_rate` gets `Gradients.rates` for every stay,
    from which stand-ins are learned.
    """
    records, constants = population.records, population.constants
    work, gradients = bench.work, bench.gradients
    setting, effects, intensity = work.setting, work.effects, work.scratch.intensity
    profile, hemoglobin, log_rates = setting.profile, effects.hemoglobin, work.rates.log_rates
    for position in positions:
        patient = _load_patient(population, position, work)
        value = item(work.rates.scalars, LOG_MARGINAL) + item(effects.scalars, LOG_WEIGHT)
        fill(0.0, gradients.profile, 0, slots.SIZE)
        fill_residuals(records, constants, patient, setting, effects, intensity)
        add_recovery_gradients(
            records, constants, patient, profile, log_rates, hemoglobin, gradients
        )
        fill_hemoglobin_gradients(
            records, constants, patient, profile, hemoglobin, intensity, gradients
        )
        add_gaussian_gradients(records, constants, patient, work, gradients)
        value += add_frame_gradients(patient, profile, population.stand_ins, log_rates, gradients)
        for stay in range(patient.recoveries):
            copy(gradients.rates[stay], by_rate[patient.first_stay + stay], 0, 2)
        _add_to_sums(population, position, value, gradients, sums)


@kernel
def rate_frames(
    population: Population, positions: Integers, bench: Bench, means: Floats, sds: Floats
) -> None:
    for position in positions:
        patient = _load_rates(population, position, bench.work)
        for stay in range(patient.recoveries):
            at = patient.first_stay + stay
            mean, sd, _ = frame(bench.work.setting.profile, patient, stay, population.stand_ins[at])
            put(mean, means, at)
            put(sd, sds, at)


@kernel
def fill_end_maps(
    population: Population, positions: Integers, bench: Bench, firsts: Integers, maps: Floats
) -> None:
    """For each end of each recovering stay, hemoglobin there as a linear function of whitened θ.

    A patient's maps begin at their entry of `firsts`. They are those of the first chain.
    """
    records, constants, work = population.records, population.constants, bench.work
    for position in positions:
        patient, effects = _load_patient(population, position, work), work.effects
        for k in range(patient.size if patient.recoveries else 0):
            fill(0.0, effects.whitened, 0, patient.size)
            put(1.0, effects.whitened, k)
            set_effects(
                records, constants, patient, work.setting, work.rates, effects, work.scratch
            )
            for row in range(2 * patient.recoveries):
                at = firsts[position] + row * patient.size
                value = effects.hemoglobin[end_node(records, patient, row // 2, row % 2), 0]
                maps[at + k] = value - (maps[at] if k else 0.0)


@kernel
def apply_end_maps(
    population: Population, positions: Integers, bench: Bench, firsts: Integers, maps: Floats
) -> None:
    """Set the stand-ins' hemoglobin from whitened θ, which stays put while the parameters move."""
    for position in positions:
        patient = patient_at(population.records, position)
        whitened = population.whitened[patient.first_effect + 1 :]
        for row in range(2 * patient.recoveries):
            at = firsts[position] + row * patient.size
            value = dot(maps[at + 1 :], whitened, patient.size - 1) + maps[at]
            value = scale_hemoglobin(population.constants, value)
            put(
                value,
                population.stand_ins,
                patient.first_stay + row // 2,
                STAND_IN_ADMISSION + row % 2,
            )
