"""Every study table gives the numbers, statuses and questions that it gave at 3de9659.

A table that waited for an option has further records, with options that answer it.
"""

import json

import pytest

from tests.recording import RECORDS, differences, record, rows_in

FILES = sorted(path.relative_to(RECORDS).as_posix() for path in RECORDS.rglob("*.json"))


@pytest.mark.slow
@pytest.mark.parametrize("sheet", [name.removesuffix(".json") for name in FILES])
def test_a_table_gives_what_it_gave(sheet):
    for released in json.loads((RECORDS / f"{sheet}.json").read_text("utf-8")):
        options = released.pop("options")
        found = differences(released, record(sheet, options))
        assert not found, "\n".join([f"With the options {options}:", *found])


def test_no_record_is_lost():
    assert len(FILES) == 101


@pytest.mark.parametrize(
    "change, allowed",
    [
        ({"d": [0.5000001]}, True),
        ({"names_trials": ["A", "B"]}, True),
        ({"d": [0.5001]}, False),
        ({"d": [0.5, 0.5]}, False),
        ({"d": [None]}, False),
        ({"names_trials": ["B"]}, False),
        ({"warns": False}, False),
        ({"error": "InputError"}, False),
    ],
)
def test_which_changes_to_a_record_are_allowed(change, allowed):
    released = {"d": [0.5], "warns": True, "names_trials": ["A"]}
    assert (differences(released, released | change) == []) == allowed


def test_rows_are_found_however_they_are_listed():
    assert rows_in("Row 2, column n_exp; rows 4, 5 and 7 to 9") == [2, 4, 5, 7, 8, 9]
