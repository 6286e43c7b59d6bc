"""What a reader must know before trusting the monitor's figures."""

from collections.abc import Iterator

from hemocast.model import FittedModel
from training.cohort.member import Cohort
from training.monitoring.cells import count_or_bound
from training.monitoring.gather import Gathered
from training.monitoring.scores import SERVED
from training.validation.estimate import Document
from training.validation.headline import find, show


def miscalibration(scores: Document) -> Iterator[str]:
    """The alarms look for a doubling, so a smaller error that is beyond chance is said here."""
    for model, rows in scores["models"].items():
        ratio = find(rows, "all", "readmission_30", "methods", SERVED, "observed_over_expected")
        if ratio["lower"] is not None and not ratio["lower"] <= 1 <= ratio["upper"]:
            yield f"Under {model}, 30-day readmissions were {show(ratio)} times the forecast."


def cautions(
    cohort: Cohort, found: Gathered, scored: int, candidate: FittedModel | None
) -> Iterator[str]:
    if cohort.synthetic:
        yield "The patients are synthetic: these figures say nothing of accuracy in real patients."
    if late := sum(each.in_retrospect for each in found.served):
        yield (
            f"Forecasts computed more than 3 days after their start: {count_or_bound(late)}. "
            "Nobody saw those at the discharge, and their histories may hold later knowledge."
        )
    if not cohort.has_death_data:
        yield "The extract records no deaths, so a patient who died looks like one who stayed well."
    if refused := len(found.served) - scored:
        yield f"Refused by the candidate, and left out of all scores: {count_or_bound(refused)}."
    if candidate and candidate.created_at > found.served[0].discharge.time:
        yield (
            f"{candidate.id} was fitted after some of these discharges. If it learned from them, "
            "its figures are optimistic; --since leaves them out."
        )
