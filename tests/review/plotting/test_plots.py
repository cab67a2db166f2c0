"""What a plot tells its reader, read back from the axes."""

import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba

import shbmeta
from shbmeta import InputError, Study, plots
from shbmeta.review.plotting.contents import forest_of, funnel_of
from shbmeta.review.plotting.svg import svg
from tests.paths import DATA

CASES = DATA / "report"
pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def trial(name, events_exp, events_con, **more):
    columns = {"followup": "1 year", "n_exp": 400, "n_con": 500} | more
    return Study(name, events_exp=events_exp, events_con=events_con, **columns)


@pytest.fixture(scope="module")
def halved():
    """Windows equal the horizon, so each RR is the crude one: 0.25, 0.25, 0.5 and 0.5."""
    counts = [("A", 20, 100, "x"), ("B", 30, 150, "x"), ("C", 40, 100, "y"), ("D", 60, 150, "y")]
    return shbmeta.fit([trial(*c[:3], site=c[3]) for c in counts], replicates=200)


def marks(ax, marker):
    return [line for line in ax.lines if line.get_marker() == marker]


def cells(ax):
    """Each line of the table, by its label: the texts level with it, from left to right."""
    ax.figure.canvas.draw()
    texts = sorted(ax.texts, key=lambda text: text.get_window_extent().x0)
    return [
        [label.get_text(), *(text.get_text() for text in texts if text.xy[1] == y)]
        for y, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True)
    ]


def assert_tidy(ax, narrow=False):
    """No two texts overlap, and none leaves the figure or, in a table, enters the plot."""
    ax.figure.canvas.draw()
    texts = [*ax.texts, *ax.get_yticklabels(), *ax.get_xticklabels(), ax.xaxis.label]
    boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in texts]
    page = ax.figure.bbox
    assert [t for t, b in boxes if not (page.contains(*b.min) and page.contains(*b.max))] == []
    assert narrow or [t for t, b in boxes if b.overlaps(ax.bbox)] == []
    assert [(s, t) for (s, a), (t, b) in combinations(boxes, 2) if a.overlaps(b)] == []


def test_the_forest_plot_draws_the_results_own_rows_and_marks_flagged_fits(effects):
    result = shbmeta.pool(effects)
    squares = marks(ax := plots.forest(result), "s")
    assert [line.get_xdata()[0] for line in squares] == list(result.rows["estimate"])
    hollow = [line.get_markerfacecolor() == "white" for line in squares]
    flagged = ["Cottrell 2018", "Donaldson 2005", "King 2018"]
    assert list(result.rows["study"][hollow]) == flagged
    assert "Hollow squares: r not reached." in [text.get_text() for text in ax.texts]
    assert_tidy(ax)


@pytest.mark.parametrize("method", ["gls", "likelihood"])
def test_a_line_reads_as_a_journal_prints_it(halved, method):
    result = shbmeta.pool(halved, "log_rr", method=method)
    lines = cells(ax := plots.forest(result))
    assert lines[0][:6] == ["A", "20", "400", "100", "500", "1 year"]
    found = np.array([re.findall(r"\d\.\d\d", line[6]) for line in lines[:4]], float)
    assert list(found[:, 0]) == [0.25, 0.25, 0.5, 0.5]
    assert found[:, 1:] == pytest.approx(np.exp(result.rows[["ci_low", "ci_high"]]), abs=0.005)
    weights = [float(line[7].rstrip("%")) for line in lines[:4]]
    assert weights == pytest.approx(list(result.rows["weight"]), abs=0.05)
    total = np.exp(result.table.iloc[0][["estimate", "ci_low", "ci_high"]])
    assert lines[4] == ["Pooled, fixed effects", "{:.2f} ({:.2f} to {:.2f})".format(*total)]
    corners = np.exp(ax.patches[0].get_xy()[:3, 0])
    assert corners == pytest.approx(list(total[["ci_low", "estimate", "ci_high"]]))
    at = {text.get_text(): text.get_window_extent() for text in ax.texts}
    assert at["Intervention"].x1 == pytest.approx(at["400"].x1, abs=1)
    assert at["Control"].x1 == pytest.approx(at["500"].x1, abs=1)


@pytest.mark.parametrize("measure", ["d", "log_rr", "log_nr_rr"])
def test_trials_that_plainly_help_lie_on_the_side_that_favours_the_intervention(halved, measure):
    ax = plots.forest(shbmeta.pool(halved, measure))
    assert_tidy(ax)
    sides = {t.get_text().strip("←→ "): t.get_window_extent().intervalx.mean() for t in ax.texts}
    null = ax.transData.transform((0, 0))[0]
    for square in marks(ax, "s"):
        x = ax.transData.transform(square.get_xydata()[0])[0]
        assert ax.bbox.x0 < x < ax.bbox.x1
        assert (x - null) * (sides["Favours intervention"] - null) > 0
        assert (x - null) * (sides["Favours control"] - null) < 0
    assert ("positive is benefit" if measure == "d" else "below 1 is benefit") in ax.get_xlabel()


@pytest.mark.parametrize("limits", [None, (-0.5, 0.3), (-3, 1), (-5, 4), (-12, 12)])
def test_ticks_are_relative_risks_and_limits_are_on_the_scale_pooled(halved, limits):
    ax = plots.forest(shbmeta.pool(halved, "log_rr"), limits=limits)
    assert_tidy(ax)
    ticks = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert len(ticks) > 2 and 1 in ticks and np.log(ticks) == pytest.approx(ax.get_xticks())
    assert ax.get_xlim() == limits or 0.1 < np.exp(ax.get_xlim()[0]) < 0.2


def test_an_interval_past_the_axis_gets_an_arrow(effects):
    result = shbmeta.pool(effects)
    ax = plots.forest(result, limits=(-0.3, 0.6))
    assert len(marks(ax, "<")) == (result.rows["ci_low"] < -0.3).sum() > 0
    assert len(marks(ax, ">")) == (result.rows["ci_high"] > 0.6).sum() > 0


def test_scores_show_their_means_and_sds(effects):
    ax = plots.forest(shbmeta.pool(effects, family="ideation"))
    assert cells(ax)[0][1:6] == ["42.6 (46.7)", "13", "56.3 (43.3)", "17", "22 weeks"]
    assert_tidy(ax)


@pytest.mark.parametrize("method", ["gls", "likelihood"])
def test_subgroups_have_their_own_trials_and_subtotals(halved, method):
    result = shbmeta.pool(halved, "log_rr", method=method)
    lines = cells(ax := plots.forest(result, by="site"))
    assert [line[0][:8] for line in lines] == [
        *("site: x", "A", "B", "Subtotal", "site: y", "C", "D", "Subtotal", "Pooled, ")
    ]
    assert [lines[3][1][:4], lines[7][1][:4]] == ["0.25", "0.50"]
    assert float(lines[3][2][:-1]) == pytest.approx(result.rows["weight"][:2].sum(), abs=0.05)
    p = shbmeta.pool(halved, "log_rr", moderators=["site"], method=method).p_moderators
    assert p < 0.001 and ax.texts[-1].get_text() == "Difference between subgroups: p < 0.001."
    with pytest.raises(InputError, match="Did you mean 'site'"):
        plots.forest(result, by="sitee")


def test_arms_that_differ_in_the_moderator_part_and_a_blank_is_a_subgroup():
    rows = [trial("A", 20, 100, arm="low", dose=2), trial("A", 40, 100, arm="high", dose=10)]
    effects = shbmeta.fit([*rows, trial("B", 9, 30)], replicates=0)
    lines = cells(plots.forest(shbmeta.pool(effects, "log_rr", method="likelihood"), by="dose"))
    assert [line[:2] for line in lines[:6]] == [
        *(["dose: 2"], ["A, low", "20"], ["dose: 10"], ["A, high", "40"]),
        *(["dose: not given"], ["B", "9"]),
    ]


@pytest.mark.parametrize("counts", [[(0, 6), (5, 0), (4, 8)], [(0, 6), (0, 3)], [(7, 0)]])
def test_empty_arms_are_open_ended_in_every_plot(counts):
    effects = shbmeta.fit([trial(f"T{i}", *c) for i, c in enumerate(counts)], replicates=0)
    result = shbmeta.pool(effects, "log_rr", "random", method="likelihood")
    forest, funnel = plots.forest(result), plots.funnel(result)
    for line, (exp, con) in zip(cells(forest), counts, strict=False):
        assert line[6].startswith("0 (0 to ") == (exp == 0)
        assert line[6].endswith(" to ∞)") == (con == 0)
    for arrow, arm in (("<", 0), (">", 1)):
        empty = sum(pair[arm] == 0 for pair in counts)
        assert sum(len(line.get_xdata()) for line in marks(funnel, arrow)) == empty
        assert len(marks(forest, arrow)) >= empty
    assert_tidy(forest)
    assert_tidy(plots.sensitivity(shbmeta.sensitivity(effects, "log_rr", method="likelihood")))


def test_a_file_with_no_counts_has_no_columns_for_them():
    saved = shbmeta.read_effects(DATA / "format-1" / "effects.csv")
    ax = plots.forest(shbmeta.pool(saved, "log_rr"), by="setting")
    assert cells(ax)[1][0] == "Asarnow 2017" and len(cells(ax)[1]) == 3
    assert_tidy(ax)


def test_long_labels_do_not_collide_and_stay_text(row):
    names = [f"$x^$ <b> {'a very long name ' * k}{k}" for k in range(12)]
    names += ["试验" * 30, "Иванова и Петров " * 3, "W" * 90]
    result = shbmeta.pool(shbmeta.fit([row.replace(study=n) for n in names], replicates=20))
    assert_tidy(ax := plots.forest(result))
    assert ax.get_yticklabels()[0].get_text() == "$x^$ <b> 0"
    assert ax.get_yticklabels()[11].get_text().endswith("name 11")


@pytest.mark.slow
def test_eighty_rows_stay_legible_in_a_page_column():
    rows = [trial(f"Author and Other {1940 + i}", 5 + i % 9, 10 + i) for i in range(80)]
    ax = plots.forest(shbmeta.pool(shbmeta.fit(rows, replicates=0), "log_rr", method="likelihood"))
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) == 81 and not any(a.overlaps(b) for a, b in pairwise(boxes))
    assert ax.texts[0].get_fontsize() / 72 * 750 / ax.figure.get_figwidth() > 10  # pixels


def test_the_funnel_has_each_row_once(effects):
    result = shbmeta.pool(effects, "log_rr")
    points = np.vstack([line.get_xydata() for line in marks(plots.funnel(result), "o")])
    assert sorted(points.tolist()) == sorted(result.rows[["estimate", "se"]].to_numpy().tolist())


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_every_plot_draws_on_the_axes_given(effects, layout):
    behaviour, ideation = (shbmeta.pool(effects, family=f) for f in ("behaviour", "ideation"))
    for draw, arguments, squares in [
        (plots.forest, [behaviour], len(behaviour.rows)),
        (plots.funnel, [behaviour], 0),
        (plots.sensitivity, [shbmeta.sensitivity(effects)], 6),
        (plots.behaviour_and_ideation, [behaviour, ideation], len(behaviour.rows) + 2),
    ]:
        _, ax = plt.subplots(layout=layout)
        assert draw(*arguments, ax=ax) is ax
        assert ax.lines and len(marks(ax, "s")) == squares
        if draw is not plots.funnel:
            assert_tidy(ax)


def every_kind_of_result(effects):
    trials = shbmeta.trials()
    return [
        shbmeta.relative_risk(trials),
        shbmeta.mantel_haenszel(trials),
        shbmeta.hedges_g(trials),
        shbmeta.ratio_of_rates(CASES / "rates-studies.csv"),
        shbmeta.pool(effects),
    ]


@pytest.mark.slow
def test_the_narrow_layout_can_be_read_in_a_column_of_360_pixels(effects):
    drawn = [plots.forest(result, narrow=True) for result in every_kind_of_result(effects)]
    drawn.append(plots.forest(shbmeta.pool(effects), by="setting", narrow=True))
    drawn.append(plots.sensitivity(shbmeta.sensitivity(effects), narrow=True))
    for ax in drawn:
        assert_tidy(ax, narrow=True)
        pixels_per_point = 330 / (72 * ax.figure.get_figwidth())  # a page has margins
        sizes = [text.get_fontsize() for text in (*ax.texts, *ax.get_yticklabels())]
        assert min(sizes) * pixels_per_point > 10.5
        squares = [ax.transData.transform(line.get_xydata()[0]) for line in marks(ax, "s")]
        for label in ax.get_yticklabels():
            assert not any(label.get_window_extent().contains(*square) for square in squares)


def test_the_recommended_result_is_drawn_as_ratios():
    result = shbmeta.relative_risk(CASES / "two_trials.csv")
    lines = cells(ax := result.forest())
    assert lines[0][:6] == ["Alder 2015", "8", "80", "19", "78", "6 months"]
    assert lines[2] == ["Pooled", f"{result.estimate:.2f} ({result.low:.2f} to {result.high:.2f})"]
    corners = np.exp(ax.patches[0].get_xy()[:3, 0])
    assert corners == pytest.approx([result.low, result.estimate, result.high])
    assert ax.get_xlabel().startswith("Relative risk over 1 year")
    (dots,) = marks(plots.funnel(result), "o")
    assert np.exp(dots.get_xdata()) == pytest.approx(list(result.trials["estimate"]))
    unconverted = shbmeta.relative_risk(CASES / "two_trials.csv", convert=False)
    assert "over" not in unconverted.forest().get_xlabel()


def by_likelihood(table):
    return shbmeta.pool(shbmeta.fit(table, replicates=0), "log_rr", method="likelihood")


@pytest.mark.parametrize("analyse", [shbmeta.relative_risk, shbmeta.mantel_haenszel, by_likelihood])
def test_a_control_is_shared_out_between_subgroups_and_weighted_once(analyse):
    table = pd.read_csv(CASES / "subgroup_shared_control.csv")
    table.loc[3, "format"] = None
    lines = cells(ax := plots.forest(analyse(table), by="format"))
    assert_tidy(ax)
    headings = [line[0] for line in lines if len(line) == 1]
    assert headings == ["format: family", "format: group", "format: not given"]
    trials = [line for line in lines if len(line) == 8]
    assert [line[3:5] for line in trials if "Alder" in line[0]] == [["14", "59"]] * 2
    assert sum(float(line[4]) for line in trials) == 118 + 62 + 88
    assert sum(float(line[7][:-1]) for line in trials) == pytest.approx(100, abs=0.2)


def test_mantel_haenszel_has_subtotals_and_a_test_between_them(halved):
    lines = cells(ax := plots.forest(shbmeta.mantel_haenszel(halved), by="site"))
    assert [line[1][:4] for line in lines if line[0].startswith("Subtotal")] == ["0.25", "0.50"]
    assert ax.texts[-1].get_text() == "Difference between subgroups: p < 0.001."
    with pytest.raises(InputError, match="'site'"):
        plots.forest(shbmeta.mantel_haenszel(halved), by="sitee")


def test_a_subgroup_that_mantel_haenszel_cannot_pool_keeps_its_trials():
    counts = [("A", 0, 5, "x"), ("B", 0, 3, "x"), ("C", 4, 9, "y"), ("D", 6, 9, "y")]
    result = shbmeta.mantel_haenszel([trial(*c[:3], site=c[3]) for c in counts])
    labels = [line[0][:7] for line in cells(plots.forest(result, by="site"))]
    assert labels == ["site: x", "A", "B", "site: y", "C", "D", "Subtota", "Pooled,"]


@pytest.mark.parametrize("analyse", [shbmeta.relative_risk, by_likelihood])
def test_the_axis_shows_the_upper_limit_of_every_trial_with_an_empty_arm(analyse):
    result = analyse(CASES / "all_empty_arms.csv")
    highs = result.rows["ci_high"] if analyse is by_likelihood else np.log(result.trials["high"])
    low, high = plots.forest(result).get_xlim()
    assert low < highs.min() and highs.max() < high


def test_one_wide_interval_among_many_does_not_stretch_the_axis():
    rows = [trial(f"T{i}", 70 + i, 100) for i in range(24)] + [trial("Wide", 1, 1)]
    ax = plots.forest(shbmeta.mantel_haenszel(rows))
    low, high = np.exp(ax.get_xlim())
    assert low > 0.05 and high < 2 and len(marks(ax, ">")) == 1


def test_hollow_squares_follow_a_notes_code_and_not_its_words(effects):
    def hollow(table):
        squares = marks(plots.forest(shbmeta.pool(table, r=0.5)), "s")
        return [square.get_markerfacecolor() == "white" for square in squares]

    table = effects.table
    assert any(hollow(table))
    assert hollow(table.assign(notes="fragile: reworded")) == hollow(table)


def words_in(picture):
    return [text.text for text in ElementTree.fromstring(picture).findall("{*}text")]


@pytest.mark.parametrize("narrow", [False, True])
def test_an_svg_says_all_that_the_figure_says(effects, narrow):
    result = shbmeta.pool(effects, "log_rr")
    ax = plots.forest(result, by="setting", narrow=narrow)
    texts = [*ax.texts, *ax.get_yticklabels(), *ax.get_xticklabels(), ax.xaxis.label]
    drawn = "\n".join(text.get_text() for text in texts).splitlines()
    assert sorted(words_in(svg(forest_of(result, "setting"), narrow))) == sorted(drawn)


def test_a_funnel_in_svg_explains_its_unusual_symbols(effects):
    assert "r not reached" in words_in(svg(funnel_of(shbmeta.pool(effects))))
    result = by_likelihood([trial("A", 0, 6), trial("B", 5, 0), trial("C", 4, 8)])
    assert {"no intervention events", "no control events"} < set(words_in(svg(funnel_of(result))))


@pytest.mark.parametrize("style", ["default", "dark_background"])
@pytest.mark.parametrize("narrow", [False, True])
def test_a_plot_can_be_read_on_the_background_of_the_users_style(effects, style, narrow):
    result = shbmeta.pool(effects)
    with plt.style.context(style):
        ax, funnel = plots.forest(result, narrow=narrow), plots.funnel(result)
    paper = to_rgba(ax.figure.get_facecolor())

    def contrast(colour):
        *light, opacity = to_rgba(colour)
        return opacity * abs(np.mean(light) - np.mean(paper[:3]))

    texts = [*ax.texts, *ax.get_yticklabels(), *ax.get_xticklabels(), ax.xaxis.label]
    assert min(contrast(text.get_color()) for text in texts) > 0.6
    assert contrast(ax.patches[0].get_facecolor()) > 0.6  # the diamond
    assert min(contrast(line.get_color()) for line in (*ax.lines, *funnel.lines)) > 0.3
    assert 0.05 < contrast(funnel.patches[0].get_facecolor()) < 0.2
    assert [to_rgba(square.get_markerfacecolor()) for square in marks(ax, "s")].count(paper) == 3


@pytest.mark.parametrize(
    "arguments, told",
    [({"limits": (1, 1)}, "two ends"), ({"limits": (0, np.inf)}, "two ends"), ({}, "no pooled")],
)
def test_bad_arguments_are_refused(halved, arguments, told):
    with pytest.raises(InputError, match=told):
        plots.forest(shbmeta.pool(halved) if arguments else halved, **arguments)
