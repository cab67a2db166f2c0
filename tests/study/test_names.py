"""What names say about their rows. The labels are model-labelled."""

from math import exp

import pytest

import shbmeta
from shbmeta.review.reading.grid import is_total
from shbmeta.study.names import name_key
from tests.paths import DATA

CASES = DATA / "cases"


@pytest.mark.parametrize(
    "outcome, stated, family",
    [
        ("Pensées suicidaires", None, "ideation"),
        ("Death by suicide", None, "deaths"),
        ("suicidality", "primary", "behaviour"),
        ("suicidality", "Ideation", "ideation"),
        ("ideation or attempt", "Behavior", "behaviour"),
    ],
)
def test_a_studys_family(row, outcome, stated, family):
    assert row.replace(outcome=outcome, outcome_family=stated).family == family


def test_suicidal_thoughts_are_not_pooled_as_behaviour():
    effects = shbmeta.fit(CASES / "thoughts.csv")
    assert list(effects.table["outcome_family"]) == ["behaviour"] * 3 + ["ideation"]
    pooled = shbmeta.pool(effects, "log_rr", model="fixed")
    assert exp(pooled.table["estimate"].iloc[0]) == pytest.approx(0.75, abs=0.005)


def test_totals():
    totals = [
        *("Total", "TOTAL (95% CI)", "Total 95% CI", "Subtotal", "Sub-total: CBT", "Totals:"),
        *("Total (3 trials)", "Total, 3 trials", "All studies", "All 12 trials", "Grand total"),
        *("Total (n = 2019)", "Overall (I-squared = 0.0%, p = 0.2019)", "Pooled estimate"),
        *("Total events", "Random effects model", "Total for adolescents", "Sum", "(Total)"),
    ]
    trials = [
        *("TOTAL 2019", "TOTAL (2019)", "ALL-IN", "Sum et al.", "Sum 2012", "Overall 1987"),
        *("TOTAL trial", "Allen", "COMBINED (Smith 2019a)", "Totally Me", "RE", "SUM-2", ""),
    ]
    assert [name for name in totals + trials if is_total(name)] == totals


@pytest.mark.parametrize(
    "one, other, same",
    [
        ("Smith (2019)", "SMITH, 2019.", True),
        ("Müller–Løkke 2019", "muller lokke2019", True),
        ("O’Connor & Li 2020", "OConnor and Li 2020", True),
        (2019.0, "2019", True),
        ("Smith 2019a", "Smith 2019b", False),
        ("Trial 1.2", "Trial 12", False),
        ("CBT+", "CBT", False),
        ("age <15", "age ≥15", False),
        ("王 2019", "李 2019", False),
        ("*", "?", False),
    ],
)
def test_names_that_are_one(one, other, same):
    assert (name_key(one) == name_key(other)) == same
