"""The analyses that a report can run, and which of their results lead it.

:func:`leads_of` takes a :class:`Request` and gives a :class:`Finding` for each family of outcomes
and each kind of figure. What is said of an analysis, whatever the trials, is its :class:`Analysis`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import cast

import numpy as np
import pandas as pd

from ...errors import InputError
from ...estimation.effects import ENROLLED_R, POPULATIONS, Effects
from ...estimation.rows import ADDED, ESTIMATES, EffectRow, distinct_rs, matching_r
from ...messages import listed
from ...model.ages import AGE_AT_RISK
from ...study.outcomes import BEHAVIOUR, DEATHS, FAMILIES, Kind
from ...study.studies import Studies
from ..checks import moderators_of, tried
from ..choosing.choice import Choice, Screened, Selection, categories_of, decide, entries_of, screen
from ..choosing.entries import Entry, NothingToPool, RowsWait
from ..intervals import RELATIVE_RISK, Check
from ..pooling.pool import PAPERS_R, by_likelihood, pool, warnings_on_rows
from ..pooling.posterior import BETA_SD, TAU_SCALE
from ..pooling.recommended import control_risks, doubts_in_reading, from_choice
from ..pooling.usual import as_usual, pool_rates, pool_risks, pool_scores
from ..reading.records import Why
from ..result import AbsoluteEffect, Contrasts, Result

# Columns of the effects table that depend on the population for which it was fitted.
FITTED_COLUMNS = {*ESTIMATES, *ADDED} - {"study", "arm", "outcome", "outcome_family", "input_row"}

_OUTCOMES = {
    Kind.ATTEMPTS: "suicide attempts",
    Kind.SELF_HARM: "self-harm",
    Kind.IDEATION: "suicidal ideation",
    Kind.DEATHS: "deaths by suicide",
}
_MOST_NAMES = 2  # of outcomes in a title, if there are more than three


@dataclass(frozen=True)
class Analysis:
    """The words for one analysis. :meth:`Finding.worded` fills in their braces."""

    key: str  # part of the id of its section, and of the names of its figures
    measure: str  # of the rows that it takes or, in two stages, the effect that it pools
    name: str  # of its result, as a sentence has it
    caption: str  # of its forest plot
    about: str = ""  # what the result describes, and whether it is Ellis's
    assumes: str = ""
    methods: str = ""  # for a paper, after "For self-harm,"
    conversion: str = ""  # follows the methods, if a window was carried to the horizon
    of_one: str = ""  # and then this for one comparison,
    of_several: str = ""  # or this for more
    counting: str = ""  # goes before the outcome's name
    comment: str = ""  # in a summary of findings
    kind_of_interval: str = "95% confidence interval"


_FROM_THE_COUNTS = (
    "we estimated the relative risk over {horizon} among those enrolled from the binomial "
    "likelihood, with no continuity correction."
)
_CONVERTED = (
    "Risks were converted to {horizon} by an extension of Ellis's (2021) gamma mixture of Poisson "
    "processes, "
)
_PRIOR = f"a normal prior (mean 0, SD {BETA_SD}) on the log relative risk"
_POSTERIOR = "We report the posterior median and central interval."

RECOMMENDED = Analysis(
    key="recommended",
    measure="proportion",
    name="relative risk over {horizon}",
    caption="Each trial's ratio is the result that it would get alone, so it can differ from the "
    "ratio of its counts. Weights are a guide.",
    about="This is shbmeta's recommended analysis, not Ellis's. It describes people like those "
    "enrolled. A credible interval holds the true ratio with 95% probability, given the model and "
    "its priors.",
    assumes="If there are several trials, their true effects are taken to vary, by an amount that "
    "the data and a weak prior settle together.",
    methods=_FROM_THE_COUNTS,
    conversion=f"{_CONVERTED}averaging over three assumptions about how much people differ and "
    "whether their rates fall.",
    of_one=f"The model was Bayesian, with {_PRIOR}. {_POSTERIOR}",
    of_several=f"We used a Bayesian random-effects model, with {_PRIOR} and a half-normal prior "
    f"(scale {TAU_SCALE}) on its SD between trials. {_POSTERIOR}",
    comment="Credible intervals.",
    kind_of_interval="95% credible interval",
)
LIKELIHOOD = Analysis(
    key="enrolled",
    measure="proportion",
    name="relative risk over {horizon}",
    caption="Each trial's ratio is converted, so it can differ from the ratio of its counts. An "
    "empty arm leaves an interval open at one end. Weights are a guide.",
    about="This analysis, by likelihood, is shbmeta's and not Ellis's. It describes people like "
    "those enrolled, and assumes a correlation of r = {r:g} between a person's outcomes in two "
    "successive years.",
    assumes="The analysis by likelihood takes each person's rate to be steady.",
    methods=_FROM_THE_COUNTS,
    conversion=_CONVERTED + "at a correlation of r = {r:g} between two successive years.",
    of_one="The interval came from the likelihood ratio.",
    of_several="Trials were pooled with normal random effects. The interval came from the "
    "likelihood ratio, with Bartlett's correction for the number of trials.",
)
MANTEL_HAENSZEL = Analysis(
    key="mantel-haenszel",
    measure="proportion",
    name="relative risk",
    caption="Each trial speaks for its own window. One with an empty cell has a half added to each "
    "cell for its own line, but not for the pooled result.",
)
RATES = Analysis(
    key="rates",
    measure="count",
    name="ratio of rates",
    caption="Each arm's mean number of episodes, and their ratio.",
    about="This analysis is shbmeta's, not Ellis's. It compares mean numbers of episodes, and not "
    "the numbers of people who had one.",
    assumes="A ratio of rates assumes that both arms were followed for the same time.",
    methods="we took the ratio of the arms' mean counts, giving half an episode to any arm with "
    "none. An arm's variance came from its SD or, failing that, from a gamma mixture of Poisson "
    f"counts at a correlation of r = {ENROLLED_R}.",
    of_several="Log ratios were pooled by inverse variance, with random effects (REML).",
    counting="episodes of ",
    comment="Rates, not risks.",
)
HEDGES_G = Analysis(
    key="g",
    measure="score",
    name="standardised difference (Hedges' g)",
    caption="Each arm's mean score, and their standardised difference.",
    about="Hedges' g is the difference in scores at follow-up over their SD. Positive is better.",
    methods="we calculated Hedges' g from the scores at follow-up.",
    of_several="Trials were pooled by inverse variance, with {model}.",
    counting="scores of ",
)


def _in_two_stages(key: str, measure: str, name: str, meaning: str) -> Analysis:
    return Analysis(
        key=key,
        measure=measure,
        name=name,
        caption="Each row's results as reported, with its fitted effect and bootstrap interval.",
        about=meaning + " It comes from Ellis's model, with a correlation of r = {r:g} assumed "
        "between a person's outcomes before and after enrolment.",
        assumes="Ellis's analysis takes each person's rate to be steady, and counts a lifetime "
        f"from age {AGE_AT_RISK:g}. It assumes more, as its own section says.",
        methods=f"we estimated the {name}.",
    )


TWO_STAGE_RR = _in_two_stages(
    "rr",
    "log_rr",
    "relative risk over {horizon} {population}",
    "This relative risk divides one average risk by another.",
)
TWO_STAGE_D = _in_two_stages(
    "d",
    "d",
    "standardised difference (Cohen's d) {population}",
    "Cohen's d divides the difference between the arms by the SD of a within-person difference, "
    "so its size need not match that of Hedges' g.",
)
NEYMAN_RUBIN = _in_two_stages(
    "neyman-rubin",
    "log_nr_rr",
    "Neyman–Rubin relative risk over {horizon} {population}",
    "This relative risk averages each person's own ratio of risks.",
)
TWO_STAGE = (TWO_STAGE_RR, TWO_STAGE_D, NEYMAN_RUBIN)
ANALYSES = (RECOMMENDED, LIKELIHOOD, MANTEL_HAENSZEL, RATES, HEDGES_G, *TWO_STAGE)
METHODS = {"recommended": RECOMMENDED, "likelihood": LIKELIHOOD, "gls": TWO_STAGE_RR}


@dataclass(frozen=True)
class Request:
    """The trials, and what the user asked of them. The options are those of ``write_report``."""

    source: Studies | Effects
    selection: Selection
    control_risk: float | None = None
    method: str = "recommended"
    model: str = "fixed"
    knapp_hartung: bool = False
    moderators: Sequence[str] = ()
    r: float | None = None

    @property
    def effects(self) -> Effects:
        """The fit. ``write_up`` may have none, and runs no analysis that needs one."""
        return cast(Effects, self.source)

    @property
    def studies(self) -> Studies | None:
        """The table as it was read, unless only its saved effects are at hand."""
        return self.source.studies if isinstance(self.source, Effects) else self.source

    @property
    def horizon(self) -> str:
        return str(self.selection.horizon or "1 year")

    @property
    def enrolled(self) -> bool:
        """Whether the two-stage effects describe those enrolled, and not Ellis's population."""
        return self.effects.population == "enrolled"

    @property
    def model_in_words(self) -> str:
        if self.model == "fixed":
            return "fixed effects"
        if self.knapp_hartung:
            return "random effects (REML) and Knapp–Hartung limits"
        return "random effects (REML)"

    def rows_at(self, r: float) -> list[EffectRow]:
        """Every row's fit at one of the values of r."""
        return [row for row in self.effects.fitted_rows if row.r_hyp == r]

    @property
    def main_rows(self) -> list[EffectRow]:
        return self.rows_at(self.two_stage_r)

    @property
    def main_table(self) -> pd.DataFrame:
        """The rows of the effects table that have the main r."""
        table = self.effects.table
        return table[table["r_hyp"] == self.two_stage_r]

    @cached_property
    def fitted_rs(self) -> list[float]:
        return distinct_rs(self.effects.table["r_hyp"])

    @cached_property
    def two_stage_r(self) -> float:
        """The main correlation of two-stage pooling, which must have been fitted."""
        preferred = [PAPERS_R]
        if self.enrolled:
            preferred.insert(0, ENROLLED_R)
        if self.r is not None:
            preferred.insert(0, self.r)
        for wanted in preferred:
            match = matching_r(wanted, self.fitted_rs)
            if match is not None:
                return match
        return self.fitted_rs[0]

    @property
    def likelihood_r(self) -> float:
        if self.r is not None:
            return float(self.r)
        if self.enrolled and len(self.fitted_rs) == 1:
            return self.fitted_rs[0]
        return ENROLLED_R

    @cached_property
    def entries(self) -> list[Entry]:
        return entries_of(self.source)[0]

    @property
    def has_counts(self) -> bool:
        """Whether each arm's results are known, as they are but in an effects file of format 1."""
        return all(entry.has_counts for entry in self.entries)

    @cached_property
    def screened(self) -> Screened:
        return screen(self.entries, self.selection)

    def choice(self, family: str, measure: str) -> Choice:
        """The comparisons of this family and measure, with those that have no events."""
        choice = decide(self.screened, replace(self.selection, family=family), measure).or_refuse()
        return replace(choice, categories=categories_of(self.source.table))


def leads_of(request: Request) -> tuple[list["Finding"], list[str]]:
    """The results that lead, in order, and warnings about any that could not be had.

    If rows wait for a decision, this raises their questions.
    """
    if request.has_counts:
        leads, warnings = _from_counts(request)
    else:
        leads, warnings = _from_effects_alone(request)
    for place, lead in enumerate(leads):
        if lead.absolute:  # a risk that the user gives is that of the first outcome only
            leads[place] = replace(lead, control_risk=request.control_risk)
            break
    return leads, warnings


def _from_counts(request: Request) -> tuple[list["Finding"], list[str]]:
    # With no row placed, trying one analysis still brings out any question about the outcomes.
    placed = request.screened.analyses or [(BEHAVIOUR, RECOMMENDED.measure)]
    leads: list[Finding] = []
    warnings: list[str] = []
    questions: list[str] = []
    for family, analysis in product(FAMILIES, [RECOMMENDED, RATES, HEDGES_G]):
        if (family, analysis.measure) not in placed:
            continue
        try:
            choice = request.choice(family, analysis.measure)
        except RowsWait as error:
            if family == DEATHS and leads:  # they are no part of the main results
                warnings.append(f"Deaths by suicide are not pooled: {error}")
            else:
                questions += error.problems
            continue
        except NothingToPool:
            continue  # the ledger gives each row's reason

        outcome = _outcome_of(choice)
        if all(comparison.no_events for comparison in choice.comparisons):
            trials = listed(comparison.label for comparison in choice.comparisons)
            warnings.append(f"For {outcome} there is no ratio: nobody in {trials} had an event.")
        elif analysis is RECOMMENDED:
            try:
                leads.append(find(request, family, METHODS[request.method]))
            except InputError as error:
                leads.append(find(request, family, RECOMMENDED))
                warnings.append(
                    f"The method {request.method} gives no result for {outcome}, so the "
                    f"recommended relative risk leads. The reason: {error}"
                )
        else:
            leads.append(find(request, family, analysis))
    if questions:
        raise RowsWait(*dict.fromkeys(questions))
    return leads, warnings


def _from_effects_alone(request: Request) -> tuple[list["Finding"], list[str]]:
    """An effects file of format 1 holds no counts, so only two-stage results can lead."""
    leads = []
    for family in dict(request.screened.analyses):
        for analysis in (TWO_STAGE_RR, TWO_STAGE_D):
            try:
                leads.append(find(request, family, analysis))
            except RowsWait:
                raise
            except InputError:
                continue
            break
    warning = (
        "These effects come from a file that does not hold each arm's results, so only Ellis's "
        "analysis can be shown. Refit the study table for the full report."
    )
    return leads, [warning]


def find(request: Request, family: str, analysis: Analysis) -> "Finding":
    """Run one analysis. It raises ``InputError`` if the rows do not allow it."""
    return Finding(request, family, analysis, _result(request, family, analysis))


def _result(request: Request, family: str, analysis: Analysis) -> Result:
    if analysis in TWO_STAGE:
        return pool(
            request.effects.table,
            analysis.measure,
            request.model,
            r=request.two_stage_r,
            family=family,
            knapp_hartung=request.knapp_hartung,
            every_row=request.selection.every_row,
            prefer=request.selection.prefer,
        )
    if not request.has_counts:
        raise InputError("these effects lack each arm's results. Refit the study table.")
    choice = request.choice(family, analysis.measure)
    if analysis is RECOMMENDED:
        return from_choice(choice, request.horizon)
    if analysis is LIKELIHOOD:
        result = by_likelihood(choice, request.likelihood_r, request.horizon)
        used = [row.position for row in result.choice.rows]
        return replace(result, _chosen=request.main_table.iloc[used])  # for its subgroups
    if analysis is RATES:
        return pool_rates(choice)
    if analysis is HEDGES_G:
        return pool_scores(choice, request.model, request.knapp_hartung)
    return pool_risks(choice)


@dataclass(frozen=True, eq=False)
class Finding:
    """One analysis of one family of outcomes, with what a reader needs beside its result."""

    request: Request
    family: str
    analysis: Analysis
    result: Result
    control_risk: float | None = None  # with none, the median of the control arms is taken

    @property
    def id(self) -> str:
        return f"{self.family}-{self.analysis.key}"

    def worded(self, text: str) -> str:
        """One of the analysis's texts, with the horizon, model, population and r filled in."""
        request = self.request
        blanks: dict[str, object] = {"horizon": request.horizon, "model": request.model_in_words}
        if self.analysis is LIKELIHOOD:
            blanks["r"] = request.likelihood_r
        elif self.analysis in TWO_STAGE:
            blanks["r"] = request.two_stage_r
            blanks["population"] = POPULATIONS[request.effects.population]
        return text.format_map(blanks)

    @property
    def name(self) -> str:
        """Of the result, such as "relative risk over 1 year"."""
        return self.worded(self.analysis.name)

    @property
    def outcome(self) -> str:
        """What was counted, as a sentence names it."""
        return self.analysis.counting + _outcome_of(self.result.choice)

    @property
    def limits(self) -> str:
        """Such as "95% credible interval 0.59 to 1.05"."""
        return f"{self.analysis.kind_of_interval} {self.result.interval.limits}"

    @property
    def prediction(self) -> str:
        """The limits for a new trial, unless they only repeat the result's own."""
        result, new = self.result, self.result.for_new_trial
        if new is None or len(result.studies) == 1 or new.limits == result.interval.limits:
            return ""
        return new.limits

    @cached_property
    def absolute(self) -> AbsoluteEffect | None:
        """A relative risk per 1,000. A control arm with no events counts towards the median."""
        request, interval = self.request, self.result.interval
        if interval.scale is not RELATIVE_RISK or math.isnan(interval.estimate):
            return None
        if self.result.two_stage:
            risks = self._fitted_control_risks()
        else:
            comparisons = request.choice(self.family, self.analysis.measure).comparisons
            risks = control_risks(comparisons, request.horizon)
        return AbsoluteEffect.of(interval, request.horizon, self.control_risk, risks)

    def _fitted_control_risks(self) -> np.ndarray:
        """Each trial's control risk at the horizon, in the population of the fit."""
        entries = [*self.result.choice.rows, *self.left_out(Why.NO_EVENTS)]
        rows = self.request.main_table.iloc[sorted(entry.position for entry in entries)]
        return rows.groupby("study")["q_con"].first().dropna().to_numpy()

    def left_out(self, code: Why) -> dict[Entry, str]:
        """The rows that the result lacks for this cause, each with its reason."""
        fates = self.result.choice.fates
        return {entry: fate.reason for entry, fate in fates.items() if fate.code == code}

    @cached_property
    def warnings(self) -> list[str]:
        """Those about how its rows were read, then the result's own, then the absolute effect's."""
        result = self.result
        warnings = [] if result.two_stage else self._doubts()  # two stages give their own
        warnings += result.warnings
        for entry, reason in self.left_out(Why.UNUSABLE).items():  # the ledger cannot know of these
            if entry.measure == "proportion":
                warnings.append(f"This analysis leaves out {entry.label}: {reason}.")
        if self.absolute:
            warnings += self.absolute.warnings
        return warnings

    def _doubts(self) -> list[str]:
        """Those about how the rows were read. Saved effects keep them only as the rows' notes."""
        studies, choice = self.request.studies, self.result.choice
        if studies is None:
            return warnings_on_rows(choice, self.request.main_rows, "likelihood")
        doubts = []
        for doubt in doubts_in_reading(studies, choice):
            # A doubt about the windows does not touch a result that converts none.
            if self.result.is_converted or doubt not in studies.account.assumptions:
                doubts.append(doubt)
        return doubts

    @cached_property
    def checks(self) -> list[Check]:
        """The result's own variants, and the other relative risks that belong beside it."""
        r, checks = self.request.r, self.result.variants()
        if self.analysis is RECOMMENDED and r is not None:
            checks.append(self._by(LIKELIHOOD, f"likelihood alone at r = {r:g}"))
        elif self.analysis in (LIKELIHOOD, TWO_STAGE_RR):
            checks.append(self._by(RECOMMENDED, "shbmeta's recommended Bayesian analysis"))
            checks.append(as_usual(self.result, self._by(MANTEL_HAENSZEL).interval))
        return checks

    def _by(self, analysis: Analysis, label: str = "") -> Check:
        return tried(label, lambda: _result(self.request, self.family, analysis))

    @cached_property
    def moderators(self) -> tuple[list[Contrasts], list[str]]:
        """How the result varies with the columns that the user named, and which make subgroups.

        A fitted value describes one population, and cannot explain the effect in another.
        """
        request = self.request
        if not request.moderators or len(self.result.lines) < 2:
            return [], []
        is_of_the_fit = self.result.two_stage or (self.analysis is LIKELIHOOD and request.enrolled)
        usable, refused = [], []
        for name in request.moderators:
            if is_of_the_fit or name not in FITTED_COLUMNS:
                usable.append(name)
            else:
                remark = f"The column {name} is a moderator only in the two stages, which fit it."
                refused.append(Contrasts([remark]))
        values = request.main_table[usable]
        contrasts, categories = moderators_of(self.result, values, request.likelihood_r)
        return refused + contrasts, categories


def _outcome_of(choice: Choice) -> str:
    """Our own name for the outcomes that are understood, and the user's for any other."""
    kinds, own_names = set(), {}
    for row in choice.rows:
        kind, name = choice.places[row].kind, row.outcome or row.instrument
        kinds.add(kind)
        if kind is None and name:
            turned = "not having " if row.higher_is_better and row.measure == "proportion" else ""
            own_names[name.casefold()] = f"{turned}“{name}”"
    names = [name for kind, name in _OUTCOMES.items() if kind in kinds]
    names += own_names.values()
    return listed(names, _MOST_NAMES, last="or") or "the outcome"
