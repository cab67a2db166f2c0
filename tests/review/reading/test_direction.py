"""``higher_is_better`` turns a row exactly once, and never captures a column of the user's."""

import dataclasses
import pickle

import pandas as pd
import pytest

import shbmeta
from tests.paths import DATA

SHEETS = DATA / "sheets"


def turned_counts():
    """``clean.csv``, with one trial counting those who stayed well."""
    table = pd.read_csv(SHEETS / "clean.csv")
    table.loc[1, ["outcome", "events_exp", "events_con"]] = "Stayed well", 51, 48
    return table.assign(higher_is_better=["no", "Yes", None], outcome_family="behaviour")


def turned_scores():
    """``clean_scores.csv``, with one trial's scale running the other way."""
    table = pd.read_csv(SHEETS / "clean_scores.csv")
    table.loc[2, ["mean_exp", "mean_con"]] = 60 - table.loc[2, ["mean_exp", "mean_con"]]
    return table.assign(higher_is_better=[False, False, True])


def estimate(result):
    return result.table["estimate"].iloc[0]


def test_counts_are_turned_once_in_every_analysis():
    clean, turned = shbmeta.read(SHEETS / "clean.csv"), shbmeta.read(turned_counts())
    assert [study.figures for study in turned] == [study.figures for study in clean]
    fits = [shbmeta.fit(studies, replicates=0) for studies in (clean, turned)]
    assert list(fits[1].table["d"]) == list(fits[0].table["d"])
    expected = estimate(shbmeta.mantel_haenszel(clean))
    for source in (turned, fits[1]):
        assert estimate(shbmeta.mantel_haenszel(source)) == pytest.approx(expected)
    assert shbmeta.relative_risk(turned).estimate == shbmeta.relative_risk(clean).estimate
    assert "row 3 (Birch 2017), higher is better" in repr(turned)


def test_scores_are_turned_once_in_every_analysis():
    expected = estimate(shbmeta.hedges_g(SHEETS / "clean_scores.csv"))
    effects = shbmeta.fit(turned_scores(), replicates=0)
    assert (effects.table["d"] > 0).all()
    for source in (turned_scores(), effects):
        assert estimate(shbmeta.hedges_g(source)) == pytest.approx(expected)


@pytest.mark.parametrize("table", [turned_counts(), turned_scores()], ids=["counts", "scores"])
def test_no_round_trip_turns_a_row_again(table, tmp_path):
    studies = shbmeta.read(table)
    shbmeta.check(studies).save(tmp_path / "x.csv")
    for copy in (
        shbmeta.read(studies.table),
        shbmeta.read(pd.DataFrame(studies)),
        shbmeta.read(tmp_path / "x.csv"),
        pickle.loads(pickle.dumps(studies)),
        [study.replace(arm="first") for study in studies],
        [dataclasses.replace(study, arm="first") for study in studies],
    ):
        assert [(s.figures, s.sign) for s in copy] == [(s.figures, s.sign) for s in studies]


def test_the_name_of_a_good_outcome_turns_it():
    free, clean = shbmeta.read(SHEETS / "free_of_harm.csv"), shbmeta.read(SHEETS / "clean.csv")
    assert [study.figures for study in free] == [study.figures for study in clean]
    assert "those without one are counted" in free.account.rows[1].remarks[0]
    assert [study.sign for study in shbmeta.read(SHEETS / "higher_is_better.csv")] == [1, 1, -1]


@pytest.mark.parametrize("cells", [["yes"], ["no", "yes"], ["yes", "no", "unclear"], [1, 0], ["x"]])
def test_a_users_own_column_changes_nothing_in_an_old_table(cells):
    old = pd.read_csv(DATA / "format-1" / "studies.csv")
    own = (cells * len(old))[: len(old)]
    studies = shbmeta.read(old.assign(higher_is_better=own))
    assert [study.extra["higher_is_better"] for study in studies] == own
    expected = [(study.figures, 1) for study in shbmeta.read(old)]
    for copy in (studies, pickle.loads(pickle.dumps(studies)), [s.replace() for s in studies]):
        assert [(study.figures, study.sign) for study in copy] == expected
    column = studies.account.columns[-1]
    assert column.use == "doubtful" and "every filled cell is yes or no" in column.remark


def test_equal_studies_have_one_sign_when_the_column_is_the_users_own(tmp_path):
    table = pd.read_csv(SHEETS / "clean_scores.csv")
    studies = shbmeta.read(table.assign(higher_is_better=["yes", "yes", "unclear"]))
    first = studies.select(study=studies[0].study)
    shbmeta.check(first).save(tmp_path / "x.csv")
    from_repr = eval(repr(first[0]), {"Study": shbmeta.Study})
    assert from_repr == first[0]
    expected = estimate(shbmeta.hedges_g(table[:1]))
    for copy in (first, first.table, [from_repr], tmp_path / "x.csv"):
        assert estimate(shbmeta.hedges_g(copy)) == pytest.approx(expected)


def test_a_study_made_in_python_cannot_call_more_harm_better(row):
    study = row.replace(outcome="attempt", higher_is_better="yes")
    assert study.figures == row.figures and "is not used" in study.warnings[0]


def test_the_third_format_opens_whole():
    studies = shbmeta.read(DATA / "format-3" / "turned-studies.csv")
    assert [study.higher_is_better for study in studies] == [None, True, False, True]
    assert (studies[1].figures["events_exp"], studies[3].sign) == (9, -1)
