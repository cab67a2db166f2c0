"""The stages of reading, in turn. A problem does not stop them, but goes in the account.

Study tables: from a file or a DataFrame to checked rows. See "The study table".

Stage 3, values: a sheet and its layout go in, and a :class:`Table` of records comes out.

Each step returns a new table, and says in it what was assumed.
"""

import math
import os
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from ...study import cells
from ...study.columns import heading_key
from ...study.names import tidy
from ...study.studies import Account, Source, Studies, as_studies, check_length
from ...study.study import Study
from . import saving
from .account import account_for
from .exports import as_comparisons, as_documented, choose_outcomes, control_second, trials_alone
from .figures import with_cells_split, with_commas_checked, with_measures, with_sds, with_sizes
from .headings import Dialect
from .labels import (
    with_cautions,
    with_chosen_placed,
    with_criteria,
    with_given_window,
    with_names,
    with_optional_columns,
    with_windows,
)
from .layout import Layout, lay_out
from .marks import moderator, with_moderators, without_codes, without_marks
from .records import Table, table_of
from .saving import unguard
from .sheets import Sheet, categories_of, read_sheet, sheet_of

_TIMES_LARGER = 20  # than a study table: an effects table has a row for each r


@dataclass(frozen=True)
class _Options:
    """What the user says about a table."""

    followup: str | None
    outcomes: tuple[str, ...]
    renames: Mapping[str, str]
    skip_incomplete: bool


def load(
    source: Source,
    *,
    followup: str | None = None,
    outcome: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    skip_incomplete: bool = False,
) -> Studies:
    """The studies that can be read, with every problem in their ``account``. See ``read``."""
    renames = {tidy(theirs): tidy(ours) for theirs, ours in (columns or {}).items()}
    options = _Options(followup, outcomes_in(outcome), renames, skip_incomplete)
    try:
        if isinstance(source, str | os.PathLike):
            return _of_file(source, options)
        if isinstance(source, pd.DataFrame):
            return _of_frame(source, options)
        return _of_studies(source, options)
    except InputError as error:
        return _refused(error)


def outcomes_in(outcome: object) -> tuple[str, ...]:
    """The outcomes that are asked for, whether none, one or several."""
    if outcome is None:
        return ()
    if isinstance(outcome, Iterable) and is_list_like(outcome):
        return tuple(map(str, outcome))
    return (str(outcome),)


def _refused(error: InputError) -> Studies:
    return Studies((), account=Account(problems=error.problems))


def _of_sheet(sheet: Sheet, options: _Options) -> Studies:
    check_length(len(sheet.rows))
    layout = lay_out(sheet, options.renames)
    check_length(len(sheet.rows) * len(layout.blocks))  # each outcome side by side makes a row
    table = read_values(sheet, layout, options.followup, options.outcomes)
    return account_for(table, options.skip_incomplete)


def _of_file(path: str | os.PathLike, options: _Options) -> Studies:
    """A file's studies. Each problem begins with the file's name, and that of its sheet."""
    place = str(path)
    renamed = {heading_key(theirs): ours for theirs, ours in options.renames.items()}
    try:
        sheet = read_sheet(Path(path), renamed=renamed)
        if sheet.name:
            place += f": sheet {shown(sheet.name)}"
        else:
            sheet = _unguarded(sheet)
        studies = _of_sheet(sheet, options)
    except InputError as error:
        studies = _refused(error)
    problems = tuple(f"{place}: {problem}" for problem in studies.account.problems)
    account = replace(studies.account, problems=problems)
    return replace(studies, source=Path(path).absolute(), account=account)


def _unguarded(sheet: Sheet) -> Sheet:
    """A text file's sheet, without the apostrophes that keep its text from running as formulas."""
    rows: dict[int, list[object]] = {}
    for number, row in sheet.rows.items():
        rows[number] = [unguard(tidy(cell)) for cell in row]
    return replace(sheet, headings=list(map(unguard, sheet.headings)), rows=rows)


def _of_frame(frame: pd.DataFrame, options: _Options, notices: tuple[str, ...] = ()) -> Studies:
    check_length(len(frame))
    studies = _of_sheet(sheet_of(frame, notices), options)
    categories = {}
    for name, kind in categories_of(frame).items():
        values = {study.extra.get(name) for study in studies} - {None}
        if values and values.issubset(kind.categories):  # and not numbers, which give a slope
            categories[name] = kind
    return replace(studies, categories=categories)


def _of_studies(source: Study | Iterable[Study], options: _Options) -> Studies:
    """Studies that were read or made already. They are read again only if an option asks."""
    source = as_studies(source)
    if not (options.followup or options.outcomes or options.renames):
        return source
    return replace(_of_frame(source.table, options, source.notices), source=source.source)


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
    studies = load(
        source, followup=followup, outcome=outcome, columns=columns, skip_incomplete=skip_incomplete
    )
    if studies.account.problems:
        raise InputError(*studies.account.problems)
    return studies


def read_values(
    sheet: Sheet, layout: Layout, followup: str | None, outcomes: Sequence[str]
) -> Table:
    """The records of the chosen outcomes, with every cell that follows from others filled in."""
    table = table_of(sheet, layout)
    table = trials_of_export(table)
    table = with_outcomes_chosen(table, outcomes)
    return completed(table, followup)


def trials_of_export(table: Table) -> Table:
    """Undo what is peculiar to the tool that wrote the table."""
    if table.layout.dialect.is_a_review:
        table = trials_alone(table)
    if table.layout.dialect is Dialect.METAPSY:
        table = as_documented(table)
    return control_second(table)


def with_outcomes_chosen(table: Table, outcomes: Sequence[str]) -> Table:
    """Keep the outcomes that are asked for."""
    table = choose_outcomes(table, outcomes)
    if not table.layout.dialect.is_a_review:
        return table
    if not table.having("n_exp"):
        raise InputError(
            "no trial has events or means for this outcome. Hazard ratios and other ready-made "
            "effects cannot be used, since the model needs each arm's own figures."
        )
    return as_comparisons(table)


def completed(table: Table, followup: str | None) -> Table:
    """Fill the cells that follow from others. ``followup`` is the window of rows with none."""
    table = without_marks(table)
    table = with_names(table)
    table = with_windows(table)
    if followup is not None:
        table = with_given_window(table, followup)

    table = with_sizes(table)
    table = with_cells_split(table)
    table = with_measures(table)
    table = without_codes(table)
    table = with_sds(table)
    table = with_commas_checked(table)

    table = with_criteria(table)
    table = with_moderators(table)
    table = with_optional_columns(table)
    table = with_chosen_placed(table)
    return with_cautions(table)


def read_table(path: Path) -> pd.DataFrame:
    """The table in an effects file of any format, with the columns that the file has."""
    sheet = read_sheet(path, _TIMES_LARGER * MAX_ROWS, _TIMES_LARGER * MAX_FILE_BYTES)
    is_text_file = path.suffix.lower() != ".xlsx"  # its formula-like cells have an apostrophe
    headings = list(sheet.headings)
    if is_text_file:
        headings = [saving.unguard(heading) for heading in headings]
    for name in (*ESTIMATES, *ADDED):
        if name not in headings:
            raise InputError(
                f"it lacks the column {shown(name)}. Give a file made by `shbmeta fit -o`."
            )

    plain_names = our_columns(headings)
    decimal_mark = sheet.mark or "."
    columns = {}
    for place, heading in enumerate(headings):
        texts = {}
        for row_number, row in sheet.rows.items():
            text = tidy(row[place]) if place < len(row) else ""
            texts[row_number] = saving.unguard(text) if is_text_file else text
        if heading in plain_names:
            columns[heading] = _our_column(heading, plain_names[heading], texts, decimal_mark)
        else:
            columns[heading] = moderator(list(texts.values()), decimal_mark)
    return pd.DataFrame(columns)


def _our_column(heading: str, name: str, texts: dict[int, str], decimal_mark: str) -> list:
    """The values in one of our columns. ``texts`` has its cells by their row in the sheet."""
    if name in TEXT_COLUMNS or name in COVARIANCE_COLUMNS:
        return list(texts.values())
    if name in YES_OR_NO_COLUMNS:
        return [text.lower() == "true" for text in texts.values()]

    numbers = []
    for row_number, text in texts.items():
        if text == "":
            numbers.append(math.nan)
        elif text == "inf":
            numbers.append(math.inf)
        else:
            try:
                numbers.append(cells.number(text, decimal_mark, name in WHOLE_COLUMNS))
            except InputError as error:
                raise InputError(f"row {row_number}, column {heading}: {error}") from None
    return numbers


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
