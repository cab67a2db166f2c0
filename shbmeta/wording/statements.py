"""What a history is, and how each of its clauses is read at face value.

A :class:`History` is a statement about a person's events before enrolment, and is all that the
model sees of a criterion. Each :class:`Clause` says how many events, and when. A
:class:`Statement` is one clause as a report words it.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

from ..errors import MAX_CLAUSE_COUNT, InputError, shown
from .phrases import HISTORY_HELP, OR_MORE, SIGNS, Slot, Slots, own_words, refusal
from .windows import LIFETIME, value, window_in_words, years_in

_AT_LEAST_ONE = (1, math.inf)  # what "an attempt in the past year" means, with no count
_COUNTS_IN_WORDS = {
    "never": (0, 0),
    "without": (0, 0),
    "single": (1, 1),
    "multiple": (2, math.inf),
}
# With one of these and no window, a clause is about the whole past: "a previous attempt".
_IMPLY_A_LIFETIME = (Slot.PREVIOUS, Slot.HISTORY, Slot.ANCHOR, Slot.EXCLUDING)


@dataclass(frozen=True)
class Clause:
    """From ``low`` to ``high`` events in the last ``window`` years or, if ``before``, earlier."""

    low: int
    high: float
    window: float
    before: bool = False

    @property
    def reach(self) -> float:
        """How many years back it looks."""
        return LIFETIME if self.before else self.window

    def covers(self, years_ago: float) -> bool:
        """Whether it counts the events just before this moment."""
        return self.before == (years_ago >= self.window)

    @property
    def count(self) -> str:
        """How many events, in words."""
        if self.low == self.high == 0:
            return "no"
        return self.limits(exactly="exactly ", at_least="at least ", at_most="at most ")

    def limits(self, exactly: str, at_least: str, at_most: str) -> str:
        """The count's one limit, after whichever of these signs it needs, or else its range."""
        if self.low == self.high:
            return f"{exactly}{self.low}"
        if self.high == math.inf:
            return f"{at_least}{self.low}"
        if self.low == 0:
            return f"{at_most}{self.high}"
        return f"{self.low} to {self.high}"


@dataclass(frozen=True)
class History:
    """What must be true of a person's past: every clause, and perhaps an event at enrolment.

    An event at enrolment is counted by every clause whose window reaches up to enrolment.
    """

    clauses: tuple[Clause, ...] = ()
    at_enrolment: bool = False

    def __and__(self, other: "History") -> "History":
        """The history of those who have both."""
        distinct_clauses = tuple(dict.fromkeys(self.clauses + other.clauses))
        return History(distinct_clauses, self.at_enrolment or other.at_enrolment)

    @property
    def windows(self) -> set[float]:
        """How far back the clauses look, in years."""
        ends = set()
        for clause in self.clauses:
            ends |= {clause.window, clause.reach}
        return ends

    @property
    def in_words(self) -> str:
        """The history in plain English; empty if it asks for nothing."""
        parts = []
        if self.at_enrolment:
            parts.append("an event at enrolment")
        for clause in self.clauses:
            ends_in_one = clause.high == 1 or (clause.low, clause.high) == _AT_LEAST_ONE
            noun = "event" if ends_in_one else "events"
            words = f"{clause.count} {noun} {_when(clause)}"
            if self.at_enrolment and not clause.before:
                words += ", counting that one"
            parts.append(words)
        return ", and ".join(parts)


@dataclass(frozen=True)
class Reading:
    """A history as it was read from a text.

    ``doubts`` has a sentence for each wording that could mean two things. ``event`` is the kind
    of event that the text names, and ``summary`` is "mean" or "median" if it describes a count
    in that way. Either may be empty.
    """

    history: History
    doubts: tuple[str, ...] = ()
    event: str = ""
    summary: str = ""


class Statement:
    """A clause as it is written in ``text``, before any allowance for an event at enrolment."""

    def __init__(self, text: str, slots: Slots) -> None:
        self.text = text
        self.slots = slots
        self.own_words = own_words(text, *(slots[slot] for slot in slots if slot is not Slot.JOIN))

        # The phrase in each slot, and its named pieces such as "sign". One that is absent is empty.
        self.words: dict[Slot | str, str] = defaultdict(str)
        for slot, phrase in slots.items():
            self.words[slot] = phrase[0]
            self.words.update(phrase.groupdict("").items())

        sign = self._sign()
        low, high = self._count(sign)
        self.clause = Clause(low, high, self._years(), before=bool(self.words["before"]))

        # "2 episodes", with no "at least" or "exactly"
        self.is_bare_number = bool(self.words["low"]) and not sign and low == high > 0
        # "Mean" or "median", in place of a count
        self.summary = self.words["summary"].replace("average", "mean")
        # It dates the most recent event, and does not count events.
        self.is_about_the_latest = bool(self.words["latest"])
        # It is joined to the clause before by "plus".
        self.is_added_on = self.words[Slot.JOIN].endswith("plus")
        # It is about the events of the clause before, as "with one in the past month" is.
        picks_out = self.has(Slot.SUBSET) or self.words[Slot.JOIN].endswith(("with", "("))
        self.narrows_the_one_before = picks_out and not self.has(Slot.EVENT)
        # Its window, like "the previous year", could end before enrolment.
        self.window_may_end_early = re.search("previous|preceding|prior", self.words[Slot.WINDOW])

    def has(self, *slots: Slot) -> bool:
        """Whether any of these slots is filled."""
        return not self.slots.keys().isdisjoint(slots)

    def refusal(self, slot: Slot, remedy: str = HISTORY_HELP) -> InputError:
        """The error for a text that cannot be read because of the phrase in this slot."""
        return refusal(self.text, own_words(self.text, self.slots[slot]), remedy)

    def doubt(self, reading: str) -> str:
        """The sentence that says how a wording with two meanings was read."""
        return f"{shown(self.own_words)} is read as {reading}"

    def _sign(self) -> str:
        """The count's sign, written before it ("at least 2") or after it ("2 or more"), if any."""
        leading = ""
        for sign, pattern in SIGNS.items():
            if re.fullmatch(pattern, self.words["sign"]):
                leading = sign
        bound = self.words[Slot.BOUND]
        if not bound:
            return leading

        if bound == "only":
            trailing = "="
        elif re.match(OR_MORE, bound):
            trailing = ">="
        else:
            trailing = "<="
        is_one_number = self.words["low"] not in ("", "no", "none") and not self.words["high"]
        if not is_one_number or leading not in ("", trailing):
            raise self.refusal(Slot.BOUND)
        return trailing

    def _count(self, sign: str) -> tuple[int, float]:
        """The least and the most events that the clause allows."""
        words, first, second = self.words[Slot.COUNT], self.words["low"], self.words["high"]
        if not first:
            last_word = words.rpartition(" ")[2]
            return _COUNTS_IN_WORDS.get(last_word, _AT_LEAST_ONE)

        low = 0 if first in ("no", "none") else int(value(first))
        high = int(value(second)) if second else low
        if high > MAX_CLAUSE_COUNT:
            raise self.refusal(Slot.COUNT, f"Use a count of {MAX_CLAUSE_COUNT} or fewer.")
        leaves_a_gap = " or " in words and high > low + 1  # "one or three"
        if high < low or leaves_a_gap:
            raise self.refusal(Slot.COUNT)

        if sign == ">=":
            return low, math.inf
        if sign == ">":
            return low + 1, math.inf
        if sign == "<=":
            return 0, low
        if sign == "<":
            return 0, low - 1
        return low, high

    def _years(self) -> float:
        """The clause's window. A clause must say both when and how many."""
        own = shown(self.own_words)
        if not self.has(Slot.WINDOW, *_IMPLY_A_LIFETIME) and self.words[Slot.COUNT] != "never":
            raise InputError(f"{own} needs a window, such as 'in the past year' or 'ever'.")
        if not self.has(Slot.COUNT, Slot.EVENT, Slot.OTHER):
            raise InputError(f"{own} needs a count, such as 'at least 1' or 'no'.")
        if not self.words["years"]:
            return LIFETIME
        start, end = self.slots[Slot.WINDOW].span("years")
        return years_in(self.text[start:end])


def _when(clause: Clause) -> str:
    length = window_in_words(clause.window)
    if clause.before:
        return f"more than {length} ago"
    if clause.window == LIFETIME:
        return "ever"
    return f"in the past {length.removeprefix('1 ')}"
