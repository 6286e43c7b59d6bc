import numpy as np
import pytest
from scipy import integrate, stats

from training.validation.lab_scores import (
    LAB_SCORES,
    score_normal,
    score_samples,
    tails_of_normal,
    tails_of_samples,
)


def named(scores):
    return dict(zip(LAB_SCORES, scores.T, strict=True))


def test_samples_are_scored_as_the_definitions_say():
    random = np.random.default_rng(1)
    true = random.gamma(20, 0.5, (12, 200)).astype(np.float32)
    measured = true + random.normal(0, np.linspace(0.3, 1, 12)[:, None], true.shape).astype(
        np.float32
    )
    absent = random.random(true.shape) < np.linspace(0, 0.9, 12)[:, None]
    true[absent] = measured[absent] = np.nan
    observed = np.array([*random.normal(10, 3, 11), 40.0])
    scores = named(score_samples(true, measured, observed))
    for row, value in enumerate(observed):
        means, labs = (array[row, ~absent[row]].astype(float) for array in (true, measured))
        size, noise = len(labs), np.sqrt(np.mean((labs - means) ** 2))
        spread = np.abs(labs[:, None] - labs).sum() / (size * (size - 1))
        q05, q95 = np.quantile(labs, [0.05, 0.95], method="weibull")
        randomized = (np.sum(labs < value) + np.linspace(0, 1, 100_001)) / (size + 1)
        expected = {
            "error": abs(np.median(means) - value),
            "bias": np.median(means) - value,
            "crps": np.abs(labs - value).mean() - spread / 2,
            "log_score": np.log(size) - np.logaddexp.reduce(stats.norm.logpdf(value, means, noise)),
            "coverage_50": np.mean(np.abs(randomized - 0.5) < 0.25),
            "coverage_90": np.mean(np.abs(randomized - 0.5) < 0.45),
            "width_90": q95 - q05,
            "pit": (np.sum(labs < value) + 0.5) / (size + 1),
        }
        assert {name: scores[name][row] for name in expected} == pytest.approx(
            expected, rel=1e-5, abs=1e-4
        )


def test_normal_scores_agree_with_integration():
    scores = named(score_normal(np.array([10.0]), np.array([1.5]), np.array([11.2])))
    normal = stats.norm(10, 1.5)
    below = integrate.quad(lambda x: normal.cdf(x) ** 2, -20, 11.2)[0]
    above = integrate.quad(lambda x: normal.sf(x) ** 2, 11.2, 40)[0]
    expected = {
        "error": 1.2,
        "bias": -1.2,
        "crps": below + above,
        "log_score": -normal.logpdf(11.2),
        "coverage_50": 0,
        "coverage_90": 1,
        "width_90": normal.ppf(0.95) - normal.ppf(0.05),
        "pit": normal.cdf(11.2),
    }
    assert {name: value[0] for name, value in scores.items()} == pytest.approx(expected)


def test_thirty_paths_bias_neither_coverage_nor_crps():
    random, labs = np.random.default_rng(2), 40_000
    true = random.normal(10, 1.2, (labs, 30))
    observed = random.normal(10, 1.3, labs)
    scores = named(score_samples(true, true + random.normal(0, 0.5, true.shape), observed))
    for name, truth in {"coverage_90": 0.9, "coverage_50": 0.5, "crps": 1.3 / np.pi**0.5}.items():
        assert abs(scores[name].mean() - truth) < 4 * stats.sem(scores[name]), name


def test_tails_are_the_bands_ends_and_the_chances_of_a_low_lab():
    normal = stats.norm(9, 1.5)
    expected = [*normal.ppf([0.05, 0.95]), *normal.cdf([7, 8, 10])]
    assert tails_of_normal(np.array([9.0]), np.array([1.5]))[0] == pytest.approx(expected)
    # A path that does not count must not dilute the chance.
    samples = np.concatenate([np.full(500, np.nan), normal.ppf(np.arange(1, 2000) / 2000)])
    assert tails_of_samples(samples[None])[0] == pytest.approx(expected, abs=1e-3)
