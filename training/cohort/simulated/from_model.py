"""A synthetic cohort from the model itself, tuned to resemble the paper's."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from hemocast.timeline import RACES, WINDOW_DAYS, CovariateValue, Timeline
from sampler.model.structure import build_structure
from sampler.presets import preset as load_preset
from sampler.simd.lanes import Floats
from training.cohort.simulated.patients import Life, LifeSimulator
from training.cohort.simulated.truth import true_parameters

Covariates = dict[str, CovariateValue]

_INDEX_DISCHARGE = datetime(2024, 7, 1, 12, tzinfo=UTC)
_AGES = {"female": (67.0, 23.0), "male": (63.6, 21.0)}
_RACE_SHARES = (0.015, 0.03, 0.01, 0.035, 0.87, 0.04)
_LOST_TO_FOLLOW_UP = 0.25
_LABS_A_DAY_IN_HOSPITAL, _LABS_A_DAY_AT_HOME, _LABS_AFTER_A_STAY = 0.71, 0.0052, 2.1
_SHORTEST_STAY_DAYS, _MOST_SHIFTS, _SETTLING_PASSES = 1e-4, 12, 3


def _draw_covariates(generator: np.random.Generator) -> Covariates:
    chance = generator.random
    sex = "female" if chance() < 0.45 else "male"
    while not 19.0 <= (age := generator.normal(*_AGES[sex])) <= 105.0:
        pass
    burden = generator.gamma(1.6, 1 / 1.6) * age / 64
    renal, metastatic = chance() < 0.16 * burden, chance() < 0.06 * burden
    cancer = not metastatic and chance() < 0.13 * burden
    charlson = 2 * renal + 6 * metastatic + 2 * cancer + generator.poisson(1.8 * burden)
    surgical, visits = chance() < 0.38, generator.poisson(0.5 * burden)
    return {
        "age": round(age, 1),
        "sex": sex,
        "race": RACES[np.searchsorted(np.cumsum(_RACE_SHARES[:-1]), chance())],
        "charlson": float(min(charlson, 19)),
        "iron_supplement": chance() < 0.12,
        "renal_disease": renal,
        "metastatic_tumor": metastatic,
        "other_cancer": cancer,
        "surgical": surgical,
        "emergency": chance() < (0.35 if surgical else 0.9),
        "sofa_day1": float(min(generator.negative_binomial(3, 0.42), 20)),
        "rbc_units_day1": float(generator.geometric(0.3) if chance() < 0.1 + 0.2 * surgical else 0),
        "prior_emergency_visits": float(visits),
        "prior_emergency_days": round(generator.gamma(visits, 0.4), 2),
        "extra.emg_duration": round(generator.gamma(0.4, 6.0), 1),
        "extra.total_hospital_days": float(min(generator.poisson(1.5), 9)),
        "icu_days": round(0.1 + generator.lognormal(0.3, 0.9), 2),
        "index_hospital_days": generator.lognormal(1.6, 0.9),
        "prior_hospital_days": generator.gamma(0.3, 10.0),
    }


def _counted(life: Life, covariates: Covariates, icu_days: float) -> Covariates:
    """`covariates` with those that a reader counts from the stays."""
    length = life.discharged[life.index] - life.admitted[life.index]
    opening = life.discharged[life.index] - WINDOW_DAYS
    earlier = life.discharged[: life.index] - np.maximum(life.admitted[: life.index], opening)
    return covariates | {
        "icu_days": min(icu_days, float(length)),
        "index_hospital_days": float(length),
        "prior_hospital_days": float(np.maximum(earlier, 0.0).sum()),
    }


def _anchored_life(
    simulator: LifeSimulator, covariates: Covariates, end: float, key: int, *, counted: bool
) -> tuple[Life, Covariates] | None:
    """A life whose index discharge falls on day 0.

    The model's clock starts at that discharge, which a simulation reaches only by running up to it.
    So the life is run again on the same random numbers, shifted by its miss, until it lands there.
    The few that never land stop shifting, so that the covariates counted from their stays settle.
    """
    due, icu_days = -5.0, float(covariates["icu_days"] or 0.0)
    for passes in range(1, _MOST_SHIFTS + _SETTLING_PASSES + 1):
        life = simulator.life(covariates, (due - WINDOW_DAYS, due, WINDOW_DAYS), key)
        if life.index == len(life.admitted) or (miss := life.discharged[life.index]) == math.inf:
            return None
        if counted:
            covariates = _counted(life, covariates, icu_days)
        if abs(miss) < 0.01 and passes > 1:
            break
        if passes <= _MOST_SHIFTS:
            due -= miss
    return simulator.life(
        covariates, (due - WINDOW_DAYS, due, end + max(miss, 0.0)), key
    ), covariates


def _lab_days(life: Life, start: float, generator: np.random.Generator) -> Floats:
    """Labs follow the stays and a habit of testing, never the hidden hemoglobin."""
    ends = np.minimum(life.discharged, life.end)
    lengths = ends - life.admitted
    habit = generator.gamma(4.0, 1 / 4.0)
    first = np.ones(len(lengths), dtype=np.int64)
    first[life.index] = 2
    counts = generator.poisson(habit * _LABS_A_DAY_IN_HOSPITAL * lengths) + first
    inside = np.repeat(life.admitted, counts)
    inside += np.repeat(lengths, counts) * generator.random(counts.sum()) ** 1.4
    habit *= generator.gamma(1.5, 1 / 1.5)
    # Routine tests grow with the stays so far. They must not know of later stays, or a count of
    # labs would foretell readmission.
    rates = habit * _LABS_A_DAY_AT_HOME * (1.0 + np.arange(len(lengths) + 1)) ** 0.7
    edges = np.clip(np.concatenate([[start], life.admitted, [life.end]]), start, life.end)
    counts = generator.poisson(rates * np.diff(edges))
    routine = generator.uniform(np.repeat(edges[:-1], counts), np.repeat(edges[1:], counts))
    visits = np.repeat(ends, generator.poisson(habit * _LABS_AFTER_A_STAY, len(lengths)))
    home = np.concatenate([routine, visits + generator.exponential(30.0, len(visits))])
    home = home[np.searchsorted(life.admitted, home) == np.searchsorted(ends, home)]
    days = np.sort(np.concatenate([inside, home]))
    return days[(days >= start) & (days <= life.end)]


def _draw_timeline(
    simulator: LifeSimulator, number: int, generator: np.random.Generator, *, counted: bool
) -> Timeline | None:
    lost = generator.random() < _LOST_TO_FOLLOW_UP
    end = WINDOW_DAYS * (generator.random() ** 0.3 if lost else 1.0)
    key = int(generator.integers(2**63))
    drawn = _anchored_life(simulator, _draw_covariates(generator), end, key, counted=counted)
    if drawn is None:
        return None
    life, covariates = drawn
    if life.index == len(life.admitted) or (zero := float(life.discharged[life.index])) > life.end:
        return None
    days = _lab_days(life, zero - WINDOW_DAYS, generator)
    if (
        life.discharged - life.admitted
    ).min() < _SHORTEST_STAY_DAYS or life.end - zero > WINDOW_DAYS + 1:
        return None
    seen = (life.discharged - zero > -WINDOW_DAYS) & (life.admitted - zero < WINDOW_DAYS)
    last = min(life.end - zero, WINDOW_DAYS)
    labs, kept = simulator.labs(life, days, generator).round(1), days - zero <= last
    return Timeline(
        patient_id=f"S{number + 1:06d}",
        sex="female" if covariates["sex"] == "female" else "male",
        index_discharge=_INDEX_DISCHARGE,
        as_of=datetime.fromtimestamp(_INDEX_DISCHARGE.timestamp() + last * 86400, UTC),
        start=-WINDOW_DAYS,
        end=last,
        admitted=life.admitted[seen] - zero,
        discharged=np.where(life.discharged - zero <= last, life.discharged - zero, np.inf)[seen],
        index=int(np.count_nonzero(seen[: life.index])),
        lab_days=days[kept] - zero,
        lab_values=labs[kept],
        covariates=covariates,
        died=life.died and life.end - zero <= WINDOW_DAYS,
    )


def simulate_timelines(patients: int, seed: int, preset: str = "extended") -> Iterator[Timeline]:
    """Patients drawn under `true_parameters`. The first n are the same whatever `patients` is.

    `paper` lets the lengths of stays act on those same stays, which no process can generate. Its
    timelines carry independent values for these covariates; a cohort folder recounts them.
    """
    structure = build_structure(load_preset(preset))
    simulator = LifeSimulator(structure, true_parameters(structure))
    for number in range(patients):
        generator = np.random.default_rng([seed, number])
        counted = preset != "paper"
        while (timeline := _draw_timeline(simulator, number, generator, counted=counted)) is None:
            pass
        yield timeline
