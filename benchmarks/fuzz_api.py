"""Run Schemathesis over the OpenAPI document of a throw-away service on loopback.

python -m benchmarks.fuzz_api [--examples 300] [--seed 1]
"""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from hemocast.archive import starter_model
from hemocast.store import Store
from hemocast.store.keys import SCOPES
from tests.service.live import Replica

# No schema can say that a discharge follows its admission, and the readers take more spellings
# than the schema names, such as "F" and "yes". So validity by the schema does not decide status.
NOT_CHECKED = "positive_data_acceptance,negative_data_rejection"


def schemathesis(url, headers, folder, *options):
    command = [
        *(str(Path(sys.executable).with_name("schemathesis")), "run", f"{url}/openapi.json"),
        *("--checks=all", f"--exclude-checks={NOT_CHECKED}", "--suppress-health-check=all"),
        *("--max-redirects=0", "--request-timeout=120", "--generation-database=none"),
        *(f"--header={name}: {value}" for name, value in headers.items()),
        *options,
    ]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=300, help="for each operation")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/hemocast.db"
        with Store(url) as store:
            store.upgrade()
            store.models.add(starter_model(), activate=True)
            headers = {"Authorization": f"Bearer {store.keys.create('fuzzer', SCOPES)[1]}"}
        with Replica(Path(folder, "log"), database_url=url, rate_per_minute=0) as replica:
            replica.wait_until_ready()
            options = (f"--max-examples={arguments.examples}", f"--seed={arguments.seed}")
            run = schemathesis(replica.url, headers, folder, *options)
            entries = replica.entries()
    print(run.stdout, run.stderr)
    statuses = Counter(entry["status"] for entry in entries if "status" in entry)
    print(f"{statuses.total()} requests, by status: {dict(sorted(statuses.items()))}")
    errors = [entry for entry in entries if entry["level"] == "error"]
    for entry in errors[:10]:
        print(entry)
    raise SystemExit(run.returncode or bool(errors))


if __name__ == "__main__":
    main()
