"""Average a sum of terms over a gamma rate.

Let a person's yearly rate be gamma with shape s and scale c. Their count in L years is then
negative binomial:

    P(0) = (1 + c L)^-s,    P(k) = P(k - 1) * (s + k - 1) / k * c L / (1 + c L).

Among those with k events in those years, the rate is gamma again, with shape s + k and scale
c / (1 + c L). So their count in any other stretch of time is negative binomial too.

This is the last of the three steps in the chapter "One engine for every criterion".

The probability of any history, for people whose yearly rate of events is gamma.

``_terms`` writes the history as a signed sum, and ``_averaging`` averages it over the rate. For a
rare history the terms nearly cancel, so this module keeps track of the rounding error, and adds
the sum up another way when too many digits are lost.
See the chapter "One engine for every criterion".
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from ..wording.statements import History
from .roots import Array, Values
from .terms import Sum, cuts, expand

# Within one term, the count in the tallied window is `known` plus a negative binomial count with
# some `shape` and `scale`. statistic(known, shape, scale, point) is the mean of a function of
# that count, such as the count itself, or whether it is below `point`.
Statistic = Callable[[int, Array, Array, Array], Array]

AgeIndex = Array | tuple[slice, None]  # the age that goes with each rate, or else EVERY_AGE
EVERY_AGE = (slice(None), None)  # as a column, so that the result has a row for each age


class Average(NamedTuple):
    """The sum of the terms, and of their absolute values, which bounds its rounding error."""

    value: Values
    bulk: Values


def at_ages(by_age: Array, ages: AgeIndex) -> Array:
    """Pick from an array that runs over age, or that has one value for all ages."""
    if len(by_age) == 1:
        return by_age[0]
    return by_age[ages]


def average(
    total: Sum,
    ages: AgeIndex,
    shape: Array,
    scale: Array,
    statistic: Statistic | None,
    point: Array,
) -> Average:
    """The mean of the history's indicator, times ``statistic`` if one is given."""
    # Every term has as a factor the chance of no event in the common segments. Take it out.
    common_years = at_ages(total.common_years, ages)
    common_factor: Values = 1.0
    if total.common_years.any():
        common_factor = np.exp(-shape * np.log1p(scale * common_years))
        scale = scale / (1 + scale * common_years)

    ones: Values = 0.0
    parts = []
    for group in total.groups:
        fixed_years = at_ages(group.fixed_years, ages)
        if group.fixes_any:
            log_chance_of_none = -shape * np.log1p(scale * fixed_years)
        else:
            log_chance_of_none = np.zeros(1)

        counts = range(len(group.by_count))
        if statistic is None:
            # When events are rare, P(0) is near 1 and such terms nearly cancel. So split it into
            # 1 and P(0) - 1, and add up the ones apart, where they cancel exactly.
            for term in group.by_count[0]:
                coefficient = at_ages(term.coefficient, ages)
                ones = ones + coefficient
                if group.fixes_any:
                    parts.append(coefficient * np.expm1(log_chance_of_none))
            counts = counts[1:]
            if not counts:
                continue

        scale_given_count = scale / (1 + scale * fixed_years)
        ratio = scale_given_count * (fixed_years + common_years)  # c L / (1 + c L)
        chance = np.exp(log_chance_of_none)
        for k in counts:
            if k > 0:
                chance = chance * ratio * ((shape + (k - 1)) / k)
            for term in group.by_count[k]:
                part = at_ages(term.coefficient, ages) * chance
                if statistic is not None:
                    free_scale = scale_given_count * at_ages(group.free_years, ages)
                    part = part * statistic(term.known, shape + k, free_scale, point)
                parts.append(part)

    value = sum(parts, ones) * common_factor
    if len(parts) <= 1:  # nothing was subtracted, so no digits were lost
        return Average(value, bulk=0.0)
    bulk = sum(np.abs(part) for part in parts) * common_factor
    return Average(value, bulk)


_ROUNDING = 2e-16  # the relative error of one term
_WANTED = 1e-10  # past this relative error, a sum is added up another way
_TOLERATED = 1e-6  # and past this one it is NaN


@dataclass(frozen=True, eq=False)
class Expansion:
    """``history`` for people with these years at risk, tallying events in the last ``window``."""

    history: History
    lifetimes: Array
    window: float = 0.0
    _sums: dict[int, Sum] = field(default_factory=dict, repr=False)  # each is built only once

    @property
    def possible(self) -> Array:
        """Whether a person of each age can have this history."""
        has_a_term = np.zeros(len(self.lifetimes), bool)
        for group in self._sum(series_segments=0).groups:
            for terms in group.by_count:
                for term in terms:
                    has_a_term |= term.coefficient != 0
        return has_a_term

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
        first = average(self._sum(series_segments=0), EVERY_AGE, shape, scale, statistic, point)
        value = np.broadcast_to(first.value, (len(self.lifetimes), len(shape)))
        doubtful = first.bulk * (_ROUNDING / _WANTED) > np.maximum(np.abs(value), floor)
        if not doubtful.any():
            return value

        # Write "n or more" as a series in the shortest segment, then in the two shortest, and so
        # on. For each age and rate, keep whichever answer has the least error.
        value = value.copy()
        error = np.broadcast_to(first.bulk * _ROUNDING, value.shape).copy()
        for series_segments in range(1, len(cuts(self.history, self.window))):
            ages, rates = np.nonzero(_exceeds(error, _WANTED, value, floor))
            if not ages.size:
                break
            total = self._sum(series_segments)
            beyond = _chance_beyond_the_series(total, ages, shape[rates], scale[rates])
            hopeful = beyond < error[ages, rates]
            ages, rates = ages[hopeful], rates[hopeful]

            retry = average(total, ages, shape[rates], scale[rates], statistic, point[rates])
            new_error = retry.bulk * _ROUNDING + beyond[hopeful]
            is_better = new_error < error[ages, rates]
            value[ages, rates] = np.where(is_better, retry.value, value[ages, rates])
            error[ages, rates] = np.minimum(new_error, error[ages, rates])
        return np.where(_exceeds(error, _TOLERATED, value, floor), np.nan, value)

    def _sum(self, series_segments: int) -> Sum:
        if series_segments not in self._sums:
            total = expand(self.history, self.lifetimes, self.window, series_segments)
            self._sums[series_segments] = total
        return self._sums[series_segments]


def _exceeds(error: Array, share: float, value: Array, floor: Values) -> Array:
    """Whether each error is more than this share of the larger of its value and the floor."""
    return error > share * np.maximum(np.abs(value), floor)


def _chance_beyond_the_series(total: Sum, ages: Array, shape: Array, scale: Array) -> Array:
    """The negative binomial's tail: the chance of a count too large for the series to hold."""
    series_scale = scale * at_ages(total.series_years, ages)
    return special.betainc(total.series_length, shape, series_scale / (1 + series_scale))
