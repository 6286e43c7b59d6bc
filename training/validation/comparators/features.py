"""A history as a row of numbers for the baselines. It is the timeline that the model gets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hemocast.timeline import ANEMIA_THRESHOLD, Timeline
from training.validation.outcomes import Flags, Floats

LACE_ITEMS = ("emergency", "charlson", "prior_emergency_visits")
MOST_LEVELS = 20


def lace_points(timeline: Timeline) -> int:
    """The LACE index of the index stay (van Walraven et al., 2010). An unknown item scores 0."""
    emergency, charlson, visits = (int(timeline.covariates.get(name) or 0) for name in LACE_ITEMS)
    days = int(-timeline.admitted[timeline.index])
    length = 7 if days >= 14 else 5 if days >= 7 else min(days, 4)
    return length + 3 * emergency + (5 if charlson >= 4 else charlson) + min(visits, 4)


@dataclass(frozen=True, eq=False)
class Features:
    """Named columns with no gaps."""

    columns: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def matrix(self) -> Floats:
        return np.column_stack(list(self.columns.values()))


def tabulate(known: Sequence[Timeline], training: Flags) -> Features:
    """Levels, the medians that fill gaps, and flags for gaps all come from the training rows."""
    rows = [{**timeline.covariates, **_summarize(timeline)} for timeline in known]
    columns: dict[str, Floats] = {}
    for name in sorted({name for row in rows for name in row}):
        values = [row.get(name) for row in rows]
        if any(isinstance(value, str) for value in values):
            labels = np.array([str(value) for value in values])
            levels, counts = np.unique(labels[training], return_counts=True)
            for level in levels[np.argsort(-counts, kind="stable")[:MOST_LEVELS]]:
                columns[f"{name}={level}"] = (labels == level).astype(float)
            continue
        column = np.array(values, dtype=float)
        missing = np.isnan(column)
        seen = column[training & ~missing]
        columns[name] = np.where(missing, np.median(seen), column) if len(seen) else 0.0 * missing
        if missing[training].any():
            columns[f"{name} missing"] = missing.astype(float)
    return Features(columns)


def _summarize(timeline: Timeline) -> dict[str, float]:
    days, values, now = timeline.lab_days, timeline.lab_values, timeline.end
    admitted, discharged = timeline.admitted, np.minimum(timeline.discharged, now)
    began = admitted[timeline.index]
    inpatient = ((days[:, None] >= admitted) & (days[:, None] <= discharged)).any(axis=1)
    in_index = values[(days >= began) & (days <= 0)]
    overall = _mean(values)
    before = _mean(values[(days < began) & ~inpatient])
    recent = np.clip(discharged - np.maximum(admitted, now - 90), 0, None)
    return {
        "threshold": ANEMIA_THRESHOLD[timeline.sex],
        "last": _mean(values[-1:]),
        "last_three": _mean(values[-3:]),
        "last_change": _mean(np.diff(values[-2:])),
        "days_since_lab": math.log1p(_mean(now - days[-1:])),
        "mean": overall,
        "lowest": _mean(np.sort(values)[:1]),
        "highest": _mean(np.sort(values)[-1:]),
        "spread": math.sqrt(_mean((values - overall) ** 2)),
        "index_first": _mean(in_index[:1]),
        "index_last": _mean(in_index[-1:]),
        "home_before": overall if math.isnan(before) else before,
        "tested_before": float(not math.isnan(before)),
        "home_since": _mean(values[(days > 0) & ~inpatient][-3:]),
        "labs": math.log1p(len(values)),
        "recent_labs": math.log1p(np.count_nonzero(days > now - 90)),
        "stays": math.log(len(admitted)),
        "readmissions": math.log1p(np.count_nonzero(admitted > 0)),
        "recent_hospital_days": math.log1p(recent.sum()),
        "last_stay_days": math.log1p(discharged[-1] - admitted[-1]),
        "days_at_home": math.log1p(now - discharged[-1]),
        "in_hospital": float(np.isinf(timeline.discharged[-1])),
        "record_days": now - timeline.start,
        "lace": lace_points(timeline),
    }


def _mean(values: Floats) -> float:
    return float(values.sum()) / len(values) if len(values) else math.nan
