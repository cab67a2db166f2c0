"""The recommended relative risk, as a reviewer calls it and reads it."""

import pickle

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, Study
from tests.paths import DATA

REFERENCE = pd.read_csv(DATA / "relative-risk" / "reference.csv")


def case(name, **options):
    return shbmeta.relative_risk(DATA / "report" / f"{name}.csv", **options)


def trial(name, events_exp, n_exp, events_con, n_con, followup="6 months", **others):
    counts = {"events_exp": events_exp, "n_exp": n_exp, "events_con": events_con, "n_con": n_con}
    return Study(name, followup=followup, **counts, **{"outcome": "self-harm"} | others)


def numbers(result):
    return [result.estimate, result.low, result.high]


THREE = [
    trial("Alder", 8, 80, 20, 78, place="town"),
    trial("Birch", 20, 200, 41, 198, "3 months", place="town"),
    trial("Cedar", 14, 60, 12, 62, "2 years", place="village"),
]


@pytest.fixture(scope="module")
def three():
    return shbmeta.relative_risk(THREE)


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=list(REFERENCE["table"]))
def test_a_brute_force_grid_gives_the_same_answers(row):
    source = shbmeta.trials() if row.table == "shbmeta.trials()" else DATA / row.table
    result = shbmeta.relative_risk(source, row.horizon, row.tau_scale)
    assert len(result.trials) == row.trials
    assert numbers(result) == pytest.approx([row.estimate, row.low, row.high], rel=0.01)
    if row.trials == 1:
        assert result.prediction is None
    else:
        expected = (row.prediction_low, row.prediction_high)
        assert result.prediction == pytest.approx(expected, rel=0.01)


def test_every_kind_of_source_and_order_gives_the_same_numbers(three, tmp_path):
    table = shbmeta.read(THREE).table
    table.to_csv(tmp_path / "trials.csv", index=False)
    for source in (table, table.convert_dtypes(), tmp_path / "trials.csv", THREE[::-1]):
        assert numbers(shbmeta.relative_risk(source)) == pytest.approx(numbers(three), rel=1e-9)
    assert numbers(shbmeta.relative_risk(THREE)) == numbers(three)
    assert numbers(pickle.loads(pickle.dumps(three))) == numbers(three)


def test_swapping_the_arms_inverts_the_ratio(three):
    swapped = [
        trial(one.study, one.events_con, one.n_con, one.events_exp, one.n_exp, one.followup)
        for one in THREE
    ]
    expected = [1 / three.estimate, 1 / three.high, 1 / three.low]
    assert numbers(shbmeta.relative_risk(swapped)) == pytest.approx(expected, rel=1e-3)


def test_a_design_effect_is_a_trial_so_many_times_smaller():
    clustered = shbmeta.relative_risk(
        [trial("Alder", 24, 240, 60, 234, design_effect=3), *THREE[1:]]
    )
    assert numbers(clustered) == pytest.approx(numbers(shbmeta.relative_risk(THREE)), rel=1e-6)
    assert "A design effect allows for clusters in Alder." in clustered.notes


def test_a_design_effect_that_cannot_be_used_is_a_warning():
    result = shbmeta.relative_risk([trial("Alder", 8, 80, 20, 78, design_effect=0.5), *THREE[1:]])
    assert "In Alder, the design_effect '0.5' is not used" in result.warnings[0]


def test_a_shared_control_counts_once(three):
    arms = [trial("Alder", 3, 40, 20, 78, arm="one"), trial("Alder", 5, 40, 20, 78, arm="two")]
    assert numbers(shbmeta.relative_risk(arms + THREE[1:])) == pytest.approx(numbers(three))


def test_a_trial_with_no_events_changes_nothing_and_is_named(three):
    result = shbmeta.relative_risk([*THREE, trial("Dogwood", 0, 50, 0, 50)])
    assert numbers(result) == numbers(three)
    assert "Left out, no events in either arm: Dogwood." in repr(result)


def test_one_trial_with_events_has_no_spread():
    result = shbmeta.relative_risk([THREE[0], trial("Dogwood", 0, 50, 0, 50)])
    assert (result.tau, result.prediction) == (0, None)
    assert result.sentence.startswith("In Alder,") and "pool" not in repr(result)
    assert result.leave_one_out().table.empty and "only one trial" in repr(result.leave_one_out())


def test_each_trials_line_is_the_result_that_it_gets_alone(three):
    for study, line in zip(THREE, three.trials.itertuples(), strict=True):
        alone = numbers(shbmeta.relative_risk(study))
        assert [line.estimate, line.low, line.high] == pytest.approx(alone, rel=1e-3)
        assert (line.events_con, line.followup) == (study.events_con, study.followup)
    assert three.trials["weight"].sum() == pytest.approx(100)


def test_no_conversion_is_every_window_taken_as_the_horizon():
    as_one_year = [study.replace(followup="1 year") for study in THREE]
    plain = shbmeta.relative_risk(THREE, convert=False)
    assert numbers(plain) == pytest.approx(numbers(shbmeta.relative_risk(as_one_year)), rel=1e-4)
    assert "over their own windows" in plain.sentence
    assert plain.absolute().control_risk == pytest.approx(41 / 198)


def test_a_horizon_that_is_given_chooses_the_rows():
    assert set(case("two_windows").trials["followup"]) == {"6 months"}
    at_two_years = case("two_windows", horizon="2 years")
    assert at_two_years.estimate == pytest.approx(1.01, abs=0.02)


def test_leave_one_out_and_the_sensitivity_table_are_new_analyses(three):
    for place, line in enumerate(three.leave_one_out().table.itertuples()):
        rest = shbmeta.relative_risk(THREE[:place] + THREE[place + 1 :])
        assert line.without == THREE[place].study
        assert [line.estimate, line.low, line.high] == pytest.approx(numbers(rest), rel=2e-3)

    table = three.sensitivity().table.set_index("code")[["estimate", "low", "high"]]
    usual = shbmeta.mantel_haenszel(shbmeta.fit(THREE, replicates=0)).table.iloc[0]
    expected = {
        "main": numbers(three),
        "no_conversion": numbers(shbmeta.relative_risk(THREE, convert=False)),
        "prior_scale": numbers(shbmeta.relative_risk(THREE, tau_scale=0.5)),
        "mantel_haenszel": np.exp(usual[["estimate", "ci_low", "ci_high"]]).tolist(),
    }
    for code, ratios in expected.items():
        assert list(table.loc[code]) == pytest.approx(ratios, rel=1e-3)
    alone = table.loc[["steady", "falling", "alike"], "estimate"]
    assert alone.nunique() == 3 and alone.min() < three.estimate < alone.max()


def test_mantel_haenszel_is_left_out_of_the_table_where_it_is_undefined():
    checks = case("nine_against_none").sensitivity()
    assert "mantel_haenszel" not in set(checks.table["code"])
    assert "So it has no line here." in repr(checks)


def test_the_control_risk_is_the_median_of_all_control_arms():
    result = case("control_risk")
    effect = result.absolute()
    assert effect.control_risk == pytest.approx(0.02)
    assert [effect.risk, effect.low, effect.high] == pytest.approx(0.02 * np.array(numbers(result)))
    assert "20 would have an event over 1 year under control (the median of 5" in effect.sentence


def test_the_absolute_effect_adds_up_as_it_is_shown(three):
    sentence = three.absolute(0.2064).sentence
    with_it = round(206.4 * three.estimate)
    assert f"and {with_it} with the intervention. That is {206 - with_it} fewer" in sentence
    assert "0.40 would have an event" in three.absolute(0.0004).sentence


def test_an_absolute_effect_that_cannot_be_given_says_so():
    result = case("nine_against_none")
    assert "Give a control risk of your own" in repr(result.absolute())
    assert result.absolute(0.1).high == 1 and "cut to 1" in repr(result.absolute(0.1))


@pytest.mark.parametrize("risk", [0, 1, 20, -0.1, float("nan"), "20%"])
def test_a_control_risk_must_be_a_proportion(three, risk):
    with pytest.raises(InputError, match="control_risk: .*Write 0.2"):
        three.absolute(risk)


def test_subgroups_are_the_results_of_their_own_trials(three):
    groups = three.subgroups("place")
    town = shbmeta.relative_risk(THREE[:2])
    assert numbers(groups.results["town"]) == pytest.approx(numbers(town), rel=2e-3)
    line = groups.table.loc["village"]
    assert line["ratio"] == pytest.approx(line["estimate"] / town.estimate, rel=0.03)
    assert line["ratio_high"] / line["ratio_low"] > line["high"] / line["low"]


def test_a_control_is_shared_out_between_subgroups():
    groups = case("subgroup_shared_control").subgroups("format")
    for result in groups.results.values():
        assert list(result.trials.iloc[0][["events_con", "n_con"]]) == [14, 59]
    assert "The control arm of Alder 2015 is shared out" in repr(groups)


def test_subgroups_with_no_events_in_the_same_arm_are_not_compared():
    groups = case("moderator_empty_arms").subgroups("setting")
    assert "cannot be compared, since no intervention arm has an event" in groups.sentence
    assert groups.table["ratio"].isna().all()


def test_subgroups_keep_the_order_of_their_categories():
    table = shbmeta.read(THREE).table
    table["place"] = pd.Categorical(table["place"], ["village", "town"], ordered=True)
    table["dose"] = [10, 9, 10]
    result = shbmeta.relative_risk(table)
    assert list(result.subgroups("place").results) == ["village", "town"]
    assert list(result.subgroups("dose").results) == ["9", "10"]


def test_trials_that_no_subgroup_can_use_are_named():
    others = [trial("Dogwood", 0, 50, 0, 50, place="city"), trial("Elm", 4, 50, 6, 50)]
    groups = shbmeta.relative_risk(THREE + others).subgroups("place")
    assert list(groups.results) == ["town", "village"]
    assert "left out: Elm" in groups.warnings[0] and "subgroup city" in groups.warnings[1]


@pytest.mark.parametrize("column, message", [("plaice", "'place'"), ("outcome", "one value")])
def test_a_column_that_makes_no_subgroups_is_refused(three, column, message):
    with pytest.raises(InputError, match=message):
        three.subgroups(column)


def test_the_words_do_not_change_as_a_limit_crosses_one():
    below, above = (shbmeta.relative_risk(shbmeta.trials(), tau_scale=s) for s in (0.3, 0.5))
    assert below.high < 1 < above.high
    assert "0.79 (95% credible interval 0.59 to 0.995)" in below.sentence
    for result in (below, above):
        assert result.sentence.endswith("lower) to almost no difference.")
    checks = below.sensitivity()
    assert "does not survive" in checks.sentence and checks.sentence in repr(checks)
    assert "prior_scale" not in repr(checks) and "0.57 to 1.003" in repr(checks)


def test_what_should_be_read_first_is_a_warning(three):
    assert three.warnings == ()
    assert "Quote the lower limit" in case("nine_against_none").warnings[0]
    assert "Quote the upper limit" in case("none_against_eleven").warnings[0]
    assert "Dogwood 2020, Elm 2021 and Fir 2022" in case("counts_mixed").warnings[0]
    short = shbmeta.relative_risk([*THREE, trial("Week", 60, 150, 75, 150, "1 week")])
    assert "the risks in Week may be above 95%" in short.warnings[0]
    opposed = [trial("Up", 400, 1000, 100, 1000), trial("Down", 100, 1001, 400, 1001)]
    assert "differ more than a prior scale of 0.3" in shbmeta.relative_risk(opposed).warnings[0]


def test_one_made_up_trial_has_a_result_but_is_never_pooled(three):
    made_up = trial("Made up", 1, 50, 30, 50, provenance="illustrative")
    alone = shbmeta.relative_risk(made_up)
    assert alone.illustrative and "illustrative" in alone.sentence
    assert "illustrative" in alone.absolute().sentence
    assert numbers(shbmeta.relative_risk([*THREE, made_up])) == numbers(three)
    with pytest.raises(InputError, match="illustrative"):
        shbmeta.relative_risk([made_up, made_up.replace(study="Another", events_exp=2)])


def test_a_table_of_means_is_sent_to_the_analysis_that_suits_it():
    with pytest.raises(InputError, match="Dogwood 2020.*ratio_of_rates"):
        case("counts_only")


def test_a_users_text_stays_text():
    page = shbmeta.relative_risk(trial("<b>Alder</b>", 8, 80, 20, 78))._repr_html_()
    assert "<b>Alder" not in page and "&lt;b&gt;Alder" in page


@pytest.mark.parametrize(
    "option, value",
    [
        ("horizon", "lifetime"),
        ("horizon", 6),
        ("tau_scale", -1),
        ("tau_scale", float("nan")),
        ("tau_scale", "0.3"),
        ("convert", "no"),
        ("family", "thoughts"),
    ],
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(InputError, match=f"{option}: "):
        shbmeta.relative_risk(THREE, **{option: value})
