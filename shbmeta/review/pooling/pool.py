"""The second stage: from effects to a pooled result. See "Pooling the trials".

:func:`pool` takes the rows at one r, and chooses among them so that each young person counts once.
``_pooled`` then fits them, in two stages or by likelihood, and gives a :class:`Pooled`.
"""

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...display import figure, p_value
from ...errors import InputError, shown
from ...estimation.effects import POPULATIONS, Effects, assumed_in_reading
from ...estimation.notes import TWO_STAGE_WARNINGS, detail_of
from ...estimation.regression import Independent, Regression, check_model
from ...estimation.rows import (
    ADDED,
    ESTIMATES,
    RESULTS,
    EffectRow,
    distinct_rs,
    is_same_r,
    matching_r,
)
from ...messages import Level, listed
from ...wording.windows import parse_window
from ..checks import (
    LEAST_FOR_A_TEST,
    by_position,
    check_moderators,
    design,
    eggers_test,
    is_numeric,
    levels_of,
    tried,
)
from ..choosing.choice import Choice, Selection, categories_of, decide, screen
from ..choosing.entries import (
    Comparison,
    Entry,
    NothingToPool,
    entries_of_rows,
)
from ..choosing.questions import refuse_repeated_arms
from ..intervals import Check, Interval
from ..reading.read import effect_rows
from ..reading.records import Why
from ..result import Coefficients, Egger, about_excluded, about_outcomes, only, shares
from .likelihood import Likelihood
from .methods import (
    cautions_about_weight,
    certain_of_an_event,
    covariance_by_control,
    empty_levels,
    needs_enrolled,
    prepare_comparisons,
    prepare_rows,
    rows_to_weigh,
    shared_by,
    unusable_by_likelihood,
    unusable_in_two_stages,
)

MEASURES = {
    "d": "Cohen's d",
    "log_rr": "log relative risk",
    "log_nr_rr": "log Neyman–Rubin relative risk",
}
RANGE_OF_R = (0.1, 0.3, 0.5, 0.7)  # over which likelihood pooling is repeated
PAPERS_R = 0.3
OTHER_MODEL = {"fixed": "random", "random": "fixed"}
_NO_MODERATORS = pd.DataFrame()
_METHODS = {"gls": "in two stages", "likelihood": "by likelihood"}
_UNATTAINABLE = {True: "included", False: "left out"}
_EFFECT = ("estimate", "se", "ci_low", "ci_high")


@dataclass(frozen=True, repr=False, eq=False)
class Pooled(Coefficients):
    """What :func:`pool` returns: a :class:`Regression`, with the rows behind it.

    A relative risk is displayed as a ratio. ``table``, ``rows``, ``prediction`` and
    ``leave_one_out`` hold its log.

    Attributes
    ----------
    measure, method, family : str
        What was pooled, how, and for which family of outcomes.
    r, population, horizon : float, str, str
        How the effects were fitted.
    warnings : tuple of str
        Those of the ``notes`` that should stand beside the estimate.
    egger : Egger or None
        Egger's test for small-study effects, with its ``slope``, ``t``, ``df`` and ``p``. It needs
        two-stage pooling and three trials or more, and is displayed only with ten or more.

    Examples
    --------
    >>> import shbmeta
    >>> effects = shbmeta.fit(shbmeta.trials()[:6], replicates=50)
    >>> pooled = shbmeta.pool(effects, "log_rr")
    >>> print(f"{pooled.rows['weight'].sum():.0f}")
    100
    """

    r: float
    family: str
    egger: Egger | None
    _rows: pd.DataFrame
    _excluded: pd.DataFrame
    _data: Independent | Likelihood
    method: str = "gls"
    population: str = "source"
    horizon: str = "1 year"
    warnings: tuple[str, ...] = ()
    _chosen: pd.DataFrame | None = None
    _effects: Sequence[EffectRow] = ()  # all the rows at this r, which two stages need
    _repeat: Callable[..., "Pooled"] | None = None  # the call that made it, to be given another r
    _rs: Sequence[float] = ()  # those worth giving it

    @property
    def lines(self) -> pd.DataFrame:
        return self._rows

    @property
    def rows(self) -> pd.DataFrame:
        """The rows pooled: label, study, estimate, se, ci_low, ci_high, weight (%) and flag.

        Each row's outcome, window and printed results follow. By likelihood, a trial's arms are
        one row, and ``se`` and ``weight`` are guides that the fit does not use.
        """
        columns = ["label", "study", *_EFFECT, "weight", "flag", "outcome", "followup"]
        return self._rows[[*columns, *RESULTS, "design_effect", "input_row"]].copy()

    @property
    def chosen(self) -> pd.DataFrame:
        """The rows of the effects table that were pooled. ``pool`` takes any part of them."""
        return pd.DataFrame(self._chosen).copy()

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows left out: label and reason."""
        return self._excluded.copy()

    @property
    def leave_one_out(self) -> pd.DataFrame:
        """The coefficients without each trial in turn, all of its arms together.

        A trial without which the model cannot be fitted has no row.
        """
        lines = []
        for study, fit in self._fits_without_each.items():
            lines += _coefficients(fit, without=study)
        return pd.DataFrame(lines, columns=["without", "term", *self._table, "q", "i2", "tau2"])

    def refit(self, model: str) -> Regression:
        """Pool the same rows under another model.

        Parameters
        ----------
        model : {"fixed", "random"}
            As in :func:`pool`.

        Returns
        -------
        Regression
            The coefficients and tests, without the rows.

        Examples
        --------
        >>> import shbmeta
        >>> pooled = shbmeta.pool(shbmeta.fit(shbmeta.trials()[:6], replicates=50))
        >>> pooled.model, pooled.refit("random").model
        ('fixed', 'random')
        """
        check_model(model, knapp_hartung=False)
        result = self._data.fit(list(self._table.index), model, False)
        return replace(result, _of_log_ratios=self._of_log_ratios, _incomparable=self._incomparable)

    def variants(self) -> list[Check]:
        checks = []
        for r in self._rs:
            if self._repeat and not math.isclose(r, self.r):
                checks.append(tried(f"r = {r:g}", self._repeat, r=r))
        if len(self.studies) > 1:
            model = OTHER_MODEL[self.model]
            refitted = Interval.of_row(self.scale, self.refit(model).table.iloc[0])
            checks.append(Check(f"{model} effects", refitted))
            if self._repeat and any(self._rows["flag"] == "r unattainable"):
                label = "only the trials that reach r"
                checks.append(tried(label, self._repeat, r=self.r, unattainable=False))
        return checks

    def over(
        self,
        comparisons: Sequence[Comparison],
        values: pd.DataFrame = _NO_MODERATORS,
    ) -> "Pooled":
        """The same pooling of these comparisons, with these moderators."""
        return _pooled(
            only(self.choice, comparisons),
            self.r,
            self.horizon,
            self.model,
            values,
            self.method,
            self.measure,
            self.knapp_hartung,
            self._effects,
        )

    def regressed_on(self, values: pd.DataFrame, r: float) -> Regression:
        return self.over(self.choice.comparisons, values)

    def without(self, study: str) -> Interval:
        return Interval.of_row(self.scale, self._fits_without_each[study].table.iloc[0])

    def cells_of(self, rows: Sequence[Entry]) -> pd.DataFrame:
        """Any column of the effects table can name a subgroup."""
        if self._chosen is None:
            return super().cells_of(rows)
        return self._chosen.set_axis([row.position for row in self.choice.rows])

    def test_between(self, subtotals: Sequence[Interval], levels: pd.Series) -> list[str]:
        """The subgroup as a moderator."""
        levels = levels.mask(levels == "")
        if not 1 < levels.nunique() < levels.count():
            return []
        test = self.over(self.choice.comparisons, levels.to_frame("subgroup"))
        if test._incomparable:
            return [warning for warning in test.warnings if warning not in self.warnings]
        return [f"Difference between subgroups: p {p_value(test.p_moderators or 0)}."]

    @cached_property
    def _fits_without_each(self) -> dict[str, Regression]:
        fits = {}
        for study in self._rows["study"].unique():
            others = self._data.take((self._rows["study"] != study).to_numpy())
            if others.identified:
                fits[study] = others.fit(list(self._table.index), self.model, self.knapp_hartung)
        return fits

    def _remarks(self) -> list[str]:
        trials = self._rows["study"].nunique()
        remarks = [
            f"{self.scale.name}, with {self.model} effects {_METHODS[self.method]} at "
            f"r = {self.r:g}, {POPULATIONS[self.population]}. Any risks are over {self.horizon}. "
            f"Comparisons: {len(self._rows)}; trials: {trials}."
        ]
        remarks += about_outcomes(self) + self._tests()
        egger = self.egger
        if egger is None and self.two_stage:
            remarks.append(
                "Egger's test is skipped: the trials are too few, or their SEs too alike."
            )
        elif egger and trials >= LEAST_FOR_A_TEST:
            remarks.append(
                f"Egger's test: t = {figure(egger.t)} on {egger.df} df (p {p_value(egger.p)})."
            )
        return [*remarks, *self.notes, *about_excluded(self._excluded)]


def pool(
    effects: Effects | pd.DataFrame,
    measure: str = "d",
    model: str = "fixed",
    moderators: Iterable[str] | None = None,
    *,
    r: float | None = None,
    family: str | None = None,
    knapp_hartung: bool = False,
    unattainable: bool = True,
    method: str = "gls",
    outcome: str | Iterable[str] | None = None,
    every_row: bool = False,
    prefer: str | Iterable[str] = (),
) -> Pooled:
    """Pool the trials' effects, or regress them on moderators.

    The defaults give Ellis's analysis. Each trial gives one outcome at one window: attempts if it
    has them, at the window nearest the horizon that :func:`fit` was given, or else nearest six
    months. Every row that is left out is named in the result.

    Parameters
    ----------
    effects : Effects or DataFrame
        The result of :func:`fit`, or any rows of its ``table``.
    measure : {"d", "log_rr", "log_nr_rr"}, default "d"
        Cohen's d, the relative risk, or the Neyman–Rubin relative risk.
    model : {"fixed", "random"}, default "fixed"
        Whether the trials' true effects may differ.
    moderators : list of str, optional
        Columns of numbers or categories. A category's reference level is the first in the
        alphabet, or the first of a pandas Categorical.
    r : float, optional
        Which fit to pool, if several were made. The default is 0.3.
    family : {"behaviour", "ideation", "deaths", "both"}, optional
        The default is the first of these that the table has. ``"both"`` is the first two.
    knapp_hartung : bool, default False
        Whether to use t limits, with random effects in two stages.
    unattainable : bool, default True
        Whether to keep the rows whose r could not be reached.
    method : {"gls", "likelihood"}, default "gls"
        ``"gls"`` is the paper's two-stage pooling, to which we add the bootstrap covariance of
        arms that share a control. ``"likelihood"`` is ours. It pools the relative risk among
        those enrolled straight from the counts, needs no bootstrap, and holds with few events.
    outcome : str or list of str, optional
        The outcomes to pool, by their names in the table.
    every_row : bool, default False
        Whether to keep every outcome and window of a trial, as if they were independent.
    prefer : list of str, optional
        An order of preference for the whole table, such as ``["SIQ-JR", "BSS"]``, that settles
        between rows that compete for one place.

    Returns
    -------
    Pooled
        The estimate or the coefficients, with the tests, warnings and rows behind them.

    Raises
    ------
    InputError
        If rows compete and no rule settles it. The message quotes them, and says how to answer.

    Examples
    --------
    >>> import shbmeta
    >>> effects = shbmeta.fit(shbmeta.trials(), 0.65, replicates=0, population="enrolled")
    >>> pooled = shbmeta.pool(effects, "log_rr", "random", method="likelihood")
    >>> pooled.summary().rows[0][:3]
    ('Pooled', '0.809', '0.618 to 1.01')
    """
    _check_options(measure, model, knapp_hartung, method)
    at_every_r = _effects_table(effects)
    table, r = _at_r(at_every_r, r)
    values = by_position(table[check_moderators(table, moderators)])
    rows = effect_rows(table)
    _check_rows(rows, measure, method)
    horizon = rows[0].horizon
    given = horizon if rows[0].horizon_given else None
    selection = Selection.of(family, outcome, prefer, given, every_row)

    screened = screen(entries_of_rows(rows), selection)
    if method == "likelihood":
        unusable = unusable_by_likelihood(rows)
    else:
        unusable = unusable_in_two_stages(rows, measure)
    choice = decide(screened, selection, unusable=unusable).or_refuse()
    choice = replace(choice, categories=categories_of(table))
    result = _pooled(
        choice, r, horizon, model, values, method, measure, knapp_hartung, rows, unattainable
    )

    repeat = partial(
        pool,
        at_every_r,
        measure,
        model,
        family=family,
        knapp_hartung=knapp_hartung,
        method=method,
        outcome=selection.outcome,
        every_row=every_row,
        prefer=selection.prefer,
    )
    warnings = warnings_on_rows(result.choice, rows, method)
    studies = effects.studies if isinstance(effects, Effects) else None
    return replace(
        result,
        population=rows[0].population,
        warnings=(*result.warnings, *warnings),
        notes=(*warnings, *result.notes, *assumed_in_reading(rows, studies)),
        _chosen=table.iloc[[entry.position for entry in result.choice.rows]],
        _repeat=repeat,
        _rs=sorted(distinct_rs(at_every_r["r_hyp"])),
    )


def sensitivity(
    effects: Effects | pd.DataFrame, measure: str = "d", **options: Any
) -> pd.DataFrame:
    """Pool at each r that was fitted, with and without the rows whose r could not be reached.

    Parameters
    ----------
    effects : Effects or DataFrame
        The result of :func:`fit` at several values of r, or any rows of its ``table``.
    measure : {"d", "log_rr", "log_nr_rr"}, default "d"
        The effect to pool. A relative risk is given as its log.
    **options
        Those of :func:`pool`. Likelihood reaches every r, so it has one line for each. Given
        ``r`` or ``unattainable``, the table has only the lines for that value.

    Returns
    -------
    DataFrame
        A line for each r, choice of rows and coefficient. Where nothing can be pooled, the column
        ``note`` says why.

    Examples
    --------
    >>> import shbmeta
    >>> effects = shbmeta.fit(shbmeta.trials()[:6], r=[0.1, 0.3], replicates=50)
    >>> shbmeta.sensitivity(effects)[["r", "unattainable"]]
         r unattainable
    0  0.1     included
    1  0.1     left out
    2  0.3     included
    3  0.3     left out
    """
    table = _effects_table(effects)
    asked = options.pop("r", None)
    rs = distinct_rs(table["r_hyp"]) if asked is None else [asked]
    choices = [True, False]
    if "unattainable" in options or options.get("method") == "likelihood":
        choices = [bool(options.pop("unattainable", True))]

    lines = []
    for r in rs:
        for included in choices:
            case = {"measure": measure, "r": r, "unattainable": _UNATTAINABLE[included]}
            try:
                result = pool(table, measure, r=r, unattainable=included, **options)
            except InputError as error:
                if included == choices[0] and not isinstance(error, NothingToPool):
                    raise  # the fault lies in the options or the table, and not in this r
                lines.append({**case, "rows": 0, "note": str(error)})
            else:
                lines += _coefficients(result, **case, rows=len(result.lines), note="")
    columns = ["measure", "r", "unattainable", "rows", "term", *_EFFECT, "p", "q", "i2", "tau2"]
    return pd.DataFrame(lines, columns=[*columns, "note"])


def _coefficients(fit: Regression, **cells: Any) -> list[dict]:
    """A line for each coefficient, with the fit's heterogeneity and these further cells."""
    table = fit.table.reset_index().assign(q=fit.q, i2=fit.i2, tau2=fit.tau2, **cells)
    return table.to_dict("records")


def by_likelihood(
    choice: Choice,
    r: float,
    horizon: str,
    model: str = "random",
    values: pd.DataFrame = _NO_MODERATORS,
) -> Pooled:
    """Pool the relative risk among those enrolled, from the counts of a choice of proportions."""
    usable = choice.without(certain_of_an_event(choice.rows, r, horizon))
    result = _pooled(usable, r, horizon, model, values)
    if not result.is_converted:  # then r could make no difference
        return result
    repeat = partial(by_likelihood, choice, horizon=horizon, model=model)
    return replace(result, _repeat=repeat, _rs=RANGE_OF_R)


def _pooled(
    choice: Choice,
    r: float,
    horizon: str,
    model: str,
    values: pd.DataFrame,
    method: str = "likelihood",
    measure: str = "log_rr",
    knapp_hartung: bool = False,
    rows: Sequence[EffectRow] = (),
    unattainable: bool = True,
) -> Pooled:
    """Fit the chosen rows by one method, and add the warnings that their lines call for.

    The last four arguments are for two stages. ``rows`` are all the effects at this r.
    """
    warnings: list[str] = []
    notes = []
    if method == "likelihood":
        choice, parts = shared_by(choice, values)
        prepared = prepare_comparisons(parts, values, r, horizon)
        if len(parts) > len(choice.comparisons):
            notes.append("Arms that differ in a moderator share out their control arm equally.")
    else:
        refuse_repeated_arms(choice.comparisons)
        choice = rows_to_weigh(choice, rows, values, measure, unattainable)
        used = [rows[entry.position] for entry in choice.rows]
        covariance, warnings = covariance_by_control(choice, used, measure)
        prepared = prepare_rows(choice.rows, used, values, measure, covariance)
    data, terms, lines, covariance = prepared
    fit = data.fit(terms, model, knapp_hartung)

    # A line's weight in a pooled mean is its row's sum in the inverse of V + tau^2 I.
    ones = np.ones(len(lines))
    total = covariance + sparse.diags_array(fit.tau2 * ones)
    lines["weight"] = shares(sparse.linalg.spsolve(total, ones))

    moderators = values.reindex(lines["position"])
    incomparable: list[str] = []
    if measure != "d":
        incomparable, about_levels = empty_levels(moderators, lines)
        warnings += about_levels
    warnings += cautions_about_weight(lines, method, model, horizon)
    warnings += choice.warnings
    if not moderators.empty:
        notes.append(_about_reference(moderators))

    egger = None
    if method == "gls" and lines["study"].nunique() >= 3:
        egger = eggers_test(lines["estimate"], covariance, design(moderators).to_numpy(float))
    fit = replace(
        fit,
        notes=(*warnings, *fit.notes, *notes, *choice.notes),
        _of_log_ratios=measure != "d",
        _incomparable=tuple(incomparable),
    )
    return Pooled(
        **vars(fit),
        measure=measure,
        r=r,
        family=choice.family,
        egger=egger,
        method=method,
        population="enrolled",
        horizon=horizon,
        warnings=tuple(warnings),
        _rows=lines,
        _excluded=choice.excluded,
        _data=data,
        _effects=rows,
        _choice=choice,
    )


def _about_reference(moderators: pd.DataFrame) -> str:
    """How to read a table of coefficients."""
    case = []
    for name, column in moderators.items():
        case.append(f"{name} is {0 if is_numeric(column) else levels_of(column)[0]}")
    return (
        f"Reference is the result where {listed(case)}. Each other line is what that level, or one "
        "more unit, does to it: a ratio multiplies it, and d adds to it."
    )


def warnings_on_rows(choice: Choice, rows: Sequence[EffectRow], method: str) -> list[str]:
    """The warnings among the rows' own notes. Likelihood has no half event and no bootstrap."""
    warnings = []
    for entry, fate in choice.fates.items():
        is_unusable = method == "likelihood" and fate.code is Why.UNUSABLE
        if is_unusable and needs_enrolled(rows[entry.position]):
            warnings = ["Trials with a criterion are missing. Fit with population='enrolled'."]
    for entry in choice.rows:
        for note in rows[entry.position].notes:
            applies = method == "gls" or note.code not in TWO_STAGE_WARNINGS
            if note.level is Level.WARNING and applies:
                warnings.append(f"{entry.label}: {detail_of(note)}.")
    return warnings


def _check_options(measure: str, model: str, knapp_hartung: bool, method: str) -> None:
    if measure not in MEASURES:
        raise InputError(
            f"measure: {shown(measure)} is unknown. Use 'd' or 'log_rr', or 'log_nr_rr' for the "
            "Neyman–Rubin relative risk."
        )
    if method not in _METHODS:
        raise InputError(f"method: {shown(method)} is unknown. Use 'gls' or 'likelihood'.")
    if method == "likelihood" and (measure != "log_rr" or knapp_hartung):
        raise InputError(
            "likelihood pools only the relative risk, and Knapp-Hartung limits are for two-stage "
            "pooling. Use measure='log_rr' without them, or method='gls'."
        )
    check_model(model, knapp_hartung)


def _effects_table(effects: Effects | pd.DataFrame) -> pd.DataFrame:
    """The table of an :class:`Effects`, or a DataFrame cut from one."""
    table = effects.table if isinstance(effects, Effects) else effects
    if not isinstance(table, pd.DataFrame) or table.empty or {*ESTIMATES, *ADDED} - set(table):
        raise InputError(
            "there are no effects to pool. Pass the result of fit, or rows of its table."
        )
    return table.reset_index(drop=True)


def _at_r(table: pd.DataFrame, r: float | None) -> tuple[pd.DataFrame, float]:
    """The rows that were fitted at this r, and the r as the table has it."""
    fitted = distinct_rs(table["r_hyp"])
    if r is None:
        r = fitted[0] if len(fitted) == 1 else PAPERS_R
    found = matching_r(float(r), fitted) if isinstance(r, numbers.Real) else None
    if found is None:
        raise InputError(f"r: the fit was made at {listed(fitted, len(fitted))}. Choose one as r.")
    return table[is_same_r(table["r_hyp"].to_numpy(float), found)], found


def _check_rows(rows: Sequence[EffectRow], measure: str, method: str) -> None:
    if len({(row.population, parse_window(row.horizon)) for row in rows}) > 1:
        raise InputError(
            "these effects mix populations or horizons. Fit all the rows together, in one way."
        )
    needs_format_2 = method == "likelihood" or measure == "log_nr_rr"
    if needs_format_2 and not all(row.has_counts for row in rows):
        raise InputError(
            "these effects lack the counts and the Neyman–Rubin intervals, which a file saved by "
            "shbmeta 0.1 does not hold. Refit the study table, and save its effects again."
        )
