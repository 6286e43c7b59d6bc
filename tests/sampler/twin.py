"""The model's equations written out slowly, as a reference for the kernels.

It shares only the specification and the basis table with the product. Parameters are read by name
on their natural scale, the wander is a dense covariance matrix, and hazards are summed on a fine
grid. θ is (α, β₁, …, β_J). θ and the log rates, one for every stay, may have leading axes.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import helmert
from scipy.special import gammaln
from scipy.stats import multivariate_normal, norm

from sampler.basis import spline_basis

BEFORE, DURING, AFTER = range(3)
"""Where a moment lies relative to the index stay."""

_KNOWN_FROM = {"always": BEFORE, "index_admission": DURING, "index_discharge": AFTER}


class Equations:
    """The model for one set of parameter values and one patient's covariates."""

    def __init__(self, specification, values, covariates):
        self.specification, self.values, self.covariates = specification, values, covariates
        self.trend_size, self.stay_size = specification.trend.size, specification.stay.size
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
        return self._functions(np.minimum(clock, 1), stay.size) - self._functions(0.0, stay.size)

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
                for label, column in _columns(name, covariate, self.covariates[name])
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
        labels = [f"[{k}]" for k in range(1, stay.size + 1)]
        slope = self._roots[: stay.size] * [values[f"stay.slope{k}"] for k in labels]
        offset = [values[f"stay.mean{k}"] for k in labels] - slope * stay.reference_hemoglobin
        variance = values["stay.variance"]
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
        return (
            values["recovery.intercept"]
            + self.effects("recovery", BEFORE if phase == BEFORE else AFTER)
            + values["recovery.admission_hemoglobin"] * first
            + values["recovery.discharge_hemoglobin"] * last
            + values["recovery.hemoglobin_interaction"] * first * last
        )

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
        total = self.effects(part, phase)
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
    return (np.clip(value, scale.low, scale.high) - scale.origin) / scale.unit


def _columns(name, covariate, value):
    if covariate.scale:
        return [(name, _scaled(covariate.scale, value))]
    if not covariate.levels:
        return [(name, (0.5 if value else -0.5) * np.sqrt(2))]
    row = -helmert(len(covariate.levels))[:, covariate.levels.index(value)]
    return [(f"{name}[{level}]", x) for level, x in zip(covariate.levels[1:], row, strict=True)]


class Twin(Equations):
    """The densities of one record. `steps` is the number of grid cells in each spell."""

    def __init__(self, specification, values, timeline, steps=2000):
        super().__init__(specification, values, timeline.covariates)
        self.timeline, self.steps, self.stays = timeline, steps, len(timeline.admitted)
        self.size = self.trend_size + self.stays * self.stay_size
        self.recoveries = int(np.sum(timeline.discharged < timeline.end))
        self.ends = np.minimum(timeline.discharged, timeline.end)

    def phase(self, stay):
        return DURING + int(np.sign(stay - self.timeline.index))

    def columns(self, stay):
        first = self.trend_size + stay * self.stay_size
        return slice(first, first + self.stay_size)

    def _stay_terms(self, days, log_rates):
        for stay, (admitted, end) in enumerate(zip(self.timeline.admitted, self.ends, strict=True)):
            shape = self.stay_basis(np.minimum(days, end) - admitted)
            yield stay, shape, self.share_left(days - end, log_rates[..., stay, None])

    def design(self, days, log_rates):
        """[X C₁ … C_J], a row for each day."""
        matrix = np.zeros((*log_rates.shape[:-1], len(days), self.size))
        matrix[..., : self.trend_size] = self.trend_basis(days)
        for stay, shape, left in self._stay_terms(days, log_rates):
            matrix[..., self.columns(stay)] = shape * left[..., None]
        return matrix

    def hemoglobin(self, days, theta, log_rates):
        """Without wander or dilution, up to the record's end."""
        total = theta[..., : self.trend_size] @ self.trend_basis(days).T
        for stay, shape, left in self._stay_terms(days, log_rates):
            total = total + theta[..., self.columns(stay)] @ shape.T * left
        return total

    def prior(self, log_rates):
        """θ = mean + root @ (independent standard normals), built up one stay at a time."""
        mean = np.zeros((*log_rates.shape[:-1], self.size))
        root = np.zeros((*mean.shape, self.size))
        trend = slice(self.trend_size)
        mean[..., trend], variances = self.trend_prior()
        root[..., trend, trend] = np.diag(np.sqrt(variances))
        rows = self.design(self.timeline.admitted, log_rates)
        for stay in range(self.stays):
            offset, slope, variance = self.stay_prior(self.phase(stay))
            row, own = rows[..., stay : stay + 1, :], self.columns(stay)
            mean[..., own] = offset + slope * (row @ mean[..., None])[..., 0]
            root[..., own, :] = slope[:, None] * (row @ root)
            root[..., own, own] = np.sqrt(variance) * np.eye(self.stay_size)
        return mean, root

    def wander_covariance(self, name, days, other_days):
        first, last = np.minimum.outer(days, other_days), np.maximum.outer(days, other_days)
        in_hospital = sum(
            np.maximum(np.minimum(last, end) - np.maximum(first, admitted), 0)
            for admitted, end in zip(self.timeline.admitted, self.ends, strict=True)
        )
        return self.wander_variance(name) * self.wander_correlation(name, last - first, in_hospital)

    def noise_covariance(self):
        days = self.timeline.lab_days
        wanders = (self.wander_covariance(n, days, days) for n in ("slow_wander", "fast_wander"))
        days_in = days[:, None] - self.timeline.admitted
        inside = (days_in >= 0) & (days[:, None] < self.timeline.discharged)
        variances = self.lab_variance(inside.any(axis=1), (inside * days_in).sum(axis=1))
        return sum(wanders) + np.diag(variances)

    def undiluted_labs(self):
        days = self.timeline.lab_days[:, None]
        days_in = np.minimum(days, self.ends) - self.timeline.admitted
        return self.timeline.lab_values + self.dilution(days_in, days - self.ends).sum(axis=1)

    def gaussian(self, log_rates):
        """log m(λ), and the mean and covariance of θ given the labs, for one set of rates."""
        (mean, root), labs = self.prior(log_rates), self.undiluted_labs()
        covariance = root @ root.T
        if not len(labs):
            return 0.0, mean, covariance
        design = self.design(self.timeline.lab_days, log_rates)
        of_labs = design @ covariance @ design.T + self.noise_covariance()
        gain = np.linalg.solve(of_labs, design @ covariance).T
        return (
            multivariate_normal.logpdf(labs, design @ mean, of_labs),
            mean + gain @ (labs - design @ mean),
            covariance - gain @ design @ covariance,
        )

    def _spells(self):
        """Each spell's place, phase, origin and bounds on record, and whether its exit counts."""
        timeline = self.timeline
        moves = [
            day for pair in zip(timeline.admitted, timeline.discharged, strict=True) for day in pair
        ]
        for number, (origin, stop) in enumerate(pairwise([-np.inf, *moves, np.inf])):
            stay, in_hospital = divmod(number, 2)
            phase = self.phase(stay) if in_hospital or stay != timeline.index else BEFORE
            low, high = max(origin, timeline.start), min(stop, timeline.end)
            is_index_admission = not in_hospital and stay == timeline.index
            if low < high:
                yield in_hospital, phase, origin, low, high, stop == high and not is_index_admission

    def events(self, theta, log_rates):
        """For each kind of event: the count, the summed log hazards at them, and the exposure."""
        totals = {part: [0, 0.0, 0.0] for part in ("admission", "discharge", "death")}
        # Cells narrow towards a spell's beginning, where things move fastest.
        edges = np.linspace(0, 1, self.steps + 1) ** 2
        for in_hospital, phase, origin, low, high, leaves in self._spells():
            grid = low + (high - low) * edges
            days = np.append((grid[1:] + grid[:-1]) / 2, high)
            hemoglobin = self.hemoglobin(days, theta, log_rates)
            happened = {"discharge" if in_hospital else "admission": leaves}
            if self.specification.death and phase == AFTER:
                happened["death"] = self.timeline.died and high == self.timeline.end
            for part, counts in happened.items():
                logs = self.log_hazard(part, phase, in_hospital, days, days - origin, hemoglobin)
                totals[part][0] += int(counts)
                totals[part][1] += logs[..., -1] * counts
                totals[part][2] += np.exp(logs[..., :-1]) @ np.diff(grid)
        return totals

    def log_weight(self, theta, log_rates):
        """log W: the events with the frailties integrated out, and the density of the log rates."""
        totals = self.events(theta, log_rates)
        value = totals["death"][1] - totals["death"][2]
        for part in ("admission", "discharge"):
            (count, logs, exposure), shape = totals[part], self.values[f"{part}.frailty_shape"]
            value = value + logs + log_frailty_integral(shape, count, exposure)
        first = self.hemoglobin(self.timeline.admitted, theta, log_rates)
        last = self.hemoglobin(self.ends, theta, log_rates)
        sd = np.sqrt(self.values["recovery.variance"])
        for stay in range(self.recoveries):
            mean = self.mean_log_rate(self.phase(stay), first[..., stay], last[..., stay])
            value = value + norm.logpdf(log_rates[..., stay], mean, sd)
        return value


def log_frailty_integral(shape, count, exposure):
    """log ∫ ρ^count exp(−ρ × exposure) Gamma(ρ | shape, rate = shape) dρ."""
    constant = gammaln(shape + count) - gammaln(shape) + shape * np.log(shape)
    return constant - (shape + count) * np.log(shape + exposure)
