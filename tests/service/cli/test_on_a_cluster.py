"""Chains, folds and batch forecasts give the local results, though a worker dies midway."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from service.http.examples import MINIMAL
from tests.dask_cluster import loopback_cluster
from training.cohort.folder import write_cohort
from training.cohort.simulated.mechanistic import simulate_members

SHORT_FIT = ("--chains", 16, "--max-sweeps", 50)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with loopback_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture
def losing_a_worker(hemocast, cluster):
    def run(*arguments, code=0):
        cluster.fill(2)
        with ThreadPoolExecutor(1) as pool:
            killing = pool.submit(cluster.kill_a_busy_worker)
            result = hemocast(*arguments, "--scheduler", cluster.address, code=code)
        killing.result()
        assert sorted(worker.poll() is None for worker in cluster.workers) == [False, True]
        return result

    return run


def test_batch_forecasts(hemocast, losing_a_worker):
    histories = [{**MINIMAL, "options": {"seed": seed, "trajectories": 200}} for seed in range(100)]
    histories[40] = {"patient": {}}
    Path("many.ndjson").write_text("\n".join(map(json.dumps, histories)))
    command = ("predict", "many.ndjson", "--demo", "--risk-only")
    local = hemocast(*command, code=1).lines()
    assert [number for number, line in enumerate(local) if "error" in line] == [40]
    assert len(local) == 100
    assert losing_a_worker(*command, code=1).lines() == local


@pytest.mark.slow
def test_chains(hemocast, losing_a_worker):
    write_cohort("cohort", simulate_members(30, seed=1))
    # A model's id is a digest of its draws.
    local = hemocast("train", "cohort", *SHORT_FIT, "--checkpoint", "local").out
    assert local.startswith("extended-")
    assert losing_a_worker("train", "cohort", *SHORT_FIT, "--checkpoint", "remote").out == local


@pytest.mark.slow
def test_folds(hemocast, losing_a_worker, cluster):
    write_cohort("cohort", simulate_members(40, seed=1))
    command = ("validate", "cohort", "--folds", 2, "--cutoffs", 0, "--trajectories", 100)
    hemocast(*command, *SHORT_FIT, "--out", "local")
    losing_a_worker(*command, *SHORT_FIT, "--out", "remote")
    local, remote = (
        json.loads(Path(folder, "metrics.json").read_text()) | {"created_at": None}
        for folder in ("local", "remote")
    )
    assert remote == local
    assert len(local["fits"]) == 2
    assert "M0000" not in cluster.log
