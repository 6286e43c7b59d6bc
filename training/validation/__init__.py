"""Judging forecasts against what happened to patients whom the model has not seen."""

from training.validation.evaluate import Validation, validate
from training.validation.plan import Plan

__all__ = ["Plan", "Validation", "validate"]
