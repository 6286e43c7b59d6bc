import itertools
import os
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from hemocast.compute.parallel import IN_FLIGHT_PER_WORKER, available_cores, runner
from hemocast.errors import HemocastError, MissingExtraError
from tests.dask_cluster import refuse_three, scaled


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "20000 100000"}, 1),
        ({"cpu.max": "6400000 100000"}, 16),
        ({"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "800000 100000"}, 3),
        ({"other/cpu.max": "100000 100000"}, 16),
        ({"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 16),
    ],
)
def test_cores_follow_the_tightest_quota(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": "0::/pod/box\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path) == cores


def test_results_keep_their_order_when_a_later_item_finishes_first():
    second_finished = threading.Event()

    def work(_, item):
        if item == 0:
            assert second_finished.wait(60)
        second_finished.set()
        return item

    with runner(workers=2) as run:
        assert list(run.map(work, range(20))) == list(range(20))


@pytest.mark.parametrize("workers", [1, 3])
def test_an_endless_input_is_read_only_a_little_ahead(workers):
    source = itertools.count()
    with runner(workers=workers) as run:
        results = run.map(scaled, source, {"factor": 2})
        assert list(itertools.islice(results, 50)) == list(range(0, 100, 2))
    assert next(source) <= 50 + IN_FLIGHT_PER_WORKER * workers


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("failing", ["function", "input"])
def test_a_failure_comes_after_the_results_before_it(workers, failing):
    items = range(9) if failing == "function" else (refuse_three("luck", n) for n in range(9))
    with runner(workers=workers) as run:
        results = run.map(refuse_three, items, "luck")
        assert [next(results) for _ in range(3)] == [0, 1, 2]
        with pytest.raises(ValueError, match="no luck"):
            next(results)


def test_blas_has_one_thread_inside_the_work():
    def blas_threads(matrix, _):
        np.linalg.cholesky(matrix)
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with runner(workers=2) as run:
        assert list(run.map(blas_threads, [0], np.eye(2))) == [{1}]


def test_zero_workers_are_refused():
    with pytest.raises(HemocastError, match="at least 1"), runner(workers=0):
        pass


def test_a_missing_dask_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "hemocast.compute.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"\[cluster\]"), runner("tcp://127.0.0.1:8786"):
        pass
