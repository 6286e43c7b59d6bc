"""Forecasts of hemoglobin, recovery and readmission after intensive care."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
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
    from hemocast._notebook import Model as Model
    from hemocast._notebook import ValidationResult as ValidationResult
    from hemocast._notebook import cohort_from_frames as cohort_from_frames
    from hemocast._notebook import fit as fit
    from hemocast._notebook import load_model as load_model
    from hemocast._notebook import read_cohort as read_cohort
    from hemocast._notebook import validate as validate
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

# These are not in `__all__`: a star import would load them all, and hide a program's own `fit`.
_FOR_NOTEBOOKS = (
    "Model",
    "ValidationResult",
    "cohort_from_frames",
    "fit",
    "load_model",
    "read_cohort",
    "validate",
)


def _refuse_namesakes() -> None:
    """The working folder comes first on Python's path, and a `training.py` there would be run."""
    for package in ("sampler", "training", "service"):
        spec = find_spec(package)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        own = Path(__file__).parents[1] / package / "__init__.py"
        if found and Path(found).resolve() != own.resolve():
            raise HemocastError(
                f"{found} hides Hemocast's own package '{package}'. "
                "Rename it, or work in another folder, and restart Python."
            )


if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if f"{__name__}.{name}" in aliases.MOVED:
            return import_module(f"{__name__}.{name}")
        if name in _FOR_NOTEBOOKS:
            _refuse_namesakes()
            return getattr(import_module("service.notebook"), name)
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_FOR_NOTEBOOKS})
