"""The synthetic histories that are timed."""

import json
import math
import random
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

Document = dict[str, Any]

_EXAMPLE = Path(__file__).parents[2] / "examples" / "history.json"
_HOME_LAB_SHARE = 0.25


def at_discharge() -> Document:
    """The usual history: 3 stays and 24 labs, up to the index discharge."""
    document: Document = json.loads(_EXAMPLE.read_bytes())
    return document


def _moment(days: float) -> str:
    return (datetime.fromisoformat(at_discharge()["as_of"]) + timedelta(days)).isoformat()


def followed_up() -> Document:
    """The same patient 90 days on, with four more labs."""
    document = at_discharge()
    later = {8: 9.3, 22: 10.1, 47: 10.9, 83: 11.4}
    document["hemoglobin"] += [{"time": _moment(d), "value": v} for d, v in later.items()]
    return document | {"as_of": _moment(90)}


def long_history(stays: int, labs: int) -> Document:
    """A frequent admitter: half of the stays after the index one and most labs in hospital."""
    generator, document = random.Random(stays), at_discharge()
    spacing, index = 690 / stays, stays // 2
    ends = [
        spacing * (k - index + (k != index) * generator.uniform(-0.2, 0.2)) for k in range(stays)
    ]
    spans = [(end - generator.uniform(0.1, 0.4) * spacing, end) for end in ends]
    records = [{"admitted": _moment(start), "discharged": _moment(end)} for start, end in spans]
    records[index] = document["stays"][-1] | records[index] | {"icu_days": 1.5}
    as_of, drops = ends[-1] + 10, [generator.uniform(0.3, 1.8) for _ in spans]

    def hemoglobin(day: float) -> float:
        lost = sum(
            drop * min((day - start) / (end - start), 1) * math.exp(min(end - day, 0) / 25)
            for drop, (start, end) in zip(drops, spans, strict=True)
            if day > start
        )
        return round(11.5 - lost + generator.gauss(0, 0.7), 1)

    anytime = round(_HOME_LAB_SHARE * labs)
    days = [generator.uniform(spans[0][0], as_of) for _ in range(anytime)]
    days += [generator.uniform(*spans[k % stays]) for k in range(labs - anytime)]
    return document | {
        "stays": records,
        "hemoglobin": [{"time": _moment(day), "value": hemoglobin(day)} for day in sorted(days)],
        "as_of": _moment(as_of),
    }


def encoded(document: Document, seed: int) -> bytes:
    """With a seed of its own, no request can be answered from an earlier one."""
    return json.dumps(document | {"options": {"seed": seed}}).encode()
