"""When to check again? The chance of a low value, and the date that a site's rule gives."""

from dataclasses import dataclass

from hemocast.forecast import Series
from service.pages.subject import Subject
from service.pages.wording import percent, period

WEEK = 7

_USUAL_LEVEL = 8.0
# A date further off would read as leave to do without a lab until then.
_ADVISED_DAYS = 90


@dataclass(frozen=True)
class LowValue:
    """The chance of being under the level that matters most here."""

    level: float
    daily: Series
    day: int

    @property
    def chance(self) -> str:
        return _chance(self.daily[self.day])

    @property
    def now(self) -> str:
        return _chance(self.daily[0])


@dataclass(frozen=True)
class Advice:
    day: int | None
    """The first day on which the chance is past the rule's, if there is one."""
    when: str
    rule: str


def low_levels(subject: Subject) -> dict[float, Series]:
    """From the highest down: the level that matters most, and two others."""
    watched = _watched(subject)
    stored = subject.trajectory.p_below if subject.trajectory else {}
    levels = {float(level): daily for level, daily in stored.items()}
    nearest = sorted(levels, key=lambda level: abs(level - watched))
    if len(nearest) > 3:
        # A site's own level takes the place of the one most like it.
        del nearest[1]
    return {level: levels[level] for level in sorted(nearest[:3], reverse=True)}


def low_value(subject: Subject) -> LowValue | None:
    if not (levels := low_levels(subject)):
        return None
    level = min(levels, key=lambda level: abs(level - _watched(subject)))
    return LowValue(level, levels[level], min(WEEK, subject.horizon))


def advice(subject: Subject) -> Advice | None:
    """None where the site has no rule: we never advise a date of our own."""
    rule = subject.settings.recheck_rule
    if rule is None or subject.trajectory is None:
        return None
    low, limit = f"under {subject.named(rule.level)}", f"{100 * rule.risk:.3g}%"
    words = f"This site checks before the chance of {low} passes {limit}."
    daily = subject.trajectory.p_below.get(f"{rule.level:g}")
    if daily is None:
        return Advice(None, "Not known", f"{words} This forecast does not give that chance.")
    known = [
        (day, chance) for day, chance in enumerate(daily[: _ADVISED_DAYS + 1]) if chance is not None
    ]
    day = next((day for day, chance in known if chance > rule.risk), None)
    if day is None:
        span = period(known[-1][0] if known else 0)
        return Advice(None, "No date by rule", f"{words} It does not within {span}.")
    if day == 0:
        # A stored page may be opened long after, so "now" would not do.
        return Advice(0, f"Due {subject.date_ahead(0)}", f"{words} It already has.")
    return Advice(day, f"Before {subject.date_ahead(day)}", words)


def _watched(subject: Subject) -> float:
    rule = subject.settings.recheck_rule
    return rule.level if rule else _USUAL_LEVEL


def _chance(probability: float | None) -> str:
    return "–" if probability is None else percent(probability)
