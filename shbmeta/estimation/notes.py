"""The notes on a fitted row: every assumption and correction behind it.

A note is a Message, with a code that the program acts on and a text that a person reads. No
decision rests on the text, so any wording here can be changed freely. The codes are saved in
effects files, so they never change. See "The effects table".

The codes and their wording come first, and then the functions that choose a row's notes, in the
order in which those appear in the table.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum

import numpy as np

from ..display import figure
from ..messages import Level, Message
from ..model.mixture import finite
from ..model.roots import FALLBACK
from ..study.study import Study, looks_over_a_lifetime
from .equations import observed

SEPARATOR = "; "  # between the notes in a cell of the table
SATURATED = 0.95  # a risk above this leaves a relative risk no room to differ from 1
_TOO_SPREAD = 1.3  # the ratio of a count's SD to the model's, past which the SEs mislead


class NoteCode(StrEnum):
    """What a note is about."""

    # How the row was understood.
    ILLUSTRATIVE = "illustrative"
    RECONSTRUCTED = "reconstructed"
    CRITERION = "criterion"
    ENROLLED = "enrolled"
    HIGHER_IS_BETTER = "higher_is_better"
    DESIGN_EFFECT = "design_effect"
    UNUSED_FIGURES = "unused_figures"
    DOUBTFUL_READING = "doubtful_reading"

    # What was assumed or corrected in its data.
    BASELINE_AS_CONTROL = "baseline_as_control"
    BASELINE_RATE = "baseline_rate"
    AGES = "ages"
    EMPTY_ARM = "empty_arm"
    HALF_EVENT = "half_event"  # in a full arm, or in an empty or full baseline
    HALF_EVENT_SETS_DIRECTION = "half_event_sets_direction"
    NO_EVENTS = "no_events"

    # How the fit went.
    NO_SOLUTION = "no_solution"
    RISK_NEAR_ONE = "risk_near_one"
    R_FROM_QUARTILES = "r_from_quartiles"
    R_UNATTAINABLE = "r_unattainable"
    FRAGILE = "fragile"
    COUNTS_TOO_SPREAD = "counts_too_spread"

    # How the bootstrap went.
    INTERVALS_TOO_NARROW = "intervals_too_narrow"
    REPLICATES_FAILED = "replicates_failed"
    REPLICATES_MISSED_R = "replicates_missed_r"
    REPLICATES_MISSED_IQR = "replicates_missed_iqr"
    INTERVAL_MISSES_ESTIMATE = "interval_misses_estimate"

    OTHER = "other"  # not one of ours, such as a remark typed into a saved file

    @classmethod
    def _missing_(cls, value: object) -> "NoteCode":
        return cls.OTHER


# The text of each note. The braces stand for whatever is particular to the row.
WORDING = {
    NoteCode.ILLUSTRATIVE: "illustrative: made-up numbers, not a trial's result",
    NoteCode.RECONSTRUCTED: "some inputs reconstructed from published summaries",
    NoteCode.CRITERION: "criterion read as {}",
    NoteCode.ENROLLED: "those enrolled are the population, so {}",
    NoteCode.HIGHER_IS_BETTER: "higher is better, so {}",
    NoteCode.DESIGN_EFFECT: "variances multiplied by a design effect of {}",
    NoteCode.UNUSED_FIGURES: "not used by this design: {}",
    NoteCode.DOUBTFUL_READING: "warning: {}",
    NoteCode.BASELINE_AS_CONTROL: "baseline assumed the same as control",
    NoteCode.BASELINE_RATE: "baseline rate assumed to be {}",
    NoteCode.AGES: "{}",
    NoteCode.EMPTY_ARM: "{}",
    NoteCode.HALF_EVENT: "{}",
    NoteCode.HALF_EVENT_SETS_DIRECTION: "warning: {}",
    NoteCode.NO_EVENTS: "no events in either arm",
    NoteCode.NO_SOLUTION: "{}",
    NoteCode.RISK_NEAR_ONE: "{}, which pins the relative risk and its SE",
    NoteCode.R_FROM_QUARTILES: "{} comes from the median and IQR",
    NoteCode.R_UNATTAINABLE: "the hypothesised r cannot be reached, so {}",
    NoteCode.FRAGILE: "fragile: {}",
    NoteCode.COUNTS_TOO_SPREAD: "warning: {}",
    NoteCode.INTERVALS_TOO_NARROW: (
        "no replicate falls below the half event, so the intervals may be too narrow"
    ),
    NoteCode.REPLICATES_FAILED: "{} replicates failed and are left out of the SEs",
    NoteCode.REPLICATES_MISSED_R: "{} replicates could not reach r",
    NoteCode.REPLICATES_MISSED_IQR: "{} replicates could not reach their IQR",
    NoteCode.INTERVAL_MISSES_ESTIMATE: "warning: {}",
    NoteCode.OTHER: "{}",
}

# A pooled result repeats these notes of its rows. The first two concern the half event and the
# bootstrap, which only two-stage pooling uses.
TWO_STAGE_WARNINGS = (NoteCode.HALF_EVENT_SETS_DIRECTION, NoteCode.INTERVAL_MISSES_ESTIMATE)
WARNINGS = (*TWO_STAGE_WARNINGS, NoteCode.DOUBTFUL_READING, NoteCode.COUNTS_TOO_SPREAD)

_WHAT_IS_TURNED = {
    "proportion": "those without the outcome are counted as having an event",
    "count": "the sign of d is turned, but the relative risks are of the good outcome",
    "score": "the sign of d is turned",
}
_EFFECTS_IN_WORDS = {"d": "d", "rr": "the RR", "nr_rr": "the Neyman-Rubin RR"}
_COLUMNS_IN_WORDS = {
    "events_exp": "the experimental arm's count",
    "mean_exp": "the experimental arm's mean",
    "sd_exp": "the experimental arm's SD",
    "events_con": "the control arm's count",
    "mean_con": "the control arm's mean",
    "sd_con": "the control arm's SD",
    "baseline_events": "the baseline count",
    "baseline_value": "the baseline figure",
    "baseline_sd": "the baseline SD",
    "baseline_iqr": "the baseline IQR",
}


def notes_on_entry(study: Study, population: str) -> Iterator[Message]:
    """How the row, as it was entered, has been understood."""
    if study.has_criterion:
        yield worded(NoteCode.CRITERION, study.criterion_in_words)
        if population == "enrolled" and study.measure == "score":
            yield worded(NoteCode.ENROLLED, "the threshold is set aside")
        elif population == "enrolled":
            yield worded(NoteCode.ENROLLED, "the criterion and baseline are set aside")
    if study.higher_is_better:
        yield worded(NoteCode.HIGHER_IS_BETTER, _WHAT_IS_TURNED[study.measure])
    if study.design_effect > 1:
        yield worded(NoteCode.DESIGN_EFFECT, f"{study.design_effect:g}")
    for doubt in study.warnings:
        yield worded(NoteCode.DOUBTFUL_READING, doubt)


def notes_on_data(study: Study) -> Iterator[Message]:
    """What is assumed about the row, whatever r is."""
    if study.illustrative:
        yield worded(NoteCode.ILLUSTRATIVE)
    elif str(study.extra.get("provenance")).lower() == "reconstructed":
        yield worded(NoteCode.RECONSTRUCTED)

    if study.known.kind == "same as control":
        yield worded(NoteCode.BASELINE_AS_CONTROL)
    elif study.known.kind == "assumed rate":
        yield worded(NoteCode.BASELINE_RATE, f"{study.baseline_value:g} a year")

    yield from _notes_on_half_events(study)
    if has_no_events(study):
        yield worded(NoteCode.NO_EVENTS)
    elif study.measure == "proportion" and _half_event_sets_direction(study):
        detail = "the half event reversed or erased the direction that the counts show"
        yield worded(NoteCode.HALF_EVENT_SETS_DIRECTION, detail)

    if study.unused:
        yield worded(NoteCode.UNUSED_FIGURES, ", ".join(study.unused))
    if study.measure != "score" and looks_over_a_lifetime(study.history, study.known):
        for detail in _assumed_about_ages(study):
            yield worded(NoteCode.AGES, detail)


def has_no_events(study: Study) -> bool:
    """Whether neither arm had any event."""
    return not any(study.arm_figures)


def _notes_on_half_events(study: Study) -> Iterator[Message]:
    """A note for each cell that ``equations.observed`` moves by half an event."""
    figures = study.figures
    for count, mean, n, code_if_empty in [
        ("events_exp", "mean_exp", study.n_exp, NoteCode.EMPTY_ARM),
        ("events_con", "mean_con", study.n_con, NoteCode.EMPTY_ARM),
        ("baseline_events", "baseline_value", study.baseline_n or 1, NoteCode.HALF_EVENT),
    ]:
        is_a_median = mean == "baseline_value" and study.known.kind == "median"
        if figures.get(count) == 0:
            yield worded(code_if_empty, f"{count} of 0 in {n} taken as 0.5")
        elif figures.get(count) == n:
            yield worded(NoteCode.HALF_EVENT, f"{count} of {n} in {n} taken as {n - 0.5}")
        elif figures.get(mean) == 0 and not is_a_median:
            yield worded(code_if_empty, f"{mean} of 0 taken as 0.5/{n}")


def _half_event_sets_direction(study: Study) -> bool:
    """Whether the arms compare one way as counted, and another way with the half event."""
    figures = study.figures
    _, corrected_con, corrected_exp = observed(study, figures)
    as_counted = figures["events_con"] / study.n_con - figures["events_exp"] / study.n_exp
    return np.sign(as_counted) != np.sign(corrected_con - corrected_exp)


def _assumed_about_ages(study: Study) -> Iterator[str]:
    """What is assumed about the spread of ages, which matters only to a lifetime window."""
    ages = study.ages
    if ages is None or ages.low == ages.high:
        return
    if ages.mean is None:
        shape = "evenly spread" if ages.sd is None else "centred"
        yield f"ages assumed {shape} over {ages.low:g} to {ages.high:g}"
    elif ages.sd is None:
        yield "ages taken from their range and mean alone"
    if ages.too_wide_for_a_normal:
        yield "age SD too large for a truncated normal, so a U-shaped density is used"


def notes_on_fit(
    study: Study, fitted: Mapping[str, float], r: float, horizon: str
) -> Iterator[Message]:
    """What had to give for the row to be fitted at this r. ``fitted`` is what ``solve`` found."""
    if fitted.get("q_con", 0) > SATURATED:
        detail = f"control risk over {horizon} is above {SATURATED:.0%}"
        yield worded(NoteCode.RISK_NEAR_ONE, detail)

    if study.measure == "count":
        excess = _excess_variance(study, fitted["alpha"], fitted["rate_base"])
        if excess > _TOO_SPREAD**2 * study.design_effect:
            yield worded(
                NoteCode.COUNTS_TOO_SPREAD,
                f"the SDs given are {math.sqrt(excess):.1f} times the model's, so the SEs are too "
                f"small. To allow for that, enter a design effect of {excess:.1f}",
            )

    if "iqr" in fitted:
        yield worded(NoteCode.R_FROM_QUARTILES, f"r = {figure(fitted['r'])}")
        if fitted["unattainable"]:
            yield worded(
                NoteCode.FRAGILE,
                f"the model cannot reach an IQR of {study.baseline_iqr:g} at this median, "
                f"so it is fitted at {figure(fitted['iqr'])}",
            )
        return
    r_max = fitted["r_max"]
    if fitted["unattainable"]:
        yield worded(NoteCode.R_UNATTAINABLE, f"fitted at {FALLBACK} of r_max = {figure(r_max)}")
    elif r > FALLBACK * r_max:
        yield worded(NoteCode.FRAGILE, f"r is close to r_max = {figure(r_max)}")


def _excess_variance(study: Study, alpha: float, rate_base: float) -> float:
    """The variance of the difference in mean count by the row's SDs, over the model's.

    In the model, a count with mean m has variance m + c m^2, where c is the squared coefficient
    of variation of the trait among those enrolled. The result is 0 if the row gives no SD.
    """
    enrolled = study.cohort.ask()
    trait_mean = enrolled.given_entry(np.array([finite(alpha)]), np.array([rate_base]))
    squared_cv = (trait_mean(power=2) / trait_mean(power=1) ** 2).item() - 1

    by_the_sds = by_the_model = 0.0
    for mean, sd, n in [
        (study.mean_exp, study.sd_exp, study.n_exp),
        (study.mean_con, study.sd_con, study.n_con),
    ]:
        if mean is not None and sd is not None:
            by_the_sds += sd**2 / n
            by_the_model += (mean + squared_cv * mean**2) / n
    if by_the_model == 0:
        return 0.0
    return by_the_sds / by_the_model


def notes_on_replicates(
    study: Study, total: int, failed: int, unattainable: int
) -> Iterator[Message]:
    """How the bootstrap fared."""
    if 0 in study.arm_figures:
        yield worded(NoteCode.INTERVALS_TOO_NARROW)
    if failed:
        yield worded(NoteCode.REPLICATES_FAILED, f"{failed} of {total}")
    if unattainable and "baseline_iqr" in study.figures:
        yield worded(NoteCode.REPLICATES_MISSED_IQR, f"{unattainable} of {total}")
    elif unattainable:
        yield worded(NoteCode.REPLICATES_MISSED_R, f"{unattainable} of {total}")


def notes_on_intervals(fitted: Mapping[str, float]) -> Iterator[Message]:
    """A warning if an interval misses its own estimate. ``fitted`` holds both, by column."""
    missed = []
    for effect, name in _EFFECTS_IN_WORDS.items():
        if f"{effect}_low" in fitted:
            low, high = fitted[f"{effect}_low"], fitted[f"{effect}_high"]
            if low > fitted[effect] + 1e-9 or high < fitted[effect] - 1e-9:
                missed.append(name)
    if missed:
        yield worded(
            NoteCode.INTERVAL_MISSES_ESTIMATE,
            f"the interval excludes the estimate for {' and '.join(missed)}, because trials drawn "
            "from the fitted model do not resemble this one. Trust neither, and check the baseline "
            "figures",
        )


# A note and its words.


def worded(code: NoteCode, detail: str = "") -> Message:
    """The note with this code, with ``detail`` set into its standard wording.

    Only the reason for a failed fit, which is always a row's last note, may hold the separator.
    """
    if code != NoteCode.NO_SOLUTION:
        detail = detail.replace(SEPARATOR, ", ")
    return note_of(code, WORDING[code].format(detail))


def note_of(code: str, text: str) -> Message:
    """The note with this code and this whole text."""
    return Message(text, Level.WARNING if code in WARNINGS else Level.NOTE, NoteCode(code))


def detail_of(note: Message) -> str:
    """A note without its standard wording, to be shown under a heading that says the rest."""
    before, slot, after = WORDING[NoteCode(note.code)].partition("{}")
    if slot:
        return note.text.removeprefix(before).removesuffix(after)
    if note.level is Level.WARNING:  # no heading says what a warning does
        return note.text
    return ""


def in_words(note: str) -> str:
    """A note's text for a reader who has not seen the table, with no column names."""
    for column, words in _COLUMNS_IN_WORDS.items():
        note = re.sub(rf"\b{column}\b", words, note)
    return note.replace("r_max = ", "the largest possible r, ")


def notes_cell(notes: Sequence[Message]) -> str:
    """The notes' texts as one cell, which can be cut into as many texts as there are notes."""
    return SEPARATOR.join(note.text for note in notes)
