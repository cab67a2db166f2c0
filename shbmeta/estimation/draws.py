"""Whole trials drawn from a fitted model, under the trial's criterion. See "The bootstrap".

The rows that are passed together share a control arm and a baseline, and are fitted alike but for
the experimental arm. Each gets its figures back by column, with one value for each replicate.

Scores are drawn person by person. For events, people are sorted into classes by what they add to
the baseline figure. An arm is drawn as a multinomial over the classes, and then its follow-up
class by class. That keeps a person's baseline and follow-up dependent, at a cost that does not
grow with the arm.

The order in which random numbers are drawn is part of the result: a seed must go on giving the
same SEs.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..model.history import Cohort, count_below
from ..model.mixture import finite
from ..model.roots import Array, Values
from ..study.study import Study
from .ideation import spread_and_cut

Fitted = Mapping[str, float]  # a row's parameters, by name
Figures = dict[str, Array]


# Trials of events.


def draw_events(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, rng: np.random.Generator
) -> list[Figures]:
    """Draw trials that report proportions or mean counts.

    The people behind the baseline figure are some or all of each arm, then any others who were
    eligible and, in a screened sample, those who were not. An assumed rate is not redrawn.
    """
    study = studies[0]
    arms = _arms(studies, fits)
    randomised = sum(n for _, n, _ in arms)
    classes = _Classes(study, fits[0])
    has_baseline_sample = len(classes.shares) > 1

    # Arrays of people have a row for each replicate and a column for each class.
    in_sample = np.zeros((replicates, len(classes.shares)), np.int64)
    if has_baseline_sample and study.baseline_sample == "screened":
        in_sample = classes.draw_ineligible(replicates, rng)
    eligible = classes.baseline_n - in_sample.sum(axis=1)

    drawn = []
    for arm, n, fit in arms:
        number_sampled = np.minimum(n, eligible * n // randomised)
        sampled = rng.multinomial(number_sampled, classes.shares)
        people = sampled + rng.multinomial(n - number_sampled, classes.shares)
        in_sample += sampled
        x = fit[f"rate_{arm}"] * study.years
        if study.measure == "proportion":
            drawn.append({f"events_{arm}": classes.draw_number_with_event(people, x, rng)})
        else:
            drawn.append({f"mean_{arm}": classes.draw_total_count(people, x, rng) / n})

    baseline = {}
    if has_baseline_sample:
        in_no_arm = rng.multinomial(classes.baseline_n - in_sample.sum(axis=1), classes.shares)
        baseline = classes.baseline_figures(in_sample + in_no_arm)
    elif "baseline_value" in study.figures:
        baseline = {"baseline_value": np.full(replicates, study.figures["baseline_value"])}
    return _by_row(baseline, drawn)


def _arms(studies: Sequence[Study], fits: Sequence[Fitted]) -> list[tuple[str, int, Fitted]]:
    """The control arm and then each experimental arm: its columns' suffix, its size and its fit."""
    arms = [("con", studies[0].n_con, fits[0])]
    for study, fit in zip(studies, fits, strict=True):
        arms.append(("exp", study.n_exp, fit))
    return arms


def _by_row(baseline: Figures, arms: Sequence[Figures]) -> list[Figures]:
    """Each row's figures. The first of ``arms`` is the control."""
    return [baseline | arms[0] | experimental for experimental in arms[1:]]


class _Classes:
    """A study's classes, under its fitted alpha and baseline rate.

    If the baseline figure is a share with some history, the classes are "no" and "yes". If it is a
    mean or median count, they are ranges of that count. If nothing is known of it, there is one.
    In the methods, ``x`` is the population's mean count in follow-up.
    """

    def __init__(self, study: Study, fit: Fitted) -> None:
        self.study = study
        self.alpha = finite(fit["alpha"])
        self.rate = fit["rate_base"]
        self.enrolled = self._mass(study.cohort)
        self.shares = self.enrolled / self.enrolled.sum()
        self.baseline_n = 0
        if len(self.shares) > 1:
            self.baseline_n = study.baseline_n or 0

    @cached_property
    def edges(self) -> Array:
        """Class j holds the counts from ``edges[j]`` to ``edges[j + 1] - 1``.

        Small counts have a class each. Larger ones share classes that are 2% wide, and reach past
        the count of a one-in-a-billion trait, plus 7 Poisson SDs.
        """
        study, alpha = self.study, self.alpha
        years = min(study.known.window, study.age_max or np.inf)
        demanded = 1 + sum(clause.low for clause in study.cohort.criterion.clauses)
        highest_mean = self.rate * years * special.gammainccinv(alpha + demanded, 1e-9) / alpha
        highest_count = min(highest_mean + 7 * np.sqrt(highest_mean) + demanded + 10, 1e12)
        counts = np.floor(np.exp(np.arange(0, np.log(highest_count), 0.02)))
        return np.append(0, np.unique(counts))

    def _mass(self, cohort: Cohort, x: float = 0.0, power: int = 0) -> Array:
        """For each class, the cohort's mean of R^power exp(-x R) times being in that class.

        With the defaults, that is the share of the cohort in each class.
        """
        known = self.study.known
        at = (self.alpha, self.rate, x, power)
        everyone = cohort.ask().answer(*at)
        if known.history:
            below_each_edge = everyone - cohort.ask(known.history).answer(*at)
        elif known.window:
            is_below = cohort.ask(window=known.window, statistic=count_below)
            below_each_edge = is_below.answer(*at, point=self.edges[1:-1] - 0.5)
        else:
            return np.array([everyone])
        masses = np.diff(np.hstack([0, below_each_edge, everyone]))
        return np.where(masses > 1e-11 * everyone, masses, 0.0)  # the rest is rounding error

    def _means(self, x: float = 0.0, power: int = 0) -> Array:
        """The mean of R^power exp(-x R) among the enrolled of each class; 0 if it has none."""
        mass = self._mass(self.study.cohort, x, power)
        return mass / np.where(self.enrolled > 0, self.enrolled, 1)

    def draw_ineligible(self, replicates: int, rng: np.random.Generator) -> Array:
        """Those of a screened sample who did not meet the criterion, by class."""
        everyone = self.study.baseline_cohort
        criterion = self.study.cohort.criterion
        if criterion.at_enrolment:  # nobody has an event at the very moment of screening
            chance = 0.0
        else:
            chance = min(float(everyone.share(criterion, self.alpha, self.rate)), 1.0)
        mass = np.maximum(self._mass(everyone) - chance * self.shares, 1e-300)
        ineligible = rng.binomial(self.baseline_n, 1 - chance, replicates)
        return rng.multinomial(ineligible, mass / mass.sum())

    def draw_number_with_event(self, people: Array, x: float, rng: np.random.Generator) -> Array:
        """In each class, the number with an event is binomial, with a risk of 1 - E[exp(-x R)]."""
        risk = np.clip(1 - self._means(x), 0, 1)
        replicate, own_class = np.nonzero(people)
        with_event = rng.binomial(people[replicate, own_class], risk[own_class])
        return np.bincount(replicate, weights=with_event)

    def draw_total_count(self, people: Array, x: float, rng: np.random.Generator) -> Array:
        """An arm's total count is Poisson, with a mean of x times the sum of its traits.

        The sum of a class's traits is drawn as a gamma that has the exact mean and variance.
        """
        mean_trait = np.maximum(self._means(power=1), 1e-12)
        variance_over_mean = self._means(power=2) / mean_trait - mean_trait
        scale = np.maximum(variance_over_mean, 1e-9 * mean_trait)
        shape = mean_trait / scale

        replicate, own_class = np.nonzero(people)
        class_traits = rng.gamma(people[replicate, own_class] * shape[own_class], scale[own_class])
        arm_traits = np.bincount(replicate, weights=class_traits)
        return rng.poisson(np.minimum(x * arm_traits, 1e18))

    def baseline_figures(self, people: Array) -> Figures:
        """What a report would print of these people's baseline."""
        if self.study.known.history:
            return {"baseline_events": people[:, 1]}
        if self.study.known.kind == "mean":
            midpoints = self.edges[:-1] + (np.diff(self.edges) - 1) / 2
            return {"baseline_value": people @ midpoints / self.baseline_n}
        figures = {"baseline_value": self._quantile(people, 0.5)}
        if "baseline_iqr" in self.study.figures:
            figures["baseline_iqr"] = self._quantile(people, 0.75) - self._quantile(people, 0.25)
        return figures

    def _quantile(self, people: Array, share: float) -> Array:
        """Each replicate's sample quantile, by a straight line between two people's counts."""
        rank = share * (self.baseline_n - 1)
        fraction = rank % 1
        lower = self._count_at_rank(people, np.floor(rank))
        upper = self._count_at_rank(people, np.ceil(rank))
        return (1 - fraction) * lower + fraction * upper

    def _count_at_rank(self, people: Array, rank: float) -> Array:
        """The count of the person with this rank, from 0. A class's people are spread evenly."""
        each = np.arange(len(people))
        up_to_class = people.cumsum(axis=1)
        own_class = (up_to_class <= rank).sum(axis=1)
        way_through = 1 - (up_to_class[each, own_class] - rank - 0.5) / people[each, own_class]
        return self.edges[own_class] + np.floor(way_through * np.diff(self.edges)[own_class])


# Trials of scores. A "standard" score is a log baseline score, in SDs from its mean.


def draw_scores(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, rng: np.random.Generator
) -> list[Figures]:
    """Draw trials that report ideation scores, person by person.

    Given a person's standard score u, the lasting level Z is normal, with mean ``slope`` u and
    variance sigma^2 - ``slope``^2. The log follow-up score adds the arm's own W to that.
    """
    study, model = studies[0], fits[0]
    spread, cut = spread_and_cut(model["sigma"], model["mu_pre"], model["tau_pre"], study.threshold)
    slope = model["sigma"] ** 2 / spread
    unexplained = np.maximum(model["sigma"] ** 2 - slope**2, 0)

    standard_by_arm = []
    drawn = []
    for arm, n, fit in _arms(studies, fits):
        standard = _draw_above(cut, (replicates, n), rng)
        standard_by_arm.append(standard)
        sd = np.sqrt(unexplained + fit[f"tau_{arm}"] ** 2)
        log_scores = rng.normal(fit[f"mu_{arm}"] + slope * standard, sd)
        drawn.append(_mean_and_sd(log_scores, f"mean_{arm}", f"sd_{arm}"))

    baseline = {}
    if "baseline_value" in study.figures:
        sample = _draw_baseline_sample(study, np.hstack(standard_by_arm), cut, rng)
        baseline = _mean_and_sd(model["mu_pre"] + spread * sample, "baseline_value", "baseline_sd")
    return _by_row(baseline, drawn)


def _draw_above(cut: Values, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Standard scores of people who pass the threshold."""
    if cut == -np.inf:
        return rng.standard_normal(shape)
    return -special.ndtri((1 - rng.random(shape)) * special.ndtr(-cut))


def _draw_baseline_sample(
    study: Study, enrolled: Array, cut: Values, rng: np.random.Generator
) -> Array:
    """Standard scores of those behind the baseline figures: the enrolled first, then others."""
    replicates, number_enrolled = enrolled.shape
    n = study.baseline_n or 0
    sampled = rng.permuted(np.arange(number_enrolled))[:n]
    others = _draw_above(cut, (replicates, n - len(sampled)), rng)
    sample = np.hstack([enrolled[:, sampled], others])
    if study.baseline_sample != "screened":
        return sample

    # Some of a screened sample fall below the threshold. They take the last places.
    is_ineligible = np.sort(rng.random(sample.shape) < special.ndtr(cut), axis=1)
    below = special.ndtri((1 - rng.random(sample.shape)) * special.ndtr(cut))
    return np.where(is_ineligible, below, sample)


def _mean_and_sd(log_scores: Array, mean_column: str, sd_column: str) -> Figures:
    """What a report would print of each replicate's scores."""
    scores = np.exp(log_scores)
    return {mean_column: scores.mean(axis=1), sd_column: scores.std(axis=1, ddof=1)}
