"""The ledger: an account of every row and column of the user's table. See "Checking a table".

:func:`check` reads the table, and chooses the rows of every analysis that it allows. The
:class:`Ledger` shows each row's fate, says what to type next, and saves the table as understood.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from ...display import Displayed, Shown, show
from ...errors import InputError, shown
from ...estimation.effects import Effects
from ...messages import Level, Message, listed, texts_of
from ...study.cells import caveats_on, is_blank
from ...study.columns import COLUMNS
from ...study.names import name_key, tidy
from ...study.outcomes import BEHAVIOUR, DEATHS, IDEATION, OTHER, stated_family
from ...study.studies import (
    LEFT_OUT,
    TRANSLATIONS,
    USED,
    Account,
    ColumnAccount,
    ColumnUse,
    Fate,
    RowAccount,
    Studies,
    doubts_in,
)
from ..reading import saving
from ..reading.marks import CODES
from ..reading.read import load
from ..reading.records import Why
from .choice import (
    NO_EVENTS,
    Choice,
    Names,
    Poolable,
    Screened,
    Selection,
    decide,
    entries_of,
    is_effects_table,
    pooled_apart,
    screen,
)
from .entries import Comparison, Entry, entries_of_studies
from .screening import Place, PlacedBy
from .summary import (
    OWN_OUTCOME,
    about_columns,
    command_for,
    first_few,
    not_understood,
    preferences_not_found,
    table_of_rows,
    tally,
    to_be_pooled,
)

_COLUMNS = (
    *("part", "number", "heading", "study", "arm", "outcome", "followup", "status", "reason"),
    *("needs_attention", "family", "measure", "participants", "remarks"),
)
_CARRIED = "carried to the output, where it can tell rows apart or be a moderator"
_NO_PLACE = Place("", None, PlacedBy.USER)  # of a row that only the user could place
_FIGURES = {"proportion": "", "count": ", mean number of events", "score": ", score"}
_POOLED_BY = {"proportion": "relative_risk", "count": "ratio_of_rates", "score": "hedges_g"}

# Rows left out for these reasons stay in the table that is saved: the rules leave them out again.
_SAVED = (Why.MADE_UP, Why.NOT_UNDERSTOOD, Why.UNUSABLE, Why.OTHER_OUTCOME, Why.NO_EVENTS)


def check(
    source: Poolable,
    *,
    followup: str | None = None,
    outcome: Names = None,
    columns: Mapping[str, str] | None = None,
    skip_incomplete: bool = False,
    prefer: Names = (),
    horizon: str | None = None,
    family: str | None = None,
    every_row: bool = False,
) -> "Ledger":
    """Say what becomes of every row and column of a study table. Nothing is fitted.

    Parameters
    ----------
    source : path, DataFrame, Studies or Effects
        The table.
    followup, outcome, columns, skip_incomplete
        As in :func:`read`.
    prefer : list of str
        An order of preference among cells that tell a trial's rows apart, such as its scales.
    horizon : str, optional
        The window nearest this is pooled. Otherwise it is the one nearest six months.
    family : {"behaviour", "ideation", "deaths", "both"}, optional
        The outcomes to account for. Deaths are left out unless asked for, or all that there is.
    every_row : bool
        As in :func:`pool`.

    Returns
    -------
    Ledger
        Each row is used, left out or waiting. Only a file that cannot be opened raises an error.

    Examples
    --------
    >>> import shbmeta
    >>> table = shbmeta.check(shbmeta.trials()).table
    >>> table.loc[0, ["study", "status", "reason"]].tolist()
    ['Asarnow 2017', 'used', 'as attempts']
    """
    selection = Selection.of(family, outcome, prefer, horizon, every_row)
    outcomes = list(selection.outcome)
    if isinstance(source, Effects) or is_effects_table(source):
        entries, fitted_horizon = entries_of(source)
        selection = replace(selection, horizon=horizon or fitted_horizon)
        studies = source.studies if isinstance(source, Effects) else None
    else:
        studies = load(source, followup, outcomes, columns, skip_incomplete)
        selection = replace(selection, outcome=())  # the reader has chosen them
    if studies is None:
        account = _account_of_effects(entries)
    else:
        entries, account = entries_of_studies(studies), studies.account

    options = {
        "followup": followup,
        "outcome": outcomes,
        "columns": dict(columns or {}),
        "skip_incomplete": skip_incomplete,
        "horizon": selection.horizon,
        "family": family,
        "every_row": every_row,
        "prefer": list(selection.prefer),
    }
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    return Ledger(path, options, selection, studies, account, entries, screen(entries, selection))


def _account_of_effects(entries: Sequence[Entry]) -> Account:
    """The account of effects that were read from a file, and so have no study table."""
    rows = []
    for position, entry in enumerate(entries):
        rows.append(RowAccount(number=entry.input_row + 1, positions=(position,)))
    caveats = caveats_on((entry.study, entry.carried) for entry in entries)
    return Account(tuple(rows), messages=tuple(map(Message, caveats)))


@dataclass(frozen=True, repr=False, eq=False)
class Ledger(Displayed):
    """What :func:`check` returns: what became of every row and column of a table.

    Attributes
    ----------
    table : DataFrame
        A line for each row and each column, with its ``status`` and ``reason``.
    ok : bool
        Whether every row is understood, and none waits.
    questions : tuple of str
        What must be answered before the table can be pooled.

    Examples
    --------
    >>> import shbmeta
    >>> ledger = shbmeta.check(shbmeta.trials())
    >>> ledger.ok, ledger.questions
    (True, ())
    """

    _path: Path | None  # None if the table did not come straight from a file
    _options: Mapping[str, object]  # as the user gave them, for the next command
    _selection: Selection
    _studies: Studies | None  # None for effects that were read from a file
    _account: Account
    _entries: Sequence[Entry]
    _screened: Screened

    @property
    def table(self) -> pd.DataFrame:
        """A line for each row of the user's table, and then for each column."""
        columns = map(_of_column, self._account.columns)
        return pd.DataFrame([*self._lines, *columns], columns=_COLUMNS)

    @property
    def questions(self) -> tuple[str, ...]:
        """The problems in the table's cells, and the questions about rows that compete."""
        return self._account.problems + texts_of(self._messages, Level.PROBLEM)

    @property
    def ok(self) -> bool:
        """Whether every row is understood, and none waits."""
        return not self.questions and not self._rows["needs_attention"].any()

    def summary(self, every_line: bool = False, next_step: bool = True) -> Shown:
        """Show the ledger at a glance: what needs you, then the rows, then the columns.

        Parameters
        ----------
        every_line : bool
            Give each row a line in full. Otherwise a long table's rows are grouped by their fate.
        next_step : bool
            End with the command to type next.

        Returns
        -------
        Shown
            It displays in a terminal and in a notebook.

        Examples
        --------
        >>> import shbmeta
        >>> "21 rows: 21 used." in shbmeta.check(shbmeta.trials()).summary().notes
        True
        """
        rows, account = self._rows, self._account
        notes = [tally(rows)]
        if not self.questions:
            notes += to_be_pooled(rows)
        notes += about_columns(account.columns)
        for message in (*account.messages, *self._messages):
            if message.level is Level.NOTE and message.code != TRANSLATIONS:
                notes.append(message.text)
        if next_step:
            notes.append(self._next_check() if self.questions else self._next_step())

        # First what stops the pooling, and then what is in doubt.
        warnings = first_few(account.problems, every_line)
        warnings += texts_of(self._messages, Level.PROBLEM)
        warnings += not_understood(rows)
        for column in account.columns:
            if column.use is ColumnUse.DOUBTFUL:
                warnings.append(f"Column {shown(column.heading)}: {column.remark}")
        warnings += preferences_not_found(self._selection.prefer, self._entries)
        warnings += texts_of(self._messages, Level.WARNING)
        warnings += first_few(doubts_in(self._studies or ()), every_line)

        table = table_of_rows(rows, every_line)
        return show(table, *dict.fromkeys(notes), warnings=dict.fromkeys(warnings))

    def save(self, path: str | os.PathLike) -> None:
        """Write the table as it was understood, so that it reads back with nothing to ask.

        The file has our own columns. It lacks the rows that an option set aside, copies and totals.

        Parameters
        ----------
        path : str or Path
            A new file, ending in ``.csv``, ``.tsv`` or ``.xlsx``. No file is ever replaced.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.check(shbmeta.trials()).save("understood.csv")
        >>> len(shbmeta.read("understood.csv"))
        21
        """
        path = Path(path)
        if self._studies is None:
            raise InputError("effects hold only a part of their study table. Check the table.")
        saving.check_output(path, saving.TABLE_SUFFIXES, self._studies.source)
        if self.questions:
            raise InputError(
                f"{path}: it is not written, since it would lack the rows that are still waiting. "
                "Answer the questions first."
            )
        contents = saving.table_bytes(self._understood(self._studies), path.suffix)
        if path.exists() and path.stat().st_size and path.read_bytes() != contents:
            raise InputError(
                f"{path}: it exists, and a study table is never replaced. Choose another name, "
                "or delete it first."
            )
        saving.write_whole(path, contents)

    @cached_property
    def _choices(self) -> list[Choice]:
        """The rows that are chosen for each family and measure that the table has."""
        analyses = self._screened.analyses
        wanted = {str(self._selection.family)}
        if self._selection.family in (None, "both"):
            wanted = {family for family, _ in analyses} & {BEHAVIOUR, IDEATION} or {DEATHS}
        choices = []
        for family, measure in analyses or [(min(wanted), "proportion")]:
            if family in wanted:
                selection = replace(self._selection, family=family)
                choices.append(decide(self._screened, selection, measure))
        return choices

    @cached_property
    def _messages(self) -> list[Message]:
        """What is said of the choices. The ledger has its own words for what is not understood."""
        messages = []
        for choice in self._choices:
            for message in choice.messages:
                if message.code != "missed":
                    messages.append(message)
        return messages

    @cached_property
    def _comparisons(self) -> dict[Entry, Comparison]:
        """The comparison that each entry is a part of, if it is chosen."""
        comparisons = {}
        for choice in self._choices:
            for comparison in choice.comparisons:
                comparisons.update(dict.fromkeys(comparison.rows, comparison))
        return comparisons

    @cached_property
    def _fates(self) -> dict[Entry, Fate]:
        """Each entry's fate, in the one analysis that is for its own family and measure."""
        places = self._screened.places
        fates = dict(self._screened.fates)
        for entry, place in places.items():
            fates[entry] = Fate(LEFT_OUT, Why.OTHER_FAMILY, pooled_apart(place.family))
        for choice in self._choices:
            for entry, fate in choice.fates.items():
                if fate.code not in (Why.OTHER_FAMILY, Why.OTHER_MEASURE):
                    fates[entry] = fate
        for entry, comparison in self._comparisons.items():
            if comparison.no_events:
                fates[entry] = Fate(LEFT_OUT, Why.NO_EVENTS, NO_EVENTS)
            else:
                fates[entry] = Fate(reason=_used_as(entry, places[entry]))
        return fates

    @cached_property
    def _lines(self) -> list[dict[str, object]]:
        """A line for each row of the table, or for each outcome in it if it has several."""
        lines = []
        for row in self._account.rows:
            for position in row.positions:
                lines.append(self._of_entry(row, self._entries[position]))
            if not row.positions:
                lines.append(_cells(row))
        return lines

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return pd.DataFrame(self._lines)

    def _of_entry(self, row: RowAccount, entry: Entry) -> dict[str, object]:
        fate = self._fates[entry]
        outcome = entry.outcome or entry.instrument
        if entry.instrument not in ("", outcome):
            outcome += f" ({entry.instrument})"

        remarks = list(row.remarks)
        participants = 0.0  # a group that stands in several rows is shared between them
        if fate.status == USED:
            comparison = self._comparisons[entry]
            for group in (*comparison.arms, *comparison.controls):
                if entry in group.rows:
                    participants += group.results.n / len(group.rows)
            if len(comparison.rows) > 1:
                whole = f"{comparison.exp} against {comparison.con}"
                remarks.insert(0, f"with each group counted once, its trial has {whole}")
        elif fate.code is Why.NOT_UNDERSTOOD and entry.meaning.unknown:
            remarks.insert(0, f"words that are not known: {listed(entry.meaning.unknown)}")

        line = replace(row, **vars(fate), remarks=tuple(remarks))
        place = self._screened.places.get(entry, _NO_PLACE)
        return _cells(line) | {
            "trial": entry.trial,
            "study": entry.study,
            "arm": entry.arm,
            "outcome": outcome,
            "followup": entry.followup,
            "family": place.family,
            "has_own_name": place.by is PlacedBy.OWN_NAME,
            "measure": entry.measure,
            "participants": participants,
        }

    def _next_step(self) -> str:
        """The command that gives the result of a table that is asked nothing."""
        used = self._rows[self._rows["status"] == USED]
        if used.empty:
            verb = "fit"
        elif self._path:
            verb = "report"
        else:
            measures = set(used["measure"][used["family"] == BEHAVIOUR]) or set(used["measure"])
            verb = _POOLED_BY[min(measures, key=list(_POOLED_BY).index)]
        proviso = "" if self.ok else ", if the rows that are not understood should stay out"
        return f"Next{proviso}: {command_for(verb, self._path, self._options)}"

    def _next_check(self) -> str:
        """``check`` again, with the options that answer as many questions as options can."""
        options = dict(self._options)
        messages = self._messages
        if outcome := _answers(messages, "--outcome"):
            options["outcome"] = outcome
            selection = replace(self._selection, outcome=tuple(outcome))
            screened = screen(self._entries, selection)
            messages = replace(self, _selection=selection, _screened=screened)._messages
        order = [*self._selection.prefer, *_answers(messages, "--prefer")]
        options["prefer"] = list(dict.fromkeys(order))

        proviso = ""
        if options == self._options and not self._account.flags:
            proviso = ", once the table answers the above"
        elif order:
            proviso = ", to keep one of those rows in each trial (set the order yourself)"
        return f"Next{proviso}: {command_for('check', self._path, options, self._account.flags)}"

    def _understood(self, studies: Studies) -> pd.DataFrame:
        """The rows used and, if that brings no new question, those that the rules leave out."""
        saved = {"", *_SAVED}
        if self._selection.horizon is None:
            saved.add(Why.OTHER_WINDOW)
        if self._selection.family is None:
            saved.add(Why.OTHER_FAMILY)
        kept = [entry for entry in self._entries if self._fates[entry].code in saved]
        if not kept:
            raise InputError("no row is left to write. Choose another outcome or family.")

        table = _in_our_columns(studies, kept, self._screened.places)
        if check(table, every_row=self._selection.every_row).questions:
            used = [entry for entry in kept if self._fates[entry].status == USED]
            return _in_our_columns(studies, used or kept, self._screened.places)
        return table


def _cells(line: RowAccount) -> dict[str, object]:
    """A row's account, by the columns of ``Ledger.table``."""
    return vars(line) | {
        "part": "row",
        "heading": "",
        "trial": name_key(line.study),
        "needs_attention": line.needs_the_user or line.code is Why.NOT_UNDERSTOOD,
        "family": "",
        "measure": "",
        "participants": 0.0,
        "remarks": "; ".join(line.remarks),
    }


def _used_as(entry: Entry, place: Place) -> str:
    name = OWN_OUTCOME if place.by is PlacedBy.OWN_NAME else place.kind
    words = f"as {name or place.family}{_FIGURES[entry.measure]}"
    if place.by is PlacedBy.USER:
        words += ", by your choice"
    if entry.higher_is_better:
        words += ", turned round"
    return words


def _of_column(column: ColumnAccount) -> dict[str, object]:
    """A column's account, by the columns of ``Ledger.table``."""
    cells = _cells(RowAccount(number=column.number, reason=_CARRIED))
    cells.update(part="column", heading=column.heading)
    if column.use is ColumnUse.OURS:
        cells.update(reason=f"as {'/'.join(column.names)}")
    elif column.use is ColumnUse.NOT_READ:
        cells.update(status=LEFT_OUT, reason=column.remark)
    elif column.use is ColumnUse.DOUBTFUL:
        cells.update(needs_attention=True, remarks=column.remark)
    return cells


def _answers(questions: Sequence[Message], flag: str) -> list[str]:
    """The words that the questions suggest for one flag."""
    words: list[str] = []
    for question in questions:
        if question.options[:1] == (flag,):
            words += question.options[1:]
    return words


def _in_our_columns(
    studies: Studies, kept: Sequence[Entry], places: Mapping[Entry, Place]
) -> pd.DataFrame:
    """The rows that are kept, with each one's family if the names alone do not settle it."""
    ways = {places.get(entry, _NO_PLACE).by for entry in kept if not entry.made_up}
    by_name_alone = ways in ({PlacedBy.NAME}, {PlacedBy.OWN_NAME})
    rows = []
    for entry in kept:
        row = studies[entry.position].columns
        if not by_name_alone and not entry.made_up:
            row = _with_family(row, places.get(entry, _NO_PLACE).family or OTHER)
        for name in row.keys() & COLUMNS.keys():
            figure = row[name]
            is_a_likely_count = isinstance(figure, int) and figure < 100
            if figure in CODES and figure >= 0 and not is_a_likely_count:
                row[name] = f"+{figure:g}"  # lest a real 999 be read as missing
        rows.append(row)

    table = pd.DataFrame(rows, dtype=object)
    ours_first = dict.fromkeys([*COLUMNS, *table])
    return table.filter(list(ours_first))


def _with_family(cells: Mapping[str, object], family: str) -> dict[str, object]:
    """A row with its family stated. A user's own cell of that name is kept, under another."""
    row = {}
    for heading, cell in cells.items():
        if name_key(heading) != name_key("outcome_family"):
            row[heading] = cell
        elif not is_blank(cell) and not stated_family(tidy(cell)):
            row[f"own {heading}"] = cell
    return row | {"outcome_family": family}
