"""Prometheus metrics. Every label comes from a fixed set, never from what a caller sent."""

from collections.abc import Callable
from typing import Literal

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from hemocast.forecast import ReadmissionForecast
from service.replica.board import Board
from service.replica.merged_metrics import AllProcesses

_SECONDS = (0.001, 0.005, 0.01, 0.015, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_RISKS = (0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75)


class Metrics:
    def __init__(self, board: Board | None = None) -> None:
        self.registry = CollectorRegistry()
        self._is_shared = bool(board and board.folder)
        self._own_registry = None if self._is_shared else self.registry
        self._followed: list[tuple[Gauge, Callable[[], float]]] = []
        self._active: Gauge | None = None
        if board and self._is_shared:
            self.registry.register(AllProcesses(board))
        else:
            ProcessCollector(registry=self.registry)
        self.requests = self._counter("requests", "Requests answered.", "method", "route", "status")
        self.latency = self._histogram("request_seconds", "Time to answer.", _SECONDS, "route")
        self.waiting = self._gauge("queue_waiting", "Work waiting for a worker.", "livesum", "lane")
        self.running = self._gauge("queue_running", "Work being done.", "livesum", "lane")
        self.wait = self._histogram("queue_wait_seconds", "Time spent waiting.", _SECONDS, "lane")
        self.shed = self._counter("queue_refused", "Work turned away.", "lane", "reason")
        self.forecasts = self._counter("forecasts", "Forecasts given.", "model", "channel")
        self.unstored = self._counter("forecasts_unstored", "Forecasts given with no id.")
        self.warnings = self._counter("forecast_warnings", "Warnings in forecasts.", "code")
        self.risk = self._histogram(
            "readmission_risk_30_days", "Predicted 30-day readmission risk.", _RISKS, "model"
        )
        self.active_model = self._gauge(
            "active_model",
            "1 for the model that answers.",
            "livemax",
            "model",
            "preset",
            "intended_use",
        )
        self.model_refused = self._gauge(
            "active_model_refused", "1 while the model activated last cannot be loaded.", "livemax"
        )
        self.database_up = self._gauge("database_up", "1 while forecasts can be stored.", "livemin")

    def follow(self, gauge: Gauge, value: Callable[[], float]) -> None:
        if self._is_shared:
            self._followed.append((gauge, value))
        else:
            gauge.set_function(value)

    def refresh(self) -> None:
        """Write the followed values where another process, which cannot ask us, will read them."""
        for gauge, value in self._followed:
            gauge.set(value())

    def show_active(self, *labels: str) -> None:
        if not self._is_shared:
            self.active_model.clear()
        elif self._active:
            # A series cannot be taken out of its file, so `AllProcesses` leaves out those at 0.
            self._active.set(0)
        self._active = self.active_model.labels(*labels)
        self._active.set(1)

    def observe(self, forecast: ReadmissionForecast, channel: str) -> None:
        self.forecasts.labels(forecast.model.id, channel).inc()
        if forecast.id is None:
            self.unstored.inc()
        for warning in forecast.warnings:
            self.warnings.labels(warning.code).inc()
        for risk in forecast.readmission:
            if risk.within_days == 30:
                self.risk.labels(forecast.model.id).observe(risk.probability)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, "hemocast", registry=self._own_registry)

    def _gauge(
        self, name: str, meaning: str, merge: Literal["livesum", "livemin", "livemax"], *labels: str
    ) -> Gauge:
        return Gauge(
            name, meaning, labels, "hemocast", registry=self._own_registry, multiprocess_mode=merge
        )

    def _histogram(
        self, name: str, meaning: str, buckets: tuple[float, ...], *labels: str
    ) -> Histogram:
        return Histogram(
            name, meaning, labels, "hemocast", registry=self._own_registry, buckets=buckets
        )
