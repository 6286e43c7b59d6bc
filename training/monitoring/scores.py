"""Validation's scores for what was served: in all, by model, and by period within a model."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from training.monitoring.served import Served
from training.validation.estimate import (
    SMALLEST_CELL,
    Document,
    Estimate,
    ratio,
    resample,
    weighted_means,
)
from training.validation.lab_scores import LAB_SCORES
from training.validation.metrics.calibration import MOST_BINS, calibration_bins
from training.validation.metrics.censoring import status_at
from training.validation.metrics.hemoglobin import lab_table
from training.validation.metrics.risks import event_metrics
from training.validation.metrics.sample import Sample
from training.validation.metrics.subgroups import WITHHELD, withheld
from training.validation.outcomes import Event, Flags, observe
from training.validation.predictions import Predictions, concatenate

SERVED = "served"
NOT_DUE = "too few outcomes are due"
LONGER: tuple[tuple[Event, int], ...] = (
    ("readmission", 90),
    ("readmission", 365),
    ("death", 30),
    ("death", 365),
)
RESAMPLES = 500
# With fewer followed to the horizon, they would carry the weight of all the rest.
ENOUGH_DUE = 50
_LAB_SCORES = ("error", "bias", "coverage_90")


def to_sample(served: Sequence[Served], replayed: Mapping[str, Sequence[Predictions]]) -> Sample:
    """A row for each discharge. A patient's discharges are resampled together."""
    outcomes = observe([each.followed for each in served], range(len(served)), 0)
    _, patient = np.unique([str(each.followed.patient_id) for each in served], return_inverse=True)
    methods = {**replayed, SERVED: [each.said for each in served]}
    predictions = {name: [concatenate(parts)] for name, parts in methods.items()}
    counts = resample(int(patient.max()) + 1, RESAMPLES, seed=1)[patient]
    return Sample(outcomes, counts, predictions, tuple(methods))


def score(sample: Sample, models: Sequence[str], periods: Sequence[str]) -> Document:
    """`models` and `periods` label each row. Periods nest in models, so no margins cross."""
    ((_, _, hidden),) = _groups(sample, [""] * len(models), frozenset())
    overall = _row(sample, hidden)
    if "reason" not in overall:
        overall["hemoglobin_days_31_365"] = _labs(sample, 30, 365)
        overall["longer"] = {
            f"{event}_{days}": _risks(sample, event, days) for event, days in LONGER
        }
    if "methods" in overall.get("readmission_30", {}):
        _add_calibration(sample, overall["readmission_30"])
    by_model = {}
    for model, rows, in_model in _groups(sample, models, hidden):
        own, labels = sample.select(rows), np.array(periods)[rows].tolist()
        by_period = {
            period: _row(own.select(chosen), in_period)
            for period, chosen, in_period in _groups(own, labels, in_model)
        }
        by_model[model] = {"all": _row(own, in_model), "periods": by_period}
    return {"overall": overall, "models": by_model}


def _groups(
    sample: Sample, labels: Sequence[str], above: frozenset[str]
) -> Iterator[tuple[str, Flags, frozenset[str]]]:
    """Each label's rows, and which parts of its figures to withhold, beside those `above` it."""
    column, (status, weights) = np.array(labels), status_at(sample.outcomes, "readmission", 30)
    groups = {label: column == label for label in dict.fromkeys(labels)}
    events = {
        label: [int(np.sum(rows & (weights > 0) & (status == value))) for value in (0, 1)]
        for label, rows in groups.items()
    }
    everything = withheld({label: [int(rows.sum())] for label, rows in groups.items()})
    parts = {"everything": everything, "events": withheld(events, everything)}
    for label, rows in groups.items():
        yield label, rows, above | {part for part, hidden in parts.items() if label in hidden}


def _row(sample: Sample, hidden: frozenset[str]) -> Document:
    if "everything" in hidden:
        return {"reason": WITHHELD}
    everyone = np.ones(len(sample.outcomes))
    return {
        "discharges": len(everyone),
        "mean_risk": {
            method: Estimate(weighted_means(risks, everyone, sample.counts)[0]).document()
            for method, risks in sample.risks("readmission_30").items()
        },
        "readmission_30": _risks(sample, "readmission", 30, hide="events" in hidden),
        "hemoglobin_days_1_30": _labs(sample, 0, 30),
    }


def _risks(sample: Sample, event: Event, days: int, *, hide: bool = False) -> Document:
    key = f"{event}_{days}"
    sample = sample.select(np.isfinite(sum(sample.risks(key).values(), np.zeros((1, 1))))[0])
    if not len(sample.outcomes):
        return {"reason": "the forecasts do not give it"}
    if np.sum(sample.outcomes.followed >= days) < min(ENOUGH_DUE, len(sample.outcomes) / 2):
        return {"reason": NOT_DUE}
    status, weights = status_at(sample.outcomes, event, days)
    if hide or min(np.sum(status[weights > 0] == value) for value in (0, 1)) < SMALLEST_CELL:
        return {"reason": WITHHELD}
    table = event_metrics(sample, event, days)
    (observed,) = weighted_means(status, weights, sample.counts)
    for method, risks in sample.risks(key).items() if "methods" in table else ():
        (expected,) = weighted_means(risks, np.ones(len(status)), sample.counts)
        results = table["methods"][method]
        results["observed_over_expected"] = Estimate(ratio(observed, expected)).document()
    # Validation's finer tables would give away small counts.
    for results in (*table.get("methods", {}).values(), *_pairs(table)):
        for name in ("calibration", "decisions"):
            results.pop(name, None)
    for name in ("net_benefit_of_alerting_all", "censored"):
        table.pop(name, None)
    return table


def _pairs(table: Document) -> list[Document]:
    return [pair for others in table.get("differences", {}).values() for pair in others.values()]


def _add_calibration(sample: Sample, table: Document) -> None:
    """In as many groups as leave enough events, and enough others, in each."""
    status, weights = status_at(sample.outcomes, "readmission", 30)
    for method, risks in sample.risks("readmission_30").items():
        ordered = status[weights > 0][np.argsort(risks[0, weights > 0], kind="stable")]
        for most in range(MOST_BINS, 1, -1):
            bins = calibration_bins(risks, status, weights, most)
            groups = np.array_split(ordered, len(bins) or 1)
            if all(SMALLEST_CELL <= group.sum() <= len(group) - SMALLEST_CELL for group in groups):
                table["methods"][method]["calibration"] = bins
                break


def _labs(sample: Sample, start: int, end: int) -> Document:
    """All labs against the bands of all paths, and labs at home against those at home."""
    outcomes, columns = sample.outcomes, [LAB_SCORES.index(name) for name in _LAB_SCORES]
    tables = {}
    for name, view, wanted in (
        ("all_labs", "unconditional", True),
        ("at_home", "given_state", ~outcomes.lab_in_hospital),
    ):
        scores = sample.labs(view)
        answered = np.isfinite([each[0][:, columns] for each in scores.values()]).all(axis=(0, 2))
        one_view = {method: [Predictions({view: each[0]})] for method, each in scores.items()}
        labs = outcomes.labs_between(start, end) & answered & wanted
        tables[name] = lab_table(
            Sample(outcomes, sample.counts, one_view, sample.models), labs, _LAB_SCORES
        )
        # Where only the readmitted are tested, these would count readmissions.
        for count in ("patients", "labs"):
            tables[name].pop(count, None)
    return tables
