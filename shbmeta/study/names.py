"""Text made comparable: cells, headings and names, and the word lists of ``data/vocabulary/``.

Every cell goes through :func:`tidy`. After that there are two degrees of likeness:

- A heading, or a word that is looked up, loses all but its letters and digits: :func:`key`.
- The name of a trial or an outcome keeps its signs, since "CBT+" is not "CBT" and "≥2 attempts" is
  not "2 attempts": :func:`name_key` and :func:`words_of`.
"""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..errors import MAX_ROWS

Words = tuple[str, ...]

LARGEST_EXACT = 1e15  # past this, a float may not be the whole number that was typed

# The initials of scales of ideation, as a threshold in a criterion may name them.
SCALES = r"\b(?:a?siq|bssi?|m?ssi|sidas|dsi ?ss|sisr)(?: ?(?:jr|junior|c|w))?\b"

_FOLDER = Path(__file__).parents[1] / "data" / "vocabulary"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00-\x08\x0e-\x1b\x7f]")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．", "0123456789.")  # from East Asian keyboards
_ACCENTS = re.compile("[\u0300-\u036f\xad]")
_STROKED = str.maketrans("øłđı", "oldi")

# In a heading, a word is a Chinese character, a run of letters, a run of digits or a percent sign.
# A capital after a small letter starts a new one.
_WORD = re.compile(
    r"[\u4e00-\u9fff]|[0-9]+|%"
    r"|[^\W\d_\u4e00-\u9fff](?:(?!(?<=[a-z])[A-Z])[^\W\d_\u4e00-\u9fff])*"
)
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese: each character counts as a word
_WORD_OR_SIGN = re.compile(rf"[0-9]+(?:\.[0-9]+)?|[{_UNSPACED}]|[^\W\d_{_UNSPACED}]+|\S")
_JOINING_MARKS = "/&;"

_remembered = lru_cache(maxsize=4 * MAX_ROWS)  # a table has the same texts over and over


@cache
def vocabulary(name: str) -> dict[str, Any]:
    """The lists in one file of ``data/vocabulary/``."""
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8"))


CELLS = vocabulary("cells")
EXPORTS = vocabulary("exports")


def tidy(value: object) -> str:
    """A cell as text, without stray or invisible space."""
    if isinstance(value, str):
        return _tidy_text(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < LARGEST_EXACT:
        return str(int(value))
    return _tidy_text(str(value))


@_remembered
def _tidy_text(text: str) -> str:
    return " ".join(_INVISIBLE.sub("", text).translate(_FULL_WIDTH).split())


@_remembered
def fold(text: str) -> str:
    """The text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(filterfalse(unicodedata.combining, letters))


@_remembered
def key(text: str) -> str:
    """The text without its case, accents, spaces or punctuation."""
    return heading_key(fold(text))


def heading_key(heading: str) -> str:
    """A heading without its case, spaces or punctuation. Our own names have no accents to lose."""
    return re.sub(r"[^\w%]|_", "", heading.casefold())


class Word(NamedTuple):
    """A word in lower case and without accents, and where it stands in the user's text."""

    text: str
    start: int
    end: int


@_remembered
def words_in(text: str) -> tuple[Word, ...]:
    """The words of a heading, whether spaces, punctuation or capitals divide them."""
    return tuple(Word(fold(match[0]), *match.span()) for match in _WORD.finditer(text))


def name_key(name: object) -> str:
    """Equal for names that differ only in case, accents, spacing or punctuation."""
    return _key_of_name(tidy(name))


@_remembered
def _key_of_name(name: str) -> str:
    words = plain_words(name).replace(" and ", " ")  # as "&" is dropped
    return re.sub(r"(?<!\d) | (?!\d)", "", words) or name  # 1.2 keeps a space, as it is not 12


def plain_words(name: object) -> str:
    """Lower-case words with no accents, and no punctuation but signs, as in ``CBT+``."""
    kept = ""
    for character in _in_plain_letters(name):
        is_in_a_word = unicodedata.category(character)[0] in "LMN"
        kept += character if is_in_a_word or character in "+<>≤≥" else " "
    return " ".join(kept.split())


@_remembered
def words_of(name: str) -> Words:
    """The words, numbers and signs of a name. Only punctuation that means nothing is dropped."""
    text = re.sub(r"\bno\.", "number ", _in_plain_letters(name))  # "No. attempts" is not "no ..."
    words = []
    for word in _WORD_OR_SIGN.findall(text):
        is_punctuation = unicodedata.category(word[0])[0] == "P"
        if word in _JOINING_MARKS or not is_punctuation:
            words.append(word)
    return tuple(words)


def _in_plain_letters(name: object) -> str:
    """A name in lower case and without accents. The marks of other scripts are kept."""
    decomposed = unicodedata.normalize("NFKD", tidy(name).casefold())
    return _ACCENTS.sub("", decomposed).translate(_STROKED)
