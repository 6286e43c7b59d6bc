"""The page for a clinician: one self-contained HTML document, with no script."""

from service.pages import summary
from service.pages.answers import factors, recheck
from service.pages.answers.standing import standing
from service.pages.assumptions import assumptions
from service.pages.charts.gauge import gauge
from service.pages.charts.hemoglobin import hemoglobin_chart
from service.pages.charts.low_values import low_values_chart
from service.pages.charts.svg import to_svg
from service.pages.rendering import policy, render
from service.pages.subject import Subject

_COLUMN_WIDTH = 250


def render_report(subject: Subject) -> str:
    place, low = standing(subject), recheck.low_value(subject)
    return render(
        "report.html",
        policy=policy(),
        subject=subject,
        assumptions=assumptions(subject),
        headlines=list(summary.headlines(subject)),
        standing=place,
        gauge=place and place.verdict and to_svg(gauge(subject, place.risk, _COLUMN_WIDTH)),
        reasons=factors.reasons(subject),
        unknown=factors.unknown(subject),
        advice=recheck.advice(subject),
        low=low,
        low_chart=low and to_svg(low_values_chart(subject, low, _COLUMN_WIDTH, 100)),
        course=summary.course(subject),
        # Text in a scaled-down SVG is unreadable, so a phone gets a chart laid out for its width.
        wide_chart=to_svg(hemoglobin_chart(subject, 860, 200)),
        narrow_chart=to_svg(hemoglobin_chart(subject, 340, 160)),
        tables=(("Within", summary.table(subject)), ("After", summary.hemoglobin_table(subject))),
    )
