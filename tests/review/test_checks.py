"""A subgroup plot pools the same young people as the result that it divides."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import plots

COLUMNS = ["study", "site", "events_exp", "n_exp", "events_con", "n_con"]
OTHERS = [
    ("Birch", "a", 20, 100, 30, 100),
    ("Cedar", "b", 25, 100, 28, 100),
    ("Dogwood", "b", 12, 100, 28, 100),
    ("Elm", "a", 22, 100, 21, 100),
]
SPLIT_CONTROL = pd.DataFrame(
    [("Alder", "a", 10, 100, 20, 60), ("Alder", "a", 14, 100, 20, 60)], columns=COLUMNS
).assign(arm=["group", "family"], control_split="yes")
TWO_CONTROLS = pd.DataFrame(
    [("Alder", "a", 10, 100, 20, 60), ("Alder", "a", 10, 100, 25, 70)], columns=COLUMNS
).assign(arm="group", control=["usual care", "waiting list"])


def fitted(alder):
    table = pd.concat([alder, pd.DataFrame(OTHERS, columns=COLUMNS)], ignore_index=True)
    table = table.assign(followup="1 year", outcome="suicide attempts", measure="proportion")
    return shbmeta.fit(table, 0.3, replicates=200).table


@pytest.mark.parametrize(
    "alder, method",
    [(SPLIT_CONTROL, "gls"), (SPLIT_CONTROL, "likelihood"), (TWO_CONTROLS, "likelihood")],
    ids=["split in two stages", "split by likelihood", "two controls"],
)
def test_subtotals_and_their_test_count_each_young_person_once(alder, method):
    effects = fitted(alder)
    ax = plots.forest(shbmeta.pool(effects, "log_rr", method=method), by="site")
    texts = [text.get_text() for text in (*ax.texts, *ax.get_yticklabels())]
    plt.close(ax.figure)

    alone = shbmeta.pool(effects.query("site == 'a'"), "log_rr", method=method).table.iloc[0]
    estimate, low, high = np.exp(alone[["estimate", "ci_low", "ci_high"]])
    assert f"{estimate:.2f} ({low:.2f} to {high:.2f})" in texts
    p = shbmeta.pool(effects, "log_rr", moderators="site", method=method).p_moderators
    assert f"Difference between subgroups: p = {p:.3f}." in texts


def test_the_usual_analyses_give_arm_sizes_as_floats_and_the_recommended_one_as_integers():
    trials, sizes = shbmeta.trials(), ["n_exp", "n_con"]
    assert all(shbmeta.mantel_haenszel(trials).rows[sizes].dtypes == "float64")
    assert all(shbmeta.hedges_g(trials).rows[sizes].dtypes == "float64")
    assert all(shbmeta.relative_risk(trials).trials[sizes].dtypes == "int64")
