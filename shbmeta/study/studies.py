"""What the reader did with every row and every column of the user's table.

The rows of a study table, once they are read.
"""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import TypeAlias, overload

import pandas as pd

from ..display import Displayed, Shown, show
from ..errors import MAX_ROWS, InputError, shown
from .columns import COLUMNS
from .row import ILLUSTRATIVE_MARK, caveats_on, window_caveat
from .study import Study

DATA = Path(__file__).parents[1] / "data"
USED, LEFT_OUT, WAITING = "used", "left out", "waiting"


@dataclass(frozen=True)
class Fate:
    """What became of a row or a column of the user's table."""

    status: str = USED  # or LEFT_OUT, or WAITING for the user
    code: str = ""  # the cause, for the program to decide by: a ``Why`` of the reviewer's tool
    reason: str = ""  # the cause, in words for the user


class RowFate(StrEnum):
    """What became of a row."""

    READ = "read"
    NOT_A_TRIAL = "not a trial"  # a title, a total, or the headings again
    NOT_CHOSEN = "not chosen"  # the user asked for another outcome
    GIVEN_WHOLE = "given whole"  # a part of a trial that another row gives whole
    SKIPPED = "skipped"  # incomplete, and the user asked to go on without such rows
    WAITING = "waiting"  # the user has yet to choose among an export's outcomes
    INCOMPLETE = "incomplete"  # it lacks results or a window
    UNREADABLE = "unreadable"  # a cell of it is wrong, or the headings are


class ColumnUse(StrEnum):
    """What a column was taken for."""

    OURS = "ours"  # it is one of our columns, or one of ours is worked out from it
    CARRIED = "carried"  # it goes to the output, where it can be a moderator
    DOUBTFUL = "doubtful"  # carried, but it looks as if it bears on the result
    NOT_READ = "not read"  # it has no heading, or holds an export's own analysis


@dataclass(frozen=True)
class RowAccount:
    """One row of the user's table, under the number that a spreadsheet shows for it."""

    number: int
    fate: RowFate
    study: str = ""  # this and the next three are in the user's own words
    arm: str = ""
    outcome: str = ""
    followup: str = ""
    positions: tuple[int, ...] = ()  # of the studies that it gave: one for each outcome in it
    reason: str = ""  # why it gave none
    remarks: tuple[str, ...] = ()  # what was assumed or changed in reading this row

    @property
    def needs_the_user(self) -> bool:
        """Whether the row cannot be read until the user mends it or gives an option."""
        return self.fate in (RowFate.WAITING, RowFate.INCOMPLETE, RowFate.UNREADABLE)


@dataclass(frozen=True)
class ColumnAccount:
    """One column of the user's table, numbered from 1."""

    number: int
    heading: str
    use: ColumnUse
    names: tuple[str, ...] = ()  # what it is called in a study: n/N gives two names
    remark: str = ""


@dataclass(frozen=True)
class Account:
    """The reader's account of a table. ``read`` refuses a table that has any ``problems``."""

    rows: tuple[RowAccount, ...] = ()
    columns: tuple[ColumnAccount, ...] = ()
    assumptions: tuple[str, ...] = ()  # ``Studies.notices``, and any caveats on the windows
    about_headings: tuple[str, ...] = ()  # the assumptions that only repeat ``columns``
    problems: tuple[str, ...] = ()  # each with its place, cause and remedy
    flags: tuple[str, ...] = ()  # options that answer problems, as they would be typed
    chosen: tuple[str, ...] = ()  # the outcomes that the user asked for

    def row_of_each_study(self) -> dict[int, RowAccount]:
        """The row of the user's table that gave the study at each position."""
        found = {}
        for row in self.rows:
            for position in row.positions:
                found[position] = row
        return found

    def narrowed(self, kept: Mapping[int, int], reason: str) -> "Account":
        """The account after some studies are dropped. ``kept`` maps old positions to new ones."""
        rows = []
        for row in self.rows:
            positions = tuple(kept[old] for old in row.positions if old in kept)
            if row.positions and not positions:
                rows.append(replace(row, positions=(), fate=RowFate.NOT_CHOSEN, reason=reason))
            else:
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
    account: Account = field(default=Account(), compare=False)
    categories: Mapping[str, pd.CategoricalDtype] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if not self.account.rows and not self.account.problems:
            object.__setattr__(self, "account", _account_of(self.rows, self.notices))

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
        warnings = []
        for study in self:
            lines.append(
                {
                    "Study": _label(study),
                    "Outcome": study.outcome,
                    "Window": study.followup,
                    "Experimental": _result(study, study.events_exp, study.mean_exp, study.n_exp),
                    "Control": _result(study, study.events_con, study.mean_con, study.n_con),
                    "Criterion": study.criterion_in_words or "none",
                    "Baseline": study.baseline,
                }
            )
            for warning in study.warnings:
                warnings.append(f"{study.study}: {warning}.")
        return show(lines, *self.notices, *dict.fromkeys(warnings))


def _label(study: Study) -> str:
    label = f"{study.study}, {study.arm}" if study.arm else study.study
    if study.illustrative:
        return label + ILLUSTRATIVE_MARK
    return label


def _result(study: Study, events: int | None, mean: float | None, n: int) -> str:
    if study.measure == "proportion":
        return f"{events} of {n}"
    return f"mean {mean:.3g} in {n}"


def _account_of(studies: Sequence[Study], notices: tuple[str, ...]) -> Account:
    """The account of studies that came from no table, numbered as their ``table`` would be."""
    rows = []
    names: dict[str, object] = {}
    for position, study in enumerate(studies):
        own_words = study.study, study.arm, study.outcome, study.followup
        row = RowAccount(position + 2, RowFate.READ, *own_words)
        rows.append(replace(row, positions=(position,), remarks=remarks_on(study)))
        names.update(study.columns)
    columns = []
    for number, name in enumerate(names, start=1):
        use = ColumnUse.OURS if name in COLUMNS else ColumnUse.CARRIED
        columns.append(ColumnAccount(number, name, use, (name,)))
    return Account(tuple(rows), tuple(columns), (*notices, *caveats_on_studies(studies)))


def remarks_on(study: Study) -> tuple[str, ...]:
    """What the account says of a study, whatever table it came from."""
    remarks = []
    if study.higher_is_better and study.measure == "proportion":
        remarks.append("Its events are good, so those without one are counted.")
    elif study.higher_is_better:
        remarks.append("Higher is better, so the sign of its effect is turned.")
    caveat = window_caveat(study.extra)
    if caveat:
        remarks.append(caveat)
    return tuple(remarks)


def caveats_on_studies(studies: Sequence[Study]) -> list[str]:
    """Each caveat on a source of windows, with the trials that it bears on."""
    return caveats_on((study.study, study.extra) for study in studies)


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
        for line in csv.DictReader(file):
            cells: dict = {heading: cell or None for heading, cell in line.items()}
            rows.append(Study(**cells))
    return Studies(tuple(rows), source=path)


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
