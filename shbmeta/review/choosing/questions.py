"""The rules that settle which of a trial's rows are pooled. See "Checking a table".

They are, in order: the outcome, the window, the measure, and the user's order of preference.
A row's place in the table is never one of them.

The questions about rows that no rule settles. Each is asked once for the whole table.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...errors import InputError, shown
from ...messages import counted, grouped_by, listed
from ...study.names import name_key, words_of
from ...study.outcomes import BEHAVIOUR, IDEATION, Kind, Role, cell_phrases
from ...wording.windows import window_in_words
from .entries import Entry, LeftOut, Question, Why, leave_out, remaining, trials_of, typed
from .people import (
    REPORT_ROLES,
    Column,
    Comparison,
    Obstacle,
    between_two_arms,
    column_of_two_trials,
    differing_columns,
    headings_of_reports,
    obstacle_among,
    remark_on_a_split,
)
from .screening import Place, copies_among, doubt_about_direction

USUAL_YEARS = 0.5  # the window that is preferred if no horizon is given
_ANOTHER_OUTCOME = "another outcome of the same arm is pooled"


@dataclass(frozen=True)
class Settled:
    """What the rules make of one trial. If there is an ``obstacle``, its ``rows`` wait."""

    rows: list[Entry]
    left_out: list[LeftOut]
    obstacle: Obstacle | None = None
    cause: Column | None = None  # the column that raised it, if one did


@dataclass(frozen=True)
class _Rule:
    """The rows that come first by ``rank`` stay, and the rest go for this reason."""

    rank: Callable[[Entry], tuple]
    code: Why
    reason: str


def _rules(places: dict[Entry, Place], horizon: float | None) -> list[_Rule]:
    target = USUAL_YEARS if horizon is None else horizon
    target_in_words = "six months" if horizon is None else window_in_words(horizon)

    def attempts_first(row: Entry) -> tuple:
        return places[row].family != BEHAVIOUR, places[row].kind is not Kind.ATTEMPTS

    def nearest_and_then_longest(row: Entry) -> tuple:
        if math.isnan(row.years):
            return math.inf, 0
        return round(abs(row.years - target), 9), round(-row.years, 9)

    def usual_measure_first(row: Entry) -> tuple:
        usual = "score" if places[row].family == IDEATION else "proportion"
        return row.measure != usual, row.measure

    nearest = f"the window nearest {target_in_words} is pooled"
    return [
        _Rule(attempts_first, Why.OTHER_OUTCOME, _ANOTHER_OUTCOME),
        _Rule(nearest_and_then_longest, Why.OTHER_WINDOW, nearest),
        _Rule(usual_measure_first, Why.OTHER_OUTCOME, _ANOTHER_OUTCOME),
    ]


def settle_each_trial(
    rows: Sequence[Entry], places: dict[Entry, Place], horizon: float | None, prefer: Sequence[str]
) -> list[Settled]:
    """Apply the rules to the rows of each trial."""
    trials = grouped_by(rows, lambda row: row.trial)
    rules = _rules(places, horizon)
    of_reports = headings_of_reports(trials)
    return [_settle(trial, rules, of_reports, prefer) for trial in trials]


def _settle(
    rows: list[Entry], rules: Sequence[_Rule], of_reports: set[str], prefer: Sequence[str]
) -> Settled:
    gone: list[LeftOut] = []
    while len(rows) > 1:
        clash = column_of_two_trials(rows, of_reports)
        if clash is None:
            break
        removed = _not_preferred([clash], prefer)
        if not removed:
            return Settled(rows, gone, Obstacle.TWO_TRIALS, clash)
        gone += removed
        rows = remaining(rows, removed)

    for rule in rules:
        best = min(rule.rank(row) for row in rows)
        gone += leave_out([row for row in rows if rule.rank(row) != best], rule.code, rule.reason)
        rows = remaining(rows, gone)

    while True:
        obstacle = obstacle_among(rows)
        if obstacle is None:
            break
        removed = _needless(rows, obstacle) or _not_preferred(differing_columns(rows), prefer)
        if not removed:
            return Settled(rows, gone, obstacle)
        gone += removed
        rows = remaining(rows, removed)

    doubt = doubt_about_direction(rows)
    if doubt is None:
        return Settled(rows, gone)
    return Settled(rows, gone, *doubt)


def _needless(rows: Sequence[Entry], obstacle: Obstacle) -> list[LeftOut]:
    """The rows whose going removes an obstacle, and loses nobody."""
    if obstacle is Obstacle.ARM_ON_BOTH_SIDES:
        between = between_two_arms(rows)
        arms_kept = {row.exp_figures for row in rows if row not in between}
        spare = [row for row in between if row.exp_figures in arms_kept]
        return leave_out(spare, Why.NO_CONTROL, "it compares two experimental arms")
    results = {(row.exp_figures, row.con_figures, row.sign) for row in rows}
    arms = {name_key(row.arm) for row in rows} - {""}
    if len(results) == 1 and len(arms) <= 1:
        return copies_among(rows)
    return []


def names_in(cell: str) -> set[str]:
    """The names by which a cell can be preferred: all of it, and what is in or out of brackets."""
    return {name_key(part) for part in [cell, *re.split(r"[()\[\]]", cell)]} - {""}


def _not_preferred(columns: Sequence[Column], prefer: Sequence[str]) -> list[LeftOut]:
    """The rows that lose to the first preference that tells any of them apart."""
    for wanted in prefer:
        for column in columns:
            if column.role is Role.REMARK and column.is_numeric:
                continue
            losers = _rows_without(wanted, column)
            if 0 < len(losers) < len(column.cells):
                return leave_out(losers, Why.NOT_PREFERRED, f"{wanted!r} is preferred")
    return []


def _rows_without(wanted: str, column: Column) -> list[Entry]:
    """The rows whose cell is not the one wanted. A whole cell comes before a part of one."""
    key = name_key(wanted)
    if any(name_key(cell) == key for cell in column.cells.values()):
        return [row for row, cell in column.cells.items() if name_key(cell) != key]
    return [row for row, cell in column.cells.items() if key not in names_in(cell)]


_IF_DIFFERENT_PEOPLE = (
    "If they are different young people, give each its own name in the column arm, or in the "
    "column study if they are different trials."
)

# For each obstacle: what is wrong, and the cell that answers it.
_WORDING = {
    Obstacle.TWO_REPORTS: (
        "Nothing tells apart rows with the same outcome and window",
        f"If they are the same young people, delete all but one. {_IF_DIFFERENT_PEOPLE}",
    ),
    Obstacle.TWO_TRIALS: (
        "Rows of one name look like different trials",
        "If they are, give each its own name in the column study, as in 2015a and 2015b. If they "
        "are one trial, make those cells agree, or name the one to keep with --prefer.",
    ),
    Obstacle.UNNAMED_CONTROLS: (
        "One experimental arm stands against two controls that have no names",
        "If they are different young people, name them in a column comparator, and they will be "
        "added up. If not, delete all but one, or name the one to keep with --prefer.",
    ),
    Obstacle.ONE_ARM_TWO_NAMES: (
        "Arms of different names have the same figures, and may be one arm",
        "If they are, give them one name in the column arm, and name their controls in a column "
        "comparator. If they are not, write yes in a column control_split if each has a control "
        "of its own, and no if they share one.",
    ),
    Obstacle.TOTAL_THAT_IS_NO_SUM: (
        "An arm is named as a total, but is not the sum of the others",
        "If it is a total, delete it or its parts. If it is an arm, rename it in the column arm.",
    ),
    Obstacle.ARM_ON_BOTH_SIDES: (
        "One group is the experimental arm of one row and the control of another",
        "Give every experimental arm the trial's control, or name the control with --prefer.",
    ),
    Obstacle.WHOLE_AND_SHARES: (
        "A control is whole in one row and shared out in others, so it would count twice",
        "Write the whole control in every row and name the arms in a column arm, or choose one "
        "comparison with --outcome and its number. If each row has a control of its own after "
        "all, write yes in a column control_split.",
    ),
    Obstacle.CONTROLS_DISAGREE: (
        "The arms of one trial give different figures for its control",
        "If it is one group, write the same figures in every row. If each row has young people "
        "of its own, write yes in a column control_split.",
    ),
    Obstacle.PERHAPS_SHARES: (
        "The same control figures stand in each row, but may be equal shares of a larger group",
        "In a column control_split, write yes if each row holds only its share, and no if each "
        "repeats the whole control.",
    ),
    Obstacle.CONTROL_AS_AN_ARM: (
        "An experimental arm has the name of a control",
        "If it is a second control, give each arm a row against it, and name the controls in a "
        "column comparator. If it is to count as an intervention, rename it in the column arm.",
    ),
    Obstacle.GOOD_OUTCOME: (
        "A cell says that a higher figure is better",
        "If so, write yes in a column higher_is_better for a score, or name the outcome for what "
        "was counted, as in 'Free of self-harm'. If higher is worse, write no in that column.",
    ),
    Obstacle.CHANGE_SCORE: (
        "A cell says that a score is a change from baseline",
        "Give the scores at follow-up if you can. To pool the change, write yes in a column "
        "higher_is_better if a larger figure is an improvement, and no if it is not.",
    ),
}


def questions_about(waiting: Sequence[Settled]) -> list[Question]:
    """The questions for these trials, in an order that is not the table's."""
    by_preference, others = [], []
    for trial in sorted(waiting, key=lambda trial: trial.rows[0].trial):
        if trial.obstacle is Obstacle.TWO_REPORTS and _telling_column(trial.rows):
            by_preference.append(trial.rows)
        else:
            others.append(trial)

    questions = []
    for trials in grouped_by(by_preference, _are_surely_the_same_people):
        questions.append(_which_is_preferred(trials))
    for alike in grouped_by(others, lambda trial: trial.obstacle):
        questions.append(_about_cells(alike))
    return questions


def _telling_column(rows: Sequence[Entry]) -> Column | None:
    """The column that best tells rows apart. A remark or a number seldom does."""
    for column in differing_columns(rows):
        if column.role in REPORT_ROLES:
            return column
        if column.role is not Role.REMARK and not column.is_numeric:
            return column
    return None


def _are_surely_the_same_people(rows: Sequence[Entry]) -> bool:
    column = _telling_column(rows)
    return column is not None and column.role in REPORT_ROLES


def _columns_to_choose_in(rows: Sequence[Entry]) -> list[Column]:
    """The column that tells the rows apart, and any that would be needed after it."""
    column = _telling_column(rows)
    if column is None:
        return []
    needed = [column]
    for group in column.groups():
        if obstacle_among(group) is Obstacle.TWO_REPORTS:
            needed += _columns_to_choose_in(group)
    return needed


def _commonest_first(columns: Sequence[Column]) -> list[tuple[str, int]]:
    """The cells of one heading with their numbers of trials, and the usual choice first."""
    spellings: dict[str, str] = {}
    trials = set()
    for column in columns:
        for row, cell in column.cells.items():
            if cell:
                spellings[name_key(cell)] = min(cell, spellings.get(name_key(cell), cell))
                trials.add((name_key(cell), row.trial))
    counts = Counter(spellings[key] for key, _ in trials)

    def rank(cell: str) -> tuple:
        return words_of(cell) not in cell_phrases("usual"), -counts[cell], cell

    return [(cell, counts[cell]) for cell in sorted(counts, key=rank)]


def _which_is_preferred(trials: Sequence[Sequence[Entry]]) -> Question:
    """One question for all the trials whose rows an order of preference would settle."""
    rows: list[Entry] = []
    columns: list[Column] = []
    for trial in trials:
        rows += trial
        columns += _columns_to_choose_in(trial)
    columns.sort(key=lambda column: (list(Role).index(column.role), column.heading))

    headings, differences, order = [], [], []
    for same in grouped_by(columns, lambda column: column.heading):
        cells = _commonest_first(same)
        held = [f"{shown(cell)} in {counted(number, 'trial')}" for cell, number in cells]
        if len(trials) == 1:
            held = [shown(cell) for cell, _ in cells]
        if not all(all(column.cells.values()) for column in same):
            held.append("and blank cells, which must be filled in to be preferred")
        headings.append(same[0].heading)
        differences.append(f"the column {shown(same[0].heading)} ({listed(held, 8)})")
        order += [cell for cell, _ in cells]
    order = list(dict.fromkeys(order))

    text = (
        f"In {counted(len(trials), 'trial')} ({trials_of(rows)}), rows with the same window differ "
        f"in {' and in '.join(differences)}. The same young people must count once, so give your "
        f"order of preference, as in --prefer {typed(order)} (in Python, prefer=[...])."
    )
    brief = f"its trial's rows differ in {' and '.join(headings)}"
    remedy = "Choose with --prefer."
    if not _are_surely_the_same_people(trials[0]):
        text += f" {_IF_DIFFERENT_PEOPLE}"
        remedy += f" {_IF_DIFFERENT_PEOPLE}"
    if not all(all(column.cells.values()) for column in columns):
        order = []  # the blank cells could not be chosen
    return Question(text, tuple(rows), brief, remedy, prefer=tuple(order))


def _quoted(trial: Settled) -> str:
    """A trial's rows in the user's words: the cells that differ, and the results."""
    columns = [column for column in differing_columns(trial.rows) if not column.is_numeric][:2]
    if trial.cause is not None:
        columns = [trial.cause]

    lines = set()
    for row in trial.rows:
        cells = []
        for column in columns:
            cells.append(f"{column.heading} {shown(column.cells[row])}")
        if row.has_counts:
            cells.append(f"{row.exp} against {row.con}")
        else:
            cells.append(f"input_row {row.input_row}, whose window and counts were not saved")
        lines.add(", ".join(cells))
    quoted = listed(sorted(lines))
    if trial.obstacle is Obstacle.PERHAPS_SHARES and remark_on_a_split(trial.rows):
        quoted += f"; with the remark {shown(remark_on_a_split(trial.rows))}"
    return f"{trial.rows[0].study} ({quoted})"


def _about_cells(trials: Sequence[Settled]) -> Question:
    """One question for all the trials that have the same obstacle."""
    trouble, remedy = _WORDING[trials[0].obstacle or Obstacle.TWO_REPORTS]
    rows: list[Entry] = []
    for trial in trials:
        rows += trial.rows
    text = f"{trouble}: {listed([_quoted(trial) for trial in trials], 3)}. {remedy}"
    return Question(text, tuple(rows), trouble[0].lower() + trouble[1:], remedy)


def refuse_repeated_arms(comparisons: Sequence[Comparison]) -> None:
    """Refuse an arm with two controls, for an analysis that can add nothing up."""
    repeated = []
    for comparison in comparisons:
        if len(comparison.arms) < len(comparison.rows):
            controls = sorted(str(control.results) for control in comparison.controls)
            repeated.append(f"{comparison.study} ({' and '.join(controls)} make {comparison.con})")
    if repeated:
        raise InputError(
            "two-stage pooling takes each row's own effect, so an arm that stands against two "
            f"controls would count twice: {listed(sorted(repeated))}. Give the arm one row, with "
            "its controls added up, and fit again. The other ways of pooling add them up for you."
        )
