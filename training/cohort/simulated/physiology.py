"""A toy body for the mechanistic cohort: red cells, iron, fluid and a level of illness.

It shares no equation with the forecasting model. The constants were tuned to resemble the paper's
cohort in aggregate, and are not clinical estimates.
"""

import math
from dataclasses import dataclass
from random import Random

from hemocast.timeline import CovariateValue, Sex

LOWEST_SURVIVABLE = 3.5
RISE_PER_UNIT = 1.0


@dataclass(frozen=True)
class Constitution:
    """What stays fixed about a patient. Only the first fields reach the record."""

    sex: Sex
    age: float
    race: str
    charlson: int
    renal_disease: bool
    metastatic_tumor: bool
    other_cancer: bool
    iron_supplement: bool
    frailty: float
    """On the log scale of the rates of admission, testing and death."""
    set_point: float
    marrow: float
    """The fastest regeneration, in g/dL a day."""
    bleeds_per_day: float

    def covariates(self) -> dict[str, CovariateValue]:
        recorded = ("sex", "age", "race", "charlson", "renal_disease", "metastatic_tumor")
        return {
            name: getattr(self, name) for name in (*recorded, "other_cancer", "iron_supplement")
        }


def draw_constitution(random: Random) -> Constitution:
    female = random.random() < 0.45
    age = 19 + 86 * (random.betavariate(2.1, 1.55) if female else random.betavariate(2.4, 1.9))
    decades = (age - 64) / 10
    burden = random.gauss(0.25 * decades, 0.9)
    renal = random.random() < 0.15 * math.exp(0.7 * burden)
    cancer = random.random() < 0.16 * math.exp(0.5 * burden)
    metastatic = cancer and random.random() < 0.33
    other_conditions = int(random.expovariate(1.0) * 2.0 * math.exp(0.5 * burden))
    charlson = min(other_conditions, 9) + 2 * renal + (6 if metastatic else 2 * cancer)
    frailty = 0.13 * (charlson - 2) + 0.05 * decades + random.gauss(0, 0.9)
    bleeder = random.random() < 0.12
    healthy = 12.9 if female else 13.9
    races = ("white", "african_american", "asian", "african", "american_indian", "other")
    return Constitution(
        sex="female" if female else "male",
        age=round(age, 1),
        race=random.choices(races, (86, 4, 4, 2, 1, 3))[0],
        charlson=charlson,
        renal_disease=renal,
        metastatic_tumor=metastatic,
        other_cancer=cancer and not metastatic,
        iron_supplement=random.random() < (0.45 if bleeder else 0.08),
        frailty=frailty,
        set_point=random.gauss(
            healthy - 0.12 * decades - 1.1 * renal - 0.5 * cancer - 0.5 * frailty, 1.0
        ),
        marrow=random.lognormvariate(math.log(0.085) - 0.05 * decades - 0.4 * renal, 0.35),
        bleeds_per_day=(2.0 if bleeder else 0.12) / 365,
    )


@dataclass
class Body:
    """What changes from day to day."""

    constitution: Constitution
    red_cells: float
    """Hemoglobin, in g/dL, at normal plasma volume."""
    illness: float = 0.0
    dilution: float = 0.0
    iron_debt: float = 0.0

    @property
    def hemoglobin(self) -> float:
        return self.red_cells * (1 - self.dilution)

    def bleed(self, share: float) -> None:
        lost = self.red_cells * min(share, 0.5)
        self.red_cells -= lost
        self.iron_debt += lost

    def transfuse(self, units: int) -> None:
        self.red_cells += RISE_PER_UNIT * units
        self.iron_debt = max(0.0, self.iron_debt - RISE_PER_UNIT * units)

    def pass_time(self, days: float, random: Random, *, treated: bool) -> None:
        """Regenerate toward a level that illness and lost iron hold down."""
        person = self.constitution
        target = person.set_point - 2.0 * min(self.illness, 3.0) - 0.3 * min(self.iron_debt, 10.0)
        pull = math.tanh((target - self.red_cells) / 2.5)
        self.red_cells += days * person.marrow * (pull / (1 + self.illness) if pull > 0 else pull)
        self.red_cells += random.gauss(0, 0.07 * math.sqrt(days))
        self.iron_debt *= math.exp(-days / (50 if person.iron_supplement else 160))
        self.illness *= math.exp(-days / (9 if treated else 30))
        if not treated:
            self.dilution *= math.exp(-days / 4)

    def measure(self, random: Random) -> float:
        # Now and then a sample is drawn above a running infusion.
        error = random.gauss(0, 0.03) - (0.12 if random.random() < 0.01 else 0.0)
        return round(min(20.0, max(3.0, self.hemoglobin * (1 + error))), 1)
