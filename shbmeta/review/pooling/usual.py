"""The textbook analyses, which convert nothing: Mantel-Haenszel, Hedges' g and the ratio of rates.

They take the rows that ``pool`` would, but need no fitted model. See "Pooling the trials".

The ratio of rates is for trials that count episodes. Both arms of a trial are followed for the same
time, so the ratio of their mean counts is the ratio of their rates. The difficulty is its variance.
A few people have most of the episodes, so counts vary far more than Poisson counts would. An arm's
own SD shows how much. Where there is none, we take the gamma mixture's, at an assumed r.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...display import Shown, p_value, show
from ...errors import InputError
from ...estimation.effects import ENROLLED_R
from ...estimation.regression import Regression, heterogeneity, regress
from ...estimation.rows import RESULTS
from ...messages import counted, listed
from ...model import mixture
from ...model.roots import Array
from ...study.row import Arm
from ..checks import design
from ..choosing.choice import Choice, Names, Poolable, Selection, select
from ..choosing.entries import Comparison
from ..choosing.questions import clusters_not_allowed_for
from ..intervals import SCALES, Check, Interval
from ..result import (
    FEW_TRIALS,
    NAMES,
    Coefficients,
    Ratio,
    Result,
    about_excluded,
    about_outcomes,
    as_table,
    lines_of,
    only,
    shares,
)
from .curves import LOG_ALPHAS, bisect
from .methods import arrays_of, shared_by
from .pool import PAPERS_R

NEEDS_EVENTS = (
    "Mantel-Haenszel needs some participants with an event in both arms, and some without."
)
_Z = special.ndtri(0.975)
_HALF_EVENT = 0.5
_HIGH_R = 0.8  # people differ more than the cohorts suggest
# Each model, with the fewest trials for which it is offered as a check. With two, Knapp and
# Hartung's limits are too wide to say anything.
_MODELS = (
    ("fixed effects", ("fixed", False), 2),
    ("random effects", ("random", False), 2),
    ("Knapp–Hartung limits", ("random", True), 3),
)


class _Textbook(Result):
    """A result whose lines are independent, and each taken to be normal."""

    horizon = ""

    def regressed_on(self, values: pd.DataFrame, r: float) -> Regression:
        _, parts = shared_by(self.choice, values)
        lines = self.over(parts).lines
        x = design(values.loc[lines["position"]])
        return regress(
            lines["estimate"], lines["se"] ** 2, x, self.fit.model, self.fit.knapp_hartung
        )

    def test_between(self, subtotals: Sequence[Interval], levels: pd.Series) -> list[str]:
        """Cochran's Q between the subtotals, as Cochrane reviews give it."""
        if len(subtotals) < 2:
            return []
        estimates = [one.estimate for one in subtotals]
        variances = [((one.high - one.low) / (2 * _Z)) ** 2 for one in subtotals]
        return [f"Difference between subgroups: p {p_value(regress(estimates, variances).q_p)}."]

    def _other_models(self, analyse: Callable[..., Result]) -> list[Check]:
        """The result by each other model, which ``analyse`` takes with the choice of rows."""
        checks = []
        for label, model, fewest in _MODELS:
            if len(self.studies) >= fewest and model != (self.fit.model, self.fit.knapp_hartung):
                checks.append(Check(label, analyse(self.choice, *model).interval))
        return checks


def _by_inverse_variance(
    choice: Choice,
    effect_of: Callable[[Comparison], tuple[float, float]],
    model: str,
    knapp_hartung: bool,
) -> tuple[Regression, pd.DataFrame]:
    """The fit and the lines, from a function that gives a trial's effect and its variance."""
    effect, variance = np.transpose(list(map(effect_of, choice.comparisons)))
    fit = regress(effect, variance, None, model, knapp_hartung)
    return fit, _normal_lines(choice, effect, variance, 1 / (variance + fit.tau2))


def _normal_lines(choice: Choice, effect: Array, variance: Array, weight: Array) -> pd.DataFrame:
    se = np.sqrt(variance)
    return lines_of(choice.comparisons).assign(
        estimate=effect,
        se=se,
        ci_low=effect - _Z * se,
        ci_high=effect + _Z * se,
        weight=shares(weight),
    )


# Mantel-Haenszel's relative risk and Hedges' g.


@dataclass(frozen=True, repr=False, eq=False)
class Usual(Coefficients, _Textbook):
    """A result with ``rows`` and ``excluded`` as in :class:`Pooled`, so it has a forest plot.

    Its ``measure`` is ``log_rr`` or ``g``.
    """

    rows: pd.DataFrame
    excluded: pd.DataFrame
    warnings: tuple[str, ...]

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.rows.assign(position=[one.rows[0].position for one in self.choice.comparisons])

    def over(self, comparisons: Sequence[Comparison]) -> "Usual":
        if self.measure == "g":
            return pool_scores(only(self.choice, comparisons), self.model, self.knapp_hartung)
        return pool_risks(only(self.choice, comparisons))

    def variants(self) -> list[Check]:
        if self.measure == "g":
            return self._other_models(pool_scores)
        return []

    def _remarks(self) -> list[str]:
        method = "Mantel-Haenszel, over each trial's own window"
        if self.measure == "g":
            method = f"{self.model.capitalize()} effects on Hedges' g (positive is benefit)"
        trials = counted(len(self.studies), "trial")
        people = counted(sum(self.rows["n_exp"] + self.rows["n_con"]), "participant")
        remarks = [f"{method}: {trials} with {people}.", *about_outcomes(self)]
        return remarks + super()._remarks() + about_excluded(self.excluded)


def mantel_haenszel(effects: Poolable, **options: Any) -> Usual:
    """The relative risk over each trial's own window, by Mantel and Haenszel's method.

    A design effect divides a trial's counts. A trial with an empty cell has a half added to all
    four for its own line and for Q, but not for the pooled result.

    Parameters
    ----------
    effects : path, DataFrame, Studies or Effects
        A study table, as ``fit`` takes it, or the result of ``fit``.
    **options
        ``family``, ``outcome``, ``prefer``, ``horizon`` and ``every_row`` choose the rows, as they
        do in ``pool``.

    Returns
    -------
    Usual
        Its ``table`` has the log of the relative risk, and ``rows`` has a line for each trial.

    Examples
    --------
    >>> import numpy as np
    >>> import shbmeta
    >>> result = shbmeta.mantel_haenszel(shbmeta.trials())
    >>> print(np.exp(result.table["estimate"].iloc[0]).round(2))
    0.84
    """
    return pool_risks(select(effects, Selection.of(**options), "proportion"))


def hedges_g(
    effects: Poolable, model: str = "fixed", knapp_hartung: bool = False, **options: Any
) -> Usual:
    """The difference in follow-up scores over their SD within arms. Positive is benefit.

    A design effect multiplies a trial's variance.

    Parameters
    ----------
    effects : path, DataFrame, Studies or Effects
        A study table, as ``fit`` takes it, or the result of ``fit``.
    model : {"fixed", "random"}
        Random effects are fitted by REML.
    knapp_hartung : bool
        Whether random effects get Knapp and Hartung's limits.
    **options
        As in :func:`mantel_haenszel`.

    Returns
    -------
    Usual
        Its ``table`` has the pooled g, and ``rows`` has a line for each trial.

    Examples
    --------
    >>> import shbmeta
    >>> list(shbmeta.hedges_g(shbmeta.trials()).rows["study"])
    ['Hetrick 2017', 'Tang 2009']
    """
    return pool_scores(select(effects, Selection.of(**options), "score"), model, knapp_hartung)


def pool_risks(choice: Choice) -> Usual:
    """Mantel and Haenszel's relative risk, from a choice of proportions."""
    choice = choice.without_empty()
    counts, _, design_effects = arrays_of(choice.comparisons)
    a, n, c, m = counts.T / design_effects
    estimate, se = mantel_haenszel_log_rr(a, n, c, m)
    weight = c * n / (n + m)

    has_empty_cell = (a == 0) | (c == 0) | (a == n) | (c == m)
    half = _HALF_EVENT * has_empty_cell
    a, n, c, m = a + half, n + 2 * half, c + half, m + 2 * half
    log_rr = np.log((a / n) / (c / m))
    variance = 1 / a - 1 / n + 1 / c - 1 / m
    spread = heterogeneity(np.sum((log_rr - estimate) ** 2 / variance), len(a) - 1)

    alone = regress(estimate, se**2)  # which lays the estimate out, with its limits and p
    fit = replace(
        alone, q=spread.q, q_df=spread.df, q_p=spread.p, i2=spread.i2, notes=(), _of_log_ratios=True
    )
    return _usual(choice, "log_rr", fit, _normal_lines(choice, log_rr, variance, weight))


def mantel_haenszel_log_rr(a: Array, n: Array, c: Array, m: Array) -> tuple[float, float]:
    """The pooled log relative risk, and its SE by Greenland and Robins (1985).

    In each trial, a of n had an event in the experimental arm, and c of m in the control arm.
    Nothing is added to an empty cell.
    """
    everyone = n + m
    above = np.sum(a * m / everyone)
    below = np.sum(c * n / everyone)
    spread = np.sum((n * m * (a + c) - a * c * everyone) / everyone**2)
    if not (above > 0 and below > 0 and spread > 1e-12):
        raise InputError(NEEDS_EVENTS)
    return math.log(above / below), math.sqrt(spread / (above * below))


def as_usual(result: Result, interval: Interval | None) -> Check:
    """Mantel and Haenszel's interval, as a check on another relative risk."""
    code = "mantel_haenszel"
    if len(result.studies) == 1:
        return Check("the plain ratio of the trial's own risks", interval, code=code)
    return Check("Mantel–Haenszel pooling", interval, "one common effect, no conversion", code=code)


def pool_scores(choice: Choice, model: str, knapp_hartung: bool) -> Usual:
    """Hedges' g, from a choice of scores."""
    choice = choice.without_empty()
    return _usual(choice, "g", *_by_inverse_variance(choice, _g, model, knapp_hartung))


def _g(trial: Comparison) -> tuple[float, float]:
    """A trial's Hedges' g, and its variance."""
    exp, con = trial.exp, trial.con
    n, m = exp.n, con.n
    df = n + m - 2
    sd_within = np.sqrt(((n - 1) * exp.sd**2 + (m - 1) * con.sd**2) / df)
    small_sample_factor = special.poch((df - 1) / 2, 0.5) / np.sqrt(df / 2)
    g = trial.sign * small_sample_factor * (con.mean - exp.mean) / sd_within
    return g, (1 / n + 1 / m + g**2 / (2 * (n + m))) * trial.design_effect


def _usual(choice: Choice, measure: str, fit: Regression, lines: pd.DataFrame) -> Usual:
    warnings = (*choice.warnings, *clusters_not_allowed_for(choice.comparisons))
    effects = ["estimate", "se", "ci_low", "ci_high", "weight"]
    lines = lines.astype({"n_exp": float, "n_con": float})
    return Usual(
        **vars(replace(fit, notes=(*warnings, *choice.notes, *fit.notes))),
        measure=measure,
        rows=lines[[*NAMES, "input_row", *RESULTS, "flag", "design_effect", *effects]],
        excluded=choice.excluded,
        warnings=warnings,
        _choice=choice,
    )


# The ratio of rates.


@dataclass(frozen=True, repr=False, eq=False)
class RatioOfRates(Ratio, _Textbook):
    """What :func:`ratio_of_rates` returns.

    Attributes
    ----------
    estimate, low, high : float
        The pooled ratio and its 95% confidence interval. Below 1 is benefit.
    prediction : two floats, or None
        The limits for a new trial's true ratio. One trial gives none.
    trials : DataFrame
        Each trial's figures, with its own ratio, limits and weight in percent.
    excluded : DataFrame
        The label and reason of each row that was left out.
    warnings, notes : tuple of str
        What to bear in mind, and what was assumed.
    sentence : str
        The result, worded for a paper.

    Examples
    --------
    >>> import shbmeta
    >>> arms = dict(n_exp=80, mean_exp=2, sd_exp=3, n_con=80, mean_con=4, sd_con=6)
    >>> trial = shbmeta.Study("Made-up", measure="count", followup="6 months", **arms)
    >>> print(shbmeta.ratio_of_rates(trial).sentence)
    In Made-up, the ratio of the rates of episodes is 0.50 (95% confidence interval 0.31 to 0.80).
    """

    choice: Choice
    fit: Regression  # of the log ratios
    r: float  # sets the spread of the counts in an arm that has no SD
    _lines: pd.DataFrame

    scale = SCALES["log_rate_ratio"]
    _figures = ("n_exp", "mean_exp", "sd_exp", "n_con", "mean_con", "sd_con")

    @property
    def lines(self) -> pd.DataFrame:
        return self._lines

    @property
    def without_sds(self) -> list[str]:
        """The trials in which the spread of an arm's counts had to be assumed."""
        trials = self.choice.comparisons
        return [trial.label for trial in trials if not (_has_sd(trial.exp) and _has_sd(trial.con))]

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        found = list(self.choice.warnings)
        if self.without_sds:
            found.append(
                f"There is no SD of the counts for {listed(self.without_sds)}, so the interval "
                f"rests on an assumed spread between people: that of the gamma mixture at "
                f"r = {self.r:g}. Give the SDs if they can be found."
            )
        if 1 < len(self.lines) < FEW_TRIALS:
            found.append(
                f"With only {len(self.lines)} trials of counts, the spread between them is "
                "poorly measured. If they truly differ, the interval is too narrow."
            )
        return tuple(found)

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        found = [
            "The ratio of rates compares mean numbers of episodes, and not the numbers of people "
            "who had one. It assumes that both arms of a trial were followed for the same time.",
            *self.choice.notes,
        ]
        for trial in self.choice.comparisons:
            if 0 in (trial.exp.mean, trial.con.mean):
                found.append(f"{trial.label}: an arm with no episodes was given half of one.")
        return tuple(found)

    @property
    def sentence(self) -> str:
        where = f"Across {len(self.lines)} trials"
        if len(self.lines) == 1:
            where = f"In {self.choice.comparisons[0].label}"
        return (
            f"{where}, the ratio of the rates of episodes is {self.pooled.point} "
            f"(95% confidence interval {self.pooled.limits})."
        )

    def summary(self) -> Shown:
        """Each trial's ratio and the pooled one, with the warnings and notes."""
        results = {}
        for line in self.lines.to_dict("records"):
            results[line["label"]] = Interval.of_row(self.scale, line)
        if len(self.lines) > 1:
            results[self.label] = self.pooled
        notes = [*self.notes, *about_excluded(self.excluded)]
        return show(as_table(results), *notes, label="Trial", warnings=self.warnings)

    def over(self, comparisons: Sequence[Comparison]) -> "RatioOfRates":
        choice = only(self.choice, comparisons)
        return pool_rates(choice, self.fit.model, self.fit.knapp_hartung, self.r)

    def variants(self) -> list[Check]:
        checks = []
        if self.without_sds:
            for words, r in (("more spread between people", _HIGH_R), ("less spread", PAPERS_R)):
                checks.append(Check(f"{words} (r = {r})", pool_rates(self.choice, r=r).pooled))
        return checks + self._other_models(pool_rates)


def ratio_of_rates(
    studies: Poolable,
    *,
    horizon: str | None = None,
    outcome: Names = None,
    family: str | None = None,
    prefer: Names = (),
) -> RatioOfRates:
    """Pool the trials that report mean numbers of episodes, with random effects.

    A trial's variance comes from its arms' SDs. For an arm with no SD, the counts are assumed to
    be spread as in the gamma mixture at r = ``ENROLLED_R``, and the result warns of it. The spread
    between trials is estimated by restricted maximum likelihood.

    Parameters
    ----------
    studies
        Whatever ``fit`` takes. The rows whose ``measure`` is ``count`` are used.
    horizon : str, optional
        Of a trial's windows, use the one nearest this, in place of six months. Nothing is
        converted.
    outcome, family, prefer
        These choose the rows, as in ``relative_risk``.

    Returns
    -------
    RatioOfRates

    Examples
    --------
    >>> import shbmeta
    >>> arms = dict(n_exp=80, mean_exp=2, sd_exp=3, n_con=80, mean_con=4, sd_con=6)
    >>> trial = shbmeta.Study("Made-up", measure="count", followup="6 months", **arms)
    >>> round(shbmeta.ratio_of_rates(trial).estimate, 2)
    0.5
    """
    return pool_rates(select(studies, Selection.of(family, outcome, prefer, horizon), "count"))


def pool_rates(
    choice: Choice, model: str = "random", knapp_hartung: bool = False, r: float = ENROLLED_R
) -> RatioOfRates:
    """Pool these trials' log ratios by inverse variance, leaving out any with no episodes."""
    choice = choice.without_empty()
    fit, lines = _by_inverse_variance(choice, partial(_log_ratio, r=r), model, knapp_hartung)
    return RatioOfRates(choice, fit, r, lines)


def _log_ratio(trial: Comparison, r: float) -> tuple[float, float]:
    """The log of a trial's ratio of rates, and its variance."""
    exp, con = trial.exp, trial.con
    mean_of_all = (exp.n * exp.mean + con.n * con.mean) / (exp.n + con.n)
    alpha = alpha_at(r, mean_of_all / trial.years)
    log_exp, variance_exp = _log_mean(exp, alpha)
    log_con, variance_con = _log_mean(con, alpha)
    return log_exp - log_con, trial.design_effect * (variance_exp + variance_con)


def alpha_at(r: float, yearly_rate: float) -> float:
    """The shape of the gamma mixture that has this rate, and the correlation r between two years.

    The correlation falls as alpha rises. See "The gamma mixture".
    """

    def is_too_correlated(log_alpha: Array) -> Array:
        return mixture.correlation(np.exp(log_alpha), yearly_rate, yearly_rate) > r

    return math.exp(bisect(is_too_correlated, *LOG_ALPHAS))


def _log_mean(arm: Arm, alpha: float) -> tuple[float, float]:
    """The log of an arm's mean count, and its variance by the delta method.

    An arm with no episodes is given half of one, so that the ratio is finite. The gamma mixture
    gives a count the variance mean + mean^2 / alpha.
    """
    mean = arm.mean or _HALF_EVENT / arm.n
    variance = arm.sd**2 if _has_sd(arm) else mean + mean**2 / alpha
    return math.log(mean), variance / (arm.n * mean**2)


def _has_sd(arm: Arm) -> bool:
    return arm.sd > 0 and arm.mean > 0
