"""A row as the choice of rows sees it, whether it comes from a study or from an effects table.

The error for a pool that has no rows. ``_choice`` chooses them: see "Checking a table".

What can become of a row that is not pooled: it is left out, or it waits for an answer.
"""

import math
import re
import shlex
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import pandas as pd

from ...errors import InputError
from ...estimation.rows import EffectRow, effect_rows, row_labels
from ...messages import grouped_by, listed
from ...study.cells import is_blank
from ...study.names import name_key, tidy, words_of
from ...study.outcomes import (
    DEATHS,
    IDEATION,
    Meaning,
    Role,
    cell_phrases,
    cell_under,
    instrument_in,
    meaning_of,
    role_of,
    stated_family,
)
from ...study.row import Arm
from ...study.study import Study

_ROUNDING = 0.005  # of a mean: a printed total may differ by so much from its parts' mean


def added(arms: Sequence[Arm]) -> Arm:
    """Groups of different young people as one group. See "Checking a table".

    The sum of squares about the common mean is that within the groups plus that between them.
    """
    if len(arms) == 1:
        return arms[0]
    n = math.fsum(arm.n for arm in arms)
    mean = math.fsum(arm.n * arm.mean for arm in arms) / n
    within = math.fsum((arm.n - 1) * arm.sd**2 for arm in arms)
    between = math.fsum(arm.n * (arm.mean - mean) ** 2 for arm in arms)
    sd = math.sqrt((within + between) / max(n - 1, 1))
    return Arm(n, math.fsum(arm.events for arm in arms), mean, sd)


def is_sum(whole: Arm, parts: Sequence[Arm]) -> bool:
    """Whether a group's results are those of these groups together."""
    together = added(parts)
    if together.n != whole.n:
        return False
    if math.isnan(whole.events):
        return math.isclose(together.mean, whole.mean, rel_tol=_ROUNDING, abs_tol=0.05)
    return together.events == whole.events


def is_share(share: Arm, whole: Arm) -> bool:
    """Whether a group is a half, a third or a quarter of another, to the nearest young person."""
    for parts in (2, 3, 4):
        exact = whole.shared_between(parts)
        same_results = abs(exact.events - share.events) < 1 or exact.mean == share.mean
        if abs(exact.n - share.n) < 1 and same_results:
            return True
    return False


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """One experimental arm, its control and one outcome."""

    position: int  # its place in the source, from 0
    input_row: int  # its place among the studies, from 1
    label: str
    study: str  # in one spelling for all the rows of its trial
    trial: str  # equal for the rows of one trial
    arm: str
    outcome: str
    instrument: str
    measure: str
    followup: str
    years: float
    exp: Arm  # events are those of the bad outcome
    con: Arm
    exp_figures: str  # equal for arms with the same results
    con_figures: str
    design_effect: float
    higher_is_better: bool
    no_events: bool
    made_up: bool
    meaning: Meaning
    stated_family: str  # what the user's column outcome_family says, if anything
    extra: Mapping[str, object]  # the user's own columns

    @property
    def has_counts(self) -> bool:
        """Whether the arms' results are known, as they are but in an effects file of format 1."""
        return not math.isnan(self.con.n)

    @property
    def sign(self) -> int:
        """-1 if a higher mean is better, and otherwise 1."""
        return -1 if self.higher_is_better and self.measure != "proportion" else 1

    @property
    def says_higher_is_worse(self) -> bool:
        """Whether the user has written no in the column higher_is_better."""
        return words_of(cell_under("higher_is_better", self.extra)) in cell_phrases("no")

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
        for heading, cell in self.extra.items():
            if not is_blank(cell):
                texts[heading] = tidy(cell)
        return texts

    def says(self, role: Role) -> tuple[str, ...]:
        """What the row's columns of this role say, in a form that can be compared."""
        headings = sorted(heading for heading in self.extra if role_of(heading) is role)
        return tuple(name_key(self.texts[heading]) for heading in headings if heading in self.texts)


def entries_of_studies(studies: Iterable[Study]) -> list[Entry]:
    """The entries of a study table. Nothing is fitted."""
    return entries_of_rows([_unfitted(study, i) for i, study in enumerate(studies)])


def entries_of_effects(table: pd.DataFrame) -> list[Entry]:
    """The entries of an effects table at one r."""
    return entries_of_rows(effect_rows(table))


def entries_of_rows(rows: Sequence[EffectRow]) -> list[Entry]:
    """The entries of rows of effects at one r. Each keeps its row's ``position``."""
    spellings = _one_spelling_for_each(row.study for row in rows)
    entries = []
    for row, label in zip(rows, row_labels(rows), strict=True):
        measure = row.measure or ("score" if row.is_score else "proportion")
        extra = {str(heading): cell for heading, cell in row.carried.items()}
        instrument = instrument_in(extra)
        meaning = meaning_of(row.outcome, measure, instrument)
        exp_figures, con_figures = _figures(row)
        entry = Entry(
            position=row.position,
            input_row=row.input_row,
            label=label,
            study=spellings[row.study],
            trial=name_key(row.study),
            arm=row.arm,
            outcome=row.outcome,
            instrument=instrument,
            measure=measure,
            followup=row.followup,
            years=row.years,
            exp=Arm(row.n_exp, row.events_exp, row.mean_exp, row.sd_exp),
            con=Arm(row.n_con, row.events_con, row.mean_con, row.sd_con),
            exp_figures=exp_figures,
            con_figures=con_figures,
            design_effect=row.design_effect,
            higher_is_better=row.higher_is_better,
            no_events=row.no_events,
            made_up=row.made_up,
            meaning=meaning,
            stated_family=_stated_family(row, measure, meaning, extra),
            extra=extra,
        )
        entries.append(entry)
    return entries


def _unfitted(study: Study, position: int) -> EffectRow:
    """A study as a row of effects that has its design and results, and no fit."""
    figures = study.figures
    is_count = study.measure == "count"
    exp_result = figures.get("mean_exp" if is_count else "events_exp")
    con_result = figures.get("mean_con" if is_count else "events_con")
    has_means = study.measure != "proportion"
    return EffectRow(
        study=study.study,
        arm=study.arm,
        outcome=study.outcome,
        input_row=position + 1,
        position=position,
        carried=study.extra,
        measure=study.measure,
        followup=study.followup,
        years=study.years if study.followup else math.nan,
        design_effect=study.design_effect,
        higher_is_better=bool(study.higher_is_better),
        n_exp=study.n_exp,
        n_con=study.n_con,
        events_exp=figures.get("events_exp", math.nan),
        events_con=figures.get("events_con", math.nan),
        mean_exp=figures.get("mean_exp", math.nan),
        mean_con=figures.get("mean_con", math.nan),
        sd_exp=study.sd_exp if has_means and study.sd_exp is not None else math.nan,
        sd_con=study.sd_con if has_means and study.sd_con is not None else math.nan,
        no_events=exp_result == 0 and con_result == 0,
    )


def _figures(row: EffectRow) -> tuple[str, str]:
    """Each arm's results as text. Format 1 saved none, so its fitted values stand in for them."""
    if row.has_counts:
        exp = (row.n_exp, row.events_exp, row.mean_exp, row.sd_exp)
        con = (row.n_con, row.events_con, row.mean_con, row.sd_con)
    else:
        exp = (row.q_exp, row.rate_exp, row.mu_exp, row.tau_exp)
        con = (row.q_con, row.rate_con, row.mu_con, row.tau_con)
    return str(list(map(float, exp))), str(list(map(float, con)))


def _stated_family(
    row: EffectRow, measure: str, meaning: Meaning, extra: Mapping[str, object]
) -> str:
    """The family that the user gave a row.

    An effects table keeps the user's cell as ``outcome_family_input``. Its own ``outcome_family``
    may be a reader's guess, so it is believed only where no reader could have guessed it.
    """
    cell = cell_under("outcome_family", extra) or cell_under("outcome_family_input", extra)
    if stated_family(cell):
        return stated_family(cell)
    if measure == "score" or row.outcome_family not in (IDEATION, DEATHS):
        return ""
    if meaning.kind is None:
        return row.outcome_family if meaning.names_nothing else ""
    return row.outcome_family if row.outcome_family != meaning.kind.family else ""


def _one_spelling_for_each(names: Iterable[str]) -> dict[str, str]:
    """From each spelling of a trial's name to its commonest, or the first in the alphabet."""
    counts = Counter(names)
    chosen = {}
    for spellings in grouped_by(sorted(counts), name_key):
        chosen.update(dict.fromkeys(spellings, max(spellings, key=counts.__getitem__)))
    return chosen


class NothingToPool(InputError):
    """Every row was left out. ``excluded`` has each one's label and reason."""

    excluded: pd.DataFrame


_LISTED = 5  # names in a sentence, before "and 3 more"


class Why(Enum):
    """Why a row is left out."""

    MADE_UP = auto()
    EXCLUDED = auto()
    BASELINE = auto()
    COPY = auto()
    TOTAL = auto()
    PART = auto()
    NOT_CHOSEN = auto()
    NOT_UNDERSTOOD = auto()
    OTHER_FAMILY = auto()
    OTHER_MEASURE = auto()
    UNUSABLE = auto()
    OTHER_OUTCOME = auto()
    OTHER_WINDOW = auto()
    NOT_PREFERRED = auto()
    NO_CONTROL = auto()
    NO_EVENTS = auto()


@dataclass(frozen=True)
class LeftOut:
    """A row that is left out, with a code to decide by and a reason to show."""

    entry: Entry
    code: Why
    reason: str


@dataclass(frozen=True)
class Question:
    """One question about the whole table, and the rows that wait for its answer."""

    text: str  # it quotes the cells that differ, and says how to answer
    rows: tuple[Entry, ...]
    brief: str  # the trouble in a few words, for each row's line in the ledger
    remedy: str
    prefer: tuple[str, ...] = ()  # an order of preference that would answer it
    outcome: str = ""  # or an outcome that would


class RowsWait(InputError):
    """Rows compete, and no rule settles it. Each of ``problems`` is a question."""


def nothing_to_pool(excluded: pd.DataFrame, advice: str = "Add rows that can.") -> NothingToPool:
    """The error for a table whose rows are all left out, with these labels and reasons."""
    reasons = []
    for reason, rows in excluded.groupby("reason"):
        reasons.append(f"{reason}: {listed(list(rows['label']))}")
    error = NothingToPool(f"no row can be pooled ({listed(reasons)}). {advice}")
    error.excluded = excluded
    return error


def leave_out(entries: Iterable[Entry], code: Why, reason: str) -> list[LeftOut]:
    """These rows, each left out for the same reason."""
    return [LeftOut(entry, code, reason) for entry in entries]


def remaining(entries: Iterable[Entry], left_out: Iterable[LeftOut]) -> list[Entry]:
    """The rows that are not among those left out."""
    gone = {row.entry for row in left_out}
    return [entry for entry in entries if entry not in gone]


def trials_of(entries: Iterable[Entry]) -> str:
    """The trials of these rows, by name, in an order that is not the table's."""
    return listed(sorted({entry.study for entry in entries}))


def left_out_in_words(excluded: pd.DataFrame) -> list[str]:
    """A sentence for each reason in a table of labels and reasons."""
    sentences = []
    for reason, rows in excluded.groupby("reason", sort=False):
        sentences.append(f"Left out, {reason}: {listed(list(rows['label']), 12)}.")
    return sentences


def typed(words: Iterable[str]) -> str:
    """Words as they would be typed in a terminal, in quotation marks where they need them."""
    quoted = []
    for word in words:
        if re.fullmatch(r"[\w.,/:=+-]+", word):
            quoted.append(word)
        elif re.search(r'["$`!\\]', word):
            quoted.append(shlex.quote(word))
        else:
            quoted.append(f'"{word}"')
    return " ".join(quoted)


@dataclass(frozen=True)
class Group:
    """Some young people, and the rows in which they stand."""

    results: Arm
    rows: tuple[Entry, ...]


@dataclass(frozen=True)
class Comparison:
    """Everyone in a trial's experimental arms, against everyone in its controls."""

    label: str
    rows: tuple[Entry, ...]
    arms: tuple[Group, ...]
    controls: tuple[Group, ...]
    exp: Arm
    con: Arm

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
    def measure(self) -> str:
        """``proportion``, ``count`` or ``score``."""
        return self.rows[0].measure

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


def _compared(arms: Sequence[Group], controls: Sequence[Group]) -> Comparison:
    rows: list[Entry] = []
    for arm in arms:
        rows += arm.rows
    rows.sort(key=lambda row: row.position)

    label = rows[0].label
    if len(arms) > 1:
        label = f"{rows[0].study} ({len(arms)} arms together)"
    elif len(controls) > 1:
        label = f"{rows[0].study} ({len(controls)} controls together)"
    return Comparison(
        label=label,
        rows=tuple(rows),
        arms=tuple(arms),
        controls=tuple(controls),
        exp=added([arm.results for arm in arms]),
        con=added([control.results for control in controls]),
    )


def comparison_of(
    arms: Sequence[Sequence[Entry]], controls: Sequence[Sequence[Entry]]
) -> Comparison:
    """The comparison of some rows, given once by experimental arm and once by control."""
    return _compared(
        [Group(rows[0].exp, tuple(rows)) for rows in arms],
        [Group(rows[0].con, tuple(rows)) for rows in controls],
    )


def every_comparison(rows: Sequence[Entry]) -> list[Comparison]:
    """With no rules at all: a comparison for each outcome, window and control of each trial."""
    comparisons = []
    for same in grouped_by(rows, lambda row: (row.trial, row.what_and_when, row.con_figures)):
        comparisons.append(comparison_of([[row] for row in same], [same]))
    return comparisons


def _with_only(kept: Sequence[Entry], groups: Sequence[Group]) -> list[Group]:
    """The groups that stand in the rows kept, with those rows alone."""
    found = []
    for group in groups:
        rows = tuple(row for row in group.rows if row in kept)
        if rows:
            found.append(Group(group.results, rows))
    return found


def narrowed(comparison: Comparison, kept: Sequence[Entry]) -> Comparison:
    """The comparison that some of its rows make."""
    if len(kept) == len(comparison.rows):
        return comparison
    return _compared(_with_only(kept, comparison.arms), _with_only(kept, comparison.controls))


def share_out(comparison: Comparison, key: Callable[[Entry], Hashable]) -> list[Comparison]:
    """A comparison for each value of ``key``, such as a moderator, among the rows.

    Young people who stand in several of them are shared out equally, and so still count once.
    """

    def shares_of(groups: Sequence[Group]) -> tuple[Group, ...]:
        shares = []
        for group in groups:
            parts = len({key(row) for row in group.rows})
            shares.append(Group(group.results.shared_between(parts), group.rows))
        return tuple(shares)

    shared = replace(
        comparison, arms=shares_of(comparison.arms), controls=shares_of(comparison.controls)
    )
    return [narrowed(shared, rows) for rows in grouped_by(comparison.rows, key)]
