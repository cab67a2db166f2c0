"""Lists of things and of rows, worded for a message."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def listed(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """Distinct items as a phrase, cut short if there are many.

    Semicolons divide them if any has a comma of its own.
    """
    texts = list(dict.fromkeys(map(str, items)))
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    if len(texts) < 2:
        return "".join(texts)
    if ", " in "".join(texts):
        return f"{'; '.join(texts[:-1])}; {last} {texts[-1]}"
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}"


def counted(number: float, noun: str) -> str:
    """A number with its noun: ``1 row``, ``1,200 participants``."""
    return f"1 {noun}" if number == 1 else f"{number:,.0f} {noun}s"


def numbered(numbers: Iterable[int], most: int = 8) -> str:
    """Rows by their numbers, with runs closed up: ``rows 2–5 and 9``."""
    rows = set(numbers)
    starts = sorted(number for number in rows if number - 1 not in rows)
    ends = sorted(number for number in rows if number + 1 not in rows)
    runs = []
    for start, end in zip(starts, ends, strict=True):
        runs.append(f"{start}–{end}" if start < end else str(start))
    noun = "rows" if len(rows) > 1 else "row"
    return f"{noun} {listed(runs, most)}"


def grouped_by(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """The items that have the same key, in order of first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def capitalised(text: str) -> str:
    """The text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]
