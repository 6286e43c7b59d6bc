"""Synthetic patients from a process that is not our model, to see how we fare when wrong.

Patients bleed, are transfused at a threshold, regenerate slowly, and are tested, admitted and die
more often when ill. Each lives through a year, an ICU admission and the year after it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np

from hemocast.timeline import WINDOW_DAYS, CovariateValue, Timeline
from training.cohort.member import Member
from training.cohort.simulated.physiology import LOWEST_SURVIVABLE, Body, draw_constitution

FIRST_DISCHARGE = datetime(2012, 1, 1, 12, tzinfo=UTC)
HOME_STEP_DAYS = 3.0
WARD_STEP_DAYS = 0.5
TRANSFUSION_THRESHOLD = 7.5
LOST_PER_DAY = 0.12 / 365


def simulate_members(patients: int, seed: int) -> Iterator[Member]:
    """Survivors of an ICU stay. A smaller cohort is the beginning of a larger one."""
    for number in range(patients):
        random = Random(f"{seed}/{number}")
        while (timeline := _live(number, random)) is None:
            pass
        yield Member.from_timeline(timeline)


@dataclass
class _Course:
    """One patient's life so far, in days from a year before the index admission."""

    body: Body
    random: Random
    day: float = 0.0
    dead: bool = False
    emergency_visits: list[float] = field(default_factory=list)
    stays: list[tuple[float, float]] = field(default_factory=list)
    labs: list[tuple[float, float]] = field(default_factory=list)

    def happens(self, per_day: float, days: float) -> bool:
        return self.random.random() < -math.expm1(-per_day * days)

    def test(self) -> int:
        """Draw a lab and act on it. Returns the units transfused."""
        value = self.body.measure(self.random)
        self.labs.append((self.day, value))
        units = max(0, math.ceil(TRANSFUSION_THRESHOLD - value))
        self.body.transfuse(units)
        return units

    def dies(self, per_day: float, days: float) -> bool:
        person = self.body.constitution
        risk = 0.6 * person.frailty + 0.035 * (person.age - 64) + 0.9 * person.metastatic_tumor
        rate = per_day * math.exp(risk + 0.7 * min(self.body.illness, 3.0))
        self.dead = self.body.hemoglobin < LOWEST_SURVIVABLE or self.happens(rate, days)
        return self.dead

    def live_until(self, end: float) -> None:
        body, random, person = self.body, self.random, self.body.constitution
        while self.day < end and not self.dead:
            days = min(HOME_STEP_DAYS * random.uniform(0.1, 1.9), end - self.day)
            self.day += days
            body.pass_time(days, random, treated=False)
            if self.day >= end or self.dies(0.00026, days):
                return
            bled = 0.0
            if self.happens(person.bleeds_per_day, days):
                body.bleed(bled := random.expovariate(1 / 0.09))
            if self.happens(0.004 * math.exp(person.frailty), days):
                body.illness += random.expovariate(1 / 0.5)
            illness = min(body.illness, 1.0)
            anemia = max(0.0, 11.0 - body.hemoglobin)
            sickness = math.exp(person.frailty + 2.4 * illness + 0.15 * anemia)
            if bled > 0.18 or self.happens(0.00076 * sickness, days):
                self.stay(critical=False)
                continue
            if self.happens(0.001 * sickness, days):
                self.emergency_visits.append(self.day)
            if self.happens(0.0035 + 0.0054 * sickness, days):
                self.test()

    def stay(self, *, critical: bool) -> dict[str, CovariateValue]:
        """Go through one admission, and return what its chart would say."""
        body, random, admitted = self.body, self.random, self.day
        surgical = random.random() < (0.4 if critical else 0.15)
        emergency = random.random() < (0.4 if surgical else 0.92)
        insult = random.gammavariate(3, (0.36 if critical else 0.25) * (1 if emergency else 0.6))
        body.illness += insult
        sofa = max(0, min(20, round(random.gauss(1 + 3 * body.illness, 1.5))))
        units = self.test()
        if surgical or random.random() < 0.15:
            body.bleed(random.gammavariate(2, 0.09 if critical else 0.06))
        infused = min(0.2, random.gammavariate(4, 0.026 if critical else 0.02))
        icu_days = 0.0
        while True:
            days = WARD_STEP_DAYS * random.uniform(0.5, 1.5)
            self.day += days
            body.pass_time(days, random, treated=True)
            body.dilution += (infused - body.dilution) * -math.expm1(-days / 0.7)
            infused *= math.exp(-days / 12)
            if self.happens(0.05, days):
                body.illness += random.expovariate(1 / 0.9)
                body.bleed(random.expovariate(1 / 0.05))
            if critical and (icu_days == 0 or body.illness > 1.1):
                icu_days += days
            if self.dies(0.0012, days):
                self.stays.append((admitted, math.inf))
                break
            first_check = critical and self.labs[-1][0] == admitted
            if first_check or self.happens(0.45 + 0.6 * body.illness, days):
                given = self.test()
                units += given if self.day - admitted <= 1 else 0
                # Every tube of blood costs a little.
                body.bleed(0.004)
            if self.happens(0.5 * math.exp(-1.25 * body.illness) * (body.hemoglobin > 7), days):
                self.day += random.uniform(0.02, 0.3)
                self.stays.append((admitted, self.day))
                break
        return {
            "surgical": surgical,
            "emergency": emergency,
            "sofa_day1": float(sofa),
            "rbc_units_day1": float(units),
            "icu_days": round(0.95 * icu_days, 2),
        }


def _live(number: int, random: Random) -> Timeline | None:
    """One patient's record, or None for one who does not leave the index stay alive."""
    person = draw_constitution(random)
    course = _Course(Body(person, red_cells=person.set_point), random)
    course.live_until(WINDOW_DAYS)
    if course.dead:
        return None
    course.day += random.uniform(1, 2)
    index_admission = course.day
    chart = course.stay(critical=True)
    if course.dead:
        return None
    origin = course.day
    followed = min(WINDOW_DAYS, 1 + random.expovariate(LOST_PER_DAY))
    course.live_until(origin + followed)
    died = course.dead and course.day - origin <= followed
    end = course.day - origin if died else followed

    stays = np.array(course.stays) - origin
    stays = stays[(stays[:, 1] > -WINDOW_DAYS) & (stays[:, 0] < end)]
    labs = np.array(course.labs) - (origin, 0.0)
    labs = labs[(labs[:, 0] >= -WINDOW_DAYS) & (labs[:, 0] <= end)]
    visits = sum(day < index_admission for day in course.emergency_visits)
    discharge = FIRST_DISCHARGE + timedelta(days=random.randrange(2500))
    return Timeline(
        patient_id=f"M{number + 1:06d}",
        sex=person.sex,
        index_discharge=discharge,
        as_of=discharge + timedelta(days=end),
        start=-WINDOW_DAYS,
        end=end,
        admitted=stays[:, 0],
        discharged=np.where(stays[:, 1] > end, np.inf, stays[:, 1]),
        index=int(np.flatnonzero(stays[:, 1] == 0)[0]),
        lab_days=labs[:, 0],
        lab_values=labs[:, 1],
        covariates={
            **person.covariates(),
            **chart,
            "prior_emergency_visits": float(visits),
            "prior_emergency_days": round(visits * random.uniform(0.15, 0.5), 2),
        },
        died=died,
    )
