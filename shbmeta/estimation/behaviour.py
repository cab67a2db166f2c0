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
from ..model.mixture import POISSON_ALPHA
from ..model.roots import FALLBACK, Array, Values, distinct, rising_root
from ..study.study import Study
from . import quartiles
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
        alpha, rate_base, iqr = quartiles.match(study, base, data["baseline_iqr"])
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
