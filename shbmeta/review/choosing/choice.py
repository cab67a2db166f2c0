"""The choice of rows, which every way of pooling shares. See "Checking a table".

:func:`select` takes the steps in order. The table is screened, and the rows of one family and
measure are taken. Within each trial these compete, by outcome, window, measure and the user's order
of preference, and never by their place in the table. Those that are left are added up, or else wait
for the answer to a question.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias, TypeGuard

import pandas as pd

from ...errors import InputError, shown
from ...estimation.effects import Effects
from ...messages import Level, Message, grouped_by, listed, texts_of
from ...study.names import name_key
from ...study.outcomes import BEHAVIOUR, DEATHS, FAMILIES, IDEATION, Kind
from ...study.studies import LEFT_OUT, WAITING, Fate, Source, Studies
from ...wording.windows import parse_window, window_in_words
from ..reading.read import as_names, effect_rows, read
from ..reading.records import Why
from .entries import (
    Column,
    Comparison,
    Entry,
    NothingToPool,
    Role,
    RowsWait,
    differ,
    differing_columns,
    entries_of_rows,
    entries_of_studies,
    every_comparison,
    leave_out,
    part_of,
    remaining,
    rows_of,
)
from .people import (
    Obstacle,
    Waiting,
    between_two_arms,
    column_against_direction,
    column_of_two_trials,
    headings_of_reports,
    obstacle_among,
    whole_trial,
)
from .questions import questions_about, remarks_on, which_outcome
from .screening import Place, Screened, copies_among, fitted_family, screen_rows

Poolable: TypeAlias = Source | Effects
Names: TypeAlias = str | Iterable[str] | None
_Rule: TypeAlias = tuple[Callable[[Entry], tuple], Fate]

USUAL_YEARS = 0.5  # the window that is preferred if no horizon is given
NO_EVENTS = "no events in either arm"

_GOOD_COUNTS = "mean numbers of a good outcome cannot be turned round into a ratio"
_ANOTHER_OUTCOME = Fate(LEFT_OUT, Why.OTHER_OUTCOME, "another outcome of the same arm is pooled")
_LACKING = {
    "proportion": "there are no numbers with an event",
    "count": "there are no mean numbers of events",
    "score": "there are no scores",
}


@dataclass(frozen=True)
class Selection:
    """The options that choose among a table's rows. Make one with :meth:`of`, which checks them."""

    family: str | None = None
    outcome: tuple[str, ...] = ()
    prefer: tuple[str, ...] = ()
    horizon: float | str | None = None  # with none, the window nearest six months is taken
    every_row: bool = False

    @classmethod
    def of(
        cls,
        family: str | None = None,
        outcome: Names = None,
        prefer: Names = (),
        horizon: float | str | None = None,
        every_row: bool = False,
    ) -> "Selection":
        """The options as a user gives them."""
        if family and family not in (*FAMILIES, "both"):
            raise InputError(
                f"family: {shown(family)} is unknown. Use behaviour, ideation, deaths or both."
            )
        if not 0 < _years_of(horizon) < math.inf:
            raise InputError(
                f"horizon: {shown(horizon)} has no length. Give one, as in '6 months'."
            )
        return cls(family, as_names(outcome), as_names(prefer), horizon, every_row)


def _years_of(horizon: float | str | None) -> float:
    """The length of the window that is preferred."""
    if horizon is None:
        return USUAL_YEARS
    try:
        return parse_window(horizon) if isinstance(horizon, str) else horizon
    except InputError as error:
        raise InputError(f"horizon: {error}") from None


@dataclass(frozen=True)
class Choice:
    """The comparisons that a pool takes, and what became of every other row."""

    family: str
    comparisons: tuple[Comparison, ...]
    fates: dict[Entry, Fate]  # of the rows that are left out, or wait
    places: Mapping[Entry, Place]
    questions: tuple[Message, ...] = ()
    missed: tuple[Entry, ...] = ()  # rows that might have been pooled if they were understood
    categories: Mapping[str, Sequence[object]] = field(default_factory=dict)  # orders of levels

    @cached_property
    def rows(self) -> tuple[Entry, ...]:
        """The rows that are used, in the table's order."""
        return rows_of(self.comparisons)

    @property
    def excluded(self) -> pd.DataFrame:
        """The label and reason of each row that is left out, in the table's order."""
        rows = sorted(self.fates, key=lambda row: row.position)
        lines = [(row.label, self.fates[row].reason) for row in rows]
        return pd.DataFrame(lines, columns=["label", "reason"])

    @cached_property
    def messages(self) -> tuple[Message, ...]:
        """The questions, and then what should stand beside the result.

        A remark's code is the name of its ``questions.Remark``, in lower case.
        """
        return *self.questions, *remarks_on(self.comparisons, self.fates, self.missed)

    @property
    def warnings(self) -> tuple[str, ...]:
        """An assumed direction, and who may be miscounted."""
        return texts_of(self.messages, Level.WARNING)

    @property
    def notes(self) -> tuple[str, ...]:
        """Which way is taken to be better, and which rule chose among windows."""
        return texts_of(self.messages, Level.NOTE)

    def without(self, reasons: Mapping[int, str], code: Why = Why.UNUSABLE) -> "Choice":
        """The choice less the rows at these positions. No other row takes their place."""
        fates = dict(self.fates)
        for row in self.rows:
            if row.position in reasons:
                fates[row] = Fate(LEFT_OUT, code, reasons[row.position])
        comparisons = []
        for comparison in self.comparisons:
            kept = remaining(comparison.rows, fates)
            if len(kept) == len(comparison.rows):
                comparisons.append(comparison)
            elif kept:
                comparisons.append(part_of(comparison, kept))
        return replace(self, comparisons=tuple(comparisons), fates=fates).or_refuse()

    def without_empty(self, parts: Sequence[Comparison] = ()) -> "Choice":
        """The choice less those of its comparisons, or of these parts, that have no events."""
        rows = rows_of(part for part in parts or self.comparisons if part.no_events)
        return self.without({row.position: NO_EVENTS for row in rows}, Why.NO_EVENTS)

    def or_refuse(self) -> "Choice":
        """The choice itself, unless rows wait for an answer or none is left."""
        if self.questions:
            raise RowsWait(*texts_of(self.questions, Level.PROBLEM))
        if not self.comparisons:
            raise nothing_to_pool(self.excluded, " ".join(self.warnings))
        return self


def nothing_to_pool(excluded: pd.DataFrame, advice: str = "") -> NothingToPool:
    """The error for a table whose rows are all left out, with these labels and reasons."""
    reasons = [f"{reason}: {listed(rows['label'])}" for reason, rows in excluded.groupby("reason")]
    advice = advice or "Add rows that can."
    error = NothingToPool(f"no row can be pooled ({listed(reasons)}). {advice}")
    error.excluded = excluded
    return error


# From a source to a choice.


def select(source: Poolable, selection: Selection, measure: str) -> Choice:
    """One comparison for each trial that has this measure, from studies or from their effects.

    Trials with no events stay in. With no horizon, that of the fit is used if it was given one.
    Made-up numbers are never pooled, but here one made-up trial alone may have its own result.
    """
    table = _opened(source)
    entries, fitted_horizon = entries_of(table)
    if not all(entry.has_counts for entry in entries):
        raise InputError("these effects lack each arm's results. Refit the study table.")
    if selection.family is None and measure == "score" and not selection.outcome:
        selection = replace(selection, family=IDEATION)
    selection = replace(selection, horizon=selection.horizon or fitted_horizon)
    is_alone = all(row.made_up and row.trial == entries[0].trial for row in entries)
    choice = decide(screen(entries, selection, is_alone), selection, measure).or_refuse()
    return replace(choice, categories=categories_of(table))


def entries_of(source: Poolable) -> tuple[list[Entry], str | None]:
    """The entries of a study table or of effects, and the horizon that the fit was given."""
    table = _opened(source)
    if isinstance(table, Studies):
        return entries_of_studies(table), None
    rows = effect_rows(table[table["r_hyp"] == table["r_hyp"].min()])
    if not rows:
        raise InputError("there are no effects to pool. Pass the result of fit, or a table.")
    return entries_of_rows(rows), rows[0].horizon if rows[0].horizon_given else None


def _opened(source: Poolable) -> Studies | pd.DataFrame:
    """Effects as their DataFrame, and anything else as the studies that it holds."""
    if isinstance(source, Effects):
        return source.table
    return source if is_effects_table(source) else read(source)


def is_effects_table(source: object) -> TypeGuard[pd.DataFrame]:
    """Whether this is a DataFrame of effects, and not one of studies."""
    return isinstance(source, pd.DataFrame) and {"r_hyp", "status", "input_row"} <= set(source)


def categories_of(table: Studies | pd.DataFrame) -> dict[str, list[object]]:
    """The levels of each categorical column, in their order."""
    kinds = (
        table.categories if isinstance(table, Studies) else table.select_dtypes("category").dtypes
    )
    return {str(name): list(kind.categories) for name, kind in kinds.items()}


def screen(entries: Sequence[Entry], selection: Selection, keep_made_up: bool = False) -> Screened:
    """Leave out what no analysis can use, and place the outcome of each row that is left."""
    held = {entry.outcome_key: entry.outcome for entry in entries}
    for name in selection.outcome:
        if name_key(name) not in held:
            names = ", ".join(map(shown, held.values()))
            raise InputError(f"outcome: no row has {shown(name)}. Choose from these: {names}.")

    made_up = [entry for entry in entries if entry.made_up and not keep_made_up]
    fates = leave_out(made_up, Why.MADE_UP, "illustrative numbers")
    return screen_rows(entries, fates, set(map(name_key, selection.outcome)))


def decide(
    screened: Screened,
    selection: Selection,
    measure: str | None = None,
    unusable: Mapping[int, str] | None = None,
) -> Choice:
    """Choose the rows of one analysis. Rows that wait are in the result's ``questions``.

    Only rows of the ``measure`` compete, if one is given. ``unusable`` has a reason for the
    position of each other row that the analysis can do nothing with.
    """
    places, fates, unusable = screened.places, dict(screened.fates), unusable or {}
    families = [family for family, _ in screened.analyses] or [BEHAVIOUR]
    family = selection.family or families[0]
    wanted = (BEHAVIOUR, IDEATION) if family == "both" else (family,)

    for row, place in places.items():
        if place.family not in wanted:
            fates[row] = Fate(LEFT_OUT, Why.OTHER_FAMILY, pooled_apart(place.family))
        elif measure and row.measure != measure:
            fates[row] = Fate(LEFT_OUT, Why.OTHER_MEASURE, _LACKING[measure])
        elif measure == "count" and row.higher_is_better:
            fates[row] = Fate(LEFT_OUT, Why.UNUSABLE, _GOOD_COUNTS)
        elif row.position in unusable:
            fates[row] = Fate(LEFT_OUT, Why.UNUSABLE, unusable[row.position])
    rows = remaining(places, fates)

    questions: list[Message] = []
    if selection.every_row:
        comparisons = every_comparison(rows)
    else:
        comparisons, questions = _settle_trials(rows, fates, places, selection)
    comparisons.sort(key=lambda comparison: comparison.rows[0].position)

    unplaced = [row for row, fate in fates.items() if fate.code is Why.NOT_UNDERSTOOD]
    if unplaced and not places:
        questions.append(which_outcome(unplaced))
        fates |= dict.fromkeys(unplaced, Fate(WAITING, Why.QUESTION, "no outcome is understood"))

    # A row of dropouts beside a trial's self-harm is not missed. A trial's only row is.
    pooled, understood = {row.trial for row in rows}, {row.trial for row in places}
    missed = []
    for row in unplaced:
        if fitted_family(row) in wanted:
            is_missed = row.trial not in pooled
        else:
            is_missed = row.trial not in understood or fitted_family(row) not in families
        if is_missed and measure in (None, row.measure) and row.position not in unusable:
            missed.append(row)
    return Choice(family, tuple(comparisons), fates, places, tuple(questions), tuple(missed))


def pooled_apart(family: str) -> str:
    """Why a row of this family is not in the pool of another."""
    if family == DEATHS:
        return "deaths by suicide are pooled apart"
    return f"{family} is pooled apart"


# How the rows of one trial compete.


def _settle_trials(
    rows: Sequence[Entry],
    fates: dict[Entry, Fate],
    places: Mapping[Entry, Place],
    selection: Selection,
) -> tuple[list[Comparison], list[Message]]:
    """Each trial's comparison, and the questions about the rest. It adds to ``fates``."""
    trials = sorted(grouped_by(rows, lambda row: row.trial), key=lambda own: own[0].trial)
    of_reports = headings_of_reports(trials)
    rules = _rules(places, selection.horizon)

    comparisons, waiting = [], []
    for trial in trials:
        stuck = _settle(trial, fates, rules, of_reports, selection.prefer)
        if stuck:
            waiting.append(stuck)
            fates |= dict.fromkeys(stuck.rows, Fate(WAITING, Why.QUESTION, stuck.obstacle.trouble))
        else:
            comparisons.append(whole_trial(remaining(trial, fates)))
    return comparisons, questions_about(waiting)


def _rules(places: Mapping[Entry, Place], horizon: float | str | None) -> list[_Rule]:
    """The rules in their order: each a way to rank rows, and the fate of all but the first."""
    target = _years_of(horizon)
    in_words = window_in_words(target) if horizon else "six months"

    def attempts_first(row: Entry) -> tuple:
        return places[row].family != BEHAVIOUR, places[row].kind is not Kind.ATTEMPTS

    def nearest_and_then_longest(row: Entry) -> tuple:
        if math.isnan(row.years):
            return math.inf, 0
        return round(abs(row.years - target), 9), round(-row.years, 9)

    def usual_measure_first(row: Entry) -> tuple:
        usual = "score" if places[row].family == IDEATION else "proportion"
        return row.measure != usual, row.measure

    another_window = Fate(LEFT_OUT, Why.OTHER_WINDOW, f"the window nearest {in_words} is pooled")
    return [
        (attempts_first, _ANOTHER_OUTCOME),
        (nearest_and_then_longest, another_window),
        (usual_measure_first, _ANOTHER_OUTCOME),
    ]


def _settle(
    rows: list[Entry],
    fates: dict[Entry, Fate],
    rules: Sequence[_Rule],
    of_reports: set[str],
    prefer: Sequence[str],
) -> Waiting | None:
    """Add to ``fates`` the rows of one trial that lose. Returns what waits, if anything does."""
    while clash := column_of_two_trials(rows, of_reports):
        losers = _not_preferred([clash], prefer)
        if not losers:
            return Waiting(rows, Obstacle.TWO_TRIALS, clash)
        fates |= losers
        rows = remaining(rows, fates)

    for rank, fate in rules:
        best = min(map(rank, rows))
        fates |= {row: fate for row in rows if rank(row) != best}
        rows = remaining(rows, fates)

    while obstacle := obstacle_among(rows):
        losers = _needless(rows, obstacle) or _not_preferred(differing_columns(rows), prefer)
        if not losers:
            return Waiting(rows, obstacle)
        fates |= losers
        rows = remaining(rows, fates)

    doubt = column_against_direction(rows)
    return Waiting(rows, Obstacle.DIRECTION, doubt) if doubt else None


def _needless(rows: Sequence[Entry], obstacle: Obstacle) -> dict[Entry, Fate]:
    """The rows whose going removes an obstacle, and loses nobody."""
    if obstacle is Obstacle.ARM_ON_BOTH_SIDES:
        between = between_two_arms(rows)
        arms_kept = {row.exp_figures for row in rows if row not in between}
        spare = [row for row in between if row.exp_figures in arms_kept]
        return leave_out(spare, Why.NO_CONTROL, "it compares two experimental arms")
    arms = {name_key(row.arm) for row in rows} - {""}
    if len(arms) > 1 or differ(rows, lambda row: (row.exp_figures, row.con_figures, row.sign)):
        return {}
    return copies_among(rows)


def _not_preferred(columns: Sequence[Column], prefer: Sequence[str]) -> dict[Entry, Fate]:
    """The rows that lose to the first preference that tells any of them apart."""
    for wanted in prefer:
        key = name_key(wanted)
        for column in columns:
            if column.role is Role.REMARK and column.is_numeric:
                continue
            cells = column.cells
            losers = [row for row in cells if name_key(cells[row]) != key]
            if len(losers) == len(cells):  # a whole cell comes before a part of one
                losers = [row for row in cells if key not in names_in(cells[row])]
            if 0 < len(losers) < len(cells):
                return leave_out(losers, Why.NOT_PREFERRED, f"{wanted!r} is preferred")
    return {}


def names_in(cell: str) -> set[str]:
    """The names by which a cell can be preferred: all of it, and what is in or out of brackets."""
    return set(map(name_key, [cell, *re.split(r"[()\[\]]", cell)])) - {""}
