"""The pooled ratio of rates, against metafor and against simulated young people."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, Study
from shbmeta.review.choosing.choice import Selection, select
from shbmeta.review.pooling.usual import alpha_at, pool_rates
from tests.paths import DATA

FOLDER = DATA / "report"
STUDIES = pd.read_csv(FOLDER / "rates-studies.csv")
METAFOR = pd.read_csv(FOLDER / "rates.csv").set_index(["case", "name"])["value"]  # from rates.R


def trial(name="A", **columns):
    arms = {"n_exp": 80, "mean_exp": 2, "n_con": 80, "mean_con": 4, "followup": "6 months"}
    return Study(name, measure="count", **(arms | columns))


@pytest.mark.parametrize(
    "case, rows, options",
    [
        ("random", slice(None), {}),
        ("fixed", slice(None), {"model": "fixed"}),
        ("poisson", slice(3, 6), {"r": 0}),
    ],
)
def test_it_matches_metafor(case, rows, options):
    result = pool_rates(select(STUDIES[rows], Selection(), "count"), **options)
    found = {"estimate": result.estimate, "low": result.low, "high": result.high}
    found["tau2"] = result.fit.tau2
    for number, line in enumerate(result.trials.itertuples(), start=1):
        found |= {f"ratio{number}": line.estimate, f"se{number}": line.se}
        found[f"weight{number}"] = line.weight
    assert found == pytest.approx(METAFOR[case].to_dict(), rel=1e-6)


def test_the_assumed_spread_gives_simulated_people_the_correlation_asked_for():
    random, alpha = np.random.default_rng(1), alpha_at(0.65, yearly_rate=3)
    rates = 3 * random.gamma(alpha, 1 / alpha, 200_000)
    first, second = random.poisson(rates) > 0, random.poisson(rates) > 0
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.65, abs=0.005)


def coverage(alpha, give_sds, reviews=200):
    """Of three trials that each halve a rate of 8 a year, among people with this alpha."""
    random, covered = np.random.default_rng(2), 0
    for _ in range(reviews):
        trials = []
        for name in "ABC":
            columns = {}
            for arm, mean in (("exp", 2), ("con", 4)):
                counts = random.poisson(mean * random.gamma(alpha, 1 / alpha, 80))
                columns[f"mean_{arm}"] = counts.mean()
                columns[f"sd_{arm}"] = counts.std(ddof=1) if give_sds else None
            trials.append(trial(name, **columns))
        result = shbmeta.ratio_of_rates(trials)
        covered += result.low < 0.5 < result.high
    return covered / reviews


@pytest.mark.slow
def test_sds_keep_the_coverage_and_the_assumed_spread_does_so_only_if_it_is_near_the_truth():
    near_the_assumption, far_more_spread = alpha_at(0.65, 6), 0.1
    assert coverage(far_more_spread, give_sds=True) > 0.91
    assert coverage(near_the_assumption, give_sds=False) > 0.92
    assert 0.75 < coverage(far_more_spread, give_sds=False) < 0.91


def test_it_says_what_it_assumed():
    result = shbmeta.ratio_of_rates(FOLDER / "rates-studies.csv")
    assert result.without_sds == ["Made-up D", "Made-up E", "Made-up F"]
    assert "no SD of the counts for Made-up D, Made-up E and Made-up F" in repr(result)
    assert "Made-up F: an arm with no episodes was given half of one" in repr(result)
    assert not shbmeta.ratio_of_rates(trial(sd_exp=3, sd_con=6)).warnings


def test_arms_are_added_up_and_a_trial_with_no_episodes_is_named():
    arms = [trial(arm="one", mean_exp=1), trial(arm="two", mean_exp=3)]
    result = shbmeta.ratio_of_rates([*arms, trial("B", mean_exp=0, mean_con=0)])
    together = shbmeta.ratio_of_rates(trial(n_exp=160))
    assert (result.estimate, result.low) == pytest.approx((0.5, together.low))
    assert list(result.excluded["label"]) == ["B"] and result.prediction is None


def test_made_up_numbers_are_marked_and_never_pooled():
    made_up = [trial(name, provenance="illustrative") for name in "AB"]
    assert "illustrative" in shbmeta.ratio_of_rates(made_up[0]).warnings[0]
    with pytest.raises(InputError, match="illustrative"):
        shbmeta.ratio_of_rates(made_up)


def test_a_table_with_no_counts_is_refused(row):
    with pytest.raises(InputError, match="no mean numbers of events"):
        shbmeta.ratio_of_rates(row)
