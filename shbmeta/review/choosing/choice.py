"""Warnings about a choice of rows: who may count twice, and who is missing from it.

The choice of rows, which every way of pooling shares. See "Checking a table".

:func:`decide` takes the steps in order. Rows that are no results go (``_surplus``), outcomes are
placed (``_placing``), each trial's rows compete (``_competition``), and those that are left are
added up (``_people``, ``_comparisons``) or asked about (``_questions``).
"""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TypeAlias, TypeGuard

import pandas as pd

from ...errors import InputError, shown
from ...estimation.effects import Effects
from ...estimation.rows import effect_rows
from ...messages import grouped_by, listed
from ...study.names import name_key, words_of
from ...study.outcomes import BEHAVIOUR, DEATHS, FAMILIES, IDEATION, meaning_of
from ...study.row import sign_of_clusters
from ...study.studies import Source
from ...wording.windows import parse_window
from ..reading.read import read
from .entries import (
    Entry,
    LeftOut,
    Question,
    RowsWait,
    Why,
    entries_of_rows,
    entries_of_studies,
    leave_out,
    nothing_to_pool,
    remaining,
    trials_of,
)
from .people import (
    Comparison,
    arm_name,
    every_comparison,
    has_named_controls,
    has_unnamed_arms,
    narrowed,
    stated_split,
    whole_trial,
    without_analysis,
)
from .questions import Settled, questions_about, refuse_repeated_arms, settle_each_trial
from .screening import (
    Place,
    PlacedBy,
    direction_assumed,
    excluded_by_the_user,
    fitted_family,
    how_to_place,
    name_of_outcome,
    place_rows,
    says_excluded,
    surplus_rows,
    which_outcome,
)

_MOST_COMPARED = 12  # rows with the same figures; so many agree only by chance
_ALIKE = 0.8  # the share of their letters that two names have in common
_GROWTH = 1.5  # a later window has seldom so many more young people than an earlier one
_LOST_BY_A_RULE = (Why.OTHER_OUTCOME, Why.OTHER_WINDOW, Why.NOT_PREFERRED)


def doubts_about(comparisons: Sequence[Comparison], left_out: Sequence[LeftOut]) -> list[str]:
    """Every warning about these comparisons, each with its remedy."""
    rows: list[Entry] = []
    for comparison in comparisons:
        rows += comparison.rows
    rows.sort(key=lambda row: row.position)
    return [
        *_marked_as_excluded(rows, left_out),
        *_arms_left_out(rows, left_out),
        *_within_trials(comparisons),
        *_between_trials(rows),
        *_sums_of_neighbours(rows),
    ]


def with_outcomes(entries: Sequence[Entry]) -> str:
    """The trials of these rows, each with its outcome in the user's words."""
    names = {f"{entry.study} ({shown(name_of_outcome(entry))})" for entry in entries}
    return listed(sorted(names))


def about_missed(missed: Sequence[Entry]) -> list[str]:
    """A warning about rows that a pool lacks because their outcomes are not understood."""
    if not missed:
        return []
    return [
        f"Left out, because the outcome is not understood: {with_outcomes(missed)}. "
        f"To pool such a row, {how_to_place(missed)}."
    ]


def _marked_as_excluded(rows: Sequence[Entry], left_out: Sequence[LeftOut]) -> list[str]:
    warnings = []
    excluded = [gone for gone in left_out if gone.code is Why.EXCLUDED]
    for alike in grouped_by(excluded, lambda gone: gone.reason):
        warnings.append(
            f"Rows of {trials_of(gone.entry for gone in alike)} are left out, because "
            f"{alike[0].reason}. If that column means something else, rename it."
        )
    marked = [row for row in rows if says_excluded(row)]
    if marked:
        warnings.append(
            f"Rows of {trials_of(marked)} are pooled, though a cell of each says that something "
            "is excluded. To leave a row out, write no in a column include."
        )
    return sorted(warnings)


def _arms_left_out(rows: Sequence[Entry], left_out: Sequence[LeftOut]) -> list[str]:
    """Rows that lost to another of their trial, yet seem to hold young people whom it lacks."""
    pooled = {own[0].trial: own for own in grouped_by(rows, lambda row: row.trial)}
    other_arms, larger = [], []
    for gone in left_out:
        entry = gone.entry
        if gone.code not in _LOST_BY_A_RULE or entry.trial not in pooled:
            continue
        own = pooled[entry.trial]
        arms = {arm_name(row) for row in own}
        is_later = entry.years > own[0].years and entry.outcome_key == own[0].outcome_key
        if arm_name(entry) and () not in arms and arm_name(entry) not in arms:
            other_arms.append(f"{entry.study}, {entry.arm or arm_name(entry)[0]}")
        elif is_later and entry.con.n > _GROWTH * sum(row.con.n for row in own):
            larger.append(entry)

    warnings = []
    if other_arms:
        warnings.append(
            "These arms are left out, because they lack the outcome, window or scale at which "
            f"their trial is pooled: {listed(sorted(set(other_arms)))}. If one has a control of "
            "its own, give it its own name in the column study."
        )
    if larger:
        warnings.append(
            f"Far more young people were counted at a later window in {trials_of(larger)}. If "
            "those rows are another trial, give it its own name in the column study."
        )
    return warnings


def clusters_not_allowed_for(comparisons: Sequence[Comparison]) -> list[str]:
    """A warning of trials with a cell such as an ICC, for results that show no notes of a fit."""
    rows = []
    for comparison in comparisons:
        if comparison.design_effect == 1:
            rows += [row for row in comparison.rows if sign_of_clusters(row.extra)]
    if not rows:
        return []
    heading = min(sign_of_clusters(row.extra) for row in rows)
    return [
        f"The column {shown(heading)} suggests clusters in {trials_of(rows)}. They are not "
        "allowed for, so the interval may be too narrow. Give a column design_effect."
    ]


def _within_trials(comparisons: Sequence[Comparison]) -> list[str]:
    warnings, added_up = [], []
    for own in grouped_by(comparisons, lambda comparison: comparison.rows[0].trial):
        study, rows = own[0].study, own[0].rows
        if len(own) > 1:
            warnings.append(
                f"Rows of {study} with different outcomes, windows or controls count as "
                "independent. If they describe the same young people, keep one."
            )
        elif len(rows) == 1 or stated_split(rows) == "yes":
            continue
        elif has_unnamed_arms(rows):
            warnings.append(f"Rows of {study} are taken as arms with one control. Name the arms.")
        elif _repeats_its_figures(own[0]) and not stated_split(rows):
            warnings.append(
                f"Arms of {study} have the same figures, and all count. If they are one arm, "
                "give them one name."
            )
        elif len(own[0].controls) > 1 and not has_named_controls(rows):
            added_up.append(f"{study} ({own[0].con})")
    if added_up:
        warnings.append(
            "The controls in these trials' rows differ, so they are taken as different young "
            f"people and added up: {listed(sorted(added_up))}. If that is right, write yes in a "
            "column control_split. If they are one group, give it the same figures in every row."
        )
    return sorted(warnings)


def _repeats_its_figures(comparison: Comparison) -> bool:
    return len({row.exp_figures for row in comparison.rows}) < len(comparison.arms)


def _have_like_names(first: Entry, second: Entry) -> bool:
    if words_of(first.study)[:1] == words_of(second.study)[:1]:
        return True
    names = sorted([first.trial, second.trial])
    return difflib.SequenceMatcher(None, names[0], names[1]).ratio() > _ALIKE


def _between_trials(rows: Sequence[Entry]) -> list[str]:
    """Trials of different names that may be one: lettered arms, or two papers on one trial."""
    unequal = [row for row in rows if row.has_counts and row.exp.n != row.con.n]
    groups = grouped_by(rows, lambda row: row.con_figures)
    groups += grouped_by(unequal, lambda row: (row.exp.n, row.con.n))
    suspects = _named_for_an_analysis(rows)
    for same in groups:
        for first, second in combinations(sorted(same, key=_by_name)[:_MOST_COMPARED], 2):
            same_exp = first.exp_figures == second.exp_figures
            twins = same_exp and first.con_figures == second.con_figures
            twins = twins and first.exp.n != first.con.n
            if first.trial != second.trial and (twins or _have_like_names(first, second)):
                suspects.update([first.study, second.study])
    if not suspects:
        return []
    return [
        "These may count the same young people twice, going by their names and figures: "
        f"{listed(sorted(suspects), 20)}. If any are one trial, "
        "give them one name, and name their arms."
    ]


def _named_for_an_analysis(rows: Sequence[Entry]) -> set[str]:
    """Trials whose names differ only by such words as "per protocol" or "(12 months)"."""
    names = {row.study for row in rows}
    suspects: set[str] = set()
    for same in grouped_by(names, _without_report):
        if len(same) > 1:
            suspects.update(same)
    return suspects


def _without_report(name: str) -> str:
    head, bracket, aside = name.rpartition("(")
    if bracket and meaning_of(aside).names_nothing:
        return without_analysis(head)
    return without_analysis(name)


def _by_name(row: Entry) -> tuple[str, str]:
    return row.trial, row.exp_figures


def _sums_of_neighbours(entries: Sequence[Entry]) -> list[str]:
    """Rows whose four counts add up a run of rows beside them. They stay, with a warning."""
    rows = [entry for entry in entries if entry.measure == "proportion" and entry.has_counts]
    counts = [(row.exp.events, row.exp.n, row.con.events, row.con.n) for row in rows]
    running = [(0.0, 0.0, 0.0, 0.0)]
    for a, n, c, m in counts:
        so_far = running[-1]
        running.append((so_far[0] + a, so_far[1] + n, so_far[2] + c, so_far[3] + m))
    rows_before = {total: number for number, total in enumerate(running)}

    warnings = []
    for i, (a, n, c, m) in enumerate(counts):
        before, after = running[i], running[i + 1]
        start = rows_before.get((before[0] - a, before[1] - n, before[2] - c, before[3] - m), i)
        end = rows_before.get((after[0] + a, after[1] + n, after[2] + c, after[3] + m), i + 1)
        if i - start > 1 or end - (i + 1) > 1:
            warnings.append(
                f"The counts of {rows[i].label} add up the rows beside it. "
                "Delete it if it is a total."
            )
    return warnings


Poolable: TypeAlias = Source | Effects
Names: TypeAlias = str | Iterable[str] | None

NO_EVENTS = "no events in either arm"
_GOOD_COUNTS = "mean numbers of a good outcome cannot be turned round into a ratio"
_LACKING = {
    "proportion": "there are no numbers with an event",
    "count": "there are no mean numbers of events",
    "score": "there are no scores",
}


@dataclass(frozen=True)
class Choice:
    """The comparisons that a pool takes, and what became of every other row."""

    family: str
    comparisons: tuple[Comparison, ...]
    left_out: tuple[LeftOut, ...]
    places: Mapping[Entry, Place]
    questions: tuple[Question, ...] = ()
    missed: tuple[Entry, ...] = ()  # rows that might have been pooled if they were understood

    @cached_property
    def rows(self) -> tuple[Entry, ...]:
        """The rows that are used, in the table's order."""
        rows: list[Entry] = []
        for comparison in self.comparisons:
            rows += comparison.rows
        return tuple(sorted(rows, key=lambda row: row.position))

    @property
    def excluded(self) -> pd.DataFrame:
        """The label and reason of each row that is left out, in the table's order."""
        in_order = sorted(self.left_out, key=lambda gone: gone.entry.position)
        lines = [(gone.entry.label, gone.reason) for gone in in_order]
        return pd.DataFrame(lines, columns=["label", "reason"])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What should stand beside the result: an assumed direction, and who may be miscounted."""
        named = [row for row in self._of_assumed_direction() if name_of_outcome(row)]
        warnings = [direction_assumed(named)] if named else []
        if any(row.made_up for row in self.rows):
            warnings.append("These numbers are illustrative, and are no evidence.")
        warnings += about_missed(self.missed)
        return (*warnings, *doubts_about(self.comparisons, self.left_out))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The direction assumed for rows that name no outcome, and which rows were turned."""
        notes = self.about_unnamed_outcomes()
        turned = [row for row in self.rows if row.higher_is_better]
        if turned:
            notes.append(f"Turned round, because higher is better: {with_outcomes(turned)}.")
        return tuple(notes)

    def about_unnamed_outcomes(self) -> list[str]:
        """A sentence on the direction that is assumed, if any row names no outcome."""
        unnamed = [row for row in self._of_assumed_direction() if not name_of_outcome(row)]
        return [direction_assumed(unnamed)] if unnamed else []

    def _of_assumed_direction(self) -> list[Entry]:
        assumed = []
        for row in self.rows:
            was_told = row.higher_is_better or row.says_higher_is_worse
            is_known = row.meaning.kind is not None and not row.meaning.is_good
            if self.places[row].by is not PlacedBy.NAME and not (was_told or is_known):
                assumed.append(row)
        return assumed

    @cached_property
    def _control_at(self) -> dict[int, int]:
        """For the position of each row used, that of the first row with the same control."""
        first = {}
        for comparison in self.comparisons:
            for control in comparison.controls:
                for row in control.rows:
                    first[row.position] = control.rows[0].position
        return first

    def share_control(self, first: int, second: int) -> bool:
        """Whether the rows at two positions have the same young people as their control."""
        return self._control_at[first] == self._control_at[second]

    def without(self, reasons: Mapping[int, str], code: Why = Why.UNUSABLE) -> "Choice":
        """The choice less the rows at these positions. No other row takes their place."""
        comparisons, left_out = [], list(self.left_out)
        for comparison in self.comparisons:
            kept = []
            for row in comparison.rows:
                if row.position in reasons:
                    left_out.append(LeftOut(row, code, reasons[row.position]))
                else:
                    kept.append(row)
            if kept:
                comparisons.append(narrowed(comparison, kept))
        smaller = replace(self, comparisons=tuple(comparisons), left_out=tuple(left_out))
        return smaller.or_refuse()

    def without_empty(self) -> "Choice":
        """The choice less the comparisons in which nobody had an event."""
        reasons = {}
        for comparison in self.comparisons:
            if comparison.no_events:
                reasons.update({row.position: NO_EVENTS for row in comparison.rows})
        return self.without(reasons, Why.NO_EVENTS)

    def or_refuse(self) -> "Choice":
        """The choice itself, unless rows wait for an answer or none is left."""
        if self.questions:
            raise RowsWait(*(question.text for question in self.questions))
        if self.comparisons:
            return self
        raise nothing_to_pool(self.excluded, *about_missed(self.missed))


@dataclass(frozen=True)
class Screened:
    """A table after the steps that are the same for every analysis of it."""

    places: dict[Entry, Place]
    left_out: list[LeftOut]

    @property
    def analyses(self) -> list[tuple[str, str]]:
        """Each family and measure of which some row is placed."""
        found = {(place.family, entry.measure) for entry, place in self.places.items()}
        return sorted(found, key=lambda pair: (FAMILIES.index(pair[0]), pair[1]))


@dataclass(frozen=True)
class Selection:
    """The options that choose among a table's rows. Make one with :meth:`of`, which checks them."""

    family: str | None = None
    outcome: tuple[str, ...] = ()
    prefer: tuple[str, ...] = ()
    horizon: float | str | None = None  # with none, the window nearest six months is taken
    every_row: bool = False

    @classmethod
    def of(
        cls,
        family: str | None = None,
        outcome: Names = None,
        prefer: Names = (),
        horizon: float | str | None = None,
        every_row: bool = False,
    ) -> "Selection":
        """The options as a user gives them."""
        check_family(family)
        horizon_in_years(horizon)
        return cls(family, as_names(outcome), as_names(prefer), horizon, every_row)


def as_names(names: Names) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    if names is None:
        return ()
    if isinstance(names, str) or not isinstance(names, Iterable):
        return (str(names),)
    return tuple(str(name) for name in names)


def screen(
    entries: Sequence[Entry], outcome: Selection | Names = None, keep_made_up: bool = False
) -> Screened:
    """Leave out what no analysis can use, and place the outcome of each row that is left."""
    chosen = outcome.outcome if isinstance(outcome, Selection) else as_names(outcome)
    held = {entry.outcome_key: entry.outcome for entry in entries}
    for name in chosen:
        if name_key(name) not in held:
            names = ", ".join(map(shown, held.values()))
            raise InputError(f"outcome: no row has {shown(name)}. Choose from these: {names}.")

    made_up = [entry for entry in entries if entry.made_up and not keep_made_up]
    gone = leave_out(made_up, Why.MADE_UP, "illustrative numbers")
    gone += excluded_by_the_user(remaining(entries, gone))
    gone += surplus_rows(remaining(entries, gone))
    placing = place_rows(remaining(entries, gone), chosen)
    in_order = sorted(placing.places, key=lambda entry: entry.position)
    return Screened({entry: placing.places[entry] for entry in in_order}, gone + placing.left_out)


def check_family(family: str | None) -> None:
    """Refuse a family of outcomes that is unknown."""
    if family and family not in (*FAMILIES, "both"):
        raise InputError(
            f"family: {shown(family)} is unknown. Use behaviour, ideation, deaths or both."
        )


def horizon_in_years(horizon: float | str | None) -> float | None:
    """A horizon that is given in words or in years, as a finite number of years."""
    if horizon is None:
        return None
    try:
        years = parse_window(horizon) if isinstance(horizon, str) else horizon
    except InputError as error:
        raise InputError(f"horizon: {error}") from None
    if not 0 < years < math.inf:
        raise InputError(f"horizon: {shown(horizon)} has no length. Give one, as in '6 months'.")
    return years


def decide(
    screened: Screened,
    selection: Selection | None = None,
    measure: str | None = None,
    unusable: Mapping[int, str] | None = None,
    *,
    family: str | None = None,
    horizon: float | str | None = None,
    prefer: Names = (),
    every_row: bool = False,
) -> Choice:
    """Choose the rows of one analysis. Rows that wait are in the result's ``questions``.

    Only rows of the ``measure`` compete, if one is given. ``unusable`` has a reason for the
    position of each other row that the analysis can do nothing with.
    """
    if selection is not None:
        family, horizon = selection.family, selection.horizon
        prefer, every_row = selection.prefer, selection.every_row
    check_family(family)
    if not family:
        family = screened.analyses[0][0] if screened.places else BEHAVIOUR
    wanted = (BEHAVIOUR, IDEATION) if family == "both" else (family,)
    years = horizon_in_years(horizon)
    unusable = unusable or {}

    rows, left_out = [], list(screened.left_out)
    for entry, place in screened.places.items():
        if place.family not in wanted:
            left_out.append(LeftOut(entry, Why.OTHER_FAMILY, pooled_apart(place.family)))
        elif measure is not None and entry.measure != measure:
            left_out.append(LeftOut(entry, Why.OTHER_MEASURE, _LACKING[measure]))
        elif measure == "count" and entry.higher_is_better:
            left_out.append(LeftOut(entry, Why.UNUSABLE, _GOOD_COUNTS))
        elif entry.position in unusable:
            left_out.append(LeftOut(entry, Why.UNUSABLE, unusable[entry.position]))
        else:
            rows.append(entry)

    comparisons: list[Comparison] = []
    waiting: list[Settled] = []
    if every_row:
        comparisons = every_comparison(rows)
    else:
        for settled in settle_each_trial(rows, screened.places, years, as_names(prefer)):
            left_out += settled.left_out
            if settled.obstacle is None:
                comparisons.append(whole_trial(settled.rows))
            else:
                waiting.append(settled)
    comparisons.sort(key=lambda comparison: comparison.rows[0].position)

    unplaced = [gone.entry for gone in screened.left_out if gone.code is Why.NOT_UNDERSTOOD]
    questions = questions_about(waiting)
    if unplaced and not screened.places:
        questions.append(which_outcome(unplaced))
    could_be_used = []
    for entry in unplaced:
        if measure in (None, entry.measure) and entry.position not in unusable:
            could_be_used.append(entry)
    return Choice(
        family=family,
        comparisons=tuple(comparisons),
        left_out=tuple(left_out),
        places=screened.places,
        questions=tuple(questions),
        missed=_missed(could_be_used, screened, rows, wanted),
    )


def _missed(
    unplaced: Sequence[Entry], screened: Screened, rows: Sequence[Entry], families: Sequence[str]
) -> tuple[Entry, ...]:
    """The rows that are not understood, and whose absence from this analysis should be felt.

    A row of dropouts beside a trial's self-harm is not missed. A trial's only row is.
    """
    pooled = {row.trial for row in rows}
    understood = {entry.trial for entry in screened.places}
    families_found = {family for family, _ in screened.analyses}
    missed = []
    for entry in unplaced:
        if fitted_family(entry) in families:
            is_missed = entry.trial not in pooled
        else:
            is_missed = entry.trial not in understood or fitted_family(entry) not in families_found
        if is_missed:
            missed.append(entry)
    return tuple(missed)


def pooled_apart(family: str) -> str:
    """Why a row of this family is not in the pool of another."""
    if family == DEATHS:
        return "deaths by suicide are pooled apart"
    return f"{family} is pooled apart"


def choose(
    entries: Sequence[Entry],
    selection: Selection | None = None,
    measure: str | None = None,
    unusable: Mapping[int, str] | None = None,
    *,
    family: str | None = None,
    outcome: Names = None,
    horizon: float | str | None = None,
    prefer: Names = (),
    every_row: bool = False,
    keep_made_up: bool = False,
    row_by_row: bool = False,
) -> Choice:
    """Choose among entries, or raise :class:`RowsWait` or :class:`NothingToPool`.

    ``row_by_row`` is for an analysis that takes each row's own effect, and so can add nothing up.
    """
    if selection is not None:
        keep_made_up = len({entry.trial for entry in entries}) == 1
        keep_made_up &= all(entry.made_up for entry in entries)
    choice = decide(
        screen(entries, selection or outcome, keep_made_up),
        selection,
        measure=measure,
        unusable=unusable,
        family=family,
        horizon=horizon,
        prefer=prefer,
        every_row=every_row,
    ).or_refuse()
    if row_by_row:
        refuse_repeated_arms(choice.comparisons)
    return choice


def is_effects_table(source: object) -> TypeGuard[pd.DataFrame]:
    """Whether this is a DataFrame of effects, and not one of studies."""
    return isinstance(source, pd.DataFrame) and {"r_hyp", "status", "input_row"} <= set(source)


def entries_of(source: Poolable) -> tuple[list[Entry], str | None]:
    """The entries of a study table or of effects, and the horizon that the fit was given."""
    if isinstance(source, Effects):
        source = source.table
    if is_effects_table(source):
        rows = effect_rows(source[source["r_hyp"] == source["r_hyp"].min()])
        if not rows:
            raise InputError("there are no effects to pool. Pass the result of fit, or a table.")
        return entries_of_rows(rows), rows[0].horizon if rows[0].horizon_given else None
    return entries_of_studies(read(source)), None


def choose_comparisons(
    source: Poolable,
    *,
    measure: str = "proportion",
    horizon: float | str | None = None,
    family: str | None = None,
    outcome: Names = None,
    prefer: Names = (),
    every_row: bool = False,
    keep_made_up: bool = False,
) -> Choice:
    """One comparison for each trial that has this measure, from studies or from their effects.

    Trials with no events stay in. With no ``horizon``, that of the fit is used if it was given one.
    """
    entries, fitted_horizon = entries_of(source)
    if not all(entry.has_counts for entry in entries):
        raise InputError("these effects lack each arm's results. Refit the study table.")
    if family is None and measure == "score" and outcome is None:
        family = IDEATION
    return choose(
        entries,
        measure=measure,
        family=family,
        outcome=outcome,
        horizon=fitted_horizon if horizon is None else horizon,
        prefer=prefer,
        every_row=every_row,
        keep_made_up=keep_made_up,
    )


def select(source: Poolable, selection: Selection, measure: str) -> Choice:
    """One comparison for each trial that has this measure, from studies or from their effects."""
    entries, fitted_horizon = entries_of(source)
    if not all(entry.has_counts for entry in entries):
        raise InputError("these effects lack each arm's results. Refit the study table.")
    if selection.family is None and measure == "score" and not selection.outcome:
        selection = replace(selection, family=IDEATION)
    if selection.horizon is None:
        selection = replace(selection, horizon=fitted_horizon)
    return choose(entries, selection, measure)
