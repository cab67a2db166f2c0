"""How far any pooled result holds: without each trial, across sizes of trial, and by moderators.

Each check is written once, on ``Result``. See "Pooling the trials".
"""

import difflib
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, special

from ..display import p_value
from ..errors import InputError, shown
from ..estimation.regression import regress
from ..messages import counted, listed
from ..study.names import tidy
from .choosing.entries import Comparison, rows_of, share_out
from .intervals import Check, Interval
from .result import Contrasts, Egger, Result

LEAST_FOR_A_TEST = 10  # trials, for a test of small-study effects; with fewer it has little power
NOT_CAUSAL = "Trials were not randomised to these groups, so a difference need not be causal."
_MOST_SUBGROUPS = 10


def tried(label: str, analyse: Callable[..., Result], **options: object) -> Check:
    """Another analysis as a check, which has no interval if the rows do not allow it."""
    try:
        return Check(label, analyse(**options).interval)
    except InputError:
        return Check(label, None)


def without_each(result: Result) -> dict[str, Interval]:
    """The result without each trial in turn, by the same analysis. One trial gives none."""
    if len(result.studies) == 1:
        return {}
    return {study: result.without(study) for study in result.studies}


# Small studies.


def about_small_studies(result: Result) -> str:
    """What a test of small-study effects says, or why none is offered."""
    trials = counted(len(result.studies), "trial")
    if len(result.studies) < LEAST_FOR_A_TEST:
        return (
            f"With {trials} the plot says little, and no test is offered. That needs at least ten."
        )
    test = small_study_test(result)
    if test is None:
        return "No test is offered, since the trials do not differ enough in size and result."
    name = "Egger's test"
    if result.from_counts:
        name += ", in Harbord's form for few events,"
    return (
        f"For these {trials}, {name} gives p {p_value(test.p)}. A small p means that "
        "small trials report different effects from large ones. Publication bias is one cause of "
        "that among several, and a large p does not rule it out."
    )


def small_study_test(result: Result) -> Egger | None:
    """Regress the trials' effects on their standard errors, as the funnel plot has them."""
    if result.two_stage:
        return result.egger  # it allows for shared controls
    estimates, errors = result.lines["estimate"], result.lines["se"].to_numpy()
    if result.from_counts:
        estimates = errors * list(map(_score_statistic, result.choice.comparisons))
    return eggers_test(estimates, sparse.diags_array(errors**2))


def _score_statistic(comparison: Comparison) -> float:
    """The difference in risks over its SE. Times the SE of the log ratio, it estimates that log.

    With few events the ordinary estimate is skewed, and with an empty arm it rests on the prior.
    Either would pass for asymmetry in the funnel. This is the remedy of Harbord, Egger and Sterne
    (2006, Statistics in Medicine 25, 3443-3457).
    """
    exp, con = comparison.exp, comparison.con
    risk = (exp.events + con.events) / (exp.n + con.n)
    variance = comparison.design_effect * risk * (1 - risk) * (1 / exp.n + 1 / con.n)
    if variance == 0:  # everyone had an event
        return 0.0
    return (exp.events / exp.n - con.events / con.n) / math.sqrt(variance)


def eggers_test(
    estimates: ArrayLike, covariance: sparse.sparray, *moderators: ArrayLike
) -> Egger | None:
    """Add the SE as one more moderator, and test its slope; None if that cannot be done.

    The residual variance is estimated, as Egger did, and not taken to be 1.
    """
    se = np.sqrt(covariance.diagonal())
    try:
        fit = regress(estimates, covariance, np.column_stack([*moderators, se]))
    except InputError:  # the SEs are all alike, or follow from the moderators
        return None
    if fit.q < 1e-20:  # no residuals are left
        return None
    slope = fit.table.iloc[-1]
    t = float(slope["estimate"] / slope["se"] / np.sqrt(fit.q / fit.q_df))
    return Egger(float(slope["estimate"]), t, fit.q_df, float(2 * special.stdtr(fit.q_df, -abs(t))))


# Subgroups.


@dataclass(frozen=True, eq=False)
class Group:
    """The trials that have one value of a column, with weights that are shares of the whole."""

    level: str
    lines: pd.DataFrame
    pooled: Interval | None = None  # None if the subgroup has no result of its own
    label: str = ""


@dataclass(frozen=True)
class Subgroups:
    """Each subgroup, with sentences on how they compare."""

    groups: list[Group]
    notes: list[str]


def subgroups(result: Result, column: str) -> Subgroups:
    """Pool each subgroup as the whole was pooled."""
    levels, parts, notes = split(result, result.choice.comparisons, column)
    if result.two_stage:  # each row keeps its line, whose weight allows for a shared control
        lines, notes = result.lines, []
    else:
        lines = result.over(sum(parts.values(), [])).lines

    groups, subtotals = [], []
    for level, comparisons in parts.items():
        group = Group(level or "not given", lines[lines["position"].map(levels) == level])
        with suppress(InputError):  # it may lack events, which Mantel-Haenszel needs in each arm
            own = result.over(comparisons)
            group = replace(group, pooled=own.pooled, label=own.subtotal)
        if len(group.lines):
            groups.append(group)
        if level and group.pooled:
            subtotals.append(group.pooled)
    return Subgroups(groups, notes + result.test_between(subtotals, levels))


def split(
    result: Result, comparisons: Sequence[Comparison], column: str
) -> tuple[pd.Series, dict[str, list[Comparison]], list[str]]:
    """Divide a result's comparisons by a column, sharing out a control that serves several levels.

    This gives each row's level by its position, the comparisons at each level, and notes. The
    levels are in order, and any blank one is last.
    """
    cells = result.cells_of(rows_of(comparisons))
    check_moderators(cells, column)
    levels = cells[column].astype(object).map(tidy)

    order = list(map(tidy, result.choice.categories.get(column, ())))
    parts: dict[str, list[Comparison]] = {level: [] for level in _in_order(set(levels), order)}
    notes = []
    for whole in comparisons:
        shares = share_out(whole, lambda row: levels[row.position])
        for share in shares:
            parts[levels[share.rows[0].position]].append(share)
        if sum(len(share.controls) for share in shares) > len(whole.controls):
            notes.append(f"The control arm of {whole.study} is shared out between subgroups.")
    return levels, parts, notes


def _in_order(levels: set[str], categories: list[str]) -> list[str]:
    """Categories in their own order, numbers from the least, and words in the alphabet's."""
    filled = sorted(levels - {""})
    if set(filled) <= set(categories):
        filled.sort(key=categories.index)
    else:
        try:
            filled = sorted(filled, key=float)
        except ValueError:
            filled.sort(key=str.casefold)
    return [*filled, *levels & {""}]


# Meta-regression. The moderators' ``values`` have a row for each position, and a blank is missing.


def moderators_of(
    result: Result, values: pd.DataFrame, r: float
) -> tuple[list[Contrasts], list[str]]:
    """How the result varies with the moderators, and which of them divide it into subgroups."""
    values = by_position(values).loc[[row.position for row in result.choice.rows]]
    categories = []
    for name, column in values.items():
        most = 2 if is_numeric(column) else _MOST_SUBGROUPS
        if 1 < column.nunique() <= most:
            categories.append(str(name))
    contrasts = result.contrasts_by(categories)
    if len(values.columns) > min(len(contrasts), 1):  # one column's contrasts need no more
        contrasts.append(regression_on(result, values, r))
    return contrasts, categories


def regression_on(result: Result, values: pd.DataFrame, r: float) -> Contrasts:
    """A meta-regression on all the moderators of the rows used. See ``Result.regressed_on``."""
    try:
        fit = result.regressed_on(values, r)
    except InputError as error:
        return Contrasts.refused(error)

    complete = values.dropna()
    words = _terms_in_words(complete, fit.table.index)
    rows = []
    for term, row in fit.table.iloc[1:].iterrows():
        if term not in fit._incomparable:
            slope = replace(Interval.of_row(result.scale, row), decimals=3)  # it may be small
            rows.append((words[term], str(slope), p_value(row["p"]).removeprefix("= ")))
    remarks = [warning for warning in fit.summary().warnings if warning not in result.warnings]
    if not rows:
        return Contrasts(remarks)

    how = "pooled in the same way"
    if result.method == "recommended":
        how = f"by likelihood with random effects and one conversion, at r = {r:g}"
    if len(rows) > 1 and not fit._incomparable:
        remarks.append(f"For all the terms together, p {p_value(fit.p_moderators or 0)}.")
    blank = "; ".join(row.label for row in result.choice.rows if row.position not in complete.index)
    if blank:
        remarks.append(f"Left out, with no value of a moderator: {blank}.")
    return Contrasts(
        [f"This is a meta-regression, {how}.", *remarks, NOT_CAUSAL],
        ("Comparison", f"{result.scale.contrast} (95% interval)", "p"),
        rows,
        f"We ran a meta-regression on {listed(values)}, {how}.",
    )


def _terms_in_words(values: pd.DataFrame, terms: pd.Index) -> dict[object, str]:
    """Each coefficient's name. A category's reference is the level that has no coefficient."""
    words: dict[object, str] = {}
    for name, column in values.items():
        words[name] = f"{name}, for each unit more"
        references = [level for level in levels_of(column) if f"{name}: {level}" not in terms]
        for level in levels_of(column):
            words[f"{name}: {level}"] = f"{name}: {level}, against {listed(references, last='or')}"
    return words


def check_moderators(table: pd.DataFrame, moderators: Iterable[str] | None) -> list[str]:
    """The moderators as a list of the table's columns, from one name or any list of names."""
    if moderators is None:
        return []
    if isinstance(moderators, str) or not isinstance(moderators, Iterable):
        moderators = [moderators]
    names = list(moderators)
    for name in names:
        if name not in list(table):
            close = difflib.get_close_matches(str(name), list(map(str, table)), n=1)
            advice = f"Did you mean '{close[0]}'?" if close else "Add it to the study table."
            raise InputError(f"the moderator {shown(name)} is not a column of these rows. {advice}")
    return list(dict.fromkeys(names))


def by_position(columns: pd.DataFrame) -> pd.DataFrame:
    """Some columns of a table as moderators' values."""
    return columns.mask(columns.astype(object).isin([""])).reset_index(drop=True)


def lacking_a_moderator(values: pd.DataFrame) -> dict[int, str]:
    """The reason for leaving out each row that has a blank moderator, by the row's position."""
    reasons: dict[int, str] = {}
    for name, column in values.items():
        for position in column.index[column.isna()]:
            reasons.setdefault(position, f"no value of {name}")
    return reasons


def is_numeric(column: pd.Series) -> bool:
    """Whether a moderator is a number, and not a category."""
    return pd.api.types.is_numeric_dtype(column.infer_objects())


def levels_of(column: pd.Series) -> list[str]:
    """The categories that occur: in a Categorical's own order, or else the alphabet's."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories.astype(str))
    return sorted(set(column.astype(str)))


def design(values: pd.DataFrame) -> pd.DataFrame:
    """Numeric moderators as they are, and categories as indicators against their first level."""
    columns = pd.DataFrame(index=values.index)
    for name, column in values.items():
        if column.nunique() < 2:
            raise InputError(
                f"the moderator {shown(name)} is constant over the rows pooled. Drop it."
            )
        if is_numeric(column):
            columns[name] = column.astype(float)
        else:
            for level in levels_of(column)[1:]:
                columns[f"{name}: {level}"] = column.astype(str) == level
    return columns
