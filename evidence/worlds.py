"""The worlds in which whole reviews are simulated: their trials, and the truth about each.

Formulas choose each world's rates. A trial's counts come from people drawn one by one.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

import shbmeta
from shbmeta import Parameters, Study, simulate
from shbmeta.model import mixture
from shbmeta.review.pooling.curves import alpha_for

from . import cases

TAU = 0.4  # with heterogeneity, the SD of the trials' true log relative risks
FALLING = 0.5  # with a falling rate, the mean count grows as this power of the window
MONTHS = (6, 12, 3, 6, 18, 6, 3, 12, 24, 6)
REVIEWS, MANY_REVIEWS = 200, 1000

# Ten unequal trials: the sizes of their arms, and their control risks over a year.
_SIZES = [(40, 40), (400, 400), (90, 45), (20, 20), (150, 150)]
_SIZES += [(60, 60), (300, 100), (30, 30), (80, 80), (25, 50)]
_RISKS = (0.2, 0.25, 0.1, 0.3, 0.05, 0.15, 0.02, 0.35, 0.1, 0.2)


@dataclass(frozen=True)
class Trial:
    """A design in a population. ``model`` has the mean rates over the first year."""

    design: Study
    model: Parameters
    power: float = 1.0

    def with_rr(self, rr: float) -> "Trial":
        """The same trial, with this one-year relative risk in its source population."""
        alpha = self.model.alpha
        control_risk = float(mixture.risk(alpha, self.model.rate_con))
        risk = min(rr * control_risk, 0.99)
        model = replace(self.model, rate_exp=float(mixture.mean_for_risk(alpha, risk)))
        return replace(self, model=model)

    def run(self, rng: np.random.Generator) -> Study:
        """Enrol and follow up new people, and return the row that the trial's report would give."""
        design = self.design
        fall = design.years ** (self.power - 1)  # the mean rate in the window, against the year's
        rate_exp, rate_con = fall * self.model.rate_exp, fall * self.model.rate_con
        if design.has_criterion or design.known.kind != "same as control":
            model = replace(self.model, rate_exp=rate_exp, rate_con=rate_con)
            return simulate.trial(design, model, rng).replace(provenance="")
        events_exp = self._with_an_event(design.n_exp, rate_exp, rng)
        events_con = self._with_an_event(design.n_con, rate_con, rng)
        return design.replace(events_exp=events_exp, events_con=events_con)

    def _with_an_event(self, n: int, rate: float, rng: np.random.Generator) -> int:
        """How many of ``n`` new people have an event within the window."""
        trait = rng.gamma(self.model.alpha, 1 / self.model.alpha, n)
        first_event = rng.exponential(size=n)  # in units of the person's own mean count
        return int((first_event < trait * rate * self.design.years).sum())

    @cached_property
    def truth(self) -> dict[str, float]:
        """Effects over a year in the source population, and log RRs among those enrolled."""
        model, design = self.model, self.design
        source = cases.exact_effects(model)
        # The mean counts: over a year and over the window (rows), in each arm (columns).
        means = np.outer([1, design.years**self.power], [model.rate_exp, model.rate_con])
        if design.has_criterion:
            people = simulate.children(model, design.criterion, ages=design.ages, n=50_000)
            risks = -np.expm1(-means[..., None] * people.trait).mean(axis=-1)
        else:
            risks = mixture.risk(model.alpha, means)
        over_year, over_window = np.log(risks[:, 0] / risks[:, 1])
        return {
            "d": source["d"],
            "log_rr": source["log_rr"],
            "log_nr_rr": float(np.log(source["nr_rr"])),
            "enrolled": over_year,
            "own windows": over_window,
        }


@dataclass(frozen=True)
class World:
    """The trials of one review. With ``tau``, each draws its own log RR about the stated one."""

    trials: tuple[Trial, ...]
    r: float  # the true correlation in the source population
    tau: float = 0.0
    reviews: int = REVIEWS  # how many to simulate

    def review(self, rng: np.random.Generator) -> list[Study]:
        """The study table of one new review."""
        rows = []
        for i, trial in enumerate(self.trials):
            if self.tau:
                trial = trial.with_rr(np.exp(rng.normal(trial.truth["log_rr"], self.tau)))
            rows.append(trial.run(rng).replace(study=f"Simulated {2001 + i}"))
        return rows

    def truth(self, estimand: str) -> float:
        """The plain average of the trials' true effects. With ``tau``, of their central ones."""
        return float(np.mean([trial.truth[estimand] for trial in self.trials]))


def _population(r: float, risk: float) -> Parameters:
    """The population with this one-year risk and correlation, and no effect."""
    alpha = float(alpha_for(r, -np.log1p(-np.array(risk)), np.array(1.0)))
    rate = float(mixture.mean_for_risk(alpha, risk))
    return Parameters(alpha=alpha, rate_base=rate, rate_con=rate, rate_exp=rate)


def _open(
    sizes: Sequence[tuple[int, int]],
    risks: Sequence[float],
    months: Sequence[int] = MONTHS,
    rr: float = 0.7,
    r: float = 0.65,
    power: float = 1.0,
) -> World:
    """Trials with no criterion and no baseline, so that those enrolled are the population."""
    trials = []
    for (n_exp, n_con), risk, window in zip(sizes, risks, months, strict=True):
        design = Study(
            "Simulated",
            followup=f"{window} months",
            n_exp=n_exp,
            events_exp=0,
            n_con=n_con,
            events_con=0,
        )
        trials.append(Trial(design, _population(r, risk), power).with_rr(rr))
    return World(tuple(trials), r)


def _unequal(count: int, rr: float = 0.7) -> World:
    """The first ``count`` of the ten unequal trials."""
    return _open(_SIZES[:count], _RISKS[:count], MONTHS[:count], rr)


def _entered(designs: Sequence[Study], n: int, model: Parameters, power: float = 1.0) -> World:
    """Trials with these criteria and baselines, and ``n`` an arm, in one source population."""
    trials = []
    for design in designs:
        columns = {"n_exp": n, "events_exp": 0, "n_con": n, "events_con": 0}
        if design.baseline_n:
            columns |= {"baseline_n": 2 * n, "baseline_events": 0}
        trials.append(Trial(design.replace(**columns), model, power))
    return World(tuple(trials), cases.exact_effects(model)["r"])


def _fitted(study: Study, r: float) -> Parameters:
    model = shbmeta.fit(study, r, replicates=0).parameters()
    assert isinstance(model, Parameters)
    return model


@cache
def few_events() -> dict[str, World]:
    """Sparse, unequal and small reviews, in which the width of the interval is what is tested."""
    found = {
        "No effect, 40 an arm": _open([(40, 40)] * 10, [0.05] * 10, [12] * 10, rr=1),
        "No effect, 300 against 100": _open([(300, 100)] * 10, [0.005] * 10, [12] * 10, rr=1),
    }
    kinds = {
        "Sparse": _open([(40, 40)] * 10, [0.1] * 10),
        "Unequal": _unequal(10),
        "Five trials": _unequal(5),
        "Three trials": _unequal(3),
    }
    for name, world in kinds.items():
        found[name] = world
        found[f"{name}, effects vary"] = replace(world, tau=TAU)
    return {name: replace(world, reviews=MANY_REVIEWS) for name, world in found.items()}


@cache
def few_trials() -> dict[str, World]:
    """Reviews of two, three and five trials, in which power and false findings are tested."""
    found = {}
    for count in (2, 3, 5):
        found[f"{count} trials, RR 0.6"] = _unequal(count, rr=0.6)
        found[f"{count} trials, no effect"] = _unequal(count, rr=1)
        found[f"{count} trials, no mean effect"] = replace(_unequal(count, rr=1), tau=TAU)
    return {name: replace(world, reviews=MANY_REVIEWS) for name, world in found.items()}


@cache
def windows() -> dict[str, World]:
    """Trials with plenty of events and no criterion, in which the conversion is what is tested."""
    sizes, risks = [(150, 150)] * 10, [0.25] * 10
    found = {}
    for name, months in (("Mixed windows", MONTHS), ("Short windows", (3,) * 10)):
        found[f"{name}, r = 0.65"] = _open(sizes, risks, months, r=0.65)
        found[f"{name}, r = 0.1"] = _open(sizes, risks, months, r=0.1)
        found[f"{name}, falling rate"] = _open(sizes, risks, months, r=0.1, power=FALLING)
    found["Schools and clinics"] = _open(
        sizes=[(2000, 2000)] * 5 + [(100, 100)] * 5, risks=[0.02] * 5 + [0.3] * 5, r=0.3
    )
    return found


@cache
def criteria() -> dict[str, World]:
    """Trials with entry criteria, so that the source population is not those enrolled."""
    eleven = [case.design for case in cases.views().values()]
    crisis = cases.views()["event at enrolment"].design
    crises = [crisis.replace(followup=f"{months} months") for months in MONTHS[:5]]
    no_effect = replace(cases.TRUTH, rate_exp=cases.TRUTH.rate_con)
    rossouw = cases.designs()["Rossouw"].design
    hazell = cases.designs()["Hazell"].design
    hazell_truth = _fitted(hazell.replace(baseline_value=0.6), 0.3)
    return {
        "Eleven designs": _entered(eleven, 200, cases.TRUTH),
        "Eleven large trials": _entered(eleven, 2000, cases.TRUTH),
        "Crisis, falling rate": _entered(crises, 100, cases.TRUTH, FALLING),
        "Crisis, falling rate, no effect": _entered(crises, 100, no_effect, FALLING),
        "Rossouw's design, r = 0.1": _entered([rossouw] * 5, 100, _fitted(rossouw, 0.1)),
        "Rossouw's design, r = 0.3": _entered([rossouw] * 5, 100, _fitted(rossouw, 0.3)),
        "Hazell's design, wrong baseline": _entered([hazell] * 5, 100, hazell_truth),
    }


def worlds() -> dict[str, World]:
    """The worlds in which every analysis is tried, by name."""
    return few_events() | windows() | criteria()


def all_worlds() -> dict[str, World]:
    """Those worlds, and the ones with few trials."""
    return worlds() | few_trials()


def draw(name: str, number: int) -> list[Study]:
    """A review's study table. It has its own seed, whichever core runs it."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), number])
    return all_worlds()[name].review(rng)
