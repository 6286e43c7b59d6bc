"""The report's tables."""

from collections.abc import Iterator

from training.monitoring.inputs import WAYS
from training.monitoring.scores import SERVED
from training.validation.estimate import Document
from training.validation.headline import find
from training.validation.report.tables import Cell, Row, Table

WINDOWS = {"earlier": "Earlier", "recent": "Last 90 days"}
FEED = {
    "no_forecast": "No forecast",
    "no_labs": "No hemoglobin sent",
    "implausible_labs": "Implausible hemoglobin",
    "labs_differ": "Hemoglobin unlike the extract's",
}
_ERROR = ("all_labs", "unconditional", "per_patient", "error")
_BIAS = ("at_home", "given_state", "per_patient", "bias")
_BAND = ("at_home", "given_state", "pooled", "coverage_90")
_LAB_COLUMNS = {
    "Hemoglobin error": (_ERROR, ".2f"),
    "In 90% band": (("all_labs", "unconditional", "pooled", "coverage_90"), ".0%"),
    "Bias at home": (_BIAS, ".2f"),
    "In 90% band at home": (_BAND, ".0%"),
}
_RISK_COLUMNS = {
    "Observed ÷ expected": ("observed_over_expected", ".2f"),
    "AUC": ("auc", ".2f"),
}


def _methods(results: Document) -> list[str]:
    return [SERVED, *filter(None, [results["candidate"]])]


def _lab_cells(tables: Document, *method: str) -> list[Cell]:
    return [
        (find(tables, place, *method, *path), style)
        for (place, *path), style in _LAB_COLUMNS.values()
    ]


def _score_rows(title: str, row: Document, methods: list[str]) -> Iterator[Row]:
    size: Cell = f"{row['discharges']:,}" if "discharges" in row else (find(row, ""), "")
    risks = find(row, "readmission_30")
    for method in methods:
        first = (title, size, (find(risks, "observed"), ".1%"))
        yield [
            *(first if method == SERVED else ("↳ replayed", "", "")),
            (find(row, "mean_risk", method), ".1%"),
            *(
                (find(risks, "methods", method, key), style)
                for key, style in _RISK_COLUMNS.values()
            ),
            *_lab_cells(find(row, "hemoglobin_days_1_30"), "methods", method),
        ]


_SCORE_HEADINGS = ["", "Discharges", "Readmitted", "Expected", *_RISK_COLUMNS, *_LAB_COLUMNS]


def summary(results: Document) -> Table:
    groups = {model: scores["all"] for model, scores in results["models"].items()}
    groups |= {"All models": results["overall"]} if len(groups) > 1 else {}
    rows = [
        row
        for title, group in groups.items()
        for row in _score_rows(title, group, _methods(results))
    ]
    return Table(_SCORE_HEADINGS, rows)


def by_period(results: Document) -> Table:
    rows: list[Row] = []
    for model, scores in results["models"].items():
        rows.append([model])
        for period, row in scores["periods"].items():
            rows += _score_rows(period, row, _methods(results))
    return Table(_SCORE_HEADINGS, rows)


def comparison(results: Document) -> Table:
    overall, candidate = results["overall"], results["candidate"]
    risks, labs = find(overall, "readmission_30"), find(overall, "hemoglobin_days_1_30")
    columns = {"mean_risk": ".1%", "auc": ".3f", "brier": ".4f"}
    rows: list[Row] = [
        [
            title,
            *((find(risks, *method, key), style) for key, style in columns.items()),
            *_lab_cells(labs, *method),
        ]
        for title, *method in (
            ("Served", "methods", SERVED),
            (candidate, "methods", candidate),
            ("Candidate minus served", "differences", candidate, SERVED),
        )
    ]
    return Table(["", "Expected", "AUC", "Brier", *_LAB_COLUMNS], rows)


def longer(results: Document) -> Table:
    rows: list[Row] = []
    for key, table in results["overall"].get("longer", {}).items():
        event, days = key.split("_")
        for method in _methods(results):
            first = (f"{event.capitalize()} within {days} days", (find(table, "observed"), ".1%"))
            columns = (("mean_risk", ".1%"), *_RISK_COLUMNS.values())
            cells = [(find(table, "methods", method, name), style) for name, style in columns]
            rows.append([*(first if method == SERVED else ("↳ replayed", "")), *cells])
    return Table(["", "Observed", "Expected", *_RISK_COLUMNS], rows)


def _percent(share: float) -> str:
    return "0" if not share else "<1%" if share < 0.005 else f"{share:.0%}"


def _share(cell: Document, *, counted: bool = False) -> str:
    if "reason" in cell:
        return {True: "nearly all", False: "a few", None: "–"}[cell.get("mostly")]
    return (
        f"{cell['count']:,} of {cell['of']:,}"
        if counted and cell["count"]
        else _percent(cell["share"])
    )


def feed(results: Document) -> Table:
    def cell(period: str, name: str) -> str:
        sounded = period in results["alarms"][name]["sounded_in"]
        return "Alarm: " * sounded + _share(results["feed"][period][name], counted=True)

    rows = [[period, *(cell(period, name) for name in FEED)] for period in results["feed"]]
    return Table(["", *FEED.values()], rows)


def _mean(cell: Document, trained: float, style: str) -> str:
    if cell["mean"] is None:
        return "–"
    arrow = "▲ " if cell["mean"] > trained else "▼ "
    return f"{arrow * cell['marked']}{cell['mean']:{style}}"


def drift(results: Document) -> Table:
    rows: list[Row] = []
    for name, row in results["drift"].get("inputs", {}).items():
        style, trained = ".0%" if row["is_share"] else ".1f", row["training"]
        means = [_mean(row[window], trained["mean"], style) for window in WINDOWS]
        unknown = [_share(row[window]["unknown"]) for window in WINDOWS]
        rows.append(
            [name, format(trained["mean"], style), *means, _percent(trained["unknown"]), *unknown]
        )
    spans = ["training", *(title.lower() for title in WINDOWS.values())]
    return Table(["", *(f"{kind}, {span}" for kind in ("Mean", "Unknown") for span in spans)], rows)


def warnings(results: Document) -> Table:
    rows = [
        [code, *(_share(row[key]) for key in ("training", *WINDOWS))]
        for code, row in results["warnings"].items()
    ]
    return Table(["", "Training", *WINDOWS.values()], rows)


def warehouse(results: Document) -> Table:
    rows = [
        [name, *(_share(row[window][way]) for way in WAYS for window in WINDOWS)]
        for name, row in results["warehouse"].items()
    ]
    headings = [
        f"{way.capitalize()}, {title.lower()}" for way in WAYS for title in WINDOWS.values()
    ]
    return Table(["", *headings], rows)
