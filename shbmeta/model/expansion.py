"""The probability of any history, for people whose yearly rate of events is gamma.

These are the last two of the three steps in the chapter "One engine for every criterion".

**Write the history as a signed sum.** Its windows cut the past into segments. Given a person's
rate, the segments' counts are independent and Poisson. So a history is a list of the counts that
each segment may hold, and "n or more" is "any number" less each of the counts below n:

    P(>=1 in 1 year and 0 in 1 month)
        = P(the last month holds 0) - P(the last month and the 11 before it hold 0).

Every term is a coefficient times P(these segments hold exactly k events between them), with the
other segments free. The coefficient is the sign, times the chance that k events fall into those
segments as the history demands, which does not depend on the rate.

**Average the sum over the rate.** If the rate is gamma with shape s and scale c, the count in L
years is negative binomial:

    P(0) = (1 + c L)^-s,    P(k) = P(k - 1) * (s + k - 1) / k * c L / (1 + c L).

Among those with k events in those years, the rate is gamma again, with shape s + k and scale
c / (1 + c L). So their count in any other stretch of time is negative binomial too.

For a rare history the terms nearly cancel. So the rounding error is tracked, and the sum is
written another way when too many digits are lost.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import InputError
from ..wording.statements import Clause, History
from .roots import Array, Values

_ROUNDING = 2e-16  # the relative error of one term
_WANTED = 1e-10  # past this relative error, a sum is added up another way
_TOLERATED = 1e-6  # and past this one it is NaN
_SERIES_LENGTH = 60  # counts that a series adds up, beyond those that the clauses call for
_MAX_STEPS = 20_000  # of building a sum, before the history is declared too intricate
_EVERY_AGE = np.s_[:, None]  # as a column, so that the result has a row for each age

# Within one term, the count in the tallied window is `known` plus a negative binomial count with
# some `shape` and `scale`. statistic(known, shape, scale, point) is the mean of a function of
# that count, such as the count itself, or whether it is below `point`.
Statistic = Callable[[int, Array, Array, Array], Array]

# Terms under construction, by the numbers of the segments whose counts they fix and by the events
# `known` to lie in the tallied window. Row k of the array holds the coefficients, by age, of the
# term in which the fixed segments hold k events between them.
Terms = dict[tuple[frozenset[int], int], Array]


@dataclass(frozen=True, eq=False)
class Expansion:
    """``history`` for people with these years at risk, tallying events in the last ``window``."""

    history: History
    lifetimes: Array
    window: float = 0.0
    _sums: dict[int, "_Sum"] = field(default_factory=dict, repr=False)  # each is built only once

    @property
    def possible(self) -> Array:
        """Whether a person of each age can have this history."""
        return self._sum(series_segments=0).possible

    def mean(
        self,
        shape: Array,
        scale: Array,
        floor: Values = 0.0,
        statistic: Statistic | None = None,
        point: Array | None = None,
    ) -> Array:
        """The history's probability at a yearly rate that is gamma with this shape and scale.

        The result has a row for each age, and a column for each shape and scale. With a
        ``statistic``, it is the mean of that statistic times the history's indicator, and
        ``point`` is passed on to it. Values below ``floor`` need not be accurate. A value whose
        digits are lost whichever way it is summed is NaN.
        """
        if point is None:
            point = shape  # unused, but of the right length
        first = self._sum(series_segments=0)
        value = np.empty((len(self.lifetimes), len(shape)))
        error = np.empty_like(value)
        value[:], error[:] = first.average(_EVERY_AGE, shape, scale, statistic, point)

        def errs_by(share: float) -> Array:
            return error > share * np.maximum(np.abs(value), floor)

        # Write "n or more" as a series in the shortest segment, then in the two shortest, and so
        # on. For each age and rate, keep whichever answer has the least error.
        for series_segments in range(1, len(first.years) + 1):
            ages, rates = np.nonzero(errs_by(_WANTED))
            if not ages.size:
                return value
            total = self._sum(series_segments)
            beyond = total.chance_beyond_the_series(ages, shape[rates], scale[rates])
            hopeful = beyond < error[ages, rates]
            ages, rates = ages[hopeful], rates[hopeful]

            retry, rounding = total.average(
                ages, shape[rates], scale[rates], statistic, point[rates]
            )
            new_error = rounding + beyond[hopeful]
            value[ages, rates] = np.where(new_error < error[ages, rates], retry, value[ages, rates])
            error[ages, rates] = np.minimum(new_error, error[ages, rates])
        return np.where(errs_by(_TOLERATED), np.nan, value)

    def _sum(self, series_segments: int) -> "_Sum":
        if series_segments not in self._sums:
            self._sums[series_segments] = _Sum(self, series_segments)
        return self._sums[series_segments]


class _Group(NamedTuple):
    """The terms that fix the counts of the same segments."""

    fixed_years: Array  # in those segments, apart from any that every group fixes
    free_years: Array  # in the tallied window's other segments
    by_count: dict[int, list[tuple[Array, int]]]  # for each k, the terms' coefficients and `known`


class _Sum:
    """The probability of a history, as groups of terms.

    In the shortest ``series_segments`` segments, "n or more" is written as the sum of the larger
    counts. That is longer than subtracting the smaller ones, but it loses no digits. Arrays run
    over age, or have length 1 if age makes no difference.
    """

    def __init__(self, expansion: Expansion, series_segments: int) -> None:
        self.history = expansion.history
        ends = sorted({0.0, expansion.window} | self.history.windows)
        self.segments = list(pairwise(ends))  # each from and to so many years before enrolment
        self.years = np.diff(np.minimum.outer(ends, expansion.lifetimes), axis=0)  # by segment, age
        self.tallied = set(range(ends.index(expansion.window)))
        self.in_series = np.argsort(self.years.mean(axis=1), kind="stable")[:series_segments]

        self.most_events = sum(map(_largest_exact_count, self.history.clauses))
        self.series_length = _SERIES_LENGTH + 2 * self.most_events
        if series_segments:
            self.most_events += self.series_length

        self.possible = np.zeros(len(expansion.lifetimes), bool)
        by_segments: dict[frozenset[int], dict[int, list[tuple[Array, int]]]] = {}
        for terms in self._walk_back():
            for (fixed, known), coefficients in terms.items():
                self.possible |= coefficients.any(axis=0)
                for k in np.flatnonzero(coefficients.any(axis=1)):
                    by_count = by_segments.setdefault(fixed, defaultdict(list))
                    by_count[int(k)].append((_brief(coefficients[k]), known))

        common = frozenset(range(len(self.segments))).intersection(*by_segments)
        self.common_years = self._years_in(common)
        self.groups = []
        for fixed, by_count in by_segments.items():
            free_years = self._years_in(self.tallied - fixed)
            self.groups.append(_Group(self._years_in(fixed - common), free_years, by_count))

    def _walk_back(self) -> Iterable[Terms]:
        """Go back from enrolment a segment at a time, keeping the terms that can still qualify.

        A path's *progress* is each clause's count in the segments walked so far. Paths with the
        same progress have the same future, so their terms are merged. That keeps the sum short.
        """
        clauses = self.history.clauses
        presenting = int(self.history.at_enrolment)
        start = tuple(0 if clause.before else presenting for clause in clauses)
        certain = np.zeros((self.most_events + 1, self.years.shape[1]))
        certain[0] = 1
        paths: dict[tuple[int, ...], Terms] = {start: {(frozenset(), presenting): certain}}

        steps = 0
        for number, segment in enumerate(self.segments):
            longer_paths: dict[tuple[int, ...], Terms] = defaultdict(dict)
            for progress, terms in paths.items():
                for count, or_more, after in _options(clauses, progress, *segment):
                    signs = self._signs(number, count, or_more)
                    steps += len(terms) * len(signs)
                    if steps > _MAX_STEPS and not self.in_series.size:
                        raise InputError("the history is too intricate. Use fewer clauses.")
                    # Someone too young to have lived through the segment had no event in it.
                    possible = (self.years[number] > 0) | (count == 0)
                    for kind, coefficients in self._extended(terms, number, signs):
                        merged = longer_paths[after]
                        merged[kind] = merged.get(kind, 0) + possible * coefficients
            paths = longer_paths
        return paths.values()

    def _signs(self, number: int, count: int, or_more: bool) -> dict[int | None, int]:
        """What a segment may hold, as a signed sum of exact counts and of None, "any number"."""
        if not or_more:
            return {count: 1}
        if number in self.in_series and count > 0:
            return dict.fromkeys(range(count, self.most_events + 1), 1)
        return {None: 1} | dict.fromkeys(range(count), -1)

    def _extended(
        self, terms: Terms, number: int, signs: dict[int | None, int]
    ) -> Iterator[tuple[tuple[frozenset[int], int], Array]]:
        """Each term times each of a segment's signed counts, unless that comes to nothing."""
        for (fixed, known), coefficients in terms.items():
            fixed_years = self._years_in(fixed)
            for count, sign in signs.items():
                if count is None:  # the segment stays free
                    kind, extended = (fixed, known), coefficients
                else:
                    kind = (fixed | {number}, known + count * (number in self.tallied))
                    extended = _with_count(coefficients, count, fixed_years, self.years[number])
                if extended.any():
                    yield kind, sign * extended

    def _years_in(self, numbers: Iterable[int]) -> Array:
        """The total length of these segments, by age."""
        return _brief(self.years[sorted(numbers)].sum(axis=0))

    def average(
        self,
        ages: Array | tuple[slice, None],
        shape: Array,
        scale: Array,
        statistic: Statistic | None,
        point: Array,
    ) -> tuple[Values, Values]:
        """The mean of the history's indicator, times any ``statistic``, and its rounding error.

        ``ages`` has the age that goes with each shape and scale, or else is ``_EVERY_AGE``.
        """
        # Every term has as a factor the chance of no event in the common segments. Take it out.
        common_years = _at(self.common_years, ages)
        common_factor: Values = 1.0
        if self.common_years.any():
            common_factor = np.exp(-shape * np.log1p(scale * common_years))
            scale = scale / (1 + scale * common_years)

        ones: Values = 0.0
        parts = []
        for group in self.groups:
            fixed_years = _at(group.fixed_years, ages)
            fixes_any = group.fixed_years.any()
            log_chance_of_none = np.zeros(1)
            if fixes_any:
                log_chance_of_none = -shape * np.log1p(scale * fixed_years)

            counts = range(max(group.by_count) + 1)
            if statistic is None:
                # When events are rare, P(0) is near 1 and such terms nearly cancel. So split it
                # into 1 and P(0) - 1, and add up the ones apart, where they cancel exactly.
                for coefficient, _ in group.by_count[0]:
                    ones = ones + _at(coefficient, ages)
                    if fixes_any:
                        parts.append(_at(coefficient, ages) * np.expm1(log_chance_of_none))
                counts = counts[1:]
                if not counts:
                    continue

            scale_given_count = scale / (1 + scale * fixed_years)
            ratio = scale_given_count * (fixed_years + common_years)  # c L / (1 + c L)
            chance = np.exp(log_chance_of_none)
            for k in counts:
                if k > 0:
                    chance = chance * ratio * ((shape + (k - 1)) / k)
                for coefficient, known in group.by_count[k]:
                    part = _at(coefficient, ages) * chance
                    if statistic is not None:
                        free_scale = scale_given_count * _at(group.free_years, ages)
                        part = part * statistic(known, shape + k, free_scale, point)
                    parts.append(part)

        value = sum(parts, ones) * common_factor
        if len(parts) <= 1:  # nothing was subtracted, so no digits were lost
            return value, 0.0
        return value, sum(map(np.abs, parts)) * common_factor * _ROUNDING

    def chance_beyond_the_series(self, ages: Array, shape: Array, scale: Array) -> Array:
        """The negative binomial's tail: the chance of a count too large for the series to hold."""
        series_scale = scale * _at(self._years_in(self.in_series), ages)
        return special.betainc(self.series_length, shape, series_scale / (1 + series_scale))


def _options(
    clauses: tuple[Clause, ...], progress: tuple[int, ...], start: float, stop: float
) -> Iterator[tuple[int, bool, tuple[int, ...]]]:
    """Each count that the segment from ``start`` to ``stop`` may hold without breaking a clause.

    With it come whether it stands for that count "or more", and the progress after it.
    """
    room = np.inf  # for more events, before some clause has too many
    wanted = 0  # more events, before every clause has enough
    needed = 0  # more events, before every clause that ends here has enough
    for clause, so_far in zip(clauses, progress, strict=True):
        if clause.covers(start):
            room = min(room, clause.high - so_far)
            wanted = max(wanted, clause.low - so_far)
            if clause.reach == stop:
                needed = max(needed, clause.low - so_far)

    # With no upper limit, all the counts from `wanted` upwards come to the same thing.
    unlimited = room == np.inf
    largest = wanted if unlimited else int(room)
    for count in range(needed, largest + 1):
        after = []
        for clause, so_far in zip(clauses, progress, strict=True):
            if clause.reach == stop:  # it is met, and its count can be forgotten
                so_far = 0
            elif clause.covers(start):
                so_far += count
            after.append(min(so_far, _largest_exact_count(clause)))
        yield count, unlimited and count == largest, tuple(after)


def _largest_exact_count(clause: Clause) -> int:
    """The count past which a clause tells no two apart: more than enough is as good as enough."""
    if clause.high == np.inf:
        return clause.low
    return int(max(clause.high, 0))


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


def _brief(by_age: Array) -> Array:
    """One value in place of many that are the same, which saves work at every evaluation."""
    if (by_age == by_age[0]).all():
        return by_age[:1]
    return by_age


def _at(by_age: Array, ages: Array | tuple[slice, None]) -> Array:
    """Pick from an array that runs over age, or that has one value for all ages."""
    if len(by_age) == 1:
        return by_age[0]
    return by_age[ages]
