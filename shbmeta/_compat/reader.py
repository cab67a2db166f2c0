"""The reader's helpers of version 0.2, over today's stages, and the account in old pickles."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from typing import Any

from ..errors import InputError
from ..messages import Level, Message, texts_of
from ..review.reading.account import account_for
from ..review.reading.exports import trials_of_export, with_outcomes_chosen
from ..review.reading.headings import HEADINGS, Dialect, dialect_of, phrase, read_heading
from ..review.reading.layout import lay_out
from ..review.reading.read import outcomes_in
from ..review.reading.records import Record, Table, Why, named, notices_about, table_of
from ..review.reading.sheets import Sheet, likeness_of
from ..review.reading.values import completed
from ..study import studies
from ..study.columns import COLUMNS, words
from ..study.studies import LEFT_OUT, USED, Fate, Line
from ..study.study import Study

OURS = "ours"
REVMAN = Dialect.REVMAN.in_words
METAPSY = Dialect.METAPSY.in_words
COCHRANE = Dialect.COCHRANE.in_words


def _pattern(kind: str) -> str:
    return "|".join(map(phrase, HEADINGS["unusable"][kind]["words"]))


PERSON_TIME = _pattern("person_time")
UNUSABLE = {_pattern(kind): about["why"] for kind, about in HEADINGS["unusable"].items()}


def _name(dialect: Dialect) -> str:
    if dialect.is_a_tools:
        return dialect.in_words
    return OURS if dialect is Dialect.OURS else ""


def roles(headings: Sequence[str]) -> tuple[str, list[str]]:
    """The dialect of these headings, which is empty if it is nobody's, and the role of each."""
    dialect = dialect_of(headings)
    read = [read_heading(text, dialect) for text in headings]
    ours = {heading.role for heading in read if heading.is_our_name}
    found = []
    for heading in read:
        is_taken = heading.role in ours or (dialect is Dialect.OURS and heading.role in COLUMNS)
        found.append("" if is_taken and not heading.is_our_name else heading.role)
    return _name(dialect), found


def likeness(headings: Sequence[str]) -> tuple[bool, bool, int]:
    """How like a row of headings this is: whether it is ours, has both arms, and has how many."""
    found = likeness_of(headings)
    return found.are_ours, found.have_both_arms, found.known


class Draft:
    """A table whose ``rows``, ``faults``, ``notices`` and ``problems`` can be changed in place.

    It holds one outcome for each row, as it did when it was released.
    """

    def __init__(self, sheet: Sheet, renames: Mapping[str, str]) -> None:
        layout = lay_out(sheet, renames)
        self._block = layout.blocks[0]
        self._take(table_of(sheet, replace(layout, blocks=(self._block,))))
        self.sheet = sheet
        self.dialect = _name(layout.dialect)
        self.foreign = layout.is_foreign
        self.mark = self._table.mark
        self.evident_mark = self._table.evident_mark
        self.roles = dict(self._block.names)
        self.headings = {column.name: column.heading for column in self._block.columns}
        self.meant = {column.name: column.meant for column in self._block.columns}

    def _take(self, table: Table) -> None:
        self._table = table
        self.rows = {record.number: dict(record.cells) for record in table.records}
        self.faults: dict[int, dict[str, str]] = {number: {} for number in table.sheet.rows}
        self.faults.update({record.number: dict(record.faults) for record in table.records})
        self.notices = list(texts_of([*table.messages, *notices_about(table.records)], Level.NOTE))
        self.problems = list(texts_of(table.messages, Level.PROBLEM))

    def _record(self, row: Mapping[str, object], number: int = 0) -> Record:
        return Record(number, self._block, row, self.faults.get(number, {}))

    def _as_table(self) -> Table:
        records = tuple(self._record(row, number) for number, row in self.rows.items())
        problems = [Message(problem, Level.PROBLEM) for problem in self.problems]
        messages = (*map(Message, self.notices), *problems)
        return replace(self._table, records=records, messages=messages)

    @property
    def carried(self) -> list[str]:
        """The columns that are not ours."""
        return self._as_table().carried

    def column(self, name: str) -> list[object]:
        """A column's cells; blanks if there is no such column."""
        return [row.get(name) for row in self.rows.values()]

    def text(self, row: Mapping[str, object], role: str) -> str:
        """The text of a row's cell in this role; empty if it is blank or absent."""
        return self._record(row).text(role)

    def number(self, row: Mapping[str, object], role: str, whole: bool = False) -> float:
        """The number in a row's cell."""
        return self._table.number(self._record(row).cell(role), whole)

    def trial(self, row: Mapping[str, object]) -> str:
        """The name of a row's trial."""
        return self._record(row).trial

    def has(self, row: Mapping[str, object], *roles: str) -> bool:
        """Whether a row's cells in all these roles are filled."""
        return self._record(row).has(*roles)

    @contextmanager
    def blaming(self, number: int, name: str) -> Iterator[None]:
        """Record a refusal as this cell's fault, and go on."""
        try:
            yield
        except InputError as error:
            self.faults[number].setdefault(name, str(error))

    def columns_about(self, pattern: str) -> list[str]:
        """The carried columns that have these words in their headings."""
        whole_words = re.compile(rf"(?<!\S)({pattern})(?!\S)")
        return [name for name in self.carried if whole_words.search(" ".join(words(name)))]

    def translated(self, name: str) -> bool:
        """Whether the user's heading for a column is another word than ours."""
        return name in self._block.by_name and self._block.by_name[name].is_translated

    def place(self, number: int, name: str) -> str:
        """Where a cell is, in words that find it in the user's sheet."""
        return f"row {number}, {self._record({}).column(name)}"

    def named(self, numbers: Iterable[int]) -> str:
        """Rows by their numbers and their trials."""
        return named([self._record(self.rows[number], number) for number in numbers])


def read_export(draft: Draft) -> None:
    """Leave only the trials of an export, each given once."""
    draft._take(trials_of_export(draft._as_table()))


def choose_outcomes(draft: Draft, wanted: str | Sequence[str] | None) -> None:
    """Keep the outcomes that are asked for, or raise the question of which are wanted."""
    table = with_outcomes_chosen(draft._as_table(), outcomes_in(wanted))
    for message in table.messages:
        if message.options:
            raise InputError(message.text)
    draft._take(table)


def derive(draft: Draft, followup: str | None) -> None:
    """Complete the draft's rows. ``followup`` is the window of those that have none."""
    draft._take(completed(draft._as_table(), followup))


def studies_of(draft: Draft, skip_incomplete: bool) -> tuple[Study, ...]:
    """Check every row. An incomplete one is skipped if that is allowed, or if it is a total."""
    read = account_for(draft._as_table(), skip_incomplete)
    if read.account.problems:
        raise InputError(*read.account.problems)
    draft.notices = list(read.notices)
    return read.rows


def listed(items: Iterable[object], most: int = 8, comma: str = ", ") -> str:
    """Distinct items as a phrase, cut short if there are many."""
    texts = list(dict.fromkeys(map(str, items)))
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most} more"]
    return " and ".join(filter(None, [comma.join(texts[:-1]), *texts[-1:]]))


class RowFate(StrEnum):
    """What had become of a row, in a table that could be read."""

    READ = "read"
    NOT_A_TRIAL = "not a trial"
    NOT_CHOSEN = "not chosen"
    GIVEN_WHOLE = "given whole"
    SKIPPED = "skipped"


class ColumnUse(StrEnum):
    """What a column had been taken for."""

    OURS = "ours"
    CARRIED = "carried"
    DOUBTFUL = "doubtful"
    NOT_READ = "not read"


def _become(pickled: object, current: object) -> None:
    """Turn an object that is being unpickled into its present counterpart."""
    pickled.__class__ = type(current)
    vars(pickled).update(vars(current))


class RowAccount:
    """A row of a pickled account."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        status = USED if fields["positions"] else LEFT_OUT
        fields["fate"] = Fate(status, reason=fields.pop("reason"))
        _become(self, Line(**fields))


class ColumnAccount:
    """A column of a pickled account."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        use, remark = fields.pop("use"), fields.pop("remark")
        names = fields.pop("names")
        if use is ColumnUse.OURS:
            fields["name"] = names[0]
        elif use is ColumnUse.NOT_READ:
            fields["fate"] = Fate(LEFT_OUT, reason=remark)
        elif use is ColumnUse.DOUBTFUL:
            fields.update(fate=Fate(USED, Why.DOUBTFUL), remarks=(remark,))
        _become(self, Line(**fields))


class Account:
    """A pickled account. It has no problems, or its studies would not have been read."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        messages = tuple(map(Message, fields["assumptions"]))
        _become(self, studies.Account(fields["rows"], fields["columns"], messages))
