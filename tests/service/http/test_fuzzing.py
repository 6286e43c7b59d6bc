"""Short, seeded runs of the fuzzers in benchmarks/."""

import pytest

from benchmarks.fuzz_api import schemathesis
from benchmarks.fuzz_readers import fuzz, targets
from hemocast.store.keys import SCOPES


@pytest.mark.parametrize(("reader", "cases"), [("history", 200), ("bundle", 200), ("cohort", 60)])
def test_damaged_input_is_read_or_refused(reader, cases):
    prepare, _ = targets()[reader]
    outcome = fuzz(prepare(), cases, seed=1)
    assert outcome.first_case == {}
    assert min(outcome.accepted, outcome.refused) > 0


def test_the_fuzzer_reports_a_crash():
    outcome = fuzz(lambda random: 1 / random.randrange(2), 20, seed=1)
    assert [crash.split()[0] for crash in outcome.crashes] == ["ZeroDivisionError"]


def test_schemathesis_finds_no_fault(start_server, tmp_path):
    server = start_server(allow_anonymous=False, rate_per_minute=0)
    options = ("--phases=examples,fuzzing", "--max-examples=4", "--seed=1")
    run = schemathesis(server.url, server.key(*SCOPES), tmp_path, *options)
    assert run.returncode == 0, run.stdout + run.stderr
