"""A drawing as PNG or PDF. Matplotlib, from the train extra, only supplies the pen and the font."""

from io import BytesIO

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon

from service.pages.charts.shapes import PAPER, Area, Dots, Drawing, Label, Line

_POINTS_PER_INCH = 72
_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}


def to_image(drawing: Drawing, image_format: str) -> bytes:
    # A pixel of the drawing is one point, so font sizes and line widths carry over as they are.
    figure = Figure((drawing.width / _POINTS_PER_INCH, drawing.height / _POINTS_PER_INCH))
    canvas = figure.add_axes((0, 0, 1, 1), xlim=(0, drawing.width), ylim=(drawing.height, 0))
    canvas.set_axis_off()
    for order, shape in enumerate(drawing.shapes):
        match shape:
            case Area():
                canvas.add_patch(Polygon(shape.points, color=shape.colour, lw=0, zorder=order))
            case Line():
                x, y = zip(*shape.points, strict=True)
                line = Line2D(x, y, color=shape.colour, linewidth=shape.width, zorder=order)
                line.set_dashes([length / shape.width for length in shape.dash or ()])
                canvas.add_line(line)
            case Dots():
                for point in shape.points:
                    dot = Circle(point, shape.radius, fc=shape.colour, ec=PAPER, lw=0.6)
                    dot.set_zorder(order)
                    canvas.add_artist(dot)
            case Label():
                canvas.text(
                    shape.x,
                    shape.y,
                    shape.text,
                    color=shape.colour,
                    horizontalalignment=_ALIGNMENT[shape.anchor],
                    size=shape.size,
                    weight="bold" if shape.bold else "normal",
                    parse_math=False,
                    zorder=order,
                )
    image = BytesIO()
    figure.savefig(image, format=image_format, dpi=2 * _POINTS_PER_INCH)
    return image.getvalue()
