"""Cells of the user's own columns that speak against pooling a row as it stands.

A column is otherwise only carried to the output, but not if it says "excluded", "change score" or
"higher is better". The words are in ``data/vocabulary/roles.toml``. See "Checking a table".

Rows that are no results of their own: baseline rows, copies and totals.

None is found by its place in the table. See "Checking a table".

Which family of outcomes each row belongs to, if any. See "Checking a table".
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from ...errors import shown
from ...messages import counted, grouped_by, listed
from ...study.cells import is_number
from ...study.names import is_total, name_key, phrases_in, words_of
from ...study.outcomes import (
    FAMILIES,
    OTHER,
    Kind,
    Role,
    cell_phrases,
    family_of,
    meaning_of,
    role_of,
)
from .entries import Entry, LeftOut, Question, Why, is_sum, leave_out, remaining, trials_of, typed
from .people import Column, Obstacle


def excluded_by_the_user(entries: Sequence[Entry]) -> list[LeftOut]:
    """Rows with no under a heading such as "Include?", or with yes under one such as "Exclude"."""
    gone: dict[Entry, LeftOut] = {}
    for column in _columns(entries, (Role.INCLUDE, Role.EXCLUDE, Role.STATUS)):
        # A column "Excluded" that holds 0, 1 and 7 counts young people, and does not say yes.
        answers = {words_of(cell) for cell in column.cells.values() if is_number(cell)}
        holds_counts = not answers <= cell_phrases("yes") | cell_phrases("no")
        for entry, cell in column.cells.items():
            if not holds_counts and _excludes(column.role, cell):
                reason = f"the column {shown(column.heading)} says {shown(cell)}"
                gone.setdefault(entry, LeftOut(entry, Why.EXCLUDED, reason))
    return list(gone.values())


def _columns(rows: Sequence[Entry], roles: Collection[Role]) -> list[Column]:
    """The rows' own columns that have one of these roles, in the order of the alphabet."""
    headings: set[str] = set()
    for row in rows:
        headings.update(row.texts)
    columns = []
    for heading in sorted(headings):
        if role_of(heading) in roles:
            cells = {row: row.texts.get(heading, "") for row in rows}
            columns.append(Column(heading, role_of(heading), cells))
    return columns


def _excludes(role: Role, cell: str) -> bool:
    words = words_of(cell)
    if words[:1] in cell_phrases("excluded"):
        return True
    if role is Role.INCLUDE:
        return words in cell_phrases("no")
    return role is Role.EXCLUDE and words in cell_phrases("yes")


def says_excluded(entry: Entry) -> bool:
    """Whether any cell is "excluded". Under an unknown heading, that may be said of patients."""
    return any(words_of(cell) in cell_phrases("excluded") for cell in entry.texts.values())


def doubt_about_direction(rows: Sequence[Entry]) -> tuple[Obstacle, Column] | None:
    """A column that says the rows' figures may run the other way, if the user has not said."""
    untold = [row for row in rows if not (row.higher_is_better or row.says_higher_is_worse)]
    for column in _columns(rows, list(Role)):
        if any(_says_change(row, column.cells[row]) for row in untold):
            return Obstacle.CHANGE_SCORE, column
        if any(_says_good(row, column.cells[row]) for row in untold):
            return Obstacle.GOOD_OUTCOME, column
    return None


def _says_change(row: Entry, cell: str) -> bool:
    is_own_outcome = row.meaning.kind is None  # its direction is said to be assumed anyway
    return (
        row.measure == "score" and not is_own_outcome and words_of(cell) in cell_phrases("change")
    )


def _says_good(row: Entry, cell: str) -> bool:
    if phrases_in(words_of(cell), cell_phrases("higher_is_better")):
        return True
    # "No self-harm" may describe those who were enrolled, but not if most of them had the event.
    most_had_it = 2 * (row.exp.events + row.con.events) > row.exp.n + row.con.n
    return (most_had_it or row.measure == "score") and meaning_of(cell, row.measure).is_good


_MOST_PARTS = 12  # among more rows than this, some would add up to any other by chance
_MOST_SUSPECTS = 20
_YEAR = re.compile(r"(19|20)\d\d")
_WORDS_OF_A_TOTAL = {"total", "overall", "pooled", "combined", "trials", "studies"}


def surplus_rows(entries: Sequence[Entry]) -> list[LeftOut]:
    """Every row that would count young people who are counted elsewhere, or count no result."""
    gone = leave_out(_baseline_rows(entries), Why.BASELINE, "measured before the intervention")
    for same in grouped_by(remaining(entries, gone), _contents):
        gone += copies_among(same)

    named = [entry for entry in remaining(entries, gone) if is_total(entry.study)]
    gone += _as_totals(named)
    gone += _as_totals(_totals_of_trials(remaining(entries, gone)))
    for rows in grouped_by(remaining(entries, gone), lambda row: (row.trial, row.what_and_when)):
        gone += _totals_within_a_trial(rows)
    return gone


def _as_totals(entries: Sequence[Entry]) -> list[LeftOut]:
    return leave_out(entries, Why.TOTAL, "a total of other rows")


def _baseline_rows(entries: Sequence[Entry]) -> list[Entry]:
    """Rows that say "baseline" in a column of time, or in any column that varies in their arm."""
    found = []
    for rows in grouped_by(entries, lambda row: (row.trial, name_key(row.arm), row.outcome_key)):
        headings: set[str] = set()
        for row in rows:
            headings.update(row.extra)
        for heading in headings:
            role = role_of(heading)
            if role is Role.TIME or (role is Role.UNKNOWN and len(rows) > 1):
                before = [row for row in rows if _says_baseline(row, heading)]
                if role is Role.TIME or len(before) < len(rows):
                    found += before
    return list(dict.fromkeys(found))


def _says_baseline(row: Entry, heading: str) -> bool:
    return words_of(row.texts.get(heading, "")) in cell_phrases("baseline")


def _contents(entry: Entry) -> tuple:
    """Equal for rows that say the same of the same young people."""
    roles = (Role.ARM, Role.CONTROL, Role.ANALYSIS, Role.TIME, Role.INSTRUMENT, Role.RATER)
    names = tuple(entry.says(role) for role in roles)
    figures = (entry.exp_figures, entry.con_figures, entry.higher_is_better)
    return entry.trial, name_key(entry.arm), entry.what_and_when, figures, names


def copies_among(same: Sequence[Entry]) -> list[LeftOut]:
    """All but one of some rows with the same results. The one that says most is kept."""
    if len(same) == 1:
        return []

    def fullest_first(entry: Entry) -> tuple:
        cells = sorted(entry.texts.items())
        return -entry.design_effect, -len(cells), cells, entry.outcome, entry.position

    kept, *copies = sorted(same, key=fullest_first)
    gone = []
    for copy in copies:
        which = "an earlier" if kept.position < copy.position else "a later"
        gone.append(LeftOut(copy, Why.COPY, f"a copy of {which} row"))
    return gone


def _sets_of_size(n: float, rows: Sequence[Entry]) -> list[list[Entry]]:
    """Every set of two or more of the rows whose experimental arms hold ``n`` in all."""
    smaller = [row for row in rows if row.exp.n < n]
    if len(smaller) > _MOST_PARTS:
        return []
    sets: list[tuple[float, list[Entry]]] = [(0, [])]
    for row in smaller:
        for size, members in list(sets):
            if size + row.exp.n <= n:
                sets.append((size + row.exp.n, [*members, row]))
    return [members for size, members in sets if size == n]


def _adds_up(whole: Entry, parts: Sequence[Entry]) -> bool:
    """Whether both arms of a row are the sums of those of other rows."""
    exp_adds_up = is_sum(whole.exp, [part.exp for part in parts])
    return exp_adds_up and is_sum(whole.con, [part.con for part in parts])


def _totals_of_trials(entries: Sequence[Entry]) -> list[Entry]:
    """Rows that add up other trials, under a name that does not look like a trial's."""
    rows = [entry for entry in entries if entry.measure == "proportion" and entry.has_counts]
    totals = []
    for group in [rows, *grouped_by(rows, lambda row: row.what_and_when)]:
        undated = [row for row in group if not _YEAR.search(row.study)]
        everyone = sum(row.exp.n for row in group)
        fewest_rows = 3 if len(undated) == 1 else 4
        for row in undated:
            is_half = len(group) >= fewest_rows and 2 * row.exp.n == everyone
            if is_half and _adds_up(row, [other for other in group if other is not row]):
                totals.append(row)

        hinted = [row for row in group if _WORDS_OF_A_TOTAL.intersection(words_of(row.study))]
        suspects = hinted + undated if 2 * len(undated) < len(group) else hinted
        if len(suspects) > _MOST_SUSPECTS:
            continue
        for row in suspects:
            fewest_parts = 2 if row in hinted else 3
            others = [other for other in group if other.trial != row.trial]
            for parts in _sets_of_size(row.exp.n, others):
                if len(parts) >= fewest_parts and _adds_up(row, parts):
                    totals.append(row)
    return list(dict.fromkeys(totals))


def _ways_to_make(whole: Entry, rows: Sequence[Entry]) -> list[list[Entry]]:
    """The sets of a trial's rows that make this one, with a control that is shared or added."""
    ways = []
    for parts in _sets_of_size(whole.exp.n, rows):
        share_its_control = all(part.con_figures == whole.con_figures for part in parts)
        are_its_arms = share_its_control and is_sum(whole.exp, [part.exp for part in parts])
        if are_its_arms or _adds_up(whole, parts):
            ways.append(parts)
    return ways


def _totals_within_a_trial(rows: Sequence[Entry]) -> list[LeftOut]:
    """A total goes if its parts are named arms. Otherwise the parts go, and the total stays."""
    if not 2 < len(rows) <= 2 * _MOST_PARTS:
        return []
    gone: dict[Entry, LeftOut] = {}
    for whole in sorted(rows, key=lambda row: (row.exp.n, row.exp_figures)):
        ways = _ways_to_make(whole, [row for row in rows if row not in gone])
        if len(ways) == 1 and len({part.arm for part in ways[0]} - {""}) == len(ways[0]):
            gone[whole] = _as_totals([whole])[0]
            continue
        for parts in ways:
            for part in parts:
                gone[part] = LeftOut(part, Why.PART, "a part of a row that is pooled whole")
    return list(gone.values())


class PlacedBy(Enum):
    """What put a row in its family."""

    NAME = auto()  # every word of its outcome is understood
    USER = auto()  # the column outcome_family, or the choice of several outcomes together
    OWN_NAME = auto()  # the table has no other outcome, or no other was chosen


@dataclass(frozen=True)
class Place:
    """A row's family. ``kind`` is None if its outcome's name does not say what it is."""

    family: str
    kind: Kind | None
    by: PlacedBy


@dataclass(frozen=True)
class Placing:
    """The place of each row that has one, and the rows that have none."""

    places: dict[Entry, Place]
    left_out: list[LeftOut]


def _understood_kind(entry: Entry) -> Kind | None:
    """The kind of the row's outcome, unless it is a good one whose figures were not turned."""
    if entry.meaning.is_good and not entry.higher_is_better:
        return None
    return entry.meaning.kind


def fitted_family(entry: Entry) -> str:
    """The family that a row has if it is pooled at all, unless the user gives it another."""
    kind = entry.meaning.kind
    return kind.family if kind else family_of("", entry.measure)


def _stated_for_each_outcome(entries: Sequence[Entry]) -> dict[str, str]:
    """A family stated in one row of an outcome holds for its other rows, if none disagrees."""
    stated = {}
    for rows in grouped_by(entries, lambda entry: entry.outcome_key):
        families = {row.stated_family for row in rows} - {""}
        if rows[0].outcome and len(families) == 1:
            stated[rows[0].outcome_key] = families.pop()
    return stated


def place_rows(entries: Sequence[Entry], chosen: Sequence[str] = ()) -> Placing:
    """Place each row by the user's word, by its outcome's name, or as the table's one outcome."""
    chosen_keys = {name_key(name) for name in chosen}
    stated = _stated_for_each_outcome(entries)
    places, left_out, unplaced = {}, [], []
    for entry in entries:
        kind = _understood_kind(entry)
        family = entry.stated_family
        if kind is None:
            family = family or stated.get(entry.outcome_key, "")

        if chosen and entry.outcome_key not in chosen_keys:
            left_out.append(LeftOut(entry, Why.NOT_CHOSEN, "not the outcome chosen"))
        elif kind is not None and family in ("", OTHER, kind.family):
            places[entry] = Place(kind.family, kind, PlacedBy.NAME)
        elif family in FAMILIES:
            places[entry] = Place(family, None, PlacedBy.USER)
        elif len(chosen_keys) > 1:
            places[entry] = Place(fitted_family(entry), None, PlacedBy.USER)
        elif family == OTHER and not chosen:
            left_out.append(LeftOut(entry, Why.NOT_CHOSEN, "its outcome_family is 'other'"))
        else:
            unplaced.append(entry)

    open_families = _families_with_one_outcome(places, unplaced)
    for entry in unplaced:
        if fitted_family(entry) in open_families:
            places[entry] = Place(fitted_family(entry), None, PlacedBy.OWN_NAME)
        else:
            left_out.append(LeftOut(entry, Why.NOT_UNDERSTOOD, _not_understood(entry)))
    return Placing(places, left_out)


def _families_with_one_outcome(places: dict[Entry, Place], unplaced: Sequence[Entry]) -> set[str]:
    """The families in which rows that are not placed can be taken for nothing else.

    That is so if the table has one outcome, or if none of the family's rows names any.
    """
    has_one_outcome = len({entry.outcome_key for entry in [*places, *unplaced]}) == 1
    families = set(FAMILIES)
    for entry, place in places.items():
        if entry.outcome or place.by is PlacedBy.NAME:
            families.discard(place.family)
    for entry in unplaced:
        if entry.outcome and not has_one_outcome:
            families.discard(fitted_family(entry))
    return families


def name_of_outcome(entry: Entry) -> str:
    """A row's outcome in the user's words, which may be those for its instrument."""
    if entry.instrument and meaning_of(entry.outcome, entry.measure).names_nothing:
        return entry.instrument
    return entry.outcome


def _not_understood(entry: Entry) -> str:
    if not name_of_outcome(entry):
        return "it names no outcome, though other rows do"
    return f"the outcome {shown(name_of_outcome(entry))} is not understood"


def how_to_place(entries: Sequence[Entry]) -> str:
    """What the user can write so that rows that are not understood are pooled."""
    advice = "write behaviour, ideation or deaths in a column outcome_family"
    if all(not entry.outcome for entry in entries):
        advice = f"name the outcome, or {advice}"
    return f"{advice} (and yes in a column higher_is_better, if more of it is better)"


def which_outcome(unplaced: Sequence[Entry]) -> Question:
    """The question for a table with several outcomes, none of which is understood."""
    spellings: dict[str, str] = {}
    for name in sorted(entry.outcome for entry in unplaced):
        spellings.setdefault(name_key(name), name)
    counts = Counter(spellings[entry.outcome_key] for entry in unplaced if entry.outcome)
    names = sorted(counts, key=lambda name: (-counts[name], name))
    held = [f"{shown(name)} ({counted(counts[name], 'row')})" for name in names]
    flag = (
        f" Choose one, as in --outcome {typed(names[:1])} (in Python, outcome=)." if names else ""
    )
    text = (
        f"No outcome of {trials_of(unplaced)} is understood as attempts, self-harm, ideation or "
        f"deaths by suicide: {listed(held, 20)}.{flag} To pool several, {how_to_place(unplaced)}."
    )
    remedy = "Choose one with --outcome, or fill in a column outcome_family."
    commonest = names[0] if names else ""
    return Question(text, tuple(unplaced), "no outcome is understood", remedy, outcome=commonest)


def direction_assumed(entries: Sequence[Entry]) -> str:
    """A sentence on which way is better, for pooled rows whose outcome does not say."""
    names = sorted({shown(name_of_outcome(entry)) for entry in entries if name_of_outcome(entry)})
    if len(names) > 1:
        opening = f"The outcomes {listed(names)} are not understood"
    elif names:
        opening = f"The outcome {names[0]} is not understood"
    else:
        opening = "No outcome is named"
    if all(entry.measure == "score" for entry in entries):
        assumed = "a higher score is taken to be worse"
    else:
        assumed = "more of it is taken to be worse"
    return f"{opening}, so {assumed}. If it is better, write yes in a column higher_is_better."
