"""Any pooled result, in the one shape that the plots and the report read.

A pooled result, cut into subgroups by a column of the study table.
"""

from dataclasses import dataclass

from ..study.row import Arm
from . import checks
from .intervals import Interval, Scale
from .result import Result


@dataclass(frozen=True)
class Trial:
    """One comparison within a pooled result."""

    label: str
    study: str
    outcome: str
    followup: str
    exp: Arm
    con: Arm
    interval: Interval
    se: float  # on the scale pooled
    weight: float  # in percent
    flag: str = ""  # how a two-stage fit fell short, as in ``Pooled.rows``
    whole_control: bool = False  # whether it shows all of a control arm that it may share


@dataclass(frozen=True)
class Overview:
    """A pooled result with its trials."""

    scale: Scale
    trials: tuple[Trial, ...]
    pooled: Interval | None  # None for a meta-regression, which has no single result
    label: str  # of the pooled result's line
    prediction: Interval | None = None
    spread: str = ""  # a sentence on how much the trials differ
    horizon: str = ""  # to which the trials were converted, if they were

    @property
    def studies(self) -> list[str]:
        """The names of the trials, each once, however many comparisons it gives."""
        return list(dict.fromkeys(trial.study for trial in self.trials))


def choice_of(result):
    return result.choice


def _trials(result, lines):
    trials = []
    for row in lines.to_dict("records"):
        arms = [
            Arm(*(row[f"{x}_{arm}"] for x in ("n", "events", "mean", "sd")))
            for arm in ("exp", "con")
        ]
        names = [row[name] for name in ("label", "study", "outcome", "followup")]
        interval = Interval.of_row(result.scale, row)
        trials.append(
            Trial(*names, *arms, interval, row["se"], row["weight"], row["flag"], result.two_stage)
        )
    return tuple(trials)


def overview(result: Result) -> Overview:
    return Overview(
        result.scale,
        _trials(result, result.lines),
        result.pooled,
        result.label,
        result.for_new_trial,
        result.spread,
        result.converted_to,
    )


Subgroups = checks.Subgroups


def pooled_over(result, comparisons):
    return result.over(comparisons)


def subgroups(result, column):
    found = checks.subgroups(result, column)
    for group in found.groups:
        vars(group)["trials"] = _trials(result, group.lines)
    return found
