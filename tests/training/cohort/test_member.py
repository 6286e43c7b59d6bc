import math
import pickle
from datetime import date, datetime

import pytest

from hemocast.errors import OutsidePopulationError
from hemocast.history import parse_history
from tests.histories import document, facts_of, lab, stay, timeline_of
from training.cohort.member import Cohort, Member

ICU = stay("03-01T12:00", "03-11T12:00", icu_days=3)
AGAIN = stay("04-10T12:00", "04-20T18:00", icu_days=1)
LABS = [lab("03-02T06:00"), lab("03-09T06:00", 9), lab("04-11T12:00", 8)]


def member(*stays, end=None, death=None, labs=LABS, **rest):
    return Member(parse_history(document(*stays, labs=labs, **rest)), end, death)


def test_the_index_stay_is_the_first_with_intensive_care_unless_marked():
    assert member(AGAIN, ICU).timeline().index == 0
    assert member(AGAIN | {"index": True}, ICU).timeline().index == 1


def test_follow_up_ends_after_a_year_or_with_its_last_whole_day():
    assert member(ICU).timeline().end == 365
    assert member(ICU, end=date(2027, 3, 11)).timeline().end == 365
    censored = member(ICU, AGAIN, end=date(2026, 4, 10)).timeline()
    assert censored.end == pytest.approx(30.5)
    assert (censored.discharged[-1], len(censored.lab_days), censored.died) == (math.inf, 2, False)


@pytest.mark.parametrize(
    ("death", "end", "last_discharge"),
    [
        (date(2026, 4, 20), 40.25, math.inf),
        (datetime(2026, 4, 20, 18), 40.25, math.inf),
        (date(2026, 4, 19), 39.5, math.inf),
        (date(2026, 4, 21), 41, 40.25),
        (datetime(2026, 4, 21), 40.5, 40.25),
    ],
)
def test_a_stay_that_ends_in_death_is_no_discharge(death, end, last_discharge):
    timeline = member(ICU, AGAIN, death=death).timeline()
    assert timeline.died
    assert (timeline.end, timeline.discharged[-1]) == pytest.approx((end, last_discharge))


def test_a_death_follows_that_days_labs_and_nothing_follows_it():
    labs = [*LABS, lab("04-11T18:00"), lab("04-12T06:00")]
    timeline = member(ICU, labs=labs, death=date(2026, 4, 11)).timeline()
    assert timeline.end == timeline.lab_days[-1] == 31.25


@pytest.mark.parametrize(
    ("end", "death", "died"),
    [
        (None, date(2027, 3, 12), False),
        (date(2026, 5, 1), date(2026, 5, 2), False),
        (date(2026, 5, 1), date(2026, 5, 1), True),
        (datetime(2026, 5, 1), date(2026, 5, 1), True),
    ],
)
def test_only_a_death_within_follow_up_counts(end, death, died):
    cohort = Cohort.select([member(ICU, end=end, death=death)])
    assert cohort.members[0].timeline().died is cohort.has_death_data is died


def test_the_inclusion_rules():
    cohort = Cohort.select(
        [
            member(ICU, patient={"age": 19}),
            member(ICU, patient={"age": 18.9}),
            member(ICU | {"icu_days": 0}),
            member(ICU, death=date(2026, 3, 11)),
            member(ICU | {"discharged": None}, death=date(2026, 3, 20)),
            member(ICU, end=date(2026, 3, 10)),
            member(ICU | {"discharged": None}),
            member(ICU, labs=[lab("02-28T06:00"), lab("03-02T06:00"), lab("03-02T06:00", 9)]),
        ]
    )
    assert len(cohort.members) == 1
    assert cohort.excluded == {
        "under 19 at the index discharge": 1,
        "no stay in intensive care": 1,
        "did not survive the index stay": 2,
        "follow-up ends before the index discharge": 2,
        "fewer than 2 hemoglobin values in the index stay": 1,
    }


@pytest.mark.parametrize(("day", "as_of"), [(0, "03-11T12:00"), (35, "04-15T12:00")])
def test_a_cutoff_gives_what_the_service_would_see(day, as_of):
    cut = member(ICU, AGAIN, death=date(2026, 4, 20)).timeline_at(day)
    served = timeline_of(ICU | {"index": True}, AGAIN, labs=LABS, as_of=as_of)
    assert facts_of(cut) == facts_of(served)


def test_a_date_alone_is_on_one_side_of_a_cutoff():
    dated = member(ICU, stay("04-10", "04-12"), labs=[*LABS[:2], lab("04-10")])
    assert dated.timeline().admitted[-1] == dated.timeline().lab_days[-1] == 30
    before = dated.timeline_at(29.9)
    assert (len(before.admitted), len(before.lab_days)) == (1, 2)


@pytest.mark.parametrize("ending", [{"death": date(2026, 4, 10)}, {"end": date(2026, 4, 9)}])
def test_there_is_no_cutoff_after_follow_up(ending):
    assert member(ICU, **ending).timeline_at(29).end == 29
    with pytest.raises(OutsidePopulationError, match="day 30"):
        member(ICU, **ending).timeline_at(30)


@pytest.mark.parametrize("death", [None, date(2026, 4, 20), date(2026, 5, 1)])
def test_a_timeline_comes_back_from_its_member(death):
    original = member(
        stay("01-01T12:00", "01-02T12:00"),
        ICU | {"surgical": True},
        AGAIN,
        death=death,
        patient={"id": "a", "charlson": 2, "race": "asian", "extra": {"ward": "b"}},
        history_start="2025-06-01T00:00",
    ).timeline()
    copy = pickle.loads(pickle.dumps(Member.from_timeline(original)))
    assert facts_of(copy.timeline()) == facts_of(original)
