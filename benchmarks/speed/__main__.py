"""Measure speed and memory against the targets. Needs Linux, two cores and a quiet machine.

python -m benchmarks.speed [peers] [http] [profile] [fit] [fit-scale] [--requests 100] ...

With no names it runs all but the two long fits. It fails if a check of correctness does; a target
that is missed is only marked.
"""

import argparse
import dataclasses
import subprocess
import sys
import traceback

from benchmarks.speed.figures import Figure
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import in_fresh_process
from benchmarks.speed.report import describe_machine, print_table, write_json

PARTS = {
    "peers": ["peers.comparison"],
    "http": ["serving", "streaming"],
    "profile": ["stages"],
    "fit": ["fitting"],
    "fit-scale": ["scaling"],
}
USUAL_PARTS = ["peers", "http", "profile"]


def parse_arguments() -> tuple[list[str], Plan]:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PARTS))
    for field in dataclasses.fields(Plan):
        parser.add_argument(
            "--" + field.name.replace("_", "-"),
            type=type(field.default),
            default=field.default,
            choices=field.metadata["choices"],
            help=f"{field.metadata['help']} (default: {field.default})",
        )
    arguments = vars(parser.parse_args())
    names = list(dict.fromkeys(arguments.pop("names"))) or USUAL_PARTS
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"no part is called {unknown[0]}; choose from {', '.join(PARTS)}")
    for name, value in arguments.items():
        if isinstance(value, int) and value < 2:
            parser.error(f"--{name.replace('_', '-')} must be at least 2")
    return names, Plan(**arguments)


def measure(module: str, plan: Plan) -> list[Figure]:
    """A process for each, so that none inherits another's threads, affinity or peak memory."""
    try:
        return in_fresh_process(f"benchmarks.speed.{module}:measure", plan)
    except Exception:
        traceback.print_exc()
        return [Figure(module, "ran to its end", 0, at_least=1, is_check=True)]


def main() -> None:
    names, plan = parse_arguments()
    plan.out.mkdir(parents=True, exist_ok=True)
    machine, figures = describe_machine(), []
    package = "sampler" if set(names) <= set(USUAL_PARTS) else "training"
    subprocess.run([sys.executable, "-m", f"{package}.precompile"], check=True)
    for name in names:
        print(f"Measuring {name}", file=sys.stderr)
        measured = [figure for module in PARTS[name] for figure in measure(module, plan)]
        suffix = f"-{plan.preset}" if name.startswith("fit") else ""
        write_json(plan.out / f"{name}{suffix}.json", machine, plan, measured)
        figures += measured
    print_table(machine, plan, figures)
    raise SystemExit(any(figure.is_check and not figure.is_met for figure in figures))


if __name__ == "__main__":
    main()
