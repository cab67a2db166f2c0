"""An estimate with its limits: its scale, how it is printed, and what it allows us to say.

A ratio is pooled and placed as its logarithm, but a reader is only ever shown the ratio.

No claim turns on whether a limit is just above or just below no effect. A limit is put into words
as a size, and any size close to no effect is "almost no difference".
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..display import figure
from ..messages import listed
from ..model.roots import Array


@dataclass(frozen=True)
class Scale:
    """A measure of effect. No effect is 0 on every scale."""

    name: str
    heading: str  # of a column of estimates
    subject: str  # what the intervention changes, as a sentence names it
    contrast: str  # what compares two effects
    is_ratio: bool = True

    @property
    def title(self) -> str:
        """The name of an axis, with the direction of benefit."""
        benefit = "below 1" if self.is_ratio else "positive"
        return f"{self.name} ({benefit} is benefit)"


_OF_RISKS = "Ratio of relative risks"
SCALES = {
    "d": Scale("Cohen's d", "Cohen's d", "outcomes", "Difference in Cohen's d", is_ratio=False),
    "g": Scale("Hedges' g", "Hedges' g", "scores", "Difference in Hedges' g", is_ratio=False),
    "log_rr": Scale("Relative risk", "Relative risk", "a risk", _OF_RISKS),
    "log_nr_rr": Scale("Neyman–Rubin relative risk", "Neyman–Rubin RR", "a risk", _OF_RISKS),
    "log_rate_ratio": Scale(
        "Ratio of rates", "Ratio of rates", "a rate", "Ratio of the ratios of rates"
    ),
}
RELATIVE_RISK = SCALES["log_rr"]

_CLOSE = 0.01  # to no effect
_LARGEST_RATIO = 1000
_SMALLEST_RATIO = 0.005  # anything less would be rounded to 0.00
_NEGLIGIBLE = 0.05  # on the scale pooled: a ratio within about 5% of 1, or 0.05 standard deviations
_WELL_APART = math.log(1.15)  # estimates further apart than this differ in size
_CLEARLY_PAST = 0.02  # estimates this far on each side of no effect differ in direction
_MOST_NAMED = 2  # of the analyses that a conclusion does not survive
_NEITHER = "almost no difference"


def logarithm(ratio: float) -> float:
    """The log of a ratio, which is 0 where the intervention arm had no events."""
    if ratio == 0:
        return -math.inf
    return math.log(ratio)


def as_printed(scale: Scale, value: float, decimals: int = 2) -> str:
    """A value on the scale pooled, as a reader should see it."""
    if math.isnan(value):
        return "none"
    if value == math.inf:
        return "∞"
    if value == -math.inf:
        return "0" if scale.is_ratio else "-∞"
    if scale.is_ratio:
        if value >= math.log(_LARGEST_RATIO):
            return ">999"
        if value < math.log(_SMALLEST_RATIO):
            return "<0.01"
        value = math.exp(value)
    # The inner rounding stops the last bit from settling a tie, and adding 0 removes a "-0.00".
    rounded = round(round(value, 9), decimals) + 0
    return f"{rounded:.{decimals}f}"


@dataclass(frozen=True)
class Interval:
    """An estimate and its 95% limits, on the scale pooled."""

    scale: Scale
    estimate: float
    low: float
    high: float
    decimals: int = 2  # with which it is printed

    @classmethod
    def of_ratios(cls, estimate: float, low: float, high: float) -> "Interval":
        """From a relative risk and its limits."""
        return cls(RELATIVE_RISK, logarithm(estimate), logarithm(low), logarithm(high))

    @classmethod
    def of_row(cls, scale: Scale, row: pd.Series | Mapping) -> "Interval":
        """From a row of a pooled result's ``table`` or ``rows``."""
        return cls(scale, float(row["estimate"]), float(row["ci_low"]), float(row["ci_high"]))

    @property
    def ratios(self) -> tuple[float, float, float]:
        """The estimate and limits of a ratio, and not of its log."""
        return tuple(np.exp([self.estimate, self.low, self.high]).tolist())

    @property
    def excludes_no_effect(self) -> bool:
        """Whether both limits are on one side of no effect."""
        return self.low > 0 or self.high < 0

    @property
    def point(self) -> str:
        """The estimate alone, such as ``0.79``."""
        return as_printed(self.scale, self.estimate, self.decimals)

    @property
    def limits(self) -> str:
        """The limits alone, such as ``0.59 to 1.05``."""
        return f"{self._limit(self.low)} to {self._limit(self.high)}"

    def _limit(self, value: float) -> str:
        """Close to no effect, a third decimal shows how close."""
        if abs(value) < _CLOSE and self.decimals == 2:
            return as_printed(self.scale, value, decimals=3).removesuffix("0")
        return as_printed(self.scale, value, self.decimals)

    def __str__(self) -> str:
        return f"{self.point} ({self.limits})"


def round_numbers(low: float, high: float, most: int) -> Array:
    """Evenly spaced round numbers that cover a range, in at most ``most`` steps."""
    rough_step = (high - low) / most
    power_of_ten = 10.0 ** math.floor(math.log10(rough_step))
    step = min(m * power_of_ten for m in (1, 2, 5, 10) if m * power_of_ten >= rough_step)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)


def _round_ratios(low: float, high: float) -> Array:
    """Round ratios for an axis between these logs. The longer it is, the fewer each decade has."""
    length = high - low
    if length < 1.4:
        return round_numbers(math.exp(low), math.exp(high), most=6)
    if length < 2:
        within_decade = [1, 2, 3, 5, 7]
    elif length < 4.5:
        within_decade = [1, 2, 5]
    elif length < 6.5:
        within_decade = [1, 3]
    else:
        within_decade = [1]
    decades_apart = 1 + length // 13
    powers_of_ten = 10.0 ** (decades_apart * np.arange(-6, 7))
    return np.outer(powers_of_ten, within_decade).ravel()


def ticks(scale: Scale, low: float, high: float) -> dict[float, str]:
    """The places and labels of the ticks on an axis between these limits."""
    numbers = _round_ratios(low, high) if scale.is_ratio else round_numbers(low, high, most=6)
    found = {}
    for number in numbers:
        place = logarithm(number) if scale.is_ratio else float(number)
        if low <= place <= high:
            found[place] = f"{number + 0:.5g}"
    return found


@dataclass(frozen=True)
class Check:
    """The result of an analysis that was done in another way."""

    label: str  # reads after "with", as "no conversion" does
    interval: Interval | None  # None if it cannot be computed
    remark: str = ""  # what the change means
    in_a_paper: str = ""  # in place of the label, where several checks are described as one
    code: str = ""  # names it in a word


def _side(scale: Scale, value: float) -> str:
    """A ratio below 1 is a benefit, and so is a positive difference."""
    if abs(value) < _NEGLIGIBLE:
        return _NEITHER
    return "a benefit" if (value < 0) == scale.is_ratio else "a harm"


def _size(scale: Scale, value: float) -> str:
    """A value as a change from the control arm, such as ``41% lower``."""
    if not scale.is_ratio:
        direction = "better" if value > 0 else "worse"
        return f"{abs(value):.2f} SD {direction}"
    if value < math.log(_SMALLEST_RATIO):
        return "close to zero"
    if value < 0:
        return f"{-math.expm1(value):.0%} lower"
    if value < math.log(2):
        return f"{math.expm1(value):.0%} higher"
    if value < math.log(100):
        return f"{figure(math.exp(value), 2)} times as high"
    return "over 100 times as high"


def _effect(scale: Scale, value: float) -> str:
    """A value as a benefit or a harm of some size."""
    if abs(value) < _NEGLIGIBLE:
        return _NEITHER
    return f"{_side(scale, value)} ({scale.subject} {_size(scale, value)})"


def supported_range(interval: Interval) -> str:
    """A sentence on the range of effects that the data support."""
    scale = interval.scale
    best, worst = sorted([interval.low, interval.high], reverse=not scale.is_ratio)
    side = _side(scale, best)
    if side != _side(scale, worst):
        return f"The data support anything from {_effect(scale, best)} to {_effect(scale, worst)}."
    least, most = sorted([best, worst], key=abs)
    if side == _NEITHER:
        return "The data support almost no difference between the arms."
    return (
        f"The data support {side}, with {scale.subject} anywhere from "
        f"{_size(scale, least)} to {_size(scale, most)}."
    )


def survival(main: Interval, checks: Sequence[Check]) -> list[str]:
    """Sentences on which conclusions survive the other analyses, and which do not."""
    estimates, differing = [], []
    for check in checks:
        if check.interval:
            estimates.append(check.interval.estimate)
            if check.interval.excludes_no_effect != main.excludes_no_effect:
                differing.append(check.label)
    if not estimates:
        return []

    if main.excludes_no_effect:
        claim, verdict = "stops short of", "Every interval stops short of no effect."
    else:
        claim, verdict = "includes", "None of these analyses settles whether there is an effect."
    if differing:
        verdict = (
            f"The main interval {claim} no effect, but that does not survive "
            f"with {listed(differing, _MOST_NAMED, 'or')}. So no conclusion should rest on whether "
            "it crosses the line of no effect."
        )
    return [_about_estimates(main.scale, [main.estimate, *estimates]), verdict]


def _about_estimates(scale: Scale, estimates: Sequence[float]) -> str:
    lowest, highest = np.nanmin(estimates), np.nanmax(estimates)
    least, most = as_printed(scale, lowest), as_printed(scale, highest)
    if least == most:
        return f"The estimate is {least} in each of these analyses."
    span = f"from {least} to {most}"
    if lowest < -_CLEARLY_PAST and highest > _CLEARLY_PAST:
        return f"The direction of the effect does not survive: the estimate runs {span}."
    if highest - lowest > _WELL_APART:
        return f"The size of the effect depends on the analysis: the estimate runs {span}."
    return f"The estimate changes little in these analyses, running {span}."
