"""What earlier releases made of one row: an open record, notes as bare texts, and guesses.

These are the released ``estimation.records``, ``estimation.notes`` and ``tables.names``, and the
means of loading a study that was pickled with a ``UsersOwn`` cell.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import sparse

from ..estimation.notes import (
    notes_on_data,
    notes_on_entry,
    notes_on_fit,
    notes_on_intervals,
    notes_on_replicates,
)
from ..estimation.rows import (
    EffectRow,
    cells_of,
    covariance_matrix,
    effect_rows,
    row_from_cells,
    row_labels,
)
from ..messages import Message as Note  # noqa: F401 (effects that were pickled after use hold these)
from ..messages import grouped_by
from ..study.columns import OWN_COLUMN
from ..study.names import SCALES, plain_words
from ..study.study import Study
from ..wording.windows import MAX_WORDING

FRAGILE = "fragile"
WARNING = "warning: "
TEXT = ("study", "arm", "outcome", "status", "notes", "outcome_family", "cov_d", "cov_log_rr")
_COLUMNS = tuple(cells_of(EffectRow()))
_text = attrgetter("text")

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


def about_entry(study: Study, population: str) -> Iterator[str]:
    """How the row, as it was entered, has been understood."""
    return map(_text, notes_on_entry(study, population))


def about_data(study: Study) -> Iterator[str]:
    """What is assumed about the row, whatever r is."""
    return map(_text, notes_on_data(study))


def about_fit(
    study: Study, fitted: Mapping[str, float], r: float, horizon: str = "1 year"
) -> Iterator[str]:
    """What had to give for the row to be fitted at this r."""
    return map(_text, notes_on_fit(study, fitted, r, horizon))


def about_replicates(study: Study, total: int, failed: int, unattainable: int) -> Iterator[str]:
    """How the bootstrap fared."""
    return map(_text, notes_on_replicates(study, total, failed, unattainable))


def about_intervals(fitted: Mapping[str, float]) -> Iterator[str]:
    """Why an interval misses its own estimate, if one does."""
    return map(_text, notes_on_intervals(fitted))


def _mentions(outcome: object) -> tuple[str, bool, bool]:
    """An outcome's words, and whether they speak of thoughts and of acts."""
    words = plain_words(outcome)[:MAX_WORDING]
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


class UsersOwn(str):
    """In an old pickle, a cell of ``higher_is_better`` that is in a column of the user's own."""


def _rebuild(columns: dict[str, object]) -> Study:
    """A study from its pickled columns, with a visible cell in place of any ``UsersOwn``."""
    if UsersOwn in map(type, columns.values()):
        columns[OWN_COLUMN] = "higher_is_better"
    study, _ = Study.attempt(columns, ".")
    return study
