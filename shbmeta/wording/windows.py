"""Numbers and lengths of time as reports word them, such as ``eighteen months``.

The patterns match text that has been through :func:`fold`. It moves no character, so a refusal
can quote the user's own words.
"""

import math
import re
import string

from ..errors import MAX_YEARS, InputError, shown

LIFETIME = math.inf
MAX_WORDING = 500  # characters

_SHORTEST = 0.999 / 365.25  # years: one day, with room for rounding

# Numbers
_DIGITS = "one|two|three|four|five|six|seven|eight|nine"
_BELOW_TWENTY = (
    f"zero|{_DIGITS}|ten|eleven|twelve|thirteen|fourteen|fifteen|sixteen|seventeen|eighteen"
    "|nineteen"
)
_TENS = "twenty|thirty|forty|fifty|sixty|seventy|eighty|ninety"
_VALUES = {"a": 1, "an": 1, "once": 1, "twice": 2, "half": 0.5, "½": 0.5}
_VALUES.update(zip(_BELOW_TWENTY.split("|"), range(20), strict=True))
_VALUES.update(zip(_TENS.split("|"), range(20, 100, 10), strict=True))

SPELT = rf"(?:(?:{_TENS})(?:[ -](?:{_DIGITS}))?|{_BELOW_TWENTY})\b"
NUMBER = rf"(?:[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+|{SPELT})"
_COMMA_OF_THOUSANDS = re.compile(r"(?<![0-9])[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")

# Lengths of time
_PER_YEAR = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1.0),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), 12.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 365.25 / 7),
    **dict.fromkeys(("d", "day", "days"), 365.25),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 365.25 * 24),
    "fortnight": 365.25 / 14,
}
PAST = r"(?:past|last|previous|preceding|prior)"
START = (
    r"(?:study |trial )?(?:enroll?ment|randomi[sz]ation|baseline|entry|recruitment|inclusion"
    r"|screening|presentation|admission)"
)
_AMOUNT_AND_UNIT = (
    rf"(half an?\b|an?\b|{NUMBER}(?: ?½| and a half)?) ?-? ?(?:{PAST} )?"
    rf"({'|'.join(_PER_YEAR)})(?![a-z])\.?"
)
_PART_OF_A_LENGTH = re.compile(f"{_AMOUNT_AND_UNIT}( and a half)?")
LENGTH = (
    rf"(?:{_AMOUNT_AND_UNIT}(?: and a half| ?(?:and )?{_AMOUNT_AND_UNIT})?"  # "1 year 6 months"
    r"|(?:day|week|fortnight|month|year)\b\.?)"  # as in "the past year"
)

# The words that may stand around a length, as in "T2 (6 months after randomisation)"
_STAGE = r"(?:(?:post[ -]?|end of (?:the )?)(?:treatment|intervention|therapy|trial|test)|t[0-9])"
_FOLLOW_UP = r"(?:follow[ -]?up|fu|period|assessment|visit|end-?point)"
_LEADING = (
    rf"[ (:]|{_STAGE}(?= ?[(:]| at )|(?:from )?(?:{START}|0) ?(?:to |-)"
    rf"|(?:{_FOLLOW_UP}|{PAST}|at(?! least| most)|of|in|within|during|for|the|first)\b"
)
_TRAILING = (
    rf"[ ).-]|(?:of )?{_FOLLOW_UP}|\({_STAGE}\)|(?:post|after|from|since|following)[ -]?"
    rf"(?:{START}|discharge|(?:the )?index(?: episode| attempt)?)"
)
_WINDOW = re.compile(
    rf"(?:{_LEADING})*(?:(?P<length>(?:day|week|month) {NUMBER}|{LENGTH})(?:{_TRAILING})*)?"
)

_NEXT_WORD = re.compile(
    rf"(?:after (?:the )?(?={_STAGE})|[ (),])*(?P<word>{_STAGE}|up to|at least|\w+ than|[^ ;()]+)",
    re.IGNORECASE,
)
_DASHES = "‐‑‒–—―−\xad"
_FOLD = str.maketrans(string.ascii_uppercase + _DASHES, string.ascii_lowercase + "-" * len(_DASHES))


def parse_window(text: str) -> float:
    """The years in a window such as ``6 months``; infinite for ``lifetime``."""
    text, words = fold(text)
    if re.fullmatch(f"(?:the |{PAST} )*life[ -]?time", words):
        return LIFETIME
    if re.fullmatch(NUMBER, words):
        raise InputError(
            f"the window {shown(text)} has no unit. Add days, weeks, months or years, "
            f"as in '{text} months'."
        )

    understood = _WINDOW.match(words)
    assert understood  # every part of the pattern is optional
    place = understood.end()
    if understood["length"] and place == len(words):
        start, end = understood.span("length")
        return years_in(text[start:end])

    # In "12 sessions", the word at fault is the one after the number.
    number = re.compile(f"{NUMBER} ").match(words, place)
    if number:
        place = number.end()
    raise _no_window(text, word_at(text, place))


def window_in_words(years: float) -> str:
    """A window in the largest unit that makes it a whole number, or else the shortest number."""
    if years == LIFETIME:
        return "lifetime"

    words = ""
    fewest_decimals = math.inf
    for unit in ("year", "month", "week", "day"):
        amount = f"{years * _PER_YEAR[unit]:.7g}"
        decimals = len(amount.partition(".")[2])
        if decimals < fewest_decimals:
            fewest_decimals = decimals
            words = f"1 {unit}" if amount == "1" else f"{amount} {unit}s"
    return words


def years_in(text: str) -> float:
    """The years in the user's own text of a :data:`LENGTH`."""
    _, words = fold(text)
    if _COMMA_OF_THOUSANDS.search(words):
        raise InputError(f"the comma in {shown(text)} is ambiguous. Drop it, or use a point.")

    if _PART_OF_A_LENGTH.match(words):
        years = _sum_of_parts(text, words)
    else:  # the unit comes first, as in "week 12", or alone, as in "the past year"
        unit, _, amount = words.partition(" ")
        years = value(amount or "1") / _PER_YEAR[unit.rstrip(".")]

    if not _SHORTEST <= years <= MAX_YEARS:
        raise InputError(
            f"the window {shown(text)} is out of range. Give one from 1 day to {MAX_YEARS} years."
        )
    return round(years, 14)  # so that 2 weeks and 14 days are the same window


def _sum_of_parts(text: str, words: str) -> float:
    """The years in a length such as "1 year 6 months".

    Each part must be less than one of the unit before it: "6 months and 1 year" is two windows.
    """
    years = 0.0
    unit_before = math.inf  # in years
    for part in _PART_OF_A_LENGTH.finditer(words):
        number, unit, and_a_half = part.groups()
        amount = value(number)
        if and_a_half:
            amount += 0.5
        more_years = amount / _PER_YEAR[unit]
        if more_years >= unit_before:
            raise _no_window(text, text[part.start() : part.end()])
        years += more_years
        unit_before = 1 / _PER_YEAR[unit]
    return years


def _no_window(text: str, word: str) -> InputError:
    return InputError(
        f"{shown(text)} is not a window, because of {shown(word)}. Give the one length of time "
        "that the figures cover, in days, weeks, months or years, as in '6 months'."
    )


def fold(text: str) -> tuple[str, str]:
    """The text with its spaces tidied, and the same in lower case with one kind of dash."""
    text = " ".join(text.split())
    if len(text) > MAX_WORDING:
        raise InputError(
            f"{shown(text)} is past the limit of {MAX_WORDING} characters. Shorten it."
        )
    return text, text.translate(_FOLD)


def word_at(text: str, place: int) -> str:
    """The word or set phrase at which reading stopped."""
    found = _NEXT_WORD.match(text, place)
    if found:
        return found["word"].rstrip(",.")
    return text[place:] or text


def value(words: str) -> float:
    """The number in ``1,5``, ``twenty-four``, ``one and a half`` or ``half a``."""
    words = re.sub("and a |(?<=half) an?", "", words)  # here "a" does not mean one more
    total: float = 0
    for part in re.findall("[0-9.,]+|[a-z]+|½", words):
        if part in _VALUES:
            total += _VALUES[part]
        else:
            total += float(part.replace(",", "."))
    return total
