"""The columns that make one comparison, and the rules for columns that could be the same thing.

Columns that are not used, but look as if they should be. None is passed over in silence.

Stage 2, headings: a :class:`Sheet` goes in, and a :class:`Layout` comes out.

Each column gets at most one role. The figures are then sorted into *blocks*, one for each outcome
that stands side by side with others, and most tables have just one. Where two columns could play
one role, a stated rule chooses or the user is asked. Their order never matters.
"""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...errors import InputError, shown
from ...messages import Level, Message, listed, texts_of
from ...study.columns import COLUMNS, heading_key, near_misses
from ...study.names import HEADINGS, by_key, key, tidy
from ...study.outcomes import meaning_of
from ...wording.windows import LENGTH
from .headings import (
    ARMS,
    Column,
    Dialect,
    dialect_of,
    is_window,
    optional_name,
    read_column,
    read_heading,
)
from .sheets import Sheet

RESULTS = ("events", "mean")
SIZES = ("n", "analysed", "randomised")

_LABELS = ("study", "author", "trial", "year")  # the vocabulary lists these in order of preference
_WINDOW = re.compile(
    rf"(?:\b(?:at|by|within|over|in) )?\(?\b(?P<length>(?=[0-9]){LENGTH})\)?", re.I
)


@dataclass(frozen=True)
class Block:
    """The columns from which a row gives one comparison, with what their headings say of it."""

    columns: tuple[Column, ...]
    outcome: str = ""
    window: str = ""

    @cached_property
    def by_name(self) -> dict[str, Column]:
        """The columns, by what they are called in a study."""
        return {column.name: column for column in self.columns}

    @cached_property
    def names(self) -> dict[str, str]:
        """The name of the column that plays each role."""
        return {column.role: column.name for column in self.columns if column.role}


@dataclass(frozen=True)
class Clash:
    """Columns that would have one name, between which no rule chooses."""

    name: str
    headings: tuple[str, ...]

    @property
    def question(self) -> str:
        """What to ask the user."""
        question = (
            f"two columns have this heading, or mean it ({listed(map(shown, self.headings))}). "
            "Delete or rename one"
        )
        if len(set(self.headings)) == 1 or key(self.name) in map(key, self.headings):
            return f"{question}."
        choice = shlex.quote(f"{self.headings[0]}={self.name}")
        return f"{question}, or choose one as in --columns {choice}."


def blocks_of(columns: Sequence[Column], dialect: Dialect) -> tuple[tuple[Block, ...], list[Clash]]:
    """Sort the columns into blocks. Every block also has all the columns that are in none."""
    if dialect is Dialect.OURS:
        columns = _with_our_names_first(columns)
    groups = _groups_of_figures(columns)
    shared = _outside(groups, columns)
    blocks = []
    clashes = []
    for group in groups:
        settled, found = _one_for_each_role([*shared, *group])
        outcome, window = _outcome_and_window(group)
        blocks.append(Block(settled, outcome, window))
        clashes += found
    blocks.sort(key=lambda block: (block.outcome, block.window))
    return tuple(blocks), clashes


def _holding(figures: Collection[str], columns: Sequence[Column], arm: str = "") -> list[Column]:
    """The columns that hold one of these figures, for one arm or for either."""
    found = []
    for column in columns:
        if column.says.figure in figures and arm in ("", column.says.arm):
            found.append(column)
    return found


def _with_our_names_first(columns: Sequence[Column]) -> list[Column]:
    """In a table with our own headings, another word for one of our columns is the user's own.

    Only a table that has no results under our names is read for them under other words.
    """
    has_our_results = any(column.says.is_our_name for column in _holding(RESULTS, columns))
    kept = []
    for column in columns:
        is_another_word = column.role in (*COLUMNS, "time") and not column.says.is_our_name
        is_needed = bool(column.says.figure) and not has_our_results
        kept.append(column.playing("") if is_another_word and not is_needed else column)
    return kept


def _groups_of_figures(columns: Sequence[Column]) -> list[list[Column]]:
    """The figures whose headings name no outcome or, if those hold no results, each outcome's."""
    by_subject: dict[str, list[Column]] = {}
    for column in columns:
        if column.says.figure:
            by_subject.setdefault(column.says.subject_key, []).append(column)
    unnamed = _with_n_settled(by_subject.pop("", []))
    if _has_results(unnamed):
        return [unnamed]
    groups = []
    for own in by_subject.values():
        group = _with_n_settled([*own, *_inherited(unnamed, own)])
        if _has_results(group):
            groups.append(group)
    return groups or [unnamed]


def _outside(groups: Sequence[Sequence[Column]], columns: Sequence[Column]) -> list[Column]:
    """The columns that are in no group. Any figures among them are only carried."""
    grouped = set()
    for group in groups:
        for column in group:
            grouped.add(column.index)
    outside = []
    for column in columns:
        if column.index not in grouped:
            outside.append(column.playing("") if column.says.figure else column)
    return outside


def _has_results(group: Sequence[Column]) -> bool:
    for figure in RESULTS:
        if _holding([figure], group, "exp") and _holding([figure], group, "con"):
            return True
    return False


def _inherited(unnamed: Sequence[Column], own: Sequence[Column]) -> list[Column]:
    """The sizes that name no outcome, for an outcome that lacks its own."""
    settled = _with_n_settled(own)
    inherited = []
    for arm in ARMS:
        is_whole = _holding(SIZES, settled, arm) and _holding(RESULTS, settled, arm)
        if not is_whole:
            inherited += _holding(SIZES, unnamed, arm)
    return inherited


def _with_n_settled(group: Sequence[Column]) -> list[Column]:
    """Tell a small n, which is the events, from the capital N or the total that is beside it."""
    settled = []
    for arm in ARMS:
        small = []
        others = []
        for column in group:
            if column.says.arm != arm:
                continue
            if column.says.letter == "n" and column.says.figure in ("n", "events"):
                small.append(column)
            else:
                others.append(column)
        settled += _beside_small_n(small[0], others) if len(small) == 1 else small + others
    return settled


def _beside_small_n(small: Column, others: Sequence[Column]) -> list[Column]:
    """One arm's columns, given the one whose heading has a small n."""
    arm = small.says.arm
    if small.says.figure == "events":
        # In "Self-harm events n" and "Self-harm events N", "events" is part of the outcome's name.
        if len(others) == 1 and others[0].says.figure == "events" and others[0].says.letter == "N":
            return [small, others[0].playing(f"n_{arm}")]
    elif _holding(["n", "analysed"], others) and not _holding(RESULTS, others):
        # Our own n_exp is a size, unless it stands beside N_exp.
        beside_our_name = all(column.says.is_our_name for column in others)
        if beside_our_name or not small.says.is_our_name:
            return [small.playing(f"events_{arm}"), *others]
    return [small, *others]


@dataclass(frozen=True, order=True)
class _Claim:
    """How strong a column's claim to its role is. Earlier fields count for more."""

    is_spelt_as_ours: bool
    preference: int = 0  # for a label: 0 for the first in the vocabulary's list, then -1 and so on


def _claim(column: Column) -> _Claim:
    is_spelt_as_ours = column.says.is_our_name or key(column.meant) == key(column.role)
    if is_spelt_as_ours or column.role not in _LABELS:
        return _Claim(is_spelt_as_ours)
    preferred = list(map(key, HEADINGS["columns"][column.role]))
    return _Claim(False, -preferred.index(key(column.meant)))


def _overruled(columns: Sequence[Column]) -> set[str]:
    """The numbers analysed give way to sizes that the user names, and unless both arms have one."""
    sizes = _holding(["n"], columns)
    one_arm_only = len(_holding(["analysed"], columns)) == 1 and len(sizes) == len(ARMS)
    overruled = set()
    for size in sizes:
        if size.renamed or one_arm_only:
            overruled.add(f"analysed_{size.says.arm}")
    return overruled


def _one_for_each_role(columns: Sequence[Column]) -> tuple[tuple[Column, ...], list[Clash]]:
    """The columns in their order, without the roles that they lose to others."""
    strongest: dict[str, _Claim] = {}
    for column in columns:
        claim = _claim(column)
        strongest[column.role] = max(claim, strongest.get(column.role, claim))
    overruled = _overruled(columns)

    settled: dict[str, Column] = {}
    rivals: dict[str, list[str]] = {}
    for column in sorted(columns, key=lambda column: column.index):
        if _claim(column) < strongest[column.role] or column.role in overruled:
            column = column.playing("")
        settled.setdefault(column.name, column)
        rivals.setdefault(column.role or column.name, []).append(column.heading)
    return tuple(settled.values()), _clashes(rivals)


def _clashes(rivals: Mapping[str, list[str]]) -> list[Clash]:
    clashes = []
    for name, headings in sorted(rivals.items()):
        if len(headings) > 1:
            clashes.append(Clash(name, tuple(sorted(headings))))
    return clashes


def _outcome_and_window(group: Sequence[Column]) -> tuple[str, str]:
    """What a group's headings say of its figures, as in "Self-harm at 6 months"."""
    subject = ""  # the fullest wording of it
    for column in sorted(group, key=lambda column: column.says.subject):
        if column.says.subject_key and len(column.says.subject) > len(subject):
            subject = column.says.subject
    windows = list(_WINDOW.finditer(subject))
    if len(windows) != 1 or not is_window(windows[0]["length"]):
        return subject, ""
    (window,) = windows
    if re.search("[0-9] ?(-|–|to) ?$", subject[: window.start()]):  # a range, such as 6-12 months
        return subject, ""
    rest = f"{subject[: window.start()]} {subject[window.end() :]}"
    return " ".join(rest.split()).strip(" ,:;-–"), window["length"]


_RELATED = by_key(HEADINGS["doubtful"])
_AGES = ("age_min", "age_max", "age_mean", "age_sd")


def misspellings(blocks: Sequence[Block], dialect: Dialect) -> dict[str, str]:
    """A complaint for each heading that is nearly one of ours, and that would matter if it were."""
    if dialect is Dialect.METAPSY:  # whose columns are documented, and are not slips
        return {}
    names: list[str] = []
    for block in blocks:
        names += block.by_name
    has_history = "criterion" in names or "baseline" in names or "entry" in blocks[0].names
    if dialect is not Dialect.OURS and not has_history:
        names += _AGES  # which then serve nothing, so "Mean age" is a moderator like any other
    complaints = {}
    for name, complaint in near_misses(dict.fromkeys(names)).items():
        column = blocks[0].by_name.get(name)
        if column is not None and not column.role and not _is_an_arms_baseline(name):
            complaints[name] = complaint
    if dialect is not Dialect.OURS:
        complaints.update(_numbered_arms(blocks))
    return complaints


def other_arm(block: Block) -> dict[str, str]:
    """The roles that would make a table whole if one arm goes by its own name, as "DBT" might.

    That the arm is the other one follows only by elimination, so the user is asked.
    """
    known = {}
    for column in block.columns:
        if column.says.figure and read_heading(column.meant).figure:
            known[_form(column.meant)] = column.says
    arms = {says.arm for says in known.values()}
    if len(arms) != 1:
        return {}
    (missing,) = set(ARMS) - arms
    by_name_of_arm: dict[str, dict[str, str]] = {}
    for column in block.columns:
        with_arm = f"{missing} {column.meant}"
        name = read_heading(with_arm).subject_key
        if name and not column.role and _form(with_arm) in known:
            role = f"{known[_form(with_arm)].figure}_{missing}"
            by_name_of_arm.setdefault(name, {})[column.heading] = role
    whole = [roles for roles in by_name_of_arm.values() if len(roles) == len(known)]
    return whole[0] if len(whole) == 1 else {}


def _form(heading: str) -> tuple[str, str]:
    """What two arms' headings for the same figure have in common."""
    says = read_heading(heading)
    return says.figure, says.letter


def _numbered_arms(blocks: Sequence[Block]) -> dict[str, str]:
    """A complaint for each heading like "Control 2 events", whose young people would be lost."""
    complaints = {}
    for block in blocks:
        for column in block.columns:
            says = read_heading(column.meant)
            if says.figure in RESULTS and len(says.subject_key) == 1 and says.subject.isascii():
                complaints[column.meant] = (
                    "this seems to be one of several arms, but a row holds one experimental arm "
                    "and one control. Give each pair a row, under the same study."
                )
    return complaints


def _is_an_arms_baseline(heading: str) -> bool:
    """Whether a heading is like "Baseline N control", which is no slip for baseline_n."""
    without = heading.lower().replace("baseline", " ")
    return without != heading.lower() and bool(read_heading(without).arm)


def doubts_about(columns: Sequence[Column], blocks: Sequence[Block]) -> dict[int, str]:
    """What to say of each column that is only carried, but seems to bear on the result."""
    used: set[int] = set()
    roles: set[str] = set()
    for block in blocks:
        used.update(column.index for column in block.columns if column.role)
        roles.update(block.names)
    unused = [column for column in columns if column.index not in used]

    doubts = _about_figures(unused)
    for column in unused:
        only = f"The column {shown(column.heading)} is only a moderator, though it"
        same = _same_as(column)
        related = optional_name(column.meant) or _RELATED.get(key(column.meant))
        if same and (same not in roles or column.says.figure):
            flag = shlex.quote(f"{column.heading}={same}")
            doubts[column.index] = f"{only} looks like {same}. If it is, add --columns {flag}."
        elif related and related not in roles:
            doubts[column.index] = (
                f"{only} seems to bear on {related}. If it does, add a column of that name."
            )
    return doubts


def _same_as(column: Column) -> str:
    """The outcome, window or size that a column seems to hold under another word, if any."""
    if column.says.figure == "analysed" and not column.says.subject_key:
        return f"n_{column.says.arm}"
    if column.role == "time":
        return "followup"
    return column.role if column.role in ("outcome", "followup") else ""


def _about_figures(unused: Sequence[Column]) -> dict[int, str]:
    """Doubts about further sizes or results that are given for both arms."""
    pairs: dict[tuple[str, str], list[Column]] = {}
    for column in unused:
        if column.says.figure in ("n", "events", "mean"):
            pairs.setdefault((column.says.subject_key, column.says.figure), []).append(column)
    doubts = {}
    for (subject_key, figure), pair in pairs.items():
        if {column.says.arm for column in pair} != set(ARMS):
            continue
        is_our_outcome = meaning_of(pair[0].says.subject, "score").kind is not None
        if figure == "mean" and subject_key and not is_our_outcome:
            continue  # such as the mean number of sessions
        headings = listed(sorted(shown(column.heading) for column in pair))
        for column in pair:
            doubts[column.index] = (
                f"The columns {headings} look like {figure}_exp and {figure}_con, but are only "
                "moderators. To use them, name them with --columns THEIRS=OURS."
            )
    return doubts


@dataclass(frozen=True)
class Layout:
    """What a table's columns hold."""

    dialect: Dialect
    is_foreign: bool  # its own headings, before any renaming, are not ours
    columns: tuple[Column, ...]  # every one that has a heading
    blocks: tuple[Block, ...]
    doubts: Mapping[int, str]  # about columns that look as if they matter, by their index
    messages: tuple[Message, ...]  # all that is said of the sheet and its headings
    said_of_sheet: int = 0

    @property
    def problems(self) -> tuple[str, ...]:
        """What must be mended in the headings."""
        return texts_of(self.messages, Level.PROBLEM)

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed."""
        return texts_of(self.messages, Level.NOTE)[self.said_of_sheet :]

    @property
    def flags(self) -> tuple[str, ...]:
        """Options that would answer the problems."""
        return tuple(shlex.join(message.options) for message in self.messages if message.options)

    @cached_property
    def roles(self) -> set[str]:
        """The roles that some column plays."""
        roles: set[str] = set()
        for block in self.blocks:
            roles.update(block.names)
        return roles


def lay_out(sheet: Sheet, renames: Mapping[str, str]) -> Layout:
    """Say what each column holds. ``renames`` is what the user says that some headings mean."""
    renamed = _renamed(sheet.headings, renames)
    meant = [renamed.get(index, text) for index, text in enumerate(sheet.headings)]
    dialect = dialect_of(meant)
    columns = []
    notices = list(sheet.notices)
    for index, text in enumerate(meant):
        cells = [row[index] for row in sheet.rows.values() if index < len(row)]
        if text:
            column = read_column(index, text, dialect, cells)
            columns.append(replace(column, heading=sheet.headings[index], renamed=index in renamed))
        elif _is_worth_naming(index, cells):
            notices.append(f"Column {index + 1} has no heading, so it was not read.")

    blocks, clashes = blocks_of(columns, dialect)
    doubts = doubts_about(columns, blocks)
    place = f"row {sheet.heading_row}, column"
    problems = [f"{place} {clash.name}: {clash.question}" for clash in clashes]
    for heading, complaint in misspellings(blocks, dialect).items():
        problems.append(f"{place} {shown(heading)}: {complaint}")
    messages = [Message(text) for text in dict.fromkeys([*notices, *doubts.values()])]
    messages += [Message(text, Level.PROBLEM) for text in dict.fromkeys(problems)]
    suggested = sorted(other_arm(blocks[0]).items())
    if suggested and dialect is Dialect.PLAIN:
        options = ("--columns", *[f"{theirs}={ours}" for theirs, ours in suggested])
        headings = listed(shown(theirs) for theirs, _ in suggested)
        question = (
            f"{place} {headings}: it is not clear which arm this is. If it is the one that the "
            f"table lacks, add {shlex.join(options)}"
        )
        messages.append(Message(question, Level.PROBLEM, options=options))
    return Layout(
        dialect=dialect,
        is_foreign=dialect_of(sheet.headings) is not Dialect.OURS,
        columns=tuple(columns),
        blocks=blocks,
        doubts=doubts,
        messages=tuple(messages),
        said_of_sheet=len(set(sheet.notices)),
    )


def _renamed(headings: Sequence[str], renames: Mapping[str, str]) -> dict[int, str]:
    """The user's name for each column that they renamed. Case matters only between "n" and "N"."""
    renamed = {}
    unknown = []
    for theirs, ours in renames.items():
        found = [index for index, text in enumerate(headings) if text == theirs]
        if not found:
            wanted = heading_key(theirs)
            found = [index for index, text in enumerate(headings) if heading_key(text) == wanted]
        if not found:
            unknown.append(shown(theirs))
        renamed.update(dict.fromkeys(found, ours))
    if unknown:
        raise InputError(
            f"columns: the table has no heading {listed(unknown)}. Put its own heading first, "
            f"as in 'Trial=study'. It has {listed(map(shown, filter(None, headings)), 30)}."
        )
    return renamed


def _is_worth_naming(index: int, cells: Sequence[object]) -> bool:
    """Whether a column with no heading holds more than the row numbers that R and pandas write."""
    texts = [tidy(cell) for cell in cells]
    numbers_the_rows = index == 0 and all(text.isdigit() for text in texts)
    return any(texts) and not numbers_the_rows
