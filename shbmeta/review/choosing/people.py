"""Which rows of one trial describe the same young people, and which describe others.

Rows with the same kind of outcome and the same window can be added up into one comparison, in which
each young person counts once. Or else there is an obstacle, and the user is asked. See "Checking a
table".
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import product

from ...messages import grouped_by
from ...study.names import name_key, words_of
from ...study.outcomes import meaning_of
from ...study.row import Arm
from ..reading.grid import is_total
from .entries import (
    CELL_WORDS,
    Column,
    Comparison,
    Entry,
    Role,
    comparison_of,
    differ,
    differing_columns,
    is_one_of,
    own_columns,
    phrases_in,
    role_of,
)
from .screening import is_sum

# Rows that differ in a column of one of these roles are reports on the same young people.
REPORT_ROLES = (Role.ANALYSIS, Role.TIME, Role.INSTRUMENT, Role.OUTCOME, Role.RATER)

_CLEARLY_LARGER = 1.25  # than another arm, for a trial that randomised about equally
_ABOUT_EQUAL = 0.1
_UNEQUAL = 1.1  # a ratio of sizes
_FAR_APART = 1.5  # a ratio that loss to follow-up seldom explains


class Obstacle(Enum):
    """What stops a trial's rows from being pooled: the trouble, and how the user can answer it."""

    TWO_REPORTS = (
        "rows with the same outcome and window may be the same young people",
        "If they are, delete all but one. If not, give each its own name in the column arm, or in "
        "the column study if they are different trials.",
    )
    TWO_TRIALS = (
        "rows of one name look like different trials",
        "If they are, give each its own name in the column study, as in 2015a and 2015b. If they "
        "are one trial, make those cells agree, or name the one to keep with --prefer.",
    )
    UNNAMED_CONTROLS = (
        "one experimental arm stands against two controls that have no names",
        "If they are different young people, name them in a column comparator, and they will be "
        "added up. If not, delete all but one, or name the one to keep with --prefer.",
    )
    ONE_ARM_TWO_NAMES = (
        "arms of different names have the same figures, and may be one arm",
        "If they are, give them one name in the column arm, and name their controls in a column "
        "comparator. If they are not, write yes in a column control_split if each has a control "
        "of its own, and no if they share one.",
    )
    TOTAL_THAT_IS_NO_SUM = (
        "an arm is named as a total, but is not the sum of the others",
        "If it is a total, delete it or its parts. If it is an arm, rename it in the column arm.",
    )
    ARM_ON_BOTH_SIDES = (
        "one group is the experimental arm of one row and the control of another",
        "Give every experimental arm the trial's control, or name the control with --prefer.",
    )
    WHOLE_AND_SHARES = (
        "a control is whole in one row and shared out in others, so it would count twice",
        "Write the whole control in every row and name the arms in a column arm, or choose one "
        "comparison with --outcome and its number. If each row has a control of its own after "
        "all, write yes in a column control_split.",
    )
    CONTROLS_DISAGREE = (
        "the arms of one trial give different figures for its control",
        "If it is one group, write the same figures in every row. If each row has young people "
        "of its own, write yes in a column control_split.",
    )
    PERHAPS_SHARES = (
        "the same control figures stand in each row, but may be equal shares of a larger group",
        "In a column control_split, write yes if each row holds only its share, and no if each "
        "repeats the whole control.",
    )
    CONTROL_AS_AN_ARM = (
        "an experimental arm has the name of a control",
        "If it is a second control, give each arm a row against it, and name the controls in a "
        "column comparator. If it is to count as an intervention, rename it in the column arm.",
    )
    DIRECTION = (
        "a cell says that a higher figure is better, or that a score is a change from baseline",
        "In a column higher_is_better, write no if a higher figure is worse, and yes if a higher "
        "score is better. Name a good outcome for what was counted, as in 'Free of self-harm'. In "
        "place of a change, give the scores at follow-up if you can.",
    )

    def __init__(self, trouble: str, remedy: str) -> None:
        self.trouble = trouble
        self.remedy = remedy


@dataclass(frozen=True)
class Waiting:
    """A trial whose rows wait for an answer."""

    rows: list[Entry]
    obstacle: Obstacle
    cause: Column | None = None  # the column that raised the obstacle, if one did


# Arms and controls.


def whole_trial(rows: Sequence[Entry]) -> Comparison:
    """The one comparison of a trial's rows, among which there is no obstacle."""
    if len(rows) == 1 and not rows[0].made_up:
        return comparison_of([rows], [rows], rows[0].study)  # the trial's name is label enough
    return comparison_of(arms_of(rows), _controls_of(rows))


def arms_of(rows: Sequence[Entry]) -> list[list[Entry]]:
    """The rows of each experimental arm. A row that names none is known by its results."""
    names = {row.exp_figures: arm_name(row) for row in sorted(rows, key=arm_name)}
    return grouped_by(rows, lambda row: arm_name(row) or names[row.exp_figures] or row.exp_figures)


def _controls_of(rows: Sequence[Entry]) -> list[list[Entry]]:
    """The rows of each control group. Rows with the same control figures share one, as a rule.

    But if a control was shared out, as 40, 39 and 39, each row holds young people of its own.
    """
    if not rows[0].has_counts:
        return [list(rows)]
    are_shares = _controls_differ(rows) and _are_even(rows) and not has_named_controls(rows)
    if are_shares or stated_split(rows) == "yes":
        return [[row] for row in rows]

    controls = []
    for same in grouped_by(rows, lambda row: row.con_figures):
        if _repeats_an_arm(same):  # two controls of one arm that happen to agree
            controls += grouped_by(same, _control_name)
        else:
            controls.append(same)
    return controls


def arm_name(row: Entry) -> tuple[str, ...]:
    """What names the experimental arm; empty if nothing does."""
    name = without_analysis(row.arm)
    return (name, *row.says(Role.ARM)) if name else row.says(Role.ARM)


def without_analysis(name: str) -> str:
    """The key of a name, less any words for an analysis, as in "Therapy (completers)"."""
    text = f" {' '.join(words_of(name))} "
    for phrase in sorted(phrases_in(name, "analysis"), key=len, reverse=True):
        text = text.replace(f" {phrase} ", " ")
    return name_key(text)


def _control_name(row: Entry) -> tuple[str, ...]:
    return row.says(Role.CONTROL) + row.says(Role.COMPARISON)


def has_unnamed_arms(rows: Sequence[Entry]) -> bool:
    """Whether two or more of the arms have no name."""
    return sum(not any(map(arm_name, arm)) for arm in arms_of(rows)) > 1


def has_named_controls(rows: Sequence[Entry]) -> bool:
    """Whether the rows name more than one control."""
    names = {row.says(Role.CONTROL) for row in rows} - {()}
    return len(names) > 1 or _repeats_an_arm(rows)


def _repeats_an_arm(rows: Sequence[Entry]) -> bool:
    return len(arms_of(rows)) < len(rows)


def _controls_differ(rows: Sequence[Entry]) -> bool:
    return differ(rows, lambda row: row.con_figures)


def _are_even(rows: Sequence[Entry]) -> bool:
    """Whether the controls differ in size by one at most, as the shares of a group do."""
    sizes = [row.con.n for row in rows]
    return max(sizes) - min(sizes) <= 1


def stated_split(rows: Sequence[Entry]) -> str:
    """What the column ``control_split`` says of these rows: yes, no or nothing."""
    answers = {words_of(row.cell("control_split")) for row in rows} - {()}
    for answer in ("yes", "no"):
        if answers and answers.issubset(CELL_WORDS[answer]):
            return answer
    return ""


# Obstacles among rows with the same window.


def obstacle_among(rows: Sequence[Entry]) -> Obstacle | None:
    """What stops these rows from being added up; None if nothing does."""
    if len(rows) == 1:
        return None
    for column in differing_columns(rows):
        if column.role in REPORT_ROLES and len(column.groups()) > 1:
            return Obstacle.TWO_REPORTS
    if differ(rows, lambda row: row.higher_is_better):
        return Obstacle.TWO_REPORTS
    if _has_a_total(rows):
        return Obstacle.TOTAL_THAT_IS_NO_SUM
    split = stated_split(rows)
    if split != "yes" and _has_whole_and_shares(rows):
        return Obstacle.WHOLE_AND_SHARES
    return _obstacle_in_arms(rows, split) or _obstacle_in_controls(rows, split)


def _has_a_total(rows: Sequence[Entry]) -> bool:
    """Whether the largest arm is named as a total, and is clearly larger than every other."""
    largest = max(rows, key=lambda row: (row.exp.n, is_total(row.arm)))
    others = [row.exp.n for row in rows if row.exp_figures != largest.exp_figures]
    return bool(others) and is_total(largest.arm) and largest.exp.n > _CLEARLY_LARGER * max(others)


def _has_whole_and_shares(rows: Sequence[Entry]) -> bool:
    """Whether the largest control is the sum of the others, or one of them is a share of it."""
    whole = max(rows, key=lambda row: (row.con.n, str(row.con_figures)))
    others = [row for row in rows if row.con_figures != whole.con_figures]
    for row in others:
        if row.says(Role.CONTROL) == whole.says(Role.CONTROL) and _is_share(row.con, whole.con):
            return True
    return len(others) > 1 and is_sum(whole.con, [row.con for row in others])


def _is_share(share: Arm, whole: Arm) -> bool:
    """Whether a group is a half, a third or a quarter of another, to the nearest young person."""
    for parts in (2, 3, 4):
        exact = whole.shared_between(parts)
        same_results = abs(exact.events - share.events) < 1 or exact.mean == share.mean
        if abs(exact.n - share.n) < 1 and same_results:
            return True
    return False


def _obstacle_in_arms(rows: Sequence[Entry], split: str) -> Obstacle | None:
    arms = arms_of(rows)
    if any(differ(arm, lambda row: row.exp_figures) for arm in arms):
        return Obstacle.TWO_REPORTS
    for arm in arms:
        if len(arm) > 1 and len(set(map(_control_name, arm)) - {()}) < len(arm):
            return Obstacle.UNNAMED_CONTROLS

    # "CBT v usual care" and "CBT v waiting list" have the same figures. But counts often agree by
    # chance, so they are suspect only against different controls.
    for alike in grouped_by(arms, lambda arm: arm[0].exp_figures):
        other_controls = differ(alike, lambda arm: frozenset(row.con_figures for row in arm))
        if not split and len(alike) > 1 and (other_controls or rows[0].measure == "score"):
            return Obstacle.ONE_ARM_TWO_NAMES
    if len(arms) > 1 and any(is_one_of(row.arm, "control_arm") for row in rows):
        return Obstacle.CONTROL_AS_AN_ARM

    if has_unnamed_arms(rows) and split != "yes":
        telling_roles = (*REPORT_ROLES, Role.ARM, Role.UNKNOWN, Role.STATUS)
        columns = differing_columns(rows)
        is_told = any(one.role in telling_roles and not one.is_numeric for one in columns)
        if is_told or _controls_differ(rows):
            return Obstacle.TWO_REPORTS
    return None


def _obstacle_in_controls(rows: Sequence[Entry], split: str) -> Obstacle | None:
    if between_two_arms(rows):
        return Obstacle.ARM_ON_BOTH_SIDES
    if split == "yes" or not rows[0].has_counts or has_named_controls(rows):
        return None
    if _controls_differ(rows):
        too_large_for_a_share = any(row.con.n > _CLEARLY_LARGER * row.exp.n for row in rows)
        if split == "no" or too_large_for_a_share:
            return Obstacle.CONTROLS_DISAGREE
    elif not split and (remark_on_a_split(rows) or _controls_make_one_arm(rows)):
        return Obstacle.PERHAPS_SHARES
    return None


def between_two_arms(rows: Sequence[Entry]) -> list[Entry]:
    """The rows whose control is another row's experimental arm, as in a trial's A against B."""
    if not (differ(rows, _control_name) and _controls_differ(rows)):
        return []
    arms = {row.exp_figures for row in rows}
    return [row for row in rows if row.con_figures in arms - {row.exp_figures}]


def remark_on_a_split(rows: Sequence[Entry]) -> str:
    """A cell that speaks of a control that was halved or shared out; empty if none does."""
    remarks = []
    for row in rows:
        for heading, cell in row.texts.items():
            if (
                role_of(heading) in (Role.REMARK, Role.UNKNOWN, Role.CONTROL)
                and phrases_in(cell, "split")
                and phrases_in(f"{heading} {cell}", "control")
            ):
                remarks.append(cell)
    return min(remarks, default="")


def _controls_make_one_arm(rows: Sequence[Entry]) -> bool:
    """Whether the rows' equal controls together are just the size of one experimental arm."""
    if any(row.cell("condition_arm2") for row in rows):
        return False  # Metapsy repeats a control whole
    usual_arm = sum(row.exp.n for row in rows) / len(rows)
    return abs(len(rows) * rows[0].con.n - usual_arm) <= _ABOUT_EQUAL * usual_arm


def column_against_direction(rows: Sequence[Entry]) -> Column | None:
    """A column that says the rows' figures may run the other way, if the user has not said."""
    for column in own_columns(rows):
        for row, cell in column.cells.items():
            # "No self-harm" may describe those who were enrolled, but not if most had the event.
            is_score = row.measure == "score"
            most_had_it = 2 * (row.exp.events + row.con.events) > row.exp.n + row.con.n
            is_good = (most_had_it or is_score) and meaning_of(cell, row.measure).is_good
            is_change = is_score and row.meaning.kind and is_one_of(cell, "change")
            is_in_doubt = is_good or is_change or phrases_in(cell, "higher_is_better")
            if is_in_doubt and not row.has_direction:
                return column
    return None


# Rows of one name that look like two trials, whatever their outcomes and windows. The rules would
# take them for two reports of one trial, and drop one.


def column_of_two_trials(rows: Sequence[Entry], of_reports: Collection[str]) -> Column | None:
    """A column, such as the country, in which rows differ that also differ in size."""
    if stated_split(rows) == "yes" or not rows[0].has_counts:
        return None
    is_one_report = not differ(rows, lambda row: row.what_and_when)
    are_shares = is_one_report and _are_even(rows)

    for column in differing_columns(rows):
        groups = column.groups()
        if column.role is Role.IDENTITY and not are_shares:
            if differ(groups, lambda group: frozenset(row.con.n for row in group)):
                return column
        elif column.role is Role.UNKNOWN and not column.is_numeric and not is_one_report:
            # A cell such as "post-treatment" or "hospital records" speaks of a report.
            cells = filter(None, column.cells.values())
            names_a_report = any(meaning_of(cell).names_nothing for cell in cells)
            ratio = _FAR_APART if names_a_report or column.heading in of_reports else _UNEQUAL
            if _sizes_are_apart(groups, ratio):
                return column
    return None


def headings_of_reports(trials: Sequence[Sequence[Entry]]) -> set[str]:
    """The columns that vary within most trials of several rows, as a source of data would."""
    longer = [rows for rows in trials if len(rows) > 1]
    varies_in: Counter[str] = Counter()
    for rows in longer:
        varies_in.update(column.heading for column in differing_columns(rows))
    return {heading for heading, number in varies_in.items() if number > max(len(longer) / 2, 1)}


def _sizes_are_apart(groups: Sequence[Sequence[Entry]], ratio: float) -> bool:
    """Whether, in both arms, every row of one group is larger than every row of another."""
    by_size = sorted(groups, key=lambda group: sorted((row.con.n, row.exp.n) for row in group))
    pairs = product(by_size[0], by_size[-1])
    return all(
        large.con.n > ratio * small.con.n and large.exp.n > ratio * small.exp.n
        for small, large in pairs
    )
