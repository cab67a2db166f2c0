"""Whose table this is: ours, another tool's, or a reviewer's own.

What one heading says, taken by itself. The words are in ``data/vocabulary/headings.toml``.

A heading has a *role*: one of our columns, or something from which one is worked out, such as
``se_exp`` or ``author``. A heading of figures names an arm and a figure, and any words that are
left over are its *subject*: "Self-harm Control N" has the role ``n_con`` and the subject
"Self-harm".

Cells that hold several figures, such as "18/120 (15%)" and "21.3 ± 8.2".

One column: what its heading says, borne out or settled by its cells.
"""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache

from ...errors import InputError
from ...study.cells import is_blank, is_number
from ...study.columns import COLUMNS, MEASURE_NEEDS, NOTED, recognise
from ...study.names import (
    CELLS,
    EXPORTS,
    HEADINGS,
    Word,
    by_key,
    key,
    mentions,
    phrase,
    tidy,
    words_in,
)
from ...study.outcomes import stated_family
from ...study.row import design_effect_in, yes_or_no
from ...wording.windows import LIFETIME, parse_window


class Dialect(StrEnum):
    """The kinds of table. Each tool has a section of ``data/vocabulary/exports.toml``."""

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
        return self not in (Dialect.OURS, Dialect.PLAIN)

    @property
    def is_a_review(self) -> bool:
        """Whether the table holds all the analyses of a Cochrane review."""
        return self in (Dialect.REVMAN, Dialect.COCHRANE)

    @property
    def in_words(self) -> str:
        """What to call a tool's table."""
        return EXPORTS[self.value]["name"]


def _roles_by_key(dialect: Dialect) -> dict[str, str]:
    if not dialect.is_a_tools:
        return {}
    return {key(heading): role for heading, role in EXPORTS[dialect.value]["headings"].items()}


_ROLES = {dialect: _roles_by_key(dialect) for dialect in Dialect}


def role_in(dialect: Dialect, heading: str) -> str:
    """What a tool keeps under this heading; empty if the heading is not the tool's."""
    if dialect is Dialect.METAPSY and heading.startswith("."):
        return ""  # a figure that Metapsy worked out, such as .event_arm1
    return _ROLES[dialect].get(key(heading), "")


def dialect_of(headings: Sequence[str]) -> Dialect:
    """The dialect of these headings. A table with our own is never taken for a tool's."""
    names = {recognise(heading)[0] for heading in headings}
    if names.issuperset({"study", "n_exp", "n_con"}):
        return Dialect.OURS
    keys = {key(heading) for heading in headings}
    for dialect in Dialect:
        if dialect.is_a_tools and keys.intersection(map(key, EXPORTS[dialect.value]["signs"])):
            return dialect
    return Dialect.PLAIN


ARMS = ("exp", "con")
UNITS = by_key({unit: [unit, *others] for unit, others in CELLS["units"].items()})

_LONGEST_HEADING = 200  # characters; anything longer is prose
_LONGEST_PHRASE = 4  # words
_WHOLE_HEADINGS = by_key(HEADINGS["columns"])
_FILLER, _ORDINARY = "filler", "ordinary"
_OF_A_MEAN = ("mean", "sd", "se")


def _kinds_of_phrase() -> dict[str, str]:
    lists = {**HEADINGS["arms"], **HEADINGS["figures"]}
    lists[_FILLER] = HEADINGS["words"][_FILLER]
    lists[_ORDINARY] = HEADINGS["words"][_ORDINARY]
    kinds = {}
    for kind, phrases in lists.items():
        for text in phrases:
            kinds[phrase(text)] = kind
    return kinds


_KINDS = _kinds_of_phrase()


@dataclass(frozen=True)
class Heading:
    """What a heading says. With an ``arm`` and no ``role``, its cells may yet say what it holds."""

    role: str = ""
    is_our_name: bool = False  # in any case or spacing
    unit: str = ""  # of time
    arm: str = ""
    subject: str = ""  # in the user's own words
    subject_key: str = ""  # equal for the headings of one subject
    spread: str = ""  # "sd" or "se", if a mean's heading names one, as "mean (SD)" does
    letter: str = ""  # "n" or "N", if the heading has just one of them

    @property
    def figure(self) -> str:
        """The role without its arm, such as ``events``; empty unless it is an arm's figure."""
        return self.role.removesuffix(f"_{self.arm}") if self.arm else ""


@dataclass(frozen=True)
class _Term:
    """A word or phrase of a heading, and the list of the vocabulary that it is in."""

    kind: str
    start: int
    end: int


def _terms(text: str) -> list[_Term]:
    """The heading as terms, each the longest phrase that is known."""
    words = words_in(text)
    if len(words) == 1 and words[0].text not in _KINDS:
        words = _pulled_apart(words[0])
    spelt = [_spelt_out(word, text) for word in words]
    terms = []
    first = 0
    while first < len(words):
        past = min(first + _LONGEST_PHRASE, len(words))
        while past > first + 1 and " ".join(spelt[first:past]) not in _KINDS:
            past -= 1
        kind = _KINDS.get(" ".join(spelt[first:past]), _ORDINARY)
        terms.append(_Term(kind, words[first].start, words[past - 1].end))
        first = past
    return terms


def _spelt_out(word: Word, text: str) -> str:
    """The word, with "no." told from the "no" of "no events", and "DE" from "de"."""
    if not text.isupper() and text[word.start : word.end] in HEADINGS["capitals"]:
        return HEADINGS["capitals"][text[word.start : word.end]]
    if word.text == "no" and re.match(r"\.| of\b", text[word.end :]):
        return "number"
    return word.text


def _pulled_apart(word: Word) -> tuple[Word, ...]:
    """Two known words that were run together, as in "ntreat"; or else the word itself."""
    for cut in range(1, len(word.text)):
        left, right = word.text[:cut], word.text[cut:]
        if left in _KINDS and right in _KINDS:
            middle = word.start + cut
            return Word(left, word.start, middle), Word(right, middle, word.end)
    return (word,)


def _figure(terms: Sequence[_Term], text: str) -> str:
    """The figure that a heading names, or the first of two, as in "n/N"; empty if in doubt."""
    kinds = {term.kind for term in terms}
    sizes = [term for term in terms if term.kind in ("n", "total")]
    if "percent" in kinds:  # "n (%)" holds a count, but "events (%)" may not
        return "events" if sizes and kinds.isdisjoint([*_OF_A_MEAN, "free"]) else ""
    for figure in (*_OF_A_MEAN, "free", "events"):
        if figure in kinds:
            return figure
    if sizes and re.match(" ?/", text[sizes[0].end :]):
        return "events"
    for figure in ("analysed", "randomised"):
        if figure in kinds:
            return figure
    return "n" if sizes else ""


def _subject(terms: Sequence[_Term], text: str, figure: str) -> str:
    """The words that name neither the arm nor the figure, as the user wrote them."""
    own_kinds = [_ORDINARY]
    if figure in _OF_A_MEAN:
        own_kinds += ["total", "events"]  # as in "mean number of episodes"
    own = [term for term in terms if term.kind in own_kinds]
    if not own:
        return ""
    for term in terms:
        joins_own_words = term.kind == _FILLER and own[0].start < term.start < own[-1].start
        if term not in own and not joins_own_words:
            text = text[: term.start] + " " * (term.end - term.start) + text[term.end :]
    text = re.sub(r"[(\[]\W*[)\]]", " ", text.replace("_", " "))
    text = " ".join(text.split()).strip(" ,.:;/±-–")
    return re.sub(r"^\(([^()]*)\)$", r"\1", text)


def _of_figures(text: str) -> Heading:
    """A heading that may name an arm and a figure."""
    terms = _terms(text)
    kinds = {term.kind for term in terms}
    arms = kinds.intersection(ARMS)
    if len(arms) != 1 or mentions(text, HEADINGS["words"]["not_results"]):
        return Heading()
    arm = arms.pop()
    figure = _figure(terms, text)
    own_words = [text[term.start : term.end] for term in terms if term.kind == _ORDINARY]
    letters = [text[term.start] for term in terms if term.kind == "n"]
    spreads = sorted(kinds.intersection(["sd", "se"]))
    return Heading(
        role=f"{figure}_{arm}" if figure else "",
        arm=arm,
        subject=_subject(terms, text, figure),
        subject_key=key(" ".join(own_words)),
        spread=spreads[0] if spreads else "",
        letter=letters[0] if len(letters) == 1 else "",
    )


def _without_unit(text: str) -> tuple[str, str]:
    """The key of a heading without the unit of time at its end, and that unit."""
    whole = key(text)
    for spelling, unit in UNITS.items():
        rest = whole.removesuffix(spelling)
        if rest != whole:
            for name in (rest, rest.removesuffix("in")):
                if name in _WHOLE_HEADINGS:
                    return name, unit
    return whole, ""


def _arm_of(role: str) -> str:
    _, _, last = role.rpartition("_")
    return last if last in ARMS else ""


@lru_cache(maxsize=4096)
def read_heading(text: str, dialect: Dialect = Dialect.PLAIN) -> Heading:
    """What a heading says in a table of this dialect."""
    if len(text) > _LONGEST_HEADING:
        return Heading()
    name, unit = recognise(text)
    if name:
        return replace(_of_figures(text), role=name, is_our_name=True, unit=unit, arm=_arm_of(name))
    bare, unit = _without_unit(text)
    role = role_in(dialect, text)
    if role:
        return Heading(role, unit=unit, arm=_arm_of(role))
    role = _WHOLE_HEADINGS.get(bare, "")
    if role and (not unit or role in ("followup", "time")):
        return Heading(role, unit=unit)
    return _of_figures(text)


_LONGEST = 80  # characters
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


@dataclass(frozen=True)
class Counts:
    """The figures of a cell of events, as text. Those that it lacks are empty."""

    events: str
    n: str = ""
    percent: str = ""


@dataclass(frozen=True)
class Mean:
    """The figures of a cell that holds a mean and its spread, as text."""

    mean: str
    spread: str
    kind: str = ""  # "sd" or "se", if the cell says which
    n: str = ""


def _parts(cell: object, patterns: list[str]) -> dict[str, str]:
    """The parts of a cell by the first pattern that fits the whole of it."""
    if not isinstance(cell, str) or cell.isdigit() or len(cell) > _LONGEST:
        return {}
    text = tidy(cell).translate(_PLAIN_SIGNS).lower()
    for pattern in patterns:
        match = re.fullmatch(pattern, text)
        if match:
            return match.groupdict(default="")
    return {}


def lacks_its_first_figure(cell: object) -> bool:
    """Whether a cell is like "NR/60" or "NR (NR)"."""
    first = re.match(r"([^/(±]+)[/(±]", cell) if isinstance(cell, str) else None
    return first is not None and is_blank(first[1])


def counts_in(cell: object) -> Counts | None:
    """The events in a cell that also gives the size of the arm, or a percentage."""
    parts = _parts(cell, _COUNTS)
    return Counts(**parts) if parts else None


def mean_in(cell: object) -> Mean | None:
    """The mean in a cell that also gives its spread."""
    parts = _parts(cell, _MEANS)
    return Mean(**parts) if parts else None


_OPTIONAL = by_key(HEADINGS["optional"])
_AN_ABBREVIATION = 5  # letters, in which any slip makes another word
_A_SLIP_OF_SPELLING = 0.85  # the least share of their letters that two headings have in common


@dataclass(frozen=True)
class Column:
    """A column of the user's table."""

    index: int
    heading: str  # as the user wrote it
    meant: str  # the same, after any renaming that they asked for
    says: Heading
    renamed: bool = False

    @property
    def role(self) -> str:
        """What the column holds; empty if it is only carried to the output."""
        return self.says.role

    @property
    def name(self) -> str:
        """What the column is called in a study: by our name for it, or else by the user's."""
        if self.role in COLUMNS or self.role in NOTED or (self.role and self.says.subject_key):
            return self.role
        return self.meant

    @property
    def is_translated(self) -> bool:
        """Whether the user's heading is another word than the column's name."""
        return not key(self.heading).startswith(key(self.name))

    def playing(self, role: str) -> "Column":
        """The same column in another role, or in none."""
        return replace(self, says=replace(self.says, role=role))


def read_column(index: int, heading: str, dialect: Dialect, cells: Sequence[object]) -> Column:
    """A column with the role that its heading gives it, unless its cells say otherwise."""
    column = Column(index, heading, heading, read_heading(heading, dialect))
    says = column.says
    filled = [tidy(cell) for cell in cells if not is_blank(cell) and tidy(cell) != heading]
    if says.arm and says.figure in ("", "n") and not says.is_our_name:
        return column.playing(_role_of_compounds(filled, says))
    if says.figure == "analysed" and filled and not any(map(is_number, filled)):
        return column.playing("")  # such as "Controls assessed", with yes or no
    if says.role == "time":
        windows = [as_window(text, says.unit) for text in filled]
        return column if filled and all(map(is_window, windows)) else column.playing("")
    if says.role == "measure" and dialect is not Dialect.OURS and _name_scales(filled):
        return replace(column.playing(""), meant="outcome measure")
    if not says.role:
        return column.playing(_optional_role(heading, filled))
    return column


def _role_of_compounds(filled: Sequence[str], says: Heading) -> str:
    """The role of a column that is headed by an arm, if all its cells are like "18/120"."""
    if filled and all(map(_is_plainly_counts, filled)):
        return f"events_{says.arm}"
    if not says.role and all(map(mean_in, filled)) and any(map(_cannot_be_counts, filled)):
        return f"mean_{says.arm}"
    return says.role


def _cannot_be_counts(text: str) -> bool:
    """Whether a cell rules out a count and its percentage, which "18 (15)" does not."""
    return "±" in text or bool(re.match(r"[0-9]+[.,]", text))


def _name_scales(filled: Sequence[str]) -> bool:
    """Whether the cells under "Measure" are such as "SIQ-JR", and none is a measure of ours."""
    return bool(filled) and not any(text.lower() in MEASURE_NEEDS for text in filled)


def _is_plainly_counts(text: str) -> bool:
    counts = counts_in(text)
    return counts is not None and (bool(counts.n) or "%" in text)


def optional_name(heading: str) -> str:
    """The optional column of ours that a heading seems to be; empty if it is like none."""
    bare = key(re.sub(r"[(\[].*", "", heading))
    if bare in _OPTIONAL:
        return _OPTIONAL[bare]
    for close in difflib.get_close_matches(bare, _OPTIONAL, cutoff=_A_SLIP_OF_SPELLING):
        if len(close) > _AN_ABBREVIATION and abs(len(close) - len(bare)) <= 2:
            return _OPTIONAL[close]
    for name in HEADINGS["optional"]:
        if mentions(heading, [name]):
            return name
    return ""


def _optional_role(heading: str, filled: Sequence[str]) -> str:
    """The role of an optional column. Under another heading than ours, some cell must fit it."""
    name = optional_name(heading)
    if not name or key(heading) == key(name):
        return name
    for text in filled:
        if name == "design_effect" and design_effect_in(text) is not None:
            return name
        if name == "higher_is_better" and yes_or_no(text) is not None:
            return name
        if name == "outcome_family" and stated_family(text):
            return name
    return ""


@lru_cache(maxsize=1024)
def as_window(text: str, unit: str) -> str:
    """A cell as a window in English: a bare number gets the heading's unit, if there is one."""
    if unit and is_number(text):
        return f"{text} {unit}"
    amount_and_unit = re.fullmatch(r"([0-9][0-9.,]*) ?(\w+)", text)
    if amount_and_unit and not is_window(text):
        amount, word = amount_and_unit.groups()
        if key(word) in UNITS:
            return f"{amount} {UNITS[key(word)]}"
    return text


def is_window(text: str) -> bool:
    """Whether a text is one length of time."""
    try:
        return parse_window(text) != LIFETIME
    except InputError:
        return False
