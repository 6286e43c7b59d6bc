"""How eight chains share out the population's draws, and are carried from one to the next."""

from typing import NamedTuple

import numpy as np

from sampler.density.gaussian import prepare_gaussian
from sampler.density.hazards import prepare_hazards, stay_ends
from sampler.density.records import patient_at, phase_of
from sampler.density.workspace import Workspace, extent_of
from sampler.forecast.inputs import Inputs
from sampler.forecast.starts import SCALARS, Starts, fill_wander, keep_starts, scatter
from sampler.gradients.workspace import Gradients, allocate_gradients
from sampler.mcmc.patient_state import derive_state
from sampler.mcmc.proposal_centre import fill_centre
from sampler.mcmc.rate_stand_ins import STAND_IN_ADMISSION, STAND_IN_SIZE
from sampler.model import slots
from sampler.model.profile import fill_profile
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline
from sampler.simd.lanes import WIDTH, Floats, Integers, add, exp, fill, item, lane_zeros, put, splat
from sampler.simd.linear import add_scaled
from sampler.simd.streams import Streams, empty_streams

# Rows of each visit in `Schedule.visits`.
DRAW, FIRST_PATH, STOP_PATH = range(3)


@bundle
class Schedule(NamedTuple):
    """Which draws the lanes visit, and the memory that they need on the way."""

    visits: Integers
    parameters: Floats
    design: Floats
    stand_ins: Floats
    rate_moments: Floats
    scalars: Floats
    rows: Integers
    streams: Streams
    gradients: Gradients
    typical: Workspace
    """The chains' memory for proposals, which holds a draw's typical state between moves."""


def _visits(first_paths: Integers) -> Integers:
    """Each lane takes a run of consecutive paths, so that the paths' order is the chains'."""
    draws, sizes = len(first_paths) - 1, np.diff(first_paths)
    pieces = max(WIDTH // draws, 1)
    order = np.arange(-(-draws * pieces // WIDTH) * WIDTH).reshape(WIDTH, -1).T
    draw = np.minimum(order // pieces, draws - 1)
    cuts = [np.minimum(order - draw * pieces + side, pieces) for side in range(2)]
    bounds = [first_paths[draw] + sizes[draw] * cut // pieces for cut in cuts]
    return np.ascontiguousarray(np.stack([draw, *bounds], axis=1))


def plan_schedule(inputs: Inputs, work: Workspace) -> Schedule:
    stays, rates = len(inputs.admitted), work.new_rates._replace(is_coupled=False)
    return Schedule(
        visits=_visits(inputs.first_paths),
        parameters=lane_zeros(inputs.parameters.shape[1]),
        design=lane_zeros(inputs.design.shape[1]),
        stand_ins=lane_zeros(stays, STAND_IN_SIZE),
        rate_moments=np.zeros((stays, 3)),
        scalars=lane_zeros(SCALARS),
        rows=np.zeros(WIDTH, np.int64),
        streams=empty_streams(),
        gradients=allocate_gradients(extent_of(inputs.records, inputs.constants)),
        typical=work._replace(rates=rates, effects=work.new_effects),
    )


@inline
def _switch_profiles(inputs: Inputs, draws: Integers, schedule: Schedule, work: Workspace) -> None:
    """Take up other draws, and carry the rates to them in standardised form."""
    patient, profile = patient_at(inputs.records, 0), work.setting.profile
    log_rates, log_variance = work.rates.log_rates, item(profile, slots.RECOVERY_VARIANCE)
    for stay in range(patient.recoveries):
        add(-item(profile, slots.RECOVERY_OFFSET + phase_of(patient, stay)), log_rates, stay)
    for source, target in (
        (inputs.parameters, schedule.parameters),
        (inputs.design, schedule.design),
    ):
        for lane in range(WIDTH):
            for column in range(len(target)):
                put(item(source, draws[lane], column), target, column, lane)
    fill_profile(inputs.wiring, schedule.parameters, schedule.design, profile)
    scale = exp(0.5 * (item(profile, slots.RECOVERY_VARIANCE) - log_variance))
    for stay in range(patient.recoveries):
        offset = item(profile, slots.RECOVERY_OFFSET + phase_of(patient, stay))
        put(offset + scale * item(log_rates, stay), log_rates, stay)
    prepare_gaussian(inputs.records, inputs.constants, patient, work.setting)
    prepare_hazards(inputs.records, inputs.constants, patient, work.setting)


@inline
def _survey(inputs: Inputs, draws: Integers, schedule: Schedule, starts: Starts) -> None:
    """Find the mean state under typical rates, which owes nothing to the chains' own states.

    It shows, free of noise, how each draw moves the forecast; and it centres the proposals.
    """
    records, constants, patient = inputs.records, inputs.constants, patient_at(inputs.records, 0)
    typical = schedule.typical
    setting, rates, effects = typical.setting, typical.rates, typical.effects
    for stay in range(patient.stays):
        offset = item(setting.profile, slots.RECOVERY_OFFSET + phase_of(patient, stay))
        put(offset, rates.log_rates, stay)
    fill(0.0, effects.whitened, 1, patient.size)
    derive_state(records, constants, patient, typical)
    fill_wander(
        setting, patient, effects, inputs.lab_gap, (splat(0.0), splat(0.0)), schedule.scalars
    )
    for lane in range(WIDTH):
        schedule.rows[lane] = inputs.first_paths[-1] + draws[lane]
    keep_starts(records, inputs.tables, patient, typical, schedule.scalars, starts, schedule.rows)
    for stay in range(patient.recoveries):
        ends = stay_ends(records, constants, patient, effects.hemoglobin, stay)
        for end in range(2):
            put(ends[end], schedule.stand_ins, stay, STAND_IN_ADMISSION + end)
    fill_centre(records, constants, patient, typical, schedule.gradients)


@inline
def switch_draws(
    inputs: Inputs, draws: Integers, schedule: Schedule, work: Workspace, starts: Starts
) -> None:
    """Carry the states to other draws, with θ whitened and measured from its proposals' centre."""
    patient, setting = patient_at(inputs.records, 0), work.setting
    add_scaled(-1.0, setting.centre, work.effects.whitened, patient.size)
    _switch_profiles(inputs, draws, schedule, work)
    scatter(setting.profile, 0, starts.profiles, draws)
    _survey(inputs, draws, schedule, starts)
    add_scaled(1.0, setting.centre, work.effects.whitened, patient.size)
    derive_state(inputs.records, inputs.constants, patient, work)
