"""A fit's report: one HTML file, which loads nothing from outside."""

from collections.abc import Callable

import numpy as np

from hemocast.errors import InputError, Problem
from hemocast.model import FittedModel
from sampler.forecast.preparation import read_posterior
from training.cohort.describe import describe
from training.cohort.member import Cohort, Member
from training.interpretation import learning
from training.interpretation.checks.futures import future_checks
from training.interpretation.checks.stays import stay_checks
from training.interpretation.draws import draws_by_chain
from training.interpretation.effects import cautions, effects
from training.interpretation.forest import forest_plot
from training.interpretation.report import figures, tables
from training.interpretation.summary import convergence
from training.validation.estimate import SMALLEST_CELL
from training.validation.report import templates
from training.validation.report.canvas import journal_style

REPLICATES, FEWEST_REPLICATES = 100, 20
MOST_FORECAST, MOST_SIMULATED = 5000, 1000
"""Patients. Each needs one forecast for all replicates, but a whole record for each of them."""
_WORST_TRACED = 6


def render_report(
    model: FittedModel,
    cohort: Cohort,
    *,
    replicates: int = REPLICATES,
    workers: int | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> str:
    """The report of a model and the cohort that it was fitted to. Nothing is fitted again."""
    cohort = cohort.under(model.rules)
    if len(cohort.members) < SMALLEST_CELL:
        raise InputError(Problem("cohort", f"a report needs at least {SMALLEST_CELL} patients"))
    if not FEWEST_REPLICATES <= replicates <= 1000:
        raise InputError(Problem("replicates", f"must be from {FEWEST_REPLICATES} to 1,000"))
    posterior = read_posterior(model)
    forecast, simulated = _sample(cohort, MOST_FORECAST), _sample(cohort, MOST_SIMULATED)
    futures = future_checks(
        model,
        forecast,
        replicates,
        workers,
        lambda done: progress(f"Forecasting patient {done:,} of {len(forecast):,}"),
    )
    stays, courses = stay_checks(
        posterior,
        [member.timeline() for member in simulated],
        replicates,
        lambda done: progress(f"Simulating cohort {done} of {replicates}"),
    )
    progress("Drawing")
    found, lessons, draws = effects(model), learning.lessons(posterior), draws_by_chain(model)
    worst = sorted(model.diagnostics["parameters"], key=lambda row: -row["rhat"])
    with journal_style():
        drawn = {
            "traces": figures.traces(draws, worst[:_WORST_TRACED]),
            "learning": figures.prior_and_posterior(lessons),
            "effects": figures.address(forest_plot(found)),
            "course": figures.courses(*courses),
            "labs": figures.checks([check for check in futures + stays if check.unit == "g/dL"]),
            "lengths": figures.checks([check for check in stays if check.unit == "share"]),
            "events": figures.checks([check for check in futures if check.unit == "share"]),
        }
    template = templates(__name__).get_template("fit.html")
    return template.render(
        model=model,
        cohort=cohort,
        described=describe(cohort, posterior.structure.specification),
        cautions=[*_of_another_cohort(model, cohort), *cautions(model)],
        convergence=convergence(model.diagnostics),
        has_chains=draws.divergent is not None,
        worst=worst,
        lessons=lessons,
        learning=learning,
        effects=found,
        checks=futures + stays,
        design={"replicates": replicates, "forecast": len(forecast), "simulated": len(simulated)},
        smallest=SMALLEST_CELL,
        figures=drawn,
        tables=tables,
    )


def _sample(cohort: Cohort, most: int) -> list[Member]:
    chosen = np.random.default_rng(1).permutation(len(cohort.members))[:most]
    return [cohort.members[position] for position in sorted(chosen)]


def _of_another_cohort(model: FittedModel, cohort: Cohort) -> list[str]:
    size = len(cohort.members), sum(len(member.timeline().lab_days) for member in cohort.members)
    if size == (fitted := (model.cohort["patients"], model.cohort["labs"])):
        return []
    return [
        f"The model was fitted to {fitted[0]:,} patients with {fitted[1]:,} labs, and this cohort "
        f"has {size[0]:,} with {size[1]:,}. The tables of patients and the checks are of this "
        "cohort; convergence, priors and effects are of the other."
    ]
