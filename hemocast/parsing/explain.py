"""Pydantic's errors, reworded as problems that name the field and the mend."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hemocast.errors import Problem
from hemocast.parsing.dates import AmbiguousDateError
from hemocast.parsing.fields import FieldError
from hemocast.parsing.spelling import nearest_name
from hemocast.parsing.text import MAX_PROBLEMS, field_path, quote

_MESSAGES = {
    "missing": "is required",
    "missing_argument": "is required",
    "greater_than": "must be above {gt:g}, not {value}",
    "greater_than_equal": "must be at least {ge}, not {value}",
    "less_than": "must be below {lt:g}, not {value}",
    "less_than_equal": "must be at most {le}, not {value}",
    "too_short": "must have at least one entry",
    "too_long": "must have at most {max_length} entries",
    "literal_error": "must be {expected}, not {value}",
    "tuple_type": "must be a list, not {value}",
    "string_unicode": "holds half of a surrogate pair, which is not text; remove it",
    **dict.fromkeys(
        ("model_type", "dataclass_type", "dict_type"), "must be an object, not {value}"
    ),
}


def explain(error: ValidationError, root: type) -> list[Problem]:
    """The faults found in validating a `root`."""
    details = error.errors(include_url=False)
    problems = []
    for detail in details[:MAX_PROBLEMS]:
        # Pydantic also calls a list too short when its entries are there but faulty.
        if detail["type"] == "too_short" and detail["input"]:
            continue
        steps = [step for step in detail["loc"] if step != "[key]"]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, FieldError):
            steps.append(cause.field)
        message = _message(detail, root)
        if isinstance(cause, AmbiguousDateError):
            message += "; set options.date_order to dmy or mdy"
        problems.append(Problem(reduce(field_path, steps, ""), message))
    if len(details) > MAX_PROBLEMS:
        problems.append(Problem("", f"and {len(details) - MAX_PROBLEMS:,} more problems"))
    return problems


def _message(detail: ErrorDetails, root: type) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        return _unknown_field(detail["loc"], root)
    if kind in _MESSAGES:
        return _MESSAGES[kind].format(**context, value=quote(detail["input"]))
    return detail["msg"]


def _unknown_field(location: tuple[int | str, ...], root: type) -> str:
    owners = dict(_objects(root, ""))
    name = str(location[-1])
    names = owners[".".join(step for step in location[:-1] if isinstance(step, str))]
    for path, elsewhere in owners.items():
        if name in elsewhere:
            return f"is not a field here; it belongs {f'in {path}' if path else 'at the top level'}"
    if nearest := nearest_name(name, names):
        return f"is not a field; did you mean '{nearest}'?"
    return f"is not a field; the fields here are {', '.join(names)}"


def _objects(annotation: Any, path: str) -> Iterator[tuple[str, list[str]]]:
    """The path and the field names of each object that a type holds."""
    members = getattr(annotation, "__pydantic_fields__", None)
    if members:
        yield path, list(members)
        for name, member in members.items():
            yield from _objects(member.annotation, field_path(path, name))
    for argument in get_args(annotation):
        yield from _objects(argument, path)
