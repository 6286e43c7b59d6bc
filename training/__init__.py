"""Offline work: cohorts, the population fit and validation."""

import hemocast.aliases  # noqa: F401
