"""Between the chosen rows and the numerical core: the arrays that go in, and what comes out.

What the recommended relative risk says. It gives a range of effects, and never a verdict.

A relative risk as numbers of people. See "The recommended relative risk".

The recommended relative risk under other choices, and without each trial.

The recommended relative risk in each subgroup, and how the subgroups compare.

The recommended relative risk: the one call, and its result. This is ours, not Ellis's.

The rows come from ``_choice`` and the numbers from ``_posterior``. See "The recommended relative
risk".
"""

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from ...display import Displayed, Shown, show
from ...errors import InputError, shown
from ...estimation.notes import SATURATED
from ...messages import capitalised, grouped_by, listed
from ...model.roots import Array
from ...study.names import tidy
from ...study.studies import Source, Studies
from ...wording.windows import LIFETIME, parse_window
from ..choosing.choice import Choice, Names, choose_comparisons
from ..choosing.entries import Entry, NothingToPool, Why
from ..choosing.people import Comparison, share_out
from ..intervals import RELATIVE_RISK, Check, Interval, supported_range, survival
from ..reading.read import read
from .likelihood import MAX_TAU
from .posterior import (
    CONVERSIONS,
    NO_CONVERSION,
    TAU_SCALE,
    WIDER_TAU_SCALE,
    Analysis,
    Average,
    absolute_risk,
    analyse,
)
from .usual import mantel_haenszel_log_rr

Ratios = tuple[float, float, float]  # an estimate, and its lower and upper limits


@dataclass(frozen=True)
class Settings:
    """The options of one analysis."""

    horizon: str
    tau_scale: float
    convert: bool

    @property
    def years(self) -> float:
        return parse_window(self.horizon)


def ratios(pooled: Average) -> Ratios:
    estimate, low, high = np.exp(pooled.interval()).tolist()
    return estimate, low, high


def interval_of(pooled: Average) -> Interval:
    return Interval(RELATIVE_RISK, *pooled.interval().tolist())


def counts_of(comparisons: Sequence[Comparison]) -> Array:
    """A row for each comparison: events and size of the experimental arm, then of the control."""
    return np.array([[one.exp.events, one.exp.n, one.con.events, one.con.n] for one in comparisons])


def analysis_of(comparisons: Sequence[Comparison], settings: Settings) -> Analysis:
    """The integrated curves of comparisons that each have an event."""
    return analyse(
        counts_of(comparisons),
        years=np.array([one.years for one in comparisons]),
        design_effect=np.array([one.design_effect for one in comparisons]),
        horizon=settings.years,
        tau_scale=settings.tau_scale,
        conversions=CONVERSIONS if settings.convert else (NO_CONVERSION,),
    )


def trials_table(comparisons: Sequence[Comparison], analysis: Analysis, tau: float) -> pd.DataFrame:
    """A line for each trial, whose own ratio is the result that it would get alone.

    Its ``se`` comes from its arm sizes and its total of events, so it is finite if an arm is empty,
    and does not vary with the estimate. The weights are a guide that the fit does not use.
    """
    variances = analysis.variances()
    weights = 1 / (variances + tau**2)
    lines = []
    for place, one in enumerate(comparisons):
        estimate, low, high = ratios(analysis.take(np.array([place])).pooled())
        lines.append(
            {
                "label": one.label,
                "study": one.study,
                "outcome": one.outcome,
                "followup": one.followup,
                "events_exp": _whole_if_it_is(one.exp.events),
                "n_exp": _whole_if_it_is(one.exp.n),
                "events_con": _whole_if_it_is(one.con.events),
                "n_con": _whole_if_it_is(one.con.n),
                "design_effect": one.design_effect,
                "estimate": estimate,
                "low": low,
                "high": high,
                "se": np.sqrt(variances[place]),
                "weight": 100 * weights[place] / weights.sum(),
            }
        )
    return pd.DataFrame(lines)


def _whole_if_it_is(count: float) -> float:
    """A share of a control arm need not be a whole number."""
    return int(count) if count == int(count) else count


_FEW_TRIALS = 5  # up to this many, the prior does most to set tau

CREDIBLE = (
    "Given the model and its priors, there is a 95% probability that the true ratio lies within "
    "the credible interval."
)


def with_interval(interval: Interval) -> str:
    return f"{interval.point} (95% credible interval {interval.limits})"


def cells(interval: Interval) -> dict[str, str]:
    """A result as the cells of a table."""
    return {"Relative risk": interval.point, "95% credible interval": interval.limits}


def trial_count(comparisons: Sequence[Comparison]) -> int:
    return len({one.study for one in comparisons})


def _sentence(choice: Choice, settings: Settings, interval: Interval) -> str:
    """The result, and the range of effects that it supports."""
    count = trial_count(choice.comparisons)
    where = choice.comparisons[0].study if count == 1 else f"{count} trials"
    if any(row.made_up for row in choice.rows):
        where += " (illustrative numbers)"
    when = f"over {settings.horizon}"
    if not settings.convert:
        when = "over its own window" if count == 1 else "over their own windows"
    return (
        f"In {where}, the relative risk {when} is {with_interval(interval)}. "
        f"{supported_range(interval)}"
    )


def _warnings_about(
    choice: Choice, settings: Settings, analysis: Analysis, tau: float
) -> tuple[str, ...]:
    """What a reader should know before the number."""
    comparisons, found = choice.comparisons, list(choice.warnings)
    if not any(one.exp.events for one in comparisons):
        found.append(_rests_on_prior("with the intervention", loose="lower", firm="upper"))
    if not any(one.con.events for one in comparisons):
        found.append(_rests_on_prior("under control", loose="upper", firm="lower"))

    counted = _trials_of_counts_alone(choice)
    if counted:
        found.append(
            f"This result lacks the trials that give only mean counts: {listed(counted)}. "
            "Look at their ratio of rates too."
        )

    near_one = []
    for one, risk in zip(comparisons, analysis.highest_risks(), strict=True):
        if settings.convert and risk > SATURATED and one.years < settings.years:
            near_one.append(one.label)
    if near_one:
        found.append(
            f"Carried to {settings.horizon}, the risks in {listed(near_one)} may be above "
            f"{SATURATED:.0%}, which forces their ratio toward 1. Try a shorter horizon."
        )

    if settings.tau_scale > 0 and tau > 1.5 * settings.tau_scale:
        found.append(
            f"The trials differ more than a prior scale of {settings.tau_scale:g} expects, so the "
            "intervals may be too narrow. Look for the cause, and try a larger scale."
        )
    return tuple(found)


def doubts_in_reading(studies: Studies, choice: Choice) -> list[str]:
    """Caveats on the table's windows, and cells of the rows used that could not be followed."""
    found = [one for one in studies.account.assumptions if one not in studies.notices]
    labels_by_doubt: dict[str, list[str]] = {}
    for row in choice.rows:
        for doubt in studies[row.position]._optional_warnings():
            labels_by_doubt.setdefault(doubt, []).append(row.label)
    for doubt, labels in labels_by_doubt.items():
        found.append(f"In {listed(labels)}, {doubt}.")
    return found


def _trials_of_counts_alone(choice: Choice) -> list[str]:
    used = {row.trial for row in choice.rows}
    names = []
    for gone in choice.left_out:
        row = gone.entry
        if gone.code is Why.OTHER_MEASURE and row.measure == "count" and row.trial not in used:
            names.append(row.study)
    return list(dict.fromkeys(names))


def _rests_on_prior(arm: str, loose: str, firm: str) -> str:
    return (
        f"Nobody had an event {arm}, so the estimate and its {loose} limit rest mostly on the "
        f"prior. Quote the {firm} limit."
    )


def _notes_about(choice: Choice, settings: Settings) -> tuple[str, ...]:
    """How the result was reached, and from which rows."""
    comparisons, found = choice.comparisons, [CREDIBLE]
    if 1 < len(comparisons) <= _FEW_TRIALS and settings.tau_scale > 0:
        found.append(
            "With so few trials, the spread between their true effects rests mostly on the prior. "
            "If they truly differ a great deal, the interval is too narrow."
        )
    if not settings.convert:
        found.append(f"No window is converted: each is taken to be {settings.horizon}.")
    elif any(abs(one.years - settings.years) > 1e-9 for one in comparisons):
        found.append(f"Other windows are carried to {settings.horizon} in three ways, averaged.")

    outcomes = Counter(one.outcome or "not named" for one in comparisons)
    if len(outcomes) > 1:
        named = [f"{name} ({count})" for name, count in outcomes.items()]
        found.append(f"Outcomes: {listed(named)}.")
    elif comparisons[0].outcome:
        found.append(f"Outcome: {comparisons[0].outcome}.")
    turned = [one.label for one in comparisons if any(row.higher_is_better for row in one.rows)]
    if turned:
        found.append(f"The outcome is a good one in {listed(turned)}, so those without it count.")
    clustered = [one.label for one in comparisons if one.design_effect != 1]
    if clustered:
        found.append(f"A design effect allows for clusters in {listed(clustered)}.")

    found += choice.notes
    in_order = sorted(choice.left_out, key=lambda gone: gone.entry.position)
    for alike in grouped_by(in_order, lambda gone: gone.reason):
        labels = [gone.entry.label for gone in alike]
        found.append(f"Left out ({alike[0].reason}): {listed(labels)}.")
    return tuple(found)


@dataclass(frozen=True, repr=False)
class AbsoluteEffect(Displayed):
    """The risks over the ``horizon`` under control and with the intervention, as proportions.

    ``low`` and ``high`` are the limits of ``risk``, with the control risk taken as known.
    """

    control_risk: float
    risk: float
    low: float
    high: float
    horizon: str
    source: str  # where the control risk came from, in words
    warnings: tuple[str, ...] = ()

    @property
    def per_1000(self) -> tuple[float, float, float]:
        """The change in the number of people in 1,000 who have an event, and its two limits."""
        return (
            1000 * (self.risk - self.control_risk),
            1000 * (self.low - self.control_risk),
            1000 * (self.high - self.control_risk),
        )

    @property
    def sentence(self) -> str:
        """The effect on 1,000 people, in words."""
        if self.control_risk == 0:
            return f"The control risk ({self.source}) is 0, so there is no absolute effect to give."
        change, least, most = map(self.change, self.per_1000)
        return (
            f"Of 1,000 people, {self.people(1000 * self.control_risk)} would have an event over "
            f"{self.horizon} under control ({self.source}), and {self.people(1000 * self.risk)} "
            f"with the intervention. That is {change} (95% credible interval {least} to {most})."
        )

    def people(self, count: float) -> str:
        """Whole people, or decimals enough to show two digits of a rare control risk."""
        return f"{count:,.{self._decimals}f}"

    @property
    def _decimals(self) -> int:
        if 0 < self.control_risk < 0.01:
            return 1 - int(np.floor(np.log10(1000 * self.control_risk)))
        return 0

    def change(self, per_1000: float) -> str:
        """Such as "42 fewer". It is taken between rounded figures, so that those shown add up."""
        control = 1000 * self.control_risk
        difference = round(control + per_1000, self._decimals) - round(control, self._decimals)
        if difference == 0:
            return "no difference"
        return f"{self.people(abs(difference))} {'fewer' if per_1000 < 0 else 'more'}"

    def summary(self) -> Shown:
        """A table of people in 1,000, and the sentence."""
        limits = f"{self.people(1000 * self.low)} to {self.people(1000 * self.high)}"
        rows = {
            "Control": {"In 1,000": self.people(1000 * self.control_risk)},
            "Intervention": {
                "In 1,000": self.people(1000 * self.risk),
                "95% credible interval": limits,
            },
        }
        return show(rows, self.sentence, label=f"Risk over {self.horizon}", warnings=self.warnings)


def median_control_risk(comparisons: Sequence[Comparison], horizon: float | None) -> float:
    """The median risk of all the control arms, carried to the ``horizon`` if there is one."""
    risks = np.array([one.con.events / one.con.n for one in comparisons])
    if horizon is not None:
        risks = absolute_risk(horizon, risks, np.array([one.years for one in comparisons]))
    return float(np.median(risks))


def checked_control_risk(control_risk: float) -> float:
    is_number = isinstance(control_risk, numbers.Real)
    if not (is_number and 0 < control_risk < 1):
        raise InputError(
            f"control_risk: {shown(str(control_risk))} is not a proportion between 0 and 1. "
            "Write 0.2 for a risk of 20%."
        )
    return float(control_risk)


def absolute_effect(
    ratios: tuple[float, float, float], control_risk: float, horizon: str, source: str
) -> AbsoluteEffect:
    """Multiply the control risk by a relative risk and by its limits. No risk goes above 1."""
    risk, low, high = (min(ratio * control_risk, 1.0) for ratio in ratios)
    warnings = []
    if control_risk == 0:
        warnings.append("Most control arms have no events. Give a control risk of your own.")
    if max(ratios) * control_risk > 1:
        warnings.append(
            "At this control risk the ratio can give a risk above 1, which is cut to 1."
        )
    return AbsoluteEffect(control_risk, risk, low, high, horizon, source, tuple(warnings))


_ORDINALS = ("first", "second", "third")
_AVERAGED = "the three conversions averaged"
_UNCONVERTED = "no conversion"


@dataclass(frozen=True)
class _Line:
    """One analysis. Its ``label`` reads after "with", and a ``remark`` says what it means."""

    code: str
    label: str
    interval: Interval
    remark: str = ""

    @property
    def name(self) -> str:
        name = capitalised(self.label)
        return f"{name} ({self.remark})" if self.remark else name

    @property
    def ratios(self) -> list[float]:
        return np.exp([self.interval.estimate, self.interval.low, self.interval.high]).tolist()

    @property
    def cells(self) -> dict[str, str]:
        return {"Relative risk": self.interval.point, "95% interval": self.interval.limits}


def _what_survives(main: Interval, others: Sequence[_Line]) -> str:
    return " ".join(survival(main, [Check(line.label, line.interval) for line in others]))


@dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """The main result, and then the others. It displays as a table and a sentence."""

    _lines: tuple[_Line, ...]
    _notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """The ``estimate``, ``low`` and ``high`` of each ``analysis``, and a ``code`` for it."""
        rows = [[line.name, *line.ratios, line.code] for line in self._lines]
        return pd.DataFrame(rows, columns=["analysis", "estimate", "low", "high", "code"])

    @property
    def sentence(self) -> str:
        """Which conclusions survive the other analyses."""
        main, *others = self._lines
        return _what_survives(main.interval, others)

    def summary(self) -> Shown:
        """A line for each analysis, and the sentence."""
        rows = {line.name: line.cells for line in self._lines}
        return show(rows, self.sentence, *self._notes, label="Analysis")


def sensitivity_of(
    comparisons: Sequence[Comparison], analysis: Analysis, settings: Settings
) -> Sensitivity:
    """Each line changes one thing, but for Mantel-Haenszel's, which changes the whole model."""
    main = analysis.pooled()
    other = analysis_of(comparisons, replace(settings, convert=not settings.convert)).pooled()
    if settings.convert:
        converted = main
        lines = [
            _Line("main", _AVERAGED, interval_of(main), "recommended"),
            _Line("no_conversion", _UNCONVERTED, interval_of(other)),
        ]
    else:
        converted = other
        lines = [
            _Line("main", _UNCONVERTED, interval_of(main)),
            _Line("averaged", _AVERAGED, interval_of(other)),
        ]
    for ordinal, conversion, part in zip(_ORDINALS, CONVERSIONS, converted.parts, strict=True):
        alone = interval_of(Average((part,)))
        lines.append(_Line(conversion.code, f"the {ordinal} conversion", alone, conversion.name))
    if len(comparisons) > 1:
        scale = TAU_SCALE if settings.tau_scale == WIDER_TAU_SCALE else WIDER_TAU_SCALE
        rescaled = interval_of(analysis.pooled(tau_scale=scale))
        lines.append(_Line("prior_scale", f"a prior scale of {scale}", rescaled))

    try:
        usual = _mantel_haenszel(comparisons)
    except InputError as error:
        return Sensitivity(tuple(lines), (f"{error} So it has no line here.",))
    lines.append(_Line("mantel_haenszel", "Mantel–Haenszel", usual, "unconverted"))
    note = "Mantel–Haenszel has a confidence interval, and the others have credible intervals."
    return Sensitivity(tuple(lines), (note,))


def _mantel_haenszel(comparisons: Sequence[Comparison]) -> Interval:
    design_effect = np.array([one.design_effect for one in comparisons])
    log_rr, se = mantel_haenszel_log_rr(*counts_of(comparisons).T / design_effect)
    reach = special.ndtri(0.975) * se
    return Interval(RELATIVE_RISK, log_rr, log_rr - reach, log_rr + reach)


@dataclass(frozen=True, repr=False)
class LeaveOneOut(Displayed):
    """The result without each trial in turn. It displays as a table and a sentence."""

    _main: Interval
    _without: dict[str, _Line]

    @property
    def table(self) -> pd.DataFrame:
        """The ``estimate``, ``low`` and ``high`` ``without`` each trial."""
        rows = [[trial, *line.ratios] for trial, line in self._without.items()]
        return pd.DataFrame(rows, columns=["without", "estimate", "low", "high"])

    @property
    def sentence(self) -> str:
        """Which conclusions survive the loss of any one trial."""
        if not self._without:
            return "There is only one trial, so none can be left out."
        return _what_survives(self._main, list(self._without.values()))

    def summary(self) -> Shown:
        """The whole result, a line for each trial left out, and the sentence."""
        rows = [{"Left out": "No trial", **_Line("main", "every trial", self._main).cells}]
        for trial, line in self._without.items():
            rows.append({"Left out": trial, **line.cells})
        return show(rows, self.sentence)


def without_each(comparisons: Sequence[Comparison], analysis: Analysis) -> LeaveOneOut:
    """Leave out each trial, with all of its comparisons."""
    trials = np.array([one.study for one in comparisons])
    without = {}
    for trial in dict.fromkeys(trials.tolist()):
        left_out = trials == trial
        if not left_out.all():
            rest = interval_of(analysis.pooled(left_out=left_out))
            without[trial] = _Line("without", f"{trial} left out", rest)
    return LeaveOneOut(interval_of(analysis.pooled()), without)


class _Pooled(Protocol):
    """What this module needs of a ``RelativeRisk``."""

    @property
    def choice(self) -> Choice: ...

    @property
    def _analysis(self) -> Analysis: ...

    @property
    def _interval(self) -> Interval: ...


_Result = TypeVar("_Result", bound=_Pooled)


@dataclass(frozen=True)
class Split:
    """The comparisons at each level of a column that has any events, in the levels' order."""

    levels: dict[str, list[Comparison]]
    blank: list[Comparison]  # those with nothing in the column
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _texts(row: Entry) -> dict[str, str]:
    """The row's filled cells that can name a subgroup."""
    ours = {"study": row.study, "arm": row.arm, "outcome": row.outcome, "followup": row.followup}
    return row.texts | {name: text for name, text in ours.items() if text}


def _in_order(levels: Sequence[str], categories: Sequence[object]) -> list[str]:
    """Categories in their own order, numbers from the least, and words in the alphabet's."""
    order = [tidy(category) for category in categories]
    if set(levels) <= set(order):
        return sorted(levels, key=order.index)
    try:
        return sorted(levels, key=float)
    except ValueError:
        return sorted(levels, key=str.casefold)


def split(
    comparisons: Sequence[Comparison], column: str, categories: Mapping[str, Sequence[object]]
) -> Split:
    """Divide the comparisons by a column, sharing out a control that serves several levels."""
    columns: set[str] = set()
    for comparison in comparisons:
        for row in comparison.rows:
            columns.update(_texts(row))
    if column not in columns:
        raise InputError(
            f"subgroups: no row that is used has anything under {shown(column)}. "
            f"Choose from these: {', '.join(map(shown, sorted(columns)))}."
        )

    def level_of(row: Entry) -> str:
        return _texts(row).get(column, "")

    by_level: dict[str, list[Comparison]] = {}
    notes, warnings = [], []
    for comparison in comparisons:
        shares = share_out(comparison, level_of)
        for share in shares:
            by_level.setdefault(level_of(share.rows[0]), []).append(share)
        if sum(len(share.controls) for share in shares) > len(comparison.controls):
            notes.append(f"The control arm of {comparison.study} is shared out between subgroups.")

    blank = by_level.pop("", [])
    if blank:
        names = listed([one.label for one in blank])
        warnings.append(f"These have nothing under {column}, and are left out: {names}.")
    if len(by_level) < 2:
        raise InputError(
            f"subgroups: {shown(column)} has one value in the rows that are used. "
            "Choose a column that divides them."
        )
    levels = {}
    for level in _in_order(list(by_level), categories.get(column, ())):
        if all(one.no_events for one in by_level[level]):
            warnings.append(f"Nobody in the subgroup {level} had an event, so it has no result.")
        else:
            levels[level] = by_level[level]
    if not levels:
        raise InputError(f"subgroups: no trial with an event has anything under {shown(column)}.")
    return Split(levels, blank, tuple(notes), tuple(warnings))


@dataclass(frozen=True)
class Contrast:
    """A subgroup's relative risk divided by the reference subgroup's.

    If the data cannot compare the two, the numbers are NaN and ``why_not`` has the reason.
    """

    level: str
    reference: str
    estimate: float = np.nan
    low: float = np.nan
    high: float = np.nan
    why_not: str = ""

    @property
    def sentence(self) -> str:
        if self.why_not:
            return (
                f"The subgroups {self.level} and {self.reference} cannot be compared, "
                f"since {self.why_not}."
            )
        ratio = Interval.of_ratios(self.estimate, self.low, self.high)
        return (
            f"The relative risk for {self.level}, divided by that for {self.reference}, is "
            f"{with_interval(ratio)}."
        )


def contrast(level: str, reference: str, results: Mapping[str, _Pooled]) -> Contrast:
    """Compare two subgroups, unless only the prior would set the answer."""
    own, other = results[level], results[reference]
    both = own.choice.comparisons + other.choice.comparisons
    if not any(one.exp.events for one in both):
        return Contrast(level, reference, why_not="no intervention arm has an event")
    if not any(one.con.events for one in both):
        return Contrast(level, reference, why_not="no control arm has an event")
    difference = own._analysis.as_subgroup().difference_from(other._analysis.as_subgroup())
    estimate, low, high = np.exp(difference).tolist()
    return Contrast(level, reference, estimate, low, high)


@dataclass(frozen=True, repr=False, eq=False)
class Subgroups(Displayed, Generic[_Result]):
    """Each subgroup's own result, and a contrast of each with the first."""

    column: str
    results: Mapping[str, _Result]
    contrasts: tuple[Contrast, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """By subgroup: its trials, its relative risk, and the ``ratio`` of that to the first's."""
        rows = {}
        for level, result in self.results.items():
            rows[level] = {
                "trials": trial_count(result.choice.comparisons),
                "estimate": np.exp(result._interval.estimate),
                "low": np.exp(result._interval.low),
                "high": np.exp(result._interval.high),
                "ratio": np.nan,
                "ratio_low": np.nan,
                "ratio_high": np.nan,
            }
        for one in self.contrasts:
            rows[one.level].update(ratio=one.estimate, ratio_low=one.low, ratio_high=one.high)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(self.column)

    @property
    def sentence(self) -> str:
        """How the subgroups compare, in words."""
        if not self.contrasts:
            return "The subgroups cannot be compared, since only one of them has events."
        return " ".join(one.sentence for one in self.contrasts)

    def summary(self) -> Shown:
        """A line for each subgroup, and the comparisons."""
        rows = {}
        for level, result in self.results.items():
            trials = trial_count(result.choice.comparisons)
            rows[level] = {"Trials": trials, **cells(result._interval)}
        return show(rows, self.sentence, *self.notes, label=self.column, warnings=self.warnings)


if TYPE_CHECKING:
    from matplotlib.axes import Axes


def relative_risk(
    studies: Source,
    horizon: str | None = None,
    tau_scale: float = TAU_SCALE,
    *,
    outcome: Names = None,
    family: str | None = None,
    convert: bool = True,
    prefer: Names = (),
) -> "RelativeRisk":
    """The recommended relative risk among those enrolled, for a review or for one trial.

    It works from each trial's counts, and averages over three ways of converting the trial's
    window to the horizon. A weak prior on the spread between trials keeps it useful when they are
    few. The analysis is ours, and not Ellis's. See "The recommended relative risk".

    Parameters
    ----------
    studies : path, DataFrame, Studies or Study
        Anything that :func:`read` takes. Rows of mean counts or scores are left out, and named.
    horizon : str, optional
        The window of the result, such as ``"6 months"``. Of a trial's rows, the one nearest to it
        is used. By default the result is for one year, from the rows nearest six months.
    tau_scale : float, default 0.3
        The scale of the half-normal prior on the SD of the trials' true log relative risks. With
        0, all the trials share one relative risk.
    outcome : str or list of str, optional
        Use only the rows with this outcome.
    family : {"behaviour", "ideation", "deaths", "both"}, optional
        The family of outcomes to pool. By default it is the first of these that the table has.
    convert : bool, default True
        With False, every trial's window is taken to be the horizon.
    prefer : list of str, optional
        An order of preference, for trials that give one outcome in several ways.

    Returns
    -------
    RelativeRisk
        Ratios, never logs. Below 1, the risk is lower with the intervention.

    Raises
    ------
    InputError
        If the table cannot be read, if rows wait for a decision, or if no row has an event.

    Examples
    --------
    >>> import shbmeta
    >>> result = shbmeta.relative_risk(shbmeta.trials())
    >>> print(f"{result.estimate:.2f} ({result.low:.2f} to {result.high:.3f})")
    0.79 (0.59 to 0.995)
    """
    _check_options(horizon, tau_scale, convert)
    table = read(studies)
    # Made-up numbers are never pooled, but one made-up trial alone may have its own result.
    alone = len({row.study for row in table}) == 1 and all(row.illustrative for row in table)
    if all(row.measure != "proportion" for row in table):
        raise _only_means(table)
    choice = choose_comparisons(
        table, horizon=horizon, family=family, outcome=outcome, prefer=prefer, keep_made_up=alone
    )
    categories = {name: list(kind.categories) for name, kind in table.categories.items()}
    result = from_choice(choice, horizon, tau_scale, convert)
    return replace(result, _studies=table, _categories=categories)


def from_choice(
    choice: Choice, horizon: str | None = None, tau_scale: float = TAU_SCALE, convert: bool = True
) -> "RelativeRisk":
    """The result from rows that are already chosen, trials with no events among them."""
    in_words = "1 year" if horizon is None else " ".join(horizon.split())
    settings = Settings(in_words, float(tau_scale), bool(convert))
    with_events = choice.without_empty()
    analysis = analysis_of(with_events.comparisons, settings)
    return RelativeRisk(with_events, choice.comparisons, settings, analysis)


def _check_options(horizon: str | None, tau_scale: float, convert: bool) -> None:
    problems = []
    try:
        if horizon is not None and parse_window(str(horizon)) == LIFETIME:
            problems.append("horizon: it cannot be lifetime. Give its length, as in '6 months'.")
    except InputError as error:
        problems.append(f"horizon: {error}")
    if not (isinstance(tau_scale, numbers.Real) and 0 <= tau_scale <= MAX_TAU):
        problems.append(
            f"tau_scale: {shown(tau_scale)} is out of range. Give a number from 0 to "
            f"{MAX_TAU:g}, such as {TAU_SCALE} or {WIDER_TAU_SCALE}."
        )
    if convert not in (True, False):
        problems.append(f"convert: {shown(convert)} is unknown. Give True or False.")
    if problems:
        raise InputError(*problems)


def _only_means(table: Studies) -> NothingToPool:
    reason = "it gives means, and not the numbers with an event"
    names = list(dict.fromkeys(row.study for row in table))
    error = NothingToPool(
        "a relative risk needs the numbers with an event, but every row gives means "
        f"({listed(names)}). Use ratio_of_rates for mean counts, and hedges_g for scores."
    )
    error.excluded = pd.DataFrame({"label": names, "reason": reason})
    return error


@dataclass(frozen=True, repr=False, eq=False)
class RelativeRisk(Displayed):
    """What :func:`relative_risk` returns. It displays as a short table and a sentence.

    Attributes
    ----------
    estimate, low, high : float
        The relative risk at the horizon, and its 95% credible interval.
    prediction : tuple of float, or None
        The 95% limits for a new trial's true ratio. None for one trial.
    trials : DataFrame
        Each trial's counts and window, its own ``estimate``, ``low`` and ``high`` at the horizon,
        and, as guides, the ``se`` of its log ratio and its ``weight`` in percent.
    excluded : DataFrame
        The ``label`` and ``reason`` of each row that is left out.
    sentence : str
        The result in words.
    warnings, notes : tuple of str
        What should be read before the result, and how the result was reached.
    tau : float
        The SD of the trials' true log relative risks, as its posterior mean.

    Examples
    --------
    >>> import shbmeta
    >>> result = shbmeta.relative_risk(shbmeta.trials(), horizon="6 months")
    >>> result.horizon, len(result.trials)
    ('6 months', 17)
    """

    choice: Choice  # of the trials that have an event
    _all_comparisons: tuple[Comparison, ...]  # with those that have none
    _settings: Settings
    _analysis: Analysis
    _studies: Studies | None = None  # the table as it was read, if the rows came from one
    _categories: Mapping[str, Sequence[object]] = field(default_factory=dict)  # orders of levels

    @cached_property
    def _pooled(self) -> Average:
        return self._analysis.pooled()

    @cached_property
    def _interval(self) -> Interval:
        return interval_of(self._pooled)  # on the log scale

    @property
    def estimate(self) -> float:
        return float(np.exp(self._interval.estimate))

    @property
    def low(self) -> float:
        return float(np.exp(self._interval.low))

    @property
    def high(self) -> float:
        return float(np.exp(self._interval.high))

    @cached_property
    def prediction(self) -> tuple[float, float] | None:
        if len(self._analysis) == 1:
            return None
        low, high = np.exp(self._pooled.prediction()).tolist()
        return low, high

    @property
    def tau(self) -> float:
        return self._pooled.tau()

    @property
    def horizon(self) -> str:
        return self._settings.horizon

    @property
    def tau_scale(self) -> float:
        return self._settings.tau_scale

    @property
    def illustrative(self) -> bool:
        return any(row.made_up for row in self.choice.rows)

    @cached_property
    def _trials(self) -> pd.DataFrame:
        return trials_table(self.choice.comparisons, self._analysis, self.tau)

    @property
    def trials(self) -> pd.DataFrame:
        return self._trials.copy()

    @property
    def excluded(self) -> pd.DataFrame:
        return self.choice.excluded

    @property
    def sentence(self) -> str:
        return _sentence(self.choice, self._settings, self._interval)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        own = _warnings_about(self.choice, self._settings, self._analysis, self.tau)
        if self._studies is None:
            return own
        return (*doubts_in_reading(self._studies, self.choice), *own)

    @property
    def notes(self) -> tuple[str, ...]:
        assumed = () if self._studies is None else self._studies.notices
        return (*_notes_about(self.choice, self._settings), *assumed)

    def summary(self) -> Shown:
        """The table and the sentences that the result displays."""
        name = f"Over {self.horizon}" if self._settings.convert else "With no conversion"
        results = {name: self._pooled}
        if len(self._analysis) > 1 and self.tau_scale < WIDER_TAU_SCALE:
            name = f"If trials may differ more (prior scale {WIDER_TAU_SCALE})"
            results[name] = self._analysis.pooled(tau_scale=WIDER_TAU_SCALE)
        rows = {name: cells(interval_of(pooled)) for name, pooled in results.items()}

        sentences = [self.sentence]
        if self.prediction is not None:
            limits = Interval.of_ratios(self.estimate, *self.prediction).limits
            sentences.append(f"The 95% prediction interval, for a new trial, is {limits}.")
        return show(rows, *sentences, *self.notes, warnings=self.warnings)

    def absolute(self, control_risk: float | None = None) -> AbsoluteEffect:
        """The effect as numbers of people in 1,000.

        Parameters
        ----------
        control_risk : float, optional
            The risk over the horizon without the intervention, as a proportion. By default it is
            the median of all the control arms, those with no events included.

        Returns
        -------
        AbsoluteEffect
            Its ``control_risk``, ``risk``, ``low`` and ``high`` are proportions. ``per_1000`` has
            the difference and its limits, and ``sentence`` has it in words.

        Examples
        --------
        >>> import shbmeta
        >>> effect = shbmeta.relative_risk(shbmeta.trials()).absolute(control_risk=0.2)
        >>> [round(people) for people in effect.per_1000]
        [-42, -81, -1]
        """
        if control_risk is not None:
            risk, source = checked_control_risk(control_risk), "the risk given"
        else:
            years = self._settings.years if self._settings.convert else None
            risk = median_control_risk(self._all_comparisons, years)
            count = len(self._all_comparisons)
            source = "this trial's risk" if count == 1 else f"the median of {count} control arms"
        if self.illustrative:
            source += "; illustrative numbers"
        return absolute_effect(ratios(self._pooled), risk, self.horizon, source)

    def sensitivity(self) -> Sensitivity:
        """The result, and what it would be under other choices.

        The others are no conversion, each conversion alone, another prior scale, and
        Mantel-Haenszel where it is defined.

        Returns
        -------
        Sensitivity
            Its ``table`` has the ``estimate``, ``low`` and ``high`` of each ``analysis``, with a
            ``code`` that names it in a word. Its ``sentence`` says which conclusions survive.

        Examples
        --------
        >>> import shbmeta
        >>> table = shbmeta.relative_risk(shbmeta.trials()).sensitivity().table
        >>> print(table.set_index("code").estimate.round(2).to_dict())
        {'main': 0.79, 'no_conversion': 0.76, ..., 'mantel_haenszel': 0.84}
        """
        return sensitivity_of(self.choice.comparisons, self._analysis, self._settings)

    def leave_one_out(self) -> LeaveOneOut:
        """The result without each trial in turn.

        Returns
        -------
        LeaveOneOut
            Its ``table`` has the ``estimate``, ``low`` and ``high`` ``without`` each trial, and is
            empty for one trial. Its ``sentence`` says which conclusions survive.

        Examples
        --------
        >>> import shbmeta
        >>> table = shbmeta.relative_risk(shbmeta.trials()).leave_one_out().table
        >>> list(table.columns), len(table)
        (['without', 'estimate', 'low', 'high'], 17)
        """
        return without_each(self.choice.comparisons, self._analysis)

    def subgroups(self, column: str) -> Subgroups["RelativeRisk"]:
        """The same analysis of each subgroup, and the ratio of each one's result to the first's.

        A control arm that serves several subgroups is shared out equally between them.

        Parameters
        ----------
        column : str
            A column of the study table, such as ``"setting"``.

        Returns
        -------
        Subgroups
            Its ``table`` has a line for each subgroup, ``results`` has each one's own
            :class:`RelativeRisk`, and ``sentence`` compares them.

        Examples
        --------
        >>> import shbmeta
        >>> by_setting = shbmeta.relative_risk(shbmeta.trials()).subgroups("setting")
        >>> list(by_setting.table.index)
        ['clinical', 'community', 'school']
        """
        parts = split(self._all_comparisons, column, self._categories)
        results = {}
        for level, comparisons in parts.levels.items():
            results[level] = self._of_only(comparisons)
        reference, *others = results
        return Subgroups(
            column=column,
            results=results,
            contrasts=tuple(contrast(level, reference, results) for level in others),
            notes=parts.notes,
            warnings=parts.warnings,
        )

    def _of_only(self, comparisons: Sequence[Comparison]) -> "RelativeRisk":
        """The result from some of the trials, with their curves reused if no arm is shared out."""
        choice = replace(self.choice, comparisons=tuple(comparisons), left_out=()).without_empty()
        places = {one: place for place, one in enumerate(self.choice.comparisons)}
        if all(one in places for one in choice.comparisons):
            analysis = self._analysis.take(np.array([places[one] for one in choice.comparisons]))
        else:
            analysis = analysis_of(choice.comparisons, self._settings)
        return replace(self, choice=choice, _all_comparisons=tuple(comparisons), _analysis=analysis)

    def forest(
        self,
        ax: "Axes | None" = None,
        limits: Sequence[float] | None = None,
        by: str | None = None,
        narrow: bool = False,
    ) -> "Axes":
        """Draw a forest plot, as :func:`shbmeta.plots.forest` does.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        limits : pair of float, optional
            The ends of the axis.
        by : str, optional
            A column that divides the trials into subgroups.
        narrow : bool, default False
            Whether to lay the plot out for a phone.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import shbmeta
        >>> ax = shbmeta.relative_risk(shbmeta.trials()).forest()
        """
        from ..plotting import plots  # here, so that a result can be had without loading matplotlib

        return plots.forest(self, ax=ax, limits=limits, by=by, narrow=narrow)
