"""From pooled results to what their forest and funnel plots say.

Forest, funnel and sensitivity plots. Each takes optional axes and returns the axes drawn on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

from ...diagrams import new_axes
from ...display import BLUE, GREY, ORANGE, PINK, figure
from ...errors import InputError
from ...study.row import Arm
from ..intervals import SCALES, Interval
from ..overview import Overview, Result, Subgroups, Trial, overview, subgroups
from ..pooling.pool import Pooled
from .axes import draw_alone, draw_funnel, draw_within
from .forest import Dots, Forest, Funnel, Heading, Kind, Line

# For each value of the column "flag" in ``Pooled.rows``, what a reader is told.
_FLAGS = {"": "trial", "fragile": "r barely reached", "r unattainable": "r not reached"}
_LONGEST_WINDOW = 18  # in letters
MOST_LINES = 300  # of a forest plot in a report


@dataclass(frozen=True)
class _Reported:
    """Which figures any of a plot's trials has. A file of format 1 has none."""

    events: bool
    means: bool
    sds: bool
    windows: bool

    @property
    def mean_heading(self) -> str:
        return "Mean (SD)" if self.sds else "Mean"


def _reported(trials: Sequence[Trial]) -> _Reported:
    return _Reported(
        events=any(not math.isnan(trial.con.events) for trial in trials),
        means=any(not math.isnan(trial.con.mean) for trial in trials),
        sds=any(not math.isnan(trial.con.sd) for trial in trials),
        windows=any(trial.followup for trial in trials),
    )


def count(value: float) -> str:
    """A number of people. A share of a control group need not be whole."""
    return "" if math.isnan(value) else f"{round(value, 1):.10g}"


def _arm_figure(arm: Arm) -> str:
    if math.isnan(arm.mean):
        return count(arm.events)
    if math.isnan(arm.sd):
        return figure(arm.mean)
    return f"{figure(arm.mean)} ({figure(arm.sd)})"


def _window(trial: Trial) -> str:
    if len(trial.followup) > _LONGEST_WINDOW:
        return trial.followup[: _LONGEST_WINDOW - 1] + "…"
    return trial.followup


def _headings(reported: _Reported) -> tuple[Heading, ...]:
    headings = []
    if reported.events or reported.means:
        result = Heading("", "Events" if reported.events else reported.mean_heading)
        headings += [result, Heading("Intervention", "n"), result, Heading("Control", "n")]
    if reported.windows:
        headings.append(Heading("", "Window"))
    return tuple(headings)


def _cells(trial: Trial, reported: _Reported) -> tuple[str, ...]:
    cells = []
    if reported.events or reported.means:
        for arm in (trial.exp, trial.con):
            cells += [_arm_figure(arm), count(arm.n)]
    if reported.windows:
        cells.append(_window(trial))
    return tuple(cells)


def _brief(trial: Trial) -> str:
    """The trial's own results in a few words, such as ``4/35 v 7/31, 24 weeks``."""
    exp, con = trial.exp, trial.con
    parts = []
    if not math.isnan(con.mean):
        parts.append(f"{figure(exp.mean)} v {figure(con.mean)}")
    elif not math.isnan(con.events):
        parts.append(f"{count(exp.events)}/{count(exp.n)} v {count(con.events)}/{count(con.n)}")
    if trial.followup:
        parts.append(_window(trial))
    return ", ".join(parts)


def _trial_lines(trials: Sequence[Trial], reported: _Reported, colour: str) -> list[Line]:
    lines = []
    for trial in trials:
        line = Line(
            Kind.TRIAL,
            trial.label,
            trial.interval,
            weight=trial.weight,
            colour=colour,
            hollow=bool(trial.flag),
            cells=_cells(trial, reported),
            brief=_brief(trial),
        )
        lines.append(line)
    return lines


def _total_lines(result: Overview) -> list[Line]:
    lines = []
    if result.pooled is not None:
        lines.append(Line(Kind.TOTAL, result.label, result.pooled))
    if result.prediction is not None:
        lines.append(Line(Kind.OTHER, "Prediction for a new trial", result.prediction, colour=GREY))
    return lines


def _notes_on_trials(trials: Sequence[Trial], reported: _Reported) -> list[str]:
    notes = []
    if reported.events and reported.means:
        notes.append(
            f"{reported.mean_heading} stands in place of events where the outcome is a score or "
            "count."
        )
    flags = sorted({trial.flag for trial in trials if trial.flag})
    if flags:
        notes.append(f"Hollow squares: {', or '.join(_FLAGS[flag] for flag in flags)}.")
    repeated = _repeated_controls(trials)
    if repeated:
        notes.append(
            f"The control arm is repeated on several lines of {'; '.join(repeated)}. The pooled "
            "result counts it once."
        )
    return notes


def _repeated_controls(trials: Sequence[Trial]) -> list[str]:
    """The trials in which several lines show the whole of one control arm."""
    seen, repeated = set(), []
    for trial in trials:
        if math.isnan(trial.con.n) or not trial.whole_control:
            continue
        control = (trial.study, trial.outcome, trial.followup, repr(trial.con))
        if control in seen and trial.study not in repeated:
            repeated.append(trial.study)
        seen.add(control)
    return repeated


def _forest(
    result: Overview, lines: Sequence[Line], trials: Sequence[Trial], notes: Sequence[str]
) -> Forest:
    reported = _reported(trials)
    title = ""
    if result.horizon:
        title = f"{result.scale.name} over {result.horizon} (below 1 is benefit)"
    return Forest(
        scale=result.scale,
        lines=tuple(lines),
        columns=_headings(reported),
        brief_heading="Intervention v control" if reported.events or reported.means else "",
        notes=tuple(note for note in (*notes, *_notes_on_trials(trials, reported)) if note),
        axis_title=title,
    )


def forest_of(result: Overview) -> Forest:
    """The trials and, unless there are moderators, their total and its prediction interval."""
    lines = _trial_lines(result.trials, _reported(result.trials), BLUE) + _total_lines(result)
    return _forest(result, lines, result.trials, [result.spread])


def forest_of_subgroups(result: Overview, subgroups: Subgroups) -> Forest:
    """The same, with the trials under a heading for each subgroup, which has its own subtotal."""
    trials: list[Trial] = []
    for group in subgroups.groups:
        trials += group.trials
    reported = _reported(trials)
    lines = []
    for group in subgroups.groups:
        lines.append(Line(Kind.HEADING, f"{subgroups.column}: {group.level}"))
        lines += _trial_lines(group.trials, reported, BLUE)
        if len(group.trials) > 1 and group.pooled is not None:
            weight = sum(trial.weight for trial in group.trials)
            lines.append(Line(Kind.TOTAL, group.label, group.pooled, weight))
    lines += _total_lines(result)
    return _forest(result, lines, trials, [result.spread, *subgroups.notes])


@dataclass(frozen=True)
class Section:
    """One of several results in a plot."""

    heading: str
    result: Overview
    colour: str


def forest_of_sections(sections: Sequence[Section]) -> Forest:
    """Several results on one scale, each under its own heading."""
    trials: list[Trial] = []
    for section in sections:
        trials += section.result.trials
    reported = _reported(trials)
    lines = []
    for section in sections:
        lines.append(Line(Kind.HEADING, section.heading))
        lines += _trial_lines(section.result.trials, reported, section.colour)
        lines += _total_lines(section.result)
    return _forest(sections[0].result, lines, trials, [])


def forest_over_r(rows: pd.DataFrame) -> Forest:
    """A line for each pooled result in the table that ``shbmeta.sensitivity`` returns."""
    scale = SCALES[rows["measure"].iloc[0]]
    lines = []
    for _, row in rows.iterrows():
        if row["unattainable"] == "included":
            which, colour = "all", BLUE
        else:
            which, colour = "attainable", ORANGE
        label = f"r = {row['r']:g}, {which} rows ({row['rows']})"
        lines.append(Line(Kind.OTHER, label, Interval.of_row(scale, row), colour=colour))
    return Forest(scale, tuple(lines), label_heading="Analysis")


def _dots(name: str, trials: Sequence[Trial], marker: str, hollow: bool = False) -> Dots:
    estimates = tuple(trial.interval.estimate for trial in trials)
    return Dots(name, estimates, tuple(trial.se for trial in trials), marker, hollow)


def funnel_of(result: Overview) -> Funnel:
    """A two-stage fit that fell short is hollow, and a trial with an empty arm may be an arrow."""
    finite = [trial for trial in result.trials if math.isfinite(trial.interval.estimate)]
    groups = []
    for flag, name in _FLAGS.items():
        flagged = [trial for trial in finite if trial.flag == flag]
        groups.append(_dots(name, flagged, "s" if flag == "fragile" else "o", hollow=bool(flag)))
    for end, arrow, arm in ((-math.inf, "<", "intervention"), (math.inf, ">", "control")):
        at_end = [trial for trial in result.trials if trial.interval.estimate == end]
        groups.append(_dots(f"no {arm} events", at_end, arrow))

    centre = None
    if result.pooled is not None and math.isfinite(result.pooled.estimate):
        centre = result.pooled.estimate
    return Funnel(result.scale, centre, tuple(group for group in groups if group.errors))


def _draw_forest(
    lines: Forest, ax: Axes | None, limits: Sequence[float] | None = None, narrow: bool = False
) -> Axes:
    if ax is None:
        return draw_alone(lines, plt.figure(), limits, narrow)
    return draw_within(lines, ax, limits, narrow)


def forest(
    pooled: Result,
    ax: Axes | None = None,
    limits: Sequence[float] | None = None,
    by: str | None = None,
    narrow: bool = False,
) -> Axes:
    """Draw each trial's results, estimate, 95% interval and weight, above the pooled result.

    Parameters
    ----------
    pooled
        What ``relative_risk``, ``ratio_of_rates``, ``pool``, ``mantel_haenszel`` or ``hedges_g``
        returned.
    ax : matplotlib Axes, optional
        Where to draw. By default the plot gets a figure of the size that it needs.
    limits : two numbers, optional
        The ends of the axis, on the scale pooled: for a ratio, its logarithm. An interval that
        runs past them gets an arrow.
    by : str, optional
        A column of the study table. Each of its values is then a subgroup, pooled in the same way.
        Weights stay shares of the whole. A control arm that serves several subgroups is shared
        out between them, except in two-stage pooling, which allows for it by a covariance.
    narrow : bool
        Put each label above its interval, so that the plot can be read on a phone.

    Returns
    -------
    matplotlib Axes
        The column of intervals.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import plots
    >>> ax = plots.forest(shbmeta.mantel_haenszel(shbmeta.trials()), by="setting")
    >>> ax.get_yticklabels()[0].get_text()
    'setting: clinical'
    """
    _check_limits(limits)
    result = overview(pooled)
    if by is None:
        return _draw_forest(forest_of(result), ax, limits, narrow)
    lines = forest_of_subgroups(result, subgroups(pooled, by))
    return _draw_forest(lines, ax, limits, narrow)


def _check_limits(limits: Sequence[float] | None) -> None:
    if limits is None:
        return
    if len(limits) != 2 or not 0 < abs(limits[1] - limits[0]) < 100:
        raise InputError(
            "limits: give the two ends of the axis on the scale pooled, such as (-2, 1). For a "
            "ratio they are logarithms."
        )


def behaviour_and_ideation(
    behaviour: Pooled, ideation: Pooled, ax: Axes | None = None, narrow: bool = False
) -> Axes:
    """Draw both families of outcome, pooled apart, on one axis of Cohen's d.

    Parameters
    ----------
    behaviour, ideation : Pooled
        What ``pool`` returned for each family, with ``measure="d"``.
    ax, narrow
        As in :func:`forest`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import plots
    >>> effects = shbmeta.fit(shbmeta.trials(), replicates=50)
    >>> both = [shbmeta.pool(effects, family=name) for name in ("behaviour", "ideation")]
    >>> plots.behaviour_and_ideation(*both).get_xlabel()
    "Cohen's d (positive is benefit)"
    """
    if behaviour.measure != "d" or ideation.measure != "d":
        raise InputError("behaviour and ideation share only Cohen's d. Pool both with measure='d'.")
    sections = [
        Section(behaviour.family.capitalize(), overview(behaviour), BLUE),
        Section(ideation.family.capitalize(), overview(ideation), PINK),
    ]
    return _draw_forest(forest_of_sections(sections), ax, narrow=narrow)


def sensitivity(table: pd.DataFrame, ax: Axes | None = None, narrow: bool = False) -> Axes:
    """Draw the pooled result at each value of r.

    Parameters
    ----------
    table : DataFrame
        What :func:`shbmeta.sensitivity` returned.
    ax, narrow
        As in :func:`forest`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import plots
    >>> effects = shbmeta.fit(shbmeta.trials(), r=[0.1, 0.3], replicates=50)
    >>> ax = plots.sensitivity(shbmeta.sensitivity(effects, "d"))
    >>> ax.get_yticklabels()[0].get_text()
    'r = 0.1, all rows (19)'
    """
    rows = table[table["term"] == "intercept"]
    if rows.empty:
        raise InputError("nothing was pooled at any r. The table's notes say why.")
    return _draw_forest(forest_over_r(rows), ax, narrow=narrow)


def funnel(pooled: Result, ax: Axes | None = None) -> Axes:
    """Draw each trial's standard error against its estimate.

    If the trials shared one true effect, 95% of them would lie in the shaded funnel. A trial with
    an empty arm may have no finite estimate, and is then an arrow at the edge.

    Parameters
    ----------
    pooled, ax
        As in :func:`forest`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import plots
    >>> plots.funnel(shbmeta.mantel_haenszel(shbmeta.trials())).get_xlabel()
    'Relative risk (below 1 is benefit)'
    """
    return draw_funnel(funnel_of(overview(pooled)), new_axes(ax, width=5.6))
