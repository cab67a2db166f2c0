"""What the report tells its reader, read back from the page that the command writes."""

import base64
import html
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from scipy import stats

import shbmeta
from shbmeta import InputError, Study, compare
from shbmeta.report import write_report, write_up
from shbmeta.review import command as cli
from tests.page import command, pictures, stated, texts, words
from tests.paths import DATA

OPENING, CHECKS = "behaviour-recommended-summary", "behaviour-recommended-checks"


def report(tmp_path, effects, **options):
    write_report(effects, tmp_path / "report.html", **options)
    return (tmp_path / "report.html").read_text("utf-8")


def printed(*values):
    return pytest.approx(list(values), abs=0.0051)


def limits(pooled):
    row = pooled.table.iloc[0][["estimate", "ci_low", "ci_high"]]
    return printed(*(np.exp(row) if pooled.measure.startswith("log") else row))


def trials(events_exp, followup="1 year"):
    """Trials of 400 against 500, with a control risk of 0.2 in their window."""
    sizes = {"followup": followup, "n_exp": 400, "n_con": 500, "events_con": 100}
    return [
        sizes | {"study": name, "events_exp": events, "site": site, "dose": dose}
        for name, events, site, dose in zip("ABCD", events_exp, "xxyy", range(4), strict=True)
    ]


def scores(means, sizes=None):
    rows = []
    for place, (mean, n) in enumerate(zip(means, sizes or [200] * len(means), strict=True)):
        arms = {
            "n_exp": n,
            "mean_exp": mean,
            "sd_exp": 10,
            "n_con": n,
            "mean_con": 25,
            "sd_con": 10,
        }
        rows.append(arms | {"study": f"S{place}", "outcome": "ideation", "measure": "score"})
    return rows


HALVED, VARIED = trials([40] * 4), trials([16, 24, 72, 88])


@pytest.fixture(scope="module")
def shipped(effects, tmp_path_factory):
    return report(tmp_path_factory.mktemp("shipped"), effects)


# The result that leads


@pytest.mark.parametrize(
    "events, ratio, treated, change, side",
    [(40, 0.5, 100, "100 fewer", "benefit"), (160, 2.0, 400, "200 more", "harm")],
)
def test_the_opening_says_what_the_counts_say(tmp_path, events, ratio, treated, change, side):
    page = command(tmp_path, trials([events] * 4))
    opening = words(page, OPENING)
    assert f"Relative risk over 1 year {ratio:.2f} (95% credible interval" in opening
    assert "4 trials with 3,600 participants" in opening
    assert f"The data support a {side}," in opening and f"{change} per 1,000" in opening
    assert "Of 1,000 people, 200 would have an event" in opening
    assert f"and {treated} with the intervention" in opening
    se = np.sqrt((1 / events - 1 / 400 + 1 / 100 - 1 / 500) / 4)
    by_hand = ratio * np.exp(1.96 * se * np.array([0, -1, 1]))
    assert stated(words(page, CHECKS), "Mantel–Haenszel") == printed(*by_hand)
    assert "nothing is converted" in words(page) and "first conversion" not in words(page)


@pytest.mark.slow
def test_a_result_near_no_effect_is_given_as_a_range(tmp_path):
    opening = words(command(tmp_path, trials([76] * 4)), OPENING)
    assert re.search(r"anything from a benefit \(a risk \d+% lower\) to a harm", opening)


@pytest.mark.slow
def test_no_difference_is_not_called_fewer(tmp_path):
    page = command(tmp_path, trials([80] * 4))
    assert "no difference per 1,000" in words(page, OPENING)
    assert not re.search(r"\b0 (fewer|more)", words(page))


def test_the_shipped_trials_lead_with_the_recommended_result(shipped):
    result = shbmeta.relative_risk(shbmeta.trials())
    opening = words(shipped, OPENING)
    assert "0.79 (95% credible interval 0.59 to 0.995)" in opening
    assert "17 trials with 18,042 participants" in opening
    assert "from a benefit (a risk 41% lower) to almost no difference" in opening
    effect = result.absolute()
    control, treated = round(1000 * effect.control_risk), round(1000 * effect.risk)
    assert (
        f"{control - treated} fewer per 1,000" in opening and f"people, {control} would" in opening
    )
    checks = words(shipped, CHECKS)
    assert stated(checks, "With a prior scale of 0.5")[2] == 1.003
    unconverted = shbmeta.relative_risk(shbmeta.trials(), convert=False)
    assert stated(checks, "With no conversion")[0] == pytest.approx(unconverted.estimate, abs=0.005)
    assert re.search("does not survive with .*a prior scale of 0.5", checks)


def test_the_shipped_trials_report_is_short_and_for_a_reader(shipped):
    visible = words(shipped, folds=False)
    assert len(visible.split()) <= 1200
    assert not re.search("favours|significan|compatible|Neyman|Cohen", visible)
    assert visible.count("Metapsy") == words(shipped, OPENING).count("Metapsy") > 0
    assert not re.search(r"(?i)intercept|\bnan\b|\b[a-z]+_[a-z]+\b", words(shipped, "two-stage"))
    assert "Cottrell 2018 carries most of the weight" in words(shipped, "behaviour-d")
    notes = words(shipped, "two-stage-assumptions")
    assert notes.count("The baseline was assumed to be the same") == 1
    for wanted in ("Hazell 2009: 0.023 a year", "count of 0 in 20 taken as 0.5", "no events ever"):
        assert wanted in notes
    assert "reconstructed from published summaries Asarnow 2017" in visible
    links = re.findall('(?:src|srcset|href)="([^"]*)', shipped)
    assert all(link.startswith(("data:", "#")) for link in links)


def test_every_forest_plot_has_a_layout_that_fits_a_phone(shipped):
    narrow = [
        base64.b64decode(data).decode() for data in re.findall('srcset="[^,]+,([^"]+)', shipped)
    ]
    assert len(narrow) == len(pictures(shipped)) - 1  # all but the funnel
    for picture in narrow:
        width, size = map(float, re.search(r'width="(.*?)".*font-size="(.*?)"', picture).groups())
        assert size * 328 / width > 10.5  # pixels, within the margins of a screen of 360


@pytest.mark.slow
def test_the_control_risk_can_be_stated(tmp_path):
    page = command(tmp_path, HALVED, "--control-risk=0.05")
    assert "Of 1,000 people, 50 would" in words(page, OPENING) and "25 fewer" in words(
        page, OPENING
    )
    assert "50 per 1,000 25 per 1,000" in words(page, "summary-of-findings")


@pytest.mark.slow
def test_scores_lead_with_hedges_g_and_keep_ellis_d_folded(tmp_path):
    page = command(tmp_path, scores([20, 20]), "--replicates=50", "--r=0.3")
    assert stated(words(page, "ideation-g-summary"))[0] == 0.5
    assert "The data support a benefit" in words(page, "ideation-g-summary")
    assert 0 < stated(words(page, "ideation-d"))[0] < 0.5
    assert "Cohen" not in words(page, folds=False)
    assert "SMD 0.50 better (0.36 better to 0.64 better)" in words(page, "summary-of-findings")


@pytest.mark.slow
def test_deaths_by_suicide_are_apart(tmp_path):
    deaths = [row | {"outcome": "Suicide", "events_exp": 2, "events_con": 1} for row in HALVED]
    rows = deaths + [row | {"outcome": "Self-harm"} for row in HALVED]
    page = command(tmp_path, rows, "--control-risk=0.3")
    assert re.search('<section id="(.*?)"', page)[1] == "behaviour-recommended"
    assert stated(words(page, OPENING))[0] == 0.5
    own = words(page, "deaths-recommended-summary")
    assert own.startswith("Deaths by suicide") and stated(own)[0] > 2
    assert "Of 1,000 people, 2.0 would" in own  # and not the risk that was given for self-harm
    assert "left out of every result but their own" in words(page, "rows")


@pytest.mark.parametrize(
    "more, title",
    [
        ({"outcome": "Dropout"}, "“Dropout”"),
        ({"outcome": "Recovered", "higher_is_better": "yes"}, "Not having “Recovered”"),
        ({"outcome": "Free of self-harm"}, "Self-harm"),
    ],
)
@pytest.mark.slow
def test_the_title_names_what_was_counted(tmp_path, more, title):
    page = command(tmp_path, [row | more for row in HALVED])
    assert words(page, OPENING).startswith(f"{title} Relative risk")


# Diagnostics describe the result that leads


@pytest.mark.slow
def test_leaving_out_a_trial_repeats_the_analysis_that_leads(tmp_path):
    page = command(tmp_path, VARIED + scores([15, 20, 24]), "--model=random")
    rest = shbmeta.relative_risk(pd.DataFrame(VARIED[1:]))
    found = stated(words(page, "behaviour-recommended-without-each"), " A ")
    assert found == printed(rest.estimate, rest.low, rest.high)
    rest = shbmeta.hedges_g(pd.DataFrame(scores([20, 24])), "random")
    assert stated(words(page, "ideation-g-without-each"), "S0") == limits(rest)


@pytest.mark.parametrize("number", [9, 10])
@pytest.mark.slow
def test_small_studies_are_tested_from_ten_trials(tmp_path, number):
    sizes = [20 * (place + 1) for place in range(number)]
    rows = scores([24 - 200 / n + place % 3 for place, n in enumerate(sizes)], sizes)
    said = words(command(tmp_path, rows), "ideation-g-small-studies")
    if number < 10:
        assert "no test is offered" in said and "Egger" not in said
    else:
        own = shbmeta.hedges_g(pd.DataFrame(rows)).rows
        line = stats.linregress(1 / own["se"], own["estimate"] / own["se"])
        p = 2 * stats.t.sf(abs(line.intercept / line.intercept_stderr), number - 2)
        assert 0.001 < p < 0.05 and f"Egger's test gives p = {p:.3f}" in said


def test_the_funnel_has_the_trials_of_the_result_that_leads(shipped):
    own = shbmeta.relative_risk(shbmeta.trials()).trials
    (funnel,) = [picture for picture in pictures(shipped) if "Standard error" in picture]
    across, down = np.array(re.findall(r'cx="(.*?)" cy="(.*?)"', funnel), float).T
    ticks = dict(re.findall(r'<text x="([\d.]+)"[^>]*middle[^>]*>([\d.]+)<', funnel))
    slope, intercept = np.polyfit(
        list(map(float, ticks)), np.log(list(map(float, ticks.values()))), 1
    )
    assert np.exp(intercept + slope * across) == pytest.approx(list(own["estimate"]), rel=0.01)
    assert np.corrcoef(down, own["se"])[0, 1] > 0.9999


def test_the_test_for_counts_regresses_each_trials_chi_on_its_precision(shipped):
    own = shbmeta.relative_risk(shbmeta.trials()).trials
    chis = []
    for row in own.itertuples():
        events = np.array([row.events_exp, row.events_con])
        table = np.array([events, [row.n_exp, row.n_con] - events])
        sign = np.sign(row.events_exp / row.n_exp - row.events_con / row.n_con)
        chis.append(sign * np.sqrt(stats.chi2_contingency(table, correction=False).statistic))
    line = stats.linregress(1 / own["se"], chis)
    p = 2 * stats.t.sf(abs(line.intercept / line.intercept_stderr), len(own) - 2)
    assert f"gives p = {p:.3f}" in words(shipped, "behaviour-recommended-small-studies")


# Options


@pytest.mark.slow
def test_likelihood_can_lead_at_its_main_r(tmp_path):
    rows = trials([40] * 4, followup="2 months")

    def by_likelihood(r):
        effects = shbmeta.fit(pd.DataFrame(rows), r, 0, population="enrolled")
        return limits(shbmeta.pool(effects, "log_rr", "random", method="likelihood"))

    for options, r in (([], 0.65), (["--r=0.2"], 0.2)):
        page = command(tmp_path, rows, "--method=likelihood", *options)
        assert stated(words(page, "behaviour-enrolled-summary")) == by_likelihood(r)
        assert stated(words(page, "behaviour-enrolled-checks"), "r = 0.7") == by_likelihood(0.7)
        assert f"r = {r} between" in words(page, "methods") and "credible" not in words(page)
    page = command(tmp_path, rows, "--r=0.2")
    assert stated(words(page, CHECKS), "With likelihood alone at r = 0.2") == by_likelihood(0.2)


@pytest.mark.slow
def test_in_python_the_default_is_recommended_and_likelihood_can_be_asked_for(tmp_path):
    effects = shbmeta.fit(pd.DataFrame(HALVED), replicates=0)
    assert f'id="{OPENING}"' in report(tmp_path, effects)
    assert 'id="behaviour-enrolled-summary"' in report(tmp_path, effects, method="likelihood")


@pytest.mark.slow
def test_a_method_that_gives_no_result_is_replaced_with_a_warning(tmp_path):
    page = command(tmp_path, HALVED, "--method=gls")
    assert "The method gls gives no result" in words(page, folds=False)
    assert stated(words(page, OPENING))[0] == 0.5


@pytest.mark.slow
def test_a_row_that_only_the_two_stages_cannot_use_is_named_beside_their_result(tmp_path):
    unfit = {"criterion": "0 in 1 year", "baseline": ">=1 in 1 year"}
    unfit |= {"baseline_events": 10, "baseline_n": 900}
    rows = [HALVED[0] | unfit, *HALVED[1:]]
    page = command(tmp_path, rows, "--method=gls", "--replicates=20", "--r=0.3")
    assert "This analysis leaves out A: no solution" in words(page, "behaviour-rr-summary")
    assert "4 trials" in words(command(tmp_path, rows), OPENING)


@pytest.mark.slow
def test_the_model_and_knapp_hartung_are_used(tmp_path):
    effects = shbmeta.fit(pd.DataFrame(VARIED), replicates=100)
    for model, wider in (("fixed", False), ("random", False), ("random", True)):
        page = report(tmp_path, effects, model=model, knapp_hartung=wider, method="gls")
        for where, measure in (("behaviour-d", "d"), ("behaviour-rr-summary", "log_rr")):
            result = shbmeta.pool(effects, measure, model, knapp_hartung=wider)
            assert stated(words(page, where)) == limits(result)
        methods = words(page, "methods")
        assert f"least squares, with {model} effects" in methods
        assert ("Knapp–Hartung" in methods) == wider


@pytest.mark.slow
def test_the_seed_is_used(tmp_path):
    one, two = (
        command(tmp_path, VARIED, f"--seed={seed}", "--replicates=50", "--r=0.3") for seed in (1, 2)
    )
    assert words(one, "effects") != words(two, "effects")
    assert "50 replicates, seed 2" in words(two, "two-stage-methods")


@pytest.mark.slow
def test_an_r_that_differs_in_its_last_bit_is_still_the_main_one(tmp_path):
    effects = shbmeta.fit(pd.DataFrame(HALVED), np.arange(0.1, 0.45, 0.1), replicates=0)
    assert "assumed to be r = 0.3." in words(report(tmp_path, effects), "two-stage-methods")


@pytest.mark.slow
def test_the_horizon_and_population_are_used(tmp_path):
    rows = [r | {"criterion": "event at enrolment"} for r in trials([40] * 4, followup="2 months")]
    options = ["--horizon=2 months", "--population=enrolled", "--replicates=50", "--r=0.65"]
    page = command(tmp_path, rows, *options)
    assert "Relative risk over 2 months 0.50" in words(page, OPENING)
    assert "over 2 months among those enrolled was 0.50" in words(page, "behaviour-rr")
    assert "source population" not in words(page)


@pytest.mark.slow
def test_a_category_gets_a_ratio_and_subgroups_in_its_own_order(tmp_path):
    table = pd.DataFrame(trials([20, 20, 80, 80]))
    table["site"] = pd.Categorical(table["site"], ["y", "x"])
    page = report(tmp_path, shbmeta.fit(table, replicates=0), moderators=pd.Index(["site"]))
    said = words(page, "behaviour-recommended-moderators")
    assert stated(said, "site: x, against y")[0] == pytest.approx(0.25, abs=0.011)
    headings = [text for text in texts(pictures(page)[1]) if text.startswith("site")]
    assert headings == ["site: y", "site: x"]


@pytest.mark.slow
def test_a_number_gets_a_slope_for_every_kind_of_result(tmp_path):
    rated = [row | {"dose": dose} for dose, row in enumerate(scores([25, 23, 21]))]
    page = command(tmp_path, trials([80, 40, 20, 10]) + rated, "--moderators", "dose")
    for lead, slope in (("behaviour-recommended", 0.5), ("ideation-g", 0.2)):
        said = words(page, f"{lead}-moderators")
        assert stated(said, "dose, for each unit more")[0] == pytest.approx(slope, abs=0.002)
    assert "meta-regression on dose, by likelihood" in words(page, "methods")


@pytest.mark.slow
def test_every_row_can_be_kept(tmp_path):
    page = command(tmp_path, DATA / "cases" / "three_windows.csv", "--every-row")
    assert "a participant can count twice" in words(page, "methods") and "left-out" not in page
    assert "participants" not in words(page, OPENING)


# The rows


@pytest.mark.parametrize("name", ["pasted_twice", "three_windows", "two_outcomes"])
@pytest.mark.slow
def test_the_page_has_the_ledger_that_check_prints(tmp_path, name):
    path = DATA / "cases" / f"{name}.csv"
    page = command(tmp_path, path)
    ledger = shbmeta.check(path)
    for line in ledger.summary(every_line=True).rows:
        assert " ".join(" ".join(line).split()) in words(page, "ledger")
    reasons = ledger.table.query("part == 'row' and status == 'left out'")["reason"]
    assert len(reasons) and all(reason in words(page, "left-out") for reason in reasons)


@pytest.mark.slow
def test_advice_on_an_outcome_that_is_not_understood_names_the_column_exactly(tmp_path):
    said = words(command(tmp_path, DATA / "sheets" / "depression.csv"), "rows", folds=False)
    assert "'Depression (BDI-II)'" in said and "outcome_family" in said


def test_rows_that_wait_are_asked_about_and_no_page_is_written(tmp_path):
    effects = shbmeta.fit(DATA / "sheets" / "two_scales.csv", replicates=0)
    with pytest.raises(InputError, match="SIQ-JR"):
        report(tmp_path, effects)
    with pytest.raises(InputError, match="SIQ-JR"):
        write_up(effects.studies)
    assert not list(tmp_path.iterdir())
    page = report(tmp_path, effects, prefer=["SIQ-JR"])
    assert stated(words(page, "ideation-g-summary")) == [0.40, 0.17, 0.63]
    assert "we preferred SIQ-JR" in words(page, "methods")


@pytest.mark.parametrize(
    "change, told",
    [
        ({"provenance": "illustrative"}, "illustrative numbers"),
        ({"events_exp": 0, "events_con": 0}, "nobody in A had an event"),
    ],
)
@pytest.mark.slow
def test_a_table_with_nothing_to_pool_says_why(row, tmp_path, change, told):
    page = report(tmp_path, shbmeta.fit(row.replace(**change), replicates=20))
    assert "No row could be pooled" in words(page) and told in words(page, folds=False)
    assert not pictures(page) and "Summary of findings" not in page


@pytest.mark.slow
def test_effects_saved_by_the_first_release_get_ellis_analysis_and_advice(tmp_path):
    effects = shbmeta.read_effects(DATA / "format-1" / "own-columns-effects.csv")
    page = report(tmp_path, effects, moderators=["method"])
    assert stated(words(page, "behaviour-rr-summary")) == limits(shbmeta.pool(effects, "log_rr"))
    assert "Refit the study table" in words(page) and "nan" not in words(page).split()


@pytest.mark.slow
def test_effects_saved_by_the_second_release_get_the_recommended_result(tmp_path):
    page = report(tmp_path, shbmeta.read_effects(DATA / "format-2" / "effects.xlsx"))
    result = shbmeta.relative_risk(DATA / "format-2" / "studies.csv", "6 months")
    assert stated(words(page, OPENING)) == printed(result.estimate, result.low, result.high)


@pytest.mark.slow
def test_odd_windows_and_empty_arms_all_get_a_report(row, tmp_path):
    rows = []
    for weeks in (0.5, 12, 78):
        for exp, con in ((0, 0), (0, 5), (3, 0), (30, 41), (80, 78)):
            names = {"study": f"{weeks} {exp} {con}", "followup": f"{weeks} weeks"}
            rows.append(row.columns | names | {"events_exp": exp, "events_con": con})
    for method in ("recommended", "likelihood", "gls"):
        page = command(tmp_path, rows, "--r=0.3", "--replicates=50", f"--method={method}")
        assert "no events in either arm 0.5 0 0" in words(page, "left-out")
        assert not re.search(r"\b(nan|inf|None)\b", words(page).replace("None of", ""))


@pytest.mark.slow
def test_labels_stay_text(row, tmp_path):
    names = ["<u>", "$x$", "=1+1", "{{ 7 * 7 }}", "试验"]
    rows = [row.replace(study=n, events_exp=i + 3, site=n[:3]) for i, n in enumerate(names)]
    page = report(tmp_path, shbmeta.fit(rows, replicates=30), moderators=["site"])
    assert "<u>" not in page
    for name in names:
        assert f">{html.escape(name)}<" in page and name in texts(pictures(page)[0])


# For a paper


def test_the_write_up_is_the_pages_own(shipped):
    found = write_up(shbmeta.trials())
    assert words(shipped, "methods").endswith(f"Methods. {found.methods} Results. {found.results}")
    assert found.methods in repr(found) and html.escape(found.results) in found._repr_html_()
    for line in found.table.to_numpy():
        assert " ".join(line) in words(shipped, "summary-of-findings")


def test_the_write_up_prints_to_a_stream_that_lacks_its_letters(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", stream)
    print(write_up(pd.DataFrame(HALVED).assign(outcome="Δ mood")), flush=True)
    assert b"relative risk over 1 year was 0.50" in stream.buffer.getvalue()


def test_the_summary_of_findings_leaves_certainty_to_the_reviewer():
    line = write_up(pd.DataFrame(HALVED)).table.iloc[0]
    result = shbmeta.relative_risk(pd.DataFrame(HALVED))
    treated = f"100 per 1,000 ({200 * result.low:.0f} to {200 * result.high:.0f})"
    assert list(line[1:3]) == ["200 per 1,000", treated]
    assert line["Participants (trials)"] == "3,600 (4 trials)"
    assert line["Certainty of the evidence (GRADE)"] == "For the reviewer to judge"


@pytest.mark.parametrize(
    "change, phrase",
    [
        ({"followup": "3 months"}, "converted"),
        ({"design_effect": 2}, "design effect"),
        ({"events_exp": 0, "events_con": 0}, "no events"),
        ({"study": "B", "arm": "second", "events_exp": 30}, "counted once"),
        ({"study": "B", "followup": "2 years", "events_con": 150}, "nearest six months"),
    ],
)
def test_the_methods_mention_a_step_only_if_it_was_taken(change, phrase):
    assert phrase not in write_up(pd.DataFrame(HALVED)).methods
    rows = [HALVED[0] | change, *HALVED[1:]]
    if "arm" in change:
        rows[1] = rows[1] | {"arm": "first"}
    assert phrase in write_up(pd.DataFrame(rows)).methods


@pytest.mark.parametrize(
    "options, told", [({"horizon": "6"}, "no unit"), ({"control_risk": 20}, "between 0 and 1")]
)
def test_the_write_up_refuses_a_bad_option(options, told):
    with pytest.raises(InputError, match=told):
        write_up(pd.DataFrame(HALVED), **options)


def test_one_trials_passage_has_commas_in_its_thousands():
    sentence = compare.answers(shbmeta.trials()["Aseltine 2007"]).sentence
    assert "61 of 2,039 in the experimental arm and 94 of 2,094 controls" in sentence


# Files


@pytest.mark.parametrize("kind", ["svg", "pdf"])
@pytest.mark.slow
def test_every_figure_is_saved_and_none_is_left_open(tmp_path, kind):
    before = plt.get_fignums()
    page = command(tmp_path, HALVED, f"--figures={tmp_path / 'out'}", f"--figure-format={kind}")
    assert len(list((tmp_path / "out").glob(f"*.{kind}"))) == len(pictures(page)) == 3
    forest = tmp_path / "out" / f"behaviour-recommended-forest.{kind}"
    text = PdfReader(forest).pages[0].extract_text() if kind == "pdf" else forest.read_text("utf-8")
    assert "0.50 ({1:.2f} to {2:.2f})".format(*stated(words(page, OPENING))) in text
    assert plt.get_fignums() == before


@pytest.mark.parametrize("name", ["report.html", "behaviour-recommended-forest.svg"])
@pytest.mark.slow
def test_a_file_that_is_not_ours_is_not_replaced(tmp_path, name):
    effects = shbmeta.fit([Study(**row) for row in HALVED], replicates=0)
    assert report(tmp_path, effects, figures=tmp_path) == report(
        tmp_path, effects, figures=tmp_path
    )
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not an earlier output"):
        report(tmp_path, effects, figures=tmp_path)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    "options, told",
    [
        (["--moderators", "seting"], "Did you mean 'setting'?"),
        (["--knapp-hartung"], "Add --model random"),
        (["--control-risk=10"], "between 0 and 1"),
        (["--horizon=6"], "has no unit"),
        (["--figure-format=pdf"], "Add --figures"),
    ],
)
def test_a_bad_option_is_refused_before_fitting(tmp_path, monkeypatch, capsys, options, told):
    monkeypatch.setattr(cli, "_effects", lambda *_: pytest.fail("it began to fit"))
    assert cli.main(["report", "trials", "-o", str(tmp_path / "r.html"), *options]) == 2
    assert told in capsys.readouterr().err and not list(tmp_path.iterdir())
