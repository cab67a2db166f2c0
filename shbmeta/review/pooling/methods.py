"""What either method hands back to ``pool``: its data, and a line for each effect in it.

Moderators: from the user's columns to a design matrix. See "Pooling the trials".

Ellis's way to pool: each row brings its own estimate and bootstrap SE to least squares.

The covariance of rows that share a control is ours. See "Pooling the trials".

Our way to pool the relative risk: each trial brings its counts, as a likelihood curve.

``curves`` builds the curves, and ``likelihood`` adds them up. See "Few events".

Warnings about who carries a pool's weight, each with what to do. See "Pooling the trials".

Egger's test of whether small trials show different effects. See "Pooling the trials".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, special

from ...errors import InputError, shown
from ...estimation.notes import SATURATED, NoteCode
from ...estimation.regression import Independent, prepare
from ...estimation.rows import EffectRow, covariance_matrix
from ...messages import grouped_by
from ...study.row import Arm
from ...wording.windows import parse_window
from ..choosing.choice import NO_EVENTS, Choice
from ..choosing.entries import Entry, Why
from ..choosing.people import Comparison, share_out
from .curves import Counts, Curves
from .likelihood import Likelihood


@dataclass(frozen=True, kw_only=True)
class Line:
    """One effect that is pooled, which is one line of a forest plot."""

    label: str
    study: str
    outcome: str
    followup: str
    years: float
    input_row: int
    is_score: bool
    exp: Arm
    con: Arm
    design_effect: float
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    risk: float  # the larger of the two arms' risks at the horizon
    flag: str = ""  # "fragile" or "r unattainable"
    is_sparse: bool = False


@dataclass(frozen=True)
class Prepared:
    """What is needed to fit a pool, and to say who carries its weight."""

    data: Independent | Likelihood
    terms: list[str]
    lines: list[Line]
    covariance: sparse.csr_array  # of the lines' estimates
    moderators: pd.DataFrame  # their values, with a row for each line
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def weights_of(covariance: sparse.csr_array, tau2: float) -> list[float]:
    """Each line's percentage of the weight in a pooled mean: the row sums of (V + tau^2 I)^-1."""
    ones = np.ones(covariance.shape[0])
    row_sums = sparse.linalg.spsolve(covariance + sparse.diags_array(tau2 * ones), ones)
    return list(100 * (row_sums / row_sums.sum()))


def table_of_lines(lines: Sequence[Line], weights: Sequence[float]) -> pd.DataFrame:
    """The lines as ``Pooled.rows`` gives them."""
    table = []
    for line, weight in zip(lines, weights, strict=True):
        cells = {
            "label": line.label,
            "study": line.study,
            "estimate": line.estimate,
            "se": line.se,
            "ci_low": line.ci_low,
            "ci_high": line.ci_high,
            "weight": weight,
            "flag": line.flag,
            "outcome": line.outcome,
            "followup": line.followup,
            "events_exp": line.exp.events,
            "n_exp": line.exp.n,
            "events_con": line.con.events,
            "n_con": line.con.n,
            "mean_exp": line.exp.mean,
            "sd_exp": line.exp.sd,
            "mean_con": line.con.mean,
            "sd_con": line.con.sd,
            "design_effect": line.design_effect,
            "input_row": line.input_row,
        }
        table.append(cells)
    return pd.DataFrame(table)


@dataclass(frozen=True)
class EmptyLevels:
    """The terms that rest on a level in which one side has no events, and warnings that say so."""

    terms: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def lacking_a_moderator(choice: Choice, values: pd.DataFrame) -> dict[int, str]:
    """The reason for leaving out each row that has a blank moderator, by the row's position."""
    reasons: dict[int, str] = {}
    for name in values:
        cells = values[name].tolist()
        for entry in choice.rows:
            if pd.isna(cells[entry.position]) or cells[entry.position] == "":
                reasons.setdefault(entry.position, f"no value of {name}")
    return reasons


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column.infer_objects())


def _levels(column: pd.Series) -> list[str]:
    """The categories that occur: in a Categorical's own order, or else the alphabet's."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories.astype(str))
    return sorted(set(column.astype(str)))


def design(values: pd.DataFrame) -> pd.DataFrame:
    """Numeric moderators as they are, and categories as indicators against their first level."""
    columns = pd.DataFrame(index=values.index)
    for name, column in values.items():
        if column.nunique() < 2:
            raise InputError(
                f"the moderator {shown(name)} is constant over the rows pooled. Drop it."
            )
        if _is_numeric(column):
            columns[name] = column.astype(float)
        else:
            for level in _levels(column)[1:]:
                columns[f"{name}: {level}"] = column.astype(str) == level
    return columns


def reference_in_words(values: pd.DataFrame) -> str:
    """The case that the intercept describes, as in "setting is clinic and sessions is 0"."""
    parts = []
    for name, column in values.items():
        reference = "0" if _is_numeric(column) else _levels(column)[0]
        parts.append(f"{name} is {reference}")
    return " and ".join(parts)


def empty_levels(values: pd.DataFrame, lines: Sequence[Line]) -> EmptyLevels:
    """The levels that have no events in any intervention arm, or none in any control arm.

    Such a level's relative risk is 0 or infinite, or else is set by the half event, so its ratio
    to another level's means nothing. A numeric moderator with two values counts as two levels.
    """
    is_empty_by_side: dict[str, list[bool]] = {"intervention": [], "control": []}
    for line in lines:
        is_empty_by_side["intervention"].append(line.exp.events == 0 or line.exp.mean == 0)
        is_empty_by_side["control"].append(line.con.events == 0 or line.con.mean == 0)

    terms: list[str] = []
    warnings = []
    for name, column in values.items():
        if _is_numeric(column) and column.nunique() > 2:
            continue
        levels = _levels(column)
        own_terms = list(design(values[[name]]).columns.astype(str))
        for side, is_empty in is_empty_by_side.items():
            empty = []
            for level in levels:
                at_level = (column.astype(str) == level).to_numpy()
                if np.array(is_empty)[at_level].all():
                    empty.append(level)
            if not empty:
                continue
            if levels[0] in empty or len(levels) == 2:  # every term is a ratio to the first level
                terms += own_terms
            else:
                terms += [f"{name}: {level}" for level in empty]
            if empty == levels:
                warnings.append(
                    f"The levels of {name} cannot be compared, since no {side} arm has an event."
                )
            else:
                warnings.append(
                    f"Where {name} is {' or '.join(empty)}, no {side} arm has an event, so those "
                    "trials cannot be compared with the others."
                )
    return EmptyLevels(terms=tuple(dict.fromkeys(terms)), warnings=tuple(warnings))


FEW_EVENTS = 5  # an arm with fewer makes its row sparse


def unusable_in_two_stages(rows: Sequence[EffectRow], measure: str) -> dict[int, str]:
    """Why a row has no effect of this kind to pool, by the row's position."""
    reasons = {}
    for row in rows:
        if row.status == "no_solution":
            reasons[row.position] = "no solution"
        elif measure != "d" and row.is_score:
            reasons[row.position] = "scores have no relative risk"
        elif measure != "d" and row.sign < 0:
            reasons[row.position] = "counts of a good outcome cannot be turned into a ratio"
    return reasons


def prepare_two_stage(
    choice: Choice,
    rows: Sequence[EffectRow],
    values: pd.DataFrame,
    measure: str,
    unattainable: bool,
) -> tuple[Choice, Prepared]:
    """The choice less the rows that cannot be weighed, and the rest prepared for least squares.

    ``rows`` are all the rows at one r, and ``values`` has their moderators.
    """
    no_events = {}
    for entry in choice.rows:
        if entry.no_events:
            no_events[entry.position] = NO_EVENTS
    choice = choice.without(no_events, Why.NO_EVENTS)

    reasons = lacking_a_moderator(choice, values)
    for entry in choice.rows:
        row = rows[entry.position]
        if not row.estimate(measure).se > 0:
            reasons[entry.position] = "no standard error (fit with replicates)"
        elif row.status == "r_unattainable" and not unattainable:
            reasons[entry.position] = "r unattainable"
    choice = choice.without(reasons)

    positions = [entry.position for entry in choice.rows]
    used = [rows[position] for position in positions]
    covariance, warnings = _covariance_by_control(choice, used, measure)
    prepared = prepare_rows(choice.rows, used, values.iloc[positions], measure, covariance)
    return choice, replace(prepared, warnings=tuple(warnings))


def _covariance_by_control(
    choice: Choice, used: list[EffectRow], measure: str
) -> tuple[sparse.csr_array, list[str]]:
    """The rows' covariance matrix, and a warning for each trial whose covariance is missing.

    The bootstrap takes equal control arms to be the same people. Equal shares of a control that
    the reviewer has split are different people, so their covariance is put back to 0.
    """
    matrix = covariance_matrix(used, measure).tolil()
    warnings = {}
    for places in grouped_by(range(len(used)), lambda place: choice.rows[place].trial):
        for i, j in combinations(places, 2):
            shared = choice.share_control(used[i].position, used[j].position)
            if not shared and used[i].has_counts:
                matrix[i, j] = matrix[j, i] = 0
            elif shared and used[j].input_row not in used[i].estimate(measure).covariances:
                study = choice.rows[i].study
                warnings[study] = (
                    f"Rows of {study} share a control, but were not drawn together in the "
                    "bootstrap, so that control counts more than once. Give them one name for "
                    "the outcome, and fit them in one table."
                )
    return matrix.tocsr(), list(warnings.values())


def prepare_rows(
    entries: Sequence[Entry],
    rows: Sequence[EffectRow],
    moderators: pd.DataFrame,
    measure: str,
    covariance: sparse.csr_array,
) -> Prepared:
    """A line for each row. ``entries``, ``rows`` and ``moderators`` go in step."""
    lines = []
    for entry, row in zip(entries, rows, strict=True):
        estimate = row.estimate(measure)
        line = Line(
            label=entry.label,
            study=entry.study,
            outcome=row.outcome,
            followup=row.followup,
            years=row.years,
            input_row=row.input_row,
            is_score=row.is_score,
            exp=entry.exp,
            con=entry.con,
            design_effect=row.design_effect,
            estimate=estimate.value,
            se=estimate.se,
            ci_low=estimate.low,
            ci_high=estimate.high,
            risk=max(row.q_con, row.q_exp),
            flag=_flag(row),
            is_sparse=is_sparse(row),
        )
        lines.append(line)

    estimates = [line.estimate for line in lines]
    data, terms = prepare(estimates, covariance, design(moderators), "fixed", False)
    return Prepared(data, terms, lines, covariance, moderators)


def _flag(row: EffectRow) -> str:
    if row.status == "r_unattainable":
        return "r unattainable"
    if row.is_fragile:
        return "fragile"
    return ""


def is_sparse(row: EffectRow) -> bool:
    """Whether an arm has few events. Format 1 has no counts, but its notes tell of an empty arm."""
    if row.measure == "count":
        fewest = min(row.mean_exp * row.n_exp, row.mean_con * row.n_con)
    else:
        fewest = min(row.events_exp, row.events_con)
    return fewest < FEW_EVENTS or row.has_note(NoteCode.EMPTY_ARM)


NEEDS_ENROLLED = "with an entry criterion, likelihood needs a fit for those enrolled"


def unusable_by_likelihood(rows: Sequence[EffectRow]) -> dict[int, str]:
    """Why a row gives no curve, by the row's position."""
    reasons = {}
    with_events = []
    for row in rows:
        if row.is_score:
            reasons[row.position] = "scores have no relative risk"
        elif row.measure == "count":
            reasons[row.position] = "likelihood needs the numbers with an event"
        elif _needs_enrolled(row):
            reasons[row.position] = NEEDS_ENROLLED
        elif not row.no_events:
            with_events.append(row)

    for row in _certain_of_an_event(with_events):
        reasons[row.position] = "its risk at the horizon is 1 in both arms"
    return reasons


def _needs_enrolled(row: EffectRow) -> bool:
    """Whether the row has counts, but was fitted for a wider population than they describe."""
    return row.measure == "proportion" and bool(row.criterion) and row.population != "enrolled"


def _certain_of_an_event(rows: Sequence[EffectRow]) -> list[EffectRow]:
    """The rows whose risk, once converted to the horizon, is 1 to ten decimal places."""
    if not rows:
        return []
    results, years, design_effects = [], [], []
    for row in rows:
        results.append((row.events_exp, row.n_exp, row.events_con, row.n_con))
        years.append(row.years)
        design_effects.append(row.design_effect)
    horizon = parse_window(rows[0].horizon)
    counts = Counts.of(
        np.array(results, float), np.array(years), np.array(design_effects), rows[0].r_hyp, horizon
    )

    certain = []
    for row, log_risk in zip(rows, counts.log_risk(counts.together).ravel(), strict=True):
        if log_risk > -1e-10:
            certain.append(row)
    return certain


def prepare_likelihood(
    choice: Choice, rows: Sequence[EffectRow], values: pd.DataFrame
) -> tuple[Choice, Prepared]:
    """The choice less the rows that say nothing, and a curve for each trial that is left.

    ``rows`` are all the rows at one r, and ``values`` has their moderators. A trial's arms are
    added up. Arms that differ in a moderator cannot be, so they share out the control equally.
    """
    choice = choice.without_empty()
    choice = choice.without(lacking_a_moderator(choice, values))

    cells = values.to_numpy(object)

    def moderators_of(entry: Entry) -> tuple:
        return tuple(cells[entry.position])

    parts = []
    no_events = {}
    notes: list[str] = []
    for comparison in choice.comparisons:
        shares = share_out(comparison, moderators_of)
        if len(shares) > 1 and not notes:
            notes.append("Arms that differ in a moderator share out their control arm equally.")
        for share in shares:
            if share.no_events:
                for entry in share.rows:
                    no_events[entry.position] = NO_EVENTS
            else:
                parts.append(share)
    choice = choice.without(no_events, Why.NO_EVENTS)

    own_values = values.iloc[[part.rows[0].position for part in parts]]
    prepared = prepare_comparisons(parts, own_values, rows[0].r_hyp, rows[0].horizon)

    warnings = []
    for gone in choice.left_out:
        if gone.code is Why.UNUSABLE and _needs_enrolled(rows[gone.entry.position]):
            warnings.append("Trials with a criterion are missing. Fit with population='enrolled'.")
            break
    return choice, replace(prepared, warnings=tuple(warnings), notes=tuple(notes))


def prepare_comparisons(
    comparisons: Sequence[Comparison], moderators: pd.DataFrame, r: float, horizon: str
) -> Prepared:
    """A likelihood curve and a line for each comparison. ``moderators`` has a row for each.

    A line's SE is only a guide, for its weight and for the funnel plot. The fit uses the curves.
    """
    ones = np.ones(len(comparisons))
    checked, terms = prepare(ones, ones, design(moderators), "fixed", False)

    results, years, design_effects = [], [], []
    for comparison in comparisons:
        exp, con = comparison.exp, comparison.con
        results.append((exp.events, exp.n, con.events, con.n))
        years.append(comparison.years)
        design_effects.append(comparison.design_effect)
    counts = Counts.of(
        np.array(results, float),
        np.array(years),
        np.array(design_effects),
        r,
        parse_window(horizon),
    )
    curves = Curves.of(counts)
    estimates = counts.log_rr().ravel()
    errors = np.sqrt(counts.variance).ravel()
    lows, highs = curves.intervals().T
    risks = 1 - curves.room.ravel()

    lines = []
    for place, comparison in enumerate(comparisons):
        line = Line(
            label=comparison.label,
            study=comparison.study,
            outcome=comparison.outcome,
            followup=comparison.followup,
            years=comparison.years,
            input_row=comparison.rows[0].input_row,
            is_score=False,
            exp=comparison.exp,
            con=comparison.con,
            design_effect=comparison.design_effect,
            estimate=estimates[place],
            se=errors[place],
            ci_low=lows[place],
            ci_high=highs[place],
            risk=risks[place],
        )
        lines.append(line)
    covariance = sparse.diags_array(errors**2, format="csr")
    return Prepared(Likelihood(counts, curves, checked.x), terms, lines, covariance, moderators)


DOMINATES = "carries most of the weight"
_MUCH = 20  # percent of the weight
_MOST_NAMES = 3


def cautions_about_weight(
    lines: Sequence[Line],
    weights: Sequence[float],
    *,
    measure: str,
    method: str,
    model: str,
    horizon: str,
) -> list[str]:
    """The warnings that these lines call for. Their ``weights`` are percentages."""
    warnings = []
    by_trial = _weights_by_trial(lines, weights, [True] * len(lines))
    heaviest = list(by_trial)[0]
    if len(by_trial) > 2 and by_trial[heaviest] > 50:
        warnings.append(
            f"{heaviest} {DOMINATES}, {by_trial[heaviest]:.0f}%. Look at the result without it."
        )

    def warn(kind: str, is_of_kind: list[bool], advice: str, least: float = _MUCH) -> None:
        """Add a warning if the lines of this kind carry at least so much of the weight."""
        shares = _weights_by_trial(lines, weights, is_of_kind)
        total = sum(shares.values())
        if shares and total >= least:
            warnings.append(f"{kind} carry {total:.0f}% of the weight ({_named(shares)}). {advice}")

    near_one = f"Rows whose risk over {horizon} is above {SATURATED:.0%}"
    if method == "likelihood":
        # Only a risk that was extrapolated can make a spike, and a spike needs little weight.
        years = parse_window(horizon)
        is_spike = [line.risk > SATURATED and line.years < years for line in lines]
        warn(near_one, is_spike, _advice_near_one(measure, model), least=0)
        if model == "random" and 1 < len(by_trial) < 5:
            warnings.append(
                f"With only {len(by_trial)} trials, heterogeneity is poorly measured. The interval "
                "is widened to allow for that, so look at fixed effects too."
            )
        return warnings

    warn(
        f"Sparse rows, with fewer than {FEW_EVENTS} events in an arm,",
        [line.is_sparse for line in lines],
        "Two-stage pooling then gives false findings. Pool the relative risk by likelihood, as "
        "the recommended analysis does.",
    )
    if all(line.is_score for line in lines):
        instead = "Hedges' g, or a lower r"
    else:
        instead = "the recommended relative risk, which pools those enrolled by likelihood"
    warn(
        "Fallback or fragile fits, which could barely reach their r or not at all,",
        [line.flag != "" for line in lines],
        f"Their effects and SEs are unreliable. Use {instead}.",
    )
    warn(near_one, [line.risk > SATURATED for line in lines], _advice_near_one(measure, model))
    return warnings


def _weights_by_trial(
    lines: Sequence[Line], weights: Sequence[float], counted: Sequence[bool]
) -> dict[str, float]:
    """Each trial's weight in the lines that are counted, heaviest first."""
    totals: dict[str, float] = {}
    for line, weight, is_counted in zip(lines, weights, counted, strict=True):
        if is_counted:
            totals[line.study] = totals.get(line.study, 0.0) + weight
    heaviest_first = sorted(totals, key=lambda study: -round(totals[study], 6))
    return {study: totals[study] for study in heaviest_first}


def _named(shares: dict[str, float]) -> str:
    names = list(shares)[:_MOST_NAMES]
    if len(shares) > _MOST_NAMES:
        names.append(f"and {len(shares) - _MOST_NAMES} more")
    return "; ".join(names)


def _advice_near_one(measure: str, model: str) -> str:
    if measure == "d":
        cause = "Risks so near 1 shrink both d and its SE."
    else:
        cause = "Two risks so near 1 force the relative risk to 1."
    if model == "fixed":
        return f"{cause} Use a shorter horizon, or random effects."
    return f"{cause} Use a shorter horizon."


@dataclass(frozen=True)
class Egger:
    """Egger's regression of the effects on their SEs, with a t test of its ``slope``."""

    slope: float
    t: float
    df: int
    p: float


def eggers_test(data: Independent, covariance: sparse.csr_array) -> Egger | None:
    """Add the SE as one more moderator, and test its slope; None if that cannot be done.

    ``covariance`` is the matrix that made ``data``. The residual variance is estimated, as Egger
    did, and not taken to be 1.
    """
    se = np.sqrt(covariance.diagonal())
    se_column = Independent.of(se, se[:, None], covariance).x  # turned as the effects were
    with_se = Independent(data.y, np.column_stack([data.x, se_column]), data.v)
    df = len(se) - with_se.x.shape[1]
    if df < 1 or not with_se.identified:
        return None

    beta, beta_covariance, residuals, _ = with_se.least_squares()
    sum_of_squares = residuals @ residuals
    if sum_of_squares < 1e-20:
        return None
    slope = float(beta[-1])
    t = float(slope / np.sqrt(beta_covariance[-1, -1] * sum_of_squares / df))
    return Egger(slope=slope, t=t, df=df, p=float(2 * special.stdtr(df, -abs(t))))


def eggers_test_of(estimates: ArrayLike, errors: ArrayLike) -> Egger | None:
    """The same test for independent effects with these SEs, and no moderators."""
    y = np.array(estimates, float)
    variances = np.array(errors, float) ** 2
    data = Independent(y, np.ones((len(y), 1)), variances)
    return eggers_test(data, sparse.diags_array(variances, format="csr"))
