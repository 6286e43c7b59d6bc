"""Finished folds on disk, so that a validation that was killed goes on where it stopped.

A file is named by a digest of all that decides its content, so no other run can mistake it for its
own. It holds forecasts of single patients, so only its owner can read it.
"""

import hashlib
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
import orjson

from hemocast import __version__
from hemocast.forecast import Forecast
from hemocast.model import FittedModel
from training.validation.folds import Fold, FoldResult
from training.validation.predictions import Predictions
from training.validation.study import Study


def with_checkpoints(study: Study, folds: list[Fold], folder: Path) -> list[Fold]:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    plan = replace(study.plan, scheduler=None, workers=None, checkpoint=None)
    shared = hashlib.sha256(f"{__version__} {plan!r} {study.has_death_data}".encode())
    timelines = [*study.timelines]
    for landmark in study.landmarks.values():
        timelines += [*landmark.known, *landmark.latest.values()]
    for timeline in timelines:
        # Each array as bytes, since its text is rounded and abridged.
        parts = vars(timeline).values()
        whole = [part.tobytes() if isinstance(part, np.ndarray) else part for part in parts]
        shared.update(repr(whole).encode())

    def named(fold: Fold) -> Fold:
        model, digest = fold.candidate, shared.copy()
        what = model.id if isinstance(model, FittedModel) else model and model.model_dump_json()
        digest.update(repr((fold.repeat, fold.number, fold.name, what)).encode())
        return replace(fold, checkpoint=folder / f"{digest.hexdigest()[:24]}.fit")

    return [named(fold) for fold in folds]


def keep(fold: Fold, result: FoldResult) -> None:
    if fold.checkpoint is None:
        return
    arrays: dict[str, Any] = {}
    for number, (rows, predictions) in enumerate(result.predictions.values()):
        arrays[f"{number}"] = rows
        for kind, columns in vars(predictions).items():
            arrays |= {f"{number}/{kind}/{name}": values for name, values in columns.items()}
    contents = [list(result.predictions), result.fit, list(result.examples.items())]
    text = orjson.dumps(contents, default=vars, option=orjson.OPT_SERIALIZE_NUMPY)
    with NamedTemporaryFile(dir=fold.checkpoint.parent, suffix=".partial", delete=False) as draft:
        np.savez(draft, contents=np.frombuffer(text, np.uint8), **arrays)
    Path(draft.name).replace(fold.checkpoint.with_suffix(".fold"))
    fold.checkpoint.unlink(missing_ok=True)


def kept(fold: Fold) -> FoldResult | None:
    """None for a fold that has yet to run, or whose file is damaged."""
    if fold.checkpoint is None:
        return None
    try:
        with fold.checkpoint.with_suffix(".fold").open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        keys, fit, examples = orjson.loads(arrays.pop("contents").tobytes())
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        return None
    parts = [(arrays.pop(f"{number}"), Predictions()) for number in range(len(keys))]
    for path, values in arrays.items():
        number, kind, name = path.split("/")
        getattr(parts[int(number)][1], kind)[name] = values
    return FoldResult(
        {(method, cutoff): part for (method, cutoff), part in zip(keys, parts, strict=True)},
        fit,
        {(patient, day): Forecast.model_validate(found) for (patient, day), found in examples},
    )


def clear(folder: Path) -> None:
    """Remove the progress of this run and of any that were given up, and nothing else."""
    for pattern in ("*.fit", "*.fold", "*.partial"):
        for path in folder.glob(pattern):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
