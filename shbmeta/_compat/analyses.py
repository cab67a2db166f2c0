"""Released helpers that choose, pool, compare or draw, over today's functions."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import sparse

from ..display import GREY, Shown, figure, show
from ..errors import InputError
from ..estimation.effects import ENROLLED_R, Effects
from ..estimation.fitting import fit
from ..estimation.notes import in_words, notes_on_data
from ..estimation.regression import Independent
from ..estimation.rows import COUNTS, EffectRow, row_labels
from ..messages import Level
from ..review.checks import by_position
from ..review.choosing.choice import NO_EVENTS, Choice, Selection, decide, nothing_to_pool, screen
from ..review.choosing.entries import (
    Comparison,
    Entry,
    NothingToPool,
    comparison_of,
    entries_of_rows,
    every_comparison,
    share_out,
)
from ..review.choosing.ledger import Ledger
from ..review.choosing.questions import remarks_on
from ..review.intervals import SCALES, Interval, as_printed, ticks
from ..review.plotting.contents import Forest, Kind, Line
from ..review.plotting.plots import draw_forest
from ..review.pooling.curves import Counts
from ..review.pooling.likelihood import Likelihood
from ..review.pooling.methods import (
    FEW_EVENTS,
    cautions_about_weight,
    frailties_of,
    prepare_comparisons,
    prepare_rows,
    unusable_by_likelihood,
    unusable_in_two_stages,
)
from ..review.pooling.pool import OTHER_MODEL, RANGE_OF_R, Pooled, pool
from ..review.pooling.recommended import from_choice
from ..review.pooling.usual import hedges_g, mantel_haenszel, pool_rates
from ..review.reading.read import detail_columns, effect_rows
from ..review.reading.records import Why
from ..review.report.analyses import FITTED_COLUMNS, Request
from ..review.report.answers import Result, likelihood_ratio, smallest_cell
from ..study.names import name_key
from ..study.row import design_of
from ..study.studies import LEFT_OUT, Fate
from ..study.study import Study
from ..wording.windows import parse_window
from .tables import Record, as_row, become, details, groups, records

# ``synthesis.selection``, which wrote a ``reason`` on each record that must go.


def candidates(table: pd.DataFrame) -> list[Record]:
    """The table's rows, with the keys by which they are told apart, and no ``reason`` to go yet."""
    rows = records(table)
    for row, entry in zip(rows, entries_of_rows(effect_rows(table)), strict=True):
        row.label, row.reason, row.counted = entry.label, "", entry.has_counts
        row.trial, row.arm_key = entry.trial, name_key(entry.arm)
        row.outcome_key, row.kind = entry.outcome_key, entry.what_and_when
        row.exp, row.con = str(entry.exp_figures), str(entry.con_figures)
        if entry.meaning.kind is not None and not entry.stated_family:
            row.outcome_family = entry.meaning.kind.family
        row.entry = entry
    return rows


def left(rows: Sequence[Record]) -> list[Record]:
    """The rows that have no reason to be left out so far."""
    return [row for row in rows if not row.reason]


def choose(
    rows: Sequence[Record],
    unusable: Callable[[list[Record]], Iterable[tuple[Record, str]]],
    family: str | None = None,
    outcome: str | None = None,
    every_row: bool = False,
) -> str:
    """Give a ``reason`` to each row that must go, and return the family of outcomes that stays."""
    record_of = {row.entry: row for row in rows}
    selection = Selection.of(family, outcome, every_row=every_row)
    screened = screen(list(record_of), selection)
    of_the_family = decide(screened, replace(selection, every_row=True)).rows
    reasons: dict[int, str] = {}
    for row, reason in unusable([record_of[entry] for entry in of_the_family]):
        if reason:
            reasons.setdefault(row.position, reason)

    choice = decide(screened, selection, unusable=reasons)
    if choice.questions:
        choice.or_refuse()
    for entry in choice.rows:
        record_of[entry].reason, record_of[entry].study = "", entry.study
    for entry, fate in choice.fates.items():
        record_of[entry].reason = fate.reason
    return choice.family


def excluded(rows: Sequence[Record]) -> pd.DataFrame:
    """The label and reason of each row left out. Raises :class:`NothingToPool` if all are."""
    lines = [(row.label, row.reason) for row in rows if row.reason]
    gone = pd.DataFrame(lines, columns=["label", "reason"])
    if all(row.no_events for row in left(rows)):
        raise nothing_to_pool(gone)
    return gone


def doubts(rows: Sequence[Record]) -> Iterator[str]:
    """Warnings about pooled rows that may still count the same young people twice."""
    entries = [replace(row.entry, study=row.study) for row in rows]
    for message in remarks_on(every_comparison(entries), {}):
        if message.level is Level.WARNING and message.code not in ("made_up", "unknown"):
            yield message.text


# ``synthesis.methods``, whose functions take records and write into them.


def _entries(records: Sequence[Record]) -> list[Entry]:
    """The records as entries that keep their labels, with positions that count from 0."""
    entries = []
    for place, entry in enumerate(entries_of_rows([as_row(record) for record in records])):
        label = getattr(records[place], "label", entry.label)
        entries.append(replace(entry, position=place, label=label))
    return entries


def _write(lines: pd.DataFrame, records: Sequence[Record], *more: str) -> None:
    names = ["estimate", "se", "ci_low", "ci_high", "flag", "risk", *more]
    for line, record in zip(lines[names].to_dict("records"), records, strict=True):
        vars(record).update(line)


def unusable(rows: Sequence[Record], measure: str, method: str) -> Iterator[tuple[Record, str]]:
    """Each row that this method can do nothing with, and why."""
    typed = [as_row(row) for row in rows]
    if method == "gls":
        reasons = unusable_in_two_stages(typed, measure)
    else:
        reasons = unusable_by_likelihood(typed)
    for arms in groups(rows, "trial", "kind", "con"):
        for row in arms:
            if row.position in reasons:
                yield row, reasons[row.position]
            if all(arm.no_events for arm in ([row] if method == "gls" else arms)):
                yield row, NO_EVENTS


def two_stage(
    rows: Sequence[Record], moderators: pd.DataFrame, measure: str, v: sparse.csr_array
) -> tuple[Independent | Likelihood, list[str], list[Record]]:
    """Each row's own estimate and bootstrap SE, for generalised least squares."""
    typed = [as_row(row) for row in rows]
    prepared = prepare_rows(_entries(rows), typed, by_position(moderators), measure, v)
    _write(prepared.lines, rows)
    return prepared.data, prepared.terms, list(rows)


def by_likelihood(
    rows: Sequence[Record], moderators: pd.DataFrame
) -> tuple[Independent | Likelihood, list[str], list[Record]]:
    """One curve for each control arm, with its experimental arms added up."""
    entries, cells = _entries(rows), moderators.to_numpy(object)
    for place, row in enumerate(rows):
        row.place, row.moderators = place, tuple(cells[place])

    parts, records = [], []
    for trial in groups(rows, "trial", "kind", "con"):
        own = [entries[row.place] for row in trial]
        whole = comparison_of([[entry] for entry in own], [own])
        shares = share_out(whole, lambda entry: rows[entry.position].moderators)
        for share in shares:
            if not share.no_events:
                parts.append(share)
                records.append(Record(**vars(rows[share.rows[0].position]), split=len(shares) > 1))

    prepared = prepare_comparisons(parts, by_position(moderators), rows[0].r_hyp, rows[0].horizon)
    _write(prepared.lines, records, "label", "design_effect", *COUNTS)
    return prepared.data, prepared.terms, records


def cautions(lines: Sequence[Record], measure: str, method: str, model: str) -> Iterator[str]:
    """Warnings about who carries the weight, each with what to do instead."""
    table = pd.DataFrame([frailties_of(as_row(record)) | vars(record) for record in lines])
    yield from cautions_about_weight(table, method, model, lines[0].horizon)


# ``findings``: the analyses of version 0.2, set side by side. They call the same pooling
# functions as today's report.

TWO_STAGE = {"rr": "log_rr", "d": "d", "neyman-rubin": "log_nr_rr"}
KEYS = ("enrolled", "mantel-haenszel", "g", *TWO_STAGE)
_APART = np.log(1.1)  # relative risks further apart than this disagree


def _as_enrolled(table: pd.DataFrame, r: float) -> pd.DataFrame:
    """The table as likelihood pooling needs it. That uses only counts, so nothing is refitted."""
    rows = table[table["r_hyp"] == table["r_hyp"].min()].assign(r_hyp=r)
    for column, detail in detail_columns(table).items():
        if detail == "population":
            rows[column] = "enrolled"
    return rows


@dataclass(eq=False)
class Finding:
    """One analysis of one family of outcomes. If it has no ``result``, ``problem`` says why."""

    family: str
    key: str
    result: Any = None
    problem: str = ""
    excluded: pd.DataFrame | None = None
    at_r: dict[float, "Finding"] = field(default_factory=dict)
    attainable: "Finding | None" = None  # without the rows that could not reach r
    regression: "Finding | None" = None
    other: object = None  # with random effects for fixed, or the reverse

    @classmethod
    def of(cls, family: str, key: str, analyse: Callable, **options: object) -> "Finding":
        try:
            result = analyse(**options)
        except NothingToPool as error:
            return cls(family, key, problem="no row can be used", excluded=error.excluded)
        except InputError as error:
            return cls(family, key, problem=str(error))
        return cls(family, key, result, excluded=result.excluded)

    @property
    def row(self) -> pd.Series:
        return self.result.table.iloc[0]

    @cached_property
    def weights(self) -> pd.Series:
        """Each trial's share of the weight."""
        return self.result.rows.groupby("study", sort=False)["weight"].sum()

    @property
    def verdict(self) -> str:
        """``benefit`` or ``harm`` if the interval shows one, and otherwise ``unclear``."""
        positive_is_benefit = self.key in ("d", "g")
        if self.row["ci_low"] > 0:
            return "benefit" if positive_is_benefit else "harm"
        if self.row["ci_high"] < 0:
            return "harm" if positive_is_benefit else "benefit"
        return "unclear"

    @property
    def spread(self) -> dict[str, object]:
        """How the result moves with r."""
        rs = [r for r, found in self.at_r.items() if found.result]
        if self.key == "enrolled":
            rs = [r for r in rs if RANGE_OF_R[0] <= r <= RANGE_OF_R[-1]]
        if len(rs) < 2:
            return {}
        estimates = [self.at_r[r].row["estimate"] for r in rs]
        steady = all(self.at_r[r].verdict == self.verdict for r in rs)
        return {"rs": rs, "low": min(estimates), "high": max(estimates), "steady": steady}

    def disagrees(self, other: "Finding") -> bool:
        """Whether the verdicts differ, or two relative risks are well apart."""
        if self.verdict != other.verdict:
            return True
        ours, theirs = self.row["estimate"], other.row["estimate"]
        return self.key != "d" and ours != theirs and abs(ours - theirs) > _APART


@dataclass(eq=False)
class Review:
    """Every analysis of these effects. The arguments are those of ``write_report``."""

    effects: Effects
    model: str
    moderators: Sequence[str]
    knapp_hartung: bool
    r: float | None
    control_risk: float | None
    every_row: bool
    method: str

    def __post_init__(self) -> None:
        self.table = self.effects.table
        self.horizon = self.effects.horizon
        self.enrolled = self.effects.population == "enrolled"
        self.rs = sorted(map(float, self.table["r_hyp"].unique()))
        request = Request(self.effects, Selection(), r=self.r)
        self.two_stage_r, self.enrolled_r = request.two_stage_r, request.likelihood_r

        rows = effect_rows(self.table)
        self.fits = self.table.assign(**details(self.table), label=row_labels(rows))
        self.fits["made_up"] = [row.made_up for row in rows]
        self.fits["is_score"] = [row.is_score for row in rows]
        self.rows = self.fits[self.fits["r_hyp"] == self.two_stage_r]
        real = self.rows[~self.rows["made_up"]]
        self.families: dict[str, dict[str, Finding]] = {}
        self.findings: list[Finding] = []
        for family, own in (real if len(real) else self.rows).groupby("outcome_family"):
            found = list(self._analyses(family, own["is_score"]))
            self.families[family] = {finding.key: finding for finding in found}
            self.findings += found

    def _analyses(self, family: str, is_score: pd.Series) -> Iterator[Finding]:
        chosen: dict = {"family": family, "every_row": self.every_row}
        options: dict = chosen | {"model": self.model, "knapp_hartung": self.knapp_hartung}

        def by_likelihood(r: float, moderators: Sequence[str] | None = None) -> object:
            rows = _as_enrolled(self.table, r)
            return pool(rows, "log_rr", "random", moderators, method="likelihood", **chosen)

        if not is_score.all():
            rs = {*RANGE_OF_R, *self.rs}
            yield self._tested(family, "enrolled", by_likelihood, self.enrolled_r, rs)
            usual = partial(mantel_haenszel, self.table, **chosen)
            yield Finding.of(family, "mantel-haenszel", usual)
        if is_score.any():
            g = Finding.of(family, "g", partial(hedges_g, self.table, **options))
            if g.result:
                g.other = hedges_g(self.table, OTHER_MODEL[self.model], **chosen)
            yield g
        for key, measure in TWO_STAGE.items():
            if key == "d" or not is_score.all():
                rs = set() if key == "neyman-rubin" else set(self.rs)
                analyse = partial(pool, self.table, measure, **options)
                yield self._tested(family, key, analyse, self.two_stage_r, rs)

    def _tested(
        self, family: str, key: str, analyse: Callable, r: float, rs: set[float]
    ) -> Finding:
        run = partial(Finding.of, family, key, analyse)
        main = run(r=r)
        if not main.result:
            return main
        for other_r in sorted({*rs, r}):
            main.at_r[other_r] = main if other_r == r else run(r=other_r)
        main.other = main.result.refit(OTHER_MODEL[main.result.model])
        if rs and (main.result.rows["flag"] == "r unattainable").any():
            main.attainable = run(r=r, unattainable=False)
        if self.usable(main):
            main.regression = run(r=r, moderators=self.usable(main))
        return main

    def usable(self, finding: Finding) -> list[str]:
        """The moderators, less any that were fitted for another population than the finding's."""
        if finding.key == "enrolled" and not self.enrolled:
            return [name for name in self.moderators if name not in FITTED_COLUMNS]
        return list(self.moderators)

    def _done(self, family: str) -> dict[str, Finding]:
        return {key: finding for key, finding in self.families[family].items() if finding.result}

    def leads(self, family: str) -> list[Finding]:
        """What the opening sentences rested on: a relative risk, and an effect on scores."""
        found = self._done(family)
        order = ["enrolled", "rr"] if self.method == "likelihood" else ["rr", "enrolled"]
        ratios = [found[key] for key in (*order, "mantel-haenszel") if key in found]
        differences = [found[key] for key in (["g"] if ratios else ["g", "d"]) if key in found]
        return ratios[:1] + differences[:1]

    def _years(self, lines: pd.DataFrame) -> np.ndarray:
        return self.rows.groupby("followup")["years"].first()[lines["followup"]].to_numpy()

    def disagreements(self, family: str) -> Iterator[dict[str, object]]:
        """Each pair of results that disagree, with the ways in which the two analyses differ."""
        found = self._done(family)
        base = "enrolled" if "enrolled" in found else "rr"
        pairs = [("mantel-haenszel", "enrolled"), ("rr", "enrolled"), ("d", base), ("d", "g")]
        for first, second in pairs:
            if first in found and second in found and found[first].disagrees(found[second]):
                yield self._differences(found[first], found[second])

    def _differences(self, a: Finding, b: Finding) -> dict[str, object]:
        gap = (a.weights - b.weights).abs().fillna(0)
        lines = a.result.rows
        entered = self.rows[self.rows["input_row"].isin(lines["input_row"])]
        with_criterion = entered["study"][entered["criterion"] != ""]
        return {
            "a": a,
            "b": b,
            "heavy": gap.idxmax() if gap.max() > 10 else None,
            "converted": (abs(self._years(lines) / parse_window(self.horizon) - 1) > 0.02).sum(),
            "criteria": 0 if self.enrolled else with_criterion.nunique(),
            "sparse": (lines[["events_exp", "events_con"]].min(axis=1) < FEW_EVENTS).sum(),
        }

    def _control_risk(self, finding: Finding) -> float:
        if self.control_risk is not None:
            return self.control_risk
        if finding.key == "rr":
            return finding.result.chosen["q_con"].median()
        if finding.key != "enrolled":
            return 0
        lines = finding.result.rows
        table, ones = lines[list(COUNTS)].to_numpy(float), np.ones(len(lines))
        horizon = parse_window(self.horizon)
        counts = Counts.of(table, self._years(lines), ones, self.enrolled_r, horizon)
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-counts.events_con / counts.n_con)
        return float(np.median(np.exp(counts.log_risk(hazard))))

    def per_thousand(self, finding: Finding) -> dict[str, float]:
        """The control risk at the horizon, and the change that the relative risk makes to it."""
        risk = self._control_risk(finding)
        if not risk or np.isnan(finding.row["estimate"]):
            return {}
        digits = max(0, -int(np.floor(np.log10(50 * risk))))  # of 1,000, whole numbers from 20 up
        control = round(1000 * risk, digits) if self.control_risk is None else 1000 * risk
        ratios = np.exp(finding.row[["estimate", "ci_low", "ci_high"]])
        change = np.minimum(control * ratios, 1000) - control
        return {"control": control, **change.round(digits)}

    def left_out(self) -> dict[str, dict[tuple[Finding, ...], list[str]]]:
        """By reason, and then by the analyses concerned, the rows that were not pooled."""
        family_of = dict(zip(self.rows["label"], self.rows["outcome_family"], strict=True))
        missing: dict[tuple[str, str], list[Finding]] = {}
        for finding in self.findings:
            if finding.excluded is None:
                continue
            for label, reason in finding.excluded.itertuples(index=False):
                if family_of[label] == finding.family or family_of[label] not in self.families:
                    missing.setdefault((reason, label), []).append(finding)

        grouped: dict[str, dict[tuple[Finding, ...], list[str]]] = {}
        for (reason, label), findings in missing.items():
            everywhere = len(findings) >= len(self.families.get(family_of[label], ()))
            concerned = () if everywhere else tuple(findings)
            grouped.setdefault(reason, {}).setdefault(concerned, []).append(label)
        return grouped


# The functions of ``compare`` that ``answers`` and ``crude_ratio`` replace. They describe those
# enrolled by one conversion, at r = 0.65, and not by the recommended three.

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


# ``ladder``, over today's forest plots.

TITLES = {measure: SCALES[measure].title for measure in ("d", "g", "log_rr", "log_nr_rr")}


def printed(measure: str, value: float) -> str:
    """A value to two decimals, with a log relative risk as a relative risk."""
    kind = SCALES["log_rr"] if measure.startswith("log") else SCALES["d"]
    return as_printed(kind, value)


def with_interval(measure: str, row: Mapping[str, float]) -> str:
    """A row's estimate and limits, as journals print them."""
    low, high = printed(measure, row["ci_low"]), printed(measure, row["ci_high"])
    return f"{printed(measure, row['estimate'])} ({low} to {high})"


def scale(ax: Axes, measure: str, top: float = 1) -> None:
    """Name the effect axis, and mark no effect. Log relative risks are labelled as ratios."""
    ax.axvline(0, ymax=top, color=GREY, linewidth=0.8, zorder=0)
    ax.set_xlabel(TITLES[measure])
    if SCALES[measure].is_ratio:
        marked = ticks(SCALES[measure], *ax.get_xlim())
        ax.set_xticks(list(marked), list(marked.values()))


def ladder(
    rows: pd.DataFrame,
    measure: str,
    ax: Axes | None,
    limits: Sequence[float] | None = None,
    columns: Sequence[tuple[str, str]] = (),
    first: str = "Study",
    notes: Sequence[str] = (),
) -> Axes:
    """Draw each row's label, its cells in ``columns``, its interval, estimate and weight.

    A row's ``kind`` is trial, total (a diamond), line or heading. Each of ``columns`` is a key of
    ``rows`` and a heading of two lines.
    """
    lines = []
    for row in rows.to_dict("records"):
        cells = ["" if pd.isna(row[key]) else str(row[key]) for key, _ in columns]
        line = Line(Kind(row["kind"]), str(row["label"]), cells=cells)
        if line.kind is not Kind.HEADING:
            line = replace(
                line,
                interval=Interval.of_row(SCALES[measure], row),
                weight=None if pd.isna(row["weight"]) else row["weight"],
                colour=row["colour"],
                hollow=pd.notna(row.get("flag")) and bool(row["flag"]),
            )
        lines.append(line)
    headings = [heading.split("\n") for _, heading in columns]
    return draw_forest(Forest(SCALES[measure], lines, headings, notes, first, limits), ax)


# Results that version 0.3 pickled. Each takes its present form as it is loaded.


class Unused:
    """A part of a pickled result that is only looked into, or is worked out afresh."""


PickledWhy = Enum(
    "PickledWhy",
    "MADE_UP EXCLUDED BASELINE COPY TOTAL PART NOT_CHOSEN NOT_UNDERSTOOD OTHER_FAMILY "
    "OTHER_MEASURE UNUSABLE OTHER_OUTCOME OTHER_WINDOW NOT_PREFERRED NO_CONTROL NO_EVENTS",
)


class PickledEntry:
    """A row. What it had stored is what an entry now works out and keeps, under the same names."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        fields["carried"] = fields.pop("extra")
        for side in ("exp", "con"):
            for name, value in vars(fields.pop(side)).items():
                fields[f"{name}_{side}"] = value
        vars(self).update(fields)
        self.__class__ = Entry  # type: ignore[assignment]


class PickledChoice:
    """The rows that were chosen."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        fates = {}
        for gone in old["left_out"]:
            fates[gone.entry] = Fate(LEFT_OUT, Why[gone.code.name], gone.reason)
        become(
            self, Choice(old["family"], old["comparisons"], fates, old["places"], (), old["missed"])
        )


class PickledComparison:
    """One trial's arms."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        become(self, Comparison(old["arms"], old["controls"], old["label"]))


class PickledPooled:
    """The result of ``pool``."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        del fields["_reference"]
        lines = fields["_rows"]
        for name in ("position", "years"):
            known = {row.input_row: getattr(row, name) for row in fields["_choice"].rows}
            lines[name] = lines["input_row"].map(known)
        places = range(lines["position"].max() + 1)
        fields["_effects"] = [EffectRow(position=place) for place in places]
        for entry, row in zip(fields["_choice"].rows, effect_rows(fields["_chosen"]), strict=True):
            fields["_effects"][entry.position] = replace(row, position=entry.position)
        become(self, Pooled(**fields))


class PickledRelativeRisk:
    """The result of ``relative_risk``."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        choice = replace(
            old["choice"], comparisons=old["_all_comparisons"], categories=old["_categories"]
        )
        become(self, from_choice(choice, studies=old["_studies"], **vars(old["_settings"])))


class PickledRatioOfRates:
    """The result of ``ratio_of_rates``."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        become(
            self, pool_rates(old["choice"], old["fit"].model, old["fit"].knapp_hartung, old["r"])
        )


class PickledLedger:
    """The result of ``check``."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        options, entries = vars(old["_request"]), old["_entries"]
        path = options.pop("path")
        selection = Selection.of(
            options["family"], (), options["prefer"], options["horizon"], options["every_row"]
        )
        screened = screen(entries, selection)
        become(
            self,
            Ledger(path, options, selection, old["_studies"], old["_account"], entries, screened),
        )
