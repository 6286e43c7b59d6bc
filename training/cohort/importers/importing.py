"""From an importer's members to a cohort folder, with an account of all that is left out."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import bounds
from hemocast.rules.stays import DAY
from training.cohort.follow_up import DIED_IN_INDEX_STAY, WINDOW
from training.cohort.importers.facts import NO_UNIT
from training.cohort.importers.tally import Tally
from training.cohort.member import MIN_INDEX_LABS, Member, too_few_labs

_OUTSIDE = "over a year from the index discharge, or after follow-up"


def select_survivors(candidates: Iterable[Member], tally: Tally) -> Iterator[Member]:
    """The adults who survived an ICU stay, each cut down to the two years that the model sees.

    Those with too few labs are kept, since that rule is an option of training.
    """
    sparse = 0
    for member in candidates:
        try:
            reason = member.exclusion
        except InputError as error:
            field = error.problems[0].field.rpartition(".")[2]
            reason = f"{field} contradicts the rest of the record"
        if reason:
            history = member.history
            size = len(history.stays), len(history.hemoglobin)
            tally.leave_out_patient(_explained(reason, member), *size, history.patient.id)
            continue
        _remark_on_death(member, tally)
        sparse += member.index_labs < MIN_INDEX_LABS
        yield _within_window(member, tally)
    if not tally.kept["patients"]:
        reasons = [
            f"{why} ({n:,})" for (what, why), n in tally.left_out.items() if what == "patients"
        ]
        message = f"No patient meets the inclusion rules: {'; '.join(reasons) or 'none was found'}."
        raise InputError(Problem("", message))
    if tally.left_out["hemoglobin", NO_UNIT]:
        tally.note("--unit gives the unit of hemoglobin values that state none.")
    if not tally.kept["hemoglobin"]:
        tally.note("No hemoglobin was found. For OMOP and FHIR, list its local codes in --mapping.")
    elif sparse:
        tally.note(
            f"Of the patients kept, {sparse:,} have {too_few_labs(MIN_INDEX_LABS)}. By the paper's "
            "rule, train and validate leave them out, unless --min-index-labs is lowered."
        )


def _explained(reason: str, member: Member) -> str:
    """A death before any stay is a slip or a placeholder, and no death in intensive care."""
    if reason == DIED_IN_INDEX_STAY and member.death_date:
        first = min(bounds(stay.admitted, member.zone)[0] for stay in member.history.stays)
        if bounds(member.death_date, member.zone)[2] < first:
            return "the date of death is before every stay"
    return reason


def _remark_on_death(member: Member, tally: Tally) -> None:
    if member.death_date is None:
        return
    follow_up, (first, _, last) = member.follow_up, bounds(member.death_date, member.zone)
    if not follow_up.died and first < follow_up.index_discharge + WINDOW:
        tally.remark("Deaths within the year, but after the end of follow-up, do not count")
    if any(bounds(stay.admitted, member.zone)[0] > last + DAY for stay in member.history.stays):
        tally.remark("Patients with a stay after their death were followed only to the death")


def _within_window(member: Member, tally: Tally) -> Member:
    history, follow_up = member.history, member.follow_up
    start = follow_up.index_discharge - WINDOW
    stays = tuple(
        history.stays[position].model_copy(update={"index": position == follow_up.index_position})
        for position in follow_up.stays_in_window
    )
    drawn = sorted(
        ((bounds(lab.time, member.zone), lab) for lab in history.hemoglobin),
        key=lambda pair: (pair[0], pair[1].value),
    )
    labs = tuple(lab for (first, _, last), lab in drawn if last >= start and first <= follow_up.end)
    tally.leave_out("stays", _OUTSIDE, len(history.stays) - len(stays))
    tally.leave_out("hemoglobin", _OUTSIDE, len(history.hemoglobin) - len(labs))
    tally.kept.update(patients=1, stays=len(stays), hemoglobin=len(labs))
    return replace(member, history=history.model_copy(update={"stays": stays, "hemoglobin": labs}))
