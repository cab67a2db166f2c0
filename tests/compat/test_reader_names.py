"""The reader's helpers of version 0.2, called as a program of that time would call them."""

import os
import pickle

import pytest

import shbmeta
from shbmeta.tables import derived, dialects, exports, sheets, verdict
from shbmeta.tables.draft import Draft, listed, numbered
from tests.paths import DATA


def test_the_steps_of_reading_give_what_read_gives():
    path = DATA / "cases" / "revman5.csv"
    draft = Draft(sheets.read_sheet(path), {})
    assert (draft.dialect, draft.foreign, list(draft.rows)) == (dialects.REVMAN, True, [2, 3, 4, 5])
    exports.read_export(draft)
    exports.choose_outcomes(draft, None)
    derived.derive(draft, "6 months")
    expected = shbmeta.read(path, followup="6 months")
    assert verdict.studies_of(draft, False) == expected.rows
    assert tuple(draft.notices) == expected.notices


def test_a_draft_can_be_read_and_changed():
    draft = Draft(sheets.read_sheet(DATA / "sheets" / "same_author_and_year.csv"), {})
    derived.derive(draft, None)
    row = draft.rows[2]
    assert (draft.trial(row), draft.text(row, "year")) == ("Alder 2015", "2015")
    assert draft.number(row, "n_exp", True) == 120 and draft.has(row, "n_con", "events_con")
    assert draft.carried == ["Author", "Year", "Country"] and draft.translated("n_exp")
    assert draft.column("Country") == ["Norway", "Chile", "Kenya"]
    assert draft.columns_about("country") == ["Country"]
    assert draft.place(2, "n_exp") == "row 2, column 'Intervention total' (n_exp)"
    assert draft.named([2, 4]) == "rows 2 and 4 (Alder 2015 and Cedar 2019)"
    row["events_exp"] = 5
    assert verdict.studies_of(draft, False)[0].events_exp == 5
    with draft.blaming(3, "n_con"):
        raise shbmeta.InputError("looks wrong.")
    with pytest.raises(shbmeta.InputError, match="row 3, column .*n_con.: looks wrong"):
        verdict.studies_of(draft, False)


def test_an_export_of_several_outcomes_asks_which():
    draft = Draft(sheets.read_sheet(DATA / "sheets" / "cochrane_two_comparisons.csv"), {})
    with pytest.raises(shbmeta.InputError, match="--outcome"):
        exports.choose_outcomes(draft, None)


def test_the_roles_of_headings_and_the_wording_of_lists():
    headings = ["studlab", "event.e", "n.e", "event.c", "n.c", "dose"]
    roles = ["study", "events_exp", "n_exp", "events_con", "n_con", ""]
    assert dialects.roles(headings) == ("a table for R's meta", roles)
    assert dialects.likeness(headings) == (False, True, 5)
    assert "Person-time" in dialects.UNUSABLE[dialects.PERSON_TIME]
    assert (listed("abc"), numbered([2, 3, 4, 9])) == ("a, b and c", "rows 2–4 and 9")
    assert sheets.unguard(sheets.guard("=1")) == "=1"


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot unpickle a POSIX path")
def test_a_pickled_table_keeps_its_account():
    studies = pickle.loads((DATA / "pickles-3de9659" / "scores.pickle").read_bytes())
    account = pickle.loads(pickle.dumps(studies)).account
    assert {row.number: row.positions for row in account.rows} == {2: (0,), 3: (1,), 4: (2,)}
    assert account.columns[0].names == ("study",) and not account.problems
    assert {row.fate for row in account.rows} == {"read"}
    assert account.assumptions == studies.notices
