"""Writing forest and funnel plots as SVG, for a page.

A report has many plots, and each forest plot in two layouts. Matplotlib is slow to set so many
words, and the layout has already placed them, so here they are only written out. Lengths are in
ems, as in the layout.
"""

import html

from ...display import BLUE, GREY, INK
from ..intervals import Scale, round_numbers, ticks
from .forest import SHADE, Dots, Funnel, mark_of
from .layout import TEXT_LINE, TICK_LABEL_DROP, Frame, Layout, Row, Text, x_of

_EM = 12  # in pixels
_POINT = 1 / 8.5  # in ems, so that marks keep the proportions that they have in matplotlib
_BASELINE = 0.35  # in ems, below the middle of a line of text
_TICK_LENGTH, _DIAMOND_HEIGHT, _ARROW_SIZE = 0.4, 0.6, 0.3
_FUNNEL_FRAME = Frame(width=31, plot_left=3.8, plot_right=30)
_FUNNEL_TOP, _FUNNEL_FOOT, _DOT_RADIUS = 2.4, 20.0, 0.28
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_FONTS = "system-ui, 'DejaVu Sans', sans-serif"  # text was measured in DejaVu Sans, which is wide

# How a figure is known to be ours, so that a later report may replace it.
_SIGNATURE = (
    '<metadata xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>shbmeta</dc:title></metadata>'
)

Point = tuple[float, float]


def forest_svg(layout: Layout) -> bytes:
    """A forest plot as a file."""
    body = layout.body
    parts = _frame(layout)
    for row in body.rows:
        parts += [*_text(row.label), *_interval(row, layout)]
    for text in (*body.texts, layout.title, *layout.footer):
        parts += _text(text)
    return _file(parts, body.frame.width, layout.height)


def _file(parts: list[str], width: float, height: float) -> bytes:
    across, down = _pixels(width), _pixels(height)
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across}" height="{down}" '
        f'viewBox="0 0 {across} {down}" font-family="{_FONTS}" font-size="{_EM}">'
    )
    background = '<rect width="100%" height="100%" fill="white"/>'
    return "\n".join([opening, _SIGNATURE, background, *parts, "</svg>"]).encode()


def _pixels(ems: float) -> str:
    return f"{ems * _EM:.1f}"


def _shape(corners: list[Point], colour: str, fill: str = "none", thickness: float = 1.0) -> str:
    points = " ".join(f"{_pixels(x)},{_pixels(y)}" for x, y in corners)
    return (
        f'<polygon points="{points}" fill="{fill}" stroke="{colour}" stroke-width="{thickness}"/>'
    )


def _text(text: Text) -> list[str]:
    lines = text.words.split("\n")
    weight = "bold" if text.bold else "normal"
    y = text.y + _BASELINE - TEXT_LINE * (len(lines) - 1) / 2
    parts = []
    for line in lines:
        words = "".join(filter(str.isprintable, line))  # XML cannot hold a control character
        parts.append(
            f'<text x="{_pixels(text.x)}" y="{_pixels(y)}" text-anchor="{_ANCHORS[text.align]}" '
            f'font-weight="{weight}" fill="{text.colour}">{html.escape(words)}</text>'
        )
        y += TEXT_LINE
    return parts


def _frame(layout: Layout) -> list[str]:
    """The axis with its ticks, the rule beneath the headings, and the line of no effect."""
    body, frame = layout.body, layout.body.frame
    parts = [_shape([(0.5, body.rule_y), (frame.width - 0.5, body.rule_y)], INK)]
    null = x_of(0, frame, layout.limits)
    if frame.plot_left <= null <= frame.plot_right:
        for top, bottom in body.null_spans:
            parts.append(_shape([(null, top), (null, bottom)], GREY))
    return parts + _axis(layout.forest.scale, frame, layout.limits, body.axis_y)


def _axis(scale: Scale, frame: Frame, limits: tuple[float, float], y: float) -> list[str]:
    """The axis of the effect, with its ticks."""
    parts = [_shape([(frame.plot_left, y), (frame.plot_right, y)], INK)]
    for value, label in ticks(scale, *limits).items():
        x = x_of(value, frame, limits)
        parts.append(_shape([(x, y), (x, y + _TICK_LENGTH)], INK))
        parts += _text(Text(label, x, y + TICK_LABEL_DROP, "center"))
    return parts


def _interval(row: Row, layout: Layout) -> list[str]:
    line, y, frame = row.line, row.y, layout.body.frame
    if line.interval is None:
        return []
    mark = mark_of(line, line.interval, layout.limits)
    low = x_of(mark.low, frame, layout.limits)
    middle = x_of(mark.middle, frame, layout.limits)
    high = x_of(mark.high, frame, layout.limits)

    if mark.diamond:
        corners = [
            (low, y),
            (middle, y + _DIAMOND_HEIGHT),
            (high, y),
            (middle, y - _DIAMOND_HEIGHT),
        ]
        parts = [_shape(corners, line.colour, fill=line.colour)]
    else:
        parts = [_shape([(low, y), (high, y)], line.colour, thickness=1.6)]
    if mark.square:
        fill = "white" if line.hollow else line.colour
        parts.append(_square(middle, y, line.marker_size * _POINT / 2, line.colour, fill))
    if mark.runs_off_left:
        parts.append(_arrow(frame.plot_left, y, -_ARROW_SIZE, line.colour))
    if mark.runs_off_right:
        parts.append(_arrow(frame.plot_right, y, _ARROW_SIZE, line.colour))
    return parts


def _arrow(x: float, y: float, reach: float, colour: str) -> str:
    """An arrowhead that points to the right if ``reach`` is positive."""
    corners = [(x + reach, y), (x - reach, y - _ARROW_SIZE), (x - reach, y + _ARROW_SIZE)]
    return _shape(corners, colour, fill=colour)


def _square(x: float, y: float, half: float, colour: str, fill: str) -> str:
    corners = [
        (x - half, y - half),
        (x + half, y - half),
        (x + half, y + half),
        (x - half, y + half),
    ]
    return _shape(corners, colour, fill)


def funnel_svg(funnel: Funnel) -> bytes:
    """A funnel plot as a file, with its legend beneath it. It fits a phone."""
    frame, limits = _FUNNEL_FRAME, funnel.limits

    def place(estimate: float, error: float) -> Point:
        depth = (_FUNNEL_FOOT - _FUNNEL_TOP) * error / funnel.largest_error
        return x_of(estimate, frame, limits), _FUNNEL_TOP + depth

    def upright(estimate: float, colour: str) -> str:
        return _shape([place(estimate, 0), place(estimate, funnel.largest_error)], colour)

    parts = []
    if funnel.centre is not None:
        triangle = [place(estimate, error) for estimate, error in funnel.corners]
        parts += [_shape(triangle, SHADE, fill=SHADE), upright(funnel.centre, BLUE)]
    parts += [upright(0, GREY), upright(limits[0], INK)]
    parts += _axis(funnel.scale, frame, limits, _FUNNEL_FOOT)
    for error in round_numbers(0, funnel.largest_error, most=6):
        if error <= funnel.largest_error:
            x, y = place(limits[0], error)
            parts.append(_shape([(x - _TICK_LENGTH, y), (x, y)], INK))
            parts += _text(Text(f"{error:.3g}", x - 2 * _TICK_LENGTH, y, "right"))
    parts += _text(Text(funnel.error_title, 0.5, 1))
    y = _FUNNEL_FOOT + 2 * TEXT_LINE + 0.3
    parts += _text(Text(funnel.scale.title, frame.width / 2, y, "center"))

    for group in funnel.groups:
        for estimate, error in zip(funnel.placed(group), group.errors, strict=True):
            parts.append(_dot(group, *place(estimate, error)))
        if len(funnel.groups) > 1 or group.marker != "o":
            y += 1.2 * TEXT_LINE
            parts += [_dot(group, 1, y), *_text(Text(group.name, 2, y))]
    return _file(parts, frame.width, y + TEXT_LINE)


def _dot(group: Dots, x: float, y: float) -> str:
    fill = "white" if group.hollow else BLUE
    if group.marker == "s":
        return _square(x, y, _DOT_RADIUS, BLUE, fill)
    if group.marker == "<":
        return _arrow(x, y, -_ARROW_SIZE, BLUE)
    if group.marker == ">":
        return _arrow(x, y, _ARROW_SIZE, BLUE)
    place = f'cx="{_pixels(x)}" cy="{_pixels(y)}" r="{_pixels(_DOT_RADIUS)}"'
    return f'<circle {place} fill="{fill}" stroke="{BLUE}"/>'
