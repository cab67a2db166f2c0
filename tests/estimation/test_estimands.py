"""For whom and over how long: the population, the horizon and the design effect."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shbmeta
from shbmeta import InputError, simulate
from tests.paths import DATA

CASES = DATA / "cases"
PROPORTIONS = [s for s in shbmeta.trials() if s.measure == "proportion" and s.events_exp]


@pytest.mark.parametrize("study", PROPORTIONS, ids=lambda s: f"{s.study} {s.arm}")
def test_those_enrolled_at_their_own_window_have_the_crude_risks(study):
    row = shbmeta.fit(study, 0.65, 0, population="enrolled", horizon=study.followup).at()
    crude = study.events_exp / study.n_exp, study.events_con / study.n_con
    assert [row["q_exp"], row["q_con"], row["rr"]] == pytest.approx([*crude, crude[0] / crude[1]])
    assert ("set aside" in row["notes"]) == (study.criterion != "none")


def test_those_enrolled_lose_a_criterion_and_its_baseline_and_nothing_else():
    def numbers(study, **options):
        return shbmeta.fit(study, 0.3, 50, **options).at()[["alpha", "sigma", "d", "se_d"]]

    made_up, blank = shbmeta.examples(), {"criterion": None}
    no_baseline = dict.fromkeys(["baseline", "baseline_events"])
    for study, changes in [
        (shbmeta.trials()["Asarnow 2017"], {}),
        (made_up["McCauley design"], blank | no_baseline),
        (made_up["Diamond 2010 design"], blank),
    ]:
        assert numbers(study, population="enrolled").equals(numbers(study.replace(**changes)))


@pytest.mark.parametrize("horizon", ["3 months", "3 years"])
def test_effects_at_a_horizon_are_those_of_simulated_people(horizon):
    study = shbmeta.trials()["McCauley 2018"]
    effects, yearly = (shbmeta.fit(study, replicates=0, horizon=h) for h in (horizon, "1 year"))
    assert effects.parameters() == yearly.parameters() and effects.at()["r"] == pytest.approx(0.3)
    people, row = simulate.children(effects.parameters(), "none", horizon, n=10**6), effects.at()
    con, exp = 1.0 * (people.con > 0), 1.0 * (people.exp > 0)
    found = [con.mean(), exp.mean(), (con - exp).mean() / (con - exp).std()]
    assert list(row[["q_con", "q_exp", "d"]]) == pytest.approx(found, rel=0.03)
    years, trait = {"3 months": 0.25, "3 years": 3}[horizon], np.maximum(people.trait, 1e-200)
    own = np.expm1(-trait * years * row["rate_exp"]) / np.expm1(-trait * years * row["rate_con"])
    assert row["nr_rr"] == pytest.approx(own.mean(), rel=0.002)
    assert f"Effects over {horizon} in the source population." in repr(effects)


def test_the_bootstrap_follows_the_horizon(row):
    study = row.replace(n_exp=8000, events_exp=900, n_con=7800, events_con=1600)
    fitted = shbmeta.fit(study, replicates=4000, horizon="6 months").at()
    se = np.sqrt(1 / 900 - 1 / 8000 + 1 / 1600 - 1 / 7800)
    assert fitted["se_log_rr"] == pytest.approx(se, rel=0.04)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"population": "enroled"}, "population: 'enroled' is unknown"),
        ({"horizon": "lifetime"}, "horizon: it cannot be lifetime"),
        ({"horizon": 6}, "horizon: .* no unit"),
    ],
)
def test_bad_options(row, options, message):
    with pytest.raises(InputError, match=message):
        shbmeta.fit(row, **options)


def test_a_design_effect_widens_every_interval_and_moves_no_estimate(row):
    arms = [row.replace(arm="x"), row.replace(arm="y", events_exp=12)]
    plain = shbmeta.fit(arms, replicates=200)
    wider = shbmeta.fit([arm.replace(design_effect=4) for arm in arms], replicates=200)
    a, b = (
        pd.concat([e.at(arm="x"), e.details.iloc[0].filter(like="nr_rr")]) for e in (plain, wider)
    )
    for name, scale in (("d", float), ("rr", np.log), ("nr_rr", np.log)):
        assert (b[name], b[f"se_{name}"]) == (a[name], pytest.approx(2 * a[f"se_{name}"]))
        for end in (f"{name}_low", f"{name}_high"):
            assert scale(b[end]) - scale(b[name]) == pytest.approx(
                2 * (scale(a[end]) - scale(a[name]))
            )
    for measure in ("d", "log_rr", "log_nr_rr"):
        assert wider.covariance(measure) == pytest.approx(4 * plain.covariance(measure))
    assert "design effect of 4" in b["notes"] and b["design_effect"] == 4


def test_the_design_effect_offered_for_spread_counts_gives_the_t_tests_p():
    study = shbmeta.read(CASES / "spread_counts.csv")[0]
    offered = float(shbmeta.fit(study, replicates=0).at()["notes"].rpartition(" ")[2])
    effects = shbmeta.fit(study.replace(design_effect=offered))
    t_test = stats.ttest_ind_from_stats(4, 11, 60, 6, 14, 60).pvalue
    assert shbmeta.pool(effects).table["p"].iloc[0] == pytest.approx(t_test, abs=0.06)
    assert "times the model's" not in repr(effects)


@pytest.mark.parametrize(
    "exp, con, warned",
    [((1, 60), (0, 25), True), ((0, 25), (1, 50), True), ((40, 40), (20, 20), True)]
    + [((0, 40), (3, 40), False), ((4, 40), (2, 20), False)],
)
def test_a_half_event_that_sets_the_direction_is_noted(row, exp, con, warned):
    study = row.replace(events_exp=exp[0], n_exp=exp[1], events_con=con[0], n_con=con[1])
    assert ("half event reversed" in repr(shbmeta.fit(study, replicates=0))) == warned


@pytest.mark.slow
def test_the_neyman_rubin_interval_matches_the_spread_of_simulated_trials(row):
    study = row.replace(n_exp=800, events_exp=90, n_con=780, events_con=160)
    effects = shbmeta.fit(study, replicates=2000)
    again = [simulate.trial(study, effects.parameters(), seed) for seed in range(300)]
    seen = shbmeta.fit(again, replicates=0).table["nr_rr"]
    details = effects.details.iloc[0]
    assert list(details[["nr_rr_low", "nr_rr_high"]]) == pytest.approx(
        seen.quantile([0.025, 0.975]), rel=0.06
    )
    pooled = shbmeta.pool(effects, "log_nr_rr").table.iloc[0]
    assert np.exp(pooled["estimate"]) == pytest.approx(effects.at()["nr_rr"])
    assert pooled["se"] == pytest.approx(np.log(seen).std(), rel=0.12)


def test_a_sentence_has_no_column_names_and_no_interval_from_an_empty_arm(effects):
    empty, full = (effects.sentence(0.3, study=s) for s in ("Asarnow 2017", "Cottrell 2018"))
    assert "95% interval" not in empty and full.count("95% interval") == 3
    assert "_" not in empty + full


@pytest.mark.parametrize("prefix", ["", "shb_"])
def test_a_users_column_may_have_any_of_our_new_names(tmp_path, prefix):
    table = pd.read_csv(CASES / "clean.csv")
    names = [prefix + n for n in ("population", "horizon", "years", "cov_log_nr_rr", "nr_rr_low")]
    effects = shbmeta.fit(table.assign(**dict.fromkeys(names, ["a", "b", "b"])), replicates=50)
    effects.save(tmp_path / "effects.csv")
    expected = shbmeta.pool(shbmeta.fit(table, replicates=0), "log_rr", method="likelihood").table
    for found in (effects, shbmeta.read_effects(tmp_path / "effects.csv")):
        assert found.population == "source"
        assert shbmeta.pool(found, "log_rr", method="likelihood").table.equals(expected)
        for name in names:
            assert shbmeta.pool(found, moderators=[name]).table.index[1] == f"{name}: b"
