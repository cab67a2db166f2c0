"""The words of the ledger: its short table, the sentences around it, and what to type next.

``rows`` is a DataFrame with a line for each row of the user's table. It has the columns of
``Ledger.table``, and also ``code``, ``trial`` (the key of the study's name) and ``has_own_name``.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from ...errors import shown
from ...messages import counted, listed, numbered
from ...study.columns import COLUMNS
from ...study.names import name_key
from ...study.studies import DATA, USED, ColumnAccount, ColumnUse
from ..reading.records import Why
from .choice import names_in
from .entries import Entry
from .questions import typed

OWN_OUTCOME = "the table's own outcome"

_HEADINGS = {
    "number": "Row",
    "study": "Study",
    "arm": "Arm",
    "outcome": "Outcome",
    "followup": "Window",
    "status": "Status",
    "reason": "As what, or why",
    "remarks": "Remarks",
}
_FEW_ROWS = 30  # up to so many, each row has its own line in the summary
_MOST_REASONS = 16  # that have a line of their own in the summary of a longer table
_WIDEST_REASON = 90  # characters, in such a line
_MOST_RUNS = 4  # of row numbers, in such a line
_MOST_SENTENCES = 10  # of one kind, unless every line is asked for
_FOR_READING = ("followup", "outcome", "columns", "skip_incomplete")
_FOR_POOLING = ("family", "every_row", "prefer")


def table_of_rows(rows: pd.DataFrame, every_line: bool) -> pd.DataFrame:
    """A line for each row, in the user's words, unless there are too many to take in."""
    table = rows[list(_HEADINGS)]
    if not every_line:
        table = table.drop(columns="remarks")
        if len(rows) > _FEW_ROWS:
            table = _grouped(rows)
    return table.loc[:, (table != "").any()].rename(columns=_HEADINGS)


def _grouped(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each status and reason: those that wait first, and then the commonest."""
    reasons = rows["reason"].apply(textwrap.shorten, width=_WIDEST_REASON, placeholder="…")
    commonest = reasons.value_counts().index[:_MOST_REASONS]
    groups = rows.groupby(["status", reasons.where(reasons.isin(commonest), "other reasons")])
    table = groups.agg(
        Rows=("number", "size"),
        Trials=("trial", "nunique"),
        Where=("number", partial(numbered, most=_MOST_RUNS)),
    )
    # Backwards by the alphabet, the statuses are waiting, used and left out.
    return table.sort_values(["status", "Rows"], ascending=False).reset_index()


def tally(rows: pd.DataFrame) -> str:
    """How many rows have each status."""
    parts = [f"{count:,} {status}" for status, count in rows["status"].value_counts().items()]
    return f"{counted(len(rows), 'row')}: {listed(parts)}."


def to_be_pooled(rows: pd.DataFrame) -> list[str]:
    """A sentence on how many trials and young people each pool has, if there is any."""
    pools = []
    for (family, measure), used in rows[rows["status"] == USED].groupby(["family", "measure"]):
        name = OWN_OUTCOME if used["has_own_name"].all() else family
        trials, people = counted(used["trial"].nunique(), "trial"), used["participants"].sum()
        pools.append(f"{name} ({measure}s), {trials} with {people:,.0f} participants")
    return [f"To be pooled: {'; '.join(pools)}."] if pools else []


def about_columns(columns: Sequence[ColumnAccount]) -> Iterator[str]:
    """What each column was taken for, in up to three sentences."""
    headings = defaultdict(list)
    for column in columns:
        use = "read"
        heading = shown(column.heading) if column.heading else f"column {column.number}"
        if column.use is ColumnUse.NOT_READ:
            use = "not read"
        elif column.use is not ColumnUse.OURS:
            use = "carried to the output"
        elif column.names != (column.heading,):
            heading += f" as {'/'.join(column.names)}"
        headings[use].append(heading)
    for use, alike in headings.items():
        yield f"Columns {use}: {listed(alike, len(COLUMNS))}."


def not_understood(rows: pd.DataFrame) -> list[str]:
    """A sentence on the rows that are left out because their outcomes are not understood."""
    unknown = rows[rows["code"] == Why.NOT_UNDERSTOOD]
    if unknown.empty:
        return []
    commonest_first = unknown["outcome"].value_counts().index
    outcomes = listed(shown(outcome) if outcome else "a blank" for outcome in commonest_first)
    sentence = f"Left out, because the outcome is not understood: {outcomes}."

    understood = rows["trial"][rows["family"] != ""]
    lost = unknown["study"][~unknown["trial"].isin(understood)]
    if not lost.empty:
        sentence += f" That leaves nothing of {listed(sorted(lost))}."
    return [
        f"{sentence} To pool such a row, write behaviour, ideation or deaths beside it in a column "
        "outcome_family (and yes in a column higher_is_better, if more of it is better). "
        "Write other to confirm that it stays out."
    ]


def preferences_not_found(prefer: Sequence[str], entries: Sequence[Entry]) -> list[str]:
    """A warning if a preference matches no cell, as a misspelt one would not."""
    if not prefer:
        return []
    cells = set()
    for entry in entries:
        cells.update([entry.outcome, entry.arm, *entry.texts.values()])
    known = set().union(*map(names_in, cells))
    missing = listed(repr(name) for name in prefer if name_key(name) not in known)
    return [f"No cell has these preferences, so they chose nothing: {missing}."] if missing else []


def first_few(sentences: Sequence[str], every_line: bool) -> list[str]:
    """The sentences, cut short if there are many and ``every_line`` is not asked for."""
    more = len(sentences) - _MOST_SENTENCES
    if every_line or more <= 1:
        return list(sentences)
    return [*sentences[:_MOST_SENTENCES], f"There are {more:,} more. Add --all to see them."]


def command_for(
    verb: str, path: Path | None, options: Mapping[str, object], flags: Sequence[str] = ()
) -> str:
    """A command for the terminal or, for a table that is no file, a call in Python.

    ``flags`` are further options that the reader of the table asks for, as they would be typed.
    """
    given = {}
    for name, value in options.items():
        if value and not (verb == "fit" and name in _FOR_POOLING):
            given[name] = value
    if path:
        table = path.stem if path.parent == DATA else str(path)
        return " ".join(["shbmeta", verb, typed([table]), *flags, _flags(given)]).strip()
    call = _call(verb, given)
    return f"{call}, adding the arguments for {' '.join(flags)}" if flags else call


def _flags(options: Mapping[str, object]) -> str:
    """Options as they are typed in a terminal, where there is none for the family."""
    words = []
    for name, value in options.items():
        if name == "family":
            continue
        words.append("--" + name.replace("_", "-"))
        if isinstance(value, dict):
            words += [f"{theirs}={ours}" for theirs, ours in value.items()]
        elif isinstance(value, list):
            words += value
        elif isinstance(value, str):
            words.append(value)
    return typed(words)


def _call(verb: str, options: Mapping[str, object]) -> str:
    """A call in Python. Only ``check`` and ``read`` take the options for reading."""
    reading = arguments = ""
    for name, value in options.items():
        if name in _FOR_READING and verb != "check":
            reading += f", {name}={value!r}"
        else:
            arguments += f", {name}={value!r}"
    table = f"shbmeta.read(table{reading})" if reading else "table"
    return f"shbmeta.{verb}({table}{arguments})"
