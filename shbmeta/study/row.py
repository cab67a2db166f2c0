"""One row of a study table, and what follows from its cells.

:class:`Row` holds the cells as the user gave them. The fit asks it for four things:

- ``figures``: the results of the two arms and of the baseline;
- ``years``: the window that the two arms' results cover;
- ``cohort``: the young people whom the entry criterion lets in (for a score, ``threshold``);
- ``known``: what kind of figure the baseline is.

Nothing here is checked: ``study.Study`` is a Row that has been. :class:`Design` is the record of a
row that goes with its effects into the effects table, and into any pooling.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import isnan, nan
from typing import Any, NamedTuple

from ..errors import InputError, shown
from ..model.ages import Ages
from ..model.history import Cohort
from ..wording.clauses import Baseline, is_none, parse_history, read_baseline, read_history
from ..wording.phrases import event_kind, parse_threshold
from ..wording.statements import History, Reading
from ..wording.windows import LIFETIME, fold, parse_window
from .cells import design_effect_in, filled_cell, sign_of_clusters, yes_or_no
from .columns import BASELINE_FIGURES, BASELINE_NEEDS, COLUMNS, MEASURE_NEEDS, NOT_TURNED
from .names import SCALES, name_key, tidy
from .outcomes import (
    Meaning,
    counts_a_harm,
    family_of,
    instrument_in,
    meaning_of,
    mentions_ideation,
)

ILLUSTRATIVE_MARK = " (illustrative)"  # follows the name of a made-up row

_ARM_FIGURES = ("events_exp", "events_con", "mean_exp", "sd_exp", "mean_con", "sd_con")
_FIGURES = (*_ARM_FIGURES, *BASELINE_FIGURES)
_SCALE_WORDS = "beck|scale|for|suicide|suicidal|ideation|questionnaire|jr|junior"
_A_SCALE_OF_IDEATION = re.compile(rf"(?:{SCALES}|{_SCALE_WORDS}|[ ,])*")

# Most rows of a table share a few windows and baselines, so each wording is parsed once.
_parse_window = lru_cache(maxsize=1024)(parse_window)
_read_baseline = lru_cache(maxsize=1024)(read_baseline)


class _Threshold(NamedTuple):
    """An entry threshold on a score."""

    score: float = 0.0
    is_enough: bool = False  # that very score lets a young person in
    scale: str = ""  # the words for the scale, if the criterion names one


@dataclass(frozen=True, init=False, repr=False)
class Row:
    """What a :class:`Study` holds. Its fields are as the user gave them, and are never turned."""

    study: str = ""
    arm: str = ""
    outcome: str = ""
    followup: str = ""
    measure: str = "proportion"
    n_exp: int = 0
    events_exp: int | None = None
    n_con: int = 0
    events_con: int | None = None
    mean_exp: float | None = None
    sd_exp: float | None = None
    mean_con: float | None = None
    sd_con: float | None = None
    criterion: str = "none"
    baseline: str = "same as control"
    baseline_events: int | None = None
    baseline_n: int | None = None
    baseline_value: float | None = None
    baseline_sd: float | None = None
    baseline_iqr: float | None = None
    baseline_sample: str = "enrolled"
    age_min: float | None = None
    age_max: float | None = None
    age_mean: float | None = None
    age_sd: float | None = None
    extra: Mapping[str, object] = field(default_factory=dict, hash=False)

    @property
    def columns(self) -> dict[str, Any]:
        """The row's filled cells, by column."""
        filled = {}
        for name in COLUMNS:
            value = getattr(self, name)
            if value not in (None, ""):
                filled[name] = value
        return {**filled, **self.extra}

    # The results.

    @property
    def figures(self) -> dict[str, Any]:
        """The results that an analysis uses, by column: all but the sample sizes.

        Counts of a good outcome become counts of the bad one here, and nowhere else.
        """
        needs = [*MEASURE_NEEDS[self.measure], *BASELINE_NEEDS[self.known.kind]]
        if self.known.kind == "median" and self.baseline_iqr is not None:
            needs.append("baseline_iqr")
        figures = {name: getattr(self, name) for name in needs if name in _FIGURES}
        if self.measure == "proportion" and self.higher_is_better:
            figures["events_exp"] = self.n_exp - figures["events_exp"]
            figures["events_con"] = self.n_con - figures["events_con"]
        return figures

    @property
    def arm_figures(self) -> list[float]:
        """The figures of the two arms, without the baseline's."""
        return [value for name, value in self.figures.items() if name in _ARM_FIGURES]

    @property
    def unused(self) -> list[str]:
        """Results that the row gives but its measure and baseline have no use for."""
        return sorted((self.columns.keys() & _FIGURES) - self.figures.keys(), key=_FIGURES.index)

    # The window, the criterion and the baseline, parsed. Each may raise InputError.

    @cached_property
    def years(self) -> float:
        """The follow-up window in years."""
        years = _parse_window(self.followup)
        if years == LIFETIME:
            raise InputError("follow-up cannot be lifetime. Give its length, as in '6 months'.")
        return years

    @cached_property
    def ages(self) -> Ages | None:
        """The distribution of age, if its range is given."""
        if self.age_min is None or self.age_max is None:
            return None
        return Ages(self.age_min, self.age_max, self.age_mean, self.age_sd)

    @cached_property
    def cohort(self) -> Cohort:
        """For events, the young people whom the criterion lets in."""
        return Cohort(self.criterion, self.ages)

    @cached_property
    def baseline_cohort(self) -> Cohort:
        """The young people whom the baseline figure describes."""
        if self.baseline_sample == "screened":
            return Cohort("none", self.ages)
        return self.cohort

    @property
    def known(self) -> Baseline:
        """What kind of baseline figure the row gives."""
        baseline, _ = self._baseline
        return baseline

    @cached_property
    def _baseline(self) -> tuple[Baseline, Reading]:
        try:
            presenting = self.history.at_enrolment and self.baseline_sample != "screened"
        except InputError:  # a faulty criterion is reported in its own column
            presenting = False
        return _read_baseline(self.baseline, presenting)

    @property
    def has_criterion(self) -> bool:
        """Whether the row has an entry criterion, however its absence is worded."""
        return not is_none(self.criterion)

    @cached_property
    def history(self) -> History:
        """For events, the criterion parsed."""
        reading = read_history(self.criterion)
        may_be_ideation = self.family == "ideation" or mentions_ideation(self.outcome)
        if reading.event == "ideation" and not may_be_ideation:
            raise InputError(
                f"{shown(self.criterion)} is about ideation, but the outcome is not. A criterion "
                "on another outcome is not modelled, so write 'none'."
            )
        return reading.history

    @property
    def threshold(self) -> float:
        """For scores, the baseline score that a participant had to exceed; 0 if there was none."""
        return self._threshold.score

    @cached_property
    def _threshold(self) -> _Threshold:
        if not self.has_criterion:
            return _Threshold()
        parsed = parse_threshold(self.criterion)
        cause = ""
        if parsed:
            threshold = _Threshold(*parsed)
            if _could_name_the_scale(threshold.scale, self.outcome):
                return threshold
            cause = f", because of {shown(threshold.scale)}"
        raise InputError(
            f"{shown(self.criterion)} is no criterion for a score{cause}. Write a threshold such "
            "as 'score > 31' if it is on this row's own scale, and otherwise 'none'."
        )

    @property
    def criterion_in_words(self) -> str:
        """The criterion as it was understood, in plain English; empty if there is none."""
        if self.measure != "score" or not self.has_criterion:
            return parse_history(self.criterion).in_words
        if self._threshold.is_enough:
            return f"a baseline score of {self.threshold:g} or more"
        return f"a baseline score above {self.threshold:g}"

    # What the optional columns and the outcome's name say.

    @property
    def illustrative(self) -> bool:
        """Whether the row's numbers are made up."""
        return is_illustrative(self.extra.get("provenance"))

    @cached_property
    def design_effect(self) -> float:
        """A cluster trial's variance inflation; 1 if the row gives none that can be used."""
        return design_effect_in(filled_cell(self.extra, "design_effect")) or 1.0

    @cached_property
    def family(self) -> str:
        """``behaviour``, ``ideation`` or ``deaths``: by ``outcome_family``, or else the outcome."""
        stated = tidy(filled_cell(self.extra, "outcome_family"))
        return family_of(self.outcome, self.measure, instrument_in(self.extra), stated)

    @cached_property
    def meaning(self) -> Meaning:
        """What the outcome's name, or else its instrument, is understood to say."""
        return meaning_of(self.outcome, self.measure, instrument_in(self.extra))

    @cached_property
    def higher_is_better(self) -> bool | None:
        """Whether more is better: by the column of that name, or else by the outcome's name.

        It is None if neither says, and then more is taken to be worse.
        """
        stated = self._stated_direction
        if stated is None:
            return self.meaning.is_good or None
        if stated and counts_a_harm(self.meaning, self.measure):
            return None
        return stated

    @cached_property
    def _stated_direction(self) -> bool | None:
        if NOT_TURNED in map(str, self.extra.values()):
            return None
        return yes_or_no(filled_cell(self.extra, "higher_is_better"))

    @property
    def sign(self) -> int:
        """What to multiply a difference of this row's means by, so that higher counts as worse."""
        if self.higher_is_better and self.measure != "proportion":
            return -1
        return 1

    # What could be read in two ways.

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What in the row could be read in two ways, with the reading taken and the remedy."""
        return (*self._wording_warnings(), *self.optional_warnings())

    def _wording_warnings(self) -> Iterator[str]:
        """The warnings on the criterion and the baseline."""
        outcome = shown(self.outcome)
        if self.measure == "score":
            scale = self._threshold.scale
            of_threshold, of_outcome = _scales_in(scale), _scales_in(self.outcome)
            if of_threshold and of_outcome and of_threshold[0] not in of_outcome:
                yield (
                    f"the threshold on {shown(scale)} is applied to the scores of {outcome}: "
                    "write 'none' if it is another scale"
                )
            return

        _, of_baseline = self._baseline
        readings = {"criterion": read_history(self.criterion), "baseline": of_baseline}
        kind = event_kind(self.outcome)
        for column, reading in readings.items():
            for doubt in reading.doubts:
                yield f"the {column}'s {doubt}"
            if kind and reading.event not in ("", kind):
                yield (
                    f"the {column} is about {shown(reading.event)} but is applied to {outcome}: "
                    "leave it blank unless these are the same events"
                )

    def optional_warnings(self) -> Iterator[str]:
        """The warnings on the optional columns, which bear on every way of pooling."""
        cell = filled_cell(self.extra, "design_effect")
        if cell is not None and not design_effect_in(cell):
            yield (
                f"the design_effect {shown(tidy(cell))} is not used: give a number of at "
                "least 1, or rename the column if it means something else"
            )
        sign = sign_of_clusters(self.extra)
        if sign:
            yield (
                f"its {shown(sign)} suggests a cluster trial, but it has no design_effect, so its "
                "interval may be too narrow"
            )
        if self._stated_direction and not self.higher_is_better:
            yield (
                f"higher_is_better is not used, since more of {shown(self.outcome)} cannot be "
                "better: if the counts are of those free of it, say so in the outcome's name"
            )
        if self._stated_direction is False and self.meaning.is_good:
            yield (
                f"{shown(self.outcome)} sounds like a good outcome, but is counted as a bad one, "
                "as higher_is_better says: blank that cell if it is a slip"
            )


def is_illustrative(provenance: object) -> bool:
    """Whether a row's provenance says that its numbers are made up."""
    return "illustrative" in str(provenance).lower()


def _scales_in(text: str) -> list[str]:
    """The scales of ideation that a text names by their initials."""
    return [name_key(scale) for scale in re.findall(SCALES, text.lower().replace("-", " "))]


def _could_name_the_scale(words: str, outcome: str) -> bool:
    """Whether a criterion's other words are the outcome's own, or name a scale of ideation."""
    if set(words.lower().split()).issubset(re.split("[ (),]", outcome.lower())):
        return True
    _, folded = fold(words)
    return bool(_A_SCALE_OF_IDEATION.fullmatch(folded.replace("-", " ")))


@dataclass(frozen=True)
class Arm:
    """The results of one group of young people. A figure that does not apply is NaN."""

    n: float
    events: float = nan
    mean: float = nan
    sd: float = nan

    def __str__(self) -> str:
        if isnan(self.events):
            return f"mean {self.mean:g} in {self.n:.10g}"
        return f"{self.events:.10g} of {self.n:.10g}"

    def shared_between(self, parts: int) -> "Arm":
        """One of so many equal shares of this group."""
        return Arm(self.n / parts, self.events / parts, self.mean, self.sd)


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """A row's design and results, as every analysis reads them.

    It comes from a study, or from a row of saved effects. A number that is not known is NaN, and a
    text is empty: a file of format 1 has the names alone.
    """

    study: str = ""
    arm: str = ""
    outcome: str = ""
    outcome_family: str = ""
    input_row: int = 0  # its place among the studies, from 1
    position: int = 0  # its place in the table that it was read from, from 0
    carried: Mapping[str, object] = field(default_factory=dict)  # the user's own cells
    measure: str = ""
    criterion: str = ""
    followup: str = ""
    years: float = nan
    design_effect: float = 1.0
    higher_is_better: bool = False  # if so, the events and d have been turned, but not the means
    events_exp: float = nan
    n_exp: float = nan
    mean_exp: float = nan
    sd_exp: float = nan
    events_con: float = nan
    n_con: float = nan
    mean_con: float = nan
    sd_con: float = nan
    no_events: bool = False

    @cached_property
    def exp(self) -> Arm:
        """The experimental arm's results, without any that its measure has no use for."""
        return self._arm(self.n_exp, self.events_exp, self.mean_exp, self.sd_exp)

    @cached_property
    def con(self) -> Arm:
        """The same for the control."""
        return self._arm(self.n_con, self.events_con, self.mean_con, self.sd_con)

    def _arm(self, n: float, events: float, mean: float, sd: float) -> Arm:
        if self.measure == "proportion":
            return Arm(n, events)
        return Arm(n, nan, mean, sd)

    @property
    def made_up(self) -> bool:
        """Whether the row's numbers are illustrative."""
        return is_illustrative(self.carried.get("provenance"))

    @property
    def has_counts(self) -> bool:
        """Whether the row holds each arm's size and results, as all but format 1 do."""
        return not isnan(self.n_con)

    @property
    def sign(self) -> int:
        """What to multiply a difference of the means by, so that higher counts as worse."""
        if self.higher_is_better and self.measure != "proportion":
            return -1
        return 1


def design_of(study: Row, position: int) -> Design:
    """The design and results of the study at this position in its table."""
    cells = study.columns | study.figures  # the figures have the events turned round, if need be
    results = {name: cells.get(name, nan) for name in ("n_exp", "n_con", *_ARM_FIGURES)}
    return Design(
        study=study.study,
        arm=study.arm,
        outcome=study.outcome,
        outcome_family=study.family,
        input_row=position + 1,
        position=position,
        carried=study.extra,
        measure=study.measure,
        criterion=study.criterion_in_words,
        followup=study.followup,
        years=study.years if study.followup else nan,
        design_effect=study.design_effect,
        higher_is_better=bool(study.higher_is_better),
        no_events=not any(study.arm_figures),
        **results,
    )
