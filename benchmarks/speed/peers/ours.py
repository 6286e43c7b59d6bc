"""Our sampler, with the very moves that a forecast makes between two paths."""

import numpy as np

from benchmarks.speed.peers.chains import Chain, Sampler, timed
from sampler.forecast_chain import MONITORS, Job, sample_posterior
from sampler.lanes import Floats
from sampler.records import Patient
from sampler.streams import empty_stream, stream_key
from sampler.workspace import allocate


def run_chain(job: Job, seed: int) -> Floats:
    """The state at each of the job's paths."""
    patient, count = Patient(*job.records.patients[0].tolist()), int(job.first_paths[-1])
    states = np.empty((count, patient.size - 1 + patient.recoveries))
    work, monitors = allocate(job.records, job.geometry), np.empty((count, MONITORS))
    sample_posterior(job, work, empty_stream(), stream_key(seed), monitors, states)
    return states


def our_sampler(job: Job) -> Sampler:
    """Its warm-up is timed by a run of one path, and is left in the sampling time as well."""

    def sample(seed: int, count: int, thinning: int) -> Chain:
        one, full = (job._replace(first_paths=np.array([0, n])) for n in (1, count * thinning))
        warm_up = timed(lambda: run_chain(one, seed))[1]
        states, seconds = timed(lambda: run_chain(full, seed))
        return Chain(states[::thinning], warm_up, seconds)

    sample(0, 1, 1)
    return sample
