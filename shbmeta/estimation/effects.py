"""The result of the first stage, and what it shows of itself. See "The effects table"."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..display import Displayed, Shown, figure, show, with_limits
from ..errors import InputError, shown
from ..files import effect_rows_in, effects_table_in, save_effects_table
from ..messages import Level
from ..model.mixture import Parameters
from ..study.cells import caveats_on
from ..study.row import ILLUSTRATIVE_MARK
from ..study.studies import Studies
from .ideation import ScoreParameters
from .notes import SEPARATOR, NoteCode, detail_of, in_words, notes_cell
from .rows import DETAILS, RESULTS, EffectRow, cells_of, covariance_matrix, matching_r, row_labels

POPULATIONS = {"source": "in the source population", "enrolled": "among those enrolled"}
ENROLLED_R = 0.65  # the r among those enrolled that real cohorts support: see "Against real data"
_LOW_R = 0.5  # among those enrolled, an r below this gets a reminder of ENROLLED_R


@dataclass(frozen=True, repr=False, eq=False)
class Effects(Displayed):
    """What :func:`fit` returns: a row of effects for each study row and r.

    It displays as a short table. :func:`pool` takes it whole, or any rows of its ``table``.

    Attributes
    ----------
    studies : Studies or None
        The study table that was fitted, unless the effects were read from a file.
    source : Path or None
        The file that the studies or the effects came from.

    Examples
    --------
    >>> import shbmeta
    >>> effects = shbmeta.fit(shbmeta.trials()["Asarnow 2017"], r=[0.1, 0.3], replicates=0)
    >>> effects.table[["study", "r_hyp", "status"]]
              study  r_hyp status
    0  Asarnow 2017    0.1     ok
    1  Asarnow 2017    0.3     ok
    >>> effects.population, effects.horizon
    ('source', '1 year')
    """

    _table: pd.DataFrame
    studies: Studies | None = None
    source: Path | None = None
    _fitted: Sequence[EffectRow] = ()  # the rows of the table, if it comes straight from a fit

    @cached_property
    def fitted_rows(self) -> Sequence[EffectRow]:
        """The rows of the table as the package's own records."""
        return self._fitted or effect_rows_in(self._table)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the full table."""
        return self._table.copy()

    @property
    def details(self) -> pd.DataFrame:
        """Each row's design and results, such as ``n_exp``, without the prefix ``shb_``."""
        cells = map(cells_of, self.fitted_rows)
        found = pd.DataFrame(cells, index=self._table.index, columns=list(DETAILS))
        return found.astype(dict.fromkeys(RESULTS, float))

    @property
    def population(self) -> str:
        """Whom the effects describe: ``source`` or ``enrolled``."""
        return self.fitted_rows[0].population

    @property
    def horizon(self) -> str:
        """The window of the risks and effects."""
        return self.fitted_rows[0].horizon

    def covariance(self, measure: str = "d") -> np.ndarray:
        """The bootstrap covariance between the rows, which is 0 unless they share a control.

        Parameters
        ----------
        measure : {"d", "log_rr", "log_nr_rr"}, default "d"
            The effect.

        Returns
        -------
        ndarray
            A square matrix in the order of ``table``, with the squared SEs on its diagonal.

        Examples
        --------
        >>> import shbmeta
        >>> arms = shbmeta.trials().select(study="Wasserman 2015")
        >>> matrix = shbmeta.fit(arms, replicates=50).covariance("log_rr")
        >>> matrix.shape, bool(matrix[0, 1] > 0)
        ((3, 3), True)
        """
        return covariance_matrix(self.fitted_rows, measure).toarray()

    def at(self, r: float | None = None, **wanted: object) -> pd.Series:
        """One row of the table.

        Parameters
        ----------
        r : float, optional
            The hypothesised r, if several were fitted.
        **wanted
            The values of other columns that pick the row, such as ``arm="YAM"``.

        Returns
        -------
        Series
            The row. If none or several match, :class:`InputError` is raised.

        Examples
        --------
        >>> import shbmeta
        >>> effects = shbmeta.fit(shbmeta.trials()["Asarnow 2017"], r=[0.1, 0.3], replicates=0)
        >>> effects.at(r=0.3)["status"]
        'ok'
        """
        return self._table.iloc[self._place_of(r, wanted)].copy()

    def _place_of(self, r: object, wanted: dict[str, object]) -> int:
        """Where the one row with these values is in the table."""
        if r is not None:
            wanted["r_hyp"] = r
        matches = np.full(len(self._table), True)
        for column, value in wanted.items():
            if column not in self._table:
                raise InputError(f"{shown(column)} is not a column of the effects. Check its name.")
            if column == "r_hyp" and isinstance(value, float | np.floating):
                value = matching_r(float(value), self._table["r_hyp"])
            matches &= (self._table[column] == value).to_numpy(bool, na_value=False)
        if matches.sum() != 1:
            raise InputError(
                f"{matches.sum()} rows match. Name an r, study, arm or outcome to pick one."
            )
        return int(matches.argmax())

    def parameters(self, r: float | None = None, **wanted: object) -> Parameters | ScoreParameters:
        """One row's fitted model, ready for ``shbmeta.simulate``.

        Parameters
        ----------
        r, **wanted
            They pick the row, as in :meth:`at`.

        Returns
        -------
        Parameters or ScoreParameters
            The four parameters of the model for events, or the seven of the model for scores.

        Examples
        --------
        >>> import shbmeta
        >>> model = shbmeta.fit(shbmeta.trials()["Asarnow 2017"], replicates=0).parameters()
        >>> model.rate_exp < model.rate_con
        True
        """
        row = self.fitted_rows[self._place_of(r, wanted)]
        if row.status == "no_solution":
            raise InputError(f"{row.study} has no fitted model: {notes_cell(row.notes)}.")
        return row.parameters

    def sentence(self, r: float | None = None, **wanted: object) -> str:
        """One row's result, worded for a paper.

        Parameters
        ----------
        r, **wanted
            They pick the row, as in :meth:`at`.

        Returns
        -------
        str
            The effects with their intervals, followed by the row's assumptions.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.fit(shbmeta.trials()["Asarnow 2017"], replicates=0).sentence()
        "In Asarnow 2017, ... at a correlation of 0.30, Cohen's d was 0.695, ..."
        """
        return _sentence_on(self.fitted_rows[self._place_of(r, wanted)])

    def summary(self) -> Shown:
        """The short, rounded table as which the effects are displayed.

        Returns
        -------
        Shown
            The table, with warnings above it, and beneath it what was assumed in reading the
            study table and in fitting each row.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.fit(shbmeta.trials()["Asarnow 2017"], replicates=0).summary().headings
        ('r', 'Status', 'd', 'RR', 'Neyman–Rubin RR')
        """
        rows = self.fitted_rows
        interval = " (95% interval)" if any(row.replicates for row in rows) else ""
        lines = []
        for label, row in zip(row_labels(rows), rows, strict=True):
            lines.append(_line(label, row, interval))

        table = pd.DataFrame(lines)
        is_needed = (table != "").any()
        is_needed["Study"] = table["Study"].nunique() > 1
        return show(
            table.loc[:, is_needed],
            *_captions(rows),
            *assumed_in_reading(rows, self.studies),
            *_remarks_on(rows, Level.NOTE),
            warnings=_remarks_on(rows, Level.WARNING),
        )

    def remarks(self) -> list[str]:
        """Every note on the rows, in words.

        Returns
        -------
        list of str
            A line for each study row that has notes: first those that hold at every r, and then
            the rest.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.fit(shbmeta.trials()["Asarnow 2017"], replicates=0).remarks()
        ["Asarnow 2017: ... the experimental arm's count of 0 in 20 taken as 0.5..."]
        """
        return list(_remarks_on(self.fitted_rows, Level.NOTE, Level.WARNING))

    def save(self, path: str | os.PathLike) -> None:
        """Write the full table at full precision, for :func:`read_effects` or a spreadsheet.

        Parameters
        ----------
        path : str or Path
            A name that ends in ``.csv``, ``.tsv`` or ``.xlsx``. It may replace an earlier
            effects file, but no other file.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.fit(shbmeta.trials()["Asarnow 2017"], replicates=0).save("effects.csv")
        """
        save_effects_table(self._table, Path(path), self.source)


def read_effects(path: str | os.PathLike) -> Effects:
    """Open saved effects, ready for pooling. The files of every release can be opened.

    Parameters
    ----------
    path : str or Path
        A file written by ``shbmeta fit -o`` or :meth:`Effects.save`.

    Returns
    -------
    Effects
        The effects, with the columns that the file has.

    Examples
    --------
    >>> import shbmeta
    >>> shbmeta.fit(shbmeta.trials()["Asarnow 2017"], replicates=0).save("effects.csv")
    >>> shbmeta.read_effects("effects.csv").at()["study"]
    'Asarnow 2017'
    """
    try:
        table = effects_table_in(Path(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Effects(table, source=Path(path).absolute())


def assumed_in_reading(rows: Sequence[EffectRow], studies: Studies | None) -> Sequence[str]:
    """What the reader assumed about the study table as a whole.

    Without the studies, only the caveats that follow from the rows' own columns can be given.
    """
    if studies is not None:
        return studies.account.assumptions
    return caveats_on((row.study, row.carried) for row in rows if row.followup)


def _line(label: str, row: EffectRow, interval: str) -> dict[str, str]:
    """A row's cells in the short table, by heading."""
    status = row.status
    if row.is_fragile:
        status = "fragile" if status == "ok" else f"{status}, fragile"
    return {
        "Study": label,
        "r": f"{row.r_hyp:g}",
        "Status": status,
        f"d{interval}": with_limits(row.d, row.d_low, row.d_high),
        f"RR{interval}": with_limits(row.rr, row.rr_low, row.rr_high),
        "Neyman–Rubin RR": figure(row.nr_rr),
    }


def _captions(rows: Sequence[EffectRow]) -> Iterator[str]:
    """Whom the table describes and over how long, and what its marks mean."""
    first = rows[0]
    window = "" if all(row.is_score for row in rows) else f" over {first.horizon}"
    about = f"Effects{window} {POPULATIONS[first.population]}."
    if first.population == "enrolled" and all(row.r_hyp < _LOW_R for row in rows):
        about += f" After a crisis, real cohorts call for a higher r, near {ENROLLED_R}."
    yield about
    if any(row.is_fragile for row in rows):
        yield "A fragile fit lies at the edge of the model, so do not rely on its d."


def _remarks_on(rows: Sequence[EffectRow], *levels: Level) -> Iterator[str]:
    """A line for each study row that has notes at these levels.

    The notes that hold at every r come first, and then the rest, r by r.
    """
    fits_by_label = defaultdict(list)
    for label, row in zip(row_labels(rows), rows, strict=True):
        fits_by_label[label].append(row)

    for label, fits in fits_by_label.items():
        texts_by_lead: dict[str, list[str]] = {"": []}
        for row in fits:
            for note in row.notes:
                lead = f"At r = {row.r_hyp:g}: "
                if all(note in other.notes for other in fits):
                    lead = ""
                texts = texts_by_lead.setdefault(lead, [])
                # Where warnings stand apart, the display says "Warning" for them.
                text = note.text if Level.NOTE in levels else detail_of(note)
                if note.level in levels and text not in texts:
                    texts.append(text)

        parts = [lead + SEPARATOR.join(texts) for lead, texts in texts_by_lead.items() if texts]
        if Level.NOTE in levels:  # the first note says what the mark does
            label = label.removesuffix(ILLUSTRATIVE_MARK)
        if parts:
            yield f"{label}: {in_words('. '.join(parts))}."


def _sentence_on(row: EffectRow) -> str:
    """The row's result, worded for a paper, with its assumptions."""
    name = f"{row.study}, {row.arm}" if row.arm else row.study
    notes = in_words(notes_cell(row.notes))
    if row.status == "no_solution":
        return f"{name} could not be fitted: {notes}."
    has_empty_arm = row.has_note(NoteCode.EMPTY_ARM)

    def stated(estimate: float, low: float, high: float) -> str:
        if has_empty_arm:
            return figure(estimate)
        return with_limits(estimate, low, high, lead="95% interval ")

    text = (
        f"In {name}, {POPULATIONS[row.population]} and at a correlation of {figure(row.r, 2)}, "
        f"Cohen's d was {stated(row.d, row.d_low, row.d_high)}"
    )
    if not math.isnan(row.rr):
        text += (
            f", the relative risk {stated(row.rr, row.rr_low, row.rr_high)} and the Neyman-Rubin "
            f"relative risk {stated(row.nr_rr, row.nr_rr_low, row.nr_rr_high)}, for risks over "
            f"{row.horizon} of {figure(100 * row.q_exp)}% with the intervention and "
            f"{figure(100 * row.q_con)}% without"
        )
    text += "."
    if has_empty_arm:
        text += " No interval is given, because the bootstrap's fails when an arm has no events."
    if notes:
        text += f" Notes: {notes}."
    return text


def fit_in_words(row: EffectRow) -> str:
    """How far the fit can be trusted, in words that can follow "the fit is"."""
    if row.status == "no_solution":
        return "not possible"
    how, of_quartiles = "exact", ", from the quartiles"
    if row.status == "r_unattainable":
        how = "a fallback"
    elif row.is_fragile:
        how, of_quartiles = "fragile", ", with the IQR out of reach"
    words = f"{how} at r = {figure(row.r, 2)}"
    if row.status == "r_from_data":
        words += of_quartiles
    return words
