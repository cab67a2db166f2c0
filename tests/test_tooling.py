"""The checks that CI runs, and the way that it publishes."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from scripts.lowest_versions import lowest_pins

ROOT = Path(__file__).parent.parent
WORKFLOW = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text("utf-8"))


def test_declared_minimums_replace_their_pins_and_no_others():
    declared = ["NumPy>=2.0", "openpyxl >= 3.1, <3.2"]
    pins = ["# a remark", "numpy==2.4 ; python_version < '3.12'", "numpy==2.5", "numpydoc==1.9"]
    assert lowest_pins(declared, pins) == ["numpy==2.0", "openpyxl==3.1", "numpydoc==1.9"]


def test_a_dependency_with_no_minimum_is_refused():
    with pytest.raises(SystemExit, match="'scipy<2' has no lower bound"):
        lowest_pins(["scipy<2"], [])


def test_no_code_asks_for_a_fork():
    """Left to itself, Python starts a worker afresh on macOS, where forking is unsafe."""
    asks_for_a_fork = re.compile(r"""os\.fork|["']fork(server)?["']""")
    for folder in ("scripts", "evidence", "shbmeta"):
        for path in (ROOT / folder).rglob("*.py"):
            assert not asks_for_a_fork.search(path.read_text("utf-8")), path


def test_whole_runs_take_turns_on_a_branch():
    """If only the publishing job queued, an older commit whose checks ended later would go last."""
    assert "${{ github.ref }}" in WORKFLOW["concurrency"]["group"]


@pytest.mark.skipif(os.name != "posix", reason="the workflow's steps run in bash")
@pytest.mark.parametrize("commit, published", [("HEAD", True), ("HEAD~1", False)])
def test_only_the_newest_commit_is_published(tmp_path, commit, published):
    def git(*arguments):
        someone = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output(["git", *someone, *arguments], cwd=tmp_path, text=True)

    git("init", "--quiet")
    for subject in ("Older", "Newer"):
        git("commit", "--allow-empty", "--no-gpg-sign", "-m", subject)
    checkout, guard, deploy = WORKFLOW["jobs"]["publish"]["steps"]
    assert checkout["with"]["ref"] == "main"
    assert deploy["if"] == f"steps.{guard['id']}.outputs.newest == 'true'"

    outputs = tmp_path / "outputs"
    outputs.touch()
    run = {"GITHUB_SHA": git("rev-parse", commit).strip(), "GITHUB_OUTPUT": str(outputs)}
    subprocess.run(["bash", "-ec", guard["run"]], cwd=tmp_path, env=os.environ | run, check=True)
    assert ("newest=true" in outputs.read_text()) == published


@pytest.mark.slow
def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    caches = shutil.ignore_patterns("__pycache__", ".*")
    shutil.copytree(ROOT / "shbmeta", tmp_path / "shbmeta", ignore=caches)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path)
    files = {path for path in (tmp_path / "shbmeta").rglob("*") if path.is_file()}

    subprocess.run([sys.executable, "-m", "build", "--wheel", tmp_path], check=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = {tmp_path / name for name in archive.namelist()}
    assert {".py", ".toml", ".csv", ".html"} <= {path.suffix for path in files}
    assert files - shipped == set()
