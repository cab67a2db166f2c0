"""The module ``shbmeta.findings`` of version 0.2: that version's analyses, set side by side.

The report is built from ``review/report/``. These two classes serve old programs only, and
call the same pooling functions as it does.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..estimation.effects import Effects
from ..estimation.rows import COUNTS, detail_columns, details, effect_rows, row_labels
from ..review.choosing.choice import Selection
from ..review.choosing.entries import NothingToPool
from ..review.pooling.curves import Counts
from ..review.pooling.methods import FEW_EVENTS
from ..review.pooling.pool import OTHER_MODEL, RANGE_OF_R, pool
from ..review.pooling.usual import hedges_g, mantel_haenszel
from ..review.report.analyses import FITTED_COLUMNS, Request
from ..wording.windows import parse_window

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
