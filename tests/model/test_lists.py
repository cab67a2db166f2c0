"""Wherever a formula takes an array, it takes a list."""

import numpy as np
import pytest

import shbmeta
from shbmeta.estimation import equations, ideation
from shbmeta.model import mixture

COHORT = shbmeta.Cohort(">=1 in lifetime", shbmeta.Ages(12, 18, 15, 1.5))
STUDY = shbmeta.trials()["Asarnow 2017"]


def moment(sigma, mu_pre, tau_pre, mu_post, tau_post):
    return ideation.moment(2, 1, sigma, (mu_pre, tau_pre), (mu_post, tau_post), threshold=31)


# Each formula, and a value for each of its numbers.
FORMULAS = {
    "hazard": (mixture.hazard, 0.8, 0.5),
    "risk": (mixture.risk, 0.8, 0.5),
    "mean_for_risk": (mixture.mean_for_risk, 1, 0.2),
    "correlation": (mixture.correlation, 0.8, 0.5, 0.4),
    "neyman_rubin": (mixture.neyman_rubin, 0.8, 0.5, 0.4),
    "one_year": (lambda *numbers: sum(mixture.one_year(*numbers).values()), 0.8, 0.6, 0.5, 0.3),
    "moment": (moment, 0.4, 3.6, 0.3, 3.0, 0.5),
    "effect": (lambda *numbers: ideation.effect(*numbers)["d"], 0.4, 3.2, 0.3, 3.0, 0.5),
    "followup": (lambda *numbers: equations.expected_followup(STUDY, *numbers), 0.8, 0.6, 0.5),
    "share": (lambda *numbers: COHORT.share(">=1 in 1 year", *numbers), 0.8, 0.6),
    "mean_count": (lambda *numbers: COHORT.mean_count("1 year", *numbers), 0.8, 0.6),
    "below": (lambda *numbers: COHORT.below("1 year", *numbers), 1.5, 0.8, 0.6),
    "mean_trait": (COHORT.mean_trait, 0.8, 0.6),
    "cohort's risk": (COHORT.risk, 0.8, 0.6, 0.5),
    "density": (COHORT.ages.density, 14),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_list_gives_what_its_numbers_give_one_by_one(name):
    formula, *numbers = FORMULAS[name]
    for place, number in enumerate(numbers):
        before, after = numbers[:place], numbers[place + 1 :]
        values = [number, 1.1 * number, 1.2 * number]
        one_by_one = [float(formula(*before, value, *after)) for value in values]
        assert formula(*before, values, *after) == pytest.approx(one_by_one, rel=1e-7)


def test_the_density_of_a_table_of_ages():
    ages = [[12.5, 13, 14], [15, 17, 19]]
    expected = np.array([COHORT.ages.density(row) for row in ages])
    assert COHORT.ages.density(ages) == pytest.approx(expected)
