"""The functions of ``shbmeta.compare`` in version 0.2 that ``answers`` and ``crude_ratio`` replace.

They describe those enrolled by one conversion, at r = 0.65, and not by the recommended three.
"""

import math

from ..display import Shown, figure, show
from ..errors import InputError
from ..estimation.effects import ENROLLED_R
from ..estimation.fitting import fit
from ..estimation.notes import in_words, notes_on_data
from ..estimation.rows import EffectRow, effect_rows
from ..review.pooling.methods import FEW_EVENTS
from ..review.report.answers import Result, likelihood_ratio, smallest_cell
from ..study.row import design_of
from ..study.study import Study

_RESULT = "Result (95% interval)"


def _number(ratio: float) -> str:
    if ratio == math.inf:
        return "infinity"
    return f"{ratio:.2f}" if ratio >= 0.01 else figure(ratio, 1)


def _in_words(ratio: Result) -> str:
    if not ratio.exists:
        return "not estimable"
    if not ratio.low < ratio.high:
        return _number(ratio.estimate)
    return f"{_number(ratio.estimate)} ({_number(ratio.low)} to {_number(ratio.high)})"


def relative_risk(study: Study, horizon: str = "") -> str:
    """The RR among those enrolled, with its 95% likelihood interval. With no horizon, the crude."""
    if study.measure != "proportion":
        return "not estimable"
    return _in_words(likelihood_ratio(study, horizon or study.followup))


def side_by_side(study: Study, reported: str = "", r: float = 0.3) -> Shown:
    """The result as ``reported``, crude, by the paper's analysis and for those enrolled."""
    if study.measure == "score":
        raise InputError(f"{study.study} reports scores, which have no relative risk. Use fit.")
    smallest = smallest_cell(design_of(study, 0))
    replicates = 1000 if smallest > 0 else 0
    (paper,) = effect_rows(fit(study, r, replicates).table)
    plain = study.replace(
        baseline=None, baseline_events=None, baseline_value=None, baseline_iqr=None
    )

    figures = study.figures
    if study.measure == "count":
        (enrolled,) = effect_rows(fit(plain, ENROLLED_R, replicates, population="enrolled").table)
        enrolled_ratio = Result(enrolled.rr, enrolled.rr_low, enrolled.rr_high)
        means = figures["mean_exp"] / figures["mean_con"] if figures["mean_con"] else math.nan
        crude = {_RESULT: f"Ratio of means {_in_words(Result(means))}"}
    else:
        (enrolled,) = effect_rows(fit(plain, ENROLLED_R, 0, population="enrolled").table)
        enrolled_ratio = likelihood_ratio(study, "1 year")
        risk = figures["events_con"] / study.n_con
        crude = {_RESULT: f"RR {relative_risk(study)}", "Control risk": f"{risk:.1%}"}

    lines: dict[str, object] = {}
    if reported:
        lines["The trial's authors"] = {_RESULT: reported}
    lines[f"Crude, over {study.followup}"] = crude
    paper_ratio = Result(paper.rr, paper.rr_low, paper.rr_high)
    lines["The paper's analysis, over 1 year"] = _line(paper, paper_ratio)
    lines["Those enrolled, over 1 year"] = _line(enrolled, enrolled_ratio)

    inputs = "; ".join(in_words(note.text) for note in notes_on_data(study))
    notes = [
        f"The paper's analysis: {_how(paper)}. Those enrolled: {_how(enrolled)}.",
        f"Inputs: {inputs or 'as given'}.",
    ]
    if smallest < FEW_EVENTS:
        notes.append(
            f"An arm has under {FEW_EVENTS} with an event, or without: intervals are rough."
        )
    return show(lines, *notes, label="Analysis")


def _line(row: EffectRow, ratio: Result) -> dict[str, object]:
    risk = "" if math.isnan(row.q_con) else f"{row.q_con:.1%}"
    return {_RESULT: f"RR {_in_words(ratio)}", "Control risk": risk, "d": row.d}


def _how(row: EffectRow) -> str:
    at_r = f"at r = {figure(row.r if math.isfinite(row.r) else row.r_hyp, 2)}"
    if row.status == "no_solution":
        return f"no solution {at_r}"
    if row.status == "r_unattainable":
        return f"a fallback fit {at_r}"
    if row.is_fragile:
        return f"a fragile fit {at_r}"
    return f"fitted {at_r}"


def banner(study: Study) -> str:
    """A line of Markdown on whether the row's numbers are made up, by its ``provenance``."""
    if study.illustrative:
        return (
            "> **Illustrative inputs.** This row has made-up numbers, so its results are not the "
            "trial's. Once you have entered the real figures, change `provenance` to `reported`."
        )
    return "The row above is treated as a real trial's. Check its figures before you cite a result."
