"""The paper's forecast, literally: short steps with a constant hazard, and deaths as events."""

import numpy as np

from sampler.simulate.paths import DEAD, HOME, HOSPITAL, Paths
from tests.sampler.equations import AFTER

_STEP_DAYS = {HOME: 1.0, HOSPITAL: 0.125}
_MOST_NEW_STAYS = 80
_WANDERS = ("slow_wander", "fast_wander")


class _Futures:
    """Many futures of one patient, each with its own clock and its own list of stays."""

    def __init__(self, twin, theta, log_rates, generator):
        self.twin, self.generator, self.trend = twin, generator, theta[:, : twin.trend_size]
        timeline, count, known = twin.timeline, len(theta), twin.stays
        shape = (count, known + _MOST_NEW_STAYS)
        self.log_rates, self.amplitudes, self.discharged = (np.zeros(shape) for _ in range(3))
        self.log_rates[:, :known], self.discharged[:, :known] = log_rates, twin.ends
        self.lengths = np.zeros(shape)
        for stay, length in enumerate(twin.ends - timeline.admitted):
            self.lengths[:, stay] = length
            self.amplitudes[:, stay] = theta[:, twin.columns(stay)] @ twin.stay_basis(length)
        is_open = twin.recoveries < known
        self.beta = theta[:, twin.columns(known - 1)].copy()
        self.at_admission = twin.hemoglobin(timeline.admitted[-1:], theta, log_rates)[:, 0]
        self.hospital_days = np.zeros(count)
        self.ended = np.full(count, twin.recoveries)
        self.place = np.full(count, HOSPITAL if is_open else HOME)
        self.moved = np.full(count, timeline.admitted[-1] if is_open else twin.ends[-1])
        self.now, self.admissions = np.full(count, timeline.end), np.zeros(count, int)
        self.frailty, events = {}, twin.events(theta, log_rates)
        for part in ("admission", "discharge"):
            prior, (seen, _, exposure) = twin.values[f"{part}.frailty_shape"], events[part]
            self.frailty[part] = generator.gamma(prior + seen, 1 / (prior + exposure), count)
        if timeline.discharged[-1] == timeline.end:
            self.discharge(np.arange(count), twin.phase(known - 1))

    def hemoglobin(self, rows, days):
        twin, ended = self.twin, self.ended[rows]
        total = np.vecdot(twin.trend_basis(days), self.trend[rows])
        for stay in range(ended.max(initial=0)):
            has = ended > stay
            at = rows[has], stay
            left = twin.share_left(days[has] - self.discharged[at], self.log_rates[at])
            total[has] += self.amplitudes[at] * left
        inside = self.place[rows] == HOSPITAL
        shapes = twin.stay_basis((days - self.moved[rows])[inside])
        total[inside] += np.vecdot(shapes, self.beta[rows[inside]])
        return total

    def diluted(self):
        """Everyone's hemoglobin now, without the wander."""
        total = self.hemoglobin(np.arange(len(self.now)), self.now)
        for stay in range(self.ended.max()):
            has = self.ended > stay
            days_out = self.now[has] - self.discharged[has, stay]
            total[has] -= self.twin.dilution(self.lengths[has, stay], days_out)
        total -= (self.place == HOSPITAL) * self.twin.dilution(self.now - self.moved, 0)
        return np.where(self.place == DEAD, np.nan, total)

    def admit(self, rows):
        self.at_admission[rows] = level = self.hemoglobin(rows, self.now[rows])
        offset, slope, variance = self.twin.stay_prior(AFTER)
        self.beta[rows] = self.generator.normal(offset + slope * level[:, None], np.sqrt(variance))
        self.place[rows], self.moved[rows] = HOSPITAL, self.now[rows]
        self.admissions[rows] += 1

    def discharge(self, rows, phase=AFTER):
        twin, now, at = self.twin, self.now[rows], (rows, self.ended[rows])
        mean = twin.mean_log_rate(phase, self.at_admission[rows], self.hemoglobin(rows, now))
        self.log_rates[at] = self.generator.normal(mean, np.sqrt(twin.values["recovery.variance"]))
        self.amplitudes[at] = np.vecdot(twin.stay_basis(now - self.moved[rows]), self.beta[rows])
        self.lengths[at] = now - self.moved[rows]
        self.discharged[at], self.place[rows], self.moved[rows] = now, HOME, now
        self.ended[rows] += 1

    def step(self, place, until):
        """One step for all who are in `place` and short of the day `until`."""
        rows = np.flatnonzero((self.place == place) & (self.now < until))
        if not len(rows):
            return
        now, inside = self.now[rows], place == HOSPITAL
        stop = np.minimum(now + _STEP_DAYS[place], until)
        middle, part = (now + stop) / 2, "discharge" if inside else "admission"
        moment = (AFTER, inside, middle, middle - self.moved[rows], self.hemoglobin(rows, middle))
        leaving = self.frailty[part][rows] * np.exp(self.twin.log_hazard(part, *moment))
        leaves, dies = now + self.generator.exponential(1 / leaving), np.full(len(rows), np.inf)
        if self.twin.specification.death:
            dies = now + self.generator.exponential(np.exp(-self.twin.log_hazard("death", *moment)))
        self.now[rows] = first = np.minimum(stop, np.minimum(leaves, dies))
        self.hospital_days[rows] += inside * (first - now)
        self.place[rows[dies == first]] = DEAD
        (self.discharge if inside else self.admit)(rows[leaves == first])


def _wanders(twin, theta, log_rates, hospital_days, generator):
    """The slow and the fast wander on each day, given what the labs leave unexplained."""
    timeline, now = twin.timeline, np.array([twin.timeline.end])
    residuals = twin.undiluted_labs() - twin.hemoglobin(timeline.lab_days, theta, log_rates, True)
    cross = np.vstack([twin.wander_covariance(name, now, timeline.lab_days) for name in _WANDERS])
    cross *= [twin.lab_weights(name) for name in _WANDERS]
    variances = np.array([twin.wander_variance(name) for name in _WANDERS])
    gain = cross @ np.linalg.inv(twin.noise_covariance())
    rest = generator.multivariate_normal([0, 0], np.diag(variances) - gain @ cross.T, len(theta))
    values = [residuals @ gain.T + rest]
    for inside in np.diff(hospital_days, axis=0):
        whole = np.ones_like(inside)
        keep = np.column_stack([twin.wander_correlation(name, whole, inside) for name in _WANDERS])
        values.append(generator.normal(keep * values[-1], np.sqrt(variances * (1 - keep**2))))
    return np.moveaxis(values, -1, 0)


def step_through(twin, theta, log_rates, horizon, generator):
    """A future for each row of θ and the log rates."""
    futures = _Futures(twin, theta, log_rates, generator)
    levels, variances, states, admissions, hospital_days = [], [], [], [], []
    weights = []
    for day in twin.timeline.end + np.arange(horizon + 1):
        while np.any((futures.place != DEAD) & (futures.now < day)):
            futures.step(HOME, day)
            futures.step(HOSPITAL, day)
        levels.append(futures.diluted())
        variances.append(twin.lab_variance(futures.place == HOSPITAL, futures.now - futures.moved))
        weights.append(twin.slow_weight(futures.now - futures.moved, futures.place == HOSPITAL))
        hospital_days.append(futures.hospital_days.copy())
        states.append(futures.place.copy())
        admissions.append(futures.admissions.copy())
    slow, fast = _wanders(twin, theta, log_rates, hospital_days, generator)
    hemoglobin = np.array(levels) + np.array(weights) * slow
    labs = generator.normal(hemoglobin + fast, np.sqrt(variances))
    return Paths(hemoglobin, labs, np.array(states), np.diff(admissions, axis=0, prepend=0) > 0)
