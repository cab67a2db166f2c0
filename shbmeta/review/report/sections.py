"""The rows' notes, turned about: each assumption once, with the trials that it touches.

The section of the page for one result that leads.

The sections of the page that account for the user's table: its rows, and what was assumed.

The section of the page for Ellis's analysis: each trial's effects, and their pooling.
"""

import math
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

from ...display import figure
from ...errors import InputError
from ...estimation.effects import Effects, assumed_in_reading
from ...estimation.notes import Note, in_words
from ...estimation.rows import EffectRow, distinct_rs, effect_rows, row_labels
from ...messages import capitalised, counted, grouped_by, listed
from ...model.ages import AGE_AT_RISK
from ...study.outcomes import DEATHS
from ...wording.windows import parse_window
from ..choosing.entries import NothingToPool
from ..choosing.ledger import LEFT_OUT, USED, Ledger, about_columns
from ..intervals import Check, survival
from ..overview import choice_of
from ..plotting.contents import forest_of, funnel_of
from ..pooling.posterior import TAU_SCALE
from .analyses import (
    MOST_LINES,
    TWO_STAGE_MEASURES,
    Analysis,
    Finding,
    Lead,
    Listing,
    Moderators,
    Picture,
    Request,
    Review,
    Table,
    about_small_studies,
    checks_of,
    find,
    is_converted,
    moderators_of,
    without_each,
)
from .paper import (
    Opening,
    evidence_of,
    kind_of_interval,
    measure_of,
    opening_of,
    population_of,
    two_stage_methods,
)

_FILE = resources.files("shbmeta") / "data" / "assumptions.toml"
_SECTIONS = tomllib.loads(_FILE.read_text("utf-8"))
_CODES_BY_HEADING: dict[str, list[str]] = _SECTIONS["everywhere"] | _SECTIONS["two-stage"]


@dataclass(frozen=True)
class _Mention:
    """One note on one study row at one r, as it is listed under its heading."""

    label: str
    r: float
    detail: str


def plain(message: str) -> str:
    """A note or message for a reader who has seen neither the table nor the program."""
    message = re.sub(r"\b(design|outcome|baseline)_(effect|family|sample)\b", r"\1 \2", message)
    return in_words(message).replace("the intercept", "the overall effect")


def grouped(effects: Effects) -> dict[bool, dict[str, list[str]]]:
    """Headings with their trials: under True, those that bear on the two-stage analyses alone."""
    rows = effect_rows(effects.table)
    mentions: dict[str, list[_Mention]] = {heading: [] for heading in _CODES_BY_HEADING}
    for label, row in zip(row_labels(rows), rows, strict=True):
        for note in row.notes:
            heading, detail = _heading_and_detail(note)
            mentions.setdefault(heading, []).append(_Mention(label, row.r_hyp, detail))

    values_of_r = len(distinct_rs(row.r_hyp for row in rows))
    groups: dict[bool, dict[str, list[str]]] = {False: {}, True: {}}
    for heading, under_it in mentions.items():
        by_trial = grouped_by(under_it, lambda mention: mention.label)
        if by_trial:
            is_two_stage = heading in _SECTIONS["two-stage"]
            groups[is_two_stage][heading] = [_entry(own, values_of_r) for own in by_trial]
    return groups


def _heading_and_detail(note: Note) -> tuple[str, str]:
    for heading, codes in _CODES_BY_HEADING.items():
        if note.code in codes:
            return heading, plain(note.detail)
    text = plain(note.text)
    return text[0].upper() + text[1:], ""


def _entry(mentions: list[_Mention], values_of_r: int) -> str:
    """A trial's line under a heading. It names the values of r unless the note holds at all."""
    parts = []
    for alike in grouped_by(mentions, lambda mention: mention.detail):
        words = []
        if len(alike) < values_of_r:
            words.append("at r = " + " and ".join(f"{mention.r:g}" for mention in alike))
        if alike[0].detail:
            words.append(alike[0].detail)
        if words:
            parts.append(", ".join(words))
    if not parts:
        return mentions[0].label
    return f"{mentions[0].label}: {'; '.join(parts)}"


_LEAST_TO_COMPARE = 3  # trials, for a funnel plot or for leaving each out

_CAPTIONS = {
    Analysis.RECOMMENDED: (
        "Each trial's ratio is the result that it would get alone, so it can differ from the ratio "
        "of its counts. Weights are a guide."
    ),
    Analysis.LIKELIHOOD: (
        "Each trial's ratio is converted, so it can differ from the ratio of its counts. An empty "
        "arm leaves an interval open at one end. Weights are a guide."
    ),
    Analysis.MANTEL_HAENSZEL: (
        "Each trial speaks for its own window. One with an empty cell has a half added to each "
        "cell for its own line, but not for the pooled result."
    ),
    Analysis.RATES: "Each arm's mean number of episodes, and their ratio.",
    Analysis.HEDGES_G: "Each arm's mean score, and their standardised difference.",
}
_TWO_STAGE_CAPTION = (
    "Each row's results as reported, with its fitted effect and bootstrap interval."
)


@dataclass(frozen=True)
class Pointer:
    """Another result for the same outcome, stated beside the one that leads."""

    id: str
    sentence: str


@dataclass(frozen=True)
class LeadSection:
    """All that the page says about one result. A part that does not apply is None."""

    id: str
    opening: Opening
    beside: tuple[Pointer, ...]
    warnings: tuple[str, ...]
    forest: Picture | None
    checks: Table | None
    survival: tuple[str, ...]
    moderators: Moderators | None
    without_each: Table | None
    funnel: Picture | None
    small_studies: str
    usual_forest: Picture | None

    @property
    def pictures(self) -> list[Picture]:
        found = [picture for picture in (self.forest, self.funnel, self.usual_forest) if picture]
        if self.moderators is not None:
            found += self.moderators.pictures
        return found


def section_of(lead: Lead, review: Review) -> LeadSection:
    """The result, then what could change it, and then its diagnostics."""
    finding, request = lead.finding, review.request
    funnel = _funnel(finding)
    warnings = list(lead.warnings)
    if len(finding.overview.trials) > MOST_LINES:
        warnings.append(
            f"Beyond {MOST_LINES} comparisons there is no forest plot, and trials are not "
            "left out in turn."
        )
    return LeadSection(
        id=finding.id,
        opening=opening_of(lead, request),
        beside=_beside(lead, review),
        warnings=tuple(warnings),
        forest=forest_picture(finding),
        checks=table_of_checks(finding, lead.checks),
        survival=tuple(survival(finding.interval, lead.checks)),
        moderators=lead.moderators,
        without_each=table_without_each(finding),
        funnel=funnel,
        small_studies=about_small_studies(finding) if funnel else "",
        usual_forest=_usual_forest(finding, request),
    )


def _beside(lead: Lead, review: Review) -> tuple[Pointer, ...]:
    """A family's first result lacks its trials of counts or scores, so it names them."""
    family = [other for other in review.leads if other.finding.family == lead.finding.family]
    if family[0] is not lead:
        return ()
    pointers = []
    for other in family[1:]:
        analysis, interval = other.finding.analysis, other.finding.interval
        sentence = (
            f"Besides this, for {other.outcome} in {evidence_of(other, review.request)}, the "
            f"{measure_of(analysis, review.request)} is {interval.point} "
            f"({kind_of_interval(analysis)} {interval.limits})."
        )
        pointers.append(Pointer(other.finding.id, sentence))
    return tuple(pointers)


def forest_picture(finding: Finding) -> Picture | None:
    """One comparison needs no forest plot, and a page cannot hold very many."""
    if not 1 < len(finding.overview.trials) <= MOST_LINES:
        return None
    scale, trials = finding.overview.scale, len(finding.overview.trials)
    return Picture(
        name=f"{finding.id}-forest",
        plot=forest_of(finding.result),
        alt=f"Forest plot of {trials} comparisons. {scale.name}: {finding.interval}.",
        caption=_CAPTIONS.get(finding.analysis, _TWO_STAGE_CAPTION),
    )


def _usual_forest(finding: Finding, request: Request) -> Picture | None:
    if finding.analysis not in (Analysis.RECOMMENDED, Analysis.LIKELIHOOD, Analysis.TWO_STAGE_RR):
        return None
    try:
        return forest_picture(find(request, finding.family, Analysis.MANTEL_HAENSZEL))
    except InputError:
        return None


def _funnel(finding: Finding) -> Picture | None:
    if len(finding.overview.studies) < _LEAST_TO_COMPARE:
        return None
    return Picture(
        name=f"{finding.id}-funnel",
        plot=funnel_of(finding.result),
        alt=f"Funnel plot about the pooled result of {finding.interval.point}.",
        caption=(
            "Each mark is a comparison, and the blue line is the pooled result. If the trials "
            "shared one true effect, 95% would lie in the shaded funnel."
        ),
    )


def _result_heading(finding: Finding) -> str:
    return f"{finding.overview.scale.heading} (95% interval)"


def table_of_checks(finding: Finding, checks: Sequence[Check]) -> Table | None:
    """The result, and beneath it each other analysis."""
    if not checks:
        return None
    rows = [("The main result", str(finding.interval))]
    for check in checks:
        label = check.label if check.label.startswith("r =") else capitalised(check.label)
        if check.remark:
            label += f": {check.remark}"
        rows.append((label, str(check.interval or "cannot be computed")))
    return Table(("Analysis", _result_heading(finding)), tuple(rows), "checks")


def table_without_each(finding: Finding) -> Table | None:
    """The result without each trial in turn."""
    overview = finding.overview
    if len(overview.studies) < _LEAST_TO_COMPARE or len(overview.trials) > MOST_LINES:
        return None
    rows = [(study, str(interval)) for study, interval in without_each(finding).items()]
    return Table(("Without", _result_heading(finding)), tuple(rows))


_MOST_REASONS = 6  # beyond these, and beyond so many names for each, the ledger has the rest
_MOST_NAMES = 10


@dataclass(frozen=True)
class RowsSection:
    """What became of the rows."""

    tally: str
    warnings: tuple[str, ...]
    left_out: tuple[Listing, ...]
    ledger: Table
    ledger_notes: tuple[str, ...]
    as_read: Table | None


@dataclass(frozen=True)
class AssumptionsSection:
    """What the results that lead assume in general, and about this table."""

    general: tuple[str, ...]
    particular: tuple[str, ...]
    by_trial: tuple[Listing, ...]


def _warned_of(review: Review) -> set[str]:
    """What already stands beside a result, and need not be said again."""
    warnings: set[str] = set()
    for lead in review.leads:
        warnings.update(lead.warnings)
    return warnings


def rows_section(review: Review, ledger: Ledger) -> RowsSection:
    """The ledger that ``shbmeta check`` prints, beneath a short account of what was left out."""
    lines = ledger.table.query("part == 'row'")
    used = int((lines["status"] == USED).sum())
    tally = f"Of {counted(len(lines), 'row')}, {used:,} {'was' if used == 1 else 'were'} used."
    families = [lead.finding.family for lead in review.leads]
    if DEATHS in families and families[0] != DEATHS:
        tally += " Deaths by suicide are left out of every result but their own."

    left_out = []
    by_reason = lines[lines["status"] == LEFT_OUT].groupby("reason", sort=False)
    for reason, rows in sorted(by_reason, key=lambda pair: -len(pair[1]))[:_MOST_REASONS]:
        names = [f"{row.study} (row {row.number})".strip() for row in rows.itertuples()]
        left_out.append(Listing(f"Left out: {reason}", (listed(names, _MOST_NAMES),)))

    warned = _warned_of(review)
    shown = ledger.summary(every_line=True, next_step=False)
    return RowsSection(
        tally=tally,
        warnings=tuple(warning for warning in shown.warnings if warning not in warned),
        left_out=tuple(left_out),
        ledger=Table(shown.headings, shown.rows, "stacked"),
        ledger_notes=tuple(about_columns(ledger._account.columns)),
        as_read=_as_read(review),
    )


def _arm_as_read(n: float, events: float, mean: float, sd: float) -> str:
    if math.isnan(mean):
        return f"{events:,.10g} of {n:,.10g}"
    if math.isnan(sd):
        return f"mean {mean:.10g} in {n:,.10g}"
    return f"mean {mean:.10g} (SD {sd:.10g}) in {n:,.10g}"


def _line_as_read(label: str, row: EffectRow) -> tuple[str, ...]:
    return (
        label,
        row.outcome,
        row.followup,
        _arm_as_read(row.n_exp, row.events_exp, row.mean_exp, row.sd_exp),
        _arm_as_read(row.n_con, row.events_con, row.mean_con, row.sd_con),
        row.criterion or "none",
    )


def _as_read(review: Review) -> Table | None:
    table = review.request.effects.table
    rows = effect_rows(table[table["r_hyp"] == review.request.two_stage_r])
    if not rows[0].has_counts:
        return None
    lines = map(_line_as_read, row_labels(rows), rows)
    headings = ("Study", "Outcome", "Window", "Intervention", "Control", "Entry criterion")
    return Table(headings, tuple(lines), "stacked")


def assumptions_section(review: Review, by_trial: Sequence[Listing]) -> AssumptionsSection:
    """``by_trial`` lists the rows' own notes that bear on every analysis."""
    request = review.request
    general = ["Participants are taken as independent, unless a design effect is given."]
    for lead in review.leads:
        if lead.finding.analysis is Analysis.RECOMMENDED and not lead.finding.is_one_trial:
            general.append(
                "True effects are taken to vary between trials, by an amount that the data and a "
                f"weak prior (of scale {TAU_SCALE}) settle together."
            )
    converted = [lead for lead in review.leads if is_converted(lead.finding, request)]
    if converted:
        general.append(
            "Converting a window assumes that the intervention multiplies everyone's rate of "
            "events alike, and that its effect lasts."
        )
    if any(lead.finding.analysis is not Analysis.RECOMMENDED for lead in converted):
        general.append("It also assumes that each person's rate is steady.")
    if any(lead.finding.is_two_stage for lead in review.leads):
        general.append(f"A lifetime counts from age {AGE_AT_RISK:g}.")
        general.append("The two-stage analysis assumes more, as its own section says.")
    if any(lead.finding.analysis is Analysis.RATES for lead in review.leads):
        general.append("A ratio of rates assumes that both arms were followed for the same time.")

    particular: list[str] = []
    studies = request.studies
    if studies is not None:
        particular += studies.notices
    particular += assumed_in_reading(effect_rows(request.effects.table), studies)
    for lead in review.leads:
        particular += lead.choice.notes
    warned = _warned_of(review)
    sentences = [capitalised(one) for one in dict.fromkeys(particular) if one not in warned]
    return AssumptionsSection(tuple(dict.fromkeys(general)), tuple(sentences), tuple(by_trial))


_NAMES = {
    Analysis.TWO_STAGE_RR: "relative risk",
    Analysis.TWO_STAGE_D: "Cohen's d",
    Analysis.NEYMAN_RUBIN: "Neyman–Rubin relative risk",
}
_MEANINGS = {
    Analysis.TWO_STAGE_RR: "It divides one average risk by another.",
    Analysis.TWO_STAGE_D: (
        "It divides the difference between the arms by the SD of a within-person difference, so "
        "its size need not match that of Hedges' g. Positive is benefit."
    ),
    Analysis.NEYMAN_RUBIN: "It averages each person's own ratio of risks.",
}
_STATUSES = {
    "ok": "exact",
    "r_unattainable": "r not reached",
    "r_from_data": "r from the data",
    "no_solution": "none found",
}


@dataclass(frozen=True)
class Part:
    """One two-stage result, or the reason why there is none."""

    id: str
    title: str
    sentences: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    checks: Table | None = None
    forest: Picture | None = None
    moderators: Moderators | None = None
    without_each: Table | None = None


@dataclass(frozen=True)
class Fits:
    """Each row's effects at one r."""

    title: str
    table: Table
    is_main: bool


@dataclass(frozen=True)
class TwoStageSection:
    """All that the page says about the two-stage analyses."""

    title: str
    summary: str
    introduction: tuple[str, ...]
    parts: tuple[Part, ...]
    fits: tuple[Fits, ...]
    assumptions: tuple[Listing, ...]
    methods: str

    @property
    def pictures(self) -> list[Picture]:
        found = []
        for part in self.parts:
            if part.forest is not None:
                found.append(part.forest)
            if part.moderators is not None:
                found += part.moderators.pictures
        return found


def two_stage_section(review: Review, assumed: Sequence[Listing]) -> TwoStageSection:
    """``assumed`` lists the assumptions that bear on these analyses alone."""
    request = review.request
    rows = effect_rows(request.effects.table)
    parts = _parts(review, rows) if rows[0].replicates else []
    is_pooled = any(part.checks for part in parts)
    for lead in review.leads:
        if lead.finding.is_two_stage and len(lead.finding.overview.trials) > 1:
            is_pooled = True
    return TwoStageSection(
        title="Ellis's analysis, for those enrolled" if request.enrolled else "Ellis's analysis",
        summary=f"Effects {population_of(request)}, with their own assumptions and warnings",
        introduction=_introduction(request, rows),
        parts=tuple(parts),
        fits=tuple(_fits(request, rows, r) for r in request.fitted_rs),
        assumptions=tuple(assumed),
        methods=" ".join(two_stage_methods(request, is_pooled)),
    )


def _introduction(request: Request, rows: Sequence[EffectRow]) -> tuple[str, ...]:
    if request.enrolled:
        sentences = [
            "These effects come from Ellis's model, but describe those enrolled. That change is "
            "shbmeta's."
        ]
    else:
        sentences = [
            "Ellis's method describes the source population: everyone from whom a trial recruited, "
            "before its entry criterion was applied. That is another question than the effect "
            "among those enrolled, so the answers can differ."
        ]
    sentences.append(
        "The correlation r says how strongly a person's outcome in one period goes with their "
        "outcome in the next. Trials do not report it, so it is assumed."
    )
    if not all(row.is_score for row in rows):
        sentences.append("Events follow a gamma mixture of Poisson processes.")
        if parse_window(request.horizon_in_words) != 1:
            sentences.append(f"The horizon is {request.horizon_in_words}, where Ellis's is a year.")
    if any(row.is_score for row in rows):
        sentences.append("Scores are lognormal, and their intervals are corrected for bias.")
    return tuple(sentences)


def _parts(review: Review, rows: Sequence[EffectRow]) -> list[Part]:
    """A part for each family and measure, unless it leads the report."""
    leading = {lead.finding.id for lead in review.leads}
    parts = []
    for family in review.families:
        own = [row for row in rows if row.outcome_family == family]
        only_scores = all(row.is_score for row in own)
        for analysis in [Analysis.TWO_STAGE_D] if only_scores else TWO_STAGE_MEASURES:
            name = f"{family}-{analysis}"
            title = f"{capitalised(family)}: {_NAMES[analysis]}"
            if name in leading:
                continue
            try:
                finding = find(review.request, family, analysis)
            except NothingToPool:
                parts.append(Part(name, title, ("No row can be used.",)))
            except InputError as error:
                parts.append(Part(name, title, (f"Not computed: {error}",)))
            else:
                # One row's effects are in the table of each trial, and there is nothing to add.
                if len(finding.overview.trials) > 1:
                    parts.append(_part(finding, title, review.request))
    return parts


def _part(finding: Finding, title: str, request: Request) -> Part:
    overview = finding.overview
    sentences = [
        f"Over {counted(len(overview.trials), 'comparison')} in "
        f"{counted(len(overview.studies), 'trial')}, the {measure_of(finding.analysis, request)} "
        f"is {finding.interval}, with {request.model} effects at r = {request.two_stage_r:g}.",
        _MEANINGS[finding.analysis],
        *_left_out(finding),
    ]
    if finding.analysis is Analysis.NEYMAN_RUBIN:  # it is here for completeness
        return Part(finding.id, title, tuple(sentences), finding.result.warnings)
    return Part(
        id=finding.id,
        title=title,
        sentences=tuple(sentences),
        warnings=finding.result.warnings,
        checks=table_of_checks(finding, checks_of(finding, request)),
        forest=forest_picture(finding),
        moderators=moderators_of(finding, request),
        without_each=table_without_each(finding),
    )


def _left_out(finding: Finding) -> list[str]:
    """The rows of this family that this analysis did not take."""
    choice = choice_of(finding.result)
    labels: dict[str, list[str]] = {}
    for gone in choice.left_out:
        place = choice.places.get(gone.entry)
        if place is not None and place.family == finding.family:
            labels.setdefault(gone.reason, []).append(gone.entry.label)
    return [f"Left out, {reason}: {'; '.join(names)}." for reason, names in labels.items()]


def _with_limits(value: float, low: float, high: float) -> str:
    if math.isnan(low):
        return figure(value)
    return f"{figure(value)} ({figure(low)} to {figure(high)})"


def _fits(request: Request, every_row: Sequence[EffectRow], r: float) -> Fits:
    rows = [row for row in every_row if row.r_hyp == r]
    has_events = not all(row.is_score for row in rows)
    headings = ["Study", "Fit", "d (95% interval)"]
    over = ""
    if has_events:
        headings += ["Relative risk", "Neyman–Rubin relative risk"]
        headings += ["Risk with intervention", "Risk with control"]
        over = f" over {request.horizon_in_words}"

    lines = []
    for label, row in zip(row_labels(rows), rows, strict=True):
        status = "fragile" if row.is_fragile else _STATUSES.get(row.status, "")
        line = [label, status, _with_limits(row.d, row.d_low, row.d_high)]
        if has_events:
            line.append(_with_limits(row.rr, row.rr_low, row.rr_high))
            line.append(_with_limits(row.nr_rr, row.nr_rr_low, row.nr_rr_high))
            line += [figure(row.q_exp), figure(row.q_con)]
        lines.append(tuple(line))
    return Fits(
        title=f"Effects{over} {population_of(request)}, at r = {r:g}",
        table=Table(tuple(headings), tuple(lines)),
        is_main=r == request.two_stage_r,
    )
