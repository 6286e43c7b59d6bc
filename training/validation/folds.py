"""The work of one fold: fit without its patients, then forecast each of them at every cutoff."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hemocast.compute.parallel import runner
from hemocast.errors import InputError, Problem
from hemocast.forecast import Forecast
from hemocast.history import Options
from hemocast.model import FittedModel
from hemocast.timeline import ANEMIA_THRESHOLD
from sampler.forecaster import Forecaster
from training.fit import fit
from training.validation.candidates import Candidate
from training.validation.estimate import Document
from training.validation.outcomes import Flags
from training.validation.plan import YEAR, as_served
from training.validation.predictions import Predictions, concatenate
from training.validation.reduction import reduce_paths
from training.validation.study import Study

EXAMPLE_PATHS = 3


@dataclass(frozen=True)
class Fold:
    """One fold of one split, for a named candidate or, with none, for all the baselines."""

    repeat: int
    number: int
    name: str = "baselines"
    candidate: Candidate | None = None
    checkpoint: Path | None = None
    """The file for its fit's progress. Its finished result is kept beside that."""


@dataclass(frozen=True, eq=False)
class FoldResult:
    predictions: dict[tuple[str, int], tuple[Flags, Predictions]]
    """By method and cutoff: the rows that were answered, and the answers."""
    fit: Document | None = None
    examples: dict[tuple[int, int], Forecast] = field(default_factory=dict)
    """By patient and cutoff."""


@dataclass(frozen=True, eq=False)
class _Answer:
    """One patient's predictions from the cohort's index stay, and from the service's."""

    first: Predictions
    latest: Predictions
    example: Forecast | None


def run_fold(study: Study, fold: Fold) -> FoldResult:
    if fold.candidate is None:
        return _run_baselines(study, fold)
    # On a cluster the folds are what runs side by side.
    workers = 1 if study.plan.scheduler else study.plan.workers
    if isinstance(fold.candidate, FittedModel):
        return _forecast_fold(study, fold, fold.candidate, workers)
    training = np.flatnonzero(study.folds[fold.repeat] != fold.number).tolist()
    seed = _seed(study.plan.seed, fold.repeat, fold.number)
    # A cluster's workers need not share this machine's disk.
    progress = None if study.plan.scheduler else fold.checkpoint
    options = replace(
        study.plan.fit, seed=seed, workers=workers, scheduler=None, checkpoint=progress
    )
    timelines = [study.timelines[patient] for patient in training]
    try:
        model = fit(timelines, fold.candidate, options, has_death_data=study.has_death_data)
    except InputError as error:
        where = f"fitting {fold.name} without fold {fold.number + 1}"
        raise InputError(Problem(where, str(problem)) for problem in error.problems) from None
    summary = {
        "model": fold.name,
        "split": fold.repeat + 1,
        "fold": fold.number + 1,
        "patients": len(training),
        **{name: model.diagnostics[name] for name in ("converged", "max_rhat", "min_ess_bulk")},
    }
    return replace(_forecast_fold(study, fold, model, workers), fit=summary)


def _run_baselines(study: Study, fold: Fold) -> FoldResult:
    # Imported here, so that scoring a model alone does not wait for scikit-learn to load.
    from training.validation.comparators.baselines import predict_baselines

    predictions: dict[tuple[str, int], tuple[Flags, Predictions]] = {}
    for cutoff, landmark in study.landmarks.items():
        rows = study.held_out(landmark.outcomes, fold.repeat, fold.number)
        if rows.any():
            answers = predict_baselines(landmark, rows, study.has_death_data, study.plan.seed)
            predictions |= {(name, cutoff): (rows, answer) for name, answer in answers.items()}
    return FoldResult(predictions)


def _forecast_fold(study: Study, fold: Fold, model: FittedModel, workers: int | None) -> FoldResult:
    result, forecaster = FoldResult({}), Forecaster(model)
    with runner(workers=workers) as run:
        for cutoff, landmark in study.landmarks.items():
            answered = study.held_out(landmark.outcomes, fold.repeat, fold.number)
            rows, parts, refusals = np.flatnonzero(answered).tolist(), [], []
            answers = run.map(_forecast_one, rows, (study, forecaster, fold.repeat, cutoff))
            for row, answer in zip(rows, answers, strict=True):
                if isinstance(answer, InputError):
                    answered[row] = False
                    refusals.append(answer)
                    continue
                parts.append(answer)
                if answer.example is not None:
                    result.examples[int(landmark.outcomes.patient[row]), cutoff] = answer.example
            # So many refusals are a mismatch of model and cohort, and not a few odd records.
            if len(refusals) > len(parts):
                raise refusals[0]
            if parts:
                first = concatenate([part.first for part in parts])
                result.predictions[fold.name, cutoff] = answered, first
            if parts and landmark.latest:
                latest = concatenate([part.latest for part in parts])
                result.predictions[as_served(fold.name), cutoff] = answered, latest
    return result


def _forecast_one(shared: tuple[Study, Forecaster, int, int], row: int) -> _Answer | InputError:
    study, forecaster, repeat, cutoff = shared
    landmark = study.landmarks[cutoff]
    timeline, patient = landmark.known[row], int(landmark.outcomes.patient[row])
    shown = repeat == 0 and patient in study.examples
    options = Options(
        horizon_days=YEAR - cutoff,
        trajectories=study.plan.trajectories,
        # One seed for all would repeat the same Monte Carlo error in every patient.
        seed=_seed(study.plan.seed, repeat, patient, cutoff),
        sample_paths=EXAMPLE_PATHS if shown else 0,
    )
    timelines = [timeline, landmark.latest[row]] if row in landmark.latest else [timeline]
    try:
        answers = [forecaster.forecast_with_paths(each, options) for each in timelines]
    except InputError as refusal:
        return refusal
    threshold = ANEMIA_THRESHOLD[timeline.sex]
    reduced = [reduce_paths(*answer, landmark.outcomes, row, threshold) for answer in answers]
    return _Answer(reduced[0], reduced[-1], answers[0][0] if shown else None)


def _seed(*parts: int) -> int:
    return int(np.random.SeedSequence(parts).generate_state(1)[0] >> 1)
