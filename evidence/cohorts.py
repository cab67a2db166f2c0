"""Conversions between windows, set against real cohorts. See the chapter "Against real data".

``repetition.csv`` has a row for each group and window. ``percent`` is the cumulative risk of
another event, ``episodes`` the group's total count, and ``percent_once`` the share of those with
an event who had only one. ``use`` says whether a study serves to ``choose`` r or to ``test`` it,
or is a ``review``, or gives ``counts`` alone. ``source`` and ``note`` say where we saw the figure.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import shbmeta
from shbmeta.model import mixture
from shbmeta.model.roots import Array, Values
from shbmeta.review.pooling.curves import alpha_for, bisect, stretched
from shbmeta.review.pooling.posterior import Conversion

GRID = np.arange(1, 20) / 20  # the values tried for r, and for the power of a falling rate

# US Youth Risk Behavior Survey 2019, unweighted: the least count of each answer, and who gave it.
YRBS = {0: 9453, 1: 604, 2: 319, 4: 67, 6: 77}
# Gysin-Maillart 2016, controls followed for two years, tabulated from a co-author's public data.
# Rows are no attempt and an attempt in the first year, and columns the same in the second.
TWO_YEARS = np.array([[27, 6], [4, 2]])
# The same table for non-suicidal self-injury in 913 Chinese adolescents, asked six months apart.
# It is worked out from the abstract of https://doi.org/10.3390/ijerph17249454.
TWO_SURVEYS = np.array([[473, 152], [96, 192]])

_LARGEST_ALPHA = 1e6  # a larger one is as good as the Poisson model, and is given as infinite


def read() -> pd.DataFrame:
    """The published figures, with each risk as a proportion."""
    table = pd.read_csv(Path(__file__).with_name("repetition.csv"))
    return table.assign(risk=table.percent / 100)


def conversions(uses: Sequence[str] = ("choose", "test")) -> pd.DataFrame:
    """Each risk at another window, beside the risk ``seen`` at one year in the same group."""
    table = read()
    table = table[table.use.isin(uses)]
    year = table.loc[table.months == 12, ["study", "group", "risk"]]
    return table[table.months != 12].merge(year.rename(columns={"risk": "seen"}))


def as_study(risk: float, months: float, criterion: str = "event at enrolment") -> shbmeta.Study:
    """A cohort as a reviewer would enter it: a trial with two like arms and no baseline figure."""
    n, events = 10_000, round(10_000 * risk)
    return shbmeta.Study(
        study="Cohort",
        followup=f"{months} months",
        criterion=criterion,
        n_exp=n,
        n_con=n,
        events_exp=events,
        events_con=events,
    )


def predictions(rows: pd.DataFrame, r_source: float, r_enrolled: float) -> pd.DataFrame:
    """The one-year risk among those enrolled, as each analysis in ``shbmeta.fit`` predicts it."""
    entry, found = shbmeta.Cohort("event at enrolment"), []
    for row in rows.itertuples():
        study = as_study(row.risk, row.months)
        poisson, paper = shbmeta.fit(study, [0, r_source], replicates=0).table.itertuples()
        ours = shbmeta.fit(study, r_enrolled, replicates=0, population="enrolled").at()
        found.append(
            {
                "No conversion": row.risk,
                "Poisson model": poisson.q_con,
                # Its q_con is the source population's, which no cohort shows.
                "Paper's analysis": float(entry.risk(paper.alpha, paper.rate_base, paper.rate_con)),
                "Those enrolled": ours.q_con,
                "fallback": paper.status == "r_unattainable",
            }
        )
    return pd.DataFrame(found, index=rows.index)


def _shape(excess: Callable[[Array], Array], risk: Values) -> Array:
    """The alpha at which ``excess``, which falls as alpha rises, is zero; inf if it stays above.

    The search starts where the mean count is still a number that a computer can hold.
    """
    least = -np.log1p(-risk) / 200
    log_alpha = bisect(
        lambda x: excess(np.exp(x)) > 0, np.log(least), np.log(np.array(_LARGEST_ALPHA)), steps=55
    )
    return np.where(np.exp(log_alpha) < 0.999 * _LARGEST_ALPHA, np.exp(log_alpha), np.inf)


def implied_r(alpha: Values, risk: Values, years: Values = 1.0) -> Array:
    """The correlation between two years at a steady rate, given alpha and a window's risk."""
    rate = mixture.mean_for_risk(alpha, risk) / years
    return mixture.correlation(alpha, rate, rate)


def shape_from_r(risk: Values, years: Values, r: float) -> Array:
    """The alpha of those enrolled, from one window's risk and an assumed r."""
    return alpha_for(r, -np.log1p(-np.asarray(risk)), np.asarray(years))


def shape_from_mean(risk: float, mean: float) -> float:
    """The alpha that gives this risk and this mean count in one window."""
    return float(_shape(lambda alpha: mixture.mean_for_risk(alpha, risk) - mean, risk))


def shape_from_once(risk: float, once: float) -> float:
    """The alpha at which the share ``once`` of those with an event have exactly one."""

    def excess(alpha: Array) -> Array:
        mean = mixture.mean_for_risk(alpha, risk)
        return once - mean * alpha / (alpha + mean) * (1 - risk) / risk

    return float(_shape(excess, risk))


def shape_from_windows(risk: Values, years: Values, year_risk: Values) -> Array:
    """The alpha whose curve passes through a window's risk and the one-year risk."""

    def excess(alpha: Array) -> Array:
        return np.sign(1 - years) * (year_risk - carry(alpha, risk, 1 / years))

    return _shape(excess, np.maximum(risk, year_risk))


def carry(alpha: Values, risk: Values, times: Values) -> Array:
    """The risk in a window whose mean count is ``times`` that of the window with this risk."""
    finite_alpha = np.minimum(alpha, mixture.POISSON_ALPHA)
    return -np.expm1(-stretched(finite_alpha, -np.log1p(-risk), times))


def convert(risk: Values, years: Values, r: float, power: float = 1.0) -> Array:
    """The one-year risk among those enrolled, if the mean count grows as time to this power.

    A power of 1 is a steady rate, and gives what ``shbmeta.fit`` gives, quickly enough to sweep.
    """
    conversion = Conversion("swept", "Any r and power", r, power)
    return conversion.risk_at(1.0, np.asarray(risk), np.asarray(years))


def study_errors(rows: pd.DataFrame, predicted: Values) -> pd.Series:
    """Each study's mean absolute log error."""
    return np.abs(np.log(predicted / rows.seen)).groupby(rows.study, sort=False).mean()


def sweep(rows: pd.DataFrame, name: str = "r", **fixed: float) -> pd.DataFrame:
    """Each study's error (a row) at each value in GRID (a column) of ``r`` or of ``power``."""
    risk, years = rows.risk.to_numpy(), rows.months.to_numpy() / 12
    values = GRID if name == "r" else [*GRID, 1.0]
    errors = {}
    for value in values:
        settings = fixed | {name: value}
        errors[value] = study_errors(rows, convert(risk, years, **settings))
    return pd.DataFrame(errors)


def best(errors: pd.DataFrame) -> float:
    """The value in a sweep with the least error, counting each study once."""
    return float(errors.mean().idxmin())


def leave_one_out(errors: pd.DataFrame) -> pd.DataFrame:
    """For each study, the value that the others choose, and the study's error factor at it."""
    rows = []
    for study in errors.index:
        chosen = best(errors.drop(study))
        rows.append({"chosen": chosen, "factor": np.exp(errors.loc[study, chosen])})
    return pd.DataFrame(rows, index=errors.index)


def band_shares(alpha: float, mean: float, least: Sequence[int]) -> Array:
    """The negative binomial chance of each band of counts, given the least count in each."""
    tail = stats.nbinom.sf(np.array(least) - 1, alpha, alpha / (alpha + mean))
    return -np.diff([*tail, 0])


def fit_bands(bands: dict[int, int]) -> tuple[float, float]:
    """The maximum-likelihood alpha and mean, from the numbers of people in bands of counts."""

    def loss(logs: Array) -> float:
        alpha, mean = np.exp(logs)
        return -np.dot(list(bands.values()), np.log(band_shares(alpha, mean, list(bands))))

    found = optimize.minimize(loss, [-1, -1], method="Nelder-Mead", tol=1e-8)
    alpha, mean = np.exp(found.x)
    return alpha, mean


def direct_r(table: Array) -> tuple[float, float, float]:
    """The correlation in a two-by-two table, and its 95% profile-likelihood interval."""
    counts, n = table.ravel(), table.sum()
    margins = np.array([table[1].sum(), table[:, 1].sum()]) / n
    estimate = (table[1, 1] / n - margins.prod()) / np.sqrt(np.prod(margins * (1 - margins)))

    def deviance(risks: Array, r: float) -> float:
        first, second = risks
        both = first * second + r * np.sqrt(abs(np.prod(risks * (1 - risks))))
        cells = np.array([1 - first - second + both, second - both, first - both, both])
        if cells.min() <= 0:  # no table has these risks and this r
            return 1e9
        return 2 * counts @ np.log(counts / n / cells)

    def excess(r: float) -> float:
        least = optimize.minimize(deviance, [0.5, 0.5], (r,), method="Nelder-Mead", tol=1e-7)
        return least.fun - stats.chi2.ppf(0.95, 1)

    low = optimize.brentq(excess, estimate, -0.9, xtol=1e-4)
    high = optimize.brentq(excess, estimate, 0.95, xtol=1e-4)
    return estimate, low, high
