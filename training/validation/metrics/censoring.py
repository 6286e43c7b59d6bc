"""Inverse probability of censoring weights, for an event with a competing risk."""

import numpy as np

from training.validation.outcomes import Event, Flags, Floats, Outcomes


def status_at(outcomes: Outcomes, event: Event, horizon: float) -> tuple[Floats, Floats]:
    """Whether the event had happened by the horizon, and each patient's weight.

    A death before any readmission is a known "no". The weighted mean of the status is the
    Aalen–Johansen cumulative incidence.

    Those whose horizon lies past the cohort's closing date have weight 0. Only their events could
    be seen, so whatever betrays the date of discharge would seem to foretell the event.
    """
    time, happened, censored = outcomes.first_event(event)
    weights, due = np.zeros(len(time)), outcomes.closes >= horizon
    weights[due] = censoring_weights(time[due], censored[due], horizon)
    return (happened & (time <= horizon)).astype(float), weights


def censoring_weights(time: Floats, censored: Flags, horizon: float) -> Floats:
    """1 / G(min(time, horizon)−), with G the Kaplan–Meier chance of still being followed.

    A patient lost before the horizon has weight 0, and passes it on to those still at risk. At a
    tie, events come before censoring.
    """
    lost = censored & (time < horizon)
    times, losses = np.unique(time[lost], return_counts=True)
    remaining = len(time) - np.searchsorted(np.sort(time), times, side="right")
    followed = np.concatenate([[1.0], np.cumprod(remaining / (remaining + losses))])
    chance = followed[np.searchsorted(times, np.minimum(time, horizon), side="left")]
    return np.where(lost, 0.0, 1 / chance)


def reaches(outcomes: Outcomes, event: Event, horizon: float) -> bool:
    """False when follow-up runs out before the horizon, so that its risk is not identified."""
    time, _, censored = outcomes.first_event(event)
    return bool(len(time)) and (time.max() >= horizon or not censored[time == time.max()].any())
