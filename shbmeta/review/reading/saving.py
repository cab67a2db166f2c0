"""Files going out: tables of results, and a blank study table to fill in.

Each is written whole, with text kept as text, and never over a file that is not ours.
"""

import csv
import io
import math
import os
import re
import shutil
import stat
import tomllib
import uuid
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...errors import InputError
from ...study.columns import COLUMNS, NOTED, OPTIONAL
from ...study.names import tidy

if TYPE_CHECKING:  # otherwise openpyxl is loaded only when it is needed, since loading is slow
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_HELP = COLUMNS | OPTIONAL | NOTED
_WIDTHS_OF_HELP = {"A": 18, "B": 14, "C": 90}  # in characters


def write_template(path: str | os.PathLike) -> None:
    """Write a study table to fill in, with made-up rows as examples and help for each column.

    Parameters
    ----------
    path : path
        A new file whose name ends in .xlsx, .csv or .tsv. A file that exists is never replaced.

    Returns
    -------
    None

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import shbmeta
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "studies.csv"
    ...     shbmeta.write_template(path)
    ...     len(shbmeta.read(path))
    4
    """
    path = Path(path)
    check_output(path, TABLE_SUFFIXES)
    if os.path.lexists(path):
        raise InputError(f"{path}: it exists, and may hold your trials. Choose another name.")
    template = tomllib.loads(resources.files("shbmeta").joinpath("data/template.toml").read_text())
    rows: list[Iterable[object]] = [_HELP]
    for example in template["examples"]:
        cells = example | template["every_example"]
        rows.append(map(cells.get, _HELP))
    if path.suffix.lower() == ".xlsx":
        contents = _xlsx_bytes(rows, with_help=True)
    else:  # the help goes above the headings, where the reader expects titles
        help_texts = [text for _, text in _HELP.values()]
        contents = _text_bytes([help_texts, *rows], path.suffix)
    write_whole(path, contents)


def _add_help(book: "Workbook") -> None:
    """Give the template each column's help, as a comment on its heading, and again in a sheet."""
    from openpyxl.comments import Comment
    from openpyxl.styles import Alignment, Font

    studies = book.active
    studies.title = "studies"
    sheet = book.create_sheet("help")
    append_row(sheet, ["Column", "Holds", "What to enter"])
    for cells in studies.columns:
        heading = cells[0]
        kind, help_text = _HELP[heading.value]
        append_row(sheet, [heading.value, kind, help_text])
        heading.font = Font(bold=True)
        heading.comment = Comment(help_text, "shbmeta", height=120, width=320)
        longest = max(len(tidy(cell.value)) for cell in cells)
        studies.column_dimensions[heading.column_letter].width = longest + 3
    append_row(sheet, ["(any other)", "either", "Carried to the output, as a moderator."])
    for letter, width in _WIDTHS_OF_HELP.items():
        sheet.column_dimensions[letter].width = width
        for cell in sheet[letter]:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
            cell.font = Font(bold=cell.row == 1)


def check_output(
    path: Path,
    suffixes: Sequence[str],
    source: Path | None = None,
    is_ours: Callable[[Path], bool] | None = None,
) -> None:
    """Refuse, before any work is done, an output that cannot be written or would lose a file.

    ``is_ours`` says whether a file that exists is an earlier output of the same kind.
    """
    exists = os.path.exists(path)  # unlike Path.exists, this never raises
    if exists and source and os.path.exists(source) and path.samefile(source):
        raise InputError(
            f"{path}: this is the input, which is never overwritten. Choose another name."
        )
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the format is unknown. End the name in {' or '.join(suffixes)}.")
    if not os.path.isdir(path.parent) or (exists and not path.is_file()):
        raise InputError(f"{path}: no file can be made there. Name a file in an existing folder.")
    if not (is_ours and exists and path.stat().st_size):
        return
    try:
        is_an_earlier_output = is_ours(path)
    except (OSError, InputError):
        is_an_earlier_output = False
    if not is_an_earlier_output:
        raise InputError(
            f"{path}: it exists, and is not an earlier output of this kind, so it is not "
            "replaced. Choose another name, or delete it first."
        )
    if not path.stat().st_mode & _WRITABLE:
        raise InputError(f"{path}: it is read-only. Choose another name, or make it writable.")


def write_whole(path: Path, contents: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves any old file intact."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".shbmeta-{uuid.uuid4().hex}")
    try:
        try:
            # What will replace a file stays private until it has that file's permissions.
            partial.touch(0o600 if target.exists() else 0o666)
            partial.write_bytes(contents)
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written ({error.strerror}). Close it if it is open, or choose "
            "another place."
        ) from None


def table_bytes(table: pd.DataFrame, suffix: str) -> bytes:
    """A table at full precision, as the contents of a file with this suffix."""
    rows = [table.columns, *table.astype(object).to_numpy().tolist()]
    if suffix.lower() == ".xlsx":
        return _xlsx_bytes(rows)
    return _text_bytes(rows, suffix)


def _text_bytes(rows: Iterable[Iterable[object]], suffix: str) -> bytes:
    buffer = io.StringIO()
    delimiter = "\t" if suffix.lower() == ".tsv" else ","
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_for_text_file, row))
    text = buffer.getvalue()
    # Excel shows accents only after a byte-order mark. Plain ASCII needs none, and R prefers none.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _for_text_file(value: object) -> object:
    if isinstance(value, str):
        return guard(value)
    return "" if pd.isna(value) else value


def guard(text: str) -> str:
    """Put an apostrophe before CSV text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """Undo :func:`guard`."""
    return text.removeprefix("'") if _FORMULA.match(text) else text


def _xlsx_bytes(rows: Iterable[Iterable[object]], with_help: bool = False) -> bytes:
    from openpyxl import Workbook

    from .workbooks import workbook_bytes

    book = Workbook()
    for row in rows:
        append_row(book.active, row)
    book.active.freeze_panes = "B2"
    if with_help:
        _add_help(book)
    return workbook_bytes(book)


def append_row(sheet: "Worksheet", values: Iterable[object]) -> None:
    """Add a row to a worksheet, with text kept as text."""
    from openpyxl.cell import Cell

    row = []
    for value in values:
        cell = Cell(sheet)
        if not pd.isna(value):
            if isinstance(value, str) or value in (math.inf, -math.inf):  # xlsx has no infinity
                cell.value = tidy(value)
                cell.data_type = "s"
                cell.quotePrefix = bool(_FORMULA.match(str(value)))
            else:
                cell.value = value
        row.append(cell)
    sheet.append(row)
