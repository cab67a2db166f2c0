"""People sorted into classes by what they add to the baseline figure. See "The bootstrap".

If the figure is a share with some history, the classes are "no" and "yes". If it is a mean or
median count, they are ranges of that count. If nothing is known of the baseline, there is one.

``draws`` draws an arm as a multinomial over the classes, and then its follow-up class by class.
That keeps a person's baseline and follow-up dependent, at a cost that does not grow with the arm.

Whole trials drawn from a fitted model, under the trial's criterion. See "The bootstrap".

The rows that are passed together share a control arm and a baseline, and are fitted alike but for
the experimental arm. Each gets its figures back by column, with one value for each replicate.

The order in which random numbers are drawn is part of the result: a seed must go on giving the
same SEs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.history import Cohort, Question, count_below, question
from ..model.mixture import finite
from ..model.roots import Array
from ..study.study import Study


@dataclass(frozen=True)
class Classes:
    """A study's classes, under its fitted alpha and baseline rate."""

    study: Study
    alpha: float
    rate: float
    edges: Array  # class j holds the counts from edges[j] to edges[j + 1] - 1

    @classmethod
    def of(cls, study: Study, alpha: float, rate_base: float) -> "Classes":
        """Small counts have a class each. Larger ones share classes that are 2% wide."""
        alpha = float(finite(alpha))
        if not study.known.window:
            return cls(study, alpha, rate_base, edges=np.array([0.0, 1.0, 2.0]))

        # The classes reach past the count of a one-in-a-billion trait, plus 7 Poisson SDs.
        years = min(study.known.window, study.age_max or np.inf)
        demanded = 1 + sum(clause.low for clause in study.cohort.criterion.clauses)
        highest_mean = rate_base * years * special.gammainccinv(alpha + demanded, 1e-9) / alpha
        highest_count = min(highest_mean + 7 * np.sqrt(highest_mean) + demanded + 10, 1e12)
        counts = np.floor(np.exp(np.arange(0, np.log(highest_count), 0.02)))
        return cls(study, alpha, rate_base, edges=np.append(0, np.unique(counts)))

    def mass(self, cohort: Cohort, x: float = 0.0, power: int = 0) -> Array:
        """For each class, the cohort's mean of R^power exp(-x R) times being in that class.

        With the defaults, that is the share of the cohort in each class.
        """

        def mean(asked: Question, points: Array) -> Array:
            alpha = np.full(len(points), self.alpha)
            rate = np.full(len(points), self.rate)
            return asked.given_entry(alpha, rate)(x=x, power=power, point=points)

        known = self.study.known
        everyone = mean(question(cohort.criterion, cohort.ages), np.zeros(1))
        if known.history:
            has_history = question(cohort.criterion, cohort.ages, known.history)
            below_each_edge = everyone - mean(has_history, np.zeros(1))
        elif known.window:
            is_below = question(cohort.criterion, cohort.ages, None, known.window, count_below)
            below_each_edge = mean(is_below, self.edges[1:-1] - 0.5)
        else:
            return everyone
        masses = np.diff(np.concatenate([[0], below_each_edge, everyone]))
        return np.where(masses > 1e-11 * everyone, masses, 0.0)  # the rest is rounding error

    def baseline_figures(self, people: Array) -> dict[str, Array]:
        """What a report would print. ``people`` has a row per replicate and a column per class."""
        if self.study.known.history:
            return {"baseline_events": people[:, 1]}
        if self.study.known.kind == "mean":
            midpoints = self.edges[:-1] + (np.diff(self.edges) - 1) / 2
            return {"baseline_value": people @ midpoints / (self.study.baseline_n or 0)}
        figures = {"baseline_value": self._quantile(people, 0.5)}
        if "baseline_iqr" in self.study.figures:
            figures["baseline_iqr"] = self._quantile(people, 0.75) - self._quantile(people, 0.25)
        return figures

    def _quantile(self, people: Array, share: float) -> Array:
        """Each replicate's sample quantile, by a straight line between two people's counts."""
        rank = share * ((self.study.baseline_n or 0) - 1)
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


Fitted = Mapping[str, float]  # a row's parameters, by name
Figures = dict[str, Array]


def _arm_sizes(studies: Sequence[Study]) -> list[int]:
    """The control arm's size, and then each experimental arm's."""
    return [studies[0].n_con] + [study.n_exp for study in studies]


def _by_row(baseline: Figures, arms: Sequence[Figures]) -> list[Figures]:
    """Each row's figures under their column names. The first of ``arms`` is the control."""
    rows = []
    for experimental in arms[1:]:
        figures = dict(baseline)
        for name, values in arms[0].items():
            figures[f"{name}_con"] = values
        for name, values in experimental.items():
            figures[f"{name}_exp"] = values
        rows.append(figures)
    return rows


# Trials of events.


def draw_events(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, rng: np.random.Generator
) -> list[Figures]:
    """Draw trials that report proportions or mean counts.

    The people behind the baseline figure are some or all of each arm, then any others who were
    eligible and, in a screened sample, those who were not. An assumed rate is not redrawn.
    """
    study = studies[0]
    sizes = _arm_sizes(studies)
    rates = [fits[0]["rate_con"]] + [fit["rate_exp"] for fit in fits]
    classes = Classes.of(study, fits[0]["alpha"], fits[0]["rate_base"])
    mass = classes.mass(study.cohort)
    shares = mass / mass.sum()
    has_baseline_sample = len(mass) > 1

    # Arrays of people have a row for each replicate and a column for each class.
    in_sample = np.zeros((replicates, len(mass)), np.int64)
    eligible = np.full(replicates, study.baseline_n if has_baseline_sample else 0)
    if has_baseline_sample and study.baseline_sample == "screened":
        in_sample = _draw_ineligible(classes, shares, eligible, rng)
        eligible = eligible - in_sample.sum(axis=1)

    arms = []
    in_no_arm = eligible
    for n, rate in zip(sizes, rates, strict=True):
        number_sampled = np.minimum(n, eligible * n // sum(sizes))
        sampled = rng.multinomial(number_sampled, shares)
        not_sampled = rng.multinomial(n - number_sampled, shares)
        in_sample = in_sample + sampled
        in_no_arm = in_no_arm - number_sampled

        people = sampled + not_sampled
        if study.measure == "proportion":
            arms.append({"events": _draw_number_with_event(classes, mass, people, rate, rng)})
        else:
            arms.append({"mean": _draw_total_count(classes, mass, people, rate, rng) / n})

    if has_baseline_sample:
        baseline = classes.baseline_figures(in_sample + rng.multinomial(in_no_arm, shares))
    elif "baseline_value" in study.figures:
        baseline = {"baseline_value": np.full(replicates, study.figures["baseline_value"])}
    else:
        baseline = {}
    return _by_row(baseline, arms)


def _draw_ineligible(
    classes: Classes, eligible_shares: Array, screened: Array, rng: np.random.Generator
) -> Array:
    """Those of a screened sample who did not meet the criterion, by class."""
    everyone = classes.study.baseline_cohort
    criterion = classes.study.cohort.criterion
    if criterion.at_enrolment:  # nobody has an event at the very moment of screening
        chance = 0.0
    else:
        chance = min(float(everyone.share(criterion, classes.alpha, classes.rate)), 1.0)
    mass = np.maximum(classes.mass(everyone) - chance * eligible_shares, 1e-300)
    ineligible = rng.binomial(screened, 1 - chance)
    return rng.multinomial(ineligible, mass / mass.sum())


def _class_means(classes: Classes, mass: Array, x: float = 0.0, power: int = 0) -> Array:
    """The mean of R^power exp(-x R) among the enrolled people of each class; 0 if it has none."""
    return classes.mass(classes.study.cohort, x, power) / np.where(mass > 0, mass, 1)


def _draw_number_with_event(
    classes: Classes, mass: Array, people: Array, rate: float, rng: np.random.Generator
) -> Array:
    """In each class, the number with an event is binomial, with a risk of 1 - E[exp(-R rate T)]."""
    risk = np.clip(1 - _class_means(classes, mass, x=rate * classes.study.years), 0, 1)
    replicate, own_class = np.nonzero(people)
    with_event = rng.binomial(people[replicate, own_class], risk[own_class])
    return np.bincount(replicate, weights=with_event)


def _draw_total_count(
    classes: Classes, mass: Array, people: Array, rate: float, rng: np.random.Generator
) -> Array:
    """An arm's total count is Poisson, with a mean of rate T times the sum of its traits.

    The sum of a class's traits is drawn as a gamma that has the exact mean and variance.
    """
    mean_trait = np.maximum(_class_means(classes, mass, power=1), 1e-12)
    variance_over_mean = _class_means(classes, mass, power=2) / mean_trait - mean_trait
    scale = np.maximum(variance_over_mean, 1e-9 * mean_trait)
    shape = mean_trait / scale

    replicate, own_class = np.nonzero(people)
    class_traits = rng.gamma(people[replicate, own_class] * shape[own_class], scale[own_class])
    arm_traits = np.bincount(replicate, weights=class_traits)
    return rng.poisson(np.minimum(rate * classes.study.years * arm_traits, 1e18))


# Trials of scores. A "standard" score is a log baseline score, in SDs from its mean.


def draw_scores(
    studies: Sequence[Study], fits: Sequence[Fitted], replicates: int, rng: np.random.Generator
) -> list[Figures]:
    """Draw trials that report ideation scores, person by person.

    Given a person's standard score u, the lasting level Z is normal, with mean ``slope`` u and
    variance sigma^2 - ``slope``^2. The log follow-up score adds the arm's own W to that.
    """
    study, model = studies[0], fits[0]
    sizes = _arm_sizes(studies)
    occasions = [(model["mu_con"], model["tau_con"])]
    for fit in fits:
        occasions.append((fit["mu_exp"], fit["tau_exp"]))

    spread = np.hypot(model["sigma"], model["tau_pre"])
    cut = (np.log(study.threshold) - model["mu_pre"]) / spread if study.threshold else -np.inf
    slope = model["sigma"] ** 2 / spread
    unexplained = max(model["sigma"] ** 2 - slope**2, 0)

    standard_by_arm = []
    arms = []
    for n, (mu, tau) in zip(sizes, occasions, strict=True):
        standard = _draw_above(cut, (replicates, n), rng)
        log_scores = rng.normal(mu + slope * standard, np.sqrt(unexplained + tau**2))
        standard_by_arm.append(standard)
        arms.append(_mean_and_sd(log_scores))

    if "baseline_value" not in study.figures:
        return _by_row({}, arms)
    sample = _draw_baseline_sample(study, np.hstack(standard_by_arm), cut, rng)
    printed = _mean_and_sd(model["mu_pre"] + spread * sample)
    return _by_row({"baseline_value": printed["mean"], "baseline_sd": printed["sd"]}, arms)


def _draw_above(cut: float, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Standard scores of people who pass the threshold."""
    if cut == -np.inf:
        return rng.standard_normal(shape)
    return -special.ndtri((1 - rng.random(shape)) * special.ndtr(-cut))


def _draw_baseline_sample(
    study: Study, enrolled: Array, cut: float, rng: np.random.Generator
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


def _mean_and_sd(log_scores: Array) -> Figures:
    """What a report would print of each replicate's scores."""
    scores = np.exp(log_scores)
    return {"mean": scores.mean(axis=1), "sd": scores.std(axis=1, ddof=1)}
