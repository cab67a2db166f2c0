"""Released helpers that read a table or describe its rows, over today's stages."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError
from ..estimation.effects import Effects
from ..estimation.notes import (
    notes_on_data,
    notes_on_entry,
    notes_on_fit,
    notes_on_intervals,
    notes_on_replicates,
)
from ..estimation.rows import EffectRow, cells_of, covariance_matrix, row_labels
from ..messages import Level, Message, grouped_by, texts_of
from ..messages import Message as Note  # noqa: F401 (effects that were pickled after use hold these)
from ..review.reading.account import account_for
from ..review.reading.exports import trials_of_export, with_outcomes_chosen
from ..review.reading.headings import HEADINGS, Dialect, dialect_of, phrase, read_heading
from ..review.reading.layout import lay_out
from ..review.reading.read import as_names, effect_rows, row_from_cells
from ..review.reading.records import Record as SheetRecord
from ..review.reading.records import Table, named, notices_about, table_of
from ..review.reading.sheets import Sheet, likeness_of
from ..review.reading.values import completed
from ..study import studies
from ..study.columns import COLUMNS, NOT_TURNED, OWN_COLUMN, words
from ..study.names import SCALES, plain_words
from ..study.studies import LEFT_OUT, TRANSLATIONS, RowFate
from ..study.study import Study
from ..wording.clauses import Baseline, read_baseline
from ..wording.windows import MAX_WORDING

# The reader of version 0.2, and the account in old pickles.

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

    def _record(self, row: Mapping[str, object], number: int = 0) -> SheetRecord:
        return SheetRecord(number, self._block, row, self.faults.get(number, {}))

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
    table = with_outcomes_chosen(draft._as_table(), as_names(wanted))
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


def become(pickled: object, current: object) -> None:
    """Turn an object that is being unpickled into its present counterpart."""
    pickled.__class__ = type(current)
    vars(pickled).update(vars(current))


class RowAccount:
    """A row of a pickled account."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        fate = fields.pop("fate")
        if fate is not RowFate.READ:
            fields.update(status=LEFT_OUT, code=fate)
        become(self, studies.RowAccount(**fields))


class Account:
    """A pickled account. It has no problems, or its studies would not have been read."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        messages = []
        for text in old["assumptions"]:
            messages.append(
                Message(text, code=TRANSLATIONS if text in old["about_headings"] else "")
            )
        become(self, studies.Account(old["rows"], old["columns"], tuple(messages), old["chosen"]))


# ``estimation.records``, ``estimation.notes`` and ``tables.names``: an open record of a row,
# notes as bare texts, and guesses from an outcome's name.

FRAGILE = "fragile"
WARNING = "warning: "
TEXT = ("study", "arm", "outcome", "status", "notes", "outcome_family", "cov_d", "cov_log_rr")
_COLUMNS = tuple(cells_of(EffectRow()))
_text = attrgetter("text")

_HARM = r"self ?(?:harm|injur|poison)\w*|nssi|dsh"
_ABOUT = rf"(?:attempting suicide|suicide|(?:non ?suicidal )?(?:{_HARM})|death|dying)"
_THOUGHTS = re.compile(
    rf"(?:thoughts?|thinking|consider\w+|contemplat\w+)(?: of| about)? {_ABOUT}(?: or {_ABOUT})?"
    rf"|(?:{_HARM}) thoughts?|ideat\w+|thoughts?|suicid\w+ (?:thinking|cognitions?)|\bideas?\b"
    rf"|(?:wish|want|desire)\w* (?:to|for) (?:die|be dead|death)|death wish|better off dead"
    rf"|not worth living|(?:feeling|felt) suicidal|suicidal feelings|\bsi\b|{SCALES}"
    r"|phq ?(?:9|a)? item 9|suizidgedanken"
)
_ACTS = rf"attempt|{_HARM}|behaviou?r|\b(?:acts?|sa|sb)\b|non ?suicidal|deaths?\b|hospitali"
_DOUBTFUL = r"\bplan(?:s|ning)?\b|suicidality|\burges?\b|threat|\bstbs?\b|\bsitbs?\b"
_VAGUE = r"suicid\w+ (?:risk|intent|events?)|risk of suicide|c ?ssrs|\bsbq|\bbsi\b"
_NOT_ONLY_ATTEMPTS = (
    rf"{_HARM}|{_DOUBTFUL}|composite|aborted|interrupted|preparat|deaths?\b|completed|suicides"
    r"|\b(?:non|no|not|without)(?: an?)?(?: suicide)? ?attempt"
    r"|attempts? (?:or |and )*(?:suicide$|psychiatric|hospital|admission|emergency|ed\b)"
    r"|(?:^suicide|hospitali\w+|admissions?|visits?) (?:(?:or|and) )+(?:suicide )?attempt"
)


class Record(SimpleNamespace):
    """One row's values as attributes: our columns only, with the details under plain names."""


def records(table: pd.DataFrame) -> list[Record]:
    """The table's rows. Each knows its ``position``, and whether it is ``made_up``."""
    found = []
    for row in effect_rows(table):
        record = Record(**cells_of(row), position=row.position, made_up=row.made_up)
        record.provenance = row.carried.get("provenance", np.nan)
        record.log_nr_rr = np.log(row.nr_rr)
        found.append(record)
    return found


def as_row(record: SimpleNamespace) -> EffectRow:
    """A record, with any changes that a program has made to it, as today's row."""
    cells = {}
    for name in _COLUMNS:
        cell = getattr(record, name, None)
        if not pd.isna(cell) and cell != "":
            cells[name] = cell
    carried = {"provenance": "illustrative"} if getattr(record, "made_up", False) else {}
    return row_from_cells(cells, carried, getattr(record, "position", 0))


def groups(rows: Iterable[Record], *names: str) -> list[list[Record]]:
    """The rows that agree in these attributes, in order of first appearance."""
    return grouped_by(rows, attrgetter(*names))


def labels_of(rows: Sequence[Record]) -> list[str]:
    """A name for each row, with the arm, outcome, window or row number only where needed."""
    return row_labels([as_row(row) for row in rows])


def covariance_of(rows: Sequence[Record], measure: str) -> sparse.csr_array:
    """The covariance matrix of ``d``, ``log_rr`` or ``log_nr_rr`` over these rows."""
    return covariance_matrix([as_row(row) for row in rows], measure)


def about_entry(study: Study, population: str) -> Iterator[str]:
    """How the row, as it was entered, has been understood."""
    return map(_text, notes_on_entry(study, population))


def about_data(study: Study) -> Iterator[str]:
    """What is assumed about the row, whatever r is."""
    return map(_text, notes_on_data(study))


def about_fit(
    study: Study, fitted: Mapping[str, float], r: float, horizon: str = "1 year"
) -> Iterator[str]:
    """What had to give for the row to be fitted at this r."""
    return map(_text, notes_on_fit(study, fitted, r, horizon))


def about_replicates(study: Study, total: int, failed: int, unattainable: int) -> Iterator[str]:
    """How the bootstrap fared."""
    return map(_text, notes_on_replicates(study, total, failed, unattainable))


def about_intervals(fitted: Mapping[str, float]) -> Iterator[str]:
    """Why an interval misses its own estimate, if one does."""
    return map(_text, notes_on_intervals(fitted))


def _mentions(outcome: object) -> tuple[str, bool, bool]:
    """An outcome's words, and whether they speak of thoughts and of acts."""
    words = plain_words(outcome)[:MAX_WORDING]
    return words, bool(_THOUGHTS.search(words)), bool(re.search(_ACTS, _THOUGHTS.sub("", words)))


def is_ideation(outcome: object) -> bool:
    """Whether an outcome is thoughts of suicide, and not an act. The word "ideation" settles it."""
    _, thoughts, acts = _mentions(outcome)
    return "ideation" in str(outcome).lower() or (thoughts and not acts)


def is_doubtful(outcome: object) -> bool:
    """Whether an outcome mixes thoughts with acts, or could be either."""
    words, thoughts, acts = _mentions(outcome)
    return (
        acts if thoughts else bool(re.search(_DOUBTFUL if acts else f"{_DOUBTFUL}|{_VAGUE}", words))
    )


def is_attempt(outcome: object) -> bool:
    """Whether an outcome is suicide attempts alone, which a pool prefers to other behaviour."""
    words = re.sub(
        rf"(?:excluding|not|without) (?:non ?suicidal )?(?:{_HARM})", "", _mentions(outcome)[0]
    )
    others = _THOUGHTS.search(words) or re.search(_NOT_ONLY_ATTEMPTS, words)
    return bool(re.search(r"attempt|^sa$", words)) and not others


class UsersOwn(str):
    """In an old pickle, a cell of ``higher_is_better`` that is in a column of the user's own."""


def _rebuild(columns: dict[str, object]) -> Study:
    """A study from its pickled columns, with a visible cell in place of any ``UsersOwn``."""
    if UsersOwn in map(type, columns.values()):
        columns[OWN_COLUMN] = NOT_TURNED
    study, _ = Study.attempt(columns, ".")
    return study


def labels(table: pd.DataFrame) -> list[str]:
    """A name for each row, with the arm, outcome, window or row number only where needed."""
    return row_labels(effect_rows(table))


def covariance(table: pd.DataFrame, measure: str) -> sparse.csr_array:
    """The covariance matrix of ``d``, ``log_rr`` or ``log_nr_rr`` over these rows of a table."""
    return covariance_matrix(effect_rows(table), measure)


def details(table: pd.DataFrame) -> pd.DataFrame:
    """The details of format 2 under their plain names, whichever format the table has."""
    return Effects(table).details


def parse_baseline(text: str) -> Baseline:
    """Read the ``baseline`` column of a cohort that was not enrolled at an event."""
    baseline, _ = read_baseline(text)
    return baseline
