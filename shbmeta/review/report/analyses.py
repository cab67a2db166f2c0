"""The plain pieces from which the page's sections are built: tables, lists and pictures.

The analyses that a report can run, and how each is run.

How far a result holds: under other analyses, without each trial, and across sizes of trial.

Whether a result varies with the columns that the user named as moderators.

Which results lead a report: one for each family of outcomes and each kind of figure.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...display import p_value
from ...errors import InputError
from ...estimation.effects import ENROLLED_R, Effects
from ...estimation.regression import Regression, regress
from ...estimation.rows import ADDED, ESTIMATES, detail_columns, effect_rows, matching_r
from ...messages import capitalised, counted, grouped_by, listed
from ...study.outcomes import BEHAVIOUR, DEATHS, FAMILIES, Kind
from ...study.studies import Studies
from ...wording.windows import parse_window
from ..choosing.choice import Choice, choose_comparisons, entries_of, screen
from ..choosing.entries import Entry, NothingToPool, RowsWait, Why
from ..choosing.people import Comparison, share_out
from ..intervals import RELATIVE_RISK, SCALES, Check, Interval, Scale
from ..overview import Overview, Result, choice_of, overview, pooled_over
from ..plotting.contents import Forest, Funnel, forest_of
from ..plotting.svg import svg
from ..checks import design, eggers_test
from ..result import Egger
from scipy import sparse
from ..pooling.pool import Pooled, pool
from ..pooling.posterior import CONVERSIONS
from ..pooling.recommended import (
    AbsoluteEffect,
    RelativeRisk,
    absolute_effect,
    doubts_in_reading,
    from_choice,
    median_control_risk,
)
from ..pooling.usual import RatioOfRates, hedges_g, mantel_haenszel, pool_rates


@dataclass(frozen=True)
class Table:
    """A table of text. ``style`` is its class in ``data/report/style.css``."""

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    style: Literal["figures", "checks", "stacked"] = "figures"


@dataclass(frozen=True)
class Listing:
    """A heading, with the trials that come under it."""

    heading: str
    entries: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Picture:
    """A plot on the page. ``name`` is that of its file, if figures are saved."""

    name: str
    plot: Forest | Funnel
    alt: str
    caption: str

    @cached_property
    def svg(self) -> bytes:
        """The plot as an SVG, which leaves its text to the viewer's own fonts."""
        return svg(self.plot)

    @property
    def narrow(self) -> bytes | None:
        """A forest plot as an SVG for a phone."""
        if isinstance(self.plot, Forest):
            return svg(self.plot, narrow=True)
        return None

    def file(self, suffix: str) -> bytes:
        """The plot as an ``svg`` or ``pdf`` file."""
        if suffix == "svg":
            return self.svg
        from ..plotting.plots import pdf  # here, since matplotlib's figures are slow to load

        return pdf(self.plot)


RANGE_OF_R = (0.1, 0.3, 0.5, 0.7)  # over which likelihood pooling is repeated
PAPERS_R = 0.3
MOST_LINES = 300  # of a forest plot

# Columns of the effects table that depend on the population for which it was fitted.
FITTED_COLUMNS = {*ESTIMATES, *ADDED} - {"study", "arm", "outcome", "outcome_family", "input_row"}


class Analysis(StrEnum):
    """Each value is part of the id of a section, and of the names of its figures."""

    RECOMMENDED = "recommended"
    LIKELIHOOD = "enrolled"
    MANTEL_HAENSZEL = "mantel-haenszel"
    RATES = "rates"
    HEDGES_G = "g"
    TWO_STAGE_RR = "rr"
    TWO_STAGE_D = "d"
    NEYMAN_RUBIN = "neyman-rubin"


TWO_STAGE_MEASURES = {
    Analysis.TWO_STAGE_RR: "log_rr",
    Analysis.TWO_STAGE_D: "d",
    Analysis.NEYMAN_RUBIN: "log_nr_rr",
}


@dataclass(frozen=True)
class Request:
    """The trials, and what the user asked of them. The options are those of ``write_report``."""

    source: Studies | Effects
    method: str = "recommended"
    horizon: str | None = None  # None unless the user gave one
    control_risk: float | None = None
    prefer: tuple[str, ...] = ()
    every_row: bool = False
    model: str = "fixed"
    knapp_hartung: bool = False
    moderators: tuple[str, ...] = ()
    r: float | None = None

    @property
    def effects(self) -> Effects:
        """The fitted effects, which two-stage and likelihood pooling need."""
        if not isinstance(self.source, Effects):
            raise TypeError("These trials were not fitted.")
        return self.source

    @property
    def studies(self) -> Studies | None:
        """The table as it was read, unless only its saved effects are at hand."""
        return self.source.studies if isinstance(self.source, Effects) else self.source

    @property
    def horizon_in_words(self) -> str:
        return self.horizon or "1 year"

    @property
    def enrolled(self) -> bool:
        """Whether the two-stage effects describe those enrolled, and not Ellis's population."""
        return self.effects.population == "enrolled"

    @cached_property
    def fitted_rs(self) -> list[float]:
        return sorted(float(r) for r in self.effects.table["r_hyp"].unique())

    @cached_property
    def two_stage_r(self) -> float:
        return main_rs(self.effects, self.r)[0]

    @cached_property
    def likelihood_r(self) -> float:
        return main_rs(self.effects, self.r)[1]


def main_rs(effects: Effects, asked: float | None) -> tuple[float, float]:
    """The main correlation of two-stage pooling, which must have been fitted, and of likelihood."""
    fitted = [float(r) for r in effects.table["r_hyp"].unique()]
    enrolled = effects.population == "enrolled"
    preferred = [ENROLLED_R, PAPERS_R] if enrolled else [PAPERS_R]
    if asked is not None:
        preferred.insert(0, asked)
    two_stage_r = fitted[0]
    for wanted in preferred:
        match = matching_r(wanted, fitted)
        if match is not None:
            two_stage_r = match
            break

    if asked is not None:
        return two_stage_r, float(asked)
    if enrolled and len(fitted) == 1:
        return two_stage_r, fitted[0]
    return two_stage_r, ENROLLED_R


@dataclass(frozen=True, eq=False)
class Finding:
    """One analysis of one family of outcomes."""

    family: str
    analysis: Analysis
    result: Result

    @property
    def id(self) -> str:
        return f"{self.family}-{self.analysis}"

    @cached_property
    def overview(self) -> Overview:
        return overview(self.result)

    @property
    def is_one_trial(self) -> bool:
        return len(self.overview.studies) == 1

    @property
    def is_two_stage(self) -> bool:
        return self.analysis in TWO_STAGE_MEASURES

    @property
    def interval(self) -> Interval:
        """The result. One row's is its own, so that no estimate has two intervals."""
        trials, pooled = self.overview.trials, self.overview.pooled
        if len(trials) == 1 or pooled is None:
            return trials[0].interval
        return pooled


def is_converted(finding: Finding, request: Request) -> bool:
    """Whether the result needed any trial's window to be carried to the horizon."""
    if finding.analysis in (Analysis.RATES, Analysis.HEDGES_G):
        return False
    horizon = parse_window(request.horizon_in_words)
    trials = [one for one in choice_of(finding.result).comparisons if one.measure != "score"]
    return not all(math.isclose(trial.years, horizon) for trial in trials)


def choose(request: Request, family: str, measure: str) -> Choice:
    """The comparisons of this family and measure, with those that have no events."""
    return choose_comparisons(
        request.source,
        measure=measure,
        family=family,
        horizon=request.horizon,
        prefer=request.prefer,
        every_row=request.every_row,
    )


def as_enrolled(table: pd.DataFrame, r: float) -> pd.DataFrame:
    """The table as likelihood pooling needs it. That uses only counts, so nothing is refitted."""
    rows = table[table["r_hyp"] == table["r_hyp"].min()].assign(r_hyp=r)
    for column, detail in detail_columns(table).items():
        if detail == "population":
            rows[column] = "enrolled"
    return rows


def pool_effects(
    request: Request,
    family: str,
    analysis: Analysis,
    r: float | None = None,
    moderators: tuple[str, ...] = (),
    unattainable: bool = True,
) -> Pooled:
    """Two-stage or likelihood pooling, at its main r unless another is given."""
    table = request.effects.table
    if analysis is Analysis.LIKELIHOOD:
        r = request.likelihood_r if r is None else r
        table, measure, method = as_enrolled(table, r), "log_rr", "likelihood"
        model, knapp_hartung = "random", False
    else:
        r = request.two_stage_r if r is None else r
        measure, method = TWO_STAGE_MEASURES[analysis], "gls"
        model, knapp_hartung = request.model, request.knapp_hartung
    return pool(
        table,
        measure,
        model,
        moderators,
        r=r,
        family=family,
        knapp_hartung=knapp_hartung,
        unattainable=unattainable,
        method=method,
        every_row=request.every_row,
        prefer=request.prefer,
    )


def find(request: Request, family: str, analysis: Analysis) -> Finding:
    """Run one analysis. It raises ``InputError`` if the rows do not allow it."""
    result: Result
    if analysis is Analysis.RECOMMENDED:
        result = from_choice(choose(request, family, "proportion"), request.horizon)
        result = replace(result, _categories=_categories(request))
    elif analysis is Analysis.RATES:
        result = pool_rates(choose(request, family, "count"))
    elif analysis is Analysis.MANTEL_HAENSZEL:
        result = mantel_haenszel(
            request.source,
            family=family,
            horizon=request.horizon,
            prefer=request.prefer,
            every_row=request.every_row,
        )
    elif analysis is Analysis.HEDGES_G:
        result = hedges_g(
            request.source,
            request.model,
            request.knapp_hartung,
            family=family,
            horizon=request.horizon,
            prefer=request.prefer,
            every_row=request.every_row,
        )
    else:
        result = pool_effects(request, family, analysis)
    return Finding(family, analysis, result)


def _categories(request: Request) -> dict[str, list[object]]:
    """The order of the levels, for each column that has one."""
    ordered = request.source.table.select_dtypes("category")
    return {name: list(ordered[name].cat.categories) for name in ordered}


LEAST_FOR_A_TEST = 10  # trials, for a test of small-study effects
_LEAST_FOR_KNAPP_HARTUNG = 3  # trials; with two, its limits are too wide to say anything
_HIGH_R = 0.8  # people differ more than the cohorts suggest
_OTHER_MODEL = {"fixed": "random", "random": "fixed"}


def checks_of(finding: Finding, request: Request) -> list[Check]:
    """The result under each other analysis that a careful reader would ask for."""
    result = finding.result
    if isinstance(result, RelativeRisk):
        return _of_recommended(finding, result, request)
    if isinstance(result, RatioOfRates):
        return _of_rates(finding, result)
    if isinstance(result, Pooled):
        return _of_pooled(finding, result, request)
    return _of_hedges_g(finding, request)


def _tried(label: str, analyse: Callable[[], Interval]) -> Check:
    try:
        return Check(label, analyse())
    except InputError:
        return Check(label, None)


def _usual(finding: Finding, interval: Interval | None) -> Check:
    if finding.is_one_trial:
        return Check("the plain ratio of the trial's own risks", interval)
    return Check("Mantel–Haenszel pooling", interval, "one common effect, no conversion")


def _pooled_at(finding: Finding, request: Request, analysis: Analysis, r: float) -> Interval:
    result = pool_effects(request, finding.family, analysis, r)
    return Finding(finding.family, analysis, result).interval


def _of_recommended(finding: Finding, result: RelativeRisk, request: Request) -> list[Check]:
    lines = {line.code: line for line in result.sensitivity()._lines}
    checks = []
    if is_converted(finding, request):  # otherwise these could not differ from the result
        checks.append(Check("no conversion", lines["no_conversion"].interval))
        for conversion in CONVERSIONS:
            line = lines[conversion.code]
            checks.append(Check(line.label, line.interval, line.remark, "each conversion alone"))
    if "prior_scale" in lines:
        line = lines["prior_scale"]
        checks.append(Check(line.label, line.interval, "trials may differ more"))
    usual = lines.get("mantel_haenszel")
    checks.append(_usual(finding, usual.interval if usual else None))
    if request.r is not None:
        r = request.r
        label = f"likelihood alone at r = {r:g}"
        checks.append(_tried(label, lambda: _pooled_at(finding, request, Analysis.LIKELIHOOD, r)))
    return checks


def _of_rates(finding: Finding, result: RatioOfRates) -> list[Check]:
    others = {}
    if result.without_sds:
        others[f"more spread between people (r = {_HIGH_R})"] = pool_rates(result.choice, r=_HIGH_R)
        others[f"less spread (r = {PAPERS_R})"] = pool_rates(result.choice, r=PAPERS_R)
    if not finding.is_one_trial:
        others["fixed effects"] = pool_rates(result.choice, model="fixed")
    if len(finding.overview.studies) >= _LEAST_FOR_KNAPP_HARTUNG:
        others["Knapp–Hartung limits"] = pool_rates(result.choice, knapp_hartung=True)
    return [Check(label, overview(other).pooled) for label, other in others.items()]


def _of_hedges_g(finding: Finding, request: Request) -> list[Check]:
    if finding.is_one_trial:
        return []
    others = {
        "fixed effects": replace(request, model="fixed", knapp_hartung=False),
        "random effects": replace(request, model="random", knapp_hartung=False),
    }
    if len(finding.overview.studies) >= _LEAST_FOR_KNAPP_HARTUNG:
        others["Knapp–Hartung limits"] = replace(request, model="random", knapp_hartung=True)
    checks = []
    for label, other in others.items():
        if (other.model, other.knapp_hartung) != (request.model, request.knapp_hartung):
            checks.append(Check(label, find(other, finding.family, finding.analysis).interval))
    return checks


def _of_pooled(finding: Finding, result: Pooled, request: Request) -> list[Check]:
    rs = request.fitted_rs
    if finding.analysis is Analysis.LIKELIHOOD:
        rs = list(RANGE_OF_R) if is_converted(finding, request) else []
    checks = []
    for r in rs:
        if not math.isclose(r, result.r):
            checks.append(_at_r(finding, request, r))

    scale = finding.overview.scale
    if not finding.is_one_trial:
        model = _OTHER_MODEL[result.model]
        refitted = Interval.of_row(scale, result.refit(model).table.iloc[0])
        checks.append(Check(f"{model} effects", refitted))
        if (result.rows["flag"] == "r unattainable").any():
            checks.append(_tried("only the trials that reach r", lambda: _reach(finding, request)))
    return checks


def _at_r(finding: Finding, request: Request, r: float) -> Check:
    return _tried(f"r = {r:g}", lambda: _pooled_at(finding, request, finding.analysis, r))


def _reach(finding: Finding, request: Request) -> Interval:
    result = pool_effects(request, finding.family, finding.analysis, unattainable=False)
    return replace(finding, result=result).interval


def other_relative_risks(finding: Finding, request: Request) -> list[Check]:
    """What to set beside a relative risk that leads in place of the recommended one."""

    def by(analysis: Analysis) -> Interval | None:
        try:
            return find(request, finding.family, analysis).interval
        except InputError:
            return None

    return [
        Check(
            "the recommended analysis",
            by(Analysis.RECOMMENDED),
            in_a_paper="shbmeta's recommended Bayesian analysis",
        ),
        _usual(finding, by(Analysis.MANTEL_HAENSZEL)),
    ]


def without_each(finding: Finding) -> dict[str, Interval]:
    """The result without each trial in turn, by the same analysis."""
    result, scale = finding.result, finding.overview.scale
    found = {}
    if isinstance(result, RelativeRisk):
        for row in result.leave_one_out().table.itertuples():
            found[row.without] = Interval.of_ratios(row.estimate, row.low, row.high)
    elif isinstance(result, Pooled):
        for _, row in result.leave_one_out.iterrows():
            found[row["without"]] = Interval.of_row(scale, row)
    else:
        comparisons = choice_of(result).comparisons
        for study in finding.overview.studies:
            rest = [comparison for comparison in comparisons if comparison.study != study]
            found[study] = replace(finding, result=pooled_over(result, rest)).interval
    return found


def _score_estimate(comparison: Comparison, se: float) -> float:
    """A trial's log ratio, as its score statistic times its standard error if there is no effect.

    With few events the ordinary estimate is skewed, and with an empty arm it rests on the prior.
    Either would pass for asymmetry in the funnel. This is the remedy of Harbord, Egger and Sterne
    (2006, Statistics in Medicine 25, 3443-3457).
    """
    exp, con = comparison.exp, comparison.con
    risk = (exp.events + con.events) / (exp.n + con.n)
    variance = comparison.design_effect * risk * (1 - risk) * (1 / exp.n + 1 / con.n)
    if variance == 0:  # everyone had an event
        return 0.0
    return se * (exp.events / exp.n - con.events / con.n) / math.sqrt(variance)


def _is_from_counts(finding: Finding) -> bool:
    return finding.analysis in (Analysis.RECOMMENDED, Analysis.LIKELIHOOD)


def small_study_test(finding: Finding) -> Egger | None:
    """Regress the trials' effects on their standard errors, as the funnel plot has them."""
    result, trials = finding.result, finding.overview.trials
    if isinstance(result, Pooled) and finding.is_two_stage:
        return result.egger  # it allows for shared controls
    errors = [trial.se for trial in trials]
    if _is_from_counts(finding):
        estimates = list(map(_score_estimate, choice_of(result).comparisons, errors))
    else:
        estimates = [trial.interval.estimate for trial in trials]
    return eggers_test(estimates, sparse.diags_array(np.array(errors) ** 2))


def about_small_studies(finding: Finding) -> str:
    """What a test of small-study effects says, or why none is offered."""
    trials = len(finding.overview.studies)
    if trials < LEAST_FOR_A_TEST:
        return (
            f"With {counted(trials, 'trial')} the plot says little, and no test is offered. "
            "That needs at least ten."
        )
    test = small_study_test(finding)
    if test is None:
        return "No test is offered, since the trials do not differ enough in size and result."
    name = "Egger's test"
    if _is_from_counts(finding):
        name += ", in Harbord's form for few events,"
    return (
        f"For these {trials} trials, {name} gives p {p_value(test.p)}. A small p means that small "
        "trials report different effects from large ones. Publication bias is one cause of that "
        "among several, and a large p does not rule it out."
    )


_MOST_SUBGROUPS = 10
_NOT_CAUSAL = "Trials were not randomised to these groups, so a difference need not be causal."


@dataclass(frozen=True)
class Contrasts:
    """A table of comparisons, if any could be made, and sentences about it."""

    table: Table | None
    remarks: tuple[str, ...]
    methods: str = ""  # a sentence for a paper


@dataclass(frozen=True)
class Moderators:
    """All that the report says about the moderators of one result."""

    question: str
    contrasts: tuple[Contrasts, ...]
    pictures: tuple[Picture, ...]


def moderators_of(finding: Finding, request: Request) -> Moderators | None:
    """Compare the subgroups of each category, and regress on the moderators together."""
    if not request.moderators or len(finding.overview.trials) < 2:
        return None
    usable, contrasts = [], []
    for name in request.moderators:
        if name in FITTED_COLUMNS and not _takes_fitted_columns(finding, request):
            remark = (
                f"The column {name} comes from the two-stage fit, and is a moderator only there."
            )
            contrasts.append(Contrasts(None, (remark,)))
        else:
            usable.append(name)

    values = _values(finding, request, usable)
    categories = [name for name in usable if _divides_into_subgroups(values[name])]
    needs_regression = bool(usable)
    if isinstance(finding.result, RelativeRisk):
        contrasts += [_between_subgroups(finding.result, name) for name in categories]
        needs_regression = len(usable) > 1 or usable != categories
    if needs_regression:
        contrasts.append(_regression(finding, request, values))

    names = listed([name.replace("_", " ") for name in request.moderators])
    pictures = _pictures(finding, categories)
    return Moderators(f"Does the effect vary with {names}?", tuple(contrasts), pictures)


def _takes_fitted_columns(finding: Finding, request: Request) -> bool:
    """A fitted value describes one population, and cannot explain the effect in another."""
    return finding.is_two_stage or (finding.analysis is Analysis.LIKELIHOOD and request.enrolled)


def _values(finding: Finding, request: Request, names: Sequence[str]) -> pd.DataFrame:
    """The moderators of the rows that were pooled, by ``input_row``. A blank is missing."""
    table = request.effects.table
    table = table[table["r_hyp"] == request.two_stage_r].set_index("input_row", drop=False)
    values = table.loc[[row.input_row for row in choice_of(finding.result).rows], list(names)]
    return values.mask(values.astype(object).isin([""])).infer_objects()


def _divides_into_subgroups(values: pd.Series) -> bool:
    most = 2 if pd.api.types.is_numeric_dtype(values) else _MOST_SUBGROUPS
    return 1 < values.nunique() <= most


def _pictures(finding: Finding, categories: Sequence[str]) -> tuple[Picture, ...]:
    if len(finding.overview.trials) > MOST_LINES:
        return ()
    pictures: list[Picture] = []
    for name in categories:
        try:
            plot = forest_of(finding.result, name)
        except InputError:
            continue  # the contrasts say why
        picture = Picture(
            name=f"{finding.id}-forest-{len(pictures) + 2}",
            plot=plot,
            alt=f"Forest plot with a subgroup for each value of {name}.",
            caption=f"The same trials, by {name}. Weights are shares of the whole.",
        )
        pictures.append(picture)
    return tuple(pictures)


def _heading(scale: Scale) -> str:
    if scale is SCALES["log_rate_ratio"]:
        return "Ratio of the ratios of rates (95% interval)"
    if scale.is_ratio:
        return "Ratio of relative risks (95% interval)"
    return f"Difference in {scale.name} (95% interval)"


def _skipped(error: InputError) -> Contrasts:
    return Contrasts(None, (f"No comparison can be made: {str(error).rstrip('.')}.",))


def _between_subgroups(result: RelativeRisk, name: str) -> Contrasts:
    try:
        found = result.subgroups(name)
    except InputError as error:
        return _skipped(error)
    rows, remarks = [], []
    for contrast in found.contrasts:
        if contrast.why_not:
            remarks.append(contrast.sentence)
        else:
            interval = Interval.of_ratios(contrast.estimate, contrast.low, contrast.high)
            rows.append((f"{name}: {contrast.level}, against {contrast.reference}", str(interval)))
    if not found.contrasts:
        remarks.append(found.sentence)
    remarks += [*found.warnings, *found.notes]
    if not rows:
        return Contrasts(None, tuple(remarks))
    table = Table(("Comparison", "Ratio of relative risks (95% credible interval)"), tuple(rows))
    methods = f"We compared subgroups of {name} by the ratio of their own results."
    return Contrasts(table, (*remarks, _NOT_CAUSAL), methods)


def _regression(finding: Finding, request: Request, values: pd.DataFrame) -> Contrasts:
    names = tuple(values.columns)
    analysis, how = finding.analysis, "pooled in the same way"
    if analysis is Analysis.RECOMMENDED:
        analysis = Analysis.LIKELIHOOD
        how = (
            f"by likelihood with random effects and one conversion, at r = {request.likelihood_r:g}"
        )

    fit: Regression
    try:
        if analysis in (Analysis.HEDGES_G, Analysis.RATES):
            fit = _regress_comparisons(finding, request, values)
        else:
            fit = pool_effects(request, finding.family, analysis, moderators=names)
    except InputError as error:
        return _skipped(error)

    scale, rows = finding.overview.scale, []
    for term, row in fit.table.iloc[1:].iterrows():
        if term not in fit._incomparable:
            label = _term_in_words(str(term), values, list(fit.table.index))
            p = p_value(row["p"]).removeprefix("= ")
            rows.append((label, Interval.of_row(scale, row).in_detail, p))
    remarks = []
    if isinstance(fit, Pooled):
        remarks += [warning for warning in fit.warnings if warning not in finding.result.warnings]
    if not rows:
        return Contrasts(None, tuple(remarks))

    table = Table(("Comparison", _heading(scale), "p"), tuple(rows))
    remarks.insert(0, f"This is a meta-regression, {how}.")
    if len(rows) > 1 and not fit._incomparable:
        remarks.append(f"For all the terms together, p {p_value(fit.p_moderators or 0)}.")
    incomplete = values.index[values.isna().any(axis=1)]
    blank = [row.label for row in choice_of(finding.result).rows if row.input_row in incomplete]
    if blank:
        remarks.append(f"Left out, with no value of a moderator: {'; '.join(blank)}.")
    methods = f"We ran a meta-regression on {listed(names)}, {how}."
    return Contrasts(table, (*remarks, _NOT_CAUSAL), methods)


def _regress_comparisons(finding: Finding, request: Request, values: pd.DataFrame) -> Regression:
    """Least squares on the trials' own estimates. Arms that differ share out their control."""
    complete = values.dropna()

    def moderators_in(row: Entry) -> tuple[str, ...]:
        return tuple(str(value) for value in values.loc[row.input_row])

    shares: list[Comparison] = []
    for comparison in choice_of(finding.result).comparisons:
        for share in share_out(comparison, moderators_in):
            if share.rows[0].input_row in complete.index and not share.no_events:
                shares.append(share)
    if not shares:
        raise InputError("no trial has a value of every moderator.")

    trials = overview(pooled_over(finding.result, shares)).trials
    x = design(complete.loc[[share.rows[0].input_row for share in shares]].reset_index(drop=True))
    estimates = [trial.interval.estimate for trial in trials]
    variances = [trial.se**2 for trial in trials]
    if finding.analysis is Analysis.RATES:
        return regress(estimates, variances, x, "random")
    return regress(estimates, variances, x, request.model, request.knapp_hartung)


def _term_in_words(term: str, values: pd.DataFrame, terms: Sequence[str]) -> str:
    """A coefficient's name. A category's reference is the one level that has no coefficient."""
    for name in values.columns:
        if term.startswith(f"{name}: "):
            levels = values.dropna()[name].astype(str).unique()
            references = [level for level in levels if f"{name}: {level}" not in terms]
            return f"{term}, against {listed(references, last='or')}"
    return f"{term}, for each unit more"


METHODS = {
    "recommended": Analysis.RECOMMENDED,
    "likelihood": Analysis.LIKELIHOOD,
    "gls": Analysis.TWO_STAGE_RR,
}
_MEASURES = ("proportion", "count", "score")  # in the order in which they lead
_OUTCOMES = {
    Kind.ATTEMPTS: "suicide attempts",
    Kind.SELF_HARM: "self-harm",
    Kind.IDEATION: "suicidal ideation",
    Kind.DEATHS: "deaths by suicide",
}
_MOST_NAMES = 3  # of outcomes in a title


@dataclass(frozen=True)
class Lead:
    """A result that leads, with what a reader needs beside it."""

    finding: Finding
    outcome: str  # as a sentence names it
    absolute: AbsoluteEffect | None  # for a relative risk
    checks: tuple[Check, ...]
    moderators: Moderators | None
    warnings: tuple[str, ...]

    @property
    def choice(self) -> Choice:
        return choice_of(self.finding.result)

    @property
    def title(self) -> str:
        return capitalised(self.outcome)

    @property
    def participants(self) -> float:
        """Everyone in the trials that were pooled, each once. NaN if the file does not say."""
        return sum(one.exp.n + one.con.n for one in self.choice.comparisons)

    @property
    def without_events(self) -> list[str]:
        """The trials, or rows, that say nothing about a ratio because nobody had an event."""
        names = []
        for gone in self.choice.left_out:
            if gone.code is Why.NO_EVENTS:
                is_partly_used = gone.entry.study in self.finding.overview.studies
                names.append(gone.entry.label if is_partly_used else gone.entry.study)
        return list(dict.fromkeys(names))

    @property
    def prediction(self) -> Interval | None:
        """The limits for a new trial, unless they only repeat the result's own."""
        prediction = self.finding.overview.prediction
        if prediction is None or self.finding.is_one_trial:
            return None
        return None if prediction.limits == self.finding.interval.limits else prediction


@dataclass(frozen=True)
class Review:
    """The results that lead, in order, and warnings about any that could not be had."""

    request: Request
    leads: tuple[Lead, ...]
    families: tuple[str, ...]  # of which some row is placed
    warnings: tuple[str, ...]


def review_of(request: Request) -> Review:
    """Run the analyses that lead. If rows wait for a decision, this raises their questions."""
    entries, _ = entries_of(request.source)
    placed = screen(entries).analyses
    families = [family for family in FAMILIES if family in dict(placed)]
    if all(entry.has_counts for entry in entries):
        findings, warnings = _from_counts(request, placed)
    else:
        findings, warnings = _from_effects_alone(request, families)

    leads = []
    control_risk = request.control_risk
    for finding in findings:
        absolute = _absolute(finding, request, control_risk)
        if absolute is not None:
            control_risk = None  # a risk that the user gives is that of the first outcome only
        checks = checks_of(finding, request)
        if finding.analysis in (Analysis.LIKELIHOOD, Analysis.TWO_STAGE_RR):
            checks += other_relative_risks(finding, request)
        lead = Lead(
            finding=finding,
            outcome=_outcome_of(finding),
            absolute=absolute,
            checks=tuple(checks),
            moderators=moderators_of(finding, request),
            warnings=_warnings(finding, absolute, request),
        )
        leads.append(lead)
    return Review(request, tuple(leads), tuple(families), tuple(warnings))


def _warnings(
    finding: Finding, absolute: AbsoluteEffect | None, request: Request
) -> tuple[str, ...]:
    """Those about how its rows were read, then the result's own, then the absolute effect's."""
    found: list[str] = []
    if request.studies is not None and not isinstance(finding.result, Pooled):  # it has them
        found += doubts_in_reading(request.studies, choice_of(finding.result))
        if not is_converted(finding, request):  # then doubts about the windows do not touch it
            about_windows = request.studies.account.assumptions
            found = [doubt for doubt in found if doubt not in about_windows]
    found += finding.result.warnings
    for gone in choice_of(finding.result).left_out:  # the ledger cannot know of these
        if gone.code is Why.UNUSABLE and gone.entry.measure == "proportion":
            found.append(f"This analysis leaves out {gone.entry.label}: {gone.reason}.")
    if absolute is not None:
        found += absolute.warnings
    return tuple(found)


def _from_counts(
    request: Request, placed: list[tuple[str, str]]
) -> tuple[list[Finding], list[str]]:
    wanted = sorted(placed, key=lambda pair: (FAMILIES.index(pair[0]), _MEASURES.index(pair[1])))
    findings: list[Finding] = []
    warnings: list[str] = []
    questions: list[str] = []
    # With no row placed, trying one analysis still brings out any question about the outcomes.
    for family, measure in wanted or [(BEHAVIOUR, "proportion")]:
        try:
            choice = choose(request, family, measure)
        except RowsWait as error:
            if family == DEATHS and findings:  # they are no part of the main results
                warnings += [f"Deaths by suicide are not pooled: {ask}" for ask in error.problems]
            else:
                questions += error.problems
            continue
        except NothingToPool:
            continue  # the ledger gives each row's reason
        if all(comparison.no_events for comparison in choice.comparisons):
            trials = listed([comparison.label for comparison in choice.comparisons])
            outcome = _outcome_name(choice)
            warnings.append(f"For {outcome} there is no ratio: nobody in {trials} had an event.")
        elif measure == "count":
            findings.append(find(request, family, Analysis.RATES))
        elif measure == "score":
            findings.append(find(request, family, Analysis.HEDGES_G))
        else:
            try:
                findings.append(find(request, family, METHODS[request.method]))
            except InputError as error:
                findings.append(find(request, family, Analysis.RECOMMENDED))
                warnings.append(
                    f"The method {request.method} gives no result for {_outcome_name(choice)}, so "
                    f"the recommended relative risk leads. The reason: {error}"
                )
    if questions:
        raise RowsWait(*dict.fromkeys(questions))
    return findings, warnings


def _from_effects_alone(request: Request, families: list[str]) -> tuple[list[Finding], list[str]]:
    """An effects file of format 1 holds no counts, so only two-stage results can lead."""
    findings = []
    for family in families:
        for analysis in (Analysis.TWO_STAGE_RR, Analysis.TWO_STAGE_D):
            try:
                findings.append(find(request, family, analysis))
            except RowsWait:
                raise
            except InputError:
                continue
            break
    warning = (
        "These effects come from a file that does not hold each arm's results, so only Ellis's "
        "analysis can be shown. Refit the study table for the full report."
    )
    return findings, [warning]


def _outcome_name(choice: Choice) -> str:
    """Our own name for the outcomes that are understood, and the user's for any other."""
    kinds = {choice.places[row].kind for row in choice.rows}
    names = [name for kind, name in _OUTCOMES.items() if kind in kinds]
    own_names = {}
    for row in choice.rows:
        if choice.places[row].kind is None and (row.outcome or row.instrument):
            name = f"“{row.outcome or row.instrument}”"
            is_turned = row.higher_is_better and row.measure == "proportion"
            own_names[name.casefold()] = f"not having {name}" if is_turned else name
    names += own_names.values()
    if not names:
        return "the outcome"
    if len(names) > _MOST_NAMES:
        return f"outcomes of {choice.family}"
    return listed(names, last="or")


def _outcome_of(finding: Finding) -> str:
    name = _outcome_name(choice_of(finding.result))
    if finding.analysis is Analysis.RATES:
        return f"episodes of {name}"
    if finding.analysis is Analysis.HEDGES_G:
        return f"scores of {name}"
    return name


def _absolute(
    finding: Finding, request: Request, control_risk: float | None
) -> AbsoluteEffect | None:
    """The effect per 1,000. A control arm with no events counts towards the median."""
    if isinstance(finding.result, RelativeRisk):
        return finding.result.absolute(control_risk)
    interval = finding.interval
    if interval.scale is not RELATIVE_RISK or math.isnan(interval.estimate):
        return None

    source = "the risk given"
    if control_risk is None:
        if finding.is_two_stage:
            risks = _fitted_control_risks(finding, request)
            control_risk, arms = float(np.median(risks)), len(risks)
        else:
            comparisons = choose(request, finding.family, "proportion").comparisons
            years = parse_window(request.horizon_in_words)
            control_risk, arms = median_control_risk(comparisons, years), len(comparisons)
        source = "this trial's risk" if arms == 1 else f"the median of {arms} control arms"
    estimate, low, high = np.exp([interval.estimate, interval.low, interval.high]).tolist()
    return absolute_effect((estimate, low, high), control_risk, request.horizon_in_words, source)


def _fitted_control_risks(finding: Finding, request: Request) -> list[float]:
    """Each trial's control risk at the horizon, in the population of the fit."""
    choice = choice_of(finding.result)
    wanted = {row.input_row for row in choice.rows}
    wanted |= {gone.entry.input_row for gone in choice.left_out if gone.code is Why.NO_EVENTS}
    rows = []
    for row in effect_rows(request.effects.table):
        if row.r_hyp == request.two_stage_r and row.input_row in wanted and row.q_con >= 0:
            rows.append(row)
    return [trial[0].q_con for trial in grouped_by(rows, lambda row: row.study)]
