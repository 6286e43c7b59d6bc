"""The values of Python, NumPy, pandas and polars as those of JSON, with none of them imported."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter

from hemocast.errors import InputError, Problem


def to_plain(value: Any) -> Any:
    """NaN, NaT and NA become null, which means unknown; a data frame becomes a list of its rows."""
    if value is None or isinstance(value, str | int):
        return value
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | Decimal):
        return float(value) if value == value else None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {name: to_plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return to_plain(_unwrapped(value))


def _unwrapped(value: Any) -> object:
    kind = type(value)
    if hasattr(kind, "__pydantic_serializer__"):
        return TypeAdapter(kind).dump_python(value, mode="json", exclude_none=True)
    if hasattr(kind, "to_dicts"):
        return value.to_dicts()
    if hasattr(kind, "iterrows"):
        return value.to_dict("records")
    # A pandas Series with names is one row of a frame; with numbers, it is a column.
    if hasattr(kind, "iloc") and all(isinstance(name, str) for name in value.index):
        return value.to_dict()
    if str(getattr(value, "dtype", "")) == "datetime64[ns]" and not hasattr(kind, "iloc"):
        # NumPy would give nanoseconds as a bare integer.
        return value.astype("datetime64[us]").tolist()
    for method in ("tolist", "to_list"):
        if hasattr(kind, method) and type(plain := getattr(value, method)()) is not kind:
            return plain
    raise InputError(Problem("", f"a {kind.__name__} cannot be sent as JSON"))
