"""What each step of reading takes and returns: a :class:`Table` of :class:`Record` objects.

A step that changes a record leaves a remark on it. The records that share a remark are named
together in one notice, by :func:`notices_about`.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from ...errors import InputError, shown
from ...messages import Level, Message, counted, listed, numbered
from ...study import cells
from ...study.columns import COLUMNS, TEXT
from ...study.names import key, tidy
from ...study.studies import LEFT_OUT, Fate
from ...study.study import Study
from .layout import Block, Layout
from .sheets import Sheet

RESULTS = ("events_exp", "events_con", "mean_exp", "mean_con")
_LONGEST_NAME = 40  # characters of a trial's name, in a list of several
_MOST_RUNS = 20  # of row numbers, in one message


class Why(StrEnum):
    """The code of a ``Fate``: why a row is left out or waits."""

    # In reading the table.
    NOT_A_TRIAL = "not a trial"  # a title, a total, or the headings again
    NOT_CHOSEN = "not chosen"  # the user asked for another outcome
    PART = "given whole"  # a part of a trial that another row gives whole
    INCOMPLETE = "incomplete"  # it lacks results or a window
    SKIPPED = "skipped"  # it is incomplete, and the user asked to go on without such rows
    UNREADABLE = "unreadable"  # a cell of it is wrong, or the headings are
    QUESTION = "question"  # the user has yet to choose between it and another

    # In choosing the rows to pool.
    MADE_UP = "made up"
    EXCLUDED = "excluded"
    BASELINE = "baseline"
    COPY = "copy"
    TOTAL = "total"
    NOT_UNDERSTOOD = "not understood"
    OTHER_FAMILY = "other family"
    OTHER_MEASURE = "other measure"
    UNUSABLE = "unusable"
    OTHER_OUTCOME = "other outcome"
    OTHER_WINDOW = "other window"
    NOT_PREFERRED = "not preferred"
    NO_CONTROL = "no control"
    NO_EVENTS = "no events"


@dataclass(frozen=True, eq=False)
class Record:
    """One comparison on its way to being a study: a row's cells under one block of columns."""

    number: int  # of the row
    block: Block
    cells: Mapping[str, object]  # under our names or, for carried columns, under the user's own
    faults: Mapping[str, str] = field(default_factory=dict)  # by the name of the column
    coded: Mapping[str, str] = field(default_factory=dict)  # the faults of blanks that were codes
    remarks: tuple[str, ...] = ()  # what was assumed or changed, each to follow "In row 2, ..."
    details: tuple[str, ...] = ()  # sentences for the row's own line of the account alone
    fate: Fate = Fate()
    study: Study | None = None  # once its cells have been found sound
    lacking: tuple[str, ...] = ()  # or else the results and window that it leaves blank

    def name_of(self, role: str) -> str:
        """The name of the column that plays a role."""
        return self.block.names.get(role, role)

    def cell(self, role: str) -> object:
        """The cell in this role; None if there is none."""
        return self.cells.get(self.name_of(role))

    def text(self, role: str) -> str:
        """The text of the cell in this role; empty if it is blank or absent."""
        cell = self.cell(role)
        return "" if cells.is_blank(cell) else tidy(cell)

    def has(self, *roles: str) -> bool:
        """Whether the cells in all these roles are filled."""
        return all(map(self.text, roles))

    @property
    def trial(self) -> str:
        """The name of the trial, even before it is moved to the column ``study``."""
        return self.text("study") or self.text("trial") or self.text("author")

    def column(self, name: str) -> str:
        """A column, in words that find it in the user's sheet."""
        column = self.block.by_name.get(name)
        if column and column.is_translated:
            return f"column {shown(column.heading)} ({name})"
        return f"column {name}"

    def changed(self, new_cells: Mapping[str, object], *remarks: str) -> "Record":
        """A copy with some cells set, and perhaps a remark that says why."""
        return replace(self, cells={**self.cells, **new_cells}, remarks=self.remarks + remarks)

    def filled(self, role: str, cell: object, *remarks: str) -> "Record":
        """A copy with one cell set, and perhaps a remark, unless that cell is filled already."""
        if self.has(role):
            return self
        return self.changed({self.name_of(role): cell}, *remarks)

    def without(self, names: Collection[str]) -> "Record":
        """A copy that lacks some columns."""
        kept = {name: cell for name, cell in self.cells.items() if name not in names}
        return replace(self, cells=kept)

    def faulted(self, name: str, why: object) -> "Record":
        """A copy with a fault in one cell. A cell is told of its first fault alone."""
        return replace(self, faults={name: str(why), **self.faults})


@dataclass(frozen=True)
class Table:
    """The records that are left, and all that has been said of them."""

    sheet: Sheet
    layout: Layout
    records: tuple[Record, ...]
    mark: str  # the decimal mark
    evident_mark: str  # the same, if the figures show it beyond doubt; otherwise empty
    left_out: tuple[Record, ...]
    messages: tuple[Message, ...]  # a doubt about a column has the column's name as its code

    def each(self, step: Callable[..., Record], *arguments: object) -> "Table":
        """The table after ``step(record, *arguments)`` is applied to every record."""
        return replace(self, records=tuple(step(record, *arguments) for record in self.records))

    def having(self, *roles: str) -> list[Record]:
        """The records that have a filled cell in any of these roles."""
        return [record for record in self.records if any(map(record.text, roles))]

    def texts(self, role: str) -> set[str]:
        """The different texts in a role. A blank counts as one."""
        return {record.text(role) for record in self.records}

    def noting(self, notice: str, doubted_column: str = "") -> "Table":
        """The table with one more notice for the user."""
        return replace(self, messages=(*self.messages, Message(notice, code=doubted_column)))

    def objecting(self, problem: str, options: tuple[str, ...] = ()) -> "Table":
        """The table with one more problem, and any options of the command that would answer it."""
        message = Message(problem, Level.PROBLEM, options=options)
        return replace(self, messages=(*self.messages, message))

    def leaving_out(self, records: Collection[Record], fate: Fate) -> "Table":
        """The table without some of its records. Unless they only wait, a notice tells of them."""
        unwanted = set(records)
        kept = tuple(record for record in self.records if record not in unwanted)
        gone = tuple(replace(record, fate=fate) for record in records)
        table = replace(self, records=kept, left_out=gone + self.left_out)
        if not gone or fate.status != LEFT_OUT:
            return table
        which = "" if fate.code is Why.NOT_CHOSEN else f": {named(gone)}"
        return table.noting(f"Left out {counted(len(gone), 'row')}, because {fate.reason}{which}.")

    @property
    def carried(self) -> list[str]:
        """The names of the columns that are not ours."""
        names: dict[str, object] = {}
        for record in self.records:
            names.update(record.cells)
        return [name for name in names if name not in COLUMNS]

    def number(self, cell: object, whole: bool = False) -> float:
        """The number in a cell. Commas between cells do not rule out one in a quoted decimal."""
        quoted = bool(self.sheet.mark) and not whole and "," in tidy(cell)
        return cells.number(cell, self.evident_mark if quoted else self.mark, whole)

    def number_or_none(self, cell: object) -> float | None:
        """The number in a cell, if it holds one."""
        if cells.is_blank(cell):
            return None
        try:
            return self.number(cell)
        except InputError:
            return None


def notices_about(records: Iterable[Record]) -> list[Message]:
    """A notice for each remark, which names all the records that have it."""
    remarked = defaultdict(list)
    for record in records:
        for remark in record.remarks:
            remarked[remark].append(record)
    return [Message(f"In {named(alike)}, {remark}.") for remark, alike in remarked.items()]


def rows_of(records: Iterable[Record]) -> str:
    """Records by the numbers of their rows."""
    return numbered([record.number for record in records], _MOST_RUNS)


def named(records: Sequence[Record]) -> str:
    """Records by their rows and their trials."""
    trials = listed(record.trial[:_LONGEST_NAME] for record in records if record.trial)
    return f"{rows_of(records)} ({trials})" if trials else rows_of(records)


def table_of(sheet: Sheet, layout: Layout) -> Table:
    """A record for each row and block, with the decimal mark that their cells show."""
    records = []
    left_out = []
    repeated = Fate(LEFT_OUT, Why.NOT_A_TRIAL, "it repeats the headings")
    heading_keys = list(map(key, sheet.headings))
    for number, row in sheet.rows.items():
        of_row = [_record(number, row, block) for block in layout.blocks]
        if list(map(key, map(tidy, row))) == heading_keys:
            left_out.append(replace(of_row[0], fate=repeated))
        else:
            records += _reported(of_row)
    mark, evident_mark = _decimal_marks(records, sheet)
    return Table(
        sheet, layout, tuple(records), mark, evident_mark, tuple(left_out), layout.messages
    )


def _record(number: int, row: Sequence[object], block: Block) -> Record:
    by_index = dict(enumerate(row))  # a row may stop short of the last columns
    found = {}
    for column in block.columns:
        found[column.name] = by_index.get(column.index)
    record = Record(number, block, found)
    if block.outcome:
        own = record.text("outcome")
        record = record.changed({"outcome": f"{own} ({block.outcome})" if own else block.outcome})
    if block.window:
        record = record.changed({"followup": block.window})
    return record


def _reported(of_row: list[Record]) -> list[Record]:
    """A row's records, but for outcomes side by side that its trial did not report."""
    reported = []
    absent = []
    for record in of_row:
        if any(map(record.text, RESULTS)):
            reported.append(record)
        else:
            absent.append(shown(f"{record.block.outcome} {record.block.window}".strip()))
    if reported and absent:
        reported[0] = replace(reported[0], details=(f"It has no results for {listed(absent)}.",))
    return reported or of_row


def _decimal_marks(records: Sequence[Record], sheet: Sheet) -> tuple[str, str]:
    """The mark to use, going by any sign of it, and the mark that the figures themselves show."""
    figures = []
    carried = []
    windows = []
    for record in records:
        for name, cell in record.cells.items():
            if name not in COLUMNS:
                carried.append(cell)
            elif COLUMNS[name][0] != TEXT:
                figures.append(cell)
            elif name == "followup" and isinstance(cell, str):
                windows.append(tidy(cell).partition(" ")[0])
    evident = decimal_mark(figures)
    return evident or sheet.mark or decimal_mark(carried) or decimal_mark(windows), evident


def decimal_mark(values: Iterable[object]) -> str:
    """The decimal mark that these cells show beyond doubt; empty if none does, or they disagree."""
    marks: set[str] = set()
    for value in values:
        if isinstance(value, str):
            readings = cells.readings(tidy(value))
            if len(readings) == 1:
                marks.update(readings)
    return marks.pop() if len(marks) == 1 else ""
