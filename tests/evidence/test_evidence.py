"""The simulation study and the benchmark measure what they say they do."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shbmeta
from evidence import cases, cohorts, experiments, race, recommended, reviews, worlds
from evidence.scoring import Batch
from shbmeta import ENROLLED_R, mantel_haenszel
from tests.paths import ROOT

RESULTS = pd.read_csv(Path(experiments.__file__).with_name("results.csv"))
RECOMMENDED = pd.read_csv(Path(recommended.__file__).with_name("recommended.csv"))
REVIEWS = pd.read_csv(Path(reviews.__file__).with_name("reviews.csv"))


@pytest.mark.parametrize("name, method", [("McCauley", "percentile"), ("Scores", "bias-corrected")])
def test_the_study_scores_the_numbers_that_fit_reports(name, method):
    case = cases.designs()[name]
    study = case.trial(50, np.random.default_rng(0))
    row = shbmeta.fit(study, case.r, 200, seed=3).at()
    scored = pd.DataFrame(experiments.analyse(study, case.r, 200, 3))
    ours = scored.set_index(["measure", "method"]).loc["d", method]
    assert list(ours) == pytest.approx(list(row[["d", "se_d", "d_low", "d_high"]]))


def test_the_results_file_has_every_cell():
    stored = RESULTS[RESULTS["part"] != "pooled"][["part", "case", "n"]]
    assert set(stored.itertuples(index=False, name=None)) == set(experiments.all_cells())


@pytest.mark.slow
def test_a_cell_of_the_results_file_is_reproduced():
    """A cell of counts. Simulated means differ in their last bit from one processor to another,
    and the control arm's figures help to seed the bootstrap, so scores get other replicates."""
    stored = RESULTS.query("part == 'designs' and case == 'King' and n == 50")
    trials, replicates = stored[["trials", "replicates"]].iloc[0]
    rerun = experiments.run([("designs", "King", 50)], trials, replicates)
    columns = ["bias", "sd", "mean_se", "coverage"]
    assert rerun[columns].to_numpy() == pytest.approx(stored[columns].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("name", [name for name in cases.designs() if name != "Scores"])
@pytest.mark.slow
def test_least_squares_finds_the_same_fits(name):
    case = cases.designs()[name]
    found = race.race(case.design, case.r, replicates=6)
    assert found.agreed == found.converged > 0


@pytest.mark.parametrize("world", ["Unequal, effects vary", "Eleven designs"])
@pytest.mark.slow
def test_simulated_reviews_are_analysed_as_a_user_would(world):
    studies = worlds.draw(world, 0)
    found = reviews.analyse(Batch(world, range(1))).drop_duplicates(["analysis", "model"])
    paper = shbmeta.fit(studies, reviews.DEFAULT_R, reviews.REPLICATES)
    enrolled = shbmeta.fit(studies, ENROLLED_R, 0, population="enrolled")
    for row in found[found["model"].isin(["fixed", "random"])].itertuples():
        if row.analysis == "mantel_haenszel":
            result = mantel_haenszel(paper)
        elif row.analysis == "likelihood":
            result = shbmeta.pool(enrolled, "log_rr", row.model, method="likelihood")
        else:
            result = shbmeta.pool(paper, row.analysis, row.model)
        expected = result.table.iloc[0][["estimate", "ci_low", "ci_high", "p"]]
        assert [row.estimate, row.low, row.high, row.p] == pytest.approx(list(expected), abs=1e-6)


@pytest.mark.slow
def test_a_world_of_the_reviews_file_is_reproduced():
    assert list(REVIEWS["world"].unique()) == list(worlds.worlds())
    name = "Crisis, falling rate"
    rows = []
    for number in range(worlds.REVIEWS):
        for model, answer in reviews.by_likelihood(worlds.draw(name, number), ENROLLED_R).items():
            rows.append({"model": model, **asdict(answer)})
    about = {"world": name, "analysis": "likelihood", "r": ENROLLED_R, "estimand": "enrolled"}
    rerun = reviews.score(pd.DataFrame(rows).assign(**about))
    stored = REVIEWS.query("world == @name and analysis == 'likelihood' and r == @ENROLLED_R")
    columns = ["truth", "median", "width", "coverage"]
    assert rerun[columns].to_numpy() == pytest.approx(stored[columns].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("world", ["Sparse, effects vary", "Eleven designs"])
def test_the_recommended_result_is_scored_as_a_user_gets_it(world):
    studies, scored = worlds.draw(world, 0), recommended.answers(world, 0)
    options = {"recommended": {}, "scale 0.5": {"tau_scale": 0.5}}
    for name, chosen in options.items():
        result, answer = shbmeta.relative_risk(studies, **chosen), scored[name]
        ours = [answer.estimate, answer.low, answer.high, answer.new_low, answer.new_high]
        expected = [result.estimate, result.low, result.high, *result.prediction]
        assert np.exp(ours) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_a_world_of_the_recommended_file_is_reproduced():
    assert list(RECOMMENDED["world"].unique()) == list(worlds.all_worlds())
    name = "Crisis, falling rate"
    rerun, stored = recommended.run([name]), RECOMMENDED[RECOMMENDED["world"] == name]
    columns = ["truth", "median", "width", "coverage", "significant"]
    assert rerun[columns].to_numpy() == pytest.approx(stored[columns].to_numpy(), rel=1e-3)


def test_the_recommended_interval_meets_its_targets():
    ours = RECOMMENDED.query("analysis == 'recommended'").set_index("world")["coverage"]
    assert ours[[*worlds.windows(), *worlds.criteria()]].min() >= 93
    assert ours[list(worlds.few_events())].min() >= 88


def test_likelihood_keeps_its_error_rates_with_few_events():
    ours = REVIEWS.query("analysis == 'likelihood' and r == @ENROLLED_R")
    ours = ours[ours["world"].isin(worlds.few_events())]
    assert ours[ours["world"].str.startswith("No effect")]["significant"].max() <= 7
    random = ours[ours["model"] == "random"]
    assert len(random) == 10 and random["coverage"].min() >= 93


def test_the_readme_quotes_the_evidence():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    null = REVIEWS[REVIEWS["world"].str.startswith("No effect")].set_index(["analysis", "r"])
    worst = null["significant"].groupby(level=[0, 1]).max()
    assert f"up to {worst['log_rr', reviews.DEFAULT_R]:.0f}% of simulated" in readme
    ours = RECOMMENDED[RECOMMENDED["analysis"] == "recommended"].set_index("world")
    converting = ours["coverage"][[*worlds.windows(), *worlds.criteria()]]
    sparse = ours["coverage"][list(worlds.few_events())]
    price = ours["significant"][[f"{k} trials, no mean effect" for k in (2, 3, 5)]].max()
    assert f"{int(converting.min())}% of simulated reviews in each of {len(converting)} " in readme
    assert f"at least {int(sparse.min())}% in each of {len(sparse)} with few events" in readme
    assert f"0.6 in {ours['significant']['2 trials, RR 0.6']:.0f}% of reviews" in readme
    assert f"in up to {price:.0f}% of reviews" in readme
    rows = cohorts.conversions()
    predicted = cohorts.predictions(rows, reviews.DEFAULT_R, ENROLLED_R)
    names = ["Paper's analysis", "No conversion", "Those enrolled"]
    errors = np.log(predicted[names].div(rows["seen"], axis=0)).abs()
    paper, none, ours = np.exp(errors.median())
    tested = np.exp(errors[rows["use"] == "test"].median().iloc[-1])
    assert f"{len(rows)} conversions in {rows['study'].nunique()} studies" in readme
    assert f"factor of {paper:.2f}, against {none:.2f}" in readme
    assert f"wrong by {ours:.2f}, or by {tested:.2f}" in readme
