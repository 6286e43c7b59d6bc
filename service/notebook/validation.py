"""`hemocast.validate`"""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hemocast.errors import InputError, Problem, extras_explained
from hemocast.model import FittedModel
from service.notebook.cohorts import as_cohort
from service.notebook.fitting import as_model, as_specification, fit_options
from service.progress import progress_line, tell

if TYPE_CHECKING:
    import pandas as pd

    from sampler.specification import Specification
    from training.cohort.member import Cohort
    from training.validation import Validation
    from training.validation.candidates import Candidate

_OF_EACH_FIT = ("chains", "min_ess", "max_rhat", "max_sweeps", "max_minutes")


class ValidationResult:
    """The scores, and the held-out predictions behind them, which are patient data."""

    def __init__(self, validation: "Validation", candidates: "Mapping[str, Candidate]") -> None:
        self._validation = validation
        self.candidates = candidates
        self.metrics: dict[str, Any] = validation.metrics
        """The content of metrics.json."""
        self.cautions: list[str] = validation.metrics["cautions"]

    def __repr__(self) -> str:
        design = self.metrics["design"]
        how = f"in {design['folds']} folds" if design["kind"] == "cross_validation" else "as it is"
        return (
            f"<ValidationResult of {', '.join(self.candidates)}, tested {how} on "
            f"{self.metrics['cohort']['patients']:,} patients; cautions: {len(self.cautions)}>"
        )

    @extras_explained()
    def table(self) -> "pd.DataFrame":
        """The headline scores at the first cutoff, with 95% intervals, by metric and method."""
        import pandas as pd

        rows = [
            (metric, method, score["value"], score["lower"], score["upper"], score.get("reason"))
            for method, scores in self.metrics["headline"]["methods"].items()
            for metric, score in scores.items()
        ]
        numbers = dict.fromkeys(("estimate", "lower", "upper"), "float64")
        return pd.DataFrame(rows, columns=["metric", "method", *numbers, "reason"]).astype(numbers)

    @extras_explained()
    def risks(self) -> "pd.DataFrame":
        """Each patient's held-out risks beside what happened."""
        from training.validation.report.held_out import risk_rows

        return _frame(risk_rows(self._validation))

    @extras_explained()
    def labs(self) -> "pd.DataFrame":
        """Each later lab beside its held-out forecast."""
        from training.validation.report.held_out import lab_rows

        return _frame(lab_rows(self._validation))

    @extras_explained()
    def save(self, folder: str | os.PathLike[str], *, predictions: bool = False) -> list[Path]:
        """Write what `hemocast validate --out` does."""
        from training.validation.report.output import write_results

        return write_results(self._validation, Path(folder), predictions=predictions)


def _frame(rows: Iterator[tuple[object, ...]]) -> "pd.DataFrame":
    import pandas as pd

    headings = list(map(str, next(rows)))
    # An event that was never seen has an infinite day, which the files leave empty too.
    return pd.DataFrame(list(rows), columns=headings).replace(float("inf"), float("nan"))


@extras_explained()
def validate(
    cohort: "Cohort | str | os.PathLike[str]",
    model: FittedModel | str | os.PathLike[str] | None = None,
    *,
    preset: str | None = None,
    spec: "Specification | Mapping[str, Any] | str | os.PathLike[str] | None" = None,
    parent: FittedModel | str | os.PathLike[str] | None = None,
    cutoffs: Iterable[int] = (0, 90, 180),
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> ValidationResult:
    """Cross-validate a preset on a cohort, or test `model` as it is, beside simple baselines.

    A model says nothing of new patients when it is tested on those that it was fitted to. For
    them, leave `model` out, and give the result to `Model.with_validation`. With a `parent`, its
    adaptation is set beside it and a fit from nothing.

    `options` are the command line's: `folds`, `repeats`, `trajectories`, `resamples`, `seed`,
    `examples`, `workers` and `scheduler`; and for each fit `chains`, `min_ess`, `max_rhat`,
    `max_sweeps` and `max_minutes`. `baselines=False` and `subgroups=False` save time.
    """
    from training import validation
    from training.validation.candidates import beside_parent
    from training.validation.plan import FOLD_FIT

    targets = {name: options.pop(name) for name in _OF_EACH_FIT if name in options}
    candidates: dict[str, Candidate]
    if model is None:
        earlier = None if parent is None else as_model(parent)
        specification = as_specification(preset or (earlier.preset if earlier else None), spec)
        candidates = {specification.preset: specification}
        candidates = beside_parent(earlier, candidates) if earlier else candidates
    elif preset or spec or targets or parent is not None:
        message = "is tested as it is, so it takes no preset, spec or options of a fit"
        raise InputError(Problem("model", message))
    else:
        fitted = as_model(model)
        candidates = {fitted.id: fitted}
    plan = validation.Plan(
        cutoffs=tuple(map(int, cutoffs)),
        fit=fit_options(**{name: getattr(FOLD_FIT, name) for name in _OF_EACH_FIT} | targets),
        checkpoint=None if checkpoint is None else Path(checkpoint),
        **options,
    )
    members = as_cohort(cohort)
    with progress_line(progress) as show:
        found = validation.validate(
            members, candidates, plan, lambda done, total: show(f"{done} of {total} folds done")
        )
    tell(*(f"Caution: {caution}" for caution in found.metrics["cautions"]))
    return ValidationResult(found, candidates)
