"""How far each patient's record reaches: their observation period, or the database's own span.

The CDM lets a site end a period at the patient's last event. To stop follow-up there would keep
those who came back and drop those who stayed well, so such periods are not used.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache

from hemocast.mapping import OmopMapping
from training.cohort.importers.entry import Entry, ExcludedError
from training.cohort.importers.extract import Extract
from training.cohort.importers.omop.tables import moment
from training.cohort.importers.stays import local_day
from training.cohort.importers.tally import Tally

_DATES = {
    "visit_occurrence": ("visit_start_date", "visit_end_date"),
    "death": ("death_date",),
    "condition_occurrence": ("condition_start_date",),
    "measurement": ("measurement_date",),
}
_OF_ENCOUNTERS = "44814724"
"""The type "period covering healthcare encounters"."""
_TELLING_SHARE = 0.25
"""Far more than enrolment would end on the day of a visit by chance."""
_FEW = 5
_SAMPLE = 10_000
"""Patients enough to tell, whose dates fit in memory."""
_DAY = timedelta(days=1)


class Periods:
    def __init__(self, extract: Extract, codes: OmopMapping, tally: Tally) -> None:
        self._extract, self._tally, self._zone = extract, tally, extract.options.zone
        self._day = cache(self._read_day)
        self._is_used, self._by_events = codes.observation_periods, set[str]()
        self._span = self._database_span()

    def _read_day(self, text: str) -> date | None:
        with suppress(ValueError):  # It is a fault once its row is read.
            return local_day(self._extract.times.read(text), self._zone)
        return None

    def _database_span(self) -> tuple[date | None, date | None]:
        """Taken before the rows of patients with no intensive care are set aside."""
        columns = [*_each_date(), ("observation_period", "observation_period_start_date")]
        days: Counter[date] = Counter()
        for table, column in columns:
            for text, count in self._extract.query(
                f"SELECT {column}, count(*) FROM {table} GROUP BY 1"
            ):
                if day := self._day(text):
                    days[day] += count
        today = datetime.now(UTC).date() + _DAY
        past = [day for day in days if day <= today]
        if 2 * sum(days[day] for day in past) <= days.total():
            return None, None
        return min(past), max(past)

    def survey(self) -> None:
        """Find the types of period that follow events. A site may mix claims and records."""
        if self._is_used is not True:
            return
        events = " UNION ".join(
            f"SELECT person_id, {it} AS day FROM {table}" for table, it in _each_date()
        )
        patients = "SELECT DISTINCT person_id FROM visit_occurrence"
        sample = f"{patients} ORDER BY md5(person_id) LIMIT {_SAMPLE}"
        gaps: defaultdict[str, list[tuple[int, date]]] = defaultdict(list)
        for kind, text, texts, died in self._extract.query(
            "SELECT period_type_concept_id, observation_period_end_date, days, "
            "person_id IN (SELECT person_id FROM death) FROM observation_period JOIN "
            f"(SELECT person_id, list(day) AS days FROM ({events}) WHERE person_id IN ({sample}) "
            "GROUP BY 1) USING (person_id)"
        ):
            end, days = self._day(text), [day for day in map(self._day, texts) if day]
            last = max((day for day in days if end and day <= end + _DAY), default=None)
            # Any period ends with a death.
            if end and last and not (died and last == max(days)):
                gaps[kind].append(((end - last).days, end))
        self._by_events = {kind for kind, found in gaps.items() if _follow_events(found)}
        self._by_events.add(_OF_ENCOUNTERS)

    def observed(self, rows: list[Entry], discharged: datetime) -> tuple[date | None, date | None]:
        """When the record begins and ends, each None if it is taken to be whole."""
        for row in rows:
            row.pass_over()
        trusted = [row for row in rows if row["period_type_concept_id"] not in self._by_events]
        if not self._is_used or not trusted:
            self._remark_unused(ends_at_events=bool(self._is_used and rows))
            return self._span
        day = local_day(discharged, self._zone)
        for start, end, parts in self._joined(trusted):
            if start <= day <= end:
                for row in parts:
                    row.use()
                limit = min(end, self._span[1] or end) if end > datetime.now(UTC).date() else end
                self._tally.remark(
                    "Follow-up ends within the year, with the observation period; if periods run "
                    "only to each patient's last contact, set [omop] observation_periods = false",
                    end < min(day + 365 * _DAY, self._span[1] or date.max),
                )
                return start, limit
        raise ExcludedError("the index stay is in no observation period")

    def _joined(self, rows: list[Entry]) -> list[tuple[date, date, list[Entry]]]:
        """Years of enrolment that touch are one period."""
        spans = []
        for row in rows:
            start, end = (moment(row, f"observation_period_{side}") for side in ("start", "end"))
            if start is None:
                row.leave_out("no start")
            else:
                last = local_day(end, self._zone) if end else self._span[1] or date(2999, 1, 1)
                spans.append((local_day(start, self._zone), last, [row]))
        joined: list[tuple[date, date, list[Entry]]] = []
        for start, last, parts in sorted(spans, key=lambda span: span[0]):
            if joined and start <= joined[-1][1] + _DAY:
                joined[-1] = joined[-1][0], max(last, joined[-1][1]), joined[-1][2] + parts
            else:
                joined.append((start, last, parts))
        return joined

    def _remark_unused(self, *, ends_at_events: bool) -> None:
        who = (
            "Observation periods end with each patient's last event, and were not used: patients"
            if ends_at_events
            else "Patients with no observation period in use"
        )
        first, last = self._span
        self._tally.remark(
            f"{who} are taken as on record for the database's whole span, {first} to {last}"
            if last
            else f"{who} are taken as on record for both years, since most dates lie in the future"
        )


def _each_date() -> Iterator[tuple[str, str]]:
    return ((table, column) for table, columns in _DATES.items() for column in columns)


def _follow_events(gaps: list[tuple[int, date]]) -> bool:
    """Whether many periods end at the last event, or a fixed number of days after it."""
    if sum(gap <= 1 for gap, _ in gaps) > _TELLING_SHARE * len(gaps):
        return True
    [(padding, count)] = Counter(gap for gap, _ in gaps).most_common(1)
    ends = {end for gap, end in gaps if gap == padding}
    return len(ends) >= _FEW and count > _TELLING_SHARE * len(gaps)
