"""What is said to the user: a message, and the lists and plurals that go into one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

_Item = TypeVar("_Item")


class Level(StrEnum):
    """How much a message asks of its reader."""

    NOTE = "note"  # something was assumed or corrected
    WARNING = "warning"  # it should be read before the result
    PROBLEM = "problem"  # there is no result until it is answered


@dataclass(frozen=True)
class Message:
    """Something that the user is told. The program decides by its code, and never by its text."""

    text: str
    level: Level = Level.NOTE
    code: str = ""
    rows: tuple[int, ...] = ()  # the positions of the studies that it concerns
    options: tuple[str, ...] = ()  # the words of a command that would answer it


def texts_of(messages: Iterable[Message], level: Level) -> tuple[str, ...]:
    """The texts of the messages at one level, each said once."""
    return tuple(dict.fromkeys(message.text for message in messages if message.level is level))


def listed(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """Distinct items as a phrase, cut short if there are many.

    Semicolons divide them if any has a comma of its own.
    """
    texts = list(dict.fromkeys(map(str, items)))
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    if len(texts) < 2:
        return "".join(texts)
    if len(texts) > 2 and ", " in "".join(texts):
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
