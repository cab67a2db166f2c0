"""Headings and cells as reviewers keep them. Every table here holds the same made-up trial."""

import itertools

import openpyxl
import pytest

import shbmeta
from shbmeta import InputError
from tests.paths import DATA

SHEETS = DATA / "sheets"
COUNTS = (18, 120, 27, 118)
SCORES = (50, 21.3, 8.2, 48, 25.1, 8.9)
WINDOW = {"followup": "6 months"}


def counts(study):
    return study.events_exp, study.n_exp, study.events_con, study.n_con


def scores(study):
    return study.n_exp, study.mean_exp, study.sd_exp, study.n_con, study.mean_con, study.sd_con


def ours(studies):
    return [study.replace(**dict.fromkeys(study.extra)).figures for study in studies], [
        (study.study, study.outcome, study.years, study.n_exp, study.n_con) for study in studies
    ]


@pytest.mark.parametrize(
    "name, twin",
    [
        ("fractions.csv", "clean.csv"),
        ("two_row_heading.csv", "clean.csv"),
        ("covidence_like.csv", "clean.csv"),
        ("garbled_bom.csv", "clean.csv"),
        ("randomised_and_analysed.csv", "clean.csv"),
        ("strict.xlsx", "clean.csv"),
        ("mean_and_sd.csv", "clean_scores.csv"),
    ],
)
def test_an_ordinary_file_reads_as_its_clean_twin(name, twin):
    assert ours(shbmeta.read(SHEETS / name)) == ours(shbmeta.read(SHEETS / twin))


@pytest.mark.parametrize(
    "headings, cells",
    [
        ("Intervention n/N;Control n/N", "18 of 120;27 out of 118"),
        ("Intervention n/N (%);Control n/N (%)", "18/120 (15%);27 / 118 (22,9)"),
        ("Events/total (treatment);Events/total (usual care)", "18/120;27/118"),
        ("Intervention % (n/N);Control % (n/N)", "15.0 (18/120);23% (27/118)"),
        ("Intervention;Control", "18/120;27/118"),
        ("Intervention;Control", "１８／１２０;２７／１１８"),
        ("events_exp;events_con", "18/120;27/118"),
        ("Intervention n (%);Intervention N;TAU n (%);TAU N", "18 (15);120;27 (22.9%);118"),
        (
            "Active events (%);Active total;Placebo events (%);Placebo total",
            "18 (15%);120;27 (23%);118",
        ),
        ("Exp events;Exp N (ITT);Ctrl events;Ctrl N (ITT)", "18;120;27;118"),
        ("n exp;N exp;n con;N con", "18;120;27;118"),
        ("Treatment n;Treatment total;Control n;Control total", "18;120;27;118"),
        (
            "No. of events (IG);No. of patients (IG);No. of events (CG);No. of patients (CG)",
            "18;120;27;118",
        ),
        ("Events exp;No events exp;Events con;No events con", "18;102;27;91"),
        ("eventstreat;ntreat;eventsctrl;nctrl", "18;120;27;118"),
        ("Exp events;Exp N randomised;Ctrl events;Ctrl N randomised", "18;120;27;118"),
        (
            "Exp events;Exp randomized;Exp analyzed;Ctrl events;Ctrl randomized;Ctrl analyzed",
            "18;160;120;27;126;118",
        ),
        ("Exp n/N;Exp N randomised;Ctrl n/N;Ctrl N randomised", "18/120;160;27/118;126"),
        (
            "n_exp;n_exp_analysed;events_exp;n_con;n_con_analysed;events_con",
            "160;120;18;126;118;27",
        ),
        ("Eventos intervención;Total intervención;Eventos control;Total control", "18;120;27;118"),
        ("Grupo de intervención n/N;Grupo control n/N", "18 de 120;27 de 118"),
        (
            "Ereignisse Behandlung;N Behandlung;Ereignisse Kontrollgruppe;N Kontrollgruppe",
            "18;120;27;118",
        ),
        ("Groupe expérimental (n/N);Groupe témoin (n/N)", "18 sur 120;27 sur 118"),
        ("干预组事件数;干预组总数;对照组事件数;对照组总数", "18;120;27;118"),
    ],
)
def test_counts_in_any_words_and_any_order(read, headings, cells):
    columns = [("Study", "Ash"), *zip(headings.split(";"), cells.split(";"), strict=True)]
    for shuffled in (columns, columns[::-1], columns[1::2] + columns[::2]):
        lines = [";".join(line) for line in zip(*shuffled, strict=True)]
        (study,) = read(*lines, **WINDOW)
        assert (counts(study), study.outcome) == (COUNTS, "")


@pytest.mark.parametrize(
    "headings, cells",
    [
        ("Exp N;Exp mean ± SD;Ctrl N;Ctrl mean ± SD", "50;21.3 ± 8.2;48;25.1+/-8.9"),
        ("Exp n;Exp M (SD);Ctrl n;Ctrl M (SD)", "50;21,3 (8,2);48;25,1 [8,9]"),
        ("Exp n;Exp mean;Ctrl n;Ctrl mean", "50;21.3 (SD 8.2);48;25.1, SD = 8.9"),
        ("n_exp;mean_exp;n_con;mean_con", "50;21.3 (8.2);48;25.1 (8.9)"),
        ("Intervention;Control", "21.3 (8.2), n = 50;25.1 ± 8.9 (n=48)"),
        (
            "N intervención;Media (DT) intervención;N control;Media (DT) control",
            "50;21,3 (8,2);48;25,1 (8,9)",
        ),
        (
            "N intervención;Media intervención;DE intervención;N control;Media control;DE control",
            "50;21,3;8,2;48;25,1;8,9",
        ),
    ],
)
def test_means_in_any_words(read, headings, cells):
    (study,) = read(f"Study;{headings}", f"Ash;{cells}")
    assert (study.measure, scores(study)) == ("score", SCORES)


@pytest.mark.parametrize("heading, cell", [("mean (SE)", "20 (2)"), ("mean", "20 (SEM 2)")])
def test_a_standard_error_in_brackets_is_no_sd(read, heading, cell):
    (study,) = read(f"Study,Exp N,Exp {heading},Ctrl N,Ctrl {heading}", f"Ash,25,{cell},100,{cell}")
    assert (study.sd_exp, study.sd_con) == (10, 20)


def test_a_bracket_that_names_nothing_is_said_to_be_an_sd(read):
    studies = read("Study,Exp N,Exp mean,Ctrl N,Ctrl mean", "Ash,50,21.3 (8.2),48,25.1 (8.9)")
    assert "taken as its SD, and not as an SE" in repr(studies)


@pytest.mark.parametrize(
    "headings, cells, told",
    [
        ("Exp n (%),Exp N,Ctrl n (%),Ctrl N", "18 (15%),160,27 (23%),118", "18 of 160 is 11.2%"),
        ("Exp n/N,Ctrl n/N,Ctrl 2 n/N", "18/120,9/59,18/59", "one of several arms"),
        ("Exp n/N,Ctrl n/N", "NR/120,27/118", "events_exp.: is missing"),
        ("Exp n/N,Ctrl n/N", "120/18,27/118", "120 is more than n_exp"),
        (
            "Exp N,Exp mean (95% CI),Ctrl N,Ctrl mean (95% CI)",
            "50,21 (19-23),48,25 (22-28)",
            "needs columns",
        ),
        ("Exp N,Exp mean,Exp SD,Ctrl N,Ctrl mean,Ctrl SD", "50,21 (8),9,48,25,9", "another spread"),
        ("Exp N,Exp,Ctrl N,Ctrl", "120,18 (15),118,27 (23)", "needs columns"),
        ("Group 1 n/N,Group 2 n/N", "18/120,27/118", "'Group 1 n/N' and 'Group 2 n/N'"),
        (
            "Exp events,Exp N,Exp total,Ctrl events,Ctrl N",
            "18,120,160,27,118",
            "--columns 'Exp N=n_exp'",
        ),
    ],
)
def test_what_cannot_be_read_plainly_is_not_guessed(read, headings, cells, told):
    with pytest.raises(InputError, match=told):
        read(f"Study,{headings}", f"Ash,{cells}", **WINDOW)


def test_the_user_can_choose_between_two_sizes(read):
    lines = "Study,Exp events,Exp N,Exp total,Ctrl events,Ctrl N", "Ash,18,120,160,27,118"
    assert counts(read(*lines, columns={"Exp N": "n_exp"}, **WINDOW)[0]) == COUNTS
    chosen = {"Intervention N": "n_exp", "Control N": "n_con"}
    randomised = shbmeta.read(SHEETS / "randomised_and_analysed.csv", columns=chosen)
    assert counts(randomised[0]) == (18, 160, 27, 126)


def test_the_numbers_analysed_are_said_to_be_used():
    studies = shbmeta.read(SHEETS / "randomised_and_analysed.csv")
    assert "numbers analysed ('Control N analysed' and 'Intervention N analysed')" in repr(studies)
    assert "Its n_exp is the number analysed, 120, and not 160." in studies.account.rows[0].remarks


@pytest.mark.parametrize(
    "lines, outcome",
    [
        ([",Intervention,,Control,", "Study,n,N,n,N"], ""),
        (["Study,Intervention,,Control,", ",Events,Total,Events,Total"], ""),
        (["My review,,,,", ",Intervention,,Control,", "Study,n,N,n,N"], ""),
        ([",Self-harm,,,", ",Intervention,,Control,", "Study,n,N,n,N"], "Self-harm"),
        ([",Intervention,,Control,", ",Self-harm,,Self-harm,", "Study,n,N,n,N"], "Self-harm"),
        ([",Self-harm,,,", "Study,Exp n,Exp N,Ctrl n,Ctrl N"], "Self-harm"),
    ],
)
def test_several_rows_of_headings(read, lines, outcome):
    *upper, last = lines
    (study,) = read(*upper, f"{last},Mean age,Notes", "Ash,18,120,27,118,15,Made up", **WINDOW)
    assert (counts(study), study.outcome) == (COUNTS, outcome)
    assert dict(study.extra) == {"Mean age": 15, "Notes": "Made up"}


def test_three_rows_of_merged_headings_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Study", "Self-harm at 6 months", None, None, None, "Dropout at 1 year"])
    book.active.append([None, *["Intervention", None, "Control", None] * 2])
    book.active.append([None, *"nNnNnNnN"])
    book.active.append(["Ash", 18, 120, 27, 118, 25, 120, 16, 118])
    for span in ("A1:A3", "B1:E1", "F1:I1", "B2:C2", "D2:E2", "F2:G2", "H2:I2"):
        book.active.merge_cells(span)
    book.save(tmp_path / "x.xlsx")
    found = [(s.outcome, s.years, counts(s)) for s in shbmeta.read(tmp_path / "x.xlsx")]
    assert found == [("Dropout", 1, (25, 120, 16, 118)), ("Self-harm", 0.5, COUNTS)]


def test_outcomes_side_by_side_give_a_study_each(read):
    figures = itertools.product(["Intervention", "Control"], ["N", "mean", "SD"])
    ideation = [f"Suicidal ideation (SIQ-JR) {arm} {figure}" for arm, figure in figures]
    studies = read(
        "Study ID,Follow-up,Intervention N,Control N,Self-harm Intervention n,Self-harm Control n,"
        "Baseline SIQ Intervention mean,Baseline SIQ Control mean," + ",".join(ideation),
        "Ash,6 months,120,118,18,27,30,31,50,21.3,8.2,48,25.1,8.9",
        "Birch,6 months,60,62,9,14",
    )
    assert [(s.study, s.outcome) for s in studies] == [
        ("Ash", "Self-harm"),
        ("Ash", "Suicidal ideation (SIQ-JR)"),
        ("Birch", "Self-harm"),
    ]
    assert (counts(studies[0]), scores(studies[1])) == (COUNTS, SCORES)
    ash, birch = studies.account.rows
    assert (ash.positions, birch.positions) == ((0, 1), (2,))
    assert birch.remarks == ("It has no results for 'Suicidal ideation (SIQ-JR)'.",)


@pytest.mark.parametrize(
    "heading, cell",
    [
        ("Seguimiento", "6 meses"),
        ("Suivi (mois)", "6"),
        ("Time point", "6 months"),
        ("Follow-up in years", "0.5"),
        ("随访时间", "6个月"),
    ],
)
def test_a_window_in_other_words(read, heading, cell):
    assert read(f"Study,{heading},Exp n/N,Ctrl n/N", f"Ash,{cell},18/120,27/118")[0].years == 0.5


def test_a_column_of_scales_headed_measure_is_the_instrument(read):
    (study,) = read("Study,Measure,Exp N,Exp,Ctrl N,Ctrl", "Ash,SIQ-JR,50,21.3±8.2,48,25.1±8.9")
    assert (study.measure, study.extra["outcome measure"]) == ("score", "SIQ-JR")


@pytest.mark.parametrize(
    "headings, cells",
    [
        ("n_exp_completers,n_con_completers", "90,95"),
        ("Attempts events exp,Attempts events con", "3,5"),
        ("Desenlace", "Abandono"),
        ("DE", "2.4"),
        ("Exp N analysed", "90"),
        ("Lower is better", "no"),
        ("Design effect applied", "see the paper"),
    ],
)
def test_a_column_that_may_matter_is_never_passed_over_in_silence(read, headings, cells):
    head = "study,followup,events_exp,n_exp,events_con,n_con"
    studies = read(f"{head},{headings}", f"Ash,6 months,18,120,27,118,{cells}")
    assert counts(studies[0]) == COUNTS
    for column in studies.account.columns[6:]:
        assert column.use == "doubtful"
        assert column.remark in studies.notices and repr(column.heading) in column.remark


@pytest.mark.parametrize(
    "headings, cells, names",
    [
        ("TAU n/N,DBT n/N", "27/118,18/120", {"DBT n/N": "events_exp"}),
        ("TAU n,TAU N,DBT n,DBT N", "27,118,18,120", {"DBT N": "n_exp", "DBT n": "events_exp"}),
    ],
)
def test_an_arm_under_its_own_name_is_asked_about(read, headings, cells, names):
    lines = f"Study,{headings}", f"Ash,{cells}"
    with pytest.raises(InputError) as caught:
        read(*lines, **WINDOW)
    flag = " ".join(f"'{theirs}={role}'" for theirs, role in names.items())
    assert str(caught.value).endswith(f"add --columns {flag}")
    assert counts(read(*lines, columns=names, **WINDOW)[0]) == COUNTS
