"""Our sampler, with the very moves that a forecast makes between two paths."""

import numpy as np

from benchmarks.speed.peers.chains import Chain, Sampler, timed
from sampler.density.records import Patient
from sampler.forecast.chains import sample_starts
from sampler.forecast.inputs import Inputs
from sampler.simd.lanes import Floats


def run_chain(inputs: Inputs, seed: int) -> Floats:
    """The state at each of the inputs's paths: those of eight chains, one chain after another."""
    patient = Patient(*inputs.records.patients[0].tolist())
    starts = sample_starts(inputs, seed, kept_stays=patient.stays)[0]
    rates = starts.log_rates[:, : patient.recoveries]
    return np.hstack([starts.trend, starts.coefficients, rates])[: inputs.first_paths[-1]]


def our_sampler(inputs: Inputs) -> Sampler:
    """Its warm-up is timed by a run of one path, and is left in the sampling time as well."""

    def sample(seed: int, count: int, thinning: int) -> Chain:
        one, full = (inputs._replace(first_paths=np.array([0, n])) for n in (1, count * thinning))
        warm_up = timed(lambda: run_chain(one, seed))[1]
        states, seconds = timed(lambda: run_chain(full, seed))
        return Chain(states[::thinning], warm_up, seconds)

    sample(0, 1, 1)
    return sample
