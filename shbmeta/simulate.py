"""People simulated one by one, as a check on everything else.

Each person gets an age, a trait and dated events, and is enrolled or turned away by looking at
those events. No probability is computed here, so no formula is shared with the engine.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .errors import InputError
from .estimation.ideation import ScoreParameters
from .model.ages import AGE_AT_RISK, Ages
from .model.mixture import Parameters
from .model.roots import Array
from .study.study import Study
from .wording.clauses import as_history, as_years
from .wording.statements import History
from .wording.windows import LIFETIME

Seed = int | np.random.Generator
Trait = Callable[[np.random.Generator, int], Array]

_LARGEST_BATCH = 1_000_000  # people and events simulated at once
_SMALLEST_BATCH = 2_000
_PATIENCE = 3_000  # batches of candidates, before a criterion is declared too rare to simulate
_NOT_YET = np.zeros(0)  # the follow-up of people who are still being screened


@dataclass(frozen=True)
class Children:
    """Simulated people, with the follow-up of each under both treatments.

    Parameters
    ----------
    age, trait : array
        Each person's age at enrolment, and trait.
    con, exp : array
        Each person's events in follow-up, under the control and the experimental treatment.
    owner, ago : array
        For each past event, the number of the person who had it, and the years before enrolment.
    look_back : float
        How many years back events were simulated.

    Examples
    --------
    >>> from shbmeta import Parameters, simulate
    >>> people = simulate.children(Parameters(0.8, 0.6, 0.5, 0.3), n=100)
    >>> len(people.trait)
    100
    """

    age: Array
    trait: Array
    con: Array
    exp: Array
    owner: Array
    ago: Array
    look_back: float

    def count(self, window: float | str, before: bool = False) -> Array:
        """Count each person's events in a window before enrolment.

        Parameters
        ----------
        window : str or float
            The window, in words or in years.
        before : bool
            Count the events earlier than the window, and not those in it.

        Returns
        -------
        array of int

        Examples
        --------
        >>> from shbmeta import Parameters, simulate
        >>> model = Parameters(0.8, 0.6, 0.5, 0.3)
        >>> people = simulate.children(model, ">=2 in 1 year", n=100)
        >>> print(people.count("1 year").min())
        2
        """
        years = as_years(window)
        counted, furthest_back = self.ago <= years, years
        if before:
            counted, furthest_back = ~counted, LIFETIME
        if furthest_back > self.look_back:
            raise InputError("those events were not simulated. Give ages, or a longer look_back.")
        return np.bincount(self.owner[counted], minlength=len(self.age))

    def meets(self, history: History | str) -> Array:
        """Say whose events satisfy every counting clause of a history.

        Parameters
        ----------
        history : str
            A history, such as ``">=1 in 3 months"``.

        Returns
        -------
        array of bool

        Examples
        --------
        >>> from shbmeta import Parameters, simulate
        >>> model = Parameters(0.8, 0.6, 0.5, 0.3)
        >>> people = simulate.children(model, ">=2 in 1 year", n=100)
        >>> print(people.meets("0 in 1 year").any())
        False
        """
        passed = np.ones(len(self.age), bool)
        for clause in as_history(history).clauses:
            count = self.count(clause.window, clause.before)
            passed &= (clause.low <= count) & (count <= clause.high)
        return passed


def children(
    model: Parameters,
    criterion: History | str = "none",
    followup: float | str = "1 year",
    ages: Ages | None = None,
    n: int = 200_000,
    seed: Seed = 0,
    look_back: float = 1.0,
    trait: Trait | None = None,
) -> Children:
    """Enrol people under a criterion, and follow them up under both treatments.

    Parameters
    ----------
    model : Parameters
        The population from which they come.
    criterion : str
        The history that they must have.
    followup : str or float
        The window of follow-up, in words or in years.
    ages : Ages, optional
        The ages of those enrolled. Each place in the trial is given an age, and people of that
        age are screened until one qualifies.
    n : int
        How many to enrol.
    seed : int or Generator
        The source of the random numbers.
    look_back : float
        With no ages, past events are simulated for this many years, or for the criterion's
        longest window if that is longer. With ages, they are simulated from age 10.
    trait : function, optional
        ``trait(rng, n)`` draws n traits, in place of the gamma distribution.

    Returns
    -------
    Children

    Examples
    --------
    >>> from shbmeta import Parameters, simulate
    >>> people = simulate.children(Parameters(1, 1, 1, 0.5), n=50_000)
    >>> print(f"{(people.con > 0).mean():.1f}")  # the risk under the control treatment
    0.5
    """
    rng = np.random.default_rng(seed)
    rule = as_history(criterion)
    years = as_years(followup)
    look_back = LIFETIME if ages else max([look_back, *rule.windows])
    if ages is None and look_back == LIFETIME:
        raise InputError("'lifetime' and 'before' need ages. Pass ages=Ages(low, high).")

    draw_traits = trait or partial(_gamma_traits, model.alpha)
    if rule.at_enrolment:
        draw_traits = partial(_presenting_traits, draw_traits)

    people = _enrol(rule, model.rate_base, _draw_ages(ages, n, rng), look_back, draw_traits, rng)
    con = rng.poisson(people.trait * model.rate_con * years)
    exp = rng.poisson(people.trait * model.rate_exp * years)
    return replace(people, con=con, exp=exp)


def _draw_ages(ages: Ages | None, n: int, rng: np.random.Generator) -> Array:
    if ages is None:
        return np.full(n, np.inf)
    youngest, oldest = ages.support
    if youngest == oldest:
        return np.full(n, youngest)
    grid = np.linspace(youngest, oldest, 4001)
    middles = (grid[1:] + grid[:-1]) / 2
    density = ages.density(middles)
    return rng.choice(middles, n, p=density / density.sum())


def _gamma_traits(alpha: float, rng: np.random.Generator, n: int) -> Array:
    if np.isinf(alpha):
        return np.ones(n)
    return rng.gamma(alpha, 1 / alpha, n)


def _presenting_traits(draw_traits: Trait, rng: np.random.Generator, n: int) -> Array:
    """Traits of people who have an event at a given moment: the chance goes with the trait."""
    presenting = np.zeros(0)
    largest = 0.0
    while len(presenting) < n:
        size = min(max(20 * (n - len(presenting)), 20_000), _LARGEST_BATCH)
        candidates = draw_traits(rng, size)
        largest = max(largest, candidates.max())
        has_an_event = rng.random(len(candidates)) * largest < candidates
        presenting = np.append(presenting, candidates[has_an_event])
    return presenting[:n]


def _enrol(
    rule: History,
    rate: float,
    age: Array,
    look_back: float,
    draw_traits: Trait,
    rng: np.random.Generator,
) -> Children:
    """Screen candidates for each place, whose ``age`` is given, until one qualifies."""
    years_at_risk = np.clip(age - AGE_AT_RISK, 0, look_back)
    batch = max(int(_LARGEST_BATCH / (1 + rate * years_at_risk.max())), 1)
    traits = np.zeros(len(age))
    owners = []
    agos = []
    vacant = np.arange(len(age))
    tries = 1  # candidates for each place, in this batch
    for _ in range(_PATIENCE):
        place = np.repeat(vacant[: max(batch // tries, 1)], tries)  # of each candidate
        trait = draw_traits(rng, len(place))
        owner, ago = _draw_past(trait * rate, years_at_risk[place], rule.at_enrolment, rng)
        candidates = Children(age[place], trait, _NOT_YET, _NOT_YET, owner, ago, look_back)

        # Each place goes to the first of its candidates who qualifies.
        qualified = np.flatnonzero(candidates.meets(rule))
        filled, first = np.unique(place[qualified], return_index=True)
        traits[filled] = trait[qualified[first]]
        their_events = np.isin(owner, qualified[first], kind="table")
        owners.append(place[owner[their_events]])
        agos.append(ago[their_events])

        vacant = np.setdiff1d(vacant, filled, assume_unique=True)
        if not vacant.size:
            return replace(
                candidates, age=age, trait=traits, owner=np.hstack(owners), ago=np.hstack(agos)
            )
        screened_per_success = len(place) // (len(qualified) + 1)
        tries = min(max(screened_per_success, _SMALLEST_BATCH // len(vacant), 1), batch)
    raise InputError("too few people meet the criterion to simulate. Raise the rate or lower n.")


def _draw_past(
    rates: Array, years: Array, at_enrolment: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Give each person a Poisson number of events, on dates spread evenly over their years.

    Returns each event's ``owner``, and how long ``ago`` it was.
    """
    everyone = np.arange(len(rates))
    owner = np.repeat(everyone, rng.poisson(rates * years))
    ago = rng.random(len(owner)) * years[owner]
    if at_enrolment:
        return np.append(owner, everyone), np.append(ago, np.zeros(len(everyone)))
    return owner, ago


def scores(
    model: ScoreParameters, threshold: float = 0.0, n: int = 200_000, seed: Seed = 0
) -> tuple[Array, Array, Array]:
    """Enrol people whose baseline score passes a threshold, and score them again afterwards.

    A log score is the person's lasting level plus a normal part that belongs to the occasion.

    Parameters
    ----------
    model : ScoreParameters
        The population from which they come.
    threshold : float
        The baseline score that they must exceed.
    n : int
        How many to enrol.
    seed : int or Generator
        The source of the random numbers.

    Returns
    -------
    baseline, con, exp : array
        Each person's score at baseline, and after the control and the experimental treatment.

    Examples
    --------
    >>> from shbmeta import ScoreParameters, simulate
    >>> model = ScoreParameters(
    ...     sigma=0.4, mu_pre=3.5, mu_con=3.2, mu_exp=3.0,
    ...     tau_pre=0.3, tau_con=0.4, tau_exp=0.4,
    ... )
    >>> baseline, con, exp = simulate.scores(model, threshold=31, n=100)
    >>> print(len(baseline), baseline.min() > 31)
    100 True
    """
    rng = np.random.default_rng(seed)
    levels = baseline = np.zeros(0)
    for _ in range(_PATIENCE):
        level = rng.normal(0, model.sigma, n + 1_000)
        score = np.exp(level + rng.normal(model.mu_pre, model.tau_pre, len(level)))
        passed = score > threshold
        levels = np.append(levels, level[passed])
        baseline = np.append(baseline, score[passed])
        if len(baseline) >= n:
            con = np.exp(levels[:n] + rng.normal(model.mu_con, model.tau_con, n))
            exp = np.exp(levels[:n] + rng.normal(model.mu_exp, model.tau_exp, n))
            return baseline[:n], con, exp
    raise InputError("too few people pass the threshold to simulate. Lower it.")


def trial(
    study: Study, model: Parameters | ScoreParameters, seed: Seed = 0, trait: Trait | None = None
) -> Study:
    """Run a study's design on new people, and return the row that its report would give.

    The baseline figure comes from the trial's own people, and from more if ``baseline_n`` is
    larger. A screened baseline comes from a separate sample.

    Parameters
    ----------
    study : Study
        The design: the criterion, the windows, the ages and the sizes of the arms.
    model : Parameters or ScoreParameters
        The population from which people come.
    seed : int or Generator
        The source of the random numbers.
    trait : function, optional
        ``trait(rng, n)`` draws n traits, in place of the gamma distribution.

    Returns
    -------
    Study
        The same row with simulated figures, marked as illustrative.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta import simulate
    >>> design = shbmeta.trials()["Asarnow 2017"]
    >>> rerun = simulate.trial(design, shbmeta.Parameters(0.8, 0.6, 0.5, 0.3))
    >>> rerun.n_con == design.n_con, rerun.illustrative
    (True, True)
    """
    rng = np.random.default_rng(seed)
    randomised = study.n_con + study.n_exp
    baseline_n = study.baseline_n or 0
    if study.known.kind in ("assumed rate", "same as control"):
        baseline_n = 0
    screened = baseline_n > 0 and study.baseline_sample == "screened"
    n = randomised if screened else max(randomised, baseline_n)

    if isinstance(model, ScoreParameters):
        baseline, con, exp = scores(model, study.threshold, n, rng)
        if screened:
            baseline, _, _ = scores(model, 0.0, baseline_n, rng)
    else:
        baseline, con, exp = _events(study, model, study.criterion, n, rng, trait)
        if screened:
            baseline, _, _ = _events(study, model, "none", baseline_n, rng, trait)

    figures = _arm_figures(study, "con", con[: study.n_con])
    figures |= _arm_figures(study, "exp", exp[study.n_con : randomised])
    if baseline_n:
        figures |= _baseline_figures(study, rng.permuted(baseline)[:baseline_n].astype(float))
    reported = {name: figures[name] for name in study.figures if name in figures}
    return study.replace(**reported, provenance="illustrative")


def _events(
    study: Study,
    model: Parameters,
    criterion: str,
    n: int,
    rng: np.random.Generator,
    trait: Trait | None,
) -> tuple[Array, Array, Array]:
    """What each person gives to the baseline figure, and their events under each treatment."""
    history, window = study.known.history, study.known.window
    look_back = max((history or History()).windows, default=window)
    people = children(model, criterion, study.years, study.ages, n, rng, look_back, trait)
    if history is None:
        return people.count(window), people.con, people.exp
    return people.meets(history), people.con, people.exp


def _arm_figures(study: Study, arm: str, values: Array) -> dict[str, float]:
    """Every figure that a report could give for an arm, from each person's count or score."""
    events = int(np.count_nonzero(values))
    if study.higher_is_better:  # such a row counts those who stayed free of events
        events = len(values) - events
    return {f"events_{arm}": events, f"mean_{arm}": values.mean(), f"sd_{arm}": _sd(values)}


def _baseline_figures(study: Study, values: Array) -> dict[str, float]:
    """Every figure that a report could give for baseline."""
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    return {
        "baseline_events": values.sum(),
        "baseline_value": median if study.known.kind == "median" else values.mean(),
        "baseline_sd": _sd(values),
        "baseline_iqr": upper - lower,
    }


def _sd(values: Array) -> float:
    if len(values) == 1:
        return 0.0
    return values.std(ddof=1)
