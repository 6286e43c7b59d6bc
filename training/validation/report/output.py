"""A validation's folder of results."""

from pathlib import Path

import orjson

from training.validation.evaluate import Validation
from training.validation.report import render_report
from training.validation.report.held_out import LABS_FILE, RISKS_FILE, write_predictions


def write_results(
    validation: Validation, folder: Path, *, report: bool = True, predictions: bool = False
) -> list[Path]:
    """Write metrics.json, and as asked the report and the held-out predictions. Returns them."""
    folder.mkdir(parents=True, exist_ok=True)
    metrics, page = folder / "metrics.json", folder / "report.html"
    paths = [metrics, page, folder / RISKS_FILE, folder / LABS_FILE]
    # What an earlier run wrote must not stand beside these metrics.
    for path in paths[1:]:
        path.unlink(missing_ok=True)
    metrics.write_bytes(orjson.dumps(validation.metrics, option=orjson.OPT_INDENT_2))
    if report:
        page.write_text(render_report(validation), encoding="utf-8")
    if predictions:
        write_predictions(validation, folder)
    return [path for path in paths if path.exists()]
