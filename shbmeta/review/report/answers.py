"""One trial's recommended result beside the paper's, as a table and as a passage to quote.

This opens every study's chapter. It adds no formula: each result comes from its own function.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...display import Displayed, Shown, figure, show
from ...errors import InputError
from ...estimation.effects import ENROLLED_R, Effects, fit_in_words
from ...estimation.fitting import fit
from ...estimation.notes import NoteCode, detail_of, has_no_events, in_words
from ...estimation.rows import RESULTS, EffectRow
from ...messages import Level
from ...study.row import Design
from ...study.study import Study
from ..choosing.choice import Selection, select
from ..intervals import Interval
from ..pooling.methods import FEW_EVENTS
from ..pooling.pool import by_likelihood
from ..pooling.recommended import control_risks, relative_risk
from ..pooling.usual import hedges_g, ratio_of_rates
from ..result import Result as PooledResult

# For each kind of row: the recommended result's names in the table and in a sentence, and its
# kind of interval.
_NAMES = {
    "proportion": ("RR", "the relative risk over one year", "95% credible interval"),
    "count": ("Ratio of rates", "the ratio of rates", "95% confidence interval"),
    "score": ("Hedges' g", "Hedges' g", "95% confidence interval"),
}
_ANALYSES: dict[str, Callable[[Study], PooledResult]] = {
    "proportion": relative_risk,
    "count": ratio_of_rates,
    "score": hedges_g,
}
_BOOTSTRAP = "95% bootstrap interval"

_POPULATIONS = (
    "The recommended result describes those enrolled, and the paper's the source population."
)
_MADE_UP = (
    "Illustrative inputs. This row has made-up numbers, so its results are not the trial's. Once "
    "you have entered the real figures, change provenance to 'reported'."
)
_EDITED = (
    "The results entered differ from the published ones, so the authors' line is left out. If they "
    "are not the trial's, change provenance to 'illustrative'."
)
# The table has words of its own for these notes of a fit, or they concern its replicates alone.
_SAID_ELSEWHERE = (
    NoteCode.ILLUSTRATIVE,
    NoteCode.R_FROM_QUARTILES,
    NoteCode.INTERVALS_TOO_NARROW,
    NoteCode.REPLICATES_MISSED_R,
    NoteCode.REPLICATES_MISSED_IQR,
)
# These go with the results into a paper.
_QUOTED = (
    NoteCode.RECONSTRUCTED,
    NoteCode.HIGHER_IS_BETTER,
    NoteCode.DESIGN_EFFECT,
    NoteCode.BASELINE_AS_CONTROL,
    NoteCode.BASELINE_RATE,
    NoteCode.EMPTY_ARM,
    NoteCode.HALF_EVENT,
)


@dataclass(frozen=True)
class Result:
    """An estimate with its 95% limits, never as logs. Whatever could not be found is NaN."""

    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    is_ratio: bool = True  # and otherwise a difference, such as d or g

    def __str__(self) -> str:
        return self.in_words()

    @property
    def exists(self) -> bool:
        """Whether there is an estimate."""
        return not math.isnan(self.estimate)

    def in_words(self, kind: str = "") -> str:
        """The estimate with its limits in brackets, after the ``kind`` of interval if given."""
        if not self.exists:
            return "not estimable"
        if self.is_ratio:
            interval = Interval.of_ratios(self.estimate, self.low, self.high)
            estimate, limits = interval.point, interval.limits
        else:  # d is often near 0 in the source population, so it has a third decimal
            estimate, limits = f"{self.estimate:.3f}", f"{self.low:.3f} to {self.high:.3f}"
        if not self.low < self.high:
            return estimate
        if kind:
            return f"{estimate} ({kind} {limits})"
        return f"{estimate} ({limits})"


@dataclass(frozen=True, repr=False, eq=False)
class Answers(Displayed):
    """What :func:`answers` returns. It displays as a table."""

    study: Study
    effects: Effects  # the paper's analysis
    _pooled: PooledResult | None  # the recommended one, unless neither arm has an event
    _reported: str
    _edited: bool

    @property
    def recommended(self) -> Result:
        """The relative risk over one year; for counts the ratio of rates, and for scores g."""
        if self._pooled is None:
            return Result()
        interval = self._pooled.interval
        if interval.scale.is_ratio:
            return Result(*interval.ratios)
        return Result(interval.estimate, interval.low, interval.high, is_ratio=False)

    @property
    def paper(self) -> Result:
        """The paper's relative risk, or its d if the row is of scores."""
        row = self._row
        if row.is_score:
            return self._d
        if row.no_events:  # the two half events would give a ratio, but it means nothing
            return Result()
        return Result(row.rr, row.rr_low, row.rr_high)

    @property
    def _row(self) -> EffectRow:
        return self.effects.fitted_rows[0]

    @property
    def _d(self) -> Result:
        row = self._row
        return Result(row.d, row.d_low, row.d_high, is_ratio=False)

    def summary(self) -> Shown:
        """A line for each analysis, with warnings above and assumptions beneath."""
        row, pooled = self._row, self._pooled
        name, risk = "Recommended", math.nan
        if pooled is not None and row.measure == "proportion":
            name = "Recommended, over 1 year"
            (risk,) = control_risks(pooled.choice.comparisons, pooled.horizon)
        lines = [_line(name, f"{_NAMES[row.measure][0]} {self.recommended}", risk)]
        if not row.is_score:
            risk = row.q_con if self.paper.exists else math.nan
            lines.append(_line("The paper's, over 1 year", f"RR {self.paper}", risk))
        if row.is_score or self.paper.exists:
            lines.append(_line("The paper's d", str(self._d)))
        if row.measure == "proportion":
            crude, risk = crude_ratio_of(self.study), row.events_con / row.n_con
            lines.append(_line(f"Crude, over {row.followup}", f"RR {crude}", risk))
        if self._reported and not self._edited:
            lines.append(_line("The trial's authors", self._reported))

        notes = [_POPULATIONS]
        if pooled is not None and row.measure == "count":
            notes += pooled.notes
        assumed = [f"the fit is {fit_in_words(row)}"]
        for note in row.notes:
            if note.level is Level.NOTE and note.code not in _SAID_ELSEWHERE:
                assumed.append(in_words(note.text))
        notes.append(f"In the paper's analysis, {'; '.join(assumed)}.")
        if self._edited:
            notes.append(_EDITED)
        return show(lines, *notes, warnings=self._warnings())

    def _warnings(self) -> list[str]:
        row = self._row
        warnings = [_MADE_UP] if row.made_up else []
        if self._pooled is None:
            return [*warnings, "Neither arm has an event, so the arms cannot be compared."]
        warnings += [*self._pooled.warnings, *_doubts_about(row)]
        if smallest_cell(row) < FEW_EVENTS:
            warnings.append(
                f"An arm has fewer than {FEW_EVENTS} with an event, or without one, so the "
                "intervals are rough."
            )
        for note in row.notes:
            if note.level is Level.WARNING:
                warnings.append(f"In the paper's analysis, {in_words(detail_of(note))}.")
        return warnings

    @property
    def sentence(self) -> str:
        """Both results with their intervals, worded for a paper."""
        row = self._row
        text = _what_was_seen(row)
        if row.made_up:
            text = f"Illustrative: made-up numbers, not a trial's result. {text}"
        if row.no_events:
            return f"{text} With no events, no effect could be estimated."

        _, name, kind_of_interval = _NAMES[row.measure]
        text += f" Among those enrolled, {name} was {self.recommended.in_words(kind_of_interval)}."
        if row.has_note(NoteCode.EMPTY_ARM):
            text += " With no events in one arm, that estimate rests mostly on assumptions."
        elif row.measure == "count" and math.isnan(row.sd_exp + row.sd_con):
            text += " That interval rests on an assumed spread of the counts."

        results = f"a d of {self._d.in_words(_BOOTSTRAP)}"
        if not row.is_score:
            ratio = self.paper.in_words(_BOOTSTRAP)
            results = f"a one-year relative risk of {ratio} and a d of {self._d}"
        if row.status == "no_solution":
            text += " Ellis's model could not be fitted."
        else:
            text += (
                f" For the source population, at a correlation of {figure(row.r, 2)}, Ellis's "
                f"method gave {results}."
            )
        sentences = [text, *_doubts_about(row)]
        assumed = [in_words(note.text) for note in row.notes if note.code in _QUOTED]
        if assumed:
            sentences.append(f"Notes: {'; '.join(assumed)}.")
        return " ".join(sentences)


def answers_for(study: Study, published: Study | None, reported: str, r: float) -> Answers:
    """One trial's recommended result beside the paper's, each with its 95% interval."""
    effects, pooled = fit(study, r), None
    if not has_no_events(study):  # the table has its own warning for a made-up row
        pooled = _ANALYSES[study.measure](study.replace(provenance=None))
    edited = published is not None and _results(study) != _results(published)
    return Answers(study, effects, pooled, reported, edited)


def crude_ratio_of(study: Study) -> Result:
    """The relative risk in a trial's own window, with its 95% likelihood interval."""
    if study.measure != "proportion":
        raise InputError(f"{study.study} reports means. A crude ratio needs a row of proportions.")
    return likelihood_ratio(study, study.followup)


def likelihood_ratio(study: Study, horizon: str) -> Result:
    """The relative risk at the horizon by likelihood, from the row's counts and window alone."""
    if has_no_events(study):
        return Result()
    counts = Study(
        "One trial",
        followup=study.followup,
        n_exp=study.n_exp,
        events_exp=study.figures["events_exp"],
        n_con=study.n_con,
        events_con=study.figures["events_con"],
        design_effect=study.design_effect,
    )
    choice = select(counts, Selection(), "proportion")
    return Result(*by_likelihood(choice, ENROLLED_R, horizon).interval.ratios)


def smallest_cell(row: Design) -> float:
    """The smallest cell of the trial's two-by-two table or, for counts, its smaller total.

    For scores it is NaN.
    """
    exp, con = row.exp, row.con
    if row.measure == "count":
        return min(exp.n * exp.mean, con.n * con.mean)
    return min(exp.events, exp.n - exp.events, con.events, con.n - con.events)


def _doubts_about(row: EffectRow) -> list[str]:
    """What must go with the paper's result, in the table and in the passage alike."""
    doubts = []
    if row.has_note(NoteCode.INTERVALS_TOO_NARROW):
        doubts.append(
            "The bootstrap fails when an arm has no events, so its intervals are too narrow."
        )
    if row.is_fragile or row.status == "r_unattainable":
        doubts.append(f"Ellis's fit is {fit_in_words(row)}, so its d is not to be relied on.")
    return doubts


def _results(study: Study) -> list[object]:
    """What the row says was observed, without the baseline and the design."""
    return list(map(study.columns.get, ["outcome", "followup", *RESULTS]))


def _line(analysis: str, result: str, control_risk: float = math.nan) -> dict[str, str]:
    cells = {"Analysis": analysis, "Result (95% interval)": result}
    if not math.isnan(control_risk):
        cells["Control risk"] = f"{control_risk:.1%}"
    return cells


def _what_was_seen(row: Design) -> str:
    """A sentence that gives each arm's result as the analyses took it."""
    outcome = ""
    if row.outcome and not row.higher_is_better:  # turned counts are not of the outcome named
        outcome = f" ({row.outcome})"
    exp, con = f"{row.n_exp:,.0f} in the experimental arm", f"{row.n_con:,.0f} controls"
    if row.measure == "proportion":
        return (
            f"In {row.study}, {row.events_exp:,.0f} of {exp} and {row.events_con:,.0f} of {con} "
            f"had an event{outcome} within {row.followup}."
        )
    what = f"number of events{outcome} in {row.followup}"
    if row.measure == "score":
        what = f"score{outcome}"
    return (
        f"In {row.study}, the mean {what} was {row.mean_exp:g} among {exp} and {row.mean_con:g} "
        f"among {con}."
    )
