"""The released ``estimation.records``: an effects table's rows as open bags of attributes."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import sparse

from ..estimation.rows import (
    EffectRow,
    cells_of,
    covariance_matrix,
    effect_rows,
    row_from_cells,
    row_labels,
)
from ..messages import grouped_by

TEXT = ("study", "arm", "outcome", "status", "notes", "outcome_family", "cov_d", "cov_log_rr")
_COLUMNS = tuple(cells_of(EffectRow()))


class Record(SimpleNamespace):
    """One row's values as attributes: our columns only, with the details under plain names."""


def records(table: pd.DataFrame) -> list[Record]:
    """The table's rows. Each knows its ``position``, and whether it is ``made_up``."""
    found = []
    for row in effect_rows(table):
        record = Record(**cells_of(row), position=row.position, made_up=row.made_up)
        record.provenance = row.carried.get("provenance", np.nan)
        record.log_nr_rr = np.log(row.nr_rr)
        found.append(record)
    return found


def as_row(record: SimpleNamespace) -> EffectRow:
    """A record, with any changes that a program has made to it, as today's row."""
    cells = {}
    for name in _COLUMNS:
        cell = getattr(record, name, None)
        if not pd.isna(cell) and cell != "":
            cells[name] = cell
    carried = {"provenance": "illustrative"} if getattr(record, "made_up", False) else {}
    return row_from_cells(cells, carried, getattr(record, "position", 0))


def groups(rows: Iterable[Record], *names: str) -> list[list[Record]]:
    """The rows that agree in these attributes, in order of first appearance."""
    return grouped_by(rows, attrgetter(*names))


def labels_of(rows: Sequence[Record]) -> list[str]:
    """A name for each row, with the arm, outcome, window or row number only where needed."""
    return row_labels([as_row(row) for row in rows])


def covariance_of(rows: Sequence[Record], measure: str) -> sparse.csr_array:
    """The covariance matrix of ``d``, ``log_rr`` or ``log_nr_rr`` over these rows."""
    return covariance_matrix([as_row(row) for row in rows], measure)
