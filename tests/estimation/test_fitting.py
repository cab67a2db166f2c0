"""Properties that every fit must have, and the rules for data that the model cannot match."""

import dataclasses
import inspect

import numpy as np
import pytest
from scipy import optimize

import shbmeta
from shbmeta import Parameters, Study, simulate
from shbmeta.estimation import behaviour
from shbmeta.model import mixture

SHIPPED = [*shbmeta.trials(), *shbmeta.examples()]
EVENTS = [s for s in SHIPPED if s.measure != "score" and s.known.kind != "same as control"]
MEHLUM = shbmeta.examples()["Mehlum design"]
N = 10**8


def name(study):
    return f"{study.study} {study.arm}"


def exact_summaries(study, model):
    """The row that an endless trial would report."""
    alpha, rate, known, cohort = model.alpha, model.rate_base, study.known, study.baseline_cohort
    found = {"n_exp": N, "n_con": N, "baseline_n": N}
    for arm, mu in (("con", model.rate_con), ("exp", model.rate_exp)):
        if study.measure == "count":
            found[f"mean_{arm}"] = mu * study.years * study.cohort.mean_trait(alpha, rate)
        else:
            found[f"events_{arm}"] = round(N * study.cohort.risk(alpha, rate, mu * study.years))
    if known.history:
        found["baseline_events"] = round(N * cohort.share(known.history, alpha, rate))
    elif known.kind == "median":
        lower, median, upper = (
            optimize.brentq(lambda x, p: cohort.below(known.window, x, alpha, rate) - p, 0, 1e4, p)
            for p in (0.25, 0.5, 0.75)
        )
        found["baseline_value"] = median
        found["baseline_iqr"] = study.baseline_iqr and upper - lower
    else:
        mean = known.kind == "mean"
        found["baseline_value"] = cohort.mean_count(known.window, alpha, rate) if mean else rate
    return study.replace(**found)


@pytest.mark.parametrize("study", [*EVENTS, MEHLUM.replace(baseline_iqr=None)], ids=name)
@pytest.mark.parametrize("seed", range(3))
def test_known_parameters_are_recovered_from_their_exact_summaries(study, seed):
    model = Parameters(*np.random.default_rng(seed).uniform([1, 0.4, 0.2, 0.1], [5, 1.2, 1, 1]))
    r = float(mixture.correlation(model.alpha, model.rate_base, model.rate_con))
    fitted = shbmeta.fit(exact_summaries(study, model), r, replicates=0).parameters()
    assert vars(fitted) == pytest.approx(vars(model), rel=1e-4)


@pytest.mark.parametrize("study", SHIPPED, ids=name)
def test_equal_arms_give_no_effect(study):
    control = {k.replace("_con", "_exp"): v for k, v in study.columns.items() if k.endswith("_con")}
    table = shbmeta.fit(study.replace(**control), [0, 0.1, 0.5], replicates=0).table
    table = table[table["status"] != "no_solution"]
    assert len(table) >= 2
    assert table["d"].to_numpy() == pytest.approx(0, abs=1e-12)
    if study.measure != "score":
        assert table[["rr", "nr_rr"]].to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("seed, study", list(enumerate(SHIPPED)), ids=str)
def test_wild_figures_give_an_estimate_or_a_reason_and_never_a_silent_nan(seed, study):
    rng, rows = np.random.default_rng(seed), []
    for _ in range(4):
        figures = {}
        for column, value in study.figures.items():
            if "events" in column:
                n = study.columns["baseline_n" if "baseline" in column else f"n_{column[-3:]}"]
                figures[column] = rng.choice([0, 1, n - 1, n, rng.integers(n)])
            else:
                figures[column] = value * rng.lognormal(0, 1)
        rows.append(study.replace(**figures))
    for row in shbmeta.fit(rows, [0, 0.3, 0.9], replicates=10).table.itertuples():
        if row.status == "no_solution":
            assert np.isnan(row.d) and any(word in row.notes for word in ("Check", "Try", "Give"))
        else:
            wanted = [row.d, row.sd, row.r] + [row.rr, row.nr_rr] * (study.measure != "score")
            assert np.isfinite(wanted).all()
            assert np.isfinite(row.se_d) or "replicates failed" in row.notes


def test_r_of_zero_is_the_poisson_model(row):
    fitted = shbmeta.fit(row, 0, replicates=0).at()
    assert fitted["alpha"] == np.inf
    assert fitted["q_con"] == pytest.approx(1 - (1 - 16 / 78) ** 2)


def test_of_two_roots_the_larger_alpha_is_taken():
    study = shbmeta.trials()["Asarnow 2017"]
    alpha = shbmeta.fit(study, 0.5, replicates=0).at()["alpha"]
    far_left, left, right = behaviour.r_curve(study, [0.01, 0.9 * alpha, 1.1 * alpha])
    assert far_left < 0.5 and left > 0.5 > right


def test_an_unattainable_r_falls_back_and_still_matches_the_data():
    study = shbmeta.trials()["Donaldson 2005"]
    effects = shbmeta.fit(study, 0.5, replicates=0)
    row = effects.at()
    assert row["status"] == "r_unattainable" and row["r"] == pytest.approx(0.9 * row["r_max"])
    children = simulate.children(effects.parameters(), study.criterion, study.followup)
    assert np.mean(children.con > 0) == pytest.approx(2 / 16, abs=0.003)
    near = shbmeta.fit(study, 0.95 * row["r_max"], replicates=0).at()
    assert near["status"] == "ok" and "fragile" in near["notes"]


def test_a_median_and_iqr_are_those_of_the_fitted_children():
    effects = shbmeta.fit(MEHLUM.replace(baseline_iqr=50), replicates=0)
    assert effects.at()["status"] == "r_from_data" and "fragile" not in effects.at()["notes"]
    children = simulate.children(effects.parameters(), MEHLUM.criterion, ages=MEHLUM.ages, n=50_000)
    lower, median, upper = np.percentile(children.count("lifetime"), [25, 50, 75])
    assert [median, upper - lower] == pytest.approx([35, 50], abs=1)


def test_an_iqr_out_of_reach_is_flagged_or_refused():
    rows = shbmeta.fit([MEHLUM, MEHLUM.replace(baseline_iqr=500)], replicates=0).table
    assert list(rows["status"]) == ["r_from_data", "no_solution"]
    assert "cannot reach an IQR of 85" in rows["notes"][0]


@pytest.mark.parametrize("events, taken, risk", [(0, "0.5", 0.5 / 80), (80, "79.5", 79.5 / 80)])
def test_only_the_empty_or_full_cell_is_corrected(row, events, taken, risk):
    fitted = shbmeta.fit(row.replace(followup="1 year", events_exp=events), replicates=0).at()
    assert [fitted["q_exp"], fitted["q_con"]] == pytest.approx([risk, 16 / 78])
    assert f"events_exp of {events} in 80 taken as {taken}" in fitted["notes"]


def test_a_row_with_no_solution_does_not_stop_the_others(row):
    below_its_criterion = shbmeta.examples()["Wood design"].replace(baseline_value=1.5)
    effects = shbmeta.fit([below_its_criterion, row], replicates=20)
    assert list(effects.table["status"]) == ["no_solution", "ok"]
    assert "could not be fitted" in effects.sentence(input_row=1)


def test_other_columns_are_carried_even_if_their_names_are_ours(row):
    table = shbmeta.fit(row.replace(country="Peru", d=7), replicates=0).table
    assert (table["country"][0], table["d_input"][0]) == ("Peru", 7) and table["d"][0] < 1


def test_results_cannot_be_changed(row):
    effects = shbmeta.fit(row, replicates=0)
    table = effects.table
    table["d"] = 99
    assert effects.at()["d"] != 99
    with pytest.raises(dataclasses.FrozenInstanceError):
        row.n_exp = 3


def test_a_study_is_rebuilt_by_its_repr(row):
    assert eval(repr(row), {"Study": Study}) == row


def test_typing_the_default_horizon_changes_nothing(row):
    default = inspect.signature(shbmeta.fit).parameters["horizon"].default
    assert default is None
    left_out = shbmeta.fit(row, replicates=0)
    assert left_out.horizon == "1 year" and not left_out.at()["shb_horizon_given"]
    assert shbmeta.fit(row, replicates=0, horizon=default).table.equals(left_out.table)
    assert shbmeta.fit(row, replicates=0, horizon="1 year").at()["shb_horizon_given"]
