"""What must hold of every history. Times fall on a coarse grid, so that ties are common."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hemocast.history import parse_history
from hemocast.normalize import build_timeline, normalized_history
from tests.histories import document, facts_of

ZONE = ZoneInfo("Asia/Tokyo")
START = datetime(2026, 5, 1)
MANY = settings(max_examples=200)


def time_at(step):
    return START + timedelta(hours=3 * step)


@st.composite
def spelled(draw, step):
    moment = time_at(step)
    forms = (moment, moment.date(), moment.replace(tzinfo=ZONE).astimezone(UTC))
    return draw(st.sampled_from(forms)).isoformat()


@st.composite
def stays(draw, first, last):
    begin = draw(st.integers(first, last))
    end = draw(st.sampled_from([0, 1, 3, 8, 16, 20, None]))
    return {
        "admitted": draw(spelled(begin)),
        "discharged": None if end is None else draw(spelled(begin + end)),
        "icu_days": draw(st.sampled_from([None, 0, 0.5, 2])),
        "sofa_day1": draw(st.sampled_from([None, 3, 9])),
        "emergency": draw(st.sampled_from([None, False, True])),
    }


def labs(first, last):
    times = st.integers(first, last).flatmap(spelled)
    entry = st.fixed_dictionaries({"time": times, "value": st.sampled_from([8.0, 9.5])})
    return st.lists(entry, max_size=6)


def timeline(some_stays, some_labs, **rest):
    return build_timeline(parse_history(document(*some_stays, labs=some_labs, **rest)), ZONE)


STAYS = st.lists(stays(0, 56), min_size=1, max_size=5)
LABS = labs(0, 63)
AS_OF = st.integers(56, 63).flatmap(spelled)


@MANY
@given(STAYS, LABS, st.none() | AS_OF)
def test_a_timeline_keeps_its_promises(some_stays, some_labs, as_of):
    result = timeline(some_stays, some_labs, as_of=as_of)
    edges = np.column_stack([result.admitted, result.discharged]).ravel()
    assert (np.diff(edges) > 0).all()
    assert result.discharged[result.index] == 0
    assert edges[np.isfinite(edges)].max() <= result.end
    assert (np.diff([result.start, *result.lab_days, result.end]) >= 0).all()
    assert (result.covariates["icu_days"] or 0) <= result.covariates["index_hospital_days"]


@MANY
@given(STAYS, LABS, st.randoms(use_true_random=False))
def test_order_and_repeats_do_not_matter(some_stays, some_labs, generator):
    shuffled = [generator.sample(items * 2, 2 * len(items)) for items in (some_stays, some_labs)]
    assert facts_of(timeline(*shuffled)) == facts_of(timeline(some_stays, some_labs))


@MANY
@given(STAYS, LABS, AS_OF, st.lists(stays(64, 80), max_size=3), labs(64, 80), spelled(64))
def test_nothing_on_a_later_day_matters(some_stays, some_labs, as_of, more_stays, more_labs, later):
    closed = [stay | {"discharged": stay["discharged"] or later} for stay in some_stays]
    marked = [stay | {"index": True} for stay in more_stays]
    whole = timeline(
        closed + marked, some_labs + more_labs, as_of=as_of, patient={"death_date": later}
    )
    assert facts_of(whole) == facts_of(timeline(some_stays, some_labs, as_of=as_of))


@MANY
@given(STAYS, LABS, st.integers(56, 63))
def test_nothing_a_moment_later_matters(some_stays, some_labs, step):
    as_of, later = (str(time_at(step) + timedelta(seconds=seconds)) for seconds in (0, 1))
    whole = timeline(
        [*some_stays, {"admitted": later, "icu_days": 1}],
        [*some_labs, {"time": later, "value": 5}],
        as_of=as_of,
    )
    assert facts_of(whole) == facts_of(timeline(some_stays, some_labs, as_of=as_of))


@MANY
@given(STAYS, LABS, st.none() | AS_OF)
def test_the_normalized_history_gives_the_same_timeline_anywhere(some_stays, some_labs, as_of):
    history = parse_history(document(*some_stays, labs=some_labs, as_of=as_of))
    stored = parse_history(json.loads(normalized_history(history, ZONE).model_dump_json()))
    elsewhere = build_timeline(stored, ZoneInfo("America/Denver"))
    assert facts_of(elsewhere) == facts_of(build_timeline(history, ZONE))
