"""What the service was sent: against the training cohort, and against the warehouse."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hemocast.card import ModelCard
from hemocast.rules.stays import DAY
from hemocast.timeline import CovariateValue
from sampler.model.covariates import covariates_of
from sampler.specification import Specification
from training.monitoring.cells import share
from training.monitoring.reference import hemoglobin_inputs
from training.monitoring.served import Served
from training.validation.estimate import SMALLEST_CELL, Document, rounded
from training.validation.outcomes import Floats

Windows = Mapping[str, Sequence[Served]]
"""Spans of time that do not overlap, so that subtracting one from another reveals nothing."""

# A standardised difference past the first, and past this many standard errors, is marked.
NOTABLE, STANDARD_ERRORS = 0.25, 3.0
WAYS = ("unknown", "lower", "higher")


def drift(card: ModelCard, windows: Windows) -> Document:
    """Each input of the model, with a category as one share for each of its levels."""
    covariates = Specification.model_validate(card.specification["model"]).covariates
    labs = card.cohort.get("at_discharge", {}).get("hemoglobin", {})
    sent = {
        window: [{**covariates_of(each.seen), **hemoglobin_inputs(each.seen)} for each in served]
        for window, served in windows.items()
    }
    rows = {}
    for name, summary in {**labs, **card.cohort["covariates"]}.items():
        covariate = covariates.get(name)
        is_share = covariate is not None and covariate.scale is None
        points, shares = np.array(summary["values"]), np.array(summary["shares"])
        unknown = summary["missing"] / (summary["known"] + summary["missing"])
        for position, level in enumerate((covariate and covariate.levels) or (None,)):
            trained = points if level is None else 1.0 * (points == position)
            mean = float(trained @ shares)
            spread = float((trained - mean) ** 2 @ shares) ** 0.5
            row: Document = {
                "is_share": is_share,
                "training": {"mean": rounded(mean), "unknown": rounded(unknown)},
            }
            for window, histories in sent.items():
                values = [history.get(name) for history in histories]
                known = _numbers(values, level)
                row[window] = {
                    "unknown": share(value is None for value in values),
                    **_against(known, mean, spread, summary["known"], is_share=is_share),
                }
            rows[name if level is None else f"{name}: {level}"] = row
    return {"model": card.id, "inputs": rows}


def _numbers(values: Sequence[CovariateValue], level: str | None) -> Floats:
    if level is not None:
        return np.array([value == level for value in values if value is not None], dtype=float)
    return np.array([value for value in values if isinstance(value, int | float)], dtype=float)


def _against(values: Floats, mean: float, spread: float, size: int, *, is_share: bool) -> Document:
    if len(values) < SMALLEST_CELL or (is_share and "reason" in share(values)):
        return {"mean": None, "difference": None, "marked": False}
    pooled = ((spread**2 + values.var()) / 2) ** 0.5
    gap = float(values.mean()) - mean
    # Two constants that differ are infinitely far apart, which JSON cannot say.
    difference = rounded(gap / pooled) if pooled > 1e-9 else None
    least = max(NOTABLE, STANDARD_ERRORS * (1 / size + 1 / len(values)) ** 0.5)
    marked = bool(abs(gap) > least * pooled + 1e-9)
    return {"mean": rounded(values.mean()), "difference": difference, "marked": marked}


def warnings(card: ModelCard | None, windows: Windows) -> Document:
    trained = card.cohort.get("at_discharge", {}).get("warnings") if card else None
    live = {code for served in windows.values() for each in served for code in each.warnings}
    unseen = (
        {"reason": "the model does not record it"}
        if trained is None
        else {"count": 0, "share": 0.0}
    )
    return {
        code: {
            "training": (trained or {}).get(code, unseen),
            **{
                name: share(code in each.warnings for each in served)
                for name, served in windows.items()
            },
        }
        for code in sorted(live | set(trained or ()))
    }


def against_warehouse(windows: Windows) -> Document:
    """How often the live value was unknown, lower or higher. What always agreed is left out."""
    found: dict[str, dict[str, list[str | None]]] = defaultdict(lambda: defaultdict(list))
    for window, served in windows.items():
        for each in served:
            for name, way in _differences(each):
                found[name][window].append(way)
    return {
        name: {
            window: {way: share(seen == way for seen in ways[window]) for way in WAYS}
            for window in windows
        }
        for name, ways in found.items()
        if any(way for seen in ways.values() for way in seen)
    }


def _differences(served: Served) -> Iterator[tuple[str, str | None]]:
    live, discharge = served.seen, served.discharge
    warehouse = discharge.member.timeline()
    now = (live.as_of - discharge.time) / DAY
    for name, count, days in (
        ("hemoglobin_values", len(live.lab_days), warehouse.lab_days),
        ("earlier_stays", live.index, warehouse.admitted[: warehouse.index]),
    ):
        # Within a day of either end of the record, the two may rightly disagree.
        fewest, most = np.sum((days > -364) & (days < now - 1)), np.sum(days <= now + 1)
        yield name, "lower" if count < fewest else "higher" if count > most else None
    # The patients' table describes the first stay, so it cannot judge a later one.
    for name, stored in warehouse.covariates.items() if discharge.is_first else ():
        sent = live.covariates.get(name)
        if stored is None:
            continue
        if sent is None:
            yield name, "unknown"
        elif isinstance(stored, str) or isinstance(sent, str):
            yield f"{name}, another category", "higher" if sent != stored else None
        else:
            counts_time = name == "age" or name.endswith("_days")
            slack = 1 + max(-now, 0) if counts_time else 0.01 * abs(stored)
            yield name, None if abs(sent - stored) <= slack else WAYS[1 + (sent > stored)]
