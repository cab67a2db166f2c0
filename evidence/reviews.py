"""Score the paper's pooling, likelihood pooling and Mantel-Haenszel in simulated reviews.

The analyses take the steps of ``shbmeta.fit`` and ``shbmeta.pool`` without building their tables,
and refit many reviews at once. A test shows that the numbers are the same. The results are
``reviews.csv``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy import special

from shbmeta import ENROLLED_R, Study
from shbmeta.estimation import behaviour, bootstrap
from shbmeta.estimation.regression import Independent
from shbmeta.model.roots import Array
from shbmeta.review.pooling.curves import Counts, Curves
from shbmeta.review.pooling.likelihood import Likelihood
from shbmeta.review.pooling.usual import mantel_haenszel_log_rr

from .scoring import Answer, Batch, Mapper, batches, counts_with_events, scores
from .worlds import REVIEWS, World, draw, worlds

REPLICATES, DEFAULT_R = 200, 0.3
MEASURES = ("d", "log_rr", "log_nr_rr")
MODELS = ("fixed", "random")
KNAPP_HARTUNG = "Eleven designs"  # the world in which those limits are tried


@dataclass(frozen=True)
class Analysis:
    """What was run, and the ``estimand`` against which it is judged."""

    analysis: str
    r: float
    estimand: str


def _about(mean: float, se: float, df: float) -> Answer:
    """An estimate with limits and a p value from Student's t."""
    low, high = mean + se * special.stdtrit(df, [0.025, 0.975])
    return Answer(mean, low, high, p=2 * special.stdtr(df, -abs(mean / se)))


def first_stage(studies: Sequence[Study], r: float, replicates: int) -> pd.DataFrame:
    """The effects and SEs of trials that share a design; NaN for those that ``pool`` leaves out."""
    design = studies[0]
    figures = pd.DataFrame([dict(study.figures) for study in studies], dtype=float)
    has_events = figures["events_exp"] + figures["events_con"] > 0
    data = {name: figures[name].to_numpy() for name in figures}
    fits = pd.DataFrame(behaviour.solve(design, data, np.full(len(studies), r)))
    fits = fits[fits["d"].notna() & has_events]

    columns = [*MEASURES, *(f"se_{measure}" for measure in MEASURES)]
    found = pd.DataFrame(np.nan, index=range(len(studies)), columns=columns)
    if fits.empty:
        return found

    draws = []
    for i, fitted in fits.to_dict("index").items():
        draws.append(bootstrap.draw([studies[i]], [fitted], replicates, 0)[0])
    together = {}
    for name in draws[0]:
        together[name] = np.concatenate([drawn[name] for drawn in draws])
    refits = bootstrap.refit(design, together, r)
    refits["log_nr_rr"] = np.log(refits["nr_rr"])
    fits["log_nr_rr"] = np.log(fits["nr_rr"])
    for measure in MEASURES:
        by_trial = refits[measure].reshape(-1, replicates)
        found.loc[fits.index, measure] = fits[measure]
        found.loc[fits.index, f"se_{measure}"] = [bootstrap.standard_error(x) for x in by_trial]
    return found


def second_stage(y: Array, se: Array, knapp_hartung: bool) -> dict[str, Answer]:
    """One review's effects, pooled by each model."""
    usable = se > 0
    if not usable.any():
        return {}
    y, v = y[usable], se[usable] ** 2
    data = Independent(y, np.ones((len(y), 1)), v)
    random = data.fit(["intercept"], "random", False)
    found = {
        "fixed": Answer.of(data.fit(["intercept"], "fixed", False)),
        "random": Answer.of(random),
    }
    if knapp_hartung:
        found["Knapp-Hartung"] = Answer.of(data.fit(["intercept"], "random", True))
        # The usual form, which the package does not offer: it lets the interval shrink as well.
        mean, df = found["random"].estimate, len(y) - 1
        scatter = np.average((y - mean) ** 2, weights=1 / (v + random.tau2))
        found["no floor"] = _about(mean, np.sqrt(scatter / df), df)
    return found


def by_likelihood(studies: Sequence[Study], r: float) -> dict[str, Answer]:
    """One review's relative risk among those enrolled, by each model."""
    table, years = counts_with_events(studies)
    if len(table) == 0:
        return {}
    counts = Counts.of(table, years, np.ones(len(table)), r, horizon=1.0)
    data = Likelihood(counts, Curves.of(counts), np.ones((len(table), 1)))
    return {model: Answer.of(data.fit(["intercept"], model)) for model in MODELS}


def unconverted(studies: Sequence[Study]) -> dict[str, Answer]:
    """One review's Mantel-Haenszel relative risk, unless one side has no events at all."""
    table, _ = counts_with_events(studies)
    if len(table) == 0:
        return {}
    events_exp, n_exp, events_con, n_con = table.T
    if not (events_exp.any() and events_con.any()):
        return {}
    estimate, se = mantel_haenszel_log_rr(events_exp, n_exp, events_con, n_con)
    return {"fixed": _about(estimate, se, np.inf)}


def two_stage_rs(world: World) -> list[float]:
    """The default r, and then the true one. If that is the default, a wrong one."""
    true_r = round(world.r, 6)
    return [DEFAULT_R, 0.1 if true_r == DEFAULT_R else true_r]


def likelihood_rs(world: World) -> list[float]:
    """The same for likelihood pooling. Under a criterion, no one r is true of those enrolled."""
    true_r = round(world.r, 6)
    has_criteria = any(trial.design.has_criterion for trial in world.trials)
    if has_criteria or true_r == ENROLLED_R:
        return [ENROLLED_R, DEFAULT_R]
    return [ENROLLED_R, true_r]


def _rows(what: Analysis, by_model: dict[str, Answer]) -> list[dict[str, object]]:
    rows = []
    for model, answer in by_model.items():
        rows.append({**asdict(what), "model": model, **asdict(answer)})
    return rows


def _in_two_stages(name: str, tables: Sequence[list[Study]]) -> list[dict[str, object]]:
    rows = []
    for r in two_stage_rs(worlds()[name]):
        # Each of these has one of the world's trials, as it turned out in every review.
        trials = [first_stage(alike, r, REPLICATES) for alike in zip(*tables, strict=True)]
        for measure in MEASURES:
            effects = np.column_stack([trial[measure] for trial in trials])
            errors = np.column_stack([trial[f"se_{measure}"] for trial in trials])
            for y, se in zip(effects, errors, strict=True):
                pooled = second_stage(y, se, knapp_hartung=name == KNAPP_HARTUNG)
                rows += _rows(Analysis(measure, r, "source"), pooled)
    return rows


def analyse(batch: Batch) -> pd.DataFrame:
    """A row for each review and analysis. Reviews beyond ``REVIEWS`` get only the quick ones."""
    tables = [draw(batch.world, number) for number in batch.numbers]
    rows, rs = [], [ENROLLED_R]
    if batch.numbers.start < REVIEWS:
        rows = _in_two_stages(batch.world, tables)
        rs = likelihood_rs(worlds()[batch.world])
    for studies in tables:
        for r in rs:
            rows += _rows(Analysis("likelihood", r, "enrolled"), by_likelihood(studies, r))
        usual = unconverted(studies)
        for estimand in ("enrolled", "own windows"):
            rows += _rows(Analysis("mantel_haenszel", np.nan, estimand), usual)
    return pd.DataFrame(rows).assign(world=batch.world)


def score(found: pd.DataFrame) -> pd.DataFrame:
    """Each analysis's median estimate, and its record in percent over the reviews it could pool."""
    keys = ["world", "analysis", "model", "r", "estimand"]
    rows = []
    for values, group in found.groupby(keys, sort=False, dropna=False):
        row = dict(zip(keys, values, strict=True))
        world = worlds()[row["world"]]
        estimand = row["analysis"] if row["estimand"] == "source" else row["estimand"]
        row["true_r"] = world.r
        row |= scores(group, world.truth(estimand), world.tau)
        row["significant"] = 100 * (group["p"] < 0.05).mean()
        row["i2"] = group["i2"].mean()
        row["q_rejects"] = 100 * (group["q_p"].dropna() < 0.05).mean()
        row["predicted"] = row.pop("predicted")  # it is the file's last column
        rows.append(row)
    return pd.DataFrame(rows)


def run(names: Iterable[str], most: int | None = None, mapper: Mapper = map) -> pd.DataFrame:
    """Score every analysis in the named worlds, from at ``most`` this many reviews of each."""
    return score(pd.concat(mapper(analyse, batches(names, most))))
