"""The package's shape: imports run one way, and only old programs use the old names."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from shbmeta import _compat
from tests.paths import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in sorted((ROOT / "shbmeta").rglob("*.py"))
}
TREES = {module: ast.parse(path.read_text("utf-8")) for module, path in MODULES.items()}
CURRENT = [module for module in MODULES if "._compat." not in module]

# Each part may import those before it. The method comes first, and then the reviewer's tool.
METHOD = "version errors messages display wording model study estimation"
METHOD += " simulate compare diagrams"
TOOL = "reading choosing intervals result checks plotting pooling report command"
ORDER = [*METHOD.split(), *(f"review.{part}" for part in TOOL.split()), "review"]
ORDER += ["plots", "report", "__main__", "__init__"]

# These reach the tool from inside a function, so that it is loaded only if that is called.
DOORS = {"shbmeta.files": "shbmeta.review.reading", "shbmeta.compare": "shbmeta.review.report"}


def names_imported(tree, package=""):
    """Every dotted name that this code imports, even inside a function or for type checking."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            found |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return found


def imported(module):
    """Our own modules that this one imports."""
    return names_imported(TREES[module], module.rpartition(".")[0]) & MODULES.keys()


def level(module):
    if module == "shbmeta.files":  # the door, between the rows of effects and their table
        return ORDER.index("estimation")
    return [f"{module}.".startswith(f"shbmeta.{part}.") for part in ORDER].index(True)


def old_names_among(names):
    old = {path for path in _compat.MODULES if not {path, f"{path}.__init__"} & MODULES.keys()}
    for module, lost in _compat.NAMES.items():
        old |= {f"{module}.{name}" for name in lost}
    return sorted(name for name in names if name in old or "._compat" in name)


def cells_of(chapter):
    cells = re.findall(r"^```\{code-cell\}.*?\n(.*?)^```", chapter.read_text("utf-8"), re.M | re.S)
    options = r"\A(?:---\n.*?\n---\n|(?::[^\n]*\n)+)"
    return [ast.parse(re.sub(options, "", cell, flags=re.S)) for cell in cells]


@pytest.mark.parametrize("module", CURRENT)
def test_a_module_imports_nothing_from_above(module):
    above = [other for other in imported(module) if level(other) > level(module)]
    if module in DOORS:
        above = [other for other in above if not other.startswith(DOORS[module])]
    assert above == []


def test_no_modules_form_a_loop():
    graph = {module: imported(module) for module in CURRENT}
    order = list(TopologicalSorter(graph).static_order())
    assert "shbmeta.model.mixture" in graph["shbmeta.model.history"]
    assert sorted(order) == sorted(CURRENT)


@pytest.mark.parametrize("module", [name for name in CURRENT if name != "shbmeta.__init__"])
def test_the_package_uses_no_old_name(module):
    assert old_names_among(names_imported(TREES[module], module.rpartition(".")[0])) == []


def test_the_book_and_its_tools_use_no_old_name():
    trees = [cell for chapter in ROOT.glob("book/*.md") for cell in cells_of(chapter)]
    for folder in ("evidence", "scripts"):
        trees += [ast.parse(path.read_text("utf-8")) for path in ROOT.glob(f"{folder}/*.py")]
    names = set().union(*(names_imported(tree, "evidence") for tree in trees))
    assert "shbmeta.Study" in names
    assert old_names_among(names) == []
    assert old_names_among({"shbmeta.ladder"}) == ["shbmeta.ladder"]
