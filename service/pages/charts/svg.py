"""A drawing as SVG. It has no styles or scripts, so it is the same in a file and under a CSP."""

from collections.abc import Sequence

from markupsafe import Markup

from service.pages.charts.shapes import PAPER, Area, Dots, Drawing, Label, Line, Point, Shape

_FONTS = "system-ui, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"


def to_svg(drawing: Drawing) -> Markup:
    return _element(
        "svg",
        Markup().join(_shape(shape) for shape in drawing.shapes),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {drawing.width:g} {drawing.height:g}",
        width=f"{drawing.width:g}",
        height=f"{drawing.height:g}",
        role="img",
        aria_label=drawing.description,
        font_family=_FONTS,
    )


def _shape(shape: Shape) -> Markup:
    match shape:
        case Area():
            return _element("polygon", points=_points(shape.points), fill=shape.colour)
        case Line():
            return _element(
                "polyline",
                points=_points(shape.points),
                fill="none",
                stroke=shape.colour,
                stroke_width=shape.width,
                stroke_linejoin="round",
                stroke_dasharray=shape.dash and "{} {}".format(*shape.dash),
            )
        case Dots():
            circles = Markup().join(
                _element("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=shape.radius)
                for x, y in shape.points
            )
            return _element("g", circles, fill=shape.colour, stroke=PAPER, stroke_width=0.6)
        case Label():
            return _element(
                "text",
                shape.text,
                x=f"{shape.x:.1f}",
                y=f"{shape.y:.1f}",
                fill=shape.colour,
                font_size=shape.size,
                font_weight=600 if shape.bold else None,
                text_anchor=shape.anchor,
            )


def _points(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _element(tag: str, content: str = "", /, **attributes: object) -> Markup:
    """`Markup.format` escapes the values, and any content that is not markup already."""
    pairs = Markup().join(
        Markup(' {}="{}"').format(name.replace("_", "-"), value)
        for name, value in attributes.items()
        if value is not None
    )
    return Markup("<{0}{1}>{2}</{0}>").format(tag, pairs, content)
