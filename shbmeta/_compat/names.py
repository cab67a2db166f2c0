"""The released guesses about an outcome's name, from the words that it happens to hold."""

import re

from ..study.names import SCALES, _words
from ..wording.windows import MAX_WORDING

_HARM = r"self ?(?:harm|injur|poison)\w*|nssi|dsh"
_ABOUT = rf"(?:attempting suicide|suicide|(?:non ?suicidal )?(?:{_HARM})|death|dying)"
_THOUGHTS = re.compile(
    rf"(?:thoughts?|thinking|consider\w+|contemplat\w+)(?: of| about)? {_ABOUT}(?: or {_ABOUT})?"
    rf"|(?:{_HARM}) thoughts?|ideat\w+|thoughts?|suicid\w+ (?:thinking|cognitions?)|\bideas?\b"
    rf"|(?:wish|want|desire)\w* (?:to|for) (?:die|be dead|death)|death wish|better off dead"
    rf"|not worth living|(?:feeling|felt) suicidal|suicidal feelings|\bsi\b|{SCALES}"
    r"|phq ?(?:9|a)? item 9|suizidgedanken"
)
_ACTS = rf"attempt|{_HARM}|behaviou?r|\b(?:acts?|sa|sb)\b|non ?suicidal|deaths?\b|hospitali"
_DOUBTFUL = r"\bplan(?:s|ning)?\b|suicidality|\burges?\b|threat|\bstbs?\b|\bsitbs?\b"
_VAGUE = r"suicid\w+ (?:risk|intent|events?)|risk of suicide|c ?ssrs|\bsbq|\bbsi\b"
_NOT_ONLY_ATTEMPTS = (
    rf"{_HARM}|{_DOUBTFUL}|composite|aborted|interrupted|preparat|deaths?\b|completed|suicides"
    r"|\b(?:non|no|not|without)(?: an?)?(?: suicide)? ?attempt"
    r"|attempts? (?:or |and )*(?:suicide$|psychiatric|hospital|admission|emergency|ed\b)"
    r"|(?:^suicide|hospitali\w+|admissions?|visits?) (?:(?:or|and) )+(?:suicide )?attempt"
)


def _mentions(outcome: object) -> tuple[str, bool, bool]:
    """An outcome's words, and whether they speak of thoughts and of acts."""
    words = _words(outcome)[:MAX_WORDING]
    return words, bool(_THOUGHTS.search(words)), bool(re.search(_ACTS, _THOUGHTS.sub("", words)))


def is_ideation(outcome: object) -> bool:
    """Whether an outcome is thoughts of suicide, and not an act. The word "ideation" settles it."""
    _, thoughts, acts = _mentions(outcome)
    return "ideation" in str(outcome).lower() or (thoughts and not acts)


def is_doubtful(outcome: object) -> bool:
    """Whether an outcome mixes thoughts with acts, or could be either."""
    words, thoughts, acts = _mentions(outcome)
    return (
        acts if thoughts else bool(re.search(_DOUBTFUL if acts else f"{_DOUBTFUL}|{_VAGUE}", words))
    )


def is_attempt(outcome: object) -> bool:
    """Whether an outcome is suicide attempts alone, which a pool prefers to other behaviour."""
    words = re.sub(
        rf"(?:excluding|not|without) (?:non ?suicidal )?(?:{_HARM})", "", _mentions(outcome)[0]
    )
    others = _THOUGHTS.search(words) or re.search(_NOT_ONLY_ATTEMPTS, words)
    return bool(re.search(r"attempt|^sa$", words)) and not others
