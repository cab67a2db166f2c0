"""What the steps of stage 3 take and return: a :class:`Table` of :class:`Record` objects."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from ...errors import InputError, shown
from ...messages import Level, listed, numbered, texts_of
from ...study import cells
from ...study.cells import _readings
from ...study.columns import COLUMNS, TEXT
from ...study.names import key, tidy
from ...study.studies import RowFate
from .layout import Block, Layout
from .sheets import Sheet

_LONGEST_NAME = 40  # characters of a trial's name, in a list of several


class Why(StrEnum):
    """The code of a ``Fate``: why a row is left out or waits, or a column is in doubt."""

    # In reading the table.
    NOT_A_TRIAL = "not a trial"  # a title, a total, or the headings again
    NOT_CHOSEN = "not chosen"  # the user asked for another outcome
    PART = "given whole"  # a part of a trial that another row gives whole
    INCOMPLETE = "incomplete"  # it lacks results or a window
    UNREADABLE = "unreadable"  # a cell of it is wrong, or the headings are
    QUESTION = "question"  # the user has yet to choose between it and another
    DOUBTFUL = "doubtful"  # a column that is only carried, but may have been meant as ours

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
    remarks: tuple[str, ...] = ()  # what was assumed or changed
    coded: Mapping[str, str] = field(default_factory=dict)  # cells blanked as codes for "missing"

    def cell(self, role: str) -> object:
        """The cell in this role; None if there is none."""
        return self.cells.get(self.block.names.get(role, role))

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

    def place(self, name: str) -> str:
        """Where a cell is, in words that find it in the user's sheet."""
        column = self.block.by_name.get(name)
        if column is not None and column.is_translated:
            return f"row {self.number}, column {shown(column.heading)} ({name})"
        return f"row {self.number}, column {name}"

    def changed(self, new_cells: Mapping[str, object], remark: str = "") -> "Record":
        """A copy with some cells set, and perhaps a remark that says why."""
        remarks = (*self.remarks, remark) if remark else self.remarks
        all_cells = {**self.cells, **new_cells}
        return Record(self.number, self.block, all_cells, self.faults, remarks, self.coded)

    def without(self, names: Collection[str]) -> "Record":
        """A copy that lacks some columns."""
        kept = dict(self.cells)
        for name in names:
            kept.pop(name, None)
        return replace(self, cells=kept)

    def faulted(self, name: str, why: object) -> "Record":
        """A copy with a fault in one cell. A cell is told of its first fault alone."""
        return replace(self, faults={name: str(why), **self.faults})


@dataclass(frozen=True)
class LeftOut:
    """A record that will be no study."""

    record: Record
    fate: RowFate
    reason: str


@dataclass(frozen=True)
class Table:
    """The records that are left, and all that has been said of them."""

    sheet: Sheet
    layout: Layout
    records: tuple[Record, ...]
    mark: str  # the decimal mark
    evident_mark: str  # the same, if the figures show it beyond doubt; otherwise empty
    left_out: tuple[LeftOut, ...] = ()
    notices: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()  # options that would answer the problems
    chosen: tuple[str, ...] = ()  # the outcomes that the user asked for
    doubts: Mapping[str, str] = field(default_factory=dict)  # about columns, by their names

    def each(self, step: Callable[[Record], Record]) -> "Table":
        """The table with a step applied to every record."""
        return replace(self, records=tuple(map(step, self.records)))

    def having(self, *roles: str) -> list[Record]:
        """The records that have a filled cell in any of these roles."""
        return [record for record in self.records if any(map(record.text, roles))]

    def texts(self, role: str) -> set[str]:
        """The different texts in a role. A blank counts as one."""
        return {record.text(role) for record in self.records}

    def without(self, names: Collection[str]) -> "Table":
        """The table without some of its columns."""
        return self.each(lambda record: record.without(names))

    def remarked_since(self, before: "Table") -> list[Record]:
        """The records that have gained a remark since the table was ``before``."""
        pairs = zip(self.records, before.records, strict=True)
        return [record for record, old in pairs if record.remarks != old.remarks]

    def noting(self, notice: str) -> "Table":
        """The table with one more notice for the user."""
        return replace(self, notices=(*self.notices, notice))

    def doubting(self, name: str, notice: str) -> "Table":
        """The table with a notice that a column may not be what it is taken for."""
        return replace(self, doubts={**self.doubts, name: notice}).noting(notice)

    def leaving_out(self, records: Iterable[Record], fate: RowFate, reason: str) -> "Table":
        """The table without some of its records."""
        unwanted = set(records)
        kept = []
        left_out = list(self.left_out)
        for record in self.records:
            if record in unwanted:
                left_out.append(LeftOut(record, fate, reason))
            else:
                kept.append(record)
        return replace(self, records=tuple(kept), left_out=tuple(left_out))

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


def rows_of(records: Iterable[Record], most: int = 8) -> str:
    """Records by the numbers of their rows."""
    return numbered([record.number for record in records], most)


def trials_of(records: Iterable[Record], most: int = 8) -> str:
    """Records by the names of their trials."""
    return listed([record.trial[:_LONGEST_NAME] for record in records if record.trial], most)


def named(records: Sequence[Record]) -> str:
    """Records by their rows and their trials."""
    trials = trials_of(records)
    return f"{rows_of(records)} ({trials})" if trials else rows_of(records)


def table_of(sheet: Sheet, layout: Layout) -> Table:
    """A record for each row and block, with the decimal mark that their cells show."""
    records = []
    left_out = []
    heading_keys = list(map(key, sheet.headings))
    for number, row in sheet.rows.items():
        of_row = [_record(number, row, block) for block in layout.blocks]
        if list(map(key, map(tidy, row))) == heading_keys:
            left_out.append(LeftOut(of_row[0], RowFate.NOT_A_TRIAL, "it repeats the headings"))
        else:
            records += _reported(of_row)
    evident_mark, mark = _decimal_marks(records, sheet)
    return Table(
        sheet,
        layout,
        tuple(records),
        mark,
        evident_mark,
        left_out=tuple(left_out),
        notices=texts_of(layout.messages, Level.NOTE),
        problems=layout.problems,
        flags=layout.flags,
    )


def _record(number: int, row: Sequence[object], block: Block) -> Record:
    found = {}
    for column in block.columns:
        found[column.name] = row[column.index] if column.index < len(row) else None
    record = Record(number, block, found)
    if block.outcome:
        own = record.text("outcome")
        record = record.changed({"outcome": f"{own} ({block.outcome})" if own else block.outcome})
    if block.window:
        record = record.changed({"followup": block.window})
    return record


def _reported(of_row: list[Record]) -> list[Record]:
    """A row's records, but for outcomes side by side that its trial did not report."""
    if len(of_row) == 1:
        return of_row
    reported = []
    absent = []
    for record in of_row:
        if any(map(record.text, ("events_exp", "events_con", "mean_exp", "mean_con"))):
            reported.append(record)
        else:
            absent.append(shown(f"{record.block.outcome} {record.block.window}".strip()))
    if reported and absent:
        remark = f"It has no results for {listed(absent)}."
        return [record.changed({}, remark) for record in reported]
    return reported or of_row


def _decimal_marks(records: Sequence[Record], sheet: Sheet) -> tuple[str, str]:
    """The mark that the figures show, and the one to use: failing that, by any other sign."""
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
    mark = evident or sheet.mark or decimal_mark(carried) or decimal_mark(windows)
    return evident, mark


def decimal_mark(values: Iterable[object]) -> str:
    """The decimal mark that these cells show beyond doubt; empty if none does, or they disagree."""
    marks: set[str] = set()
    for value in values:
        if isinstance(value, str):
            readings = _readings(tidy(value))
            if len(readings) == 1:
                marks.update(readings)
    return marks.pop() if len(marks) == 1 else ""
