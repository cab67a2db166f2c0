"""Measuring text, and wrapping it to a width. Every length is in ems: multiples of its size.

Where each part of a forest plot goes: first measure the text, and then place it.

Lengths are in ems, or multiples of the size of the text. x runs from the left edge, and y down from
the top. The wide layout is a journal's table. The narrow one puts each label above its interval,
and fits a phone.
"""

import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ...display import INK
from .forest import Forest, Heading, Line, axis_limits

_LAST_CYRILLIC = "\u052f"  # past this, the font may lack a letter, so its width is a guess
_FULL_WIDTH, _OTHER_WIDTH = 1.15, 0.8
_TRIAL_SIZE = 100  # in points; large, so that a width is not rounded
_SLACK = 1.03  # on a screen, letters are stretched to whole pixels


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


def width(text: str, bold: bool = False) -> float:
    """The width of the text's longest line."""
    widest = 0.0
    for line in text.split("\n"):
        widest = max(widest, sum(_letter_width(letter, bold) for letter in line))
    return widest


def wrapped(text: str, room: float, bold: bool = False) -> list[str]:
    """The text in lines, none of them wider than ``room``."""
    text = " ".join(text.split())
    if width(text, bold) <= room:
        return [text]
    letters = max(int(len(text) * room / width(text, bold)), 1)
    lines = textwrap.wrap(text, letters)
    while letters > 1 and width("\n".join(lines), bold) > room:
        letters -= 1
        lines = textwrap.wrap(text, letters)
    return lines


def fitted_label(label: str, room: float, bold: bool = False) -> str:
    """A label in at most two lines. A longer one loses its middle, since arms differ at the end."""
    lines = wrapped(label, room, bold)
    if len(lines) <= 2:
        return "\n".join(lines)
    label = " ".join(label.split())
    letters = len(lines[0])
    while letters > 1 and width(f"{label[:letters]}…\n…{label[-letters:]}", bold) > room:
        letters -= 1
    return f"{label[:letters]}…\n…{label[-letters:]}"


MUTED = "#555555"  # for a trial's own results in the narrow layout
TEXT_LINE = 1.25  # from one line of text to the next

_EDGE = 0.5  # left clear around the whole figure
_GAP = 1.25  # between columns
_ROW = 1.9  # the height of a row of the wide layout, if its label has one line
_HEADER = 3.2  # the height of the column headings
_LABEL_WIDTH = 15.5  # a longer label is wrapped
_PLOT_WIDTH = 17.0
_LEAST_WIDTH = 60.0  # of the wide layout; the plot takes up any slack
_NARROW_WIDTH = 31.0  # at 340 pixels, the text is then 11 pixels high
_NARROW_PLOT_ROW = 1.4  # the height of an interval in the narrow layout
_NARROW_SPACE = 0.45  # between its rows

# How far below the axis each of these is centred.
TICK_LABEL_DROP, _FAVOURS_DROP, TITLE_DROP, _NOTE_DROP = 1.2, 2.7, 4.2, 6.0

Align = Literal["left", "center", "right"]


@dataclass(frozen=True)
class Text:
    """Words at a place. ``y`` is the middle of their height."""

    words: str
    x: float
    y: float
    align: Align = "left"
    bold: bool = False
    colour: str = INK


@dataclass(frozen=True)
class Row:
    """A line of the plot, with the place of its label and the height of its interval."""

    line: Line
    label: Text
    y: float


@dataclass(frozen=True)
class Frame:
    """The width of the figure, and where the plot lies within it."""

    width: float
    plot_left: float
    plot_right: float

    @property
    def plot_width(self) -> float:
        return self.plot_right - self.plot_left


@dataclass(frozen=True)
class Body:
    """Everything above the axis."""

    frame: Frame
    rule_y: float  # of the rule beneath the headings
    axis_y: float
    rows: tuple[Row, ...]
    texts: tuple[Text, ...]
    null_spans: tuple[tuple[float, float], ...]  # the heights between which no effect is marked


@dataclass(frozen=True)
class Layout:
    """A whole forest plot, ready to draw."""

    forest: Forest
    body: Body
    limits: tuple[float, float]  # of the axis, on the scale pooled
    title: Text
    footer: tuple[Text, ...]
    height: float


def x_of(value: float, frame: Frame, limits: tuple[float, float]) -> float:
    """Where a value on the scale pooled lies."""
    low, high = limits
    return frame.plot_left + frame.plot_width * (value - low) / (high - low)


# Measuring


@dataclass(frozen=True)
class _Column:
    """A column of text, aligned on its right."""

    heading: Heading
    cells: tuple[str, ...]  # one for each line of the plot
    width: float  # with the gap on its left


def _column(forest: Forest, heading: Heading, cells: Sequence[str], overhang: bool) -> _Column:
    """With ``overhang``, the heading's upper line may reach over the column on its left."""
    widest = width(heading.below, bold=True)
    if not overhang:
        widest = max(widest, width(heading.above, bold=True))
    for line, cell in zip(forest.lines, cells, strict=True):
        widest = max(widest, width(cell, line.bold))
    return _Column(heading, tuple(cells), _GAP + widest)


def _result_columns(forest: Forest) -> list[_Column]:
    """The trials' own results, which stand to the left of the plot."""
    columns = []
    for position, heading in enumerate(forest.columns):
        cells = [line.cells[position] if line.cells else "" for line in forest.lines]
        columns.append(_column(forest, heading, cells, overhang=True))
    return columns


def _estimate_column(forest: Forest) -> _Column:
    cells = [str(line.interval or "") for line in forest.lines]
    return _column(forest, Heading(forest.scale.heading, "(95% interval)"), cells, overhang=False)


def _summary_columns(forest: Forest) -> list[_Column]:
    """The estimates and any weights, which stand to the right of the plot."""
    columns = [_estimate_column(forest)]
    weights = ["" if line.weight is None else f"{line.weight:.1f}%" for line in forest.lines]
    if any(weights):
        columns.append(_column(forest, Heading("", "Weight"), weights, overhang=False))
    return columns


@dataclass(frozen=True)
class _Measurements:
    """The text of the wide layout, and the room that it takes on each side of the plot."""

    labels: tuple[str, ...]
    label_width: float
    left_columns: tuple[_Column, ...]
    right_columns: tuple[_Column, ...]

    @property
    def left(self) -> float:
        return _EDGE + self.label_width + sum(c.width for c in self.left_columns) + _GAP

    @property
    def right(self) -> float:
        return sum(column.width for column in self.right_columns) + _EDGE


def _measure(forest: Forest) -> _Measurements:
    labels = []
    label_width = width(forest.label_heading, bold=True)
    for line in forest.lines:
        label = fitted_label(line.label, _LABEL_WIDTH, line.bold)
        labels.append(label)
        label_width = max(label_width, width(label, line.bold))
    return _Measurements(
        labels=tuple(labels),
        label_width=label_width,
        left_columns=tuple(_result_columns(forest)),
        right_columns=tuple(_summary_columns(forest)),
    )


def text_width(forest: Forest) -> float:
    """The width of the wide layout without its plot."""
    measured = _measure(forest)
    return measured.left + measured.right


# Placing


def _heading_texts(heading: Heading, x: float, align: Align) -> list[Text]:
    lower = _HEADER - 0.75 * TEXT_LINE
    return [
        Text(heading.above, x, lower - TEXT_LINE, align, bold=True),
        Text(heading.below, x, lower, align, bold=True),
    ]


def _column_texts(columns: Sequence[_Column], start: float, rows: Sequence[Row]) -> list[Text]:
    texts = []
    x = start
    for column in columns:
        x += column.width
        texts += _heading_texts(column.heading, x, "right")
        for row, cell in zip(rows, column.cells, strict=True):
            texts.append(Text(cell, x, row.y, "right", row.line.bold))
    return texts


def _wide_body(forest: Forest, total_width: float | None) -> Body:
    measured = _measure(forest)
    if total_width is None:
        total_width = max(measured.left + _PLOT_WIDTH + measured.right, _LEAST_WIDTH)
    frame = Frame(total_width, measured.left, total_width - measured.right)

    rows = []
    top = _HEADER + 0.2
    for line, label in zip(forest.lines, measured.labels, strict=True):
        height = _ROW + 0.9 * TEXT_LINE * label.count("\n")
        middle = top + height / 2
        rows.append(Row(line, Text(label, _EDGE, middle, bold=line.bold), middle))
        top += height
    axis_y = top + 0.4

    texts = _heading_texts(Heading("", forest.label_heading), _EDGE, "left")
    texts += _column_texts(measured.left_columns, _EDGE + measured.label_width, rows)
    texts += _column_texts(measured.right_columns, frame.plot_right, rows)
    return Body(frame, _HEADER, axis_y, tuple(rows), _spoken(texts), ((_HEADER, axis_y),))


def _narrow_body(forest: Forest, total_width: float | None) -> Body:
    total_width = total_width or _NARROW_WIDTH
    right = total_width - _EDGE
    room = right - _EDGE
    estimates = _estimate_column(forest)
    frame = Frame(total_width, _EDGE + _GAP / 2, right - estimates.width)

    texts = _heading_texts(Heading("", forest.label_heading), _EDGE, "left")
    heading = Heading(forest.brief_heading, f"{forest.scale.heading} (95% interval)")
    texts += _heading_texts(heading, right, "right")
    rows, null_spans = [], []
    top = _HEADER
    for line, estimate in zip(forest.lines, estimates.cells, strict=True):
        top += _NARROW_SPACE
        words = fitted_label(line.label, room, line.bold)
        label_height = TEXT_LINE * (1 + words.count("\n"))
        label = Text(words, _EDGE, top + label_height / 2, bold=line.bold)
        top += label_height
        if line.brief:
            if width(words, line.bold) + _GAP + width(line.brief) > room:
                top += TEXT_LINE  # it does not fit beside the label, so it goes beneath
            texts.append(Text(line.brief, right, top - TEXT_LINE / 2, "right", colour=MUTED))
        if line.interval is None:
            rows.append(Row(line, label, label.y))
            continue
        middle = top + _NARROW_PLOT_ROW / 2
        rows.append(Row(line, label, middle))
        texts.append(Text(estimate, right, middle, "right", line.bold))
        null_spans.append((top, top + _NARROW_PLOT_ROW))
        top += _NARROW_PLOT_ROW
    axis_y = top + _NARROW_SPACE
    null_spans.append((top, axis_y))
    return Body(frame, _HEADER, axis_y, tuple(rows), _spoken(texts), tuple(null_spans))


def _spoken(texts: Sequence[Text]) -> tuple[Text, ...]:
    """Those of the texts that are not blank."""
    return tuple(text for text in texts if text.words)


def _favours(forest: Forest, body: Body, limits: tuple[float, float]) -> list[Text]:
    """Which side favours which arm, written to each side of no effect if there is room."""
    if forest.scale.is_ratio:
        left, right = "← Favours intervention", "Favours control →"
    else:
        left, right = "← Favours control", "Favours intervention →"
    frame = body.frame
    divide = min(max(x_of(0, frame, limits), frame.plot_left), frame.plot_right)
    divide = max(divide, _EDGE + width(left) + _GAP / 2)
    divide = min(divide, frame.width - _EDGE - width(right) - _GAP / 2)
    y = body.axis_y + _FAVOURS_DROP
    return [Text(left, divide - _GAP / 2, y, "right"), Text(right, divide + _GAP / 2, y)]


def _title(forest: Forest, body: Body) -> Text:
    """The name of the axis, centred beneath it as nearly as the figure's edges allow."""
    frame = body.frame
    words = fitted_label(forest.axis_title or forest.scale.title, frame.width - 2 * _EDGE)
    half = width(words) / 2 + _EDGE
    centre = (frame.plot_left + frame.plot_right) / 2
    y = body.axis_y + TITLE_DROP + TEXT_LINE * words.count("\n") / 2
    return Text(words, min(max(centre, half), frame.width - half), y, "center")


def place(
    forest: Forest,
    limits: Sequence[float] | None = None,
    narrow: bool = False,
    total_width: float | None = None,
) -> Layout:
    """Lay a forest plot out. Unless ``total_width`` is given, it is as wide as it needs to be."""
    low, high = axis_limits(forest) if limits is None else sorted(limits)
    body = _narrow_body(forest, total_width) if narrow else _wide_body(forest, total_width)
    title = _title(forest, body)

    footer = _favours(forest, body, (low, high))
    y = body.axis_y + _NOTE_DROP + TEXT_LINE * title.words.count("\n")
    for note in forest.notes:
        for words in wrapped(note, body.frame.width - 2 * _EDGE):
            footer.append(Text(words, _EDGE, y))
            y += 1.1 * TEXT_LINE
    return Layout(forest, body, (low, high), title, tuple(footer), height=y - TEXT_LINE / 4)
