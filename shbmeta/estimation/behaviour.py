"""The fourth equation, which fixes alpha, and so the whole fit of a row of events.

At any alpha, ``equations`` gives the baseline and control rates that match the data. Those three
numbers imply a correlation r(alpha) between having an event in the year before enrolment and
having one in the year after, in the population with the criterion removed. With f(x) =
(1 + x / alpha)^-alpha for the chance of no event at a mean count of x, and b and c for the rates,

    r(alpha) = (f(b + c) - f(b) f(c)) / sqrt(f(b) (1 - f(b)) f(c) (1 - f(c))).

The fourth equation sets r(alpha) equal to the hypothesised r. See "Four equations in four
unknowns". The paper leaves two cases open, which we settle thus (see "When r cannot be reached").

- The curve can rise and then fall, so that there are two roots. We take the larger alpha.
- Its peak, ``r_max``, can lie below r. We then solve for 0.9 ``r_max``, and say so.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import elementwise

from ..model import mixture
from ..model.history import Question, count_below
from ..model.mixture import POISSON_ALPHA
from ..model.roots import FALLBACK, Array, Values, distinct, rising_root
from ..study.study import Study
from .equations import (
    ALPHAS,
    LOG_ALPHAS,
    baseline_level,
    followup_level,
    from_scan,
    observed,
    scan_baseline,
    to_rate,
)


@np.errstate(all="ignore")
def solve(
    study: Study, data: Mapping[str, Array], r: Array, find_r_max: bool = False
) -> dict[str, Array]:
    """Fit each data set in ``data``, which replaces the study's own figures, at its ``r``.

    Returns the parameters and one-year effects under the effects table's names, with NaN where no
    parameters fit, and ``unattainable``, which is true where r or an IQR was out of reach.
    Without ``find_r_max``, the peak is sought only where r may lie above it.
    """
    base, con, exp = observed(study, data)
    if "baseline_iqr" in data:  # a median and IQR stand in for the first and fourth equations
        alpha, rate_base, iqr = match_quartiles(study, base, data["baseline_iqr"])
        rate_con = to_rate(alpha, followup_level(study, alpha, rate_base, con))
        reach, unattainable = {"iqr": iqr}, iqr != data["baseline_iqr"]
    else:
        alpha, rate_base, rate_con, r_max = _fit_by_r(study, base, con, r, find_r_max)
        reach, unattainable = {"r_max": r_max}, r > r_max

    # The experimental arm has had no say so far. It fixes the last rate, by the third equation.
    (alpha, rate_base, rate_con, con, exp), restore = distinct(alpha, rate_base, rate_con, con, exp)
    rate_exp = to_rate(alpha, followup_level(study, alpha, rate_base, exp))
    rate_exp = np.where(exp == con, rate_con, rate_exp)  # equal arms give exactly no effect
    alpha = np.where(alpha > POISSON_ALPHA / 2, np.inf, alpha)

    fitted = {"alpha": alpha, "rate_base": rate_base, "rate_con": rate_con, "rate_exp": rate_exp}
    fitted |= mixture.one_year(**fitted)
    solved = np.isfinite(rate_base + fitted["d"] + fitted["r"] + fitted["nr_rr"])
    fitted = {name: np.where(solved, values, np.nan)[restore] for name, values in fitted.items()}
    return {**fitted, **reach, "unattainable": unattainable & solved[restore]}


@np.errstate(all="ignore")
def r_curve(study: Study, alpha: Values) -> Array:
    """r(alpha) for the study's own figures; NaN at an alpha where no rates match them."""
    figures = {column: np.array([value]) for column, value in study.figures.items()}
    base, con, _ = observed(study, figures)
    log_alphas = np.log(np.atleast_1d(alpha))
    the_one_data_set = np.zeros(len(log_alphas), int)
    return _Curves(study, base, con).r(log_alphas, the_one_data_set)


def why_unsolved(study: Study, r: float) -> str:
    """The reason that :func:`solve` found no parameters for the study's own figures."""
    if "baseline_iqr" in study.figures:
        return (
            "no alpha and baseline rate give that median and IQR under the criterion. "
            "Check both, or leave out the IQR"
        )
    if np.isfinite(r_curve(study, ALPHAS)).any():
        return f"the data can be matched at some alphas, but not with r = {r:g}. Try another r"
    if study.known.kind in ("assumed rate", "same as control"):
        return (
            "no rate gives the control arm's result under this criterion and baseline. "
            "Check them, or give another baseline"
        )
    return (
        f"no rate gives that figure for the baseline '{study.baseline}' under the criterion "
        f"'{study.criterion}'. Check it. If it includes people who were excluded, set "
        "baseline_sample to screened"
    )


def _fit_by_r(study: Study, base: Array, con: Array, r: Array, find_r_max: bool) -> Array:
    """Solve the first, second and fourth equations. Data sets that repeat are solved once.

    The result's rows are alpha, the baseline rate, the control rate and ``r_max``.
    """
    (base, con, r), restore = distinct(base, con, r)
    curves = _Curves(study, base, con)
    log_alpha, r_max = _solve_for_alpha(curves, r, find_r_max)

    solved = np.flatnonzero(np.isfinite(log_alpha))
    rates = np.full((2, len(r)), np.nan)
    rates[:, solved] = curves.rates(log_alpha[solved], solved)
    return np.array([np.exp(log_alpha), *rates, r_max])[:, restore]


class _Curves:
    """For each data set, the rates that fit its baseline and control arm, as alpha varies.

    They are first found at every alpha in ``LOG_ALPHAS``. That scan gives a close guess at any
    other alpha, and each answer corrects the guess for the next, which is why this is a class
    that remembers. The methods take a log alpha for each of the data sets numbered ``rows``.
    """

    def __init__(self, study: Study, base: Array, con: Array) -> None:
        self.study = study
        self.base = base
        self.con = con

        (different_bases,), restore = distinct(base)
        levels, direction = scan_baseline(study, different_bases)
        self.direction = direction[restore]

        alphas = np.repeat(ALPHAS, len(con))
        both = self._with_control(alphas, levels[:, restore].ravel(), np.tile(con, len(LOG_ALPHAS)))
        self.scanned = both.reshape(2, len(LOG_ALPHAS), -1)  # by rate, alpha and data set
        self.correction = np.zeros((2, len(con)))  # by rate and data set

    def _with_control(
        self, alpha: Array, base_level: Array, con: Array, start: Array | None = None
    ) -> Array:
        """The levels of the baseline rate, and beneath them those of the control rate."""
        if self.study.known.kind == "same as control":
            return np.array([base_level, base_level])
        con_level = followup_level(self.study, alpha, to_rate(alpha, base_level), con, start)
        return np.array([base_level, con_level])

    def scanned_r(self) -> Array:
        """r, with a row for each scanned alpha and a column for each data set."""
        alphas = ALPHAS[:, None]
        return mixture.correlation(alphas, *to_rate(alphas, self.scanned))

    def rates(self, log_alpha: Array, rows: Array) -> Array:
        """The baseline rates and the control rates."""
        alpha = np.exp(log_alpha)
        guess = from_scan(self.scanned, log_alpha, rows)
        base_start, con_start = guess + self.correction[:, rows]

        base_level = baseline_level(
            self.study, alpha, self.base[rows], base_start, self.direction[rows]
        )
        levels = self._with_control(alpha, base_level, self.con[rows], con_start)
        self.correction[:, rows] = np.nan_to_num(levels - guess)
        return to_rate(alpha, levels)

    def r(self, log_alpha: Array, rows: Array) -> Array:
        """The left side of the fourth equation."""
        return mixture.correlation(np.exp(log_alpha), *self.rates(log_alpha, rows))


def _solve_for_alpha(curves: _Curves, r: Array, find_r_max: bool) -> tuple[Array, Array]:
    """Each data set's log alpha, and its ``r_max`` (NaN where that was not sought)."""
    scanned_r = curves.scanned_r()
    each = np.arange(len(r))

    # Find the peak, and lower any target that lies above it.
    reached_in_scan = (scanned_r >= r).any(axis=0)
    rows = each[find_r_max | ~reached_in_scan]
    summit, r_max = np.full((2, len(r)), np.nan)
    summit[rows], r_max[rows] = _peak(curves, scanned_r[:, rows], rows)
    target = np.where(r > r_max, FALLBACK * r_max, r)

    # The largest root lies between the last known point that reaches the target, which may be
    # the peak, and the next scanned alpha. (fmax is a maximum that ignores NaN.)
    last_scanned = np.fmax.reduce(np.where(scanned_r >= target, LOG_ALPHAS[:, None], np.nan))
    low = np.fmax(last_scanned, np.where(r_max >= target, summit, np.nan))
    after = np.minimum(np.searchsorted(LOG_ALPHAS, low, side="right"), len(LOG_ALPHAS) - 1)
    high = LOG_ALPHAS[after]

    # Log r falls nearly in a straight line with log alpha, which gives the first guess.
    r_at_low = np.where(low == summit, r_max, scanned_r[after - 1, each])
    slope = np.log(r_at_low / scanned_r[after, each]) / (high - low)
    slope = np.where(slope > 0, slope, 1.0)
    start = low + np.log(r_at_low / target) / slope

    def gap(log_alpha: Array, rows: Array) -> Array:
        return np.log(target[rows] / curves.r(log_alpha, rows))

    is_poisson = r < 1e-9  # r = 0 needs no search
    root = rising_root(gap, np.where(is_poisson, np.nan, start), low - 1e-6, high + 1e-6, slope)
    return np.where(is_poisson, LOG_ALPHAS[-1], root), r_max


def _peak(curves: _Curves, scanned_r: Array, rows: Array) -> tuple[Array, Array]:
    """The log alpha at which r is largest, and that r, for the data sets numbered ``rows``."""
    best = np.nan_to_num(scanned_r, nan=-1).argmax(axis=0)
    summit = LOG_ALPHAS[best]
    height = scanned_r[best, np.arange(len(rows))]

    def minus_r(log_alpha: Array, rows: Array) -> Array:
        return -np.nan_to_num(curves.r(log_alpha, rows.astype(int)))

    # Unless the best scanned alpha is at an end, search between its neighbours.
    inner = (best > 0) & (best < len(LOG_ALPHAS) - 1)
    if inner.any():
        middle = best[inner]
        found = elementwise.find_minimum(
            minus_r,
            (LOG_ALPHAS[middle - 1], LOG_ALPHAS[middle], LOG_ALPHAS[middle + 1]),
            args=(rows[inner],),
            tolerances={"xatol": 3e-4, "xrtol": 0},
        )
        is_higher = -found.f_x > height[inner]
        summit[inner] = np.where(is_higher, found.x, summit[inner])
        height[inner] = np.where(is_higher, -found.f_x, height[inner])
    return summit, height


# A median and an interquartile range (IQR), which fix alpha without r. See "Mehlum 2014".

_PLAUSIBLE = 2.0  # an IQR further than this factor from any that the model allows is refused


def match_quartiles(study: Study, median: Array, iqr: Array) -> tuple[Array, Array, Array]:
    """For each data set: alpha, the baseline rate, and the IQR that they give.

    The median is always matched exactly. Alpha and the rate are NaN where the IQR is implausible.

    Write F(x) for the model's share of participants whose baseline count lies below x, interpolated
    between whole numbers so that it has a slope. Alpha and the baseline rate solve

        F(median) = 0.5, and F(lower + IQR) = 0.75, where F(lower) = 0.25.

    At a given median the IQR widens as alpha falls, but under a criterion only up to a limit, and
    sampling error alone often carries an IQR past it. The closest fit would be alpha -> 0, where d
    and its SE collapse. So, as for r, we fit at 0.9 times the limit. An IQR narrower than the plain
    Poisson model's gets that model.

    Quartiles are held as log(1 + count), and rates as the levels of ``equations``.
    """
    (median, iqr), restore = distinct(median, iqr)  # data sets that repeat are solved once
    below = study.baseline_cohort.ask(window=study.known.window, statistic=count_below)
    rising = np.ones(len(median))  # the direction of the first equation's gap
    scanned = _scan_quartiles(study, below, median)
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


def _scan_quartiles(study: Study, below: Question, medians: Array) -> Array:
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
