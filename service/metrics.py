"""Prometheus metrics. Every label comes from a fixed set, never from what a caller sent."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from hemocast.forecast import ReadmissionForecast

_SECONDS = (0.001, 0.005, 0.01, 0.015, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_RISKS = (0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = self._counter("requests", "Requests answered.", "method", "route", "status")
        self.latency = self._histogram("request_seconds", "Time to answer.", _SECONDS, "route")
        self.waiting = self._gauge("queue_waiting", "Work waiting for a worker.", "lane")
        self.running = self._gauge("queue_running", "Work being done.", "lane")
        self.wait = self._histogram("queue_wait_seconds", "Time spent waiting.", _SECONDS, "lane")
        self.shed = self._counter("queue_refused", "Work turned away.", "lane", "reason")
        self.forecasts = self._counter("forecasts", "Forecasts given.", "model", "channel")
        self.unstored = self._counter("forecasts_unstored", "Forecasts given with no id.")
        self.warnings = self._counter("forecast_warnings", "Warnings in forecasts.", "code")
        self.risk = self._histogram(
            "readmission_risk_30_days", "Predicted 30-day readmission risk.", _RISKS, "model"
        )
        self.active_model = self._gauge(
            "active_model", "1 for the model that answers.", "model", "preset", "intended_use"
        )
        self.model_refused = self._gauge(
            "active_model_refused", "1 while the model activated last cannot be loaded."
        )
        self.database_up = self._gauge("database_up", "1 while forecasts can be stored.")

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
        return Counter(name, meaning, labels, "hemocast", registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, "hemocast", registry=self.registry)

    def _histogram(
        self, name: str, meaning: str, buckets: tuple[float, ...], *labels: str
    ) -> Histogram:
        return Histogram(name, meaning, labels, "hemocast", registry=self.registry, buckets=buckets)
