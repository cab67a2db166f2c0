"""The sections of the page, as plain values that ``data/report/section.html`` lays out.

There is one for each result that leads, then the user's rows, what was assumed, and Ellis's
analysis. Each is a :class:`Section`, and may hold others.
"""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from typing import Literal

from ...display import Shown, figure, show, with_limits
from ...errors import InputError
from ...estimation.effects import Effects, assumed_in_reading, fit_in_words
from ...estimation.notes import detail_of, in_words
from ...estimation.rows import distinct_rs, row_labels
from ...messages import Message, capitalised, listed
from ...study.outcomes import DEATHS
from ...study.row import Arm
from ...study.studies import LEFT_OUT
from ..checks import about_small_studies, without_each
from ..choosing.ledger import check
from ..choosing.summary import tally
from ..intervals import SCALES, Check, supported_range, survival
from ..plotting.contents import Forest, Funnel, forest_of, funnel_of
from ..plotting.svg import svg
from ..reading.records import Why
from ..result import FEW_TRIALS, about_excluded, about_outcomes
from .analyses import (
    MANTEL_HAENSZEL,
    METHODS,
    NEYMAN_RUBIN,
    RECOMMENDED,
    TWO_STAGE,
    TWO_STAGE_D,
    Analysis,
    Finding,
    Request,
    find,
)
from .paper import about_empty_side, evidence_of, statement, two_stage_methods

_MOST_LINES = 300  # of a forest plot, and of trials left out in turn
_LEAST_TO_COMPARE = 3  # trials, for a funnel plot or for leaving each out
_MOST_REASONS = 6  # beyond these, and beyond so many names for each, the ledger has the rest
_MOST_NAMES = 10

_FILE = resources.files("shbmeta") / "data" / "assumptions.toml"
_HEADINGS = tomllib.loads(_FILE.read_text("utf-8"))
_CODES_BY_HEADING: dict[str, list[str]] = _HEADINGS["everywhere"] | _HEADINGS["two-stage"]

# For each population, the title of Ellis's analysis and its first sentences.
_INTRODUCTIONS = {
    "source": (
        "Ellis's analysis",
        "Ellis's method describes the source population: everyone from whom a trial recruited, "
        "before its entry criterion was applied. That is another question than the effect among "
        "those enrolled, so the answers can differ.",
    ),
    "enrolled": (
        "Ellis's analysis, for those enrolled",
        "These effects come from Ellis's model, but describe those enrolled. That change is "
        "shbmeta's.",
    ),
}
_THE_MODEL = (
    "The correlation r says how strongly a person's outcome in one period goes with their outcome "
    "in the next. Trials do not report it, so it is assumed. The model takes events to follow a "
    "gamma mixture of Poisson processes, and by default gives their risks over a year, as Ellis "
    "does. It takes scores to be lognormal, and their intervals are corrected for bias."
)

Listing = Mapping[str, Sequence[str]]  # headings, each with the trials that come under it


@dataclass(frozen=True, eq=False)
class Picture:
    """A plot on the page. ``name`` is that of its file, if figures are saved."""

    name: str
    plot: Forest | Funnel
    alt: str
    caption: str

    @cached_property
    def wide(self) -> bytes:
        """The plot as an SVG, which leaves its text to the viewer's own fonts."""
        return svg(self.plot)

    @cached_property
    def narrow(self) -> bytes | None:
        """A forest plot as an SVG for a phone."""
        return svg(self.plot, narrow=True) if isinstance(self.plot, Forest) else None


@dataclass
class Section:
    """A part of the page. It shows whichever of these it has, in this order."""

    id: str = ""
    title: str = ""
    kind: Literal["main", "part", "folded", "unfolded"] = "part"  # how the title is set
    headline: Sequence[tuple[str, str, str]] = ()  # each a name, a figure and the words after it
    text: Sequence[str] = ()  # the sentences of one paragraph
    beside: Mapping[str, str] = field(default_factory=dict)  # sentences, by the id they link to
    warnings: Sequence[str] = ()
    table: Shown | None = None
    style: Literal["figures", "checks", "stacked"] = "figures"  # the table's, in style.css
    bullets: Sequence[str] = ()
    listing: Listing = field(default_factory=dict)
    picture: Picture | None = None
    aside: Sequence[str] = ()  # a paragraph in smaller type
    parts: list["Section"] = field(default_factory=list)


def pictures_in(sections: Iterable[Section]) -> list[Picture]:
    """Every plot in these sections and in their parts."""
    pictures = []
    for section in sections:
        if section.picture:
            pictures.append(section.picture)
        pictures += pictures_in(section.parts)
    return pictures


# A result that leads


def lead_section(lead: Finding, leads: Sequence[Finding]) -> Section:
    """The result, then what could change it, and then its diagnostics."""
    result = lead.result
    forest = Section(picture=_forest(lead), aside=_asides(lead))
    parts = [_opening(lead, leads), forest, *_tests_of(lead, lead.checks)]
    if len(result.studies) >= _LEAST_TO_COMPARE:
        funnel = Picture(
            f"{lead.id}-funnel",
            funnel_of(result),
            alt=f"Funnel plot about the pooled result of {result.interval.point}.",
            caption="Each mark is a comparison, and the blue line is the pooled result. If the "
            "trials shared one true effect, 95% would lie in the shaded funnel.",
        )
        title, text = "Do small trials differ from large ones?", [about_small_studies(result)]
        parts.append(
            Section(f"{lead.id}-small-studies", title, "folded", text=text, picture=funnel)
        )
    if lead.analysis in METHODS.values() and forest.picture:
        with suppress(InputError):  # Mantel and Haenszel need events in both arms
            usual = _forest(find(lead.request, lead.family, MANTEL_HAENSZEL))
            title = "The usual forest plot, by Mantel–Haenszel"
            parts.append(Section(f"{lead.id}-usual", title, "folded", picture=usual))
    return Section(lead.id, parts=parts)


def _opening(lead: Finding, leads: Sequence[Finding]) -> Section:
    """What a reader who reads nothing else should know."""
    result, effect = lead.result, lead.absolute
    headline = [(capitalised(lead.name), result.interval.point, f"({lead.limits})")]
    text = [f"This rests on {evidence_of(lead)}.", *about_empty_side(lead)]
    text.append(supported_range(result.interval))
    if lead.prediction:
        text.append(f"In a new trial, the true value could lie from {lead.prediction}.")
    if effect and effect.control_risk:
        change, least, most = map(effect.change, effect.per_1000)
        headline.append(("Absolute effect", change, f"per 1,000 ({least} to {most})"))
        text.append(effect.sentence)
    empty = listed(entry.label for entry in lead.left_out(Why.NO_EVENTS))
    if empty:
        text.append(f"There were no events in {empty}, which says nothing about a ratio.")

    # A family's first result lacks its trials of counts or scores, so it names them.
    first, *others = [other for other in leads if other.family == lead.family]
    beside = {}
    if lead is first:
        for other in others:
            beside[other.id] = statement(other)

    warnings = list(lead.warnings)
    if len(result.lines) > _MOST_LINES:
        warnings.append(
            f"Beyond {_MOST_LINES} comparisons there is no forest plot, and trials are not left "
            "out in turn."
        )
    title = capitalised(lead.outcome)
    return Section(f"{lead.id}-summary", title, "main", headline, text, beside, warnings)


def _asides(lead: Finding) -> list[str]:
    """What the result describes and rests on, so that its table of checks can be read."""
    asides = [lead.worded(lead.analysis.about)]
    if lead.analysis is RECOMMENDED:
        horizon = lead.request.horizon
        if lead.result.is_converted:
            asides.append(f"Follow-up is converted to {horizon} in three ways, which are averaged.")
        else:
            asides.append(f"Follow-up lasted {horizon}, so nothing is converted.")
        if 1 < len(lead.result.studies) <= FEW_TRIALS:
            asides.append(
                "With so few trials, the spread between them rests mostly on the prior. If they "
                "differ greatly, the interval is too narrow."
            )
    return asides + about_outcomes(lead.result)


def _forest(finding: Finding, by: str | None = None, name: str = "forest") -> Picture | None:
    """One comparison needs no forest plot, and a page cannot hold very many."""
    result, lines = finding.result, len(finding.result.lines)
    if not 1 < lines <= _MOST_LINES:
        return None
    alt = f"Forest plot of {lines} comparisons. {result.scale.name}: {result.interval}."
    caption = finding.analysis.caption
    if by:
        caption = f"The same trials, by {by}. Weights are shares of the whole."
    return Picture(f"{finding.id}-{name}", forest_of(result, by), alt, caption)


def _tests_of(finding: Finding, checks: Sequence[Check]) -> list[Section]:
    """The result under other analyses, by its moderators, and without each trial in turn."""
    result = finding.result
    heading = f"{result.scale.heading} (95% interval)"
    parts = []
    if checks:
        rows = [("The main result", str(result.interval))]
        for one in checks:
            label = f"With {one.label} ({one.remark})".removesuffix(" ()")
            rows.append((label, str(one.interval or "cannot be computed")))
        section = Section(
            f"{finding.id}-checks",
            "What could change the answer",
            text=survival(result.interval, checks),
            table=Shown(("Analysis", heading), tuple(rows)),
            style="checks",
        )
        parts.append(section)
    parts += _moderators(finding)
    if len(result.studies) >= _LEAST_TO_COMPARE and len(result.lines) <= _MOST_LINES:
        rows = [(study, str(interval)) for study, interval in without_each(result).items()]
        title, table = "Leaving out one trial at a time", Shown(("Without", heading), tuple(rows))
        parts.append(Section(f"{finding.id}-without-each", title, "folded", table=table))
    return parts


def _moderators(finding: Finding) -> list[Section]:
    """A table for each comparison that can be made, and a forest plot for each category."""
    comparisons, categories = finding.moderators
    if not comparisons:
        return []
    tables = []
    for contrasts in comparisons:
        table = Shown(contrasts.headings, tuple(contrasts.rows))
        tables.append(Section(text=list(map(plain, contrasts.remarks)), table=table))
    plots: list[Section] = []
    for column in categories:
        with suppress(InputError):  # the comparisons say why there is no plot
            plots.append(Section(picture=_forest(finding, column, f"forest-{len(plots) + 2}")))
    title = f"Does the effect vary with {listed(finding.request.moderators)}?".replace("_", " ")
    return [Section(f"{finding.id}-moderators", title, parts=tables + plots)]


# The user's table


def rows_section(request: Request, leads: Sequence[Finding], warned: Sequence[str]) -> Section:
    """The ledger that ``shbmeta check`` prints, beneath a short account of what was left out.

    What has been ``warned`` of beside a result is not said again.
    """
    selection = request.selection
    ledger = check(request.effects, prefer=selection.prefer, every_row=selection.every_row)
    lines = ledger.table.query("part == 'row'")
    text = [tally(lines)]
    if {DEATHS} < {lead.family for lead in leads}:  # deaths, and another family too
        text.append("Deaths by suicide are left out of every result but their own.")

    left_out = {}
    by_reason = lines[lines["status"] == LEFT_OUT].groupby("reason", sort=False)
    for reason, rows in sorted(by_reason, key=lambda pair: -len(pair[1]))[:_MOST_REASONS]:
        names = [f"{row.study} (row {row.number})".strip() for row in rows.itertuples()]
        left_out[f"Left out: {reason}"] = [listed(names, _MOST_NAMES)]

    shown = ledger.summary(every_line=True, next_step=False)
    parts = [_fold("ledger", "The ledger: what became of every row", shown)]
    if left_out:
        parts.insert(0, Section("left-out", listing=left_out))
    columns = ledger.table.query("part == 'column'")[["heading", "reason"]]
    if len(columns):
        table = show(columns.set_axis(["Column", "As what, or why"], axis="columns"))
        parts.append(_fold("columns", "What became of every column", table))
    if request.has_counts:
        title = "The results and entry criteria, as they were read"
        parts.append(_fold("as-read", title, _as_read(request)))
    warnings = [warning for warning in shown.warnings if warning not in warned]
    title = "The rows of your table"
    return Section("rows", title, "main", text=text, warnings=warnings, parts=parts)


def _fold(id: str, title: str, table: Shown) -> Section:
    return Section(id, title, "folded", table=table, style="stacked")


def _as_read(request: Request) -> Shown:
    rows, lines = request.main_rows, []
    for label, row in zip(row_labels(rows), rows, strict=True):
        arms = _arm_as_read(row.exp), _arm_as_read(row.con)
        lines.append((label, row.outcome, row.followup, *arms, row.criterion or "none"))
    headings = ("Study", "Outcome", "Window", "Intervention", "Control", "Entry criterion")
    return Shown(headings, tuple(lines))


def _arm_as_read(arm: Arm) -> str:
    if math.isnan(arm.sd):
        return str(arm)
    return f"{arm} (SD {arm.sd:g})"


def assumptions_section(
    request: Request, leads: Sequence[Finding], warned: Sequence[str], notes: Listing
) -> Section:
    """What the results that lead assume in general, and what was assumed about this table."""
    general = ["Participants are taken as independent, unless a design effect is given."]
    particular: list[str] = []
    if request.studies is not None:
        particular += request.studies.notices
    particular += assumed_in_reading(request.effects.fitted_rows, request.studies)
    for lead in leads:
        if lead.result.is_converted:
            general.append(
                "Converting a window assumes that the intervention multiplies everyone's rate of "
                "events alike, and that its effect lasts."
            )
        general.append(lead.analysis.assumes)
        particular += lead.result.choice.notes

    bullets = [capitalised(one) for one in dict.fromkeys(particular) if one not in warned]
    parts = []
    if bullets or notes:
        title = "What was assumed about your table"
        parts.append(Section(title=title, kind="unfolded", bullets=bullets, listing=notes))
    text = list(dict.fromkeys(general))
    return Section("assumptions", "Assumptions and corrections", "main", text=text, parts=parts)


def grouped(effects: Effects) -> dict[bool, dict[str, list[str]]]:
    """The rows' notes, turned about: each assumption once, with the trials that it touches.

    Under True are the headings that bear on the two-stage analyses alone.
    """
    rows = effects.fitted_rows
    # By heading and then by trial: each detail of a note, and the values of r at which it holds.
    found: dict[str, dict[str, dict[str, list[str]]]] = {name: {} for name in _CODES_BY_HEADING}
    for label, row in zip(row_labels(rows), rows, strict=True):
        for note in row.notes:
            heading, detail = _heading_and_detail(note)
            details = found.setdefault(heading, {}).setdefault(label, {})
            details.setdefault(detail, []).append(f"{row.r_hyp:g}")

    values_of_r = len(distinct_rs(effects.table["r_hyp"]))
    groups: dict[bool, dict[str, list[str]]] = {False: {}, True: {}}
    for heading, trials in found.items():
        for label, details in trials.items():
            entries = groups[heading in _HEADINGS["two-stage"]].setdefault(heading, [])
            entries.append(_entry(label, details, values_of_r))
    return groups


def _heading_and_detail(note: Message) -> tuple[str, str]:
    for heading, codes in _CODES_BY_HEADING.items():
        if note.code in codes:
            return heading, plain(detail_of(note))
    return capitalised(plain(note.text)), ""


def _entry(label: str, details: Listing, values_of_r: int) -> str:
    """A trial's line under a heading. It names the values of r unless the note holds at all."""
    parts = []
    for detail, rs in details.items():
        if len(rs) < values_of_r:
            detail = f"at r = {listed(rs)}, {detail}".removesuffix(", ")
        if detail:
            parts.append(detail)
    return f"{label}: {'; '.join(parts)}".removesuffix(": ")


def plain(message: str) -> str:
    """A note or message for a reader who has seen neither the table nor the program."""
    message = re.sub(r"\b(design|outcome|baseline)_(effect|family|sample)\b", r"\1 \2", message)
    return in_words(message).replace("the intercept", "the overall effect")


# Ellis's analysis


def two_stage_section(request: Request, leads: Sequence[Finding], notes: Listing) -> Section:
    """Each trial's effects and their pooling, folded away unless no result leads."""
    parts = []
    if request.effects.fitted_rows[0].replicates:
        leading = {lead.id for lead in leads}
        placed = request.screened.analyses
        for family in dict(placed):
            has_events = (family, "proportion") in placed or (family, "count") in placed
            for analysis in TWO_STAGE if has_events else [TWO_STAGE_D]:
                if f"{family}-{analysis.key}" not in leading:
                    parts += _two_stage_result(request, family, analysis)

    each_trial = Section("effects", "Each trial")
    for r in sorted(request.fitted_rs):
        each_trial.parts.append(_fits(request, r))
    parts.append(each_trial)
    if notes:
        title = "What this analysis assumes besides"
        parts.append(Section("two-stage-assumptions", title, listing=notes))
    parts.append(Section("two-stage-methods", "Its methods", text=[two_stage_methods(request)]))

    title, whom = _INTRODUCTIONS[request.effects.population]
    fold = Section(
        title="Its effects, with their own assumptions and warnings",
        kind="folded" if leads else "unfolded",
        text=[whom, _THE_MODEL, f"Any risks here are over {request.horizon}."],
        parts=parts,
    )
    return Section("two-stage", title, "main", parts=[fold])


def _two_stage_result(request: Request, family: str, analysis: Analysis) -> list[Section]:
    """One pooled result, or the reason why there is none."""
    title = f"{capitalised(family)}: {SCALES[analysis.measure].name}"
    section = Section(f"{family}-{analysis.key}", title)
    try:
        finding = find(request, family, analysis)
    except InputError as error:
        section.text = [plain(f"Not computed: {error}")]
        return [section]
    result = finding.result
    if len(result.lines) == 1:  # its effects are in the table of each trial
        return []

    how = f"The trials are pooled with {request.model_in_words}."
    section.text = [statement(finding), how, finding.worded(analysis.about)]
    section.warnings = result.warnings
    section.aside = list(map(plain, about_excluded(result.choice.excluded)))
    if analysis is not NEYMAN_RUBIN:  # that is here only for completeness
        section.picture = _forest(finding)
        section.parts = _tests_of(finding, result.variants())
    return [section]


def _fits(request: Request, r: float) -> Section:
    """Each row's effects at one r."""
    rows, lines = request.rows_at(r), []
    for label, row in zip(row_labels(rows), rows, strict=True):
        line = {
            "Study": label,
            "Fit": fit_in_words(row),
            "d (95% interval)": with_limits(row.d, row.d_low, row.d_high),
        }
        if not row.is_score:
            line |= {
                "Relative risk": with_limits(row.rr, row.rr_low, row.rr_high),
                "Neyman–Rubin relative risk": with_limits(row.nr_rr, row.nr_rr_low, row.nr_rr_high),
                "Risk with intervention": figure(row.q_exp),
                "Risk with control": figure(row.q_con),
            }
        lines.append(line)
    return Section(
        title=f"Effects at r = {r:g}",
        kind="unfolded" if r == request.two_stage_r else "folded",
        table=show(lines),
        style="stacked",
    )
