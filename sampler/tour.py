"""How eight chains share out the population's draws, and are carried from one to the next."""

from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.gaussian import prepare_gaussian
from sampler.guides import GUIDE_ADMISSION, GUIDE_SIZE
from sampler.hazards import prepare_hazards, stay_ends
from sampler.jit import inline
from sampler.job import Job
from sampler.lanes import WIDTH, Floats, Integers, add, exp, fill, item, lane_zeros, put, splat
from sampler.linear import add_scaled
from sampler.patient_state import derive_state
from sampler.profile import fill_profile
from sampler.records import patient_at, phase_of
from sampler.slopes import Slopes, allocate_slopes
from sampler.starts import SCALARS, Starts, fill_wander, keep_starts, scatter
from sampler.streams import Streams, empty_streams
from sampler.tilt import fill_tilt
from sampler.workspace import Rates, Workspace, extent_of

# Rows of each visit in `Tour.visits`.
DRAW, FIRST_PATH, STOP_PATH = range(3)


class Tour(NamedTuple):
    """Which draws the lanes visit, and the memory that they need on the way."""

    visits: Integers
    parameters: Floats
    design: Floats
    guides: Floats
    rate_moments: Floats
    scalars: Floats
    rows: Integers
    streams: Streams
    slopes: Slopes


def _visits(first_paths: Integers) -> Integers:
    """Each lane takes a run of consecutive paths, so that the paths' order is the chains'."""
    draws, sizes = len(first_paths) - 1, np.diff(first_paths)
    pieces = max(WIDTH // draws, 1)
    order = np.arange(-(-draws * pieces // WIDTH) * WIDTH).reshape(WIDTH, -1).T
    draw = np.minimum(order // pieces, draws - 1)
    cuts = [np.minimum(order - draw * pieces + side, pieces) for side in range(2)]
    bounds = [first_paths[draw] + sizes[draw] * cut // pieces for cut in cuts]
    return np.ascontiguousarray(np.stack([draw, *bounds], axis=1))


def plan_tour(job: Job) -> Tour:
    stays = len(job.admitted)
    return Tour(
        visits=_visits(job.first_paths),
        parameters=lane_zeros(job.parameters.shape[1]),
        design=lane_zeros(job.design.shape[1]),
        guides=lane_zeros(stays, GUIDE_SIZE),
        rate_moments=np.zeros((stays, 3)),
        scalars=lane_zeros(SCALARS),
        rows=np.zeros(WIDTH, np.int64),
        streams=empty_streams(),
        slopes=allocate_slopes(extent_of(job.records, job.geometry)),
    )


@inline
def _switch_profiles(job: Job, draws: Integers, tour: Tour, work: Workspace) -> None:
    """Take up other draws, and carry the rates to them in standardised form."""
    patient, profile = patient_at(job.records, 0), work.setting.profile
    log_rates, log_variance = work.rates.log_rates, item(profile, slots.RECOVERY_VARIANCE)
    for stay in range(patient.recoveries):
        add(-item(profile, slots.RECOVERY_OFFSET + phase_of(patient, stay)), log_rates, stay)
    for source, target in ((job.parameters, tour.parameters), (job.design, tour.design)):
        for lane in range(WIDTH):
            for column in range(len(target)):
                put(item(source, draws[lane], column), target, column, lane)
    fill_profile(job.wiring, tour.parameters, tour.design, profile)
    scale = exp(0.5 * (item(profile, slots.RECOVERY_VARIANCE) - log_variance))
    for stay in range(patient.recoveries):
        offset = item(profile, slots.RECOVERY_OFFSET + phase_of(patient, stay))
        put(offset + scale * item(log_rates, stay), log_rates, stay)
    prepare_gaussian(job.records, job.geometry, patient, work.setting)
    prepare_hazards(job.records, job.geometry, patient, work.setting)


@inline
def _survey(job: Job, draws: Integers, tour: Tour, work: Workspace, starts: Starts) -> None:
    """Find the mean state under typical rates, which owes nothing to the chains' own states.

    It shows, free of noise, how each draw moves the forecast; and it centres the proposals.
    """
    records, geometry, patient = job.records, job.geometry, patient_at(job.records, 0)
    setting, new, effects = work.setting, work.new_rates, work.new_effects
    rates = Rates(new.log_rates, new.point_decay, new.node_decay, new.factor, new.scalars, False)
    typical = Workspace(setting, rates, effects, rates, effects, work.scratch)
    for stay in range(patient.stays):
        offset = item(setting.profile, slots.RECOVERY_OFFSET + phase_of(patient, stay))
        put(offset, rates.log_rates, stay)
    fill(0.0, effects.whitened, 1, patient.size)
    derive_state(records, geometry, patient, typical)
    fill_wander(setting, patient, effects, job.lab_gap, (splat(0.0), splat(0.0)), tour.scalars)
    for lane in range(WIDTH):
        tour.rows[lane] = job.first_paths[-1] + draws[lane]
    keep_starts(records, job.tables, patient, typical, tour.scalars, starts, tour.rows)
    for stay in range(patient.recoveries):
        ends = stay_ends(records, geometry, patient, effects.hemoglobin, stay)
        for end in range(2):
            put(ends[end], tour.guides, stay, GUIDE_ADMISSION + end)
    fill_tilt(records, geometry, patient, typical, tour.slopes)


@inline
def switch_draws(job: Job, draws: Integers, tour: Tour, work: Workspace, starts: Starts) -> None:
    """Carry the states to other draws, with θ whitened and measured from its proposals' centre."""
    patient, setting = patient_at(job.records, 0), work.setting
    add_scaled(-1.0, setting.tilt, work.effects.whitened, patient.size)
    _switch_profiles(job, draws, tour, work)
    scatter(setting.profile, 0, starts.profiles, draws)
    _survey(job, draws, tour, work, starts)
    add_scaled(1.0, setting.tilt, work.effects.whitened, patient.size)
    derive_state(job.records, job.geometry, patient, work)
