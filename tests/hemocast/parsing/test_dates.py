from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hemocast.parsing.dates import AmbiguousDateError, infer_order, parse_moment


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-14", " 2026/3/14 ", "20260314", "14.03.2026", "14/3/2026", "03/14/2026"),
        *("14-Mar-2026", "14-MAR-26", "14MAR2026", "March 14, 2026", "Sat, 14th March 2026"),
    ],
)
def test_spellings_of_a_date(text):
    moment = parse_moment(text)
    assert (type(moment), moment) == (date, date(2026, 3, 14))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2026-03-14 15:30", datetime(2026, 3, 14, 15, 30)),
        ("3/14/2026 3:30 PM", datetime(2026, 3, 14, 15, 30)),
        ("3/14/2026 12:05 am", datetime(2026, 3, 14, 0, 5)),
        ("14MAR2026:15:30:00", datetime(2026, 3, 14, 15, 30)),
        ("2026-03-13T24:00:00", datetime(2026, 3, 14)),
        ("2026-03-14 15:30:00 UTC", datetime(2026, 3, 14, 15, 30, tzinfo=UTC)),
        ("20260314T103000-0500", datetime(2026, 3, 14, 15, 30, tzinfo=UTC)),
        ("2016-12-31T23:59:60Z", datetime(2016, 12, 31, 23, 59, 59, tzinfo=UTC)),
    ],
)
def test_spellings_of_a_time(text, expected):
    assert parse_moment(text) == expected


@pytest.mark.parametrize(
    "value",
    [
        *("2026-02-30", "2026-03", "2026-03-14+02:00", "2026-03-14 10.30", "2026-03-14 10:30 EST"),
        *("0001-01-01T00:00:00+14:00", "9999-12-31", "9999-12-31 24:00", "46095", 1773500000, True),
    ],
)
def test_what_is_no_usable_time_is_refused(value):
    with pytest.raises(ValueError, match=r"date|year"):
        parse_moment(value)


@pytest.mark.parametrize("text", ["01/02/2026", "1-2-2026 10:00", "26/03/01"])
def test_an_ambiguous_order_is_never_guessed(text):
    with pytest.raises(AmbiguousDateError):
        parse_moment(text)


def test_a_stated_order_settles_and_binds():
    assert parse_moment("01/02/2026", "dmy") == date(2026, 2, 1)
    assert parse_moment("01/02/26", "mdy") == date(2026, 1, 2)
    with pytest.raises(ValueError, match="read as mdy"):
        parse_moment("13/02/2026", "mdy")
    with pytest.raises(ValueError, match="century"):
        parse_moment("01/02/58", "mdy", birth=True)


def test_the_order_is_inferred_only_from_proof():
    assert infer_order(["01/02/2026", "13/02/2026 10:00", None]) == "dmy"
    assert infer_order(["01/02/2026", "02/13/2026"]) == "mdy"
    assert infer_order(["01/02/2026", "2026-02-13"]) is None
    assert infer_order(["13/02/2026", "02/13/2026"]) is None


@given(st.datetimes(datetime(1900, 1, 1), datetime(2300, 1, 1)))
def test_what_strftime_writes_is_read_back(moment):
    moment = moment.replace(microsecond=0, fold=0)
    for form, order in (
        ("%d/%m/%Y %H:%M:%S", "dmy"),
        ("%m/%d/%Y %I:%M:%S %p", "mdy"),
        ("%d %B %Y, %H:%M:%S", None),
    ):
        assert parse_moment(moment.strftime(form), order) == moment
