"""Pooling by adding the trials' likelihood curves. This is ours, not Ellis's. See "Few events".

:meth:`Likelihood.fit` is the place to start. It climbs to the peaks of the likelihood with a
``_Model``, and follows a ``_Profile`` down from them to each coefficient's limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from ...estimation.regression import Regression, heterogeneity, is_identified
from ...model.roots import Array
from .curves import DROP, REACH, Counts, Curves

MAX_TAU = 5.0  # trials whose true relative risks differ by a factor of e^5 have nothing to pool
_Z = special.ndtri(0.975)
_START_TAU = 0.3  # where a search for tau begins
_SAME_HEIGHT = 1e-5  # two peaks whose log likelihoods are this close are one peak


@dataclass(frozen=True)
class Likelihood:
    """Trials' curves with their design matrix."""

    counts: Counts
    curves: Curves
    x: Array

    def take(self, rows: Array) -> "Likelihood":
        """These trials alone."""
        return Likelihood(self.counts.take(rows), self.curves.take(rows), self.x[rows])

    @property
    def identified(self) -> bool:
        """Whether the trials can tell the coefficients apart."""
        return is_identified(self.x)

    def fit(self, names: list[str], model: str, knapp_hartung: bool = False) -> Regression:
        """Estimate the coefficients, with limits and p values from the likelihood ratio."""
        df = len(self.x) - len(names)
        fitted = _Model(self, random=model == "random" and df > 0)
        peaks = fitted.peaks(self.x)
        best = peaks[0]
        rows = [_Profile(fitted, j, peaks).summary() for j in range(len(names))]
        table = pd.DataFrame(rows, pd.Index(names, name="term"))

        moderator_statistic = moderator_p = prediction = None
        slopes = len(names) - 1
        if slopes:  # the likelihood-ratio test of all the moderators together
            gain = best.height - fitted.peaks(self.x[:, :1])[0].height
            moderator_statistic = max(2 * gain, 0) / fitted.bartlett(slopes)
            moderator_p = float(special.chdtrc(slopes, moderator_statistic))
        elif fitted.random and np.isfinite(rows[0]["estimate"]):
            prediction = _prediction(rows[0], best.tau, df)

        notes = []
        if df == 0:
            notes.append("There are too few rows to measure heterogeneity, so none is assumed.")
        if np.isinf(table[["ci_low", "ci_high"]]).any(axis=None):
            notes.append("An interval is open-ended, because arms with no events set no limit.")

        # Pearson's X^2 about the fit with fixed effects stands in for Cochran's Q.
        fixed = best
        if best.tau > 0:
            fixed = _Model(self, random=False).peaks(self.x)[0]
        _, pearson = self.counts.profile(np.clip(fixed.means, -REACH, REACH)[:, None])
        spread = heterogeneity(pearson.sum(), df)
        return Regression(
            _table=table,
            model=model,
            knapp_hartung=False,
            q=spread.q,
            q_df=df,
            q_p=spread.p,
            i2=spread.i2,
            tau2=best.tau**2,
            q_moderators=moderator_statistic,
            p_moderators=moderator_p,
            prediction=prediction,
            notes=tuple(notes),
        )


def _prediction(mean: dict[str, float], tau: float, df: int) -> tuple[float, float]:
    """Limits for a new trial: each side of the mean's interval, widened by the trials' spread."""
    centre = mean["estimate"]
    spread = special.stdtrit(df, 0.975) * tau
    below = np.hypot(centre - mean["ci_low"], spread)
    above = np.hypot(mean["ci_high"] - centre, spread)
    return float(centre - below), float(centre + above)


class _Peak(NamedTuple):
    """The best point found: its log likelihood, each trial's mean log relative risk, and tau."""

    height: float
    means: Array
    tau: float

    def merit(self) -> float:
        """The height, with a tie going to the peak that has no heterogeneity."""
        return self.height - 1e-7 if self.tau > 0 else self.height


class _Model(NamedTuple):
    """The trials under fixed effects, where tau is 0, or under ``random`` effects."""

    data: Likelihood
    random: bool

    def weights(self, tau: float) -> Array:
        """About the inverse of each trial's standard error. They only scale the searches."""
        return 1 / np.sqrt(self.data.counts.variance[:, 0] + tau**2)

    def climb(self, means: Array, free: Array, start_tau: float) -> _Peak:
        """Move the means along the columns of ``free``, and tau from its start, up to a peak.

        The likelihood is level in tau at 0, so a tau that starts there stays there.
        """
        weights = self.weights(start_tau)[:, None]
        directions = np.linalg.qr(free * weights)[0] / weights  # each about one SE long
        tau_unit = np.linalg.norm(weights) ** -1

        def depth_and_slopes(point: Array) -> tuple[float, Array]:
            """``point`` has tau in its unit, and then the distance gone in each direction."""
            moved = means + directions @ point[1:]
            height, by_mean, by_tau = self.data.curves.averaged(moved, tau_unit * point[0])
            return -height.sum(), -np.append(tau_unit * by_tau.sum(), by_mean @ directions)

        free_count = directions.shape[1]
        start = np.append(start_tau / tau_unit, np.zeros(free_count))
        if start_tau == 0 and free_count == 0:
            return _Peak(-depth_and_slopes(start)[0], means, 0.0)
        tau_bounds = (-MAX_TAU / tau_unit, MAX_TAU / tau_unit)
        bounds = [tau_bounds] + [(None, None)] * free_count
        point, depth, _ = optimize.fmin_l_bfgs_b(
            depth_and_slopes, start, bounds=bounds, factr=1e5, pgtol=1e-5
        )
        return _Peak(-depth, means + directions @ point[1:], abs(tau_unit * point[0]))

    def climbs(self, means: Array, free: Array, start_tau: float) -> Iterator[_Peak]:
        """The peak at a tau of 0 and, under random effects, the one reached from ``start_tau``."""
        yield self.climb(means, free, 0.0)
        if self.random:
            yield self.climb(means, free, start_tau)

    def peaks(self, free: Array) -> list[_Peak]:
        """The distinct peaks, highest first.

        A spike can add one, so the search starts both from the trials' median and from the best
        of a scan for a common effect.
        """
        curves = self.data.curves
        centres = curves.centre[:, 0]
        scan = np.append(np.quantile(centres, np.linspace(0, 1, 21)), 0)
        heights, _ = curves.at(scan)
        at_best_of_scan = np.full_like(centres, scan[heights.sum(axis=0).argmax()])
        at_median = np.full_like(centres, np.median(centres))

        found = [self.climb(at_best_of_scan, free, 0.0), *self.climbs(at_median, free, _START_TAU)]
        found.sort(key=_Peak.merit, reverse=True)
        distinct = found[:1]
        for higher, lower in pairwise(found):
            if higher.height - lower.height > _SAME_HEIGHT:
                distinct.append(lower)
        return distinct

    def bartlett(self, tested: int) -> float:
        """How many times too large a likelihood ratio runs when tau comes from so few trials.

        This is Bartlett's factor for a regression with an unknown variance. See "Few events".
        """
        if not self.random:
            return 1.0
        trials, coefficients = self.data.x.shape
        return 1 + (coefficients + 1 - tested / 2) / trials


class _Profile:
    """The likelihood of coefficient j, with the other coefficients and tau at their best."""

    def __init__(self, model: _Model, j: int, peaks: list[_Peak]) -> None:
        self.model = model
        self.peaks = peaks
        self.weights = weights = model.weights(peaks[0].tau)
        self.others = others = np.delete(model.data.x, j, axis=1)

        # The coefficient moves the means along the part of its column that no other explains.
        column = model.data.x[:, j]
        self.along = column - others @ linalg.lstsq(others * weights[:, None], column * weights)[0]
        self.rough_se = 1 / linalg.norm(self.along * weights)
        self.far = REACH / np.abs(self.along).max()  # a move that takes a trial to its curve's end

    def value_at(self, peak: _Peak) -> float:
        """The coefficient at a peak."""
        return (self.along * self.weights**2) @ peak.means * self.rough_se**2

    def fall(self, peak: _Peak, move: float) -> float:
        """How far the log likelihood is below its best, after this move away from a peak."""
        means = peak.means + move * self.along
        found = self.model.climbs(means, self.others, max(peak.tau, _START_TAU))
        highest = max(found, key=_Peak.merit)
        return max(self.peaks[0].height - highest.height, 0) / self.model.bartlett(1)

    def limit(self, peak: _Peak, side: int) -> float:
        """The 95% limit below a peak (``side`` -1) or above it (1). It may be infinite."""

        @cache
        def overshoot(distance: float) -> float:
            # The root of the fall is nearly a straight line, which makes the search quick.
            return np.sqrt(self.fall(peak, side * distance)) - np.sqrt(DROP)

        inner, outer = 0.0, min(2.4 * self.rough_se, self.far)
        while overshoot(outer) < 0:
            if outer > 2 * self.far:
                return side * np.inf
            inner, outer = outer, 2 * outer
        distance = optimize.brentq(overshoot, inner, outer, xtol=1e-5 * outer)
        return self.value_at(peak) + side * distance

    def summary(self) -> dict[str, float]:
        """The estimate, its p value, and limits that span every peak that is high enough."""
        best = self.peaks[0]
        lowest_inside = best.height - self.model.bartlett(1) * DROP + 1e-3
        inside = [peak for peak in self.peaks if peak.height > lowest_inside]
        low = min(self.limit(peak, -1) for peak in inside)
        high = max(self.limit(peak, 1) for peak in inside)

        # If the likelihood stays at its best all the way to an open end, that end is the estimate.
        level_ends = []
        for end in (low, high):
            if np.isinf(end) and self.fall(best, np.sign(end) * self.far) < 1e-4:
                level_ends.append(end)
        fall_at_zero = min(self.fall(peak, -self.value_at(peak)) for peak in self.peaks)
        return {
            "estimate": sum(level_ends) if level_ends else self.value_at(best),
            "se": (high - low) / (2 * _Z),
            "ci_low": low,
            "ci_high": high,
            "p": special.chdtrc(1, 2 * fall_at_zero),
        }
