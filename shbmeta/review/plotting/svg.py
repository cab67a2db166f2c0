"""Writing forest and funnel plots as SVG, for a page.

A report has many plots, and each forest plot in two layouts. Matplotlib is slow to set so many
words, and the layout has already placed them, so here they are only written out. Lengths are in
ems, as in the layout.
"""

import html
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..intervals import ticks
from .contents import CIRCLE, LEFT_ARROW, RIGHT_ARROW, SOLID, SQUARE, SYMBOLS, Forest, Funnel, Mark
from .layout import TEXT_LINE, TEXT_SIZE, TICK_LENGTH, Text, place_forest, place_funnel

_EM = 12  # in pixels
_BASELINE = 0.35  # below the middle of a line of text
_TICK_LABEL_DROP = 1.2  # below the axis
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_FONTS = "system-ui, 'DejaVu Sans', sans-serif"  # text was measured in DejaVu Sans, which is wide

# The corners of each symbol about its centre, for a width of 2.
_CORNERS = {
    SQUARE: ([1, 1, -1, -1], [1, -1, -1, 1]),
    LEFT_ARROW: ([-1, 1, 1], [0, 1, -1]),
    RIGHT_ARROW: ([1, -1, -1], [0, 1, -1]),
}

# How a figure is known to be ours, so that a later report may replace it.
_SIGNATURE = (
    '<metadata xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>shbmeta</dc:title></metadata>'
)


def svg(plot: Forest | Funnel, narrow: bool = False) -> bytes:
    """The plot as a file. A funnel plot is always narrow."""
    drawing = place_forest(plot, narrow) if isinstance(plot, Forest) else place_funnel(plot)
    y = drawing.axis_y
    marks = [replace(mark, x=list(map(drawing.x_of, mark.x))) for mark in drawing.marks]
    marks += [*drawing.surround, Mark(SOLID, [drawing.left, drawing.right], [y, y])]
    texts = [*drawing.labels, *drawing.texts, drawing.title]
    for value, label in ticks(drawing.scale, *drawing.limits).items():
        x = drawing.x_of(value)
        marks.append(Mark(SOLID, [x, x], [y, y + TICK_LENGTH]))
        texts.append(Text(label, x, y + _TICK_LABEL_DROP, "center"))

    across, down = _pixels(drawing.width), _pixels(drawing.height)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across}" height="{down}" '
        f'viewBox="0 0 {across} {down}" font-family="{_FONTS}" font-size="{_EM}">',
        _SIGNATURE,
        '<rect width="100%" height="100%" fill="white"/>',
        *map(_mark, marks),
        *map(_text, texts),
        "</svg>",
    ]
    return "\n".join(parts).encode()


def _mark(mark: Mark) -> str:
    fill = "white" if mark.hollow else mark.colour
    paint = f'fill="{fill}" stroke="{mark.colour}"'
    size = mark.size / TEXT_SIZE
    if mark.shape not in SYMBOLS:
        return _polygon(mark.x, mark.y, f'{paint} stroke-width="{_pixels(size)}"')
    radius = size / 2
    symbols = ""
    for x, y in zip(mark.x, mark.y, strict=True):
        if mark.shape == CIRCLE:
            place = f'cx="{_pixels(x)}" cy="{_pixels(y)}" r="{_pixels(radius)}"'
            symbols += f"<circle {place} {paint}/>"
        else:
            across, down = radius * np.array(_CORNERS[mark.shape])
            symbols += _polygon(x + across, y + down, paint)
    return symbols


def _polygon(xs: Iterable[float], ys: Iterable[float], paint: str) -> str:
    points = " ".join(f"{_pixels(x)},{_pixels(y)}" for x, y in zip(xs, ys, strict=True))
    return f'<polygon points="{points}" {paint}/>'


def _text(text: Text) -> str:
    weight = "bold" if text.bold else "normal"
    y = text.y + _BASELINE - TEXT_LINE * text.words.count("\n") / 2
    written = ""
    for line in text.words.splitlines():
        words = "".join(filter(str.isprintable, line))  # XML cannot hold a control character
        written += (
            f'<text x="{_pixels(text.x)}" y="{_pixels(y)}" text-anchor="{_ANCHORS[text.align]}" '
            f'font-weight="{weight}" fill="{text.colour}">{html.escape(words)}</text>'
        )
        y += TEXT_LINE
    return written


def _pixels(ems: float) -> str:
    return f"{ems * _EM:.1f}"
