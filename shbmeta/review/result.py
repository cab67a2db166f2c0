"""What every pooled result has, whichever analysis made it.

The plots and the report read nothing else of a result.
"""

from collections.abc import Sequence

import pandas as pd

from ..display import Displayed
from .choosing.choice import Choice
from .choosing.people import Comparison
from .intervals import Check, Interval, Scale


class Result(Displayed):
    """A pooled result. Every figure here is on the scale pooled, so a ratio is its log."""

    choice: Choice  # the rows behind it
    scale: Scale
    pooled: Interval | None  # None for a meta-regression, which has no single result
    for_new_trial: Interval | None  # the prediction interval
    lines: pd.DataFrame  # a line for each comparison, with the columns of ``Pooled.rows``
    label: str  # of the pooled result's line in a forest plot
    spread: str  # a sentence on how much the trials differ; it may be empty
    converted_to: str  # the horizon, if the trials' ratios were carried to one
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def over(self, comparisons: Sequence[Comparison]) -> "Result":
        """The same analysis of other comparisons, such as those of one subgroup."""
        raise NotImplementedError

    def variants(self) -> list[Check]:
        """The result under each other analysis of its rows that a careful reader would ask for."""
        raise NotImplementedError
