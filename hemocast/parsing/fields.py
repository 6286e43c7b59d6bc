"""The field types of a history: lenient about spelling, strict about meaning."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from hemocast.parsing.dates import Moment, format_moment, parse_moment
from hemocast.parsing.spelling import is_missing, parse_flag, parse_integer, parse_number
from hemocast.parsing.text import UNSTORABLE_MESSAGE, is_storable, quote
from hemocast.timeline import CovariateValue

MAX_TEXT = 256


class FieldError(ValueError):
    """A check across an object's fields, which blames one of them."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def optional(parse: Callable[[Any], Any], default: object = None) -> BeforeValidator:
    """Parse a value, unless it is null or a word such as NA."""
    return BeforeValidator(lambda value: default if is_missing(value) else parse(value))


def parse_text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotes, not {quote(value)}")
    if len(value) > MAX_TEXT:
        raise ValueError(f"must be at most {MAX_TEXT} characters long")
    if not is_storable(value):
        raise ValueError(UNSTORABLE_MESSAGE)
    return value.strip()


def parse_identifier(value: object) -> str | None:
    if type(value) is int and abs(value) < 10**30:
        return str(value)
    return None if value is None else parse_text(value) or None


def parse_extra(value: object) -> CovariateValue:
    if is_missing(value):
        return None
    if isinstance(value, dict | list):
        raise ValueError(f"must be a number, true, false or text, not {quote(value)}")
    if isinstance(value, str):
        return parse_text(value)
    return value if isinstance(value, bool) else parse_number(value)


def _moment(value: object, info: ValidationInfo) -> Moment:
    return parse_moment(value, info.context and info.context.get("date_order"))


def _optional_moment(value: object, info: ValidationInfo) -> Moment | None:
    return None if is_missing(value) else _moment(value, info)


def _birth_date(value: object, info: ValidationInfo) -> date | None:
    if is_missing(value):
        return None
    moment = parse_moment(value, info.context and info.context.get("date_order"), birth=True)
    return moment.date() if isinstance(moment, datetime) else moment


_TIME_FORMS = [{"type": "string", "format": "date-time"}, {"type": "string", "format": "date"}]
_AS_TEXT = PlainSerializer(format_moment, return_type=str, when_used="json-unless-none")

Time = Annotated[Moment, PlainValidator(_moment), _AS_TEXT, WithJsonSchema({"anyOf": _TIME_FORMS})]
OptionalTime = Annotated[
    Moment | None,
    PlainValidator(_optional_moment),
    _AS_TEXT,
    WithJsonSchema({"anyOf": [*_TIME_FORMS, {"type": "null"}]}),
]
BirthDate = Annotated[date | None, BeforeValidator(_birth_date)]
Flag = Annotated[bool | None, optional(parse_flag)]
Text = Annotated[str, BeforeValidator(parse_text)]
Identifier = Annotated[str | None, BeforeValidator(parse_identifier)]
ExtraValue = Annotated[CovariateValue, BeforeValidator(parse_extra)]
NUMBER = BeforeValidator(lambda value: parse_number(value))
OPTIONAL_NUMBER = optional(parse_number)
OPTIONAL_INTEGER = optional(parse_integer)
