"""The model's equations written out plainly, as a reference for the kernels.

They share only the specification and the basis table with the product. Parameters are read by
name, on their natural scale.
"""

import numpy as np
from scipy.linalg import helmert

from sampler.model.basis import spline_basis

BEFORE, DURING, AFTER = range(3)
"""Where a moment lies relative to the index stay."""

_KNOWN_FROM = {"always": BEFORE, "index_admission": DURING, "index_discharge": AFTER}


class Equations:
    """The model for one set of parameter values and one patient's covariates."""

    def __init__(self, specification, values, covariates):
        self.specification, self.values, self.covariates = specification, values, covariates
        self.trend_size, self.stay_size = specification.trend.size, specification.stay.size
        self.arrival = specification.stay.arrival
        self.stay_size += bool(self.arrival)
        self._basis = spline_basis(specification.basis_size)
        self._roots = np.sqrt(self._basis.eigenvalues)
        if not specification.shrink_by_eigenvalue:
            self._roots = np.ones_like(self._roots)
        self._effects = {}

    def _functions(self, x, count):
        grid = np.linspace(0, 1, len(self._basis.table))
        return np.stack([np.interp(x, grid, f) for f in self._basis.table.T[:count]], axis=-1)

    def trend_basis(self, days):
        functions = self._functions((np.asarray(days) + 365) / 730, self.trend_size - 1)
        return np.concatenate([np.ones_like(functions[..., :1]), functions], axis=-1)

    def stay_basis(self, days_in):
        stay, days_in = self.specification.stay, np.maximum(days_in, 0)
        clock = days_in / stay.max_days
        if stay.clock_days:
            clock = np.log(1 + days_in / stay.clock_days)
            clock = clock / np.log(1 + stay.max_days / stay.clock_days)
        clock = np.minimum(clock, 1)
        splines = self._functions(clock, stay.size) - self._functions(0.0, stay.size)
        if not self.arrival:
            return splines
        on_arrival = 1 - (1 - self.arrival.lasting) * np.asarray(clock)[..., None]
        return np.concatenate([splines, on_arrival], axis=-1)

    def onset(self, days_ahead, days_at_home):
        """The share of a stay's illness that a lab sees before the admission. No hazard does."""
        if not self.arrival:
            return 0 * days_ahead
        x = np.clip(1 - days_ahead / min(self.arrival.onset_days, days_at_home), 0, 1)
        return (days_ahead > 0) * (3 * x**2 - 2 * x**3)

    def slow_weight(self, days_out, illness):
        if not (settling := getattr(self.specification.slow_wander, "settling", None)):
            return np.ones_like(days_out)
        share = self.values["slow_wander.settled_share"]
        return share + (1 - share) * np.maximum(np.exp(-days_out / settling.days), illness)

    def share_left(self, days_out, log_rate):
        """Of a stay's effect: 1 until its discharge."""
        clock = np.maximum(days_out, 0)
        if self.specification.recovery.delay_days:
            clock = clock**2 / (clock + self.values["recovery.delay_days"])
        return np.exp(-np.exp(log_rate) * clock)

    def effects(self, part, phase=AFTER, suffix=""):
        """The sum over the covariates that act on `part` and are known in `phase`."""
        if (key := (part, phase, suffix)) not in self._effects:
            self._effects[key] = sum(
                self.values[f"{part}.{label}{suffix}"] * column
                for name, covariate in self.specification.covariates.items()
                if part in covariate.acts_on and _KNOWN_FROM[covariate.known] <= phase
                for label, column in _columns(name, covariate, self.covariates.get(name))
            )
        return self._effects[key]

    def trend_prior(self):
        """The mean and variance of α."""
        values, others = self.values, range(1, self.trend_size)
        means = [values["level.intercept"] + self.effects("level")]
        means += [self._roots[k - 1] * values[f"trend.mean[{k}]"] for k in others]
        variances = [values["level.variance"]] + [values["trend.variance"] for _ in others]
        return np.array(means), np.array(variances)

    def stay_prior(self, phase):
        """β is normal, with mean = offset + slope × hemoglobin at admission, and this variance."""
        stay, values = self.specification.stay, self.values
        labels, roots = [f"[{k}]" for k in range(1, stay.size + 1)], self._roots[: stay.size]
        slope = roots * [values[f"stay.slope{k}"] if stay.slope else 0.0 for k in labels]
        variance = np.full(stay.size, values["stay.variance"])
        if self.arrival:
            labels.append("[arrival]")
            slope = np.append(slope, values["stay.slope[arrival]"])
            variance = np.append(variance, values["arrival.variance"])
        offset = [values[f"stay.mean{k}"] for k in labels] - slope * stay.reference_hemoglobin
        if phase == DURING and stay.index_mean:
            offset += [values[f"index_stay.mean{k}"] for k in labels]
        if phase == DURING and stay.index_effects:
            offset += [self.effects("index_stay", suffix=k) for k in labels]
        if phase == DURING and stay.index_variance_ratio:
            variance = variance * values["index_stay.variance_ratio"]
        return offset, slope, variance

    def mean_log_rate(self, phase, at_admission, at_discharge):
        scale, values = self.specification.hemoglobin, self.values
        first, last = _scaled(scale, at_admission), _scaled(scale, at_discharge)
        mean = values["recovery.intercept"]
        mean += self.effects("recovery", BEFORE if phase == BEFORE else AFTER) + 0 * first
        if self.specification.recovery.hemoglobin:
            mean += values["recovery.admission_hemoglobin"] * first
            mean += values["recovery.discharge_hemoglobin"] * last
        if self.specification.recovery.interaction:
            mean += values["recovery.hemoglobin_interaction"] * first * last
        return mean

    def log_hazard(self, part, phase, in_hospital, day, since, hemoglobin):
        """Without the frailty. `since` counts days from the last admission or discharge."""
        specification = self.specification
        hazard = getattr(specification, part)
        held = phase == DURING and specification.hold_time_in_index_stay
        terms = {
            "intercept": 1,
            "hemoglobin": _scaled(specification.hemoglobin, hemoglobin),
            "study_time": (np.clip(0 if held else day, -365, 365) + 365) / 730 - 0.5,
            "stay_time": in_hospital * (np.minimum(since / specification.stay.max_days, 1) - 0.5),
            "index_stay": phase == DURING,
            "after_index": phase == AFTER,
            "in_hospital": in_hospital,
        }
        if hazard.index_decay:
            terms["index_decay"] = phase == AFTER and np.exp(-day / specification.index_decay_days)
        total = self.effects(part, phase) + 0 * hemoglobin
        if hazard.index_decay and part == "admission":
            total = total + self.effects("early_admission") * terms["index_decay"]
        for name, term in terms.items():
            if getattr(hazard, name):
                total = total + self.values[f"{part}.{name}"] * term
        scales = () if in_hospital else specification.home_decay_days
        if part == "discharge":
            scales = specification.hospital_decay_days
        for days in scales if hazard.decay else ():
            total = total + self.values[f"{part}.decay[{days:g}]"] * np.exp(-since / days)
        return total

    def dilution(self, days_in, days_out):
        """How far one stay lowers hemoglobin. Like the wander, it reaches no hazard or prior."""
        if not (dilution := self.specification.dilution):
            return 0 * days_in
        onset = 1 - np.exp(-np.maximum(days_in, 0) / dilution.onset_days)
        rebound = np.exp(-np.maximum(days_out, 0) / dilution.rebound_days)
        return self.values["dilution.depth"] * onset * rebound

    def lab_variance(self, in_hospital, days_in):
        variance = np.full(np.shape(days_in), self.values["lab.variance"])
        if self.specification.hospital_variance:
            variance += in_hospital * self.values["hospital_noise.variance"]
        if acute := self.specification.acute_noise:
            fading = np.exp(-np.maximum(days_in, 0) / acute.days)
            variance += in_hospital * self.values["acute_noise.variance"] * fading
        return variance

    def wander_variance(self, name):
        return self.values[f"{name}.variance"] if getattr(self.specification, name) else 0.0

    def wander_correlation(self, name, days, days_in_hospital):
        """Across a gap of `days`, some of which were spent in hospital."""
        if not (wander := getattr(self.specification, name)):
            return 0.0 * days
        clock = days / self.values[f"{name}.days"]
        if name == "slow_wander" and wander.hospital_rate:
            clock = clock + days_in_hospital * self.values["slow_wander.hospital_rate"]
        return np.exp(-clock)


def _scaled(scale, value):
    held = np.clip(value, scale.low, scale.high)
    if scale.log_offset is not None:
        offset = scale.log_offset
        return (np.log(held + offset) - np.log(scale.origin + offset)) / scale.unit
    return (held - scale.origin) / scale.unit


def _columns(name, covariate, value):
    if covariate.scale:
        x = 0.0 if value is None else _scaled(covariate.scale, value)
        square = (f"{name}[squared]", 0.0 if value is None else (x**2 - 1) / 2)
        flag = (f"{name}[unknown]", (0.5 if value is None else -0.5) * np.sqrt(2))
        return [(name, x)] + [square] * covariate.curved + [flag] * covariate.flags_unknown
    if not covariate.levels:
        return [(name, (0.5 if value else -0.5) * np.sqrt(2))]
    row = -helmert(len(covariate.levels))[:, covariate.levels.index(value)]
    return [(f"{name}[{level}]", x) for level, x in zip(covariate.levels[1:], row, strict=True)]
