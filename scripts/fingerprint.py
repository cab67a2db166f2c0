"""Digests of the files that a built page can depend on, so that a stale page is never reused."""

import hashlib
import os
import site
import sys
from collections.abc import Iterable
from fnmatch import fnmatch
from importlib.metadata import distributions
from pathlib import Path

# A file counts as an input of the chapters' code unless it is ruled out here. So data can be kept
# in any folder and in any format, and needs no entry.
NOT_INPUTS = [
    "README.md",
    "Makefile",
    "_config.yml",
    "_toc.yml",
    "book/*.md",
    "book/*.bib",
    "book/_static/*",
    "dist/*",
    "notebooks/*.ipynb",
    "scripts/*.css",
    "scripts/*.py",
    "tests/*.py",
    "report.html",  # the command writes it here by default
]
RUNS_THE_CODE = "scripts/kernel.py"  # an input, in spite of that list
PRODUCT_FOLDERS = ("__pycache__", "_build")


def digest(root: Path, files: Iterable[Path], *more: str) -> str:
    """A short text that changes if any file's name or content does, or if any of ``more`` does."""
    contents = []
    for path in sorted(files):
        name = path.relative_to(root).as_posix()
        contents.append((name, hashlib.sha256(path.read_bytes()).hexdigest()))
    return hashlib.sha256(repr((contents, more)).encode()).hexdigest()[:16]


def fingerprint(root: Path) -> str:
    """A digest of all that a chapter's outputs can depend on, apart from its own code."""
    inputs = []
    for path in _files_under(root):
        name = path.relative_to(root).as_posix()
        ruled_out = any(fnmatch(name, pattern) for pattern in NOT_INPUTS)
        if name == RUNS_THE_CODE or not ruled_out:
            inputs.append(path)

    installed = set()
    for package in distributions(path=[*site.getsitepackages(), site.getusersitepackages()]):
        installed.add(f"{package.name} {package.version}")
    return digest(root, inputs, sys.version, *sorted(installed))


def _files_under(root: Path) -> list[Path]:
    """Every file, apart from hidden ones, editors' backups, products and environments."""
    files = []
    for folder, subfolders, names in os.walk(root, followlinks=True):
        for name in list(subfolders):
            if _is_skipped_folder(Path(folder, name)):
                subfolders.remove(name)  # so that os.walk does not enter it
        for name in names:
            path = Path(folder, name)
            is_scratch = name.startswith((".", "~$")) or name.endswith("~")
            if path.is_file() and not is_scratch:
                files.append(path)
    return files


def _is_skipped_folder(folder: Path) -> bool:
    is_an_environment = (folder / "pyvenv.cfg").exists() or (folder / "conda-meta").exists()
    return folder.name.startswith(".") or folder.name in PRODUCT_FOLDERS or is_an_environment
