"""Pictures of a single study: its windows, its r curve, and how an input moves its result."""

import textwrap
from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import compare
from .display import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY
from .estimation import behaviour
from .estimation.rows import EffectRow
from .study.row import ILLUSTRATIVE_MARK
from .study.study import Study
from .wording.clauses import is_none, parse_history, read_baseline
from .wording.phrases import is_threshold
from .wording.statements import Clause
from .wording.windows import LIFETIME, window_in_words

_WIDTH = 6.0  # inches. With the book's type, a figure this wide can be read on a phone.
_LINE_OF_TYPE = 56  # characters that fit across it
_FIGURE_SIZE = (_WIDTH, 3.4)
_DASHES = ("-", "--", ":", "-.")

# On a timeline, age 10 is at -1 and enrolment is at 0.
_FOLLOW_UP_END = 0.4
_CHARACTER_WIDTH = 0.024
_BAR_HEIGHT = 0.7
_TIMELINE_TYPE = 11  # points

_MEASURE_TITLES = {"d": "Cohen's d", "rr": "Relative risk"}
_NO_EFFECT = {"d": 0.0, "rr": 1.0}


def use_style() -> None:
    """Give matplotlib the book's palette, type and figure size.

    Examples
    --------
    >>> from shbmeta import diagrams
    >>> diagrams.use_style()
    """
    plt.rcParams.update(
        {
            "axes.prop_cycle": plt.cycler(color=[BLUE, ORANGE, GREEN, PINK, SKY, RED]),
            "axes.titlesize": 12,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "figure.figsize": _FIGURE_SIZE,
            "figure.dpi": 130,
            "figure.constrained_layout.use": True,
            "font.size": 12,
            "xtick.labelsize": 11,
            "ytick.labelsize": 11,
            "legend.frameon": False,
            "legend.fontsize": 11,
        }
    )


def timeline(
    criterion: str, baseline: str = "none", followup: str = "6 months", ax: Axes | None = None
) -> Axes:
    """Draw the windows of a criterion, a baseline figure and follow-up, as they were understood.

    The windows are in order of length, but not to scale.

    Parameters
    ----------
    criterion, baseline, followup : str
        As in the columns of a study table.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from shbmeta import diagrams
    >>> ax = diagrams.timeline("two or more episodes in the past year")
    >>> [text.get_text() for text in ax.texts]
    ['≥ 2 in 1 year', '6 months']
    """
    lines = _timeline_lines(criterion, baseline)
    ax = new_axes(ax, _WIDTH, 0.42 * len(lines) + 1.1)

    # Where each window starts on the axis. They are evenly spaced, with age 10 furthest back.
    windows = sorted({LIFETIME, *(line.clause.window for line in lines if line.clause)})
    places = {}
    tick_labels = ["enrolment"]
    for rank, years in enumerate(windows, start=1):
        places[years] = -rank / len(windows)
        tick_labels.append("age 10" if years == LIFETIME else f"{window_in_words(years)}\nbefore")

    for y, (_, text, colour, clause) in enumerate(lines):
        if clause is None:
            ax.plot(0, y, "o", color=colour, markersize=9, zorder=3)
            _write(ax, -0.03, y, text, align="right")
        elif clause.before:
            _bar(ax, -1, places[clause.window], y, text, colour)
        else:
            _bar(ax, places[clause.window], 0, y, text, colour)
    _bar(ax, 0, _FOLLOW_UP_END, len(lines), followup, ORANGE)
    ax.axvline(0, color=INK, linewidth=1)

    headings = [line.heading for line in lines]
    ax.set_xticks([0, *places.values()], tick_labels)
    ax.set_yticks(range(len(lines) + 1), [*headings, "Follow-up"])
    ax.set(xlim=(-1.02, _FOLLOW_UP_END + 0.02), ylim=(len(lines) + 0.6, -0.6))
    ax.spines["left"].set_visible(False)
    ax.tick_params(labelsize=_TIMELINE_TYPE)
    ax.tick_params(axis="y", length=0)
    return ax


class _Line(NamedTuple):
    """One line of a timeline: a bar over a clause's window or, with none, a point at enrolment."""

    heading: str
    text: str
    colour: str
    clause: Clause | None = None


def _timeline_lines(criterion: str, baseline: str) -> list[_Line]:
    lines = []
    presenting = False
    if is_threshold(criterion):
        lines.append(_Line("Criterion", criterion, RED))
    else:
        rule = parse_history(criterion)
        presenting = rule.at_enrolment
        if presenting:
            lines.append(_Line("Criterion", "event at enrolment", RED))
        for clause in rule.clauses:
            lines.append(_Line("Criterion", _label(clause), SKY, clause))

    if not is_none(baseline):
        _, reading = read_baseline(baseline, presenting)
        for clause in reading.history.clauses:
            lines.append(_Line("Baseline", _label(clause, reading.summary), GREEN, clause))
    return lines


def _label(clause: Clause, summary: str = "") -> str:
    """A clause in the shorthand, with any ``summary``, such as "mean", in place of its count."""
    count = summary or clause.limits(exactly="", at_least="≥ ", at_most="≤ ")
    side = "before" if clause.before else "in"
    return f"{count} {side} {window_in_words(clause.window)}"


def _bar(ax: Axes, left: float, right: float, y: int, text: str, colour: str) -> None:
    ax.barh(y, right - left, _BAR_HEIGHT, left, color=colour, alpha=0.45)
    # Text that is too long for its bar must cross neither the line at enrolment nor the edge.
    too_long = len(text) * _CHARACTER_WIDTH > right - left
    if too_long and right == 0:
        _write(ax, -0.015, y, text, align="right")
    elif too_long:
        _write(ax, left + 0.015, y, text, align="left")
    else:
        _write(ax, (left + right) / 2, y, text, align="center")


def _write(ax: Axes, x: float, y: int, text: str, align: str) -> None:
    ax.text(x, y, text, ha=align, va="center", fontsize=_TIMELINE_TYPE, parse_math=False)


def r_curves(studies: Iterable[Study], ax: Axes | None = None) -> Axes:
    """Draw the r at which each study's figures are matched, as alpha varies.

    The top of a curve is the largest r that the study allows.
    See the chapter "When r cannot be reached".

    Parameters
    ----------
    studies : list of Study
        Rows that count events, and not scores.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import diagrams
    >>> ax = diagrams.r_curves([shbmeta.trials()["Asarnow 2017"]])
    >>> ax.get_ylabel()
    'Correlation r'
    """
    ax = new_axes(ax, _WIDTH)
    alpha = np.logspace(-3, 2, 120)
    for study, dashes in zip(studies, cycle(_DASHES), strict=False):
        label = study.study
        if study.illustrative:
            label += ILLUSTRATIVE_MARK
        ax.semilogx(alpha, behaviour.r_curve(study, alpha), dashes, label=label)

    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="α (people differ more to the left)", ylabel="Correlation r", ylim=(0, None))
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    return ax


def sweep(
    study: Study,
    column: str,
    values: Iterable[object],
    label: str = "",
    r: Iterable[float] = (0.1, 0.3, 0.5),
    log: bool = False,
) -> list[Axes]:
    """Draw Ellis's d and relative risk as one input takes each of several values.

    A hollow point is a fallback fit, where the model could not reach the r or the interquartile
    range that was asked of it. A grey line marks the study's own value.

    Parameters
    ----------
    study : Study
        The row to vary.
    column : str
        The input, such as ``"baseline_value"``.
    values : list
        The values that it takes.
    label : str
        The label of the horizontal axis. By default it is the column's name.
    r : list of float
        The correlations to assume. Each gets a line.
    log : bool
        Whether the horizontal axis is on a log scale.

    Returns
    -------
    list of Axes
        One for d and, unless the row holds scores, one for the relative risk.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import diagrams
    >>> study = shbmeta.trials()["Asarnow 2017"]
    >>> axes = diagrams.sweep(study, "events_exp", [1, 2, 3], r=[0.3])
    >>> [ax.get_ylabel() for ax in axes]
    ["Cohen's d", 'Relative risk']
    """
    values = list(values)
    effects = compare.fit_each_version(study, column, values, r)
    table = effects.table
    table["value"] = [values[row.position] for row in effects.fitted_rows]
    table["fallback"] = list(map(_is_a_fallback, effects.fitted_rows))
    measures = ["d"] if study.measure == "score" else ["d", "rr"]
    figure, _ = plt.subplots(ncols=len(measures), figsize=_FIGURE_SIZE, layout="constrained")
    panels = figure.axes
    wrapped_label = textwrap.fill(label or column, _LINE_OF_TYPE // len(panels))

    for ax, measure in zip(panels, measures, strict=True):
        _sweep_panel(new_axes(ax), table, measure, r_from_data="baseline_iqr" in study.figures)
        ax.set_xlabel(wrapped_label, parse_math=False)
        if column in study.columns:
            ax.axvline(study.columns[column], color=GREY, linewidth=0.8, zorder=0)
        if log:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        ax.update_datalim([(table["value"].iloc[0], _NO_EFFECT[measure])])  # so that it shows
        ax.autoscale_view()

    handles, names = panels[0].get_legend_handles_labels()
    title = "Illustrative inputs" if study.illustrative else None
    figure.legend(handles, names, loc="outside upper center", ncols=4, frameon=False, title=title)
    return panels


def _is_a_fallback(row: EffectRow) -> bool:
    missed_its_quartiles = row.status == "r_from_data" and row.is_fragile
    return row.status == "r_unattainable" or missed_its_quartiles


def _sweep_panel(ax: Axes, table: pd.DataFrame, measure: str, r_from_data: bool) -> None:
    """A line for each r, with hollow points over its fallback fits."""
    ax.set_ylabel(_MEASURE_TITLES[measure])
    for (r, rows), dashes in zip(table.groupby("r_hyp"), cycle(_DASHES), strict=False):
        name = "r from the data" if r_from_data else f"r = {r:g}"
        (line,) = ax.plot(
            rows["value"], rows[measure], dashes, marker="o", markersize=4, label=name
        )
        fallbacks = rows[rows["fallback"]]
        ax.plot(
            fallbacks["value"],
            fallbacks[measure],
            "o",
            markersize=4,
            color=line.get_color(),
            markerfacecolor="white",
        )


def new_axes(ax: Axes | None, width: float = 6.4, height: float = 3.6) -> Axes:
    """The axes given, or new ones of this size in inches."""
    if ax is None:
        _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax
