"""What the kernels of a forecast are given."""

from typing import NamedTuple

from sampler.density.records import Records
from sampler.model.constants import Constants, Tables
from sampler.model.profile import Wiring
from sampler.simd.bundles import bundle
from sampler.simd.lanes import Floats, Integers


@bundle
class Inputs(NamedTuple):
    """One patient, and the population draws to forecast under."""

    records: Records
    constants: Constants
    tables: Tables
    wiring: Wiring
    admitted: Floats
    discharged: Floats
    lab_gap: tuple[float, float]
    """The days from the last lab to `as_of`, and how many of them were in hospital."""
    parameters: Floats
    design: Floats
    """A row for each draw: they differ in the imputed covariates."""
    first_paths: Integers
    """Where each draw's paths begin, and where the last one's end."""
    rate_interval: int
    """How many paths there are to one round of moves of every recovery rate."""
    checkpoints: Floats
    """Days from `as_of` to the horizon, on the study's clock."""
    probe_days: Floats
