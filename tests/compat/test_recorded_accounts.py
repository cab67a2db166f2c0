"""``Studies.account`` says of every table's rows and columns what it said at 3de9659.

``data/recorded/accounts.jsonl`` was made by that version. Never remake it with later code.
"""

import json

import pytest

import shbmeta
from tests.paths import DATA

LINES = (DATA / "recorded" / "accounts.jsonl").read_text("utf-8").splitlines()
RELEASED = [json.loads(line) for line in LINES]


def record(account):
    """All of an account but its sentences, which are not promised."""
    rows = []
    for row in account.rows:
        has_a_reason = row.reason != ""
        rows.append(
            [row.number, row.fate.value, row.needs_the_user, has_a_reason, list(row.positions)]
        )
    return {
        "rows": rows,
        "columns": [[one.heading, one.use.value, *one.names] for one in account.columns],
        "row_of_each_study": [row.number for row in account.row_of_each_study().values()],
        "chosen": list(account.chosen),
        "translates": bool(account.about_headings),
    }


@pytest.mark.parametrize("released", RELEASED, ids=lambda released: released["sheet"])
def test_an_account_says_what_it_said(released):
    studies = shbmeta.read(DATA / released["sheet"], **released["options"])
    assert record(studies.account) == released["account"]


def test_a_fate_and_a_use_still_equal_their_words():
    account = shbmeta.trials().select(study="Hazell 2009").account
    assert {row.study for row in account.rows if row.fate == "read"} == {"Hazell 2009"}
    assert {row.fate for row in account.rows} == {"read", "not chosen"}
    assert {column.use for column in account.columns} == {"ours", "carried"}
