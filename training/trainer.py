"""From a cohort to a labelled model: all that `hemocast train` and `hemocast.fit` share."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from hemocast.model import FittedModel
from sampler.specification import Specification
from training.cohort.checks import check_cohort
from training.cohort.member import Cohort
from training.fit import FitOptions, FitProgress, fit
from training.monitoring.reference import at_discharge

_WORST_SHOWN = 5
_SYNTHETIC_NOTICE = "A demonstration, fitted to synthetic patients. Not for clinical decisions."
_INHERITED_NOTICE = "A demonstration, adapted from another. Not for clinical decisions."


def train_model(
    cohort: Cohort,
    specification: Specification,
    options: FitOptions,
    *,
    demonstration: bool = False,
    lift_notice: bool = False,
    report: Callable[[FitProgress], None] = lambda progress: None,
) -> FittedModel:
    """Check and fit. The card gets the findings, the patients' source and the model's use."""
    checks = check_cohort(cohort, specification)
    checks.require()
    timelines = [member.timeline() for member in cohort.members]
    model = fit(
        timelines, specification, options, has_death_data=cohort.has_death_data, report=report
    )
    summary = {**model.cohort, "source": cohort.source, "synthetic": cohort.synthetic}
    summary["at_discharge"] = at_discharge(cohort, model)
    parent = specification.parent
    inherited = f"Adapted from a fit to: {parent.credit}" if parent and parent.credit else None
    credit = " ".join(filter(None, (cohort.credit, inherited))) or None
    model = replace(model, cohort=summary | checks.card(), credit=credit)
    if cohort.synthetic:
        return replace(model, intended_use="demonstration", notice=_SYNTHETIC_NOTICE)
    if demonstration:
        patients = len(cohort.members)
        notice = f"A demonstration, fitted to {patients:,} patients. Not for clinical decisions."
        return replace(model, intended_use="demonstration", notice=notice)
    if parent and parent.notice and not lift_notice:
        notice = _INHERITED_NOTICE
        return replace(model, intended_use="demonstration", notice=notice)
    return model


def remarks(model: FittedModel, asked: Specification) -> Iterator[str]:
    """What whoever ran the fit must hear: what it did otherwise than asked, and if it converged."""
    fitted, diagnostics = model.specification["model"], model.diagnostics
    yield from model.cohort.get("checks", ())
    if dropped := fitted["dropped_covariates"]:
        yield f"Dropped, as the cohort lacks them or they do not vary: {', '.join(dropped)}."
    for name, summary in model.cohort["covariates"].items():
        if summary["missing"] and not fitted["covariates"][name]["flags_unknown"]:
            yield f"Imputed {name} for {summary['missing']:,} patients."
    if asked.death is not None and fitted["death"] is None:
        yield "The cohort records no death, so the model has no death state."
    yield from model.cohort.get("notes", ())
    yield (
        f"{'Converged' if model.converged else 'NOT CONVERGED'}: over "
        f"{len(diagnostics['parameters'])} parameters, the highest R-hat is "
        f"{diagnostics['max_rhat']:.3f} and the lowest bulk effective sample size is "
        f"{diagnostics['min_ess_bulk']:,.0f}, from {diagnostics['chains']} chains of "
        f"{diagnostics['draws']:,} sweeps, after {diagnostics['discarded_sweeps']:,} that were "
        f"discarded. {diagnostics['divergences']:,} moves diverged."
    )
    if not model.converged:
        for row in sorted(diagnostics["parameters"], key=lambda row: -row["rhat"])[:_WORST_SHOWN]:
            yield f"  {row['name']}: R-hat {row['rhat']:.3f}, ESS {row['ess_bulk']:.0f}"
    if model.notice == _INHERITED_NOTICE:
        yield "It is a demonstration, as its parent is. Only --lift-notice takes that off."
    if "advice" in diagnostics:
        yield diagnostics["advice"]


class Narrator:
    """Puts a fit's progress into words, with the time left at the pace of its present stage."""

    def __init__(self) -> None:
        self._stage, self._beginning = "", (0.0, 0)

    def __call__(self, progress: FitProgress) -> str:
        now = time.monotonic()
        if progress.stage != self._stage:
            self._stage, self._beginning = progress.stage, (now, progress.done)
        began, first = self._beginning
        text = f"{progress.stage.capitalize()} {progress.done:,} of about {progress.expected:,}"
        if progress.max_rhat is not None:
            text += f", R-hat {progress.max_rhat:.3f}, ESS {progress.min_ess:,.0f}"
        if progress.done > first:
            left = (now - began) / (progress.done - first) * (progress.expected - progress.done)
            text += f", {int(left // 60)}:{int(left % 60):02d} left"
        return text
