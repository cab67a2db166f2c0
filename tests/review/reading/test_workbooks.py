"""Workbooks as they are kept. Those in data/workbooks are made up, and saved by LibreOffice."""

import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import shbmeta
from shbmeta import InputError
from tests.paths import DATA

HEAD = ["study", "followup", "n_exp", "events_exp", "n_con", "events_con"]
ROW = ["A", "6 months", 80, 18, 78, 29]
FORMATS = pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])


@pytest.fixture
def saved(tmp_path):
    """Save rows as a workbook, after any change to its sheet, and read it."""

    def saved(*rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "x.xlsx")
        return shbmeta.read(tmp_path / "x.xlsx")

    return saved


def footnoted(text, mark, rest=""):
    return CellRichText(
        text, TextBlock(InlineFont(vertAlign="superscript"), mark), *filter(None, [rest])
    )


@FORMATS
def test_a_workbook_is_read_as_it_looks(suffix):
    """It has a hidden sheet first, two rows of headings, merges, formulas and footnotes."""
    studies = shbmeta.read(DATA / "workbooks" / f"kept.{suffix}")
    names = [*HEAD, "arm", "criterion"]
    assert [[getattr(s, name) for name in names] + [s.extra["Female"]] for s in studies] == [
        ["Trial A", "6 months", 120, 18, 118, 27, "first", ">=1 in 1 year", 72],
        ["Trial A", "6 months", 119, 16, 118, 27, "second", ">=1 in 1 year", 72],
        ["Trial B", "12 months", 60, 9, 62, 12, "", "none", 81.5],
        ["Trial C", "12 months", 90, 17, 90, 17, "", "none", None],
    ]
    notices = "\n".join(studies.notices)
    assert "row 7 (Trial B), #N/A in column criterion" in notices
    assert "row 8 (Trial C), #DIV/0! in column Female" in notices
    assert "Hidden, but read like any other: row 8 (Trial C)" in notices
    for column in ("followup", "'Intervention Events'"):
        assert f"row 7 (Trial B), a footnote mark was dropped from column {column}" in notices
    assert "old draft" not in notices


@FORMATS
def test_faulty_cells_are_refused_by_sheet_row_and_column(suffix):
    with pytest.raises(InputError) as caught:
        shbmeta.read(DATA / "workbooks" / f"faulty.{suffix}")
    expected = [
        ("row 2, column events_exp", "is a date, which Excel makes of an entry such as 4/22"),
        ("row 3, column events_exp", "'12%' holds a percentage"),
        ("row 4, column criterion", "'#DIV/0!' comes from a formula that failed"),
        ("row 5, column n_exp", "is missing"),
    ]
    for problem, (place, cause) in zip(caught.value.problems, expected, strict=True):
        assert f"sheet 'trials': {place}: " in problem and cause in problem


def test_the_second_arm_keeps_a_merged_criterion():
    effects = shbmeta.fit(DATA / "cases" / "merged.xlsx", replicates=0)
    assert list(effects.table["d"]) == pytest.approx([0.244, 0.244], abs=5e-4)


def test_a_merge_makes_no_rows_or_columns(saved):
    def merge(sheet):
        for span in ("A1:A2", "A3:A4", "B3:B4", "G3:H3"):
            sheet.merge_cells(span)

    (study,) = saved([*HEAD, "criterion", "baseline"], [], [*ROW, ">=1 in 1 year"], change=merge)
    assert (study.criterion, study.baseline) == (">=1 in 1 year", "same as control")


@pytest.mark.parametrize(
    "name, notice",
    [
        ("error_cell", "row 3 (Trial B), #N/A in column criterion"),
        ("hidden_row", "row 5 (Trial D)"),
    ],
)
def test_what_the_eye_misses_is_named(name, notice):
    assert notice in repr(shbmeta.read(DATA / "cases" / f"{name}.xlsx"))


@pytest.mark.parametrize("error", ["#REF!", "#VALUE!", "#NAME?", "#WERT!", "Err:502", "=B9"])
@pytest.mark.parametrize("column", ["arm", "age_mean"])
def test_an_error_or_an_unsaved_formula_is_refused_in_our_columns(saved, column, error):
    with pytest.raises(InputError, match=f"row 2, column {column}: .* from a formula"):
        saved([*HEAD, column], [*ROW, error])


def test_a_footnote_is_not_a_digit(saved):
    assert shbmeta.read(DATA / "cases" / "footnote.xlsx")["Trial C"].events_exp == 8
    row = [footnoted("A 2010", "b"), footnoted("1", "2", " year"), *ROW[2:]]
    (study,) = saved(
        [*HEAD, "dose", "line"], [*row, footnoted("4", "1"), footnoted("2", "nd line")]
    )
    assert (study.study, study.years, study.extra["dose"]) == ("A 2010b", 1, 4)


def test_percentages_give_one_slope(saved):
    effects = shbmeta.fit(DATA / "cases" / "percent_moderator.xlsx", replicates=50)
    assert list(effects.table["female"]) == [72, 81, 90]
    assert list(shbmeta.pool(effects, moderators=["female"]).table.index[1:]) == ["female"]

    def sign_only(sheet):
        sheet["G2"].number_format = '0"%"'

    assert saved([*HEAD, "female"], [*ROW, 72], change=sign_only)[0].extra["female"] == 72


def test_our_own_sheet_is_preferred_and_other_tables_are_named(saved):
    def add(sheet):
        later = sheet.parent.create_sheet("ours")
        later.append(HEAD), later.append(ROW)

    studies = saved(["studlab", "event.e", "n.e", "event.c", "n.c"], ["B", 1, 9, 2, 9], change=add)
    assert studies[0].study == "A"
    assert studies.notices == ("Only the sheet 'ours' was read, and not 'Sheet'.",)


def test_an_empty_workbook_is_told_what_it_lacks(saved):
    with pytest.raises(InputError, match="no row of headings .* of a visible sheet"):
        saved()


@pytest.mark.parametrize("member", ["word/document.xml", "CD0-data-rows.csv", "content.xml"])
def test_another_kind_of_zip_gets_no_bare_error(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "x.xlsx", "w") as archive:
        archive.writestr(member, "text")
    with pytest.raises(InputError, match="not a readable xlsx, ods .* Save it again"):
        shbmeta.read(tmp_path / "x.xlsx")


@pytest.mark.parametrize("what, limit", [("rows", "5,000 rows"), ("columns", "200 columns")])
def test_endless_repeats_in_an_ods_file_meet_the_limits(tmp_path, what, limit):
    head = "".join(f"<table-cell><p>{name}</p></table-cell>" for name in HEAD)
    many = {"rows": "", "columns": "", what: f' number-{what}-repeated="1000000000"'}
    body = "<table-row{rows}><table-cell{columns}><p>A</p></table-cell></table-row>".format(**many)
    with zipfile.ZipFile(tmp_path / "x.ods", "w") as archive:
        archive.writestr(
            "content.xml", f'<table name="t"><table-row>{head}</table-row>{body}</table>'
        )
    with pytest.raises(InputError, match=f"sheet 't': .* limit of {limit}"):
        shbmeta.read(tmp_path / "x.ods")
