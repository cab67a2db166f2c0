"""Each young person counts once, and a pool says who carries its weight."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, pool
from tests.paths import DATA

CLEAN = pd.read_csv(DATA / "cases" / "clean.csv")
BOTH = pytest.mark.parametrize("method", ["gls", "likelihood"])


def pooled(table, method="gls", measure="log_rr", **options):
    source = DATA / "cases" / f"{table}.csv" if isinstance(table, str) else table
    return pool(shbmeta.fit(source), measure, method=method, **options)


def ratio(fit):
    return np.exp(fit.table.iloc[0][["estimate", "ci_low", "ci_high"]].to_numpy(float))


def with_rows(*changes, base=CLEAN):
    """The clean table, and altered copies of its first row."""
    return pd.concat([base, pd.DataFrame([dict(base.iloc[0]) | c for c in changes])])


def test_the_clean_table():
    assert ratio(pooled("clean")) == pytest.approx([0.75, 0.53, 1.04], abs=0.0051)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    "case, left_out",
    [
        ("pasted_twice", "a copy of another row: Trial A #2."),
        ("total_row", "a total of other rows: Total."),
        ("three_windows", "six months is pooled: Trial A, 3 months; Trial A, 1 year."),
        ("two_outcomes", "same arm is pooled: Trial A, any self-harm."),
        ("thoughts", "ideation is pooled apart: Trial D."),
        ("no_events_unequal", "no events in either arm: Trial D."),
    ],
)
def test_a_surplus_row_is_left_out_and_named(case, left_out, method):
    fit = pooled(case, method)
    named = "outcome" in pd.read_csv(DATA / "cases" / f"{case}.csv")  # it helps to seed the draws
    clean = pooled(CLEAN.assign(outcome="attempt") if named else CLEAN, method)
    assert ratio(fit) == pytest.approx(ratio(clean), rel=1e-9)
    assert left_out in repr(fit)
    assert ("Outcomes: attempt (3)." in repr(fit)) == named


def test_a_trial_with_no_events_is_left_out_of_d_too():
    assert pooled("no_events_unequal", measure="d").table.equals(pooled("clean", measure="d").table)


SUM = dict(CLEAN.iloc[:, 2:].sum())
SUBTOTAL = dict(CLEAN.iloc[1:, 2:].sum())


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    "change",
    [
        {"study": "TRIAL-A."},
        {"followup": "0.5 years"},
        {"study": "trial a", "followup": "2 years", "events_exp": 40, "events_con": 50},
        {"followup": "3 months", "n_exp": 125, "n_con": 121, "arm": "CBT"},
        {"study": "TOTAL (95% CI)", "events_exp": 43},
        {"study": "Insgesamt", **SUM},
        {"study": "B and C combined", **SUBTOTAL},
    ],
    ids=str,
)
def test_other_ways_to_count_twice(change, method):
    fit = pooled(with_rows(change), method)
    assert len(fit.excluded) == 1
    assert ratio(fit) == pytest.approx(ratio(pooled(CLEAN, method)), abs=0.01)


def test_a_trials_total_beside_its_subgroups_counts_once():
    girls = {"events_exp": 12, "n_exp": 80, "events_con": 20, "n_con": 77}
    boys = {"events_exp": 6, "n_exp": 40, "events_con": 7, "n_con": 41}
    table = with_rows(girls, boys).iloc[[1, 2, 3, 4, 0]]
    assert pooled(table).rows["n_con"].sum() == CLEAN["n_con"].sum()


def test_a_row_that_adds_up_a_trials_arms_is_left_out():
    arms = [{"arm": "y", "events_exp": 10}, {"arm": "x + y", "events_exp": 28, "n_exp": 240}]
    assert list(pooled(with_rows(*arms, base=CLEAN.assign(arm="x"))).excluded["label"]) == [
        "Trial A, x + y"
    ]


def test_a_real_trial_that_happens_to_be_a_sum_is_kept_with_a_warning():
    fit = pooled(with_rows({"study": "Zhou 2019", **SUBTOTAL}))
    assert len(fit.rows) == 4 and "Zhou 2019 add up the rows" in repr(fit)


def test_attempts_come_before_the_window_and_the_longer_window_wins_a_tie():
    table = CLEAN.assign(outcome="self-harm")
    changes = [{"outcome": "Suicide attempts", "followup": w} for w in ("3 months", "9 months")]
    chosen = pooled(with_rows(*changes, base=table)).rows.set_index("study").loc["Trial A"]
    assert (chosen["outcome"], chosen["followup"]) == ("Suicide attempts", "9 months")


def test_the_user_can_choose_the_outcome_or_keep_every_row():
    assert list(pooled("two_outcomes", outcome="Any self harm").rows["events_con"]) == [44]
    with pytest.raises(InputError, match="Choose from these: 'attempt', 'any self-harm'"):
        pooled("two_outcomes", outcome="repeat")
    every = pooled("three_windows", every_row=True)
    assert list(ratio(every).round(2)) == [0.72, 0.56, 0.92]
    assert "Rows of Trial A with different outcomes, windows or controls" in repr(every)


@pytest.mark.slow
@pytest.mark.parametrize("arms", [("x", "y"), (None, None)])
def test_true_arms_are_kept_and_share_their_control_whatever_the_spelling(arms):
    table = with_rows({"events_exp": 14, "arm": arms[1]}, base=CLEAN.assign(arm=arms[0]))
    spelt = table.assign(study=["Trial A", "Trial B", "Trial C", "trial a."])
    fit = pooled(spelt)
    assert fit.table.equals(pooled(table).table) and len(fit.leave_one_out) == 3
    assert len(fit.rows) == 4 and shbmeta.fit(spelt).covariance("log_rr")[0, 3] > 0.01
    assert ("Name the arms" in repr(fit)) == (arms[0] is None)


@BOTH
def test_like_names_with_one_control_get_a_warning(method):
    wanted = "Trial A 2011a, Trial A 2011b and Trial A 2011c."
    assert any(wanted in warning for warning in pooled("lettered_arms", method).warnings)
    later = CLEAN.assign(study=["Okafor 2014", "Lund 2011", "Reyes 2020"])
    later = with_rows({"study": "Okafor et al. 2016", "events_con": 40}, base=later)
    assert "Okafor 2014 and Okafor et al. 2016" in repr(pooled(later, method))
    assert "twice" not in repr(pooled("clean", method))


def test_a_released_file_loses_its_copies_and_keeps_thoughts_apart():
    table = shbmeta.read_effects(DATA / "format-1" / "own-columns-effects.csv").table
    table.loc[1, "outcome"] = "suicidal thoughts"
    fit = pool(pd.concat([table, table[:1].assign(input_row=9)]))
    assert list(fit.excluded["reason"]) == ["ideation is pooled apart", "a copy of another row"]


def test_effects_for_different_horizons_are_not_mixed():
    tables = [shbmeta.fit(CLEAN, replicates=9, horizon=h).table for h in ("1 year", "6 months")]
    with pytest.raises(InputError, match="mix populations or horizons"):
        pool(pd.concat(tables))


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["d", "log_rr", "log_nr_rr"])
def test_two_stage_results_say_who_carries_the_weight(measure, row):
    def warned(table):
        return [
            line for line in repr(pooled(table, measure=measure)).splitlines() if "Warn" in line
        ]

    assert any("Sparse" in line and "likelihood" in line for line in warned("empty_arms"))
    assert not any("Sparse" in line or "Fallback" in line for line in warned("clean"))
    fallback = [row, shbmeta.trials()["Cottrell 2018"]]
    assert any("Fallback" in line and "those enrolled" in line for line in warned(fallback))
    saturated = [row, row.replace(study="B", followup="2 weeks", events_exp=50, events_con=52)]
    assert any("above 95%" in line and "shorter horizon" in line for line in warned(saturated))


@pytest.mark.parametrize(
    "case, warning",
    [
        ("half_event_sign", "the half event reversed"),
        ("unreachable_iqr", "the interval excludes the estimate for d"),
        ("spread_counts", "the SDs given are 2.9 times the model's"),
        ("worded_criteria", "exactly"),
    ],
)
def test_a_rows_warning_shows_in_its_fit_and_beside_the_pool(case, warning):
    effects = shbmeta.fit(DATA / "cases" / f"{case}.csv")
    assert warning in repr(effects)
    assert any(warning in line for line in pool(effects).warnings)
