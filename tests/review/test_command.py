"""The command as installed, and the README's examples."""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from tqdm import tqdm

import shbmeta
from shbmeta.estimation import fitting
from shbmeta.review import command as cli
from tests.page import CASES
from tests.paths import ROOT


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_fits_the_trials(tmp_path, route):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "shbmeta", source / "shbmeta")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", source)
        (package,) = source.glob("dist/*.whl")
    else:
        git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step)
        package = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, package)
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import shbmeta as s; print(s.__file__)", **there)
    output = run(site / "bin" / "shbmeta", "fit", "trials", "--replicates", "50", **there)
    assert re.findall(r"Asarnow 2017 +(\S+) +ok +(\S+) \(", output) == [
        ("0.1", "0.755"),
        ("0.3", "0.695"),
        ("0.5", "0.637"),
    ]
    for file in (source / "shbmeta" / "data").rglob("*.*"):
        assert (site / file.relative_to(source)).exists(), file


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments, loaded, not_loaded",
    [
        (["-c", "from shbmeta import fit"], "shbmeta.estimation.rows", "matplotlib"),
        (["-m", "shbmeta", "check", "trials"], "shbmeta.review.choosing.ledger", "matplotlib"),
        (["-m", "shbmeta", "--help"], "shbmeta.review.command", "pandas"),
    ],
)
def test_only_what_is_needed_is_loaded(arguments, loaded, not_loaded):
    command = [sys.executable, "-X", "importtime", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert loaded in imports and not_loaded not in imports


def test_ctrl_c_while_the_libraries_load_gives_no_traceback():
    program = """
import runpy, sys

class Interrupting:
    def find_spec(self, name, path, target=None):
        if name in ("numpy", "pandas", "scipy"):
            raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupting())
runpy.run_module("shbmeta", run_name="__main__")
"""
    command = [sys.executable, "-c", program, "fit", "trials"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.slow
def test_bad_input_exits_with_2_and_no_traceback(tmp_path):
    command = [sys.executable, "-m", "shbmeta", "fit", tmp_path / "absent.csv"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "Check the path" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the names of files do not depend on the locale")
def test_a_file_with_an_accent_gets_its_report_in_an_ascii_locale(tmp_path):
    shutil.copy(CASES / "two_trials.csv", tmp_path / "études.csv")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "shbmeta", "report", "études.csv", "--replicates=0"]
    run(*command, cwd=tmp_path, env=ascii_only)
    assert "Made from études.csv" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("terminal", [True, False])
def test_a_progress_bar_shows_only_on_a_terminal(monkeypatch, terminal):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(fitting, "tqdm", lambda **given: tqdm(**given | {"delay": 0}))
    with contextlib.redirect_stderr(screen):
        assert cli.main(["fit", "trials", "--replicates", "0"]) == 0
    assert ("Fitting" in screen.getvalue()) == terminal


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "book/your-own-trials.md"])
def test_the_documented_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "".join(blocks(page, "console"))
    for line in commands.splitlines():
        if line.startswith("shbmeta "):
            assert cli.main(shlex.split(line, comments=True)[1:]) == 0, line
    assert "<h1>" in (tmp_path / "report.html").read_text("utf-8")
    if "effects.csv" in commands:
        assert len(shbmeta.read_effects(tmp_path / "effects.csv").table) == 12


@pytest.mark.slow
def test_the_readmes_python_prints_what_it_says(capsys):
    (code,), (output,) = blocks("README.md", "python"), blocks("README.md", "text")
    exec(code, {})
    assert capsys.readouterr().out == output
