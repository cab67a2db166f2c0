"""What a forest or funnel plot says, before anything is measured, placed or drawn."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import pandas as pd

from ...display import BLUE, GREY, INK, ORANGE, PINK, figure
from ...messages import listed
from ..checks import subgroups
from ..intervals import SCALES, Interval, Scale
from ..result import Result

SHADE = "#E8E8E8"  # of the funnel

# The shapes of a mark. All but AREA are as matplotlib names them.
AREA, SOLID, DASHED = "area", "-", "--"
SYMBOLS = SQUARE, CIRCLE, LEFT_ARROW, RIGHT_ARROW = "s", "o", "<", ">"

# For each value of the column "flag" in a result's lines, what a reader is told.
_FLAGS = {"": "trial", "fragile": "r barely reached", "r unattainable": "r not reached"}
_NONE_EXP, _NONE_CON = "no intervention events", "no control events"
# In a funnel plot, the symbol of each kind of trial that is not a circle.
_UNUSUAL = {_FLAGS["fragile"]: SQUARE, _NONE_EXP: LEFT_ARROW, _NONE_CON: RIGHT_ARROW}
_LONGEST_WINDOW = 18  # in letters
_Z = 1.96
_MARGIN = 0.07  # of an axis, left clear at each end: enough for an arrowhead
_DOT_SIZE = 6  # in points

Heading = Sequence[str]  # the two lines above a column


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
    cells: Sequence[str] = ()  # the trial's own results, one for each of the plot's columns
    brief: str = ""  # the same results in a few words, for the narrow layout

    @property
    def bold(self) -> bool:
        return self.kind in (Kind.TOTAL, Kind.HEADING)


@dataclass(frozen=True)
class Forest:
    """The lines of a forest plot, with the headings above them and the notes beneath."""

    scale: Scale
    lines: Sequence[Line]
    columns: Sequence[Heading] = ()  # of the trials' own results; an empty column is not drawn
    notes: Sequence[str] = ()
    label_heading: str = "Study"
    limits: Sequence[float] | None = None  # the ends of the axis, if the user chose them


@dataclass(frozen=True)
class Mark:
    """An area within these points, a line through them, or a symbol at each."""

    shape: str
    x: Sequence[float]
    y: Sequence[float]
    colour: str = INK
    size: float = 0.8  # in points: the thickness of a line, or the width of a symbol
    hollow: bool = False
    name: str = ""  # for a legend


@dataclass(frozen=True)
class Funnel:
    """Each trial's standard error against its estimate, on the scale pooled."""

    scale: Scale
    marks: Sequence[Mark]
    limits: tuple[float, float]  # of the horizontal axis
    largest_error: float  # the foot of the vertical axis, which runs down from 0

    @property
    def error_title(self) -> str:
        return "Standard error of its log" if self.scale.is_ratio else "Standard error"


def forest_of(result: Result, by: str | None = None) -> Forest:
    """The trials and their total. With a column to go ``by``, each subgroup has a subtotal too."""
    notes = [result.spread]
    if by is None:
        lines = _trial_lines(result.lines, result.scale)
    else:
        found = subgroups(result, by)
        notes += found.notes
        lines = []
        for group in found.groups:
            lines.append(Line(Kind.HEADING, f"{by}: {group.level}"))
            lines += _trial_lines(group.lines, result.scale)
            if len(group.lines) > 1 and group.pooled:
                weight = group.lines["weight"].sum()
                lines.append(Line(Kind.TOTAL, group.label, group.pooled, weight))
    return _forest(result, lines + _total_lines(result), result.lines, notes)


def forest_of_families(behaviour: Result, ideation: Result) -> Forest:
    """Two results on one scale, each under its own heading."""
    lines = []
    for result, colour in ((behaviour, BLUE), (ideation, PINK)):
        lines.append(Line(Kind.HEADING, result.choice.family.capitalize()))
        lines += _trial_lines(result.lines, result.scale, colour) + _total_lines(result)
    return _forest(behaviour, lines, pd.concat([behaviour.lines, ideation.lines]), [])


def forest_over_r(rows: pd.DataFrame) -> Forest:
    """A line for each pooled result in the table that ``shbmeta.sensitivity`` returns."""
    scale = SCALES[rows["measure"].iloc[0]]
    lines = []
    for row in rows.to_dict("records"):
        if row["unattainable"] == "included":
            which, colour = "all", BLUE
        else:
            which, colour = "attainable", ORANGE
        label = f"r = {row['r']:g}, {which} rows ({row['rows']})"
        lines.append(Line(Kind.OTHER, label, Interval.of_row(scale, row), colour=colour))
    return Forest(scale, lines, label_heading="Analysis")


def funnel_of(result: Result) -> Funnel:
    """The trials, and the triangle in which 95% would lie if they shared one true effect."""
    trials = result.lines
    estimates = trials["estimate"]
    foot = 1.08 * trials["se"].max()
    marks, corners = [], []
    if result.pooled and math.isfinite(result.pooled.estimate):
        centre = result.pooled.estimate
        corners = [centre - _Z * foot, centre, centre + _Z * foot]
        marks.append(Mark(AREA, corners, [foot, 0, foot], SHADE))
        marks.append(Mark(DASHED, [centre, centre], [0, foot], BLUE, name="pooled"))
    marks.append(Mark(SOLID, [0, 0], [0, foot], GREY))
    limits = axis_around([*estimates, *corners])

    names = trials["flag"].map(_FLAGS)
    names[estimates == -math.inf] = _NONE_EXP
    names[estimates == math.inf] = _NONE_CON
    for name, own in trials[estimates.notna()].groupby(names, sort=False):
        x = own["estimate"].clip(*limits)  # an infinite estimate is at the edge
        symbol = _UNUSUAL.get(name, CIRCLE)
        marks.append(Mark(symbol, x, own["se"], BLUE, _DOT_SIZE, any(own["flag"]), name))
    return Funnel(result.scale, marks, limits, foot)


def axis_around(values: Iterable[float]) -> tuple[float, float]:
    """The ends of an axis that shows no effect, and those of the values that are finite."""
    shown = finite([0, *values])
    margin = _MARGIN * np.ptp(shown) or 1.0
    return min(shown) - margin, max(shown) + margin


def finite(values: Iterable[float]) -> list[float]:
    """Those of the values that can be placed on an axis."""
    return list(filter(math.isfinite, values))


def _forest(result: Result, lines: list[Line], trials: pd.DataFrame, notes: list[str]) -> Forest:
    """Add the headings and the notes that these trials need."""
    figures = "Mean (SD)"
    if trials["events_con"].count():
        figures = "Events"
        if trials["mean_con"].count():
            notes.append("Mean (SD) stands in place of events for a score or a count.")
    columns = [
        ("", figures),
        ("Intervention", "n"),
        ("", figures),
        ("Control", "n"),
        ("", "Window"),
    ]

    flags = listed(map(_FLAGS.get, filter(None, trials["flag"])), last="or")
    if flags:
        notes.append(f"Hollow squares: {flags}.")

    control = ["study", "outcome", "followup", "n_con", "events_con", "mean_con", "sd_con"]
    repeated = listed(trials["study"][trials.duplicated(control) & trials["n_con"].notna()])
    if result.two_stage and repeated:
        notes.append(
            f"The control arm is repeated on several lines of {repeated}. The pooled "
            "result counts it once."
        )

    scale = result.scale
    if result.converted_to:
        scale = replace(scale, name=f"{scale.name} over {result.converted_to}")
    return Forest(scale, lines, columns, notes)


def _total_lines(result: Result) -> list[Line]:
    """A meta-regression has neither of these."""
    lines = []
    if result.pooled:
        lines.append(Line(Kind.TOTAL, result.label, result.pooled))
    if result.for_new_trial:
        label = "Prediction for a new trial"
        lines.append(Line(Kind.OTHER, label, result.for_new_trial, colour=GREY))
    return lines


def _trial_lines(trials: pd.DataFrame, scale: Scale, colour: str = BLUE) -> list[Line]:
    lines = []
    for row in trials.to_dict("records"):
        exp, exp_in_brief = _arm_results(row, "exp")
        con, con_in_brief = _arm_results(row, "con")
        window = textwrap.shorten(row["followup"], _LONGEST_WINDOW, placeholder="…")
        arms = con_in_brief and f"{exp_in_brief} v {con_in_brief}"
        line = Line(
            Kind.TRIAL,
            row["label"],
            Interval.of_row(scale, row),
            weight=row["weight"],
            colour=colour,
            hollow=bool(row["flag"]),
            cells=[*exp, *con, window],
            brief=", ".join(filter(None, [arms, window])),  # such as "4/35 v 7/31, 24 weeks"
        )
        lines.append(line)
    return lines


def _arm_results(row: dict, arm: str) -> tuple[list[str], str]:
    """An arm's result and size, as two cells and in brief. A file of format 1 has neither."""
    n, events = _count(row[f"n_{arm}"]), _count(row[f"events_{arm}"])
    mean, sd = figure(row[f"mean_{arm}"]), figure(row[f"sd_{arm}"])
    if mean and sd:
        return [f"{mean} ({sd})", n], mean
    if events and not mean:
        return [events, n], f"{events}/{n}"
    return [mean, n], mean


def _count(people: float) -> str:
    """A share of a control group need not be whole."""
    return "" if math.isnan(people) else f"{round(people, 1):.10g}"
