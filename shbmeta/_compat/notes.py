"""The released ``estimation.notes``, whose functions give each note as a text with no code."""

from collections.abc import Iterable, Iterator, Mapping

from ..estimation.bootstrap import notes_on_intervals
from ..estimation.notes import (
    Note,
    notes_on_data,
    notes_on_entry,
    notes_on_fit,
    notes_on_replicates,
)
from ..estimation.rows import row_from_cells
from ..study.study import Study

FRAGILE = "fragile"
WARNING = "warning: "


def _texts(notes: Iterable[Note]) -> Iterator[str]:
    for note in notes:
        yield note.text


def about_entry(study: Study, population: str) -> Iterator[str]:
    """How the row, as it was entered, has been understood."""
    return _texts(notes_on_entry(study, population))


def about_data(study: Study) -> Iterator[str]:
    """What is assumed about the row, whatever r is."""
    return _texts(notes_on_data(study))


def about_fit(
    study: Study, fitted: Mapping[str, float], r: float, horizon: str = "1 year"
) -> Iterator[str]:
    """What had to give for the row to be fitted at this r."""
    return _texts(notes_on_fit(study, fitted, r, horizon))


def about_replicates(study: Study, total: int, failed: int, unattainable: int) -> Iterator[str]:
    """How the bootstrap fared."""
    return _texts(notes_on_replicates(study, total, failed, unattainable))


def about_intervals(fitted: Mapping[str, float]) -> Iterator[str]:
    """Why an interval misses its own estimate, if one does."""
    cells = {}
    for effect in ("d", "rr", "nr_rr"):
        for name in (effect, f"{effect}_low", f"{effect}_high"):
            if name in fitted:
                cells[name] = fitted[name]
    return _texts(notes_on_intervals(row_from_cells(cells, {}, 0)))
