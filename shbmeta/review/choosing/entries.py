"""What the choice of rows works on: a row, a column, and some rows added up.

An :class:`Entry` is a row, whether it comes from a study or from an effects table. What its own
columns say is read with the words of ``data/vocabulary/roles.toml``. See "Checking a table".
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from enum import StrEnum
from functools import cached_property, lru_cache

import pandas as pd

from ...errors import MAX_COLUMNS, InputError
from ...estimation.rows import EffectRow, row_labels
from ...messages import grouped_by
from ...study.cells import is_blank, is_number
from ...study.columns import NOT_TURNED
from ...study.names import name_key, tidy, vocabulary, words_of
from ...study.outcomes import DEATHS, IDEATION, Meaning, instrument_in, meaning_of, stated_family
from ...study.row import Arm, Design, design_of
from ...study.studies import LEFT_OUT, Fate
from ...study.study import Study
from ..reading.records import Why

_ROLES = vocabulary("roles")
# The phrases that matter in a cell, in named lists.
CELL_WORDS = {name: list(map(words_of, phrases)) for name, phrases in _ROLES["cells"].items()}

Figures = tuple[float | None, ...]  # an arm's results, with None for NaN so that they can be equal


class RowsWait(InputError):
    """Rows compete, and no rule settles it. Each of ``problems`` is a question."""


class NothingToPool(InputError):
    """Every row was left out. ``excluded`` has each one's label and reason."""

    excluded: pd.DataFrame


class Role(StrEnum):
    """What a column tells apart, in the order in which the user is asked about them."""

    ANALYSIS = "analysis"
    TIME = "time"
    INSTRUMENT = "instrument"
    OUTCOME = "outcome"
    RATER = "rater"
    COMPARISON = "comparison"
    SUBGROUP = "subgroup"
    CONTROL = "control"
    ARM = "arm"
    IDENTITY = "identity"
    UNKNOWN = "unknown"
    INCLUDE = "include"
    EXCLUDE = "exclude"
    STATUS = "status"
    REMARK = "remark"


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry(Design):
    """One experimental arm, its control and one outcome. A trial's entries spell its name alike."""

    label: str
    exp_figures: Figures  # equal for arms with the same results
    con_figures: Figures

    @cached_property
    def trial(self) -> str:
        """Equal for the rows of one trial."""
        return name_key(self.study)

    @cached_property
    def outcome_key(self) -> str:
        """Equal for rows with the same outcome."""
        return name_key(self.outcome)

    @cached_property
    def what_and_when(self) -> tuple[str, str, str]:
        """Equal for rows with the same outcome, measure and window."""
        return self.outcome_key, self.measure, f"{self.years:.9g}"

    @cached_property
    def texts(self) -> dict[str, str]:
        """The filled cells of the user's own columns, as text."""
        texts = {}
        for name, cell in self.carried.items():
            if not is_blank(cell) and cell != NOT_TURNED:  # the reader wrote that, and not the user
                texts[str(name)] = tidy(cell)
        return texts

    @cached_property
    def instrument(self) -> str:
        """The instrument that the user's own columns name; empty if they name none."""
        return instrument_in(self.texts)

    @cached_property
    def meaning(self) -> Meaning:
        """What the names of the outcome and the instrument say."""
        return meaning_of(self.outcome, self.measure, self.instrument)

    @property
    def outcome_name(self) -> str:
        """The outcome in the user's words, which may be those for its instrument."""
        if self.instrument and meaning_of(self.outcome, self.measure).names_nothing:
            return self.instrument
        return self.outcome

    @cached_property
    def stated_family(self) -> str:
        """The family that the user gave the row; empty if none.

        An effects table keeps the user's cell as ``outcome_family_input``. Its ``outcome_family``
        may be a reader's guess, so it is believed only where no reader could have guessed it.
        """
        stated = stated_family(self.cell("outcome_family") or self.cell("outcome_family_input"))
        if stated or self.measure == "score" or self.outcome_family not in (IDEATION, DEATHS):
            return stated
        kind = self.meaning.kind
        if self.meaning.names_nothing or (kind and kind.family != self.outcome_family):
            return self.outcome_family
        return ""

    @property
    def has_direction(self) -> bool:
        """Whether higher is known to be better, or the user has written that it is not."""
        return self.higher_is_better or is_one_of(self.cell("higher_is_better"), "no")

    def cell(self, wanted: str) -> str:
        """The text under a heading, in any case or spacing; empty if there is none."""
        for heading, text in self.texts.items():
            if _heading_key(heading) == _heading_key(wanted):
                return text
        return ""

    def says(self, role: Role) -> tuple[str, ...]:
        """What the row's columns of this role say, in a form that can be compared."""
        headings = sorted(self.texts)
        return tuple(name_key(self.texts[name]) for name in headings if role_of(name) is role)


def entries_of_studies(studies: Iterable[Study]) -> list[Entry]:
    """The entries of a study table. Nothing is fitted."""
    return entries_of_rows([design_of(study, place) for place, study in enumerate(studies)])


def entries_of_rows(rows: Sequence[Design]) -> list[Entry]:
    """The entries of designs, or of effects at one r. Each keeps its row's ``position``."""
    spelling: dict[str, str] = {}  # each trial's commonest, or else the first in the alphabet
    for name, _ in Counter(sorted(row.study for row in rows)).most_common():
        spelling.setdefault(name_key(name), name)

    entries = []
    for row, label in zip(rows, row_labels(rows), strict=True):
        design = {field.name: getattr(row, field.name) for field in fields(Design)}
        design["study"] = spelling[name_key(row.study)]
        exp, con = astuple(row.exp), astuple(row.con)
        if isinstance(row, EffectRow) and not row.has_counts:
            # Format 1 saved no results, so its fitted values stand in for them.
            design["measure"] = "score" if row.is_score else "proportion"
            exp = row.q_exp, row.rate_exp, row.mu_exp, row.tau_exp
            con = row.q_con, row.rate_con, row.mu_con, row.tau_con
        entry = Entry(**design, label=label, exp_figures=_figures(exp), con_figures=_figures(con))
        entries.append(entry)
    return entries


def _figures(results: Iterable[float]) -> Figures:
    return tuple(None if math.isnan(result) else float(result) for result in results)


def leave_out(rows: Iterable[Entry], code: Why, reason: str) -> dict[Entry, Fate]:
    """The fates of rows that are all left out for one reason."""
    return dict.fromkeys(rows, Fate(LEFT_OUT, code, reason))


def remaining(rows: Iterable[Entry], fates: Mapping[Entry, Fate]) -> list[Entry]:
    """The rows that have met none of these fates."""
    return [row for row in rows if row not in fates]


# The user's own columns.


@dataclass(frozen=True)
class Column:
    """A column, with the cell of each of some rows."""

    heading: str
    role: Role
    cells: dict[Entry, str]

    @property
    def is_numeric(self) -> bool:
        """Whether every filled cell is a number, as a dose or a worked-out effect is."""
        return all(is_number(cell) for cell in self.cells.values() if cell)

    def groups(self) -> list[list[Entry]]:
        """The rows that agree in this column. Those that leave it blank are in no group."""
        filled = filter(self.cells.get, self.cells)
        return grouped_by(filled, lambda row: name_key(self.cells[row]))


def own_columns(rows: Sequence[Entry]) -> list[Column]:
    """The user's own columns that any of these rows fills, in the order of the alphabet."""
    columns = []
    for heading in sorted({heading for row in rows for heading in row.texts}):
        cells = {row: row.texts.get(heading, "") for row in rows}
        columns.append(Column(heading, role_of(heading), cells))
    return columns


def outcome_column(rows: Sequence[Entry]) -> Column:
    """The rows' outcomes, as a column."""
    return Column("outcome", Role.OUTCOME, {row: row.outcome for row in rows})


def differing_columns(rows: Sequence[Entry]) -> list[Column]:
    """The columns in which the rows differ, with those that matter most first."""
    arms = Column("arm", Role.ARM, {row: row.arm for row in rows})
    differing = []
    for column in [outcome_column(rows), arms, *own_columns(rows)]:
        if differ(column.cells.values(), name_key):
            differing.append(column)
    return by_role(differing)


def by_role(columns: Iterable[Column]) -> list[Column]:
    """The columns, with those that matter most first."""
    return sorted(columns, key=lambda column: (list(Role).index(column.role), column.heading))


def differ(items: Iterable, key: Callable) -> bool:
    """Whether any two of the items have different keys."""
    return len(set(map(key, items))) > 1


@lru_cache(maxsize=4 * MAX_COLUMNS)
def role_of(heading: str) -> Role:
    """The role of the column with this heading."""
    for role, headings in _ROLES["headings"].items():
        if _heading_key(heading) in map(_heading_key, headings):
            return Role(role)
    return Role.UNKNOWN


@lru_cache(maxsize=4 * MAX_COLUMNS)
def _heading_key(heading: str) -> str:
    return "".join(words_of(heading))


def is_one_of(cell: str, name: str) -> bool:
    """Whether a whole cell is in one list of ``CELL_WORDS``, such as that for "baseline"."""
    return words_of(cell) in CELL_WORDS[name]


def phrases_in(text: str, name: str) -> list[str]:
    """The phrases of one list of ``CELL_WORDS`` that stand anywhere in a text."""
    spaced = f" {' '.join(words_of(text))} "
    return [phrase for phrase in map(" ".join, CELL_WORDS[name]) if f" {phrase} " in spaced]


# Rows added up.


@dataclass(frozen=True)
class Group:
    """Some young people, and the rows in which they stand."""

    results: Arm
    rows: tuple[Entry, ...]


@dataclass(frozen=True)
class Comparison:
    """Everyone in a trial's experimental arms, against everyone in its controls."""

    arms: tuple[Group, ...]
    controls: tuple[Group, ...]
    name: str = ""  # its label, if that is not to be made from its rows

    @cached_property
    def rows(self) -> tuple[Entry, ...]:
        """The rows that it is made of, in the table's order."""
        return rows_of(self.arms)

    @cached_property
    def exp(self) -> Arm:
        """The experimental arms together."""
        return added([arm.results for arm in self.arms])

    @cached_property
    def con(self) -> Arm:
        """The controls together."""
        return added([control.results for control in self.controls])

    @property
    def label(self) -> str:
        """What it is called in a table or a plot."""
        if len(self.arms) > 1:
            return f"{self.study} ({len(self.arms)} arms together)"
        if len(self.controls) > 1:
            return f"{self.study} ({len(self.controls)} controls together)"
        return self.name or self.rows[0].label

    @property
    def study(self) -> str:
        """The trial's name."""
        return self.rows[0].study

    @property
    def outcome(self) -> str:
        """The outcome, in the user's words."""
        return min(row.outcome for row in self.rows)

    @property
    def followup(self) -> str:
        """The window, in the user's words."""
        return min(row.followup for row in self.rows)

    @property
    def years(self) -> float:
        """The window in years; NaN for a score that has none."""
        return self.rows[0].years

    @property
    def sign(self) -> int:
        """-1 if a higher mean is better, and otherwise 1."""
        return self.rows[0].sign

    @property
    def design_effect(self) -> float:
        """The largest design effect among the rows."""
        return max(row.design_effect for row in self.rows)

    @property
    def no_events(self) -> bool:
        """Whether nobody in any arm had an event."""
        return all(row.no_events for row in self.rows)


def comparison_of(
    arms: Sequence[Sequence[Entry]], controls: Sequence[Sequence[Entry]], name: str = ""
) -> Comparison:
    """The comparison of some rows, given once by experimental arm and once by control."""
    return Comparison(
        tuple(Group(rows[0].exp, tuple(rows)) for rows in arms),
        tuple(Group(rows[0].con, tuple(rows)) for rows in controls),
        name,
    )


def every_comparison(rows: Sequence[Entry]) -> list[Comparison]:
    """With no rules at all: a comparison for each outcome, window and control of each trial."""
    comparisons = []
    for same in grouped_by(rows, lambda row: (row.trial, row.what_and_when, row.con_figures)):
        comparisons.append(comparison_of([[row] for row in same], [same]))
    return comparisons


def share_out(comparison: Comparison, key: Callable[[Entry], Hashable]) -> list[Comparison]:
    """A comparison for each value of ``key``, such as a moderator, among the rows.

    Young people who stand in several of them are shared out equally, and so still count once.
    """
    return [part_of(comparison, rows, key) for rows in grouped_by(comparison.rows, key)]


def part_of(
    comparison: Comparison,
    kept: Sequence[Entry],
    key: Callable[[Entry], Hashable] = lambda row: None,
) -> Comparison:
    """The comparison that some of its rows make. Each group is shared between its rows' keys."""

    def shares_of(groups: Sequence[Group]) -> tuple[Group, ...]:
        shares = []
        for group in groups:
            rows = tuple(row for row in group.rows if row in kept)
            parts = len(grouped_by(group.rows, key))
            if rows and parts == 1:  # its counts stay whole numbers
                shares.append(Group(group.results, rows))
            elif rows:
                shares.append(Group(group.results.shared_between(parts), rows))
        return tuple(shares)

    return replace(
        comparison, arms=shares_of(comparison.arms), controls=shares_of(comparison.controls)
    )


def rows_of(holders: Iterable) -> tuple[Entry, ...]:
    """The rows of some groups, comparisons or trials that wait, in the table's order."""
    rows: list[Entry] = []
    for holder in holders:
        rows += holder.rows
    return tuple(sorted(rows, key=lambda row: row.position))


def added(arms: Sequence[Arm]) -> Arm:
    """Groups of different young people as one group. See "Checking a table".

    The sum of squares about the common mean is that within the groups plus that between them.
    """
    if len(arms) == 1:
        return arms[0]
    n = math.fsum(arm.n for arm in arms)
    mean = math.fsum(arm.n * arm.mean for arm in arms) / n
    squares = math.fsum((arm.n - 1) * arm.sd**2 + arm.n * (arm.mean - mean) ** 2 for arm in arms)
    sd = math.sqrt(squares / max(n - 1, 1))
    return Arm(n, math.fsum(arm.events for arm in arms), mean, sd)
