"""The released ``synthesis.selection`` and ``tables.names``, called as an old program would."""

import pytest

import shbmeta
from shbmeta.synthesis import selection
from shbmeta.tables import names
from tests.paths import DATA

CASES = DATA / "cases"


def candidates(case):
    return selection.candidates(shbmeta.fit(CASES / f"{case}.csv", replicates=0).table)


def test_choosing_writes_a_reason_on_each_record_that_must_go():
    rows = candidates("three_windows")

    def unusable(rows):
        return [(row, "too small") for row in rows if row.study == "Trial B"]

    assert selection.choose(rows, unusable) == "behaviour"
    assert [row.label for row in selection.left(rows)] == ["Trial A, 6 months", "Trial C"]
    assert dict(selection.excluded(rows).to_numpy()) == {
        "Trial A, 3 months": "the window nearest six months is pooled",
        "Trial A, 1 year": "the window nearest six months is pooled",
        "Trial B": "too small",
    }


def test_doubts_and_an_empty_pool():
    rows = candidates("lettered_arms")
    assert any("Trial A 2011a, Trial A 2011b" in doubt for doubt in selection.doubts(rows))
    selection.choose(rows, lambda rows: [(row, "no use") for row in rows])
    with pytest.raises(selection.NothingToPool, match="no use") as raised:
        selection.excluded(rows)
    assert len(raised.value.excluded) == len(rows)


@pytest.mark.parametrize(
    "outcome, ideation, doubtful, attempt",
    [
        ("suicidal thoughts", True, False, False),
        ("Suicide attempts", False, False, True),
        ("self-harm", False, False, False),
        ("ideation or attempt", True, True, False),
        ("suicide risk", False, True, False),
    ],
)
def test_the_questions_about_an_outcomes_name(outcome, ideation, doubtful, attempt):
    found = names.is_ideation(outcome), names.is_doubtful(outcome), names.is_attempt(outcome)
    assert found == (ideation, doubtful, attempt)
