"""Score the recommended relative risk in every world. The results are ``recommended.csv``.

The analysis is never told a world's r, its spread or how its rates fall. It runs the numerical
core of ``shbmeta.relative_risk`` without the reading of a table, and a test shows that the numbers
are the same.
"""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd

from shbmeta import ENROLLED_R
from shbmeta.review.pooling import posterior
from shbmeta.review.pooling.posterior import NO_CONVERSION

from . import reviews, worlds
from .scoring import Answer, Batch, Mapper, batches, counts_with_events, scores


def _answer(pooled: posterior.Average, predict: bool = False) -> Answer:
    estimate, low, high = pooled.interval()
    if not predict:
        return Answer(estimate, low, high)
    new_low, new_high = pooled.prediction()
    return Answer(estimate, low, high, new_low=new_low, new_high=new_high)


def answers(world: str, number: int) -> dict[str, Answer]:
    """One review's recommended result, and those to set beside it, by the name of the analysis."""
    studies = worlds.draw(world, number)
    table, years = counts_with_events(studies)
    if len(table) == 0:
        return {}
    design_effect, several = np.ones(len(table)), len(table) > 1
    analysis = posterior.analyse(table, years, design_effect)
    pooled = analysis.pooled()
    found = {
        "recommended": _answer(pooled, predict=several),
        "scale 0.5": _answer(analysis.pooled(tau_scale=0.5), predict=several),
        "first conversion": _answer(posterior.Average(pooled.parts[:1])),
    }
    if world in worlds.windows() or world in worlds.criteria():
        plain = posterior.analyse(table, years, design_effect, conversions=[NO_CONVERSION])
        found["no conversion"] = _answer(plain.pooled())
    if world in worlds.few_trials():  # reviews.csv has likelihood pooling in the other worlds
        found["likelihood"] = reviews.by_likelihood(studies, ENROLLED_R)["random"]
    return found


def analyse(batch: Batch) -> pd.DataFrame:
    """A row for each review and analysis."""
    rows = []
    for number in batch.numbers:
        for analysis, answer in answers(batch.world, number).items():
            rows.append({"world": batch.world, "analysis": analysis, **asdict(answer)})
    return pd.DataFrame(rows)


def score(found: pd.DataFrame) -> pd.DataFrame:
    """Each analysis's record. ``significant`` is the percentage of intervals that leave out 1."""
    rows = []
    for (name, analysis), group in found.groupby(["world", "analysis"], sort=False):
        world = worlds.all_worlds()[name]
        significant = (group["low"] > 0) | (group["high"] < 0)
        row = {"world": name, "analysis": analysis}
        row |= scores(group, world.truth("enrolled"), world.tau)
        row["significant"] = 100 * significant.mean()
        rows.append(row)
    return pd.DataFrame(rows)


def run(names: Iterable[str], most: int | None = None, mapper: Mapper = map) -> pd.DataFrame:
    """Score the analyses in the named worlds, from at ``most`` this many reviews of each."""
    return score(pd.concat(mapper(analyse, batches(names, most))))
