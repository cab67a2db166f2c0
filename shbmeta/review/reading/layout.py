"""Stage 2, headings: a :class:`Sheet` goes in, and a :class:`Layout` comes out.

Each column gets at most one role. The figures are then sorted into *blocks*, one for each outcome
that stands side by side with others, and most tables have just one. Where two columns could play
one role, a stated rule chooses or the user is asked. Their order never matters. A column that is
not used, but looks as if it should be, is never passed over in silence.
"""

import re
import shlex
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import attrgetter

from ...errors import InputError, shown
from ...messages import Level, Message, grouped_by, listed
from ...study.columns import COLUMNS, near_misses
from ...study.names import heading_key, key, tidy
from ...study.outcomes import meaning_of
from ...wording.windows import LENGTH
from .headings import (
    ARMS,
    HEADINGS,
    Column,
    Dialect,
    by_key,
    dialect_of,
    is_window,
    optional_name,
    read_column,
    read_heading,
)
from .sheets import Sheet

_RESULTS = ("events", "mean")
_SIZES = ("n", "analysed", "randomised")
_LABELS = ("study", "author", "trial", "year")  # the vocabulary lists these in order of preference
_AGES = ("age_min", "age_max", "age_mean", "age_sd")
# The column of ours that each of these roles could stand for.
_SAME_AS = {
    "outcome": "outcome",
    "followup": "followup",
    "time": "followup",
    "analysed_exp": "n_exp",
    "analysed_con": "n_con",
}
_RELATED = by_key(HEADINGS["doubtful"])
_WINDOW = re.compile(rf"(?i)(?:\b(?:at|by|within|over|in) )?\(?\b(?P<length>(?=[0-9]){LENGTH})\)?")

_Complaint = tuple[str, str]  # a column, and what is wrong with it


@dataclass(frozen=True)
class Block:
    """The columns from which a row gives one comparison, with what their headings say of it."""

    columns: tuple[Column, ...]
    outcome: str
    window: str

    @cached_property
    def by_name(self) -> dict[str, Column]:
        """The columns, by what they are called in a study."""
        return {column.name: column for column in self.columns}

    @cached_property
    def names(self) -> dict[str, str]:
        """The name of the column that plays each role."""
        return {column.role: column.name for column in self.columns if column.role}


@dataclass(frozen=True)
class Layout:
    """What a table's columns hold."""

    dialect: Dialect
    is_foreign: bool  # its own headings, before any renaming, are not ours
    columns: Sequence[Column]  # those of each block in turn, in their final roles
    blocks: Sequence[Block]
    roles: set[str]  # those of the columns
    messages: tuple[Message, ...]  # all that is said of the sheet and its headings


def lay_out(sheet: Sheet, renames: Mapping[str, str]) -> Layout:
    """Say what each column holds. ``renames`` is what the user says that some headings mean."""
    renamed = _renamed(sheet.headings, renames)
    meant = [renamed.get(text, text) for text in sheet.headings]
    dialect = dialect_of(meant)
    messages = list(map(Message, sheet.notices))
    columns = []
    for index, heading in enumerate(sheet.headings):
        cells = [tidy(row[index]) for row in sheet.rows.values() if index < len(row)]
        numbers_the_rows = index == 0 and all(map(str.isdigit, cells))  # as R and pandas do
        if meant[index]:
            column = read_column(meant[index], dialect, cells)
            columns.append(
                replace(column, index=index, heading=heading, renamed=heading in renamed)
            )
        elif any(cells) and not numbers_the_rows:
            messages.append(Message(f"Column {index + 1} has no heading, so it was not read."))

    blocks, complaints = _blocks_of(columns, dialect)
    placed: list[Column] = []
    for block in blocks:
        placed += block.columns
    roles = {column.role for column in placed}
    messages += _doubts(columns, placed, roles)

    complaints += _misspellings(blocks[0], placed, dialect).items()
    place = f"row {sheet.heading_row}, column"
    for name, complaint in complaints:
        messages.append(Message(f"{place} {name}: {complaint}", Level.PROBLEM))
    suggested = _other_arm(blocks[0])
    if suggested and dialect is Dialect.PLAIN:
        options = ("--columns", *map("=".join, sorted(suggested.items())))
        question = (
            f"{place} {listed(map(shown, sorted(suggested)))}: it is not clear which arm this is. "
            f"If it is the one that the table lacks, add {shlex.join(options)}"
        )
        messages.append(Message(question, Level.PROBLEM, options=options))

    is_foreign = dialect_of(sheet.headings) is not Dialect.OURS
    return Layout(dialect, is_foreign, placed, blocks, roles, tuple(messages))


def _renamed(headings: Sequence[str], renames: Mapping[str, str]) -> dict[str, str]:
    """The user's name for each heading that they renamed. Case matters only as in "n" and "N"."""
    renamed = {}
    unknown = []
    for theirs, ours in renames.items():
        alike = [text for text in headings if heading_key(text) == heading_key(theirs)]
        if theirs in alike:
            renamed[theirs] = ours
        elif alike:
            renamed |= dict.fromkeys(alike, ours)
        else:
            unknown.append(shown(theirs))
    if unknown:
        raise InputError(
            f"columns: the table has no heading {listed(unknown)}. Put its own heading first, "
            f"as in 'Trial=study'. It has {listed(map(shown, filter(None, headings)), 30)}."
        )
    return renamed


# Sorting the figures into blocks


def _blocks_of(columns: list[Column], dialect: Dialect) -> tuple[list[Block], list[_Complaint]]:
    """A block for each outcome's figures, with all the columns that belong to no outcome.

    Figures whose headings name no outcome make the only block, unless they hold no results.
    """
    if dialect is Dialect.OURS:
        columns = list(_with_our_names_first(columns))
    by_subject = defaultdict(list)
    for column in columns:
        if column.figure:
            by_subject[column.subject_key].append(column)
    unnamed = _group_of(by_subject.pop("", []), [])
    groups = []
    if not _has_results(unnamed):
        for own in by_subject.values():
            group = _group_of(own, unnamed)
            if _has_results(group):
                groups.append(group)
    groups = groups or [unnamed]

    grouped = {column.index for column in chain(*groups)}
    shared = []
    for column in columns:
        if not column.figure:
            shared.append(column)
        elif column.index not in grouped:  # so it is only carried
            shared.append(column.playing(""))
    blocks = []
    clashes: list[_Complaint] = []
    for group in groups:
        settled, found = _one_for_each_role(shared + group)
        blocks.append(Block(settled, *_outcome_and_window(group)))
        clashes += found
    blocks.sort(key=attrgetter("outcome", "window"))
    return blocks, clashes


def _with_our_names_first(columns: Sequence[Column]) -> Iterator[Column]:
    """In a table with our own headings, another word for one of our columns is the user's own.

    Only a table that has no results under our names is read for them under other words.
    """
    has_our_results = any(column.is_our_name for column in _holding(_RESULTS, columns))
    for column in columns:
        is_another_word = column.role in (*COLUMNS, "time") and not column.is_our_name
        if is_another_word and (has_our_results or not column.figure):
            column = column.playing("")
        yield column


def _holding(figures: Collection[str], columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.figure in figures]


def _of_arm(arm: str, columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.arm == arm]


def _has_results(group: Sequence[Column]) -> bool:
    roles = {column.role for column in group}
    return roles >= {"events_exp", "events_con"} or roles >= {"mean_exp", "mean_con"}


def _group_of(own: Sequence[Column], unnamed: Sequence[Column]) -> list[Column]:
    """An outcome's figures. An arm that lacks a size or a result takes the sizes that name none."""
    group = []
    for arm in ARMS:
        columns = _with_n_settled(_of_arm(arm, own))
        if not (_holding(_SIZES, columns) and _holding(_RESULTS, columns)):
            columns = _with_n_settled(_of_arm(arm, [*own, *_holding(_SIZES, unnamed)]))
        group += columns
    return group


def _with_n_settled(columns: list[Column]) -> list[Column]:
    """Tell an arm's small n, which is the events, from the capital N or the total beside it."""
    with_small_n = [column for column in _holding(["n", "events"], columns) if column.letter == "n"]
    if len(with_small_n) != 1:
        return columns
    (small,) = with_small_n
    others = columns.copy()
    others.remove(small)
    if small.figure == "events":
        # In "Self-harm events n" and "Self-harm events N", "events" is part of the outcome's name.
        if len(others) == 1 and others[0].figure == "events" and others[0].letter == "N":
            return [small, others[0].playing(f"n_{small.arm}")]
    elif _holding(["n", "analysed"], others) and not _holding(_RESULTS, others):
        # Our own n_exp is a size, unless it stands beside N_exp.
        beside_our_name = all(other.is_our_name for other in others)
        if beside_our_name or not small.is_our_name:
            return [small.playing(f"events_{small.arm}"), *others]
    return columns


def _outcome_and_window(group: Sequence[Column]) -> tuple[str, str]:
    """What a group's headings say of its figures, as in "Self-harm at 6 months"."""
    subjects = sorted(column.subject for column in group if column.subject_key)
    subject = max(subjects, key=len, default="")  # the fullest wording of it
    windows = list(_WINDOW.finditer(subject))
    if len(windows) == 1:
        before, after = subject[: windows[0].start()], subject[windows[0].end() :]
        length = windows[0]["length"]
        is_a_range = re.search("[0-9] ?(-|–|to) ?$", before)  # such as 6-12 months
        if is_window(length) and not is_a_range:
            return tidy(f"{before} {after}").strip(" ,:;-–"), length
    return subject, ""


# Columns that could play the same role


def _one_for_each_role(columns: list[Column]) -> tuple[tuple[Column, ...], list[_Complaint]]:
    """The columns in their order, without the roles that they lose, and any that still clash."""
    # The last claim to each role, which is the one that is kept here, is the strongest.
    strongest = {column.role: _claim(column) for column in sorted(columns, key=_claim)}
    # The numbers analysed give way to sizes that the user names, and unless both arms have one.
    sizes = _holding(["n"], columns)
    one_arm_only = len(_holding(["analysed"], columns)) == 1 and len(sizes) == len(ARMS)
    overruled = {f"analysed_{size.arm}" for size in sizes if size.renamed or one_arm_only}

    settled: dict[str, Column] = {}
    rivals = defaultdict(list)
    for column in sorted(columns, key=attrgetter("index")):
        if _claim(column) < strongest[column.role] or column.role in overruled:
            column = column.playing("")
        settled.setdefault(column.name, column)
        rivals[column.role or column.name].append(column.heading)
    clashes = []
    for name, headings in sorted(rivals.items()):
        if len(headings) > 1:
            clashes.append((name, _which_of(sorted(headings), name)))
    return tuple(settled.values()), clashes


def _claim(column: Column) -> int:
    """How strong a column's claim to its role is: 1 if it is spelt as ours, and otherwise 0.

    A label loses 1 for each that comes before it in the vocabulary's list.
    """
    if column.is_our_name or key(column.meant) == key(column.role):
        return 1
    if column.role in _LABELS:
        return -list(map(key, HEADINGS["columns"][column.role])).index(key(column.meant))
    return 0


def _which_of(headings: Sequence[str], name: str) -> str:
    """What to ask about columns that would have one name, between which no rule chooses."""
    remedy = "Delete or rename one"
    if len(set(headings)) > 1 and key(name) not in map(key, headings):
        remedy += f", or choose one as in --columns {shlex.quote(f'{headings[0]}={name}')}"
    return f"two columns have this heading, or mean it ({listed(map(shown, headings))}). {remedy}."


# Columns that are not used, but look as if they should be


def _misspellings(first: Block, placed: Sequence[Column], dialect: Dialect) -> dict[str, str]:
    """A complaint for each heading that is nearly one of ours, and that would matter if it were."""
    if dialect is Dialect.METAPSY:  # whose columns are documented, and are not slips
        return {}
    names = [column.name for column in placed]
    has_history = "criterion" in names or "baseline" in names or "entry" in first.names
    if dialect is not Dialect.OURS and not has_history:
        names += _AGES  # which then serve nothing, so "Mean age" is a moderator like any other
    complaints = {}
    for name, complaint in near_misses(dict.fromkeys(names)).items():
        is_carried = name in first.by_name and not first.by_name[name].role
        # "Baseline N control" is one arm's figure, and no slip for baseline_n.
        rest = name.lower().replace("baseline", " ")
        if is_carried and not (rest != name.lower() and read_heading(rest).arm):
            complaints[shown(name)] = complaint
    if dialect is not Dialect.OURS:
        for column in placed:
            plain = read_heading(column.meant)  # such as "Control 2 events", which would be lost
            if plain.figure in _RESULTS and len(plain.subject_key) == 1 and plain.subject.isascii():
                complaints[shown(column.meant)] = (
                    "this seems to be one of several arms, but a row holds one experimental arm "
                    "and one control. Give each pair a row, under the same study."
                )
    return complaints


def _other_arm(block: Block) -> dict[str, str]:
    """The roles that would make a table whole if one arm goes by its own name, as "DBT" might.

    That the arm is the other one follows only by elimination, so the user is asked.
    """
    known = {}  # by what the two arms' headings for one figure have in common
    for column in block.columns:
        plain = read_heading(column.meant)
        if column.figure and plain.figure:
            known[plain.figure, plain.letter] = column
    lacking = set(ARMS) - {column.arm for column in known.values()}
    if len(lacking) != 1:
        return {}
    (arm,) = lacking
    by_name_of_arm: dict[str, dict[str, str]] = defaultdict(dict)
    for column in block.columns:
        with_arm = read_heading(f"{arm} {column.meant}")
        twin = known.get((with_arm.figure, with_arm.letter))
        if twin and with_arm.subject_key and not column.role:
            by_name_of_arm[with_arm.subject_key][column.heading] = f"{twin.figure}_{arm}"
    whole = [roles for roles in by_name_of_arm.values() if len(roles) == len(known)]
    return whole[0] if len(whole) == 1 else {}


def _doubts(
    columns: Sequence[Column], placed: Sequence[Column], roles: set[str]
) -> Iterator[Message]:
    """What to say of each column that is only carried, but seems to bear on the result.

    The code of each message is the name under which its column is carried.
    """
    used = {column.index for column in placed if column.role}
    unused = [column for column in columns if column.index not in used]
    yield from _about_figures(unused)
    for column in unused:
        only = f"The column {shown(column.heading)} is only a moderator, though it"
        same = _SAME_AS.get(column.role)
        related = optional_name(column.meant) or _RELATED.get(key(column.meant))
        if same and not column.subject_key and (same not in roles or column.figure):
            flag = shlex.quote(f"{column.heading}={same}")
            doubt = f"{only} looks like {same}. If it is, add --columns {flag}."
        elif related and related not in roles:
            doubt = f"{only} seems to bear on {related}. If it does, add a column of that name."
        else:
            continue
        yield Message(doubt, code=column.meant)


def _about_figures(unused: Sequence[Column]) -> Iterator[Message]:
    """Doubts about further sizes or results that are given for both arms."""
    figures = _holding(["n", *_RESULTS], unused)
    for pair in grouped_by(figures, attrgetter("subject_key", "figure")):
        first = pair[0]
        is_our_outcome = meaning_of(first.subject, "score").kind is not None
        if first.figure == "mean" and first.subject_key and not is_our_outcome:
            continue  # such as the mean number of sessions
        if _of_arm("exp", pair) and _of_arm("con", pair):
            headings = listed(sorted(shown(column.heading) for column in pair))
            for column in pair:
                yield Message(
                    f"The columns {headings} look like {first.figure}_exp and {first.figure}_con, "
                    "but are only moderators. To use them, name them with --columns THEIRS=OURS.",
                    code=column.meant,
                )
