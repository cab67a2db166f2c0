"""From a file or a DataFrame to checked rows, a stage at a time. See "The study table".

The cells become a sheet, its headings a layout, and its rows a table of records. Each later step
returns a new table, and says in it what was assumed. A problem in a row does not stop the steps,
but goes in the account. Saved effects are read back here too, by a much shorter road.
"""

import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path

import pandas as pd
from pandas.api.types import is_list_like

from ...errors import MAX_FILE_BYTES, MAX_ROWS, InputError, shown
from ...estimation.notes import SEPARATOR, NoteCode, note_of
from ...estimation.rows import (
    ADDED,
    ALL_DETAILS,
    COVARIANCE_COLUMNS,
    DETAILS,
    ESTIMATES,
    PREFIX,
    EffectRow,
)
from ...messages import Level, Message
from ...study.cells import number
from ...study.names import heading_key, tidy
from ...study.studies import Source, Studies, as_studies, check_length
from ...wording.windows import parse_window
from .account import account_for
from .exports import trials_of_export, with_outcomes_chosen
from .layout import lay_out
from .marks import moderator
from .records import table_of
from .sheets import Sheet, heading_of, read_sheet, sheet_of, unguarded
from .values import completed

_Reader = Callable[[Sheet], Studies]


def read(
    source: Source,
    *,
    followup: str | None = None,
    outcome: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    skip_incomplete: bool = False,
) -> Studies:
    """Read and check a study table.

    Parameters
    ----------
    source : path, DataFrame, Study or several of them
        A CSV, TSV, xlsx, xls or ods file, a table in memory, or studies.
    followup : str, optional
        The window of the rows that have none, such as ``"6 months"``.
    outcome : str or list of str, optional
        The outcomes to keep, by name or by an export's number.
    columns : dict, optional
        What some headings mean, as in ``{"Trial": "study"}``.
    skip_incomplete : bool
        Whether to name the rows that lack results or a window, and go on without them.

    Returns
    -------
    Studies
        One study for each experimental arm and outcome, with what was assumed in reading them.

    Raises
    ------
    InputError
        With all of the table's problems, by spreadsheet row and column. A DataFrame's rows are
        numbered as they would be in a sheet, from 2.

    Examples
    --------
    >>> import pandas as pd
    >>> import shbmeta
    >>> sheet = pd.DataFrame(
    ...     {"Study": ["Made up"], "Intervention n/N": ["18/120"], "Control n/N": ["27/118"]}
    ... )
    >>> study = shbmeta.read(sheet, followup="6 months")[0]
    >>> study.events_exp, study.n_exp
    (18, 120)
    """
    studies = load(source, followup, outcome, columns, skip_incomplete)
    if studies.account.problems:
        raise InputError(*studies.account.problems)
    return studies


def load(
    source: Source,
    followup: str | None = None,
    outcome: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    skip_incomplete: bool = False,
) -> Studies:
    """The studies that can be read, with the problems of the other rows in their ``account``.

    Only a table that cannot be read at all raises an error. The options are those of ``read``.
    """
    outcomes = as_names(outcome)
    renames = {tidy(theirs): tidy(ours) for theirs, ours in (columns or {}).items()}

    def studies_of(sheet: Sheet) -> Studies:
        layout = lay_out(sheet, renames)
        check_length(len(sheet.rows) * len(layout.blocks))  # each outcome side by side makes a row
        table = trials_of_export(table_of(sheet, layout))
        table = with_outcomes_chosen(table, outcomes)
        return account_for(completed(table, followup, bool(outcomes)), skip_incomplete, outcomes)

    if isinstance(source, str | os.PathLike):
        return _of_file(source, renames, studies_of)
    if isinstance(source, pd.DataFrame):
        return _of_frame(source, (), studies_of)
    studies = as_studies(source)
    if followup or outcomes or renames:  # only then are they read again
        return replace(_of_frame(studies.table, studies.notices, studies_of), source=studies.source)
    return studies


def as_names(names: object) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    if names is None:
        return ()
    if isinstance(names, Iterable) and is_list_like(names):
        return tuple(map(str, names))
    return (str(names),)


def _of_file(path: str | os.PathLike, renames: Mapping[str, str], studies_of: _Reader) -> Studies:
    """A file's studies. Each problem begins with the file's name, and that of its sheet."""
    place = str(path)
    renamed = {heading_key(theirs): ours for theirs, ours in renames.items()}
    try:
        sheet = read_sheet(Path(path), renamed=renamed)
        if sheet.name:
            place += f": sheet {shown(sheet.name)}"
        else:
            sheet = unguarded(sheet)
        studies = studies_of(sheet)
    except InputError as error:
        raise InputError(*[f"{place}: {problem}" for problem in error.problems]) from None

    messages = []
    for message in studies.account.messages:
        if message.level is Level.PROBLEM:
            message = replace(message, text=f"{place}: {message.text}")
        messages.append(message)
    account = replace(studies.account, messages=tuple(messages))
    return replace(studies, source=Path(path).absolute(), account=account)


def _of_frame(frame: pd.DataFrame, notices: tuple[str, ...], studies_of: _Reader) -> Studies:
    """A DataFrame's studies, with the order of the categories in any column that has them."""
    check_length(len(frame))
    studies = studies_of(sheet_of(frame, notices))
    categories = {}
    for label, kind in frame.dtypes.items():
        if isinstance(kind, pd.CategoricalDtype):
            heading = heading_of(label)
            levels = list(dict.fromkeys(map(tidy, kind.categories)))
            values = {study.extra.get(heading) for study in studies} - {None}
            if values and values.issubset(levels):  # and not numbers, which give a slope
                categories[heading] = pd.CategoricalDtype(levels, kind.ordered)
    return replace(studies, categories=categories)


# Saved effects: a file to its table, and a table to its rows. See "The effects table". A table may
# be of any released format, or only a part of one that the user has cut out.

# What each column holds, by its name without any prefix. The rest hold decimal numbers.
TEXT_COLUMNS = (
    "study", "arm", "outcome", "status", "notes", "outcome_family", "population", "horizon",
    "measure", "criterion", "followup", "note_codes",
)  # fmt: skip

YES_OR_NO_COLUMNS = ("no_events", "horizon_given", "higher_is_better")

WHOLE_COLUMNS = ("input_row", "replicates", "replicates_failed", "replicates_unattainable", "seed")

_LANDMARK = "cov_log_nr_rr"  # the detail by which a prefix is found

_TIMES_LARGER = 20  # than a study table: an effects table has a row for each r

# Files of formats 1 and 2 hold the notes' texts alone. The first pattern that matches the whole of
# a text gives its code. These record what was released, and must not follow any change of wording.
_RELEASED_WORDINGS = {
    NoteCode.ILLUSTRATIVE: r"illustrative: made-up numbers, not a trial's result",
    NoteCode.RECONSTRUCTED: r"some inputs reconstructed from published summaries",
    NoteCode.CRITERION: r"criterion read as .+",
    NoteCode.ENROLLED: r"those enrolled are the population, so the .+ set aside",
    NoteCode.DESIGN_EFFECT: r"variances multiplied by a design effect of \S+",
    NoteCode.UNUSED_FIGURES: r"not used by this design: .+",
    NoteCode.BASELINE_AS_CONTROL: r"baseline assumed the same as control",
    NoteCode.BASELINE_RATE: r"baseline rate assumed to be \S+ a year",
    NoteCode.AGES: r"(ages assumed|ages taken|age SD) .+",
    NoteCode.EMPTY_ARM: r"\w+_(exp|con) of 0 (in \d+ )?taken as \S+",
    NoteCode.HALF_EVENT: r"\w+ of \d+ (in \d+ )?taken as \S+",
    NoteCode.NO_EVENTS: r"no events in either arm",
    NoteCode.RISK_NEAR_ONE: r".+ is above 95%, which pins the relative risk and its SE",
    NoteCode.R_FROM_QUARTILES: r"r = \S+ comes from the median and IQR",
    NoteCode.R_UNATTAINABLE: r"(the hypothesised r|r = \S+) cannot be reached, so .+",
    NoteCode.FRAGILE: r"fragile: .+",
    NoteCode.INTERVALS_TOO_NARROW: r"no replicate falls below the half event, .+",
    NoteCode.REPLICATES_FAILED: r"\d+ of \d+ replicates failed and are left out of the SEs",
    NoteCode.REPLICATES_MISSED_R: r"\d+ of \d+ replicates could not reach r",
    NoteCode.REPLICATES_MISSED_IQR: r"\d+ of \d+ replicates could not reach their IQR",
    NoteCode.HALF_EVENT_SETS_DIRECTION: r"warning: the half event .+",
    NoteCode.COUNTS_TOO_SPREAD: r"warning: the SDs given are .+",
    NoteCode.INTERVAL_MISSES_ESTIMATE: r"warning: the interval excludes .+",
    NoteCode.DOUBTFUL_READING: r"warning: .+",
}


def read_table(path: Path) -> pd.DataFrame:
    """The table in an effects file of any format, with the columns that the file has."""
    sheet = read_sheet(path, _TIMES_LARGER * MAX_ROWS, _TIMES_LARGER * MAX_FILE_BYTES)
    if path.suffix.lower() != ".xlsx":
        sheet = unguarded(sheet)
    for name in (*ESTIMATES, *ADDED):
        if name not in sheet.headings:
            raise InputError(
                f"it lacks the column {shown(name)}. Give a file made by `shbmeta fit -o`."
            )

    ours = our_columns(sheet.headings)
    mark = sheet.mark or "."
    columns: dict[str, list] = {}
    for place, heading in enumerate(sheet.headings):
        values: list[object] = []
        for row_number, row in sheet.rows.items():
            text = tidy(row[place]) if place < len(row) else ""
            try:
                values.append(_our_value(ours[heading], text, mark) if heading in ours else text)
            except InputError as error:
                raise InputError(f"row {row_number}, column {heading}: {error}") from None
        columns[heading] = values if heading in ours else moderator(values, mark)
    return pd.DataFrame(columns)


def _our_value(name: str, text: str, mark: str) -> object:
    """The value of a cell in one of our columns of an effects file."""
    if name in TEXT_COLUMNS or name in COVARIANCE_COLUMNS:
        return text
    if name in YES_OR_NO_COLUMNS:
        return text.lower() == "true"
    if text in ("", "inf"):
        return float(text or "nan")
    return number(text, mark, name in WHOLE_COLUMNS)


def is_effects_file(path: Path) -> bool:
    """Whether the file holds effects, and no other sheet of the user's."""
    try:
        read_table(path)
    except InputError:
        return False
    if not zipfile.is_zipfile(path):
        return True
    with zipfile.ZipFile(path) as book:
        sheets = [name for name in book.namelist() if re.match(r"xl/\w+sheets/[^/]+$", name)]
    return len(sheets) == 1


def effect_rows(table: pd.DataFrame) -> list[EffectRow]:
    """The rows of an effects table of any format, or of a part of one."""
    headings = list(table)
    plain_names = our_columns(headings)

    rows = []
    for position, line in enumerate(table.to_numpy(object, na_value=None)):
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


def our_columns(headings: Iterable[object]) -> dict[str, str]:
    """Our own columns in a table with these headings, each with its name without any prefix."""
    plain_names = detail_columns(headings)
    for name in ESTIMATES + ADDED:
        plain_names[name] = name
    return plain_names


def detail_columns(columns: Iterable[object]) -> dict[str, str]:
    """Those of a table's columns that are details, each with its plain name."""
    names = set(map(str, columns))
    for name in sorted(names, key=len, reverse=True):
        if name.startswith(PREFIX) and name.endswith(f"_{_LANDMARK}"):
            prefix = name.removesuffix(_LANDMARK)
            found = {prefix + plain: plain for plain in ALL_DETAILS if prefix + plain in names}
            if DETAILS.keys() <= set(found.values()):
                return found
    return {}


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
        notes = notes_from_cells(texts, values.pop("note_codes").split())
    else:
        notes = recover_notes(texts, unsolved=values.get("status") == "no_solution")
    if "horizon_given" not in values and "horizon" in values:
        values["horizon_given"] = parse_window(values["horizon"]) != 1  # one year was the default
    return EffectRow(**values, notes=tuple(notes), carried=carried, position=position)


def _value_of(name: str, cell: object) -> object:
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
            input_row, value = entry.split("=")
            covariances[int(input_row)] = float(value)
        return covariances
    if isinstance(cell, int):  # a count stays whole
        return cell
    return float(text)


def notes_from_cells(cell: str, codes: Sequence[str]) -> Iterator[Message]:
    """Undo :func:`notes_cell`. A code outlives its text, and is then worded as its own name."""
    texts = cell.split(SEPARATOR, maxsplit=len(codes) - 1)
    for code, text in zip(codes, chain(texts, repeat("")), strict=False):
        yield note_of(code, text or code.replace("_", " "))


def recover_notes(cell: str, unsolved: bool) -> Iterator[Message]:
    """The notes in a cell that was saved without codes.

    In a row that could not be fitted, all from the first unknown text onwards is the reason.
    """
    texts = list(filter(None, cell.split(SEPARATOR)))
    for place, text in enumerate(texts):
        code = _code_of(text)
        if unsolved and code == NoteCode.OTHER:
            yield note_of(NoteCode.NO_SOLUTION, SEPARATOR.join(texts[place:]))
            return
        yield note_of(code, text)


def _code_of(text: str) -> NoteCode:
    for code, pattern in _RELEASED_WORDINGS.items():
        if re.fullmatch(pattern, text, re.DOTALL):
            return code
    return NoteCode.OTHER
