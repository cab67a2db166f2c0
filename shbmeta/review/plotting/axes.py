"""Drawing forest and funnel plots with matplotlib.

A forest plot's axes are its column of intervals, with x on the scale pooled. Text stands at fixed
distances from their edges, so the columns stay aligned if the figure is resized.
"""

import io
from collections.abc import Sequence
from dataclasses import replace

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from ...display import BLUE, GREY, INK
from ..intervals import ticks
from .forest import SHADE, Forest, Funnel, mark_of
from .layout import TEXT_LINE, Layout, Row, Text, place, text_width

_POINTS_PER_INCH = 72
_WIDE_TEXT_SIZE, _NARROW_TEXT_SIZE = 8.5, 9.0  # in points
_SMALLEST_TEXT_SIZE = 7.0  # rather than go below this, the table loses the trials' own results
_LEAST_PLOT_WIDTH = 12.0  # in ems
_FUNNEL_INCHES = (4.8, 3.6)
_DIAMOND_HEIGHT = 0.6  # in ems, above and below its middle


def draw_alone(
    forest: Forest, figure: Figure, limits: Sequence[float] | None = None, narrow: bool = False
) -> Axes:
    """Draw the plot in an empty figure, which is given the size that the plot needs."""
    size = _NARROW_TEXT_SIZE if narrow else _WIDE_TEXT_SIZE
    layout = place(forest, limits, narrow)
    frame = layout.body.frame
    inches_per_em = size / _POINTS_PER_INCH
    figure.set_size_inches(frame.width * inches_per_em, layout.height * inches_per_em)
    figure.set_layout_engine("none")  # whatever the user's settings, everything has its place
    above_axis = layout.body.axis_y / layout.height
    left, width = frame.plot_left / frame.width, frame.plot_width / frame.width
    return _draw(figure.add_axes((left, 1 - above_axis, width, above_axis)), layout, size)


def draw_within(
    forest: Forest, ax: Axes, limits: Sequence[float] | None = None, narrow: bool = False
) -> Axes:
    """Shrink the plot and its text to fit where these axes stand."""
    layout, size = _fit_into(ax, forest, limits, narrow)
    return _draw(ax, layout, size)


def _draw(ax: Axes, layout: Layout, size: float) -> Axes:
    ax.set(xlim=layout.limits, ylim=(layout.body.axis_y, 0))
    _draw_frame(ax, layout, size)
    _write_labels(ax, layout, size)
    for row in layout.body.rows:
        _draw_interval(ax, row, layout.limits)
    for text in (*layout.body.texts, *layout.footer):
        _write(ax, text, layout, size)
    return ax


def _fit_into(
    ax: Axes, forest: Forest, limits: Sequence[float] | None, narrow: bool
) -> tuple[Layout, float]:
    """Move the axes to leave room for the text. Returns the layout, and the size of the text."""
    figure = ax.figure
    figure_width, figure_height = np.array(figure.bbox.size) * _POINTS_PER_INCH / figure.dpi
    position = ax.get_position()
    # The table may use the figure's margins too, so these are the ends of its share of the figure.
    margins = [figure.subplotpars.left, figure.subplotpars.right]
    start, end = np.interp(position.intervalx, margins, [0, 1])
    room = (end - start) * figure_width

    if room < _SMALLEST_TEXT_SIZE * (text_width(forest) + _LEAST_PLOT_WIDTH):
        forest = replace(forest, columns=())
    natural = place(forest, limits, narrow)
    least_width = natural.body.frame.width if narrow else text_width(forest) + _LEAST_PLOT_WIDTH
    size = _NARROW_TEXT_SIZE if narrow else _WIDE_TEXT_SIZE
    size = min(size, room / least_width, position.height * figure_height / natural.body.axis_y)
    layout = place(forest, limits, narrow, total_width=room / size)

    if ax.get_subplotspec() is not None:
        frame = layout.body.frame
        footer = (layout.height - layout.body.axis_y) * size / figure_height
        bottom = max(position.y0, min(footer, 0.8 * position.y1))
        left = start + frame.plot_left * size / figure_width
        ax.set_position(
            (left, bottom, frame.plot_width * size / figure_width, position.y1 - bottom)
        )
        ax.set_in_layout(True)  # set_position takes the axes out of any automatic layout
    return layout, size


def _draw_frame(ax: Axes, layout: Layout, size: float) -> None:
    """The axis with its ticks and title, the rule under the headings and the line of no effect."""
    body, frame = layout.body, layout.body.frame
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.patch.set_visible(False)
    marked = ticks(layout.forest.scale, *layout.limits)
    ax.set_xticks(list(marked), list(marked.values()), fontsize=size)

    title = layout.title
    ax.set_xlabel(title.words, fontsize=size, va="center", parse_math=False)
    inches = (title.y - body.axis_y) * size / _POINTS_PER_INCH
    below_axis = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    ax.xaxis.set_label_coords((title.x - frame.plot_left) / frame.plot_width, 0, below_axis)

    ends = (np.array([0.5, frame.width - 0.5]) - frame.plot_left) / frame.plot_width
    ax.plot(
        ends,
        [body.rule_y, body.rule_y],
        transform=ax.get_yaxis_transform(),
        color=INK,
        linewidth=0.8,
        clip_on=False,
        in_layout=False,
    )
    tops, bottoms = np.transpose(body.null_spans)
    ax.vlines(np.zeros(len(tops)), tops, bottoms, color=GREY, linewidth=0.8, zorder=0)


def _write_labels(ax: Axes, layout: Layout, size: float) -> None:
    """Each line's label is the label of a tick on the y axis."""
    labels = [row.label for row in layout.body.rows]
    indent = layout.body.frame.plot_left - labels[0].x
    ax.tick_params(axis="y", length=0, pad=indent * size)
    ax.set_yticks(
        [label.y for label in labels],
        [label.words for label in labels],
        parse_math=False,
        fontsize=size,
        color=INK,
        ha="left",
        va="center",
        linespacing=TEXT_LINE - 0.15,
    )
    for label, drawn in zip(labels, ax.get_yticklabels(), strict=True):
        if label.bold:
            drawn.set_fontweight("bold")


def _draw_interval(ax: Axes, row: Row, limits: tuple[float, float]) -> None:
    line, y = row.line, row.y
    if line.interval is None:
        return
    mark = mark_of(line, line.interval, limits)
    if mark.diamond:
        across = [mark.low, mark.middle, mark.high, mark.middle]
        ax.fill(across, [y, y + _DIAMOND_HEIGHT, y, y - _DIAMOND_HEIGHT], color=line.colour)
    else:
        ax.plot([mark.low, mark.high], [y, y], color=line.colour, linewidth=1.2)
    if mark.square:
        face = "white" if line.hollow else line.colour
        size = line.marker_size
        ax.plot(mark.middle, y, "s", color=line.colour, markerfacecolor=face, markersize=size)
    if mark.runs_off_left:
        ax.plot(limits[0], y, "<", color=line.colour, markersize=5, clip_on=False)
    if mark.runs_off_right:
        ax.plot(limits[1], y, ">", color=line.colour, markersize=5, clip_on=False)


def _write(ax: Axes, text: Text, layout: Layout, size: float) -> None:
    """Tie the text to the nearest point of the axes, at an offset in points."""
    body, frame = layout.body, layout.body.frame
    nearest_x = min(max(text.x, frame.plot_left), frame.plot_right)
    nearest_y = min(text.y, body.axis_y)
    ax.annotate(
        text.words,
        xy=((nearest_x - frame.plot_left) / frame.plot_width, nearest_y),
        xycoords=ax.get_yaxis_transform(),
        xytext=((text.x - nearest_x) * size, (nearest_y - text.y) * size),
        textcoords="offset points",
        annotation_clip=False,
        ha=text.align,
        va="center",
        fontsize=size,
        weight="bold" if text.bold else "normal",
        color=text.colour,
        parse_math=False,
    )


def draw_funnel(funnel: Funnel, ax: Axes) -> Axes:
    """Draw the trials, and shade where 95% would lie if they shared one true effect."""
    if funnel.centre is not None:
        ax.fill(*np.transpose(funnel.corners), color=SHADE, zorder=-1)
        ax.axvline(funnel.centre, color=INK, linewidth=0.8, linestyle="--", label="pooled")
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    for group in funnel.groups:
        ax.plot(
            funnel.placed(group),
            group.errors,
            group.marker,
            color=BLUE,
            markerfacecolor="white" if group.hollow else BLUE,
            clip_on=False,
            label=group.name,
        )

    marked = ticks(funnel.scale, *funnel.limits)
    ax.set_xticks(list(marked), list(marked.values()))
    ax.set(xlim=funnel.limits, xlabel=funnel.scale.title)
    ax.set(ylim=(funnel.largest_error, 0), ylabel=funnel.error_title)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small", loc="upper left", handletextpad=0.3)
    return ax


def pdf(plot: Forest | Funnel) -> bytes:
    """The plot as a file. Its figure is unknown to pyplot, so it never shows in a notebook."""
    if isinstance(plot, Forest):
        figure = Figure()
        draw_alone(plot, figure)
    else:
        figure = Figure(figsize=_FUNNEL_INCHES, layout="constrained")
        draw_funnel(plot, figure.add_subplot())
    contents = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # so that its words can be searched
        # With no date, the same plot is the same file.
        figure.savefig(
            contents, format="pdf", metadata={"Creator": "shbmeta", "CreationDate": None}
        )
    return contents.getvalue()
