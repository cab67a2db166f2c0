"""The gamma-mixed Poisson model in a population with no entry criterion.

A person has a trait R, which is gamma with mean 1 and shape ``alpha``, and has events at R times
a population rate. The smaller ``alpha`` is, the more people differ, and ``alpha = inf`` is the
plain Poisson model. A window's *mean count* x is the population rate times its length in years.
Everything follows from the chance of no event in such a window,

    f(x) = E[exp(-x R)] = (1 + x / alpha)^-alpha.

Every function takes lists and arrays. See the chapter "The gamma mixture".
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .roots import Array, Values

POISSON_ALPHA = 1e12  # stands in for infinity: the formulas then err by about 1e-12


@dataclass(frozen=True)
class Parameters:
    """The four parameters of the model of events. See the chapter "The gamma mixture".

    Parameters
    ----------
    alpha : float
        The shape of the trait's gamma distribution. The smaller it is, the more people differ.
    rate_base : float
        The mean rate before enrolment, in events per person per year.
    rate_con, rate_exp : float
        The mean rates in follow-up, under the control and the experimental treatment.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta.model import mixture
    >>> model = shbmeta.Parameters(alpha=0.8, rate_base=0.6, rate_con=0.5, rate_exp=0.3)
    >>> print(mixture.risk(model.alpha, model.rate_con).round(3))  # in a year, under control
    0.322
    """

    alpha: float
    rate_base: float
    rate_con: float
    rate_exp: float


def finite(alpha: Values) -> Array:
    """Replace the Poisson model's infinite alpha by one that arithmetic can handle."""
    return np.asarray(np.minimum(alpha, POISSON_ALPHA))


def hazard(alpha: Values, mean: Values) -> Array:
    """Minus the log of the chance of no event: ``-log f(x) = alpha log(1 + x / alpha)``."""
    alpha = finite(alpha)
    return alpha * np.log1p(mean / alpha)


def risk(alpha: Values, mean: Values) -> Array:
    """The probability of at least one event in a window: ``1 - (1 + mean / alpha)^-alpha``.

    See the chapter "The gamma mixture".

    Parameters
    ----------
    alpha : float or array
        The trait's shape; infinite for the Poisson model.
    mean : float or array
        The window's mean count, which is the rate times its length in years.

    Returns
    -------
    float or array
        The share of the population who have an event in that window.

    Examples
    --------
    >>> from shbmeta.model import mixture
    >>> print(mixture.risk(alpha=1, mean=[0.5, 1.0, 3.0]).round(3))
    [0.333 0.5   0.75 ]
    """
    return -np.expm1(-hazard(alpha, mean))


def mean_for_risk(alpha: Values, probability: Values) -> Array:
    """The mean count that gives a risk q: ``alpha ((1 - q)^(-1 / alpha) - 1)``.

    This undoes :func:`risk`. See the chapter "The gamma mixture".

    Parameters
    ----------
    alpha : float or array
        The trait's shape; infinite for the Poisson model.
    probability : float or array
        The share q who have an event in the window.

    Returns
    -------
    float or array
        The window's mean count. Divide by its length in years to get the rate.

    Examples
    --------
    >>> from shbmeta.model import mixture
    >>> print(mixture.mean_for_risk(alpha=1, probability=0.75).round(3))
    3.0
    """
    alpha = finite(alpha)
    return alpha * np.expm1(-np.log1p(np.negative(probability)) / alpha)


def correlation(alpha: Values, mean_1: Values, mean_2: Values) -> Array:
    """The correlation between one person's indicators of an event in two separate windows.

    With ``f(x) = (1 + x / alpha)^-alpha`` the chance of no event, the covariance is
    ``f(x1 + x2) - f(x1) f(x2)``, and each variance is ``f(x) (1 - f(x))``.
    See the chapter "The gamma mixture".

    Parameters
    ----------
    alpha : float or array
        The trait's shape.
    mean_1, mean_2 : float or array
        The mean counts x1 and x2 of the two windows.

    Returns
    -------
    float or array
        The correlation. For the years before and after enrolment, this is r.

    Examples
    --------
    >>> from shbmeta.model import mixture
    >>> print(mixture.correlation(alpha=1, mean_1=1, mean_2=1).round(3))
    0.333
    """
    alpha = finite(alpha)
    hazard_1 = hazard(alpha, mean_1)
    hazard_2 = hazard(alpha, mean_2)
    # When events are rare the covariance's two terms nearly cancel, so work from the log of their
    # ratio, f(x1 + x2) / (f(x1) f(x2)).
    log_ratio = alpha * np.log1p(mean_1 / alpha * (mean_2 / (alpha + mean_1 + mean_2)))
    # Top and bottom are both divided by sqrt(f(x1) f(x2)), which may be too small to hold.
    covariance = -np.expm1(-log_ratio) * np.exp(log_ratio - (hazard_1 + hazard_2) / 2)
    product_of_sds = np.sqrt(np.expm1(-hazard_1) * np.expm1(-hazard_2))
    return covariance / product_of_sds


def neyman_rubin(alpha: Values, rate_con: Values, rate_exp: Values) -> Array:
    """The mean over people of their own one-year relative risk.

    That is ``E[(1 - exp(-R rate_exp)) / (1 - exp(-R rate_con))]``, where R is the trait.
    See the chapter "Cohen's d and two relative risks".

    Parameters
    ----------
    alpha : float or array
        The trait's shape.
    rate_con, rate_exp : float or array
        The mean rates under the two treatments, in events per person per year.

    Returns
    -------
    float or array
        The Neyman-Rubin relative risk.

    Examples
    --------
    >>> from shbmeta.model import mixture
    >>> print(mixture.neyman_rubin(alpha=1, rate_con=2, rate_exp=1).round(3))
    0.693
    """
    # Each gets a last axis, along which the trait will run.
    together = np.array(np.broadcast_arrays(finite(alpha), rate_con, rate_exp))
    alpha, rate_con, rate_exp = together[..., None]
    faster_rate = np.maximum(rate_con, rate_exp)
    log_trait, step = _grid_of_log_traits(alpha, faster_rate)
    trait = np.exp(log_trait)
    own_ratio = np.expm1(-rate_exp * trait) / np.expm1(-rate_con * trait)

    # A small alpha puts most people closer to R = 0 than any grid can reach. So take out a part
    # that has the same value there and a known mean, and integrate only the rest.
    ratio_at_zero = rate_exp / rate_con
    part = ratio_at_zero * np.exp(-faster_rate * trait)
    mean_of_part = ratio_at_zero * np.exp(-hazard(alpha, faster_rate))
    mean_of_rest = ((own_ratio - part) * _density_of_log_trait(alpha, log_trait) * step).sum(-1)
    return mean_of_part[..., 0] + mean_of_rest


def one_year(
    alpha: Values, rate_base: Values, rate_con: Values, rate_exp: Values
) -> dict[str, Array]:
    """The one-year risks, r, Cohen's d and the relative risks that the parameters imply.

    Ellis's d is ``(q_con - q_exp) / sd``, and is positive for benefit. Its ``sd`` is that of the
    difference between one person's indicators of an event under the two treatments, so
    ``sd^2 = v_con + v_exp - 2 rho sqrt(v_con v_exp)``. Here each variance v is ``q (1 - q)``,
    and rho is their :func:`correlation`. See the chapter "Cohen's d and two relative risks".

    Parameters
    ----------
    alpha : float or array
        The trait's shape.
    rate_base, rate_con, rate_exp : float or array
        The mean rates before enrolment and under the two treatments, in events a year.

    Returns
    -------
    dict
        ``q_base``, ``q_con``, ``q_exp``, ``r``, ``d``, ``sd``, ``rr``, ``nr_rr`` and ``log_rr``,
        named as in the effects table.

    Examples
    --------
    >>> from shbmeta.model import mixture
    >>> effects = mixture.one_year(alpha=1, rate_base=1, rate_con=1, rate_exp=1 / 3)
    >>> print(f"RR = {effects['rr']:.3f}, d = {effects['d']:.3f}")
    RR = 0.500, d = 0.435
    """
    q_con = risk(alpha, rate_con)
    q_exp = risk(alpha, rate_exp)
    # The chances of no event are 1 - q, but computed so they keep their digits when q is near 1.
    none_con = np.exp(-hazard(alpha, rate_con))
    none_exp = np.exp(-hazard(alpha, rate_exp))
    difference = np.where(q_con < 0.5, q_con - q_exp, none_exp - none_con)

    sd_con = np.sqrt(q_con * none_con)
    sd_exp = np.sqrt(q_exp * none_exp)
    covariance = correlation(alpha, rate_con, rate_exp) * sd_con * sd_exp
    sd = np.sqrt(sd_con**2 + sd_exp**2 - 2 * covariance)
    return {
        "q_base": risk(alpha, rate_base),
        "q_con": q_con,
        "q_exp": q_exp,
        "r": np.where(np.isinf(alpha), 0.0, correlation(alpha, rate_base, rate_con)),
        "d": difference / np.where(sd > 0, sd, np.nan),
        "sd": sd,
        "rr": q_exp / q_con,
        "nr_rr": neyman_rubin(alpha, rate_con, rate_exp),
        "log_rr": np.log(q_exp / q_con),
    }


def _grid_of_log_traits(alpha: Array, faster_rate: Array) -> tuple[Array, Array]:
    """Evenly spaced values of log R for the trapezoid rule, and the step between them."""
    tail = 30 / alpha + np.sqrt(60 / alpha)  # the density is down by about exp(-30) this far out
    nothing_left = -22 - np.log(np.maximum(faster_rate, alpha))  # the rest is below exp(-22) here
    low = np.maximum(-tail, nothing_left)
    high = np.log1p(tail)

    widest = np.nanmax(high - low, initial=24)  # so that even a narrow peak gets 52 steps
    steps = int(2.2 * widest)
    step = (high - low) / steps
    return low + step * np.arange(steps + 1), step


def _density_of_log_trait(alpha: Array, log_trait: Array) -> Array:
    """``alpha^alpha / Gamma(alpha) * exp(alpha (u - exp(u)))`` at u = log R."""
    exact = alpha * np.log(alpha) - alpha - special.gammaln(alpha)
    stirling = np.log(alpha / (2 * np.pi)) / 2 - 1 / (12 * alpha)  # where `exact` loses digits
    log_peak = np.where(alpha < 1e4, exact, stirling)
    return np.exp(log_peak + alpha * (log_trait - np.expm1(log_trait)))
