"""The steps that are the same for every analysis of a table. See "Checking a table".

First, rows go that the user has excluded, or that are no results of their own: baseline rows,
copies and totals. None is found by its place in the table. Then each row that is left is placed in
a family of outcomes, if it can be.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from ...errors import shown
from ...messages import grouped_by
from ...study.cells import is_number
from ...study.names import name_key, words_of
from ...study.outcomes import FAMILIES, OTHER, Kind, family_of
from ...study.row import Arm
from ...study.studies import LEFT_OUT, Fate
from ..reading.grid import is_total
from ..reading.records import Why
from .entries import (
    CELL_WORDS,
    Entry,
    Role,
    added,
    differ,
    is_one_of,
    leave_out,
    own_columns,
    remaining,
)

_MOST_PARTS = 12  # among more rows than this, some would add up to any other by chance
_MOST_SUSPECTS = 20
_ROUNDING = 0.005  # of a mean: a printed total may differ by so much from its parts' mean
_YEAR = re.compile(r"(19|20)\d\d")
_WORDS_OF_A_TOTAL = {"total", "overall", "pooled", "combined", "trials", "studies"}
_ROLES_OF_NAMES = (Role.ARM, Role.CONTROL, Role.ANALYSIS, Role.TIME, Role.INSTRUMENT, Role.RATER)
_A_TOTAL = Fate(LEFT_OUT, Why.TOTAL, "a total of other rows")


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
class Screened:
    """The place of each row that has one, in the table's order, and the fate of every other."""

    places: dict[Entry, Place]
    fates: dict[Entry, Fate]

    @property
    def analyses(self) -> list[tuple[str, str]]:
        """Each family and measure of which some row is placed."""
        found = {(place.family, row.measure) for row, place in self.places.items()}
        return sorted(found, key=lambda pair: (FAMILIES.index(pair[0]), pair[1]))


def screen_rows(rows: Sequence[Entry], fates: dict[Entry, Fate], chosen: set[str]) -> Screened:
    """Screen the rows that have no fate yet. ``chosen`` has the keys of any outcomes chosen."""
    for step in (_excluded, _baselines, _copies, _named_totals, _totals_of_trials, _wholes):
        fates = fates | step(remaining(rows, fates))
    places = _places_of(remaining(rows, fates), chosen, fates)
    fates |= _not_understood(places)
    return Screened({row: places[row] for row in remaining(places, fates)}, fates)


# Rows that are no results.


def _excluded(rows: Sequence[Entry]) -> dict[Entry, Fate]:
    """Rows with no under a heading such as "Include?", or with yes under one such as "Exclude"."""
    fates: dict[Entry, Fate] = {}
    for column in own_columns(rows):
        if column.role not in (Role.INCLUDE, Role.EXCLUDE, Role.STATUS):
            continue
        # A column "Excluded" that holds 0, 1 and 7 counts young people, and does not say yes.
        numbers = filter(is_number, column.cells.values())
        if not all(is_one_of(cell, "yes") or is_one_of(cell, "no") for cell in numbers):
            continue
        for row, cell in column.cells.items():
            if (
                words_of(cell)[:1] in CELL_WORDS["excluded"]
                or (column.role is Role.INCLUDE and is_one_of(cell, "no"))
                or (column.role is Role.EXCLUDE and is_one_of(cell, "yes"))
            ):
                reason = f"the column {shown(column.heading)} says {shown(cell)}"
                fates.setdefault(row, Fate(LEFT_OUT, Why.EXCLUDED, reason))
    return fates


def _baselines(rows: Sequence[Entry]) -> dict[Entry, Fate]:
    """Rows that say "baseline" in a column of time, or in any column that varies in their arm."""
    found = []
    for arm in grouped_by(rows, lambda row: (row.trial, name_key(row.arm), row.outcome_key)):
        for column in own_columns(arm):
            before = [row for row in arm if is_one_of(column.cells[row], "baseline")]
            if column.role is Role.TIME or (column.role is Role.UNKNOWN and before != arm):
                found += before
    return leave_out(found, Why.BASELINE, "measured before the intervention")


def _copies(rows: Sequence[Entry]) -> dict[Entry, Fate]:
    """Rows that say the same as another, of the same young people."""

    def contents(row: Entry) -> tuple:
        figures = row.exp_figures, row.con_figures, row.higher_is_better
        names = name_key(row.arm), *map(row.says, _ROLES_OF_NAMES)
        return row.trial, row.what_and_when, figures, names

    fates: dict[Entry, Fate] = {}
    for same in grouped_by(rows, contents):
        fates |= copies_among(same)
    return fates


def copies_among(same: Sequence[Entry]) -> dict[Entry, Fate]:
    """All but one of some rows with the same results. The one that says most is kept."""

    def fullest_first(row: Entry) -> tuple:
        cells = sorted(row.texts.items())
        return -row.design_effect, -len(cells), cells, row.outcome, row.position

    _, *copies = sorted(same, key=fullest_first)
    return leave_out(copies, Why.COPY, "a copy of another row")


def _named_totals(rows: Sequence[Entry]) -> dict[Entry, Fate]:
    return {row: _A_TOTAL for row in rows if is_total(row.study)}


def _totals_of_trials(rows: Sequence[Entry]) -> dict[Entry, Fate]:
    """Rows that add up other trials, under a name that does not look like a trial's."""
    rows = [row for row in rows if row.measure == "proportion" and row.has_counts]
    fates = {}
    for group in [rows, *grouped_by(rows, lambda row: row.what_and_when)]:
        undated = [row for row in group if not _YEAR.search(row.study)]
        everyone = sum(row.exp.n for row in group)
        fewest_rows = 3 if len(undated) == 1 else 4
        for row in undated:
            is_half = len(group) >= fewest_rows and 2 * row.exp.n == everyone
            if is_half and _adds_up(row, [other for other in group if other is not row]):
                fates[row] = _A_TOTAL

        hinted = [row for row in group if _WORDS_OF_A_TOTAL.intersection(words_of(row.study))]
        suspects = hinted + undated if 2 * len(undated) < len(group) else hinted
        if len(suspects) > _MOST_SUSPECTS:
            continue
        for row in suspects:
            others = [other for other in group if other.trial != row.trial]
            for parts in _ways_to_make(row, others):
                if row in hinted or len(parts) > 2:
                    fates[row] = _A_TOTAL
    return fates


def _wholes(rows: Sequence[Entry]) -> dict[Entry, Fate]:
    """Within a trial, a total goes if its parts are named arms. Otherwise its parts go."""
    fates: dict[Entry, Fate] = {}
    for same in grouped_by(rows, lambda row: (row.trial, row.what_and_when)):
        if len(same) > 2 * _MOST_PARTS:
            continue
        for whole in sorted(same, key=lambda row: (row.exp.n, str(row.exp_figures))):
            ways = _ways_to_make(whole, remaining(same, fates), may_share_control=True)
            if len(ways) == 1 and len({part.arm for part in ways[0]} - {""}) == len(ways[0]):
                fates[whole] = _A_TOTAL
                continue
            for parts in ways:
                fates |= leave_out(parts, Why.PART, "a part of a row that is pooled whole")
    return fates


def _ways_to_make(
    whole: Entry, rows: Sequence[Entry], may_share_control: bool = False
) -> list[list[Entry]]:
    """Every set of two or more of the rows that adds up to the whole."""
    n = whole.exp.n
    smaller = [row for row in rows if row.exp.n < n]
    if len(smaller) > _MOST_PARTS:
        return []
    sets: list[tuple[float, list[Entry]]] = [(0, [])]
    for row in smaller:
        for size, parts in list(sets):
            if size + row.exp.n <= n:
                sets.append((size + row.exp.n, [*parts, row]))
    return [
        parts for size, parts in sets if size == n and _adds_up(whole, parts, may_share_control)
    ]


def _adds_up(whole: Entry, parts: Sequence[Entry], may_share_control: bool = False) -> bool:
    """Whether both arms of a row are the sums of those of other rows."""
    if not is_sum(whole.exp, [part.exp for part in parts]):
        return False
    if may_share_control and not differ([whole, *parts], lambda row: row.con_figures):
        return True
    return is_sum(whole.con, [part.con for part in parts])


def is_sum(whole: Arm, parts: Sequence[Arm]) -> bool:
    """Whether a group's results are those of these groups together."""
    together = added(parts)
    same_mean = math.isclose(together.mean, whole.mean, rel_tol=_ROUNDING, abs_tol=0.05)
    return together.n == whole.n and (together.events == whole.events or same_mean)


# The family of each row.


def _places_of(
    rows: Sequence[Entry], chosen: set[str], fates: dict[Entry, Fate]
) -> dict[Entry, Place]:
    """Place each row by its outcome's name, by the user's word, or else under its own name.

    Those that the user has not chosen are added to ``fates``.
    """
    stated = {}  # a family stated in one row of an outcome holds for the rest, if none disagrees
    for same in grouped_by(rows, lambda row: row.outcome_key):
        families = {row.stated_family for row in same} - {""}
        if same[0].outcome and len(families) == 1:
            stated[same[0].outcome_key] = families.pop()

    places = {}
    for row in rows:
        kind = row.meaning.kind
        if row.meaning.is_good and not row.higher_is_better:
            kind = None  # a good outcome, whose figures were not turned round
        family = row.stated_family or stated.get(row.outcome_key)

        if chosen and row.outcome_key not in chosen:
            fates[row] = Fate(LEFT_OUT, Why.NOT_CHOSEN, "not the outcome chosen")
        elif kind and row.stated_family in ("", OTHER, kind.family):
            places[row] = Place(kind.family, kind, PlacedBy.NAME)
        elif family in FAMILIES:
            places[row] = Place(family, None, PlacedBy.USER)
        elif len(chosen) > 1:
            places[row] = Place(fitted_family(row), None, PlacedBy.USER)
        elif family == OTHER and not chosen:
            fates[row] = Fate(LEFT_OUT, Why.NOT_CHOSEN, "its outcome_family is 'other'")
        else:
            places[row] = Place(fitted_family(row), None, PlacedBy.OWN_NAME)
    return places


def _not_understood(places: dict[Entry, Place]) -> dict[Entry, Fate]:
    """The rows under their own names, unless they can be taken for nothing else.

    That is so if the table has one outcome, or if none of the family's rows names any.
    """
    has_one_outcome = not differ(places, lambda row: row.outcome_key)
    named = set()
    for row, place in places.items():
        is_the_only_name = place.by is PlacedBy.OWN_NAME and has_one_outcome
        if place.by is PlacedBy.NAME or (row.outcome and not is_the_only_name):
            named.add(place.family)

    fates = {}
    for row, place in places.items():
        if place.by is PlacedBy.OWN_NAME and place.family in named:
            reason = f"the outcome {shown(row.outcome_name)} is not understood"
            if not row.outcome_name:
                reason = "it names no outcome, though other rows do"
            fates[row] = Fate(LEFT_OUT, Why.NOT_UNDERSTOOD, reason)
    return fates


def fitted_family(row: Entry) -> str:
    """The family that a row has if it is pooled at all, unless the user gives it another."""
    return family_of(row.outcome, row.measure, row.instrument)
