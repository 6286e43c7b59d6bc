"""Is the risk high? The patient beside the model's cohort and the site's threshold."""

from dataclasses import dataclass
from typing import Literal

from hemocast.forecast import Risk
from service.pages.subject import Subject
from service.pages.wording import percent

MONTH = 30

# The percentiles that part the cohort into thirds.
_LOWER_THIRD, _UPPER_THIRD = 33, 67
# Above this chance of being at the threshold already, "recovery" would mislead.
_NOT_ANEMIC = 0.9


@dataclass(frozen=True)
class Standing:
    risk: Risk
    verdict: str
    """Empty where there is nothing to compare with."""
    tone: Literal["high", "raised", "plain"]
    """Only a site's threshold makes a risk `high`."""
    comparison: str


def standing(subject: Subject) -> Standing | None:
    """None for a horizon under a month, to which neither cohort nor threshold applies."""
    risk, reference = _monthly(subject.forecast.readmission), subject.forecast.reference
    if risk is None:
        return None
    comparison = ""
    if reference:
        rank = reference.percentile
        side = f"Higher than {rank}%" if rank >= 50 else f"Lower than {100 - rank}%"
        comparison = f"{side} of the model's patients at their discharge."
    if (threshold := subject.settings.cds_warning_risk) is not None:
        if risk.probability >= threshold:
            return Standing(risk, "Above site threshold", "high", comparison)
        # Rounded, the two numbers may look the same.
        under = "Just under" if percent(risk.probability) == percent(threshold) else "Under"
        return Standing(risk, f"{under} site threshold", "plain", comparison)
    if reference is None:
        return Standing(risk, "", "plain", "This model has no other patients to compare with.")
    if reference.percentile >= _UPPER_THIRD:
        return Standing(risk, "Higher than most patients", "raised", comparison)
    is_low = reference.percentile <= _LOWER_THIRD
    verdict = "Lower than most patients" if is_low else "In the middle third"
    return Standing(risk, verdict, "plain", comparison)


def material_death(subject: Subject) -> Risk | None:
    """The risk of death in a month, or in a shorter horizon, if it reaches the site's setting."""
    risks = [risk for risk in subject.forecast.death or () if risk.within_days <= MONTH]
    if risks and risks[-1].probability >= subject.settings.material_death_risk:
        return risks[-1]
    return None


def is_anemic(subject: Subject) -> bool:
    return subject.trajectory is None or subject.trajectory.p_recovered[0] < _NOT_ANEMIC


def lasting_recovery(subject: Subject, day: int) -> str:
    """One good day counts as recovery, so alone it would promise too much.

    Unlike the chance of anemia among the living, this is a part of the chance of recovery by then,
    so the two cannot seem to contradict each other.
    """
    trajectory = subject.trajectory
    if trajectory is None or (anemic := trajectory.p_anemic[day]) is None:
        return ""
    alive = 1 - trajectory.p_dead[day] if trajectory.p_dead else 1
    chance = percent(min(alive * (1 - anemic), trajectory.p_recovered[day]))
    return f"Alive and not anemic on day {day}: {chance}."


def _monthly(risks: list[Risk]) -> Risk | None:
    return next((risk for risk in risks if risk.within_days == MONTH), None)
