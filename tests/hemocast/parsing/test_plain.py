from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from hemocast.errors import InputError
from hemocast.history import Lab
from hemocast.parsing.plain import to_plain


@pytest.mark.parametrize(
    ("value", "plain"),
    [
        (np.float32("nan"), None),
        (np.datetime64("NaT", "ns"), None),
        (np.bool_(True), True),
        (Decimal("9.1"), 9.1),
        (np.datetime64("2026-03-01"), "2026-03-01"),
        (np.datetime64("2026-03-01T08:00", "ns"), "2026-03-01T08:00:00"),
        (pd.Timestamp("2026-03-01 08:00", tz="Europe/Paris"), "2026-03-01T08:00:00+01:00"),
        (pd.Series([0.1, None]), [0.1, None]),
        (pl.Series([0.1, float("nan")]), [0.1, None]),
        (pd.DataFrame({"a": pd.array([1, None], "Int64")}), [{"a": 1}, {"a": None}]),
        (Lab("2026-03-01", 9.1), {"time": "2026-03-01", "value": 9.1, "unit": "g/dL"}),
    ],
)
def test_a_librarys_value_becomes_jsons(value, plain):
    assert to_plain(value) == plain
    assert type(to_plain(value)) is type(plain)


def test_what_json_cannot_hold_is_named():
    with pytest.raises(InputError, match="a set cannot"):
        to_plain({"stays": {1}})
