"""Solve many equations in one unknown at once, such as one for each bootstrap replicate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of numbers, row numbers or flags
Values = Array | float

FALLBACK = 0.9  # a target out of reach is replaced by this share of the largest within reach

_MAX_TURNS = 90
_SECANT_TURNS = 8  # after so many, every other turn halves the bracket, which cannot stall
_FIRST_REACH = 1.5  # the longest first step. It doubles with each of the secant's turns.

_ZERO_GAP = 1e-13  # a root, whatever else is true
_SMALL_GAP = 1e-5  # a root, if x is settled too. A function that jumps through zero has none.
_SMALL_STEP = 1e-6
_SECANT_ERROR = 1e-10
_NARROW_BRACKET = 1e-9


@np.errstate(all="ignore")
def rising_root(
    gap: Callable[[Array, Array], Array],
    start: Array,
    low: Values,
    high: Values,
    slope: Values = 1.0,
) -> Array:
    """Find where each of many functions rises through zero; NaN where one does not.

    ``gap(x, rows)`` evaluates the functions numbered ``rows``. A NaN from it counts as
    "too far right". The search begins at ``start``, where the slope is guessed to be ``slope``,
    and stays between ``low`` and ``high``. A NaN in ``start`` skips that function.

    This is the secant method, kept inside whatever bracket it has found so far. The fit nests
    one root inside another and always has a close guess, which this method polishes in two to
    four steps. SciPy's ``elementwise.find_root`` needs a bracket first and cannot use a guess.
    """
    root = np.full(start.shape, np.nan)
    start, low, high, slope = np.broadcast_arrays(start, low, high, slope)

    # From here on, each array has an entry for each search that is still going on.
    rows = np.flatnonzero(np.isfinite(start))
    x = np.clip(start, low, high)[rows]
    rise = slope[rows]
    last_step: Values = 1.0
    left: Values = -np.inf  # the nearest points known to lie on either side of the root
    right: Values = np.inf
    last_y = None
    for turn in range(_MAX_TURNS):
        if not rows.size:
            break
        y = gap(x, rows)
        too_far_left = y < 0
        left = np.where(too_far_left, x, left)
        right = np.where(too_far_left, right, x)

        # The secant's step, or NaN where the function does not seem to rise.
        if last_y is not None:
            rise = (y - last_y) / last_step
        step = np.where((rise > 0) & (rise < np.inf), -y / rise, np.nan)

        # The secant's error is about the product of its last two steps.
        miss = np.abs(y)
        is_small = miss < _SMALL_GAP
        is_settled = (np.abs(step) < _SMALL_STEP) & (np.abs(step * last_step) < _SECANT_ERROR)
        has_converged = is_small & is_settled
        is_pinched = right - left < _NARROW_BRACKET
        found = has_converged | (is_small & is_pinched) | (miss < _ZERO_GAP)
        root[rows[found]] = np.where(has_converged, x + step, x)[found]

        # Take that step, if it is not too long. Where there is none, stride towards the root.
        reach = _FIRST_REACH * 2.0 ** min(turn, _SECANT_TURNS)
        stride = np.where(too_far_left, reach, -reach)
        step = np.where(np.isnan(step), stride, np.clip(step, -reach, reach))
        ahead = np.clip(x + step, low[rows], high[rows])

        # Go to the middle of the bracket where the step would leave it, or the search is slow.
        is_slow = turn > _SECANT_TURNS and turn % 2 == 1
        halve = np.isfinite(right - left) & (is_slow | (ahead <= left) | (ahead >= right))
        ahead = np.where(halve, (left + right) / 2, ahead)

        goes_on = ~(found | is_pinched | (ahead == x))  # the last means stuck at a limit
        last_step, last_y = (ahead - x)[goes_on], y[goes_on]
        rows, x, left, right = rows[goes_on], ahead[goes_on], left[goes_on], right[goes_on]
    return root


def distinct(*columns: Array) -> tuple[list[Array], Array]:
    """Reduce columns to their distinct rows, with the index that restores them all.

    Many bootstrap replicates have the same counts, and each set need be solved only once.
    """
    # Give the rows numbers that are equal if the rows agree in every column taken so far.
    row_number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values, rank = np.unique(column, return_inverse=True)
        pair = row_number * len(values) + rank
        _, first_rows, row_number = np.unique(pair, return_index=True, return_inverse=True)
    return [column[first_rows] for column in columns], row_number
