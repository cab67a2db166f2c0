"""What a forest plot says, before anything is measured, placed or drawn.

What a funnel plot shows: each trial's standard error against its estimate.
"""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ...display import INK
from ..intervals import Interval, Scale

_FURTHEST = 2.4  # a wide interval may stretch the axis this far from no effect: a ratio of 11
_MARGIN = 0.04  # of the axis, left clear at each end
_ARROW_MARGIN = 0.1  # the same, where an interval runs off that end


class Kind(Enum):
    """How a line is drawn."""

    TRIAL = "trial"  # a square on its interval, with an area that grows with its weight
    TOTAL = "total"  # a diamond, in bold
    OTHER = "line"  # a small square on its interval
    HEADING = "heading"  # its label alone, in bold


@dataclass(frozen=True)
class Line:
    """One line of a forest plot."""

    kind: Kind
    label: str
    interval: Interval | None = None  # None for a heading
    weight: float | None = None  # in percent
    colour: str = INK
    hollow: bool = False
    cells: tuple[str, ...] = ()  # the trial's own results, one for each of the plot's columns
    brief: str = ""  # the same results in a few words, for the narrow layout

    @property
    def bold(self) -> bool:
        return self.kind in (Kind.TOTAL, Kind.HEADING)

    @property
    def marker_size(self) -> float:
        """The side of its square, in points."""
        if self.weight is None:
            return 5.0
        return 3.5 + 0.85 * math.sqrt(min(max(self.weight, 0), 100))


@dataclass(frozen=True)
class Heading:
    """The two lines above a column."""

    above: str
    below: str


@dataclass(frozen=True)
class Forest:
    """The lines of a forest plot, with the headings above them and the notes beneath."""

    scale: Scale
    lines: tuple[Line, ...]
    columns: tuple[Heading, ...] = ()  # of the trials' own results
    brief_heading: str = ""  # says what each line's ``brief`` holds
    notes: tuple[str, ...] = ()
    label_heading: str = "Study"
    axis_title: str = ""  # in place of the scale's own


def axis_limits(forest: Forest) -> tuple[float, float]:
    """The ends of the axis, on the scale pooled.

    It shows no effect, every finite estimate, and at least one limit of every trial's interval.
    Within reason it also shows the whole of each summary, and of all but the widest trials.
    """
    needed, wanted = [0.0], []
    lows, highs = [], []
    for line in forest.lines:
        if line.interval is None:
            continue
        lows.append(line.interval.low)
        highs.append(line.interval.high)
        limits = _finite([line.interval.low, line.interval.high])
        needed += _finite([line.interval.estimate])
        if limits and (line.kind is Kind.TRIAL or math.isinf(line.interval.estimate)):
            needed.append(min(limits, key=abs))
        if line.kind is not Kind.TRIAL:
            wanted += limits
    if _finite(lows):
        wanted.append(float(np.quantile(_finite(lows), 0.05, method="lower")))
    if _finite(highs):
        wanted.append(float(np.quantile(_finite(highs), 0.95, method="higher")))

    shown = [*needed, *np.clip(wanted, -_FURTHEST, _FURTHEST)]
    low, high = float(min(shown)), float(max(shown))
    length = high - low or 2.0
    left_margin = _ARROW_MARGIN if min(lows, default=low) < low else _MARGIN
    right_margin = _ARROW_MARGIN if max(highs, default=high) > high else _MARGIN
    return low - left_margin * length, high + right_margin * length


def _finite(values: list[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]


@dataclass(frozen=True)
class Mark:
    """A line's interval, cut to the axis."""

    low: float
    middle: float
    high: float
    diamond: bool
    square: bool
    runs_off_left: bool
    runs_off_right: bool


def mark_of(line: Line, interval: Interval, limits: tuple[float, float]) -> Mark:
    """What to draw for a line, on an axis with these limits."""
    left, right = limits
    closed = math.isfinite(interval.low) and math.isfinite(interval.high)
    diamond = line.kind is Kind.TOTAL and closed
    return Mark(
        low=min(max(interval.low, left), right),
        middle=min(max(interval.estimate, left), right),
        high=min(max(interval.high, left), right),
        diamond=diamond,
        square=not diamond and left <= interval.estimate <= right,
        runs_off_left=interval.low < left,
        runs_off_right=interval.high > right,
    )


SHADE = "#E8E8E8"
_Z = 1.96
_FUNNEL_MARGIN = 0.05  # of the axis, left clear at each end


@dataclass(frozen=True)
class Dots:
    """Trials that are drawn alike, and have one entry in the legend."""

    name: str
    estimates: tuple[float, ...]  # on the scale pooled; infinite if an arm had no events
    errors: tuple[float, ...]
    marker: str = "o"  # as matplotlib names it: o, s, < or >
    hollow: bool = False


@dataclass(frozen=True)
class Funnel:
    """The trials, and the pooled result about which they should lie."""

    scale: Scale
    centre: float | None  # None if there is no single finite result
    groups: tuple[Dots, ...]

    @property
    def error_title(self) -> str:
        return "Standard error of its log" if self.scale.is_ratio else "Standard error"

    @property
    def largest_error(self) -> float:
        """The foot of the vertical axis, which runs down from 0."""
        return 1.08 * max(max(group.errors) for group in self.groups)

    @property
    def corners(self) -> list[tuple[float, float]]:
        """The triangle in which 95% of the trials would lie if they shared one true effect."""
        if self.centre is None:
            return []
        foot = self.largest_error
        return [(self.centre - _Z * foot, foot), (self.centre, 0), (self.centre + _Z * foot, foot)]

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the horizontal axis, which shows no effect, the triangle and the trials."""
        shown = [0.0] + [estimate for estimate, _ in self.corners]
        for group in self.groups:
            shown += filter(math.isfinite, group.estimates)
        margin = _FUNNEL_MARGIN * (max(shown) - min(shown)) or 1.0
        return min(shown) - margin, max(shown) + margin

    def placed(self, group: Dots) -> list[float]:
        """Where a group's estimates are drawn. An infinite one is at the edge."""
        low, high = self.limits
        return [min(max(estimate, low), high) for estimate in group.estimates]
