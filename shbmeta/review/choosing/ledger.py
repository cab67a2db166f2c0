"""The lines of the ledger: what became of each row and each column of the user's table.

The ledger in a few lines, with what needs the user first.

The command that the user should type after ``check``, with every option that it needs.

A table as it was understood, in our own columns, with the user's choices made in it.

The ledger: an account of every row and column of the user's table. See "Checking a table".
"""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ...display import Displayed, Shown, show
from ...errors import InputError, shown
from ...estimation.effects import Effects
from ...messages import Level, Message, counted, grouped_by, listed
from ...study.cells import is_blank
from ...study.columns import COLUMNS
from ...study.names import name_key, tidy
from ...study.outcomes import BEHAVIOUR, DEATHS, IDEATION, OTHER, stated_family
from ...study.row import caveats_on
from ...study.studies import DATA, Account, ColumnAccount, ColumnUse, RowAccount, RowFate, Studies
from ...study.study import Study
from ..reading import saving
from ..reading.marks import CODES
from ..reading.read import load
from .choice import (
    NO_EVENTS,
    Choice,
    Names,
    Poolable,
    Screened,
    Selection,
    as_names,
    decide,
    entries_of,
    is_effects_table,
    names_in,
    pooled_apart,
    screen,
)
from .entries import Entry, Role, Why, entries_of_studies, role_of
from .people import Comparison
from .questions import typed
from .screening import Place, PlacedBy

USED, LEFT_OUT, WAITING = "used", "left out", "waiting"

_FIGURES = {"proportion": "", "count": ", mean number of events", "score": ", score"}
_ROLES = {
    Role.ANALYSIS: "the analysis",
    Role.TIME: "the time of assessment",
    Role.INSTRUMENT: "the instrument",
    Role.RATER: "the rater",
    Role.ARM: "the experimental arm",
    Role.CONTROL: "the control",
    Role.COMPARISON: "the comparison",
}


@dataclass(frozen=True)
class Fate:
    """What became of one entry."""

    status: str
    reason: str  # as what it is used, why it is left out, or what it waits for
    code: Why | None = None
    family: str = ""
    participants: float = 0.0  # its share of those pooled, so that each counts once
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Line:
    """One line of the ledger. Its fields are the columns of ``Ledger.table``."""

    part: str  # row or column
    number: int
    heading: str = ""
    study: str = ""
    arm: str = ""
    outcome: str = ""
    followup: str = ""
    status: str
    reason: str
    needs_attention: bool = False
    family: str = ""
    measure: str = ""
    participants: float = 0.0
    remarks: str = ""


def fates_of(screened: Screened, choices: Sequence[Choice]) -> dict[Entry, Fate]:
    """Each entry's fate, in the one analysis that is for its own family and measure."""
    fates = {entry: _left_out(entry, gone) for entry, gone in screened.fates.items()}
    for entry, place in screened.places.items():
        fates[entry] = Fate(LEFT_OUT, pooled_apart(place.family), Why.OTHER_FAMILY, place.family)

    for choice in choices:
        for entry, gone in choice.fates.items():
            if gone.code not in (Why.OTHER_FAMILY, Why.OTHER_MEASURE):
                fates[entry] = replace(_left_out(entry, gone), family=fates[entry].family)
        for comparison in choice.comparisons:
            fates.update(_pooled(comparison, screened.places))
    return fates


def _left_out(entry: Entry, gone) -> Fate:
    unknown = entry.meaning.unknown
    if gone.code is Why.NOT_UNDERSTOOD and unknown:
        remark = f"words that are not known: {', '.join(unknown[:8])}"
        return Fate(LEFT_OUT, gone.reason, gone.code, remarks=(remark,))
    return Fate(gone.status, gone.reason, gone.code)


def _pooled(comparison: Comparison, places: Mapping[Entry, Place]) -> dict[Entry, Fate]:
    """The fates of a comparison's rows. A group that stands in several is shared between them."""
    family = places[comparison.rows[0]].family
    if comparison.no_events:
        return dict.fromkeys(comparison.rows, Fate(LEFT_OUT, NO_EVENTS, Why.NO_EVENTS, family))

    participants = dict.fromkeys(comparison.rows, 0.0)
    for group in (*comparison.arms, *comparison.controls):
        for entry in group.rows:
            participants[entry] += group.results.n / len(group.rows)

    remarks = []
    if len(comparison.arms) > 1:
        remarks.append(f"{len(comparison.arms)} arms are added up, to {comparison.exp}")
    if len(comparison.controls) > 1:
        remarks.append(f"{len(comparison.controls)} controls are added up, to {comparison.con}")
    elif len(comparison.arms) > 1:
        remarks.append("their control counts once")

    fates = {}
    for entry, share in participants.items():
        reason = _used_as(entry, places[entry])
        fates[entry] = Fate(USED, reason, family=family, participants=share, remarks=tuple(remarks))
    return fates


def _used_as(entry: Entry, place: Place) -> str:
    name = "the table's own outcome" if place.by is PlacedBy.OWN_NAME else place.kind
    words = f"as {name or place.family}{_FIGURES[entry.measure]}"
    if place.by is PlacedBy.USER:
        words += ", by your choice"
    if entry.higher_is_better:
        words += ", turned round"
    return words


def row_lines(account: Account, entries: Sequence[Entry], fates: dict[Entry, Fate]) -> list[Line]:
    """A line for each row of the table, or for each outcome in it if it has several."""
    lines = []
    for row in account.rows:
        for position in row.positions:
            lines.append(_line_of_entry(row, entries[position], fates[entries[position]]))
        if not row.positions:
            waits = row.needs_the_user or (row.fate is RowFate.READ and bool(account.problems))
            line = Line(
                part="row",
                number=row.number,
                study=row.study,
                arm=row.arm,
                outcome=row.outcome,
                followup=row.followup,
                status=WAITING if waits else LEFT_OUT,
                reason=row.reason or str(row.fate),
                needs_attention=waits,
                remarks="; ".join(row.remarks),
            )
            lines.append(line)
    return lines


def _line_of_entry(row: RowAccount, entry: Entry, fate: Fate) -> Line:
    has_one_outcome = len(row.positions) == 1
    outcome = row.outcome if has_one_outcome and row.outcome else entry.outcome
    if entry.instrument and entry.instrument != outcome:
        outcome = f"{outcome} ({entry.instrument})" if outcome else entry.instrument
    return Line(
        part="row",
        number=row.number,
        study=row.study or entry.study,
        arm=row.arm or entry.arm,
        outcome=outcome,
        followup=row.followup if has_one_outcome and row.followup else entry.followup,
        status=fate.status,
        reason=fate.reason,
        needs_attention=fate.status == WAITING or fate.code is Why.NOT_UNDERSTOOD,
        family=fate.family,
        measure=entry.measure,
        participants=fate.participants,
        remarks="; ".join([*fate.remarks, *row.remarks]),
    )


def column_line(column: ColumnAccount) -> Line:
    """The line for one column of the table."""
    status, reason = USED, "carried to the output, where it can be a moderator"
    if column.use is ColumnUse.OURS:
        reason = f"as {' and '.join(column.names)}"
    elif column.use is ColumnUse.NOT_READ:
        status, reason = LEFT_OUT, "not read"
    elif role_of(column.heading) in _ROLES:
        reason = f"as the name of {_ROLES[role_of(column.heading)]}, and carried to the output"
    return Line(
        part="column",
        number=column.number,
        heading=column.heading,
        status=status,
        reason=reason,
        needs_attention=column.use is ColumnUse.DOUBTFUL,
        remarks=column.remark,
    )


FEW_ROWS = 30  # up to so many, each row has its own line in the summary
_MOST_GROUPS = 8  # of one status
_MOST_SENTENCES = 10
_MOST_RANGES = 4
_WIDEST_REASON = 90  # characters, in a line that stands for many rows
_ORDER = (WAITING, USED, LEFT_OUT)


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 1].rstrip()}…"


def line_by_line(rows: Sequence[Line], whole: bool) -> list[dict[str, object]]:
    """A line for each row, in the user's words. If ``whole``, it has its remarks too."""
    table: list[dict[str, object]] = []
    for line in rows:
        reason = line.reason
        if whole and line.remarks:
            reason += f" ({line.remarks})"
        shown_line = {
            "Row": line.number,
            "Study": f"{line.study}, {line.arm}" if line.arm else line.study,
            "Outcome": line.outcome,
            "Window": line.followup,
            "Status": line.status,
            "As what, or why": reason,
        }
        table.append(shown_line)

    for heading in ("Outcome", "Window"):
        if not any(shown_line[heading] for shown_line in table):
            for shown_line in table:
                del shown_line[heading]
    return table


def _ranges(numbers: Sequence[int]) -> str:
    """Row numbers as ranges, as in "2–5, 9", cut short if there are many."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    texts = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RANGES]]
    if len(runs) > _MOST_RANGES:
        texts.append("…")
    return ", ".join(texts)


def _group_line(lines: Sequence[Line], reason: str) -> dict[str, object]:
    return {
        "Status": lines[0].status,
        "Rows": len(lines),
        "Trials": len({name_key(line.study) for line in lines}),
        "As what, or why": _cut(reason, _WIDEST_REASON),
        "Row numbers": _ranges([line.number for line in lines]),
    }


def grouped(rows: Sequence[Line]) -> list[dict[str, object]]:
    """A line for each status and reason, with the commonest reasons first."""
    table = []
    for status in _ORDER:
        lines = [line for line in rows if line.status == status]
        groups = grouped_by(lines, lambda line: line.reason)
        groups.sort(key=lambda group: (-len(group), group[0].reason))
        rest: list[Line] = []
        for group in groups[_MOST_GROUPS:]:
            rest += group
        table += [_group_line(group, group[0].reason) for group in groups[:_MOST_GROUPS]]
        if rest:
            table.append(_group_line(rest, counted(len(groups) - _MOST_GROUPS, "other reason")))
    return table


def tally(rows: Sequence[Line]) -> str:
    """How many rows have each status."""
    statuses = Counter(line.status for line in rows)
    parts = [f"{statuses[status]:,} {status}" for status in _ORDER if statuses[status]]
    return f"{counted(len(rows), 'row')}: {', '.join(parts)}."


def to_be_pooled(choices: Sequence[Choice]) -> list[str]:
    """A sentence on how many trials and young people each pool has, if there is any."""
    pools = []
    for choice in choices:
        used = [comparison for comparison in choice.comparisons if not comparison.no_events]
        if not used:
            continue
        has_own_name = all(choice.places[row].by is PlacedBy.OWN_NAME for row in choice.rows)
        name = "the table's own outcome" if has_own_name else choice.family
        trials = counted(len({comparison.study for comparison in used}), "trial")
        people = sum(comparison.exp.n + comparison.con.n for comparison in used)
        pools.append(f"{name} ({used[0].measure}s), {trials} with {people:,.0f} participants")
    return [f"To be pooled: {'; '.join(pools)}."] if pools else []


def not_understood(rows: Sequence[Line]) -> list[str]:
    """A sentence on the rows that are left out because their outcomes are not understood."""
    lines = [line for line in rows if line.status == LEFT_OUT and line.needs_attention]
    if not lines:
        return []
    outcomes = Counter(line.outcome for line in lines)
    names = []
    for outcome in sorted(outcomes, key=lambda outcome: (-outcomes[outcome], outcome)):
        name = shown(outcome) if outcome else "a blank"
        names.append(f"{name} ({counted(outcomes[outcome], 'row')})")

    sentence = f"Left out, because the outcome is not understood: {listed(names, 8)}."
    understood = {name_key(line.study) for line in rows if line.family}
    lost = sorted({line.study for line in lines if name_key(line.study) not in understood})
    if lost:
        sentence += f" That leaves nothing of {listed(lost)}."
    return [
        f"{sentence} To pool such a row, write behaviour, ideation or deaths beside it in a column "
        "outcome_family (and yes in a column higher_is_better, if more of it is better). "
        "Write other to confirm that it stays out."
    ]


def first_few(sentences: Sequence[str], noun: str, every_line: bool) -> list[str]:
    """The sentences, cut short if there are many and ``every_line`` is not asked for."""
    if every_line or len(sentences) <= _MOST_SENTENCES + 1:
        return list(sentences)
    more = counted(len(sentences) - _MOST_SENTENCES, f"more {noun}")
    return [*sentences[:_MOST_SENTENCES], f"There are {more}. Add --all to see them."]


def doubts_in_rows(studies: Iterable[Study], every_line: bool) -> list[str]:
    """What could be read in two ways in a row's criterion or baseline, and how it was read."""
    sentences = []
    for study in studies:
        sentences += [f"{study.study}: {warning}." for warning in study.warnings]
    return first_few(list(dict.fromkeys(sentences)), "such doubt", every_line)


def doubtful_columns(columns: Sequence[ColumnAccount]) -> list[str]:
    """A sentence for each column that is carried along, but may have been meant as ours."""
    sentences = []
    for column in columns:
        if column.use is ColumnUse.DOUBTFUL:
            sentences.append(f"Column {shown(column.heading)}: {column.remark.rstrip('.')}.")
    return sentences


def about_columns(columns: Sequence[ColumnAccount]) -> list[str]:
    """What each column was taken for, in up to three sentences."""
    read, carried, not_read = [], [], []
    for column in columns:
        heading = shown(column.heading) if column.heading else f"column {column.number}"
        if column.use is ColumnUse.NOT_READ:
            not_read.append(heading)
        elif column.use is not ColumnUse.OURS:
            carried.append(heading)
        elif column.names == (column.heading,):
            read.append(column.heading)
        else:
            read.append(f"{heading} as {' and '.join(column.names)}")

    sentences = []
    if read:
        sentences.append(f"Columns read: {'; '.join(read)}.")
    if carried:
        sentences.append(f"Columns carried to the output: {listed(carried, 12)}.")
    if not_read:
        sentences.append(f"Columns not read: {listed(not_read, 12)}.")
    return sentences


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked ``check`` for."""

    path: Path | None = None  # None if the table did not come straight from a file
    followup: str | None = None
    outcome: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    skip_incomplete: bool = False
    prefer: tuple[str, ...] = ()
    horizon: str | None = None
    family: str | None = None
    every_row: bool = False


def _flags(request: Request, pools: bool) -> list[str]:
    """The request's options as words of a command. Only a command that pools chooses rows."""
    words = []
    if request.followup:
        words += ["--followup", request.followup]
    if request.outcome:
        words += ["--outcome", *request.outcome]
    if request.columns:
        words += ["--columns", *(f"{theirs}={ours}" for theirs, ours in request.columns.items())]
    if request.skip_incomplete:
        words.append("--skip-incomplete")
    if request.horizon:
        words += ["--horizon", request.horizon]
    if request.every_row and pools:
        words.append("--every-row")
    if request.prefer and pools:
        words += ["--prefer", *request.prefer]
    return words


def command_for(verb: str, request: Request, more: Sequence[str] = ()) -> str:
    """A command for the terminal or, for a table that is no file, a call in Python.

    ``more`` has options that the reader of the file asks for, as they would be typed.
    """
    if request.path is None:
        return _call_for(verb, request, more)
    name = request.path.stem if request.path.parent == DATA else str(request.path)
    words = [f"shbmeta {verb}", typed([name]), *more, typed(_flags(request, verb != "fit"))]
    return " ".join(words).strip()


def _call_for(verb: str, request: Request, more: Sequence[str]) -> str:
    reading, choosing = [], []
    if request.followup:
        reading.append(f"followup={request.followup!r}")
    if request.outcome:
        reading.append(f"outcome={list(request.outcome)!r}")
    if request.columns:
        reading.append(f"columns={dict(request.columns)!r}")
    if request.skip_incomplete:
        reading.append("skip_incomplete=True")
    if request.horizon:
        choosing.append(f"horizon={request.horizon!r}")
    if request.family and verb != "fit":
        choosing.append(f"family={request.family!r}")
    if request.prefer and verb != "fit":
        choosing.append(f"prefer={list(request.prefer)!r}")

    table = ", ".join(["table", *reading])
    if reading and verb != "check":
        table = f"shbmeta.read({table})"
    call = f"shbmeta.{verb}({', '.join([table, *choosing])})"
    return f"{call}, adding the arguments for {' '.join(more)}" if more else call


_FAMILY = "outcome_family"


def understood_table(
    studies: Sequence[Study], kept: Sequence[Entry], places: Mapping[Entry, Place]
) -> pd.DataFrame:
    """The rows that are kept, with each one's family if the names alone do not settle it."""
    real = [entry for entry in kept if not entry.made_up]
    ways = {places[entry].by if entry in places else None for entry in real}
    by_name_alone = ways in ({PlacedBy.NAME}, {PlacedBy.OWN_NAME})
    rows = []
    for entry in kept:
        cells = studies[entry.position].columns
        if not by_name_alone and not entry.made_up:
            cells = _with_family(cells, places[entry].family if entry in places else OTHER)
        rows.append(_with_codes_marked_real(cells))

    table = pd.DataFrame(rows, dtype=object)
    ours = [name for name in COLUMNS if name in table]
    return table[ours + [name for name in table if name not in COLUMNS]]


def _with_codes_marked_real(cells: Mapping[str, object]) -> dict[str, object]:
    """A row in which a real figure such as 999 has a plus sign, lest it be read as missing."""
    row = dict(cells)
    for name in COLUMNS:
        figure = row.get(name)
        if not isinstance(figure, int | float) or figure not in CODES or figure < 0:
            continue
        is_a_likely_count = isinstance(figure, int) and figure < 100
        if not is_a_likely_count:
            row[name] = f"+{figure:g}"
    return row


def _with_family(cells: Mapping[str, object], family: str) -> dict[str, object]:
    """A row with its family stated. A user's own cell of that name is kept, under another."""
    row = {}
    for heading, cell in cells.items():
        if name_key(heading) != name_key(_FAMILY):
            row[heading] = cell
        elif not is_blank(cell) and not stated_family(tidy(cell)):
            row[f"own {heading}"] = cell
    return row | {_FAMILY: family}


_POOLED_BY = {"proportion": "relative_risk", "count": "ratio_of_rates", "score": "hedges_g"}

# Rows left out for these reasons stay in the table that is saved: the rules leave them out again.
_SAVED = (Why.MADE_UP, Why.NOT_UNDERSTOOD, Why.UNUSABLE, Why.OTHER_OUTCOME, Why.NO_EVENTS)


@dataclass(frozen=True)
class _Decisions:
    """Every analysis that a table allows, and each entry's fate in its own."""

    screened: Screened
    choices: list[Choice]
    fates: dict[Entry, Fate]

    @property
    def questions(self) -> list[Message]:
        questions: list[Message] = []
        for choice in self.choices:
            questions += choice.questions
        return questions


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

    _request: Request
    _studies: Studies | None  # None for effects that were read from a file
    _account: Account
    _entries: Sequence[Entry]
    _decisions: _Decisions
    _rows: Sequence[Line]

    @property
    def table(self) -> pd.DataFrame:
        """A line for each row of the user's table, and then for each column."""
        columns = [column_line(column) for column in self._account.columns]
        return pd.DataFrame([*self._rows, *columns])

    @property
    def questions(self) -> tuple[str, ...]:
        """The problems in the table's cells, and the questions about rows that compete."""
        asked = [question.text for question in self._decisions.questions]
        return (*self._account.problems, *asked)

    @property
    def ok(self) -> bool:
        """Whether every row is understood, and none waits."""
        return not self.questions and not any(line.needs_attention for line in self._rows)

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
        if every_line or len(self._rows) <= FEW_ROWS:
            table = line_by_line(self._rows, whole=every_line)
        else:
            table = grouped(self._rows)

        notes = [tally(self._rows)]
        if not self.questions:
            notes += to_be_pooled(self._decisions.choices)
        notes += about_columns(self._account.columns)
        for assumption in self._account.assumptions:
            if assumption not in self._account.about_headings:
                notes.append(assumption)
        for choice in self._decisions.choices:
            notes += [one.text for one in choice.messages if one.code == "direction"]
        if next_step:
            notes.append(self._next_step())
        return show(table, *dict.fromkeys(notes), warnings=self._warnings(every_line))

    def _warnings(self, every_line: bool) -> list[str]:
        """What needs the user: first what stops the pooling, and then what is in doubt."""
        warnings = first_few(self._account.problems, "problem", every_line)
        warnings += [question.text for question in self._decisions.questions]
        warnings += not_understood(self._rows)
        warnings += doubtful_columns(self._account.columns)
        warnings += _preferences_not_found(self._request.prefer, self._entries)
        for choice in self._decisions.choices:
            warnings += [
                one.text
                for one in choice.messages
                if one.level is Level.WARNING and one.code != "missed"
            ]
        warnings += doubts_in_rows(self._studies or (), every_line)
        return list(dict.fromkeys(warnings))

    def _next_step(self) -> str:
        if self.questions:
            return self._next_check()
        used = [line for line in self._rows if line.status == USED]
        if not used:
            verb = "fit"
        elif self._request.path is not None:
            verb = "report"
        else:
            verb = _POOLED_BY[min(used, key=_leading_first).measure]
        command = command_for(verb, self._request)
        if self.ok:
            return f"Next: {command}"
        return f"Next, if the rows that are not understood should stay out: {command}"

    def _next_check(self) -> str:
        """``check`` again, with the options that answer as many questions as options can."""
        request, questions = self._request, self._decisions.questions
        for question in list(questions):
            if question.options[:1] == ("--outcome",):
                request = replace(request, outcome=question.options[1:])
                questions = _decide(self._entries, request).questions
        order = list(request.prefer)
        for question in questions:
            if question.options[:1] == ("--prefer",):
                order += question.options[1:]
        request = replace(request, prefer=tuple(dict.fromkeys(order)))

        command = command_for("check", request, self._account.flags)
        if request == self._request and not self._account.flags:
            return f"Next, once the table answers the above: {command}"
        if order:
            return (
                f"Next, to keep one of those rows in each trial (set the order yourself): {command}"
            )
        return f"Next: {command}"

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
            waiting = counted(sum(line.status == WAITING for line in self._rows), "row")
            raise InputError(
                f"{path}: it is not written, since it would lack the {waiting} still waiting. "
                "Answer the questions first."
            )
        contents = saving.table_bytes(self._understood(self._studies), path.suffix)
        if path.exists() and path.stat().st_size and path.read_bytes() != contents:
            raise InputError(
                f"{path}: it exists, and a study table is never replaced. Choose another name, "
                "or delete it first."
            )
        saving.write_whole(path, contents)

    def _understood(self, studies: Studies) -> pd.DataFrame:
        """The rows used and, if that brings no new question, those that the rules leave out."""
        saved = {None, *_SAVED}
        if self._request.horizon is None:
            saved.add(Why.OTHER_WINDOW)
        if self._request.family is None:
            saved.add(Why.OTHER_FAMILY)
        fates, places = self._decisions.fates, self._decisions.screened.places
        kept = [entry for entry in self._entries if fates[entry].code in saved]
        if not kept:
            raise InputError("no row is left to write. Choose another outcome or family.")

        table = understood_table(studies, kept, places)
        if check(table, every_row=self._request.every_row).questions:
            used = [entry for entry in kept if fates[entry].status == USED]
            return understood_table(studies, used or kept, places)
        return table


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
) -> Ledger:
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
    Selection.of(family, horizon=horizon)
    request = Request(
        path=Path(source) if isinstance(source, str | os.PathLike) else None,
        followup=followup,
        outcome=as_names(outcome),
        columns=dict(columns or {}),
        skip_incomplete=skip_incomplete,
        prefer=as_names(prefer),
        horizon=horizon,
        family=family,
        every_row=every_row,
    )
    if isinstance(source, Effects) or is_effects_table(source):
        return _ledger_of_effects(source, request)

    studies = load(
        source,
        followup=followup,
        outcome=request.outcome or None,
        columns=columns,
        skip_incomplete=skip_incomplete,
    )
    if not studies.account.rows:
        raise InputError(*studies.account.problems)
    entries = entries_of_studies(studies)
    decisions = _decide(entries, replace(request, outcome=()))  # the reader has chosen them
    rows = row_lines(studies.account, entries, decisions.fates)
    return Ledger(request, studies, studies.account, entries, decisions, rows)


def _ledger_of_effects(source: Poolable, request: Request) -> Ledger:
    """The ledger of a fit's own table or, for effects read from a file, of their rows."""
    entries, fitted_horizon = entries_of(source)
    request = replace(request, horizon=request.horizon or fitted_horizon)
    studies = source.studies if isinstance(source, Effects) else None
    if studies is not None:
        account = studies.account
        entries = entries_of_studies(studies)
    else:
        rows = []
        for position, entry in enumerate(entries):
            rows.append(RowAccount(entry.input_row + 1, RowFate.READ, positions=(position,)))
        caveats = caveats_on((entry.study, entry.extra) for entry in entries)
        account = Account(rows=tuple(rows), assumptions=tuple(caveats))
    decisions = _decide(entries, request)
    lines = row_lines(account, entries, decisions.fates)
    return Ledger(request, studies, account, entries, decisions, lines)


def _decide(entries: Sequence[Entry], request: Request) -> _Decisions:
    """Choose the rows of each family and measure that the table has."""
    selection = Selection.of(
        None, request.outcome, request.prefer, request.horizon, request.every_row
    )
    screened = screen(entries, selection)
    families = {family for family, _ in screened.analyses}
    if request.family in (None, "both"):
        wanted = families.intersection([BEHAVIOUR, IDEATION]) or {DEATHS}
    else:
        wanted = {str(request.family)}

    choices = []
    for family, measure in screened.analyses or [(min(wanted), "proportion")]:
        if family in wanted:
            choice = decide(screened, replace(selection, family=family), measure)
            choices.append(choice)
    return _Decisions(screened, choices, fates_of(screened, choices))


def _leading_first(line: Line) -> tuple[bool, int]:
    return line.family != BEHAVIOUR, list(_POOLED_BY).index(line.measure)


def _preferences_not_found(prefer: Sequence[str], entries: Sequence[Entry]) -> list[str]:
    """A warning if a preference matches no cell, as a misspelt one would not."""
    if not prefer:
        return []
    cells = set()
    for entry in entries:
        cells.update([entry.outcome, entry.arm, *entry.texts.values()])
    known: set[str] = set()
    for cell in cells:
        known |= names_in(cell)
    missing = [repr(name) for name in prefer if name_key(name) not in known]
    if not missing:
        return []
    return [f"No cell has these preferences, so they chose nothing: {listed(missing)}."]
