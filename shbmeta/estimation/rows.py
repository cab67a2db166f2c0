"""A fitted row, and the effects table in which such rows are laid out. See "The effects table".

``fit`` builds each :class:`EffectRow`, and :func:`table_of` lays them out. The way back, from a
table that the user has cut or read from a file, is in ``review/reading/read.py``.

A table has the ``ESTIMATES``, then the user's own columns, then the ``ADDED``, and last the details
under a prefix, as in ``shb_population``. If a user's column starts with the prefix, ours gains
underscores until none does. So the complete set with the longest prefix is always ours. Files of
format 1 have no details.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, shown
from ..messages import Message, grouped_by
from ..model.mixture import Parameters
from ..model.roots import Array, Values
from ..study.names import name_key
from ..study.row import ILLUSTRATIVE_MARK, Design
from ..study.studies import Studies
from .ideation import ScoreParameters
from .notes import NoteCode, notes_cell

POOLABLE = ("d", "log_rr", "log_nr_rr")  # the effects, on the scales on which they are pooled

ESTIMATES = (
    "study", "arm", "outcome", "r_hyp", "status", "notes",
    "alpha", "rate_base", "rate_con", "rate_exp", "sigma", "q_base", "q_con", "q_exp",
    "r", "r_max", "d", "sd", "rr", "nr_rr", "log_rr",
    "se_d", "se_rr", "se_nr_rr", "se_log_rr",
)  # fmt: skip
ADDED = (
    "d_low", "d_high", "rr_low", "rr_high",
    "mu_pre", "tau_pre", "mu_con", "tau_con", "mu_exp", "tau_exp",
    "outcome_family", "no_events", "input_row", "cov_d", "cov_log_rr",
    "replicates", "replicates_failed", "replicates_unattainable", "seed",
)  # fmt: skip

# The prefixed columns that format 3 has beyond those of format 2.
FORMAT_3_DETAILS = ("note_codes", "horizon_given", "higher_is_better")

COVARIANCE_COLUMNS = ("cov_d", "cov_log_rr", "cov_log_nr_rr")

COUNTS = ("events_exp", "n_exp", "events_con", "n_con")
RESULTS = (*COUNTS, "mean_exp", "sd_exp", "mean_con", "sd_con")

# The details that formats 2 and 3 both have, each with the value that it takes in format 1.
DETAILS: dict[str, str | float] = {
    "population": "source",
    "horizon": "1 year",
    "measure": "",
    "criterion": "",
    "followup": "",
    "years": nan,
    **dict.fromkeys(RESULTS, nan),
    "design_effect": 1.0,
    "nr_rr_low": nan,
    "nr_rr_high": nan,
    "se_log_nr_rr": nan,
    "cov_log_nr_rr": "",
}
PREFIX = "shb_"
ALL_DETAILS = [*DETAILS, *FORMAT_3_DETAILS]


@dataclass(frozen=True, kw_only=True)
class EffectRow(Design):
    """One study row fitted at one r. A number that does not apply is NaN, and a text is empty."""

    # What was asked for.
    r_hyp: float = nan
    population: str = "source"
    horizon: str = "1 year"
    horizon_given: bool = False  # if so, pooling prefers the windows nearest the horizon

    # How the fit went.
    status: str = "ok"
    notes: tuple[Message, ...] = ()
    r: float = nan
    r_max: float = nan

    # The fitted model for events, and its risks at the horizon.
    alpha: float = nan
    rate_base: float = nan
    rate_con: float = nan
    rate_exp: float = nan
    q_base: float = nan
    q_con: float = nan
    q_exp: float = nan

    # The fitted model for scores.
    sigma: float = nan
    mu_pre: float = nan
    tau_pre: float = nan
    mu_con: float = nan
    tau_con: float = nan
    mu_exp: float = nan
    tau_exp: float = nan

    # The effects.
    d: float = nan
    sd: float = nan
    rr: float = nan
    log_rr: float = nan
    nr_rr: float = nan

    # What the bootstrap adds.
    replicates: int = 0
    replicates_failed: int = 0
    replicates_unattainable: int = 0
    seed: int = 0
    se_d: float = nan
    se_rr: float = nan
    se_log_rr: float = nan
    se_nr_rr: float = nan
    se_log_nr_rr: float = nan
    d_low: float = nan
    d_high: float = nan
    rr_low: float = nan
    rr_high: float = nan
    nr_rr_low: float = nan
    nr_rr_high: float = nan
    cov_d: Mapping[int, float] = field(default_factory=dict)
    cov_log_rr: Mapping[int, float] = field(default_factory=dict)
    cov_log_nr_rr: Mapping[int, float] = field(default_factory=dict)

    def has_note(self, code: NoteCode) -> bool:
        """Whether any of the row's notes has this code."""
        return any(note.code == code for note in self.notes)

    @property
    def is_score(self) -> bool:
        """Whether the outcome is a score. In format 1, only the fitted model shows it."""
        return self.measure == "score" or not math.isnan(self.sigma)

    @property
    def is_fragile(self) -> bool:
        """Whether the fit lies so near the model's limit that d is not to be relied on."""
        return self.has_note(NoteCode.FRAGILE)

    @property
    def parameters(self) -> Parameters | ScoreParameters:
        """The fitted model."""
        if self.is_score:
            return ScoreParameters(
                sigma=self.sigma,
                mu_pre=self.mu_pre,
                tau_pre=self.tau_pre,
                mu_con=self.mu_con,
                tau_con=self.tau_con,
                mu_exp=self.mu_exp,
                tau_exp=self.tau_exp,
            )
        return Parameters(self.alpha, self.rate_base, self.rate_con, self.rate_exp)


# From rows to a table.


def table_of(rows: Collection[EffectRow], studies: Studies) -> pd.DataFrame:
    """The rows as a DataFrame, with the user's own columns of ``studies`` among ours."""
    ours = pd.DataFrame(map(cells_of, rows))
    theirs = pd.DataFrame([dict(row.carried) for row in rows])
    prefixed = ours[ALL_DETAILS].add_prefix(free_prefix(theirs))
    for name in list(theirs):
        if name in studies.categories:
            theirs[name] = theirs[name].astype(studies.categories[name])
        if name in ESTIMATES + ADDED:  # a column that is named like ours gains a suffix
            heading = name
            while heading in theirs:
                heading += "_input"
            theirs = theirs.rename(columns={name: heading})
    return pd.concat([ours[list(ESTIMATES)], theirs, ours[list(ADDED)], prefixed], axis=1)


def cells_of(row: EffectRow) -> dict[str, object]:
    """Our columns' cells for this row, by their names without any prefix."""
    cells: dict = vars(row) | {
        "notes": notes_cell(row.notes),
        "note_codes": " ".join(note.code for note in row.notes),
    }
    for name in COVARIANCE_COLUMNS:
        cells[name] = " ".join(f"{other}={value!r}" for other, value in cells[name].items())
    return {name: cells[name] for name in (*ESTIMATES, *ADDED, *ALL_DETAILS)}


def free_prefix(carried: Iterable[str]) -> str:
    """The prefix for a new table that carries these columns of the user's."""
    prefix = PREFIX
    for name in carried:
        while name.startswith(prefix):
            prefix += "_"
    return prefix


# Several rows together.


def is_same_r(first: Values, second: Values) -> Array:
    """Whether two values of r differ by no more than rounding, as 3 * 0.1 and 0.3 do."""
    return np.asarray(np.abs(first - second) <= 1e-6)


def matching_r(wanted: float, fitted: Iterable[float]) -> float | None:
    """The first of the ``fitted`` values of r that is ``wanted`` but for rounding, if any is."""
    for r in fitted:
        if is_same_r(r, wanted):
            return float(r)
    return None


def distinct_rs(values: Iterable[float]) -> list[float]:
    """The different values of r, in order of first appearance."""
    found: list[float] = []
    for r in values:
        if matching_r(float(r), found) is None:
            found.append(float(r))
    return found


def row_labels(rows: Sequence[Design]) -> list[str]:
    """A name for each row, with the arm, outcome, window or a number only where needed.

    The fits of one study row at several values of r share a name.
    """
    keys = [(row.study, row.input_row) for row in rows]
    designs = dict(zip(keys, rows, strict=True))
    names = {key: row.study for key, row in designs.items()}

    for column in ("arm", "outcome", "followup"):
        for namesakes in grouped_by(names, names.get):
            parts = {key: getattr(designs[key], column) for key in namesakes}
            tells_them_apart = len(set(parts.values())) > 1
            for key, part in parts.items():
                if part and tells_them_apart:
                    names[key] += f", {part}"

    for namesakes in grouped_by(names, names.get):
        for number, key in enumerate(namesakes, start=1):
            if len(namesakes) > 1:
                names[key] += f" #{number}"
            if designs[key].made_up:
                names[key] += ILLUSTRATIVE_MARK
    return [names[key] for key in keys]


def covariance_matrix(rows: Sequence[EffectRow], measure: str) -> sparse.csr_array:
    """The bootstrap covariance of ``d``, ``log_rr`` or ``log_nr_rr`` over these rows.

    Only rows of one trial that were fitted at the same r and share a control are correlated.
    """
    if measure not in POOLABLE:
        raise InputError(f"measure: {shown(measure)} is unknown. Use 'd', 'log_rr' or 'log_nr_rr'.")
    place_of = {}
    for place, row in enumerate(rows):
        place_of[name_key(row.study), row.r_hyp, row.input_row] = place

    matrix = sparse.lil_array((len(rows), len(rows)))
    for place, row in enumerate(rows):
        cells = vars(row)
        matrix[place, place] = cells[f"se_{measure}"] ** 2
        for input_row, covariance in cells[f"cov_{measure}"].items():
            other = place_of.get((name_key(row.study), row.r_hyp, input_row))
            if other is not None:
                matrix[place, other] = covariance
    return matrix.tocsr()
