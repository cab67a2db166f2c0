"""The public interface is ``__all__`` and the book's page "The package", and nothing else."""

import inspect
import re
from importlib import import_module
from pkgutil import resolve_name

import pytest

import shbmeta
from tests.paths import ROOT


def on_the_page():
    """The dotted name of everything that the page documents."""
    page = (ROOT / "book" / "api.md").read_text("utf-8")
    return re.findall(r"^ *\.\. (?:auto\w+|py:data):: ([\w.]+)", page, re.M)


def test_every_name_in_all_is_on_the_page():
    listed = {name.removeprefix("shbmeta.") for name in on_the_page() if name.count(".") == 1}
    assert listed == set(shbmeta.__all__) - {"__version__"}


def test_a_star_import_gives_every_name():
    namespace = {}
    exec("from shbmeta import *", namespace)
    assert namespace.keys() - {"__builtins__"} == set(shbmeta.__all__)
    assert set(shbmeta.__all__) <= set(dir(shbmeta))


@pytest.mark.parametrize("name", on_the_page())
def test_a_function_says_what_it_takes_and_returns_and_has_an_example(name):
    import_module(name.rpartition(".")[0])
    thing = resolve_name(name)
    docstring = inspect.getdoc(thing)
    assert docstring
    if not inspect.isfunction(thing):
        return
    signature = inspect.signature(thing)
    assert re.search(r"^Examples\n-+\n.*>>> ", docstring, re.M | re.S)
    if signature.return_annotation is not None:
        assert "\nReturns\n---" in docstring
    for parameter in signature.parameters:
        described = docstring.partition("\nParameters\n---")[2]
        assert re.search(rf"^(?:\w+, )*\**{parameter}\b", described, re.M), parameter
