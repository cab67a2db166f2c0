"""What a reviewer copies into a review: a summary of findings, and methods and results.

A step is mentioned only if it was taken. The page takes some of its own sentences from here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...display import Displayed, Shown, figure, show
from ...messages import capitalised, counted, listed
from ...version import __version__
from ..intervals import survival
from ..reading.records import Why
from .analyses import RATES, Finding, Request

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
class WriteUp(Displayed):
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
        return pd.DataFrame(map(FindingsRow.cells, self.rows))

    def summary(self) -> Shown:
        """The table, with the warnings above it and the two paragraphs beneath."""
        paragraphs = f"Methods. {self.methods}", f"Results. {self.results}"
        return show(self.table, *paragraphs, warnings=self.warnings)


def write_up_of(request: Request, leads: Sequence[Finding], warnings: Sequence[str]) -> WriteUp:
    """The write-up of the results that lead. The ``warnings`` are about any that are missing."""
    methods = [f"We analysed the data using shbmeta {__version__}."]
    methods += _choice_of_rows(request, leads)
    results = []
    outcomes_by_analysis: dict[str, list[str]] = {}
    for lead in leads:
        outcomes_by_analysis.setdefault(_analysis(lead), []).append(lead.outcome)
        results += _result(lead)
        warnings = [*warnings, *lead.warnings]
    for analysis, outcomes in outcomes_by_analysis.items():
        methods.append(f"For {' and for '.join(outcomes)}, {analysis}")
    return WriteUp(
        methods=" ".join(methods),
        results=" ".join(results),
        rows=tuple(map(_row, leads)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


# Methods


def _choice_of_rows(request: Request, leads: Sequence[Finding]) -> list[str]:
    selection = request.selection
    nearest, order = selection.horizon or "six months", ", then ".join(selection.prefer)
    rules = {
        Why.OTHER_OUTCOME: "Each trial gave one outcome, with attempts preferred to self-harm.",
        Why.OTHER_WINDOW: f"Of a trial's windows of follow-up, we used that nearest {nearest}.",
        Why.NOT_PREFERRED: f"Where a trial gave several results, we preferred {order}.",
        Why.NO_EVENTS: "Trials with no events did not contribute to a ratio.",
    }
    sentences = []
    if selection.every_row:
        sentences.append("Every outcome and window was used, so a participant can count twice.")
    for lead in leads:
        for code, rule in rules.items():
            if lead.left_out(code):
                sentences.append(rule)
        for comparison in lead.result.choice.comparisons:
            if len(comparison.rows) > 1:
                sentences.append("In trials with several arms, each participant was counted once.")
            if comparison.design_effect != 1:
                sentences.append("A design effect allowed for clustering where one was given.")
            if comparison.rows[0].higher_is_better:
                sentences.append("Outcomes on which higher is better were reversed.")
    return list(dict.fromkeys(sentences))


def _analysis(lead: Finding) -> str:
    """How a result was reached and checked, in words that can follow "For self-harm,"."""
    analysis = lead.analysis
    sentences = [analysis.methods]
    if lead.result.is_converted:
        sentences.append(analysis.conversion)
    sentences.append(analysis.of_several if len(lead.result.lines) > 1 else analysis.of_one)
    text = lead.worded(" ".join(filter(None, sentences)))
    if lead.result.two_stage:
        text += f" {two_stage_methods(lead.request)}"

    done = listed(check.in_a_paper or check.label for check in lead.checks if check.interval)
    if done:
        text += f" Sensitivity analysis used {done}."
    comparisons, _ = lead.moderators
    for contrasts in comparisons:
        if contrasts.rows:
            text += f" {contrasts.methods}"
    return text


def two_stage_methods(request: Request) -> str:
    """Ellis's analysis as it was run, with the rules that are ours."""
    text = (
        "Following Ellis (2021), each trial was fitted under its entry criterion, which was then "
        "removed."
    )
    if request.enrolled:
        text = "We used the estimators of Ellis (2021), with those enrolled as the population."
    text += (
        " The correlation between baseline and control follow-up was assumed to be "
        f"r = {request.two_stage_r:g}. By shbmeta's rules, a trial that cannot reach r is fitted "
        "at 0.9 of the largest correlation that it can, a missing baseline is taken from the "
        "control arm, and an empty cell is given half an event."
    )
    first, *others = request.main_rows
    if not first.replicates:
        return f"{text} No bootstrap was run, so there are no standard errors."
    text += (
        " Each trial's standard errors and intervals came from a parametric bootstrap "
        f"({first.replicates:,} replicates, seed {first.seed})."
    )
    if others:
        text += f" Any pooling was by generalised least squares, with {request.model_in_words}."
    return text


# Results


def _result(lead: Finding) -> list[str]:
    """A result, with its absolute effect and how far it holds."""
    sentences = [statement(lead), *about_empty_side(lead)]
    if lead.absolute:
        sentences.append(lead.absolute.sentence)
    survives = survival(lead.result.interval, lead.checks)
    if survives:
        sentences += ["We tested this result in sensitivity analyses.", *survives]
    return sentences


def statement(finding: Finding) -> str:
    """A result in one sentence, with all that it takes to read the number."""
    limits = finding.limits
    if finding.prediction:
        limits += f"; 95% prediction interval {finding.prediction}"
    if not finding.result.scale.is_ratio:
        limits += "; positive is benefit"
    return (
        f"For {finding.outcome}, in {evidence_of(finding)}, the {finding.name} was "
        f"{finding.result.interval.point} ({limits})."
    )


def evidence_of(finding: Finding) -> str:
    """Such as "17 trials with 18,042 participants"."""
    trials = counted(len(finding.result.studies), "trial")
    people = _participants(finding)
    if people:
        return f"{trials} with {counted(people, 'participant')}"
    return trials


def _participants(finding: Finding) -> float | None:
    """Everyone in the trials that were pooled, unless some count twice or the file does not say."""
    people = sum(one.exp.n + one.con.n for one in finding.result.choice.comparisons)
    if finding.request.selection.every_row or math.isnan(people):
        return None
    return people


def about_empty_side(finding: Finding) -> list[str]:
    """The events themselves, if they all fell on one side: no ratio can then be trusted alone."""
    with_intervention = under_control = 0.0
    for comparison in finding.result.choice.comparisons:
        with_intervention += comparison.exp.events
        under_control += comparison.con.events
    if 0 not in (with_intervention, under_control):
        return []
    return [
        f"The events all fell on one side: {with_intervention:,.0f} with the intervention, and "
        f"{under_control:,.0f} under control."
    ]


# The summary of findings


def _row(lead: Finding) -> FindingsRow:
    interval, outcome = lead.result.interval, capitalised(lead.outcome)
    with_control = with_intervention = relative_effect = _NOT_GIVEN
    comments = lead.analysis.comment

    if not interval.scale.is_ratio:
        estimate, low, high = map(
            _better_or_worse, [interval.estimate, interval.low, interval.high]
        )
        with_intervention = f"SMD {estimate} ({low} to {high})"
        comments = f"The standardised mean difference (SMD) is {interval.scale.name}."
    elif lead.analysis is RATES:
        rate = np.median([one.con.mean / one.years for one in lead.result.choice.comparisons])
        estimate, low, high = map(figure, rate * np.array(interval.ratios))
        with_control = f"{figure(rate)} per person-year"
        with_intervention = f"{estimate} per person-year ({low} to {high})"
        relative_effect = f"Rate ratio {interval}"
    else:
        outcome += f", over {lead.request.horizon}"
        relative_effect = f"RR {interval}"
        if lead.result.is_converted:
            comments += " Follow-up was converted."
    effect = lead.absolute
    if effect and effect.control_risk:
        risks = np.array([effect.control_risk, effect.risk, effect.low, effect.high])
        control, estimate, low, high = map(effect.people, 1000 * risks)
        with_control = f"{control} per 1,000"
        with_intervention = f"{estimate} per 1,000 ({low} to {high})"

    participants = counted(len(lead.result.studies), "trial")
    people = _participants(lead)
    if people:
        participants = f"{people:,.0f} ({participants})"
    return FindingsRow(
        outcome, with_control, with_intervention, relative_effect, participants, comments.strip()
    )


def _better_or_worse(difference: float) -> str:
    return f"{abs(difference):.2f} {'worse' if difference < 0 else 'better'}"
