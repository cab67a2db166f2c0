"""Three properties of the choice of rows, on made-up tables whose true participants are known."""

import random

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import shbmeta
from shbmeta import InputError

SEEDED = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
NAMES = ["Alder 2015", "Birch 2017", "Cedar 2019", "Dogwood 2020"]
OTHER_OUTCOMES = ["Dropout", "Lost to follow-up", "Remission", "Abandono", "住院", "Any admission"]
OTHER_OUTCOMES += ["Death by suicide", "Suicidal ideation", "Self-harm or admission"]


def flat(trials):
    return pd.DataFrame([row for rows in trials for row in rows])


@st.composite
def trial(draw, name, troubled):
    """A trial's rows, and the young people in it. Each arm keeps its size in every report."""
    arms = draw(st.lists(st.integers(70, 140), min_size=1, max_size=3, unique=True))
    controls = draw(st.lists(st.integers(76, 130), min_size=1, max_size=2, unique=True))
    outcomes = draw(st.lists(st.sampled_from(["Attempt", "Self-harm"]), min_size=1, unique=True))
    windows = draw(st.lists(st.sampled_from([3, 6, 9, 24]), min_size=1, max_size=2, unique=True))
    analyses = draw(st.sampled_from([["ITT"], ["ITT", "Completers"]]))
    chance = random.Random(draw(st.integers(0, 1000)))
    reports = [(o, w, a) for o in outcomes for w in windows for a in analyses]

    rows = []
    for outcome, window, analysis in reports:
        lost = 0 if analysis == "ITT" else 7
        exp_events = [chance.randint(1, 20) for _ in arms]
        con_events = [chance.randint(21, 40) for _ in controls]
        for i, n_exp in enumerate(arms):
            for j, n_con in enumerate(controls):
                row = {"study": name, "arm": f"Therapy {i}", "comparator": f"Care {j}"}
                row |= {"outcome": outcome, "followup": f"{window} months", "analysis": analysis}
                row |= {"n_exp": n_exp - lost, "events_exp": exp_events[i]}
                rows.append(row | {"n_con": n_con - lost, "events_con": con_events[j]})
    rows += draw(st.lists(st.sampled_from(rows), max_size=2))  # pasted twice
    if troubled:
        spoilt = [{"arm": None}, {"comparator": None}, {"analysis": None}, {"events_con": 3}]
        spoilt += [{"n_exp": 50}, {"outcome": "NSSI"}, {"study": name.upper()}, {"n_con": 41}]
        for change in draw(st.lists(st.sampled_from(spoilt), max_size=3)):
            rows.append(draw(st.sampled_from(rows)) | change)
    return rows, sum(arms) + sum(controls)


@st.composite
def tables(draw, troubled=False):
    names = NAMES[: draw(st.integers(1, len(NAMES)))]
    trials = [draw(trial(name, troubled)) for name in names]
    return flat(rows for rows, _ in trials), sum(people for _, people in trials)


def answer(table, **options):
    """The pooled figures and each trial's counts, or else the questions."""
    try:
        result = shbmeta.mantel_haenszel(table, **options)
    except InputError as error:
        return error.problems
    counts = result.rows.set_index("study")[["events_exp", "n_exp", "events_con", "n_con"]]
    return result.table.round(10).to_dict(), counts.to_dict()


@pytest.mark.slow
@SEEDED
@given(tables(troubled=True), st.sampled_from([(), ("ITT",)]), st.integers(0, 1000))
def test_shuffling_rows_or_columns_changes_no_result_and_no_question(made, prefer, seed):
    table, _ = made
    shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    assert answer(shuffled, prefer=prefer) == answer(table, prefer=prefer)


@pytest.mark.slow
@SEEDED
@given(tables(), st.sampled_from(OTHER_OUTCOMES), st.sampled_from([*NAMES, "Elm 2021"]))
def test_a_row_of_another_outcome_changes_no_pooled_result(made, outcome, study):
    table, _ = made
    row = dict(table.iloc[0]) | {"study": study, "outcome": outcome, "followup": "6 months"}
    longer = pd.concat([pd.DataFrame([row | {"events_exp": 55}]), table])
    expected = answer(table, prefer="ITT")
    assert isinstance(expected[0], dict)
    assert answer(longer, prefer="ITT") == expected


@pytest.mark.slow
@SEEDED
@given(tables(), st.sampled_from([None, "2 years"]))
def test_nobody_is_counted_twice_or_lost(made, horizon):
    table, people = made
    studies = shbmeta.read(table)
    pooled = shbmeta.mantel_haenszel(studies, prefer="ITT", horizon=horizon).rows
    ledger = shbmeta.check(studies, prefer="ITT", horizon=horizon).table
    rows = ledger[ledger["part"] == "row"]
    used = rows[rows["status"] == "used"]

    assert list(rows["number"]) == list(range(2, len(table) + 2))
    assert pooled["n_exp"].sum() + pooled["n_con"].sum() == people
    assert used["participants"].sum() == pytest.approx(people)
    theirs = table.iloc[used["number"] - 2]
    arms = theirs.drop_duplicates(["study", "arm"])
    controls = theirs.drop_duplicates(["study", "comparator"])
    assert arms["events_exp"].sum() == pooled["events_exp"].sum()
    assert controls["events_con"].sum() == pooled["events_con"].sum()
