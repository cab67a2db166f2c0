"""The distribution of age at enrolment, from the range, mean and SD that a trial reports.

We take the most spread-out (maximum-entropy) distribution that fits those figures. On the range,
its density is

    h(a) = exp(m1 z + m2 (z^2 - 1)) / total,    where z = (a - mean) / sd,

and the multipliers m1 and m2 are chosen to give the mean and the SD. If m2 < 0 this is the
paper's truncated normal. Unlike that, it still exists when the SD is too large for a normal.
With no SD, the second term is left out. See the chapter "The truncated normal".
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..errors import InputError
from .roots import Array, Values

AGE_AT_RISK = 10.0  # "lifetime" starts here

_MAX_NEWTON_STEPS = 500
_INSTANT = 1e-9  # years: two moments closer than this are the same
_ABOUT_A_DAY = 0.003  # years: added before taking logs, since a lifetime may be 0
_POINTS, _WEIGHTS = special.roots_legendre(200)


class _Density(NamedTuple):
    """The constants of h(a)."""

    multipliers: Array
    log_total: float


@dataclass(frozen=True)
class Ages:
    """The most spread-out distribution of ages with a given range, mean and SD.

    With the range alone it is flat. With an SD it is a truncated normal or, where the SD is too
    large for one, a U shape. See the chapter "The truncated normal".

    Parameters
    ----------
    low, high : float
        The youngest and oldest ages at enrolment, in years.
    mean : float, optional
        The mean age. Without it, the middle of the range is used.
    sd : float, optional
        The standard deviation of age.

    Examples
    --------
    >>> import shbmeta
    >>> shbmeta.Ages(12, 18, mean=15.5, sd=1.4)
    Ages(low=12, high=18, mean=15.5, sd=1.4)
    """

    low: float
    high: float
    mean: float | None = None
    sd: float | None = None

    def __post_init__(self) -> None:
        low, high, centre = self.low, self.high, self._centre
        if not low <= centre <= high:
            raise InputError(
                f"a mean age of {centre:g} cannot lie in the range {low:g} to {high:g}. "
                "Correct the mean or the range."
            )
        if low < high and centre in (low, high) and self.sd != 0:
            raise InputError(
                "the mean age is at the very end of the range. Widen the range: a person "
                "who is 17 in whole years may be nearly 18."
            )
        # The SD is largest when everyone is at one end or the other, and no density reaches that.
        sd_limit = 0.99 * np.sqrt((centre - low) * (high - centre))
        if self.sd and not 0 < self.sd < sd_limit:
            raise InputError(
                f"ages from {low:g} to {high:g} with mean {centre:g} need an SD "
                f"below {sd_limit:.3g}, not {self.sd:g}. Correct the SD or widen the range."
            )

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range, less any end that is too far from the mean to hold probability."""
        to_nearer_end = min(self._centre - self.low, self.high - self._centre)
        if self.sd is None:  # the density falls away exponentially from the nearer end
            reach = 40 * to_nearer_end
        elif self.sd == 0 or self.sd < to_nearer_end:
            reach = 30 * self.sd
        else:  # so large an SD needs a few people at the far end
            reach = np.inf
        return max(self.low, self._centre - reach), min(self.high, self._centre + reach)

    @property
    def too_wide_for_a_normal(self) -> bool:
        """Whether the log density curves upward, as no truncated normal's does."""
        if not self.sd:
            return False
        _, curvature = self._density.multipliers
        return bool(curvature > 1e-6)

    def density(self, age: Values) -> Array:
        """The probability density of age.

        Parameters
        ----------
        age : float or array
            Ages, in years.

        Returns
        -------
        float or array
            The density at each, which is 0 outside the range.

        Examples
        --------
        >>> import shbmeta
        >>> print(shbmeta.Ages(12, 16).density([11, 13, 15]).round(3))
        [0.   0.25 0.25]
        """
        multipliers, log_total = self._density
        inside = np.clip(age, *self.support)
        log_density = np.tensordot(multipliers, self._features(inside), axes=1) - log_total
        return np.where(inside == age, np.exp(log_density), 0.0)

    def lifetimes(self, kinks: tuple[float, ...] = ()) -> tuple[Array, Array]:
        """A few lengths of life since age 10, with weights for averaging over age.

        The rule is Gauss's for this density, in log years, where the model's probabilities are
        smooth at every rate.

        Parameters
        ----------
        kinks : tuple of float
            The lengths, in years, of windows that are cut short for the youngest people. The
            function to be averaged has a corner at each, so the rule starts afresh there.

        Returns
        -------
        years, weights : array
            The years at risk, and weights that add up to 1.

        Examples
        --------
        >>> import shbmeta
        >>> years, weights = shbmeta.Ages(12, 18, mean=15.5, sd=1.4).lifetimes()
        >>> print((weights @ years).round(3))
        5.5
        """
        shortest, longest = np.subtract(self.support, AGE_AT_RISK)
        if longest - shortest < 1e-6:  # everyone is the same age
            return np.array([max(shortest, 0.0)]), np.ones(1)

        ends = [shortest]
        for kink in sorted({0.0, *kinks}):
            if shortest + _INSTANT < kink < longest - _INSTANT:
                ends.append(kink)
        ends.append(longest)

        stretches = []
        for start, stop in pairwise(ends):
            stretches.append(self._lifetimes_between(start, stop))
        years, weights = np.hstack(stretches)
        return years, weights / weights.sum()

    def _lifetimes_between(self, start: float, stop: float) -> tuple[Array, Array]:
        """Gauss's rule for one stretch. Its weights add up to the share of people in it."""
        years, weights = _fine_grid(start, stop)
        weights = weights * np.maximum(self.density(years + AGE_AT_RISK), 1e-300)
        share = weights.sum()
        if stop <= _INSTANT:  # nobody in it is yet at risk
            return np.zeros(1), np.array([share])
        log_years, few_weights = _gauss_rule(np.log(years + _ABOUT_A_DAY), weights / share)
        return np.exp(log_years) - _ABOUT_A_DAY, few_weights * share

    @property
    def _centre(self) -> float:
        if self.mean is None:
            return (self.low + self.high) / 2
        return self.mean

    def _features(self, age: Array) -> Array:
        """z and, if there is an SD, z^2 - 1, as rows. Each has mean 0 under the right density."""
        if self.sd:
            z = (age - self._centre) / self.sd
            return np.array([z, z**2 - 1])
        low, high = self.support
        z = (age - self._centre) / (high - low)
        return np.array([z])

    @cached_property
    def _density(self) -> _Density:
        """Find the multipliers by Newton's method.

        They minimise log(total), whose gradient is the features' mean, and whose curvature is
        their covariance.
        """
        ages, weights = _fine_grid(*self.support)
        features = self._features(ages)

        def log_total(multipliers: Array) -> float:
            exponent = multipliers @ features
            peak = exponent.max()  # taken out so that nothing overflows
            return peak + np.log(weights @ np.exp(exponent - peak))

        multipliers = np.zeros(len(features))
        for _ in range(_MAX_NEWTON_STEPS):
            current = log_total(multipliers)
            chances = weights * np.exp(multipliers @ features - current)
            means = features @ chances
            if np.abs(means).max() < 1e-10:
                return _Density(multipliers, current)
            covariance = (features * chances) @ features.T - np.outer(means, means)
            step = np.linalg.lstsq(covariance, means)[0]
            while log_total(multipliers - step) > current + 1e-13:  # it overshot
                step /= 2
            multipliers = multipliers - step
        raise InputError("no age distribution has that range, mean and SD. Check all three.")


def _fine_grid(low: float, high: float) -> tuple[Array, Array]:
    """Points and weights for integrating from ``low`` to ``high``, by Gauss-Legendre."""
    width = high - low
    return low + width * (_POINTS + 1) / 2, _WEIGHTS * width / 2


def _gauss_rule(x: Array, weights: Array) -> tuple[Array, Array]:
    """Condense a fine distribution on the points ``x`` to a few points with the same moments.

    Stieltjes's recurrence builds the polynomials that are orthonormal under the weights. Its
    coefficients make a tridiagonal matrix, whose eigenvalues are the new points, and whose
    eigenvectors give their weights (the method of Golub and Welsch).
    """
    points_wanted = 3 + int(np.ceil(2 * np.ptp(x)))
    diagonal: list[float] = []
    off_diagonal = [0.0]
    previous = np.zeros_like(x)
    current = np.sqrt(weights)  # each polynomial is held at x, times the root of the weights
    for _ in range(points_wanted):
        diagonal.append(x @ current**2)
        following = (x - diagonal[-1]) * current - off_diagonal[-1] * previous
        length = float(np.linalg.norm(following))
        off_diagonal.append(length)
        if length < 1e-9:  # the points so far describe the distribution exactly
            break
        previous = current
        current = following / length

    points, vectors = linalg.eigh_tridiagonal(diagonal, off_diagonal[1:-1])
    return np.clip(points, x[0], x[-1]), vectors[0] ** 2
