"""The names and order of the effects table's columns. See "The effects table".

A table has the ``ESTIMATES``, then the user's own columns, then the ``ADDED``, and last the
prefixed columns of ``details``.

The effects table's prefixed columns, such as ``shb_population``, kept apart from the user's.

If a user's column starts with the prefix, ours gains underscores until none does. So the complete
set with the longest prefix is always ours. Files of format 1 have no such columns.

One row of the effects table as a typed value, and the way from a table to its rows.

``fit`` builds these rows and lays them out as a DataFrame. Pooling takes a DataFrame, which the
user may have cut or read from a file, and turns it back into rows. See "The effects table".

The effects table laid out from its rows, and read from its file. See "The effects table".
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, shown
from ..messages import grouped_by
from ..model.mixture import Parameters
from ..model.roots import Array, Values
from ..study.names import name_key
from ..study.row import ILLUSTRATIVE_MARK, Design
from ..study.studies import Studies
from ..wording.windows import parse_window
from .ideation import ScoreParameters
from .notes import Note, NoteCode, codes_cell, notes_cell, notes_from_cells, recover_notes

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

# What each column holds, by its name without any prefix. The rest hold decimal numbers.
TEXT_COLUMNS = (
    "study", "arm", "outcome", "status", "notes", "outcome_family", "population", "horizon",
    "measure", "criterion", "followup", "note_codes",
)  # fmt: skip
COVARIANCE_COLUMNS = ("cov_d", "cov_log_rr", "cov_log_nr_rr")
YES_OR_NO_COLUMNS = ("no_events", "horizon_given", "higher_is_better")
WHOLE_COLUMNS = ("input_row", "replicates", "replicates_failed", "replicates_unattainable", "seed")

COUNTS = ("events_exp", "n_exp", "events_con", "n_con")
RESULTS = (*COUNTS, "mean_exp", "sd_exp", "mean_con", "sd_con")

# The details that formats 2 and 3 both have, each with the value that it takes in format 1.
DETAILS: dict[str, str | float] = {
    "population": "source",
    "horizon": "1 year",
    "measure": "",
    "criterion": "",
    "followup": "",
    "years": np.nan,
    **dict.fromkeys(RESULTS, np.nan),
    "design_effect": 1.0,
    "nr_rr_low": np.nan,
    "nr_rr_high": np.nan,
    "se_log_nr_rr": np.nan,
    "cov_log_nr_rr": "",
}
_PREFIX = "shb_"
_LANDMARK = "cov_log_nr_rr"  # the detail by which a prefix is found


def free_prefix(carried: Iterable[str]) -> str:
    """The prefix for a new table that carries these columns of the user's."""
    names = list(carried)
    prefix = _PREFIX
    while any(name.startswith(prefix) for name in names):
        prefix += "_"
    return prefix


def detail_columns(columns: Iterable[object]) -> dict[str, str]:
    """Those of a table's columns that are details, each with its plain name."""
    names = {str(column) for column in columns}
    prefixes = []
    for name in names:
        if name.startswith(_PREFIX) and name.endswith(f"_{_LANDMARK}"):
            prefixes.append(name.removesuffix(_LANDMARK))

    for prefix in sorted(prefixes, key=len, reverse=True):
        if all(prefix + detail in names for detail in DETAILS):
            found = {}
            for detail in (*DETAILS, *FORMAT_3_DETAILS):
                if prefix + detail in names:
                    found[prefix + detail] = detail
            return found
    return {}


def details(table: pd.DataFrame) -> pd.DataFrame:
    """The details of format 2 under their plain names, whichever format the table has."""
    column_of = {detail: column for column, detail in detail_columns(table.columns).items()}
    found = {}
    for detail, blank in DETAILS.items():
        if detail not in column_of:
            found[detail] = np.full(len(table), blank)
        elif isinstance(blank, str):
            found[detail] = table[column_of[detail]].to_numpy(object, na_value=blank)
        else:
            found[detail] = table[column_of[detail]].to_numpy(float, na_value=blank)
    return pd.DataFrame(found, table.index)


@dataclass(frozen=True)
class Estimate:
    """One of a row's effects on the scale on which it is pooled."""

    value: float
    se: float
    low: float
    high: float
    covariances: Mapping[int, float]  # with the rows that share its control, by their input_row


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
    notes: tuple[Note, ...] = ()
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

    def estimate(self, measure: str) -> Estimate:
        """The row's ``d``, ``log_rr`` or ``log_nr_rr``."""
        if measure == "d":
            return Estimate(self.d, self.se_d, self.d_low, self.d_high, self.cov_d)
        if measure == "log_rr":
            low, high = np.log([self.rr_low, self.rr_high])
            return Estimate(self.log_rr, self.se_log_rr, low, high, self.cov_log_rr)
        if measure == "log_nr_rr":
            value, low, high = np.log([self.nr_rr, self.nr_rr_low, self.nr_rr_high])
            return Estimate(value, self.se_log_nr_rr, low, high, self.cov_log_nr_rr)
        raise InputError(f"measure: {shown(measure)} is unknown. Use 'd', 'log_rr' or 'log_nr_rr'.")


def our_columns(headings: Iterable[object]) -> dict[str, str]:
    """Our own columns in a table with these headings, each with its name without any prefix."""
    plain_names = detail_columns(headings)
    for name in (*ESTIMATES, *ADDED):
        plain_names[name] = name
    return plain_names


def effect_rows(table: pd.DataFrame) -> list[EffectRow]:
    """The rows of an effects table of any format, or of a part of one."""
    headings = table.columns.tolist()
    plain_names = our_columns(headings)

    rows = []
    for position, line in enumerate(table.to_numpy(object, na_value=None).tolist()):
        ours, carried = {}, {}
        for heading, cell in zip(headings, line, strict=True):
            if cell is None or cell == "":
                continue
            if heading in plain_names:
                ours[plain_names[heading]] = cell
            else:
                carried[heading] = cell
        rows.append(row_from_cells(ours, carried, position))
    return rows


def row_from_cells(
    cells: Mapping[str, object], carried: Mapping[str, object], position: int
) -> EffectRow:
    """A row from its filled cells, which go by their names without any prefix."""
    values: dict = {}
    for name, cell in cells.items():
        try:
            values[name] = _value_of(name, cell)
        except (ValueError, OverflowError):
            raise InputError(
                f"effects of {shown(cells.get('study', ''))}, column {name}: {shown(cell)} cannot "
                "be read. Fit the study table again."
            ) from None

    texts = values.pop("notes", "")
    if "note_codes" in values:
        values["notes"] = notes_from_cells(texts, values.pop("note_codes"))
    else:
        values["notes"] = recover_notes(texts, unsolved=values.get("status") == "no_solution")
    if "horizon_given" not in values and "horizon" in values:
        values["horizon_given"] = parse_window(values["horizon"]) != 1  # one year was the default
    return EffectRow(**values, carried=carried, position=position)


def _value_of(name: str, cell: object) -> str | bool | float | dict[int, float]:
    """A filled cell as the type of its field."""
    text = str(cell)
    if name in TEXT_COLUMNS:
        return text
    if name in YES_OR_NO_COLUMNS:
        return text.lower() in ("true", "1", "1.0")
    if name in WHOLE_COLUMNS:
        return int(float(text))
    if name in COVARIANCE_COLUMNS:
        covariances = {}
        for entry in text.split():
            input_row, _, value = entry.partition("=")
            covariances[int(input_row)] = float(value)
        return covariances
    if isinstance(cell, int):  # a count stays whole
        return cell
    return float(text)


def cells_of(row: EffectRow) -> dict[str, object]:
    """Our columns' cells for this row, by their names without any prefix."""
    cells: dict[str, object] = {}
    for name in (*ESTIMATES, *ADDED, *DETAILS, *FORMAT_3_DETAILS):
        if name == "notes":
            cells[name] = notes_cell(row.notes)
        elif name == "note_codes":
            cells[name] = codes_cell(row.notes)
        elif name in COVARIANCE_COLUMNS:
            entries = []
            for input_row, covariance in getattr(row, name).items():
                entries.append(f"{input_row}={covariance!r}")
            cells[name] = " ".join(entries)
        else:
            cells[name] = getattr(row, name)
    return cells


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


def row_labels(rows: Sequence[EffectRow]) -> list[str]:
    """A name for each row, with the arm, outcome, window or a number only where needed.

    The fits of one study row at several values of r share a name.
    """
    first_fits: dict[tuple[str, int], EffectRow] = {}
    names = {}
    for row in rows:
        first_fits.setdefault((row.study, row.input_row), row)
        names[row.study, row.input_row] = row.study

    for column in ("arm", "outcome", "followup"):
        for namesakes in grouped_by(names, names.get):
            parts = [getattr(first_fits[key], column) for key in namesakes]
            if len(set(parts)) == 1:
                continue
            for key, part in zip(namesakes, parts, strict=True):
                if part:
                    names[key] += f", {part}"

    for namesakes in grouped_by(names, names.get):
        for number, key in enumerate(namesakes, start=1):
            if len(namesakes) > 1:
                names[key] += f" #{number}"
            if first_fits[key].made_up:
                names[key] += ILLUSTRATIVE_MARK
    return [names[row.study, row.input_row] for row in rows]


def covariance_matrix(rows: Sequence[EffectRow], measure: str) -> sparse.csr_array:
    """The bootstrap covariance of ``d``, ``log_rr`` or ``log_nr_rr`` over these rows.

    Only rows of one trial that were fitted at the same r and share a control are correlated.
    """
    place_of = {}
    for place, row in enumerate(rows):
        place_of[name_key(row.study), row.r_hyp, row.input_row] = place

    matrix = sparse.lil_array((len(rows), len(rows)))
    for place, row in enumerate(rows):
        estimate = row.estimate(measure)
        matrix[place, place] = estimate.se**2
        for input_row, covariance in estimate.covariances.items():
            other = place_of.get((name_key(row.study), row.r_hyp, input_row))
            if other is not None:
                matrix[place, other] = covariance
    return sparse.csr_array(matrix)


def table_of(rows: Sequence[EffectRow], studies: Studies) -> pd.DataFrame:
    """The rows as a DataFrame, with the user's own columns of ``studies`` among ours."""
    ours = pd.DataFrame([cells_of(row) for row in rows])

    headings = _carried_headings(studies)
    carried = pd.DataFrame(index=ours.index)
    for name, heading in headings.items():
        column = []
        for row in rows:
            study = studies[row.input_row - 1]
            column.append(study.extra.get(name, math.nan))
        carried[heading] = column
        if name in studies.categories:
            carried[heading] = carried[heading].astype(studies.categories[name])

    prefixed = ours[[*DETAILS, *FORMAT_3_DETAILS]].add_prefix(free_prefix(headings))
    return pd.concat([ours[list(ESTIMATES)], carried, ours[list(ADDED)], prefixed], axis=1)


def _carried_headings(studies: Studies) -> dict[str, str]:
    """Each of the user's columns, with its heading here. One named like ours gains ``_input``."""
    headings = {}
    for study in studies:
        for name in study.extra:
            headings[name] = name

    for name in headings:
        if name in ESTIMATES or name in ADDED:
            heading = f"{name}_input"
            while heading in headings:
                heading += "_input"
            headings[name] = heading
    return headings
