"""What every pooled result has, whichever analysis made it.

The checks, the plots and the report read only what :class:`Result` offers. The two classes that
follow it hold what some analyses have in common, and :func:`lines_of` builds every table of trials.
"""

import math
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..display import Displayed, Shown, figure, p_value, show
from ..errors import InputError, shown
from ..estimation.regression import Regression
from ..wording.windows import parse_window
from .choosing.choice import Choice
from .choosing.entries import Comparison, Entry
from .intervals import SCALES, Check, Interval, Scale

FEW_TRIALS = 5  # about so few say little of the spread between trials
NAMES = ("label", "study", "outcome", "followup")  # of a line in a table of trials


@dataclass(frozen=True)
class Egger:
    """Egger's regression of the effects on their SEs, with a t test of its ``slope``."""

    slope: float
    t: float
    df: int
    p: float


@dataclass(frozen=True)
class Contrasts:
    """Sentences on how a result varies with some columns, and a table if one could be made."""

    remarks: Sequence[str]
    headings: tuple[str, ...] = ()
    rows: Sequence[tuple[str, ...]] = ()
    methods: str = ""  # a sentence for a paper

    @classmethod
    def refused(cls, error: InputError) -> "Contrasts":
        """No table, for this reason."""
        return cls([f"No comparison can be made: {str(error).rstrip('.')}."])


class Result(Displayed):
    """A pooled result. Every figure here is on the scale pooled, so a ratio is its log.

    Most analyses end in a regression, which is their ``fit``, and the figures are read from that.
    The recommended relative risk has none, and gives its own.
    """

    choice: Choice  # the rows behind it
    horizon: str  # of the result; empty if it has none
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    fit: Regression
    egger: Egger | None  # only pooling in two stages has this
    method: str = "usual"  # or "gls", "likelihood" or "recommended"

    @property
    def scale(self) -> Scale:
        """The measure of effect."""
        raise NotImplementedError

    @property
    def lines(self) -> pd.DataFrame:
        """The table of :func:`lines_of`, with an estimate, se, ci_low, ci_high and weight."""
        raise NotImplementedError

    @cached_property
    def pooled(self) -> Interval | None:
        """The pooled estimate. A meta-regression has no single result, and gives None."""
        table = self.fit.table
        if len(table) > 1:
            return None
        return Interval.of_row(self.scale, table.iloc[0])

    @cached_property
    def for_new_trial(self) -> Interval | None:
        """The prediction interval."""
        if self.fit.prediction is None:
            return None
        return Interval(self.scale, self.interval.estimate, *self.fit.prediction)

    @property
    def label(self) -> str:
        """The name of its line in a forest plot."""
        return f"Pooled, {self.fit.model} effects"

    @property
    def subtotal(self) -> str:
        """That name, if it is the result of one subgroup."""
        return f"Subtotal (I² = {self.fit.i2:.0f}%)"

    @property
    def spread(self) -> str:
        """A sentence on how much the trials differ; empty for one trial."""
        fit = self.fit
        if fit.q_df == 0:
            return ""
        tau2 = f", τ² = {figure(fit.tau2, 2)}" if fit.model == "random" else ""
        return f"Heterogeneity: I² = {fit.i2:.0f}%{tau2}, p {p_value(fit.q_p)}."

    @property
    def converted_to(self) -> str:
        """The horizon, if the trials' ratios were carried to it; otherwise empty."""
        return self.horizon if self.scale.is_ratio else ""

    @property
    def two_stage(self) -> bool:
        """Whether each row has its own line, and so shows all of a control that it shares."""
        return self.method == "gls"

    @property
    def from_counts(self) -> bool:
        """Whether each trial enters as the likelihood curve of its counts."""
        return self.method in ("likelihood", "recommended")

    @cached_property
    def studies(self) -> list[str]:
        """The names of the trials, each once, however many comparisons it gives."""
        return list(dict.fromkeys(row.study for row in self.choice.rows))

    @cached_property
    def interval(self) -> Interval:
        """The result. One line's is its own, so that no estimate has two intervals."""
        if len(self.lines) == 1 or self.pooled is None:
            return Interval.of_row(self.scale, self.lines.iloc[0])
        return self.pooled

    @property
    def is_converted(self) -> bool:
        """Whether any trial's window had to be carried to the horizon."""
        if self.horizon:
            years = parse_window(self.horizon)
            for row in self.choice.rows:
                if row.measure != "score" and not math.isclose(row.years, years):
                    return True
        return False

    def over(self, comparisons: Sequence[Comparison]) -> "Result":
        """The same analysis of other comparisons, such as those of one subgroup."""
        raise NotImplementedError

    def variants(self) -> list[Check]:
        """The result under each other analysis of its rows that a careful reader would ask for."""
        raise NotImplementedError

    def regressed_on(self, values: pd.DataFrame, r: float) -> Regression:
        """A meta-regression on these moderators, which are indexed by the rows' positions.

        ``r`` is for the recommended relative risk, which has no meta-regression of its own.
        """
        raise NotImplementedError

    def without(self, study: str) -> Interval:
        """The result with one trial left out, all of its arms together."""
        return self.over([one for one in self.choice.comparisons if one.study != study]).interval

    def cells_of(self, rows: Sequence[Entry]) -> pd.DataFrame:
        """The cells of these rows that can name a subgroup, by position."""
        cells = {}
        for row in rows:
            cells[row.position] = dict(
                row.texts, study=row.study, arm=row.arm, outcome=row.outcome, followup=row.followup
            )
        return pd.DataFrame.from_dict(cells, orient="index")

    def test_between(self, subtotals: Sequence[Interval], levels: pd.Series) -> list[str]:
        """Sentences on whether subgroups differ. ``levels`` has each row's, by position."""
        return []

    def contrasts_by(self, columns: Sequence[str]) -> list[Contrasts]:
        """For each column, its subgroups' own results compared, if the analysis can do that."""
        return []


@dataclass(frozen=True, repr=False, eq=False)
class Coefficients(Regression, Result):
    """A result that is itself a :class:`Regression`, and displays its table of coefficients."""

    measure: str
    _choice: Choice | None = field(default=None, kw_only=True)  # None in an old pickle

    @property
    def fit(self) -> Regression:  # type: ignore[override]
        return self

    @property
    def scale(self) -> Scale:
        return SCALES[self.measure]

    @property
    def choice(self) -> Choice:  # type: ignore[override]
        if self._choice is None:
            raise InputError("this result does not hold its rows. Pool the table again.")
        return self._choice

    def _warnings(self) -> tuple[str, ...]:
        return self.warnings


class Ratio(Result):
    """A result that gives its user ratios, and never their logs."""

    pooled: Interval
    _figures: tuple[str, ...]  # the columns of ``trials`` that hold each trial's results

    @property
    def estimate(self) -> float:
        return self.pooled.ratios[0]

    @property
    def low(self) -> float:
        return self.pooled.ratios[1]

    @property
    def high(self) -> float:
        return self.pooled.ratios[2]

    @property
    def prediction(self) -> tuple[float, float] | None:
        if self.for_new_trial is None:
            return None
        return self.for_new_trial.ratios[1:]

    @property
    def trials(self) -> pd.DataFrame:
        trials = self.lines.rename(columns={"ci_low": "low", "ci_high": "high"})
        ratios = ["estimate", "low", "high"]
        trials[ratios] = np.exp(trials[ratios])
        return trials[[*NAMES, *self._figures, *ratios, "se", "weight"]]

    @property
    def excluded(self) -> pd.DataFrame:
        return self.choice.excluded


def only(choice: Choice, comparisons: Sequence[Comparison]) -> Choice:
    """The choice of just these comparisons."""
    return replace(choice, comparisons=tuple(comparisons), fates={})


def lines_of(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    """A line for each comparison, with its names and results. An analysis adds its effects."""
    lines = []
    for one in comparisons:
        line = {
            "label": one.label,
            "study": one.study,
            "outcome": one.outcome,
            "followup": one.followup,
            "years": one.years,
            "position": one.rows[0].position,
            "input_row": one.rows[0].input_row,
            "design_effect": one.design_effect,
            "flag": "",  # how a two-stage fit fell short
        }
        for side, arm in (("exp", one.exp), ("con", one.con)):
            for name, value in vars(arm).items():
                line[f"{name}_{side}"] = value
        lines.append(line)
    return pd.DataFrame(lines)


def shares(weights: np.ndarray) -> np.ndarray:
    """Weights as percentages."""
    return 100 * weights / weights.sum()


def as_table(results: Mapping[str, Interval], limits: str = "95% interval") -> dict[str, dict]:
    """Some results, by name, as the rows of a table to display."""
    rows = {}
    for name, interval in results.items():
        rows[name] = {interval.scale.heading: interval.point, limits: interval.limits}
    return rows


def about_outcomes(result: Result) -> list[str]:
    """A sentence on how many lines have each outcome, unless none names it."""
    lines = result.choice.rows if result.two_stage else result.choice.comparisons
    outcomes = Counter(line.outcome for line in lines)
    if not any(outcomes):
        return []
    tally = []
    for outcome, number in outcomes.items():
        tally.append(f"{outcome or 'not named'} ({number})")
    return [f"Outcomes: {'; '.join(tally)}."]


def about_excluded(excluded: pd.DataFrame) -> list[str]:
    """A sentence for each reason for which rows were left out, naming them all."""
    sentences = []
    for reason, rows in excluded.groupby("reason", sort=False):
        sentences.append(f"Left out, {reason}: {'; '.join(rows['label'])}.")
    return sentences


@dataclass(frozen=True, repr=False)
class AbsoluteEffect(Displayed):
    """The risks over the ``horizon`` under control and with the intervention, as proportions.

    ``low`` and ``high`` are the limits of ``risk``, with the control risk taken as known.
    """

    control_risk: float
    risk: float
    low: float
    high: float
    horizon: str
    source: str  # where the control risk came from, in words
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, interval: Interval, horizon: str, control_risk: float | None, risks: np.ndarray
    ) -> "AbsoluteEffect":
        """Multiply a control risk by a relative risk and by its limits. No risk goes above 1.

        If no ``control_risk`` is given, it is the median of the control arms' ``risks``.
        """
        check_control_risk(control_risk)
        if control_risk is not None:
            control, source = float(control_risk), "the risk given"
        elif len(risks) == 1:
            control, source = float(risks[0]), "this trial's risk"
        else:
            control, source = float(np.median(risks)), f"the median of {len(risks)} control arms"

        warnings = []
        if control == 0:
            warnings.append("Most control arms have no events. Give a control risk of your own.")
        if max(interval.ratios) * control > 1:
            warnings.append(
                "At this control risk the ratio can give a risk above 1, which is cut to 1."
            )
        risk, low, high = (min(ratio * control, 1.0) for ratio in interval.ratios)
        return cls(control, risk, low, high, horizon, source, tuple(warnings))

    @property
    def per_1000(self) -> tuple[float, ...]:
        """The change in the number of people in 1,000 who have an event, and its two limits."""
        return tuple(1000 * (risk - self.control_risk) for risk in (self.risk, self.low, self.high))

    @property
    def sentence(self) -> str:
        """The effect on 1,000 people, in words."""
        if self.control_risk == 0:
            return f"The control risk ({self.source}) is 0, so there is no absolute effect to give."
        change, least, most = map(self.change, self.per_1000)
        return (
            f"Of 1,000 people, {self._in_1000(self.control_risk)} would have an event over "
            f"{self.horizon} under control ({self.source}), and {self._in_1000(self.risk)} "
            f"with the intervention. That is {change} (95% interval {least} to {most})."
        )

    def people(self, count: float) -> str:
        """Whole people, or decimals enough to show two digits of a rare control risk."""
        return f"{count:,.{self._decimals}f}"

    def change(self, per_1000: float) -> str:
        """Such as "42 fewer". It is taken between rounded figures, so that those shown add up."""
        control = 1000 * self.control_risk
        difference = round(control + per_1000, self._decimals) - round(control, self._decimals)
        if difference == 0:
            return "no difference"
        return f"{self.people(abs(difference))} {'fewer' if per_1000 < 0 else 'more'}"

    def summary(self) -> Shown:
        """A table of people in 1,000, and the sentence."""
        limits = f"{self._in_1000(self.low)} to {self._in_1000(self.high)}"
        rows = {
            "Control": {"In 1,000": self._in_1000(self.control_risk)},
            "Intervention": {"In 1,000": self._in_1000(self.risk), "95% credible interval": limits},
        }
        return show(rows, self.sentence, label=f"Risk over {self.horizon}", warnings=self.warnings)

    def _in_1000(self, risk: float) -> str:
        return self.people(1000 * risk)

    @property
    def _decimals(self) -> int:
        if 0 < self.control_risk < 0.01:
            return 1 - math.floor(math.log10(1000 * self.control_risk))
        return 0


def check_control_risk(risk: float | None) -> None:
    """Refuse a control risk that is given, but is no proportion."""
    if risk is not None and not (isinstance(risk, numbers.Real) and 0 < risk < 1):
        raise InputError(
            f"control_risk: {shown(str(risk))} is not a proportion between 0 and 1. "
            "Write 0.2 for a risk of 20%."
        )
