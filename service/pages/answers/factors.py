"""Why? The few factors that set this patient apart from a typical one."""

import math
from dataclasses import dataclass

from hemocast.forecast import Factor
from service.pages.answers.standing import is_anemic
from service.pages.subject import Subject
from service.pages.wording import percent, percent_range, period, shortened

_MOST_SHOWN = 3
_LONGEST_LABEL = 48
# Recovery is counted over simulated futures, so a single point of it may be noise.
_LEAST_POINTS = {"readmission": 1, "recovery": 2}
_OUTCOMES = {"readmission": "readmission", "recovery": "recovery from anemia"}


@dataclass(frozen=True)
class Reason:
    label: str
    points: int
    """Percentage points, never 0."""
    is_worse: bool

    @property
    def signed(self) -> str:
        return f"{self.points:+}".replace("-", "−")


@dataclass(frozen=True)
class Reasons:
    outcome: str
    period: str
    typical: str
    largest: list[Reason]
    rest: Reason | None
    """All the other factors together."""


def reasons(subject: Subject) -> list[Reasons]:
    """For readmission, then for recovery if there is an anemia to recover from."""
    found = subject.forecast.explanation
    if found is None:
        return []
    days = found.readmission_within_days
    listed = [_reasons("readmission", found.readmission, days, found.typical_readmission)]
    if _shows_recovery(subject):
        days = found.recovery_within_days
        listed.append(_reasons("recovery", found.recovery, days, found.typical_recovery))
    return listed


def unknown(subject: Subject) -> tuple[str, str] | None:
    """The missing fact that would matter most, and what it could do."""
    found = subject.forecast.explanation and subject.forecast.explanation.unknown
    if not found or (found.outcome == "recovery" and not _shows_recovery(subject)):
        return None
    span = percent_range(found.lower, found.upper)
    label = shortened(found.label, _LONGEST_LABEL)
    return label, f"Knowing it could put {_OUTCOMES[found.outcome]} at {span}."


def _shows_recovery(subject: Subject) -> bool:
    return subject.trajectory is not None and is_anemic(subject)


def _reasons(outcome: str, factors: list[Factor], days: int, typical: float) -> Reasons:
    def reason(label: str, effect: float) -> Reason | None:
        points = round(100 * effect)
        if abs(points) < _LEAST_POINTS[outcome]:
            return None
        is_worse = (points > 0) == (outcome == "readmission")
        return Reason(shortened(label, _LONGEST_LABEL), points, is_worse)

    largest = [one for each in factors[:_MOST_SHOWN] if (one := reason(each.label, each.effect))]
    rest = reason("All else", math.fsum(each.effect for each in factors[len(largest) :]))
    return Reasons(_OUTCOMES[outcome].capitalize(), period(days), percent(typical), largest, rest)
