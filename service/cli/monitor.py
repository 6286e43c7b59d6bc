"""`hemocast monitor`"""

import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import orjson
import typer

from hemocast.errors import HemocastError, InputError, Problem
from hemocast.parsing.dates import bounds, parse_moment
from service.cli.audit import cli_access
from service.cli.cohort_options import CohortArgument, open_cohort, reads_cohort
from service.cli.console import say
from service.cli.database import open_store
from service.cli.models import resolve_id

if TYPE_CHECKING:
    from training.cohort.options import ReadOptions

ALARM_EXIT_CODE = 3


@reads_cohort(without=("min_index_labs",))
def monitor(
    cohort: CohortArgument,
    out: Annotated[Path, typer.Option(help="The folder for report.html and monitoring.json.")],
    model: Annotated[
        str | None, typer.Option(help="Also replay the stored histories through this stored model.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(help="The first date of discharge.", show_default="the first with a forecast"),
    ] = None,
    extracted: Annotated[
        str | None,
        typer.Option(help="The last date that the extract covers.", show_default="its latest"),
    ] = None,
    by: Annotated[
        Literal["month", "quarter"], typer.Option(help="Quarters leave fewer small cells.")
    ] = "month",
    fresh_within: Annotated[
        int | None, typer.Option(min=1, help="Fail if the extract is more days old than this.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads. Default: all cores.")] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Score the stored forecasts against a later extract. Exit code 3 means an alarm."""
    from training.monitoring.discharges import extract_end
    from training.monitoring.monitor import Scope
    from training.monitoring.monitor import monitor as run
    from training.monitoring.report import render_report, sounding

    now = datetime.now(UTC)
    first = _day("--since", since, reading)[0] if since else None
    last = _day("--extracted", extracted, reading)[2] if extracted else None
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()
    with open_store() as store:
        candidate = store.models.get(resolve_id(store, model)) if model else None
        # The service answers with no labs, so nobody is left out for lack of them.
        extract = open_cohort(cohort, replace(reading, min_index_labs=0))
        scope = Scope(extract_end(extract, now, last), first, by, reading.zone)
        if fresh_within and (age := (now - scope.end).days) > fresh_within:
            raise HemocastError(
                f"The extract ended {age} days ago, and --fresh-within allows {fresh_within}. "
                "Check the job that renews it."
            )
        results = run(extract, store, cli_access("monitor"), scope, candidate, workers)

    page = render_report(results)
    (out / "monitoring.json").write_bytes(orjson.dumps(results, option=orjson.OPT_INDENT_2))
    (out / "report.html").write_text(page, encoding="utf-8")
    _print_summary(results)
    for meaning, advice in sounding(results):
        print(f"Alarm: {meaning} {advice}")
    say(f"Wrote {out / 'report.html'} and {out / 'monitoring.json'}")
    if results["alarm"]:
        raise typer.Exit(ALARM_EXIT_CODE)
    print("No alarm.")


def _day(option: str, text: str, reading: "ReadOptions") -> tuple[datetime, datetime, datetime]:
    try:
        return bounds(parse_moment(text, reading.date_order), reading.zone)
    except ValueError as error:
        raise InputError(Problem(option, str(error))) from None


def _print_summary(results: dict[str, Any]) -> None:
    from training.validation.headline import find, show

    overall = results["overall"]
    size = f"{overall['discharges']:,}" if "discharges" in overall else "Under 10"
    print(f"{size} discharges with a forecast, followed until {results['extract']['end']}.")
    risks = find(overall, "readmission_30")
    if "reason" in risks:
        print(f"Readmission within 30 days is not scored ({risks['reason']}).")
    else:
        print(f"Readmitted within 30 days: {show(risks['observed'], '.1%')}.")
        for method, scores in reversed(risks["methods"].items()):
            expected, area = show(scores["mean_risk"], ".1%"), show(scores["auc"])
            print(f"  {method}: expected {expected}, AUC {area}.")
    for caution in results["cautions"]:
        print(f"Caution: {caution}")
