"""Where each part of a plot goes: its text is measured, and then its marks and texts are placed.

Lengths are in ems, or multiples of the size of the text. x runs from the left edge, and y down from
the top. The wide layout of a forest plot is a journal's table. The narrow one puts each label above
its interval, and fits a phone.
"""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ...display import GREY, INK
from ..intervals import SCALES, Scale, ticks
from .contents import (
    AREA,
    LEFT_ARROW,
    RIGHT_ARROW,
    SOLID,
    SQUARE,
    Forest,
    Funnel,
    Heading,
    Kind,
    Line,
    Mark,
    axis_around,
    finite,
)

MUTED = "#555555"  # for a trial's own results in the narrow layout
TEXT_SIZE = 8.5  # in points, as are the sizes of marks
TEXT_LINE = 1.25  # from one line of text to the next
TICK_LENGTH = 0.4

_EDGE = 0.5  # left clear around the whole figure
_GAP = 1.25  # between columns
_HEADER = 3.2  # the height of the column headings
_UPPER_HEADING, _LOWER_HEADING = 1.0, 2.25  # the middles of their two lines
_WEIGHT = ("", "Weight")
_LABEL_WIDTH = 15.5  # a longer label is wrapped
_PLOT_WIDTH = 17.0
_LEAST_WIDTH = 60.0  # of the wide layout; the plot takes up any slack
_NARROW_WIDTH = 31.0  # at 340 pixels, the text is then 11 pixels high
_SPACE = 0.65  # between rows
_NARROW_SPACE = 0.45
_NARROW_PLOT_ROW = 1.4  # the height of an interval in the narrow layout
_FIRST_DROP = 2.7  # from the axis to the first line of text beneath its ticks
_TITLE_DROP = 3.6  # from the axis of a forest plot to the top of its title
_DIAMOND_HEIGHT = 0.6  # above and below its middle
_INTERVAL_THICKNESS, _SYMBOL_SIZE = 1.2, 5.0  # in points
_FUNNEL_FRAME = (3.8, 2.4, 30.0, 20.0)  # the left, top, right and foot of its axes

_MOST_LIMITS = (0.025, 0.975)  # quantiles of all the lines' limits, which the axis tries to show
_FURTHEST = 2.4  # a wide interval may stretch the axis this far from no effect: a ratio of 11

_LAST_CYRILLIC = "\u052f"  # past this, the font may lack a letter, so its width is a guess
_FULL_WIDTH, _OTHER_WIDTH = 1.15, 0.8
_TRIAL_SIZE = 100  # in points; large, so that a width is not rounded
_SLACK = 1.03  # on a screen, letters are stretched to whole pixels


@dataclass(frozen=True)
class Text:
    """Words at a place. ``y`` is the middle of their height."""

    words: str
    x: float
    y: float
    align: str = "left"  # or center, or right
    bold: bool = False
    colour: str = INK


@dataclass
class Drawing:
    """A plot's marks and texts. It is filled in from the top down, and grows as it is."""

    scale: Scale
    limits: Sequence[float]  # of the axis, on the scale pooled
    width: float
    left: float = 0  # where the axis starts
    right: float = 0  # and ends
    height: float = _HEADER
    axis_y: float = 0
    title: Text = field(init=False)  # of the axis
    labels: list[Text] = field(default_factory=list)  # one for each line of a forest plot
    texts: list[Text] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)  # their x is on the scale pooled
    surround: list[Mark] = field(default_factory=list)  # marks beside the plot, with x in ems

    @property
    def plot_width(self) -> float:
        return self.right - self.left

    def x_of(self, value: float) -> float:
        """Where a value on the scale pooled lies. One that is off the axis is at its end."""
        return float(np.interp(value, self.limits, [self.left, self.right]))

    def add_height(self, height: float) -> float:
        """Make room at the foot of the drawing. Returns the middle of that room."""
        self.height += height
        return self.height - height / 2


def place_forest(forest: Forest, narrow: bool = False, width: float = 0) -> Drawing:
    """Lay a forest plot out. Unless a ``width`` is given, it is as wide as it needs to be."""
    limits = _axis_limits(forest) if forest.limits is None else sorted(forest.limits)
    drawing = Drawing(forest.scale, limits, width)
    if narrow:
        _narrow_table(forest, drawing)
    else:
        _wide_table(forest, drawing)
    _add_row(drawing, _NARROW_SPACE)
    drawing.texts.append(Text(forest.label_heading, _EDGE, _LOWER_HEADING, bold=True))
    drawing.surround.append(Mark(SOLID, [_EDGE, drawing.width - _EDGE], [_HEADER, _HEADER]))
    drawing.axis_y = drawing.height
    _write_footer(drawing, forest)
    return drawing


def place_funnel(funnel: Funnel) -> Drawing:
    """Lay a funnel plot out to fit a phone, above a legend of any unusual symbols."""
    left, top, right, foot = _FUNNEL_FRAME
    drawing = Drawing(funnel.scale, funnel.limits, _NARROW_WIDTH, left, right, axis_y=foot)
    drawing.title = Text(funnel.scale.title, _NARROW_WIDTH / 2, foot + _FIRST_DROP, "center")
    drawing.height = drawing.title.y + TEXT_LINE
    ems_per_unit = (foot - top) / funnel.largest_error

    drawing.texts.append(Text(funnel.error_title, _EDGE, 1))
    drawing.surround.append(Mark(SOLID, [left, left], [top, foot]))
    for error, label in ticks(SCALES["d"], 0, funnel.largest_error).items():  # evenly spaced
        y = top + ems_per_unit * error
        drawing.surround.append(Mark(SOLID, [left - TICK_LENGTH, left], [y, y]))
        drawing.texts.append(Text(label, left - 2 * TICK_LENGTH, y, "right"))

    for mark in funnel.marks:
        drawing.marks.append(replace(mark, y=top + ems_per_unit * np.array(mark.y)))
        if mark.hollow or mark.shape in (LEFT_ARROW, RIGHT_ARROW):
            y = drawing.add_height(TEXT_LINE)
            drawing.surround.append(replace(mark, x=[1], y=[y]))
            drawing.texts.append(Text(mark.name, 2, y))
    return drawing


def _wide_table(forest: Forest, drawing: Drawing) -> None:
    """Labels and the trials' own results are left of the plot, and estimates and weights right."""
    x = _EDGE + _width(forest.label_heading, bold=True)
    weights = []
    for line in forest.lines:
        label = _wrapped(line.label, _LABEL_WIDTH, line.bold)
        y = _add_row(drawing, _height(label) + _SPACE, line)
        drawing.labels.append(Text(label, _EDGE, y, bold=line.bold))
        x = max(x, _EDGE + _width(label, line.bold))
        weights.append("" if line.weight is None else f"{line.weight:.1f}%")

    for position, heading in enumerate(forest.columns):
        cells = [line.cells[position] if line.cells else "" for line in forest.lines]
        x += _column_width(heading, cells)
        _write_column(drawing, heading, cells, x)
    drawing.left = x + _GAP

    heading, estimates = _estimates(forest)
    after_estimates = _column_width(_WEIGHT, weights) + _EDGE
    after_plot = _column_width(heading, estimates) + after_estimates
    drawing.width = drawing.width or max(drawing.left + _PLOT_WIDTH + after_plot, _LEAST_WIDTH)
    drawing.right = drawing.width - after_plot
    _write_column(drawing, heading, estimates, drawing.width - after_estimates)
    _write_column(drawing, _WEIGHT, weights, drawing.width - _EDGE)


def _narrow_table(forest: Forest, drawing: Drawing) -> None:
    """A label has the trial's own results beside it, and the interval and estimate beneath."""
    drawing.width = drawing.width or _NARROW_WIDTH
    right = drawing.width - _EDGE
    room = right - _EDGE
    heading, estimates = _estimates(forest)
    drawing.left = _EDGE + _GAP / 2
    drawing.right = right - _column_width(heading, estimates)

    about_briefs = ""
    for line, estimate in zip(forest.lines, estimates, strict=True):
        drawing.add_height(_NARROW_SPACE)
        label = _wrapped(line.label, room, line.bold)
        y = drawing.add_height(_height(label))
        drawing.labels.append(Text(label, _EDGE, y, bold=line.bold))
        if line.brief:
            about_briefs = "Intervention v control"
            if _width(label, line.bold) + _GAP + _width(line.brief) > room:
                y = drawing.add_height(TEXT_LINE)  # it does not fit beside the label
            drawing.texts.append(Text(line.brief, right, y, "right", colour=MUTED))
        if line.interval:
            y = _add_row(drawing, _NARROW_PLOT_ROW, line)
            drawing.texts.append(Text(estimate, right, y, "right", line.bold))
    _write_heading(drawing, (about_briefs, " ".join(heading)), right)


def _estimates(forest: Forest) -> tuple[Heading, list[str]]:
    cells = [str(line.interval or "") for line in forest.lines]
    return (forest.scale.heading, "(95% interval)"), cells


def _column_width(heading: Heading, cells: list[str]) -> float:
    """Enough for any cell in bold, with a gap on its left. The upper heading may reach further."""
    if not any(cells):
        return 0
    return _GAP + _width("\n".join([heading[1], *cells]), bold=True)


def _write_column(drawing: Drawing, heading: Heading, cells: list[str], right: float) -> None:
    """Write each cell level with its line's label. An empty column has no heading."""
    if any(cells):
        _write_heading(drawing, heading, right)
    for label, cell in zip(drawing.labels, cells, strict=True):
        drawing.texts.append(Text(cell, right, label.y, "right", label.bold))


def _write_heading(drawing: Drawing, heading: Heading, right: float) -> None:
    for words, y in zip(heading, (_UPPER_HEADING, _LOWER_HEADING), strict=True):
        drawing.texts.append(Text(words, right, y, "right", bold=True))


def _add_row(drawing: Drawing, height: float, line: Line | None = None) -> float:
    """Carry on the line of no effect, and draw any interval, cut to the axis. Returns its y."""
    marks = drawing.marks
    top = drawing.height
    y = drawing.add_height(height)
    marks.append(Mark(SOLID, [0, 0], [top, drawing.height], GREY))
    if not (line and line.interval):
        return y

    interval, colour = line.interval, line.colour
    left, right = drawing.limits
    low, middle, high = np.clip([interval.low, interval.estimate, interval.high], left, right)
    if line.kind is Kind.TOTAL and math.isfinite(interval.high - interval.low):
        heights = [y, y + _DIAMOND_HEIGHT, y, y - _DIAMOND_HEIGHT]
        marks.append(Mark(AREA, [low, middle, high, middle], heights, colour))
    else:
        marks.append(Mark(SOLID, [low, high], [y, y], colour, _INTERVAL_THICKNESS))
        if middle == interval.estimate:
            marks.append(Mark(SQUARE, [middle], [y], colour, _side(line.weight), line.hollow))
    if interval.low < left:
        marks.append(Mark(LEFT_ARROW, [left], [y], colour, _SYMBOL_SIZE))
    if interval.high > right:
        marks.append(Mark(RIGHT_ARROW, [right], [y], colour, _SYMBOL_SIZE))
    return y


def _side(weight: float | None) -> float:
    """That of a square, in points. With shared controls, a weight can be below 0."""
    if weight is None:
        return _SYMBOL_SIZE
    return 3.5 + 0.85 * math.sqrt(np.clip(weight, 0, 100))


def _write_footer(drawing: Drawing, forest: Forest) -> None:
    """Which side favours which arm, the name of the axis, and the notes."""
    left, right = "← Favours control", "Favours intervention →"
    if forest.scale.is_ratio:
        left, right = "← Favours intervention", "Favours control →"
    clear = _EDGE + _GAP / 2  # the two meet at no effect, unless one would then leave the figure
    x = min(max(drawing.x_of(0), clear + _width(left)), drawing.width - clear - _width(right))
    y = drawing.axis_y + _FIRST_DROP
    drawing.texts += [Text(left, x - _GAP / 2, y, "right"), Text(right, x + _GAP / 2, y)]

    drawing.add_height(_TITLE_DROP)
    middle = drawing.left + drawing.plot_width / 2
    title = _wrapped(forest.scale.title, 2 * min(middle, drawing.width - middle))
    drawing.title = Text(title, middle, drawing.add_height(_height(title)), "center")

    drawing.add_height(_SPACE)
    for note in filter(None, forest.notes):
        words = _wrapped(note, drawing.width - 2 * _EDGE)
        drawing.texts.append(Text(words, _EDGE, drawing.add_height(_height(words))))
    drawing.add_height(_EDGE)


def _axis_limits(forest: Forest) -> tuple[float, float]:
    """The ends of the axis, on the scale pooled.

    It shows no effect, every finite estimate, and at least one limit of every trial's interval.
    Within reason it also shows the whole of each summary, and of all but the widest trials.
    """
    needed, wanted, every_limit = [], [], [0.0]
    for line in forest.lines:
        interval = line.interval
        if interval:
            limits = finite([interval.low, interval.high])
            every_limit += limits
            needed.append(interval.estimate)
            if line.kind is Kind.TRIAL or math.isinf(interval.estimate):
                needed.append(min(limits, key=abs, default=0))
            if line.kind is not Kind.TRIAL:
                wanted += limits
    wanted.extend(np.quantile(every_limit, _MOST_LIMITS, method="inverted_cdf"))
    return axis_around([*needed, *np.clip(wanted, -_FURTHEST, _FURTHEST)])


def _wrapped(text: str, room: float, bold: bool = False) -> str:
    """The text in lines, none of them wider than ``room``."""
    wrapped = text = " ".join(text.split())
    letters = int(len(text) * room / max(_width(text, bold), room))
    while letters > 0 and _width(wrapped, bold) > room:
        wrapped = textwrap.fill(text, letters)
        letters -= 1
    return wrapped


def _height(text: str) -> float:
    return TEXT_LINE * (1 + text.count("\n"))


def _width(text: str, bold: bool = False) -> float:
    """The width of the text's longest line."""
    widest = 0.0
    for line in text.split("\n"):
        widest = max(widest, sum(_letter_width(letter, bold) for letter in line))
    return widest


@cache
def _letter_width(letter: str, bold: bool) -> float:
    if unicodedata.east_asian_width(letter) in ("W", "F"):
        return _FULL_WIDTH
    if letter > _LAST_CYRILLIC or not letter.isprintable():
        return _OTHER_WIDTH
    # A letter is measured between two bars, so that the space on each side of it counts.
    return _measured(f"|{letter}|", bold) - _measured("||", bold)


@cache
def _measured(text: str, bold: bool) -> float:
    font = FontProperties(size=_TRIAL_SIZE, weight="bold" if bold else "normal")
    points, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return _SLACK * points / _TRIAL_SIZE
