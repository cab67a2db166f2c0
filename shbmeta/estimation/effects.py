"""Effects in words and in a short table: what an ``Effects`` shows of itself.

The result of the first stage, which the second pools. See "The effects table".
"""

import math
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ..display import Displayed, Shown, figure, show, span
from ..errors import InputError, shown
from ..files import effects_table_in, save_effects_table
from ..model.mixture import Parameters
from ..study.row import ILLUSTRATIVE_MARK, caveats_on
from ..study.studies import Studies
from .ideation import ScoreParameters
from .notes import SEPARATOR, WARNINGS, Note, NoteCode, in_words, notes_cell
from .rows import EffectRow, covariance_matrix, details, effect_rows, matching_r, row_labels

POPULATIONS = {"source": "in the source population", "enrolled": "among those enrolled"}
ENROLLED_R = 0.65  # the r among those enrolled that real cohorts support: see "Against real data"
_LOW_R = 0.5  # among those enrolled, an r below this gets a reminder of ENROLLED_R


def assumed_in_reading(rows: Sequence[EffectRow], studies: Studies | None) -> Sequence[str]:
    """What the reader assumed about the study table as a whole.

    Without the studies, only the caveats that follow from the rows' own columns can be given.
    """
    if studies is not None:
        return studies.account.assumptions
    return caveats_on((row.study, row.carried) for row in rows if row.followup)


def summary_of(rows: Sequence[EffectRow], assumptions: Sequence[str]) -> Shown:
    """A rounded table, with warnings above it, and the assumptions and other notes beneath."""
    labels = row_labels(rows)
    bootstrapped = any(row.replicates for row in rows)
    lines = []
    for label, row in zip(labels, rows, strict=True):
        lines.append(_line(label, row, bootstrapped))

    table = pd.DataFrame(lines)
    is_filled = (table != "").any()
    table = table.loc[:, is_filled]
    if len(set(labels)) == 1:
        table = table.drop(columns="Study")

    remarks = remarks_on(rows, set(NoteCode) - set(WARNINGS))
    warnings = remarks_on(rows, WARNINGS, details_only=True)  # the display adds "Warning"
    return show(table, *_captions(rows), *assumptions, *remarks, warnings=warnings)


def _line(label: str, row: EffectRow, bootstrapped: bool) -> dict[str, str]:
    """A row's cells, by heading."""
    if row.is_fragile and row.status == "ok":
        status = "fragile"
    elif row.is_fragile:
        status = f"{row.status}, fragile"
    else:
        status = row.status
    interval = " (95% interval)" if bootstrapped else ""
    return {
        "Study": label,
        "r": f"{row.r_hyp:g}",
        "Status": status,
        f"d{interval}": _with_limits(row.d, row.d_low, row.d_high),
        f"RR{interval}": _with_limits(row.rr, row.rr_low, row.rr_high),
        "Neyman–Rubin RR": figure(row.nr_rr),
    }


def _with_limits(estimate: float, low: float, high: float, lead: str = "") -> str:
    """An estimate, with its interval in brackets if it has one."""
    limits = span(low, high)
    if not limits:
        return figure(estimate)
    return f"{figure(estimate)} ({lead}{limits})"


def _captions(rows: Sequence[EffectRow]) -> list[str]:
    """Whom the table describes and over how long, and what its marks mean."""
    population = rows[0].population
    if all(row.is_score for row in rows):
        about = f"Effects {POPULATIONS[population]}."
    else:
        about = f"Effects over {rows[0].horizon} {POPULATIONS[population]}."
    if population == "enrolled" and all(row.r_hyp < _LOW_R for row in rows):
        about += f" After a crisis, real cohorts call for a higher r, near {ENROLLED_R}."

    captions = [about]
    if any(row.is_fragile for row in rows):
        captions.append("A fragile fit lies at the edge of the model, so do not rely on its d.")
    return captions


def remarks_on(
    rows: Sequence[EffectRow], codes: Collection[NoteCode], details_only: bool = False
) -> list[str]:
    """A line for each study row that has notes with these codes.

    The notes that hold at every r come first, and then the rest, r by r.
    """

    def listed(notes: Sequence[Note]) -> str:
        texts = []
        for note in notes:
            if note.code in codes:
                texts.append(note.detail if details_only else note.text)
        return SEPARATOR.join(texts)

    fits_by_label: dict[str, list[EffectRow]] = {}
    for label, row in zip(row_labels(rows), rows, strict=True):
        fits_by_label.setdefault(label, []).append(row)

    lines = []
    for label, fits in fits_by_label.items():
        at_every_r = []
        for note in fits[0].notes:
            if all(note in row.notes for row in fits):
                at_every_r.append(note)
        parts = []
        if listed(at_every_r):
            parts.append(listed(at_every_r))
        for row in fits:
            own = listed([note for note in row.notes if note not in at_every_r])
            if own:
                parts.append(f"At r = {row.r_hyp:g}: {own}")
        if NoteCode.ILLUSTRATIVE in codes:  # that note says what the mark does
            label = label.removesuffix(ILLUSTRATIVE_MARK)
        if parts:
            lines.append(f"{label}: {in_words('. '.join(parts))}.")
    return lines


def sentence_on(row: EffectRow) -> str:
    """The row's result, worded for a paper, with its assumptions."""
    name = f"{row.study}, {row.arm}" if row.arm else row.study
    notes = in_words(notes_cell(row.notes))
    if row.status == "no_solution":
        return f"{name} could not be fitted: {notes}."
    has_empty_arm = row.has_note(NoteCode.EMPTY_ARM)

    def stated(estimate: float, low: float, high: float) -> str:
        if has_empty_arm:
            return figure(estimate)
        return _with_limits(estimate, low, high, lead="95% interval ")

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


POOLABLE = ("d", "log_rr", "log_nr_rr")


def labels(table: pd.DataFrame) -> list[str]:
    """A name for each row, with the arm, outcome, window or row number only where needed."""
    return row_labels(effect_rows(table))


def covariance(table: pd.DataFrame, measure: str) -> sparse.csr_array:
    """The covariance matrix of ``d``, ``log_rr`` or ``log_nr_rr`` over these rows of a table."""
    return covariance_matrix(effect_rows(table), measure)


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

    @cached_property
    def _rows(self) -> tuple[EffectRow, ...]:
        return tuple(effect_rows(self._table))

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the full table."""
        return self._table.copy()

    @property
    def details(self) -> pd.DataFrame:
        """Each row's design and results, such as ``n_exp``, without the prefix ``shb_``."""
        return details(self._table)

    @property
    def population(self) -> str:
        """Whom the effects describe: ``source`` or ``enrolled``."""
        return self._rows[0].population

    @property
    def horizon(self) -> str:
        """The window of the risks and effects."""
        return self._rows[0].horizon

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
        return covariance_matrix(self._rows, measure).toarray()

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
        return self._table.iloc[self._one_row(r, wanted).position].copy()

    def _one_row(self, r: object, wanted: dict[str, object]) -> EffectRow:
        if r is not None:
            wanted = {**wanted, "r_hyp": r}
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
        return self._rows[matches.argmax()]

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
        row = self._one_row(r, wanted)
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
        return sentence_on(self._one_row(r, wanted))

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
        return summary_of(self._rows, assumed_in_reading(self._rows, self.studies))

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
        return remarks_on(self._rows, set(NoteCode))

    def save(self, path: str | os.PathLike) -> None:
        """Write the full table at full precision, for :func:`read_effects` or a spreadsheet.

        Parameters
        ----------
        path : str or Path
            A name that ends in ``.csv``, ``.tsv`` or ``.xlsx``. It may replace an earlier
            effects file, but no other file.

        Returns
        -------
        None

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


def fit_in_words(row: EffectRow) -> str:
    """How far the fit can be trusted, in words that can follow "the fit is"."""
    if row.status == "no_solution":
        return "not possible"
    at_r = f"at r = {figure(row.r, 2)}"
    if row.status == "r_unattainable":
        return f"a fallback {at_r}"
    if row.status == "r_from_data" and row.is_fragile:
        return f"fragile {at_r}, with the IQR out of reach"
    if row.status == "r_from_data":
        return f"exact {at_r}, from the quartiles"
    if row.is_fragile:
        return f"fragile {at_r}"
    return f"exact {at_r}"
