"""What a reader must know before trusting a validation's figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from hemocast.model import FittedModel
from training.validation.candidates import Candidate
from training.validation.comparators.features import LACE_ITEMS
from training.validation.estimate import Document
from training.validation.headline import find
from training.validation.plan import FOLD_FIT
from training.validation.study import REFUSED, Study

# The usual least for validating a risk model (Collins, Ogundimu and Altman, 2016).
ENOUGH_EVENTS = 100


def cautions(metrics: Document, study: Study, candidates: Mapping[str, Candidate]) -> Iterator[str]:
    if metrics["cohort"]["provenance"] == "synthetic":
        yield "The patients are synthetic: these figures say nothing of accuracy in real patients."
    elif metrics["cohort"]["provenance"] == "unknown":
        yield "The cohort does not record whether its patients are real or synthetic."
    for name, candidate in candidates.items():
        if isinstance(candidate, FittedModel):
            yield from _of_stored_model(name, candidate, study)
        fits = [fit["converged"] for fit in metrics["fits"] if fit["model"] == name]
        if not all(fits):
            yield (
                f"{fits.count(False)} of the {len(fits)} fits of {name} did not converge, so its "
                "figures may differ from those of a converged model."
            )
    asked, usual = study.plan.fit, FOLD_FIT
    if metrics["fits"] and (asked.min_ess < usual.min_ess or asked.max_rhat > usual.max_rhat):
        yield (
            f"The fits had looser targets than the usual: R-hat {asked.max_rhat:g} and an "
            f"effective sample size of {asked.min_ess:g}."
        )
    first = metrics["cutoffs"][str(metrics["headline"]["cutoff"])]
    events = find(first, "readmission", "30").get("events")
    if events is not None and events < ENOUGH_EVENTS:
        yield (
            f"Only {events} patients were readmitted within 30 days, and about {ENOUGH_EVENTS} are "
            "needed to judge a risk model. This cohort can reveal a gross failure, but cannot "
            "rank close methods: read the intervals, not the second digit."
        )
    if any(np.isfinite(each.outcomes.closes).any() for each in study.landmarks.values()):
        yield (
            "Follow-up closes on one date, so each risk is scored only on the patients who were "
            "discharged in time to reach its horizon."
        )
    if not study.has_death_data:
        yield "The cohort records no deaths, so death is not scored and acts as censoring."
    for cutoff, table in metrics["cutoffs"].items():
        if refused := table["left_out"].get(REFUSED):
            yield f"At day {cutoff}, {refused} refused histories are left out for every method."
    if study.plan.baselines and 0 in study.landmarks:
        known = study.landmarks[0].known
        for item in LACE_ITEMS:
            share = sum(timeline.covariates.get(item) is None for timeline in known) / len(known)
            if share >= 0.05:
                yield f"LACE is weakened: {item} is unknown, and scores 0, in {share:.0%}."


def _of_stored_model(name: str, model: FittedModel, study: Study) -> Iterator[str]:
    size = len(study.timelines), sum(len(timeline.lab_days) for timeline in study.timelines)
    if size == (model.cohort.get("patients"), model.cohort.get("labs")):
        yield (
            f"{name} seems to have been fitted to these very patients, so its figures are "
            "optimistic and are no validation. Cross-validate, or use another cohort."
        )
    if not model.converged:
        yield f"The fit of {name} did not converge."
    if model.notice:
        yield model.notice
