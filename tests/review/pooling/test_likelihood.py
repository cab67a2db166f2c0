"""Likelihood pooling against R's glm, and against a slow version that shares none of its code."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import shbmeta
from shbmeta import InputError, Study, simulate
from tests.paths import DATA

GLM = pd.read_csv(DATA / "glm.csv")
DROP = stats.chi2.ppf(0.95, 1) / 2


def trials(*rows, **columns):
    """Each row is (weeks, events_exp, n_exp, events_con, n_con)."""
    frame = pd.DataFrame(rows, columns=["weeks", "events_exp", "n_exp", "events_con", "n_con"])
    names = [f"Author{'abcdefghij'[i] * 9} 2000" for i in range(len(rows))]
    return frame.assign(study=names, followup=[f"{w} weeks" for w in frame["weeks"]], **columns)


def pooled(table, model="fixed", r=0.3, horizon="1 year", **options):
    effects = shbmeta.fit(table, r, 0, population="enrolled", horizon=horizon)
    return shbmeta.pool(effects, "log_rr", model, method="likelihood", **options)


def result(fit):
    return list(fit.table.iloc[0][["estimate", "ci_low", "ci_high"]])


@pytest.mark.parametrize("case", GLM.groupby(["set", "moderated"]).groups, ids=str)
@pytest.mark.parametrize("r, window", [(0, "1 year"), (0.65, "3 months")])
def test_it_is_a_log_binomial_glm_when_every_window_is_the_horizon(case, r, window):
    expected = GLM.set_index(["set", "moderated"]).sort_index().loc[[case]]
    table = pd.read_csv(DATA / "glm-studies.csv").assign(followup=window)
    ours = pooled(table[table["set"] == case[0]], "fixed", r, window, moderators=["dose"] * case[1])
    for term in expected.itertuples():
        found, width = ours.table.loc[term.term], term.ci_high - term.ci_low
        for name in ("estimate", "ci_low", "ci_high"):
            assert found[name] == pytest.approx(getattr(term, name), abs=1e-4 * width)
        assert found["p"] == pytest.approx(term.p, abs=1e-4)
        assert ours.q == pytest.approx(term.q, rel=1e-3)


def slow_curves(table, r, grid):
    """Each trial's profile log likelihood on the grid, by brute force over the control risk."""
    for row in table.itertuples():
        years = row.weeks * 7 / 365.25
        share = (row.events_exp + row.events_con) / (row.n_exp + row.n_con)

        def carried(risk, alpha, ratio):
            return 1 - (1 + ratio * ((1 - risk) ** (-1 / alpha) - 1)) ** -alpha

        def correlation(alpha, share=share, years=years):
            one, two = (1 - carried(share, alpha, n / years) for n in (1, 2))
            return (two - one**2) / (one - one**2)

        alpha = optimize.brentq(lambda a: correlation(a) - r, 0.003, 1e3)
        higher = carried(share, alpha, 1 / years) / (1 - carried(share, alpha, 1 / years))
        higher = 1 / (1 + np.exp(np.linspace(-3, 3, 1201)) / higher)[:, None]
        exp, con = higher * np.exp(np.minimum(grid, 0)), higher * np.exp(-np.maximum(grid, 0))
        height = stats.binom.logpmf(row.events_exp, row.n_exp, carried(exp, alpha, years))
        height += stats.binom.logpmf(row.events_con, row.n_con, carried(con, alpha, years))
        yield height.max(axis=0)


MIXED = trials(
    (13, 0, 20, 4, 22),
    (26, 30, 34, 23, 34),
    (78, 118, 415, 103, 417),
    (13, 4, 72, 12, 70),
    (9, 3, 79, 0, 80),
    (13, 11, 650, 20, 396),
)


@pytest.mark.parametrize("model", ["fixed", "random"])
@pytest.mark.slow
def test_mixed_windows_against_brute_force(model):
    grid = np.linspace(-8, 8, 1601)
    curves = np.array([*slow_curves(MIXED, 0.5, grid)])
    means, profile = grid[650:900], curves.sum(axis=0)[650:900]
    for tau in np.linspace(0.02, 2, 100) if model == "random" else ():
        kernel = stats.norm.pdf(grid[:, None], means, tau) * 0.01
        profile = np.maximum(profile, np.log(np.exp(curves) @ kernel).sum(axis=0))
    top, fall = profile.argmax(), profile.max() - profile
    fall /= 1 + 1.5 / len(MIXED) if model == "random" else 1  # Bartlett's factor
    low = np.interp(DROP, fall[top::-1], means[top::-1])
    high = np.interp(DROP, fall[top:], means[top:])
    ours = pooled(MIXED, model, 0.5)
    assert result(ours)[0] == pytest.approx(means[top], abs=0.006)
    assert result(ours)[1:] == pytest.approx([low, high], abs=0.002)
    assert (ours.tau2 > 0.1) == (model == "random")
    assert ours.table["p"].iloc[0] == pytest.approx(stats.chi2.sf(2 * fall[150], 1), abs=0.003)
    own = ours.rows[["ci_low", "ci_high"]].to_numpy()
    for curve, limits in zip(curves, own, strict=True):
        inside = grid[curve > curve.max() - DROP]
        assert np.clip(limits, -8, 8) == pytest.approx(inside[[0, -1]], abs=0.04)


@pytest.mark.parametrize("moderators", [[], ["dose"]])
def test_huge_trials_that_differ_widely_give_the_limits_of_a_t_test(moderators):
    """Each trial's own effect is then known, so least squares on those effects is exact."""
    rng = np.random.default_rng(0)
    dose, n = rng.normal(size=12), 200_000
    events = (n / 10 * np.exp(rng.normal(0.2 * dose, 0.5))).astype(int)
    halves = [trials(*[(52, e, n, n // 10, n) for e in half]) for half in events.reshape(2, -1)]
    table = pd.concat(halves).assign(dose=dose, study=[f"{c * 9} 2000" for c in "abcdefghijkl"])
    ours = pooled(table, "random", horizon="52 weeks", moderators=moderators).table.iloc[-1]
    y = np.log(events / (n // 10))
    se = stats.linregress(dose, y).stderr if moderators else stats.sem(y)
    exact = 2 * se * stats.t.ppf(0.975, 11 - len(moderators))
    assert ours.ci_high - ours.ci_low == pytest.approx(exact, rel=0.025)  # uncorrected, 9% short


def test_short_trials_of_simulated_people_give_their_risk_ratio_at_the_horizon():
    model = shbmeta.Parameters(0.4, 1.0, 1.0, 0.6)
    year = simulate.children(model, n=400_000)
    r = np.corrcoef(year.count(1) > 0, year.con > 0)[0, 1]  # the analysis is given the true r
    design = Study("A", followup="1 month", n_exp=10**5, events_exp=0, n_con=10**5, events_con=0)
    trial = simulate.trial(design, model).replace(provenance=None)
    truth = np.log((year.exp > 0).mean() / (year.con > 0).mean())
    assert result(pooled(trial, r=float(r)))[0] == pytest.approx(truth, abs=0.025)
    assert abs(np.log(trial.events_exp / trial.events_con) - truth) > 0.15


def test_empty_arms_need_no_half_event():
    fit = pooled(DATA / "cases" / "empty_arms.csv")
    assert list(np.exp(result(fit)).round(2)) == [0.66, 0.39, 1.11]
    assert list(fit.rows["ci_low"] == -np.inf) == [False, False, True, True]
    assert "0.664  0.387 to 1.11" in repr(fit) and not fit.warnings


@pytest.mark.parametrize("model", ["fixed", "random"])
@pytest.mark.parametrize("side", [-1, 1])
def test_with_one_arm_always_empty_the_interval_is_open(model, side):
    rows = [
        (26, *[(0, 40), (k, 40)][::-side][0], *[(0, 40), (k, 40)][::-side][1]) for k in (3, 4, 6)
    ]
    fit = pooled(trials(*rows), model)
    estimate, *limits = result(fit)
    assert estimate == limits[side > 0] == side * np.inf and np.isfinite(limits[side < 0])
    assert "open-ended" in repr(fit) and "nan" not in repr(fit)


def test_swapping_the_arms_turns_the_result_over():
    swapped = MIXED.rename(columns=lambda c: c.replace("exp", "X").replace("con", "exp"))
    swapped = swapped.rename(columns=lambda c: c.replace("X", "con"))
    estimate, low, high = result(pooled(MIXED, "random"))
    assert result(pooled(swapped, "random")) == pytest.approx([-estimate, -high, -low], abs=1e-4)


def test_arms_with_one_control_are_added_up():
    arms = trials((13, 5, 50, 12, 60), (13, 9, 70, 12, 60), arm=["x", "y"]).assign(study="A")
    fit = pooled(arms)
    assert result(fit) == pytest.approx(result(pooled(trials((13, 14, 120, 12, 60)))))
    assert list(fit.rows["label"]) == ["A (2 arms together)"]


def test_an_empty_arm_with_an_empty_control_is_still_added_to_the_other_arm():
    arms = trials((13, 0, 50, 0, 60), (13, 3, 70, 0, 60), arm=["x", "y"]).assign(study="A")
    assert result(pooled(arms)) == pytest.approx(result(pooled(trials((13, 3, 120, 0, 60)))))


def test_arms_that_differ_in_a_moderator_share_out_their_control():
    arms = trials((52, 5, 50, 12, 60), (52, 9, 70, 12, 60), arm=["x", "y"], dose=[0, 1])
    fit = pooled(arms.assign(study="A"), horizon="52 weeks", moderators=["dose"])
    assert list(fit.rows["n_con"]) == [30, 30] and "share out" in repr(fit)
    assert list(fit.table["estimate"]) == pytest.approx(np.log([0.5, 9 / 7]), abs=1e-3)


def test_a_design_effect_is_a_smaller_trial():
    clustered = pooled(trials((26, 48, 2400, 76, 2400), design_effect=4))
    assert result(clustered) == pytest.approx(result(pooled(trials((26, 12, 600, 19, 600)))))


def test_leave_one_out_is_the_pool_of_the_rest():
    without = pooled(MIXED, "random").leave_one_out
    assert len(without) == len(MIXED)
    rest = result(pooled(MIXED.drop(index=2), "random"))
    assert list(without.iloc[2][["estimate", "ci_low", "ci_high"]]) == pytest.approx(rest, abs=1e-3)


def test_in_large_trials_heterogeneity_and_prediction_are_those_of_two_stages():
    events = np.array([600, 720, 800, 1000, 1100, 1350, 900, 660, 1500, 840])
    table = trials(*[(52, e, 10_000, 1000, 10_000) for e in events])
    fit = pooled(table, "random", horizon="52 weeks")
    usual = shbmeta.regress(
        np.log(events / 1000), 1 / events + 1 / 1000 - 2e-4, None, "random", True
    )
    assert fit.prediction == pytest.approx(usual.prediction, abs=0.05)
    assert fit.i2 == pytest.approx(100 * (1 - 9 / fit.q)) and fit.q == pytest.approx(
        usual.q, rel=0.05
    )


def test_the_moderator_test_is_the_slopes():
    fit = pooled(MIXED.assign(dose=[3, 0, 1, 2, 0, 4]), "random", moderators=["dose"])
    assert fit.p_moderators == pytest.approx(fit.table["p"]["dose"], abs=1e-4) and fit.p_moderators


def test_a_spike_drags_fixed_effects_to_one_with_a_warning_and_hides_no_other_peak():
    rows = [(52, 30 + k, 300, 50, 300) for k in range(5)]
    table = trials(*rows, (0.5, 24, 140, 20, 131))
    fixed, random = pooled(table, r=0.05), pooled(table, "random", r=0.05)
    assert np.exp(result(fixed)[0]) == pytest.approx(1, abs=0.01)
    assert any("force a relative risk to 1" in warning for warning in fixed.warnings)
    assert np.exp(result(random)[1]) < 0.7
    assert not any("force" in w for w in pooled(table, r=0.05, horizon="1 week").warnings)


@pytest.mark.parametrize("seed", [*range(6), 39])
@pytest.mark.slow
def test_wild_counts_give_an_interval_about_the_estimate(seed):
    rng = np.random.default_rng(seed)
    rows = []
    for n, m in rng.choice([1, 3, 40, 500, 10**6], (rng.integers(2, 8), 2)):
        events = [rng.choice([0, 1, k - 1, k, rng.integers(k + 1), k // 50]) for k in (n, m)]
        rows.append((rng.choice([0.2, 4, 52, 500]), events[0], n, events[1], m))
    for model in ("fixed", "random"):
        fit = pooled(trials(*rows, (52, 3, 30, 4, 30)), model, rng.choice([0, 0.1, 0.65, 0.99]))
        estimate, low, high = result(fit)
        assert low <= estimate <= high and "nan" not in repr(fit)
        rows_ = fit.rows
        assert (rows_.ci_low <= rows_.estimate + 1e-9).all()
        assert (rows_.estimate <= rows_.ci_high + 1e-9).all()


def test_rows_it_cannot_use_are_named(row):
    count = row.replace(study="Means", measure="count", mean_exp=1, mean_con=2)
    rows = [row, count, row.replace(study="Entry", criterion=">=1 in 1 year")]
    rows.append(row.replace(study="Sure", followup="1 day", events_exp=70, events_con=70))
    fit = shbmeta.pool(shbmeta.fit(rows, 0, 0), "log_rr", method="likelihood")
    assert list(fit.excluded["label"]) == ["Means", "Entry", "Sure"]
    assert "population='enrolled'" in fit.warnings[0]
    assert list(pooled(rows, r=0).rows["label"]) == ["A", "Entry"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_it_works_from_a_saved_file_and_asks_for_an_old_one_to_be_refitted(tmp_path, suffix):
    effects = shbmeta.fit(shbmeta.trials(), 0.65, 0, population="enrolled", horizon="6 months")
    effects.save(path := tmp_path / f"effects{suffix}")
    fits = [
        shbmeta.pool(e, "log_rr", method="likelihood")
        for e in (effects, shbmeta.read_effects(path))
    ]
    assert repr(fits[0]) == repr(fits[1])
    assert "among those enrolled. Any risks are over 6 months" in repr(fits[1])
    old = shbmeta.read_effects(DATA / "format-1" / f"effects{suffix}")
    with pytest.raises(InputError, match="Refit the study table"):
        shbmeta.pool(old, "log_rr", method="likelihood")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"measure": "d"}, "only the relative risk"),
        ({"method": "ml"}, "Use 'gls' or 'likelihood'"),
        ({"model": "random", "knapp_hartung": True}, "two-stage"),
    ],
)
def test_options_that_do_not_go_with_it(effects, options, message):
    with pytest.raises(InputError, match=message):
        shbmeta.pool(effects, **{"measure": "log_rr", "method": "likelihood"} | options)
