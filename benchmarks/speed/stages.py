"""Where the time of one usual request goes.

Each round sends a real request, and then does the same work here, piece by piece, on the same core.
One kernel runs the simulation and the daily paths together, so these are found by running it with
and without the paths; the summary and HTTP are likewise what is left of a larger whole.
"""

import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from functools import partial
from statistics import median
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from benchmarks.speed.client import FORECAST, Connection, server
from benchmarks.speed.figures import Figure
from benchmarks.speed.histories import at_discharge, encoded
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import ONE_CORE, pinned
from hemocast.archive import starter_model
from hemocast.forecast import Forecast
from hemocast.history import History, parse_history
from hemocast.normalize import build_timeline, normalized_history
from hemocast.parsing.text import load_json
from hemocast.store import Store
from hemocast.store.columns import now
from hemocast.store.forecasts import StoredForecast
from sampler.forecast.chains import sample_starts
from sampler.forecast.driver import simulate
from sampler.forecast.preparation import build_inputs, read_posterior
from service.prediction import load_forecaster, serialize
from service.replica.forecasting import RELEASE

Result = TypeVar("Result")


class _Pieces:
    def __init__(self, store: Store) -> None:
        model = starter_model()
        store.upgrade()
        store.models.add(model)
        self._store, self._posterior = store, read_posterior(model)
        self._forecaster = load_forecaster(model)
        self.milliseconds: dict[str, list[float]] = defaultdict(list)

    def _timed(self, name: str, work: Callable[..., Result], *arguments: Any) -> Result:
        began = time.perf_counter()
        result = work(*arguments)
        self.milliseconds[name].append(1000 * (time.perf_counter() - began))
        return result

    def _keep(self, history: History, forecast: Forecast, body: bytes) -> None:
        record = StoredForecast(
            id=str(uuid.uuid4()),
            created_at=now(),
            caller="benchmark",
            request_id="benchmark",
            channel="api",
            kind="forecast",
            model_id=forecast.model.id,
            seed=history.options.seed,
            release=RELEASE,
            history_json=normalized_history(history).model_dump_json(exclude_none=True).encode(),
            body=body,
            request_digest=None,
        )
        self._store.forecasts.add(record, forecast.patient_id, None)

    def run(self, body: bytes) -> None:
        timed = self._timed
        history = timed("parse", lambda: parse_history(load_json(body)))
        timeline, options = timed("timeline", build_timeline, history), history.options
        forecast = timed("forecast", self._forecaster.forecast, timeline, options)
        timed("store", self._keep, history, forecast, timed("serialise", serialize, forecast))
        horizon, paths, seed = options.horizon_days, options.trajectories, options.seed
        inputs = timed("pack", build_inputs, self._posterior, timeline, horizon, paths, seed)
        timed("chain", sample_starts, inputs, seed)
        timed("risks only", simulate, inputs, seed, 0)
        timed("with paths", partial(simulate, with_labs=False), inputs, seed, horizon + 1)


def measure(plan: Plan) -> list[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(f"sqlite:///{folder}/profile.db", flush=False) as store,
        server(ONE_CORE) as replica,
        closing(Connection(replica)) as connection,
        pinned(ONE_CORE),
        threadpool_limits(limits=1),
    ):
        pieces = _Pieces(store)
        for seed in range(plan.requests):
            body = encoded(at_discharge(), seed)
            pieces.milliseconds["request"].append(connection.post(FORECAST, body)[0])
            pieces.run(body)
    took = {name: median(values) for name, values in pieces.milliseconds.items()}
    stages = {
        **{name: took[name] for name in ("parse", "timeline", "pack", "chain")},
        "simulation": took["risks only"] - took["chain"],
        "daily paths": took["with paths"] - took["risks only"],
        "summary": took["forecast"] - took["pack"] - took["with paths"],
        **{name: took[name] for name in ("serialise", "store")},
    }
    stages["HTTP, queue, log and metrics"] = took["request"] - sum(stages.values())
    stages["the whole request"] = took["request"]
    return [
        Figure(
            "Where a request's time goes", name, value, "ms", note=f"{value / took['request']:.0%}"
        )
        for name, value in stages.items()
    ]
