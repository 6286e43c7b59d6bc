import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from service.auth.rate_limit import RateLimiter
from service.refusals import Refusal
from service.replica.board import Board


@pytest.fixture
def boards(tmp_path):
    return [Board(tmp_path, 3, index) for index in range(3)]


def test_one_compiles_alone_and_the_rest_then_load_together(boards):
    events, together = [], threading.Barrier(2, timeout=30)

    def load(board):
        with board.compiling():
            if "compiled" in events:
                together.wait()
            else:
                events.append("compiling")
                time.sleep(0.1)
                events.append("compiled")

    with suppress(ValueError), boards[0].compiling():
        raise ValueError("a model that cannot load leaves the work to the next")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(load, boards))
    assert events == ["compiling", "compiled"]


def test_no_token_is_spent_twice(boards):
    def still_clock():
        time.sleep(0)
        return 1.0

    def spend(board):
        limiter, allowed = RateLimiter(500, still_clock, board.rate_table, board.locked), 0
        with suppress(Refusal):
            while allowed < 1000:
                limiter.spend("caller")
                allowed += 1
        return allowed

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(spend, boards)) == 500


def test_a_crowd_of_callers_does_not_free_one_who_keeps_asking():
    ticks = iter(range(10**6))
    limiter = RateLimiter(3, lambda: next(ticks) * 1e-6)
    limiter.spend("busy", 3)
    for number in range(30_000):
        limiter.spend(f"caller {number}")
        if number % 500 == 0:
            with pytest.raises(Refusal):
                limiter.spend("busy")
