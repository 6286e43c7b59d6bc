"""Judging the forecasts that were served against what then happened."""
