"""What every sampler hands back."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.speed.peers.target import Target
from sampler.simd.lanes import Floats


@dataclass(frozen=True, eq=False)
class Chain:
    states: Floats
    warm_up_seconds: float
    sampling_seconds: float


Sampler = Callable[[int, int, int], Chain]
"""From a seed, the number of states to keep, and the steps for each one kept."""


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the processor time of all this process's threads."""
    began = time.process_time()
    return work(), time.process_time() - began


def prior_centre(target: Target) -> Floats:
    """Where the peers start: the prior's means, with the trend's level at each admission."""
    effects = target.prior_means + target.prior_slopes * target.prior_means[0]
    return np.concatenate([effects, target.recovery_offsets])
