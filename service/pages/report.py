"""The page for a clinician: one self-contained HTML document, with no script."""

from service.pages.assumptions import assumptions
from service.pages.charts.hemoglobin import hemoglobin_chart
from service.pages.charts.risks import risk_charts
from service.pages.charts.svg import to_svg
from service.pages.rendering import policy, render
from service.pages.subject import Subject
from service.pages.summary import headlines, table


def render_report(subject: Subject) -> str:
    # Text in a scaled-down SVG is unreadable, so a phone gets charts laid out for its width.
    wide, narrow = risk_charts(subject, 404, 104), risk_charts(subject, 340, 120)
    return render(
        "report.html",
        policy=policy(),
        subject=subject,
        headlines=list(headlines(subject)),
        hemoglobin=(
            to_svg(hemoglobin_chart(subject, 840, 220)),
            to_svg(hemoglobin_chart(subject, 340, 200)),
        ),
        risks=[
            (title, (to_svg(large), to_svg(small)))
            for (title, large), (_, small) in zip(wide, narrow, strict=True)
        ],
        table=table(subject),
        assumptions=assumptions(subject),
    )
