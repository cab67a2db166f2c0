"""The cells of one sheet, as a spreadsheet shows them.

The cells of a text file, whatever its encoding and delimiter.
"""

import codecs
import csv
import datetime
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from ...errors import InputError
from ...study.names import tidy

UNSAVED = "#UNSAVED!"  # stands for a formula whose value the workbook does not hold
_ERROR = re.compile(r"#N/A|#[^\W\d][\w/]{1,15}[!?]|#{3,}|Err:[0-9]{3}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SAVED_DATE = re.compile(rf"[0-9]+-{_MONTH}|{_MONTH}-[0-9]+", re.IGNORECASE)

OLD_EXCEL, ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"  # how the files begin

WIDEST = 400  # cells further right are heaped here, which is past any limit on columns

# In a number format: quoted text, an escaped sign, and anything in square brackets.
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')
_PADDING = re.compile(r"[_*].")  # leaves room for a character, and does not show it


class Unsaved(str):
    """Stands for a formula whose value the workbook does not hold. It reads as ``UNSAVED``."""

    formula: str

    @classmethod
    def of(cls, formula: str) -> "Unsaved":
        """The stand-in for this formula."""
        cell = cls(UNSAVED)
        cell.formula = formula
        return cell


@dataclass(frozen=True)
class Grid:
    """A sheet's filled rows, under the numbers that a spreadsheet shows for them.

    It is filled cell by cell as its file is read, and is not changed after that.
    """

    name: str = ""
    rows: dict[int, list[object]] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)  # rows
    hidden_columns: set[int] = field(default_factory=set)  # counted from 0

    def put(self, number: int, column: int, value: object, style: str = "") -> None:
        """Fill a cell. A number whose ``style`` shows it as a percentage keeps its sign."""
        if isinstance(value, int | float) and "%" in style:
            value = _as_shown(value, style)
        if not tidy(value):
            return
        row = self.rows.setdefault(number, [])
        column = min(column, WIDEST)
        row.extend([None] * (column + 1 - len(row)))
        row[column] = value

    def merge(self, first: int, last: int, column: int, last_column: int = 0) -> None:
        """Drop what lies hidden under a merged cell, and give its value to the rows it covers.

        A merge makes no rows, and fills no other column than its first.
        """
        top = self.rows.get(first, [])
        value = top[column] if column < len(top) else None
        if last - first < len(self.rows):
            covered = [number for number in range(first, last + 1) if number in self.rows]
        else:  # such as a whole column, which has a million rows
            covered = [number for number in self.rows if first <= number <= last]
        for number in covered:
            self._clear(number, column, max(column, last_column))
            if number == first or number in self.rows:
                self.put(number, column, value)

    def _clear(self, number: int, first_column: int, last_column: int) -> None:
        row = self.rows[number]
        for column in range(first_column, min(last_column + 1, len(row))):
            row[column] = None
        while row and row[-1] is None:
            row.pop()
        if not row:
            del self.rows[number]


def _as_shown(value: float, style: str) -> float | str:
    """A number under a format that has a percent sign. Only a bare sign multiplies it by 100."""
    if "%" in _PADDING.sub("", _LITERAL.sub("", style)):
        return f"{value * 100:.12g}%"
    if "%" in _PADDING.sub("", style):
        return f"{value:.12g}%"
    return value


DELIMITERS = ",;\t|"

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # how Python keeps a byte that it cannot decode
# A byte order mark, or one that was taken for letters and saved again, once or twice.
_MARKS = re.compile('\\A("?)(?:\ufeff|ï»¿|Ã¯Â»Â¿|Ôªø)+')
_GUESSED = "The file is not UTF-8, so it was read as Windows-1252. Check any accented names."


def _encoding(raw: bytes) -> str:
    """The encoding that a file's first bytes show."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = raw[:400]
    if start.count(0) <= len(start) / 3:
        return "utf-8"
    # In UTF-16, a Latin letter is one byte and a zero. Which comes first is the byte order.
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _decoded(raw: bytes) -> tuple[str, tuple[str, ...]]:
    encoding = _encoding(raw)
    if encoding != "utf-8":
        return raw.decode(encoding), ()
    text = raw.decode("utf-8", "surrogateescape")
    strays = [match.start() for match in _STRAY_BYTE.finditer(text)]
    if not strays:
        return text, ()
    accented = len(re.findall("[^\x00-\x7f]", text))
    if 2 * len(strays) > accented:
        return raw.decode("cp1252"), (_GUESSED,)
    line = text.count("\n", 0, strays[0]) + 1  # as after pasting from another file
    notice = f"The file is UTF-8 but for a stray byte or more, first on line {line}. Check it."
    return _STRAY_BYTE.sub(_as_windows_1252, text), (notice,)


def decode(raw: bytes) -> tuple[str, tuple[str, ...]]:
    """A file's text, ready to be split, and what had to be assumed about its encoding."""
    unknown = InputError("this is not text in a known encoding. Save it as CSV UTF-8, or as xlsx.")
    try:
        text, notices = _decoded(raw)
    except UnicodeDecodeError:
        raise unknown from None
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise unknown
    text = _MARKS.sub(r"\1", text)
    text = re.sub(r"\Asep=.\r?\n", "", text)  # a hint to Excel, which shows no row for it
    text = re.sub(r'(?<=[^,;\t|\n"]") +(?=[,;\t|\r\n])', "", text)  # padding after a quoted cell
    return text, notices


def split(text: str, delimiter: str, most: int, strict: bool) -> Grid:
    """The cells, cut short after ``most`` filled rows. Unless ``strict``, a fault ends them."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    grid = Grid()
    number = 0
    try:
        for number, row in enumerate(reader, start=1):
            for column, cell in enumerate(row):
                grid.put(number, column, cell)
            if len(grid.rows) > most:
                break
    except csv.Error as error:
        if strict:
            raise InputError(
                f"row {number + 1} cannot be split into cells ({error}). Look there for a "
                "quotation mark that is not closed, or save the file as xlsx."
            ) from None
    return grid


class Footnoted(str):
    """A workbook's text that is partly superscript. ``bare`` is the rest of it."""

    bare: str

    @classmethod
    def of(cls, runs: Iterable[tuple[str, bool]]) -> str:
        """Join runs of text, each given with whether it is superscript."""
        whole = ""
        bare = ""
        for run, raised in runs:
            whole += run
            if not raised:
                bare += run
        if tidy(bare) == tidy(whole):
            return whole
        text = cls(whole)
        text.bare = bare
        return text


def is_error(value: object) -> bool:
    """Whether a cell holds what a spreadsheet shows for a formula that failed."""
    return bool(_ERROR.fullmatch(tidy(value)))


def is_date(value: object) -> bool:
    """Whether a cell holds a date, or the text that Excel saves for one, such as ``22-Apr``."""
    if isinstance(value, datetime.date):
        return value is not pd.NaT
    return bool(_SAVED_DATE.fullmatch(tidy(value)))
