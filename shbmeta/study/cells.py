"""Single cells as people type them: blanks, errors, footnotes, decimal commas and separators."""

import math
import numbers
import re
from functools import lru_cache

from ..errors import InputError, shown
from .names import CELLS, tidy

_MISSING = {"", *CELLS["missing"]}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a thousand, or about one?
_DIGITS = re.compile("[0-9]{1,15}")
_TWO_NUMBERS = re.compile(r"[0-9]+ ?(/|of) ?[0-9]+")


def is_blank(value: object) -> bool:
    """Whether a cell is empty or holds a mark for "missing", such as ``NR``."""
    return value is None or tidy(value).casefold() in _MISSING


def is_number(value: object) -> bool:
    """Whether a cell holds a number or a percentage, with either decimal mark."""
    return bool(_readings(tidy(value).rstrip("% ")))


def _value_with(mark: str, text: str) -> float | None:
    """The text's value if ``mark`` is the decimal mark, or None if it cannot be read that way."""
    separators = " '’," if mark == "." else " '’."
    text = text.replace("−", "-")
    if "e" in text.lower():  # a number with an exponent has no thousands separator
        whole = "[0-9]*"
    else:
        whole = rf"([1-9][0-9]{{0,2}}([{separators}][0-9]{{3}})+|[0-9]*)"
    if not re.fullmatch(rf"[+-]?(?=[.,]?[0-9]){whole}([{mark}][0-9]*)?([eE][+-]?[0-9]+)?", text):
        return None
    return float(re.sub(f"[{separators}]", "", text).replace(mark, "."))


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that can read it."""
    readings = {}
    for mark in ".,":
        value = _value_with(mark, text)
        if value is not None:
            readings[mark] = value
    return readings


def _possible_values(value: object, mark: str) -> set[float]:
    """Every number that a cell could mean."""
    text = tidy(value)
    if isinstance(value, bool):
        return set()
    if isinstance(value, numbers.Integral):
        return {float(text)}  # by way of its text, since a huge integer would overflow
    if isinstance(value, numbers.Real):
        return {float(value)}
    readings = _readings(text)
    if mark and _EITHER_WAY.fullmatch(text):
        return {readings[mark]}
    return set(readings.values())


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
    values = _possible_values(value, mark)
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
