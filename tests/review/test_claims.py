"""How a result is printed, and what is claimed for it."""

import numpy as np
import pytest

from shbmeta.review.intervals import (
    RELATIVE_RISK,
    SCALES,
    Check,
    Interval,
    supported_range,
    survival,
)
from shbmeta.review.intervals import as_printed as printed

ratios = Interval.of_ratios


def test_two_decimals_never_pass_a_small_ratio_off_as_zero():
    values = (-np.inf, -9, 0, np.log(0.256), 900, np.inf)
    assert [printed(RELATIVE_RISK, x) for x in values] == [
        "0",
        "<0.01",
        "1.00",
        "0.26",
        ">999",
        "∞",
    ]
    assert [printed(SCALES["d"], x) for x in (-0.001, -0.256)] == ["0.00", "-0.26"]


def test_a_limit_close_to_no_effect_shows_its_side():
    limits = [ratios(0.8, 0.6, high).limits[8:] for high in (0.98, 0.995, 1, 1.003)]
    assert limits == ["0.98", "0.995", "1.00", "1.003"]


def test_the_claim_is_the_same_on_either_side_of_one():
    claims = {supported_range(ratios(0.8, 0.6, high)) for high in (0.97, 0.995, 1.003, 1.03)}
    assert claims == {
        "The data support anything from a benefit (a risk 40% lower) to almost no difference."
    }


@pytest.mark.parametrize(
    "interval, claim",
    [
        (ratios(0.5, 0.3, 0.8), "a benefit, with a risk anywhere from 20% lower to 70% lower"),
        (ratios(2, 1.3, 3.5), "a harm, with a risk anywhere from 30% higher to 3.5 times as high"),
        (ratios(1, 0.97, 1.03), "almost no difference between the arms"),
        (ratios(0, 0, 14), "from a benefit (a risk close to zero) to a harm (a risk 14 times"),
        (
            Interval(SCALES["g"], -0.4, -0.7, -0.1),
            "a harm, with scores anywhere from 0.10 SD worse",
        ),
        (Interval(SCALES["g"], 0.1, -0.2, 0.4), "from a benefit (scores 0.40 SD better) to a harm"),
    ],
)
def test_the_range_is_put_into_words(interval, claim):
    assert claim in supported_range(interval)


@pytest.mark.parametrize(
    "main, other, said",
    [
        ((0.8, 0.6, 0.99), (0.8, 0.6, 1.01), "stops short of no effect, but that does not survive"),
        ((0.8, 0.6, 1.01), (0.8, 0.7, 0.9), "includes no effect, but that does not survive with X"),
        ((0.8, 0.5, 1.3), (1.2, 0.8, 1.8), "The direction of the effect does not survive"),
        ((0.84, 0.5, 1.3), (1.04, 0.7, 1.5), "The direction of the effect does not survive"),
        ((0.8, 0.7, 0.9), (0.5, 0.3, 0.8), "The size of the effect depends on the analysis"),
    ],
)
def test_a_conclusion_that_does_not_survive_is_named(main, other, said):
    assert said in " ".join(survival(ratios(*main), [Check("X", ratios(*other)), Check("Y", None)]))


def test_a_conclusion_that_survives_is_left_alone():
    said = " ".join(survival(ratios(0.5, 0.3, 0.8), [Check("X", ratios(0.52, 0.4, 0.7))]))
    assert "changes little" in said and "survive" not in said
