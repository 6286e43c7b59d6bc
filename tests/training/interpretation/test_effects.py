"""Each effect against the comparison that its own words claim, made with the tests' equations."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

from hemocast.archive import starter_model
from hemocast.errors import InputError
from sampler.forecast.preparation import read_posterior
from tests.sampler.equations import AFTER, BEFORE, DURING, Equations
from tests.training.interpretation.models import (
    first_format,
    near_the_truth,
    thinned,
    with_site_columns,
)
from training.interpretation.contrasts import reference_patient
from training.interpretation.draws import draws_by_chain
from training.interpretation.effects import effects
from training.interpretation.forest import forest_plot

MODELS = {
    "first format": lambda: thinned(first_format()),
    "starter": lambda: thinned(starter_model()),
    "paper": lambda: near_the_truth("paper"),
    "site columns": with_site_columns,
}
LONG = 1e6
# A moment at which a term of time is at its full, and one at which it is nothing.
MOMENTS = {
    "day 365 against day -365": ({"day": 365}, {"day": -365}),
    "the end of the stay's clock against its start": ({"since": LONG}, {"since": 0}),
    "the index stay against an earlier one": ({"phase": DURING}, {"phase": BEFORE}),
    "after the index discharge against before it": ({"phase": AFTER}, {"phase": BEFORE}),
    "in hospital against long at home": ({"in_hospital": 1}, {"in_hospital": 0, "since": LONG}),
    "day 0 against long after": ({"day": 0}, {"day": LONG}),
    "just after a discharge against long after": ({"since": 0}, {"since": LONG}),
    "just after an admission against long after": ({"since": 0}, {"since": LONG}),
}


def hazard(equations, outcome, **changes):
    moment = {"phase": AFTER, "in_hospital": outcome == "discharge", "day": 40.0, "since": 3.0}
    return np.exp(equations.log_hazard(outcome, **moment | {"hemoglobin": 9.0} | changes))


def half_life(equations, first=12.0, last=10.0):
    log_rate = equations.mean_log_rate(DURING, first, last)
    return brentq(lambda days: equations.share_left(days, log_rate) - 0.5, 0, 1e9)


def between_patients(row, one, other):
    if row.outcome == "early_admission":
        early, late = (
            hazard(one, "admission", day=day) / hazard(other, "admission", day=day)
            for day in (0.0, LONG)
        )
        return early / late
    if row.unit == "hazard ratio":
        return hazard(one, row.outcome, day=LONG) / hazard(other, row.outcome, day=LONG)
    if row.unit == "half-life ratio":
        return half_life(one) / half_life(other)
    if row.outcome == "level":
        return one.trend_prior()[0][0] - other.trend_prior()[0][0]
    days = float(re.search(r"(\d+) days in", row.contrast)[1])
    return one.stay_basis(days) @ (one.stay_prior(DURING)[0] - other.stay_prior(DURING)[0])


def brute_force(row, specification, values, patient):
    """One draw's value of what the row says that it is."""
    own, name = Equations(specification, values, patient), f"{row.outcome}.{row.term}"
    numbers = [float(number) for number in re.findall(r"\d+", row.contrast)]
    if covariate := specification.covariates.get(subject := row.term.partition("[")[0]):
        read = float if covariate.scale else str if covariate.levels else "yes".__eq__
        words = row.contrast.partition(",")[0].split(" against ")
        pair = (None if word == "unknown" else read(word) for word in words)
        patients = (Equations(specification, values, patient | {subject: x}) for x in pair)
        return between_patients(row, *patients)
    if row.contrast in MOMENTS:
        # Terms of time overlap, and each row is for one of them alone.
        parts = (f"{row.outcome}.", f"early_{row.outcome}.")
        others = {key: 0.0 for key in values if key.startswith(parts) and key != name}
        alone = Equations(specification, values | others, patient)
        full, none = (hazard(alone, row.outcome, **moment) for moment in MOMENTS[row.contrast])
        return full / none
    match row.term:
        case "hemoglobin":
            return np.divide(*(hazard(own, row.outcome, hemoglobin=x) for x in numbers))
        case "admission_hemoglobin":
            return np.divide(*(half_life(own, first=x) for x in numbers))
        case "discharge_hemoglobin":
            return np.divide(*(half_life(own, last=x) for x in numbers))
        case "half_life":
            return half_life(own, *numbers)
        case "reference":
            return own.trend_prior()[0][0]
        case "standard_deviation":
            return np.sqrt(values[f"{row.outcome}.variance"])
    assert row.unit not in ("hazard ratio", "half-life ratio"), row
    return values[name]


@pytest.mark.parametrize("kind", MODELS)
def test_each_effect_is_the_contrast_that_it_claims(kind):
    model = MODELS[kind]()
    posterior, stored = read_posterior(model), draws_by_chain(model).values
    specification, patient = posterior.structure.specification, reference_patient(posterior)
    draws = [{name: x[0, draw] for name, x in stored.items()} for draw in range(12)]
    rows = effects(model, level=0.8)
    for row in rows:
        values = [brute_force(row, specification, draw, patient) for draw in draws]
        expected = np.quantile(values, [0.5, 0.1, 0.9])
        assert [row.estimate, row.lower, row.upper] == pytest.approx(expected, rel=1e-6), row

    keys = [(row.outcome, row.term) for row in rows]
    assert len(set(keys)) == len(keys)
    constants = [one for one in posterior.structure.parameters if one.column == 0]
    of_covariates = [key for key in keys if key[1].partition("[")[0] in specification.covariates]
    assert len(keys) - len(of_covariates) == len(constants)
    assert {(outcome, term.partition("[")[0]) for outcome, term in of_covariates} == {
        (outcome, name)
        for name, covariate in specification.covariates.items()
        for outcome in covariate.acts_on
        if outcome != "death" or specification.death
    }


def test_a_curve_and_an_unknown_value_have_rows_of_their_own():
    terms = {row.term for row in effects(with_site_columns()) if row.outcome == "death"}
    assert {f"extra.bnp{form}" for form in ("", "[low]", "[unknown]")} < terms
    with pytest.raises(InputError, match="one of east, west, other"):
        effects(with_site_columns(), contrasts={"extra.ward": ("wset", "east")})


def test_a_chosen_contrast_replaces_the_default():
    def age(**contrasts):
        rows = effects(first_format(), contrasts=contrasts)
        return next(row for row in rows if (row.outcome, row.term) == ("death", "age"))

    assert age().contrast == "70 against 60"
    assert age(age=(80, 60)).contrast == "80 against 60"
    assert age(age=(80, 60)).estimate == pytest.approx(age().estimate ** 2, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"contrasts": {"aeg": (80, 60)}}, "did you mean age"),
        ({"contrasts": {"age": 10}}, "a value and its reference"),
        ({"contrasts": {"age": (180, 60)}}, "from 16 to 100"),
        ({"contrasts": {"age": (float("nan"), 60)}}, "from 16 to 100"),
        ({"contrasts": {"sex": ("m", "f")}}, "one of female, male"),
    ],
)
def test_a_bad_request_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        effects(first_format(), **arguments)


def test_the_forest_plot_puts_each_estimate_beside_its_label():
    rows = effects(first_format())
    figure = forest_plot(rows, ["$\\broken{"])
    (axes,) = (axes for axes in figure.axes if axes.get_title("right").startswith("Death"))
    labels = [label.get_text() for label in axes.get_yticklabels()]
    drawn = dict(zip(labels, axes.lines[-1].get_xdata(), strict=True))
    (row,) = (row for row in rows if (row.outcome, row.term) == ("death", "metastatic_tumor"))
    assert drawn["metastatic_tumor: yes against no"] == row.estimate
    assert figure._repr_png_()
