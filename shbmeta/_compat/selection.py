"""The released ``synthesis.selection``, which wrote a ``reason`` on each record that must go."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from ..estimation.rows import effect_rows
from ..messages import Level
from ..review.choosing.choice import Selection, decide, nothing_to_pool, screen
from ..review.choosing.entries import entries_of_rows, every_comparison
from ..review.choosing.questions import remarks_on
from ..study.names import name_key
from .records import Record, records


def candidates(table: pd.DataFrame) -> list[Record]:
    """The table's rows, with the keys by which they are told apart, and no ``reason`` to go yet."""
    rows = records(table)
    for row, entry in zip(rows, entries_of_rows(effect_rows(table)), strict=True):
        row.label, row.reason, row.counted = entry.label, "", entry.has_counts
        row.trial, row.arm_key = entry.trial, name_key(entry.arm)
        row.outcome_key, row.kind = entry.outcome_key, entry.what_and_when
        row.exp, row.con = str(entry.exp_figures), str(entry.con_figures)
        if entry.meaning.kind is not None and not entry.stated_family:
            row.outcome_family = entry.meaning.kind.family
        row.entry = entry
    return rows


def left(rows: Sequence[Record]) -> list[Record]:
    """The rows that have no reason to be left out so far."""
    return [row for row in rows if not row.reason]


def choose(
    rows: Sequence[Record],
    unusable: Callable[[list[Record]], Iterable[tuple[Record, str]]],
    family: str | None = None,
    outcome: str | None = None,
    every_row: bool = False,
) -> str:
    """Give a ``reason`` to each row that must go, and return the family of outcomes that stays."""
    record_of = {row.entry: row for row in rows}
    selection = Selection.of(family, outcome, every_row=every_row)
    screened = screen(list(record_of), selection)
    of_the_family = decide(screened, replace(selection, every_row=True)).rows
    reasons: dict[int, str] = {}
    for row, reason in unusable([record_of[entry] for entry in of_the_family]):
        if reason:
            reasons.setdefault(row.position, reason)

    choice = decide(screened, selection, unusable=reasons)
    if choice.questions:
        choice.or_refuse()
    for entry in choice.rows:
        record_of[entry].reason, record_of[entry].study = "", entry.study
    for entry, fate in choice.fates.items():
        record_of[entry].reason = fate.reason
    return choice.family


def excluded(rows: Sequence[Record]) -> pd.DataFrame:
    """The label and reason of each row left out. Raises :class:`NothingToPool` if all are."""
    lines = [(row.label, row.reason) for row in rows if row.reason]
    gone = pd.DataFrame(lines, columns=["label", "reason"])
    if all(row.no_events for row in left(rows)):
        raise nothing_to_pool(gone)
    return gone


def doubts(rows: Sequence[Record]) -> Iterator[str]:
    """Warnings about pooled rows that may still count the same young people twice."""
    entries = [replace(row.entry, study=row.study) for row in rows]
    for message in remarks_on(every_comparison(entries), {}):
        if message.level is Level.WARNING and message.code not in ("made_up", "unknown"):
            yield message.text
