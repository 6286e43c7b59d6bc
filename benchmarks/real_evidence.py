"""Cross-validate on the real cohorts, and set each model beside the best baseline.

    python -m benchmarks.real_evidence [cardiac] [transplant] [mimic] [--spec FILE] [--min-ess N]

The cohorts are read from HEMOCAST_TEST_DATA. Other options go to `hemocast validate` as they are.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from service.cli.validate import PROGRESS_FOLDER
from training.validation.estimate import Document
from training.validation.headline import find, show
from training.validation.plan import BASELINES, VIEWS, as_served

CUTOFFS = {"cardiac": "0", "transplant": "0,30,90,180", "mimic": "0,90,180"}
MIMIC_CREDIT = "MIMIC-IV Clinical Database Demo 2.2, Johnson et al., PhysioNet; ODbL 1.0"
Row = tuple[str, ...]


def hemocast(*arguments: object) -> None:
    command = [sys.executable, "-m", "service", *map(str, arguments)]
    if code := subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        sys.exit(code)


def cohort_folder(name: str, data: Path, out: Path) -> Path:
    if name != "mimic":
        return data / name
    if not (out / "mimic").exists():
        source = ("--format", "mimic", data / "mimic-iv-demo")
        hemocast("cohort", "import", *source, out / "mimic", "--credit", MIMIC_CREDIT)
    return out / "mimic"


def against_best(table: Document, model: str, *path: str) -> tuple[Row, float | None]:
    """The model's score, the best baseline's and their paired difference; and their ratio."""
    own = find(table, "methods", model, *path)
    scores = {name: find(table, "methods", name, *path)["value"] for name in BASELINES}
    scores = {name: value for name, value in scores.items() if value is not None}
    if own["value"] is None or not scores:
        return (show(own, ".3f"), "-", "-"), None
    best = (max if path[-1] == "auc" else min)(scores, key=scores.__getitem__)
    difference = show(find(table, "differences", model, best, *path), "+.3f")
    cells = (f"{own['value']:.3f}", f"{scores[best]:.3f} {best}", difference)
    return cells, own["value"] / scores[best]


def lab_row(title: str, table: Document, model: str, view: str) -> tuple[Row, float | None]:
    cells, ratio = against_best(table, model, view, "per_patient", "crps")
    own = find(table, "methods", model, view)
    return (
        title,
        *cells,
        "-" if ratio is None else f"{ratio:.3f}",
        show(find(own, "per_patient", "bias"), "+.2f"),
        *(show(find(own, by, "coverage_90"), ".1%") for by in ("per_patient", "pooled")),
    ), ratio


def hemoglobin_rows(name: str, metrics: Document, model: str) -> Iterator[Row]:
    yield (
        *("CRPS per patient", model, "Best baseline", "Difference", "Ratio", "Bias"),
        *("In the 90% band, per patient", "Per lab"),
    )
    for view in VIEWS:
        year = find(metrics, "cutoffs", "0", "hemoglobin", "days_1_365")
        yield lab_row(f"Day 0, the year, {view}", year, model, view)[0]
    ratios = []
    for day, cutoff in metrics["cutoffs"].items():
        for period in ("days_1_30", "days_31_365") if name == "transplant" or day == "0" else ():
            table = find(cutoff, "hemoglobin", period)
            row, ratio = lab_row(f"Day {day}, {period}, given_state", table, model, "given_state")
            ratios += [] if ratio is None else [ratio]
            yield row
    if name == "transplant" and ratios:
        summary = f"mean {sum(ratios) / len(ratios):.3f}, worst {max(ratios):.3f}"
        yield f"Those {len(ratios)} periods", "", "", "", summary, "", "", ""


def risk_rows(metrics: Document, model: str) -> Iterator[Row]:
    yield "AUC from day 0", model, "Best baseline", "Difference", "Events", "Mean risk", "Observed"
    for event, days in (("readmission", "30"), ("readmission", "365"), ("death", "365")):
        table = find(metrics, "cutoffs", "0", event, days)
        yield (
            f"{event}, {days} days",
            *against_best(table, model, "auc")[0],
            str(table.get("events", "-")),
            show(find(table, "methods", model, "mean_risk"), ".1%"),
            show(find(table, "observed"), ".1%"),
        )


def low_value_rows(metrics: Document, model: str) -> Iterator[Row]:
    yield "Brier, given the state", model, "Best baseline", "Difference", "Mean chance", "Observed"
    tables = find(metrics, "cutoffs", "0", "hemoglobin", "days_1_365")
    for threshold, table in tables.get("low_values", {}).items():
        yield (
            f"A lab under {threshold} g/dL",
            *against_best(table, model, "given_state", "brier")[0],
            show(find(table, "methods", model, "given_state", "mean_risk"), ".1%"),
            show(table["observed"], ".1%"),
        )


def latest_stay_rows(metrics: Document, model: str) -> Iterator[Row]:
    yield "CRPS, the service's index stay", "Patients moved", "Latest stay", "Minus the first stay"
    for day, cutoff in metrics["cutoffs"].items():
        for view in VIEWS if (latest := cutoff.get("latest_stay")) else ():
            path = (view, "per_patient", "crps")
            yield (
                f"Day {day}, {view}",
                str(latest["patients_with_a_later_index_stay"]),
                show(find(latest, "hemoglobin", "methods", as_served(model), *path), ".3f"),
                show(
                    find(latest, "hemoglobin", "differences", as_served(model), model, *path),
                    "+.3f",
                ),
            )


def print_table(rows: Iterator[Row]) -> None:
    headings, *body = rows
    if not body:
        return
    widths = [max(map(len, column)) for column in zip(headings, *body, strict=True)]
    for row in (headings, tuple("-" * width for width in widths), *body):
        print("|", " | ".join(map(str.ljust, row, widths)), "|")
    print()


def print_results(name: str, metrics: Document) -> None:
    print(
        f"## {name}: {metrics['cohort']['patients']:,} {metrics['cohort']['provenance']} patients\n"
    )
    for model in metrics["models"]:
        print_table(hemoglobin_rows(name, metrics, model))
        print_table(low_value_rows(metrics, model))
        # Its stays are inferred from its labs, and nobody in it dies.
        if name != "transplant":
            print_table(risk_rows(metrics, model))
        print_table(latest_stay_rows(metrics, model))
    for fit in metrics["fits"]:
        print("Fit:", ", ".join(f"{key} {value}" for key, value in fit.items()))
    for caution in metrics["cautions"]:
        print("Caution:", caution)
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument("--again", action="store_true", help="print the last run's results")
    # The cohorts come first, so that the value of an option is never taken for one.
    words = sys.argv[1:]
    named = next((n for n, word in enumerate(words) if word.startswith("-")), len(words))
    arguments, options = parser.parse_known_args(words[named:])
    if unknown := set(words[:named]) - set(CUTOFFS):
        parser.error(f"no cohort is called {', '.join(unknown)}; choose from {', '.join(CUTOFFS)}")
    if not (data := os.environ.get("HEMOCAST_TEST_DATA")):
        parser.error("set HEMOCAST_TEST_DATA to the folder that holds the cohorts")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in words[:named] or CUTOFFS:
        results, began = arguments.out / f"validation-{name}", time.monotonic()
        if not arguments.again:
            # The code may have changed since a run that was stopped, with no new version number.
            shutil.rmtree(results / PROGRESS_FOLDER, ignore_errors=True)
            folder = cohort_folder(name, Path(data), arguments.out)
            design = ("--cutoffs", CUTOFFS[name], "--min-index-labs", 1, "--examples", 0)
            hemocast("validate", folder, "--out", results, *design, *options)
            print(f"{name} took {time.monotonic() - began:.0f} s.", file=sys.stderr)
        print_results(name, json.loads((results / "metrics.json").read_text()))


if __name__ == "__main__":
    main()
