"""Stage 1, cells: a file or a DataFrame goes in, and a :class:`Sheet` comes out.

A file's headings have to be found. They may lie under titles, and take up several rows.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...errors import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS, InputError, shown
from ...study.cells import is_number
from ...study.columns import COLUMNS
from ...study.names import heading_key, tidy
from .grid import OLD_EXCEL, ZIP, Grid, decode, split
from .headings import ARMS, Dialect, counts_in, dialect_of, mean_in, read_heading
from .saving import unguard

_DELIMITERS = ",;\t|"
_HEADING_ROWS = 50  # how far down the headings may be
_TALLEST = 4  # rows of headings: an outcome, a window, an arm and a figure
_A_WHOLE_TABLE = 4  # known headings: the sizes and results of two arms
_COLUMNS_OF_EFFECTS = 100  # the most that an effects file adds to the user's own


@dataclass(frozen=True)
class Sheet:
    """Headings, and rows of cells under the numbers that a spreadsheet shows for them."""

    headings: list[str]
    rows: dict[int, list[object]]
    heading_row: int = 1
    mark: str = ""  # the decimal mark, where the kind of file implies one
    notices: tuple[str, ...] = ()
    name: str = ""  # in a workbook
    hidden: tuple[int, ...] = ()  # rows
    hidden_columns: tuple[int, ...] = ()  # counted from 0


class Likeness(NamedTuple):
    """How like the headings of a study table some cells are. Earlier fields count for more."""

    are_ours: bool
    have_both_arms: bool
    known: int  # different headings that have a role


class _HeadingRows(NamedTuple):
    """A sheet's headings, and the numbers of the first and last rows that they take up."""

    headings: list[str]
    first: int
    last: int
    likeness: Likeness


def read_sheet(
    path: Path,
    max_rows: int = MAX_ROWS,
    max_bytes: int = MAX_FILE_BYTES,
    renamed: Mapping[str, str] | None = None,
) -> Sheet:
    """Read a file's table, whatever its encoding, delimiter and title rows.

    ``renamed`` helps to find the headings: it gives our name for the key of any of them.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}). Check the path.") from None
    if len(raw) > max_bytes:
        raise InputError(f"it is past the limit of {max_bytes // 10**6} MB. Keep only the table.")

    renamed = renamed or {}
    most = max_rows + _HEADING_ROWS
    mark = ""
    if raw.startswith((OLD_EXCEL, ZIP)):
        from .workbooks import read_grids  # here, since its libraries are slow to load

        grid, notices = _likeliest_sheet(read_grids(raw, most), renamed)
    else:
        text, notices = decode(raw)

        def likeness_under(delimiter: str) -> Likeness:
            top = split(text, delimiter, _HEADING_ROWS, strict=False)
            return _find_headings(top, renamed).likeness

        delimiter = max(_DELIMITERS, key=likeness_under)
        grid = split(text, delimiter, most, strict=True)
        if delimiter == ",":
            mark = "."

    found = _find_headings(grid, renamed)
    rows = _rows_under(found, grid, max_rows)
    hidden = tuple(sorted(grid.hidden.intersection(rows)))
    hidden_columns = tuple(sorted(grid.hidden_columns))
    return Sheet(found.headings, rows, found.last, mark, notices, grid.name, hidden, hidden_columns)


def _likeliest_sheet(grids: list[Grid], renamed: Mapping[str, str]) -> tuple[Grid, tuple[str, ...]]:
    """The first sheet that has a table, with our own headings preferred. Any others are named."""

    def rank(grid: Grid) -> Likeness:
        """Among whole tables, more columns do not make a better one."""
        likeness = _find_headings(grid, renamed).likeness
        return likeness._replace(known=min(likeness.known, _A_WHOLE_TABLE))

    best, *rest = sorted(grids, key=rank, reverse=True) or [Grid()]
    others = " or ".join(shown(grid.name) for grid in rest if rank(grid).known == _A_WHOLE_TABLE)
    if others:
        return best, (f"Only the sheet {shown(best.name)} was read, and not {others}.",)
    return best, ()


def _rows_under(found: _HeadingRows, grid: Grid, max_rows: int) -> dict[int, list[object]]:
    """The rows under a grid's headings, if it has any headings and is within the limits."""
    if not found.likeness.known:
        raise InputError(
            f"no row of headings was found in the first {_HEADING_ROWS} rows of the file, or of a "
            "visible sheet. Name the columns as `shbmeta template` does (study, followup, n_exp, "
            "events_exp and so on), or say which is which with --columns THEIRS=OURS."
        )
    place = f"sheet {shown(grid.name)}: " if grid.name else ""
    rows = {number: grid.rows[number] for number in sorted(grid.rows) if number > found.last}
    if len(rows) > max_rows:
        raise InputError(f"{place}the table is past the limit of {max_rows:,} rows. Split it.")
    widest = MAX_COLUMNS
    if max_rows > MAX_ROWS:  # an effects file, which is longer and wider than a study table
        widest += _COLUMNS_OF_EFFECTS
    whole: dict[int, Sequence[object]] = {found.last: found.headings, **rows}
    for number, row in whole.items():
        if len(row) > widest:
            raise InputError(
                f"{place}row {number} is past the limit of {widest} columns. Delete some."
            )
    return rows


def _find_headings(grid: Grid, renamed: Mapping[str, str]) -> _HeadingRows:
    """The likeliest headings of a grid."""
    top = {}
    best = _HeadingRows([], 0, 0, Likeness(False, False, 0))
    for last in sorted(grid.rows):
        if last > _HEADING_ROWS:
            break
        top[last] = list(map(tidy, grid.rows[last]))
        first = last
        rows: list[list[str]] = []
        while first in top and len(rows) < _TALLEST:
            rows.insert(0, top[first])
            headings = _joined(rows)
            meant = [renamed.get(heading_key(text), text) for text in headings]
            found = _HeadingRows(headings, first, last, likeness_of(meant))
            if _is_better(found, best, rows):
                best = found
            if any(map(_is_a_figure, top[last])):  # a trial's row is joined to nothing above it
                break
            first -= 1
    return best


def likeness_of(headings: Sequence[str]) -> Likeness:
    """How like the headings of a study table these cells are."""
    dialect = dialect_of(headings)
    known = []
    arms = set()
    for text in headings:
        column = read_heading(text, dialect)
        if column.role in (*COLUMNS, "author", "trial") or column.figure:
            known.append(text)
            arms.add(column.arm)
    distinct = len(set(known))
    are_ours = dialect is Dialect.OURS and distinct == len(known)
    has_arms = dialect is not Dialect.PLAIN or arms.issuperset(ARMS)
    return Likeness(are_ours, has_arms and distinct >= _A_WHOLE_TABLE, distinct)


def _is_better(found: _HeadingRows, best: _HeadingRows, rows: list[list[str]]) -> bool:
    """Whether some rows make better headings than the best so far. One more row must earn it."""
    if found.likeness < best.likeness:
        return False
    one_row_deeper = found.first == best.first and found.last == best.last + 1
    if one_row_deeper and rows[-1][0] in ("", rows[0][0]):
        return True  # a row of units, such as "(months)", which names no trial
    if best.likeness.are_ours and len(rows) > 1:
        return False
    if found.likeness > best.likeness:
        return True
    one_row_taller = found.last == best.last and found.first == best.first - 1
    return one_row_taller and _names_the_outcome(rows[0], best.headings)


def _names_the_outcome(above: Sequence[str], headings: Sequence[str]) -> bool:
    """Whether the row above has a cell just where the figures begin, and no column does its job."""
    columns = list(map(read_heading, headings))
    if any(column.role == "outcome" for column in columns):
        return False
    for index, (column, cell) in enumerate(zip(columns, above, strict=False)):
        if column.figure:
            return index > 0 and cell != ""
    return False


def _is_a_figure(cell: str) -> bool:
    has_a_digit = re.search("[0-9]", cell)  # which is quicker to tell
    return bool(has_a_digit and (is_number(cell) or counts_in(cell) or mean_in(cell)))


def _joined(rows: list[list[str]]) -> list[str]:
    """Several rows of headings as one: "Control" over "Events" and "Total" heads both."""
    if len(rows) == 1:
        return rows[0]
    headings = []
    over = [""] * len(rows)  # for each row, the cell that is spreading to the right
    for cells in zip_longest(*rows, fillvalue=""):
        own = _distinct(cells)
        if not own:
            headings.append("")
            continue
        highest = cells.index(own[0])  # which ends the spread of its row, and of those beneath
        over[highest:] = cells[highest:]
        recurs = cells[-1] != "" and rows[-1].count(cells[-1]) > 1
        headings.append(_one_heading(own, _distinct(over), recurs))
        while own[-1] in over:  # a cell with nothing else beneath it heads its own column alone
            over[over.index(own[-1])] = ""
    return headings


def _distinct(cells: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, cells)))


def _one_heading(own: Sequence[str], spread: Sequence[str], recurs: bool) -> str:
    """The heading of a column, from its own cells and those that spread over it from the left.

    The last cell to spread runs on over columns such as "Notes", which are not under it. So it is
    joined only to a figure, an arm, or a heading that ``recurs`` and would be ambiguous alone.
    """
    alone = " ".join(own)
    whole = " ".join(spread)
    if read_heading(own[0]).is_our_name and len(spread) == len(own):  # over a row of units
        return alone if read_heading(alone).is_our_name else own[0]
    if recurs or read_heading(whole).figure or read_heading(own[-1]).arm:
        return whole
    for text in (alone, own[-1], own[0]):
        if read_heading(text).role:
            return text
    return alone


def sheet_of(frame: pd.DataFrame, notices: tuple[str, ...] = ()) -> Sheet:
    """A DataFrame's cells, with its rows numbered as they would be in a sheet, from 2.

    An index of trials' names, and what ``pd.DataFrame(studies)`` nests, count as columns.
    """
    if "study" in frame.index.names and "study" not in frame:
        frame = frame.reset_index()
    if list(frame).count("extra") == 1 and all(isinstance(c, Mapping) for c in frame["extra"]):
        extra = pd.DataFrame(map(dict, frame["extra"]), index=frame.index)
        frame = pd.concat([frame.drop(columns="extra"), extra], axis=1)
    rows = {}
    for number, row in enumerate(frame.astype(object).to_numpy().tolist(), start=2):
        if any(map(tidy, row)):
            rows[number] = row
    return Sheet([heading_of(label) or tidy(label) for label in frame], rows, notices=notices)


def heading_of(label: object) -> str:
    """A column's label as a heading. The levels of a MultiIndex are rows of headings."""
    levels = label if isinstance(label, tuple) else (label,)
    return " ".join(text for text in map(tidy, levels) if text and not text.startswith("Unnamed: "))


def unguarded(sheet: Sheet) -> Sheet:
    """A text file's sheet, without the apostrophes that keep its text from running as formulas."""
    rows: dict[int, list[object]] = {}
    for row_number, row in sheet.rows.items():
        rows[row_number] = [unguard(tidy(cell)) for cell in row]
    return replace(sheet, headings=list(map(unguard, sheet.headings)), rows=rows)
