"""From a file or a DataFrame to checked rows, a stage at a time. See "The study table".

The cells become a sheet, its headings a layout, and its rows a table of records. Each later step
returns a new table, and says in it what was assumed. A problem in a row does not stop the steps,
but goes in the account. An effects file is read here too, by a much shorter road.
"""

import os
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pandas.api.types import is_list_like

from ...errors import MAX_FILE_BYTES, MAX_ROWS, InputError, shown
from ...estimation.rows import (
    ADDED,
    COVARIANCE_COLUMNS,
    ESTIMATES,
    TEXT_COLUMNS,
    WHOLE_COLUMNS,
    YES_OR_NO_COLUMNS,
    our_columns,
)
from ...messages import Level
from ...study.cells import number
from ...study.names import heading_key, tidy
from ...study.studies import Source, Studies, as_studies, check_length
from .account import account_for
from .exports import trials_of_export, with_outcomes_chosen
from .layout import lay_out
from .marks import moderator
from .records import table_of
from .saving import unguard
from .sheets import Sheet, heading_of, read_sheet, sheet_of
from .values import completed

_Reader = Callable[[Sheet], Studies]

_TIMES_LARGER = 20  # than a study table: an effects table has a row for each r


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
    outcomes = outcomes_in(outcome)
    renames = {tidy(theirs): tidy(ours) for theirs, ours in (columns or {}).items()}

    def studies_of(sheet: Sheet) -> Studies:
        layout = lay_out(sheet, renames)
        check_length(len(sheet.rows) * len(layout.blocks))  # each outcome side by side makes a row
        table = trials_of_export(table_of(sheet, layout))
        table = with_outcomes_chosen(table, outcomes)
        return account_for(completed(table, followup, bool(outcomes)), skip_incomplete)

    if isinstance(source, str | os.PathLike):
        return _of_file(source, renames, studies_of)
    if isinstance(source, pd.DataFrame):
        return _of_frame(source, (), studies_of)
    studies = as_studies(source)
    if followup or outcomes or renames:  # only then are they read again
        return replace(_of_frame(studies.table, studies.notices, studies_of), source=studies.source)
    return studies


def outcomes_in(outcome: object) -> tuple[str, ...]:
    """The outcomes that are asked for, whether none, one or several."""
    if outcome is None:
        return ()
    if isinstance(outcome, Iterable) and is_list_like(outcome):
        return tuple(map(str, outcome))
    return (str(outcome),)


def _of_file(path: str | os.PathLike, renames: Mapping[str, str], studies_of: _Reader) -> Studies:
    """A file's studies. Each problem begins with the file's name, and that of its sheet."""
    place = str(path)
    renamed = {heading_key(theirs): ours for theirs, ours in renames.items()}
    try:
        sheet = read_sheet(Path(path), renamed=renamed)
        if sheet.name:
            place += f": sheet {shown(sheet.name)}"
        else:
            sheet = _unguarded(sheet)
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


def _unguarded(sheet: Sheet) -> Sheet:
    """A text file's sheet, without the apostrophes that keep its text from running as formulas."""
    rows: dict[int, list[object]] = {}
    for row_number, row in sheet.rows.items():
        rows[row_number] = [unguard(tidy(cell)) for cell in row]
    return replace(sheet, headings=list(map(unguard, sheet.headings)), rows=rows)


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


def read_table(path: Path) -> pd.DataFrame:
    """The table in an effects file of any format, with the columns that the file has."""
    sheet = read_sheet(path, _TIMES_LARGER * MAX_ROWS, _TIMES_LARGER * MAX_FILE_BYTES)
    if path.suffix.lower() != ".xlsx":
        sheet = _unguarded(sheet)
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
