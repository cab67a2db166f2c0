"""Where a sheet's headings are. They may lie under titles, and take up several rows.

Stage 1, cells: a file goes in, and a :class:`Sheet` comes out.

Stage 1 for a DataFrame: its cells as a sheet, and the order of its categories.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ...errors import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS, InputError, shown
from ...study.cells import is_number
from ...study.columns import COLUMNS, heading_key
from ...study.names import tidy
from .grid import DELIMITERS, OLD_EXCEL, ZIP, Grid, decode, split
from .headings import Dialect, counts_in, dialect_of, mean_in, read_heading

HEADING_ROWS = 50  # how far down the headings may be
_TALLEST = 4  # rows of headings: an outcome, a window, an arm and a figure
A_WHOLE_TABLE = 4  # known headings: the sizes and results of two arms


@dataclass(frozen=True, order=True)
class Likeness:
    """How like the headings of a study table some cells are. Earlier fields count for more."""

    are_ours: bool = False
    have_both_arms: bool = False
    known: int = 0  # different headings that have a role

    @property
    def is_a_whole_table(self) -> bool:
        """Whether there are enough known headings for a study table."""
        return self.known >= A_WHOLE_TABLE


@dataclass(frozen=True)
class HeadingRows:
    """A sheet's headings, and the numbers of the first and last rows that they take up."""

    headings: tuple[str, ...] = ()
    first: int = 0
    last: int = 0
    likeness: Likeness = Likeness()


def likeness_of(headings: Sequence[str]) -> Likeness:
    """How like the headings of a study table these cells are."""
    dialect = dialect_of(headings)
    known = []
    arms = set()
    for text in headings:
        heading = read_heading(text, dialect)
        if heading.role in (*COLUMNS, "author", "trial") or heading.figure:
            known.append(text)
            arms.add(heading.arm)
    distinct = len(set(known))
    has_arms = dialect is not Dialect.PLAIN or arms.issuperset({"exp", "con"})
    return Likeness(
        are_ours=dialect is Dialect.OURS and distinct == len(known),
        have_both_arms=has_arms and distinct >= A_WHOLE_TABLE,
        known=distinct,
    )


def _one_heading(own: Sequence[str], spread: Sequence[str], recurs: bool) -> str:
    """The heading of a column, from its own cells and those that spread over it from the left.

    The last cell to spread runs on over columns such as "Notes", which are not under it. So it is
    joined only to a figure, an arm, or a heading that ``recurs`` and would be ambiguous alone.
    """
    if not own:
        return ""
    if read_heading(own[0]).is_our_name and len(spread) == len(own):  # over a row of units
        with_unit = " ".join(own)
        return with_unit if read_heading(with_unit).is_our_name else own[0]
    whole = " ".join(spread)
    if recurs or read_heading(whole).figure or read_heading(own[-1]).arm:
        return whole
    for text in (" ".join(own), own[-1], own[0]):
        if read_heading(text).role:
            return text
    return " ".join(own)


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _joined(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Several rows of headings as one: "Control" over "Events" and "Total" heads both."""
    headings = []
    over = [""] * len(rows)  # for each row, the cell that is spreading to the right
    for column in range(max(map(len, rows))):
        cells = [_cell(row, column) for row in rows]
        for level, cell in enumerate(cells):
            if cell:  # which ends the spread of its own row, and of those beneath
                over[level:] = [cell] + [""] * (len(rows) - level - 1)
        own = list(dict.fromkeys(filter(None, cells)))
        spread = list(dict.fromkeys(filter(None, over)))
        recurs = bool(cells[-1]) and rows[-1].count(cells[-1]) > 1
        headings.append(_one_heading(own, spread, recurs))
        if own:  # a cell with nothing else beneath it heads its own column alone
            for level, cell in enumerate(over):
                if cell == own[-1]:
                    over[level] = ""
    return tuple(headings)


def _holds_figures(row: Sequence[str]) -> bool:
    for cell in row:
        if re.search("[0-9]", cell) and (is_number(cell) or counts_in(cell) or mean_in(cell)):
            return True
    return False


def _names_the_outcome(above: Sequence[str], headings: Sequence[str]) -> bool:
    """Whether the row above has a cell just where the figures begin, and no column does its job."""
    read = [read_heading(text) for text in headings]
    if any(heading.role == "outcome" for heading in read):
        return False
    for column, heading in enumerate(read):
        if heading.figure:
            return column > 0 and bool(_cell(above, column))
    return False


def find_headings(grid: Grid, renamed: Mapping[str, str]) -> HeadingRows:
    """The likeliest headings of a grid. ``renamed`` gives our name for the key of any of them."""
    top = {}
    for number in sorted(grid.rows):
        if number <= HEADING_ROWS:
            top[number] = list(map(tidy, grid.rows[number]))

    def taking(first: int, last: int) -> HeadingRows:
        rows = [top[number] for number in range(first, last + 1)]
        headings = _joined(rows) if first < last else tuple(top[first])
        meant = [renamed.get(heading_key(text), text) for text in headings]
        return HeadingRows(headings, first, last, likeness_of(meant))

    best = HeadingRows()
    for last in top:
        tallest = 1 if _holds_figures(top[last]) else _TALLEST
        for first in range(last, last - tallest, -1):
            if first not in top:
                break
            found = taking(first, last)
            if _is_better(found, best, top):
                best = found
    return best


def _is_better(found: HeadingRows, best: HeadingRows, top: Mapping[int, Sequence[str]]) -> bool:
    """Whether some rows make better headings than the best so far. One more row must earn it."""
    if found.likeness < best.likeness:
        return False
    one_row_deeper = found.first == best.first and found.last == best.last + 1
    if one_row_deeper and top[found.last][0] in ("", top[found.first][0]):
        return True  # a row of units, such as "(months)", which names no trial
    if found.likeness > best.likeness:
        return found.first == found.last or not best.likeness.are_ours
    one_row_taller = found.last == best.last and found.first == best.first - 1
    if one_row_taller and not best.likeness.are_ours:
        return _names_the_outcome(top[found.first], best.headings)
    return False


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
    if raw.startswith((OLD_EXCEL, ZIP)):
        return _of_workbook(raw, renamed or {}, max_rows)
    return _of_text(raw, renamed or {}, max_rows)


def _of_text(raw: bytes, renamed: Mapping[str, str], max_rows: int) -> Sheet:
    """The table in a text file, split by the delimiter that gives the likeliest headings."""
    text, notices = decode(raw)
    found = {}
    for delimiter in DELIMITERS:
        top = split(text, delimiter, HEADING_ROWS, strict=False)
        found[delimiter] = find_headings(top, renamed)
    delimiter = max(found, key=lambda delimiter: found[delimiter].likeness)
    grid = split(text, delimiter, max_rows + HEADING_ROWS, strict=True)
    if not found[delimiter].likeness.known:
        raise _no_headings("")
    sheet = _under(found[delimiter], grid, max_rows)
    return replace(sheet, mark="." if delimiter == "," else "", notices=notices)


def _of_workbook(raw: bytes, renamed: Mapping[str, str], max_rows: int) -> Sheet:
    """The table in the first visible sheet that has one, with our own headings preferred."""
    from .workbooks import read_grids  # here, since its libraries are slow to load

    grids = read_grids(raw, max_rows + HEADING_ROWS)
    found = [find_headings(grid, renamed) for grid in grids]
    if not any(each.likeness.known for each in found):
        raise _no_headings(" of a visible sheet")
    ranks = [_rank_of_sheet(each.likeness) for each in found]
    best = ranks.index(max(ranks))
    sheet = _under(found[best], grids[best], max_rows)
    others = []
    for grid, each in zip(grids, found, strict=True):
        if grid is not grids[best] and each.likeness.is_a_whole_table:
            others.append(shown(grid.name))
    if not others:
        return sheet
    notice = f"Only the sheet {shown(sheet.name)} was read, and not {' or '.join(others)}."
    return replace(sheet, notices=(notice,))


def _rank_of_sheet(likeness: Likeness) -> Likeness:
    """Among whole tables, more columns do not make a better one."""
    return replace(likeness, known=min(likeness.known, A_WHOLE_TABLE))


def _no_headings(where: str) -> InputError:
    return InputError(
        f"no row of headings was found in the first {HEADING_ROWS} rows{where}. Name the "
        "columns as `shbmeta template` does (study, followup, n_exp, events_exp and so on), "
        "or say which is which with --columns THEIRS=OURS."
    )


def _under(found: HeadingRows, grid: Grid, max_rows: int) -> Sheet:
    """The table under a grid's headings, if it is within the limits."""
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
    return Sheet(
        list(found.headings),
        rows,
        heading_row=found.last,
        name=grid.name,
        hidden=tuple(number for number in rows if number in grid.hidden),
        hidden_columns=tuple(sorted(grid.hidden_columns)),
    )


def _heading(label: object) -> str:
    """A column's label as a heading. The levels of a MultiIndex are rows of headings."""
    levels = label if isinstance(label, tuple) else (label,)
    texts = [tidy(level) for level in levels]
    return " ".join(text for text in texts if text and not text.startswith("Unnamed: "))


def _flattened(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its trials' names, and what ``pd.DataFrame(studies)`` nests, as columns."""
    if "study" in frame.index.names and "study" not in frame.columns:
        frame = frame.reset_index()
    if list(frame.columns).count("extra") == 1:
        nested = list(frame["extra"])
        if all(isinstance(cell, Mapping) for cell in nested):
            extra = pd.DataFrame([dict(cell) for cell in nested], index=frame.index)
            frame = pd.concat([frame.drop(columns="extra"), extra], axis=1)
    return frame


def sheet_of(frame: pd.DataFrame, notices: tuple[str, ...] = ()) -> Sheet:
    """A DataFrame's cells, with its rows numbered as they would be in a sheet, from 2."""
    frame = _flattened(frame)
    rows = {}
    for number, row in enumerate(frame.astype(object).to_numpy().tolist(), start=2):
        if any(map(tidy, row)):
            rows[number] = row
    headings = [_heading(label) or tidy(label) for label in frame.columns]
    return Sheet(headings, rows, notices=notices)


def categories_of(frame: pd.DataFrame) -> dict[str, pd.CategoricalDtype]:
    """The categories of each column that has them as text, in their order."""
    found = {}
    for label, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            levels = list(dict.fromkeys(map(tidy, dtype.categories)))
            found[_heading(label)] = pd.CategoricalDtype(levels, dtype.ordered)
    return found
