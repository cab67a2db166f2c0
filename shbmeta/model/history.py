"""What a trial sees in the people whom its criterion lets in.

Write A for meeting the criterion, B for another history, and R for a person's trait, which is
gamma with shape and rate ``alpha``. A trial reports three kinds of figure:

    the share with a history      P(B | A) = P(B and A) / P(A)
    the risk in follow-up         1 - E[exp(-x R) | A], where x is the mean count in the population
    the mean count in follow-up   x E[R | A]

Each is a case of E[R^j exp(-x R) 1_B | A]. The factor R^j exp(-x R) only turns one gamma into
another: weighting a gamma of shape s and rate b by it gives shape s + j and rate b + x, times

    (1 + x / b)^-s * s (s + 1) ... (s + j - 1) / (b + x)^j.

So all that is needed is the probability of a history under a gamma, which ``expansion`` gives.
People enrolled at an event are sampled in proportion to R, which makes s = alpha + 1.
See the chapters "One engine for every criterion" and "Size-biasing".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..errors import InputError
from ..wording.clauses import as_history, as_years
from ..wording.statements import History
from ..wording.windows import LIFETIME
from .ages import AGE_AT_RISK, Ages
from .expansion import Expansion, Statistic
from .mixture import finite
from .roots import Array, Values

_TOO_RARE = 1e-290  # below this P(A), dividing by it could overflow
_SMALL_SHARE = 1e-3  # a smaller share of the cohort need be no more exact than one of this size


@dataclass(frozen=True, init=False)
class Cohort:
    """The people whom an entry criterion lets in.

    In every method, ``alpha`` and ``rate`` describe the population before the criterion is
    applied. Numbers may be arrays. See the chapter "One engine for every criterion".

    Parameters
    ----------
    criterion : str
        A history, such as ``">=2 in 1 year"``, or ``"none"``.
    ages : Ages, optional
        The ages of those enrolled. They are needed if a history says "lifetime" or "before".

    Examples
    --------
    >>> import shbmeta
    >>> cohort = shbmeta.Cohort(">=1 in lifetime", shbmeta.Ages(12, 18))
    >>> print(cohort.risk(alpha=0.8, rate=0.6, mean=0.5).round(3))
    0.419
    """

    criterion: History
    ages: Ages | None

    def __init__(self, criterion: History | str = "none", ages: Ages | None = None) -> None:
        # This is how a frozen dataclass sets its own fields.
        object.__setattr__(self, "criterion", as_history(criterion))
        object.__setattr__(self, "ages", ages)

    def share(self, history: History | str, alpha: Values, rate: Values) -> Array:
        """The share of the cohort who have a history.

        Parameters
        ----------
        history : str
            A history, such as ``">=1 in 3 months"``.
        alpha, rate : float or array
            The population's shape, and its baseline rate in events a year.

        Returns
        -------
        float or array
            P(history | criterion).

        Examples
        --------
        >>> import shbmeta
        >>> cohort = shbmeta.Cohort(">=1 in 1 year")
        >>> print(cohort.share(">=2 in 1 year", alpha=1, rate=1).round(3))
        0.5
        """
        return self.ask(as_history(history)).answer(alpha, rate)

    def mean_count(self, window: float | str, alpha: Values, rate: Values) -> Array:
        """The cohort's mean number of events in a window before enrolment.

        Parameters
        ----------
        window : str or float
            The window, in words or in years.
        alpha, rate : float or array
            The population's shape, and its baseline rate in events a year.

        Returns
        -------
        float or array
            The mean count, which includes any event at enrolment.

        Examples
        --------
        >>> import shbmeta
        >>> cohort = shbmeta.Cohort(">=1 in 1 year")
        >>> print(cohort.mean_count("1 year", alpha=1, rate=1).round(3))
        2.0
        """
        return self.ask(window=window, statistic=count_mean).answer(alpha, rate)

    def below(self, window: float | str, point: Values, alpha: Values, rate: Values) -> Array:
        """The share of the cohort whose count in a window before enrolment is below a point.

        Each count k is spread evenly from k - 1/2 to k + 1/2, so that quantiles change smoothly.

        Parameters
        ----------
        window : str or float
            The window, in words or in years.
        point : float or array
            The point. At k + 1/2, the result is the share with k events or fewer.
        alpha, rate : float or array
            The population's shape, and its baseline rate in events a year.

        Returns
        -------
        float or array
            The interpolated distribution function.

        Examples
        --------
        >>> import shbmeta
        >>> cohort = shbmeta.Cohort()
        >>> print(cohort.below("1 year", point=1.5, alpha=1, rate=1).round(3))
        0.75
        """
        return self.ask(window=window, statistic=count_below).answer(alpha, rate, point=point)

    def mean_trait(self, alpha: Values, rate: Values) -> Array:
        """The cohort's mean trait. Times a rate and a window, it is the mean follow-up count.

        Parameters
        ----------
        alpha, rate : float or array
            The population's shape, and its baseline rate in events a year.

        Returns
        -------
        float or array
            E[R | criterion]. In the whole population it is 1.

        Examples
        --------
        >>> import shbmeta
        >>> cohort = shbmeta.Cohort("event at enrolment")
        >>> print(cohort.mean_trait(alpha=0.5, rate=1).round(3))
        3.0
        """
        return self.ask().answer(alpha, rate, power=1)

    def risk(self, alpha: Values, rate: Values, mean: Values) -> Array:
        """The share of the cohort who have an event in follow-up.

        Parameters
        ----------
        alpha, rate : float or array
            The population's shape, and its baseline rate in events a year.
        mean : float or array
            The population's mean count in follow-up, which is its rate then times the years.

        Returns
        -------
        float or array
            1 - E[exp(-mean R) | criterion].

        Examples
        --------
        >>> import shbmeta
        >>> cohort = shbmeta.Cohort("event at enrolment")
        >>> print(cohort.risk(alpha=1, rate=1, mean=1).round(3))
        0.75
        """
        return 1 - self.ask().answer(alpha, rate, x=mean)

    def ask(
        self,
        history: History | None = None,
        window: float | str = 0.0,
        statistic: Statistic | None = None,
    ) -> "Question":
        """Prepare a :func:`question` for these people."""
        return question(self.criterion, self.ages, history, as_years(window), statistic)


@dataclass(frozen=True)
class Question:
    """A question about an enrolled person's past, ready to be answered at any parameters.

    The answer is the indicator of the ``asked`` history, times ``statistic`` of the count in a
    window if one is given. Ages describe those enrolled, so each answer is conditional on the
    criterion at one age, and the answers are then averaged with the ages' ``weights``.
    """

    weights: Array
    criterion: Expansion
    asked: Expansion
    statistic: Statistic | None = None

    def given_entry(self, alpha: Array, rate: Array) -> Callable[..., Array]:
        """Return ``mean(rows, x, power, point)``, which is E[R^power exp(-x R) answer | A].

        ``rate`` is the baseline rate. ``rows`` picks from the one-dimensional ``alpha`` and
        ``rate``, and ``point`` goes to the statistic. P(A) is found just once, here, so that a
        solver can try many values of ``x`` cheaply.
        """
        shape = alpha + 1 if self.criterion.history.at_enrolment else alpha
        entry = self.criterion.mean(shape, rate / alpha)  # P(A), with a row for each age
        weight_over_entry = self.weights[:, None] / np.where(entry > _TOO_RARE, entry, np.nan)

        def mean(
            rows: Array | slice = slice(None),
            x: Values = 0.0,
            power: int = 0,
            point: Array | None = None,
        ) -> Array:
            s = shape[rows]
            b = alpha[rows]
            factor = np.exp(-s * np.log1p(x / b))
            for j in range(power):
                factor = factor * (s + j) / (b + x)

            floor = 0.0 if self.asked is self.criterion else _SMALL_SHARE * entry[:, rows]
            joint = self.asked.mean(s + power, rate[rows] / (b + x), floor, self.statistic, point)
            return factor * np.einsum("ij,ij->j", joint, weight_over_entry[:, rows])  # over ages

        return mean

    def answer(
        self, alpha: Values, rate: Values, x: Values = 0.0, power: int = 0, point: Values = 0.0
    ) -> Array:
        """E[R^power exp(-x R) answer | A], for numbers or for arrays of any shape."""
        alpha, rate, x, point = np.broadcast_arrays(finite(alpha), rate, x, point)
        mean = self.given_entry(alpha.ravel(), rate.ravel())
        answers = mean(x=x.ravel(), power=power, point=point.ravel())
        return answers.reshape(alpha.shape)[()]  # a plain number, if only numbers were given


@lru_cache(maxsize=256)
def question(
    criterion: History,
    ages: Ages | None,
    history: History | None = None,
    window: float = 0.0,
    statistic: Statistic | None = None,
) -> Question:
    """Prepare a :class:`Question` for people enrolled under ``criterion``.

    It asks whether they have ``history``, or for a ``statistic`` of their count in the last
    ``window`` years. With neither, the answer is always 1.
    """
    both = criterion if history is None else criterion & history
    if both.at_enrolment != criterion.at_enrolment:
        raise InputError("only a criterion can ask for an event at enrolment. Move it there.")

    windows = both.windows | {window}
    if ages is None and LIFETIME in windows:
        raise InputError("'lifetime' and 'before' need ages. Give age_min and age_max.")
    if ages is None or max(windows) <= max(ages.low - AGE_AT_RISK, 0):  # age makes no difference
        lifetimes, weights = np.array([LIFETIME]), np.ones(1)
    else:
        lifetimes, weights = ages.lifetimes(tuple(windows))

    entry = Expansion(criterion, lifetimes)
    if not entry.possible.any():
        raise InputError(
            "nobody can meet this criterion. Look for clauses that contradict each other or the "
            "ages; an event at enrolment counts in every 'in' clause."
        )
    if not entry.possible.all():
        raise InputError(
            f"some of the ages given cannot meet this criterion, since events count from age "
            f"{AGE_AT_RISK:g}. Narrow the age range or change the criterion."
        )

    if history is None and statistic is None:
        return Question(weights, criterion=entry, asked=entry)
    return Question(weights, entry, Expansion(both, lifetimes, window), statistic)


def count_mean(known: int, shape: Array, scale: Array, point: Array) -> Array:
    """A statistic: the mean of ``known`` plus a negative binomial count."""
    return known + shape * scale


def count_below(known: int, shape: Array, scale: Array, point: Array) -> Array:
    """A statistic: the chance that ``known`` plus a negative binomial count is below ``point``.

    Each count k is spread evenly from k - 1/2 to k + 1/2, so that a solver has a slope to follow.
    """
    position = point + 0.5 - known  # on a scale where the count n runs from n to n + 1
    if not np.any(scale):  # the count is `known` for certain
        return np.clip(position, 0, 1)
    n = np.maximum(np.floor(position), 0)
    part_of_n = np.maximum(position - n, 0)
    return _chance_of_fewer(n, shape, scale) + part_of_n * _chance_of_exactly(n, shape, scale)


def _chance_of_exactly(n: Array, shape: Array, scale: Array) -> Array:
    """The negative binomial probability of n events."""
    log_ways = -np.log(n + shape) - special.betaln(shape, n + 1)
    return np.exp(log_ways + special.xlogy(n, scale / (1 + scale)) - shape * np.log1p(scale))


def _chance_of_fewer(n: Array, shape: Array, scale: Array) -> Array:
    """The negative binomial probability of fewer than n events.

    With p = scale / (1 + scale) and I the incomplete beta function, it is 1 - I(n, shape; p), and
    also I(shape, n; 1 - p). The form with the smaller last argument keeps its digits.
    """
    p = scale / (1 + scale)
    one_less_p = 1 / (1 + scale)
    p_is_smaller = scale < 1
    positive_n = np.maximum(n, 1)
    first = np.where(p_is_smaller, positive_n, shape)
    second = np.where(p_is_smaller, shape, positive_n)
    beta = special.betainc(first, second, np.minimum(p, one_less_p))
    fewer = np.where(p_is_smaller, 1 - beta, beta)
    return np.where(n > 0, fewer, 0.0)
