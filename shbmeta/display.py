"""Rounded tables for a terminal, a notebook or a page."""

import html
import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
PINK, SKY, RED = "#CC79A7", "#56B4E9", "#D55E00"
GREY, INK = "#777777", "#222222"

_FIGURE_CHARACTERS = "0123456789.,-+e%<= ()†"
_SPELT_OUT = str.maketrans({"τ": "tau", "χ": "chi", "≥": ">=", "≤": "<=", "−": "-"})
_SHORT_CELL = 12  # a cell with fewer characters is never broken across lines

# A notebook has no style sheet of ours, so a warning carries its own. The amber is translucent,
# and the text keeps the page's colour, so that it reads on a light page and on a dark one.
_WARNING_STYLE = (
    "margin:0 0 0.5em;padding:0.4em 0.8em;"
    "border-left:4px solid #d97706;background:rgba(245,158,11,0.14)"
)


def figure(value: object, digits: int = 3) -> str:
    """A number to three significant digits; a whole count, or text, as it is."""
    if pd.isna(value):
        return ""
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return str(value)

    # A tie, such as 0.1375, must not be settled by the last bit, which varies with the processor.
    steadied = float(f"{float(value):.{digits + 5}e}")
    rounded = float(f"{steadied:.{digits - 1}e}")
    if rounded == 0:
        return "0"
    if not 1e-4 <= abs(rounded) < 1e7:
        return f"{rounded:.{digits - 1}e}"
    power_of_ten = math.floor(math.log10(abs(rounded)))
    decimals = max(digits - 1 - power_of_ten, 0)
    return f"{rounded:.{decimals}f}"


def span(low: float, high: float) -> str:
    """An interval in words, or nothing if there is none."""
    if math.isnan(low + high):  # a limit is missing, or they run from -inf to inf
        return ""
    return f"{figure(low)} to {figure(high)}"


def with_limits(estimate: float, low: float, high: float, lead: str = "") -> str:
    """An estimate, with its interval in brackets if it has one."""
    limits = span(low, high)
    if not limits:
        return figure(estimate)
    return f"{figure(estimate)} ({lead}{limits})"


def p_value(p: float) -> str:
    """A p value as a paper would print it, with its sign of relation."""
    if p < 0.001:
        return "< 0.001"
    return f"= {p:.3f}"


@dataclass(frozen=True, repr=False)
class Shown:
    """A table of text that displays in full, with warnings above it and notes beneath.

    Attributes
    ----------
    headings : tuple of str
        The heading of each column.
    rows : tuple of tuple of str
        The cells, already rounded.
    notes : tuple of str
        What a reader may want to know, such as how a figure was computed.
    warnings : tuple of str
        What a reader must know before trusting the table.
    """

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        warnings = "\n".join(f"Warning: {warning}" for warning in self.warnings)
        paragraphs = [warnings, self._text_table(), "\n".join(self.notes)]
        return "\n\n".join(filter(None, paragraphs))

    def _repr_html_(self) -> str:
        page = '<div class="shbmeta tex2jax_ignore mathjax_ignore">'
        for warning in self.warnings:
            page += (
                f'<div class="shbmeta-warning" role="note" style="{_WARNING_STYLE}">'
                f"<strong>Warning:</strong> {html.escape(warning)}</div>"
            )
        if self.headings:
            page += f'<div style="overflow-x:auto">{self._html_table()}</div>'
        if self.notes:
            items = "</li><li>".join(map(html.escape, self.notes))
            page += f"<ul><li>{items}</li></ul>"
        return page + "</div>"

    def __str__(self) -> str:
        return printable(repr(self))

    def _columns_of_figures(self) -> list[bool]:
        """Whether each column has only numbers and intervals, which are set to the right."""
        found = []
        for _, *cells in zip(self.headings, *self.rows, strict=False):
            without_words = ",".join(cells).replace(" to ", "").replace("inf", "")
            found.append(not without_words.strip(_FIGURE_CHARACTERS))
        return found

    def _text_table(self) -> str:
        columns = zip(self.headings, *self.rows, strict=False)
        padded = []
        for cells, holds_figures in zip(columns, self._columns_of_figures(), strict=True):
            width = max(map(len, cells))
            pad = str.rjust if holds_figures else str.ljust
            padded.append([pad(cell, width) for cell in cells])
        return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))

    def _html_table(self) -> str:
        figures = self._columns_of_figures()
        head = _html_row(self.headings, figures, "th")
        body = "\n".join(_html_row(row, figures, "td") for row in self.rows)
        return f"<table><thead>{head}</thead>\n<tbody>{body}</tbody></table>"


def _html_row(cells: Sequence[str], figures: Sequence[bool], tag: str) -> str:
    """One line of a table. ``figures`` says which columns hold numbers."""
    line = "<tr>"
    for cell, is_figure in zip(cells, figures, strict=True):
        style = "text-align:right" if is_figure else "text-align:left"
        if len(cell) < _SHORT_CELL or (is_figure and tag == "td"):
            style += ";white-space:nowrap"
        line += f'<{tag} style="{style}">{html.escape(cell)}</{tag}>'
    return line + "</tr>"


def printable(text: str) -> str:
    """The text in the letters that standard output has. On Windows it may lack the Greek ones."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_SPELT_OUT)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def show(
    table: pd.DataFrame | Iterable[object],
    *notes: str,
    label: str = "",
    digits: int = 3,
    warnings: Iterable[str] = (),
) -> Shown:
    """Round a table for display in a terminal, a notebook or a page.

    Parameters
    ----------
    table : DataFrame, list of dict, or dict
        A DataFrame, a list of rows, or a dict of rows by name. A dict of plain values is one row.
    *notes : str
        Sentences to print beneath the table.
    label : str
        The heading of the first column, where the rows have names.
    digits : int
        The number of significant digits. Whole counts and text are shown as they are.
    warnings : list of str
        Sentences that must be read first. They are printed above the table, and marked.

    Returns
    -------
    Shown
        The table as text, which displays in full.

    Examples
    --------
    >>> import shbmeta
    >>> treated = {"Arm": "Treated", "n": 40, "Risk": 5 / 40}
    >>> control = {"Arm": "Control", "n": 42, "Risk": 9 / 42}
    >>> note = "The numbers are made up."
    >>> shbmeta.show([treated, control], note, warnings=["Events are few."])
    Warning: Events are few.
    <BLANKLINE>
    Arm       n   Risk
    Treated  40  0.125
    Control  42  0.214
    <BLANKLINE>
    The numbers are made up.
    """
    if isinstance(table, pd.DataFrame):
        merely_numbered = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
        if not merely_numbered:
            table = table.reset_index(names=label or str(table.index.name or " "))
        headings = list(table)
        rows = table.to_dict("records")
    else:
        rows = _as_rows(table, label)
        headings = list(dict.fromkeys(chain(*rows)))

    text_rows = []
    for row in rows:
        text_rows.append(tuple(_cell(row.get(heading), digits) for heading in headings))
    if isinstance(warnings, str):
        warnings = [warnings]
    text_headings = tuple(str(heading).strip() for heading in headings)
    return Shown(text_headings, tuple(text_rows), notes=notes, warnings=tuple(warnings))


def _cell(value: object, digits: int) -> str:
    if isinstance(value, np.generic | np.ndarray | pd.Series):
        value = value.item()
    return figure(value, digits)


def _as_rows(table: Any, label: str) -> list[dict]:
    """A list of rows, from a list of rows, a dict of rows by name, or one row."""
    if not isinstance(table, Mapping):
        return [dict(row) for row in table]
    rows = []
    for name, row in table.items():
        if not isinstance(row, dict | pd.Series):
            return [dict(table)]
        rows.append({label: name, **row})
    return rows


class Displayed:
    """Gives a result the text and HTML of its ``summary()``."""

    def summary(self) -> Shown:
        """The result as a rounded table. Each kind of result defines its own."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def __str__(self) -> str:
        return printable(repr(self))

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
