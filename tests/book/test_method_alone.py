"""The paper's method, and the chapters that teach it, run with ``shbmeta.review`` forbidden."""

import subprocess
import sys

import jupytext
import pytest
import yaml

from tests.paths import DATA, ROOT

FORBID_THE_TOOL = """
import sys
import matplotlib
matplotlib.use("agg")
sys.modules["shbmeta.review"] = None  # importing it, or anything in it, now fails
"""
PARTS = ["Basic concepts", "The model", "Criteria"]
USES_THE_TOOL = "book/default-procedure"


def chapters_of_the_method():
    chapters = []
    for part in yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))["parts"]:
        if part["caption"] in PARTS:
            chapters += [chapter["file"] for chapter in part["chapters"]]
    chapters.remove(USES_THE_TOOL)
    return chapters


def run_without_the_tool(program):
    return subprocess.run(
        [sys.executable, "-X", "utf8", "-"],
        input=FORBID_THE_TOOL + program,
        cwd=ROOT / "book",
        capture_output=True,
        encoding="utf-8",
    )


def test_all_three_parts_are_found():
    assert {"book/windows", "book/engine", "book/size-biasing"} <= set(chapters_of_the_method())


@pytest.mark.slow
@pytest.mark.parametrize("chapter", chapters_of_the_method())
def test_a_chapter_runs_and_displays(chapter):
    cells = jupytext.read(ROOT / f"{chapter}.md").cells
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    program = f"""
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for source in {sources!r}:
    shell.run_cell(source).raise_error()
"""
    done = run_without_the_tool(program)
    assert sources and done.returncode == 0, done.stdout[-2000:] + done.stderr
    assert "shbmeta.review" not in done.stdout  # IPython only prints an error in a display


def test_studies_are_fitted_shown_and_pooled_as_arrays():
    done = run_without_the_tool("""
import shbmeta
studies = [shbmeta.trials()["Asarnow 2017"], shbmeta.examples()[0]]
effects = shbmeta.fit(studies, replicates=20)
print(effects, shbmeta.trials(), shbmeta.regress(effects.table["d"], effects.covariance()))
""")
    assert "0.695" in done.stdout and "Pooled" in done.stdout, done.stderr


def test_a_file_is_what_needs_the_tool():
    path = DATA / "cases" / "clean.csv"
    done = run_without_the_tool(f"import shbmeta; shbmeta.fit({str(path)!r})")
    assert "ModuleNotFoundError" in done.stderr and "shbmeta.review" in done.stderr


def test_a_name_loads_only_its_own_part_of_the_package():
    done = run_without_the_tool("import shbmeta; shbmeta.Parameters; print(*sys.modules)")
    loaded = done.stdout.split()
    assert "shbmeta.model.mixture" in loaded, done.stderr
    assert not {"shbmeta.study", "shbmeta.estimation", "pandas"} & set(loaded)
