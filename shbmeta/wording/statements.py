"""A history: a statement about a person's events before enrolment.

One clause's phrases, taken at face value: how many events, and when.

Whether a written count includes the event with which a person presented at enrolment.

The model always counts that event. So in such a trial "at least one previous episode in the past
year" is two or more events in that year. See the chapter "Size-biasing".
"""

import math
import re
from dataclasses import dataclass, replace

from ..errors import MAX_CLAUSE_COUNT, InputError, shown
from .phrases import OR_MORE, SIGNS, Slot, Slots, own_words, refusal
from .windows import LIFETIME, value, window_in_words, years_in


@dataclass(frozen=True)
class Clause:
    """From ``low`` to ``high`` events in the last ``window`` years or, if ``before``, earlier."""

    low: int
    high: float
    window: float
    before: bool = False

    @property
    def count(self) -> str:
        """How many events, in words."""
        if self.low == self.high == 0:
            return "no"
        if self.low == self.high:
            return f"exactly {self.low}"
        if self.high == math.inf:
            return f"at least {self.low}"
        if self.low == 0:
            return f"at most {self.high}"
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
            ends.add(clause.window)
            if clause.before:
                ends.add(LIFETIME)
        return ends

    @property
    def in_words(self) -> str:
        """The history in plain English; empty if it asks for nothing."""
        parts = []
        if self.at_enrolment:
            parts.append("an event at enrolment")
        for clause in self.clauses:
            words = f"{_how_many(clause)} {_when(clause)}"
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


def _how_many(clause: Clause) -> str:
    last_number = clause.low if clause.high == math.inf else clause.high
    noun = "event" if last_number == 1 else "events"
    return f"{clause.count} {noun}"


def _when(clause: Clause) -> str:
    length = window_in_words(clause.window)
    if clause.before:
        return f"more than {length} ago"
    if clause.window == LIFETIME:
        return "ever"
    return f"in the past {length.removeprefix('1 ')}"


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
class Statement:
    """A clause as it is written, before any allowance for an event at enrolment."""

    slots: Slots
    own_words: str
    clause: Clause
    is_bare_number: bool  # "2 episodes", with no "at least" or "exactly"

    def has(self, *slots: Slot) -> bool:
        """Whether any of these slots is filled."""
        return any(slot in self.slots for slot in slots)

    def words(self, slot: Slot) -> str:
        """The phrase in a slot, in lower case; empty if there is none."""
        return _words(self.slots, slot)

    @property
    def summary(self) -> str:
        """The word "mean" or "median", where it stands in place of a count."""
        return _piece(self.slots, Slot.COUNT, "summary").replace("average", "mean")

    @property
    def is_about_the_latest(self) -> bool:
        """Whether it dates the most recent event, and does not count events."""
        return bool(_piece(self.slots, Slot.COUNT, "latest"))

    @property
    def is_added_on(self) -> bool:
        """Whether it is joined to the clause before by "plus"."""
        return self.words(Slot.JOIN).endswith("plus")

    @property
    def narrows_the_one_before(self) -> bool:
        """Whether it is about the events of the clause before, as "with one in the past month"."""
        if self.has(Slot.EVENT):
            return False
        return self.has(Slot.SUBSET) or self.words(Slot.JOIN).endswith(("with", "("))

    @property
    def window_may_end_early(self) -> bool:
        """Whether its window, like "the previous year", could end before enrolment."""
        return bool(re.search("previous|preceding|prior", self.words(Slot.WINDOW)))


def read_statement(text: str, slots: Slots) -> Statement:
    """The clause that these phrases of ``text`` make."""
    phrases = [phrase for slot, phrase in slots.items() if slot is not Slot.JOIN]
    own = own_words(text, *phrases)
    sign = _sign(text, slots)
    low, high = _count(text, slots, sign)

    is_dated = Slot.WINDOW in slots or _words(slots, Slot.COUNT) == "never"
    if not is_dated and set(slots).isdisjoint(_IMPLY_A_LIFETIME):
        raise InputError(f"{shown(own)} needs a window, such as 'in the past year' or 'ever'.")
    if set(slots).isdisjoint([Slot.COUNT, Slot.EVENT, Slot.OTHER]):
        raise InputError(f"{shown(own)} needs a count, such as 'at least 1' or 'no'.")

    years = LIFETIME
    if _piece(slots, Slot.WINDOW, "years"):
        start, end = slots[Slot.WINDOW].span("years")
        years = years_in(text[start:end])
    before = bool(_piece(slots, Slot.WINDOW, "before"))

    is_number = bool(_piece(slots, Slot.COUNT, "low"))
    is_bare_number = is_number and not sign and low == high and low > 0
    return Statement(slots, own, Clause(low, high, years, before), is_bare_number)


def _words(slots: Slots, slot: Slot) -> str:
    if slot not in slots:
        return ""
    return slots[slot][0]


def _piece(slots: Slots, slot: Slot, name: str) -> str:
    """A named piece of a slot's phrase, such as the sign of a count; empty if there is none."""
    if slot not in slots:
        return ""
    return slots[slot].groupdict().get(name) or ""


def _sign(text: str, slots: Slots) -> str:
    """The count's sign, written before it ("at least 2") or after it ("2 or more"), if any."""
    leading = ""
    for sign, pattern in SIGNS.items():
        if re.fullmatch(pattern, _piece(slots, Slot.COUNT, "sign")):
            leading = sign
            break
    if Slot.BOUND not in slots:
        return leading

    bound = _words(slots, Slot.BOUND)
    if bound == "only":
        trailing = "="
    elif re.match(OR_MORE, bound):
        trailing = ">="
    else:
        trailing = "<="

    number = _piece(slots, Slot.COUNT, "low")
    is_one_number = number not in ("", "no", "none") and not _piece(slots, Slot.COUNT, "high")
    if not is_one_number or leading not in ("", trailing):
        raise refusal(text, own_words(text, slots[Slot.BOUND]))
    return trailing


def _count(text: str, slots: Slots, sign: str) -> tuple[int, float]:
    """The least and the most events that a clause allows."""
    words = _words(slots, Slot.COUNT)
    first_number = _piece(slots, Slot.COUNT, "low")
    second_number = _piece(slots, Slot.COUNT, "high")
    if not first_number:
        last_word = words.rpartition(" ")[2]
        return _COUNTS_IN_WORDS.get(last_word, _AT_LEAST_ONE)

    low = 0 if first_number in ("no", "none") else int(value(first_number))
    high = int(value(second_number)) if second_number else low
    own = own_words(text, slots[Slot.COUNT])
    if high > MAX_CLAUSE_COUNT:
        raise refusal(text, own, f"Use a count of {MAX_CLAUSE_COUNT} or fewer.")
    leaves_a_gap = " or " in words and high > low + 1  # "one or three"
    if high < low or leaves_a_gap:
        raise refusal(text, own)

    if sign == ">=":
        return low, math.inf
    if sign == ">":
        return low + 1, math.inf
    if sign == "<=":
        return 0, low
    if sign == "<":
        return 0, low - 1
    return low, high


@dataclass(frozen=True)
class Counting:
    """Whether a count includes the event at enrolment, and whether the wording leaves doubt."""

    includes_it: bool
    is_a_guess: bool = False


def states_an_event_at_enrolment(slots: Slots) -> bool:
    """Whether a clause speaks of that event. "Counting that one" only refers back to it."""
    if Slot.PRESENTING in slots or Slot.EXCLUDING in slots:
        return True
    return Slot.INCLUDING in slots and "that_one" not in slots[Slot.INCLUDING].groupdict()


def counting(statement: Statement, after_one_that_excludes_it: bool) -> Counting:
    """How a statement counts the event at enrolment. The first rule that applies decides."""
    clause = statement.clause

    # The wording says so outright.
    if statement.has(Slot.INCLUDING) or clause.before:
        return Counting(includes_it=True)
    if statement.has(Slot.PREVIOUS, Slot.OTHER, Slot.EXCLUDING) or statement.is_added_on:
        return Counting(includes_it=False)

    # "Two previous episodes, one of them in the past month" is about previous episodes throughout.
    refers_back = statement.narrows_the_one_before or statement.is_about_the_latest
    if after_one_that_excludes_it and refers_back:
        return Counting(includes_it=False)

    # "The most recent more than a month ago" can only be about the one before that event.
    if statement.is_about_the_latest and clause.high == 0:
        return Counting(includes_it=False, is_a_guess=True)

    # If that event were counted, "at least one" would say nothing and "none" would be impossible.
    is_none_or_any = (clause.low, clause.high) in ((0, 0), (1, math.inf))
    pointless_with_it = is_none_or_any and not statement.summary

    if statement.has(Slot.ANCHOR):
        # "Before enrolment" stops short of that event, and "before randomisation" may not.
        stops_short = bool(re.search("enrol|present", statement.words(Slot.ANCHOR)))
        return Counting(includes_it=not (pointless_with_it or stops_short), is_a_guess=True)
    if statement.has(Slot.HISTORY) or statement.words(Slot.COUNT) == "never":
        if pointless_with_it:
            return Counting(includes_it=False)
        return Counting(includes_it=True, is_a_guess=True)
    if statement.window_may_end_early:
        return Counting(includes_it=clause.high != 0, is_a_guess=True)
    if statement.has(Slot.EVENT):
        return Counting(includes_it=True, is_a_guess=pointless_with_it)
    return Counting(includes_it=True, is_a_guess=after_one_that_excludes_it)


def with_that_event(clause: Clause) -> Clause:
    """A clause about earlier events, restated so that it counts the event at enrolment too."""
    if clause.low == 0 and clause.high != 0:  # "at most 2" becomes "at most 3"
        return replace(clause, high=clause.high + 1)
    return replace(clause, low=clause.low + 1, high=clause.high + 1)
