"""Which rows of one trial describe the same young people, and which describe others.

The rows here have the same kind of outcome and the same window. Either they can be added up into
one comparison, or there is an obstacle, and the user is asked. See "Checking a table".

Rows of one name that look like two trials, whatever their outcomes and windows.

The rules would take them for two reports of one trial, and drop one. See "Checking a table".

One trial's rows as one comparison, in which each young person counts once.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from ...errors import MAX_ROWS
from ...messages import grouped_by
from ...study.cells import is_number
from ...study.names import is_total, name_key, phrases_in, words_of
from ...study.outcomes import Role, cell_phrases, cell_under, meaning_of, role_of
from .entries import Comparison as Comparison
from .entries import Entry, is_share, is_sum
from .entries import comparison_of as comparison_of
from .entries import every_comparison as every_comparison
from .entries import narrowed as narrowed
from .entries import share_out as share_out

# Rows that differ in a column of one of these roles are reports on the same young people.
REPORT_ROLES = (Role.ANALYSIS, Role.TIME, Role.INSTRUMENT, Role.OUTCOME, Role.RATER)

_CLEARLY_LARGER = 1.25  # than another arm, for a trial that randomised about equally
_ABOUT_EQUAL = 0.1


class Obstacle(Enum):
    """What stops a trial's rows from being pooled."""

    TWO_REPORTS = auto()  # two scales or analyses, or rows that nothing tells apart
    TWO_TRIALS = auto()
    UNNAMED_CONTROLS = auto()
    ONE_ARM_TWO_NAMES = auto()
    TOTAL_THAT_IS_NO_SUM = auto()
    ARM_ON_BOTH_SIDES = auto()
    WHOLE_AND_SHARES = auto()
    CONTROLS_DISAGREE = auto()
    PERHAPS_SHARES = auto()
    CONTROL_AS_AN_ARM = auto()
    GOOD_OUTCOME = auto()
    CHANGE_SCORE = auto()


@dataclass(frozen=True)
class Column:
    """A column in which rows differ, with each row's cell."""

    heading: str
    role: Role
    cells: dict[Entry, str]

    @property
    def is_numeric(self) -> bool:
        """Whether every filled cell is a number, as a dose or a worked-out effect is."""
        return all(is_number(cell) for cell in self.cells.values() if cell)

    def groups(self) -> list[list[Entry]]:
        """The rows that agree in this column. Those that leave it blank are in no group."""
        filled = [row for row, cell in self.cells.items() if cell]
        return grouped_by(filled, lambda row: name_key(self.cells[row]))


def differing_columns(rows: Sequence[Entry]) -> list[Column]:
    """The columns in which the rows differ, with those that matter most first."""
    columns = [
        Column("outcome", Role.OUTCOME, {row: row.outcome for row in rows}),
        Column("arm", Role.ARM, {row: row.arm for row in rows}),
    ]
    headings: set[str] = set()
    for row in rows:
        headings.update(row.texts)
    for heading in headings:
        cells = {row: row.texts.get(heading, "") for row in rows}
        columns.append(Column(heading, role_of(heading), cells))

    differing = []
    for column in columns:
        if len({name_key(cell) for cell in set(column.cells.values())}) > 1:
            differing.append(column)
    order = list(Role)
    return sorted(differing, key=lambda column: (order.index(column.role), column.heading))


@lru_cache(maxsize=MAX_ROWS)
def without_analysis(name: str) -> str:
    """The key of a name, less any words for an analysis, as in "Therapy (completers)"."""
    words = words_of(name)
    text = f" {' '.join(words)} "
    for phrase in sorted(phrases_in(words, cell_phrases("analysis")), key=len, reverse=True):
        text = text.replace(f" {' '.join(phrase)} ", " ")
    return name_key(text)


def arm_name(row: Entry) -> tuple[str, ...]:
    """What names the experimental arm; empty if nothing does."""
    name = without_analysis(row.arm)
    return (name, *row.says(Role.ARM)) if name else row.says(Role.ARM)


def _control_name(row: Entry) -> tuple[str, ...]:
    return row.says(Role.CONTROL) + row.says(Role.COMPARISON)


def arms_of(rows: Sequence[Entry]) -> list[list[Entry]]:
    """The rows of each experimental arm. A row that names none is known by its results."""
    name_by_figures = {}
    for row in sorted(rows, key=arm_name):
        if arm_name(row):
            name_by_figures[row.exp_figures] = arm_name(row)

    def identity(row: Entry) -> tuple[str, ...]:
        return arm_name(row) or name_by_figures.get(row.exp_figures, ("", row.exp_figures))

    return grouped_by(rows, identity)


def has_unnamed_arms(rows: Sequence[Entry]) -> bool:
    """Whether two or more of the arms have no name."""
    unnamed = [arm for arm in arms_of(rows) if not any(map(arm_name, arm))]
    return len(unnamed) > 1


def stated_split(rows: Sequence[Entry]) -> str:
    """What the column ``control_split`` says of these rows: yes, no or nothing."""
    answers = {words_of(cell_under("control_split", row.extra)) for row in rows} - {()}
    for answer in ("yes", "no"):
        if answers and answers <= cell_phrases(answer):
            return answer
    return ""


def has_named_controls(rows: Sequence[Entry]) -> bool:
    """Whether the rows name more than one control."""
    names = {row.says(Role.CONTROL) for row in rows} - {()}
    return len(names) > 1 or len(arms_of(rows)) < len(rows)


def controls_of(rows: Sequence[Entry]) -> list[list[Entry]]:
    """The rows of each control group. Rows with the same control figures share one, as a rule.

    But if a control was shared out, as 40, 39 and 39, each row holds young people of its own.
    """
    if len(rows) == 1 or not rows[0].has_counts:
        return [list(rows)]
    by_figures = grouped_by(rows, lambda row: row.con_figures)
    sizes = [row.con.n for row in rows]
    are_even_shares = len(by_figures) > 1 and max(sizes) - min(sizes) <= 1
    if stated_split(rows) == "yes" or (are_even_shares and not has_named_controls(rows)):
        return [[row] for row in rows]

    controls = []
    for same in by_figures:
        if len(arms_of(same)) < len(same):  # two controls of one arm that happen to agree
            controls += grouped_by(same, _control_name)
        else:
            controls.append(same)
    return controls


def between_two_arms(rows: Sequence[Entry]) -> list[Entry]:
    """The rows whose control is another row's experimental arm, as in a trial's A against B."""
    if len({_control_name(row) for row in rows}) < 2:
        return []
    if len({row.con_figures for row in rows}) < 2:
        return []
    arms = {row.exp_figures for row in rows}
    return [row for row in rows if row.con_figures in arms - {row.exp_figures}]


def obstacle_among(rows: Sequence[Entry]) -> Obstacle | None:
    """What stops these rows from being added up; None if nothing does."""
    if len(rows) == 1:
        return None
    columns = differing_columns(rows)
    for column in columns:
        if column.role in REPORT_ROLES and len(column.groups()) > 1:
            return Obstacle.TWO_REPORTS
    if len({row.higher_is_better for row in rows}) > 1:
        return Obstacle.TWO_REPORTS
    if _has_a_total(rows):
        return Obstacle.TOTAL_THAT_IS_NO_SUM
    if _has_whole_and_shares(rows):
        return Obstacle.WHOLE_AND_SHARES
    return _obstacle_in_arms(rows, columns) or _obstacle_in_controls(rows)


def _obstacle_in_arms(rows: Sequence[Entry], columns: Sequence[Column]) -> Obstacle | None:
    arms = arms_of(rows)
    for arm in arms:
        if len({row.exp_figures for row in arm}) > 1:
            return Obstacle.TWO_REPORTS
    for arm in arms:
        names = {_control_name(row) for row in arm} - {()}
        if len(arm) > 1 and len(names) < len(arm):
            return Obstacle.UNNAMED_CONTROLS

    if _may_repeat_an_arm(arms) and not stated_split(rows):
        return Obstacle.ONE_ARM_TWO_NAMES
    if len(arms) > 1 and any(words_of(row.arm) in cell_phrases("control_arm") for row in rows):
        return Obstacle.CONTROL_AS_AN_ARM
    if has_unnamed_arms(rows) and stated_split(rows) != "yes":
        if len({row.con_figures for row in rows}) > 1:
            return Obstacle.TWO_REPORTS
        for column in columns:
            if (
                column.role in (*REPORT_ROLES, Role.ARM, Role.UNKNOWN, Role.STATUS)
                and not column.is_numeric
            ):
                return Obstacle.TWO_REPORTS
    return None


def _may_repeat_an_arm(arms: Sequence[Sequence[Entry]]) -> bool:
    """Whether arms have the same figures, as "CBT v usual care" and "CBT v waiting list" do.

    Counts often agree by chance, so they are suspect only against different controls.
    """
    for alike in grouped_by(arms, lambda arm: arm[0].exp_figures):
        controls = {frozenset(row.con_figures for row in arm) for arm in alike}
        if len(alike) > 1 and (len(controls) > 1 or alike[0][0].measure == "score"):
            return True
    return False


def _has_a_total(rows: Sequence[Entry]) -> bool:
    """Whether the largest arm is named as a total, and is clearly larger than every other."""
    largest = max(rows, key=lambda row: (row.exp.n, is_total(row.arm)))
    others = [row.exp.n for row in rows if row.exp_figures != largest.exp_figures]
    return bool(others) and is_total(largest.arm) and largest.exp.n > _CLEARLY_LARGER * max(others)


def _has_whole_and_shares(rows: Sequence[Entry]) -> bool:
    """Whether the largest control is the sum of the others, or one of them is a share of it."""
    if stated_split(rows) == "yes":
        return False
    whole = max(rows, key=lambda row: (row.con.n, row.con_figures))
    others = [row for row in rows if row.con_figures != whole.con_figures]
    if len(others) > 1 and is_sum(whole.con, [row.con for row in others]):
        return True
    namesakes = [row for row in others if row.says(Role.CONTROL) == whole.says(Role.CONTROL)]
    return any(is_share(row.con, whole.con) for row in namesakes)


def _obstacle_in_controls(rows: Sequence[Entry]) -> Obstacle | None:
    if between_two_arms(rows):
        return Obstacle.ARM_ON_BOTH_SIDES
    split = stated_split(rows)
    if split == "yes" or not rows[0].has_counts or has_named_controls(rows):
        return None
    if len({row.con_figures for row in rows}) == 1:
        return Obstacle.PERHAPS_SHARES if not split and _may_be_equal_shares(rows) else None
    too_large_for_a_share = any(row.con.n > _CLEARLY_LARGER * row.exp.n for row in rows)
    return Obstacle.CONTROLS_DISAGREE if split == "no" or too_large_for_a_share else None


def remark_on_a_split(rows: Sequence[Entry]) -> str:
    """A cell that speaks of a control that was halved or shared out; empty if none does."""
    remarks = []
    for row in rows:
        for heading, cell in row.texts.items():
            if role_of(heading) in (Role.REMARK, Role.UNKNOWN, Role.CONTROL):
                speaks_of_control = phrases_in(
                    words_of(f"{heading} {cell}"), cell_phrases("control")
                )
                if speaks_of_control and phrases_in(words_of(cell), cell_phrases("split")):
                    remarks.append(cell)
    return min(remarks, default="")


def _may_be_equal_shares(rows: Sequence[Entry]) -> bool:
    """Whether a remark says so, or the rows' controls together are just the size of one arm."""
    if remark_on_a_split(rows):
        return True
    if any(cell_under("condition_arm2", row.extra) for row in rows):
        return False  # Metapsy repeats a control whole
    usual_arm = sum(row.exp.n for row in rows) / len(rows)
    return abs(len(rows) * rows[0].con.n - usual_arm) <= _ABOUT_EQUAL * usual_arm


_UNEQUAL = 1.1  # a ratio of sizes
_FAR_APART = 1.5  # a ratio that loss to follow-up seldom explains


def headings_of_reports(trials: Sequence[Sequence[Entry]]) -> set[str]:
    """The columns that vary within most trials of several rows, as a source of data would."""
    longer = [rows for rows in trials if len(rows) > 1]
    varies_in: Counter[str] = Counter()
    for rows in longer:
        varies_in.update(column.heading for column in differing_columns(rows))
    return {heading for heading, number in varies_in.items() if number > max(len(longer) / 2, 1)}


def column_of_two_trials(rows: Sequence[Entry], of_reports: Collection[str]) -> Column | None:
    """A column, such as the country, in which rows differ that also differ in size."""
    if stated_split(rows) == "yes" or not rows[0].has_counts:
        return None
    is_one_report = len({row.what_and_when for row in rows}) == 1
    sizes = [row.con.n for row in rows]
    are_shares = is_one_report and max(sizes) - min(sizes) <= 1

    for column in differing_columns(rows):
        groups = column.groups()
        if len(groups) < 2:
            continue
        if column.role is Role.IDENTITY:
            controls = {frozenset(row.con.n for row in group) for group in groups}
            if len(controls) > 1 and not are_shares:
                return column
        elif column.role is Role.UNKNOWN and not column.is_numeric and not is_one_report:
            is_of_reports = column.heading in of_reports or _speaks_of_a_report(column)
            if _sizes_are_apart(groups, _FAR_APART if is_of_reports else _UNEQUAL):
                return column
    return None


def _speaks_of_a_report(column: Column) -> bool:
    """Whether any cell is such as "post-treatment" or "hospital records"."""
    return any(meaning_of(cell).names_nothing for cell in column.cells.values() if cell)


def _sizes_are_apart(groups: Sequence[Sequence[Entry]], ratio: float) -> bool:
    """Whether, in both arms, every row of one group is larger than every row of another."""
    by_size = sorted(groups, key=lambda group: sorted((row.con.n, row.exp.n) for row in group))
    small, large = by_size[0], by_size[-1]
    con_is_apart = min(row.con.n for row in large) > ratio * max(row.con.n for row in small)
    exp_is_apart = min(row.exp.n for row in large) > ratio * max(row.exp.n for row in small)
    return con_is_apart and exp_is_apart


def whole_trial(rows: Sequence[Entry]) -> Comparison:
    """A trial's one comparison. If that is one row, the trial's name is label enough."""
    comparison = comparison_of(arms_of(rows), controls_of(rows))
    if len(rows) == 1 and not rows[0].made_up:
        return replace(comparison, label=comparison.study)
    return comparison
