"""Forecasts from a fitted model: the one path that the service, `predict` and `validate` share."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from hemocast.errors import ModelError
from hemocast.forecast import Diagnostics, Explanation, Forecast, Notice, ReadmissionForecast, Risk
from hemocast.history import Options
from hemocast.model import FittedModel
from hemocast.timeline import ANEMIA_THRESHOLD, Timeline
from sampler.explanation.steps import explain
from sampler.forecast.cautions import (
    cohort_cautions,
    covariate_cautions,
    forecast_cautions,
    lab_cautions,
    transfer_cautions,
)
from sampler.forecast.driver import Simulation, simulate
from sampler.forecast.preparation import RISK_DAYS, build_inputs, checkpoint_days, read_posterior
from sampler.forecast.risks import (
    effective_sample_sizes,
    means_by_draw,
    spread_over_draws,
    to_risks,
)
from sampler.forecast.standing import read_cohort_risks
from sampler.forecast.summary import DailySummary
from sampler.simd.lanes import Floats
from sampler.simulate.paths import Paths

_LARGE_BLOCK_BYTES = 2**23


def _risk_days(options: Options) -> list[int]:
    return [days for days in RISK_DAYS if days <= options.horizon_days]


def _anemia_threshold(timeline: Timeline, options: Options) -> float:
    return options.anemia_threshold or ANEMIA_THRESHOLD[timeline.sex]


def _incidences(simulation: Simulation, options: Options) -> tuple[Floats, Floats]:
    """Each path's chance of readmission, and of death, within each of the risk days."""
    futures = simulation.futures
    columns = np.searchsorted(checkpoint_days(options.horizon_days), _risk_days(options))
    return futures.readmission[:, columns], -np.expm1(-futures.death_hazard[:, columns])


def plain_timeline() -> Timeline:
    """One stay and one lab: enough to run every kernel."""
    moment = datetime(2000, 1, 1, tzinfo=UTC)
    return Timeline(
        patient_id=None,
        sex="female",
        index_discharge=moment,
        as_of=moment,
        start=-365.0,
        end=0.0,
        admitted=np.array([-5.0]),
        discharged=np.array([0.0]),
        index=0,
        lab_days=np.array([-1.0]),
        lab_values=np.array([10.0]),
        covariates={},
    )


class Forecaster:
    """Safe to share between threads. The same timeline and options give the same numbers."""

    def __init__(self, model: FittedModel) -> None:
        self.model = model
        self._posterior = read_posterior(model)
        self._cohort_risks = read_cohort_risks(model)
        # glibc keeps freed memory only up to twice the largest block it has seen freed. After this
        # one, each forecast reuses the last one's pages, and is spared a thousand page faults.
        np.empty(_LARGE_BLOCK_BYTES, np.uint8)

    def warm(self) -> None:
        """Load or compile the kernels, and prove that the model runs."""
        self.forecast(plain_timeline(), Options())

    def forecast(self, timeline: Timeline, options: Options) -> Forecast:
        return self._forecast(timeline, options, with_labs=False)[0]

    def readmission_risk(self, timeline: Timeline, options: Options) -> ReadmissionForecast:
        """The same risks as `forecast`, without the daily paths."""
        simulation = self._simulate(timeline, options, days=0, with_labs=False)
        risks = self._risks(timeline, options, simulation, _incidences(simulation, options))
        return ReadmissionForecast.model_construct(**risks)

    def forecast_with_paths(self, timeline: Timeline, options: Options) -> tuple[Forecast, Paths]:
        return self._forecast(timeline, options, with_labs=True)

    def _forecast(
        self, timeline: Timeline, options: Options, *, with_labs: bool
    ) -> tuple[Forecast, Paths]:
        days = options.horizon_days + 1
        simulation = self._simulate(timeline, options, days, with_labs=with_labs)
        futures, checkpoints = simulation.futures, checkpoint_days(options.horizon_days)
        readmitted = np.interp(np.arange(days), checkpoints, futures.readmission.mean(axis=0))
        dead = None
        if simulation.inputs.constants.has_death:
            alive = np.exp(-futures.death_hazard).mean(axis=0)
            dead = np.interp(np.arange(days), checkpoints, 1.0 - alive)
        risk_days, incidences = _risk_days(options), _incidences(simulation, options)
        summary = DailySummary(simulation.paths, _anemia_threshold(timeline, options), risk_days)
        deaths = means_by_draw(incidences[1], simulation.inputs.first_paths)
        forecast = Forecast.model_construct(
            **self._risks(timeline, options, simulation, incidences),
            recovery=summary.recovery(*self._peak_moments(simulation, risk_days), deaths),
            trajectory=summary.trajectory(
                options.quantiles,
                options.sample_paths,
                readmitted,
                dead,
                options.thresholds,
                simulation.noise,
            ),
        )
        return forecast, simulation.paths

    def _simulate(
        self, timeline: Timeline, options: Options, days: int, *, with_labs: bool
    ) -> Simulation:
        horizon, paths = options.horizon_days, options.trajectories
        inputs = build_inputs(self._posterior, timeline, horizon, paths, options.seed)
        simulation = simulate(inputs, options.seed, days, with_labs=with_labs)
        futures = simulation.futures
        if not np.isfinite(simulation.monitors.sum() + futures.readmission[:, -1].sum()):
            raise ModelError(f"Model {self.model.id} gives no finite forecast for this history.")
        return simulation

    def _peak_moments(self, simulation: Simulation, days: list[int]) -> tuple[Floats, Floats]:
        """For each draw and period: about the mean of the peak, and its slow wander's variance."""
        names, parameters = self._posterior.structure.names, simulation.inputs.parameters
        probes = simulation.futures.probes[:, : len(days)]
        if "slow_wander.variance" not in names:
            return probes, np.zeros_like(probes)
        columns = [names.index(f"slow_wander.{term}") for term in ("variance", "days")]
        variance, scale = np.exp(parameters[:, columns].T[..., None])
        # Brownian motion's mean maximum at first, and that of a stationary Gaussian process later.
        highest = np.sqrt(2.0 * variance * np.log1p(2.0 / np.pi * np.array(days) / scale))
        return probes + highest, -variance * np.expm1(-np.array(days) / scale)

    def _risks(
        self,
        timeline: Timeline,
        options: Options,
        simulation: Simulation,
        incidences: tuple[Floats, Floats],
    ) -> dict[str, Any]:
        inputs, days = simulation.inputs, _risk_days(options)
        readmitted, dead = incidences

        def risks(values: Floats) -> list[Risk]:
            return to_risks(days, values, spread_over_draws(values, inputs.first_paths))

        sample_size = float(effective_sample_sizes(simulation.monitors).min())
        readmission = risks(readmitted)
        return {
            "patient_id": timeline.patient_id,
            "as_of": timeline.as_of,
            "index_discharge": timeline.index_discharge,
            "model": self.model.reference,
            "readmission": readmission,
            "death": risks(dead) if inputs.constants.has_death else None,
            "reference": self._cohort_risks.place(readmission) if self._cohort_risks else None,
            "explanation": self._explain(timeline, options) if options.explain else None,
            "warnings": self._warnings(timeline, options, sample_size),
            "diagnostics": Diagnostics(
                trajectories=options.trajectories,
                seed=options.seed,
                acceptance_rate=round(simulation.acceptance_rate, 3),
                effective_sample_size=round(sample_size),
            ),
        }

    def _explain(self, timeline: Timeline, options: Options) -> Explanation:
        threshold = _anemia_threshold(timeline, options)
        return explain(self._posterior, timeline, threshold, options)

    def _warnings(self, timeline: Timeline, options: Options, sample_size: float) -> list[Notice]:
        horizon, paths, model = options.horizon_days, options.trajectories, self.model
        return [
            *timeline.warnings,
            *lab_cautions(self._posterior.structure.specification, timeline),
            *transfer_cautions(timeline, model.rules),
            *cohort_cautions(self._posterior.structure.specification),
            *covariate_cautions(self._posterior.structure.specification, timeline),
            *forecast_cautions(timeline, horizon, sample_size, paths, converged=model.converged),
        ]
