"""Files written whole, with text kept as text, and never over a file that is not ours.

A blank study table, with example rows and help for each column.
"""

import csv
import io
import math
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...errors import InputError
from ...study.columns import COLUMNS, NOTED, OPTIONAL
from ...study.names import tidy

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def guard(text: str) -> str:
    """Put an apostrophe before CSV text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """Undo :func:`guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def append_row(sheet: "Worksheet", values: Iterable[object]) -> None:
    """Add a row to a worksheet, with text kept as text."""
    from openpyxl.cell import Cell  # loaded only when it is needed, since loading is slow

    row = []
    for value in values:
        if pd.isna(value):
            cell = Cell(sheet)
        elif isinstance(value, str) or value in (math.inf, -math.inf):  # xlsx has no infinity
            cell = Cell(sheet, value=tidy(value))
            cell.data_type = "s"
            cell.quotePrefix = bool(_FORMULA.match(str(value)))
        else:
            cell = Cell(sheet, value=value)
        row.append(cell)
    sheet.append(row)


def workbook_bytes(book: "Workbook") -> bytes:
    """A workbook as the contents of an xlsx file."""
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _xlsx_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        append_row(book.active, row)
    book.active.freeze_panes = "B2"
    return workbook_bytes(book)


def _for_text_file(value: object) -> object:
    if isinstance(value, str):
        return guard(value)
    return "" if pd.isna(value) else value


def _text_bytes(rows: Iterable[Iterable[object]], delimiter: str) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_for_text_file, row))
    text = buffer.getvalue()
    # Excel shows accents only after a byte-order mark. Plain ASCII needs none, and R prefers none.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def table_bytes(table: pd.DataFrame, suffix: str) -> bytes:
    """A table at full precision, as the contents of a file with this suffix."""
    rows = [list(table.columns), *table.astype(object).to_numpy().tolist()]
    if suffix.lower() == ".xlsx":
        return _xlsx_bytes(rows)
    return _text_bytes(rows, "\t" if suffix.lower() == ".tsv" else ",")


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
    if is_ours and exists and path.stat().st_size > 0:
        _check_replaceable(path, is_ours)


def _check_replaceable(path: Path, is_ours: Callable[[Path], bool]) -> None:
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


if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_HELP = COLUMNS | OPTIONAL | NOTED
_MADE_UP = {"provenance": "illustrative", "source": "Made up. Delete this row, and add your own."}
_EXAMPLES: list[dict[str, object]] = [
    {
        "study": "Example: no baseline",
        "outcome": "attempt",
        "followup": "12 weeks",
        "n_exp": 80,
        "events_exp": 9,
        "n_con": 78,
        "events_con": 16,
    },
    {
        "study": "Example: an entry criterion",
        "outcome": "self-harm",
        "followup": "6 months",
        "n_exp": 80,
        "events_exp": 9,
        "n_con": 78,
        "events_con": 16,
        "criterion": ">=1 in lifetime",
        "baseline": ">=1 in 6 months",
        "baseline_events": 90,
        "baseline_n": 158,
        "age_min": 12,
        "age_max": 18,
        "age_mean": 15.2,
        "age_sd": 1.4,
    },
    {
        "study": "Example: mean counts",
        "outcome": "self-harm",
        "followup": "6 months",
        "measure": "count",
        "n_exp": 40,
        "mean_exp": 0.8,
        "n_con": 40,
        "mean_con": 1.3,
        "baseline": "mean in 1 year",
        "baseline_value": 3.1,
        "baseline_n": 80,
    },
    {
        "study": "Example: scores",
        "outcome": "ideation",
        "followup": "16 weeks",
        "measure": "score",
        "n_exp": 60,
        "mean_exp": 20,
        "sd_exp": 16,
        "n_con": 60,
        "mean_con": 24,
        "sd_con": 18,
        "criterion": "score > 31",
        "baseline": "mean score",
        "baseline_value": 52,
        "baseline_sd": 18,
        "baseline_n": 120,
    },
]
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
    rows = [{**example, **_MADE_UP} for example in _EXAMPLES]
    table = pd.DataFrame(rows, columns=list(_HELP), dtype=object)
    if path.suffix.lower() == ".xlsx":
        write_whole(path, _workbook(table))
    else:
        write_whole(path, table_bytes(_under_its_help(table), path.suffix))


def _under_its_help(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the help above its headings, where the reader expects titles."""
    help_texts = [text for _, text in _HELP.values()]
    return pd.DataFrame([table.columns, *table.to_numpy()], columns=help_texts)


def _workbook(table: pd.DataFrame) -> bytes:
    import openpyxl  # loaded only when it is needed, since loading is slow

    book = openpyxl.Workbook()
    book.active.title = "studies"
    _fill_studies(book.active, table)
    _fill_help(book.create_sheet("help"))
    return workbook_bytes(book)


def _fill_studies(sheet: "Worksheet", table: pd.DataFrame) -> None:
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    for row in [table.columns, *table.to_numpy()]:
        append_row(sheet, row)
    sheet.freeze_panes = "B2"
    for heading in sheet[1]:
        _, help_text = _HELP[heading.value]
        heading.font = Font(bold=True)
        heading.comment = Comment(help_text, "shbmeta", height=120, width=320)
        longest = max(len(str(cell)) for cell in [heading.value, *table[heading.value]])
        sheet.column_dimensions[heading.column_letter].width = longest + 3


def _fill_help(sheet: "Worksheet") -> None:
    from openpyxl.styles import Alignment, Font

    append_row(sheet, ["Column", "Holds", "What to enter"])
    for name, (kind, help_text) in _HELP.items():
        append_row(sheet, [name, kind, help_text])
    append_row(sheet, ["(any other)", "either", "Carried to the output, as a moderator."])
    for letter, width in _WIDTHS_OF_HELP.items():
        sheet.column_dimensions[letter].width = width
        for cell in sheet[letter]:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
            cell.font = Font(bold=cell.row == 1)
