"""Which rows are pooled, and what happens when there are few."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, pool, regress
from shbmeta.display import figure, span


def reasons(result):
    return dict(result.excluded.to_numpy())


def test_rows_that_cannot_be_pooled_are_left_out_and_named(row):
    row = row.replace(outcome="Self-harm")
    rows = [
        row,
        row.replace(study="Made up", provenance="illustrative"),
        row.replace(study="Empty", events_exp=0, events_con=0),
        row.replace(study="Thoughts", outcome="Severe ideation"),
        shbmeta.examples()["Wood design"].replace(study="Odd", baseline_value=1, provenance=None),
    ]
    effects = shbmeta.fit(rows, replicates=100)
    always = {"Made up (illustrative)": "illustrative numbers", "Odd": "no solution"}
    always |= {"Empty": "no events in either arm"}
    apart = always | {"Thoughts": "ideation is pooled apart"}
    assert reasons(pool(effects)) == reasons(pool(effects, "log_rr")) == apart
    assert reasons(pool(effects, family="both")) == always
    assert list(pool(effects, family="ideation").rows["label"]) == ["Thoughts"]
    assert all(name in repr(pool(effects)) for name in apart)


def test_illustrative_rows_alone_cannot_be_pooled():
    with pytest.raises(InputError, match="illustrative numbers: Ougrin design"):
        pool(shbmeta.fit(shbmeta.examples()[:2], replicates=20))


@pytest.mark.parametrize("model", ["fixed", "random"])
def test_one_trial_is_its_own_result(row, model):
    effects = shbmeta.fit(row, replicates=100)
    result = pool(effects, model=model)
    assert list(result.table.iloc[0, :2]) == pytest.approx(list(effects.at()[["d", "se_d"]]))
    assert result.egger is None and result.leave_one_out.empty and result.tau2 == result.i2 == 0
    assert "Egger's test is skipped" in repr(result)


def test_two_trials_have_the_closed_form_tau2():
    result = regress([0.1, 0.9], [0.04, 0.09], model="random")
    assert result.tau2 == pytest.approx((0.8**2 - 0.04 - 0.09) / 2)


def test_agreeing_trials_have_no_tau2_and_knapp_hartung_is_not_narrower():
    y, v = [0.30, 0.31, 0.29, 0.30], [0.04, 0.05, 0.03, 0.06]
    fixed, random = regress(y, v), regress(y, v, model="random")
    assert random.tau2 == 0 and random.table.equals(fixed.table)
    wider = regress(y, v, model="random", knapp_hartung=True).table.iloc[0]
    assert wider["ci_high"] > fixed.table["ci_high"].iloc[0]
    assert wider["se"] == pytest.approx(fixed.table["se"].iloc[0])


def test_leaving_out_a_trial_leaves_out_all_its_arms(effects):
    table = effects.table
    without = pool(effects).leave_one_out.set_index("without")["estimate"]
    rest = pool(table[table["study"] != "Wasserman 2015"])
    assert len(without) == 17
    assert without["Wasserman 2015"] == pytest.approx(rest.table["estimate"].iloc[0])


def test_sensitivity_covers_each_r_with_and_without_the_unattainable(effects):
    table = shbmeta.sensitivity(effects)
    assert list(table["rows"]) == [19, 19, 19, 16, 19, 14]
    last = pool(effects, r=0.5, unattainable=False)
    assert table["estimate"].iloc[-1] == last.table["estimate"].iloc[0]


def test_sensitivity_takes_the_options_that_it_would_otherwise_vary(effects):
    whole = shbmeta.sensitivity(effects)
    at_one_r = shbmeta.sensitivity(effects, r=0.3)
    assert at_one_r.equals(whole[whole["r"] == 0.3].reset_index(drop=True))
    reaching = shbmeta.sensitivity(effects, unattainable=False)
    assert reaching.equals(whole[whole["unattainable"] == "left out"].reset_index(drop=True))
    for options in ({"r": 0.2}, {"unattainable": False, "model": "mixed"}):
        with pytest.raises(InputError, match="Choose one as r|model: 'mixed'"):
            shbmeta.sensitivity(effects, **options)


def test_a_row_without_its_moderator_is_named(effects):
    table = effects.table
    table["year"] = np.where(table["study"] == "Huey 2004", np.nan, table["input_row"])
    assert reasons(pool(table, moderators=["year"]))["Huey 2004"] == "no value of year"


@pytest.mark.parametrize(
    "options, message",
    [
        ({"moderators": ["seting"]}, "Did you mean 'setting'"),
        ({"moderators": ["seed"]}, "constant"),
        ({"moderators": ["study", "setting"]}, "cannot separate"),
        ({"measure": "rr"}, "Use 'd' or 'log_rr'"),
        ({"model": "mixed"}, "Use 'fixed' or 'random'"),
        ({"knapp_hartung": True}, "for random effects"),
        ({"r": 0.2}, "the fit was made at 0.1, 0.3 and 0.5"),
    ],
)
def test_options_that_cannot_work(effects, options, message):
    with pytest.raises(InputError, match=message):
        pool(effects, **options)


@pytest.mark.parametrize(
    "y, v, message",
    [
        ([1, 2], [1], "differ in length"),
        ([1, np.nan], [1, 1], "missing"),
        ([1, 2], [1, 0], "not all positive"),
        ([1, 2], [[1, 2], [2, 1]], "positive definite"),
        ([1, 2], [[1, 0.5], [0, 1]], "not symmetric"),
    ],
)
def test_arrays_that_cannot_work(y, v, message):
    with pytest.raises(InputError, match=message):
        regress(y, v)


def trials_of(counts, **columns):
    """Made-up trials of one year, from (events_exp, n_exp, events_con, n_con) for each."""
    table = pd.DataFrame(counts, columns=["events_exp", "n_exp", "events_con", "n_con"])
    names = ["Alder", "Birch", "Cedar", "Dogwood", "Elm", "Fir"][: len(table)]
    return table.assign(**{"study": names, "outcome": "attempt", "followup": "1 year", **columns})


SIX = [
    (10, 100, 40, 101),
    (14, 120, 50, 118),
    (20, 90, 30, 93),
    (25, 110, 33, 104),
    (30, 95, 28, 97),
    (35, 105, 30, 99),
]
DOSES = ["low", "low", "mid", "mid", "high", "high"]


@pytest.fixture(scope="module")
def six():
    return shbmeta.fit(trials_of(SIX, dose=DOSES, sessions=[2, 4, 6, 9, 12, 13]), replicates=100)


def lines_shown(result):
    summary = result.summary()
    return {cells[0]: dict(zip(summary.headings, cells, strict=True)) for cells in summary.rows}


@pytest.mark.parametrize("method", ["gls", "likelihood"])
def test_a_relative_risk_is_shown_as_a_ratio_and_tabled_as_a_log(six, method):
    result = pool(six, "log_rr", "random", method=method)
    estimate, low, high = np.exp(result.table.iloc[0][["estimate", "ci_low", "ci_high"]])
    assert 0.4 < estimate < 0.8
    line = lines_shown(result)["Pooled"]
    assert (line["Relative risk"], line["95% interval"]) == (figure(estimate), span(low, high))
    assert f"for a new trial: {span(*np.exp(result.prediction))}." in repr(result)
    assert "Relative risk" in result.refit("fixed").summary().headings
    assert "Relative risk" not in pool(six, "d").summary().headings


def test_a_moderator_is_shown_as_a_ratio_of_ratios(six):
    result = pool(six, "log_rr", moderators="dose", method="likelihood")
    high, low = (65 / 200) / (58 / 196), (24 / 220) / (90 / 219)  # the crude ratios
    lines = lines_shown(result)
    assert float(lines["Reference"]["Ratio"]) == pytest.approx(high, rel=0.02)
    assert float(lines["dose: low"]["Ratio"]) == pytest.approx(low / high, rel=0.02)
    assert "Reference is the result where dose is high." in repr(result)


def test_warnings_stand_above_the_table_and_only_there(effects):
    result = pool(effects, "log_rr")
    summary = result.summary()
    assert summary.warnings == result.warnings != ()
    assert not set(summary.warnings) & set(summary.notes)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gls", "likelihood"])
@pytest.mark.parametrize(
    "empty, hidden, warning",
    [
        (["mid"], ["dose: mid"], "Where dose is mid, the trials cannot be compared, since no"),
        (["high"], ["dose: low", "dose: mid"], "Where dose is high, the trials cannot be"),
        (DOSES, ["dose: low", "dose: mid"], "Where dose is high or low or mid, the trials cannot"),
    ],
)
def test_a_level_with_no_intervention_events_is_not_compared(method, empty, hidden, warning):
    table = trials_of(SIX, dose=DOSES)
    table.loc[table["dose"].isin(empty), "events_exp"] = 0
    result = pool(shbmeta.fit(table, replicates=30), "log_rr", moderators="dose", method=method)
    lines = lines_shown(result)
    assert [term for term in lines if lines[term]["Ratio"] == "cannot be compared"] == hidden
    assert all(line["Ratio"] and line["95% interval"] != "0 to inf" for line in lines.values())
    assert result.warnings[0].startswith(warning) and "Moderators:" not in repr(result)


@pytest.mark.parametrize("kind", [pd.Index, pd.Series, np.array, tuple, iter])
def test_moderators_may_be_any_list(six, kind):
    expected = pool(six, moderators=["dose", "sessions"]).table
    assert pool(six, moderators=kind(["dose", "sessions"])).table.equals(expected)


def test_the_first_of_some_ordered_categories_is_the_reference():
    doses = pd.Categorical(DOSES, ["none", "low", "mid", "high"], ordered=True)
    effects = shbmeta.fit(trials_of(SIX, dose=doses), replicates=0)
    assert effects.table["dose"].dtype == doses.dtype
    result = pool(effects, "log_rr", moderators=["dose"], method="likelihood")
    assert list(result.table.index) == ["intercept", "dose: mid", "dose: high"]
    assert np.exp(result.table["estimate"].iloc[0]) == pytest.approx(24 / 220 * 219 / 90, rel=0.02)


@pytest.mark.parametrize("method", ["gls", "likelihood"])
@pytest.mark.parametrize("moderator", ["dose", "sessions"])
def test_a_table_of_nullable_types_pools_alike(six, method, moderator):
    table = six.table
    table.loc[0, moderator] = np.nan
    plain, nullable = (
        pool(given, "log_rr", moderators=[moderator], method=method)
        for given in (table, table.convert_dtypes())
    )
    assert repr(nullable) == repr(plain)
    assert reasons(nullable) == {"Alder": f"no value of {moderator}"}


@pytest.mark.parametrize("method", ["gls", "likelihood"])
@pytest.mark.parametrize(
    "options, window",
    [({}, "6 months"), ({"horizon": "1 year"}, "1 year"), ({"horizon": "30 months"}, "2 years")],
)
def test_a_horizon_given_to_fit_picks_the_nearest_window(tmp_path, method, options, window):
    counts = [(10, 100, 20, 101), (18, 100, 29, 101), (35, 100, 36, 101)]
    table = trials_of(counts, study="Alder", followup=["6 months", "1 year", "2 years"])
    shbmeta.fit(table, replicates=20, **options).save(tmp_path / "effects.csv")
    result = pool(shbmeta.read_effects(tmp_path / "effects.csv"), "log_rr", method=method)
    assert list(result.rows["followup"]) == [window]


def test_halves_of_a_control_are_different_people_in_two_stages():
    """Then the SE is that of the whole trial, by the textbook formula for a log ratio."""
    halves = [(150, 1000, 100, 500), (151, 1000, 100, 500)]
    table = trials_of(halves, study="Alder", arm=["one", "two"], control_split="yes")
    result = pool(shbmeta.fit(table, replicates=1000), "log_rr")
    textbook = np.sqrt(1 / 301 - 1 / 2000 + 1 / 200 - 1 / 1000)
    assert result.table["se"].iloc[0] == pytest.approx(textbook, rel=0.06)


def test_an_arm_against_two_controls_is_added_up_or_asked_about():
    rows = [(18, 120, 10, 60), (18, 120, 17, 58)]
    table = trials_of(rows, study="Alder", comparator=["usual care", "waiting list"])
    effects = shbmeta.fit(table, replicates=20)
    line = pool(effects, "log_rr", method="likelihood").rows.iloc[0]
    assert list(line[["events_exp", "n_exp", "events_con", "n_con"]]) == [18, 120, 27, 118]
    with pytest.raises(InputError, match="Alder.*27 of 118"):
        pool(effects, "log_rr")


def test_arms_that_were_fitted_apart_are_not_silently_taken_as_independent(row):
    arms = [row.replace(arm="one"), row.replace(arm="two", events_exp=12)]
    apart = [shbmeta.fit(arm, replicates=20).table for arm in arms]
    result = pool(pd.concat([apart[0], apart[1].assign(input_row=2)]))
    assert any("control counts more than once" in warning for warning in result.warnings)
    assert not pool(shbmeta.fit(arms, replicates=20)).warnings


def test_two_scales_are_asked_about_and_one_preference_settles_them():
    table = pd.DataFrame({"scale": ["BSS", "SIQ-JR"], "mean_exp": [11, 24], "mean_con": [13, 30]})
    table = table.assign(study="Alder", outcome="ideation", measure="score", n_exp=50, n_con=52)
    effects = shbmeta.fit(table.assign(sd_exp=7, sd_con=8), replicates=20)
    with pytest.raises(InputError, match="prefer"):
        pool(effects)
    assert list(pool(effects, prefer=["SIQ-JR"]).chosen["scale"]) == ["SIQ-JR"]


def test_deaths_are_a_family_of_their_own():
    table = trials_of([(10, 100, 20, 101), (2, 100, 1, 101)], study="Alder")
    effects = shbmeta.fit(table.assign(outcome=["attempt", "death by suicide"]), replicates=20)
    assert list(effects.table["outcome_family"]) == ["behaviour", "deaths"]
    assert list(pool(effects).rows["outcome"]) == ["attempt"]
    assert list(pool(effects, family="deaths").rows["outcome"]) == ["death by suicide"]


def test_eggers_test_is_displayed_only_with_ten_trials_or_more(six, effects):
    assert pool(six).egger is not None and "Egger" not in repr(pool(six))
    assert "Egger's test: t =" in repr(pool(effects))
