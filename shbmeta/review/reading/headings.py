"""What one column holds, taken by itself: what its heading says, and what its cells bear out.

A column has a *role*: one of our columns, or something from which one is worked out, such as
``se_exp`` or ``author``. A heading of figures names an arm and a figure, and any words that are
left over are its *subject*: "Self-harm Control N" has the role ``n_con`` and the subject
"Self-harm". The words are in ``data/vocabulary/headings.toml``, and other tools' headings are in
``exports.toml`` beside it.
"""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple, TypeVar

from ...errors import InputError
from ...study.cells import design_effect_in, is_blank, is_number, yes_or_no
from ...study.columns import COLUMNS, MEASURE_NEEDS, NOTED, recognise
from ...study.names import CELLS, EXPORTS, Word, key, tidy, vocabulary, words_in
from ...study.outcomes import stated_family
from ...wording.windows import LIFETIME, parse_window


def phrase(text: str) -> str:
    """The words of a text, with single spaces between them."""
    return " ".join(word.text for word in words_in(text))


def mentions(text: str, phrases: Iterable[str]) -> bool:
    """Whether a text has any of these phrases, as whole words."""
    spaced = f" {phrase(text)} "
    return any(f" {phrase(wanted)} " in spaced for wanted in phrases)


def by_key(lists: Mapping[str, Iterable[str]], key: Callable[[str], str] = key) -> dict[str, str]:
    """From the key of each word in some named lists to the name of its list."""
    names = {}
    for name, listed in lists.items():
        for text in listed:
            names[key(text)] = name
    return names


ARMS = ("exp", "con")
HEADINGS = vocabulary("headings")

_UNITS = by_key(CELLS["units"])
_WHOLE_HEADINGS = by_key(HEADINGS["columns"])
_OPTIONAL = by_key(HEADINGS["optional"])
_KINDS = by_key(HEADINGS["arms"] | HEADINGS["figures"] | HEADINGS["words"], phrase)
_OF_A_MEAN = ("mean", "sd", "se")
_READ_OPTIONAL: dict[str, Callable[[str], object]] = {
    "design_effect": design_effect_in,
    "higher_is_better": yes_or_no,
    "outcome_family": stated_family,
}

_LONGEST_HEADING = 200  # characters; anything longer is prose
_LONGEST_PHRASE = 4  # words
_AN_ABBREVIATION = 5  # letters, in which any slip makes another word
_A_SLIP_OF_SPELLING = 0.85  # the least share of their letters that two headings have in common

# Cells that hold several figures.
_LONGEST_CELL = 80  # characters
_PLAIN_SIGNS = str.maketrans("（）［］[]％／＝", "()()()%/=")
_NUMBER = r"[+\-−]?[.,]?[0-9]+(?:[.,'’][0-9]+| [0-9]{3}\b)*"

_EVENTS = rf"(?P<events>{_NUMBER})"
_PERCENT = rf"(?P<percent>{_NUMBER})"
_OUT_OF = "|".join(map(re.escape, CELLS["out_of"]))
_FRACTION = rf"{_EVENTS} ?(?:{_OUT_OF}) ?(?P<n>{_NUMBER})"
_COUNTS = [
    _FRACTION,  # 18/120
    rf"{_FRACTION} ?\( ?{_PERCENT} ?%? ?\)",  # 18/120 (15%)
    rf"{_FRACTION}(?:[,;] | ?= ?){_PERCENT} ?%",  # 18/120, 15%
    rf"{_EVENTS} ?\( ?{_PERCENT} ?%? ?\)",  # 18 (15%)
    rf"{_PERCENT} ?%? ?\( ?{_FRACTION} ?\)",  # 15% (18/120)
    rf"{_PERCENT} ?% ?\( ?(?:n ?= ?)?{_EVENTS} ?\)",  # 15% (n = 18)
]

_MEAN = rf"(?:(?:m|mean) ?= ?)?(?P<mean>{_NUMBER})"
_SPREAD = rf"(?P<spread>{_NUMBER})"
_KIND = r"(?P<kind>sd|se)m? ?[=:]? ?"
_SIZE = rf"(?:[,;]? ?\(?n ?= ?(?P<n>{_NUMBER})\)?)?"
_MEANS = [
    rf"{_MEAN} ?(?:±|\+/?[-−]) ?{_SPREAD}{_SIZE}",  # 21.3 ± 8.2
    rf"{_MEAN} ?\( ?(?:{_KIND})?±? ?{_SPREAD} ?\){_SIZE}",  # 21.3 (SD 8.2), n = 50
    rf"{_MEAN}[,;]? {_KIND}{_SPREAD}{_SIZE}",  # 21.3, SD 8.2
]
_CANNOT_BE_COUNTS = re.compile("±|^[0-9]+[.,]")  # whereas "18 (15)" could be 18, or 15%


class Dialect(StrEnum):
    """Whose table this is. Each tool has a section of ``data/vocabulary/exports.toml``."""

    OURS = "ours"
    REVMAN = "revman"
    COCHRANE = "cochrane"
    META = "meta"
    METAFOR = "metafor"
    METAPSY = "metapsy"
    PLAIN = "plain"  # a reviewer's own headings

    @property
    def is_a_tools(self) -> bool:
        """Whether a tool wrote the headings."""
        return self in EXPORTS

    @property
    def is_a_review(self) -> bool:
        """Whether the table holds all the analyses of a Cochrane review."""
        return self in (Dialect.REVMAN, Dialect.COCHRANE)

    @property
    def in_words(self) -> str:
        """What to call a tool's table."""
        return EXPORTS[self]["name"]


@dataclass(frozen=True)
class Column:
    """A column of the user's table, and what its heading says."""

    meant: str  # the heading, after any renaming that the user asked for
    role: str = ""  # empty if the column is only carried to the output
    is_our_name: bool = False  # in any case or spacing
    unit: str = ""  # of time
    arm: str = ""
    subject: str = ""  # in the user's own words
    subject_key: str = ""  # equal for the headings of one subject
    spread: str = ""  # "sd" or "se", if a mean's heading names one, as "mean (SD)" does
    letter: str = ""  # "n" or "N", if the heading has just one of them

    # These are filled in once the column has its place in a table.
    index: int = 0
    heading: str = ""  # as the user wrote it
    renamed: bool = False

    @property
    def figure(self) -> str:
        """The role without its arm, such as ``events``; empty unless it is an arm's figure."""
        return self.role.removesuffix(f"_{self.arm}") if self.arm else ""

    @property
    def name(self) -> str:
        """What the column is called in a study: by our name for it, or else by the user's."""
        if self.role in COLUMNS or self.role in NOTED or (self.role and self.subject_key):
            return self.role
        return self.meant

    @property
    def is_translated(self) -> bool:
        """Whether the user's heading is another word than the column's name."""
        return not key(self.heading).startswith(key(self.name))

    def playing(self, role: str) -> "Column":
        """The same column in another role, or in none."""
        return replace(self, role=role)


class Counts(NamedTuple):
    """The figures of a cell of events, as text. Those that it lacks are empty."""

    events: str
    n: str = ""
    percent: str = ""


class Mean(NamedTuple):
    """The figures of a cell that holds a mean and its spread, as text."""

    mean: str
    spread: str
    kind: str = ""  # "sd" or "se", if the cell says which
    n: str = ""


_Figures = TypeVar("_Figures", Counts, Mean)


class _Term(NamedTuple):
    """A word or phrase of a heading, and the list of the vocabulary that it is in."""

    kind: str
    start: int
    end: int


# What a heading says


def dialect_of(headings: Sequence[str]) -> Dialect:
    """The dialect of these headings. A table with our own is never taken for a tool's."""
    names = {recognise(heading)[0] for heading in headings}
    if names >= {"study", "n_exp", "n_con"}:
        return Dialect.OURS
    keys = set(map(key, headings))
    for dialect in Dialect:
        if dialect.is_a_tools and keys.intersection(map(key, EXPORTS[dialect]["signs"])):
            return dialect
    return Dialect.PLAIN


@lru_cache(maxsize=4096)
def read_heading(text: str, dialect: Dialect = Dialect.PLAIN) -> Column:
    """What a heading says in a table of this dialect."""
    if len(text) > _LONGEST_HEADING:
        return Column(text)
    name, unit = recognise(text)
    if name:
        return replace(_of_figures(text), role=name, is_our_name=True, unit=unit, arm=_arm_of(name))
    role, unit = _whole_heading(key(text))
    is_worked_out = dialect is Dialect.METAPSY and text.startswith(".")  # such as .event_arm1
    if dialect.is_a_tools and not is_worked_out:
        for theirs, ours in EXPORTS[dialect]["headings"].items():
            if key(theirs) == key(text):
                return Column(text, ours, unit=unit, arm=_arm_of(ours))
    if role and (not unit or role in ("followup", "time")):
        return Column(text, role, unit=unit)
    return _of_figures(text)


def _arm_of(role: str) -> str:
    _, _, last = role.rpartition("_")
    return last if last in ARMS else ""


def _whole_heading(whole: str) -> tuple[str, str]:
    """The role that is listed for a heading's key, and any unit of time that it has at its end."""
    for spelling, unit in _UNITS.items():
        if whole.endswith(spelling):
            rest = whole.removesuffix(spelling)
            for name in (rest, rest.removesuffix("in")):
                if name in _WHOLE_HEADINGS:
                    return _WHOLE_HEADINGS[name], unit
    return _WHOLE_HEADINGS.get(whole, ""), ""


def _of_figures(text: str) -> Column:
    """A heading that may name an arm and a figure. Its cells may supply a figure that it lacks."""
    terms = _terms(text)
    kinds = {term.kind for term in terms}
    arms = kinds.intersection(ARMS)
    if len(arms) != 1 or mentions(text, HEADINGS["not_results"]["words"]):
        return Column(text)
    (arm,) = arms
    figure = _figure(terms, kinds, text)
    own_words = [text[term.start : term.end] for term in terms if term.kind == "ordinary"]
    letters = [text[term.start] for term in terms if term.kind == "n"]
    return Column(
        text,
        role=f"{figure}_{arm}" if figure else "",
        arm=arm,
        subject=_subject(terms, text, figure),
        subject_key=key(" ".join(own_words)),
        spread=min(kinds & {"sd", "se"}, default=""),
        letter=letters[0] if len(letters) == 1 else "",
    )


def _terms(text: str) -> list[_Term]:
    """The heading as terms, each the longest phrase that is known."""
    words = words_in(text)
    if len(words) == 1 and words[0].text not in _KINDS:
        words = _pulled_apart(*words)
    terms = []
    while words:
        spelt = [_spelt_out(word, text) for word in words[:_LONGEST_PHRASE]]
        while len(spelt) > 1 and " ".join(spelt) not in _KINDS:
            spelt.pop()
        taken, words = words[: len(spelt)], words[len(spelt) :]
        kind = _KINDS.get(" ".join(spelt), "ordinary")
        terms.append(_Term(kind, taken[0].start, taken[-1].end))
    return terms


def _pulled_apart(word: Word) -> tuple[Word, ...]:
    """Two known words that were run together, as in "ntreat"; or else the word itself."""
    for cut in range(len(word.text)):
        left, right = word.text[:cut], word.text[cut:]
        if left in _KINDS and right in _KINDS:
            middle = word.start + cut
            return Word(left, word.start, middle), Word(right, middle, word.end)
    return (word,)


def _spelt_out(word: Word, text: str) -> str:
    """The word, with "no." told from the "no" of "no events", and "DE" from "de"."""
    if word.text == "no" and re.match(r"\.| of\b", text[word.end :]):
        return "number"
    if text.isupper():
        return word.text
    return HEADINGS["capitals"].get(text[word.start : word.end], word.text)


def _figure(terms: Sequence[_Term], kinds: set[str], text: str) -> str:
    """The figure that a heading names, or the first of two, as in "n/N"; empty if in doubt."""
    sizes = [term for term in terms if term.kind in ("n", "total")]
    if "percent" in kinds:  # "n (%)" holds a count, but "events (%)" may not
        return "events" if sizes and kinds.isdisjoint([*_OF_A_MEAN, "free"]) else ""
    if sizes and re.match(" ?/", text[sizes[0].end :]):
        kinds = kinds | {"events"}
    for figure in (*_OF_A_MEAN, "free", "events", "analysed", "randomised"):
        if figure in kinds:
            return figure
    return "n" if sizes else ""


def _subject(terms: Sequence[_Term], text: str, figure: str) -> str:
    """The words that name neither the arm nor the figure, as the user wrote them."""
    own_kinds = ["ordinary"]
    if figure in _OF_A_MEAN:
        own_kinds += ["total", "events"]  # as in "mean number of episodes"
    own = [term for term in terms if term.kind in own_kinds]
    if not own:
        return ""
    for term in terms:
        joins_own_words = term.kind == "filler" and own[0].start < term.start < own[-1].start
        if term not in own and not joins_own_words:
            text = text[: term.start].ljust(term.end) + text[term.end :]  # spaces in its place
    text = re.sub(r"[(\[]\W*[)\]]", " ", text.replace("_", " "))
    text = " ".join(text.split()).strip(" ,.:;/±-–")
    return re.sub(r"^\(([^()]*)\)$", r"\1", text)


def optional_name(heading: str) -> str:
    """The optional column of ours that a heading seems to be; empty if it is like none."""
    bare = key(re.sub(r"[(\[].*", "", heading))
    for close in difflib.get_close_matches(bare, _OPTIONAL, cutoff=_A_SLIP_OF_SPELLING):
        if close == bare or (len(close) > _AN_ABBREVIATION and abs(len(close) - len(bare)) <= 2):
            return _OPTIONAL[close]
    for name in HEADINGS["optional"]:
        if mentions(heading, [name]):
            return name
    return ""


# What the cells say


def read_column(heading: str, dialect: Dialect, cells: Sequence[object]) -> Column:
    """A column with the role that its heading gives it, unless its cells say otherwise."""
    column = read_heading(heading, dialect)
    role = column.role
    filled = [text for text in map(tidy, cells) if not is_blank(text) and text != heading]
    if column.arm and column.figure in ("", "n") and not column.is_our_name:
        if filled and all(map(_is_plainly_counts, filled)):
            role = f"events_{column.arm}"
        elif not role and all(map(mean_in, filled)) and any(map(_CANNOT_BE_COUNTS.search, filled)):
            role = f"mean_{column.arm}"
    elif column.figure == "analysed":
        if filled and not any(map(is_number, filled)):  # such as "Controls assessed": yes or no
            role = ""
    elif role == "time":
        if not filled or not all(is_window(as_window(text, column.unit)) for text in filled):
            role = ""
    elif role == "measure" and dialect is not Dialect.OURS:
        if filled and MEASURE_NEEDS.keys().isdisjoint(map(str.lower, filled)):  # such as "SIQ-JR"
            return Column("outcome measure")
    elif not role:
        role = _optional_role(heading, filled)
    return column.playing(role)


def _is_plainly_counts(text: str) -> bool:
    """Whether a cell is like "18/120" or "18 (15%)", which no mean could be."""
    counts = counts_in(text)
    return counts is not None and (counts.n != "" or "%" in text)


def _optional_role(heading: str, filled: Sequence[str]) -> str:
    """The role of an optional column. Under another heading than ours, some cell must fit it."""
    name = optional_name(heading)
    if not name or key(heading) == key(name):
        return name
    for text in filled:
        if _READ_OPTIONAL[name](text) not in (None, ""):
            return name
    return ""


def counts_in(cell: object) -> Counts | None:
    """The events in a cell that also gives the size of the arm, or a percentage."""
    return _figures_in(cell, _COUNTS, Counts)


def mean_in(cell: object) -> Mean | None:
    """The mean in a cell that also gives its spread."""
    return _figures_in(cell, _MEANS, Mean)


def _figures_in(cell: object, patterns: list[str], kind: type[_Figures]) -> _Figures | None:
    """The figures of a cell by the first pattern that fits the whole of it."""
    if isinstance(cell, str) and not cell.isdigit() and len(cell) <= _LONGEST_CELL:
        text = tidy(cell).translate(_PLAIN_SIGNS).lower()
        for pattern in patterns:
            match = re.fullmatch(pattern, text)
            if match:
                return kind(**match.groupdict(default=""))
    return None


def lacks_its_first_figure(cell: object) -> bool:
    """Whether a cell is like "NR/60" or "NR (NR)"."""
    first = re.match(r"([^/(±]+)[/(±]", cell) if isinstance(cell, str) else None
    return first is not None and is_blank(first[1])


@lru_cache(maxsize=1024)
def as_window(text: str, unit: str) -> str:
    """A cell as a window in English: a bare number gets the heading's unit, if there is one."""
    if unit and is_number(text):
        return f"{text} {unit}"
    amount_and_unit = re.fullmatch(r"([0-9][0-9.,]*) ?(\w+)", text)
    if amount_and_unit and not is_window(text):
        amount, word = amount_and_unit.groups()
        if key(word) in _UNITS:
            return f"{amount} {_UNITS[key(word)]}"
    return text


def is_window(text: str) -> bool:
    """Whether a text is one length of time."""
    try:
        return parse_window(text) != LIFETIME
    except InputError:
        return False
