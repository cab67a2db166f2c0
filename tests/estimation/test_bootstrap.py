import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shbmeta
from evidence import cases
from shbmeta import simulate
from shbmeta.estimation import bootstrap


@pytest.mark.parametrize("name", cases.designs())
@pytest.mark.slow
def test_draws_are_those_of_trials_run_child_by_child(name):
    case, repeats = cases.designs()[name], 300
    study = case.design
    if study.n_con > 1000:  # fewer children, to be quick
        study = case.trial(1000, np.random.default_rng(0))
    fitted = vars(case.model)
    ours = pd.DataFrame(bootstrap.draw([study], [fitted], 20_000, 0)[0])
    theirs = pd.DataFrame([simulate.trial(study, case.model, i).figures for i in range(repeats)])
    assert set(ours) == set(theirs)
    varying = [column for column in ours if ours[column].nunique() > 1]
    for column in varying:
        assert stats.ks_2samp(ours[column], theirs[column]).pvalue > 1e-4, column
    gap = ours[varying].corr("spearman") - theirs[varying].corr("spearman")
    assert np.abs(gap.to_numpy()).max() < 4 / np.sqrt(repeats)


def test_baseline_and_follow_up_are_as_dependent_as_a_childs(row):
    study = row.replace(
        followup="1 year", baseline=">=1 in 1 year", baseline_events=30, baseline_n=158
    )
    fitted = shbmeta.fit(study, 0.5, replicates=0).at()
    drawn = bootstrap.draw([study], [fitted], 50_000, 0)[0]
    seen = np.corrcoef(drawn["baseline_events"], drawn["events_con"])[0, 1]
    assert seen == pytest.approx(0.5 * np.sqrt(78 / 158), abs=0.016)


def test_the_se_of_a_large_one_year_trial_is_the_textbook_one(row):
    study = row.replace(followup="1 year", n_exp=8000, events_exp=900, n_con=7800, events_con=1600)
    fitted = shbmeta.fit(study, replicates=4000).at()
    se = np.sqrt(1 / 900 - 1 / 8000 + 1 / 1600 - 1 / 7800)
    assert fitted["se_log_rr"] == pytest.approx(se, rel=0.04)
    limits = np.log([fitted["rr_low"], fitted["rr_high"]]) - fitted["log_rr"]
    assert limits == pytest.approx([-1.96 * se, 1.96 * se], rel=0.08)


def test_arms_that_share_a_control_share_its_variance(row):
    first = row.replace(followup="1 year", n_exp=8000, events_exp=900, n_con=7800, events_con=1600)
    rows = [
        first.replace(arm="x"),
        first.replace(arm="y", events_exp=1200),
        first.replace(study="B"),
    ]
    matrix = shbmeta.fit(rows, replicates=4000).covariance("log_rr")
    assert matrix[0, 1] == matrix[1, 0] == pytest.approx(1 / 1600 - 1 / 7800, rel=0.15)
    assert matrix[0, 2] == matrix[1, 2] == 0


def test_a_studys_draws_depend_on_the_seed_and_on_that_study_alone(row):
    def error(rows, r=0.3, seed=0):
        return shbmeta.fit(rows, r, 100, seed).at(0.3, study="A")["se_d"]

    alone = error([row])
    assert error([row.replace(study="B"), row], r=[0.1, 0.3]) == alone
    assert error([row], seed=1) != alone


def test_an_assumed_rate_is_not_redrawn():
    study = shbmeta.trials()["Hazell 2009"]
    drawn = bootstrap.draw([study], [shbmeta.fit(study, replicates=0).at()], 50, 0)[0]
    assert set(drawn["baseline_value"]) == {0.023}


def test_replicates_solved_together_equal_those_solved_alone():
    study = shbmeta.examples()["McCauley design"]
    drawn = bootstrap.draw([study], [shbmeta.fit(study, 0.5, replicates=0).at()], 40, 0)[0]
    rows = [study.replace(**figures) for figures in pd.DataFrame(drawn).to_dict("records")]
    alone = shbmeta.fit(rows, 0.5, replicates=0).table["d"].to_numpy()
    assert bootstrap.refit(study, drawn, 0.5)["d"] == pytest.approx(alone, rel=1e-5)


def test_the_notes_warn_of_an_interval_from_an_empty_arm(row):
    rows = [row.replace(followup="1 year", events_exp=0), row.replace(study="B")]
    effects = shbmeta.fit(rows, replicates=200)
    assert ["may be too narrow" in notes for notes in effects.table["notes"]] == [True, False]


def test_replicates_that_cannot_reach_r_are_reported(effects):
    row = effects.at(0.3, study="King 2018")
    assert row["replicates_unattainable"] > 200
    assert f"{row['replicates_unattainable']} of 300 replicates could not reach r" in row["notes"]


def test_the_bias_corrected_interval_moves_against_the_bias():
    """Replicates that run 0.3 SD high say that the estimate does too, so the truth is lower."""
    replicates = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, loc=0.3)
    assert bootstrap.interval(0, replicates, True) == pytest.approx((-2.26, 1.66), abs=0.01)


@pytest.mark.parametrize(
    "first, second",
    [
        ({"study": "Smith 2020", "arm": "one"}, {"study": "smith 2020", "arm": "two"}),
        ({"n_exp": 60}, {"n_exp": 90}),
    ],
    ids=["two spellings", "unnamed arms with the same events"],
)
def test_the_order_of_arms_changes_no_se(row, first, second):
    arms = [row.replace(**first), row.replace(**second)]
    forwards = shbmeta.fit(arms, replicates=50).table["se_d"]
    backwards = shbmeta.fit(arms[::-1], replicates=50).table["se_d"]
    assert list(forwards) == list(backwards)[::-1]
