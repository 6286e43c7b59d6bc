import socket

import dask
import numpy as np
import pytest

from hemocast.compute.cluster import ClusterError
from hemocast.compute.parallel import runner
from tests.dask_cluster import (
    CountsItsJourneys,
    loopback_cluster,
    refuse_three,
    scaled,
    slowly_scaled,
)

IMPATIENT = {"distributed.comm.timeouts.connect": "1s"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with loopback_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def test_a_large_shared_value_gives_the_local_results(cluster):
    shared = {"factor": 1.5, "ballast": np.arange(2_000_000.0)}
    with runner() as local, runner(cluster.address) as remote:
        expected = list(local.map(scaled, range(30), shared))
        assert list(remote.map(scaled, range(30), shared)) == expected


def test_a_failure_reaches_the_caller_and_not_the_log(cluster):
    with runner(cluster.address) as run, pytest.raises(ValueError, match="no MARKER"):
        list(run.map(refuse_three, range(9), "MARKER"))
    assert "MARKER" not in cluster.log


def test_shared_is_sent_once_and_outlives_the_only_worker_that_holds_it(cluster):
    shared = CountsItsJourneys(factor=3)
    with runner(cluster.address) as run:
        ((_, holder),) = run.map(slowly_scaled, [1], shared)
        journeys = shared.journeys
        cluster.kill(holder)
        results = list(run.map(slowly_scaled, range(10), shared))
    assert [value for value, _ in results] == list(range(0, 30, 3))
    assert shared.journeys == journeys


def test_a_worker_killed_midway_loses_nothing(cluster):
    cluster.fill(2)
    values = []
    with runner(cluster.address) as run:
        for value, process_id in run.map(slowly_scaled, range(40), CountsItsJourneys(factor=2)):
            values.append(value)
            if len(values) == 10:
                cluster.kill(process_id)
    assert values == list(range(0, 80, 2))


def test_a_silent_address_is_named():
    with socket.socket() as reserved, dask.config.set(IMPATIENT):
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"no Dask scheduler.*{address}"), runner(address):
            pass


def test_a_scheduler_with_no_workers_or_one_that_dies_is_an_error(tmp_path):
    with loopback_cluster(tmp_path, workers=0) as cluster:
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
            pytest.raises(ClusterError, match="no workers"),
            runner(cluster.address),
        ):
            pass
        cluster.fill(1)
        with dask.config.set(IMPATIENT), runner(cluster.address) as run:
            results = run.map(slowly_scaled, range(200), CountsItsJourneys(factor=2))
            assert next(results)[0] == 0
            cluster.scheduler.kill()
            with pytest.raises(ClusterError, match="was lost"):
                list(results)
