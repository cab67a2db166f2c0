"""The parametric bootstrap: refit trials drawn from the fitted model. See "The bootstrap".

Each replicate is a whole trial of the real one's size, under its criterion, and is analysed exactly
as the real one was. The SD of an effect over the replicates is its standard error. Rows that share
a control arm share that arm's draws, and so their effects have a covariance.

From bootstrap replicates to a row's SEs, intervals and covariances. See "The bootstrap".

A design effect D multiplies every variance by D, and so every SE, and the distance from an
estimate to each end of its interval, by sqrt(D). That allowance for clusters is ours.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from types import ModuleType

import numpy as np
from scipy import special

from ..model import mixture
from ..model.roots import Array
from ..study.study import Study
from ..wording.windows import parse_window
from . import behaviour, ideation
from .draws import Figures, Fitted, draw_events, draw_scores
from .notes import Note, NoteCode, notes_on_replicates, worded
from .rows import EffectRow

# These bound the memory that is used.
_REPLICATES_AT_ONCE = 2_000
_SCORES_AT_ONCE = 1_000_000


def model_of(study: Study) -> ModuleType:
    """The module whose ``solve`` and ``why_unsolved`` serve this study."""
    if study.measure == "score":
        return ideation
    return behaviour


def control_key(study: Study) -> tuple:
    """Equal for rows of one study and outcome that have the same control arm.

    Its text seeds the row's draws, so any change to it changes every SE a little.
    """
    results = []
    for column, value in study.figures.items():
        if column.endswith("_con"):
            results.append(value)
    window = study.years if study.followup else 0
    return study.study, study.outcome, window, study.measure, study.n_con, *results


def _people_key(study: Study, fitted: Fitted) -> tuple:
    """Equal for those rows with one control that also share a baseline and a model of people."""
    baseline = []
    for column, value in sorted(study.figures.items()):
        if column.startswith("baseline"):
            baseline.append((column, value))
    people: object
    if study.measure == "score":
        people = (study.threshold, round(fitted["sigma"], 7))
    else:
        people = study.cohort
    return people, study.known, study.baseline_sample, study.baseline_n, *baseline


def draw(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, seed: int
) -> list[Figures]:
    """Replicate figures for each of some rows that have one control arm.

    The draws depend only on the seed and these rows. The rows are taken in order of arm, so that
    their order in the table does not matter.
    """
    fingerprint = hashlib.sha256(repr(control_key(studies[0])).encode()).digest()
    rng = np.random.default_rng([seed, *fingerprint])

    def by_arm(place: int) -> tuple[str, str]:
        return studies[place].arm, repr(studies[place].figures)

    places_by_people = defaultdict(list)
    for place in sorted(range(len(studies)), key=by_arm):
        places_by_people[_people_key(studies[place], fits[place])].append(place)

    drawn: list[Figures] = [{}] * len(studies)
    for places in places_by_people.values():
        own_studies = [studies[place] for place in places]
        own_fits = [fits[place] for place in places]
        trials = _draw_in_blocks(own_studies, own_fits, replicates, rng)
        for place, figures in zip(places, trials, strict=True):
            drawn[place] = _in_order_of_control(figures)
    return drawn


def _draw_in_blocks(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, rng: np.random.Generator
) -> list[Figures]:
    """Each row's replicates, for rows that differ only in their experimental arms."""
    first = studies[0]
    if first.measure == "score":
        people = first.n_con + sum(study.n_exp for study in studies) + (first.baseline_n or 0)
        draw_block, block_size = draw_scores, max(_SCORES_AT_ONCE // people, 1)
    else:
        draw_block, block_size = draw_events, _REPLICATES_AT_ONCE

    blocks_by_row: list[list[Figures]] = [[] for _ in studies]
    for done in range(0, replicates, block_size):
        block = draw_block(studies, fits, min(block_size, replicates - done), rng)
        for blocks, figures in zip(blocks_by_row, block, strict=True):
            blocks.append(figures)
    return [_joined(blocks) for blocks in blocks_by_row]


def _in_order_of_control(figures: Figures) -> Figures:
    """The replicates sorted by the control arm's result.

    Rows that describe one control arm with different baselines have to be drawn apart. This lines
    their replicates up again, as if they had shared that arm's draws.
    """
    control = figures["events_con"] if "events_con" in figures else figures["mean_con"]
    return _some_of(figures, np.argsort(control, kind="stable"))


def _some_of(figures: Figures, replicates: Array) -> Figures:
    """The replicates with these numbers."""
    return {column: values[replicates] for column, values in figures.items()}


def _joined(blocks: Sequence[Figures]) -> Figures:
    """Blocks of replicates, end to end."""
    joined = {}
    for name in blocks[0]:
        joined[name] = np.concatenate([block[name] for block in blocks])
    return joined


def refit(study: Study, figures: Figures, r: float) -> Figures:
    """Analyse each replicate exactly as the real trial."""
    replicates = len(list(figures.values())[0])
    blocks = []
    for start in range(0, replicates, _REPLICATES_AT_ONCE):
        stop = min(start + _REPLICATES_AT_ONCE, replicates)
        block = _some_of(figures, np.arange(start, stop))
        blocks.append(model_of(study).solve(study, block, np.full(stop - start, r)))
    return _joined(blocks)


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
    errors = np.array([standard_error(row) for row in values])
    complete = values[:, np.isfinite(values).all(axis=0)]
    if complete.shape[1] < 3 or (complete.std(axis=1) == 0).any():
        return np.diag(errors**2)
    return np.corrcoef(complete) * np.outer(errors, errors)


def with_uncertainty(studies: Sequence[Study], rows: Sequence[EffectRow]) -> list[EffectRow]:
    """These fitted rows, which have one r and share a control arm, with the bootstrap's results."""
    models = [asdict(row.parameters) for row in rows]
    drawn = draw(studies, models, rows[0].replicates, rows[0].seed)

    refits = []
    finished = []
    for study, row, figures in zip(studies, rows, drawn, strict=True):
        solved = as_reported(refit(study, figures, row.r_hyp), row)
        row = _with_errors_of_d(row, solved)
        if not row.is_score:
            solved = {**solved, "log_nr_rr": np.log(solved["nr_rr"])}
            row = _with_errors_of_ratios(row, solved)
        refits.append(solved)
        finished.append(_with_record_of_bootstrap(study, row, solved))

    if len(finished) > 1:
        return _with_covariances(finished, refits)
    return finished


def _with_errors_of_d(row: EffectRow, refit: Figures) -> EffectRow:
    widening = math.sqrt(row.design_effect)
    # Scores need the correction for bias, and it harms sparse counts: see "Does it work?".
    low, high = interval(row.d, refit["d"], correct_bias=row.is_score)
    if widening > 1:
        low = row.d + widening * (low - row.d)
        high = row.d + widening * (high - row.d)
    se = widening * standard_error(refit["d"])
    return replace(row, se_d=se, d_low=low, d_high=high)


def _with_errors_of_ratios(row: EffectRow, refit: Figures) -> EffectRow:
    widening = math.sqrt(row.design_effect)
    rr_low, rr_high = _interval_of_ratio(row.rr, refit["rr"], widening)
    nr_rr_low, nr_rr_high = _interval_of_ratio(row.nr_rr, refit["nr_rr"], widening)
    return replace(
        row,
        se_rr=widening * standard_error(refit["rr"]),
        se_log_rr=widening * standard_error(refit["log_rr"]),
        rr_low=rr_low,
        rr_high=rr_high,
        se_nr_rr=widening * standard_error(refit["nr_rr"]),
        se_log_nr_rr=widening * standard_error(refit["log_nr_rr"]),
        nr_rr_low=nr_rr_low,
        nr_rr_high=nr_rr_high,
    )


def _interval_of_ratio(ratio: float, replicates: Array, widening: float) -> tuple[float, float]:
    """The percentile interval, widened on the log scale."""
    limits = np.array(interval(ratio, replicates))
    if widening > 1:
        limits = ratio * (limits / ratio) ** widening
    return float(limits[0]), float(limits[1])


def _with_record_of_bootstrap(study: Study, row: EffectRow, refit: Figures) -> EffectRow:
    """The row with the numbers of replicates that failed or fell back, and notes on both."""
    failed = int(np.isnan(refit["d"]).sum())
    unattainable = int(refit["unattainable"].sum())
    notes = (
        *row.notes,
        *notes_on_replicates(study, row.replicates, failed, unattainable),
        *notes_on_intervals(row),
    )
    return replace(row, replicates_failed=failed, replicates_unattainable=unattainable, notes=notes)


def _with_covariances(rows: Sequence[EffectRow], refits: Sequence[Figures]) -> list[EffectRow]:
    """Rows that share a control arm, each with its covariances with the others."""
    linked = []
    for row, cov_d in zip(rows, _covariances(rows, refits, "d"), strict=True):
        linked.append(replace(row, cov_d=cov_d))
    if rows[0].is_score:
        return linked

    of_log_rr = _covariances(rows, refits, "log_rr")
    of_log_nr_rr = _covariances(rows, refits, "log_nr_rr")
    for i, row in enumerate(linked):
        linked[i] = replace(row, cov_log_rr=of_log_rr[i], cov_log_nr_rr=of_log_nr_rr[i])
    return linked


def _covariances(
    rows: Sequence[EffectRow], refits: Sequence[Figures], effect: str
) -> list[dict[int, float]]:
    """For each row, one effect's covariance with each other row, by that row's ``input_row``."""
    replicates = [refit[effect] for refit in refits]
    widenings = np.sqrt([row.design_effect for row in rows])
    matrix = covariance(replicates) * np.outer(widenings, widenings)
    by_row = []
    for i in range(len(rows)):
        with_others = {}
        for j, other in enumerate(rows):
            if j != i:
                with_others[other.input_row] = float(matrix[i, j])
        by_row.append(with_others)
    return by_row


def as_reported(solved: Figures, row: EffectRow) -> Figures:
    """What ``solve`` found, with its effects over the row's horizon and d positive for benefit.

    ``solve`` works over one year. Over H years the formulas are the same, with every rate
    multiplied by H. Only r stays as it is, since it always correlates two periods of one year.
    Scores have no window.
    """
    reported = dict(solved)
    years = parse_window(row.horizon)
    if years != 1 and not row.is_score:
        with np.errstate(all="ignore"):
            over_horizon = mixture.one_year(
                solved["alpha"],
                years * solved["rate_base"],
                years * solved["rate_con"],
                years * solved["rate_exp"],
            )
        reported.update(over_horizon)
        reported["r"] = solved["r"]
    reported["d"] = row.sign * reported["d"]
    return reported


def notes_on_intervals(row: EffectRow) -> list[Note]:
    """A warning if an interval misses its own estimate."""
    intervals = [
        ("d", row.d, row.d_low, row.d_high),
        ("the RR", row.rr, row.rr_low, row.rr_high),
        ("the Neyman-Rubin RR", row.nr_rr, row.nr_rr_low, row.nr_rr_high),
    ]
    missed = []
    for name, estimate, low, high in intervals:
        if low > estimate + 1e-9 or high < estimate - 1e-9:
            missed.append(name)
    if not missed:
        return []
    detail = (
        f"the interval excludes the estimate for {' and '.join(missed)}, because trials drawn "
        "from the fitted model do not resemble this one. Trust neither, and check the baseline "
        "figures"
    )
    return [worded(NoteCode.INTERVAL_MISSES_ESTIMATE, detail)]
