"""What one trial's result is by each analysis, with other inputs, or by simulation.

These are the tables of the book's chapters. Start with :func:`answers`.
"""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, SupportsFloat

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .display import Shown, figure, show
from .errors import InputError
from .estimation.effects import Effects, fit_in_words
from .estimation.equations import observed
from .estimation.fitting import fit
from .files import effect_rows_in
from .study.columns import BASELINE_FIGURES
from .study.study import Study

if TYPE_CHECKING:  # the last two functions need the reviewer's tool, and load it when called
    from .review.report.answers import Answers, Result

_NO_CRITERION: dict[str, object] = {"criterion": None}
_ONE_YEAR: dict[str, object] = {"followup": "1 year"}
_NO_BASELINE: dict[str, object] = dict.fromkeys(["baseline", *BASELINE_FIGURES])


def how_fitted(row: pd.Series) -> str:
    """Say whether a fit is exact, fragile or a fallback, and at what r.

    Parameters
    ----------
    row : Series
        One row of effects, as :meth:`shbmeta.Effects.at` gives it.

    Returns
    -------
    str
        A few words for a table's cell.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> effects = shbmeta.fit(shbmeta.trials()["King 2018"], r=[0.1, 0.3], replicates=0)
    >>> compare.how_fitted(effects.at(0.1))
    'exact at r = 0.10'
    >>> compare.how_fitted(effects.at(0.3))
    'a fallback at r = 0.20'
    """
    (fitted,) = effect_rows_in(pd.DataFrame([row]))
    return fit_in_words(fitted)


def variants(study: Study, changes: Mapping[str, Mapping[str, object]], r: float = 0.3) -> Shown:
    """The paper's analysis after each of several changes to a row.

    Parameters
    ----------
    study : Study
        The row to start from.
    changes : dict of dict
        For each line of the table, its name and the columns to change. ``None`` blanks a column.
    r : float
        The hypothesised correlation.

    Returns
    -------
    Shown
        A table of one-year risks and effects, with no intervals. Its notes name any fit that is
        fragile or a fallback.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> trial = shbmeta.trials()["Asarnow 2017"]
    >>> compare.variants(trial, {"As it is": {}, "One more": {"events_exp": 1}})
    Analysis, at r = 0.3  Control risk  Experimental risk     RR      d  Status
    As it is                     0.465             0.0927  0.200  0.695  ok
    One more                     0.465              0.173  0.372  0.525  ok
    """
    lines = {}
    notes = []
    if study.illustrative:
        notes.append("Illustrative: made-up numbers, not a trial's result.")
    for name, change in changes.items():
        effects = fit(study.replace(**change), r, replicates=0)
        (row,) = effects.fitted_rows
        line: dict[str, object] = {}
        if study.measure != "score":
            line = {"Control risk": row.q_con, "Experimental risk": row.q_exp, "RR": row.rr}
        lines[name] = line | {"d": row.d, "Status": row.status}
        if row.is_fragile or row.status == "r_unattainable":
            notes.append(f"{name}: the fit is {fit_in_words(row)}.")
    return show(lines, *notes, label=f"Analysis, at r = {r:g}")


def shortcuts(study: Study, r: float = 0.3) -> Shown:
    """The paper's analysis, beside those that ignore the window, the criterion or the baseline.

    To ignore the window is to read the follow-up as one year, and to ignore the criterion is to
    take the participants for the population. The baseline is kept unless a line says otherwise.

    Parameters
    ----------
    study : Study
        The row to analyse.
    r : float
        The hypothesised correlation.

    Returns
    -------
    Shown
        A table as from :func:`variants`, with a line for each shortcut that the row allows.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> table = compare.shortcuts(shbmeta.trials()["Diamond 2019"])
    >>> [line[0] for line in table.rows]
    ['Full analysis', 'Ignoring the window']
    """
    has_window = study.measure != "score"
    changes: dict[str, dict[str, object]] = {"Full analysis": {}}
    if has_window:
        changes["Ignoring the window"] = _ONE_YEAR
    if study.has_criterion:
        ignored = _NO_CRITERION
        changes["Ignoring the criterion"] = ignored
        if study.known.kind != "same as control":
            ignored = ignored | _NO_BASELINE
            changes["Ignoring the criterion and the baseline"] = ignored
        if has_window:
            changes["Ignoring the window as well"] = ignored | _ONE_YEAR
    return variants(study, changes, r)


def sweep(
    study: Study,
    column: str,
    values: Iterable[object],
    r: float | Iterable[float] = (0.1, 0.3, 0.5),
) -> pd.DataFrame:
    """The paper's analysis as one input takes each of several values.

    Parameters
    ----------
    study : Study
        The row to start from.
    column : str
        The input to vary, such as ``"baseline_value"``.
    values : iterable
        The values to give it.
    r : float or iterable of float
        The hypothesised correlations.

    Returns
    -------
    DataFrame
        The effects table, with no standard errors, and with the input in a column ``value``.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> trial = shbmeta.trials()["Asarnow 2017"]
    >>> compare.sweep(trial, "events_exp", [0, 1], r=0.3)[["value", "rr"]].round(2)
       value    rr
    0      0  0.20
    1      1  0.37
    """
    values = list(values)
    table = fit_each_version(study, column, values, r).table
    return table.assign(value=[values[number - 1] for number in table["input_row"]])


def fit_each_version(
    study: Study, column: str, values: Iterable[object], r: float | Iterable[float]
) -> Effects:
    """The effects, without SEs, of a copy of the study for each value of one column."""
    return fit([study.replace(**{column: value}) for value in values], r, replicates=0)


def cross_check(quantities: Mapping[str, tuple[float, float, np.ndarray]]) -> Shown:
    """Set each quantity's formula beside the package's answer and a simulation.

    Parameters
    ----------
    quantities : dict of tuple
        For each quantity, its name and three things: the formula's value, the package's value,
        and an array with one simulated value for each person.

    Returns
    -------
    Shown
        A table of the three, with the simulation's standard error.

    Raises
    ------
    ArithmeticError
        Unless the first two agree to six digits, and the simulated mean lies within five standard
        errors of them.

    Examples
    --------
    >>> import numpy as np
    >>> from shbmeta import compare
    >>> compare.cross_check({"Heads": (1 / 2, 0.5, np.array([0, 1, 1, 0] * 25))})
    Quantity  Formula  Package  Simulated  SE of simulation
    Heads       0.500    0.500      0.500              0.05
    """
    lines = {}
    for name, (formula, package, simulated) in quantities.items():
        mean = np.mean(simulated)
        se = np.std(simulated) / np.sqrt(len(simulated))
        formula_agrees = np.isclose(formula, package, rtol=1e-6, atol=0)
        simulation_agrees = abs(mean - package) <= 5 * se
        if not (formula_agrees and simulation_agrees):
            raise ArithmeticError(
                f"{name}: formula {formula}, package {package}, simulated {mean}."
            )
        lines[name] = {
            "Formula": float(formula),
            "Package": float(package),
            "Simulated": mean,
            "SE of simulation": figure(se, 1),
        }
    return show(lines, label="Quantity")


def answers(
    study: Study, published: Study | None = None, reported: str = "", r: float = 0.3
) -> "Answers":
    """One trial's recommended result beside the paper's, each with its 95% interval.

    The recommended result is that of :func:`shbmeta.relative_risk` for proportions, the ratio of
    rates for counts, and Hedges' g for scores. A row of proportions also gets its crude ratio.

    Parameters
    ----------
    study : Study
        The row to analyse.
    published : Study, optional
        The trial's row as published. If the results in ``study`` differ from it, ``reported`` does
        not describe them and is left out.
    reported : str
        What the trial's authors found, to be quoted in the table.
    r : float
        The hypothesised correlation, for the paper's analysis.

    Returns
    -------
    Answers
        It displays as a table. ``recommended`` and ``paper`` each have an ``estimate``, ``low``
        and ``high``. ``sentence`` words both for a paper, and ``effects`` is the paper's fit.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> found = compare.answers(shbmeta.trials()["Cottrell 2018"])
    >>> print(f"{found.recommended.estimate:.1f} {found.paper.estimate:.1f}")
    1.2 1.2
    >>> print(found.sentence)
    In Cottrell 2018, 118 of 415 ...
    """
    from .review.report.answers import answers_for

    return answers_for(study, published, reported, r)


def crude_ratio(study: Study) -> "Result":
    """The relative risk in a trial's own window, with its 95% likelihood interval.

    It needs no half event, so an empty arm gives a ratio of 0 or infinity and one finite limit.
    A design effect widens the interval. See "Few events".

    Parameters
    ----------
    study : Study
        A row of proportions.

    Returns
    -------
    Result
        It has ``estimate``, ``low`` and ``high``, and prints as they would in a table.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> print(compare.crude_ratio(shbmeta.trials()["McCauley 2018"]))
    0.45 (0.18 to 1.01)
    """
    from .review.report.answers import crude_ratio_of

    return crude_ratio_of(study)


def crude_estimates(study: Study) -> dict[str, tuple[float, float]]:
    """Three usual effects from the proportions as printed, with empty cells corrected.

    Parameters
    ----------
    study : Study
        A row of proportions.

    Returns
    -------
    dict
        Each effect with its delta-method standard error. ``rd`` is the risk difference, control
        less experimental, and ``log_rr`` the log relative risk. ``log_survival`` is the log of
        log(1 - q_exp) / log(1 - q_con), which is the log ratio of rates if everyone is alike.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import compare
    >>> difference, se = compare.crude_estimates(shbmeta.trials()["McCauley 2018"])["rd"]
    >>> print(f"{difference:.3f} {se:.3f}")
    0.118 0.062
    """
    if study.measure != "proportion":
        raise InputError(f"{study.study} reports means. Crude risks need a row of proportions.")
    _, risk_con, risk_exp = observed(study, study.figures)

    # From here on, each array holds the control arm's value and then the experimental arm's.
    risks = np.array([risk_con, risk_exp])
    variances = risks * (1 - risks) / [study.n_con, study.n_exp]
    hazards = -np.log1p(-risks)

    def with_se(effect: SupportsFloat, slopes: ArrayLike) -> tuple[float, float]:
        """The delta method, given the effect's slope in each arm's risk."""
        return float(effect), math.sqrt(np.square(slopes) @ variances)

    return {
        "rd": with_se(risk_con - risk_exp, [1, -1]),
        "log_rr": with_se(np.log(risk_exp / risk_con), 1 / risks),
        "log_survival": with_se(np.log(hazards[1] / hazards[0]), 1 / ((1 - risks) * hazards)),
    }
