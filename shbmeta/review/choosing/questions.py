"""What the user is asked about rows that wait, and told about those that are pooled.

Each question and each remark is made once for the whole table, in an order that is not the table's.
See "Checking a table".
"""

import difflib
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import combinations

import numpy as np

from ...errors import InputError, shown
from ...messages import Level, Message, capitalised, grouped_by, listed
from ...study.cells import sign_of_clusters
from ...study.names import words_of
from ...study.outcomes import meaning_of
from ...study.studies import Fate
from ..reading.records import Why
from .entries import (
    Column,
    Comparison,
    Entry,
    Role,
    by_role,
    differing_columns,
    is_one_of,
    outcome_column,
    rows_of,
)
from .people import (
    REPORT_ROLES,
    Obstacle,
    Waiting,
    arm_name,
    has_named_controls,
    has_unnamed_arms,
    obstacle_among,
    remark_on_a_split,
    stated_split,
    without_analysis,
)

_MOST_NAMES = 20  # in one sentence
_MOST_COMPARED = 12  # rows with the same figures; so many agree only by chance
_ALIKE = 0.8  # the share of their letters that two names have in common
_GROWTH = 1.5  # a later window has seldom so many more young people than an earlier one

_HOW_TO_PLACE = (
    "write behaviour, ideation or deaths in a column outcome_family (and yes in a column "
    "higher_is_better, if more of it is better)"
)
_HIGHER_IS_WORSE = (
    "a higher count or a higher score is taken to be worse. If higher is better, write yes in a "
    "column higher_is_better."
)


class Remark(StrEnum):
    """What may be said beside a result, in this order. The braces stand for what it is said of."""

    MADE_UP = "The numbers of {} are illustrative, and are no evidence."
    UNKNOWN = "The outcome is not understood ({}), so " + _HIGHER_IS_WORSE
    MISSED = (
        "Left out, because the outcome is not understood: {}. "
        f"To pool such a row, {_HOW_TO_PLACE}."
    )
    EXCLUDED = "Left out, as you have marked: {}. If such a column means something else, rename it."
    MARKED = (
        "Rows of {} are pooled, though a cell of each says that something is excluded. To leave a "
        "row out, write no in a column include."
    )
    OTHER_ARMS = (
        "These arms are left out, because they lack the outcome, window or scale at which their "
        "trial is pooled: {}. If one has a control of its own, give it its own name in the column "
        "study."
    )
    LARGER_LATER = (
        "Far more young people were counted at a later window in {}. If those rows are another "
        "trial, give it its own name in the column study."
    )
    INDEPENDENT = (
        "Rows of {} with different outcomes, windows or controls count as independent. If they "
        "describe the same young people, keep one."
    )
    UNNAMED_ARMS = "Rows of {} are taken as arms with one control. Name the arms."
    EQUAL_ARMS = (
        "Arms of {} have the same figures, and all count. If they are one arm, give them one name."
    )
    ADDED_UP = (
        "The controls in these trials' rows differ, so they are taken as different young people "
        "and added up: {}. If that is right, write yes in a column control_split. If they are one "
        "group, give it the same figures in every row."
    )
    NAMESAKES = (
        "These may count the same young people twice, going by their names and figures: {}. If "
        "any are one trial, give them one name, and name their arms."
    )
    SUM = "The counts of {} add up the rows beside them. Delete any row that is a total."

    # These are notes, and the others warnings.
    DIRECTION = "No outcome is named, so " + _HIGHER_IS_WORSE
    TURNED = "Turned round, because higher is better: {}."
    WINDOW = (
        "Where a trial has several windows, {}. The rule is to take the one nearest the horizon if "
        "you give a horizon, and nearest six months if you do not."
    )


_NOTES = (Remark.DIRECTION, Remark.TURNED, Remark.WINDOW)

Findings = Iterator[tuple[Remark, str]]  # each with a trial, row or outcome that it is said of


# Questions.


def questions_about(waiting: Sequence[Waiting]) -> list[Message]:
    """One question for each obstacle, about all the trials that have it."""
    questions = []
    for alike in grouped_by(waiting, lambda trial: (trial.obstacle, _needs_a_preference(trial))):
        if _needs_a_preference(alike[0]):
            questions.append(_which_is_preferred(alike))
        else:
            obstacle, quoted = alike[0].obstacle, listed(map(_quoted, alike), 3)
            text = f"{capitalised(obstacle.trouble)}: {quoted}. {obstacle.remedy}"
            questions.append(Message(text, Level.PROBLEM))
    return questions


def which_outcome(unplaced: Sequence[Entry]) -> Message:
    """The question for a table with several outcomes, none of which is understood."""
    names = _commonest_first(outcome_column(unplaced))
    options = "--outcome", names[0]
    text = (
        f"No outcome of {_trials_of(unplaced)} is understood as attempts, self-harm, ideation or "
        f"deaths by suicide: {listed(map(shown, names), _MOST_NAMES)}. Choose one, as in "
        f"{typed(options)} (in Python, outcome=). To pool several, {_HOW_TO_PLACE}."
    )
    return Message(text, Level.PROBLEM, options=options)


def _which_is_preferred(trials: Sequence[Waiting]) -> Message:
    """The question for trials whose rows an order of preference would settle."""
    columns: dict[str, Column] = {}  # each with its cells in all these trials
    for trial in trials:
        for column in _columns_to_choose_in(trial.rows):
            columns.setdefault(column.heading, column).cells.update(column.cells)

    differences, order = [], []
    for column in by_role(columns.values()):
        cells = _commonest_first(column)
        differences.append(f"the column {shown(column.heading)} ({listed(map(shown, cells))})")
        order += cells

    options = "--prefer", *dict.fromkeys(order)
    text = (
        f"In {_trials_of(rows_of(trials))}, rows with the same window differ in "
        f"{listed(differences)}. The same young people must count once, so give your order of "
        f"preference, as in {typed(options)} (in Python, prefer=[...]). Only if they are different "
        "young people, give each row its own name in the column arm, or in the column study if "
        "they are different trials."
    )
    for column in columns.values():
        if "" in column.cells.values():
            text += " Some rows have blank cells, which must be filled in to be preferred."
            return Message(text, Level.PROBLEM)
    return Message(text, Level.PROBLEM, options=options)


def _needs_a_preference(trial: Waiting) -> bool:
    return trial.obstacle is Obstacle.TWO_REPORTS and bool(_columns_to_choose_in(trial.rows))


def _columns_to_choose_in(rows: Sequence[Entry]) -> list[Column]:
    """The column that best tells the rows apart, and any that would be needed after it.

    A remark or a number seldom tells rows apart, so there may be none.
    """
    for column in differing_columns(rows):
        if column.role in REPORT_ROLES or not (column.role is Role.REMARK or column.is_numeric):
            needed = [column]
            for group in column.groups():
                if obstacle_among(group) is Obstacle.TWO_REPORTS:
                    needed += _columns_to_choose_in(group)
            return needed
    return []


def _commonest_first(column: Column) -> list[str]:
    """A column's cells, each in one spelling: the usual choice, and then those of most trials."""
    ranked = []
    for rows in column.groups():
        cell = min(column.cells[row] for row in rows)
        trials = {row.trial for row in rows}
        ranked.append((not is_one_of(cell, "usual"), -len(trials), cell))
    return [cell for _, _, cell in sorted(ranked)]


def _quoted(trial: Waiting) -> str:
    """A trial's rows in the user's words: the cells that differ, and the results."""
    columns = [column for column in differing_columns(trial.rows) if not column.is_numeric][:2]
    if trial.cause:
        columns = [trial.cause]

    lines = []
    for row in trial.rows:
        cells = [f"{column.heading} {shown(column.cells[row])}" for column in columns]
        results = f"{row.exp} against {row.con}"
        if not row.has_counts:
            results = f"input_row {row.input_row}, whose window and counts were not saved"
        lines.append(", ".join([*cells, results]))
    quoted = listed(sorted(lines))
    remark = remark_on_a_split(trial.rows)
    if remark:
        quoted += f"; with the remark {shown(remark)}"
    return f"{trial.rows[0].study} ({quoted})"


def _trials_of(rows: Iterable[Entry]) -> str:
    return listed(sorted(row.study for row in rows))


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


# Remarks.


def remarks_on(
    comparisons: Sequence[Comparison],
    fates: Mapping[Entry, Fate],
    missed: Sequence[Entry] = (),
) -> list[Message]:
    """The warnings and notes on these comparisons, given the fates of the other rows."""
    rows = rows_of(comparisons)
    findings = [
        *_on_rows_used(rows),
        *_on_rows_left_out(rows, fates),
        *_within_trials(comparisons),
        *_between_trials(rows),
        *_sums_of_neighbours(rows),
    ]
    findings += [(Remark.MISSED, _with_outcome(row)) for row in missed]

    messages = []
    for remark in Remark:
        names = sorted(name for found, name in findings if found is remark)
        if names:
            level = Level.NOTE if remark in _NOTES else Level.WARNING
            text = remark.format(listed(names, _MOST_NAMES))
            messages.append(Message(text, level, remark.name.lower()))
    return messages


def _with_outcome(row: Entry) -> str:
    return f"{row.study} ({shown(row.outcome_name)})"


def _on_rows_used(rows: Sequence[Entry]) -> Findings:
    """Made-up numbers, a cell that says "excluded", and which way is taken to be better."""
    for row in rows:
        if row.made_up:
            yield Remark.MADE_UP, row.study
        if any(is_one_of(cell, "excluded") for cell in row.texts.values()):
            yield Remark.MARKED, row.study  # under an unknown heading, it may be said of patients
        if row.higher_is_better:
            yield Remark.TURNED, _with_outcome(row)
        if row.has_direction or (row.meaning.kind and not row.meaning.is_good):
            continue
        if row.outcome_name:
            yield Remark.UNKNOWN, shown(row.outcome_name)
        else:
            yield Remark.DIRECTION, row.study


def _on_rows_left_out(rows: Sequence[Entry], fates: Mapping[Entry, Fate]) -> Findings:
    """Rows that the user marked, and rows that lost to another yet may hold other young people."""
    pooled = {own[0].trial: own for own in grouped_by(rows, lambda row: row.trial)}
    for gone, fate in fates.items():
        if fate.code is Why.EXCLUDED:
            yield Remark.EXCLUDED, f"{gone.study} ({fate.reason})"
        if fate.code is Why.OTHER_WINDOW:
            yield Remark.WINDOW, fate.reason

        own = pooled.get(gone.trial)
        if own and fate.code in (Why.OTHER_OUTCOME, Why.OTHER_WINDOW, Why.NOT_PREFERRED):
            name, arms = arm_name(gone), set(map(arm_name, own))
            is_later = gone.years > own[0].years and gone.outcome_key == own[0].outcome_key
            if name and all(arms) and name not in arms:
                yield Remark.OTHER_ARMS, f"{gone.study}, {gone.arm or name[0]}"
            elif is_later and gone.con.n > _GROWTH * sum(row.con.n for row in own):
                yield Remark.LARGER_LATER, gone.study


def _within_trials(comparisons: Sequence[Comparison]) -> Findings:
    """Trials in which some young people may still count twice."""
    for first, *others in grouped_by(comparisons, lambda comparison: comparison.study):
        rows, split = first.rows, stated_split(first.rows)
        if others:
            yield Remark.INDEPENDENT, first.study
        elif split == "yes":
            continue
        elif has_unnamed_arms(rows):
            yield Remark.UNNAMED_ARMS, first.study
        elif not split and len({row.exp_figures for row in rows}) < len(first.arms):
            yield Remark.EQUAL_ARMS, first.study
        elif len(first.controls) > 1 and not has_named_controls(rows):
            yield Remark.ADDED_UP, f"{first.study} ({first.con})"


def _between_trials(rows: Sequence[Entry]) -> Findings:
    """Trials of different names that may be one: lettered arms, or two papers on one trial."""
    for names in grouped_by({row.study for row in rows}, _without_report):
        if len(names) > 1:
            for name in names:
                yield Remark.NAMESAKES, name

    rows = sorted(rows, key=lambda row: (row.trial, str(row.exp_figures)))
    unequal = [row for row in rows if row.has_counts and row.exp.n != row.con.n]
    groups = grouped_by(rows, lambda row: row.con_figures)
    groups += grouped_by(unequal, lambda row: (row.exp.n, row.con.n))
    for same in groups:
        for first, second in combinations(same[:_MOST_COMPARED], 2):
            if first.trial != second.trial and _look_alike(first, second):
                yield Remark.NAMESAKES, first.study
                yield Remark.NAMESAKES, second.study


def _without_report(name: str) -> str:
    """The key of a trial's name, less such words as "per protocol" or "(12 months)"."""
    head, bracket, aside = name.rpartition("(")
    return without_analysis(head if bracket and meaning_of(aside).names_nothing else name)


def _look_alike(first: Entry, second: Entry) -> bool:
    """Whether rows have the same figures in arms of unequal size, or names that are alike."""
    are_twins = first.exp_figures == second.exp_figures and first.con_figures == second.con_figures
    return (
        (are_twins and first.exp.n != first.con.n)
        or words_of(first.study)[:1] == words_of(second.study)[:1]
        or difflib.SequenceMatcher(None, first.trial, second.trial).ratio() > _ALIKE
    )


def _sums_of_neighbours(rows: Sequence[Entry]) -> Findings:
    """Rows whose four counts add up a run of two or more rows just above or just below them."""
    rows = [row for row in rows if row.measure == "proportion" and row.has_counts]
    for in_order in (rows, rows[::-1]):
        so_far = np.zeros(4)
        rows_that_make: dict[tuple, int] = {}  # for each running total, its number of rows
        for number, row in enumerate(in_order):
            counts = row.exp.events, row.exp.n, row.con.events, row.con.n
            start_of_run = rows_that_make.get(tuple(so_far - counts), number)
            if number - start_of_run > 1:
                yield Remark.SUM, row.label
            rows_that_make[tuple(so_far)] = number
            so_far += counts


def clusters_not_allowed_for(comparisons: Sequence[Comparison]) -> list[str]:
    """A warning of trials with a cell such as an ICC, for results that show no notes of a fit."""
    unadjusted = rows_of(one for one in comparisons if one.design_effect == 1)
    rows = [row for row in unadjusted if sign_of_clusters(row.texts)]
    if not rows:
        return []
    heading = min(sign_of_clusters(row.texts) for row in rows)
    return [
        f"The column {shown(heading)} suggests clusters in {_trials_of(rows)}. They are not "
        "allowed for, so the interval may be too narrow. Give a column design_effect."
    ]


def refuse_repeated_arms(comparisons: Sequence[Comparison]) -> None:
    """Refuse an arm with two controls, for an analysis that can add nothing up."""
    repeated = []
    for comparison in comparisons:
        if len(comparison.arms) < len(comparison.rows):
            repeated.append(f"{comparison.study} (whose controls make {comparison.con})")
    if repeated:
        raise InputError(
            "two-stage pooling takes each row's own effect, so an arm that stands against two "
            f"controls would count twice: {listed(sorted(repeated))}. Give the arm one row, with "
            "its controls added up, and fit again. The other ways of pooling add them up for you."
        )
