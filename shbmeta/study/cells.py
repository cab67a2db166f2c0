"""Cells as people type them: blanks, numbers, and what our optional columns hold."""

import math
import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from ..errors import InputError, shown
from ..messages import listed
from .columns import COLUMNS, NOTED
from .names import CELLS, EXPORTS, key, tidy

_MISSING = {"", *CELLS["missing"]}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a thousand, or about one?
_THOUSANDS = {".": "[ '’,]", ",": "[ '’.]"}  # the separators that go with each decimal mark
_DIGITS = re.compile("[0-9]{1,15}")
_TWO_NUMBERS = re.compile(r"[0-9]+ ?(/|of) ?[0-9]+")


def is_blank(value: object) -> bool:
    """Whether a cell is empty or holds a mark for "missing", such as ``NR``."""
    return value is None or tidy(value).casefold() in _MISSING


def is_number(value: object) -> bool:
    """Whether a cell holds a number or a percentage, with either decimal mark."""
    return bool(readings(tidy(value).rstrip("% ")))


def number(value: object, mark: str = "", whole: bool = False) -> float:
    """Read a number, using the file's decimal ``mark`` where the cell alone is ambiguous."""
    text = tidy(value)
    if _DIGITS.fullmatch(text):
        return int(text) if whole else float(text)
    if "%" in text:
        wanted = "the number of young people" if whole else "the figure itself"
        raise InputError(f"{shown(text)} holds a percentage. Give {wanted} alone.")
    if _TWO_NUMBERS.fullmatch(text):
        raise InputError(f"{shown(text)} is two numbers. Give the events and n a column each.")

    # Every number that the cell could mean. An integer goes by its text, as it may overflow.
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        values = {float(value)}
    elif mark and _EITHER_WAY.fullmatch(text):
        values = {readings(text)[mark]}
    else:
        values = set(readings(text).values())

    if not values or not all(map(math.isfinite, values)):
        raise InputError(f"{shown(text)} is not a number. Give one number, or leave it blank.")
    if whole:
        values = {round(x) for x in values if abs(x - round(x)) < 1e-9}
    if not values:
        raise InputError(
            f"{shown(text)} is not a whole number. Give the number of young people, "
            "without separators, and not a percentage or a proportion."
        )
    if len(values) > 1:
        raise InputError(
            f"{shown(text)} is ambiguous: it could be {min(values):g} or {max(values):g}. "
            "Write it without a thousands separator, or add a fourth decimal place."
        )
    return values.pop()


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that can read it."""
    text = text.replace("−", "-")
    values = {}
    for mark, separator in _THOUSANDS.items():
        decimals = f"([{mark}][0-9]*)?"
        in_thousands = f"[1-9][0-9]{{0,2}}({separator}[0-9]{{3}})+{decimals}"
        plain = f"(?=[.,]?[0-9])[0-9]*{decimals}([eE][+-]?[0-9]+)?"
        if re.fullmatch(f"[+-]?({in_thousands}|{plain})", text):
            values[mark] = float(re.sub(separator, "", text).replace(mark, "."))
    return values


# A row's further cells, and the optional columns of ours that are found among them. A user may
# have had a column under one of these names before we did. So each is carried to the output like
# any other, and is acted on only if it holds what we ask for.

# A number with a word before it or a remark after it, as in "about 2.4" and "2.4 (assumed)".
_REMARKED = re.compile(
    r"(?:[≈~]|about|approx\.?|c\.)? ?(?P<number>[0-9]+(?:[.,][0-9]+)?)"
    r"(?:[*†‡]+|,? [^0-9()%]+)? ?(?:\([^()]*\)|\[[^][]*\])?",
    re.IGNORECASE,
)
_CLUSTER_HEADING = re.compile("^icc|icc$|cluster|intraclass")
_CLUSTER_DESIGN = re.compile("cluster(rct|trial|rand.*)?")


class Extra(Mapping[str, object]):
    """The cells of a row that are not in one of our main columns. They cannot be changed."""

    def __init__(self, cells: Mapping[str, object]) -> None:
        self._cells = dict(cells)

    def __getitem__(self, heading: str) -> object:
        return self._cells[heading]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __or__(self, other: Mapping[str, object]) -> dict[str, object]:
        return {**self._cells, **other}

    def __repr__(self) -> str:
        return repr(self._cells)


def filled_cell(extra: Mapping[str, object], name: str) -> object:
    """The filled cell under this heading, in any case or spacing; None if there is none."""
    wanted = key(name)
    for heading, cell in extra.items():
        if key(str(heading)) == wanted and not is_blank(cell):
            return cell
    return None


def yes_or_no(cell: object) -> bool | None:
    """What a cell answers; None if it says neither yes nor no."""
    word = tidy(cell).casefold()
    if word in CELLS["yes"]:
        return True
    if word in CELLS["no"]:
        return False
    return None


def design_effect_in(cell: object) -> float | None:
    """The design effect that a cell gives; None unless it is one number, of at least 1."""
    remarked = _REMARKED.fullmatch(str(cell))
    if remarked:
        cell = remarked["number"].replace(",", ".")
    try:
        value = number(cell, ".")
    except InputError:
        return None
    return value if value >= 1 else None


def sign_of_clusters(row: Mapping[str, object]) -> str:
    """The heading of a cell that shows a cluster trial with no design effect; empty if none."""
    if filled_cell(row, "design_effect") is not None:
        return ""
    for heading, cell in sorted(row.items()):
        if heading in COLUMNS or heading in NOTED or is_blank(cell):
            continue
        text = key(tidy(cell))
        denies_it = text == "0" or yes_or_no(cell) is False
        is_about_clusters = _CLUSTER_HEADING.search(key(heading))
        if _CLUSTER_DESIGN.fullmatch(text) or (is_about_clusters and not denies_it):
            return heading
    return ""


def window_caveat(extra: Mapping[str, object]) -> str:
    """What to bear in mind about a window, given where it came from; empty if nothing."""
    source = tidy(filled_cell(extra, "followup_source"))
    return EXPORTS["followup_sources"].get(source, "")


def caveats_on(trials: Iterable[tuple[str, Mapping[str, object]]]) -> list[str]:
    """Each caveat on a source of windows, for rows given as a trial's name and further cells."""
    names = defaultdict(list)
    for name, extra in trials:
        names[window_caveat(extra)].append(name)
    return [f"{listed(sorted(names[caveat]))}: {caveat}" for caveat in sorted(names) if caveat]
