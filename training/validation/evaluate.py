"""Run a validation from end to end, and gather its metrics."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import product

import numpy as np

from hemocast.compute.parallel import runner
from hemocast.errors import HemocastError
from hemocast.forecast import Forecast
from hemocast.model import FittedModel
from hemocast.timeline import Timeline
from training.cohort.checks import check_cohort
from training.cohort.member import Cohort
from training.validation.candidates import Candidate, specification_of
from training.validation.cautions import cautions
from training.validation.estimate import (
    SMALLEST_CELL,
    TOO_FEW_PATIENTS,
    Counts,
    Document,
    resample,
)
from training.validation.folds import Fold, FoldResult, run_fold
from training.validation.headline import headline
from training.validation.metrics.hemoglobin import hemoglobin_metrics, lab_table
from training.validation.metrics.risks import event_metrics
from training.validation.metrics.sample import Sample
from training.validation.metrics.subgroups import subgroup_metrics
from training.validation.metrics.windows import hospitalization_in_year, window_metrics
from training.validation.outcomes import Flags
from training.validation.plan import BASELINES, Plan, as_served, horizons_after
from training.validation.predictions import Predictions, merge_folds
from training.validation.resume import keep, kept, with_checkpoints
from training.validation.study import REFUSED, Study, prepare

# In format 1, "given the state" took no account of how far into a stay a lab was drawn.
FORMAT = 2
Results = Sequence[tuple[Fold, FoldResult]]


@dataclass(frozen=True, eq=False)
class Example:
    """One held-out patient's record, and the first model's forecast at each cutoff."""

    timeline: Timeline
    forecasts: dict[int, Forecast]


@dataclass(frozen=True, eq=False)
class Validation:
    metrics: Document
    """The content of metrics.json."""
    examples: tuple[Example, ...]
    scored: Mapping[int, Sample] = field(default_factory=dict, repr=False)
    """By cutoff, each patient's predictions and outcomes."""
    patient_ids: tuple[str | None, ...] = field(default=(), repr=False)


def validate(
    cohort: Cohort,
    candidates: Mapping[str, Candidate],
    plan: Plan | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Validation:
    """Cross-validate each named specification, and score each fitted model as it is.

    Candidates and baselines share their folds and their bootstrap resamples, so the differences
    between them are paired. `progress` hears how many folds are done, and of how many.
    """
    plan = plan or Plan()
    if not candidates or set(candidates) & set(BASELINES):
        raise HemocastError(f"Give at least one model, and name none {', '.join(BASELINES)}.")
    rules = {model.rules for model in candidates.values() if isinstance(model, FittedModel)}
    if len(rules) > 1:
        raise HemocastError("These models join stays by different rules, so validate them apart.")
    cohort = cohort.under(*rules) if rules else cohort
    checks = check_cohort(cohort, *map(specification_of, candidates.values()))
    checks.require()
    study = prepare(cohort, plan)
    folds = _folds(plan, candidates)
    if plan.checkpoint:
        folds = with_checkpoints(study, folds, plan.checkpoint)
    results = _run_or_resume(study, folds, progress)

    models = tuple(candidates)
    methods = (*models, *(BASELINES if plan.baselines else ()))
    counts = resample(len(study.timelines), plan.resamples, plan.seed)
    samples = {day: _gather(study, day, results, methods, counts) for day in study.landmarks}
    cutoffs = {str(day): _score(study, day, samples.get(day), methods) for day in plan.cutoffs}
    first = str(plan.cutoffs[0])
    metrics = {
        "format": FORMAT,
        "hemocast": version("hemocast"),
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "design": _design(plan, candidates),
        "cohort": _describe(cohort, study) | checks.card(),
        "models": list(models),
        "cautions": [],
        "headline": {
            "cutoff": plan.cutoffs[0],
            "methods": {name: headline(cutoffs[first], "methods", name) for name in methods},
            "differences": {
                name: {
                    other: headline(cutoffs[first], "differences", name, other)
                    for other in methods[position + 1 :]
                }
                for position, name in enumerate(models)
            },
        },
        "fits": [result.fit for _, result in results if result.fit],
        "cutoffs": cutoffs,
    }
    metrics["cautions"] = [*checks.doubts, *cautions(metrics, study, candidates)]
    ids = tuple(timeline.patient_id for timeline in study.timelines)
    return Validation(metrics, _examples(study, results, models[0]), samples, ids)


def _folds(plan: Plan, candidates: Mapping[str, Candidate]) -> list[Fold]:
    """Baselines come first. A fitted model is the same in every split, so it is run in one."""
    splits = list(product(range(plan.repeats), range(plan.folds)))
    return [Fold(*split) for split in splits if plan.baselines] + [
        Fold(repeat, number, name, candidate)
        for name, candidate in candidates.items()
        for repeat, number in splits
        if repeat == 0 or not isinstance(candidate, FittedModel)
    ]


def _run_or_resume(
    study: Study, folds: list[Fold], progress: Callable[[int, int], None]
) -> Results:
    done = {number: result for number, fold in enumerate(folds) if (result := kept(fold))}
    waiting = [number for number in range(len(folds)) if number not in done]
    progress(len(done), len(folds))
    running = _run(study, [folds[number] for number in waiting])
    for number, result in zip(waiting, running, strict=True):
        keep(folds[number], result)
        done[number] = result
        progress(len(done), len(folds))
    return [(fold, done[number]) for number, fold in enumerate(folds)]


def _run(study: Study, folds: list[Fold]) -> Iterator[FoldResult]:
    """On one machine a fit takes all the cores, so that only one is in memory at a time."""
    together = [fold for fold in folds if study.plan.scheduler or fold.candidate is None]
    with runner(study.plan.scheduler, study.plan.workers) as run:
        yield from run.map(run_fold, together, study)
    yield from (run_fold(study, fold) for fold in folds[len(together) :])


def _score(study: Study, cutoff: int, both: Sample | None, methods: tuple[str, ...]) -> Document:
    """`both` has each model's predictions from the first ICU stay, and from the latest."""
    left_out = study.left_out[cutoff].copy()
    if both is None:
        return {"reason": f"{TOO_FEW_PATIENTS} are still followed", "left_out": {}}
    sample = both.of(methods)
    left_out[REFUSED] += len(study.landmarks[cutoff].outcomes) - len(sample.outcomes)
    if len(sample.outcomes) < SMALLEST_CELL:
        return {"reason": f"{TOO_FEW_PATIENTS} got a forecast", "left_out": dict(+left_out)}
    horizons = horizons_after(cutoff)
    table = {
        "patients": len(sample.outcomes),
        "left_out": dict(+left_out),
        "hemoglobin": hemoglobin_metrics(sample),
        "readmission": {str(days): event_metrics(sample, "readmission", days) for days in horizons},
        "death": {str(days): event_metrics(sample, "death", days) for days in horizons}
        if study.has_death_data
        else {"reason": "the cohort records no deaths"},
        "hospitalization_in_year": hospitalization_in_year(sample),
        "windows": window_metrics(sample),
    }
    if moved := len(study.landmarks[cutoff].latest):
        every_lab = np.ones(len(both.outcomes.lab_days), dtype=bool)
        table["latest_stay"] = {
            "patients_with_a_later_index_stay": moved,
            "hemoglobin": lab_table(both, every_lab),
            "readmission": {"30": event_metrics(both, "readmission", 30)},
        }
    # Later cutoffs' subgroups would reveal small counts by their difference from the first's.
    if study.plan.subgroups and cutoff == study.plan.cutoffs[0]:
        table["subgroups"] = subgroup_metrics(sample, study.timelines)
    return table


def _gather(
    study: Study, cutoff: int, results: Results, methods: tuple[str, ...], counts: Counts
) -> Sample:
    outcomes = study.landmarks[cutoff].outcomes
    if study.landmarks[cutoff].latest:
        methods = (*(as_served(name) for name in methods if name not in BASELINES), *methods)
    parts: dict[tuple[str, int], list[tuple[Flags, Predictions]]] = defaultdict(list)
    for fold, result in results:
        for (method, day), part in result.predictions.items():
            if day == cutoff:
                parts[method, fold.repeat].append(part)
    answered = np.ones(len(outcomes), dtype=bool)
    predictions: dict[str, list[Predictions]] = {method: [] for method in methods}
    for (method, _), folds in parts.items():
        answered &= np.any([rows for rows, _ in folds], axis=0)
        predictions[method].append(merge_folds(folds, outcomes))
    models = tuple(method for method in methods if method not in BASELINES)
    return Sample(outcomes, counts[outcomes.patient], predictions, models).select(answered)


def _design(plan: Plan, candidates: Mapping[str, Candidate]) -> Document:
    stored = all(isinstance(candidate, FittedModel) for candidate in candidates.values())
    names = ("folds", "repeats", "trajectories", "seed", "resamples")
    design = {
        "kind": "stored_model" if stored else "cross_validation",
        "cutoffs": list(plan.cutoffs),
        **{name: getattr(plan, name) for name in names},
    }
    targets = ("chains", "min_ess", "max_rhat", "max_sweeps", "max_minutes")
    return design if stored else design | {name: getattr(plan.fit, name) for name in targets}


def _describe(cohort: Cohort, study: Study) -> Document:
    return {
        "patients": len(study.timelines),
        "provenance": {True: "synthetic", False: "real", None: "unknown"}[cohort.synthetic],
        "source": cohort.source,
        "credit": cohort.credit,
        "stays": sum(len(timeline.admitted) for timeline in study.timelines),
        "labs": sum(len(timeline.lab_days) for timeline in study.timelines),
        "has_death_data": cohort.has_death_data,
    }


def _examples(study: Study, results: Results, model: str) -> tuple[Example, ...]:
    forecasts: dict[int, dict[int, Forecast]] = {patient: {} for patient in study.examples}
    for fold, result in results:
        if fold.name == model:
            for (patient, cutoff), forecast in result.examples.items():
                forecasts[patient][cutoff] = forecast
    return tuple(Example(study.timelines[key], found) for key, found in forecasts.items() if found)
