"""Any pooled result, in the one shape that the plots and the report read.

A pooled result, cut into subgroups by a column of the study table.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..display import figure, p_value
from ..errors import InputError
from ..estimation.regression import Regression, regress
from ..study.row import Arm
from .choosing.choice import Choice
from .choosing.people import Comparison, share_out
from .intervals import RELATIVE_RISK, SCALES, Interval, Scale
from .pooling.pool import Pooled, check_moderators, pool
from .pooling.recommended import RelativeRisk, split
from .pooling.usual import RatioOfRates, Usual, pool_rates

Result = RelativeRisk | RatioOfRates | Pooled | Usual


@dataclass(frozen=True)
class Trial:
    """One comparison within a pooled result."""

    label: str
    study: str
    outcome: str
    followup: str
    exp: Arm
    con: Arm
    interval: Interval
    se: float  # on the scale pooled
    weight: float  # in percent
    flag: str = ""  # how a two-stage fit fell short, as in ``Pooled.rows``
    whole_control: bool = False  # whether it shows all of a control arm that it may share


@dataclass(frozen=True)
class Overview:
    """A pooled result with its trials."""

    scale: Scale
    trials: tuple[Trial, ...]
    pooled: Interval | None  # None for a meta-regression, which has no single result
    label: str  # of the pooled result's line
    prediction: Interval | None = None
    spread: str = ""  # a sentence on how much the trials differ
    horizon: str = ""  # to which the trials were converted, if they were

    @property
    def studies(self) -> list[str]:
        """The names of the trials, each once, however many comparisons it gives."""
        return list(dict.fromkeys(trial.study for trial in self.trials))


def choice_of(result: Result) -> Choice:
    """The rows behind a result."""
    choice = result._choice if isinstance(result, Pooled | Usual) else result.choice
    if choice is None:
        raise InputError("this result does not hold its rows. Pool the table again.")
    return choice


def overview(result: Result) -> Overview:
    """The parts of a result that a reader is shown."""
    if isinstance(result, RelativeRisk):
        spread = ""
        if result.prediction is not None:
            spread = f"The SD of the trials' true log relative risks, τ, is about {result.tau:.2f}."
        found = _of_ratios(result, RELATIVE_RISK, "Pooled", spread)
        return replace(found, horizon=result.horizon if result._settings.convert else "")
    if isinstance(result, RatioOfRates):
        label = f"Pooled, {result.fit.model} effects"
        return _of_ratios(result, SCALES["log_rate_ratio"], label, _heterogeneity(result.fit))
    if isinstance(result, Pooled | Usual):
        return _of_regression(result)
    raise InputError(
        "there is no pooled result to draw. Pass what relative_risk, ratio_of_rates, pool, "
        "mantel_haenszel or hedges_g returned."
    )


def _of_ratios(
    result: RelativeRisk | RatioOfRates, scale: Scale, label: str, spread: str
) -> Overview:
    trials = []
    for row in result.trials.to_dict("records"):
        interval = Interval.of_ratios(row["estimate"], row["low"], row["high"], scale)
        trials.append(_trial(row, interval))
    prediction = None
    if result.prediction is not None:
        prediction = Interval.of_ratios(result.estimate, *result.prediction, scale)
    pooled = Interval.of_ratios(result.estimate, result.low, result.high, scale)
    if len(trials) == 1:
        label = "Result"
    return Overview(scale, tuple(trials), pooled, label, prediction, spread)


def _of_regression(result: Pooled | Usual) -> Overview:
    scale = SCALES[result.measure]
    two_stage = isinstance(result, Pooled) and result.method == "gls"
    trials = []
    for row in result.rows.to_dict("records"):
        interval = Interval(scale, row["estimate"], row["ci_low"], row["ci_high"])
        trials.append(replace(_trial(row, interval), whole_control=two_stage))

    pooled = prediction = None
    if len(result.table) == 1:
        pooled = Interval.of_row(scale, result.table.iloc[0])
        if result.prediction is not None:
            prediction = Interval(scale, pooled.estimate, *result.prediction)
    return Overview(
        scale=scale,
        trials=tuple(trials),
        pooled=pooled,
        label=f"Pooled, {result.model} effects",
        prediction=prediction,
        spread=_heterogeneity(result),
        horizon=result.horizon if isinstance(result, Pooled) and scale.is_ratio else "",
    )


def _heterogeneity(result: Regression) -> str:
    if result.q_df == 0:
        return ""
    parts = [f"I² = {result.i2:.0f}%"]
    if result.model == "random":
        parts.append(f"τ² = {figure(result.tau2, 2)}")
    parts.append(f"p {p_value(result.q_p)}")
    return f"Heterogeneity: {', '.join(parts)}."


def _trial(row: dict, interval: Interval) -> Trial:
    return Trial(
        label=row["label"],
        study=row["study"],
        outcome=row["outcome"],
        followup="" if pd.isna(row["followup"]) else row["followup"],
        exp=_arm(row, "exp"),
        con=_arm(row, "con"),
        interval=interval,
        se=row["se"],
        weight=row["weight"],
        flag=row.get("flag", ""),
    )


def _arm(row: dict, arm: str) -> Arm:
    return Arm(
        n=row[f"n_{arm}"],
        events=row.get(f"events_{arm}", math.nan),
        mean=row.get(f"mean_{arm}", math.nan),
        sd=row.get(f"sd_{arm}", math.nan),
    )


NOT_GIVEN = "not given"
_Z = 1.959964


@dataclass(frozen=True)
class Group:
    """The trials that have one value of the column, with weights that are shares of the whole."""

    level: str
    trials: tuple[Trial, ...]
    pooled: Interval | None  # None if the subgroup has no result of its own
    label: str = "Subtotal"


@dataclass(frozen=True)
class Subgroups:
    """Each subgroup, with sentences on how they compare."""

    column: str
    groups: tuple[Group, ...]
    notes: tuple[str, ...]


def pooled_over(result: Result, comparisons: Sequence[Comparison]) -> Result:
    """The same analysis of other comparisons. Two-stage pooling takes rows, and cannot do this."""
    if isinstance(result, RelativeRisk):
        return result._of_only(comparisons)
    if isinstance(result, RatioOfRates):
        choice = replace(result.choice, comparisons=tuple(comparisons))
        return pool_rates(choice, result.r, result.fit.model, result.fit.knapp_hartung)
    return result._over(comparisons)


def subgroups(result: Result, column: str) -> Subgroups:
    """Pool each subgroup as the whole was pooled."""
    if isinstance(result, Pooled):
        return _of_pooled(result, column)
    if isinstance(result, RelativeRisk):
        parts = split(result._all_comparisons, column, result._categories)
    else:
        parts = split(choice_of(result).comparisons, column, {})
    groups = _groups(result, {**parts.levels, NOT_GIVEN: parts.blank})
    notes = list(parts.notes)
    if not isinstance(result, RelativeRisk):
        notes += _test_of_subtotals(groups)
    return Subgroups(column, groups, tuple(notes))


def _groups(result: Result, by_level: Mapping[str, Sequence[Comparison]]) -> tuple[Group, ...]:
    """The comparisons are first pooled all together, which gives each its share of the weight."""
    with_events = {}
    everything: list[Comparison] = []
    for level, comparisons in by_level.items():
        kept = [comparison for comparison in comparisons if not comparison.no_events]
        if kept:
            with_events[level] = kept
            everything += kept
    trial_of = dict(zip(everything, overview(pooled_over(result, everything)).trials, strict=True))

    groups = []
    for level, comparisons in with_events.items():
        trials = tuple(trial_of[comparison] for comparison in comparisons)
        try:
            own = pooled_over(result, comparisons)
        except InputError:  # Mantel-Haenszel needs an event in each arm
            groups.append(Group(level, trials, None))
        else:
            groups.append(Group(level, trials, overview(own).pooled, _subtotal_label(own)))
    return tuple(groups)


def _subtotal_label(result: Result) -> str:
    if isinstance(result, RelativeRisk):
        return "Subtotal"
    i2 = result.fit.i2 if isinstance(result, RatioOfRates) else result.i2
    return f"Subtotal (I² = {i2:.0f}%)"


def standard_error(interval: Interval) -> float:
    """That of a normal interval."""
    return (interval.high - interval.low) / (2 * _Z)


def _test_of_subtotals(groups: Sequence[Group]) -> list[str]:
    """Cochran's Q between the subtotals, as Cochrane reviews give it."""
    estimates, variances = [], []
    for group in groups:
        if group.pooled is not None and group.level != NOT_GIVEN:
            estimates.append(group.pooled.estimate)
            variances.append(standard_error(group.pooled) ** 2)
    if len(estimates) < 2:
        return []
    return [f"Difference between subgroups: p {p_value(regress(estimates, variances).q_p)}."]


# The results of ``pool`` can be cut by any column of the effects table.


def _level(value: object) -> str:
    if pd.isna(value):
        return NOT_GIVEN
    return f"{value:g}" if isinstance(value, float) else str(value)


def _of_pooled(pooled: Pooled, column: str) -> Subgroups:
    chosen = pooled.chosen
    values = chosen[check_moderators(chosen, [column])[0]]
    values = values.mask(values.astype(object).isin([""]))
    levels = values.astype(object).map(_level)
    in_order = list(levels[values.sort_values().index].unique())

    notes: list[str] = []
    if pooled.method == "gls":
        groups = _two_stage_groups(pooled, levels, in_order)
    else:
        groups, notes = _likelihood_groups(pooled, levels, in_order)
    if 1 < values.nunique() < values.count():
        test = _pool_alike(pooled, chosen.assign(subgroup=levels.where(values.notna())), "subgroup")
        if test._incomparable:
            notes += [warning for warning in test.warnings if warning not in pooled.warnings]
        else:
            notes.append(f"Difference between subgroups: p {p_value(test.p_moderators or 0)}.")
    return Subgroups(column, groups, tuple(notes))


def _pool_alike(pooled: Pooled, rows: pd.DataFrame, *moderators: str) -> Pooled:
    return pool(
        rows,
        pooled.measure,
        pooled.model,
        moderators,
        family=pooled.family,
        knapp_hartung=pooled.knapp_hartung,
        method=pooled.method,
        every_row=True,
    )


def _two_stage_groups(
    pooled: Pooled, levels: pd.Series, in_order: Sequence[str]
) -> tuple[Group, ...]:
    """Each row keeps its line and its weight, which already allows for a shared control."""
    whole = overview(pooled).trials
    groups = []
    for level in in_order:
        inside = (levels == level).to_numpy()
        trials = tuple(trial for trial, within in zip(whole, inside, strict=True) if within)
        own = _pool_alike(pooled, pooled.chosen[inside])
        groups.append(Group(level, trials, overview(own).pooled, _subtotal_label(own)))
    return tuple(groups)


def _likelihood_groups(
    pooled: Pooled, levels: pd.Series, in_order: Sequence[str]
) -> tuple[tuple[Group, ...], list[str]]:
    level_of_row = dict(zip(pooled.chosen["input_row"], levels, strict=True))
    by_level: dict[str, list[Comparison]] = {level: [] for level in in_order}
    notes = []
    for comparison in choice_of(pooled).comparisons:
        shares = share_out(comparison, lambda row: level_of_row[row.input_row])
        for share in shares:
            by_level[level_of_row[share.rows[0].input_row]].append(share)
        if len(shares) > 1:
            notes.append(f"The control arm of {comparison.study} is shared out between subgroups.")
    return _groups(pooled, by_level), notes
