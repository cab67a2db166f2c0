"""What nbval cannot see: a notebook that is missing, out of date, or no use away from the book."""

import ast
import base64
import os
import re
import subprocess
import sys
import zipfile

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

from scripts import kernel
from scripts.make_notebooks import BOOK, NOTEBOOKS, ROOT, chapters, convert
from scripts.notebook_downloads import write_archive
from scripts.plain_markdown import number_equations, plain_markdown, read_book

CHAPTERS = [path.stem for path in chapters()]
MYST = r":::|```\{|\{[\w:]+\}`"
LOCAL_ADDRESS = r"\]\((?!https?://|attachment:)[^)]*\)|(?:href|src)=\"(?!https?://|data:|#)"
HEADER = "---\nkernelspec: {display_name: Python 3, language: python, name: python3}\n---\n"


@pytest.fixture(scope="module")
def book():
    return read_book(ROOT)


def prose(notebook):
    """The Markdown that a reader sees, whether it was typed or computed, without its formulas."""
    passages = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            passages.append(cell.source)
        for output in cell.get("outputs", []):
            passages.append(output.get("data", {}).get("text/markdown", ""))
    return re.sub(r"\$\$.*?\$\$|\$[^$]*\$", "", "\n".join(passages), flags=re.S)


def notebook_of(text, folder, book):
    (folder / "page.md").write_text(f"{HEADER}\n# A page\n\n{text}\n", "utf-8")
    return convert(folder / "page.md", book)


def test_the_notebooks_are_the_chapters_with_code():
    assert sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")) == sorted(CHAPTERS)


def test_every_chapter_is_in_the_contents():
    listed = re.findall(r"book/([\w-]+)", (ROOT / "_toc.yml").read_text())
    assert sorted(listed) == sorted(path.stem for path in BOOK.glob("*.md"))


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_notebook_matches_its_chapter_and_has_been_run(name):
    stored = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    fresh = convert(BOOK / f"{name}.md")
    assert [cell.source for cell in stored.cells] == [cell.source for cell in fresh.cells]
    assert re.findall(f"{MYST}|{LOCAL_ADDRESS}", prose(stored)) == []
    cells = [cell for cell in stored.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert "NBVAL" not in cell.source and not cell.metadata.get("tags")
        last = ast.parse(cell.source).body[-1]
        sets_up = "import " in cell.source
        assert cell.outputs or sets_up or not isinstance(last, ast.Expr)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_notebook_links_to_no_other_file_and_says_how_to_install(name):
    notebook = convert(BOOK / f"{name}.md")
    nbformat.validate(notebook)
    assert re.findall(f"{MYST}|{LOCAL_ADDRESS}", prose(notebook)) == []
    assert "pip install" in notebook.cells[0].source
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert ".md)" not in cell.source
            ast.parse(cell.source)


def test_links_and_roles_become_words(book):
    text = "A {term}`frailty`, {term}`d\nhere <Cohen's d>`, [](wood.md) and [his trial](wood.md#x)."
    expected = "A frailty, d\nhere, “Wood 2001” and his trial (see “Wood 2001”)."
    assert plain_markdown(text, book) == expected
    assert plain_markdown("{cite:t}`rossouw2012`", book) == "Rossouw and Fonagy (2012)"


def test_boxes_become_quotations_and_folds_and_other_directives_are_refused(book):
    text = "::::{tip}\nOne\n\n:::{admonition} More\n:class: dropdown\nTwo\n:::\n::::"
    assert plain_markdown(text, book).splitlines() == [
        *["> **Tip**", "> ", "> One", "> "],
        *["> <details><summary>More</summary>", "> ", "> Two", "> ", "> </details>"],
    ]
    with pytest.raises(ValueError, match="cannot show the directive"):
        plain_markdown("```{tableofcontents}\n```", book)


def test_the_foot_has_the_terms_equations_and_works_that_were_used(tmp_path, book):
    text = "{term}`Windows <window>`, {eq}`eq-hazell` and {cite:p}`wood2001`."
    foot = notebook_of(text, tmp_path, book).cells[-1].source
    assert re.findall(r"- \*\*(.+?)\.\*\*", foot) == ["window"]
    assert "stretch of time" in foot
    assert book.equations["eq-hazell"].tex in foot
    assert "https://doi.org/10.1097/00004583-200111000-00003" in foot


def test_a_solution_is_folded_and_a_picture_travels_with_the_notebook(tmp_path, book):
    (tmp_path / "sheet.png").write_bytes(b"pixels")
    figure = "```{figure} sheet.png\n:alt: A sheet\n\nThe caption\n```"
    solution = "```{code-cell} ipython3\n:tags: [hide-cell, solution]\n\n6 * 7\n```"
    text, code = notebook_of(f"{figure}\n\n{solution}", tmp_path, book).cells
    assert text.source.endswith("![A sheet](attachment:sheet.png)\n\n*The caption*")
    assert base64.b64decode(text.attachments["sheet.png"]["image/png"]) == b"pixels"
    assert code.metadata["jupyter"] == {"source_hidden": True, "outputs_hidden": True}
    assert code.source.splitlines() == ["# Solution: click to unfold", "6 * 7"]


def test_a_cell_meant_only_for_the_page_is_left_out(tmp_path, book):
    cells = "```{code-cell} ipython3\n:tags: [page-only]\n\n1\n```\n\n"
    cells += "```{code-cell} ipython3\n2\n```"
    assert [cell.source for cell in notebook_of(cells, tmp_path, book).cells[1:]] == ["2"]


@pytest.mark.slow
def test_equations_have_the_numbers_that_sphinx_gives_them(tmp_path):
    (tmp_path / "_toc.yml").write_text(
        "format: jb-book\nroot: front\nparts:\n"
        "- {caption: A, chapters: [{file: a}]}\n"
        "- {caption: B, numbered: 1, chapters: [{file: b, sections: [{file: c}]}, {file: d}]}\n"
        "- {caption: C, chapters: [{file: e}]}\n"
        "- {caption: D, numbered: 1, chapters: [{file: f}]}\n"
    )
    (tmp_path / "_config.yml").write_text("title: Numbers\n")
    for name in ["front", *"abcdef"]:
        (tmp_path / f"{name}.md").write_text(
            f"# {name}\n\n$$\nx\n$$ (eq-{name}1)\n\n$$y$$\n\n## More\n\n$$z$$ (eq-{name}2)\n"
        )
    build = "from jupyter_book.cli.main import main; main(['build', '.', '-q'])"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    built = {}
    for page in (tmp_path / "_build" / "html").glob("*.html"):
        numbered = r'id="equation-([\w-]+)">\s*<span class="eqno">\(([\d.]+)\)'
        built.update(re.findall(numbered, page.read_text("utf-8")))
    assert len(built) == 14
    assert {label: eq.number for label, eq in number_equations(tmp_path).items()} == built


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """An empty folder, from which the only package in sight is the one in shbmeta.zip."""
    write_archive(ROOT, tmp_path / "shbmeta.zip")
    with zipfile.ZipFile(tmp_path / "shbmeta.zip") as archive:
        archive.extractall(tmp_path / "unpacked")
    (tmp_path / "installed").mkdir()
    os.rename(tmp_path / "unpacked/shbmeta/shbmeta", tmp_path / "installed/shbmeta")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "installed"))
    (tmp_path / "empty").mkdir()
    return tmp_path / "empty"


@pytest.mark.slow
def test_a_downloaded_notebook_runs_in_an_empty_folder(downloads):
    notebook = convert(BOOK / "donaldson.md")
    notebook.cells.append(nbformat.v4.new_code_cell("print(shbmeta.__file__)"))
    finished = kernel.run(notebook, downloads)
    assert finished.cells[-1].outputs[0].text.startswith(str(downloads.parent / "installed"))
    assert re.findall(f"{MYST}|{LOCAL_ADDRESS}", prose(finished)) == []


@pytest.mark.slow
def test_a_notebook_that_reads_the_evidence_says_so_and_runs_in_the_archive(downloads, book):
    code = "```{code-cell} ipython3\nprint(len(open('../evidence/repetition.csv').read()))\n```"
    notebook = notebook_of(code, downloads.parent, book)
    assert "also reads the project's `evidence` folder" in notebook.cells[0].source
    with pytest.raises(CellExecutionError, match="Unpack shbmeta.zip"):
        kernel.run(notebook, downloads)
    finished = kernel.run(notebook, downloads.parent / "unpacked/shbmeta/notebooks")
    assert int(finished.cells[-1].outputs[0].text) > 0
