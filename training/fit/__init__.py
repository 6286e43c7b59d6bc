"""The population's posterior, by Markov chain Monte Carlo."""

from training.fit.options import FitOptions, FitProgress
from training.fit.run import fit

__all__ = ["FitOptions", "FitProgress", "fit"]
