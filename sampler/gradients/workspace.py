"""The memory for the derivatives of one patient's log density. Arrays end in the lanes."""

from typing import NamedTuple

from sampler.density.workspace import CARRIED, EARLIER, Extent
from sampler.model import slots
from sampler.simd.bundles import bundle
from sampler.simd.lanes import Floats, lane_zeros


@bundle
class Gradients(NamedTuple):
    """The first arrays hold derivatives by what has the same name in the workspace."""

    profile: Floats
    hemoglobin: Floats
    values: Floats
    whitened: Floats
    filtered: Floats
    point_decay: Floats
    gains: Floats
    """That by the inverse sd is by its logarithm."""
    front: Floats
    filter_states: Floats
    prior_rates: Floats
    """By each log λ, through its own prior."""
    rates: Floats
    """By each log λ, through everything else; and each stay's share of the slope by the delay."""
    moments: Floats
    products: Floats
    """A segment's rows times the moments."""


def allocate_gradients(extent: Extent) -> Gradients:
    return Gradients(
        profile=lane_zeros(slots.SIZE),
        hemoglobin=lane_zeros(extent.nodes),
        values=lane_zeros(extent.size),
        whitened=lane_zeros(extent.size),
        filtered=lane_zeros(2 * extent.stays),
        point_decay=lane_zeros(extent.stays, extent.points),
        gains=lane_zeros(extent.points, EARLIER),
        front=lane_zeros(extent.width),
        filter_states=lane_zeros(2, extent.width),
        prior_rates=lane_zeros(extent.stays),
        rates=lane_zeros(extent.stays, 2),
        moments=lane_zeros(extent.width, extent.width),
        products=lane_zeros(extent.rows + CARRIED, extent.width),
    )
