"""The book's machinery, tried on books of a few pages: what is rerun, checked and printed."""

import asyncio
import io
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
import zmq.asyncio
from nbformat.v4 import new_code_cell, new_notebook
from pypdf import PdfReader
from sphinx.application import Sphinx
from sphinx.errors import SphinxError
from sphinx.util.docutils import docutils_namespace, patch_docutils

from scripts import browser, kernel
from scripts.browser import ROOT
from scripts.check_pages import check
from scripts.fingerprint import fingerprint
from scripts.make_pdf import make_pdf

pytestmark = pytest.mark.slow
needs_browser = pytest.mark.skipif(not browser.executable(), reason="needs Chromium")


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, "utf-8")


def chapter(name, code, prose=""):
    """A chapter that notes each time it is run."""
    return (
        "---\nfile_format: mystnb\nkernelspec: {name: python3, display_name: Python}\n---\n"
        f"# {name}\n\n{prose}\n\n```{{code-cell}}\n"
        f"with open('../.runs', 'a') as log: log.write('{name}')\n{code}\n```\n"
    )


class SmallBook:
    def __init__(self, root):
        self.root = root
        self.edit({
            "conf.py": "extensions = ['myst_nb', 'scripts.quick_build']\nroot_doc = 'book/index'\n"
            "include_patterns = ['book/*.md']\nnb_output_stderr = 'error'\n",
            "book/index.md": "# Index\n\n```{toctree}\na\nb\n```\n",
            "book/a.md": chapter("a", "from package import X; print('is', X)", "{ref}`there`"),
            "book/b.md": chapter("b", "print(6 * 7)", "(there)=\n## There"),
            "package/__init__.py": "X = 1",
        })  # fmt: skip

    def edit(self, files):
        write(self.root, files)

    def build(self):
        """Whether the build passed, and which chapters it ran."""
        self.edit({".runs": ""})
        root, out = self.root, self.root / "_build"
        with patch_docutils(root), docutils_namespace():
            app = Sphinx(
                root, root, out / "html", out / ".doctrees", "html",
                status=None, warning=io.StringIO(), warningiserror=True, keep_going=True,
            )  # fmt: skip
            app.build()
        return not app.statuscode, "".join(sorted((root / ".runs").read_text()))

    def page(self, name):
        return (self.root / f"_build/html/book/{name}.html").read_text("utf-8")


@pytest.fixture
def book(tmp_path):
    return SmallBook(tmp_path)


def test_only_what_changed_is_rerun_and_no_page_is_stale(book, capfd):
    assert book.build() == (True, "ab") and "is 1" in book.page("a")
    assert "TCP" not in capfd.readouterr().err
    book.edit({"book/b.md": chapter("b", "print(6 * 7)", "(there)=\n## Elsewhere")})
    assert book.build() == (True, "") and "42" in book.page("b")
    assert "Elsewhere" in book.page("a")
    book.edit({"book/b.md": chapter("b", "print(60 * 701)", "(there)=\n## There")})
    assert book.build() == (True, "b") and "42060" in book.page("b")
    book.edit({"package/__init__.py": "X = 22"})
    assert book.build() == (True, "ab") and "is 22" in book.page("a")


def test_a_build_that_fails_fails_again(book):
    assert book.build()[0]
    for prose, code in [
        ("(there)=\n## There\n\n{unknown}`role`", "print(6 * 7)"),  # noticed on reading
        ("The label is gone.", "print(6 * 7)"),  # noticed on writing the other chapter
        ("(there)=\n## There", "import sys; print('careful', file=sys.stderr)"),
    ]:
        book.edit({"book/b.md": chapter("b", code, prose)})
        assert not book.build()[0]
        assert book.build() == (False, "")
    book.edit({"book/b.md": chapter("b", "1 / 0", "(there)=\n## There")})
    for _ in range(2):
        with pytest.raises(SphinxError, match=r"(?s)book/b did not run.*ZeroDivisionError"):
            book.build()
    book.edit({"book/b.md": chapter("b", "print(6 * 7)", "(there)=\n## There")})
    assert book.build() == (True, "")


def test_undoing_a_change_after_a_failed_build_brings_back_the_right_numbers(book):
    assert book.build()[0]
    book.edit({"package/__init__.py": "import sys; X = 22; print('careful', file=sys.stderr)"})
    assert not book.build()[0] and "is 22" in book.page("a")
    book.edit({"package/__init__.py": "X = 1"})
    assert book.build()[0] and "is 1" in book.page("a")


def test_outputs_are_not_kept_if_the_package_changed_during_the_build(book):
    meddle = "from pathlib import Path; Path('../package/__init__.py').write_text('X = 22')"
    book.edit({"book/b.md": chapter("b", meddle, "(there)=\n## There")})
    book.build()
    book.edit({"package/__init__.py": "X = 1"})
    assert book.build()[1] == "ab"


def test_a_build_does_not_fork(book, monkeypatch):
    """Sphinx forks if it is told to use several cores, and that is unsafe on macOS."""
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("The build forked."), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    assert book.build() == (True, "ab") and "42" in book.page("b")


@pytest.mark.parametrize(
    "name",
    [
        "shbmeta/model/mixture.py",
        "shbmeta/data/trials.csv",
        "shbmeta/data/report.html",
        "evidence/results.csv",
        "evidence/cases.py",
        "book/data/mine.xlsx",
        "tests/data/metafor.csv",
        "a-new-folder/figures.txt",
        "mine.csv",
        "mine.tsv",
        "mine.xls",
        "mine.ods",
        "a-format-yet-to-come.parquet",
        "notebooks/mine.csv",
        "scripts/mine.csv",
        "scripts/kernel.py",
        "requirements.txt",
        "pyproject.toml",
    ],
)
def test_adding_changing_or_removing_an_input_is_noticed(tmp_path, name):
    seen = [fingerprint(tmp_path)]
    for text in "12":
        write(tmp_path, {name: text})
        seen.append(fingerprint(tmp_path))
    (tmp_path / name).unlink()
    assert len(set(seen)) == 3 and fingerprint(tmp_path) == seen[0]


def test_prose_tests_and_products_are_not_inputs(tmp_path):
    before = fingerprint(tmp_path)
    names = """README.md report.html book/wood.md book/references.bib book/_static/book.css
        notebooks/wood.ipynb tests/model/test_ages.py shbmeta/__pycache__/cli.pyc .git/HEAD
        _build/html/index.html venv/pyvenv.cfg shbmeta/.cli.py.swp"""
    write(tmp_path, dict.fromkeys(names.split(), "1"))
    assert fingerprint(tmp_path) == before


def test_the_addresses_of_released_pages_are_still_in_the_book():
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
    pages = {contents["root"]}
    for part in contents["parts"]:
        pages |= {entry["file"] for entry in part["chapters"]}
    released = (ROOT / "tests/data/released-pages.txt").read_text("utf-8").split()
    assert len(released) > 50 and sorted(set(released) - pages) == []


def outputs(folder, *cells):
    notebook = new_notebook(cells=[new_code_cell(code) for code in cells])
    return [output for cell in kernel.run(notebook, folder).cells for output in cell.outputs]


def test_a_chapter_runs_in_its_folder_and_shows_its_pictures(tmp_path):
    draw = "import matplotlib.pyplot as plt; plt.plot([1, 2]); plt.show()"
    seen, picture = outputs(tmp_path, "import os; print(os.getcwd())", draw)
    assert seen.text.strip() == str(tmp_path) and "image/png" in picture.data


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_chapter_runs_without_a_warning_where_the_event_loop_is_that_of_windows(
    tmp_path, monkeypatch
):
    class Proactor(asyncio.SelectorEventLoop):
        """Stands for the loop that Windows makes by default. pyzmq knows it by its class."""

    monkeypatch.setattr(asyncio, "ProactorEventLoop", Proactor, raising=False)
    monkeypatch.setattr(asyncio, "new_event_loop", Proactor)
    monkeypatch.setattr(asyncio.events, "new_event_loop", Proactor)
    monkeypatch.setattr(zmq.asyncio, "_get_selector", zmq.asyncio._get_selector_windows)
    with ThreadPoolExecutor(1) as thread:  # a new thread has no loop left from an earlier test
        (answer,) = thread.submit(outputs, tmp_path, "print(6 * 7)").result()
    assert answer.text == "42\n"


SUM = " + ".join(f"x_{{{i}}}" for i in range(17))
WIDE = f"""# Wide things

A long formula in a sentence, ${SUM[:88]}$, and one by itself:

$$
{SUM} = \\mathrm{{Total}}
$$ (eq-sum)

|{"Unbreakable|" * 9}
|{"-|" * 8}-|
|{"1|" * 8}Rightmost|

:::{{admonition}} Solution
:class: dropdown
The folded answer.
:::

## A section
"""

FIGURE = """
```{{code-cell}}
---
tags: [{tags}]
mystnb: {{image: {{alt: {alt}}}}}
---
import matplotlib.pyplot as plt
plt.figure(figsize=({inches}, 1), layout="constrained").subplots()
plt.show()
```
"""
CELLS = (
    chapter("Cells", "print('Shown output')")
    + FIGURE.format(inches=6, tags="hide-input", alt="Narrow")
    + FIGURE.format(inches=8, tags="hide-input", alt="Shrunken")
    + FIGURE.format(inches=8, tags="hide-input, wide-figure", alt="Scrolling")
    + "\n```{code-cell}\n:tags: [hide-cell, solution]\nprint('The answer is', 6 * 7)\n```\n"
)
DOCUMENTED = '''
class Result:
    """A result.

    Attributes
    ----------
    model : {"fixed", "random"}
        Plain words for a type are no broken link.
    """

    @property
    def table(self):
        """A row for each trial: its name and its ratio."""
'''


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A short book, built with the real one's settings and style."""
    root = tmp_path_factory.mktemp("book")
    for name in ("scripts", "book/_static"):
        shutil.copytree(ROOT / name, root / name)
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    write(root, {
        "_toc.yml": "format: jb-book\nroot: book/index\nparts:\n- caption: A part\n  chapters:\n"
        "  - file: book/cells\n  - file: book/long\n  - file: book/wide\n",
        "book/index.md": "# Welcome\n\nSee {eq}`eq-sum`.\n\n"
        "```{eval-rst}\n.. autoclass:: documented.Result\n   :members:\n```\n",
        "documented.py": DOCUMENTED,
        "book/long.md": "# A long chapter\n\nSay ($x$), then $y$.\n\n"
        + "A paragraph.\n\n" * 59 + "## A section\n",
        "book/wide.md": WIDE,
        "book/cells.md": CELLS,
    })  # fmt: skip
    command = "from jupyter_book.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", command, "build", ".", "-Wnq"], cwd=root, check=True)
    return root


def test_numpy_docstrings_are_shown_whole(built):
    page = (built / "_build/html/book/index.html").read_text("utf-8")
    assert "<p>A row for each trial: its name and its ratio.</p>" in page
    assert "<strong>model</strong>" in page and "-----" not in page


def spoilt(built, name, *swaps):
    """A copy of the page of wide things, with faults planted in it."""
    text = (built / "_build/html/book/wide.html").read_text("utf-8")
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    write(built, {f"_build/html/book/{name}.html": text})
    return built / f"_build/html/book/{name}.html"


@needs_browser
def test_the_checker_passes_a_sound_page_and_finds_each_planted_fault(built):
    planted = {
        r"bad TeX: \\unknown": r'<span class="math">\(\unknown\)</span>',
        "formula not typeset": r'<span class="math">\(x^{2\)</span>',
        "raw markup: {term}": "{term}<code>frailty</code>",
        "broken image: lost.png": '<img src="lost.png" alt="A chart">',
        "without alt text: ../_static/file.png": '<img src="../_static/file.png" alt="file.png">',
        r"image-alt \(light\)": '<img src="../_static/plus.png">',
        r"color-contrast \(light\): #cccccc": '<p style="color:#ccc">Too pale</p>',
        r"color-contrast \(dark\): #333333": '<p style="color:#333">Too dark</p>',
        "cut off on a phone: Long": f'<p style="overflow:hidden">Long{"g" * 99}</p>',
    }
    silent = ("scrolling.js", "doctools.js")
    folded = "<p>The folded answer.</p>"
    plain = built / "plain.html"
    plain.write_text('<html lang="en"><title>A report</title><p style="width:600px">It cost $5.')
    pages = [
        built / "_build/html/book/wide.html",
        spoilt(built, "faults", (folded, "".join(planted.values()))),
        spoilt(built, "silent", silent),
        plain,
    ]
    found = check(pages)
    assert [fault for fault in found if fault.startswith("wide.html")] == []
    for fault in [
        *(f"faults.html: .*{fault}" for fault in planted),
        "silent.html: scrolls on a phone with no sign of it: x0.*Total",
        "silent.html: scrolls on a phone with no sign of it: Unbreakable",
        "silent.html: cut off on a phone: x0",
    ]:
        assert any(re.match(fault, line) for line in found), (fault, found)
    assert [f for f in found if f.startswith("plain")] == ["plain.html: wider than a phone: 608 px"]


@needs_browser
def test_the_checker_finds_a_figure_that_a_phone_shrinks_too_far(built):
    (fault,) = check([built / "_build/html/book/cells.html"])
    assert re.fullmatch(r"cells.html: figure too small .* 8\.\d inches wide .*: Shrunken", fault)


@needs_browser
def test_a_formula_stays_on_the_line_of_its_punctuation(built):
    with browser.chromium() as chromium:
        page = browser.load(chromium, built / "_build/html/book/long.html", [])
        page.wait_for_selector("article [style*=nowrap]")
        tied = page.locator("article p > [style*=nowrap]").all_text_contents()
        assert tied == ["(x),", "y."]
        assert page.locator("article p").first.text_content() == "Say (x), then y."


@needs_browser
def test_the_pdf_has_true_page_numbers_bookmarks_links_and_nothing_hidden(built):
    make_pdf(built, built / "_build/html", built / "_build/book.pdf")
    pdf = PdfReader(built / "_build/book.pdf")
    texts = [" ".join(page.extract_text().split()) for page in pdf.pages]
    last = texts[-1]
    assert re.search(rf"Wide things {len(texts)}\b", texts[1]) and len(texts) == 7
    assert "Wide things" in last and re.search(r"\b7\b", last) and "\\" not in last
    assert "The folded answer." in last and "Rightmost" in last
    assert re.search("Solution .*The answer is 42", texts[3]) and "pyplot" not in texts[3]
    contents, welcome, part, (cells, long, (section,), wide, _) = pdf.outline
    marks = [contents, welcome, part, cells, long, section, wide]
    assert [(mark.title, pdf.get_destination_page_number(mark) + 1) for mark in marks] == [
        ("Contents", 2),
        ("Welcome", 3),
        ("A part", 4),
        ("Cells", 4),
        ("A long chapter", 5),
        ("A section", 6),
        ("Wide things", 7),
    ]
    (link,) = (note.get_object() for note in pdf.pages[2]["/Annots"])
    assert pdf.get_destination_page_number(pdf.named_destinations[link["/Dest"]]) + 1 == 7


@needs_browser
def test_a_book_that_would_print_wrongly_is_refused(built, tmp_path):
    site = shutil.copytree(built / "_build/html", tmp_path / "html")
    faults = (
        f"<table><tr><td>{'W' * 200}</table><p>{'M' * 200}</p>"
        r'<a href="gone.html">A link</a><span class="math">\(\unknown\)</span>'
    )
    shutil.copy(spoilt(built, "bad", ("The folded answer.", faults)), site / "book/wide.html")
    with pytest.raises(SystemExit, match=r"(?s)not typeset.*too wide.*the margin.*nowhere: #gone"):
        make_pdf(built, site, tmp_path / "book.pdf")
