"""Ordinary tables that invite a wrong number. The files in data/cases are made up."""

import pytest

import shbmeta
from shbmeta import InputError
from shbmeta.study.columns import near_misses
from tests.paths import DATA

CASES = DATA / "cases"
HEAD, ROW = "study,followup,n_exp,events_exp,n_con,events_con", "6 months,80,18,78,29"
COUNTS = "study,followup,measure,n_exp,mean_exp,n_con,mean_con"


def d(source):
    return shbmeta.fit(source, replicates=0).table["d"].item()


def test_an_entry_criterion_under_another_heading_is_the_criterion():
    studies = shbmeta.read(CASES / "entry_heading.csv")
    assert d(studies) == pytest.approx(0.136, abs=5e-4)
    assert studies.notices == ("The column 'Entry criterion' was read as the criterion.",)


@pytest.mark.parametrize("heading", ["Inclusion criteria", "eligibility", "entry_rule"])
def test_prose_under_such_a_heading_stays_a_moderator(read, heading):
    rules = read(f"{HEAD},{heading}", f"A,{ROW},>=1 in 1 year", f"B,{ROW},")
    assert [s.criterion for s in rules] == [">=1 in 1 year", "none"]
    prose = read(f"{HEAD},{heading}", f"A,{ROW},>=1 in 1 year", f"B,{ROW},Seen in a clinic")
    assert [s.criterion for s in prose] == ["none", "none"]
    assert prose[1].extra[heading] == "Seen in a clinic"
    assert "only a moderator" in prose.notices[0] and "row 3" in prose.notices[0]
    both = read(f"{HEAD},{heading},criterion", f"A,{ROW},>=1 in 1 year,")
    assert both[0].criterion == "none" and not both.notices


def test_clusters_get_the_formula():
    (notice,) = shbmeta.read(CASES / "clusters.csv").notices
    assert (
        "row 2 (Trial A)" in notice
        and "design_effect, with 1 + (mean cluster size − 1) × ICC" in notice
    )


@pytest.mark.parametrize(
    "headings, cells, warned",
    [
        ("ICC", "0.02", True),
        ("Cluster size", "30", True),
        ("design", "Cluster RCT", True),
        ("clustered", "no", False),
        ("diagnosis", "Cluster B", False),
        ("icc,Design effect", "0.02,1.6", False),
        ("icc,design_effect", "0.02,", True),
    ],
)
def test_other_signs_of_clusters(read, headings, cells, warned):
    assert ("Clustering" in repr(read(f"{HEAD},{headings}", f"A,{ROW},{cells}"))) == warned


def test_standard_errors_become_sds(read):
    studies = shbmeta.read(CASES / "standard_errors.csv")
    assert d(studies) == pytest.approx(0.267, abs=5e-4) and "SE × √n" in studies.notices[0]
    first, second = read(
        "study,measure,n_exp,mean_exp,sd_exp,SEM exp,n_con,mean_con,sd_con,Control SE",
        "A,score,25,21,,2,100,25,,1.5",
        "B,score,25,21,7,2,100,25,8,1.5",
    )
    assert (first.sd_exp, first.sd_con, second.sd_exp, second.sd_con) == (10, 15, 7, 8)


def test_medians_are_not_taken_for_means():
    with pytest.raises(InputError, match="Medians and quartiles at follow-up cannot be used") as e:
        shbmeta.read(CASES / "medians.csv")
    assert "Rename" not in str(e.value)


@pytest.mark.parametrize(
    "heading",
    ["se_exp", "seCon", "median_con", "medianexp", "baseline_mean", "baseline_se"]
    + ["age_median", "events_exp_pct", "nonevents_exp", "mean_exp_pre"],
)
def test_no_renaming_is_advised_that_changes_a_meaning(heading):
    assert near_misses([heading]) == {}
    assert "'age_mean'" in near_misses([heading, "mean age"])["mean age"]


def test_a_quoted_comma_is_ambiguous_until_the_file_settles_it(read):
    with pytest.raises(InputError, match="mean_exp: '1,125' is ambiguous"):
        shbmeta.read(CASES / "quoted_commas.csv")
    settled = read(f"{COUNTS},age_mean", 'A,6 months,count,60,"1,125",60,"2,375","14,5"')
    assert d(settled) == pytest.approx(0.303, abs=5e-4)
    plain = read(COUNTS, 'A,6 months,count,"2,000",1.125,60,2.375')[0]
    assert (plain.n_exp, plain.mean_exp) == (2000, 1.125)


def test_a_window_follows_the_files_decimal_mark(read):
    years = [s.years for s in shbmeta.read(CASES / "german_days.csv")]
    assert years == pytest.approx([1095 / 365.25, 182.5 / 365.25])
    head = f"{HEAD},criterion,age_mean".replace(",", ";")
    first, second = read(
        head, "A;1.095 days;80;18;78;29;>=1 in 1.461 d;14,5", "B;1,125 years;8;1;8;1"
    )
    assert (first.followup, first.criterion, second.years) == ("1095 days", ">=1 in 1461 d", 1.125)
    with pytest.raises(InputError, match="followup: '1.095' is ambiguous"):
        read(head, "A;1.095 days;80;18;78;29")
    assert read(HEAD, 'A,"1,461 days",80,18,78,29')[0].years == 4


@pytest.mark.parametrize(
    "cells, values, warned",
    [
        (["72%", "81.125 %", "NR"], [72, 81.125, None], ""),
        (["12", "unclear", "20"], ["12", "unclear", "20"], "'unclear' in row 3"),
        (["72%", "0.81", "90%"], ["72%", "0.81", "90%"], "'0.81' in row 3"),
        (["low", "high", "2"], ["low", "high", "2"], ""),
    ],
)
def test_a_moderator_that_is_nearly_numbers(read, cells, values, warned):
    studies = read(f"{HEAD},x", *(f"T{i},{ROW},{cell}" for i, cell in enumerate(cells)))
    assert [s.extra["x"] for s in studies] == values
    assert bool(studies.notices) == bool(warned) and warned in "".join(studies.notices)


def test_events_over_n_in_one_cell(read):
    assert read(HEAD, "A,6 months,22,4/22,20,5")[0].events_exp == 4
    with pytest.raises(InputError, match="events_exp: '22-Apr' is a date"):
        read(HEAD, "A,6 months,22,22-Apr,20,5")
    with pytest.raises(InputError, match="n_exp: '4/22' is two numbers"):
        read(HEAD, "A,6 months,4/22,4,20,5")


def test_a_whole_total_is_kept_for_the_pool_to_name_and_a_partial_one_is_skipped(read):
    assert shbmeta.read(CASES / "total_row.csv")[-1].study == "Total"
    studies = read(HEAD, f"A,{ROW}", HEAD, "Total (95% CI),,80,,78,")
    assert len(studies) == 1
    assert studies.notices == (
        "Left out 1 row, because a total is no trial: row 4 (Total (95% CI)).",
    )


def test_skipping_passes_over_blanks_and_not_over_mistakes(read):
    with pytest.raises(InputError) as caught:
        read(HEAD, f"A,{ROW}", "B,1 year,50,NR,50,NR", "C,1 year,5,9,5,1", skip_incomplete=True)
    assert len(caught.value.problems) == 1 and "row 4, column events_exp" in str(caught.value)
    with pytest.raises(InputError, match="set measure"):
        read(f"{HEAD},mean_exp,mean_con", f"A,{ROW}", "B,1 year,50,,50,,1,2", skip_incomplete=True)
    with pytest.raises(InputError, match="events_exp: is missing"):
        read(HEAD, "B,1 year,50,NR,50,NR", skip_incomplete=True)


def test_many_incomplete_rows_share_a_message(read):
    with pytest.raises(InputError, match="rows 3–9: nothing usable .* events_con.*--skip") as e:
        read(HEAD, f"A,{ROW}", *["B,1 year,50,4,50"] * 7)
    assert len(e.value.problems) == 1


def test_one_stray_byte_does_not_spoil_the_other_accents(tmp_path):
    (path := tmp_path / "x.csv").write_bytes(
        f"{HEAD}\nMüller,{ROW}\n".encode() + f"Peña,{ROW}".encode("cp1252")
    )
    studies = shbmeta.read(path)
    assert [s.study for s in studies] == ["Müller", "Peña"] and "line 3" in studies.notices[0]


def test_the_table_shows_each_criterion_in_words_with_its_warnings():
    studies = shbmeta.read(CASES / "worded_criteria.csv")
    bare = studies["Bare counts as worded"]
    assert "exactly" in bare.criterion_in_words and bare.criterion_in_words in repr(studies)
    assert f"Bare counts as worded: {bare.warnings[0]}" in repr(studies)
