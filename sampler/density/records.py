"""Patients' timelines packed into the flat arrays that kernels read.

A *point* is a moment that enters the Gaussian part of the posterior: a lab, or an admission.
An admission comes before the labs that see the onset of its illness.
A *panel* is a stretch of time in one place, with seven Gauss–Legendre nodes for the hazards'
integrals. Its eighth lane is its end, which is where an event happens.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hemocast.timeline import Timeline
from sampler.model.constants import Constants, Tables
from sampler.model.hemoglobin import stay_basis, trend_basis
from sampler.model.implausible import doubts
from sampler.model.noise import circumstances, days_in_hospital
from sampler.model.phases import LONG_AGO
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline
from sampler.simd.lanes import LAST, WIDTH, Floats, Integers, aligned_zeros

LAB_POINT, ADMISSION_POINT = range(2)
NO_EVENT, LEAVES, DIES = range(3)

# Columns of `point_facts` and `panel_facts`. `PAST` counts the stays already ended.
PAST, ROLE = range(2)
IN_HOSPITAL, PHASE, EVENT = range(1, 4)
# Columns of `point_noise`.
GAP, HOSPITAL_GAP, DILUTION_SHARE, ILLNESS, ACUTE_SHARE, UNSETTLED, DOUBT = range(7)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(LAST)
_FRACTIONS, _SHARES = np.append((_NODES + 1) / 2, 1.0), np.append(_WEIGHTS / 2, 0.0)
_HOME_CUT_DAYS, _HOME_WARP_DAYS, _UNEVENTFUL_CUT_DAYS, _NO_WARP_DAYS = 40.0, 3.0, 190.0, 1e4


class Patient(NamedTuple):
    """Where one patient lies in the arrays of `Records`."""

    first_point: int
    points: int
    first_stay: int
    stays: int
    recoveries: int
    """The stays that ended before the record does: only their recovery rates meet data."""
    index_stay: int
    first_panel: int
    panels: int
    first_effect: int
    size: int
    """The length of θ with its leading 1: the trend's coefficients, then each stay's."""


@bundle
class Records(NamedTuple):
    patients: Integers
    point_day: Floats
    point_noise: Floats
    """A lab's days since the last, and those in hospital; its `Circumstances`; and its doubt."""
    point_facts: Integers
    point_trend: Floats
    """Minus the lab's value, then the trend's basis."""
    point_shape: Floats
    """The basis of the stay in progress."""
    stay_end: Floats
    stay_shape: Floats
    """The stay's basis at its end."""
    stay_points: Integers
    """The first point in the stay's segment, after its discharge, and past the segment."""
    stay_panels: Integers
    """The patient's panels that end in the stay's admission and in its discharge."""
    panel_facts: Integers
    panel_times: Floats
    """The nodes' days, their days since the last transition, and their weights."""
    panel_basis: Floats
    """The trend's basis, then that of the stay in progress."""


@inline
def patient_at(records: Records, position: int) -> Patient:
    row = records.patients[position]
    return Patient(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9])


@inline
def phase_of(patient: Patient, stay: int) -> int:
    return int(stay >= patient.index_stay) + int(stay > patient.index_stay)


@inline
def end_node(records: Records, patient: Patient, stay: int, end: int) -> int:
    """The node at a stay's admission, for an `end` of 0, or at its discharge."""
    return int(records.stay_panels[patient.first_stay + stay, end]) * WIDTH + LAST


@inline
def first_node_after(records: Records, patient: Patient, stay: int) -> int:
    return end_node(records, patient, stay, 1) + 1


@inline
def first_point_after(records: Records, patient: Patient, stay: int) -> int:
    return int(records.stay_points[patient.first_stay + stay, 1])


def _panels(timeline: Timeline, constants: Constants) -> tuple[list[tuple[float, ...]], list[int]]:
    """Each panel's four facts, origin, bounds and warp; and the last panel of each spell.

    Nodes are even in log(days since the origin + warp), as most happens just after a transition.
    """
    edges = np.column_stack([timeline.admitted, timeline.discharged]).ravel().tolist()
    panels: list[tuple[float, ...]] = []
    last_panels = []
    for spell, (origin, stop) in enumerate(zip([None, *edges], [*edges, np.inf], strict=True)):
        past, in_hospital = divmod(spell, 2)
        if origin == np.inf:
            break
        phase = int(spell > 2 * timeline.index) + int(spell > 2 * timeline.index + 1)
        end = min(stop, timeline.end)
        if origin is None:
            origin, cut, warp = min(timeline.start, end), _UNEVENTFUL_CUT_DAYS, _NO_WARP_DAYS
        elif in_hospital:
            cut, warp = constants.stay_days, constants.clock_days or constants.stay_days
        else:
            cut, warp = _HOME_CUT_DAYS, _HOME_WARP_DAYS
        if stop == np.inf:
            event = DIES if timeline.died and constants.has_death else NO_EVENT
        else:
            conditioned_on = spell == 2 * timeline.index or stop <= timeline.start
            event = NO_EVENT if conditioned_on else LEAVES
        high = end - origin
        low = min(max(timeline.start - origin, 0.0), high)
        if low < cut < high:
            panels.append((past, in_hospital, phase, NO_EVENT, origin, low, cut, warp))
            low = cut
        panels.append((past, in_hospital, phase, event, origin, low, high, warp))
        last_panels.append(len(panels) - 1)
    return panels, last_panels[: len(edges)]


class _Points(NamedTuple):
    day: Floats
    value: Floats
    days_in: Floats
    facts: Integers
    noise: Floats


def _points(timeline: Timeline, constants: Constants) -> _Points:
    days, stays = timeline.lab_days, np.arange(len(timeline.admitted))
    found = circumstances(constants, timeline.admitted, timeline.discharged, days)
    begun, count = found.ended + (found.illness > 0.0), len(days) + len(stays)
    labs, admissions = np.arange(len(days)) + begun, stays + np.searchsorted(begun, stays + 1)
    day, value, days_in = np.zeros((3, count))
    facts, noise = np.zeros((count, 2), np.int64), np.zeros((count, DOUBT + 1))
    day[labs], value[labs], days_in[labs] = days, timeline.lab_values, found.days_in
    facts[labs, PAST], facts[admissions, PAST] = found.ended, stays
    day[admissions], facts[admissions, ROLE] = timeline.admitted, ADMISSION_POINT
    in_hospital = days_in_hospital(timeline.admitted, timeline.discharged, days)
    noise[labs[:1], GAP], noise[labs[1:], GAP] = LONG_AGO, days[1:] - days[:-1]
    noise[labs[1:], HOSPITAL_GAP] = in_hospital[1:] - in_hospital[:-1]
    noise[labs, DILUTION_SHARE], noise[labs, ILLNESS] = found.dilution, found.illness
    noise[labs, ACUTE_SHARE], noise[labs, UNSETTLED] = found.acuteness, found.unsettled
    noise[labs, DOUBT] = doubts(timeline, constants.implausible_share)
    return _Points(day, value, days_in, facts, noise)


def _segments(points: Integers, stays: int) -> Integers:
    admissions = np.flatnonzero(points[:, ROLE] == ADMISSION_POINT)[1:]
    table = np.empty((stays, 3), np.int64)
    table[0, 0], table[1:, 0], table[:-1, 2], table[-1, 2] = 0, admissions, admissions, len(points)
    table[:, 1] = np.searchsorted(points[:, PAST], np.arange(stays), side="right")
    return table


def _panel_arrays(constants: Constants, tables: Tables, panels: Floats) -> tuple[Floats, Floats]:
    origin, low, high, warp = (panels[:, column, None] for column in range(4, 8))
    span = np.log((high + warp) / (low + warp))
    warped = (low + warp) * np.exp(span * _FRACTIONS)
    since = np.maximum(warped - warp, 0.0)
    since[:, LAST:] = high
    times = aligned_zeros(len(panels), 3, WIDTH)
    times[:, 0], times[:, 1], times[:, 2] = origin + since, since, warped * span * _SHARES
    times[(panels[:, PAST] == 0) & (panels[:, IN_HOSPITAL] == 0), 1] = LONG_AGO
    basis = aligned_zeros(len(panels), constants.trend_size + constants.stay_size, WIDTH)
    basis[:, : constants.trend_size] = trend_basis(tables, times[:, 0]).transpose(0, 2, 1)
    inside = panels[:, IN_HOSPITAL] == 1
    shapes = stay_basis(constants, tables, since[inside])
    basis[inside, constants.trend_size :] = shapes.transpose(0, 2, 1)
    return times, basis


def pack(timelines: Sequence[Timeline], constants: Constants, tables: Tables) -> Records:
    patients, point_rows, stay_points, stay_panels = [], [], [], []
    panel_rows: list[tuple[float, ...]] = []
    first_point = first_stay = first_effect = 0
    for timeline in timelines:
        panels, last_panels = _panels(timeline, constants)
        stays = len(timeline.admitted)
        size = 1 + constants.trend_size + stays * constants.stay_size
        recoveries = int(np.count_nonzero(timeline.discharged < timeline.end))
        patients.append(
            Patient(
                first_point,
                len(timeline.lab_days) + stays,
                first_stay,
                stays,
                recoveries,
                timeline.index,
                len(panel_rows),
                len(panels),
                first_effect,
                size,
            )
        )
        point_rows.append(_points(timeline, constants))
        stay_points.append(_segments(point_rows[-1].facts, stays))
        panel_rows += panels
        stay_panels += last_panels
        first_point += len(point_rows[-1].day)
        first_stay += stays
        first_effect += size

    points = _Points(*map(np.concatenate, zip(*point_rows, strict=True)))
    panel_table = np.array(panel_rows)
    point_trend = np.empty((len(points.day), 1 + constants.trend_size))
    point_trend[:, 0] = -points.value
    point_trend[:, 1:] = trend_basis(tables, points.day)
    admitted = np.concatenate([timeline.admitted for timeline in timelines])
    ends = np.concatenate([np.minimum(timeline.discharged, timeline.end) for timeline in timelines])
    panel_times, panel_basis = _panel_arrays(constants, tables, panel_table)
    shapes = stay_basis(constants, tables, points.days_in)
    return Records(
        patients=np.array(patients, dtype=np.int64),
        point_day=points.day,
        point_noise=points.noise,
        point_facts=points.facts,
        point_trend=point_trend,
        point_shape=np.ascontiguousarray(shapes * points.noise[:, ILLNESS, None]),
        stay_end=ends,
        stay_shape=np.ascontiguousarray(stay_basis(constants, tables, ends - admitted)),
        stay_points=np.concatenate(stay_points),
        stay_panels=np.array(stay_panels, dtype=np.int64).reshape(-1, 2),
        panel_facts=panel_table[:, :4].astype(np.int64, order="C"),
        panel_times=panel_times,
        panel_basis=panel_basis,
    )
