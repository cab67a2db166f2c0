"""Reading a criterion or a baseline, such as ``>=2 in 1 year`` or "no attempt in the past month".

A wording that could mean two things is read one way, with a doubt that says which. A wording
that the model cannot express is refused.

The model always counts the event with which a person presented at enrolment, and a report may
not. So in such a trial "at least one previous episode in the past year" is two or more events in
that year. See the chapter "Size-biasing".
"""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..errors import MAX_CLAUSES, InputError, shown
from .phrases import ACT, IN, SIGNS, Slot, Slots, is_threshold, own_words, refusal, split_clauses
from .statements import Clause, History, Reading, Statement
from .windows import LIFETIME, SPELT, fold, parse_window, value

BASELINE_HELP = (
    "What is known about baseline: a history, 'mean in <window>', 'median in <window>', "
    "'assumed rate', 'mean score' or 'same as control'. Blank is 'same as control'."
)
_SCORE_HELP = (
    "Set measure to 'score' if the row holds scores on that scale. If it counts events, write "
    "'none', since a criterion on another outcome is not modelled, or give a count and a window."
)
_INDEX_HELP = "add 'including the index episode' or 'excluding the index episode'"
_BETWEEN_HELP = (
    "It is about the events between two dates, and a clause can only count back from enrolment, "
    "as in '>=2 in 1 year', or back from one date, as in '>=1 before 6 months'. Join the nearest "
    "such clauses with 'and'."
)

_NO_CRITERION = re.compile(
    r"(?:none|nil|not applicable|no (?:entry )?(?:criteri(?:on|a)|restrictions?))?\.?"
)
_KINDS_WITH_NO_WINDOW = ("assumed rate", "mean score", "same as control")
_COULD_BE_A_HISTORY = re.compile(rf"[0-9]|\b(?:{ACT}|{IN}|ideation|ever|lifetime)\b")

_SHORTHAND = SIGNS | {  # a spelling, and the words that it replaces
    "0": "no",
    "in": "within",
    "lifetime": "life[ -]time",
    "enrolment": "enrollment",
    " and ": "&",
    "": "the|last|past",
}


@dataclass(frozen=True)
class Baseline:
    """The ``baseline`` column, parsed.

    ``kind`` is "history", which comes with a ``history``; "mean" or "median", which come with a
    ``window`` in years; or "assumed rate", "mean score" or "same as control".
    """

    kind: str
    history: History | None = None
    window: float = 0.0


def as_history(history: History | str) -> History:
    """A history, from itself or from its wording."""
    return parse_history(history) if isinstance(history, str) else history


def as_years(window: float | str) -> float:
    """A window's years, from that number or from its wording."""
    return parse_window(window) if isinstance(window, str) else window


def read_baseline(text: str, presenting: bool = False) -> tuple[Baseline, Reading]:
    """A baseline and how it was read, in a cohort that may have been enrolled at an event."""
    words = plain(text) or "same as control"
    if words in _KINDS_WITH_NO_WINDOW:
        return Baseline(words), Reading(History())
    if is_none(text) or not _COULD_BE_A_HISTORY.search(words):
        raise InputError(f"{shown(text)} is not a kind of baseline. {BASELINE_HELP}")

    reading = read_history(text, presenting, summarised=True)
    if not reading.summary:
        return Baseline("history", reading.history), reading
    counted = reading.history.clauses[0]
    if counted.before:
        raise InputError(f"{shown(text)} does not reach up to enrolment. {BASELINE_HELP}")
    return Baseline(reading.summary, window=counted.window), reading


def plain(text: str) -> str:
    """Lower-case the text, and put its signs, numbers and windows into the shorthand's spelling."""
    _, words = fold(text)
    words = re.sub(rf"\b{SPELT}", lambda number: f"{value(number[0]):g}", words)
    for spelling, pattern in _SHORTHAND.items():
        whole_words = rf"(?:\b|(?![a-z]))(?:{pattern})(?:\b|(?<![a-z]))"
        words = re.sub(whole_words, spelling, words)
    return " ".join(words.split())


def is_none(text: str) -> bool:
    """Whether the text says that there is no criterion."""
    _, words = fold(text)
    return _NO_CRITERION.fullmatch(words) is not None


def parse_history(text: str) -> History:
    """Read ``none``, or clauses joined by ``and``."""
    return read_history(text).history


@lru_cache(maxsize=1024)
def read_history(text: str, presenting: bool = False, summarised: bool = False) -> Reading:
    """Read a history or, if ``summarised`` allows it, a mean or median count.

    ``presenting`` says that everyone was enrolled at an event, even if this text does not.
    """
    text, _ = fold(text)
    if is_none(text):
        return Reading(History())
    if is_threshold(text):
        raise InputError(f"{shown(text)} reads as a threshold on a score. {_SCORE_HELP}")

    parts, kind = split_clauses(text)
    if len(parts) > MAX_CLAUSES:
        raise InputError(f"{len(parts)} clauses are past the limit. Use {MAX_CLAUSES} or fewer.")
    at_enrolment = any(map(_states_an_event_at_enrolment, parts))
    presenting = presenting or at_enrolment

    statements = _statements(text, parts, presenting, summarised and len(parts) == 1)
    clauses, doubts = _clauses(statements, presenting)
    for earlier, statement in pairwise(statements):
        if not _may_be_between_two_dates(statement, earlier.clause):
            continue
        if statement.has(Slot.SUBSET):  # "of which" leaves no doubt of it
            raise refusal(text, statement.own_words, _BETWEEN_HELP)
        doubts.append(
            statement.doubt(
                "being about all of a person's events, and not only those of the clause before "
                "it: give it a count, and join it with 'and'"
            )
        )

    summary = statements[0].summary if statements else ""
    return Reading(History(tuple(clauses), at_enrolment), tuple(doubts), kind, summary)


def _states_an_event_at_enrolment(slots: Slots) -> bool:
    """Whether a clause speaks of that event. "Counting that one" only refers back to it."""
    if Slot.PRESENTING in slots or Slot.EXCLUDING in slots:
        return True
    return Slot.INCLUDING in slots and "that_one" not in slots[Slot.INCLUDING].groupdict()


def _statements(
    text: str, parts: list[Slots], presenting: bool, may_be_a_summary: bool
) -> list[Statement]:
    """The parts that count or date events, once each is known to make sense where it stands."""
    statements = []
    may_add_to_it = presenting  # "other" and "plus" must mean besides the event at enrolment alone
    for slots in parts:
        if Slot.PRESENTING in slots:  # it may have no count or window of its own
            for slot, phrase in slots.items():
                if slot not in (Slot.PRESENTING, Slot.JOIN):
                    raise refusal(text, own_words(text, phrase))
            continue

        statement = Statement(text, slots)
        if statement.summary and not may_be_a_summary:
            raise statement.refusal(Slot.COUNT)
        if statement.is_added_on and not may_add_to_it:
            raise statement.refusal(Slot.JOIN)
        if statement.has(Slot.OTHER) and not may_add_to_it:
            raise statement.refusal(Slot.OTHER)
        if statement.has(Slot.INCLUDING) and not presenting:
            raise statement.refusal(Slot.INCLUDING)
        if statement.clause.low > 0:
            may_add_to_it = False
        statements.append(statement)
    return statements


def _clauses(statements: list[Statement], presenting: bool) -> tuple[list[Clause], list[str]]:
    """The clauses, restated to count any event at enrolment, and the doubts."""
    clauses = []
    doubts = []
    after_one_that_excludes_it = False
    for statement in statements:
        clause = statement.clause
        if statement.is_bare_number:
            doubts.append(statement.doubt(f"exactly {clause.low}: write 'at least' or 'exactly'"))
        if statement.is_about_the_latest and clause.before:
            # "The last one over a month ago" also says that none has happened since.
            clauses.append(clause)
            clause = Clause(low=0, high=0, window=clause.window)

        if presenting:
            includes_it, is_a_guess = _counting(statement, clause, after_one_that_excludes_it)
            if is_a_guess:
                reading = "including" if includes_it else "not counting"
                doubts.append(statement.doubt(f"{reading} the event at enrolment: {_INDEX_HELP}"))
            if not includes_it:
                clause = _with_that_event(statement, clause)
                after_one_that_excludes_it = True
        elif _may_leave_out_a_shorter_window(statement, statements):
            doubts.append(
                statement.doubt(
                    "counting every event up to enrolment, those of the shorter window too: to "
                    "leave them out, write as in '>=1 before 1 month'"
                )
            )
        clauses.append(clause)
    return clauses, doubts


class _Counting(NamedTuple):
    """Whether a count includes the event at enrolment, and whether the wording leaves doubt."""

    includes_it: bool
    is_a_guess: bool = False


def _counting(statement: Statement, clause: Clause, after_one_that_excludes_it: bool) -> _Counting:
    """How a statement's clause counts the event at enrolment. The first rule to apply decides."""
    # The wording says so outright.
    if statement.has(Slot.INCLUDING) or clause.before:
        return _Counting(includes_it=True)
    if statement.has(Slot.PREVIOUS, Slot.OTHER, Slot.EXCLUDING) or statement.is_added_on:
        return _Counting(includes_it=False)

    # "Two previous episodes, one of them in the past month" is about previous episodes throughout.
    refers_back = statement.narrows_the_one_before or statement.is_about_the_latest
    if after_one_that_excludes_it and refers_back:
        return _Counting(includes_it=False)

    # "The most recent more than a month ago" can only be about the one before that event.
    if statement.is_about_the_latest and clause.high == 0:
        return _Counting(includes_it=False, is_a_guess=True)

    # If that event were counted, "at least one" would say nothing and "none" would be impossible.
    is_none_or_any = (clause.low, clause.high) in ((0, 0), (1, math.inf))
    pointless_with_it = is_none_or_any and not statement.summary

    if statement.has(Slot.ANCHOR):
        # "Before enrolment" stops short of that event, and "before randomisation" may not.
        stops_short = re.search("enrol|present", statement.words[Slot.ANCHOR])
        return _Counting(includes_it=not (pointless_with_it or stops_short), is_a_guess=True)
    if statement.has(Slot.HISTORY) or statement.words[Slot.COUNT] == "never":
        return _Counting(includes_it=not pointless_with_it, is_a_guess=not pointless_with_it)
    if statement.window_may_end_early:
        return _Counting(includes_it=clause.high != 0, is_a_guess=True)
    if statement.has(Slot.EVENT):
        return _Counting(includes_it=True, is_a_guess=pointless_with_it)
    return _Counting(includes_it=True, is_a_guess=after_one_that_excludes_it)


def _with_that_event(statement: Statement, clause: Clause) -> Clause:
    """A clause about earlier events, restated so that it counts the event at enrolment too."""
    if statement.summary:
        raise InputError(
            f"{shown(statement.own_words)} leaves out the event at enrolment, which the model "
            f"counts. Add 1 to baseline_value, and write '{statement.summary} in' and the window."
        )
    if clause.low == 0 and clause.high != 0:  # "at most 2" becomes "at most 3"
        return replace(clause, high=clause.high + 1)
    return replace(clause, low=clause.low + 1, high=clause.high + 1)


def _may_leave_out_a_shorter_window(statement: Statement, statements: list[Statement]) -> bool:
    """Whether "previous" could mean before another clause's window, and not before enrolment."""
    clause, says_previous = statement.clause, statement.has(Slot.PREVIOUS)
    if clause.before or not (says_previous or statement.window_may_end_early):
        return False
    for other in statements:
        comes_first = statements.index(other) < statements.index(statement)
        would_add_nothing = says_previous and other.clause.low >= clause.low
        if other.clause.window < clause.window and (comes_first or would_add_nothing):
            return True
    return False


def _may_be_between_two_dates(statement: Statement, earlier: Clause) -> bool:
    """Whether it seems to pick from ``earlier``'s events by a window that faces the other way.

    An example is "two in the past year, one of them more than 6 months ago".
    """
    clause = statement.clause
    if earlier.high == 0:  # it has no events to pick from
        return False
    if statement.is_about_the_latest:
        return earlier.before and earlier.window < clause.window < LIFETIME
    if not (statement.has(Slot.SUBSET) or statement.narrows_the_one_before):
        return False
    if clause.before and not earlier.before:
        return clause.window < earlier.window < LIFETIME
    if earlier.before and not clause.before:
        return earlier.window < clause.window < LIFETIME
    return False
