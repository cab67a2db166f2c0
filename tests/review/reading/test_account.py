"""The account of a file, and of other tools' exports. All the numbers are made up."""

import shlex

import pytest

import shbmeta
from shbmeta import InputError
from shbmeta.review import command as cli
from shbmeta.review.reading.read import load
from shbmeta.review.reading.records import Why
from tests.paths import DATA

SHEETS = DATA / "sheets"
HEAD = "study,outcome,followup,n_exp,events_exp,n_con,events_con"

# Laid out as Metapsy's database on depression is, with its generated and baseline columns.
DATABASE = """\
"";study;condition_arm1;condition_arm2;multi_arm1;multi_arm2;.g;outcome_type;instrument;mean_arm1;\
sd_arm1;n_arm1;mean_arm2;sd_arm2;n_arm2;mean_change_arm1;event_arm1;event_arm2;totaln_arm1;\
totaln_arm2;baseline_sd_arm1;baseline_n_arm1;rand_arm1;time_weeks;time;mean_age;.event_arm1
1;Ash, 2010;cbt;cau;NA;NA;0,4;msd;bdi-2;17,5;9,6;40;21,5;9,4;35;NA;NA;NA;NA;NA;9;42;42;26;post;48;NA
2;Ash, 2010;cbt;cau;NA;NA;0,3;msd;phq-9;7,1;3,1;40;8,2;3,9;35;NA;NA;NA;NA;NA;3;42;42;26;post;48;NA
3;Birch, 2012;pst;wl;NA;NA;0,5;msd;phq-9;6,8;2,6;27;8,5;4;35;NA;NA;NA;NA;NA;3;27;45;0;post;37;NA
4;Cedar, 2015;bat;cau;NA;NA;0,2;response (50%);phq-9;NA;NA;NA;NA;NA;NA;NA;37;28;84;87;NA;NA;84;12;\
post;57;37
5;Elm, 2019;cbt;wl;NA;NA;0,6;change;bdi-2;NA;NA;NA;NA;NA;NA;-6;NA;NA;NA;NA;NA;NA;30;8;post;31;NA
6;Fir, 2021;cbt;wl;NA;NA;0,6;msd;bdi-2;0;0;12;4;2;12;NA;NA;NA;NA;NA;NA;NA;12;8;post;31;NA
"""


@pytest.fixture
def written(tmp_path):
    def written(*lines):
        (tmp_path / "x.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "x.csv"

    return written


def test_every_row_and_column_is_accounted_for_without_an_error(written):
    path = written(
        f"{HEAD},site,",
        "A,attempt,6 months,80,9,78,16,x,stray",
        f"{HEAD},site,",
        "B,attempt,6 months,80,90,78,16",
        "C,attempt,6 months,80,NR,78,NR",
        "D,dropout,6 months,80,9,78,16",
        "Total,attempt,,160,,156,",
    )
    account = load(path, outcome="attempt").account
    assert [(row.number, row.code) for row in account.rows] == [
        (2, Why.UNREADABLE),
        (3, Why.NOT_A_TRIAL),
        (4, Why.UNREADABLE),
        (5, Why.INCOMPLETE),
        (6, Why.NOT_CHOSEN),
        (7, Why.NOT_A_TRIAL),
    ]
    assert "90 is more than n_exp" in account.rows[2].reason
    assert account.rows[3].reason == "nothing usable is given for events_exp and events_con"
    assert [column.use for column in account.columns] == ["ours"] * 7 + ["carried"]
    with pytest.raises(InputError) as caught:
        shbmeta.read(path, outcome="attempt")
    assert caught.value.problems == account.problems


@pytest.mark.parametrize("path", sorted(SHEETS.iterdir()), ids=lambda path: path.name)
def test_each_study_comes_from_exactly_one_row(path):
    studies = load(path)
    positions = [position for row in studies.account.rows for position in row.positions]
    assert positions == list(range(len(studies))) and studies
    for row in studies.account.rows:
        assert all(row.study == studies[position].study for position in row.positions)
    assert all(row.reason for row in studies.account.rows if not row.positions)


def test_selecting_keeps_the_numbers_of_the_files_rows():
    rows = shbmeta.read(SHEETS / "clean.csv").select(study="Birch 2017").account.rows
    assert [(row.number, row.positions) for row in rows] == [(2, ()), (3, (0,)), (4, ())]


def test_metapsys_control_may_come_first():
    swapped = shbmeta.read(SHEETS / "metapsy_control_first.csv")
    clean = shbmeta.read(SHEETS / "clean.csv")
    assert [(s.figures, s.n_exp) for s in swapped] == [(s.figures, s.n_exp) for s in clean]
    assert [study.extra["condition_arm2"] for study in swapped] == ["cau", "cau", "wl"]
    assert "rows 2 and 4 (Alder 2015 and Cedar 2019), the first arm is the control" in repr(swapped)
    assert [study.figures for study in shbmeta.read(swapped.table)] == [s.figures for s in clean]


@pytest.mark.parametrize(
    "first, second, events_exp, arm",
    [
        ("Waiting list", "Cognitive", 18, "two"),
        ("Enhanced CAU", "dbt", 18, "two"),
        ("other ctr", "cbt + cau", 18, "two"),
        ("cbt + usual care", "usual care", 27, "one"),
        ("cau", "wl", 27, "one"),
    ],
)
def test_an_arm_is_a_control_only_if_all_its_name_says_so(read, first, second, events_exp, arm):
    studies = read(
        "study,condition_arm1,condition_arm2,multi_arm1,multi_arm2,time_weeks,"
        "event_arm1,totaln_arm1,event_arm2,totaln_arm2",
        f"Ash,{first},{second},one,two,26,27,118,18,120",
    )
    assert (studies[0].events_exp, studies[0].arm) == (events_exp, arm)
    assert ("both arms look like controls" in repr(studies)) == (first == "cau")


def test_revmans_control_may_come_first(read):
    (study,) = read(
        "Comparison Number,Outcome Number,Subgroup Number,Name,Data Type,Group Label 1,"
        "Group Label 2,Events 1,Total 1,Events 2,Total 2",
        "1,1,0,Self-harm by 6 months,DIC,Control,Therapy,27,118,18,120",
        "1,1,0,Ash,,,,27,118,18,120",
    )
    assert (study.events_exp, study.n_exp, dict(study.extra)) == (18, 120, {})


def test_a_cochrane_row_keeps_its_comparison_and_subgroup():
    studies = shbmeta.read(SHEETS / "cochrane_two_comparisons.csv", outcome="Self-harm at 6 months")
    assert [dict(study.extra) for study in studies.select(study="Alder 2015")] == [
        {"Subgroup": "Group sessions", "comparison": "Comparison 1"},
        {"Subgroup": "Telephone", "comparison": "Comparison 2"},
        {"Subgroup": "Letters", "comparison": "Comparison 2"},
    ]


def test_a_database_is_told_all_its_options_at_once(written, capsys):
    path = written(DATABASE)
    account = load(path).account
    assert account.flags == ("--outcome msd", "--skip-incomplete")
    assert account.rows[3].code is Why.QUESTION
    with pytest.raises(InputError, match="add: --outcome msd --skip-incomplete"):
        shbmeta.read(path)
    flags = shlex.split(" ".join(account.flags))
    assert cli.main(["check", str(path), *flags, "--prefer", "phq-9"]) == 0
    assert "Fir, 2021" in capsys.readouterr().out


def test_a_databases_columns_are_read_as_documented(written):
    studies = shbmeta.read(written(DATABASE), outcome="msd", skip_incomplete=True)
    assert [(s.extra["instrument"], s.n_exp, s.followup) for s in studies] == [
        ("bdi-2", 40, "26 weeks"),
        ("phq-9", 40, "26 weeks"),
        ("phq-9", 27, ""),
    ]
    (responders,) = shbmeta.read(written(DATABASE), outcome="response")
    assert responders.figures == {"events_exp": 84 - 37, "events_con": 87 - 28}


def test_a_window_from_metapsy_carries_its_caveat():
    caveat = "is not always the period that the counts cover"
    export = shbmeta.read(SHEETS / "metapsy_control_first.csv")
    for studies in (export, shbmeta.read(export.table), shbmeta.read(list(export))):
        assert sum(caveat in text for text in studies.account.assumptions) == 1
        assert all(caveat in row.remarks[-1] for row in studies.account.rows)
    shipped = shbmeta.trials().account
    assert [row.study for row in shipped.rows if row.remarks] == [
        *("Diamond 2019", "Donaldson 2005", "Grupp-Phelan 2019", "Huey 2004", "Tang 2009")
    ]
    assert caveat in str(shbmeta.check(shbmeta.trials()))


def test_outcomes_that_are_chosen_together_are_placed_together(read):
    rows = "A,Crisis visit,1 year,80,9,78,16", "B,attempt,1 year,80,9,78,16"
    studies = read(HEAD, *rows, outcome=["Crisis visit", "attempt"])
    assert len(shbmeta.mantel_haenszel(shbmeta.fit(studies, replicates=0)).rows) == 2


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_template_passes_the_check(tmp_path, suffix):
    shbmeta.write_template(tmp_path / f"x{suffix}")
    assert shbmeta.check(tmp_path / f"x{suffix}").ok


@pytest.mark.parametrize("name", ["trials", "examples"])
def test_a_shipped_table_is_what_the_reader_makes_of_its_file(name):
    shipped = getattr(shbmeta, name)()
    assert shipped == shbmeta.read(shipped.source)
    assert shipped.account == shbmeta.read(shipped.source).account
    assert shbmeta.check(shipped).table.equals(shbmeta.check(shipped.source).table)


def test_rows_with_the_same_fault_share_a_problem(written):
    rows = "A,attempt,6,80,9,78,16", "B,attempt,1 year,80,9,78,16", "C,attempt,6,60,9,61,16"
    (problem,) = load(written(HEAD, *rows)).account.problems
    assert "rows 2 and 4, column followup: " in problem and "'A' and 'C'" in problem
