import pytest

from hemocast.archive import starter_model
from sampler.forecaster import Forecaster


@pytest.fixture(scope="session")
def starter():
    return starter_model()


@pytest.fixture(scope="session")
def forecaster(starter):
    return Forecaster(starter)
