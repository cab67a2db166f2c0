"""The words that open a result: what it is, what it supports, and its absolute effect.

Paragraphs of methods and results. Each sentence is there only if what it says was done.

What a reviewer copies into a review: a summary of findings, and methods and results.
"""

import html
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...display import figure, show
from ...estimation.effects import ENROLLED_R
from ...messages import capitalised, counted, listed
from ...version import __version__
from ..choosing.entries import LeftOut, Why
from ..choosing.people import Comparison
from ..intervals import Interval, as_printed, includes_no_effect, supported_range
from ..pooling.posterior import BETA_SD, TAU_SCALE
from ..pooling.recommended import AbsoluteEffect
from ..pooling.usual import RatioOfRates
from .analyses import Analysis, Lead, Request, Review, is_converted

_FEW_TRIALS = 5  # up to this many, the prior does most to set the spread between trials


@dataclass(frozen=True)
class PerThousand:
    """An absolute effect as it is printed."""

    control: str
    treated: str
    treated_limits: str
    change: str  # such as "43 fewer", or "no difference"
    unit: str  # the words that follow it
    range_of_change: str


@dataclass(frozen=True)
class Opening:
    """The top of a result's section."""

    title: str
    measure: str
    interval: Interval
    kind_of_interval: str
    absolute: PerThousand | None
    sentences: tuple[str, ...]
    asides: tuple[str, ...]  # in smaller type, beneath the forest plot


def per_thousand(effect: AbsoluteEffect | None) -> PerThousand | None:
    """With a control risk of 0 there is nothing to print."""
    if effect is None or effect.control_risk == 0:
        return None
    change, least, most = effect.per_1000
    control, treated = effect.people(1000 * effect.control_risk), effect.people(1000 * effect.risk)
    return PerThousand(
        control=control,
        treated=treated,
        treated_limits=f"{effect.people(1000 * effect.low)} to {effect.people(1000 * effect.high)}",
        change=effect.change(change),
        unit="in 1,000 people" if control == treated else "per 1,000",
        range_of_change=f"{effect.change(least)} to {effect.change(most)}",
    )


def population_of(request: Request) -> str:
    """Whom the two-stage results describe."""
    return "among those enrolled" if request.enrolled else "in the source population"


def measure_of(analysis: Analysis, request: Request) -> str:
    """The name of a result, as a sentence has it."""
    over = f"over {request.horizon_in_words}"
    if analysis in (Analysis.RECOMMENDED, Analysis.LIKELIHOOD):
        return f"relative risk {over}"
    if analysis is Analysis.RATES:
        return "ratio of rates"
    if analysis is Analysis.HEDGES_G:
        return "standardised difference (Hedges' g)"
    if analysis is Analysis.TWO_STAGE_D:
        return f"standardised difference (Cohen's d) {population_of(request)}"
    if analysis is Analysis.NEYMAN_RUBIN:
        return f"Neyman–Rubin relative risk {over} {population_of(request)}"
    return f"relative risk {over} {population_of(request)}"


def kind_of_interval(analysis: Analysis) -> str:
    """Only the recommended relative risk is Bayesian."""
    if analysis is Analysis.RECOMMENDED:
        return "95% credible interval"
    return "95% confidence interval"


def evidence_of(lead: Lead, request: Request) -> str:
    """Such as "17 trials with 18,042 participants"."""
    trials = counted(len(lead.finding.overview.studies), "trial")
    if request.every_row or math.isnan(lead.participants):  # people may count twice, or be unknown
        return trials
    return f"{trials} with {counted(lead.participants, 'participant')}"


def about_empty_side(lead: Lead) -> list[str]:
    """The events themselves, if they all fell on one side: no ratio can then be trusted alone."""
    with_intervention = sum(one.exp.events for one in lead.choice.comparisons)
    under_control = sum(one.con.events for one in lead.choice.comparisons)
    if under_control == 0:
        people = counted(with_intervention, "participant")
        return [f"With the intervention {people} had an event, and under control none did."]
    if with_intervention == 0:
        people = counted(under_control, "participant")
        return [f"Under control {people} had an event, and with the intervention none did."]
    return []


def opening_of(lead: Lead, request: Request) -> Opening:
    """What a reader who reads nothing else should know."""
    finding = lead.finding
    sentences = [
        f"This rests on {evidence_of(lead, request)}.",
        *about_empty_side(lead),
        supported_range(finding.interval),
    ]
    if lead.prediction is not None:
        sentences.append(f"In a new trial, the true value could lie from {lead.prediction.limits}.")
    absolute = per_thousand(lead.absolute)
    if absolute is not None and lead.absolute is not None:
        sentences.append(
            f"If {absolute.control} in 1,000 would have an event under control "
            f"({lead.absolute.source}), {absolute.treated} would with the intervention."
        )
    if lead.without_events:
        sentences.append(
            f"There were no events in {listed(lead.without_events)}, which can say nothing about "
            "a ratio."
        )
    measure = measure_of(finding.analysis, request)
    return Opening(
        title=lead.title,
        measure=capitalised(measure),
        interval=finding.interval,
        kind_of_interval=kind_of_interval(finding.analysis),
        absolute=absolute,
        sentences=tuple(sentences),
        asides=(_whose(finding.analysis, request), *_how(lead, request), *_outcomes(lead)),
    )


def _whose(analysis: Analysis, request: Request) -> str:
    """What the result describes, and whether the analysis is Ellis's."""
    if analysis is Analysis.RECOMMENDED:
        return (
            "This is shbmeta's recommended analysis, not Ellis's. It describes people like those "
            "enrolled. A credible interval holds the true ratio with 95% probability, given the "
            "model and its priors."
        )
    if analysis is Analysis.LIKELIHOOD:
        return (
            "This analysis, by likelihood, is shbmeta's and not Ellis's. It describes people like "
            f"those enrolled, and assumes a correlation of r = {request.likelihood_r:g} between a "
            "person's outcomes in two successive years."
        )
    if analysis is Analysis.RATES:
        return (
            "This analysis is shbmeta's, not Ellis's. It compares mean numbers of episodes, and "
            "not the numbers of people who had one."
        )
    if analysis is Analysis.HEDGES_G:
        return (
            "Hedges' g is the difference in scores at follow-up over their SD. Positive is better."
        )
    whose = "Ellis's analysis"
    if request.enrolled:
        whose += ", but for those enrolled"
    return (
        f"This is {whose}. It assumes a correlation of r = {request.two_stage_r:g} between a "
        "person's outcomes before and after enrolment."
    )


def _how(lead: Lead, request: Request) -> list[str]:
    """What the recommended relative risk rests on, so that its table of checks can be read."""
    if lead.finding.analysis is not Analysis.RECOMMENDED:
        return []
    horizon = request.horizon_in_words
    if is_converted(lead.finding, request):
        sentences = [f"Follow-up is converted to {horizon} in three ways, which are averaged."]
    else:
        sentences = [f"Follow-up lasted {horizon}, so nothing is converted."]
    if 1 < len(lead.finding.overview.studies) <= _FEW_TRIALS:
        sentences.append(
            "With so few trials, the spread between them rests mostly on the prior. If they differ "
            "greatly, the interval is too narrow."
        )
    return sentences


def _outcomes(lead: Lead) -> list[str]:
    """The outcomes in the user's own words, with the number of comparisons that have each."""
    tally = Counter(trial.outcome or "not named" for trial in lead.finding.overview.trials)
    if set(tally) == {"not named"}:
        return []
    named = [f"{name} ({number})" for name, number in tally.items()]
    return [f"Outcomes used: {'; '.join(named)}."]


def methods(review: Review) -> str:
    """How the rows were chosen, and how each result that leads was reached."""
    sentences = [f"We analysed the data using shbmeta {__version__}."]
    sentences += _choice_of_rows(review.leads, review.request)
    described: dict[tuple[str, ...], list[str]] = {}  # outcomes that were analysed alike
    for lead in review.leads:
        described.setdefault(tuple(_analysis(lead, review.request)), []).append(lead.outcome)
    for (first, *rest), outcomes in described.items():
        sentences += [f"For {' and for '.join(outcomes)}, {first}", *rest]
    return " ".join(sentences)


def _choice_of_rows(leads: Sequence[Lead], request: Request) -> list[str]:
    left_out: list[LeftOut] = []
    comparisons: list[Comparison] = []
    for lead in leads:
        left_out += lead.choice.left_out
        comparisons += lead.choice.comparisons
    reasons = {gone.code for gone in left_out}

    sentences = []
    if request.every_row:
        sentences.append("Every outcome and window was used, so a participant can count twice.")
    if Why.OTHER_OUTCOME in reasons:
        sentences.append("Each trial gave one outcome, with attempts preferred to self-harm.")
    if Why.OTHER_WINDOW in reasons:
        nearest = request.horizon or "six months"
        sentences.append(f"Of a trial's windows of follow-up, we used that nearest {nearest}.")
    if Why.NOT_PREFERRED in reasons and request.prefer:
        order = ", then ".join(request.prefer)
        sentences.append(f"Where a trial gave several results, we preferred {order}.")
    if Why.NO_EVENTS in reasons:
        sentences.append("Trials with no events did not contribute to a ratio.")
    if any(len(comparison.rows) > 1 for comparison in comparisons):
        sentences.append("In trials with several arms, each participant was counted once.")
    if any(comparison.design_effect != 1 for comparison in comparisons):
        sentences.append("A design effect allowed for clustering where one was given.")
    if any(comparison.rows[0].higher_is_better for comparison in comparisons):
        sentences.append("Outcomes on which higher is better were reversed.")
    return sentences


def _analysis(lead: Lead, request: Request) -> list[str]:
    """The first sentence follows "For self-harm,"."""
    finding = lead.finding
    if finding.analysis is Analysis.RECOMMENDED:
        sentences = _recommended(lead, request)
    elif finding.analysis is Analysis.LIKELIHOOD:
        sentences = _likelihood(lead, request)
    elif isinstance(finding.result, RatioOfRates):
        sentences = _rates(lead, finding.result)
    elif finding.analysis is Analysis.HEDGES_G:
        sentences = ["we calculated Hedges' g from the scores at follow-up."]
        if not finding.is_one_trial:
            sentences.append(f"Trials were pooled by inverse variance, {_model(request)}.")
    else:
        sentences = [f"we estimated the {measure_of(finding.analysis, request)}."]
        sentences += two_stage_methods(request, pooled=len(finding.overview.trials) > 1)

    done = [check.in_a_paper or check.label for check in lead.checks if check.interval]
    if len(done) == 1:
        sentences.append(f"A sensitivity analysis used {done[0]}.")
    elif done:
        sentences.append(f"Sensitivity analyses used {listed(list(dict.fromkeys(done)))}.")
    if lead.moderators is not None:
        sentences += [found.methods for found in lead.moderators.contrasts if found.methods]
    return sentences


def _model(request: Request) -> str:
    if request.model == "fixed":
        return "with fixed effects"
    if request.knapp_hartung:
        return "with random effects (REML) and Knapp–Hartung limits"
    return "with random effects (REML)"


def _from_the_counts(request: Request) -> str:
    return (
        f"we estimated the relative risk over {request.horizon_in_words} among those enrolled "
        "from the binomial likelihood, with no continuity correction."
    )


def _recommended(lead: Lead, request: Request) -> list[str]:
    sentences = [_from_the_counts(request)]
    if is_converted(lead.finding, request):
        sentences.append(
            "Risks were converted to that horizon by an extension of Ellis's (2021) gamma mixture "
            "of Poisson processes, averaging over three assumptions about how much people differ "
            "and whether their rates fall."
        )
    prior = f"a normal prior (mean 0, SD {BETA_SD}) on the log relative risk"
    if len(lead.finding.overview.trials) == 1:
        sentences.append(f"The model was Bayesian, with {prior}.")
    else:
        sentences.append(
            f"We used a Bayesian random-effects model, with {prior} and a half-normal prior "
            f"(scale {TAU_SCALE}) on its SD between trials."
        )
    sentences.append("We report the posterior median and central interval.")
    return sentences


def _likelihood(lead: Lead, request: Request) -> list[str]:
    sentences = [_from_the_counts(request)]
    if is_converted(lead.finding, request):
        sentences.append(
            "Risks were converted to that horizon by an extension of Ellis's (2021) gamma mixture "
            f"of Poisson processes, at a correlation of r = {request.likelihood_r:g} between two "
            "successive years."
        )
    if len(lead.finding.overview.trials) == 1:
        sentences.append("The interval came from the likelihood ratio.")
    else:
        sentences.append(
            "Trials were pooled with normal random effects. The interval came from the likelihood "
            "ratio, with Bartlett's correction for the number of trials."
        )
    return sentences


def _rates(lead: Lead, result: RatioOfRates) -> list[str]:
    sentences = ["we took the ratio of the arms' mean counts."]
    assumed = f"a gamma mixture of Poisson counts at a correlation of r = {ENROLLED_R}"
    if not result.without_sds:
        sentences.append("Its variance came from the arms' SDs.")
    else:
        sentences.append(f"Where an arm's SD was not reported, its variance was that of {assumed}.")
    if any(0 in (one.exp.mean, one.con.mean) for one in lead.choice.comparisons):
        sentences.append("An arm with no episodes was given half of one.")
    if len(lead.finding.overview.trials) > 1:
        sentences.append("Log ratios were pooled by inverse variance, with random effects (REML).")
    return sentences


def two_stage_methods(request: Request, pooled: bool) -> list[str]:
    """Ellis's analysis as it was run, with the rules that are ours."""
    if request.enrolled:
        fitted = "We used the estimators of Ellis (2021), with those enrolled as the population."
    else:
        fitted = (
            "Following Ellis (2021), each trial was fitted under its entry criterion, which was "
            "then removed."
        )
    sentences = [
        fitted,
        "The correlation between baseline and control follow-up was assumed to be "
        f"r = {request.two_stage_r:g}.",
        "By shbmeta's rules, a trial that cannot reach r is fitted at 0.9 of the largest "
        "correlation that it can, a missing baseline is taken from the control arm, and an empty "
        "cell is given half an event.",
    ]
    first_row = request.effects.table.iloc[0]
    if not first_row["replicates"]:
        return [*sentences, "No bootstrap was run, so there are no standard errors."]
    sentences.append(
        "Each trial's standard errors and intervals came from a parametric bootstrap "
        f"({first_row['replicates']:,} replicates, seed {first_row['seed']})."
    )
    if pooled:
        sentences.append(f"Effects were pooled by generalised least squares, {_model(request)}.")
    return sentences


def results(review: Review) -> str:
    """Each result that leads, with its absolute effect and how far it holds."""
    sentences = []
    for lead in review.leads:
        sentences += _result(lead, review.request)
    return " ".join(sentences)


def _result(lead: Lead, request: Request) -> list[str]:
    finding, interval = lead.finding, lead.finding.interval
    limits = f"{kind_of_interval(finding.analysis)} {interval.limits}"
    if lead.prediction is not None:
        limits += f"; 95% prediction interval {lead.prediction.limits}"
    if not interval.scale.is_ratio:
        limits += "; positive is benefit"
    sentences = [
        f"For {lead.outcome}, in {evidence_of(lead, request)}, the "
        f"{measure_of(finding.analysis, request)} was {interval.point} ({limits})."
    ]

    sentences += about_empty_side(lead)
    absolute = per_thousand(lead.absolute)
    if absolute is not None:
        sentences.append(
            f"At a control risk of {absolute.control} per 1,000, that is {absolute.change} "
            f"{absolute.unit} ({absolute.range_of_change})."
        )

    return sentences + _sensitivity_results(lead)


def _sensitivity_results(lead: Lead) -> list[str]:
    others = {check.label: check.interval for check in lead.checks if check.interval is not None}
    if len(others) < 2:
        return [f"With {label}, the estimate was {other}." for label, other in others.items()]

    scale = lead.finding.interval.scale
    estimates = [interval.estimate for interval in others.values()]
    lowest, highest = as_printed(scale, min(estimates)), as_printed(scale, max(estimates))
    span = lowest if lowest == highest else f"from {lowest} to {highest}"
    including = sum(includes_no_effect(interval) for interval in others.values())
    if including == 0:
        intervals = "no interval"
    elif including == len(others):
        intervals = "every interval"
    else:
        intervals = f"{including} of the {len(others)} intervals"
    null = "1" if scale.is_ratio else "0"
    return [f"In sensitivity analyses the estimate was {span}, and {intervals} included {null}."]


_NOT_GIVEN = "–"
_CERTAINTY = "For the reviewer to judge"


@dataclass(frozen=True)
class FindingsRow:
    """One row of a summary of findings, in the columns that Cochrane reviews use."""

    outcome: str
    with_control: str
    with_intervention: str
    relative_effect: str
    participants: str
    comments: str

    def cells(self) -> dict[str, str]:
        """The row under its headings."""
        return {
            "Outcome": self.outcome,
            "Risk with control": self.with_control,
            "Risk with intervention (95% interval)": self.with_intervention,
            "Relative effect (95% interval)": self.relative_effect,
            "Participants (trials)": self.participants,
            "Certainty of the evidence (GRADE)": _CERTAINTY,
            "Comments": self.comments,
        }


@dataclass(frozen=True, repr=False)
class WriteUp:
    """What :func:`write_up` returns. It displays as the table and the two paragraphs.

    Attributes
    ----------
    methods, results : str
        Two paragraphs for a paper.
    table : DataFrame
        A summary of findings, with a row for each outcome. Its certainty is left to the reviewer.
    warnings : tuple of str
        What to read before using any of it.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta.report import write_up
    >>> print(write_up(shbmeta.trials()).results)
    For suicide attempts or self-harm, in 17 trials with 18,042 participants, the relative ...
    """

    methods: str
    results: str
    rows: tuple[FindingsRow, ...]
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame([row.cells() for row in self.rows])

    def __repr__(self) -> str:
        table = show(self.table, warnings=self.warnings)
        return f"{table!r}\n\nMethods. {self.methods}\n\nResults. {self.results}"

    def _repr_html_(self) -> str:
        return (
            f"{show(self.table, warnings=self.warnings)._repr_html_()}"
            '<div class="shbmeta tex2jax_ignore mathjax_ignore">'
            f"<p><b>Methods.</b> {html.escape(self.methods)}</p>"
            f"<p><b>Results.</b> {html.escape(self.results)}</p></div>"
        )


def write_up_of(review: Review) -> WriteUp:
    """The write-up of the results that lead."""
    warnings = list(review.warnings)
    for lead in review.leads:
        warnings += lead.warnings
    return WriteUp(
        methods=methods(review),
        results=results(review),
        rows=tuple(_row(lead, review.request) for lead in review.leads),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _better_or_worse(difference: float) -> str:
    return f"{abs(difference):.2f} {'worse' if difference < 0 else 'better'}"


def _row(lead: Lead, request: Request) -> FindingsRow:
    finding, interval = lead.finding, lead.finding.interval
    outcome, comments = lead.title, []
    with_control = with_intervention = relative_effect = _NOT_GIVEN

    if not interval.scale.is_ratio:
        limits = f"{_better_or_worse(interval.low)} to {_better_or_worse(interval.high)}"
        with_intervention = f"SMD {_better_or_worse(interval.estimate)} ({limits})"
        comments.append(f"The standardised mean difference (SMD) is {interval.scale.name}.")
    elif finding.analysis is Analysis.RATES:
        rate = float(np.median([one.con.mean / one.years for one in lead.choice.comparisons]))
        estimate, low, high = rate * np.exp([interval.estimate, interval.low, interval.high])
        with_control = f"{figure(rate)} per person-year"
        with_intervention = f"{figure(estimate)} per person-year ({figure(low)} to {figure(high)})"
        relative_effect = f"Rate ratio {interval}"
        comments.append("Rates, not risks.")
    else:
        outcome += f", over {request.horizon_in_words}"
        relative_effect = f"RR {interval}"
        absolute = per_thousand(lead.absolute)
        if absolute is not None:
            with_control = f"{absolute.control} per 1,000"
            with_intervention = f"{absolute.treated} per 1,000 ({absolute.treated_limits})"
        if finding.analysis is Analysis.RECOMMENDED:
            comments.append("Credible intervals.")
        if is_converted(finding, request):
            comments.append("Follow-up was converted.")

    participants = counted(len(finding.overview.studies), "trial")
    if not (request.every_row or math.isnan(lead.participants)):
        participants = f"{lead.participants:,.0f} ({participants})"
    return FindingsRow(
        outcome=outcome,
        with_control=with_control,
        with_intervention=with_intervention,
        relative_effect=relative_effect,
        participants=participants,
        comments=" ".join(comments),
    )
