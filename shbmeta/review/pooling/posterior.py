"""The recommended relative risk in numbers: from trials' counts to the posterior of its log.

There are three ways to carry a risk from a trial's window to the horizon. A trial's counts cannot
say which is right, so each *conversion* gives a posterior, and the result is their average.

The trials' true log relative risks are normal, with mean beta and standard deviation tau. A trial's
likelihood at each point of a grid of the two is its curve, averaged over that normal law. The prior
of beta is a vague normal, and that of tau is half-normal.

Start with :func:`analyse`. Everything here works on plain arrays, and on the log scale. This is
ours, not Ellis's. See "The recommended relative risk".
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline

from ...model.roots import Array
from .curves import Counts, Curves, alpha_for, stretched

BETA_SD = 2.82  # the prior's 95% range for the relative risk is 1/250 to 250
BETA_REACH = 9.0  # the prior stops here, at a relative risk of 1/8,100 or 8,100
TAU_SCALE = 0.3
WIDER_TAU_SCALE = 0.5  # shown beside the main result

_TAU_REACH = 5  # a grid reaches this many prior scales beyond the range of the trials' estimates
_STEP = 0.25  # of a first grid
_MOST_IN_BETA_CELL = 0.2  # a grid is too coarse if one cell has more of the posterior than this
_MOST_IN_TAU_CELL = 0.4
_REFINEMENTS = 40  # in all, counting those of a rough pass
_MANY_TRIALS = 30  # with more, the first grid is seldom fine enough, so a rough pass comes first
_PARTS = 8  # each cell of beta is cut into this many before limits are read off
_MEDIAN_AND_LIMITS = (0.5, 0.025, 0.975)
_EVERY = 3  # a sum needs only every third node of a curve
_RESOLVED = 0.7  # a sum over nodes is good to 1e-4 for a bell whose SD is this many spacings
_BLOCK = 16  # trials integrated at a time, which keeps the working arrays small


@dataclass(frozen=True)
class Conversion:
    """How a risk grows with its window.

    ``r`` says how much people differ. The mean number of events in t years grows as t to the
    ``power``, so a power of 1 is a steady rate, and a power of 0 converts nothing.
    """

    code: str
    name: str
    r: float
    power: float

    def risk_at(self, horizon: float, risk: Array, years: Array) -> Array:
        """The risks over ``horizon`` years of groups with these risks over these ``years``."""
        certain = (risk == 0) | (risk == 1)  # such a risk is the same in every window
        hazard = -np.log1p(-np.where(certain, 0.5, risk))
        alpha = alpha_for(self.r, hazard, years**self.power)
        at_horizon = stretched(alpha, hazard, (horizon / years) ** self.power)
        return np.where(certain, risk, -np.expm1(-at_horizon))


STEADY = Conversion("steady", "people differ greatly", r=0.65, power=1.0)
FALLING = Conversion("falling", "rates fall with time", r=0.3, power=0.55)
ALIKE = Conversion("alike", "people are much alike", r=0.1, power=1.0)
CONVERSIONS = (STEADY, FALLING, ALIKE)

# Every window counts as the horizon, and then r makes no difference.
NO_CONVERSION = Conversion("none", "every window is taken as it is", r=0.65, power=0.0)


def absolute_risk(horizon: float, risk: Array, years: Array) -> Array:
    """Risks carried to the horizon by the mean of the first two conversions.

    The third is left out because it misses the risks of real cohorts. See "Against real data".
    """
    return (STEADY.risk_at(horizon, risk, years) + FALLING.risk_at(horizon, risk, years)) / 2


def analyse(
    table: Array,
    years: Array,
    design_effect: Array,
    horizon: float = 1.0,
    tau_scale: float = TAU_SCALE,
    conversions: Sequence[Conversion] = CONVERSIONS,
) -> "Analysis":
    """Build each trial's curve under each conversion, and integrate it.

    ``table`` has a row for each trial: events and size of the experimental arm, then of the
    control arm. Give only trials with an event, since the curve of any other is flat. ``years``
    has their windows, and ``horizon`` is in years too.
    """
    all_counts, surfaces = [], []
    for conversion in conversions:
        power = conversion.power
        counts = Counts.of(table, years**power, design_effect, conversion.r, horizon**power)
        all_counts.append(counts)
        surfaces.append(_surface_for(Curves.of(counts), tau_scale if len(table) > 1 else 0.0))
    return Analysis(all_counts, surfaces, tau_scale, kept=np.arange(len(table)))


@dataclass(frozen=True)
class Analysis:
    """Trials with their integrated curves, from which any part of them is pooled quickly."""

    counts: list[Counts]  # of all the trials, under each conversion
    surfaces: list["_Surface"]  # likewise
    tau_scale: float
    kept: Array  # the places of the trials that are pooled

    def take(self, rows: Array | list) -> "Analysis":
        """These trials alone."""
        return replace(self, kept=self.kept[rows])

    def pooled(self, tau_scale: float | None = None) -> "Average":
        """The result, perhaps at another scale. One trial says nothing of tau, which is then 0."""
        if len(self.kept) == 1:
            return self.at_scale(0.0)
        if tau_scale is None:
            tau_scale = self.tau_scale
        return self.at_scale(tau_scale)

    def at_scale(self, tau_scale: float) -> "Average":
        """The result at this scale of the prior on tau, however few the trials."""
        return Average([one.of(self.kept, tau_scale).posterior(tau_scale) for one in self.surfaces])

    def variances(self) -> Array:
        """The variance of each trial's log relative risk, if there were no effect."""
        return np.mean([one.variance[self.kept, 0] for one in self.counts], axis=0)

    def highest_risks(self) -> Array:
        """Each trial's risk at the horizon, both arms together, by the highest conversion."""
        return 1 - np.min([one.curves.room[self.kept, 0] for one in self.surfaces], axis=0)


@dataclass(frozen=True)
class Average:
    """The conversions' posteriors, with equal weights."""

    parts: list["Posterior"]

    def interval(self) -> Array:
        """The median of beta, and its central 95%."""
        cell_ends = np.sort(np.concatenate([part.cell_ends for part in self.parts]))
        below = np.mean([part.beta_below(cell_ends) for part in self.parts], axis=0)
        return np.interp(_MEDIAN_AND_LIMITS, below, cell_ends)

    def prediction(self) -> Array:
        """The central 95% of a new trial's true log relative risk."""

        def below(x: float) -> Iterator[float]:
            for part in self.parts:
                yield part.new_trial_below(x)

        reach = BETA_REACH + 3 * max(part.taus[-1] for part in self.parts)
        return _quantiles(below, _MEDIAN_AND_LIMITS[1:], reach)

    def tau(self) -> float:
        """The posterior mean of tau."""
        return fmean(part.mass.sum(axis=1) @ part.taus for part in self.parts)

    def difference_from(self, other: "Average") -> Array:
        """The median and central 95% of this beta less that of other, independent trials.

        The two are compared under the same conversion, and then the conversions are averaged.
        """

        def below(x: float) -> Iterator[float]:
            for own, theirs in zip(self.parts, other.parts, strict=True):
                yield theirs.mass.sum(axis=0) @ own.beta_below(theirs.betas + x)

        return _quantiles(below, _MEDIAN_AND_LIMITS, 2 * BETA_REACH)


def _quantiles(
    below: Callable[[float], Iterable[float]], shares: Sequence[float], reach: float
) -> Array:
    """Where the mean of the conversions' distribution functions reaches each share."""

    def excess(x: float, share: float) -> float:
        return fmean(below(x)) - share

    return np.array([optimize.brentq(excess, -reach, reach, share) for share in shares])


@dataclass(frozen=True)
class Posterior:
    """The probability of each cell of tau (rows) and beta (columns), under one conversion."""

    betas: Array
    beta_lengths: Array
    taus: Array
    mass: Array

    @property
    def cell_ends(self) -> Array:
        """The upper end of each cell of beta."""
        return self.betas + self.beta_lengths / 2

    def beta_below(self, x: Array | float) -> Array:
        """The probability that beta is below ``x``."""
        return np.interp(x, self.cell_ends, self.mass.sum(axis=0).cumsum())

    def new_trial_below(self, x: float) -> float:
        """The probability that a new trial's true log relative risk is below ``x``."""
        row, column = np.nonzero(self.mass > 1e-9)
        within_cell = self.beta_lengths[column] / np.sqrt(12)  # the SD of a uniform law
        sd = np.hypot(self.taus[row], within_cell)
        return float(self.mass[row, column] @ special.ndtr((x - self.betas[column]) / sd))


@dataclass(frozen=True)
class Axis:
    """Cells between two ``ends``, each about ``step`` long in asinh((x - centre) / width).

    They are even within ``width`` of the centre, and grow steadily beyond it. So a few dozen
    cells can hold both a narrow peak and a long tail.
    """

    ends: tuple[float, float]
    centre: float
    width: float
    step: float

    def cells(self, parts: int = 1) -> tuple[Array, Array]:
        """The middle and the length of each cell, or of each of its ``parts``."""
        first, last = np.arcsinh(np.subtract(self.ends, self.centre) / self.width)
        count = parts * int(np.ceil((last - first) / self.step))
        step = (last - first) / count
        places = first + step * (np.arange(count) + 0.5)
        return self.centre + self.width * np.sinh(places), self.width * np.cosh(places) * step

    def log_prior(self, sd: float) -> Array:
        """The log of each cell's probability under a normal law about 0, but for a constant."""
        middles, lengths = self.cells()
        return np.log(lengths) - (middles / sd) ** 2 / 2

    def fine_enough(self, mass: Array, most: float) -> "Axis":
        """This axis, but with finer cells around any that has more than ``most`` of the mass."""
        fullest = mass.argmax()
        if mass[fullest] > most:
            middles, lengths = self.cells()
            return replace(
                self, centre=middles[fullest], width=lengths[fullest], step=0.9 * self.step
            )
        return self


@dataclass(frozen=True)
class _Surface:
    """Trials' log likelihoods on a grid, under one conversion. With no ``tau_axis``, tau is 0."""

    curves: Curves
    beta_axis: Axis
    tau_axis: Axis | None
    by_trial: Array  # by trial, tau and beta

    def of(self, kept: Array, tau_scale: float) -> "_Surface":
        """The surface of these trials alone. Their integrals are reused, if the grid serves."""
        reused = replace(self, by_trial=self.by_trial[kept])
        if self.tau_axis is None:
            reaches = tau_scale == 0
        else:
            reaches = 0 < _TAU_REACH * tau_scale <= max(self.tau_axis.ends)
        if reaches and reused.finer_axes(tau_scale) == (self.beta_axis, self.tau_axis):
            return reused
        return _surface_for(self.curves.take(kept), tau_scale)

    def log_mass(self, tau_scale: float) -> Array:
        """The log of likelihood times priors times each cell's size, less its greatest value."""
        found = self.by_trial.sum(axis=0) + self.beta_axis.log_prior(BETA_SD)
        if self.tau_axis:
            found += self.tau_axis.log_prior(tau_scale)[:, None]
        return found - found.max()

    def finer_axes(self, tau_scale: float) -> tuple[Axis, Axis | None]:
        """The axes, each made finer if one of its cells has too much of the posterior."""
        mass = special.softmax(self.log_mass(tau_scale))
        beta_axis = self.beta_axis.fine_enough(mass.sum(axis=0), _MOST_IN_BETA_CELL)
        tau_axis = self.tau_axis and self.tau_axis.fine_enough(mass.sum(axis=1), _MOST_IN_TAU_CELL)
        return beta_axis, tau_axis

    def posterior(self, tau_scale: float) -> Posterior:
        """The posterior, with a spline filling in its log between the cells of beta."""
        log_mass = self.log_mass(tau_scale)
        betas, beta_lengths = self.beta_axis.cells(_PARTS)
        cell_middles = np.arange(log_mass.shape[1]) + 0.5
        part_middles = (np.arange(len(betas)) + 0.5) / _PARTS
        # asinh leaves the top as it is, and tames the depths, where a spline would swing wildly.
        spline = CubicSpline(cell_middles, np.arcsinh(log_mass / 30), axis=1)
        mass = special.softmax(30 * np.sinh(spline(part_middles)))
        return Posterior(betas, beta_lengths, _taus(self.tau_axis), mass)


def _surface_for(curves: Curves, tau_scale: float) -> _Surface:
    """Integrate the curves on a grid that is fine enough for their posterior.

    The first grid is finest where a common effect would put beta, and near a tau of 0.
    """
    centres, precisions = curves.centre[:, 0], curves.width[:, 0] ** -2
    centre = np.average(centres, weights=precisions)
    width = 1.5 * precisions.sum() ** -0.5
    beta_axis = Axis((-BETA_REACH, BETA_REACH), centre, width, _STEP)
    tau_axis = None
    if tau_scale > 0:
        highest = _TAU_REACH * max(tau_scale, WIDER_TAU_SCALE) + np.ptp(centres)
        tau_axis = Axis((0.0, highest), 0.0, min(width, tau_scale), _STEP)

    rule = _integrate_roughly if len(centres) > _MANY_TRIALS else _integrate
    for _ in range(_REFINEMENTS):
        by_trial = rule(curves, beta_axis.cells()[0], _taus(tau_axis))
        surface = _Surface(curves, beta_axis, tau_axis, by_trial)
        finer = surface.finer_axes(tau_scale)
        if finer == (beta_axis, tau_axis):  # the grid is fine enough
            if rule is _integrate:
                return surface
            rule = _integrate
        beta_axis, tau_axis = finer
    raise ArithmeticError("No grid was fine enough for the posterior of the relative risk.")


def _taus(axis: Axis | None) -> Array:
    """The values of tau on a grid."""
    if axis is None:
        return np.zeros(1)
    return axis.cells()[0]


def _integrate(curves: Curves, betas: Array, taus: Array) -> Array:
    """The log of each curve's mean under N(beta, tau^2), by trial, tau and beta."""
    blocks = []
    for start in range(0, len(curves.nodes), _BLOCK):
        blocks.append(_integrate_block(curves.take(slice(start, start + _BLOCK)), betas, taus))
    return np.concatenate(blocks)


def _integrate_roughly(curves: Curves, betas: Array, taus: Array) -> Array:
    """As :func:`_integrate`, but as if each curve were a parabola. It is many times quicker."""
    variance = (curves.width**2 + taus**2)[..., None]
    return -((betas - curves.centre[..., None]) ** 2 / variance + np.log(variance)) / 2


def _integrate_block(curves: Curves, betas: Array, taus: Array) -> Array:
    """Sum the curve times the normal density over the curve's nodes.

    Where that product is too narrow for the nodes, the curve is as good as a parabola across it.
    The integral is then Laplace's formula, which is exact for a parabola.
    """
    _, slopes = curves.at(curves.nodes)
    spacings = np.gradient(curves.nodes, axis=1)
    bends = np.maximum(-np.gradient(slopes, axis=1) / spacings, 0)

    nodes = curves.nodes[:, ::_EVERY]
    log_mass = np.log(_EVERY) + curves.log_mass[:, None, ::_EVERY]
    half_squares = (nodes[:, None] - betas[:, None]) ** 2 / 2  # by trial, beta and node

    found = []
    for tau in taus:
        if tau == 0:
            found.append(curves.at(betas)[0])
            continue
        log_terms = log_mass - half_squares / tau**2
        best = log_terms.argmax(axis=2)
        top = log_terms[curves.trial, np.arange(len(betas)), best]
        terms = np.exp(np.maximum(log_terms - top[..., None], -50))
        by_nodes = top + np.log(terms.sum(axis=2) / (tau * np.sqrt(2 * np.pi)))

        # One of Newton's steps, from the best node, finds the product's peak at beta + tau * z.
        at_best = (curves.trial, _EVERY * best)
        bend = bends[at_best]
        narrowing = 1 + bend * tau**2
        z = tau * (slopes[at_best] + bend * (curves.nodes[at_best] - betas)) / narrowing
        by_laplace = curves.at(betas + tau * z)[0] - z**2 / 2 - np.log(narrowing) / 2

        resolved = tau / np.sqrt(narrowing) > _RESOLVED * _EVERY * spacings[at_best]
        found.append(np.where(resolved, by_nodes, by_laplace))
    return np.stack(found, axis=1)
