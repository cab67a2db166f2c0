"""Single cells as people type them: blanks, decimal commas and separators."""

import math
import numbers
import re
from functools import lru_cache

from ..errors import InputError, shown
from .names import CELLS, tidy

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
