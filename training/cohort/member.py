"""A training cohort and its members, under the paper's inclusion rules."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Self

import numpy as np

from hemocast.errors import InputError, OutsidePopulationError, Problem
from hemocast.history import History, Lab, Patient, Stay
from hemocast.normalize import build_timeline
from hemocast.parsing.dates import Moment
from hemocast.parsing.units import POSSIBLE
from hemocast.timeline import WINDOW_DAYS, Rules, Timeline
from training.cohort.follow_up import NO_ICU_STAY, FollowUp, settle
from training.cohort.left_out import LeftOut
from training.cohort.options import MIN_INDEX_LABS as MIN_INDEX_LABS
from training.cohort.options import ReadOptions
from training.cohort.provenance import Provenance


@dataclass(frozen=True)
class Member:
    """One patient's whole record. The index stay is the marked one, else the first with ICU days.

    A `follow_up_end` of None means that the whole year after the index discharge is on record.
    """

    history: History
    follow_up_end: Moment | None
    death_date: Moment | None = None
    zone: tzinfo = UTC
    rules: Rules = field(default_factory=Rules)

    @cached_property
    def follow_up(self) -> FollowUp:
        """Raises OutsidePopulationError for a member who has an `exclusion`."""
        return settle(self.history, self.follow_up_end, self.death_date, self.zone, self.rules)

    @property
    def exclusion(self) -> str | None:
        """Why this is not an adult who survived a stay with intensive care, if so."""
        try:
            self.timeline()
        except OutsidePopulationError as error:
            return error.problems[0].message
        return None

    @property
    def index_labs(self) -> int:
        """At how many different times hemoglobin was measured in the index stay."""
        timeline = self.timeline()
        days = timeline.lab_days
        return len(set(days[(days >= timeline.admitted[timeline.index]) & (days <= 0)].tolist()))

    def timeline(self) -> Timeline:
        """The whole follow-up, for training and for the truth that forecasts are scored on."""
        return self._whole

    def timeline_at(self, day: float) -> Timeline:
        """What the service would see on this day after the index discharge.

        Raises OutsidePopulationError once the patient has died or follow-up has ended.
        """
        follow_up = self.follow_up
        as_of = follow_up.index_discharge + timedelta(days=day)
        if day < 0 or as_of > follow_up.end or (follow_up.died and as_of == follow_up.end):
            raise OutsidePopulationError(Problem("", f"not under follow-up on day {day:g}"))
        return self._until(as_of)

    def _until(self, as_of: datetime) -> Timeline:
        history = self.follow_up.history.model_copy(update={"as_of": as_of})
        return build_timeline(
            history, self.zone, max_stays=sys.maxsize, max_labs=sys.maxsize, rules=self.rules
        )

    @cached_property
    def _whole(self) -> Timeline:
        timeline = self._until(self.follow_up.end)
        if not self.follow_up.died:
            return timeline
        ends_in_death = timeline.discharged == timeline.end
        discharged = np.where(ends_in_death, math.inf, timeline.discharged)
        return replace(timeline, died=True, discharged=discharged)

    @classmethod
    def from_timeline(cls, timeline: Timeline) -> Self:
        """The record of a simulated patient, less any lab that no laboratory could report."""

        def at(day: float) -> datetime:
            return timeline.index_discharge + timedelta(days=day)

        known = timeline.covariates
        facts = {name: known[name] for name in Stay.model_fields if name in known}
        stays = tuple(
            Stay.model_validate(
                {"admitted": at(begin), "discharged": at(end) if end < math.inf else None}
                | ({"index": True, **facts} if position == timeline.index else {})
            )
            for position, (begin, end) in enumerate(
                zip(timeline.admitted.tolist(), timeline.discharged.tolist(), strict=True)
            )
        )
        extra = {
            name.removeprefix("extra."): value
            for name, value in known.items()
            if name.startswith("extra.")
        }
        patient = Patient.model_validate(
            {name: known[name] for name in Patient.model_fields if name in known}
            | {"id": timeline.patient_id, "sex": timeline.sex, "extra": extra}
        )
        labs = tuple(
            Lab(at(day), value)
            for day, value in zip(
                timeline.lab_days.tolist(), timeline.lab_values.tolist(), strict=True
            )
            if POSSIBLE[0] <= value <= POSSIBLE[1]
        )
        start = at(timeline.start) if timeline.start > -WINDOW_DAYS else None
        history = History(patient=patient, stays=stays, hemoglobin=labs, history_start=start)
        return cls(
            history,
            at(timeline.end),
            at(timeline.end) if timeline.died else None,
            rules=timeline.rules,
        )


@dataclass(frozen=True, repr=False)
class Cohort:
    """The members that meet the inclusion rules, and how many did not, by reason."""

    members: tuple[Member, ...]
    excluded: Mapping[str, int] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""
    left_out: tuple[LeftOut, ...] = ()
    """Each skipped row and excluded patient."""
    options: ReadOptions = field(default_factory=ReadOptions)
    rows_read: Mapping[str, int] = field(default_factory=dict)
    """By table."""
    rows_set_aside: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """By table and reason: those that joined no patient's record."""

    def __len__(self) -> int:
        return len(self.members)

    def __bool__(self) -> bool:
        """Even with no members it is a cohort, which says why they were left out."""
        return True

    def __repr__(self) -> str:
        kind = "synthetic patients" if self.synthetic else "patients"
        return f"<Cohort of {len(self):,} {kind}; left out: {sum(self.excluded.values()):,}>"

    @classmethod
    def select(cls, candidates: Iterable[Member], min_index_labs: int = MIN_INDEX_LABS) -> Self:
        """Apply the inclusion rules."""
        members, left_out = [], []
        for member in candidates:
            reason = member.exclusion
            if reason is None and member.index_labs >= min_index_labs:
                members.append(member)
            else:
                reason = reason or too_few_labs(min_index_labs)
                left_out.append(LeftOut("patient", reason, member.history.patient.id))
        excluded = dict(Counter(entry.reason for entry in left_out))
        return cls(tuple(members), excluded, left_out=tuple(left_out))

    def without(self, earlier: Iterable[LeftOut]) -> Self:
        """Add what was left out before the inclusion rules were applied."""
        left_out = (*earlier, *self.left_out)
        excluded = Counter(entry.reason for entry in left_out if entry.kind == "patient")
        return replace(self, excluded=dict(excluded), left_out=left_out)

    def require_members(self, name: str = "cohort") -> None:
        """Raises InputError for an empty cohort, with the commonest cause."""
        if self.members:
            return
        message = "has no patient who meets the inclusion rules"
        for reason, count in Counter(self.excluded).most_common(1):
            message += f". The commonest reason is: {reason} ({count:,})"
            if reason == NO_ICU_STAY:
                message += "; a stay needs icu_days above 0, or true under index"
            elif reason == too_few_labs(self.options.min_index_labs):
                message += "; --min-index-labs lowers the number"
        raise InputError(Problem(name, message))

    def under(self, rules: Rules) -> Self:
        """The members as a model with these rules sees them, less any whom the rules exclude."""
        if all(member.rules == rules for member in self.members):
            return self
        members = (replace(member, rules=rules) for member in self.members)
        chosen = self.select(members, self.options.min_index_labs)
        return replace(
            self,
            members=chosen.members,
            excluded=dict(Counter(self.excluded) + Counter(chosen.excluded)),
            left_out=self.left_out + chosen.left_out,
            options=replace(self.options, rules=rules),
        )

    @property
    def has_death_data(self) -> bool:
        """Whether any death falls within follow-up, without which no hazard can be learned."""
        return any(member.follow_up.died for member in self.members)

    @property
    def source(self) -> str | None:
        return self.provenance.source

    @property
    def synthetic(self) -> bool | None:
        """None where the folder does not say."""
        return self.provenance.synthetic

    @property
    def credit(self) -> str | None:
        return self.provenance.credit


def too_few_labs(least: int) -> str:
    values = "no hemoglobin value" if least == 1 else f"fewer than {least} hemoglobin values"
    return f"{values} in the index stay"
