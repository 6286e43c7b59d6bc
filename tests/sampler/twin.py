"""A slow, literal twin of the kernels: the densities of one patient's record.

The wander is a dense covariance matrix, and hazards are summed on a fine grid. θ is
(α, β₁, …, β_J). θ and the log rates, one for every stay, may have leading axes.
"""

from itertools import pairwise

import numpy as np
from scipy.special import gammaln
from scipy.stats import multivariate_normal, norm

from sampler.model.covariates import covariates_of
from sampler.model.implausible import doubts
from tests.sampler.equations import AFTER, BEFORE, DURING, Equations


class Twin(Equations):
    """The densities of one record. `steps` is the number of grid cells in each spell."""

    def __init__(self, specification, values, timeline, steps=2000):
        super().__init__(specification, values, covariates_of(timeline))
        self.timeline, self.steps, self.stays = timeline, steps, len(timeline.admitted)
        self.size = self.trend_size + self.stays * self.stay_size
        self.recoveries = int(np.sum(timeline.discharged < timeline.end))
        self.ends = np.minimum(timeline.discharged, timeline.end)

    def phase(self, stay):
        return DURING + int(np.sign(stay - self.timeline.index))

    def columns(self, stay):
        first = self.trend_size + stay * self.stay_size
        return slice(first, first + self.stay_size)

    def _onset(self, stay, days):
        admitted = self.timeline.admitted[stay]
        return self.onset(admitted - days, admitted - self.ends[stay - 1] if stay else np.inf)

    def _stay_terms(self, days, log_rates, of_labs):
        """A hazard sees hemoglobin just before the moment; a lab sees it at the moment."""
        for stay, (admitted, end) in enumerate(zip(self.timeline.admitted, self.ends, strict=True)):
            share = (days >= admitted) + self._onset(stay, days) if of_labs else days > admitted
            shape = share[:, None] * self.stay_basis(np.minimum(days, end) - admitted)
            yield stay, shape, self.share_left(days - end, log_rates[..., stay, None])

    def design(self, days, log_rates, of_labs=True):
        """[X C₁ … C_J], a row for each day."""
        matrix = np.zeros((*log_rates.shape[:-1], len(days), self.size))
        matrix[..., : self.trend_size] = self.trend_basis(days)
        for stay, shape, left in self._stay_terms(days, log_rates, of_labs):
            matrix[..., self.columns(stay)] = shape * left[..., None]
        return matrix

    def hemoglobin(self, days, theta, log_rates, of_labs=False):
        """Without wander or dilution, up to the record's end."""
        total = theta[..., : self.trend_size] @ self.trend_basis(days).T
        for stay, shape, left in self._stay_terms(days, log_rates, of_labs):
            total = total + theta[..., self.columns(stay)] @ shape.T * left
        return total

    def prior(self, log_rates):
        """θ = mean + root @ (independent standard normals), built up one stay at a time."""
        mean = np.zeros((*log_rates.shape[:-1], self.size))
        root = np.zeros((*mean.shape, self.size))
        trend = slice(self.trend_size)
        mean[..., trend], variances = self.trend_prior()
        root[..., trend, trend] = np.diag(np.sqrt(variances))
        rows = self.design(self.timeline.admitted, log_rates, of_labs=False)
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

    def _illness(self):
        """For each lab, the share of a stay's illness, and the days into that stay."""
        days = self.timeline.lab_days
        days_in = days[:, None] - self.timeline.admitted
        inside = (days_in >= 0) & (days[:, None] < self.timeline.discharged)
        onset = sum(self._onset(stay, days) for stay in range(self.stays))
        return inside.any(axis=1) + onset, (inside * days_in).sum(axis=1)

    def lab_weights(self, name):
        """What multiplies a wander in each lab."""
        days_out = self.timeline.lab_days[:, None] - self.timeline.discharged
        since = np.where(days_out >= 0, days_out, np.inf).min(axis=1)
        weights = self.slow_weight(since, self._illness()[0])
        return weights if name == "slow_wander" else np.ones_like(weights)

    def noise_covariance(self):
        days, share = self.timeline.lab_days, self.specification.implausible_share
        covariance = np.diag(
            self.lab_variance(*self._illness()) + doubts(self.timeline, share or 0)
        )
        for name in ("slow_wander", "fast_wander"):
            weights = self.lab_weights(name)
            covariance += np.outer(weights, weights) * self.wander_covariance(name, days, days)
        return covariance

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
