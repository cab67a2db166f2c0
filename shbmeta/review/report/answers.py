"""One trial's crude relative risk, and the words for its estimates and for its fit.

One trial's recommended result beside the paper's, as a table and as a passage to quote.

This opens every study's chapter. It adds no formula: each result comes from its own function.
"""

import math
from dataclasses import dataclass

from ...display import Displayed, Shown, figure, show
from ...errors import InputError
from ...estimation.effects import ENROLLED_R, Effects, fit_in_words
from ...estimation.fitting import fit
from ...estimation.notes import NoteCode, has_no_events, in_words
from ...estimation.rows import EffectRow, effect_rows
from ...study.study import Study
from ..intervals import Interval
from ..pooling.methods import FEW_EVENTS
from ..pooling.pool import pool
from ..pooling.recommended import relative_risk
from ..pooling.usual import hedges_g, ratio_of_rates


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


def likelihood_ratio(study: Study, horizon: str) -> Result:
    """The relative risk at the horizon by likelihood, from the row's counts and window alone."""
    events_exp = study.figures["events_exp"]
    events_con = study.figures["events_con"]
    if events_exp + events_con == 0:
        return Result()
    counts = Study(
        "One trial",
        followup=study.followup,
        n_exp=study.n_exp,
        events_exp=events_exp,
        n_con=study.n_con,
        events_con=events_con,
        design_effect=study.design_effect,
    )
    effects = fit(counts, ENROLLED_R, replicates=0, population="enrolled", horizon=horizon)
    logs = pool(effects, "log_rr", method="likelihood").rows.iloc[0]
    return Result(math.exp(logs["estimate"]), math.exp(logs["ci_low"]), math.exp(logs["ci_high"]))


def crude_ratio_of(study: Study) -> Result:
    """The relative risk in a trial's own window, with its 95% likelihood interval."""
    if study.measure != "proportion":
        raise InputError(f"{study.study} reports means. A crude ratio needs a row of proportions.")
    return likelihood_ratio(study, study.followup)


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
class _Recommended:
    """The result that a report of this one row would lead with."""

    short_name: str  # as in a table's cell
    name: str  # as in a sentence
    result: Result
    kind_of_interval: str = "95% confidence interval"
    caveat: str = ""  # a sentence that must go wherever the result is quoted
    control_risk: float = math.nan
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class Answers(Displayed):
    """What :func:`answers` returns. It displays as a table."""

    study: Study
    effects: Effects  # the paper's analysis
    _recommended: _Recommended
    _crude: Result | None  # only a row of proportions has one
    _reported: str
    _edited: bool

    @property
    def recommended(self) -> Result:
        """The relative risk over one year; for counts the ratio of rates, and for scores g."""
        return self._recommended.result

    @property
    def paper(self) -> Result:
        """The paper's relative risk, or its d if the row is of scores."""
        if self.study.measure == "score":
            return self._d
        if self._row.no_events:  # the two half events would give a ratio, but it means nothing
            return Result()
        return Result(self._row.rr, self._row.rr_low, self._row.rr_high)

    @property
    def _row(self) -> EffectRow:
        return effect_rows(self.effects.table)[0]

    @property
    def _d(self) -> Result:
        return Result(self._row.d, self._row.d_low, self._row.d_high, is_ratio=False)

    def summary(self) -> Shown:
        """A line for each analysis, with warnings above and assumptions beneath."""
        study, recommended = self.study, self._recommended
        name = "Recommended, over 1 year" if study.measure == "proportion" else "Recommended"
        result = f"{recommended.short_name} {recommended.result}"
        lines = [_line(name, result, recommended.control_risk), *self._paper_lines()]
        if self._crude is not None:
            risk = study.figures["events_con"] / study.n_con
            lines.append(_line(f"Crude, over {study.followup}", f"RR {self._crude}", risk))
        if self._reported and not self._edited:
            lines.append(_line("The trial's authors", self._reported))

        notes = [_POPULATIONS, *recommended.notes, _about_the_fit(self._row)]
        if self._edited:
            notes.append(_EDITED)
        return show(lines, *notes, warnings=self._warnings())

    def _paper_lines(self) -> list[dict[str, str]]:
        if self.study.measure == "score":
            return [_line("The paper's", f"d {self._d}")]
        name = "The paper's, over 1 year"
        if not self.paper.exists:
            return [_line(name, f"RR {self.paper}")]
        return [
            _line(name, f"RR {self.paper}", self._row.q_con),
            _line("The paper's d", str(self._d)),
        ]

    def _warnings(self) -> list[str]:
        row = self._row
        warnings = [_MADE_UP] if self.study.illustrative else []
        if row.no_events:
            return [*warnings, "Neither arm has an event, so the arms cannot be compared."]

        warnings += self._recommended.warnings
        if row.has_note(NoteCode.INTERVALS_TOO_NARROW):
            warnings.append(
                "The paper's intervals are too narrow, because the bootstrap fails when an arm has "
                "no events."
            )
        elif self.study.measure != "score" and smallest_cell(self.study) < FEW_EVENTS:
            warnings.append(
                f"An arm has fewer than {FEW_EVENTS} with an event, or without one, so the "
                "intervals are rough."
            )
        if row.is_fragile or row.status == "r_unattainable":
            warnings.append(f"The paper's fit is {fit_in_words(row)}, so do not rely on its d.")
        for note in row.notes:
            if note.is_warning:
                warnings.append(f"In the paper's analysis, {in_words(note.detail)}.")
        return warnings

    @property
    def sentence(self) -> str:
        """Both results with their intervals, worded for a paper."""
        sentences = [_what_was_seen(self.study)]
        if self.study.illustrative:
            sentences.insert(0, "Illustrative: made-up numbers, not a trial's result.")
        if self._row.no_events:
            sentences.append("With no events, no effect could be estimated.")
            return " ".join(sentences)

        recommended = self._recommended
        value = recommended.result.in_words(recommended.kind_of_interval)
        sentences.append(f"Among those enrolled, {recommended.name} was {value}.")
        if recommended.caveat:
            sentences.append(recommended.caveat)
        sentences.append(self._paper_sentence())

        assumed = [in_words(note.text) for note in self._row.notes if note.code in _QUOTED]
        if assumed:
            sentences.append(f"Notes: {'; '.join(assumed)}.")
        return " ".join(sentences)

    def _paper_sentence(self) -> str:
        row = self._row
        if row.status == "no_solution":
            return "Ellis's model could not be fitted."
        results = f"a d of {self._d.in_words('95% bootstrap interval')}"
        if self.study.measure != "score":
            ratio = self.paper.in_words("95% bootstrap interval")
            results = f"a one-year relative risk of {ratio} and a d of {self._d}"
        sentence = (
            f"For the source population, at a correlation of {figure(row.r, 2)}, Ellis's method "
            f"gave {results}."
        )
        if row.status == "r_unattainable":
            sentence += f" That is a fallback fit, because {row.r_hyp:g} could not be reached."
        if row.is_fragile:
            sentence += " That fit is fragile."
        if row.has_note(NoteCode.INTERVALS_TOO_NARROW):
            sentence += " Its intervals are too narrow, because one arm had no events."
        return sentence


def answers_for(
    study: Study, published: Study | None = None, reported: str = "", r: float = 0.3
) -> Answers:
    """One trial's recommended result beside the paper's, each with its 95% interval."""
    crude = crude_ratio_of(study) if study.measure == "proportion" else None
    edited = published is not None and _results(study) != _results(published)
    return Answers(study, fit(study, r), _recommend(study), crude, reported, edited)


def _recommend(study: Study) -> _Recommended:
    row = study.replace(provenance=None)  # the table has its own warning for a made-up row
    if study.measure == "score":
        return _for_scores(row)
    if study.measure == "count":
        return _for_counts(row)
    return _for_proportions(row)


def _for_scores(study: Study) -> _Recommended:
    g = hedges_g(study)
    line = g.table.iloc[0]
    result = Result(line["estimate"], line["ci_low"], line["ci_high"], is_ratio=False)
    return _Recommended("Hedges' g", "Hedges' g", result, warnings=g.warnings)


def _for_counts(study: Study) -> _Recommended:
    if has_no_events(study):
        return _Recommended("Ratio of rates", "the ratio of rates", Result())
    rates = ratio_of_rates(study)
    caveat = ""
    if 0 in (study.figures["mean_exp"], study.figures["mean_con"]):
        caveat = "With no events in one arm, that estimate rests on half an event."
    elif study.sd_exp is None or study.sd_con is None:
        caveat = "That interval rests on an assumed spread of the counts."
    return _Recommended(
        "Ratio of rates",
        "the ratio of rates",
        Result(rates.estimate, rates.low, rates.high),
        caveat=caveat,
        notes=rates.notes,
        warnings=rates.warnings,
    )


def _for_proportions(study: Study) -> _Recommended:
    if has_no_events(study):
        return _Recommended("RR", "the relative risk", Result())
    risks = relative_risk(study)
    caveat = ""
    if 0 in (study.figures["events_exp"], study.figures["events_con"]):
        caveat = "With no events in one arm, that estimate rests mostly on the prior."
    return _Recommended(
        "RR",
        "the relative risk over one year",
        Result(risks.estimate, risks.low, risks.high),
        kind_of_interval="95% credible interval",
        caveat=caveat,
        control_risk=risks.absolute().control_risk,
        warnings=risks.warnings,
    )


def _results(study: Study) -> tuple[object, ...]:
    """What the row says was observed, without the baseline and the design."""
    experimental = (study.n_exp, study.events_exp, study.mean_exp, study.sd_exp)
    control = (study.n_con, study.events_con, study.mean_con, study.sd_con)
    return (study.outcome, study.followup, experimental, control)


def smallest_cell(study: Study) -> float:
    """The smallest cell of the trial's two-by-two table or, for counts, its smaller total."""
    figures = study.figures
    if study.measure == "count":
        return min(study.n_exp * figures["mean_exp"], study.n_con * figures["mean_con"])
    events_exp, events_con = figures["events_exp"], figures["events_con"]
    return min(events_exp, study.n_exp - events_exp, events_con, study.n_con - events_con)


def _line(analysis: str, result: str, control_risk: float = math.nan) -> dict[str, str]:
    cells = {"Analysis": analysis, "Result (95% interval)": result}
    if not math.isnan(control_risk):
        cells["Control risk"] = f"{control_risk:.1%}"
    return cells


def _about_the_fit(row: EffectRow) -> str:
    texts = [f"the fit is {fit_in_words(row)}"]
    for note in row.notes:
        if not note.is_warning and note.code not in _SAID_ELSEWHERE:
            texts.append(in_words(note.text))
    return f"In the paper's analysis, {'; '.join(texts)}."


def _what_was_seen(study: Study) -> str:
    """A sentence that gives each arm's result as the analyses took it."""
    figures = study.figures
    outcome = ""
    if study.outcome and not study.higher_is_better:  # turned counts are not of the outcome named
        outcome = f" ({study.outcome})"
    if study.measure == "proportion":
        return (
            f"In {study.study}, {figures['events_exp']:,} of {study.n_exp:,} in the experimental "
            f"arm and {figures['events_con']:,} of {study.n_con:,} controls had an event{outcome} "
            f"within {study.followup}."
        )
    what = f"number of events{outcome} in {study.followup}"
    if study.measure == "score":
        what = f"score{outcome}"
    return (
        f"In {study.study}, the mean {what} was {figures['mean_exp']:g} among {study.n_exp:,} in "
        f"the experimental arm and {figures['mean_con']:g} among {study.n_con:,} controls."
    )
