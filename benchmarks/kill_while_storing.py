"""Kill a process at random moments while it stores and activates a model, on both databases.

python -m benchmarks.kill_while_storing [--kills 100]
"""

import argparse
import multiprocessing
import tempfile
import time
from collections import Counter
from random import Random

from sqlalchemy import event

from hemocast.store import Store
from tests.databases import postgres, small_model

DRAWS = 200_000


def store_model(url, seed, signals):
    with Store(url) as store:
        event.listen(store.database.engine, "begin", lambda _: signals.send("began"))
        store.models.add(small_model(seed, draws=DRAWS), activate=True)
        signals.send("committed")


def attempt(url, seed, delay):
    """Kill `delay` seconds into the transaction. With None, let it end and return its length."""
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.Process(target=store_model, args=(url, seed, theirs))
    child.start()
    theirs.close()
    ours.recv()
    began = time.monotonic()
    if delay is None:
        ours.recv()
    else:
        time.sleep(delay)
        child.kill()
    seconds = time.monotonic() - began
    child.join()
    return seconds


def state(url, seed, active_before):
    """What a process that comes later finds."""
    id = small_model(seed, draws=DRAWS).id
    with Store(url) as store:
        # Taking the lock waits for a commit that the server is still carrying out.
        with store.database.writing(exclusive=True):
            pass
        active = store.models.active_id()
        stored = id in {card.id for card in store.models.list()}
        store.models.get(active)
    outcomes = {(True, id): "whole and active", (False, active_before): "absent"}
    return outcomes.get((stored, active), "HALF"), active


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    kills, random, halves = parser.parse_args().kills, Random(1), 0
    with tempfile.TemporaryDirectory() as folder:
        urls = {"SQLite": f"sqlite:///{folder}/h.db", "PostgreSQL": postgres().new_database()}
        for name, url in urls.items():
            with Store(url) as store:
                store.upgrade()
            seconds = attempt(url, 0, None)
            tally, (_, active) = Counter(), state(url, 0, None)
            for seed in range(1, kills + 1):
                attempt(url, seed, random.uniform(0, 1.2 * seconds))
                outcome, active = state(url, seed, active)
                tally[outcome] += 1
            print(f"{name}: {dict(tally)}")
            halves += tally["HALF"]
    raise SystemExit(bool(halves))


if __name__ == "__main__":
    main()
