"""`python -m sampler.precompile` fills the kernels' cache, so that the service starts quickly."""

from hemocast.archive import starter_model
from sampler.forecaster import Forecaster

if __name__ == "__main__":
    Forecaster(starter_model()).warm()
