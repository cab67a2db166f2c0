"""A study table: its checked rows, and an account of where they came from.

The tables that come with the package are loaded here. A user's own file is read by
``shbmeta.review.reading``, which writes the account.
"""

import csv
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import TypeAlias, overload

import pandas as pd

from ..display import Displayed, Shown, show
from ..errors import MAX_ROWS, InputError, shown
from ..messages import Level, Message, texts_of
from .cells import caveats_on, window_caveat
from .columns import COLUMNS, NOTED
from .row import ILLUSTRATIVE_MARK
from .study import Study

DATA = Path(__file__).parents[1] / "data"
USED, LEFT_OUT, WAITING = "used", "left out", "waiting"
TRANSLATIONS = "translations"  # the code of the notice that only repeats the columns' accounts


@dataclass(frozen=True)
class Fate:
    """What became of a row of the user's table."""

    status: str = USED  # or LEFT_OUT, or WAITING for the user
    code: str = ""  # the cause, for the program to decide by: a ``Why`` of the reviewer's tool
    reason: str = ""  # the cause, in words for the user


class RowFate(StrEnum):
    """What the reader did with a row, in a word. All but the first two are codes of a ``Fate``."""

    READ = "read"
    WAITING = "waiting"
    NOT_A_TRIAL = "not a trial"
    NOT_CHOSEN = "not chosen"
    GIVEN_WHOLE = "given whole"
    SKIPPED = "skipped"


@dataclass(frozen=True, kw_only=True)
class RowAccount(Fate):
    """A row's fate, under the number that a spreadsheet shows for it and in the user's words."""

    number: int
    study: str = ""
    arm: str = ""
    outcome: str = ""
    followup: str = ""
    positions: tuple[int, ...] = ()  # of the studies that it gave: one for each outcome in it
    remarks: tuple[str, ...] = ()  # what was assumed or changed in reading it

    @property
    def needs_the_user(self) -> bool:
        """Whether the row waits until the user mends it or gives an option."""
        return self.status == WAITING

    @property
    def fate(self) -> RowFate:
        """What the reader did with the row."""
        if self.needs_the_user:
            return RowFate.WAITING
        return RowFate(self.code or RowFate.READ)


class ColumnUse(StrEnum):
    """What a column was taken for."""

    OURS = "ours"  # it is one of our columns, or one of ours is worked out from it
    CARRIED = "carried"  # it goes to the output, where it can be a moderator
    DOUBTFUL = "doubtful"  # it is carried, but looks as if it bears on the result
    NOT_READ = "not read"


@dataclass(frozen=True)
class ColumnAccount:
    """A column of the user's table, numbered from 1."""

    number: int
    heading: str
    use: ColumnUse
    names: tuple[str, ...] = ()  # what it is called in a study: "n/N" has two names
    remark: str = ""  # why it is doubtful, or is not read


@dataclass(frozen=True)
class Account:
    """What became of every row and column of a table, and all that was said in reading it."""

    rows: tuple[RowAccount, ...] = ()
    columns: tuple[ColumnAccount, ...] = ()
    messages: tuple[Message, ...] = ()
    chosen: tuple[str, ...] = ()  # the outcomes that the user asked for

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed, and any caveats on the windows."""
        return texts_of(self.messages, Level.NOTE)

    @property
    def about_headings(self) -> tuple[str, ...]:
        """The assumptions that only repeat ``columns``."""
        return tuple(message.text for message in self.messages if message.code == TRANSLATIONS)

    @property
    def problems(self) -> tuple[str, ...]:
        """What makes ``read`` refuse the table, each with its place, cause and remedy."""
        return texts_of(self.messages, Level.PROBLEM)

    @property
    def flags(self) -> tuple[str, ...]:
        """The options that would answer problems, as they would be typed."""
        options = dict.fromkeys(message.options for message in self.messages if message.options)
        return tuple(map(shlex.join, options))

    def row_of_each_study(self) -> dict[int, RowAccount]:
        """The row that gave the study at each position."""
        found = {}
        for row in self.rows:
            found.update(dict.fromkeys(row.positions, row))
        return found

    def narrowed(self, kept: Mapping[int, int], reason: str) -> "Account":
        """The account after some studies are dropped. ``kept`` maps old positions to new ones."""
        rows = []
        for row in self.rows:
            positions = tuple(kept[old] for old in row.positions if old in kept)
            if row.positions and not positions:
                row = replace(row, status=LEFT_OUT, code=RowFate.NOT_CHOSEN, reason=reason)
            rows.append(replace(row, positions=positions))
        return replace(self, rows=tuple(rows))


@dataclass(frozen=True, repr=False)
class Studies(Displayed, Sequence[Study]):
    """The rows of a study table, as :func:`read` returns them.

    Index it by position, or by name for a study with one row.

    Parameters
    ----------
    rows : tuple of Study
        One for each experimental arm and outcome.
    notices : tuple of str
        What the reader had to assume about the file.
    source : Path, optional
        The file, if there was one.
    account : Account, optional
        What the reader did with each row and column of the file. :func:`check` shows it.
    categories : mapping, optional
        The categories, in their order, of each column that came as a pandas Categorical.

    Examples
    --------
    >>> import shbmeta
    >>> studies = shbmeta.trials()
    >>> studies["Cottrell 2018"].events_exp
    118
    """

    rows: tuple[Study, ...]
    notices: tuple[str, ...] = ()
    source: Path | None = None
    account: Account = field(default=None, compare=False)  # type: ignore[assignment]
    categories: Mapping[str, pd.CategoricalDtype] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.account is None:
            account = _account_of(self.rows, self.notices, ())
            object.__setattr__(self, "account", account)

    def __setstate__(self, fields: dict[str, object]) -> None:
        """Unpickle. A table pickled by an earlier version has no account and no categories."""
        vars(self).update({"categories": {}} | fields)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Study]:
        return iter(self.rows)

    @overload
    def __getitem__(self, key: int | str) -> Study: ...

    @overload
    def __getitem__(self, key: slice) -> tuple[Study, ...]: ...

    def __getitem__(self, key: int | str | slice) -> Study | tuple[Study, ...]:
        if not isinstance(key, str):
            return self.rows[key]
        found = self.select(study=key)
        if len(found) > 1:
            raise InputError(f"{shown(key)} has {len(found)} rows. Use select(study=..., arm=...).")
        return found[0]

    def select(self, **wanted: object) -> "Studies":
        """Keep the rows that have the given values.

        Parameters
        ----------
        **wanted
            A value for each of one or more columns.

        Returns
        -------
        Studies
            The rows that have all of them.

        Examples
        --------
        >>> import shbmeta
        >>> len(shbmeta.trials().select(study="Hetrick 2017", outcome="attempt"))
        1
        """
        kept: dict[int, int] = {}
        for position, study in enumerate(self.rows):
            cells = study.columns
            if all(cells.get(name) == value for name, value in wanted.items()):
                kept[position] = len(kept)
        if not kept:
            raise InputError(f"no row has {wanted}. Display the table to see what it holds.")
        rows = tuple(self.rows[position] for position in kept)
        account = self.account.narrowed(kept, "it was not among the rows selected")
        return replace(self, rows=rows, account=account)

    @property
    def table(self) -> pd.DataFrame:
        """The rows as a DataFrame, with our columns first. ``read`` and ``fit`` accept it."""
        frame = pd.DataFrame([study.columns for study in self])
        ours = [name for name in COLUMNS if name in frame]
        carried = [name for name in frame if name not in COLUMNS]
        kinds = {name: kind for name, kind in self.categories.items() if name in carried}
        return frame[ours + carried].astype(kinds)

    def summary(self) -> Shown:
        """Show the design and results of each row.

        Returns
        -------
        Shown
            A short table, with what was assumed beneath it.

        Examples
        --------
        >>> import shbmeta
        >>> "118 of 415" in str(shbmeta.trials().summary())
        True
        """
        lines = []
        for study in self:
            label = f"{study.study}, {study.arm}" if study.arm else study.study
            if study.illustrative:
                label += ILLUSTRATIVE_MARK
            lines.append(
                {
                    "Study": label,
                    "Outcome": study.outcome,
                    "Window": study.followup,
                    "Experimental": _result(study, study.events_exp, study.mean_exp, study.n_exp),
                    "Control": _result(study, study.events_con, study.mean_con, study.n_con),
                    "Criterion": study.criterion_in_words or "none",
                    "Baseline": study.baseline,
                }
            )
        return show(lines, *self.notices, *doubts_in(self))


def doubts_in(studies: Iterable[Study]) -> list[str]:
    """What could be read in two ways in each row, and how it was read."""
    doubts = []
    for study in studies:
        for warning in study.warnings:
            doubts.append(f"{study.study}: {warning}.")
    return list(dict.fromkeys(doubts))


def _result(study: Study, events: int | None, mean: float | None, n: int) -> str:
    if study.measure == "proportion":
        return f"{events} of {n}"
    return f"mean {mean:.3g} in {n}"


def _account_of(
    studies: Sequence[Study], notices: Sequence[str], headings: Iterable[str]
) -> Account:
    """The account of studies that needed no reader, numbered as the rows of a sheet would be."""
    rows = []
    names = dict.fromkeys(headings)
    for position, study in enumerate(studies):
        row = RowAccount(
            number=position + 2,
            study=study.study,
            arm=study.arm,
            outcome=study.outcome,
            followup=study.followup,
            positions=(position,),
            remarks=tuple(filter(None, [window_caveat(study.extra)])),
        )
        rows.append(row)
        names.update(study.columns)
    columns = []
    for number, name in enumerate(names, start=1):
        use = ColumnUse.OURS if name in COLUMNS | NOTED else ColumnUse.CARRIED
        columns.append(ColumnAccount(number, name, use, (name,)))
    caveats = caveats_on((study.study, study.extra) for study in studies)
    return Account(tuple(rows), tuple(columns), tuple(map(Message, [*notices, *caveats])))


Source: TypeAlias = str | os.PathLike | pd.DataFrame | Study | Iterable[Study]


def check_length(rows: int) -> None:
    """Refuse a table that is empty or too long."""
    if not 0 < rows <= MAX_ROWS:
        raise InputError(f"the table has {rows:,} rows. Give from 1 to the limit of {MAX_ROWS:,}.")


def as_studies(source: Study | Iterable[Study]) -> Studies:
    """One study or several, as a table."""
    if isinstance(source, Studies):
        return source
    rows = tuple(source) if isinstance(source, Iterable) else (source,)
    if not all(isinstance(row, Study) for row in rows):
        raise InputError("that is not a study table. Pass a path, a DataFrame or Study objects.")
    check_length(len(rows))
    return Studies(rows)


def _shipped(name: str) -> Studies:
    """A table that comes with the package. It is in our own columns, so it needs no reader."""
    path = DATA / name
    rows = []
    with path.open(encoding="utf-8", newline="") as file:
        lines = csv.DictReader(file)
        for line in lines:
            cells: dict = {heading: cell or None for heading, cell in line.items()}
            rows.append(Study(**cells))
    account = _account_of(rows, (), lines.fieldnames or ())
    return Studies(tuple(rows), source=path, account=account)


def trials() -> Studies:
    """Load the comparisons from real trials that come with the package.

    Returns
    -------
    Studies
        Each row's ``provenance`` and ``source`` say where its figures came from.

    Examples
    --------
    >>> import shbmeta
    >>> shbmeta.trials()["Hazell 2009"].extra["provenance"]
    'reported'
    """
    return _shipped("trials.csv")


def examples() -> Studies:
    """Load illustrative rows, for designs whose real inputs are not to hand.

    Returns
    -------
    Studies
        Their numbers are made up, so they are never pooled.

    Examples
    --------
    >>> import shbmeta
    >>> all(study.illustrative for study in shbmeta.examples())
    True
    """
    return _shipped("examples.csv")
