"""Taking in a cohort's `extra.` columns, each with a scale that is found from its values."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata, skew

from hemocast.timeline import CovariateValue, Timeline
from sampler.model.covariates import SMALLEST_GROUP, design_columns, standardize
from sampler.simd.lanes import Floats
from sampler.specification import Covariate, Scale, Specification

_FEWEST = 2 * SMALLEST_GROUP
_MOST_LEVELS, _MOST_COLUMNS = 8, 64
_TAIL_SHARE, _SKEWED, _FLAGGED_SHARE = 0.005, 1.0, 0.05
_TOO_GOOD_AUC = 0.95
_OTHER = "other"


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _scale(known: Floats) -> Scale | None:
    """Bounds are means of each tail, so that they are no one patient's value."""
    ordered, tail = np.sort(known), max(SMALLEST_GROUP, int(_TAIL_SHARE * len(known)))
    low, high = ordered[:tail].mean(), ordered[-tail:].mean()
    held = np.clip(known, low, high)
    # Outward, and as finely as the range needs: a pH or a year has few digits that vary.
    step = 10.0 ** math.floor(math.log10((high - low) or 1.0) - 2)
    low, high = (float(f"{step * each:.12g}") for each in (low // step, -(-high // step)))
    if not held.std():
        return None
    if low >= 0.0 and skew(held) > _SKEWED:
        offset = 0.0 if low > 0.0 else _rounded(np.median(held[held > 0.0]) / 2)
        logs = np.log(held + offset)
        centre = max(_rounded(np.exp(logs.mean()) - offset), low)
        return Scale(
            low=low, high=high, centre=centre, spread=_rounded(logs.std()), log_offset=offset
        )
    centre = float(f"{step * round(held.mean() / step):.12g}")
    return Scale(low=low, high=high, centre=centre, spread=_rounded(held.std()))


def _outcomes(timelines: Sequence[Timeline]) -> Floats:
    """Stand-ins for the model's three parts: mean hemoglobin, readmission and death."""
    means = [each.lab_values.mean() if len(each.lab_values) else np.nan for each in timelines]
    readmitted = [len(each.admitted) > each.index + 1 for each in timelines]
    return np.array([means, readmitted, [each.died for each in timelines]], dtype=np.float64)


def _curve_pays(standard: Floats, outcomes: Floats) -> bool:
    """Whether a square explains any outcome by more than BIC charges, with robust errors."""
    for outcome in outcomes:
        seen = np.isfinite(standard + outcome)
        line, count = np.vander(standard[seen], 2), np.count_nonzero(seen)
        both = np.column_stack([standard[seen] ** 2, outcome[seen]])
        products = np.prod(both - line @ np.linalg.lstsq(line, both)[0], axis=1)
        if count > _FEWEST and products.sum() ** 2 > math.log(count) * (products @ products + 1e-9):
            return True
    return False


def _foretells(numbers: Floats, outcomes: Floats) -> bool:
    """Whether the value, or its absence, parts the patients by an outcome all but perfectly."""
    for column in (numbers, np.isnan(numbers).astype(np.float64)):
        ranks = rankdata(column[~np.isnan(column)])
        for happened in outcomes[1:, ~np.isnan(column)] > 0.0:
            events, others = np.count_nonzero(happened), np.count_nonzero(~happened)
            if min(events, others) >= _FEWEST:
                auc = (ranks[happened].mean() - (events + 1) / 2) / others
                if max(auc, 1.0 - auc) > _TOO_GOOD_AUC:
                    return True
    return False


def _form(values: list[CovariateValue], outcomes: Floats) -> Covariate | str:
    """How a column enters the model, or why it does not."""
    known = [value for value in values if value is not None]
    if len(known) < _FEWEST or len(known) - max(Counter(known).values()) < SMALLEST_GROUP:
        return "too few patients differ in it"
    words = Counter(value for value in known if isinstance(value, str))
    if 0 < words.total() < len(known):
        return "it mixes words and numbers"
    common = [word for word, count in words.most_common(_MOST_LEVELS) if count >= SMALLEST_GROUP]
    if words and sum(words[word] for word in common) < len(known) / 2:
        return "it has too many different values"
    numbers = np.array(
        [np.nan if each is None else each == common[0] if words else each for each in values],
        np.float64,
    )
    if _foretells(numbers, outcomes):
        return "it foretells an outcome so well that it cannot have been known at discharge"
    if words:
        return Covariate(levels=(*sorted(set(common) - {_OTHER}), _OTHER), pools_others=True)
    if set(known) <= {0, 1}:
        return Covariate()
    if (scale := _scale(numbers[~np.isnan(numbers)])) is None:
        return "too few patients differ in it"
    return Covariate(
        scale=scale,
        curved=len(set(known)) > 3 and _curve_pays(standardize(scale, numbers), outcomes),
        flags_unknown=len(values) - len(known) >= max(_FEWEST, _FLAGGED_SHARE * len(values)),
    )


def _described(name: str, covariate: Covariate) -> str:
    traits = {
        "logarithm": covariate.scale and covariate.scale.log_offset is not None,
        "curve": covariate.curved,
        "flag for unknown": covariate.flags_unknown,
        "category": covariate.levels,
    }
    held = ", ".join(trait for trait, holds in traits.items() if holds)
    return f"{name} ({held})" if held else name


def take_in_site_covariates(
    specification: Specification, timelines: Sequence[Timeline]
) -> tuple[Specification, list[str]]:
    """The specification with the cohort's own columns, and sentences on what was taken."""
    if (policy := specification.site_covariates) is None:
        return specification, []
    offered = {name for each in timelines for name in each.covariates if name.startswith("extra.")}
    names = sorted(
        offered - {*specification.covariates, *specification.dropped_covariates, *policy.ignored}
    )
    outcomes, taken, notes = _outcomes(timelines), dict[str, Covariate](), []
    for name in names:
        form = _form([timeline.covariates.get(name) for timeline in timelines], outcomes)
        if isinstance(form, Covariate) and len(taken) == _MOST_COLUMNS:
            form = f"a fit takes in {_MOST_COLUMNS} at the most; name it in a specification"
        if isinstance(form, str):
            notes.append(f"Left out {name}, as {form}.")
        else:
            taken[name] = form
    if not taken:
        return specification, notes
    columns = len(design_columns(specification.model_copy(update={"covariates": taken})))
    shared = {
        "acts_on": policy.acts_on,
        "known": "index_discharge",
        "prior_scale": round(min(1.0, math.sqrt(policy.full_prior_columns / columns)), 3),
    }
    covariates = {name: form.model_copy(update=shared) for name, form in taken.items()}
    listed = ", ".join(_described(name, form) for name, form in taken.items())
    notes.insert(0, f"Took in, as known at the index discharge: {listed}.")
    changes = {"covariates": specification.covariates | covariates}
    return specification.model_copy(update=changes), notes
