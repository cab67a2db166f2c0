"""A pooled result, with the rows behind it and the checks on it. See "Pooling the trials".

The second stage: from effects to a pooled result. See "Pooling the trials".

:func:`pool` takes the rows at one r, has ``_choice`` pick among them so that each young person
counts once, has ``_two_stage`` or ``_by_likelihood`` prepare them, fits them, and returns the
result with its warnings as a ``Pooled``.
"""

import difflib
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ...display import figure, p_value
from ...errors import InputError, shown
from ...estimation.effects import POPULATIONS, Effects, assumed_in_reading
from ...estimation.notes import TWO_STAGE_WARNINGS
from ...estimation.regression import Independent, Regression, check_model
from ...estimation.rows import (
    ADDED,
    ESTIMATES,
    EffectRow,
    distinct_rs,
    effect_rows,
    is_same_r,
    matching_r,
)
from ...wording.windows import parse_window
from ..choosing.choice import Choice, choose
from ..choosing.entries import NothingToPool, entries_of_rows
from ..choosing.people import Comparison
from .likelihood import Likelihood
from .methods import (
    Egger,
    EmptyLevels,
    Prepared,
    cautions_about_weight,
    eggers_test,
    empty_levels,
    prepare_comparisons,
    prepare_likelihood,
    prepare_two_stage,
    reference_in_words,
    table_of_lines,
    unusable_by_likelihood,
    unusable_in_two_stages,
    weights_of,
)

MEASURES = {
    "d": "Cohen's d",
    "log_rr": "log relative risk",
    "log_nr_rr": "log Neyman–Rubin relative risk",
}
_TRIALS_TO_SHOW_EGGER = 10  # with fewer, the test has little power
_AS_DISPLAYED = {
    "d": "Cohen's d",
    "log_rr": "the relative risk",
    "log_nr_rr": "the Neyman–Rubin relative risk",
}


@dataclass(frozen=True, repr=False, eq=False)
class Pooled(Regression):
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

    measure: str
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
    _choice: Choice | None = None
    _reference: str = ""  # the case that the intercept describes, if there are moderators

    @property
    def rows(self) -> pd.DataFrame:
        """The rows pooled: label, study, estimate, se, ci_low, ci_high, weight (%) and flag.

        Each row's outcome, window and printed results follow. By likelihood, a trial's arms are
        one row, and ``se`` and ``weight`` are guides that the fit does not use.
        """
        return self._rows.copy()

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
        return self._without_each.copy()

    @cached_property
    def _without_each(self) -> pd.DataFrame:
        lines = []
        studies = self._rows["study"]
        for study in studies.unique():
            others = self._data.take((studies != study).to_numpy())
            if not others.identified:
                continue
            result = others.fit(list(self._table.index), self.model, self.knapp_hartung)
            spread = {"q": result.q, "i2": result.i2, "tau2": result.tau2}
            for coefficient in result.table.reset_index().to_dict("records"):
                lines.append({"without": study, **coefficient, **spread})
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

    def _over(self, comparisons: Sequence[Comparison]) -> "Pooled":
        """The same pooling by likelihood of other comparisons, such as a subgroup's.

        It has no moderators, and none of this result's warnings or rows left out.
        """
        no_moderators = pd.DataFrame(index=range(len(comparisons)))
        prepared = prepare_comparisons(comparisons, no_moderators, self.r, self.horizon)
        result = prepared.data.fit(prepared.terms, self.model, False)
        return replace(
            self,
            **result._statistics(),
            notes=result.notes,
            warnings=(),
            _rows=table_of_lines(prepared.lines, weights_of(prepared.covariance, result.tau2)),
            _excluded=self._excluded.iloc[:0],
            _data=prepared.data,
            _chosen=None,
            _choice=None,
            _reference="",
            _incomparable=(),
        )

    def _warnings(self) -> tuple[str, ...]:
        return self.warnings

    def _remarks(self) -> list[str]:
        lines = [self._what_was_pooled()]
        if self._reference and self._of_log_ratios:
            lines.append(
                f"Reference is the relative risk where {self._reference}. Each other line is a "
                "ratio of relative risks: the factor by which that level, or one more unit, "
                "multiplies it."
            )
        elif self._reference:
            lines.append(
                f"Reference is d where {self._reference}. Each other line is what that level, or "
                "one more unit, adds to it."
            )

        outcomes = self._rows["outcome"]
        if (outcomes != "").any():
            counted = []
            for outcome, number in outcomes.value_counts(sort=False).items():
                counted.append(f"{outcome or 'not named'} ({number})")
            lines.append(f"Outcomes pooled: {'; '.join(counted)}.")

        lines += self._tests()
        if self.egger and self._rows["study"].nunique() >= _TRIALS_TO_SHOW_EGGER:
            t, df, p = figure(self.egger.t), self.egger.df, p_value(self.egger.p)
            lines.append(f"Egger's test: t = {t} on {df} df (p {p}).")
        lines += self.notes
        for reason, rows in self._excluded.groupby("reason", sort=False):
            lines.append(f"Left out, {reason}: {'; '.join(rows['label'])}.")
        return lines

    def _what_was_pooled(self) -> str:
        text = f"{self.model.capitalize()} effects on {_AS_DISPLAYED[self.measure]}"
        if self.method == "likelihood":
            text += " by likelihood"
        text += f" at r = {self.r:g},"
        only_scores = self._chosen is not None and self._chosen["sigma"].notna().all()
        if not only_scores:
            text += f" over {self.horizon}"
        return (
            f"{text} {POPULATIONS[self.population]}. "
            f"Comparisons: {len(self._rows)}; trials: {self._rows['study'].nunique()}."
        )


_DEFAULT_R = 0.3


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
    table, r = _at_r(_effects_table(effects), r)
    values = table[check_moderators(table, moderators)]
    rows = effect_rows(table)
    _check_rows(rows, measure, method)
    population, horizon = rows[0].population, rows[0].horizon

    if method == "gls":
        unusable = unusable_in_two_stages(rows, measure)
    else:
        unusable = unusable_by_likelihood(rows)
    choice = choose(
        entries_of_rows(rows),
        unusable=unusable,
        family=family,
        outcome=outcome,
        horizon=horizon if rows[0].horizon_given else None,
        prefer=prefer,
        every_row=every_row,
        row_by_row=method == "gls",
    )
    if method == "gls":
        choice, prepared = prepare_two_stage(choice, rows, values, measure, unattainable)
    else:
        choice, prepared = prepare_likelihood(choice, rows, values)

    result = prepared.data.fit(prepared.terms, model, knapp_hartung)
    lines, weights = prepared.lines, weights_of(prepared.covariance, result.tau2)
    egger, skipped = _checks_across_trials(prepared)
    empty = EmptyLevels() if measure == "d" else empty_levels(prepared.moderators, lines)

    warnings = (
        *prepared.warnings,
        *empty.warnings,
        *cautions_about_weight(
            lines, weights, measure=measure, method=method, model=model, horizon=horizon
        ),
        *choice.warnings,
        *_warnings_on_rows(choice, rows, method),
    )
    notes = [*warnings, *result.notes, *choice.notes, *prepared.notes, *skipped]
    notes += assumed_in_reading(rows, effects.studies if isinstance(effects, Effects) else None)

    return Pooled(
        **result._statistics(),
        notes=tuple(notes),
        measure=measure,
        r=r,
        family=choice.family,
        egger=egger,
        method=method,
        population=population,
        horizon=horizon,
        warnings=warnings,
        _rows=table_of_lines(lines, weights),
        _excluded=choice.excluded,
        _data=prepared.data,
        _chosen=table.iloc[[entry.position for entry in choice.rows]],
        _choice=choice,
        _reference=reference_in_words(prepared.moderators),
        _of_log_ratios=measure != "d",
        _incomparable=empty.terms,
    )


def _checks_across_trials(prepared: Prepared) -> tuple[Egger | None, list[str]]:
    """Egger's test, which is for two stages, and a note for each check that lacks the trials."""
    trials = len({line.study for line in prepared.lines})
    egger = None
    skipped = []
    if isinstance(prepared.data, Independent):
        if trials >= 3:
            egger = eggers_test(prepared.data, prepared.covariance)
        if egger is None:
            skipped.append(
                "Egger's test is skipped: the trials are too few, or their SEs too alike."
            )
    if trials < 2:
        skipped.append("Leave-one-out is skipped: it needs two trials or more.")
    return egger, skipped


def _warnings_on_rows(choice: Choice, rows: list[EffectRow], method: str) -> list[str]:
    """The warnings among the rows' own notes. Likelihood has no half event and no bootstrap."""
    warnings = []
    for entry in choice.rows:
        for note in rows[entry.position].notes:
            if note.is_warning and (method == "gls" or note.code not in TWO_STAGE_WARNINGS):
                warnings.append(f"{entry.label}: {note.detail}.")
    return warnings


def _check_options(measure: str, model: str, knapp_hartung: bool, method: str) -> None:
    if measure not in MEASURES:
        raise InputError(
            f"measure: {shown(measure)} is unknown. Use 'd' or 'log_rr', or 'log_nr_rr' for the "
            "Neyman–Rubin relative risk."
        )
    if method not in ("gls", "likelihood"):
        raise InputError(f"method: {shown(method)} is unknown. Use 'gls' or 'likelihood'.")
    if method == "likelihood" and measure != "log_rr":
        raise InputError("likelihood pools only the relative risk. Use measure='log_rr'.")
    if method == "likelihood" and knapp_hartung:
        raise InputError("Knapp-Hartung limits are for two-stage pooling. Use method='gls'.")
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
        r = fitted[0] if len(fitted) == 1 else _DEFAULT_R
    found = matching_r(float(r), fitted) if isinstance(r, numbers.Real) else None
    if found is None:
        listed = ", ".join(f"{value:g}" for value in fitted)
        raise InputError(f"r: the fit was made at {listed}. Choose one as r.")
    return table[is_same_r(table["r_hyp"].to_numpy(float), found)], found


def check_moderators(table: pd.DataFrame, moderators: Iterable[str] | None) -> list[str]:
    """The moderators as a list of the table's columns, from one name or any list of names."""
    if moderators is None:
        return []
    if isinstance(moderators, str) or not isinstance(moderators, Iterable):
        moderators = [moderators]
    names = []
    for name in moderators:
        if name not in table.columns.tolist():
            close = difflib.get_close_matches(str(name), list(table.columns.astype(str)), n=1)
            advice = f"Did you mean '{close[0]}'?" if close else "Add it to the study table."
            raise InputError(
                f"the moderator {shown(name)} is not a column of the effects. {advice}"
            )
        if name not in names:
            names.append(name)
    return names


def _check_rows(rows: Sequence[EffectRow], measure: str, method: str) -> None:
    if len({(row.population, parse_window(row.horizon)) for row in rows}) > 1:
        raise InputError(
            "these effects mix populations or horizons. Fit all the rows together, in one way."
        )
    needs_format_2 = method == "likelihood" or measure == "log_nr_rr"
    if needs_format_2 and not all(row.has_counts for row in rows):
        lacking = "the counts" if method == "likelihood" else "the Neyman–Rubin intervals"
        raise InputError(
            f"these effects lack {lacking}, which a file saved by shbmeta 0.1 does not hold. "
            "Refit the study table, and save its effects again."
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
        Those of :func:`pool`. Likelihood reaches every r, so it has one line for each.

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
    choices = {"included": True, "left out": False}
    if options.get("method") == "likelihood":
        del choices["left out"]

    lines = []
    for r in distinct_rs(table["r_hyp"]):
        for words, included in choices.items():
            case = {"measure": measure, "r": r, "unattainable": words}
            try:
                result = pool(table, measure, r=r, unattainable=included, **options)
            except InputError as error:
                if included and not isinstance(error, NothingToPool):
                    raise  # the fault lies in the options or the table, and not in this r
                lines.append({**case, "rows": 0, "note": str(error)})
                continue
            whole = {"rows": len(result.rows), "q": result.q, "i2": result.i2, "tau2": result.tau2}
            for coefficient in result.table.reset_index().to_dict("records"):
                lines.append({**case, **coefficient, **whole, "note": ""})

    columns = ["measure", "r", "unattainable", "rows", "term", "estimate", "se", "ci_low"]
    columns += ["ci_high", "p", "q", "i2", "tau2", "note"]
    return pd.DataFrame(lines, columns=columns)
