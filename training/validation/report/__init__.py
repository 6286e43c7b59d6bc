"""The validation report: one HTML file that loads nothing from outside."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from training.validation.evaluate import Validation
from training.validation.report import patient_figure, risk_figures, tables, window_figures
from training.validation.report.canvas import journal_style


def templates(*packages: str) -> Environment:
    """The templates of these packages, and then the parts and the style that reports share."""
    return Environment(
        loader=ChoiceLoader([PackageLoader(name, ".") for name in (*packages, __name__)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_report(validation: Validation) -> str:
    metrics = validation.metrics
    with journal_style():
        figures = {
            "error": window_figures.error_by_window(metrics),
            "methods": window_figures.error_by_method(metrics),
            "quantiles": window_figures.normal_quantiles(metrics),
            "recovery": window_figures.auc_by_window(metrics, "recovery"),
            "hospitalization": window_figures.auc_by_window(metrics, "hospitalization"),
            "recovery_calibration": risk_figures.recovery_calibration(metrics),
            "low_values": risk_figures.low_value_calibration(metrics),
            "calibration": risk_figures.event_calibration(metrics),
            "decisions": risk_figures.decision_curves(metrics),
            "patients": patient_figure.example_patients(validation.examples),
        }
    template = templates().get_template("report.html")
    return template.render(metrics=metrics, figures=figures, tables=tables)
