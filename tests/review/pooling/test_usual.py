"""The usual analyses. metafor's values are written by tests/data/usual.R."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, Study, plots
from shbmeta.review.pooling.usual import hedges_g, mantel_haenszel
from tests.paths import DATA

SCORES = [(12, 6, 4, 19, 8, 6), (30.5, 14, 60, 29, 17, 45), (8.1, 3.3, 25, 11.4, 2.9, 27)]
SCORES += [(21, 9, 140, 23, 9.5, 150)]


def scored(name, figures, **more):
    names = [f"{x}_{arm}" for arm in ("exp", "con") for x in ("mean", "sd", "n")]
    return Study(name, measure="score", **dict(zip(names, figures, strict=True)), **more)


def fit(rows):
    return shbmeta.fit(rows, replicates=0)


def assert_as_in_metafor(result, case):
    ours = {**result.table.iloc[0], "q": result.q, "i2": result.i2}
    for i, row in enumerate(result.rows.itertuples(), 1):
        ours |= {f"y{i}": row.estimate, f"v{i}": row.se**2, f"weight{i}": row.weight}
    theirs = pd.read_csv(DATA / "usual.csv").query("case == @case")
    assert ours == pytest.approx(dict(zip(theirs["name"], theirs["value"], strict=True)), rel=1e-7)


def test_mantel_haenszel_matches_metafor_with_empty_arms_and_a_shared_control():
    assert_as_in_metafor(mantel_haenszel(fit(DATA / "format-1" / "studies.csv")), "mh")


@pytest.mark.parametrize("case", ["fixed", "random", "knapp-hartung"])
def test_hedges_g_matches_metafor(case):
    effects = fit([scored(f"T{i}", figures) for i, figures in enumerate(SCORES)])
    model = "fixed" if case == "fixed" else "random"
    assert_as_in_metafor(hedges_g(effects, model, case == "knapp-hartung"), case)


def test_arms_that_share_a_control_give_the_g_of_their_people_together():
    rng = np.random.default_rng(0)
    low, high, control = (rng.normal(mean, 4, n) for mean, n in ((20, 9), (26, 31), (27, 25)))

    def arm(people, name=""):
        figures = [f for x in (people, control) for f in (x.mean(), x.std(ddof=1), len(x))]
        return scored("A", figures, arm=name)

    apart = hedges_g(fit([arm(low, "low"), arm(high, "high")]))
    pd.testing.assert_frame_equal(apart.table, hedges_g(fit(arm(np.r_[low, high]))).table)
    assert list(apart.rows["label"]) == ["A (2 arms together)"]


def test_a_design_effect_multiplies_the_variance_and_leaves_the_estimate(row):
    for study, analyse in ((row, mantel_haenszel), (scored("A", SCORES[1]), hedges_g)):
        plain, wide = (
            analyse(fit(s)).table.iloc[0] for s in (study, study.replace(design_effect=4))
        )
        assert [wide["estimate"], wide["se"]] == pytest.approx([plain["estimate"], 2 * plain["se"]])


@pytest.mark.parametrize(
    "case", ["pasted_twice", "total_row", "three_windows", "two_outcomes", "thoughts"]
)
def test_the_rows_are_those_that_pool_chooses(case):
    effects = fit(DATA / "cases" / f"{case}.csv")
    result, clean = mantel_haenszel(effects), mantel_haenszel(fit(DATA / "cases" / "clean.csv"))
    pd.testing.assert_frame_equal(result.table, clean.table)
    assert result.excluded.equals(shbmeta.pool(effects, "log_rr", method="likelihood").excluded)


@pytest.mark.parametrize("source", [pd.DataFrame, fit])
def test_subgroups_keep_the_order_of_their_categories(source):
    doses = ["low", "mid", "high"]
    table = pd.DataFrame({"study": list("ABC"), "events_exp": [9, 12, 15], "n_con": [78, 81, 90]})
    table = table.assign(followup="1 year", n_exp=80, events_con=20)
    table["dose"] = pd.Categorical(doses, doses, ordered=True)
    ax = plots.forest(mantel_haenszel(source(table)), by="dose")
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert [label for label in labels if "dose" in label] == [f"dose: {dose}" for dose in doses]


def test_a_control_that_may_count_twice_gets_a_warning():
    assert "twice" in repr(mantel_haenszel(fit(DATA / "cases" / "lettered_arms.csv")))


@pytest.mark.parametrize("events", [(0, 5), (5, 0), (80, 78)])
def test_counts_that_give_no_variance_are_refused(row, events):
    with pytest.raises(InputError, match="event in both arms"):
        mantel_haenszel(fit(row.replace(events_exp=events[0], events_con=events[1])))


def test_a_file_without_the_counts_says_to_refit():
    with pytest.raises(InputError, match="Refit"):
        mantel_haenszel(shbmeta.read_effects(DATA / "format-1" / "effects.csv"))
