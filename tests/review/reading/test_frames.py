"""Study tables that come from pandas, and go back to it."""

import pandas as pd
import pytest

import shbmeta


def plain(**columns):
    figures = {"n_exp": 80, "events_exp": 9, "n_con": 78, "events_con": 16}
    return pd.DataFrame({"study": list("ABC"), "followup": "6 months", **figures, **columns})


def test_nullable_types_read_as_plain_ones():
    trials = shbmeta.trials()
    assert shbmeta.read(trials.table.convert_dtypes()).rows == trials.rows
    table = plain(blind=[True, None, False], dose=[1, None, 3], site=["x", None, "y"])
    studies = shbmeta.read(table.convert_dtypes())
    assert dict(studies[0].extra) == {"blind": "True", "dose": 1, "site": "x"}
    assert set(studies[1].extra.values()) == {None}


def test_studies_make_a_dataframe_that_reads_back():
    trials = shbmeta.trials()
    frame = pd.DataFrame(trials)
    assert list(frame["study"]) == [study.study for study in trials]
    assert shbmeta.read(frame).rows == trials.rows


def test_ordered_categories_keep_their_order():
    kind = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    studies = shbmeta.read(plain(risk=pd.Series(["high", None, "low"], dtype=kind)))
    for copy in (studies, studies.select(study="A"), shbmeta.read(studies, followup="1 year")):
        assert copy.table["risk"].dtype == kind


def test_categories_of_numbers_still_give_a_slope():
    studies = shbmeta.read(plain(dose=pd.Categorical([1, 2, 3])))
    assert [study.extra["dose"] for study in studies] == [1, 2, 3] and not studies.categories


def test_an_index_of_trials_and_two_levels_of_headings():
    assert shbmeta.read(plain().set_index("study")).rows == shbmeta.read(plain()).rows
    headings = [("Unnamed: 0_level_0", "Study"), ("Intervention", "n/N"), ("Control", "n/N")]
    frame = pd.DataFrame([["A", "9/80", "16/78"]], columns=pd.MultiIndex.from_tuples(headings))
    assert shbmeta.read(frame, followup="6 months")[0] == shbmeta.read(plain())[0]


def test_a_studys_further_cells_cannot_be_changed(row):
    with pytest.raises(TypeError):
        row.extra["dose"] = 1
