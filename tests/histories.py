"""Small native histories to vary in tests."""

from dataclasses import fields

import numpy as np

from hemocast.history import parse_history
from hemocast.normalize import build_timeline


def stay(admitted, discharged=None, **facts):
    """A stay in 2026, with times written as `03-01T22:00`."""
    return {"admitted": at(admitted), "discharged": discharged and at(discharged), **facts}


def lab(time, value=10.0, **rest):
    return {"time": at(time), "value": value, **rest}


def at(time):
    return time if time[:4].isdigit() else f"2026-{time}"


def document(*stays, labs=(), patient=None, **rest):
    return {
        "patient": {"sex": "female", "age": 67, **(patient or {})},
        "stays": list(stays) or [stay("03-01T12:00", "03-11T12:00", icu_days=3)],
        "hemoglobin": list(labs),
        **{name: at(value) if isinstance(value, str) else value for name, value in rest.items()},
    }


def timeline_of(*stays, **rest):
    return build_timeline(parse_history(document(*stays, **rest)))


def codes(timeline):
    return {notice.code for notice in timeline.warnings}


def facts_of(timeline):
    """All of a timeline but its warnings and rules, in a form that compares exactly."""
    values = {field.name: getattr(timeline, field.name) for field in fields(timeline)}
    del values["warnings"], values["rules"]
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }
