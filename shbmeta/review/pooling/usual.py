"""Mantel and Haenszel's relative risk, on plain arrays. See "Pooling the trials".

The usual analyses, which convert nothing: Mantel-Haenszel's relative risk and Hedges' g.

They take the rows that ``pool`` would, but need no fitted model. See "Pooling the trials".

The pooled ratio of rates, for trials that count episodes. This is ours, not Ellis's.

Both arms of a trial are followed for the same time, so the ratio of their mean counts is the ratio
of their rates, and nothing needs converting. The difficulty is its variance. A few people have most
of the episodes, so counts vary far more than Poisson counts would. An arm's own SD shows how much.
Where there is none, the spread is that of the gamma mixture, at an assumed correlation r.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from ...display import Displayed, Shown, figure, show, span
from ...errors import InputError
from ...estimation.effects import ENROLLED_R
from ...estimation.regression import Regression, heterogeneity, regress
from ...messages import counted, listed
from ...model import mixture
from ...model.roots import Array
from ...study.row import Arm
from ...study.study import Study
from ..choosing.choice import Choice, Names, Poolable, choose_comparisons, clusters_not_allowed_for
from ..choosing.entries import left_out_in_words
from ..choosing.people import Comparison


def mantel_haenszel_log_rr(
    events_exp: ArrayLike, n_exp: ArrayLike, events_con: ArrayLike, n_con: ArrayLike
) -> tuple[float, float]:
    """The pooled log relative risk, and its SE by Greenland and Robins (1985).

    Each argument has a count for each trial. Nothing is added to an empty cell.
    """
    a, n, c, m = np.array([events_exp, n_exp, events_con, n_con], float)
    everyone = n + m
    above = np.sum(a * m / everyone)
    below = np.sum(c * n / everyone)
    spread = np.sum((n * m * (a + c) - a * c * everyone) / everyone**2)
    if not (above > 0 and below > 0 and spread > 1e-12):
        raise InputError(
            "Mantel-Haenszel needs some participants with an event in both arms, and some without."
        )
    return float(np.log(above / below)), float(np.sqrt(spread / (above * below)))


_Z = special.ndtri(0.975)


class _Options(TypedDict, total=False):
    """The options that choose the rows."""

    family: str | None
    outcome: Names
    every_row: bool
    prefer: Names
    horizon: float | str | None


@dataclass(frozen=True, repr=False, eq=False)
class Usual(Regression):
    """A result with ``rows`` and ``excluded`` as in :class:`Pooled`, so it has a forest plot."""

    measure: str  # log_rr or g
    rows: pd.DataFrame
    excluded: pd.DataFrame
    warnings: tuple[str, ...]
    _choice: Choice | None = None

    def _warnings(self) -> tuple[str, ...]:
        return self.warnings

    def _remarks(self) -> list[str]:
        if self.measure == "g":
            method = f"{self.model.capitalize()} effects on Hedges' g (positive is benefit)"
        else:
            method = "Mantel-Haenszel, over each trial's own window"
        trials = counted(self.rows["study"].nunique(), "trial")
        people = self.rows["n_exp"].sum() + self.rows["n_con"].sum()
        remarks = [f"{method}: {trials} with {people:,.0f} participants."]

        outcomes = self.rows["outcome"].value_counts(sort=False).drop("", errors="ignore")
        if len(outcomes):
            names = [f"{name} ({number})" for name, number in outcomes.items()]
            remarks.append(f"Outcomes pooled: {listed(names, 12)}.")
        return [*remarks, *super()._remarks(), *left_out_in_words(self.excluded)]

    def _over(self, comparisons: Sequence[Comparison]) -> "Usual":
        """The same analysis of other comparisons, such as those of one subgroup."""
        if self._choice is None:
            raise InputError("this result does not hold its rows. Pool the table again.")
        choice = replace(self._choice, comparisons=tuple(comparisons))
        if self.measure == "g":
            return _pooled_g(choice, self.model, self.knapp_hartung)
        return _pooled_relative_risk(choice)


def mantel_haenszel(effects: Poolable, **options: Unpack[_Options]) -> Usual:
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
    return _pooled_relative_risk(_chosen(effects, "proportion", options))


def hedges_g(
    effects: Poolable,
    model: str = "fixed",
    knapp_hartung: bool = False,
    **options: Unpack[_Options],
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
    return _pooled_g(_chosen(effects, "score", options), model, knapp_hartung)


def _chosen(source: Poolable, measure: str, options: _Options) -> Choice:
    """The comparisons that have something to say. One study alone is taken even if made up."""
    alone = isinstance(source, Study)
    choice = choose_comparisons(source, measure=measure, keep_made_up=alone, **options)
    return choice.without_empty()


def _warnings_of(choice: Choice) -> tuple[str, ...]:
    return (*choice.warnings, *clusters_not_allowed_for(choice.comparisons))


def _lines(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    """A line for each comparison, with its names and results."""
    lines = []
    for comparison in comparisons:
        exp, con = comparison.exp, comparison.con
        line = {
            "label": comparison.label,
            "study": comparison.study,
            "outcome": comparison.outcome,
            "followup": comparison.followup,
            "input_row": comparison.rows[0].input_row,
            "events_exp": exp.events,
            "n_exp": exp.n,
            "events_con": con.events,
            "n_con": con.n,
            "mean_exp": exp.mean,
            "sd_exp": exp.sd,
            "mean_con": con.mean,
            "sd_con": con.sd,
            "flag": "",
            "design_effect": comparison.design_effect,
        }
        lines.append(line)
    return pd.DataFrame(lines).astype({"n_exp": float, "n_con": float})


def _with_effects(
    lines: pd.DataFrame, effect: Array, variance: Array, weight: Array
) -> pd.DataFrame:
    se = np.sqrt(variance)
    return lines.assign(
        estimate=effect,
        se=se,
        ci_low=effect - _Z * se,
        ci_high=effect + _Z * se,
        weight=100 * weight / weight.sum(),
    )


def _pooled_relative_risk(choice: Choice) -> Usual:
    lines = _lines(choice.comparisons)
    counts = lines[["events_exp", "n_exp", "events_con", "n_con"]].to_numpy(float)
    a, n, c, m = counts.T / lines["design_effect"].to_numpy()
    estimate, se = mantel_haenszel_log_rr(a, n, c, m)
    weight = c * n / (n + m)

    has_empty_cell = (a == 0) | (c == 0) | (a == n) | (c == m)
    half = np.where(has_empty_cell, 0.5, 0.0)
    a, n, c, m = a + half, n + 2 * half, c + half, m + 2 * half
    log_rr = np.log((a / n) / (c / m))
    variance = 1 / a - 1 / n + 1 / c - 1 / m
    spread = heterogeneity(float(np.sum((log_rr - estimate) ** 2 / variance)), len(lines) - 1)

    pooled = {
        "estimate": estimate,
        "se": se,
        "ci_low": estimate - _Z * se,
        "ci_high": estimate + _Z * se,
        "p": 2 * special.ndtr(-abs(estimate / se)),
    }
    return Usual(
        _table=pd.DataFrame(pooled, pd.Index(["intercept"], name="term")),
        model="fixed",
        knapp_hartung=False,
        q=spread.q,
        q_df=spread.df,
        q_p=spread.p,
        i2=spread.i2,
        tau2=0.0,
        q_moderators=None,
        p_moderators=None,
        prediction=None,
        notes=(*_warnings_of(choice), *choice.notes),
        _of_log_ratios=True,
        measure="log_rr",
        rows=_with_effects(lines, log_rr, variance, weight),
        excluded=choice.excluded,
        warnings=_warnings_of(choice),
        _choice=choice,
    )


def _pooled_g(choice: Choice, model: str, knapp_hartung: bool) -> Usual:
    lines = _lines(choice.comparisons)
    n, mean_exp, sd_exp = lines[["n_exp", "mean_exp", "sd_exp"]].to_numpy(float).T
    m, mean_con, sd_con = lines[["n_con", "mean_con", "sd_con"]].to_numpy(float).T
    sign = np.array([comparison.sign for comparison in choice.comparisons])

    df = n + m - 2
    sd_within = np.sqrt(((n - 1) * sd_exp**2 + (m - 1) * sd_con**2) / df)
    small_sample_factor = special.poch((df - 1) / 2, 0.5) / np.sqrt(df / 2)
    g = sign * small_sample_factor * (mean_con - mean_exp) / sd_within
    variance = (1 / n + 1 / m + g**2 / (2 * (n + m))) * lines["design_effect"].to_numpy()

    fit = regress(g, variance, None, model, knapp_hartung)
    return Usual(
        **fit._statistics(),
        notes=(*_warnings_of(choice), *choice.notes, *fit.notes),
        measure="g",
        rows=_with_effects(lines, g, variance, 1 / (variance + fit.tau2)),
        excluded=choice.excluded,
        warnings=_warnings_of(choice),
        _choice=choice,
    )


_HALF_EVENT = 0.5
_FEW_TRIALS = 5  # with fewer, the spread between trials is poorly measured
_LEAST_ALPHA = 1e-9


def alpha_at(r: float, yearly_rate: float) -> float:
    """The shape of the gamma mixture that has this rate, and the correlation r between two years.

    At r = 0 it is infinite, which is the Poisson model. See "The gamma mixture".
    """
    if r == 0:
        return math.inf

    def excess(log_alpha: float) -> float:
        return float(mixture.correlation(math.exp(log_alpha), yearly_rate, yearly_rate)) - r

    ends = math.log(_LEAST_ALPHA), math.log(mixture.POISSON_ALPHA)
    return math.exp(optimize.brentq(excess, *ends, xtol=1e-12))


def _has_sd(arm: Arm) -> bool:
    return arm.sd > 0 and arm.mean > 0


def _mean(arm: Arm) -> float:
    """An arm with no episodes is given half of one, so that the ratio is finite."""
    return arm.mean or _HALF_EVENT / arm.n


def _variance_of_log_mean(arm: Arm, alpha: float) -> float:
    """By the delta method. The gamma mixture gives a count the variance mean + mean^2 / alpha."""
    mean = _mean(arm)
    variance = arm.sd**2 if _has_sd(arm) else mean + mean**2 / alpha
    return variance / (arm.n * mean**2)


def _log_ratio(trial: Comparison, r: float) -> tuple[float, float]:
    """The log of a trial's ratio of rates, and its variance."""
    exp, con = trial.exp, trial.con
    mean_of_all = (exp.n * exp.mean + con.n * con.mean) / (exp.n + con.n)
    alpha = alpha_at(r, mean_of_all / trial.years)
    variance = _variance_of_log_mean(exp, alpha) + _variance_of_log_mean(con, alpha)
    return math.log(_mean(exp) / _mean(con)), trial.design_effect * variance


@dataclass(frozen=True, repr=False, eq=False)
class RatioOfRates(Displayed):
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
    _trials: pd.DataFrame

    @property
    def estimate(self) -> float:
        return math.exp(self.fit.table["estimate"].iloc[0])

    @property
    def low(self) -> float:
        return math.exp(self.fit.table["ci_low"].iloc[0])

    @property
    def high(self) -> float:
        return math.exp(self.fit.table["ci_high"].iloc[0])

    @property
    def prediction(self) -> tuple[float, float] | None:
        if self.fit.prediction is None:
            return None
        low, high = self.fit.prediction
        return math.exp(low), math.exp(high)

    @property
    def trials(self) -> pd.DataFrame:
        return self._trials.copy()

    @property
    def excluded(self) -> pd.DataFrame:
        return self.choice.excluded

    @property
    def without_sds(self) -> list[str]:
        """The trials in which the spread of an arm's counts had to be assumed."""
        trials = self.choice.comparisons
        return [trial.label for trial in trials if not (_has_sd(trial.exp) and _has_sd(trial.con))]

    @property
    def warnings(self) -> tuple[str, ...]:
        found = list(self.choice.warnings)
        if any(row.made_up for row in self.choice.rows):
            found.insert(0, "These numbers are illustrative, and not the result of a real trial.")
        if self.without_sds:
            found.append(
                f"There is no SD of the counts for {listed(self.without_sds)}, so the interval "
                f"rests on an assumed spread between people: that of the gamma mixture at "
                f"r = {self.r:g}. Give the SDs if they can be found."
            )
        if 1 < len(self._trials) < _FEW_TRIALS:
            found.append(
                f"With only {len(self._trials)} trials of counts, the spread between them is "
                "poorly measured. If they truly differ, the interval is too narrow."
            )
        return tuple(found)

    @property
    def notes(self) -> tuple[str, ...]:
        found = [
            "The ratio of rates compares mean numbers of episodes, and not the numbers of people "
            "who had one. It assumes that both arms of a trial were followed for the same time.",
            *self.choice.notes,
        ]
        for trial in self.choice.comparisons:
            if trial.exp.mean == 0 or trial.con.mean == 0:
                found.append(f"{trial.label}: an arm with no episodes was given half of one.")
        return tuple(found)

    @property
    def sentence(self) -> str:
        trials = self.choice.comparisons
        where = f"In {trials[0].label}" if len(trials) == 1 else f"Across {len(trials)} trials"
        return (
            f"{where}, the ratio of the rates of episodes is {self.estimate:.2f} "
            f"(95% confidence interval {self.low:.2f} to {self.high:.2f})."
        )

    def summary(self) -> Shown:
        """Each trial's ratio and the pooled one, with the warnings and notes."""
        rows = {}
        for trial in self._trials.itertuples():
            limits = span(trial.low, trial.high)
            rows[trial.label] = {"Ratio of rates": figure(trial.estimate), "95% interval": limits}
        if len(rows) > 1:
            limits = span(self.low, self.high)
            rows["Pooled, random effects"] = {
                "Ratio of rates": figure(self.estimate),
                "95% interval": limits,
            }
        notes = [*self.notes, *left_out_in_words(self.excluded)]
        return show(rows, *notes, label="Trial", warnings=self.warnings)


def pool_rates(
    choice: Choice, r: float = ENROLLED_R, model: str = "random", knapp_hartung: bool = False
) -> RatioOfRates:
    """Pool these trials' log ratios by inverse variance, leaving out any with no episodes."""
    choice = choice.without_empty()
    y, v = np.transpose([_log_ratio(trial, r) for trial in choice.comparisons])
    fit = regress(y, v, model=model, knapp_hartung=knapp_hartung)
    weights = 1 / (v + fit.tau2)

    trials = pd.DataFrame([_figures_of(trial) for trial in choice.comparisons])
    trials["estimate"] = np.exp(y)
    trials["low"] = np.exp(y - _Z * np.sqrt(v))
    trials["high"] = np.exp(y + _Z * np.sqrt(v))
    trials["se"] = np.sqrt(v)
    trials["weight"] = 100 * weights / weights.sum()
    return RatioOfRates(choice, fit, r, trials)


def _figures_of(trial: Comparison) -> dict[str, object]:
    return {
        "label": trial.label,
        "study": trial.study,
        "outcome": trial.outcome,
        "followup": trial.followup,
        "n_exp": trial.exp.n,
        "mean_exp": trial.exp.mean,
        "sd_exp": trial.exp.sd,
        "n_con": trial.con.n,
        "mean_con": trial.con.mean,
        "sd_con": trial.con.sd,
    }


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
    choice = choose_comparisons(
        studies,
        measure="count",
        horizon=horizon,
        outcome=outcome,
        family=family,
        prefer=prefer,
        keep_made_up=isinstance(studies, Study),  # made-up numbers are never pooled
    )
    return pool_rates(choice)
