"""A median and an interquartile range (IQR), which fix alpha without r. See "Mehlum 2014".

Write F(x) for the model's share of participants whose baseline count lies below x, interpolated
between whole numbers so that it has a slope. Alpha and the baseline rate solve

    F(median) = 0.5, and F(lower + IQR) = 0.75, where F(lower) = 0.25.

At a given median the IQR widens as alpha falls, but under a criterion only up to a limit, and
sampling error alone often carries an IQR past it. The closest fit would be alpha -> 0, where d and
its SE collapse. So, as for r, we fit at 0.9 times the limit. An IQR narrower than the plain Poisson
model's gets that model.

Quartiles are held as log(1 + count), and rates as the levels of ``equations``.
"""

import numpy as np

from ..model.history import Question, count_below
from ..model.roots import FALLBACK, Array, distinct, rising_root
from ..study.study import Study
from .equations import ALPHAS, LOG_ALPHAS, baseline_level, from_scan, scan_baseline, to_rate

_PLAUSIBLE = 2.0  # an IQR further than this factor from any that the model allows is refused


def match(study: Study, median: Array, iqr: Array) -> tuple[Array, Array, Array]:
    """For each data set: alpha, the baseline rate, and the IQR that they give.

    The median is always matched exactly. Alpha and the rate are NaN where the IQR is implausible.
    """
    (median, iqr), restore = distinct(median, iqr)  # data sets that repeat are solved once
    below = study.baseline_cohort.ask(window=study.known.window, statistic=count_below)
    rising = np.ones(len(median))  # the direction of the first equation's gap
    scanned = _scan(study, below, median)
    scanned_levels, scanned_lower, scanned_upper = scanned

    # Choose the IQR to aim at. One that could not be found is wider than any other.
    widths = np.nan_to_num(np.exp(scanned_upper) - np.exp(scanned_lower), nan=np.inf)
    widest, narrowest = widths[0], widths[-1]
    is_plausible = (iqr <= _PLAUSIBLE * widest) & (iqr >= narrowest / _PLAUSIBLE)
    target = np.maximum(np.where(iqr > widest, FALLBACK * widest, iqr), narrowest)
    is_poisson = target == narrowest

    # The search leaves its last answers here, to start its next step from.
    level = scanned_levels[-1].copy()
    correction = np.zeros((2, len(median)))

    def gap(log_alpha: Array, rows: Array) -> Array:
        """F(lower + IQR) - 0.75, at the rate that matches the median."""
        alpha = np.exp(log_alpha)
        level_guess, lower_guess, upper_guess = from_scan(scanned, log_alpha, rows)
        guesses = np.array([level_guess, lower_guess])
        level_start, lower_start = guesses + correction[:, rows]

        level[rows] = baseline_level(study, alpha, median[rows], level_start, rising[rows])
        lower = _quartile(below, alpha, level[rows], 0.25, lower_start, upper_guess - lower_guess)
        correction[:, rows] = np.nan_to_num([level[rows], lower] - guesses)

        share_below = below.given_entry(alpha, to_rate(alpha, level[rows]))
        excess = share_below(point=np.expm1(lower) + target[rows]) - 0.75
        return np.nan_to_num(excess, nan=-1)  # where no rate reaches the median, alpha is too small

    # The root lies between two scanned alphas, where the log IQR is nearly a straight line.
    after = np.clip((widths > target).sum(axis=0), 1, len(LOG_ALPHAS) - 1)
    low, high = LOG_ALPHAS[after - 1], LOG_ALPHAS[after]
    each = np.arange(len(iqr))
    width_at_low = np.minimum(widths[after - 1, each], 1e3 * target)
    width_at_high = widths[after, each]
    slope = np.log(width_at_low / width_at_high) / (high - low)
    start = high - np.log(target / width_at_high) / slope

    start = np.where(is_plausible & ~is_poisson, start, np.nan)
    log_alpha = rising_root(gap, start, low - 1e-6, high + 1e-6, 0.2 * slope)
    alpha = np.exp(np.where(is_plausible & is_poisson, LOG_ALPHAS[-1], log_alpha))

    level_start = np.where(np.isnan(alpha), np.nan, level)
    rate = to_rate(alpha, baseline_level(study, alpha, median, level_start, rising))
    return alpha[restore], rate[restore], target[restore]


def _scan(study: Study, below: Question, medians: Array) -> Array:
    """The level that matches each median, and the lower and upper quartiles that it gives.

    Each of the three has a row for every alpha in ``LOG_ALPHAS`` and a column for every median.
    """
    (medians,), restore = distinct(medians)
    level = scan_baseline(study, medians)[0].ravel()
    alpha = np.repeat(ALPHAS, len(medians))
    centre = np.tile(np.log1p(medians), len(LOG_ALPHAS))
    rough_width = 0.4 + 1 / (1 + alpha)
    lower = _quartile(below, alpha, level, 0.25, centre - rough_width / 2, rough_width)
    upper = _quartile(below, alpha, level, 0.75, centre + rough_width / 2, rough_width)
    return np.reshape([level, lower, upper], (3, len(LOG_ALPHAS), -1))[..., restore]


def _quartile(
    below: Question, alpha: Array, level: Array, share: float, start: Array, rough_width: Array
) -> Array:
    """Solve F(x) = ``share`` for log(1 + x). ``rough_width`` is about the IQR on that scale."""
    share_below = below.given_entry(alpha, to_rate(alpha, level))

    def gap(log_count: Array, rows: Array) -> Array:
        return share_below(rows, point=np.expm1(log_count)) - share

    start = np.where(np.isnan(level), np.nan, start)
    return rising_root(gap, start, low=-0.7, high=30, slope=0.55 / rough_width)
