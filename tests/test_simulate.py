"""The simulator's own promises. Other tests use it to check the formulas."""

import pytest

from shbmeta import InputError, Parameters, simulate

MODEL = Parameters(alpha=0.8, rate_base=0.6, rate_con=0.5, rate_exp=0.3)


def test_a_row_that_counts_a_good_outcome_is_simulated_as_one(row):
    harm = simulate.trial(row, MODEL)
    good = simulate.trial(row.replace(outcome="Free of self-harm", higher_is_better="yes"), MODEL)
    assert good.events_con == good.n_con - harm.events_con
    assert good.figures == harm.figures


def test_events_that_were_not_simulated_cannot_be_counted():
    people = simulate.children(MODEL, n=10)
    with pytest.raises(InputError, match="longer look_back"):
        people.count("2 years")
