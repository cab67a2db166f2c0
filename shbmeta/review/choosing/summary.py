"""The words of the ledger: its short table, the sentences around it, and what to type next.

``rows`` is a DataFrame with a line for each row of the user's table, as in ``Ledger.table``.
"""

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ...errors import shown
from ...messages import counted, listed, numbered
from ...study.columns import COLUMNS
from ...study.names import name_key
from ...study.studies import DATA, LEFT_OUT, USED, Line
from ..reading.account import GRAVEST_FIRST
from ..reading.records import Why
from .choice import (
    names_in,
)
from .entries import Entry
from .questions import typed

OWN_OUTCOME = "the table's own outcome"

_FEW_ROWS = 30  # up to so many, each row has its own line in the summary
_MOST_REASONS = 16  # that have a line of their own in the summary of a longer table
_WIDEST_REASON = 90  # characters, in such a line
_MOST_SENTENCES = 10  # of one kind, unless every line is asked for
_FOR_READING = ("followup", "outcome", "columns", "skip_incomplete")
_FOR_POOLING = ("family", "every_row", "prefer")


def table_of_rows(rows: pd.DataFrame, every_line: bool) -> pd.DataFrame:
    """A line for each row, in the user's words, unless there are too many to take in."""
    if len(rows) > _FEW_ROWS and not every_line:
        return _grouped(rows)
    reasons = rows["reason"]
    if every_line:
        reasons = reasons.where(rows["remarks"] == "", reasons + " (" + rows["remarks"] + ")")
    table = pd.DataFrame(
        {
            "Row": rows["number"],
            "Study": rows["study"].where(rows["arm"] == "", rows["study"] + ", " + rows["arm"]),
            "Outcome": rows["outcome"],
            "Window": rows["followup"],
            "Status": rows["status"],
            "As what, or why": reasons,
        }
    )
    return table.loc[:, (table != "").any()]


def _grouped(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each status and reason, with the commonest reasons first."""
    commonest = rows["reason"].value_counts().index[:_MOST_REASONS]
    rows = rows.assign(reason=rows["reason"].where(rows["reason"].isin(commonest), "other reasons"))
    table: list[dict] = []
    for (status, reason), alike in rows.groupby(["status", "reason"]):
        line = {
            "Status": status,
            "Rows": len(alike),
            "Trials": _trials_in(alike),
            "As what, or why": textwrap.shorten(str(reason), _WIDEST_REASON, placeholder="…"),
            "Where": numbered(alike["number"], 4),
        }
        table.append(line)
    table.sort(key=lambda line: (GRAVEST_FIRST.index(line["Status"]), -line["Rows"]))
    return pd.DataFrame(table)


def _trials_in(rows: pd.DataFrame) -> int:
    return rows["study"].map(name_key).nunique()


def tally(rows: pd.DataFrame) -> str:
    """How many rows have each status."""
    statuses = rows["status"].value_counts()
    parts = [f"{statuses[status]:,} {status}" for status in GRAVEST_FIRST if status in statuses]
    return f"{counted(len(rows), 'row')}: {', '.join(parts)}."


def to_be_pooled(rows: pd.DataFrame) -> list[str]:
    """A sentence on how many trials and young people each pool has, if there is any."""
    pools = []
    for (family, measure), used in rows[rows["status"] == USED].groupby(["family", "measure"]):
        name = OWN_OUTCOME if used["has_own_name"].all() else family
        trials, people = counted(_trials_in(used), "trial"), used["participants"].sum()
        pools.append(f"{name} ({measure}s), {trials} with {people:,.0f} participants")
    return [f"To be pooled: {'; '.join(pools)}."] if pools else []


def about_columns(columns: Sequence[Line]) -> list[str]:
    """What each column was taken for, in up to three sentences."""
    headings = defaultdict(list)
    for column in columns:
        heading = shown(column.heading) if column.heading else f"column {column.number}"
        if column.fate.status == LEFT_OUT:
            headings["not read"].append(heading)
        elif not column.name:
            headings["carried to the output"].append(heading)
        elif column.name == column.heading:
            headings["read"].append(column.heading)
        else:
            headings["read"].append(f"{heading} as {column.name}")
    sentences = []
    for use in ("read", "carried to the output", "not read"):
        if headings[use]:
            sentences.append(f"Columns {use}: {listed(headings[use], len(COLUMNS))}.")
    return sentences


def not_understood(rows: pd.DataFrame) -> list[str]:
    """A sentence on the rows that are left out because their outcomes are not understood."""
    unknown = rows[rows["code"] == Why.NOT_UNDERSTOOD]
    if unknown.empty:
        return []
    commonest_first = unknown["outcome"].value_counts().index
    outcomes = listed(shown(outcome) if outcome else "a blank" for outcome in commonest_first)
    sentence = f"Left out, because the outcome is not understood: {outcomes}."

    understood = rows["study"][rows["family"] != ""].map(name_key)
    lost = unknown["study"][~unknown["study"].map(name_key).isin(understood)]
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
