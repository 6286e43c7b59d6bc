"""The held-out predictions as tables, beside what happened. They are patient data."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from tempfile import NamedTemporaryFile

from training.cohort.files.columns import escape_text
from training.validation.evaluate import Validation
from training.validation.lab_scores import LAB_SCORES, TAIL_FIGURES
from training.validation.plan import HORIZONS, VIEWS

RISKS_FILE, LABS_FILE = "risks.patient-data.csv", "labs.patient-data.csv"
_RISKS = [f"{event}_{days}" for event in ("readmission", "death") for days in HORIZONS]
_KEYS = ("patient_id", "cutoff", "split", "method")
Row = tuple[object, ...]


def risk_rows(validation: Validation) -> Iterator[Row]:
    """Headings, then a row for each patient, cutoff, split and method. Days are from the cutoff."""
    yield (*_KEYS, "followed_days", "died", "readmitted_day", *_RISKS)
    for cutoff, sample in validation.scored.items():
        seen = sample.outcomes
        for method, splits in sample.predictions.items():
            for split, said in enumerate(splits, 1):
                for row, patient in enumerate(seen.patient if said.risks else ()):
                    yield (
                        *(validation.patient_ids[patient], cutoff, split, method),
                        *(float(seen.followed[row]), int(seen.died[row])),
                        float(seen.readmitted[row]),
                        *(
                            float(said.risks[key][row]) if key in said.risks else None
                            for key in _RISKS
                        ),
                    )


def lab_rows(validation: Validation) -> Iterator[Row]:
    """Headings, then a row for each later lab, cutoff, split, method and view."""
    yield (*_KEYS, "view", "day", "in_hospital", "value", "median", *TAIL_FIGURES, "crps")
    bias, crps = LAB_SCORES.index("bias"), LAB_SCORES.index("crps")
    for cutoff, sample in validation.scored.items():
        seen = sample.outcomes
        ids = [validation.patient_ids[patient] for patient in seen.patient[seen.lab_row]]
        for view in VIEWS:
            tails = sample.tails(view)
            for method, splits in sample.labs(view).items():
                for split, scores in enumerate(splits):
                    for lab, value in enumerate(seen.lab_values.tolist()):
                        yield (
                            *(ids[lab], cutoff, split + 1, method, view),
                            *(float(seen.lab_days[lab]), int(seen.lab_in_hospital[lab]), value),
                            value + float(scores[lab, bias]),
                            *tails[method][split, lab].tolist(),
                            float(scores[lab, crps]),
                        )


def write_predictions(validation: Validation, folder: Path) -> None:
    """Two CSV files that only their owner can read."""
    for name, rows in ((RISKS_FILE, risk_rows), (LABS_FILE, lab_rows)):
        # A temporary file is private from its first byte. The mark tells Excel that this is UTF-8.
        with NamedTemporaryFile(
            "w", encoding="utf-8-sig", newline="", dir=folder, suffix=f".{name}", delete=False
        ) as draft:
            csv.writer(draft).writerows(map(_cell, row) for row in rows(validation))
        Path(draft.name).replace(folder / name)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 5) if math.isfinite(value) else None
    return escape_text(value) if isinstance(value, str) else value
