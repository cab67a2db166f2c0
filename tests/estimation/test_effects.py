"""What fitted effects show, how they are picked, and the file that they are saved in."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, Study
from shbmeta.display import figure
from shbmeta.estimation.notes import NoteCode
from shbmeta.review.reading.read import effect_rows
from tests.paths import DATA


def shown(effects):
    summary = effects.summary()
    return [dict(zip(summary.headings, cells, strict=True)) for cells in summary.rows]


def test_the_table_gives_d_and_the_relative_risk_each_its_own_interval(row):
    effects = shbmeta.fit(row, replicates=100)
    fitted, (line,) = effects.at(), shown(effects)
    for heading, name in (("d (95% interval)", "d"), ("RR (95% interval)", "rr")):
        estimate, low, high = (figure(fitted[name + end]) for end in ("", "_low", "_high"))
        assert line[heading] == f"{estimate} ({low} to {high})"


def test_a_fragile_fit_is_marked():
    study = shbmeta.trials()["Cottrell 2018"]
    r_max = shbmeta.fit(study, replicates=0).at()["r_max"]
    effects = shbmeta.fit(study, [0.5 * r_max, 0.95 * r_max, 1.1 * r_max], replicates=0)
    assert [line["Status"] for line in shown(effects)] == ["ok", "fragile", "r_unattainable"]
    assert "do not rely on its d" in repr(effects)
    beyond = shbmeta.fit(shbmeta.read(DATA / "cases" / "unreachable_iqr.csv")[0], replicates=0)
    assert shown(beyond)[0]["Status"] == "r_from_data, fragile"


def test_a_warning_stands_above_the_table_and_not_among_the_notes(row):
    summary = shbmeta.fit(row.replace(events_exp=0, n_exp=10, events_con=1), replicates=0).summary()
    assert summary.warnings == (
        "A: the half event reversed or erased the direction that the counts show.",
    )
    assert not any("reversed" in note for note in summary.notes)


def test_what_the_reader_assumed_is_shown_with_the_fit_and_the_pool():
    studies = shbmeta.read(DATA / "cases" / "revman5.csv", followup="6 months")
    effects = shbmeta.fit(studies, replicates=20)
    assumed = set(studies.account.assumptions)
    assert assumed and assumed <= set(effects.summary().notes)
    assert assumed <= set(shbmeta.pool(effects).summary().notes)


def test_an_r_that_differs_in_its_last_bit_is_found(row):
    rs = np.arange(0.1, 0.6, 0.1)
    assert rs[2] != 0.3
    effects = shbmeta.fit(row, [*rs, 0.3], replicates=10)
    assert len(effects.table) == 5
    assert effects.at(0.3)["r_hyp"] == effects.at(r_hyp=0.3)["r_hyp"] == rs[2]
    assert shbmeta.pool(effects).r == shbmeta.pool(effects, r=np.float32(0.3)).r == rs[2]
    with pytest.raises(InputError, match="0 rows match"):
        effects.at(0.301)


@pytest.mark.parametrize("kind", [pd.Index, pd.Series, np.array, tuple, iter, pd.array])
def test_r_may_be_any_list(row, kind):
    assert list(shbmeta.fit(row, kind([0.1, 0.3]), replicates=0).table["r_hyp"]) == [0.1, 0.3]


def test_picking_by_a_column_that_does_not_exist_is_refused(row):
    with pytest.raises(InputError, match="'armm' is not a column"):
        shbmeta.fit(row, replicates=0).at(armm="first")


def test_counts_of_a_good_outcome_are_fitted_as_those_of_the_bad_one(row):
    good = row.replace(outcome="Recovered", events_exp=71, events_con=62, higher_is_better="yes")
    turned, direct = (shbmeta.fit(study, replicates=0).at() for study in (good, row))
    for column in ("d", "rr", "shb_events_exp", "shb_events_con"):
        assert turned[column] == direct[column]
    assert "those without the outcome are counted" in turned["notes"]


def test_a_score_on_which_higher_is_better_has_its_sign_turned():
    columns = {"measure": "score", "n_exp": 60, "sd_exp": 9, "n_con": 60, "mean_con": 30}
    arms = [Study("A", arm=f"{m}", mean_exp=m, sd_con=9, **columns) for m in (36, 38)]
    worse = shbmeta.fit(arms, replicates=200)
    better = shbmeta.fit([arm.replace(higher_is_better="yes") for arm in arms], replicates=200)
    assert (better.table["d"] > 0).all()
    for ours, theirs in (("d", "d"), ("d_low", "d_high"), ("d_high", "d_low")):
        assert list(better.table[ours]) == pytest.approx(list(-worse.table[theirs]))
    assert better.covariance() == pytest.approx(worse.covariance())


@pytest.mark.parametrize("name", ["note_codes", "horizon_given", "shb_note_codes"])
def test_a_users_column_named_like_one_of_format_3_stays_theirs(row, tmp_path, name):
    shbmeta.fit(row.replace(events_exp=0, **{name: "fragile"}), replicates=0).save(
        tmp_path / "effects.csv"
    )
    table = shbmeta.read_effects(tmp_path / "effects.csv").table
    (read,) = effect_rows(table)
    assert read.carried == {name: "fragile"}
    assert read.has_note(NoteCode.EMPTY_ARM) and not read.is_fragile and not read.horizon_given


def test_a_spoilt_cell_of_a_table_is_named(row):
    table = shbmeta.fit(row, replicates=10).table.assign(cov_d="two")
    with pytest.raises(InputError, match="'A', column cov_d: 'two' cannot be read"):
        shbmeta.pool(table)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_file_of_format_3_opens_whole_and_pools_as_a_new_fit_does(suffix):
    folder = DATA / "format-3"
    saved = shbmeta.read_effects(folder / f"effects{suffix}")
    assert list(saved.table) == list(pd.read_csv(folder / "effects.csv"))
    options = {"population": "enrolled", "horizon": "1 year"}
    refitted = shbmeta.fit(folder / "effects-input.csv", 0.65, 200, **options)
    for method in ("gls", "likelihood"):
        old, new = (shbmeta.pool(e, "log_rr", method=method) for e in (saved, refitted))
        assert old.table.to_numpy() == pytest.approx(new.table.to_numpy(), rel=1e-4)
        assert list(old.chosen["input_row"]) == [2, 3, 4, 5, 6]

    rows = effect_rows(saved.table)
    assert [row.study for row in rows if row.has_note(NoteCode.EMPTY_ARM)] == ["Made-up B"]
    assert [(row.study, row.events_exp) for row in rows if row.higher_is_better] == [
        ("Made-up D", 9)
    ]
    assert set(saved.table["note_codes"]) == {"first", "second"}  # the user's own column
