"""What the name of an outcome means, if every word of it is understood. See "Checking a table".

The words are in ``data/vocabulary/outcomes.toml`` and ``scales.toml``. A name is cut into known
phrases, its windows are dropped, and what is left gives its kind and its direction. Nothing is
decided by elimination: one unknown word, and the name is not understood.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

from ..errors import MAX_ROWS
from .cells import is_blank
from .names import Words, tidy, vocabulary, words_of

BEHAVIOUR, IDEATION, DEATHS = "behaviour", "ideation", "deaths"
FAMILIES = (BEHAVIOUR, IDEATION, DEATHS)
OTHER = "other"  # in the column outcome_family: the outcome belongs to none of them

_LONGEST_PHRASE = 8  # words
_STEMS_OF_THOUGHTS = ("idea", "thought", "think", "consider", "contemplat", "wish", "want", "dead")
_SPELLINGS = {"behavior": BEHAVIOUR, "death": DEATHS}
_INSTRUMENT_HEADINGS = {
    "".join(words_of(heading)) for heading in vocabulary("roles")["headings"]["instrument"]
}


class Kind(StrEnum):
    """The outcomes that can be understood."""

    ATTEMPTS = "attempts"
    SELF_HARM = "self-harm"
    IDEATION = "ideation"
    DEATHS = "deaths by suicide"

    @property
    def family(self) -> str:
        """The family within which outcomes of this kind are pooled."""
        return {Kind.IDEATION: IDEATION, Kind.DEATHS: DEATHS}.get(self, BEHAVIOUR)


@dataclass(frozen=True)
class Meaning:
    """What a name says. It has no ``kind`` unless all of it is understood."""

    kind: Kind | None = None
    is_good: bool = False  # a higher figure is better, as for "free of self-harm"
    unknown: Words = ()  # the words that are in no list
    names_nothing: bool = False  # it is blank, or only such words as "total score"


# The part that a phrase plays in a name. All but the last line are lists in outcomes.toml.
_Part = Literal[
    "attempts", "self_harm", "ideation", "deaths", "deaths_if_alone", "self_harm_if_alone",
    "joiners", "negations", "higher_is_better", "qualifiers", "times", "units", "before_units",
    "good_scale", "threshold", "number", "unknown",
]  # fmt: skip


class _Phrase(NamedTuple):
    part: _Part
    words: Words


# The parts that name an outcome.
_KINDS = {
    "attempts": Kind.ATTEMPTS,
    "self_harm": Kind.SELF_HARM,
    "ideation": Kind.IDEATION,
    "good_scale": Kind.IDEATION,
    "deaths": Kind.DEATHS,
}


def meaning_of(outcome: str, measure: str = "proportion", instrument: str = "") -> Meaning:
    """What an outcome means. Its instrument speaks if its name says nothing, and for direction."""
    named = _meaning_of_name(outcome, measure)
    measured = _meaning_of_name(instrument, measure)
    if named.names_nothing or (named.kind is Kind.IDEATION and measured.is_good):
        return measured
    return named


def family_of(outcome: str, measure: str, instrument: str = "", stated: str = "") -> str:
    """The family under which a row is fitted, and pooled if the user asks for it.

    A name that is not understood goes by its measure. That alone never puts it in a pool.
    """
    if stated_family(stated) in FAMILIES:
        return stated_family(stated)
    kind = meaning_of(outcome, measure, instrument).kind
    if kind:
        return kind.family
    return IDEATION if measure == "score" else BEHAVIOUR


def stated_family(cell: str) -> str:
    """The family that a cell of ``outcome_family`` states; empty if it states none."""
    word = "".join(words_of(cell))
    if word in (*FAMILIES, OTHER):
        return word
    return _SPELLINGS.get(word, "")


def instrument_in(cells: Mapping[str, object]) -> str:
    """The instrument that a row's own columns name; empty if they name none."""
    for heading, cell in sorted(cells.items()):
        if "".join(words_of(heading)) in _INSTRUMENT_HEADINGS and not is_blank(cell):
            return tidy(cell)
    return ""


def counts_a_harm(meaning: Meaning, measure: str) -> bool:
    """Whether a row counts young people or episodes under the plain name of a harm.

    More of that cannot be better, so a "yes" beside it must be about something else.
    """
    return measure != "score" and meaning.kind is not None and not meaning.is_good


def mentions_ideation(outcome: str) -> bool:
    """Whether any part of a name speaks of thoughts, be the rest understood or not."""
    for part, words in _phrases(outcome):
        if part == "ideation" or words[0].startswith(_STEMS_OF_THOUGHTS):
            return True
    return False


@lru_cache(maxsize=MAX_ROWS)
def _meaning_of_name(name: str, measure: str) -> Meaning:
    parts: list[_Part] = []
    unknown: Words = ()
    negated = False
    for place, (part, words) in enumerate(_without_windows(_phrases(name))):
        if part == "negations" and place == 0 and measure == "proportion":
            negated = True
        elif part in ("unknown", "negations"):
            unknown += words
        else:
            parts.append(part)

    if unknown:
        return Meaning(unknown=unknown)
    if not negated and set(parts) <= {"qualifiers"}:
        return Meaning(names_nothing=True)
    kind = _kind_of(parts)
    is_good_scale = "good_scale" in parts or "higher_is_better" in parts
    is_good = negated or is_good_scale
    if measure == "score":
        suits_the_measure = kind is Kind.IDEATION
    else:
        suits_the_measure = kind is not None and not is_good_scale
    if not suits_the_measure or (is_good and "joiners" in parts):
        return Meaning()
    return Meaning(kind, is_good=is_good)


def _phrases(name: str) -> list[_Phrase]:
    """A name cut into the longest phrases that are known, and single words between them."""
    words = words_of(name)
    phrases = []
    start = 0
    while start < len(words):
        run = words[start : start + _LONGEST_PHRASE]
        while len(run) > 1 and run not in _parts():
            run = run[:-1]
        otherwise: _Part = "number" if run[0][0] in "0123456789" else "unknown"
        phrases.append(_Phrase(_parts().get(run, otherwise), run))
        start += len(run)
    return phrases


@cache
def _parts() -> dict[Words, _Part]:
    """Every phrase that is known, with its part."""
    scales = vocabulary("scales")
    lists: list[tuple[Any, list[str]]] = [
        ("threshold", [">", "≥", ">="]),
        *vocabulary("outcomes").items(),
        ("ideation", scales["higher_is_worse"]),
        ("good_scale", scales["higher_is_better"]),
        ("qualifiers", scales["either"]),
    ]
    parts = {}
    for part, phrases in lists:
        for phrase in phrases:
            parts[words_of(phrase)] = part
    return parts


def _without_windows(phrases: Sequence[_Phrase]) -> list[_Phrase]:
    """The phrases but for windows and thresholds. Any other number or unit becomes unknown."""
    kept: list[_Phrase] = []
    run: list[_Phrase] = []
    for phrase in [*phrases, _Phrase("times", ())]:  # the last one ends any run
        if phrase.part == "number" and kept and kept[-1].words[-1] in (">", "≥", "="):
            part, words = kept.pop()
            kept.append(_Phrase(part, words + phrase.words))
        elif phrase.part in ("number", "units", "before_units"):
            run.append(phrase)
        else:
            if not _is_window(run):
                kept += [_Phrase("unknown", words) for _, words in run]
            run = []
            kept.append(phrase)
    return [phrase for phrase in kept if phrase.part != "times"]


def _is_window(run: Sequence[_Phrase]) -> bool:
    """Whether numbers and units make a window, as "6 months" and "past year" do. Week 0 is none."""
    parts = {part for part, _ in run}
    numbers = [float(words[0]) for part, words in run if part == "number"]
    return parts > {"units"} and (any(numbers) or not numbers)


def _kind_of(parts: Sequence[_Part]) -> Kind | None:
    """The kind of a name, each side of whose "or" or "and" must be an outcome."""
    if "joiners" in parts:
        sides: list[list[_Part]] = [[]]
        for part in parts:
            if part == "joiners":
                sides.append([])
            else:
                sides[-1].append(part)
        return _together(set(map(_kind_of, sides)))

    if parts == ["self_harm_if_alone"]:
        return Kind.SELF_HARM
    if parts == ["deaths_if_alone"]:
        return Kind.DEATHS
    if "deaths_if_alone" in parts:
        return None
    kind = _together({_KINDS[part] for part in parts if part in _KINDS})
    if "threshold" in parts and kind is not Kind.IDEATION:
        return None  # "more than 2 attempts" is another outcome than "attempts"
    return kind


def _together(kinds: set[Kind | None]) -> Kind | None:
    """The kind of an outcome that counts all of these. Thoughts and acts together have none."""
    if len(kinds) == 1:
        return kinds.pop()
    if not kinds or None in kinds or Kind.IDEATION in kinds:
        return None
    return Kind.SELF_HARM
