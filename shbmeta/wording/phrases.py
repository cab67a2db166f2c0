"""The phrases that a history may be written in, and how a text is cut into them.

A text is read from left to right as known phrases, each of which fills one slot of a clause. An
unknown word, or a second phrase for one slot, is refused, so that nothing is silently dropped.
The patterns match text that has been through :func:`.windows.fold`.

A criterion may instead be a threshold on a score, such as ``SIQ-JR > 31``, which is one phrase.
"""

import re
from enum import Enum, auto
from functools import cache

from ..errors import InputError, shown
from .windows import (
    LENGTH,
    MAX_WORDING,
    NUMBER,
    PAST,
    SPELT,
    START,
    fold,
    parse_window,
    value,
    word_at,
)

HISTORY_HELP = (
    "Write 'none', or join with 'and' clauses like 'at least 2 events in the past year', "
    "'no previous events' and 'event at enrolment', all about this row's outcome."
)
_FIRST_HELP = (
    "Say which windows hold events and which do not. A first event within the past year is "
    "'>=1 in 1 year and 0 before 1 year', one before that is '>=1 before 1 year', and one on "
    "presenting is 'event at enrolment and no previous events'."
)


class Slot(Enum):
    """The part that a phrase plays in its clause."""

    COUNT = auto()  # "at least 2", "no", "the most recent"
    BOUND = auto()  # "or more", after the number
    EVENT = auto()  # "episodes", "self-harm"
    WINDOW = auto()  # "in the past year", "more than 3 months ago", "ever"
    ANCHOR = auto()  # "before randomisation"
    PREVIOUS = auto()  # "previous", "prior"
    OTHER = auto()  # "another", "further"
    HISTORY = auto()  # "history"
    PRESENTING = auto()  # "presenting with self-harm"
    INCLUDING = auto()  # "including the index episode"
    EXCLUDING = auto()  # "not counting the index episode"
    JOIN = auto()  # "and", "but", a comma: it starts the clause
    SUBSET = auto()  # "of which": the clause is about the events of the one before
    FILLER = auto()  # "the", "has": it says nothing, and is not kept


Slots = dict[Slot, re.Match[str]]  # the phrases of one clause, in the order of the text

# Counts
SIGNS = {
    ">=": r">=|=>|>/=|[≥⩾≧]|at least|not? (?:fewer|less) than|(?:a )?minimum(?: of)?"
    r"|(?:greater|more) than or equal to",
    "<=": r"<=|=<|</=|[≤⩽≦]|at most|not? more than|up to|(?:a )?maximum(?: of)?",
    ">": r">|(?:more|greater|higher) than|above|over",
    "<": r"<|(?:fewer|less) than",
    "=": r"==?|exactly|only",
}
OR_MORE = r"\+|(?:or|and) (?:more|greater|higher|above|over)"
_SIGN = "|".join(SIGNS.values())
_WHOLE = rf"(?:[0-9]{{1,9}}(?![0-9]|[.,][0-9])|{SPELT}|once|twice)"

# Events
_KINDS_OF_ACT = {
    "non-suicidal self-injury": r"nssi|non-?suicidal self[ -]?(?:injury|harm)",
    "self-harm": r"(?:deliberate(?:ly)? )?self[ -]?(?:harm(?:ed|ing|s)?|injury)|dsh",
    "attempts": r"(?:suicid(?:e|al) )?attempts?|attempted suicide",
    "suicidal behaviour": r"suicidal (?:behaviou?rs?|acts?)",
}
_KINDS = _KINDS_OF_ACT | {"ideation": r"(?:suicid(?:e|al) )?ideation|suicidal thoughts"}
_UNIT = r"(?:event|episode|act|incident|occasion)s?|times"
ACT = "|".join([*_KINDS_OF_ACT.values(), _UNIT])
_EVENT = rf"(?:{ACT})(?: (?:of )?(?:{ACT}))?"
_INDEX = rf"(?:the |an? )?(?:index|presenting) (?:{_EVENT}|presentation|one)"

# Times
IN = r"(?:in|within|during|over)"
BEFORE = r"(?:before|prior to|preceding)"
_BACK = rf"(?:the )?(?:{PAST}[ -])?"
_AGO = rf"(?:ago|{BEFORE} {START})"
_WHEN = rf"(?:was )?(?:{IN}|{BEFORE}|more than|less than) "
_END_OF_CLAUSE = r"(?= ?(?:$|[,;.)&]|and\b|but\b|with\b))"

_PHRASES = {  # the first that matches is taken
    Slot.INCLUDING: [
        rf"(?:, )?(?:including|counting) {_INDEX}",
        r"(?:, )?counting (?P<that_one>that one)",
    ],
    Slot.EXCLUDING: [
        rf"(?:, )?(?:excluding|not including|not counting|besides|apart from|other than"
        rf"|in addition to|{BEFORE}) {_INDEX}"
    ],
    Slot.JOIN: [r"(?:[,;] ?)?(?:and|&|but|with|plus)|;|(?<![0-9]),|,(?![0-9])"],
    Slot.SUBSET: [r"of (?:which|them|these|those)|including"],
    Slot.PRESENTING: [
        rf"(?:present(?:ed|ing|ation)|recruited|enrolled)(?: to (?:the |an? )?(?:hospital|ed|a&e"
        rf"|emergency department))? (?:with|after|following|for) (?:an? )?{_EVENT}"
        rf"|(?:{_INDEX}|(?:an? |one )?{_EVENT}) at (?:the )?(?!baseline|screening){START}|{_INDEX}"
    ],
    Slot.WINDOW: [
        # "more than 3 months ago", "before the past year"
        rf"(?P<before>{BEFORE} {_BACK}|(?:more than|over) (?={LENGTH} {_AGO}))(?P<years>{LENGTH})"
        rf"(?: {_AGO})?",
        # "in the past year", "less than 3 months ago"
        rf"(?:{IN} the |(?:in|within|during) |(?:over )?(?={PAST})|less than (?={LENGTH} ago))"
        rf"(?:{PAST}[ -])?(?P<years>{LENGTH})(?: ago|(?: period)?(?: of {START})?)",
        # "in their lifetime", "ever"
        rf"(?:{IN} )?(?:their |a |{_BACK})life[ -]?time|ever|at any (?:time|point)"
        r"|in their li(?:fe|ves)",
    ],
    Slot.ANCHOR: [rf"{BEFORE} {START}"],
    Slot.PREVIOUS: [
        rf"previous(?:ly)?|prior(?! to)|past|earlier|(?:before|in the past){_END_OF_CLAUSE}"
    ],
    Slot.OTHER: [rf"(?:an)?other|further|additional|more(?= (?:{ACT}))"],
    Slot.HISTORY: [r"history"],
    Slot.COUNT: [
        rf"between (?P<low>{_WHOLE}) and (?P<high>{_WHOLE})",
        rf"(?P<low>{_WHOLE}) ?(?:-|to|or) ?(?P<high>{_WHOLE})",
        rf"(?:(?P<sign>{_SIGN}) ?)?(?P<low>{_WHOLE}|no(?:ne)?)",
        r"never|without|(?:only )?(?:a )?single|multiple",
        r"(?P<summary>mean|average|median)(?: number)?",
        # The latest event. Unlike "a previous episode", "the previous episode" is that one too.
        r"(?:the )?(?P<latest>most recent|latest)",
        rf"(?:the )?(?P<latest>last)(?= (?:previous |prior )?(?:{ACT})| {_WHEN})",
        rf"(?<!of )(?P<latest>the)(?= (?:previous|prior) (?:{ACT}))",
    ],
    Slot.BOUND: [rf"{OR_MORE}|or (?:fewer|less)|only"],
    Slot.EVENT: ["|".join([*_KINDS.values(), _UNIT, "any"])],
    Slot.FILLER: [
        r"the|an?|of|on|ha[sd]|have|having|was|were|being|must|occurring|separate",
        r"in total|[():]|\.$",
    ],
}
_NOT_INSIDE_A_WORD = r"(?:(?<![a-z])|(?![a-z]))"
_START_OF_COUNT = re.compile(f"{_SIGN}|{_WHOLE}")
_START_OF_WINDOW = re.compile(rf"(?:{IN}|{BEFORE}) {_BACK}(?:{NUMBER} )?")
_FIRST = re.compile(r"(?:first|earliest|initial|onset)\b")

# Thresholds
_THRESHOLD = re.compile(
    rf"(?P<sign>{SIGNS['>=']}|{SIGNS['>']}) ?(?P<after_sign>{NUMBER})"  # "above 31"
    rf"|(?<![\w.,-])(?P<before_sign>{NUMBER})(?: points)? ?(?:{OR_MORE})"  # "31 or more"
)
_ABOUT_ANY_SCORE = re.compile(
    r"\b(?:an?|the|of|on|at|baseline|total|scor(?:es?|ed|ing)|points)\b|[():.]", re.IGNORECASE
)
_ABOUT_EVENTS = re.compile(
    rf"\b(?:(?:with)?in|during|{BEFORE}|{PAST}|ever|ago|life[ -]?time|history|{ACT})\b"
)


def split_clauses(text: str) -> tuple[list[Slots], str]:
    """Each clause's phrases by slot, and the one kind of event that they name."""
    text, words = fold(text)
    slots: Slots = {}
    clauses = [slots]
    kind = ""
    place = 0
    while place < len(words):
        slot, phrase = _phrase_at(text, words, place)
        if _opens_a_clause_in_brackets(phrase, slots):
            slot = Slot.JOIN
        # In "one of which", the count has started the clause already.
        if slot is Slot.JOIN or (slot is Slot.SUBSET and slots.keys() & {Slot.EVENT, Slot.WINDOW}):
            slots = {}
            clauses.append(slots)

        named = event_kind(phrase[0])
        kind = kind or named
        if named and named != kind:
            remedy = f"It names two kinds of event. {HISTORY_HELP}"
            raise refusal(text, own_words(text, phrase), remedy)

        if not _has_room_for(slot, slots):
            raise refusal(text, own_words(text, phrase))
        if slot is not Slot.FILLER:
            slots[slot] = phrase

        place = phrase.end()
        if words.startswith(" ", place):
            place += 1

    if _is_empty(slots):
        raise refusal(text, words.split()[-1])
    return [slots for slots in clauses if not _is_empty(slots)], kind


def _phrase_at(text: str, words: str, place: int) -> tuple[Slot, re.Match[str]]:
    """The known phrase that starts at ``place``. If there is none, the text is refused."""
    for slot, patterns in _PHRASES.items():
        for pattern in patterns:
            phrase = _compiled(pattern).match(words, place)
            if phrase:
                return slot, phrase

    if _FIRST.match(words, place):
        raise refusal(text, word_at(text, place), _FIRST_HELP)
    # In "in the past few months", the word at fault is "few".
    half_a_window = _START_OF_WINDOW.match(words, place)
    if half_a_window:
        place = half_a_window.end()
    if re.fullmatch(NUMBER, words[place:]):
        parse_window(text[place:])  # which raises, saying that the number has no unit
    raise refusal(text, word_at(text, place))


@cache
def _compiled(phrase: str) -> re.Pattern[str]:
    return re.compile(f"(?:{phrase}){_NOT_INSIDE_A_WORD}")


def _opens_a_clause_in_brackets(phrase: re.Match[str], slots: Slots) -> bool:
    """Whether this is the bracket of "2 in the past year (1 in the past month)"."""
    if phrase[0] != "(" or Slot.COUNT not in slots or Slot.WINDOW not in slots:
        return False
    return _START_OF_COUNT.match(phrase.string, phrase.end()) is not None


def _has_room_for(slot: Slot, slots: Slots) -> bool:
    """Whether a phrase of this kind may come next in a clause."""
    if slot in slots:
        return slot is Slot.EVENT  # as in "episodes of self-harm"
    if slot is Slot.BOUND:  # "2 or more" and "2 episodes or more", but not "2 in 1 year or more"
        return next(reversed(slots), None) in (Slot.COUNT, Slot.EVENT)
    return True


def _is_empty(slots: Slots) -> bool:
    return set(slots) <= {Slot.JOIN}


def event_kind(text: str) -> str:
    """The kind of event that a text names, such as ``attempts``; empty if it names none."""
    _, words = fold(text[:MAX_WORDING])
    for kind, pattern in _KINDS.items():
        if re.search(rf"\b(?:{pattern})\b", words):
            return kind
    return ""


def own_words(text: str, *phrases: re.Match[str]) -> str:
    """The user's own words, from the first of these phrases to the last."""
    start = min(phrase.start() for phrase in phrases)
    end = max(phrase.end() for phrase in phrases)
    return text[start:end].lstrip(", ")


def refusal(text: str, at_fault: str, remedy: str = HISTORY_HELP) -> InputError:
    """The error for a text that cannot be read, quoting the words at fault."""
    return InputError(f"{shown(text)} cannot be read, because of {shown(at_fault)}. {remedy}")


def parse_threshold(text: str) -> tuple[float, bool, str] | None:
    """The number in ``SIQ-JR > 31``, whether it is itself enough, and the other words, if any."""
    text, words = fold(text)
    found = _THRESHOLD.search(words)
    if not found:
        return None
    number = value(found["after_sign"] or found["before_sign"])
    must_exceed_it = bool(re.fullmatch(SIGNS[">"], found["sign"] or ""))
    around = f"{text[: found.start()]} {text[found.end() :]}"
    other_words = _ABOUT_ANY_SCORE.sub(" ", around).split()
    return number, not must_exceed_it, " ".join(other_words)


def is_threshold(text: str) -> bool:
    """Whether the text bounds a number from below, and speaks of no events and no window."""
    _, words = fold(text)
    return parse_threshold(text) is not None and not _ABOUT_EVENTS.search(words)
