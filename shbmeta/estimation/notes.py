"""A note on a row: a code that the program acts on, and a text that a person reads.

No decision rests on the text, so any wording here can be changed freely. The codes are saved in
effects files, so they never change. See "The effects table".

Which notes a row needs: every assumption and correction behind its fit.

``_codes`` has their codes and standard wording. The functions here come in the order in which
their notes appear in the effects table.

The codes of the notes in effects files of formats 1 and 2, which hold only their texts.

The patterns are a record of what versions 0.1 and 0.2 wrote. They must not follow any later
change of wording.
"""

import math
import re
from collections.abc import Mapping, Sequence
from enum import StrEnum

import numpy as np

from ..display import figure
from ..messages import Level, Message
from ..model.history import question
from ..model.mixture import finite
from ..model.roots import FALLBACK
from ..study.study import Study
from ..wording.windows import LIFETIME
from .equations import observed

SEPARATOR = "; "  # between the notes in a cell of the table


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


class Note(Message):
    """A message with its detail as an attribute."""

    @property
    def is_warning(self) -> bool:
        """Whether the note should stand beside any result that the row enters."""
        return self.level is Level.WARNING

    @property
    def detail(self) -> str:
        """The text without its standard wording."""
        return detail_of(self)


def note(code: NoteCode, text: str) -> Note:
    """The message with this code and text, at the level that its code calls for."""
    return Note(text, Level.WARNING if code in WARNINGS else Level.NOTE, code)


def worded(code: NoteCode, detail: str = "") -> Note:
    """The note with this code, with ``detail`` set into its standard wording."""
    return note(code, WORDING[code].format(detail))


def detail_of(note: Message) -> str:
    """A note without its standard wording, to be shown under a heading that says the rest."""
    before, slot, after = WORDING[NoteCode(note.code)].partition("{}")
    if slot:
        return note.text.removeprefix(before).removesuffix(after)
    if note.level is Level.WARNING:  # no heading says what a warning does
        return note.text
    return ""


def notes_cell(notes: Sequence[Note]) -> str:
    """The notes' texts as one cell of the table.

    Only the last note may hold the separator, so that the cell can be cut into as many texts as
    there are codes. The reason for a failed fit, which quotes the user's words, is always last.
    """
    texts = [note.text.replace(SEPARATOR, ", ") for note in notes[:-1]]
    if notes:
        texts.append(notes[-1].text)
    return SEPARATOR.join(texts)


def codes_cell(notes: Sequence[Note]) -> str:
    """The notes' codes as one cell of the table."""
    return " ".join(note.code for note in notes)


def notes_from_cells(texts: str, codes: str) -> tuple[Note, ...]:
    """Undo :func:`notes_cell` and :func:`codes_cell`.

    A code outlives the deletion of its text, and is then worded as its own name.
    """
    names = codes.split()
    parts = texts.split(SEPARATOR, maxsplit=len(names) - 1)
    notes = []
    for place, name in enumerate(names):
        try:
            code = NoteCode(name)
        except ValueError:
            code = NoteCode.OTHER
        if place < len(parts) and parts[place]:
            notes.append(note(code, parts[place]))
        else:
            notes.append(note(code, name.replace("_", " ")))
    return tuple(notes)


SATURATED = 0.95  # a risk above this leaves a relative risk no room to differ from 1
_TOO_SPREAD = 1.3  # the ratio of a count's SD to the model's, past which the SEs mislead

_WHAT_IS_TURNED = {
    "proportion": "those without the outcome are counted as having an event",
    "count": "the sign of d is turned, but the relative risks are of the good outcome",
    "score": "the sign of d is turned",
}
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


def in_words(note: str) -> str:
    """A note's text for a reader who has not seen the table, with no column names."""
    for column, words in _COLUMNS_IN_WORDS.items():
        note = re.sub(rf"\b{column}\b", words, note)
    return note.replace("r_max = ", "the largest possible r, ")


def _arm_results(study: Study) -> list[float]:
    """The figures that the fit takes from the two arms."""
    results = []
    for column, value in study.figures.items():
        if column.endswith(("_con", "_exp")):
            results.append(value)
    return results


def has_no_events(study: Study) -> bool:
    """Whether neither arm had any event."""
    return not any(_arm_results(study))


def notes_on_entry(study: Study, population: str) -> list[Note]:
    """How the row, as it was entered, has been understood."""
    notes = []
    if study.has_criterion:
        notes.append(worded(NoteCode.CRITERION, study.criterion_in_words))
    if study.has_criterion and population == "enrolled":
        if study.measure == "score":
            notes.append(worded(NoteCode.ENROLLED, "the threshold is set aside"))
        else:
            notes.append(worded(NoteCode.ENROLLED, "the criterion and baseline are set aside"))
    if study.higher_is_better:
        notes.append(worded(NoteCode.HIGHER_IS_BETTER, _WHAT_IS_TURNED[study.measure]))
    if study.design_effect > 1:
        notes.append(worded(NoteCode.DESIGN_EFFECT, f"{study.design_effect:g}"))
    for doubt in study.warnings:
        notes.append(worded(NoteCode.DOUBTFUL_READING, doubt))
    return notes


def notes_on_data(study: Study) -> list[Note]:
    """What is assumed about the row, whatever r is."""
    notes = []
    if study.illustrative:
        notes.append(worded(NoteCode.ILLUSTRATIVE))
    elif str(study.extra.get("provenance")).lower() == "reconstructed":
        notes.append(worded(NoteCode.RECONSTRUCTED))

    if study.known.kind == "same as control":
        notes.append(worded(NoteCode.BASELINE_AS_CONTROL))
    elif study.known.kind == "assumed rate":
        notes.append(worded(NoteCode.BASELINE_RATE, f"{study.baseline_value:g} a year"))

    notes += _about_half_events(study)
    if has_no_events(study):
        notes.append(worded(NoteCode.NO_EVENTS))
    elif _half_event_sets_direction(study):
        detail = "the half event reversed or erased the direction that the counts show"
        notes.append(worded(NoteCode.HALF_EVENT_SETS_DIRECTION, detail))

    if study.unused:
        notes.append(worded(NoteCode.UNUSED_FIGURES, ", ".join(study.unused)))
    return notes + _about_ages(study)


def _about_half_events(study: Study) -> list[Note]:
    """A note for each cell that ``equations.observed`` moves by half an event."""
    notes = []
    for column, value in study.figures.items():
        if column.endswith("_exp"):
            n, code_if_empty = study.n_exp, NoteCode.EMPTY_ARM
        elif column.endswith("_con"):
            n, code_if_empty = study.n_con, NoteCode.EMPTY_ARM
        else:
            n, code_if_empty = study.baseline_n or 0, NoteCode.HALF_EVENT

        counts_people = column in ("events_exp", "events_con", "baseline_events")
        is_mean = column in ("mean_exp", "mean_con") or study.known.kind == "mean"
        if counts_people and value == 0:
            notes.append(worded(code_if_empty, f"{column} of 0 in {n} taken as 0.5"))
        elif counts_people and value == n:
            notes.append(worded(NoteCode.HALF_EVENT, f"{column} of {n} in {n} taken as {n - 0.5}"))
        elif is_mean and value == 0:
            notes.append(worded(code_if_empty, f"{column} of 0 taken as 0.5/{n}"))
    return notes


def _half_event_sets_direction(study: Study) -> bool:
    """Whether the arms compare one way as counted, and another way with the half event."""
    if study.measure != "proportion":
        return False
    figures = {column: np.array(value) for column, value in study.figures.items()}
    _, corrected_con, corrected_exp = observed(study, figures)
    as_counted = figures["events_con"] / study.n_con - figures["events_exp"] / study.n_exp
    return bool(np.sign(as_counted) != np.sign(corrected_con - corrected_exp))


def _about_ages(study: Study) -> list[Note]:
    """What is assumed about the spread of ages, which matters only to a lifetime window."""
    ages = study.ages
    if study.measure == "score" or ages is None or ages.low == ages.high:
        return []
    history = study.cohort.criterion
    if study.known.history:
        history = history & study.known.history
    if LIFETIME not in history.windows and study.known.window != LIFETIME:
        return []

    details = []
    if ages.mean is None and ages.sd is None:
        details.append(f"ages assumed evenly spread over {ages.low:g} to {ages.high:g}")
    elif ages.mean is None:
        details.append(f"ages assumed centred over {ages.low:g} to {ages.high:g}")
    elif ages.sd is None:
        details.append("ages taken from their range and mean alone")
    if ages.too_wide_for_a_normal:
        details.append("age SD too large for a truncated normal, so a U-shaped density is used")
    return [worded(NoteCode.AGES, detail) for detail in details]


def notes_on_fit(study: Study, fitted: Mapping[str, float], r: float, horizon: str) -> list[Note]:
    """What had to give for the row to be fitted at this r. ``fitted`` is what ``solve`` found."""
    notes = []
    if fitted.get("q_con", 0) > SATURATED:
        detail = f"control risk over {horizon} is above {SATURATED:.0%}"
        notes.append(worded(NoteCode.RISK_NEAR_ONE, detail))

    if study.measure == "count":
        excess = _excess_variance(study, fitted["alpha"], fitted["rate_base"])
        if excess > _TOO_SPREAD**2 * study.design_effect:
            detail = (
                f"the SDs given are {math.sqrt(excess):.1f} times the model's, so the SEs are too "
                f"small. To allow for that, enter a design effect of {excess:.1f}"
            )
            notes.append(worded(NoteCode.COUNTS_TOO_SPREAD, detail))

    if "iqr" in fitted:
        notes.append(worded(NoteCode.R_FROM_QUARTILES, f"r = {figure(fitted['r'])}"))
        if fitted["unattainable"]:
            detail = (
                f"the model cannot reach an IQR of {study.baseline_iqr:g} at this median, "
                f"so it is fitted at {figure(fitted['iqr'])}"
            )
            notes.append(worded(NoteCode.FRAGILE, detail))
    elif fitted["unattainable"]:
        detail = f"fitted at {FALLBACK} of r_max = {figure(fitted['r_max'])}"
        notes.append(worded(NoteCode.R_UNATTAINABLE, detail))
    elif r > FALLBACK * fitted["r_max"]:
        notes.append(worded(NoteCode.FRAGILE, f"r is close to r_max = {figure(fitted['r_max'])}"))
    return notes


def _excess_variance(study: Study, alpha: float, rate_base: float) -> float:
    """The variance of the difference in mean count by the row's SDs, over the model's.

    In the model, a count with mean m has variance m + c m^2, where c is the squared coefficient
    of variation of the trait among those enrolled. The result is 0 if the row gives no SD.
    """
    enrolled = question(study.cohort.criterion, study.ages)
    trait_mean = enrolled.given_entry(np.array([finite(alpha)]), np.array([rate_base]))
    squared_cv = (trait_mean(power=2) / trait_mean(power=1) ** 2).item() - 1

    arms = [
        (study.mean_exp, study.sd_exp, study.n_exp),
        (study.mean_con, study.sd_con, study.n_con),
    ]
    by_the_sds = 0.0
    by_the_model = 0.0
    for mean, sd, n in arms:
        if mean is not None and sd is not None:
            by_the_sds += sd**2 / n
            by_the_model += (mean + squared_cv * mean**2) / n
    if by_the_model == 0:
        return 0.0
    return by_the_sds / by_the_model


def notes_on_replicates(study: Study, total: int, failed: int, unattainable: int) -> list[Note]:
    """How the bootstrap fared."""
    notes = []
    if 0 in _arm_results(study):
        notes.append(worded(NoteCode.INTERVALS_TOO_NARROW))
    if failed:
        notes.append(worded(NoteCode.REPLICATES_FAILED, f"{failed} of {total}"))
    if unattainable and "baseline_iqr" in study.figures:
        notes.append(worded(NoteCode.REPLICATES_MISSED_IQR, f"{unattainable} of {total}"))
    elif unattainable:
        notes.append(worded(NoteCode.REPLICATES_MISSED_R, f"{unattainable} of {total}"))
    return notes


_SEPARATOR = "; "

# The first pattern that matches the whole of a text gives its code.
_RELEASED_WORDINGS = {
    NoteCode.ILLUSTRATIVE: r"illustrative: made-up numbers, not a trial's result",
    NoteCode.RECONSTRUCTED: r"some inputs reconstructed from published summaries",
    NoteCode.CRITERION: r"criterion read as .+",
    NoteCode.ENROLLED: r"those enrolled are the population, so the .+ set aside",
    NoteCode.DESIGN_EFFECT: r"variances multiplied by a design effect of \S+",
    NoteCode.UNUSED_FIGURES: r"not used by this design: .+",
    NoteCode.BASELINE_AS_CONTROL: r"baseline assumed the same as control",
    NoteCode.BASELINE_RATE: r"baseline rate assumed to be \S+ a year",
    NoteCode.AGES: r"(ages assumed|ages taken|age SD) .+",
    NoteCode.EMPTY_ARM: r"\w+_(exp|con) of 0 (in \d+ )?taken as \S+",
    NoteCode.HALF_EVENT: r"\w+ of \d+ (in \d+ )?taken as \S+",
    NoteCode.NO_EVENTS: r"no events in either arm",
    NoteCode.RISK_NEAR_ONE: r".+ is above 95%, which pins the relative risk and its SE",
    NoteCode.R_FROM_QUARTILES: r"r = \S+ comes from the median and IQR",
    NoteCode.R_UNATTAINABLE: r"(the hypothesised r|r = \S+) cannot be reached, so .+",
    NoteCode.FRAGILE: r"fragile: .+",
    NoteCode.INTERVALS_TOO_NARROW: r"no replicate falls below the half event, .+",
    NoteCode.REPLICATES_FAILED: r"\d+ of \d+ replicates failed and are left out of the SEs",
    NoteCode.REPLICATES_MISSED_R: r"\d+ of \d+ replicates could not reach r",
    NoteCode.REPLICATES_MISSED_IQR: r"\d+ of \d+ replicates could not reach their IQR",
    NoteCode.HALF_EVENT_SETS_DIRECTION: r"warning: the half event .+",
    NoteCode.COUNTS_TOO_SPREAD: r"warning: the SDs given are .+",
    NoteCode.INTERVAL_MISSES_ESTIMATE: r"warning: the interval excludes .+",
    NoteCode.DOUBTFUL_READING: r"warning: .+",
}


def _code_of(text: str) -> NoteCode:
    for code, pattern in _RELEASED_WORDINGS.items():
        if re.fullmatch(pattern, text, re.DOTALL):
            return code
    return NoteCode.OTHER


def recover_notes(cell: str, unsolved: bool) -> tuple[Note, ...]:
    """The notes in a cell that was saved without codes.

    A row that could not be fitted ends with the reason, which may quote a criterion that holds
    the separator. So in such a row, everything from the first unknown text onwards is the reason.
    """
    texts = [text for text in cell.split(_SEPARATOR) if text]
    notes = []
    for place, text in enumerate(texts):
        code = _code_of(text)
        if unsolved and code == NoteCode.OTHER:
            notes.append(note(NoteCode.NO_SOLUTION, _SEPARATOR.join(texts[place:])))
            break
        notes.append(note(code, text))
    return tuple(notes)
