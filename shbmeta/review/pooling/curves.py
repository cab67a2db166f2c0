"""Each trial's counts as one curve: the log likelihood of its log relative risk at the horizon.

:class:`Counts` works out a curve's height at any point. :class:`Curves` tabulates it once, so that
it can be added and integrated quickly.

A risk p is held as its hazard, -log(1 - p), which keeps its digits near both 0 and 1. Arrays have
a trial to a row. See "Few events".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from ...model.mixture import POISSON_ALPHA
from ...model.roots import Array, Values

DROP = special.chdtri(1, 0.05) / 2  # how far the log likelihood falls within a 95% interval
REACH = 30.0  # curves are tabulated for log relative risks up to this size
LOG_ALPHAS = (-60.0, np.log(POISSON_ALPHA))  # the range in which alpha is sought
_SPACING = 0.15  # between nodes, in units of the curve's own scale
_CERTAIN = 35.0  # a hazard at which the risk is 1 to the last digit
_TINY = 1e-300  # stands in for 0 where its log is taken
_NORMAL_POINTS, _NORMAL_WEIGHTS = special.roots_hermitenorm(11)
_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_GOLDEN = (np.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 26


class _ByTrial:
    """Arrays that each have a row for every trial."""

    def take(self, rows: Array | slice) -> Self:
        """These trials alone."""
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Counts(_ByTrial):
    """Trials as columns of numbers. A design effect divides both the events and the arm sizes."""

    events_exp: Array
    n_exp: Array
    events_con: Array
    n_con: Array
    together: Array  # the hazard of both arms together, in the trial's own window
    alpha: Array
    ratio: Array  # of the horizon to that window

    @classmethod
    def of(
        cls, counts: Array, years: Array, design_effect: Array, r: float, horizon: float
    ) -> "Counts":
        """``counts`` has a row for each trial, and the first four fields as its columns."""
        events_exp, n_exp, events_con, n_con = counts.T
        everyone = n_exp + n_con
        with_event = np.minimum(events_exp + events_con, everyone - 0.5)
        together = -np.log1p(-with_event / everyone)
        alpha = alpha_for(r, together, years)
        columns = np.array([*counts.T / design_effect, together, alpha, horizon / years])
        return cls(*columns[..., None])

    def log_risk(self, hazard: Array) -> Array:
        """The log risk at the horizon, from a hazard in the trial's window."""
        return -_flip(stretched(self.alpha, hazard, self.ratio))

    def log_rr(self, added: float = 0.0) -> Array:
        """The curve's peak, if each arm had ``added`` more with an event and without one."""
        events, n = self._arms
        with np.errstate(divide="ignore"):
            hazards = -np.log1p(-(events + added) / (n + 2 * added))
        experimental, control = self.log_risk(hazards)
        return experimental - control

    @property
    def _arms(self) -> Array:
        """The events and then the sizes, each with the experimental arm before the control arm."""
        return np.array([[self.events_exp, self.events_con], [self.n_exp, self.n_con]])

    @property
    def variance(self) -> Array:
        """The variance of the log relative risk if there were no effect, by the delta method."""
        hazard = self.together
        slope = (self.log_risk(1.0001 * hazard) - self.log_risk(hazard)) / (0.0001 * hazard)
        return slope**2 * np.expm1(hazard) * (1 / self.n_exp + 1 / self.n_con)

    def profile(self, log_rr: Array) -> tuple[Array, Array]:
        """At the likeliest control risk: the log likelihood below its peak, and Pearson's X^2.

        The search is over the hazard of the arm that ``log_rr`` makes the riskier, since the other
        arm's risk is then sure to be below 1. See "Few events".
        """
        events, n = np.where(log_rr > 0, self._arms, self._arms[:, ::-1])  # the riskier arm first
        spared, share = n - events, events / n
        gap = np.abs(log_rr) + _TINY

        def both_hazards(log_hazard: Array) -> Array:
            riskier = np.exp(log_hazard)
            return np.array([riskier, self._shifted(riskier, -gap)])

        def log_likelihood(log_hazard: Array) -> Array:
            hazards = both_hazards(log_hazard)
            return -(events * _flip(hazards) + spared * hazards).sum(axis=0)

        best, height = _golden_peak(log_likelihood, *np.log(self._search_range(share, gap)))
        peak = special.xlogy(events, share) + special.xlog1py(spared, -share)

        hazards = both_hazards(best)
        risks = -np.expm1(-hazards)
        pearson = n * (share - risks) ** 2 / (risks * np.exp(-np.minimum(hazards, 100)))
        return height - peak.sum(axis=0), pearson.sum(axis=0)

    def _shifted(self, hazard: Array, by: Array) -> Array:
        """The hazard in the trial's window that raises the log risk at the horizon ``by`` this."""
        at_horizon = _flip(np.maximum(-self.log_risk(hazard) - by, _TINY))
        return stretched(self.alpha, at_horizon, 1 / self.ratio)

    def _search_range(self, share: Array, gap: Array) -> Array:
        """The range that holds the riskier arm's best hazard.

        One end suits that arm's own ``share`` with an event. The other suits the safer arm's, whose
        log risk at the horizon is lower by ``gap``.
        """
        least = 1e-4 * np.minimum(self.together, 1)
        most = np.maximum(stretched(self.alpha, _CERTAIN, 1 / self.ratio), _CERTAIN)
        riskier, safer = np.where(share < 1, -np.log1p(-share.clip(1e-15, 1 - 1e-15)), most)
        possible = self.log_risk(safer) + gap < 0  # no risk can be above 1
        suits_safer = np.where(possible, self._shifted(safer, gap), most)
        return np.sort(np.clip([riskier, suits_safer], least, most), axis=0)


@dataclass(frozen=True)
class Curves(_ByTrial):
    """The curves, tabulated so that they can be added and integrated quickly.

    Nodes are evenly spaced in their place, asinh((x - centre) / width) + asinh(x / room). That
    crowds them at the trial's estimate, and also at 0, where risks near 1 leave a sharp spike.
    """

    centre: Array
    width: Array
    room: Array  # 1 less the risk at the horizon
    places: Array
    nodes: Array
    log_mass: Array  # the log likelihood at each node, plus the log of the length that it covers
    pieces: Array  # a cubic spline in place: by trial, node and power

    @classmethod
    def of(cls, counts: Counts) -> "Curves":
        """Tabulate each trial's curve."""
        room = -np.expm1(counts.log_risk(counts.together))
        peak = counts.log_rr()
        centre = np.where(np.isfinite(peak), peak, counts.log_rr(added=0.5))
        # If everyone in a small arm had an event, one side is as steep as the larger arm makes it.
        balance = 2 * np.minimum(counts.n_exp, counts.n_con) / (counts.n_exp + counts.n_con)
        width = np.minimum(np.sqrt(balance * counts.variance), 1)

        ends, _ = _place(np.array([-REACH, REACH]), centre, width, room)
        index = np.arange(int(np.diff(ends).max() / _SPACING) + 1)
        step = np.diff(ends) / index[-1]
        places = ends[:, :1] + step * index
        nodes = _node(places, centre, width, room)

        heights, _ = counts.profile(nodes)
        _, stretch = _place(nodes, centre, width, room)
        log_mass = heights + np.log(step / stretch)
        pieces = CubicSpline(index, heights, axis=1).c.T
        return cls(centre, width, room, places, nodes, log_mass, pieces)

    @property
    def trial(self) -> Array:
        """The trials' numbers as a column, for picking nodes from each."""
        return np.arange(len(self.nodes))[:, None]

    def _index(self, x: Array) -> tuple[Array, Array]:
        """Where ``x`` falls among the nodes, and the nodes per unit there."""
        place, stretch = _place(x, self.centre, self.width, self.room)
        first = self.places[:, :1]
        step = self.places[:, 1:2] - first
        return (place - first) / step, stretch / step

    def at(self, x: Array) -> tuple[Array, Array]:
        """Each curve's height and slope at its row of ``x``. Far out, it goes on straight."""
        inside = np.clip(x, -REACH, REACH)
        index, density = self._index(inside)
        piece = np.minimum(index.astype(int), self.pieces.shape[1] - 1)
        a, b, c, d = self.pieces[self.trial, piece].transpose(2, 0, 1)
        t = index - piece
        height = ((a * t + b) * t + c) * t + d
        slope = ((3 * a * t + 2 * b) * t + c) * density
        return height - np.abs(slope * (x - inside)), slope

    def averaged(self, mean: Array, tau: float) -> Array:
        """The log of each likelihood's mean under N(mean, tau^2), and its slopes in both.

        The result has these three as its rows. A normal that spans several nodes is summed over
        them. Under a narrower one the curve is smooth, so Gauss-Hermite points serve.
        """
        mean = mean[:, None]
        if tau == 0:
            return np.array([*self.at(mean), np.zeros_like(mean)])[..., 0]

        _, density = self._index(mean)
        wide = abs(tau) * density[:, 0] > 1.2
        if wide.all():
            return self._over_nodes(mean, tau)
        height, slope = self.at(mean + tau * _NORMAL_POINTS)
        found = _weighted(height + np.log(_NORMAL_WEIGHTS), slope, slope * _NORMAL_POINTS)
        if wide.any():
            return np.where(wide, self._over_nodes(mean, tau), found)
        return found

    def _over_nodes(self, mean: Array, tau: float) -> Array:
        z = (self.nodes - mean) / tau
        return _weighted(self.log_mass - z**2 / 2 - np.log(abs(tau)), z / tau, (z**2 - 1) / tau)

    def intervals(self) -> Array:
        """Each trial's own 95% limits; one is infinite if an arm has no events."""
        inside = self.pieces[:, :, 3] > -DROP  # at every node but the last
        last_inside = inside.shape[1] - 1 - inside[:, ::-1].argmax(axis=1)
        ends = np.column_stack([inside.argmax(axis=1), last_inside])
        inner, outer = self.nodes[self.trial, ends], self.nodes[self.trial, ends + [-1, 1]]
        limits = bisect(lambda x: self.at(x)[0] > -DROP, inner, outer)
        open_ended = inside[:, [0, -1]]
        return np.where(open_ended, [-np.inf, np.inf], limits)


def _place(x: Values, centre: Array, width: Array, room: Array) -> tuple[Array, Array]:
    """The scale on which the nodes are evenly spaced, and its slope."""
    place = np.arcsinh((x - centre) / width) + np.arcsinh(x / room)
    return place, 1 / np.hypot(x - centre, width) + 1 / np.hypot(x, room)


def _node(place: Array, centre: Array, width: Array, room: Array) -> Array:
    """The inverse of :func:`_place`, which is a quadratic in exp(asinh(x / room))."""
    a = room + width * np.exp(-place)
    b = room + width * np.exp(place)
    return room * np.sinh(np.arcsinh(centre / np.sqrt(a * b)) + np.log(b / a) / 2)


def _weighted(log_weights: Array, *values: Array) -> Array:
    """By trial: the log of the total weight, and the weighted mean of each value.

    The weights lack the normal density's constant, which is put in here.
    """
    top = log_weights.max(axis=1)
    weights = np.exp(log_weights - top[:, None])
    total = weights.sum(axis=1)
    return np.array([top + np.log(total) - _LOG_ROOT_2PI, *(weights * values).sum(axis=2) / total])


@np.errstate(over="ignore", divide="ignore")
def _flip(x: Values) -> Array:
    """From a risk's hazard to minus the log of that risk, or back again."""
    return np.log1p(1 / np.expm1(x))


def stretched(alpha: Values, hazard: Values, ratio: Values) -> Array:
    """The hazard over a window ``ratio`` times as long: alpha log(1 + ratio (e^(h/alpha) - 1)).

    See "Few events".
    """
    x = np.divide(hazard, alpha)
    # Beyond 100 the log grows exactly as x does, and the exponential could overflow.
    return alpha * (np.log1p(ratio * np.expm1(np.minimum(x, 100))) + np.maximum(x - 100, 0))


def alpha_for(r: float, hazard: Array, years: Array) -> Array:
    """The alpha at which a population with this hazard over ``years`` has the correlation r.

    If p1 and p2 are the chances of no event in one year and in two, r = (p2 - p1^2) / (p1 - p1^2).
    It falls as alpha rises. See "Few events".
    """

    def is_too_correlated(log_alpha: Array) -> Array:
        alpha = np.exp(log_alpha)
        one_year = stretched(alpha, hazard, 1 / years)
        two_years = stretched(alpha, hazard, 2 / years)
        excess = np.expm1(two_years - 2 * one_year)
        return np.exp(one_year - two_years) * excess / np.expm1(-one_year) > r

    if r == 0:
        return np.full(np.broadcast(hazard, years).shape, POISSON_ALPHA)
    return np.exp(bisect(is_too_correlated, *LOG_ALPHAS))


# Two plain searches, each run on a whole array of problems at once.


def bisect(
    is_short: Callable[[Array], Array], start: Values, end: Values, steps: int = 56
) -> Array:
    """The last point on the way from ``start`` to ``end`` at which ``is_short`` holds.

    Each step halves the range that is left.
    """
    for _ in range(steps):
        middle = np.add(start, end) / 2
        short = is_short(middle)
        start = np.where(short, middle, start)
        end = np.where(short, end, middle)
    return np.asarray(start)


def _golden_peak(height: Callable[[Array], Array], far: Array, near: Array) -> tuple[Array, Array]:
    """Where a function with one peak between two ends is highest, and its height.

    This is the search by golden sections. The best point so far is closer to the ``near`` end.
    Each step tries its mirror image, and the worse of the two becomes an end.
    """
    best = far + _GOLDEN * (near - far)
    top = height(best)
    for _ in range(_GOLDEN_STEPS):
        mirror = near + far - best
        value = height(mirror)
        better = value > top
        far, near = np.where(better, far, near), np.where(better, best, mirror)
        best = np.where(better, mirror, best)
        top = np.maximum(value, top)
    return best, top
