"""Tables from other tools, laid out as those tools write them. All the numbers are made up."""

import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError
from shbmeta.review import command as cli
from tests.paths import DATA

CASES = DATA / "cases"
HALF_YEAR = {"followup": "6 months"}
REVMAN = [
    "Comparison Number,Outcome Number,Subgroup Number,Name,Data Type,Events 1,Mean 1,SD 1,Total 1,"
    "Events 2,Mean 2,SD 2,Total 2,Effect Estimate,SE,CI Start,Weight,I²(Q),Tau²,Year of study",
    "1,0,0,Therapy against usual care",
    "1,1,0,Repeated self-harm,DIC,55,,,300,79,,,298,0.7,,0.5,100,0,0",
    "1,1,1,At 3 months,,27,,,180,39,,,180,0.7,,0.4,50,0,0",
    "1,1,1,Ash 2010,,18,0,0,120,27,0,0,118,0.66,0.3,0.4,35,,,2010",
    "1,1,1,Birch 2012,,9,0,0,60,12,0,0,62,0.78,0.4,0.4,15,,,2012",
    "1,1,2,12 months,,28,,,120,40,,,118,0.7,,0.5,50,0,0",
    "1,1,2,Ash 2010,,28,0,0,120,40,0,0,118,0.69,0.2,0.5,50,,,2010",
    "1,2,0,Suicidal ideation,CON,0,,,50,0,,,52,-4,,-8,100,0,0",
    "1,2,0,Ash 2010,,0,21,12,50,0,25,13,52,-4,2.5,-8,100,,,2010",
    "1,3,0,Depression scores,CON,0,,,50,0,,,52,-2,,-5,100,0,0",
    "1,3,0,Ash 2010,,0,14,7,50,0,16,8,52,-2,1.5,-5,100,,,2010",
    "2,0,0,Letters against usual care",
    "2,1,0,Suicide attempts,DIC,9,,,150,14,,,150,0.6,,0.3,100,0,0",
    "2,1,1,Aged 12 to 15 years,,0,,,70,0,,,70,0,,0,0,0,0",
    "2,1,1,Cedar 2015,,0,0,0,70,0,0,0,70,0,0,0,0,,,2015",
    "2,1,2,Older,,9,,,80,14,,,80,0.6,,0.3,100,0,0",
    "2,1,2,Cedar 2015,,9,0,0,80,14,0,0,80,0.6,0.4,0.3,100,,,2015",
    "2,2,0,Time to repetition,IV,0,,,0,0,,,0,0.8,,0.5,100,0,0",
    "2,2,0,Cedar 2015,,0,0,0,150,0,0,0,150,0.8,0.2,0.5,100,,,2015",
]
COCHRANE = [
    "Analysis group,Analysis number,Analysis name,Subgroup,Applicability,Study,Study year,GIV Mean,"
    "GIV SE,Experimental mean,Experimental SD,Experimental cases,Experimental N,Control mean,"
    "Control SD,Control cases,Control N,O-E,Variance,Weight,Mean,CI start,CI end",
    "1,1,Repetition by 6 months,Family,SUBGROUP_ONLY,Ash 2010,2010,0,0,0,0,8,60,0,0,13,59,0,0,20",
    "1,1,Repetition by 6 months,Group,SUBGROUP_ONLY,Ash 2010,2010,0,0,0,0,10,60,0,0,14,59,0,0,20",
    "1,1,Repetition by 6 months,,OVERALL_ONLY,Ash 2010,2010,0,0,0,0,18,120,0,0,27,118,0,0,70",
    "1,1,Repetition by 6 months,Group,SUBGROUP_ONLY,Birch 2012,2012,,,,,9,60,,,12,62,,,30",
    "1,2,Suicidal ideation,,SUBGROUP_AND_OVERALL,Ash 2010,2010,,,21,12,,50,25,13,,52,,,100",
    "1,3,Frequency of self-harm,,SUBGROUP_AND_OVERALL,Ash 2010,2010,,,0.8,2,0,50,1.3,3,0,52,,,100",
    "1,4,Dropouts,,SUBGROUP_AND_OVERALL,Ash 2010,2010,,,,,5,120,,,9,118,,,100",
]
METAPSY = [
    '"";"study";"condition_arm1";"multi_arm1";"n_arm1";"n_arm2";"time_weeks";".g";"outcome_type";'
    '"event_arm1";"event_arm2";"totaln_arm1";"totaln_arm2"',
    '"1";"Ash 2010";"Family";NA;31;32;12;-0,41;"ideation";NA;NA;NA;NA',
    '"2";"Birch 2012";"Family";"home";NA;NA;6,5;NA;"attempts";2;9;41;43',
    '"3";"Birch 2012";"Family";"clinic";NA;NA;6,5;NA;"attempts";5;9;44;43',
    '"4";"Cedar 2015";"Group";NA;NA;NA;NA;NA;"attempts";1;3;21;23',
]


def counts(studies):
    return [(s.study, s.events_exp, s.n_exp, s.events_con, s.n_con) for s in studies]


def scores(studies):
    return [
        (s.measure, s.n_exp, s.mean_exp, s.sd_exp, s.n_con, s.mean_con, s.sd_con) for s in studies
    ]


@pytest.mark.parametrize(
    "headings, cells, said",
    [
        ('"",studlab,event.e,n.e,event.c,n.c', "1,Ash 2010,18,120,27,118", "R's meta"),
        ("author,year,Ee,Ne,Ec,Nc", "Ash,2010,18,120,27,118", "R's meta"),
        ("study,author,year,ai,n1i,ci,n2i", "1,Ash,2010,18,120,27,118", "metafor"),
        ("slab,ai,bi,ci,di", "Ash 2010,18,102,27,91", "metafor"),
        ("trial,author,year,tpos,tneg,cpos,cneg", "1,Ash,2010,18,102,27,91", "metafor"),
        (
            "Study,Experimental.cases,Experimental.N,Control.cases,Control.N",
            "Ash 2010,18,120,27,118",
            "Cochrane",
        ),
        ("Study,Events 1,Total 1,Events 2,Total 2", "Ash 2010,18,120,27,118", "RevMan"),
        (
            "Trial,Control total,Control events,N treatment,Events treatment",
            "Ash 2010,118,27,120,18",
            "'Control total' as n_con",
        ),
        (
            "First author,Year,events_exp,n_exp,events_con,n_con",
            "Ash,2010,18,120,27,118",
            "'First author' as study",
        ),
        (
            ",Experimental,,Control\nStudy ID,Events,Total,Events,Total",
            "Ash 2010,18,120,27,118",
            "'Control Total' as n_con",
        ),
    ],
)
def test_counts_in_each_dialect(read, headings, cells, said):
    studies = read(headings, cells, **HALF_YEAR)
    assert counts(studies) == [("Ash 2010", 18, 120, 27, 118)] and studies[0].years == 0.5
    assert said in studies.notices[0] and len(studies.notices) == 2


@pytest.mark.parametrize(
    "headings",
    [
        "studlab,n.e,mean.e,sd.e,n.c,mean.c,sd.c",
        "study,n1i,m1i,sd1i,n2i,m2i,sd2i",
        "study,n_arm1,mean_arm1,sd_arm1,n_arm2,mean_arm2,sd_arm2",
        "Study,Intervention N,Intervention mean,Intervention SD,Control N,Control mean,Control SD",
    ],
)
def test_scores_in_each_dialect(read, headings):
    studies = read(headings, "Ash,50,21,12,52,25,13")
    assert scores(studies) == [("score", 50, 21, 12, 52, 25, 13)]
    said = "row 2 (Ash), the means were read as scores of ideation, where higher is worse"
    assert said in repr(studies)


def test_one_author_in_two_years_is_two_trials(read):
    rows = "Ash,2010,1,40,2,36", "Ash,2014,9,99,8,98", "Birch,2012,3,50,4,50"
    studies = read("study,year,ai,n1i,ci,n2i", *rows, **HALF_YEAR)
    assert [s.study for s in studies] == ["Ash 2010", "Ash 2014", "Birch"]
    ours = read("study,year,events_exp,n_exp,events_con,n_con", *rows, **HALF_YEAR)
    assert ours[1].study == "Ash" and "their years differ: Ash." in ours.notices[0]


def test_our_own_table_keeps_another_tools_headings_as_moderators(read):
    own = [
        "author",
        "year",
        "trial",
        "ci",
        "time_weeks",
        "outcome_type",
        "Name",
        "family",
        "design",
    ]
    head = "study,followup,n_exp,events_exp,n_con,events_con,Design effect,outcome_family,"
    studies = read(head + ",".join(own), "7,6 months,80,9,78,16,none,mood" + ",x" * len(own))
    assert list(studies[0].extra) == ["Design effect", "outcome_family", *own]
    assert (studies[0].study, studies[0].outcome, studies.notices) == ("7", "", ())


def test_revmans_titles_and_totals_are_not_trials():
    with pytest.raises(InputError, match="--followup"):
        shbmeta.read(CASES / "revman5.csv")
    studies = shbmeta.read(CASES / "revman5.csv", **HALF_YEAR)
    assert counts(studies) == [("Trial A", 18, 120, 27, 118), ("Trial B", 9, 60, 12, 62)]
    assert {s.outcome for s in studies} == {"Repeated self-harm"} and not studies[0].extra
    assert not any(s.unused for s in studies)


@pytest.mark.parametrize(
    "lines, listed", [(REVMAN, "'1.3 Depression scores'"), (COCHRANE, "'1.4 Dropouts'")]
)
def test_an_export_of_many_outcomes_asks_which(read, lines, listed):
    with pytest.raises(InputError, match=f"--outcome, by name or number: .*{listed}"):
        read(*lines, **HALF_YEAR, skip_incomplete=True)


def test_an_export_asks_even_if_every_outcome_is_self_harm_or_ideation(read):
    with pytest.raises(InputError, match="--outcome"):
        read(*REVMAN[:10], **HALF_YEAR)


@pytest.mark.parametrize("choice", ["1.1", 1.1, "repeated SELF HARM", "self-harm"])
def test_subgroups_that_are_windows(read, choice):
    studies = read(*REVMAN, outcome=choice, followup="2 years")
    assert [(s.study, s.events_exp, s.years) for s in studies] == [
        ("Ash 2010", 18, 0.25),
        ("Birch 2012", 9, 0.25),
        ("Ash 2010", 28, 1),
    ]
    assert set(studies[0].extra) == {"comparison", "subgroup", "Year of study"}


@pytest.mark.parametrize("dropped", [["Data Type"], ["Mean 1", "SD 1", "Mean 2", "SD 2"]])
def test_an_export_with_fewer_fields(read, tmp_path, dropped):
    whole = read(*REVMAN, outcome="1.1")
    frame = pd.read_csv(tmp_path / "x.csv").drop(columns=dropped)
    assert shbmeta.read(frame, outcome="1.1").rows == whole.rows


def test_an_export_whose_titles_were_deleted_loses_no_trial(read):
    assert len(read(REVMAN[0], *REVMAN[4:6], REVMAN[7], **HALF_YEAR)) == 3


def test_a_trial_in_two_subgroups_is_named_and_one_can_be_chosen(read):
    studies = read(*REVMAN, outcome="attempts", **HALF_YEAR)
    assert [(s.events_exp, s.years) for s in studies] == [(0, 0.5), (9, 0.5)]
    assert "more than one subgroup or comparison: rows 16 and 18 (Cedar 2015)" in repr(studies)
    for choice in ("2.1.2", "Older"):
        assert counts(read(*REVMAN, outcome=choice, **HALF_YEAR)) == [("Cedar 2015", 9, 80, 14, 80)]


@pytest.mark.parametrize("lines", [REVMAN, COCHRANE])
def test_an_exports_continuous_rows_are_scores(read, lines):
    studies = read(*lines, outcome=["1.2"])
    assert scores(studies) == [("score", 50, 21, 12, 52, 25, 13)] and not studies[0].unused


def test_cochranes_rows_count_each_young_person_once(read):
    studies = read(*COCHRANE, outcome=["1.1", "Frequency"], followup="1 year")
    assert counts(studies)[:2] == [("Ash 2010", 18, 120, 27, 118), ("Birch 2012", 9, 60, 12, 62)]
    assert [(s.measure, s.years) for s in studies] == [*[("proportion", 0.5)] * 2, ("count", 1)]


@pytest.mark.parametrize(
    "choice, cause",
    [("suicid", "fits more than one"), ("1.9", "is none"), ("2.2", "Hazard ratios")],
)
def test_an_outcome_that_cannot_be_had(read, choice, cause):
    with pytest.raises(InputError, match=cause):
        read(*REVMAN, outcome=choice, **HALF_YEAR)


def test_metapsy(read):
    with pytest.raises(InputError, match="--skip-incomplete"):
        read(*METAPSY)
    studies = read(*METAPSY, skip_incomplete=True)
    assert counts(studies) == [("Birch 2012", 2, 41, 9, 43), ("Birch 2012", 5, 44, 9, 43)]
    assert [(s.arm, s.outcome) for s in studies] == [("home", "attempts"), ("clinic", "attempts")]
    assert studies[0].years == pytest.approx(6.5 * 7 / 365.25)
    assert studies.notices[1:] == (
        "Left out 1 row, because nothing usable is given for events_exp and events_con: "
        "row 2 (Ash 2010).",
        "Left out 1 row, because nothing usable is given for followup: row 5 (Cedar 2015).",
    )
    timed = read(*METAPSY, outcome="attempts", **HALF_YEAR)
    assert [s.followup for s in timed] == ["6,5 weeks", "6,5 weeks", "6 months"]
    with pytest.raises(InputError, match="--outcome.*'remission'"):
        read(*METAPSY[:3], METAPSY[3].replace("attempts", "remission"), skip_incomplete=True)


def test_the_command_passes_on_its_options(tmp_path, capsys):
    (path := tmp_path / "x.csv").write_text(
        "Essai,Quoi,a,b,c,d\nAsh,TS,18,120,27,118\nBirch,TS,,60,,62\nCedar,Autre,1,9,2,9\n"
    )
    columns = ["Essai=study", "Quoi=outcome", "a=events_exp", "b=n_exp", "C=events_con", "d=n_con"]
    options = ["--followup", "1 year", "--outcome", "TS", "--skip-incomplete", "--replicates", "0"]
    assert cli.main(["fit", str(path), *options, "--columns", *columns]) == 0
    output = capsys.readouterr()
    assert "0.656" in output.out and "Cedar" not in output.out  # (18 / 120) / (27 / 118)
    assert "row 3 (Birch)" in output.err + output.out


def test_options_apply_to_studies_too():
    studies = shbmeta.read(CASES / "two_outcomes.csv")
    assert shbmeta.read(studies, outcome="attempt").rows == studies.select(outcome="attempt").rows


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"columns": {"Trial": "study"}}, "no heading 'Trial'.* It has 'study', 'followup'"),
        ({"columns": {"n_con": "n_exp"}}, "two columns have this heading"),
        ({"followup": "6"}, "followup: the window '6' has no unit"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        shbmeta.read(CASES / "clean.csv", **options)


@pytest.mark.parametrize(
    "headings, told",
    [
        ("study,arm,events,n", "one row must hold both arms"),
        ("Author,Group,N,Mean,SD", "one row must hold both arms"),
        ("study,HR,lower,upper", "Hazard ratios"),
        ("study,yi,vi", "ready-made effects"),
        ("study,x1i,n1i,t1i,x2i,n2i,t2i", "Person-time cannot"),
        ("study,events_exp,person_years_exp,events_con,person_years_con", "Person-time cannot"),
        ("study,n_exp,medianExp,n_con,medianCon", "Medians"),
        ("study,n_exp,events_exp_pct,n_con,events_con (%)", "Percentages"),
        ("study,n_exp,mean_change_exp,n_con,mean_change_con", "Changes from baseline"),
    ],
)
def test_a_table_of_other_figures_is_told_what_cannot_be_used(read, headings, told):
    with pytest.raises(InputError, match=told) as caught:
        read(headings, "A" + ",5" * headings.count(","), **HALF_YEAR, skip_incomplete=True)
    assert "Rename" not in str(caught.value)
