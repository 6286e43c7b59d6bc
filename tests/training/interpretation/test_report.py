"""The checks pass the model that made a cohort and catch one that did not; the page is safe."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest

from sampler.forecast.preparation import read_posterior
from tests.training.interpretation.models import near_the_truth
from training.cohort.member import Cohort, Member
from training.cohort.provenance import Provenance
from training.cohort.simulated.from_model import simulate_timelines
from training.fit.priors import build_priors
from training.interpretation.checks.futures import future_checks
from training.interpretation.checks.stays import stay_checks
from training.interpretation.learning import lessons
from training.interpretation.report import render_report
from training.validation.metrics.censoring import status_at
from training.validation.outcomes import observe

REPLICATES = 25


@pytest.fixture(scope="module")
def members():
    return Cohort.select(map(Member.from_timeline, simulate_timelines(200, seed=5))).members


@pytest.fixture(scope="module")
def truth():
    return near_the_truth(scatter=0.0, draws=REPLICATES)


def shifted(model, shifts):
    draws = model.arrays["draws"].copy()
    for name, shift in shifts.items():
        draws[:, model.specification["parameters"].index(name)] += shift
    return replace(model, arrays={**model.arrays, "draws": draws})


def run_checks(model, members):
    timelines = [member.timeline() for member in members]
    lengths, courses = stay_checks(read_posterior(model), timelines, REPLICATES, lambda done: None)
    futures = future_checks(model, members, REPLICATES, 1, lambda done: None)
    return {check.title: check for check in futures + lengths}, courses


def test_the_model_that_made_the_cohort_passes(truth, members):
    checks, courses = run_checks(truth, members)
    scores = np.concatenate(
        [
            ((check.observed - check.expected) / spread)[spread > 0]
            for check in checks.values()
            if (spread := check.replicates.std(axis=1, ddof=1)).all()
        ]
    )
    # Standard scores, though far from independent: about 25 of them would vary this much.
    assert len(scores) > 40
    assert 0.55 < np.sqrt(np.mean(scores**2)) < 1.5
    assert sum(len(check.misses) for check in checks.values()) <= 2
    for course in courses:
        assert np.nanmedian(np.abs(course.observed - course.mean)) < 0.4

    outcomes = observe([member.timeline() for member in members], range(len(members)), 0)
    for title, event in (("Readmitted by then", "readmission"), ("Died by then", "death")):
        incidence = [np.mean(np.prod(status_at(outcomes, event, day), axis=0)) for day in (30, 365)]
        observed = dict(zip(checks[title].points, checks[title].observed, strict=True))
        assert [observed["30"], observed["365"]] == pytest.approx(incidence, abs=0.002)


def test_a_wrong_model_is_caught_where_it_is_wrong(truth, members):
    shifts = {"admission.intercept": -1.5, "discharge.intercept": -1.2, "trend.mean[1]": 12.0}
    checks, _ = run_checks(shifted(truth, shifts), members)
    for title, sign in (("Readmitted by then", 1), ("Mean of labs at home", -1)):
        last = len(checks[title].points) - 1
        assert last in checks[title].misses
        assert np.sign(checks[title].observed - checks[title].expected)[last] == sign
    assert checks["Length of the index stay"].misses


def test_lessons_measure_the_posterior_against_the_prior(truth):
    posterior, generator = read_posterior(truth), np.random.default_rng(2)
    priors = build_priors(posterior.structure.parameters)
    draws = np.array([priors.draw(generator)[0] for _ in range(4000)])
    taught = posterior.structure.names.index("level.intercept")
    draws[:, taught] = draws[:, taught] / 4 + 30
    found = lessons(replace(posterior, draws=draws))
    assert found[taught].width_kept == pytest.approx(0.25, rel=0.1)
    assert found.pop(taught).contradicts_prior
    assert np.median([one.width_kept for one in found]) == pytest.approx(1, abs=0.02)
    assert not any(one.contradicts_prior for one in found)


def test_the_page_keeps_text_as_text_and_names_no_patient(truth, members):
    hostile = "<script>alert(1)</script>"
    rows = [
        {"name": name, **dict.fromkeys(("mean", "lower", "upper", "ess_bulk", "ess_tail"), 1.0)}
        | {"rhat": 1.5 if name == "death.age" else 1.0}
        for name in truth.specification["parameters"]
    ]
    model = replace(
        truth,
        cohort={**truth.cohort, "patients": 500, "labs": 9, "notes": [f"Took in {hostile}"]},
        diagnostics={"converged": False, "divergences": 5, "parameters": rows},
        arrays={**truth.arrays, "divergent": np.eye(5)},
    )
    cohort = Cohort(members[:12], {"under 18": 3}, Provenance(source=hostile, synthetic=True))
    page = render_report(model, cohort, replicates=20, workers=1)
    assert "<script" not in page
    assert "Took in &lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for fact in ("NOT CONVERGED", "5 divergences", "under 18", "fitted to 500 patients"):
        assert fact in page
    assert "Too few patients to check: " in page
    images = [base64.b64decode(image).decode() for image in re.findall(r'base64,(.*?)"', page)]
    assert "death.age: R-hat 1.500" in images[0]
    assert "S00000" not in re.sub(r"base64,.*?\"", "", page) + "".join(images)
