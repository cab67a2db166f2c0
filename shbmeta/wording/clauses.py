"""Reading a history, such as ``>=2 in 1 year`` or "no attempt in the past month".

A wording that could mean two things is read one way, with a doubt that says which. A wording
that the model cannot express is refused.

What a trial reports about baseline, such as ``>=1 in lifetime`` or ``mean in 1 year``.

Arguments that a function takes either in words or already read.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from ..errors import MAX_CLAUSES, InputError, shown
from .phrases import ACT, IN, SIGNS, Slot, Slots, is_threshold, own_words, refusal, split_clauses
from .statements import (
    Clause,
    History,
    Reading,
    Statement,
    counting,
    read_statement,
    states_an_event_at_enrolment,
    with_that_event,
)
from .windows import LIFETIME, SPELT, fold, parse_window, value

_NO_CRITERION = re.compile(
    r"(?:none|nil|not applicable|no (?:entry )?(?:criteri(?:on|a)|restrictions?))?\.?"
)
_SCORE_HELP = (
    "Set measure to 'score' if the row holds scores on that scale. If it counts events, write "
    "'none', since a criterion on another outcome is not modelled, or give a count and a window."
)
_BETWEEN_HELP = (
    "It is about the events between two dates, and a clause can only count back from enrolment, "
    "as in '>=2 in 1 year', or back from one date, as in '>=1 before 6 months'. Join the nearest "
    "such clauses with 'and'."
)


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
    at_enrolment = any(states_an_event_at_enrolment(slots) for slots in parts)
    presenting = presenting or at_enrolment

    statements = _statements(text, parts, presenting, summarised and len(parts) == 1)
    if presenting:
        clauses, doubts = _clauses_with_an_event_at_enrolment(statements)
    else:
        clauses, doubts = _clauses_at_face_value(statements)

    for earlier, statement in pairwise(statements):
        if not _may_be_between_two_dates(statement, earlier.clause):
            continue
        if statement.has(Slot.SUBSET):  # "of which" leaves no doubt of it
            raise refusal(text, statement.own_words, _BETWEEN_HELP)
        doubts.append(
            f"{shown(statement.own_words)} is read as being about all of a person's events, and "
            "not only those of the clause before it: give it a count, and join it with 'and'"
        )

    summary = statements[0].summary if statements else ""
    return Reading(History(tuple(clauses), at_enrolment), tuple(doubts), kind, summary)


def _statements(
    text: str, parts: list[Slots], presenting: bool, may_be_a_summary: bool
) -> list[Statement]:
    """The parts that count or date events, once each is known to make sense where it stands."""
    statements: list[Statement] = []
    for slots in parts:
        if Slot.PRESENTING in slots:
            _check_that_it_stands_alone(text, slots)
            continue
        statement = read_statement(text, slots)
        if statement.summary and not may_be_a_summary:
            raise refusal(text, own_words(text, slots[Slot.COUNT]))

        # "Other" and "plus" must mean besides the event at enrolment, and besides nothing else.
        follows_events = any(earlier.clause.low > 0 for earlier in statements)
        if follows_events or not presenting:
            if statement.is_added_on:
                raise refusal(text, own_words(text, slots[Slot.JOIN]))
            if statement.has(Slot.OTHER):
                raise refusal(text, own_words(text, slots[Slot.OTHER]))
        if statement.has(Slot.INCLUDING) and not presenting:
            raise refusal(text, own_words(text, slots[Slot.INCLUDING]))
        statements.append(statement)

    return statements


def _check_that_it_stands_alone(text: str, slots: Slots) -> None:
    """Refuse an event at enrolment that comes with a count or a window of its own."""
    for slot, phrase in slots.items():
        if slot not in (Slot.PRESENTING, Slot.JOIN):
            raise refusal(text, own_words(text, phrase))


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


def _dates_the_latest_far_back(statement: Statement) -> bool:
    """Whether it says, as "the last one over a month ago" does, that none has happened since."""
    return statement.is_about_the_latest and statement.clause.before


def _clauses_at_face_value(statements: list[Statement]) -> tuple[list[Clause], list[str]]:
    """The clauses and the doubts, where people were not enrolled at an event."""
    clauses = []
    doubts = []
    for position, statement in enumerate(statements):
        if statement.is_bare_number:
            doubts.append(_doubt_about_a_bare_number(statement))
        if _may_leave_out_a_shorter_window(statements, position):
            doubts.append(
                f"{shown(statement.own_words)} is read as counting every event up to enrolment, "
                "those of the shorter window too: to leave them out, write as in "
                "'>=1 before 1 month'"
            )
        clauses.append(statement.clause)
        if _dates_the_latest_far_back(statement):
            clauses.append(Clause(low=0, high=0, window=statement.clause.window))
    return clauses, doubts


def _may_leave_out_a_shorter_window(statements: list[Statement], position: int) -> bool:
    """Whether "previous" could mean before another clause's window, and not before enrolment."""
    statement = statements[position]
    says_previous = statement.has(Slot.PREVIOUS)
    if statement.clause.before or not (says_previous or statement.window_may_end_early):
        return False
    for other_position, other in enumerate(statements):
        if other.clause.window >= statement.clause.window:
            continue
        if other_position < position:
            return True
        if says_previous and other.clause.low >= statement.clause.low:  # it would add nothing
            return True
    return False


def _clauses_with_an_event_at_enrolment(
    statements: list[Statement],
) -> tuple[list[Clause], list[str]]:
    """The clauses, restated to count the event at enrolment, and the doubts."""
    clauses = []
    doubts = []
    after_one_that_excludes_it = False
    for statement in statements:
        if statement.is_bare_number:
            doubts.append(_doubt_about_a_bare_number(statement))
        if _dates_the_latest_far_back(statement):
            clauses.append(statement.clause)
            none_since = Clause(low=0, high=0, window=statement.clause.window)
            statement = replace(statement, clause=none_since)

        counted = counting(statement, after_one_that_excludes_it)
        if counted.is_a_guess:
            reading = "including" if counted.includes_it else "not counting"
            doubts.append(
                f"{shown(statement.own_words)} is read as {reading} the event at enrolment: "
                "add 'including the index episode' or 'excluding the index episode'"
            )

        if counted.includes_it:
            clauses.append(statement.clause)
        elif statement.summary:
            raise InputError(
                f"{shown(statement.own_words)} leaves out the event at enrolment, which the model "
                f"counts. Add 1 to baseline_value, and write '{statement.summary} in' and the "
                "window."
            )
        else:
            clauses.append(with_that_event(statement.clause))
            after_one_that_excludes_it = True
    return clauses, doubts


def _doubt_about_a_bare_number(statement: Statement) -> str:
    return (
        f"{shown(statement.own_words)} is read as exactly {statement.clause.low}: "
        "write 'at least' or 'exactly'"
    )


BASELINE_HELP = (
    "What is known about baseline: a history, 'mean in <window>', 'median in <window>', "
    "'assumed rate', 'mean score' or 'same as control'. Blank is 'same as control'."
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


def plain(text: str) -> str:
    """Lower-case the text, and put its signs, numbers and windows into the shorthand's spelling."""
    _, words = fold(text)
    words = re.sub(rf"\b{SPELT}", lambda number: f"{value(number[0]):g}", words)
    for spelling, pattern in _SHORTHAND.items():
        whole_words = rf"(?:\b|(?![a-z]))(?:{pattern})(?:\b|(?<![a-z]))"
        words = re.sub(whole_words, spelling, words)
    return " ".join(words.split())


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


def parse_baseline(text: str) -> Baseline:
    """Read the ``baseline`` column of a cohort that was not enrolled at an event."""
    baseline, _ = read_baseline(text)
    return baseline


def as_history(history: History | str) -> History:
    """A history, from itself or from its wording."""
    return parse_history(history) if isinstance(history, str) else history


def as_years(window: float | str) -> float:
    """A window's years, from that number or from its wording."""
    return parse_window(window) if isinstance(window, str) else window
