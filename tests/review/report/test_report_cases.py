"""Small tables whose report could mislead. Each stands for a kind, and is tested as the page reads.

The files are in ``data/report``. All their numbers and names are made up.
"""

import re

import pandas as pd
import pytest

import shbmeta
from shbmeta.report import write_report
from tests.page import CASES, command, pictures, stated, texts, words

OPENING, CHECKS = "behaviour-recommended-summary", "behaviour-recommended-checks"
KEYS = {"recommended": "recommended", "likelihood": "enrolled", "gls": "rr"}
METHODS = list(KEYS)

pytestmark = pytest.mark.slow


def case(name):
    return pd.read_csv(CASES / f"{name}.csv")


def swapped(table):
    """The same trials with their arms changed over."""
    names = {"n_exp": "n_con", "n_con": "n_exp"}
    return table.rename(columns=names | {"events_exp": "events_con", "events_con": "events_exp"})


def test_two_trials_that_agree_support_a_benefit(tmp_path):
    page = command(tmp_path, CASES / "two_trials.csv")
    assert "The data support a benefit" in words(page, OPENING)
    assert stated(words(page, OPENING))[2] < 0.9 and "compatible" not in words(page)
    assert stated(words(page, CHECKS), "Mantel–Haenszel") == [0.46, 0.30, 0.70]
    assert "the spread between them rests mostly on the prior" in words(page)


@pytest.mark.parametrize(
    "name, sign, events",
    [
        ("nine_against_none", "harm", "9 with the intervention, and 0 under control"),
        ("none_against_eleven", "benefit", "0 with the intervention, and 11 under control"),
    ],
)
def test_events_that_all_fall_on_one_side_show_their_sign(tmp_path, name, sign, events):
    page = command(tmp_path, CASES / f"{name}.csv")
    opening = words(page, OPENING)
    assert f"The data support a {sign}" in opening and events in opening
    assert "rest mostly on the prior" in opening and events in words(page, "methods")
    assert not re.search(r"∞|\b(nan|inf)\b", words(page, folds=False))


@pytest.mark.parametrize("method", METHODS)
def test_a_horizon_takes_the_rows_observed_nearest_to_it(tmp_path, method):
    options = ["--horizon=2 years", f"--method={method}", "--replicates=50", "--r=0.3"]
    page = command(tmp_path, CASES / "two_windows.csv", *options)
    lead = f"behaviour-{KEYS[method]}"
    assert stated(words(page, f"{lead}-summary"))[0] == pytest.approx(1.01, abs=0.02)
    assert stated(words(page, f"{lead}-checks"), "Mantel–Haenszel") == [1.01, 0.83, 1.22]
    assert "6 months" not in texts(pictures(page)[0])
    assert "we used that nearest 2 years" in words(page, "methods")
    assert "Alder 2015 (row 2)" in words(page, "left-out")


def test_a_horizon_of_one_year_is_given_too(tmp_path):
    table = case("two_windows").replace("2 years", "1 year")
    assert stated(words(command(tmp_path, table), OPENING))[0] < 0.6
    assert stated(words(command(tmp_path, table, "--horizon=1 year"), OPENING))[0] > 0.95


@pytest.mark.parametrize("method", METHODS)
def test_counts_alone_lead_with_the_ratio_of_rates(tmp_path, method):
    page = command(tmp_path, CASES / "counts_only.csv", f"--method={method}")
    assert re.search('<section id="(.*?)"', page)[1] == "behaviour-rates"
    opening = words(page, "behaviour-rates-summary")
    assert "Ratio of rates 0.50" in opening and "There is no SD of the counts" in opening
    ratios = [text[:4] for text in texts(pictures(page)[0]) if " to " in text]
    assert ratios[:3] == ["0.49", "0.51", "0.49"]
    assert "relative risk" not in words(page, folds=False).lower()


def test_counts_stand_beside_a_headline_that_lacks_them(tmp_path):
    page = command(tmp_path, CASES / "counts_mixed.csv")
    opening = words(page, OPENING)
    assert "2 trials with 209 participants" in opening
    assert "in 3 trials with 478 participants, the ratio of rates was 0.50" in opening
    assert "5 rows: 5 used" in words(page, "rows")


@pytest.mark.parametrize("method", METHODS)
def test_the_median_control_risk_counts_trials_with_no_events(tmp_path, method):
    page = command(tmp_path, CASES / "control_risk.csv", f"--method={method}", "--replicates=50")
    opening = words(page, f"behaviour-{KEYS[method]}-summary")
    assert " 20 would have an event over 1 year under control (the median of 5 control" in opening
    assert "no events in Dogwood 2020 and Elm 2021" in opening


def test_a_trial_with_no_attempts_does_not_give_its_self_harm_instead(tmp_path):
    page = command(tmp_path, CASES / "no_attempts.csv")
    assert stated(words(page, CHECKS), "Mantel–Haenszel") == [0.90, 0.41, 1.99]
    assert words(page, OPENING).startswith("Suicide attempts Relative risk")
    assert "There were no events in Cedar 2019" in words(page, OPENING)


def test_the_most_recent_episode_lets_in_no_later_one(tmp_path):
    page = command(tmp_path, CASES / "most_recent.csv", "--r=0.3")
    assert "Alder 2015 exact at r = 0.30 0.158" in words(page, "effects")
    assert "no events in the past" in words(page, "two-stage-assumptions")


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_control_that_serves_two_subgroups_is_shared_out(tmp_path, method):
    table = CASES / "subgroup_shared_control.csv"
    page = command(tmp_path, table, "--moderators", "format", f"--method={method}")
    plot = next(texts(picture) for picture in pictures(page) if "format: group" in picture)
    assert plot.count("59") == 2 and "118" not in plot
    assert "The control arm of Alder 2015 is shared out between subgroups." in plot


def test_two_stage_pooling_says_that_it_repeats_a_control(tmp_path):
    table = CASES / "subgroup_shared_control.csv"
    page = command(tmp_path, table, "--moderators", "format", "--method=gls", "--replicates=50")
    plot = next(texts(picture) for picture in pictures(page) if "format: group" in picture)
    assert "repeated on several lines of Alder 2015" in " ".join(plot)


@pytest.mark.parametrize("method", METHODS)
def test_one_trial_has_one_interval_for_each_estimate_and_no_talk_of_pooling(tmp_path, method):
    options = [f"--method={method}", "--replicates=200", "--model=random", "--r=0.3"]
    page = command(tmp_path, CASES / "one_trial.csv", *options)
    assert not re.search("(?i)pool|random|between trials|heterogen|egger", words(page))
    assert not pictures(page)
    if method == "gls":
        in_its_table = stated(words(page, "effects"), "0.510")
        opening = stated(words(page, "behaviour-rr-summary"))
        assert opening == pytest.approx(in_its_table, abs=0.0051)


@pytest.mark.parametrize("change", [lambda table: table, swapped])
@pytest.mark.parametrize("method", METHODS)
def test_subgroups_with_no_events_on_one_side_cannot_be_compared(tmp_path, method, change):
    table = change(case("moderator_empty_arms"))
    options = ["--moderators", "setting", f"--method={method}", "--replicates=50", "--r=0.3"]
    page = command(tmp_path, table, *options)
    said = words(page, f"behaviour-{KEYS[method]}-moderators")
    side = "control" if change is swapped else "intervention"
    assert f"cannot be compared, since no {side} arm has an event" in said
    assert not re.search(r"\d \(|p = 1", said) and not re.search(r"\b(nan|inf)\b", words(page))


@pytest.mark.parametrize("change", [lambda table: table, swapped])
@pytest.mark.parametrize("method", METHODS[:2])
def test_the_axis_shows_a_limit_of_every_interval(tmp_path, method, change):
    page = command(tmp_path, change(case("all_empty_arms")), f"--method={method}")
    picture = pictures(page)[0]
    lines = r'points="([\d.]+),[\d.]+ ([\d.]+),[\d.]+" fill="#(?:222222|0072B2)"'
    level = [(float(low), float(high)) for low, high in re.findall(lines, picture) if low != high]
    *drawn, _rule, (left, right) = level
    assert len(drawn) >= 3
    assert all(left < low < right or left < high < right for low, high in drawn)


def test_saved_effects_keep_their_warnings_beside_the_result_by_likelihood(tmp_path):
    table = case("two_trials").assign(design_effect="several")
    effects = shbmeta.fit(table, replicates=0)
    effects.save(tmp_path / "effects.csv")
    saved = shbmeta.read_effects(tmp_path / "effects.csv")
    write_report(saved, tmp_path / "report.html", method="likelihood")
    opening = words((tmp_path / "report.html").read_text("utf-8"), "behaviour-enrolled-summary")
    warnings = shbmeta.pool(saved, "log_rr", method="likelihood").warnings
    assert warnings and all(warning in opening for warning in warnings)


def test_a_column_that_only_the_effects_have_gets_its_subgroups_by_likelihood(tmp_path):
    table = case("two_trials").assign(followup=["6 months", "1 year"])
    page = command(tmp_path, table, "--method=likelihood", "--moderators", "input_row")
    assert "input_row: 2" in texts(pictures(page)[1])


def test_the_cases_are_read_without_a_question():
    for path in CASES.glob("*.csv"):
        if path.name != "rates.csv":
            assert shbmeta.check(path).ok, path.name
