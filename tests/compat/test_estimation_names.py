"""The released helpers of estimation and pooling, called as a program of their day would."""

import numpy as np
import pytest

import shbmeta
from shbmeta.estimation import notes, records
from shbmeta.synthesis import methods, selection


@pytest.fixture
def two_arms(row):
    arms = [row.replace(arm="one", events_exp=0), row.replace(arm="two")]
    return shbmeta.fit([*arms, row.replace(study="B", n_con=90)], replicates=30)


def test_records_are_open_bags_with_their_notes_as_text(two_arms):
    rows = records.records(two_arms.table)
    assert [row.notes for row in rows] == list(two_arms.table["notes"])
    assert (rows[1].n_exp, rows[1].position, rows[1].made_up) == (80, 1, False)
    assert rows[1].log_nr_rr == np.log(rows[1].nr_rr) and rows[0].cov_d.startswith("2=")
    assert [len(group) for group in records.groups(rows, "study")] == [2, 1]
    assert records.covariance_of(rows, "d").toarray() == pytest.approx(two_arms.covariance())
    rows[2].study = "Renamed"
    assert records.labels_of(rows) == ["A, one", "A, two", "Renamed"]


def test_notes_are_yielded_as_text(row):
    empty = row.replace(events_exp=0, criterion="event at enrolment")
    assert next(notes.about_entry(empty, "source")).startswith("criterion read as")
    assert notes.SEPARATOR.join(notes.about_data(empty)) == (
        "baseline assumed the same as control; events_exp of 0 in 80 taken as 0.5"
    )
    (near,) = notes.about_fit(row, {"r_max": 0.31, "unattainable": False}, 0.3)
    assert near == f"{notes.FRAGILE}: r is close to r_max = 0.310"
    assert list(notes.about_replicates(row, 10, 0, 2)) == ["2 of 10 replicates could not reach r"]
    (missed,) = notes.about_intervals({"d": 1, "d_low": 2, "d_high": 3})
    assert missed.startswith(f"{notes.WARNING}the interval excludes the estimate for d,")


def test_the_two_methods_take_records_and_agree_with_pool(two_arms):
    table = two_arms.table
    rows = selection.candidates(table)
    assert list(methods.unusable(rows, "log_rr", "gls")) == []

    v = records.covariance_of(rows, "log_rr")
    data, terms, lines = methods.two_stage(rows, table[[]], "log_rr", v)
    expected = shbmeta.pool(two_arms, "log_rr")
    assert data.fit(terms, "fixed", False).table.equals(expected.table)
    assert [line.estimate for line in lines] == list(table["log_rr"])
    for line, weight in zip(lines, [50, 25, 25], strict=True):
        line.weight = weight
    (sparse,) = methods.cautions(lines, "log_rr", "gls", "fixed")
    assert sparse.startswith("Sparse rows") and "50% of the weight (A)" in sparse

    data, terms, lines = methods.by_likelihood(rows, table[[]])
    expected = shbmeta.pool(two_arms, "log_rr", method="likelihood")
    assert data.fit(terms, "fixed", False).table.equals(expected.table)
    assert [(line.label, line.n_exp) for line in lines] == [("A (2 arms together)", 160), ("B", 80)]


def test_a_record_with_no_events_is_unusable(row):
    table = shbmeta.fit(row.replace(events_exp=0, events_con=0), replicates=0).table
    rows = selection.candidates(table)
    assert list(methods.unusable(rows, "d", "gls")) == [(rows[0], "no events in either arm")]
