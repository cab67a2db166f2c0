"""Write the probability of a history as a signed sum of simple terms.

The windows of a history cut the past into segments. Given a person's rate, the segments' counts
are independent and Poisson. So a history is a list of the counts that each segment may hold, and
"n or more" is "any number" less each of the counts below n. For example,

    P(>=1 in 1 year and 0 in 1 month)
        = P(the last month holds 0) - P(the last month and the 11 before it hold 0).

Every term is a coefficient times P(these segments hold exactly k events between them), with the
other segments free. The coefficient is the sign, times the chance that k events fall into those
segments as the history demands, which does not depend on the rate.

This is the second of the three steps in the chapter "One engine for every criterion".
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import InputError
from ..wording.statements import Clause, History
from .roots import Array

_MAX_STEPS = 20_000  # of building a sum, before the history is declared too intricate
_SERIES_LENGTH = 60  # counts that a series adds up, beyond those that the clauses call for


@dataclass(frozen=True)
class Term:
    """One term of a group. Arrays run over age, or have length 1 if age makes no difference."""

    coefficient: Array
    known: int  # events that the term puts in the tallied window


@dataclass(frozen=True)
class Group:
    """The terms that fix the counts of the same segments."""

    fixed_years: Array  # in those segments, apart from any that every group fixes
    fixes_any: bool  # whether that is more than nothing
    free_years: Array  # in the tallied window's other segments
    by_count: list[list[Term]]  # entry k has the terms in which those segments hold k events


@dataclass(frozen=True)
class Sum:
    """The probability of a history, as groups of terms."""

    groups: list[Group]
    common_years: Array  # in the segments that every group fixes
    series_years: Array  # in the segments where "n or more" is a series
    series_length: int  # the series holds every count below this


@dataclass(frozen=True)
class _Segment:
    """The time from ``start`` to ``stop`` years before enrolment."""

    number: int
    start: float
    stop: float
    tallied: bool  # whether it lies in the window whose events are tallied
    as_series: bool  # whether "n or more" is written as n, n + 1, n + 2 and so on

    def counts_towards(self, clause: Clause) -> bool:
        if clause.before:
            return clause.window <= self.start
        return self.stop <= clause.window

    def is_the_last_of(self, clause: Clause) -> bool:
        if clause.before:
            return self.stop == np.inf
        return self.stop == clause.window


_Progress = tuple[int, ...]  # for each clause, its count in the segments walked so far


@dataclass(frozen=True)
class _Option:
    """What a segment may hold, and where the clauses stand if it does."""

    count: int
    or_more: bool
    progress: _Progress


class _Piece(NamedTuple):
    """A signed part of an option: "exactly so many events" or, with None, "any number"."""

    events: int | None
    sign: int


class _Kind(NamedTuple):
    """What terms must share if they are to be added up."""

    fixed: frozenset[int]  # the numbers of the segments with exact counts
    known: int  # events in the tallied window


# Terms under construction. Row k of the array holds the coefficients, by age, of the term in
# which the fixed segments hold k events between them.
Terms = dict[_Kind, Array]


def cuts(history: History, window: float) -> list[float]:
    """The ends of the segments, in years before enrolment."""
    return sorted({0.0, window} | history.windows)


def expand(history: History, lifetimes: Array, window: float, series_segments: int) -> Sum:
    """The history as a sum, for people with these years at risk, tallying events in ``window``.

    In the shortest ``series_segments`` segments, "n or more" is written as the sum of the larger
    counts. That is longer than subtracting the smaller ones, but it loses no digits.
    """
    ends = cuts(history, window)
    years = np.diff(np.minimum.outer(ends, lifetimes), axis=0)  # by segment and age
    shortest_first = np.argsort(years.mean(axis=1), kind="stable")
    in_series = shortest_first[:series_segments].tolist()

    segments = []
    for number, (start, stop) in enumerate(pairwise(ends)):
        tallied = stop <= window
        segments.append(_Segment(number, start, stop, tallied, as_series=number in in_series))

    exact_counts = sum(_largest_exact_count(clause) for clause in history.clauses)
    series_length = _SERIES_LENGTH + 2 * exact_counts if in_series else 0
    finished = _walk_back(history, segments, years, most_events=exact_counts + series_length)

    groups, common = _gather(finished, segments, years)
    return Sum(
        groups,
        common_years=_brief(_years_in(common, years)),
        series_years=_brief(_years_in(in_series, years)),
        series_length=series_length,
    )


def _largest_exact_count(clause: Clause) -> int:
    if clause.high == np.inf:
        return clause.low
    return int(max(clause.high, 0))


def _walk_back(
    history: History, segments: list[_Segment], years: Array, most_events: int
) -> list[Terms]:
    """Go back from enrolment a segment at a time, keeping the terms that can still qualify.

    Paths on which every clause has reached the same count have the same future, so their terms
    are merged. That keeps the sum short.
    """
    presenting = 1 if history.at_enrolment else 0
    start = tuple(0 if clause.before else presenting for clause in history.clauses)
    certain = np.zeros((most_events + 1, years.shape[1]))
    certain[0] = 1
    paths: dict[_Progress, Terms] = {start: {_Kind(frozenset(), known=presenting): certain}}

    has_series = any(segment.as_series for segment in segments)
    steps = 0
    for segment in segments:
        longer_paths: dict[_Progress, Terms] = {}
        for progress, terms in paths.items():
            for option in _options(history.clauses, progress, segment):
                pieces = _pieces(option, segment, most_events)
                steps += len(terms) * len(pieces)
                if steps > _MAX_STEPS and not has_series:
                    raise InputError("the history is too intricate. Use fewer clauses.")
                for kind, coefficients in _extended(terms, option, pieces, segment, years):
                    merged = longer_paths.setdefault(option.progress, {})
                    merged[kind] = merged.get(kind, 0) + coefficients
        paths = longer_paths
    return list(paths.values())


def _options(clauses: tuple[Clause, ...], progress: _Progress, segment: _Segment) -> list[_Option]:
    """Each count that the segment may hold without breaking a clause."""
    room = np.inf  # for more events, before some clause has too many
    wanted = 0  # more events, before every clause has enough
    for clause, so_far in zip(clauses, progress, strict=True):
        if segment.counts_towards(clause):
            room = min(room, clause.high - so_far)
            wanted = max(wanted, clause.low - so_far)

    # With no upper limit, all the counts from `wanted` upwards come to the same thing.
    unlimited = room == np.inf
    largest = wanted if unlimited else int(room)
    options = []
    for count in range(largest + 1):
        after = _progress_after(clauses, progress, segment, count)
        if after is not None:
            options.append(_Option(count, or_more=unlimited and count == largest, progress=after))
    return options


def _progress_after(
    clauses: tuple[Clause, ...], progress: _Progress, segment: _Segment, count: int
) -> _Progress | None:
    """Each clause's count once the segment holds ``count``; None if a clause ends with too few."""
    after = []
    for clause, so_far in zip(clauses, progress, strict=True):
        if segment.counts_towards(clause):
            so_far += count
        if segment.is_the_last_of(clause):
            if so_far < clause.low:
                return None
            after.append(0)  # it is met, and its count can be forgotten
        elif clause.high == np.inf:
            after.append(min(so_far, clause.low))  # more than enough is as good as enough
        else:
            after.append(so_far)
    return tuple(after)


def _pieces(option: _Option, segment: _Segment, most_events: int) -> list[_Piece]:
    """An option as a signed sum of "exactly k" and "any number"."""
    if not option.or_more:
        return [_Piece(option.count, sign=1)]
    if segment.as_series and option.count > 0:
        return [_Piece(count, sign=1) for count in range(option.count, most_events + 1)]
    too_few = [_Piece(count, sign=-1) for count in range(option.count)]
    return [_Piece(events=None, sign=1), *too_few]


def _extended(
    terms: Terms, option: _Option, pieces: list[_Piece], segment: _Segment, years: Array
) -> list[tuple[_Kind, Array]]:
    """Each of the terms times each of the pieces, leaving out those that come to nothing."""
    own_years = years[segment.number]
    # A person who is too young to have lived through the segment can have had no event in it.
    possible = own_years > 0 if option.count > 0 else 1

    products = []
    for kind, coefficients in terms.items():
        fixed_years = _years_in(kind.fixed, years)
        for piece in pieces:
            if piece.events is None:  # the segment stays free
                new_kind = kind
                new_coefficients = coefficients
            else:
                known = kind.known + piece.events if segment.tallied else kind.known
                new_kind = _Kind(kind.fixed | {segment.number}, known)
                new_coefficients = _with_count(coefficients, piece.events, fixed_years, own_years)
            if new_coefficients.any():
                products.append((new_kind, piece.sign * possible * new_coefficients))
    return products


def _with_count(coefficients: Array, count: int, fixed_years: Array, own_years: Array) -> Array:
    """Fix one more segment, holding exactly ``count`` events.

    If the segments fixed already hold k, then all of them together hold k + count. Given that
    total, the number that fall in the new segment is binomial, in proportion to its length.
    """
    all_years = np.maximum(fixed_years + own_years, 1e-300)
    k = np.arange(len(coefficients) - count)[:, None]
    ways = special.binom(k + count, count)
    chance_of_split = ways * (own_years / all_years) ** count * (fixed_years / all_years) ** k
    shifted = np.zeros_like(coefficients)
    shifted[count:] = coefficients[: len(k)] * chance_of_split
    return shifted


def _gather(
    finished: list[Terms], segments: list[_Segment], years: Array
) -> tuple[list[Group], frozenset[int]]:
    """Group the terms by the segments that they fix, and find those that every group fixes."""
    by_segments: dict[frozenset[int], dict[int, list[Term]]] = {}
    for terms in finished:
        for kind, coefficients in terms.items():
            for k in np.flatnonzero(coefficients.any(axis=1)):
                by_count = by_segments.setdefault(kind.fixed, {})
                by_count.setdefault(int(k), []).append(Term(_brief(coefficients[k]), kind.known))
    if not by_segments:  # nobody can have this history
        return [], frozenset()

    common = frozenset.intersection(*by_segments)
    tallied = {segment.number for segment in segments if segment.tallied}
    groups = []
    for fixed, by_count in by_segments.items():
        fixed_years = _brief(_years_in(fixed - common, years))
        group = Group(
            fixed_years,
            fixes_any=bool(fixed_years.any()),
            free_years=_brief(_years_in(tallied - fixed, years)),
            by_count=[by_count.get(k, []) for k in range(max(by_count) + 1)],
        )
        groups.append(group)
    return groups, common


def _years_in(numbers: Iterable[int], years: Array) -> Array:
    """The total length of these segments, by age."""
    return years[sorted(numbers)].sum(axis=0)


def _brief(by_age: Array) -> Array:
    """One value in place of many that are the same, which saves work at every evaluation."""
    if (by_age == by_age[0]).all():
        return by_age[:1]
    return by_age
