import copy
import dataclasses
import itertools
import threading
from contextlib import ExitStack

import pytest

from hemocast.archive import starter_model
from hemocast.settings import Settings
from hemocast.store import Store
from service.http.examples import TYPICAL
from service.prediction import predict
from tests.databases import database_url  # noqa: F401
from tests.service.cli.commands import hemocast  # noqa: F401
from tests.service.live import serving


@pytest.fixture(scope="session")
def starter():
    return starter_model()


@pytest.fixture
def history():
    """A native history, free to change."""
    return copy.deepcopy(TYPICAL)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A demo server that tests share, so they must leave its models and settings alone."""
    url = f"sqlite:///{tmp_path_factory.mktemp('server')}/hemocast.db"
    with serving(Settings(database_url=url, demo=True, rate_per_minute=0)) as running:
        yield running


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def start_server(tmp_path, starter):
    """Starts servers with the given settings: by default open, with the starter model active."""
    numbers = itertools.count()

    def start(*, with_model=True, **overrides):
        url = f"sqlite:///{tmp_path}/hemocast-{next(numbers)}.db"
        defaults = {"database_url": url, "allow_anonymous": True, "poll_seconds": 0.1}
        settings = Settings(**defaults | overrides)
        if with_model:
            with Store(settings.database_url) as store:
                store.upgrade()
                if store.models.active_id() is None:
                    store.models.add(starter, activate=True)
        return stack.enter_context(serving(settings))

    with ExitStack() as stack:
        yield start


@pytest.fixture(scope="session")
def other_model(starter):
    """The starter model under another id, with no notice."""
    return dataclasses.replace(
        starter, cohort={**starter.cohort, "copy": 1}, intended_use="site", notice=None
    )


@pytest.fixture
def stall(monkeypatch):
    """Holds every forecast whose patient's id begins with "stall", until `stall.release()`."""
    gate = Gate()

    def predict_after_gate(forecaster, timeline, *arguments):
        if (timeline.patient_id or "").startswith("stall"):
            gate.hold()
        return predict(forecaster, timeline, *arguments)

    monkeypatch.setattr("service.replica.forecasting.predict", predict_after_gate)
    yield gate
    gate.release()


class Gate:
    def __init__(self):
        self.arrivals = []
        self._open = threading.Event()
        self.release = self._open.set

    def hold(self):
        self.arrivals.append(True)
        self._open.wait(60)
