"""An extract and the store, brought together."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from hemocast.errors import HemocastError
from hemocast.store import Store
from hemocast.store.access_log import Access
from hemocast.store.monitoring import forecasts_by_patient
from training.cohort.member import Cohort
from training.monitoring.discharges import Discharge, discharges_of
from training.monitoring.served import Served, join

BEFORE_START = "for a discharge before the start"


@dataclass(frozen=True, eq=False)
class Gathered:
    served: list[Served]
    """In order of discharge."""
    missed: list[Discharge]
    """Eligible discharges with no forecast."""
    passed_over: Counter[str]
    """How many stored forecasts are not scored, by reason."""


def gather(
    cohort: Cohort, store: Store, access: Access, since: datetime | None, end: datetime
) -> Gathered:
    """Only patients with a discharge since the start are read. By default that is the first one
    to have a forecast."""
    discharges = {
        member.history.patient.id: found
        for member in cohort.members
        if member.history.patient.id and (found := list(discharges_of(member, end)))
        if since is None or found[-1].time >= since
    }
    passed_over: Counter[str] = Counter()
    joined = [
        each
        for patient, stored in forecasts_by_patient(store.database, list(discharges), access)
        for each in join(stored, discharges[patient], passed_over)
    ]
    served = [each for each in joined if since is None or each.discharge.time >= since]
    passed_over[BEFORE_START] = len(joined) - len(served)
    if not served:
        found_instead = "; ".join(f"{count:,} {why}" for why, count in (+passed_over).items())
        raise HemocastError(
            "No stored forecast belongs to a discharge in this extract. "
            + (
                f"Its patients' forecasts are: {found_instead}. Check --time-zone and --since."
                if found_instead
                else "Check HEMOCAST_DATABASE_URL and --since, and that the extract's patient_id "
                "is the id that the service is sent."
            )
        )
    served.sort(key=lambda each: each.discharge.time)
    start, answered = since or served[0].discharge.time, {each.discharge for each in served}
    missed = [
        each
        for found in discharges.values()
        for each in found
        if each.eligible and each.time >= start and each not in answered
    ]
    return Gathered(served, missed, +passed_over)
