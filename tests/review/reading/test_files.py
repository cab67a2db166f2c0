"""Tables as people save them, and the files that we write."""

import csv
import io
import shutil

import openpyxl
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError
from shbmeta.review.reading.saving import write_template
from tests.paths import DATA

SAVED = DATA / "format-1"
GRID = [
    ["study", "followup", "n_exp", "events_exp", "n_con", "events_con", "age_mean", "dose"],
    ["Müller", "6 months", 2039, 61, 2094, 94, 14.62, 1.5],
    ["Peña, B", "9 weeks", 79, 3, 80, 1, "", 2],
]


def text(grid=GRID, delimiter=",", change=str):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows([map(change, row) for row in grid])
    return buffer.getvalue()


def read(tmp_path, contents):
    (tmp_path / "x.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return shbmeta.read(tmp_path / "x.csv")


def german(cell):
    return cell if isinstance(cell, str) else f"{cell:_}".replace(".", ",").replace("_", ".")


VARIANTS = {
    "tabs": text(delimiter="\t"),
    "semicolons and decimal commas": text(delimiter=";", change=german),
    "thousands": text(change=lambda c: f"{c:,}" if isinstance(c, int) else c),
    "exponent": text().replace("14.62", "1.462E+01"),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(delimiter="\t").encode("utf-16"),
    "UTF-16 with no mark": text().encode("utf-16-le"),
    "Windows-1252": text().encode("cp1252"),
    "title rows": text([["My review, 2026"], [], *GRID]),
    "blank rows and columns": text([["", *row, ""] for row in (GRID[0], [], *GRID[1:], [])]),
    "headings": text().replace("n_exp", " N  EXP ").replace("_con", "Con").replace("age_", "Age-"),
    "unit in the heading": text()
    .replace("followup", "Follow-up (months)")
    .replace("6 months", "6"),
    "a row of units": text(
        [GRID[0], ["", "(months)", "n", "n", "n", "n", "years"], *GRID[1:]]
    ).replace("6 months", "6"),
    "NR": text(change=lambda c: c or "NR"),
    "dash": text(change=lambda c: c or "-"),
    "padding": text(change=lambda c: f" {c}\xa0"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_each_way_of_saving_gives_the_clean_table(tmp_path, name):
    clean = read(tmp_path, text())
    assert (clean[0].n_exp, clean[0].age_mean, clean[1].study) == (2039, 14.62, "Peña, B")
    found = read(tmp_path, VARIANTS[name])
    assert found.rows == clean.rows
    assert bool(found.notices) == (name == "Windows-1252")


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="ambiguous: it could be 1.234 or 1234"):
        read(tmp_path, text(delimiter=";").replace("14.62", "1,234").replace("1.5", "1"))


def test_a_heading_that_is_nearly_ours_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'events_con'"):
        read(tmp_path, text().replace("events_con", "Events control"))


def test_a_workbook_and_its_percentages(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "x.xlsx"
    book.active.append(["Notes for the team"])
    sheet = book.create_sheet("trials")
    for row in [["Title"], *GRID]:
        sheet.append(row)
    book.save(path)
    assert shbmeta.read(path).rows == read(tmp_path, text()).rows
    sheet["F4"].number_format = "0%"  # the stored 1 shows as 100%
    book.save(path)
    with pytest.raises(InputError, match="row 4, column events_con: '100%' holds a percentage"):
        shbmeta.read(path)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_the_template_fits_and_is_never_written_over_a_file(tmp_path, suffix):
    write_template(path := tmp_path / f"x{suffix}")
    studies = shbmeta.read(path)
    assert all(study.illustrative for study in studies) and not studies.notices
    assert "no_solution" not in set(shbmeta.fit(studies, replicates=0).table["status"])
    with pytest.raises(InputError, match="may hold your trials"):
        write_template(path)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_files_saved_in_the_first_format_still_open_whole(tmp_path, suffix):
    """These files stand for users' own. Never regenerate them."""
    studies = shbmeta.read(shutil.copy(SAVED / f"studies{suffix}", tmp_path))
    saved = shbmeta.read_effects(SAVED / f"effects{suffix}")
    plain = pd.read_csv(SAVED / "effects.csv")
    assert set(plain) <= set(saved.table) and len(studies) == len(plain) == 29
    for name in plain.select_dtypes("number"):
        assert saved.table[name].to_numpy() == pytest.approx(plain[name].to_numpy(), nan_ok=True)
    refitted = shbmeta.fit(studies, replicates=0).table
    assert refitted["d"].to_numpy() == pytest.approx(plain["d"].to_numpy(), rel=1e-4)
    assert len(shbmeta.pool(saved).rows) == 18 and (saved.covariance()[15, 16:18] > 0).all()
