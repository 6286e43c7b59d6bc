"""Forecasts of hemoglobin, recovery and readmission after intensive care."""

from importlib import import_module
from typing import TYPE_CHECKING

from hemocast import aliases
from hemocast.errors import (
    AccessError,
    HemocastError,
    InputError,
    LimitError,
    NotFoundError,
    OutsidePopulationError,
    ServiceError,
    UnavailableError,
)

if TYPE_CHECKING:
    from hemocast.card import ModelCard
    from hemocast.client import Client
    from hemocast.forecast import Forecast, ReadmissionForecast
    from hemocast.history import Diagnosis, History, Lab, Options, Patient, Stay, parse_history

__version__ = "0.1.0"

__all__ = [
    "AccessError",
    "Client",
    "Diagnosis",
    "Forecast",
    "HemocastError",
    "History",
    "InputError",
    "Lab",
    "LimitError",
    "ModelCard",
    "NotFoundError",
    "Options",
    "OutsidePopulationError",
    "Patient",
    "ReadmissionForecast",
    "ServiceError",
    "Stay",
    "UnavailableError",
    "__version__",
    "parse_history",
]

# Every part of the project imports this package, so what it offers is loaded on first use.
_MODULE_OF = {
    "Client": "client",
    "ModelCard": "card",
    **dict.fromkeys(("Forecast", "ReadmissionForecast"), "forecast"),
    **dict.fromkeys(
        ("Diagnosis", "History", "Lab", "Options", "Patient", "Stay", "parse_history"), "history"
    ),
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if f"{__name__}.{name}" in aliases.MOVED:
            return import_module(f"{__name__}.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
