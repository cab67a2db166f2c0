"""The parametric bootstrap: refit trials drawn from the fitted model. See "The bootstrap".

Each replicate is a whole trial of the real one's size, under its criterion, and is analysed exactly
as the real one was. The SD of an effect over the replicates is its standard error. Rows that share
a control arm share that arm's draws, and so their effects have a covariance.

A design effect D multiplies every variance by D, and so every SE, and the distance from an
estimate to each end of its interval, by sqrt(D). That allowance for clusters is ours.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from ..messages import grouped_by
from ..model import mixture
from ..model.roots import Array
from ..study.columns import BASELINE_FIGURES
from ..study.study import Study
from ..wording.windows import parse_window
from . import behaviour, ideation
from .draws import Figures, Fitted, draw_events, draw_scores
from .notes import notes_on_intervals, notes_on_replicates
from .rows import POOLABLE, EffectRow

# These bound the memory that is used.
_REPLICATES_AT_ONCE = 2_000
_SCORES_AT_ONCE = 1_000_000


def with_uncertainty(studies: Sequence[Study], rows: Sequence[EffectRow]) -> list[EffectRow]:
    """These fitted rows, which have one r and share a control arm, with the bootstrap's results."""
    first = rows[0]
    models = [asdict(row.parameters) for row in rows]
    drawn = draw(studies, models, first.replicates, first.seed)

    refits = []
    finished = []
    for study, row, figures in zip(studies, rows, drawn, strict=True):
        refitted = as_reported(refit(study, figures, row.r_hyp), row)
        if not row.is_score:
            refitted["log_nr_rr"] = np.log(refitted["nr_rr"])
        refits.append(refitted)
        finished.append(_with_errors(study, row, refitted))

    if len(rows) > 1:
        for effect in refits[0].keys() & POOLABLE:
            finished = _with_covariances(finished, effect, [one[effect] for one in refits])
    return finished


def _with_errors(study: Study, row: EffectRow, refitted: Figures) -> EffectRow:
    """The row with its SEs and intervals, and with notes on how the bootstrap fared."""
    widening = math.sqrt(row.design_effect)
    found: dict[str, Any] = {}  # by column
    for effect in refitted.keys() & ("rr", "nr_rr", *POOLABLE):
        found[f"se_{effect}"] = widening * standard_error(refitted[effect])

    for effect in refitted.keys() & ("d", "rr", "nr_rr"):
        estimate = getattr(row, effect)
        # Scores need the correction for bias, and it harms sparse counts: see "Does it work?".
        limits = np.array(interval(estimate, refitted[effect], correct_bias=row.is_score))
        if widening > 1 and effect == "d":
            limits = estimate + widening * (limits - estimate)
        elif widening > 1:  # a ratio is widened on the log scale
            limits = estimate * (limits / estimate) ** widening
        found[f"{effect}_low"], found[f"{effect}_high"] = limits.tolist()

    failed = int(np.isnan(refitted["d"]).sum())
    unattainable = int(refitted["unattainable"].sum())
    notes = (
        *row.notes,
        *notes_on_replicates(study, row.replicates, failed, unattainable),
        *notes_on_intervals(vars(row) | found),
    )
    return replace(
        row, replicates_failed=failed, replicates_unattainable=unattainable, notes=notes, **found
    )


def _with_covariances(
    rows: Sequence[EffectRow], effect: str, replicates: Sequence[Array]
) -> list[EffectRow]:
    """The rows, each with one effect's covariance with every other, by that one's ``input_row``."""
    widenings = np.sqrt([row.design_effect for row in rows])
    matrix = covariance(replicates) * np.outer(widenings, widenings)
    input_rows = [row.input_row for row in rows]
    linked = []
    for row, covariances in zip(rows, matrix.tolist(), strict=True):
        with_others: Any = dict(zip(input_rows, covariances, strict=True))
        del with_others[row.input_row]
        linked.append(replace(row, **{f"cov_{effect}": with_others}))
    return linked


# Drawing the replicates.


def draw(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, seed: int
) -> list[Figures]:
    """Replicate figures for each of some rows that have one control arm.

    The draws depend only on the seed and these rows, and not on their order in the table. So the
    rows are taken in order of arm. A name that is spelt in several ways seeds by the first in the
    alphabet, and a spelling in capitals comes last.
    """
    _, control = min((study.study.isupper(), repr(control_key(study))) for study in studies)
    rng = np.random.default_rng([seed, *hashlib.sha256(control.encode()).digest()])

    def by_arm(place: int) -> tuple:
        study = studies[place]
        return study.arm, repr(study.figures), study.n_exp

    drawn: list[Figures] = [{}] * len(studies)
    in_order = sorted(range(len(studies)), key=by_arm)
    for places in grouped_by(in_order, lambda place: _people_key(studies[place], fits[place])):
        own_studies = [studies[place] for place in places]
        own_fits = [fits[place] for place in places]
        trials = _draw_together(own_studies, own_fits, replicates, rng)
        for place, figures in zip(places, trials, strict=True):
            drawn[place] = figures
    return drawn


def control_key(study: Study) -> tuple:
    """Equal for rows of one study and outcome that have the same control arm.

    Its text seeds the row's draws, so any change to it changes every SE a little.
    """
    results = [value for column, value in study.figures.items() if column.endswith("_con")]
    window = study.years if study.followup else 0
    return study.study, study.outcome, window, study.measure, study.n_con, *results


def _people_key(study: Study, fitted: Fitted) -> tuple:
    """Equal for those rows with one control that also share a baseline and a model of people."""
    figures = map(study.figures.get, BASELINE_FIGURES)
    baseline = study.known, study.baseline_sample, study.baseline_n, *figures
    if study.measure == "score":
        return baseline, study.threshold, round(fitted["sigma"], 7)
    return baseline, study.cohort


def _draw_together(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, rng: np.random.Generator
) -> Iterator[Figures]:
    """Each row's replicates, for rows that differ only in their experimental arms.

    They are sorted by the control arm's result. Rows that describe one control arm with different
    baselines have to be drawn apart, and that lines them up as if they had shared its draws.
    """
    first = studies[0]
    draw_block, block_size = draw_events, _REPLICATES_AT_ONCE
    if first.measure == "score":
        people = first.n_con + sum(study.n_exp for study in studies) + (first.baseline_n or 0)
        draw_block, block_size = draw_scores, max(_SCORES_AT_ONCE // people, 1)

    blocks = []
    for done in range(0, replicates, block_size):
        blocks.append(draw_block(studies, fits, min(block_size, replicates - done), rng))
    for blocks_of_one_row in zip(*blocks, strict=True):
        figures = _joined(blocks_of_one_row)
        control = figures["events_con" if "events_con" in figures else "mean_con"]
        yield _some_of(figures, np.argsort(control, kind="stable"))


def _some_of(figures: Figures, replicates: Array) -> Figures:
    """The replicates with these numbers."""
    return {column: values[replicates] for column, values in figures.items()}


def _joined(blocks: Sequence[Figures]) -> Figures:
    """Blocks of replicates, end to end."""
    joined = {}
    for name in blocks[0]:
        joined[name] = np.concatenate([block[name] for block in blocks])
    return joined


# Fitting them, as the real trial is fitted.


def refit(study: Study, figures: Figures, r: float) -> Figures:
    """Analyse each replicate exactly as the real trial."""
    replicates = len(next(iter(figures.values())))
    blocks = []
    for start in range(0, replicates, _REPLICATES_AT_ONCE):
        block = np.arange(start, min(start + _REPLICATES_AT_ONCE, replicates))
        blocks.append(
            model_of(study).solve(study, _some_of(figures, block), np.full(len(block), r))
        )
    return _joined(blocks)


def model_of(study: Study) -> ModuleType:
    """The module whose ``solve`` and ``why_unsolved`` serve this study."""
    if study.measure == "score":
        return ideation
    return behaviour


def as_reported(solved: Figures, row: EffectRow) -> Figures:
    """What ``solve`` found, with its effects over the row's horizon and d positive for benefit.

    ``solve`` works over one year. Over H years the formulas are the same, with every rate
    multiplied by H. Only r stays as it is, since it always correlates two periods of one year.
    Scores have no window.
    """
    years = parse_window(row.horizon)
    if years != 1 and not row.is_score:
        with np.errstate(all="ignore"):
            over_horizon = mixture.one_year(
                solved["alpha"],
                years * solved["rate_base"],
                years * solved["rate_con"],
                years * solved["rate_exp"],
            )
        solved = solved | over_horizon | {"r": solved["r"]}
    return solved | {"d": row.sign * solved["d"]}


# What the replicates say.


def standard_error(replicates: Array) -> float:
    """The SD of the replicates that could be fitted."""
    fitted = replicates[np.isfinite(replicates)]
    if len(fitted) < 2:
        return np.nan
    return float(fitted.std(ddof=1))


def interval(estimate: float, replicates: Array, correct_bias: bool = False) -> tuple[float, float]:
    """The 95% percentile interval of the replicates, or Efron's bias-corrected form of it.

    The limits are the quantiles at Phi(2 z0 - 1.96) and Phi(2 z0 + 1.96). With the correction,
    Phi(z0) is the share of replicates below the estimate. Without it, z0 is 0.
    """
    fitted = replicates[np.isfinite(replicates)]
    if len(fitted) < 2:
        return np.nan, np.nan
    z0 = 0.0
    if correct_bias:
        tied = np.isclose(fitted, estimate, rtol=1e-6, atol=1e-9)
        below = ((fitted < estimate) & ~tied).sum() + tied.sum() / 2
        z0 = special.ndtri((below + 0.5) / (len(fitted) + 1))
    shares = special.ndtr(2 * z0 + special.ndtri([0.025, 0.975]))
    low, high = np.quantile(fitted, shares, method="weibull")
    return float(low), float(high)


def covariance(replicates: Sequence[Array]) -> Array:
    """The covariance of rows that share their draws, with the squared SEs on its diagonal.

    The correlations come from the replicates in which every row could be fitted.
    """
    values = np.array(replicates)
    errors = np.apply_along_axis(standard_error, 1, values)
    complete = values[:, np.isfinite(values).all(axis=0)]
    if complete.shape[1] < 3 or (complete.std(axis=1) == 0).any():
        return np.diag(errors**2)
    return np.corrcoef(complete) * np.outer(errors, errors)
