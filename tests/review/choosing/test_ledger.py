"""The ledger and ``shbmeta check``, as a user meets them. All numbers are made up."""

import cProfile
import pstats
import random
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError
from shbmeta.review import command as cli
from tests.paths import DATA

SHEETS = DATA / "sheets"
CLEAN = pd.read_csv(SHEETS / "clean.csv")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(capsys, *words):
    status = cli.main([str(word) for word in words])
    printed = capsys.readouterr()
    return status, printed.out, printed.err


def next_command(output):
    last = output.splitlines()[-1]
    assert last.startswith("Next")
    return shlex.split(last.partition(": shbmeta ")[2])


def metapsy_database(trials):
    """Trials of depression, in Metapsy's columns, with several instruments, times and arms."""
    chance = random.Random(0)
    rows = []
    for number in range(trials):
        arms = chance.sample(["cbt", "ipt", "bat"], chance.choice([1, 1, 1, 2]))
        instruments = chance.sample(["bdi-2", "phq-9", "hdrs-17", "ces-d"], chance.randint(1, 3))
        trial = {"study": f"Made-up {number}, {1990 + number % 30}", "condition_arm2": "cau"}
        sizes = {name: chance.randint(15, 120) for name in [*arms, "cau"]}
        for instrument in instruments:
            control = {"mean_arm2": round(chance.uniform(15, 25), 2), "sd_arm2": 7}
            control |= {"n_arm2": sizes["cau"], "instrument": instrument, "outcome_type": "msd"}
            for arm in arms:
                row = {"condition_arm1": arm, "n_arm1": sizes[arm], "time": "post", "time_weeks": 8}
                row |= {"mean_arm1": round(chance.uniform(10, 20), 2), "sd_arm1": 7}
                rows.append(trial | control | row)
        if number % 10 == 0:
            counts = {"event_arm1": 9, "totaln_arm1": 30, "event_arm2": 4, "totaln_arm2": 31}
            row = {"condition_arm1": arms[0], "outcome_type": "response", "time_weeks": 8}
            rows.append(trial | counts | row)
    return pd.DataFrame(rows)


def test_every_row_and_column_has_a_line_in_the_users_words():
    table = pd.read_csv(SHEETS / "dropout.csv").rename(columns={"n_exp": "Intervention N"})
    ledger = shbmeta.check(table.assign(Ward="East")).table
    rows, columns = ledger[ledger["part"] == "row"], ledger[ledger["part"] == "column"]
    assert list(rows["number"]) == [2, 3, 4, 5, 6, 7]
    assert list(rows["outcome"]) == list(table["outcome"])
    assert list(rows["status"]) == ["left out", "used"] * 3
    assert list(rows["needs_attention"]) == [True, False] * 3
    assert rows["participants"].sum() == 538
    reasons = dict(zip(columns["heading"], columns["reason"], strict=True))
    assert list(reasons) == [*table.columns, "Ward"]
    assert reasons["Intervention N"] == "as n_exp" and "moderator" in reasons["Ward"]


@pytest.mark.parametrize(
    "table, status",
    [
        ("trials", 0),
        ("examples", 0),
        (SHEETS / "suicide.csv", 0),
        (SHEETS / "dropout.csv", 1),
        (SHEETS / "two_scales.csv", 1),
        (SHEETS / "missing_code_sd.csv", 1),
        ("absent.csv", 2),
    ],
)
def test_the_exit_status(capsys, table, status):
    assert run(capsys, "check", table)[0] == status


@pytest.mark.parametrize("name", ["studies.xlsx", "studies.csv"])
def test_the_template_is_asked_nothing(capsys, name):
    shbmeta.write_template(name)
    status, output, _ = run(capsys, "check", name)
    assert status == 0 and "Warning" not in output


def test_check_fits_nothing():
    def modules_run(function):
        profile = cProfile.Profile()
        profile.runcall(function, CLEAN)
        return {Path(file).stem for file, _, _ in pstats.Stats(profile).stats}

    fitting = {"fitting", "behaviour", "bootstrap"}
    assert fitting <= modules_run(shbmeta.fit)
    assert not fitting & modules_run(shbmeta.check)


@pytest.mark.slow
def test_a_large_database_reaches_its_result_by_the_commands_suggested(capsys):
    database = metapsy_database(420)
    database.to_csv("depression.csv", sep=";", decimal=",", index=False)
    status, output, _ = run(capsys, "check", "depression.csv")
    assert status == 1 and len(database) > 1000 and len(output.splitlines()) < 25
    assert output.count("order of preference") <= 1

    status, output, _ = run(capsys, *next_command(output))
    assert status == 0 and "420 trials" in output
    third = next_command(output)
    assert third[0] == "report"

    prefer = third[third.index("--prefer") + 1 :]
    result = shbmeta.hedges_g(shbmeta.read("depression.csv", outcome="msd"), prefer=prefer)
    scores = database[database["outcome_type"] == "msd"]
    arms = scores.drop_duplicates(["study", "condition_arm1"])
    assert len(result.rows) == 420
    assert result.rows["n_exp"].sum() == arms["n_arm1"].sum()
    assert result.rows["n_con"].sum() == scores.drop_duplicates("study")["n_arm2"].sum()
    assert "a higher score is taken to be worse" in result.warnings[0]


@pytest.mark.slow
def test_the_report_asks_before_it_fits_and_takes_the_answer(capsys):
    sheet = SHEETS / "per_protocol.csv"
    status, _, errors = run(capsys, "report", sheet)
    assert status == 2 and '--prefer ITT "Per protocol"' in errors
    assert run(capsys, "report", sheet, "--replicates", 20, "--prefer", "ITT")[0] == 0
    assert "538" in Path("report.html").read_text("utf-8")


def test_what_needs_the_user_comes_first_and_the_next_command_last(capsys):
    shutil.copy(SHEETS / "two_scales.csv", "my sheet.csv")
    _, output, _ = run(capsys, "check", "my sheet.csv", "--horizon", "1 year")
    assert "order of preference" in output.splitlines()[0]
    options = ["--horizon", "1 year", "--prefer", "BSS", "SIQ-JR"]
    assert next_command(output) == ["check", "my sheet.csv", *options]


def test_a_misspelt_preference_is_named():
    ledger = shbmeta.check(SHEETS / "two_scales.csv", prefer=["SIQ-RJ", "BSS"])
    assert ledger.summary().warnings == (
        "No cell has these preferences, so they chose nothing: 'SIQ-RJ'.",
    )


@pytest.mark.parametrize("table", ["trials", "examples"])
def test_the_table_as_understood_fits_as_the_original_does(capsys, table):
    assert run(capsys, "check", table, "-o", "understood.csv")[0] == 0
    original = shbmeta.trials() if table == "trials" else shbmeta.examples()
    before, after = (shbmeta.fit(x, replicates=0).table for x in (original, "understood.csv"))
    pd.testing.assert_frame_equal(after, before)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_the_saved_table_holds_the_choices_and_keeps_text_as_text(suffix):
    late = CLEAN.assign(followup="2 years", events_exp=30)
    table = pd.concat([CLEAN, late, CLEAN.assign(outcome="Dropout")]).assign(
        note="=1+1", bias=list("+-?") * 3, outcome_family="primary"
    )
    shbmeta.check(table, horizon="2 years").save(f"understood{suffix}")
    again = shbmeta.read(f"understood{suffix}")
    assert shbmeta.check(again).ok
    assert list(shbmeta.mantel_haenszel(again).rows["events_exp"]) == [30] * 3
    assert set(again.table["note"]) == {"=1+1"} and set(again.table["bias"]) == set("+-?")
    assert set(again.table["own outcome_family"]) == {"primary"}


def test_no_file_is_replaced_and_none_is_written_while_rows_wait(capsys):
    shutil.copy(SHEETS / "dropout.csv", "mine.csv")
    shutil.copy(SHEETS / "clean.csv", "other.csv")
    for target, words in [("mine.csv", "this is the input"), ("other.csv", "never replaced")]:
        before = Path(target).read_bytes()
        status, _, errors = run(capsys, "check", "mine.csv", "-o", target)
        assert (status, Path(target).read_bytes()) == (2, before) and words in errors
    status, _, errors = run(capsys, "check", SHEETS / "two_scales.csv", "-o", "new.csv")
    assert status == 1 and "not written" in errors and not Path("new.csv").exists()


def test_the_ledger_of_effects_is_that_of_their_studies():
    effects = shbmeta.fit(SHEETS / "dropout.csv", [0.1, 0.3], replicates=0)
    effects.save("effects.csv")
    of_studies = shbmeta.check(SHEETS / "dropout.csv").table
    saved = shbmeta.check(shbmeta.read_effects("effects.csv"))
    pd.testing.assert_frame_equal(shbmeta.check(effects).table, of_studies)
    pd.testing.assert_frame_equal(saved.table, of_studies[of_studies["part"] == "row"])
    with pytest.raises(InputError, match="Check the table"):
        saved.save("understood.csv")


def test_a_users_words_stay_text_in_a_notebook():
    page = shbmeta.check(CLEAN.assign(outcome=["<b>x</b>", "Self-harm", "Self-harm"]))._repr_html_()
    assert "<b>x" not in page and "&lt;b&gt;x" in page


def test_choosing_metapsys_means_does_not_place_a_scale_of_depression():
    database = pd.read_csv(SHEETS / "metapsy_instruments.csv", sep=";", decimal=",")
    database["instrument"] = ["bdi-2", "siq-jr", "siq-jr", "bdi-2", "phq-9"]
    ledger = shbmeta.check(database, outcome="msd")
    assert list(ledger.table["status"][:5]) == ["left out", "used", "used", "left out", "left out"]
    assert "leaves nothing of Cedar 2019" in ledger.summary().warnings[0]
    assert len(shbmeta.hedges_g(database, outcome="msd").rows) == 2


def test_the_call_that_is_suggested_in_python_runs():
    table = pd.read_csv(SHEETS / "two_scales.csv").rename(columns={"n_exp": "Treated"})
    ledger = shbmeta.check(table, columns={"Treated": "n_exp"})
    for _ in range(2):
        ledger = eval(ledger.summary().notes[-1].partition(": ")[2])
    assert list(ledger.rows["mean_exp"]) == [8.1, 7.2, 9.0]


def test_the_last_line_recalls_rows_that_are_not_understood(capsys):
    _, output, _ = run(capsys, "check", SHEETS / "dropout.csv")
    assert "not understood should stay out: shbmeta report" in output.splitlines()[-1]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_real_999_is_still_real_in_the_table_as_understood(tmp_path, suffix):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text(
        "study,followup,n_exp,events_exp,n_con,events_con\nA,1 year,+999,9,20,5\nB,1 year,30,4,30,6"
    )
    shbmeta.check(sheet).save(tmp_path / f"understood{suffix}")
    assert shbmeta.check(tmp_path / f"understood{suffix}").ok
    assert shbmeta.read(tmp_path / f"understood{suffix}")[0].n_exp == 999


@pytest.mark.parametrize(
    ("figures", "cell", "read_as"),
    [
        ("n/N", "5/50", "events_exp/n_exp"),
        ("mean (SD)", "20 (10)", "mean_exp/sd_exp"),
    ],
)
def test_a_column_with_two_figures_is_said_to_give_both(figures, cell, read_as):
    row = {"Study": "A", "Follow-up": "6 months"}
    for arm in ("Intervention", "Control"):
        row[f"{arm} {figures}"] = cell
        if "mean" in figures:
            row[f"{arm} N"] = 50
    printed = " ".join(str(shbmeta.check(pd.DataFrame([row]))).split())
    assert f"'Intervention {figures}' as {read_as}" in printed
