"""Each day's chance of a low hemoglobin in the first month, against the site's rule."""

from service.pages.answers.recheck import LowValue, low_levels
from service.pages.answers.standing import MONTH
from service.pages.charts import axes
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import INK, MEDIAN, MUTED, THRESHOLD, Drawing, Line, Shape
from service.pages.subject import Subject
from service.pages.wording import percent, period

_FOREMOST_LOOK = (MEDIAN, 2.5, None)
_OTHER_LOOKS = ((MUTED, 1.5, (2, 2)), (INK, 1.25, None))


def low_values_chart(subject: Subject, low: LowValue, width: float, plot_height: float) -> Drawing:
    days, rule = min(subject.horizon, MONTH), subject.settings.recheck_rule
    x = Scale(0, days, start=44, end=width - 10)
    y = Scale(0, 1, start=8 + plot_height, end=8)
    levels = (0, 0.5, 1)
    shapes: list[Shape] = [*axes.grid(x, y, levels)]
    shapes += axes.left_axis(x, y, ((level, f"{level:.0%}") for level in levels))
    ticks = axes.days_ahead(x)
    shapes += axes.bottom_axis(x, y, [(0, "Day 0"), *ticks[1:]])
    entries, told = [], []
    others = iter(_OTHER_LOOKS)
    for level, daily in low_levels(subject).items():
        look = _FOREMOST_LOOK if level == low.level else next(others)
        shapes += [Line(run, *look) for run in axes.runs(x, y, daily)]
        entries.append((f"<{subject.level(level)}", Line([], *look)))
        if (last := daily[days]) is not None:
            told.append(f"under {subject.named(level)} {percent(last)}")
    if rule:
        limit = Line([(x.start, y(rule.risk)), (x.end, y(rule.risk))], THRESHOLD, 1.5, (5, 3))
        shapes.append(limit)
        entries.append(("Rule", limit))
    keys, bottom = axes.legend(entries, 0, width, y.start + 22, gap=8)
    description = f"The daily chance of a low hemoglobin. In {period(days)}: {', '.join(told)}."
    return Drawing(width, bottom, description, shapes + keys)
