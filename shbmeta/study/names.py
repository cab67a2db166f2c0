"""The reader's lists of words, from ``data/vocabulary/``, and how text is matched with them.

Names as words, and the files of vocabulary with which they are compared.

When two names are one, and when a row is named as a total. ``_meaning`` reads outcomes.
"""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import MAX_ROWS
from ..wording.windows import MAX_WORDING

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00-\x08\x0e-\x1b\x7f]")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．", "0123456789.")  # from East Asian keyboards
_LARGEST_EXACT = 1e15  # past this, a float may not be the whole number that was typed

# A word is a Chinese character, a run of letters, a run of digits or a percent sign.
_WORD = re.compile(r"[\u4e00-\u9fff]|[^\W\d_\u4e00-\u9fff]+|[0-9]+|%")
_BEFORE_A_CAPITAL = re.compile("(?<=[a-z])(?=[A-Z])")


def _load(name: str) -> dict[str, Any]:
    path = resources.files("shbmeta") / "data" / "vocabulary" / f"{name}.toml"
    return tomllib.loads(path.read_text("utf-8"))


HEADINGS = _load("headings")
CELLS = _load("cells")
EXPORTS = _load("exports")


@dataclass(frozen=True)
class Word:
    """A word in lower case and without accents, and where it stands in the user's text."""

    text: str
    start: int
    end: int


def fold(text: str) -> str:
    """The text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """The text without its case, accents, spaces or punctuation."""
    return re.sub(r"[^\w%]|_", "", fold(text))


@lru_cache(maxsize=4096)
def words_in(text: str) -> tuple[Word, ...]:
    """The words of a text, whether spaces, punctuation or capitals divide them."""
    found = []
    for match in _WORD.finditer(text):
        start = match.start()
        for part in _BEFORE_A_CAPITAL.split(match[0]):
            found.append(Word(fold(part), start, start + len(part)))
            start += len(part)
    return tuple(found)


def phrase(text: str) -> str:
    """The words of a text, with single spaces between them."""
    return " ".join(word.text for word in words_in(text))


def mentions(text: str, phrases: Iterable[str]) -> bool:
    """Whether a text has any of these phrases, as whole words."""
    spaced = f" {phrase(text)} "
    return any(f" {phrase(wanted)} " in spaced for wanted in phrases)


def by_key(lists: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """From the key of each word in some named lists to the name of its list."""
    names = {}
    for name, listed in lists.items():
        for text in listed:
            names[key(text)] = name
    return names


Words = tuple[str, ...]

_FOLDER = Path(__file__).parents[1] / "data" / "vocabulary"
_ACCENTS = re.compile("[\u0300-\u036f\xad]")
_STROKED = str.maketrans("øłđı", "oldi")
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese: each character counts as a word
_WORD_OR_SIGN = re.compile(rf"[0-9]+(?:\.[0-9]+)?|[{_UNSPACED}]|[^\W\d_{_UNSPACED}]+|\S")
_JOINING_MARKS = "/&;"


def without_accents(text: str) -> str:
    """Text in lower case, with plain letters for accented ones."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return _ACCENTS.sub("", decomposed).translate(_STROKED)


@lru_cache(maxsize=4 * MAX_ROWS)
def words_of(name: str) -> Words:
    """The words, numbers and signs of a name. Only punctuation that means nothing is dropped."""
    text = without_accents(tidy(name))
    text = re.sub(r"\bno\.", "number ", text)  # "No. attempts" is not "no attempts"
    words = []
    for word in _WORD_OR_SIGN.findall(text):
        is_punctuation = unicodedata.category(word[0]).startswith("P")
        if word in _JOINING_MARKS or not is_punctuation:
            words.append(word)
    return tuple(words)


def word_lists(file: str, section: str | None = None) -> dict[str, list[Words]]:
    """Each list of a file of vocabulary, or of one section of it, with its phrases as words."""
    contents = tomllib.loads((_FOLDER / file).read_text("utf-8"))
    if section is not None:
        contents = contents[section]
    lists = {}
    for name, phrases in contents.items():
        lists[name] = [words_of(phrase) for phrase in phrases]
    return lists


def phrases_in(words: Words, phrases: Collection[Words]) -> list[Words]:
    """Those of the phrases that stand somewhere in the words."""
    text = f" {' '.join(words)} "
    return [phrase for phrase in phrases if f" {' '.join(phrase)} " in text]


# The initials of scales of ideation, as a threshold in a criterion may name them.
SCALES = r"\b(?:a?siq|bssi?|m?ssi|sidas|dsi ?ss|sisr)(?: ?(?:jr|junior|c|w))?\b"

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


def _words(name: object) -> str:
    """Lower-case words with no accents, and no punctuation but signs, as in ``CBT+``."""
    kept = []
    for character in without_accents(tidy(name)):
        is_in_a_word = unicodedata.category(character)[0] in "LMN"
        kept.append(character if is_in_a_word or character in "+<>≤≥" else " ")
    return " ".join("".join(kept).split())


def name_key(name: object) -> str:
    """Equal for names that differ only in case, accents, spacing or punctuation."""
    return _key_of_text(name if isinstance(name, str) else tidy(name))


@lru_cache(maxsize=4 * MAX_ROWS)
def _key_of_text(name: str) -> str:
    words = _words(name).replace(" and ", " ")  # as "&" is dropped
    key = re.sub(r"(?<!\d) | (?!\d)", "", words)  # a space stays between digits: 1.2 is not 12
    return key or tidy(name)


def is_total(name: object) -> bool:
    """Whether a row's name is one that a sheet gives to a sum of other rows.

    A year in brackets marks a trial, as in "TOTAL (2019)".
    """
    head, _, aside = tidy(name)[:MAX_WORDING].partition("(")
    if _YEAR.search(aside):
        return False
    return bool(_TOTAL.fullmatch(_words(head or aside)))


def tidy(value: object) -> str:
    """A cell as text, without stray or invisible space."""
    if isinstance(value, str):
        return _tidy_text(value)
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_EXACT:
        return str(int(value))
    return _tidy_text(str(value))


@lru_cache(maxsize=4096)
def _tidy_text(text: str) -> str:
    return " ".join(_INVISIBLE.sub("", text).translate(_FULL_WIDTH).split())
