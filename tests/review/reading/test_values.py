"""Codes for "missing", categories, design effects, and workbooks that hide something."""

import zipfile

import openpyxl
import pytest

import shbmeta
from shbmeta import InputError
from tests.paths import DATA

SHEETS = DATA / "sheets"
HEAD, ROW = "study,followup,n_exp,events_exp,n_con,events_con", "6 months,120,18,118,27"
SCORES = "study,measure,n_exp,mean_exp,sd_exp,n_con,mean_con,sd_con"


def column(studies, name):
    return [study.extra[name] for study in studies]


def with_column(read, heading, cells):
    return read(f"{HEAD},{heading}", *[f"T{i},{ROW},{cell}" for i, cell in enumerate(cells)])


def test_an_sd_of_999_is_refused_by_name_or_left_out():
    with pytest.raises(InputError, match="sd_exp: '999' looks like a code .* 'Cedar 2019'"):
        shbmeta.read(SHEETS / "missing_code_sd.csv")
    studies = shbmeta.read(SHEETS / "missing_code_sd.csv", skip_incomplete=True)
    assert [study.study for study in studies] == ["Alder 2015", "Birch 2017"]
    assert "row 4 (Cedar 2019), 999 in column sd_exp" in repr(studies)


@pytest.mark.parametrize(
    "row, name",
    [
        ("70,99,9.4,68,27.9,9.8", "mean_exp"),
        ("70,24.6,9.4,68,27.9,9999", "sd_con"),
        ("70,24.6,-99,68,27.9,9.8", "sd_exp"),
        ("999,24.6,9.4,68,27.9,9.8", "n_exp"),
        ("70,34,99,68,37,99", "sd_exp"),
        ("70,34,9.4,68,37,99", "sd_con"),
        ("70,24.6,888.0,68,27.9,9.8", "sd_exp"),
    ],
)
def test_other_codes_in_our_columns(read, row, name):
    with pytest.raises(InputError, match=f"row 3, column {name}: .* code for 'missing'"):
        read(SCORES, "A,score,50,21.3,8.2,48,25.1,8.9", f"B,score,{row}")


def test_a_real_99_or_999_is_believed(read):
    studies = read(HEAD, "A,1 year,99,9,20,5", "B,1 year,999,99,1004,120")
    assert [(s.n_exp, s.events_exp) for s in studies] == [
        (99, 9),
        (999, 99),
    ] and not studies.notices
    assert read(SCORES, "A,score,50,99,35,48,104,36")[0].mean_exp == 99
    assert read(HEAD, "A,1 year,+999,9,20,5")[0].n_exp == 999
    assert column(with_column(read, "female", [72, 85, 99, 64]), "female") == [72, 85, 99, 64]


@pytest.mark.parametrize("name, code", [("moderator", "999"), ("negative", "-99")])
def test_a_code_in_a_moderator_is_blanked_and_named(name, code):
    studies = shbmeta.read(SHEETS / f"missing_code_{name}.csv")
    assert column(studies, "sessions") == [4, 8, 12, 16, 20, None]
    assert f"row 7 (Fir 2022), {code} in column sessions" in studies.notices[0]


def test_a_code_among_categories_is_no_category(read):
    studies = with_column(read, "bias", ["low", "high", "999", "low"])
    assert column(studies, "bias") == ["low", "high", None, "low"]
    assert "row 4 (T2), 999 in column bias" in studies.notices[0]


def test_spellings_of_a_category_are_joined_whatever_their_order(read):
    studies = shbmeta.read(SHEETS / "bias_spellings.csv")
    assert column(studies, "risk_of_bias") == ["Low"] * 3 + ["High"] * 3
    assert "'LOW' as 'Low'" in studies.notices[0]
    cells = ["Some concerns", "some-concerns.", "Élevé", "eleve", "CBT+", "CBT"]
    joined = ["Some concerns"] * 2 + ["eleve"] * 2 + ["CBT+", "CBT"]
    assert column(with_column(read, "x", cells), "x") == joined
    assert column(with_column(read, "x", cells[::-1]), "x") == joined[::-1]


def test_a_dash_among_signs_is_a_sign(read):
    assert column(shbmeta.read(SHEETS / "bias_signs.csv"), "risk_of_bias") == list("++??--")
    assert column(with_column(read, "x", ["+", "–", "−", "NR"]), "x") == ["+", "-", "-", None]
    assert column(with_column(read, "x", ["low", "-"]), "x") == ["low", None]


@pytest.mark.parametrize("name", ["misspelt", "deff", "bracket", "remark"])
def test_the_design_effect_is_found(name):
    studies = shbmeta.read(SHEETS / f"design_effect_{name}.csv")
    assert [study.design_effect for study in studies] == [2.4, 1, 1]
    assert [study.design_effect for study in shbmeta.read(studies.table)] == [2.4, 1, 1]


@pytest.mark.parametrize(
    "heading, cell",
    [
        ("Efecto de diseño", '"2,4"'),
        ("Desing effect", "2.4"),
        ("Cluster design effect (from ICC)", "~2.4"),
        ("design_effect", "2.4*"),
        ("design_effect", "2.4 (ICC 0.02)"),
    ],
)
def test_the_design_effect_in_other_words(read, heading, cell):
    assert [study.design_effect for study in with_column(read, heading, [cell, ""])] == [2.4, 1]


@pytest.mark.parametrize("heading, cell", [("design_effect", "999"), ("def", "2")])
def test_what_only_looks_like_a_design_effect_widens_nothing(read, heading, cell):
    assert with_column(read, heading, [cell, ""])[0].design_effect == 1


@pytest.mark.parametrize("cell", ["1.5-2.4", "2.4 or 3.1"])
def test_a_design_effect_that_is_not_one_number_is_refused(read, cell):
    with pytest.raises(InputError, match=f"'{cell}' is not a design effect.* 'T0'"):
        with_column(read, "design_effect", [cell])


@pytest.mark.parametrize("cells", [["2x2 factorial", "none"], ["0.25", "0.4"]])
def test_a_users_own_design_effect_still_opens(read, cells):
    studies = with_column(read, "design_effect", cells)
    assert [study.design_effect for study in studies] == [1, 1]
    assert "is not used" in repr(studies)


def test_what_lies_under_a_merged_cell_is_not_read():
    first, second, *_ = shbmeta.read(SHEETS / "under_merge.xlsx")
    assert (first.events_con, second.events_con, second.n_con) == (27, 27, 118)


def test_what_lies_under_a_merged_cell_of_an_ods_file_is_not_read(tmp_path):
    def cells(*texts):
        return "".join(f"<table-cell><p>{text}</p></table-cell>" for text in texts)

    rows = [
        cells(*HEAD.split(",")),
        cells("A", "1 year", 60, 8, 118)
        + '<table-cell number-rows-spanned="2"><p>27</p></table-cell>',
        cells("A", "1 year", 60, 9, 118) + "<covered-table-cell><p>12</p></covered-table-cell>",
    ]
    body = "".join(f"<table-row>{row}</table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "x.ods", "w") as archive:
        archive.writestr("content.xml", f'<table name="t">{body}</table>')
    assert [study.events_con for study in shbmeta.read(tmp_path / "x.ods")] == [27, 27]


def test_a_formula_that_was_never_worked_out_is_not_zero():
    with pytest.raises(
        InputError, match="events_exp: '=11\\+7' .* never worked out.* 'Alder 2015'"
    ):
        shbmeta.read(SHEETS / "formula_placeholder.xlsx")


def test_a_line_break_does_not_split_a_trial():
    names = [study.study for study in shbmeta.read(SHEETS / "carriage_return.xlsx")]
    assert names == ["Alder 2015", "Alder 2015", "Birch 2017", "Cedar 2019"]


@pytest.mark.parametrize("name", ["percent_padding.xlsx", "percent_quoted.ods"])
def test_a_percent_sign_that_only_decorates_multiplies_nothing(name):
    assert column(shbmeta.read(SHEETS / name), "female") == [72, 85, 64]


@pytest.mark.parametrize(
    "style, stored", [("0\\%", 72), ("0.0_);0.0_%", 72), ("[$%-409]0", 72), ("0.0%_)", 0.72)]
)
def test_other_formats_with_a_percent_sign(tmp_path, style, stored):
    book = openpyxl.Workbook()
    book.active.append([*HEAD.split(","), "female"])
    book.active.append(["A", *ROW.split(","), stored])
    book.active["G2"].number_format = style
    book.save(tmp_path / "x.xlsx")
    assert column(shbmeta.read(tmp_path / "x.xlsx"), "female") == [72]


def test_a_hidden_column_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEAD.split(","), "design_effect"])
    book.active.append(["A", *ROW.split(","), 2.4])
    book.active.column_dimensions["G"].hidden = True
    book.save(tmp_path / "x.xlsx")
    assert "hidden column 'design_effect'" in shbmeta.read(tmp_path / "x.xlsx").notices[0]


def test_clusters_with_no_design_effect_are_a_warning(read):
    studies = with_column(read, "ICC", ["0.02", ""])
    assert "too narrow" in studies[0].warnings[0] and not studies[1].warnings
    assert "too narrow" in shbmeta.check(studies).summary().warnings[0]
