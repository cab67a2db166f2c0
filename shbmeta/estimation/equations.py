"""The three data equations: at a given alpha, each fixes one rate.

A young person has a trait R ~ Gamma(alpha, rate alpha), and events at R times a yearly rate:
``rate_base`` before enrolment (the book's lambda), and ``rate_con`` or ``rate_exp`` after it (its
mu_C and mu_E). Write T for the follow-up in years, and E for a mean over those whom the entry
criterion lets in. The equations are

    the model's baseline figure, at alpha and rate_base = the baseline figure seen,
    1 - E[exp(-R rate_con T)] = the share of the control arm with an event,
    1 - E[exp(-R rate_exp T)] = the share of the experimental arm with an event.

If the arms report mean counts, the left side of the last two is E[R] rate T. Who is let in depends
on ``rate_base``, so the first equation is solved first. ``behaviour`` has the fourth equation,
which fixes alpha. See "Four equations in four unknowns".

Every function works on many data sets at once, since the bootstrap has a thousand to solve. A
"gap" is the left side less the right, and a "level" is a rate on the scale of :func:`to_rate`.
"""

from collections.abc import Mapping

import numpy as np

from ..model import mixture
from ..model.roots import Array, Values, rising_root
from ..study.study import Study
from ..wording.statements import History

MIN_ALPHA = 0.001

# The alphas that are scanned. The second shows whether a curve is still rising at the end.
LOG_ALPHAS = np.log(
    [MIN_ALPHA, 1.01 * MIN_ALPHA, *np.logspace(-2.6, 2.2, 13), 3e3, mixture.POISSON_ALPHA]
)
ALPHAS = np.exp(LOG_ALPHAS)
_LOWEST_LEVEL = -21.0
_USUAL_LIFETIME = 5  # years for which a young person has been at risk, roughly

# The levels at which a baseline's gap is tabulated. They lie closest where real rates do.
_TRIED_LEVELS = np.concatenate(
    [[_LOWEST_LEVEL], np.arange(-16, -7, 2), np.arange(-7, 6, 0.25), np.arange(6, 19)]
)


def observed(study: Study, data: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """The right sides of the equations: the baseline, control and experimental figures.

    No rate gives a share of exactly 0 or 1, so an empty or full cell is moved by half an event.
    """
    if study.measure == "count":
        con = _mean_count(data["mean_con"], study.n_con)
        exp = _mean_count(data["mean_exp"], study.n_exp)
    else:
        con = _share(data["events_con"], study.n_con)
        exp = _share(data["events_exp"], study.n_exp)

    if study.known.kind == "history":
        base = _share(data["baseline_events"], study.baseline_n or 0)
    elif study.known.kind == "mean":
        base = _mean_count(data["baseline_value"], study.baseline_n or 0)
    else:  # a median or an assumed rate, or else the same as control
        base = data.get("baseline_value", con)
    return base, con, exp


def _share(events: Array, n: int) -> Array:
    return np.clip(events, 0.5, n - 0.5) / n


def _mean_count(mean: Array, n: int) -> Array:
    return np.where(mean == 0, 0.5 / n, mean)


def expected_followup(study: Study, alpha: Values, rate_base: Values, rate: Values) -> Array:
    """The left side of an arm's equation: its share with an event, or its mean count."""
    mean = np.multiply(rate, study.years)
    if study.measure == "count":
        return mean * study.cohort.mean_trait(alpha, rate_base)
    return study.cohort.risk(alpha, rate_base, mean)


def to_rate(alpha: Array, level: Array) -> Array:
    """The rate at a level, where level = log((alpha + 1) log(1 + rate / alpha)).

    As alpha falls, the rate behind a given risk can grow by dozens of powers of ten, while its
    level barely moves. So the searches are made over levels.
    """
    return alpha * np.expm1(np.exp(level) / (alpha + 1))


def to_level(alpha: Array, rate: Values) -> Array:
    """The inverse of :func:`to_rate`."""
    return np.log((alpha + 1) * np.log1p(rate / alpha))


def _highest_level(alpha: Array) -> Array:
    """Where a search stops, which keeps rate / alpha below e^230, or about 1e100."""
    return np.minimum(np.log((alpha + 1) * 230), 18)


# The first equation.


def baseline_level(
    study: Study, alpha: Array, seen: Array, start: Array, direction: Array, slope: Values = 1.0
) -> Array:
    """Solve the first equation for the level of the baseline rate; NaN where no rate does.

    ``start`` is a guess at the level, and ``slope`` at the gap's slope there. ``direction`` is 1
    where the gap rises through zero, and -1 where it falls.
    """
    if study.known.kind == "assumed rate":
        return to_level(alpha, seen)

    def rising_gap(level: Array, rows: Array) -> Array:
        rate = to_rate(alpha[rows], level)
        return direction[rows] * _baseline_gap(study, alpha[rows], rate, seen[rows])

    return rising_root(rising_gap, start, _LOWEST_LEVEL, _highest_level(alpha), slope)


def _baseline_gap(study: Study, alpha: Array, rate: Array, seen: Array) -> Array:
    """How far the model's baseline figure exceeds the one seen, on a scale fit for solving."""
    known, cohort = study.known, study.baseline_cohort
    if known.history:
        return _cloglog(cohort.share(known.history, alpha, rate)) - _cloglog(seen)
    if known.kind == "median":  # half should lie below the median seen
        return _cloglog(0.5) - _cloglog(cohort.below(known.window, seen, alpha, rate))
    if known.kind == "mean":
        return np.log(cohort.mean_count(known.window, alpha, rate) / seen)

    # The baseline is the same as control, so one rate serves both before and after enrolment.
    expected = expected_followup(study, alpha, rate, rate)
    if study.measure == "count":
        return np.log(expected) - np.log(seen)
    return _cloglog(expected) - _cloglog(seen)


def scan_baseline(study: Study, seen: Array) -> tuple[Array, Array]:
    """Solve the first equation at every alpha in ``LOG_ALPHAS``, for each figure seen.

    Returns the levels, with a row for each alpha and a column for each figure, and each figure's
    ``direction`` for :func:`baseline_level`.
    """
    alphas = ALPHAS[:, None]
    direction: Values = 1.0
    slope: Values = 1.0
    if study.known.kind == "assumed rate":
        start = to_level(alphas, seen)
    elif study.known.kind == "median":  # guess as if it were a mean
        start = to_level(alphas, np.maximum(seen, 0.5) / min(study.known.window, _USUAL_LIFETIME))
    else:
        start, direction, slope = _first_crossing(study, alphas, seen)

    # Each pair of an alpha and a figure is an equation of its own.
    grids = np.broadcast_arrays(alphas, seen, start, direction, slope)
    levels = baseline_level(study, *map(np.ravel, grids))
    return levels.reshape(start.shape), np.broadcast_to(direction, start.shape)[-1]


def _first_crossing(study: Study, alphas: Array, seen: Array) -> tuple[Array, Array, Array]:
    """Where the baseline's gap first crosses zero: the level, the direction and the slope.

    A share such as "exactly one event" rises and then falls with the rate, so the equation can
    have two roots. We take the smaller, and find it in a table of the gap whose three axes are
    alpha, level and figure seen.
    """
    levels = np.minimum(_TRIED_LEVELS, _highest_level(alphas))
    gaps = _baseline_gap(study, alphas[..., None], to_rate(alphas, levels)[..., None], seen)
    each_alpha, each_figure = np.indices((len(alphas), len(seen)))

    first_known = np.isfinite(gaps).argmax(axis=1)
    direction = np.where(gaps[each_alpha, first_known, each_figure] < 0, 1.0, -1.0)
    past_zero = gaps * direction[:, None, :] > 1e-9
    after = past_zero.argmax(axis=1)  # 0 if the gap never crosses

    # Join the points on either side of zero by a straight line.
    gap_after, level_after = gaps[each_alpha, after, each_figure], levels[each_alpha, after]
    rise = gap_after - gaps[each_alpha, after - 1, each_figure]
    slope = rise / (level_after - levels[each_alpha, after - 1])
    crossing = level_after - gap_after / slope
    return np.where(after > first_known, crossing, np.nan), direction, np.abs(slope)


def from_scan(scanned: Array, log_alpha: Array, columns: Array) -> Array:
    """A first guess at these alphas, by a straight line between the scanned alphas beside each.

    The last two axes of ``scanned`` are alpha and data set, and ``columns`` picks a data set for
    each log alpha. If only one neighbour has a value, that value is the guess.
    """
    place = np.interp(log_alpha, LOG_ALPHAS, np.arange(len(LOG_ALPHAS)))
    below = np.minimum(np.nan_to_num(place).astype(int), len(LOG_ALPHAS) - 2)
    left = scanned[..., below, columns]
    right = scanned[..., below + 1, columns]
    between = left + (place - below) * (right - left)
    return np.where(np.isnan(left + right), np.fmax(left, right), between)


# The second and third equations.


def followup_level(
    study: Study, alpha: Array, rate_base: Array, seen: Array, start: Array | None = None
) -> Array:
    """Solve an arm's equation for the level of its rate; NaN where no rate does."""
    mean = study.cohort.ask().given_entry(alpha, rate_base)  # of R^power exp(-x R)

    if study.measure == "count":  # E[R] rate T = seen
        return to_level(alpha, seen / (study.years * mean(power=1)))

    if study.cohort.criterion == History():  # with no criterion R is gamma: a closed form
        level = to_level(alpha, mixture.mean_for_risk(alpha, seen) / study.years)
        return np.where((level < _highest_level(alpha)) & np.isfinite(rate_base), level, np.nan)

    if start is None:  # guess as if everyone had the mean trait
        start = to_level(alpha, -np.log1p(-seen) / (study.years * mean(power=1)))
    start = np.where(np.isnan(rate_base), np.nan, start)
    target = _cloglog(seen)

    def gap(level: Array, rows: Array) -> Array:
        free_of_events = mean(rows, to_rate(alpha[rows], level) * study.years)
        return _cloglog(1 - free_of_events) - target[rows]

    return rising_root(gap, start, _LOWEST_LEVEL, _highest_level(alpha))


def _cloglog(share: Values) -> Array:
    """The complementary log-log, on which a share is nearly a straight line in the level."""
    return np.log(-np.log1p(-np.clip(share, 1e-17, 1 - 1e-16)))
