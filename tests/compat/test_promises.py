"""What was released keeps working. The files read here stand for users' own: never remake them."""

import ast
import hashlib
import inspect
import pickle
import subprocess
import sys
from functools import reduce
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta._compat import MODULES, NAMES
from tests.paths import DATA

RELEASED = (DATA / "released-names.txt").read_text("utf-8").splitlines()
OWN_COLUMNS = ["population", "horizon", "method", "year", "design", "Inclusion criteria"]


def parameters_in(signature):
    """The name, kind and default of each parameter in a signature's text, such as ``(a, b=1)``."""
    args = ast.parse(f"def f{signature.replace('<factory>', '...')}: pass").body[0].args
    ordered = [(arg.arg, "positional") for arg in args.posonlyargs]
    ordered += [(arg.arg, "either") for arg in args.args]
    defaults = [None] * (len(ordered) - len(args.defaults)) + args.defaults
    found = [(*arg, default) for arg, default in zip(ordered, defaults, strict=True)]
    if args.vararg:
        found.append((args.vararg.arg, "*", None))
    for arg, default in zip(args.kwonlyargs, args.kw_defaults, strict=True):
        found.append((arg.arg, "keyword", default))
    if args.kwarg:
        found.append((args.kwarg.arg, "**", None))
    return [(name, kind, default and ast.unparse(default)) for name, kind, default in found]


def still_takes(released, now):
    """A signature may only grow at its end, by optional arguments. A default may become None."""
    released, now = parameters_in(released), parameters_in(now)
    if len(now) < len(released):
        return False
    for (name, kind, default), present in zip(released, now, strict=False):
        if present not in [(name, kind, default), (name, kind, default and "None")]:
            return False
    return all(default or kind == "**" for _, kind, default in now[len(released) :])


@pytest.mark.parametrize(
    "now, allowed",
    [
        ("(a, b=1, *, c='x')", True),
        ("(a, b=None, *, c=None)", True),
        ("(a, b=1, *, c='x', d=0, **more)", True),
        ("(a, b=2, *, c='x')", False),
        ("(a, b, *, c='x')", False),
        ("(a, b=None)", False),
        ("(a, *, b=1, c='x')", False),
        ("(z, b=1, *, c='x')", False),
        ("(a, b=1, *, c='x', d)", False),
    ],
)
def test_which_changes_to_a_signature_are_allowed(now, allowed):
    assert still_takes("(a, b=1, *, c='x')", now) == allowed


@pytest.mark.parametrize("module", dict.fromkeys(line.partition(":")[0] for line in RELEASED))
def test_released_names_take_the_released_arguments(module):
    """A module that offers no names is listed by its ``__name__``, and has only to import."""
    for line in (line for line in RELEASED if line.startswith(f"{module}:")):
        name, _, released = line.partition(":")[2].partition("(")
        *owners, last = name.split(".")
        owner = reduce(getattr, owners, import_module(module))
        assert hasattr(owner, last) or last in getattr(owner, "__dataclass_fields__", ()), line
        if released:
            now = inspect.signature(getattr(owner, last)).parameters.values()
            now = inspect.Signature([p.replace(annotation=p.empty) for p in now])
            assert still_takes(f"({released}", str(now)), f"{line} is now {now}"


@pytest.mark.parametrize("old", MODULES)
def test_an_old_path_gives_the_present_objects_and_not_copies(old):
    module = import_module(old)
    assert reduce(getattr, old.split(".")[1:], shbmeta) is module
    namespace = {}
    exec(f"from {old} import *", namespace)
    for name, value in vars(import_module(MODULES[old])).items():
        if not name.startswith("_") and name not in NAMES.get(old, {}):
            assert namespace[name] is value
    assert {name for name in NAMES.get(old, {}) if name[0] != "_"} <= set(dir(module))


def test_a_program_that_starts_from_old_paths_runs():
    program = (
        "from shbmeta.mixture import risk; from shbmeta.fitting import fit; import shbmeta.table\n"
        "row = fit(shbmeta.table.trials()['Asarnow 2017'], replicates=0).at()\n"
        "print(f'{risk(1, 1):.3f} {row.d:.3f}')"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["0.500", "0.695"], done.stderr


@pytest.mark.parametrize("old", [b"shbmeta.study", b"shbmeta.tables.study"])
def test_a_study_pickled_under_its_old_path_loads(row, old):
    pickled = pickle.dumps(row, protocol=0)
    assert b"shbmeta.study.study" in pickled
    assert pickle.loads(pickled.replace(b"shbmeta.study.study", old)) == row


def test_a_table_pickled_with_only_its_released_fields_can_be_checked_and_pooled():
    studies = shbmeta.trials()
    del vars(studies)["account"], vars(studies)["categories"]
    loaded = pickle.loads(pickle.dumps(studies))
    assert shbmeta.check(loaded).ok
    assert len(shbmeta.relative_risk(loaded).trials) == 17


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("column", OWN_COLUMNS)
def test_a_users_own_column_is_still_a_moderator(column, suffix):
    plain = pd.read_csv(DATA / "format-1" / "own-columns-effects.csv")
    x = plain[[column]] if column == "year" else pd.get_dummies(plain[column], drop_first=True)
    slope = np.polyfit(x.to_numpy(float)[:, 0], plain["d"], 1, w=1 / plain["se_d"])[0]
    saved = shbmeta.read_effects(DATA / "format-1" / f"own-columns-effects{suffix}")
    refitted = shbmeta.fit(DATA / "format-1" / f"own-columns-studies{suffix}", replicates=200)
    for effects in (saved, refitted):
        assert list(effects.table[column]) == list(plain[column])
        table = shbmeta.pool(effects, moderators=[column]).table
        assert table.index[1].startswith(column)
        assert table["estimate"].iloc[1] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_files_saved_in_the_second_format_open_whole_and_pool_by_likelihood(suffix):
    plain = pd.read_csv(DATA / "format-2" / "effects.csv")
    saved = shbmeta.read_effects(DATA / "format-2" / f"effects{suffix}")
    assert list(saved.table) == list(plain)
    for name in plain.select_dtypes("number").dropna(axis=1, how="all"):
        assert list(saved.table[name]) == pytest.approx(list(plain[name]), nan_ok=True)
    assert (saved.population, saved.horizon) == ("enrolled", "6 months")
    assert set(saved.table["population"]) == {"clinic", "school"}  # the user's own column
    options = {"population": "enrolled", "horizon": "6 months"}
    refitted = shbmeta.fit(DATA / "format-2" / f"studies{suffix}", 0.65, 0, **options)
    old, new = (shbmeta.pool(e, "log_rr", method="likelihood") for e in (saved, refitted))
    assert old.table.to_numpy() == pytest.approx(new.table.to_numpy())
    assert list(old.rows["design_effect"]) == [1, 1, 1.9]
    assert list(old.excluded["label"]) == ["Made-up Ås, 1 year", "Made-up D"]


def test_the_files_of_released_formats_are_as_they_were_saved():
    lines = (DATA / "frozen.sha256").read_text().splitlines()
    saved = {name: digest for digest, name in map(str.split, lines)}
    found = {
        path.relative_to(DATA).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in DATA.glob("format-*/*")
    }
    assert found == saved
