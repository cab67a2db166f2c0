"""What the name of an outcome means, if every word of it is understood. See "Checking a table".

The words are in ``data/vocabulary/outcomes.toml`` and ``scales.toml``. Nothing is decided by
elimination: one unknown word, and the name is not understood.

What the user's own columns say about a row. The words are in ``data/vocabulary/roles.toml``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from functools import cache, lru_cache

from ..errors import MAX_COLUMNS, MAX_ROWS
from .cells import is_blank
from .names import Words, tidy, word_lists, words_of

BEHAVIOUR, IDEATION, DEATHS = "behaviour", "ideation", "deaths"
FAMILIES = (BEHAVIOUR, IDEATION, DEATHS)
OTHER = "other"  # in the column outcome_family: the outcome belongs to none of them


class Kind(StrEnum):
    """The outcomes that can be understood."""

    ATTEMPTS = "attempts"
    SELF_HARM = "self-harm"
    IDEATION = "ideation"
    DEATHS = "deaths by suicide"

    @property
    def family(self) -> str:
        """The family within which outcomes of this kind are pooled."""
        if self is Kind.IDEATION:
            return IDEATION
        if self is Kind.DEATHS:
            return DEATHS
        return BEHAVIOUR


@dataclass(frozen=True)
class Meaning:
    """What a name says. It has no ``kind`` unless all of it is understood."""

    kind: Kind | None = None
    is_good: bool = False  # a higher figure is better, as for "free of self-harm"
    unknown: Words = ()  # the words that are in no list
    names_nothing: bool = False  # it is blank, or only such words as "total score"


class _Part(Enum):
    """The part that a phrase plays in a name."""

    ATTEMPTS = auto()
    SELF_HARM = auto()
    IDEATION = auto()
    DEATHS = auto()
    DEATHS_IF_ALONE = auto()
    SELF_HARM_IF_ALONE = auto()
    GOOD_SCALE = auto()
    JOINERS = auto()
    NEGATIONS = auto()
    HIGHER_IS_BETTER = auto()
    QUALIFIERS = auto()
    TIMES = auto()
    UNITS = auto()
    BEFORE_UNITS = auto()
    NUMBER = auto()
    THRESHOLD = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class _Phrase:
    part: _Part
    words: Words


_KINDS = {
    _Part.ATTEMPTS: Kind.ATTEMPTS,
    _Part.SELF_HARM: Kind.SELF_HARM,
    _Part.IDEATION: Kind.IDEATION,
    _Part.GOOD_SCALE: Kind.IDEATION,
    _Part.DEATHS: Kind.DEATHS,
}
_LONGEST_PHRASE = 8  # words
_STEMS_OF_THOUGHTS = ("idea", "thought", "think", "consider", "contemplat", "wish", "want", "dead")
_SPELLINGS = {"behavior": BEHAVIOUR, "death": DEATHS}


@cache
def _vocabulary() -> dict[Words, _Part]:
    """Every phrase that is known, with its part."""
    parts = {(">",): _Part.THRESHOLD, ("≥",): _Part.THRESHOLD, (">", "="): _Part.THRESHOLD}
    for name, phrases in word_lists("outcomes.toml").items():
        parts.update(dict.fromkeys(phrases, _Part[name.upper()]))
    scales = word_lists("scales.toml")
    parts.update(dict.fromkeys(scales["higher_is_worse"], _Part.IDEATION))
    parts.update(dict.fromkeys(scales["higher_is_better"], _Part.GOOD_SCALE))
    parts.update(dict.fromkeys(scales["either"], _Part.QUALIFIERS))
    return parts


def _first_phrase(words: Words) -> _Phrase:
    """The longest known phrase with which the words begin, or else their first word."""
    for length in range(len(words), 0, -1):
        if words[:length] in _vocabulary():
            return _Phrase(_vocabulary()[words[:length]], words[:length])
    if words[0][0] in "0123456789":
        return _Phrase(_Part.NUMBER, words[:1])
    return _Phrase(_Part.UNKNOWN, words[:1])


def _phrases(words: Words) -> list[_Phrase]:
    phrases = []
    start = 0
    while start < len(words):
        phrases.append(_first_phrase(words[start : start + _LONGEST_PHRASE]))
        start += len(phrases[-1].words)
    return phrases


def _is_window(run: Sequence[_Phrase]) -> bool:
    """Whether numbers and units make a window, as "6 months" and "past year" do. Week 0 is none."""
    parts = {phrase.part for phrase in run}
    numbers = [float(phrase.words[0]) for phrase in run if phrase.part is _Part.NUMBER]
    if numbers and not any(numbers):
        return False
    return _Part.UNITS in parts and len(parts) > 1


def _without_windows(phrases: Sequence[_Phrase]) -> list[_Phrase]:
    """The phrases but for windows and thresholds. Any other number or unit becomes unknown."""
    kept: list[_Phrase] = []
    run: list[_Phrase] = []
    for phrase in [*phrases, _Phrase(_Part.TIMES, ())]:  # the last one ends any run
        follows_threshold = bool(kept) and kept[-1].words[-1:] in ((">",), ("≥",), ("=",))
        if phrase.part is _Part.NUMBER and follows_threshold:
            kept[-1] = _Phrase(kept[-1].part, kept[-1].words + phrase.words)
        elif phrase.part in (_Part.NUMBER, _Part.UNITS, _Part.BEFORE_UNITS):
            run.append(phrase)
        else:
            if not _is_window(run):
                kept += [_Phrase(_Part.UNKNOWN, stray.words) for stray in run]
            run = []
            kept.append(phrase)
    return [phrase for phrase in kept if phrase.part is not _Part.TIMES]


def _together(kinds: set[Kind | None]) -> Kind | None:
    """The kind of an outcome that counts all of these. Thoughts and acts together have none."""
    if len(kinds) == 1:
        return kinds.pop()
    if not kinds or None in kinds or Kind.IDEATION in kinds:
        return None
    return Kind.SELF_HARM


def _kind_of_one(parts: Sequence[_Part]) -> Kind | None:
    """The kind of a name that has no "or" and no "and" in it."""
    if _Part.DEATHS_IF_ALONE in parts:
        return Kind.DEATHS if len(parts) == 1 else None
    if list(parts) == [_Part.SELF_HARM_IF_ALONE]:
        return Kind.SELF_HARM
    kind = _together({_KINDS[part] for part in parts if part in _KINDS})
    if _Part.THRESHOLD in parts and kind is not Kind.IDEATION:
        return None  # "more than 2 attempts" is another outcome than "attempts"
    return kind


def _kind_of(parts: Sequence[_Part]) -> Kind | None:
    """The kind of a name, each side of whose "or" or "and" must be an outcome."""
    sides: list[list[_Part]] = [[]]
    for part in parts:
        if part is _Part.JOINERS:
            sides.append([])
        else:
            sides[-1].append(part)
    return _together({_kind_of_one(side) for side in sides})


@lru_cache(maxsize=MAX_ROWS)
def _meaning_of_name(name: str, measure: str) -> Meaning:
    phrases = _without_windows(_phrases(words_of(name)))
    negated = measure == "proportion" and bool(phrases) and phrases[0].part is _Part.NEGATIONS
    if negated:
        phrases = phrases[1:]

    unknown: Words = ()
    for phrase in phrases:
        if phrase.part in (_Part.UNKNOWN, _Part.NEGATIONS):
            unknown += phrase.words
    if unknown:
        return Meaning(unknown=unknown)

    parts = [phrase.part for phrase in phrases]
    if not negated and set(parts) <= {_Part.QUALIFIERS}:
        return Meaning(names_nothing=True)
    kind = _kind_of(parts)
    if measure == "score" and kind is not Kind.IDEATION:
        return Meaning()
    if _Part.GOOD_SCALE in parts or _Part.HIGHER_IS_BETTER in parts:
        is_one_scale = measure == "score" and _Part.JOINERS not in parts
        return Meaning(kind, is_good=True) if is_one_scale else Meaning()
    if kind is None or (negated and _Part.JOINERS in parts):
        return Meaning()
    return Meaning(kind, is_good=negated)


def meaning_of(outcome: str, measure: str = "proportion", instrument: str = "") -> Meaning:
    """What an outcome means. Its instrument speaks if its name says nothing, and for direction."""
    named = _meaning_of_name(outcome, measure)
    if not instrument:
        return named
    measured = _meaning_of_name(instrument, measure)
    if named.names_nothing or (named.kind is Kind.IDEATION and measured.is_good):
        return measured
    return named


def mentions_ideation(outcome: str) -> bool:
    """Whether any part of a name speaks of thoughts, be the rest understood or not."""
    for phrase in _phrases(words_of(outcome)):
        if phrase.part is _Part.IDEATION or phrase.words[0].startswith(_STEMS_OF_THOUGHTS):
            return True
    return False


def stated_family(cell: str) -> str:
    """The family that a cell of ``outcome_family`` states; empty if it states none."""
    word = "".join(words_of(cell))
    word = _SPELLINGS.get(word, word)
    return word if word in (*FAMILIES, OTHER) else ""


def family_of(outcome: str, measure: str, instrument: str = "", stated: str = "") -> str:
    """The family under which a row is fitted, and pooled if the user asks for it.

    A name that is not understood goes by its measure. That alone never puts it in a pool.
    """
    if stated_family(stated) in FAMILIES:
        return stated_family(stated)
    kind = meaning_of(outcome, measure, instrument).kind
    if kind is not None:
        return kind.family
    return IDEATION if measure == "score" else BEHAVIOUR


class Role(StrEnum):
    """What a column tells apart, in the order in which the user is asked about them."""

    ANALYSIS = "analysis"
    TIME = "time"
    INSTRUMENT = "instrument"
    OUTCOME = "outcome"
    RATER = "rater"
    COMPARISON = "comparison"
    SUBGROUP = "subgroup"
    CONTROL = "control"
    ARM = "arm"
    IDENTITY = "identity"
    UNKNOWN = "unknown"
    INCLUDE = "include"
    EXCLUDE = "exclude"
    STATUS = "status"
    REMARK = "remark"


@lru_cache(maxsize=4 * MAX_COLUMNS)
def _key(heading: str) -> str:
    return "".join(words_of(heading))


@cache
def _roles() -> dict[str, Role]:
    roles = {}
    for role, headings in word_lists("roles.toml", "headings").items():
        for words in headings:
            roles["".join(words)] = Role(role)
    return roles


def role_of(heading: str) -> Role:
    """The role of the column with this heading."""
    return _roles().get(_key(heading), Role.UNKNOWN)


@cache
def cell_phrases(name: str) -> frozenset[Words]:
    """One list of the words that matter in a cell, such as those for "baseline"."""
    return frozenset(word_lists("roles.toml", "cells")[name])


def cell_under(heading: str, cells: Mapping[str, object]) -> str:
    """The text under a heading, in any case or spacing; empty if there is none."""
    for theirs, cell in cells.items():
        if _key(theirs) == _key(heading) and not is_blank(cell):
            return tidy(cell)
    return ""


def instrument_in(cells: Mapping[str, object]) -> str:
    """The instrument that a row's own columns name; empty if they name none."""
    for heading in sorted(cells):
        if role_of(heading) is Role.INSTRUMENT and not is_blank(cells[heading]):
            return tidy(cells[heading])
    return ""
