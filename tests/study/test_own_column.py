"""A column that has a name of ours, but is the user's own, turns no copy of a study round."""

import pickle

import pytest

import shbmeta
from shbmeta import Study

HEADINGS = "study,outcome,measure,n_exp,mean_exp,sd_exp,n_con,mean_con,sd_con,higher_is_better"
ANSWERS = {"A": "yes", "B": "yes", "C": "unclear"}

# Study A, as the last release pickled it.
RELEASED_PICKLE = (
    b"\x80\x04\x95J\x01\x00\x00\x00\x00\x00\x00\x8c\x14shbmeta.tables.study\x94\x8c\x08_rebuild"
    b"\x94\x93\x94}\x94(\x8c\x05study\x94\x8c\x01A\x94\x8c\x07outcome\x94\x8c\x03SIQ\x94\x8c\x07"
    b"measure\x94\x8c\x05score\x94\x8c\x05n_exp\x94K2\x8c\x05n_con\x94K2\x8c\x08mean_exp\x94G@4"
    b"\x00\x00\x00\x00\x00\x00\x8c\x06sd_exp\x94G@$\x00\x00\x00\x00\x00\x00\x8c\x08mean_con\x94G@<"
    b"\x00\x00\x00\x00\x00\x00\x8c\x06sd_con\x94G@$\x00\x00\x00\x00\x00\x00\x8c\tcriterion\x94"
    b"\x8c\x04none\x94\x8c\x08baseline\x94\x8c\x0fsame as control\x94\x8c\x0fbaseline_sample\x94"
    b"\x8c\x08enrolled\x94\x8c\x10higher_is_better\x94\x8c\x15shbmeta.tables._extra\x94\x8c\x08"
    b"UsersOwn\x94\x93\x94\x8c\x03yes\x94\x85\x94\x81\x94u\x85\x94R\x94."
)

COPIES = {
    "repr": lambda studies: eval(repr(studies[0]), {"Study": Study}),
    "replace": lambda studies: studies[0].replace(arm="renamed"),
    "pickle": lambda studies: pickle.loads(pickle.dumps(studies[0])),
    "table": lambda studies: shbmeta.read(studies.select(study="A").table)[0],
}


@pytest.fixture
def scores(read):
    lines = [f"{name},SIQ,score,50,20,10,50,28,10,{answer}" for name, answer in ANSWERS.items()]
    return read(HEADINGS, *lines)


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_keeps_its_sign(scores, copy):
    assert scores[0].sign == COPIES[copy](scores).sign == 1


def test_a_saved_table_keeps_its_sign(scores, tmp_path):
    scores.select(study="A").table.to_csv(tmp_path / "a.csv", index=False)
    assert shbmeta.read(tmp_path / "a.csv")[0].sign == 1


def test_studies_with_opposite_signs_are_not_equal(scores):
    turned = scores[0].replace(own_column=None)
    assert turned.sign == -1 and turned != scores[0]


def test_a_released_pickle_keeps_its_sign_in_a_copy():
    loaded = [pickle.loads(RELEASED_PICKLE)]
    assert loaded[0].extra["higher_is_better"] == "yes"
    assert loaded[0].sign == COPIES["repr"](loaded).sign == 1


@pytest.mark.parametrize("heading", ["own_column", "Own column"])
@pytest.mark.parametrize(("last", "sign"), [("unclear", 1), ("no", -1)])
def test_a_column_with_the_name_of_our_mark_is_left_alone(read, heading, last, sign):
    studies = read(
        f"{HEADINGS},{heading}",
        "A,SIQ,score,50,20,10,50,28,10,yes,higher_is_better",
        f"B,SIQ,score,50,20,10,50,28,10,{last},mine",
    )
    for table in (studies, shbmeta.read(studies.table)):
        assert list(table.table[heading]) == ["higher_is_better", "mine"]
        assert table[0].sign == sign
