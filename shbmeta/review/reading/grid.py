"""The cells of one sheet as a spreadsheet shows them, and how a text file is split into them.

Some cells are the spreadsheet's doing, and no trial's: errors, dates, footnotes and totals.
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
from ...study.names import plain_words, tidy
from ...wording.windows import MAX_WORDING

OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # how an xls file begins
ZIP = b"PK\x03\x04"  # and an xlsx or ods file
WIDEST = 400  # cells further right are heaped here, which is past any limit on columns
UNSAVED = "#UNSAVED!"  # stands for a formula whose value the workbook does not hold

_ERROR = re.compile(r"#N/A|#[^\W\d][\w/]{1,15}[!?]|#{3,}|Err:[0-9]{3}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SAVED_DATE = re.compile(rf"(?i)[0-9]+-{_MONTH}|{_MONTH}-[0-9]+")

_SUM = r"(?:totals?|sum|overall|pooled|combined|all|summary|average|mean|gesamt|summe)"
_OF_WHAT = r"(?:of|trials|studies|events|participants|effect|estimate|results?|ci)"
_HOW_MANY = r"(?:[nk] \d+|\d+ (?:trials?|study|studies|ci))"
_NAMES_OF_TOTALS = (
    r"sub ?totals?\b.*",  # Subtotal: CBT
    r"totals? (?:for|of|across) .*",  # Total for adolescents
    rf"(?:grand |weighted )?{_SUM}(?: (?:{_SUM}|{_OF_WHAT}|{_HOW_MANY}))*",  # All 12 trials
    r"(?:fixed|common|random) effects?(?: model)?",
    r"[fr]e model",
)
_TOTAL = re.compile("|".join(_NAMES_OF_TOTALS))
_YEAR = re.compile(r"(?<![=\d.])(?<!= )(?:19|20)\d\d(?!\d| participants)")  # but not "n = 2019"

# In a number format: quoted text, an escaped sign, and anything in square brackets.
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')
_PADDING = re.compile(r"[_*].")  # leaves room for a character, and does not show it

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # how Python keeps a byte that it cannot decode
# A byte order mark, or one that was taken for letters and saved again, once or twice.
_MARKS = re.compile('\\A("?)(?:\ufeff|ï»¿|Ã¯Â»Â¿|Ôªø)+')
_NOT_TEXT = "this is not text in a known encoding. Save it as CSV UTF-8, or as xlsx."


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
            if "%" in _PADDING.sub("", _LITERAL.sub("", style)):  # only a bare sign multiplies
                value = f"{value * 100:.12g}%"
            elif "%" in _PADDING.sub("", style):
                value = f"{value:.12g}%"
        if tidy(value):
            row = self.rows.setdefault(number, [])
            column = min(column, WIDEST)
            row += [None] * (column + 1 - len(row))
            row[column] = value

    def merge(self, first: int, last: int, column: int, last_column: int = 0) -> None:
        """Drop what lies hidden under a merged cell, and give its value to the rows it covers.

        A merge makes no rows, and fills no other column than its first.
        """
        top = self.rows.get(first, [])
        value = top[column] if column < len(top) else None
        # A merge may be a whole column, of a million rows, so go through whichever are fewer.
        fewer, more = sorted([range(first, last + 1), self.rows], key=len)
        for number in [number for number in fewer if number in more]:
            row = self.rows[number]
            for place in range(column, min(max(column, last_column) + 1, len(row))):
                row[place] = None
            while row and row[-1] is None:
                row.pop()
            if not row:
                del self.rows[number]
            if row or number == first:
                self.put(number, column, value)


class Unsaved(str):
    """Stands for a formula whose value the workbook does not hold. It reads as ``UNSAVED``."""

    formula: str

    @classmethod
    def of(cls, formula: str) -> "Unsaved":
        """The stand-in for this formula."""
        cell = cls(UNSAVED)
        cell.formula = formula
        return cell


class Footnoted(str):
    """A workbook's text that is partly superscript. ``bare`` is the rest of it."""

    bare: str

    @classmethod
    def of(cls, runs: Iterable[tuple[str, bool]]) -> str:
        """Join runs of text, each given with whether it is superscript."""
        whole = bare = ""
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


def is_total(name: object) -> bool:
    """Whether a row's name is one that a sheet gives to a sum of other rows.

    A year in brackets marks a trial, as in "TOTAL (2019)".
    """
    head, _, aside = tidy(name)[:MAX_WORDING].partition("(")
    if _YEAR.search(aside):
        return False
    return bool(_TOTAL.fullmatch(plain_words(head or aside)))


def split(text: str, delimiter: str, most: int, strict: bool) -> Grid:
    """The cells, cut short after ``most`` filled rows. Unless ``strict``, a fault ends them."""
    lines = io.StringIO(text, newline="")
    grid = Grid()
    number = 1
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
            for column, cell in enumerate(row):
                grid.put(number, column, cell)
            if len(grid.rows) > most:
                break
            number += 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"row {number} cannot be split into cells ({error}). Look there for a "
                "quotation mark that is not closed, or save the file as xlsx."
            ) from None
    return grid


def decode(raw: bytes) -> tuple[str, tuple[str, ...]]:
    """A file's text, ready to be split, and what had to be assumed about its encoding."""
    try:
        text, notices = _decoded(raw)
    except UnicodeDecodeError:
        raise InputError(_NOT_TEXT) from None
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(_NOT_TEXT)
    text = _MARKS.sub(r"\1", text)
    text = re.sub(r"\Asep=.\r?\n", "", text)  # a hint to Excel, which shows no row for it
    text = re.sub(r'(?<=[^,;\t|\n"]") +(?=[,;\t|\r\n])', "", text)  # padding after a quoted cell
    return text, notices


def _decoded(raw: bytes) -> tuple[str, tuple[str, ...]]:
    """The text in the encoding that its first bytes show, or else in UTF-8 or Windows-1252."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32"), ()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16"), ()
    start = raw[:400]
    if start.count(0) > len(start) / 3:
        # In UTF-16, a Latin letter is one byte and a zero. Which comes first is the byte order.
        if start[1::2].count(0) > start[::2].count(0):
            return raw.decode("utf-16-le"), ()
        return raw.decode("utf-16-be"), ()

    text = raw.decode("utf-8", "surrogateescape")
    strays = _STRAY_BYTE.findall(text)
    if not strays:
        return text, ()
    if 2 * len(strays) > len(re.findall("[^\x00-\x7f]", text)):  # most of its accented letters
        notice = "The file is not UTF-8, so it was read as Windows-1252. Check any accented names."
        return raw.decode("cp1252"), (notice,)
    line = text.count("\n", 0, text.index(strays[0])) + 1  # as after pasting from another file
    notice = f"The file is UTF-8 but for a stray byte or more, first on line {line}. Check it."
    return _STRAY_BYTE.sub(_as_windows_1252, text), (notice,)


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
