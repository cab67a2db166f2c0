"""The lognormal model for ideation scores, with or without an entry threshold.

A score is exp(Z + W). Z ~ N(0, sigma^2) is the person's lasting level. W ~ N(mu, tau^2) is drawn
afresh on each occasion: at baseline (pre), under control (con) and under the intervention (exp).
The book writes nu and omega for mu and tau. Three means, three SDs and r, the control arm's
correlation of scores before and after, fix the seven parameters. With m for a mean and CV for
SD / m, and with no threshold (see "Ideation scores"),

    sigma^2 = log(1 + r CV_pre CV_con),
    tau^2 = log(1 + CV^2) - sigma^2, on each occasion,
    mu = log m - (sigma^2 + tau^2) / 2, on each occasion.

No tau^2 can be negative, which sets the largest possible r, ``r_max``. Above it we fit at 0.9
``r_max``, and say so.

A threshold admits only those whose log baseline score lies more than ``cut`` SDs above its mean.
That multiplies each moment by Phi(shift - cut) / Phi(-cut), where ``shift`` is the covariance of
the log of the quantity averaged with the standardised log baseline score. The same equations then
gain a term each, and are solved numerically. See "An entry threshold".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..model.roots import FALLBACK, Array, Values, rising_root
from ..study.study import Study


@dataclass(frozen=True)
class ScoreParameters:
    """The seven parameters of the lognormal model for scores, all on the log scale.

    Parameters
    ----------
    sigma : float
        The SD of people's lasting levels, whose mean is 0.
    mu_pre, tau_pre : float
        The mean and SD of what the occasion adds to that level, at baseline.
    mu_con, tau_con : float
        The same in follow-up, under control.
    mu_exp, tau_exp : float
        The same in follow-up, under the intervention.

    Examples
    --------
    >>> import shbmeta
    >>> model = shbmeta.ScoreParameters(
    ...     0.4, mu_pre=3.6, tau_pre=0.3, mu_con=3.2, tau_con=0.5, mu_exp=3.0, tau_exp=0.5
    ... )
    >>> model.sigma
    0.4
    """

    sigma: float
    mu_pre: float
    tau_pre: float
    mu_con: float
    tau_con: float
    mu_exp: float
    tau_exp: float


# From the parameters to what a trial would see.


def moment(
    p: int,
    q: int,
    sigma: Values,
    pre: tuple[Values, Values],
    post: tuple[Values, Values],
    threshold: float = 0.0,
) -> Array:
    """The mean of X_pre^p X_post^q among those whose baseline score X_pre is above a threshold.

    This is the closed form in "An entry threshold".

    Parameters
    ----------
    p, q : int
        The powers of the baseline and follow-up scores.
    sigma : float or array
        The SD of people's lasting levels.
    pre, post : tuple
        (mu, tau) at baseline and in follow-up.
    threshold : float, default 0
        The score that a participant had to exceed. With 0, everyone is admitted.

    Returns
    -------
    ndarray
        The moment.

    Examples
    --------
    A threshold of 31 raises the mean baseline score.

    >>> from shbmeta.estimation.ideation import moment
    >>> for threshold in (0, 31):
    ...     print(f"{moment(1, 0, 0.4, (3.6, 0.3), (3.0, 0.5), threshold):.1f}")
    41.5
    52.5
    """
    mu_pre, tau_pre = pre
    mu_post, tau_post = post
    mean_of_log = np.multiply(p, mu_pre) + np.multiply(q, mu_post)
    lasting, own_pre, own_post = np.square(sigma), np.square(tau_pre), np.square(tau_post)
    variance_of_log = (p + q) ** 2 * lasting + p**2 * own_pre + q**2 * own_post

    spread, cut = spread_and_cut(sigma, mu_pre, tau_pre, threshold)
    shift = ((p + q) * lasting + p * own_pre) / spread
    return np.exp(mean_of_log + variance_of_log / 2 + _lift(shift, cut))


def effect(
    sigma: Values, mu_con: Values, tau_con: Values, mu_exp: Values, tau_exp: Values
) -> dict[str, Array]:
    """Cohen's ``d`` with no threshold, and the ``sd`` of one person's difference in score.

    d = (m_con - m_exp) / sd, which is positive for benefit. The difference varies partly with the
    lasting level, and partly with the two occasions. See "Ideation scores".
    """
    lasting, own_con, own_exp = np.square(sigma), np.square(tau_con), np.square(tau_exp)
    mean_con = np.exp(mu_con + (lasting + own_con) / 2)
    mean_exp = np.exp(mu_exp + (lasting + own_exp) / 2)
    from_level = (mean_con - mean_exp) ** 2 * np.expm1(lasting)
    from_occasions = np.exp(lasting) * (
        mean_con**2 * np.expm1(own_con) + mean_exp**2 * np.expm1(own_exp)
    )
    sd = np.sqrt(from_level + from_occasions)
    return {"d": (mean_con - mean_exp) / sd, "sd": sd}


def spread_and_cut(
    sigma: Values, mu_pre: Values, tau_pre: Values, threshold: float
) -> tuple[Values, Values]:
    """The SD of log baseline scores, and the log threshold in those SDs above their mean."""
    spread = np.hypot(sigma, tau_pre)
    if not threshold:
        return spread, -np.inf
    return spread, (np.log(threshold) - mu_pre) / spread


def _lift(shift: Values, cut: Values) -> Array:
    """The log of the threshold's factor, Phi(shift - cut) / Phi(-cut). With none, it is 0."""
    return log_ndtr(shift - cut) - log_ndtr(-cut)


def _overlap(shift_x: Values, shift_y: Values, cut: Values) -> Array:
    """What the threshold adds to log(E[XY] / (E[X] E[Y])), for two scores with these shifts."""
    return _lift(shift_x + shift_y, cut) - _lift(shift_x, cut) - _lift(shift_y, cut)


# From what a trial saw to the parameters.


@np.errstate(all="ignore")
def solve(
    study: Study, data: Mapping[str, Array], r: Array, find_r_max: bool = False
) -> dict[str, Array]:
    """Fit the seven parameters to each data set, as ``behaviour.solve`` does four.

    r is the correlation among those enrolled. ``r_max`` costs little, so it is always found.
    """
    cv_con = data["sd_con"] / data["mean_con"]
    cv_exp = data["sd_exp"] / data["mean_exp"]
    baseline = _fit_baseline(study, data)

    # The lasting variance, sigma^2, is largest when it leaves one occasion none of its own.
    narrower_arm = np.log1p(np.minimum(cv_con**2, cv_exp**2))
    most_lasting = baseline.lasting_variance(narrower_arm, with_baseline=False)
    closest_tie = baseline.tie(most_lasting, with_baseline=True)
    r_max = np.expm1(closest_tie) / (baseline.cv * cv_con)
    unattainable = r > r_max
    r = np.where(unattainable, FALLBACK * r_max, r)

    tie = np.log1p(r * baseline.cv * cv_con)
    lasting = baseline.lasting_variance(tie, with_baseline=True)
    sigma = np.sqrt(lasting)
    mu_con, tau_con = baseline.fit_arm(data["mean_con"], cv_con, lasting)
    mu_exp, tau_exp = baseline.fit_arm(data["mean_exp"], cv_exp, lasting)
    fitted = {
        "sigma": sigma,
        "mu_pre": baseline.mu,
        "tau_pre": np.sqrt(np.maximum(baseline.spread**2 - lasting, 0)),
        "mu_con": mu_con,
        "tau_con": tau_con,
        "mu_exp": mu_exp,
        "tau_exp": tau_exp,
        "r": r,
        **effect(sigma, mu_con, tau_con, mu_exp, tau_exp),
    }
    solved = np.isfinite(fitted["d"] + r_max + baseline.mu)
    fitted = {name: np.where(solved, values, np.nan) for name, values in fitted.items()}
    return {**fitted, "r_max": r_max, "unattainable": unattainable & solved}


def why_unsolved(study: Study, r: float) -> str:
    """The reason that :func:`solve` found no parameters for the study's own figures."""
    mean = study.figures.get("baseline_value", study.figures["mean_con"])
    if mean <= study.threshold:
        return (
            f"the baseline mean, {mean:g}, is not above the entry threshold of "
            f"{study.threshold:g}. Give the participants' own baseline as 'mean score'"
        )
    return "no lognormal has that baseline mean and so large an SD above the threshold. Check both"


class _Baseline(NamedTuple):
    """For each data set, the baseline scores."""

    mu: Array  # the mean of the log score, with no threshold
    spread: Array  # its SD, sqrt(sigma^2 + tau_pre^2)
    cut: Array  # the log threshold, in SDs above that mean; minus infinity if there is none
    cv: Array  # the score's coefficient of variation among those enrolled

    def tie(self, lasting: Array, with_baseline: bool, rows: Array | slice = slice(None)) -> Array:
        """log(E[XY] / (E[X] E[Y])) among those enrolled, where sigma^2 is ``lasting``.

        X is a follow-up score. Y is the same person's baseline score, or else another follow-up
        score. With no threshold the result is sigma^2 itself.
        """
        shift_of_x = lasting / self.spread[rows]
        shift_of_y = self.spread[rows] if with_baseline else shift_of_x
        return lasting + _overlap(shift_of_x, shift_of_y, self.cut[rows])

    def lasting_variance(self, tie: Array, with_baseline: bool) -> Array:
        """The sigma^2 that gives this :meth:`tie`, but at most the baseline's variance."""
        most = self.spread**2
        if np.isneginf(self.cut).all():  # there is no threshold
            return np.minimum(tie, most)

        def gap(log_lasting: Array, rows: Array) -> Array:
            return np.log(self.tie(np.exp(log_lasting), with_baseline, rows) / tie[rows])

        within_reach = tie < self.tie(most, with_baseline=True)
        start = np.where(within_reach, np.log(tie), np.nan)
        root = np.exp(rising_root(gap, start, low=-60, high=2 * np.log(self.spread)))
        return np.where(tie < 1e-9, tie, np.where(within_reach, root, most))  # r = 0 has no log

    def fit_arm(self, mean: Array, cv: Array, lasting: Array) -> tuple[Array, Array]:
        """The mu and tau at which an arm's enrolled people have this mean and CV."""
        tau_squared = np.maximum(np.log1p(cv**2) - self.tie(lasting, with_baseline=False), 0)
        from_threshold = _lift(lasting / self.spread, self.cut)
        return np.log(mean) - (lasting + tau_squared) / 2 - from_threshold, np.sqrt(tau_squared)


def _fit_baseline(study: Study, data: Mapping[str, Array]) -> _Baseline:
    """The lognormal behind the baseline mean and SD, or the control arm's if none are given."""
    mean = data.get("baseline_value", data["mean_con"])
    cv = data.get("baseline_sd", data["sd_con"]) / mean
    spread = np.sqrt(np.log1p(cv**2))
    mu = np.log(mean) - spread**2 / 2
    if not study.threshold:
        cut = np.full(len(mean), -np.inf)
    elif study.baseline_sample == "screened" and "baseline_sd" in data:
        # The figures are everyone's, so it is the CV of those enrolled that must be worked out.
        cut = (np.log(study.threshold) - mu) / spread
        cv = np.sqrt(np.expm1(spread**2 + _overlap(spread, spread, cut)))
    else:  # the figures are of those enrolled
        cut, spread = _undo_threshold(np.log(mean / study.threshold), spread**2)
        mu = np.log(study.threshold) - cut * spread
    return _Baseline(mu, spread, cut, cv)


def _undo_threshold(log_ratio: Array, log_relative_square: Array) -> tuple[Array, Array]:
    """The cut and spread of a lognormal whose part above the threshold has the moments seen.

    With s for the spread, the two equations are

        s (s / 2 - cut) + lift(s, cut) = log(mean / threshold) = ``log_ratio``,
        s^2 + overlap(s, s, cut) = log(1 + CV^2) = ``log_relative_square``.

    The first is solved for s at each cut that the search for the second tries.
    """
    log_spread = np.log(log_relative_square) / 2  # each answer is kept, as the next first guess

    def spread_at(cut: Array, rows: Array) -> Array:
        def gap_in_mean(log_s: Array, among_rows: Array) -> Array:
            s, own_cut = np.exp(log_s), cut[among_rows]
            expected = s * (s / 2 - own_cut) + _lift(s, own_cut)
            return np.log(expected / log_ratio[rows[among_rows]])

        log_spread[rows] = rising_root(gap_in_mean, log_spread[rows], low=-16, high=4)
        return np.exp(log_spread[rows])

    def gap_in_cv(arcsinh_cut: Array, rows: Array) -> Array:
        cut = np.sinh(arcsinh_cut)  # this scale reaches a threshold far below everyone in few steps
        s = spread_at(cut, rows)
        return np.log((s**2 + _overlap(s, s, cut)) / log_relative_square[rows])

    rough_cut = 1 - log_ratio / np.sqrt(log_relative_square)
    start = np.where(log_ratio > 0, np.arcsinh(rough_cut), np.nan)
    cut = np.sinh(rising_root(gap_in_cv, start, low=-20, high=np.arcsinh(10), slope=0.5))
    return cut, spread_at(cut, np.arange(len(cut)))
