"""The module ``shbmeta.ladder`` of version 0.2, over today's forest plots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes

from ..display import GREY
from ..review.intervals import SCALES, Interval, as_printed, ticks
from ..review.plotting.contents import Forest, Kind, Line
from ..review.plotting.plots import draw_forest

TITLES = {measure: SCALES[measure].title for measure in ("d", "g", "log_rr", "log_nr_rr")}


def printed(measure: str, value: float) -> str:
    """A value to two decimals, with a log relative risk as a relative risk."""
    kind = SCALES["log_rr"] if measure.startswith("log") else SCALES["d"]
    return as_printed(kind, value)


def with_interval(measure: str, row: Mapping[str, float]) -> str:
    """A row's estimate and limits, as journals print them."""
    low, high = printed(measure, row["ci_low"]), printed(measure, row["ci_high"])
    return f"{printed(measure, row['estimate'])} ({low} to {high})"


def scale(ax: Axes, measure: str, top: float = 1) -> None:
    """Name the effect axis, and mark no effect. Log relative risks are labelled as ratios."""
    ax.axvline(0, ymax=top, color=GREY, linewidth=0.8, zorder=0)
    ax.set_xlabel(TITLES[measure])
    if SCALES[measure].is_ratio:
        marked = ticks(SCALES[measure], *ax.get_xlim())
        ax.set_xticks(list(marked), list(marked.values()))


def ladder(
    rows: pd.DataFrame,
    measure: str,
    ax: Axes | None,
    limits: Sequence[float] | None = None,
    columns: Sequence[tuple[str, str]] = (),
    first: str = "Study",
    notes: Sequence[str] = (),
) -> Axes:
    """Draw each row's label, its cells in ``columns``, its interval, estimate and weight.

    A row's ``kind`` is trial, total (a diamond), line or heading. Each of ``columns`` is a key of
    ``rows`` and a heading of two lines.
    """
    lines = []
    for row in rows.to_dict("records"):
        cells = ["" if pd.isna(row[key]) else str(row[key]) for key, _ in columns]
        line = Line(Kind(row["kind"]), str(row["label"]), cells=cells)
        if line.kind is not Kind.HEADING:
            line = replace(
                line,
                interval=Interval.of_row(SCALES[measure], row),
                weight=None if pd.isna(row["weight"]) else row["weight"],
                colour=row["colour"],
                hollow=pd.notna(row.get("flag")) and bool(row["flag"]),
            )
        lines.append(line)
    headings = [heading.split("\n") for _, heading in columns]
    return draw_forest(Forest(SCALES[measure], lines, headings, notes, first, limits), ax)
