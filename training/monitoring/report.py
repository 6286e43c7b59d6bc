"""The monitoring report: one HTML file that loads nothing from outside."""

from collections.abc import Iterator

from training.monitoring import figures, tables
from training.validation.estimate import Document
from training.validation.report import templates
from training.validation.report.canvas import journal_style

# For each signal: what it means, and where to look.
SIGNALS = {
    "more_readmissions": (
        "More readmissions than forecast",
        "Check the feed and the drift below. If the inputs are sound, refit the model.",
    ),
    "fewer_readmissions": (
        "Fewer readmissions than forecast",
        "The model may run high here, the extract may lack stays, or your care may be working.",
    ),
    "no_forecast": (
        "Discharges are going without a forecast",
        "Look for refused requests, as when values arrive in g/L, and for changed patient ids.",
    ),
    "no_labs": (
        "Histories arrive with no hemoglobin",
        "Check the laboratory's feed, and the mapping of its codes and units.",
    ),
    "implausible_labs": (
        "Hemoglobin at discharge is implausible",
        "Check the unit: values in mmol/L look like a severe anemia in g/dL.",
    ),
    "labs_differ": (
        "Hemoglobin differs from the extract's",
        "One of the two sources has the wrong unit, test or patient.",
    ),
}


def sounding(results: Document) -> Iterator[tuple[str, str]]:
    """Each alarm that is on, and what to do about it."""
    for name, (meaning, advice) in SIGNALS.items():
        if (alarm := results["alarms"][name])["sounding"]:
            yield f"{meaning}, since {alarm['began'][-1]}.", advice


def render_report(results: Document) -> str:
    with journal_style():
        drawn = {"time": figures.over_time(results), "calibration": figures.calibration(results)}
    template = templates(__package__).get_template("monitoring.html")
    alarms = list(sounding(results))
    return template.render(
        results=results, figures=drawn, tables=tables, signals=SIGNALS, alarms=alarms
    )
