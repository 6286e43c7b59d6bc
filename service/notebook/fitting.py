"""`hemocast.fit`"""

import os
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hemocast.errors import InputError, Problem, extras_explained
from hemocast.model import FittedModel
from service.notebook.cohorts import as_cohort
from service.notebook.model import Model, load_model
from service.progress import progress_line, tell

if TYPE_CHECKING:
    from sampler.specification import Specification
    from training.cohort.member import Cohort
    from training.fit import FitOptions

# The command line's own limits. A bound that is an integer asks for one.
_LIMITS = {
    "chains": (2, 64),
    "seed": (0, 2**63 - 1),
    "stored_draws": (100, 20_000),
    "max_rhat": (1.0001, float("inf")),
    "min_ess": (1.0, float("inf")),
    "max_sweeps": (50, float("inf")),
    "max_minutes": (0.01, float("inf")),
}


@extras_explained()
def fit(
    cohort: "Cohort | str | os.PathLike[str]",
    preset: str | None = None,
    spec: "Specification | Mapping[str, Any] | str | os.PathLike[str] | None" = None,
    *,
    parent: "FittedModel | str | os.PathLike[str] | None" = None,
    lift_notice: bool = False,
    demonstration: bool = False,
    chains: int | None = None,
    seed: int | None = None,
    draws: int | None = None,
    max_rhat: float | None = None,
    min_ess: float | None = None,
    max_sweeps: int | None = None,
    max_minutes: float | None = None,
    keep_going: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Model:
    """Fit the model, as `hemocast train` does with the same options and defaults. Store nothing.

    `spec` is a TOML file of changes to the preset, or the same as a dict. `parent` is a model to
    adapt, as with `--from`. A fit that stops short is returned too, so look at `converged`.
    """
    from sampler.compiling import narrated
    from training.fit.tailoring.inheritance import starting_from
    from training.trainer import Narrator, remarks, train_model

    earlier, narrate = None if parent is None else as_model(parent), Narrator()
    specification = as_specification(preset or (earlier.preset if earlier else None), spec)
    specification = starting_from(earlier, specification) if earlier else specification
    options = fit_options(
        chains=chains,
        seed=seed,
        stored_draws=draws,
        max_rhat=max_rhat,
        min_ess=min_ess,
        max_sweeps=max_sweeps,
        max_minutes=max_minutes,
        keep_going=keep_going,
        workers=workers,
        scheduler=scheduler,
        checkpoint=None if checkpoint is None else Path(checkpoint),
    )
    members = as_cohort(cohort)
    with progress_line(progress) as show, narrated(show):
        show("Preparing")
        model = train_model(
            members,
            specification,
            options,
            demonstration=demonstration,
            lift_notice=lift_notice,
            report=lambda state: show(narrate(state)),
        )
    tell(*remarks(model, specification))
    return Model.of(model)


def as_model(model: FittedModel | str | os.PathLike[str]) -> FittedModel:
    return model if isinstance(model, FittedModel) else load_model(model)


def as_specification(preset: str | None, spec: object) -> "Specification":
    from sampler.presets import load_specification
    from sampler.specification import Specification
    from training.specification_file import read_specification

    if isinstance(spec, str | os.PathLike):
        return read_specification(Path(spec), preset)
    if spec is None or isinstance(spec, Mapping):
        return load_specification(spec or {}, preset)
    if isinstance(spec, Specification) and preset in (None, spec.preset):
        return spec
    raise InputError(Problem("spec", "must be a TOML file or a dict of changes to the preset"))


def fit_options(**values: Any) -> "FitOptions":
    """What is None keeps its default."""
    from training.fit import FitOptions

    given = {name: value for name, value in values.items() if value is not None}
    for name in given.keys() & _LIMITS.keys():
        low, high = _LIMITS[name]
        is_whole = isinstance(low, int)
        if not isinstance(given[name], Integral if is_whole else Real) or not (
            low <= given[name] <= high
        ):
            span = f"of at least {low}" if high == float("inf") else f"from {low} to {high}"
            message = f"must be a {'whole ' * is_whole}number {span}, not {given[name]!r}"
            raise InputError(Problem(name.removeprefix("stored_"), message))
        given[name] = type(low)(given[name])
    return FitOptions(**given)
