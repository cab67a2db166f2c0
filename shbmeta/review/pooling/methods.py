"""The two methods of :func:`pool`: which rows each can use, what it makes of them, and its risks.

In Ellis's two stages, each row brings its own estimate and bootstrap SE to least squares. The
covariance of rows that share a control is ours. See "Pooling the trials".

By likelihood, which is ours, each trial brings its counts as a curve. See "Few events".

Here ``rows`` are all the rows of an effects table at one r, and ``values`` has their moderators.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.notes import SATURATED, NoteCode
from ...estimation.regression import Independent, prepare
from ...estimation.rows import EffectRow, covariance_matrix
from ...messages import grouped_by, listed
from ...model.roots import Array
from ...study.row import Design
from ...wording.windows import parse_window
from ..checks import design, is_numeric, lacking_a_moderator, levels_of
from ..choosing.choice import NO_EVENTS, Choice
from ..choosing.entries import Comparison, Entry, every_comparison, share_out
from ..reading.records import Why
from ..result import FEW_TRIALS, lines_of
from .curves import Counts, Curves
from .likelihood import Likelihood

FEW_EVENTS = 5  # an arm with fewer makes its row sparse
NEEDS_ENROLLED = "with an entry criterion, likelihood needs a fit for those enrolled"
DOMINATES = "carries most of the weight"
_NO_RISK = "scores have no relative risk"
_MUCH = 20  # percent of the weight
_MOST_NAMES = 3


class Prepared(NamedTuple):
    """What is needed to fit a pool, and to say who carries its weight."""

    data: Independent | Likelihood
    terms: list[str]
    lines: pd.DataFrame  # with each one's ``risk``: the larger of its arms' at the horizon
    covariance: sparse.csr_array  # of the lines' estimates


# Two stages.


def unusable_in_two_stages(rows: Sequence[EffectRow], measure: str) -> dict[int, str]:
    """Why a row has no effect of this kind to pool, by the row's position."""
    reasons = {}
    for row in rows:
        if row.status == "no_solution":
            reasons[row.position] = "no solution"
        elif measure != "d" and row.is_score:
            reasons[row.position] = _NO_RISK
        elif measure != "d" and row.sign < 0:
            reasons[row.position] = "counts of a good outcome cannot be turned into a ratio"
    return reasons


def rows_to_weigh(
    choice: Choice,
    rows: Sequence[EffectRow],
    values: pd.DataFrame,
    measure: str,
    unattainable: bool,
) -> Choice:
    """The choice less the rows that least squares cannot weigh, or is not to."""
    no_events, reasons = {}, lacking_a_moderator(values)
    for row in rows:
        if row.no_events:
            no_events[row.position] = NO_EVENTS
        elif not _effect_of(row, measure)["se"] > 0:
            reasons[row.position] = "no standard error (fit with replicates)"
        elif row.status == "r_unattainable" and not unattainable:
            reasons[row.position] = "r unattainable"
    return choice.without(no_events, Why.NO_EVENTS).without(reasons)


def covariance_by_control(
    choice: Choice, used: list[EffectRow], measure: str
) -> tuple[sparse.csr_array, list[str]]:
    """The rows' covariance matrix, and a warning for each trial whose covariance is missing.

    The bootstrap takes equal control arms to be the same people. Equal shares of a control that
    the reviewer has split are different people, so their covariance is put back to 0.
    """
    control_of = {}
    for comparison in choice.comparisons:
        for control in comparison.controls:
            control_of.update(dict.fromkeys(control.rows, control))

    matrix = covariance_matrix(used, measure).tolil()
    warnings = {}
    for trial in grouped_by(enumerate(choice.rows), lambda pair: pair[1].trial):
        for (i, first), (j, second) in combinations(trial, 2):
            shared = control_of[first] is control_of[second]
            if not shared and first.has_counts:
                matrix[i, j] = matrix[j, i] = 0
            elif shared and second.input_row not in vars(used[i])[f"cov_{measure}"]:
                warnings[first.study] = (
                    f"Rows of {first.study} share a control, but were not drawn together in the "
                    "bootstrap, so that control counts more than once. Give them one name for "
                    "the outcome, and fit them in one table."
                )
    return matrix.tocsr(), list(warnings.values())


def prepare_rows(
    entries: Sequence[Entry],
    used: Sequence[EffectRow],
    values: pd.DataFrame,
    measure: str,
    covariance: sparse.csr_array,
) -> Prepared:
    """A line for each row. ``entries`` and the rows ``used`` go in step."""
    comparisons, effects = [], []
    for entry, row in zip(entries, used, strict=True):
        comparisons += every_comparison([entry])
        effects.append(_effect_of(row, measure) | frailties_of(row))
    lines = lines_of(comparisons).assign(**pd.DataFrame(effects))
    x = design(values.reindex(lines["position"]))
    data, terms = prepare(lines["estimate"], covariance, x, "fixed", False)
    return Prepared(data, terms, lines, covariance)


def frailties_of(row: EffectRow) -> dict[str, object]:
    """The cells of a row's line that say how far it can be trusted in two stages."""
    flag = ""
    if row.status == "r_unattainable":
        flag = "r unattainable"
    elif row.is_fragile:
        flag = "fragile"
    if row.measure == "count":
        fewest = min(row.mean_exp * row.n_exp, row.mean_con * row.n_con)
    else:
        fewest = min(row.events_exp, row.events_con)
    return {
        "flag": flag,
        "risk": max(row.q_con, row.q_exp),
        # Format 1 has no counts, but its notes tell of an empty arm.
        "is_sparse": fewest < FEW_EVENTS or row.has_note(NoteCode.EMPTY_ARM),
    }


# Likelihood.


def unusable_by_likelihood(rows: Sequence[EffectRow]) -> dict[int, str]:
    """Why a row gives no curve, by the row's position."""
    reasons = {}
    for row in rows:
        if row.is_score:
            reasons[row.position] = _NO_RISK
        elif row.measure == "count":
            reasons[row.position] = "likelihood needs the numbers with an event"
        elif needs_enrolled(row):
            reasons[row.position] = NEEDS_ENROLLED
    return certain_of_an_event(rows, rows[0].r_hyp, rows[0].horizon) | reasons


def needs_enrolled(row: EffectRow) -> bool:
    """Whether the row has counts, but was fitted for a wider population than they describe."""
    return row.measure == "proportion" and bool(row.criterion) and row.population != "enrolled"


def certain_of_an_event(rows: Sequence[Design], r: float, horizon: str) -> dict[int, str]:
    """The reason to leave out each row whose risk at the horizon is 1 to ten decimal places."""
    rows = [row for row in rows if row.measure == "proportion" and not row.no_events]
    reasons = {}
    if rows:
        counts = Counts.of(*arrays_of(rows), r, parse_window(horizon))
        for place in np.flatnonzero(counts.log_risk(counts.together) > -1e-10):
            reasons[rows[place].position] = "its risk at the horizon is 1 in both arms"
    return reasons


def arrays_of(trials: Sequence[Design | Comparison]) -> tuple[Array, Array, Array]:
    """The trials' counts, windows and design effects, as ``Counts.of`` takes them."""
    figures = []
    for one in trials:
        figures.append(
            (one.exp.events, one.exp.n, one.con.events, one.con.n, one.years, one.design_effect)
        )
    table = np.array(figures, float)
    return table[:, :4], table[:, 4], table[:, 5]


def shared_by(choice: Choice, values: pd.DataFrame) -> tuple[Choice, list[Comparison]]:
    """The choice less the rows that say nothing, and its comparisons divided by their moderators.

    A trial's arms are added up. Arms that differ in a moderator cannot be, so they share out the
    control equally.
    """
    choice = choice.without_empty().without(lacking_a_moderator(values))
    cells = values.to_dict("index")
    parts = []
    for whole in choice.comparisons:
        parts += share_out(whole, lambda row: tuple(cells.get(row.position, {}).values()))
    return choice.without_empty(parts), [part for part in parts if not part.no_events]


def prepare_comparisons(
    comparisons: Sequence[Comparison], values: pd.DataFrame, r: float, horizon: str
) -> Prepared:
    """A likelihood curve and a line for each comparison.

    A line's SE is only a guide, for its weight and for the funnel plot. The fit uses the curves.
    """
    lines = lines_of(comparisons)
    x = design(values.reindex(lines["position"]))
    ones = np.ones(len(lines))
    checked, terms = prepare(ones, ones, x, "fixed", False)

    counts = Counts.of(*arrays_of(comparisons), r, parse_window(horizon))
    curves = Curves.of(counts)
    lines["estimate"] = counts.log_rr()
    lines["se"] = np.sqrt(counts.variance)
    lines[["ci_low", "ci_high"]] = curves.intervals()
    lines["risk"] = 1 - curves.room
    covariance = sparse.diags_array(counts.variance.ravel(), format="csr")
    return Prepared(Likelihood(counts, curves, checked.x), terms, lines, covariance)


# Warnings.


def empty_levels(values: pd.DataFrame, lines: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The terms that rest on a level with no events on one side, and warnings that say so.

    Such a level's relative risk is 0 or infinite, or else is set by the half event, so its ratio
    to another level's means nothing. A numeric moderator with two values counts as two levels.
    """
    terms: list[str] = []
    warnings = []
    for name, column in values.items():
        if is_numeric(column) and column.nunique() > 2:
            continue
        levels = levels_of(column)
        for side, arm in (("intervention", "exp"), ("control", "con")):
            is_empty = (lines[f"events_{arm}"] == 0) | (lines[f"mean_{arm}"] == 0)
            with_events = set(column.astype(str)[~is_empty.to_numpy()])
            empty = [level for level in levels if level not in with_events]
            if not empty:
                continue
            if levels[0] in empty or len(levels) == 2:  # every term is a ratio to the first level
                terms += map(str, design(values[[name]]))
            else:
                terms += [f"{name}: {level}" for level in empty]
            warnings.append(
                f"Where {name} is {' or '.join(empty)}, the trials cannot be compared, since no "
                f"{side} arm has an event."
            )
    return terms, warnings


def cautions_about_weight(lines: pd.DataFrame, method: str, model: str, horizon: str) -> list[str]:
    """Warnings about who carries the weight of these lines, each with what to do instead."""
    warnings = []
    weights = _weights_by_trial(lines)
    if len(weights) > 2 and weights.iloc[0] > 50:
        warnings.append(
            f"{weights.index[0]} {DOMINATES}, {weights.iloc[0]:.0f}%. "
            "Look at the result without it."
        )

    def warn(kind: str, is_of_kind: pd.Series, advice: str, least: float = _MUCH) -> None:
        """Add a warning if the lines of this kind carry at least so much of the weight."""
        total = lines["weight"][is_of_kind].sum()
        if is_of_kind.any() and total >= least:
            names = listed(_weights_by_trial(lines[is_of_kind]).index, _MOST_NAMES)
            warnings.append(f"{kind} carry {total:.0f}% of the weight ({names}). {advice}")

    near_one = f"Rows whose risk over {horizon} is above {SATURATED:.0%}"
    is_near_one = lines["risk"] > SATURATED
    shorten = (
        "Risks so near 1 force a relative risk to 1, and shrink both d and its SE. Use a shorter "
        "horizon, or at least random effects."
    )
    if method == "likelihood":
        # Only a risk that was extrapolated can make a spike, and a spike needs little weight.
        warn(near_one, is_near_one & (lines["years"] < parse_window(horizon)), shorten, least=0)
        if model == "random" and 1 < len(weights) < FEW_TRIALS:
            warnings.append(
                f"With only {len(weights)} trials, heterogeneity is poorly measured. The interval "
                "is widened to allow for that, so look at fixed effects too."
            )
        return warnings

    warn(
        f"Sparse rows, with fewer than {FEW_EVENTS} events in an arm,",
        lines["is_sparse"],
        "Two-stage pooling then gives false findings. Pool the relative risk by likelihood, as "
        "the recommended analysis does.",
    )
    warn(
        "Fallback or fragile fits, which could barely reach their r or not at all,",
        lines["flag"] != "",
        "Their effects and SEs are unreliable. Use the recommended relative risk, which pools "
        "those enrolled by likelihood. For scores, use Hedges' g or a lower r.",
    )
    warn(near_one, is_near_one, shorten)
    return warnings


def _weights_by_trial(lines: pd.DataFrame) -> pd.Series:
    """Each trial's weight, heaviest first. Rounding stops the last bit from settling a tie."""
    weights = lines.groupby("study", sort=False)["weight"].sum()
    return weights.round(6).sort_values(ascending=False, kind="stable")


def _effect_of(row: EffectRow, measure: str) -> dict[str, float]:
    """A row's ``d``, ``log_rr`` or ``log_nr_rr``, with its SE and limits on that scale."""
    cells, effect = vars(row), measure.removeprefix("log_")
    figures = [cells[effect], cells[f"{effect}_low"], cells[f"{effect}_high"]]
    estimate, low, high = figures if measure == "d" else np.log(figures)
    return {"estimate": estimate, "se": cells[f"se_{measure}"], "ci_low": low, "ci_high": high}
