"""The recommended relative risk: the one call, and its result. This is ours, not Ellis's.

It gives a range of effects, and never a verdict. The numbers come from ``posterior.py``. See "The
recommended relative risk".
"""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...display import Displayed, Shown, show
from ...errors import InputError, shown
from ...estimation.notes import SATURATED
from ...estimation.regression import Regression
from ...estimation.rows import COUNTS
from ...messages import capitalised, listed
from ...model.roots import Array
from ...study.studies import Source, Studies
from ...wording.windows import parse_window
from ..checks import NOT_CAUSAL, split, without_each
from ..choosing.choice import Choice, Names, Selection, nothing_to_pool, select
from ..choosing.entries import Comparison, NothingToPool
from ..intervals import RELATIVE_RISK, Check, Interval, supported_range, survival
from ..reading.read import read
from ..reading.records import Why
from ..result import (
    FEW_TRIALS,
    AbsoluteEffect,
    Contrasts,
    Ratio,
    about_excluded,
    about_outcomes,
    as_table,
    lines_of,
    only,
    shares,
)
from .likelihood import MAX_TAU
from .methods import arrays_of
from .pool import by_likelihood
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
from .usual import NEEDS_EVENTS, as_usual, pool_risks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRM_LIMIT = {"intervention": "upper", "control": "lower"}  # if that side has no events
_ORDINALS = ("first", "second", "third")
_TREATMENTS = {  # of the windows, by whether they are converted: a label and a code
    True: ("the three conversions averaged", "averaged"),
    False: ("no conversion", "no_conversion"),
}
_CREDIBLE = "95% credible interval"
_RATIOS = ("estimate", "low", "high")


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
    if not (isinstance(tau_scale, numbers.Real) and 0 <= tau_scale <= MAX_TAU):
        raise InputError(
            f"tau_scale: {shown(tau_scale)} is out of range. Give a number from 0 to "
            f"{MAX_TAU:g}, such as {TAU_SCALE} or {WIDER_TAU_SCALE}."
        )
    if convert not in (True, False):
        raise InputError(f"convert: {shown(convert)} is unknown. Give True or False.")
    in_words = None if horizon is None else str(horizon)  # so a bare number is refused
    selection = Selection.of(family, outcome, prefer, in_words)

    table = read(studies)
    if all(row.measure != "proportion" for row in table):
        reason = "it gives means, and not the numbers with an event"
        raise nothing_to_pool(
            pd.DataFrame({"label": table.table["study"].unique(), "reason": reason}),
            "Use ratio_of_rates for mean counts, and hedges_g for scores.",
        )
    return from_choice(select(table, selection, "proportion"), horizon, tau_scale, convert, table)


def from_choice(
    choice: Choice,
    horizon: str | None = None,
    tau_scale: float = TAU_SCALE,
    convert: bool = True,
    studies: Studies | None = None,
) -> "RelativeRisk":
    """The result from rows that are already chosen, trials with no events among them."""
    horizon = " ".join((horizon or "1 year").split())
    kept = choice.without_empty()
    analysis = _analysed(kept, horizon, float(tau_scale), convert)
    return RelativeRisk(kept, horizon, bool(convert), choice.comparisons, analysis, studies)


def _analysed(choice: Choice, horizon: str, tau_scale: float, convert: bool) -> Analysis:
    """The integrated curves of comparisons that each have an event."""
    conversions = CONVERSIONS if convert else (NO_CONVERSION,)
    return analyse(*arrays_of(choice.comparisons), parse_window(horizon), tau_scale, conversions)


@dataclass(frozen=True, repr=False, eq=False)
class RelativeRisk(Ratio):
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
    horizon: str
    _convert: bool
    _all_comparisons: tuple[Comparison, ...]  # with those that have no events
    _analysis: Analysis
    _studies: Studies | None  # the table as it was read, if the rows came from one

    method = "recommended"
    scale = RELATIVE_RISK
    label = "Pooled"
    subtotal = "Subtotal"
    _figures = (*COUNTS, "design_effect")

    @cached_property
    def _pooled(self) -> Average:
        return self._analysis.pooled()

    @cached_property
    def pooled(self) -> Interval:  # type: ignore[override]
        return _interval_of(self._pooled)

    @cached_property
    def for_new_trial(self) -> Interval | None:
        if len(self.choice.comparisons) == 1:
            return None
        return Interval(self.scale, self.pooled.estimate, *self._pooled.prediction())

    @cached_property
    def lines(self) -> pd.DataFrame:
        """A line for each trial, whose own ratio is the result that it would get alone.

        Its ``se`` comes from its arm sizes and its total of events, so it is finite if an arm is
        empty, and does not vary with the estimate. The weights are a guide that the fit does not
        use.
        """
        lines = lines_of(self.choice.comparisons)
        own = []
        for place in lines.index:
            own.append(self._analysis.take([place]).pooled().interval())
        for name in COUNTS:
            if all(lines[name] % 1 == 0):  # a share of a control arm need not be whole
                lines[name] = lines[name].astype(int)
        lines[["estimate", "ci_low", "ci_high"]] = own
        variances = self._analysis.variances()
        return lines.assign(se=np.sqrt(variances), weight=shares(1 / (variances + self.tau**2)))

    @property
    def tau(self) -> float:
        return self._pooled.tau()

    @property
    def tau_scale(self) -> float:
        return self._analysis.tau_scale

    @property
    def converted_to(self) -> str:
        return self.horizon if self._convert else ""

    @property
    def illustrative(self) -> bool:
        return any(row.made_up for row in self.choice.rows)

    # What it says.

    @property
    def spread(self) -> str:
        if len(self.choice.comparisons) == 1:
            return ""
        return f"The SD of the trials' true log relative risks, τ, is about {self.tau:.2f}."

    @property
    def sentence(self) -> str:
        where, own = f"{len(self.studies)} trials", "their own windows"
        if len(self.studies) == 1:
            where, own = self.studies[0], "its own window"
        if self.illustrative:
            where += " (illustrative numbers)"
        return (
            f"In {where}, the relative risk over {self.converted_to or own} is "
            f"{_with_limits(self.pooled)}. {supported_range(self.pooled)}"
        )

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        choice, found = self.choice, []
        if self._studies is not None:
            found += doubts_in_reading(self._studies, choice)
        found += choice.warnings
        arm = _side_without_events(choice.comparisons)
        if arm:
            found.append(
                f"No {arm} arm has an event, so the estimate and one of its limits rest mostly on "
                f"the prior. Quote the {_FIRM_LIMIT[arm]} limit."
            )

        used = {row.trial for row in choice.rows}
        lacking = []
        for row, fate in choice.fates.items():
            if fate.code == Why.OTHER_MEASURE and row.measure == "count" and row.trial not in used:
                lacking.append(row.study)
        if lacking:
            found.append(
                f"This result lacks the trials that give only mean counts: {listed(lacking)}. "
                "Look at their ratio of rates too."
            )

        near_one = []
        for one, risk in zip(choice.comparisons, self._analysis.highest_risks(), strict=True):
            if self._convert and risk > SATURATED and one.years < parse_window(self.horizon):
                near_one.append(one.label)
        if near_one:
            found.append(
                f"Carried to {self.horizon}, the risks in {listed(near_one)} may be above "
                f"{SATURATED:.0%}, which forces their ratio toward 1. Try a shorter horizon."
            )

        if self.tau > 1.5 * self.tau_scale:
            found.append(
                f"The trials differ more than a prior scale of {self.tau_scale:g} expects, so the "
                "intervals may be too narrow. Look for the cause, and try a larger scale."
            )
        return tuple(found)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        found = [
            "Given the model and its priors, there is a 95% probability that the true ratio lies "
            "within the credible interval."
        ]
        if 1 < len(self.choice.comparisons) <= FEW_TRIALS and self.tau_scale > 0:
            found.append(
                "With so few trials, the spread between their true effects rests mostly on the "
                "prior. If they truly differ a great deal, the interval is too narrow."
            )
        if not self._convert:
            found.append(f"No window is converted: each is taken to be {self.horizon}.")
        elif self.is_converted:
            found.append(f"Other windows are carried to {self.horizon} in three ways, averaged.")
        found += about_outcomes(self)
        clustered = [one.label for one in self.choice.comparisons if one.design_effect != 1]
        if clustered:
            found.append(f"A design effect allows for clusters in {listed(clustered)}.")
        found += [*self.choice.notes, *about_excluded(self.excluded)]
        if self._studies is not None:
            found += self._studies.notices
        return tuple(found)

    def summary(self) -> Shown:
        """The table and the sentences that the result displays."""
        name = f"Over {self.horizon}" if self._convert else "With no conversion"
        results, sentences = {name: self.pooled}, [self.sentence]
        if self.for_new_trial:
            limits = self.for_new_trial.limits
            sentences.append(f"The 95% prediction interval, for a new trial, is {limits}.")
            if self.tau_scale < WIDER_TAU_SCALE:
                name = f"If trials may differ more (prior scale {WIDER_TAU_SCALE})"
                results[name] = _interval_of(self._analysis.at_scale(WIDER_TAU_SCALE))
        return show(as_table(results, _CREDIBLE), *sentences, *self.notes, warnings=self.warnings)

    # What a user can ask of it.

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
        risks = control_risks(self._all_comparisons, self.converted_to)
        effect = AbsoluteEffect.of(self.pooled, self.horizon, control_risk, risks)
        if self.illustrative:
            return replace(effect, source=f"{effect.source}; illustrative numbers")
        return effect

    def sensitivity(self) -> "Checked":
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
        checks = self._other_conversions() + self._other_models()
        main = Check(_TREATMENTS[self._convert][0], self.pooled, "the main result", code="main")
        results, codes = {}, []
        for check in (main, *checks):
            if check.interval:
                remark = check.remark and f" ({check.remark})"
                results[capitalised(check.label) + remark] = check.interval
                codes.append(check.code)

        sentence = " ".join(survival(self.pooled, checks))
        note = "The last line has a confidence interval, and the others have credible intervals."
        if checks[-1].interval is None:
            note = f"{NEEDS_EVENTS} So it has no line here."
        display = show(as_table(results), sentence, note, label="Analysis")
        return Checked(_table(results, "analysis").assign(code=codes), sentence, display)

    def leave_one_out(self) -> "Checked":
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
        results = without_each(self)
        checks = [Check(f"{study} left out", interval) for study, interval in results.items()]
        sentence = " ".join(survival(self.pooled, checks))
        sentence = sentence or "There is only one trial, so none can be left out."
        rows = as_table({"No trial": self.pooled} | results, _CREDIBLE)
        return Checked(_table(results, "without"), sentence, show(rows, sentence, label="Left out"))

    def subgroups(self, column: str) -> "Contrasted":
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
        _, parts, notes = split(self, self._all_comparisons, column)
        blank = listed(one.label for one in parts.pop("", []))
        results, warnings = {}, []
        if blank:
            warnings.append(f"These have nothing under {column}, and are left out: {blank}.")
        for level, comparisons in parts.items():
            try:
                results[level] = self.over(comparisons)
            except NothingToPool:
                warnings.append(
                    f"Nobody in the subgroup {level} had an event, so it has no result."
                )
        if len(parts) < 2 or not results:
            raise InputError(
                f"subgroups: {shown(column)} has at most one value in the rows that are used, or "
                "none in a trial with an event. Choose a column that divides them."
            )
        reference, *others = results
        contrasts = tuple(_contrast(level, reference, results) for level in others)
        return Contrasted(column, results, contrasts, tuple(notes), tuple(warnings))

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

        return plots.forest(self, ax, limits, by, narrow)

    # What the checks ask of it.

    def over(self, comparisons: Sequence[Comparison]) -> "RelativeRisk":
        """The trials' curves are reused, if no arm is shared out."""
        choice = only(self.choice, comparisons).without_empty()
        places = {one: place for place, one in enumerate(self.choice.comparisons)}
        kept = list(map(places.get, choice.comparisons))
        if None in kept:
            analysis = _analysed(choice, self.horizon, self.tau_scale, self._convert)
        else:
            analysis = self._analysis.take(kept)
        return replace(self, choice=choice, _all_comparisons=tuple(comparisons), _analysis=analysis)

    def without(self, study: str) -> Interval:
        is_kept = [one.study != study for one in self.choice.comparisons]
        return _interval_of(self._analysis.take(is_kept).pooled())

    def variants(self) -> list[Check]:
        if self.is_converted:
            return self._other_conversions() + self._other_models()
        return self._other_models()

    def _other_conversions(self) -> list[Check]:
        """With conversion if the result has none, or the reverse; and then each way alone."""
        other = _analysed(self.choice, self.horizon, self.tau_scale, not self._convert).pooled()
        label, code = _TREATMENTS[not self._convert]
        checks = [Check(label, _interval_of(other), code=code)]
        averaged = self._pooled if self._convert else other
        for ordinal, way, part in zip(_ORDINALS, CONVERSIONS, averaged.parts, strict=True):
            label, alone = f"the {ordinal} conversion", _interval_of(Average([part]))
            checks.append(Check(label, alone, way.name, "each conversion alone", way.code))
        return checks

    def _other_models(self) -> list[Check]:
        """With another prior on the spread between trials, and last by Mantel-Haenszel."""
        checks = []
        if len(self.choice.comparisons) > 1:
            scale = TAU_SCALE if self.tau_scale == WIDER_TAU_SCALE else WIDER_TAU_SCALE
            rescaled = _interval_of(self._analysis.at_scale(scale))
            remark = "on the spread between trials"
            checks.append(Check(f"a prior scale of {scale}", rescaled, remark, code="prior_scale"))
        try:
            usual = pool_risks(self.choice).pooled
        except InputError:
            usual = None
        return [*checks, as_usual(self, usual)]

    def regressed_on(self, values: pd.DataFrame, r: float) -> Regression:
        return by_likelihood(self.choice, r, self.horizon, "random", values)

    def contrasts_by(self, columns: Sequence[str]) -> list[Contrasts]:
        found = []
        for column in columns:
            try:
                found.append(self.subgroups(column).for_a_report())
            except InputError as error:
                found.append(Contrasts.refused(error))
        return found


@dataclass(frozen=True, repr=False, eq=False)
class Checked(Displayed):
    """A ``table`` of other results, and a ``sentence`` on which conclusions survive them."""

    table: pd.DataFrame
    sentence: str
    _shown: Shown

    def summary(self) -> Shown:
        """The main result, a line for each of the others, and the sentence."""
        return self._shown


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
    def interval(self) -> Interval:
        return Interval.of_ratios(self.estimate, self.low, self.high)

    @property
    def sentence(self) -> str:
        if self.why_not:
            return (
                f"The subgroups {self.level} and {self.reference} cannot be compared, "
                f"since {self.why_not}."
            )
        return (
            f"The relative risk for {self.level}, divided by that for {self.reference}, is "
            f"{_with_limits(self.interval)}."
        )


def _contrast(level: str, reference: str, results: Mapping[str, RelativeRisk]) -> Contrast:
    """Compare two subgroups, unless only the prior would set the answer."""
    own, other = results[level], results[reference]
    empty = _side_without_events(own.choice.comparisons + other.choice.comparisons)
    if empty:
        return Contrast(level, reference, why_not=f"no {empty} arm has an event")
    scale = own.tau_scale  # kept even for a subgroup of one trial, which stands for others
    difference = own._analysis.at_scale(scale).difference_from(other._analysis.at_scale(scale))
    return Contrast(level, reference, *np.exp(difference).tolist())


@dataclass(frozen=True, repr=False, eq=False)
class Contrasted(Displayed):
    """Each subgroup's own result, and a contrast of each with the first."""

    column: str
    results: Mapping[str, RelativeRisk]
    contrasts: tuple[Contrast, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """By subgroup: its trials, its relative risk, and the ``ratio`` of that to the first's."""
        rows = {}
        for level, result in self.results.items():
            rows[level] = [len(result.studies), *result.pooled.ratios, np.nan, np.nan, np.nan]
        for one in self.contrasts:
            rows[one.level][-3:] = one.estimate, one.low, one.high
        columns = ["trials", *_RATIOS, "ratio", "ratio_low", "ratio_high"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis(self.column)

    @property
    def sentence(self) -> str:
        """How the subgroups compare, in words."""
        sentence = " ".join(one.sentence for one in self.contrasts)
        return sentence or "The subgroups cannot be compared, since only one of them has events."

    def summary(self) -> Shown:
        """A line for each subgroup, and the comparisons."""
        rows = {}
        for level, result in self.results.items():
            rows[level] = {
                "Trials": len(result.studies),
                "Relative risk": result.pooled.point,
                _CREDIBLE: result.pooled.limits,
            }
        return show(rows, self.sentence, *self.notes, label=self.column, warnings=self.warnings)

    def for_a_report(self) -> Contrasts:
        """The contrasts that could be made as a table, and the others as sentences."""
        rows, remarks = [], [*self.warnings, *self.notes]
        for one in self.contrasts:
            if one.why_not:
                remarks.append(one.sentence)
            else:
                label = f"{self.column}: {one.level}, against {one.reference}"
                rows.append((label, str(one.interval)))
        if not rows:
            return Contrasts(remarks)
        headings = ("Comparison", "Ratio of relative risks (95% credible interval)")
        methods = f"We compared subgroups of {self.column} by the ratio of their own results."
        return Contrasts([*remarks, NOT_CAUSAL], headings, rows, methods)


def control_risks(comparisons: Sequence[Comparison], horizon: str) -> Array:
    """The risk in each control arm, carried to the ``horizon`` unless that is empty."""
    counts, years, _ = arrays_of(comparisons)
    risks = counts[:, 2] / counts[:, 3]
    return absolute_risk(parse_window(horizon), risks, years) if horizon else risks


def doubts_in_reading(studies: Studies, choice: Choice) -> list[str]:
    """Caveats on the table's windows, and cells of the rows used that could not be followed."""
    found = [one for one in studies.account.assumptions if one not in studies.notices]
    labels_by_doubt: dict[str, list[str]] = {}
    for row in choice.rows:
        for doubt in studies[row.position].optional_warnings():
            labels_by_doubt.setdefault(doubt, []).append(row.label)
    for doubt, labels in labels_by_doubt.items():
        found.append(f"In {listed(labels)}, {doubt}.")
    return found


def _side_without_events(comparisons: Sequence[Comparison]) -> str:
    """The side on which no arm has an event; empty if both have one."""
    if not any(one.exp.events for one in comparisons):
        return "intervention"
    if not any(one.con.events for one in comparisons):
        return "control"
    return ""


def _interval_of(pooled: Average) -> Interval:
    return Interval(RELATIVE_RISK, *pooled.interval().tolist())


def _with_limits(interval: Interval) -> str:
    return f"{interval.point} (95% credible interval {interval.limits})"


def _table(results: Mapping[str, Interval], names: str) -> pd.DataFrame:
    """Some results as ratios, after a column of their names."""
    rows = [[name, *interval.ratios] for name, interval in results.items()]
    return pd.DataFrame(rows, columns=[names, *_RATIOS])
