"""The released ``synthesis.methods``, whose functions take records and write into them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd
from scipy import sparse

from ..estimation.regression import Independent
from ..estimation.rows import COUNTS
from ..review.checks import by_position
from ..review.choosing.choice import NO_EVENTS
from ..review.choosing.entries import Entry, comparison_of, entries_of_rows, share_out
from ..review.pooling.likelihood import Likelihood
from ..review.pooling.methods import (
    cautions_about_weight,
    frailties_of,
    prepare_comparisons,
    prepare_rows,
    unusable_by_likelihood,
    unusable_in_two_stages,
)
from .records import Record, as_row, groups


def _entries(records: Sequence[Record]) -> list[Entry]:
    """The records as entries that keep their labels, with positions that count from 0."""
    entries = []
    for place, entry in enumerate(entries_of_rows([as_row(record) for record in records])):
        label = getattr(records[place], "label", entry.label)
        entries.append(replace(entry, position=place, label=label))
    return entries


def _write(lines: pd.DataFrame, records: Sequence[Record], *more: str) -> None:
    names = ["estimate", "se", "ci_low", "ci_high", "flag", "risk", *more]
    for line, record in zip(lines[names].to_dict("records"), records, strict=True):
        vars(record).update(line)


def unusable(rows: Sequence[Record], measure: str, method: str) -> Iterator[tuple[Record, str]]:
    """Each row that this method can do nothing with, and why."""
    typed = [as_row(row) for row in rows]
    if method == "gls":
        reasons = unusable_in_two_stages(typed, measure)
    else:
        reasons = unusable_by_likelihood(typed)
    for arms in groups(rows, "trial", "kind", "con"):
        for row in arms:
            if row.position in reasons:
                yield row, reasons[row.position]
            if all(arm.no_events for arm in ([row] if method == "gls" else arms)):
                yield row, NO_EVENTS


def two_stage(
    rows: Sequence[Record], moderators: pd.DataFrame, measure: str, v: sparse.csr_array
) -> tuple[Independent | Likelihood, list[str], list[Record]]:
    """Each row's own estimate and bootstrap SE, for generalised least squares."""
    typed = [as_row(row) for row in rows]
    prepared = prepare_rows(_entries(rows), typed, by_position(moderators), measure, v)
    _write(prepared.lines, rows)
    return prepared.data, prepared.terms, list(rows)


def by_likelihood(
    rows: Sequence[Record], moderators: pd.DataFrame
) -> tuple[Independent | Likelihood, list[str], list[Record]]:
    """One curve for each control arm, with its experimental arms added up."""
    entries, cells = _entries(rows), moderators.to_numpy(object)
    for place, row in enumerate(rows):
        row.place, row.moderators = place, tuple(cells[place])

    parts, records = [], []
    for trial in groups(rows, "trial", "kind", "con"):
        own = [entries[row.place] for row in trial]
        whole = comparison_of([[entry] for entry in own], [own])
        shares = share_out(whole, lambda entry: rows[entry.position].moderators)
        for share in shares:
            if not share.no_events:
                parts.append(share)
                records.append(Record(**vars(rows[share.rows[0].position]), split=len(shares) > 1))

    prepared = prepare_comparisons(parts, by_position(moderators), rows[0].r_hyp, rows[0].horizon)
    _write(prepared.lines, records, "label", "design_effect", *COUNTS)
    return prepared.data, prepared.terms, records


def cautions(lines: Sequence[Record], measure: str, method: str, model: str) -> Iterator[str]:
    """Warnings about who carries the weight, each with what to do instead."""
    table = pd.DataFrame([frailties_of(as_row(record)) | vars(record) for record in lines])
    yield from cautions_about_weight(table, method, model, lines[0].horizon)
