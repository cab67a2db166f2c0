"""Forest, funnel and sensitivity plots. Each takes optional axes and returns the axes drawn on.

A forest plot's axes are its column of intervals, with x on the scale pooled. Text stands at fixed
distances from their edges, so the columns stay aligned if the figure is resized.
"""

import io
from collections.abc import Sequence
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from ...display import INK
from ...errors import InputError
from ..intervals import SCALES, ticks
from ..result import Result
from .contents import (
    AREA,
    SHADE,
    SYMBOLS,
    Forest,
    Funnel,
    forest_of,
    forest_of_families,
    forest_over_r,
    funnel_of,
)
from .layout import MUTED, TEXT_LINE, TEXT_SIZE, Drawing, Text, place_forest

_POINTS_PER_INCH = 72
_SMALLEST_TEXT_SIZE = 7.0  # rather than go below this, the table loses the trials' own results
_LEAST_PLOT_WIDTH = 12.0  # in ems
_TITLE_PAD = 1.7  # in ems: the room between the ticks' labels and the name of the axis
_FUNNEL_INCHES = (5.6, 3.6)

# Our greys are for white paper. Each is drawn as so much of the style's own colour for text.
_OPACITIES = {INK: 1.0, MUTED: 0.7, SHADE: 0.1}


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
    if limits is not None and (len(limits) != 2 or not 0 < abs(limits[1] - limits[0]) < 100):
        raise InputError(
            "limits: give the two ends of the axis on the scale pooled, such as (-2, 1). For a "
            "ratio they are logarithms."
        )
    _check_is_pooled(pooled)
    return draw_forest(replace(forest_of(pooled, by), limits=limits), ax, narrow)


def behaviour_and_ideation(
    behaviour: Result, ideation: Result, ax: Axes | None = None, narrow: bool = False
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
    for result in (behaviour, ideation):
        _check_is_pooled(result)
        if result.scale != SCALES["d"]:
            raise InputError(
                "behaviour and ideation share only Cohen's d. Pool both with measure='d'."
            )
    return draw_forest(forest_of_families(behaviour, ideation), ax, narrow)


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
    return draw_forest(forest_over_r(rows), ax, narrow)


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
    _check_is_pooled(pooled)
    if ax is None:
        _, ax = plt.subplots(figsize=_FUNNEL_INCHES, layout="constrained")
    return _draw_funnel(funnel_of(pooled), ax)


def pdf(plot: Forest | Funnel) -> bytes:
    """The plot as a file. Its figure is unknown to pyplot, so it never shows in a notebook."""
    figure = Figure(figsize=_FUNNEL_INCHES, layout="constrained")
    if isinstance(plot, Forest):
        _draw_alone(plot, figure, narrow=False)
    else:
        _draw_funnel(plot, figure.add_subplot())
    contents = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 42}):  # so that its words can be searched
        # With no date, the same plot is the same file.
        figure.savefig(
            contents, format="pdf", metadata={"Creator": "shbmeta", "CreationDate": None}
        )
    return contents.getvalue()


def _check_is_pooled(pooled: object) -> None:
    if not isinstance(pooled, Result):
        raise InputError(
            "there is no pooled result to draw. Pass what relative_risk, ratio_of_rates, pool, "
            "mantel_haenszel or hedges_g returned."
        )


def draw_forest(plot: Forest, ax: Axes | None, narrow: bool = False) -> Axes:
    """Draw on the axes given, or else in a new figure."""
    if ax is None:
        return _draw_alone(plot, plt.figure(), narrow)
    return _draw_within(plot, ax, narrow)


def _draw_alone(plot: Forest, figure: Figure, narrow: bool) -> Axes:
    """Give an empty figure the size that the plot needs."""
    drawing = place_forest(plot, narrow)
    inches_per_em = TEXT_SIZE / _POINTS_PER_INCH
    figure.set_size_inches(drawing.width * inches_per_em, drawing.height * inches_per_em)
    figure.set_layout_engine("none")  # whatever the user's settings, everything has its place
    above_axis = drawing.axis_y / drawing.height
    left, width = drawing.left / drawing.width, drawing.plot_width / drawing.width
    return _draw(drawing, figure.add_axes((left, 1 - above_axis, width, above_axis)), TEXT_SIZE)


def _draw_within(plot: Forest, ax: Axes, narrow: bool) -> Axes:
    """Shrink the plot and its text to fit where these axes stand, and move them to leave room."""
    figure = ax.figure
    figure_width, figure_height = np.array(figure.bbox.size) * _POINTS_PER_INCH / figure.dpi
    position = ax.get_position()
    # The table may use the figure's margins too, so these are the ends of its share of the figure.
    margins = [figure.subplotpars.left, figure.subplotpars.right]
    start, end = np.interp(position.intervalx, margins, [0, 1])
    room = (end - start) * figure_width

    if room < _SMALLEST_TEXT_SIZE * _least_width(place_forest(plot)):
        plot = replace(plot, columns=())
    natural = place_forest(plot, narrow)
    least_width = natural.width if narrow else _least_width(natural)
    size = min(TEXT_SIZE, room / least_width, position.height * figure_height / natural.axis_y)
    drawing = place_forest(plot, narrow, room / size)

    if ax.get_subplotspec() is not None:
        footer = (drawing.height - drawing.axis_y) * size / figure_height
        bottom = max(position.y0, min(footer, 0.8 * position.y1))
        em = size / figure_width
        left, width = start + drawing.left * em, drawing.plot_width * em
        ax.set_position((left, bottom, width, position.y1 - bottom))
        ax.set_in_layout(True)  # set_position takes the axes out of any automatic layout
    return _draw(drawing, ax, size)


def _least_width(wide: Drawing) -> float:
    return wide.width - wide.plot_width + _LEAST_PLOT_WIDTH


def _draw(drawing: Drawing, ax: Axes, size: float) -> Axes:
    """Draw a forest plot on axes that are already in place."""
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.patch.set_visible(False)
    _draw_marks(drawing, ax)
    ax.set_ylim(drawing.axis_y, 0)
    ax.tick_params(labelsize=size)

    def across(x: float) -> float:
        """As a share of the width of the axes."""
        return (x - drawing.left) / drawing.plot_width

    def lettering(text: Text) -> dict:
        return {
            "ha": text.align,
            "va": "center",
            "fontsize": size,
            "weight": "bold" if text.bold else "normal",
            "color": _colour(text.colour),
            "linespacing": TEXT_LINE - 0.15,
            "parse_math": False,
        }

    for rule in drawing.surround:
        ends, colour = map(across, rule.x), _colour(rule.colour)
        ax.axhline(rule.y[0], *ends, color=colour, lw=rule.size, clip_on=False, in_layout=False)

    ax.set_xlabel(drawing.title.words, labelpad=_TITLE_PAD * size, **lettering(drawing.title))
    ax.xaxis.label.set_verticalalignment("top")

    # Each line's label is the label of a tick on the y axis.
    labels = drawing.labels
    ax.tick_params(axis="y", length=0, pad=(drawing.left - labels[0].x) * size)
    ax.set_yticks([label.y for label in labels], [label.words for label in labels])
    for label, drawn in zip(labels, ax.get_yticklabels(), strict=True):
        drawn.set(**lettering(label))

    # Any other text is tied to the nearest point of the axes, at an offset in points.
    for text in drawing.texts:
        if text.words:
            x = min(max(text.x, drawing.left), drawing.right)
            y = min(text.y, drawing.axis_y)
            ax.annotate(
                text.words,
                xy=(across(x), y),
                xycoords=ax.get_yaxis_transform(),
                xytext=((text.x - x) * size, (y - text.y) * size),
                textcoords="offset points",
                annotation_clip=False,
                **lettering(text),
            )
    return ax


def _draw_funnel(plot: Funnel, ax: Axes) -> Axes:
    _draw_marks(plot, ax)
    ax.set(xlabel=plot.scale.title, ylim=(plot.largest_error, 0), ylabel=plot.error_title)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small", loc="upper left", handletextpad=0.3)
    return ax


def _draw_marks(plot: Drawing | Funnel, ax: Axes) -> None:
    """Draw each mark over those before it, and put ticks on the axis of the effect."""
    for mark in plot.marks:
        colour = _colour(mark.colour)
        if mark.shape == AREA:
            ax.fill(mark.x, mark.y, color=colour, zorder=Line2D.zorder)
            continue
        ax.plot(
            mark.x,
            mark.y,
            mark.shape,
            color=colour,
            markerfacecolor=plt.rcParams["axes.facecolor"] if mark.hollow else colour,
            linewidth=mark.size,
            markersize=mark.size,
            clip_on=mark.shape not in SYMBOLS,
            label=mark.name,
        )
    marked = ticks(plot.scale, *plot.limits)
    ax.set_xticks(list(marked), list(marked.values()))
    ax.set_xlim(*plot.limits)


def _colour(colour: str) -> ColorType:
    """A colour that shows on the background of the user's style, whether light or dark."""
    if colour in _OPACITIES:
        return to_rgba(plt.rcParams["text.color"], _OPACITIES[colour])
    return colour
