"""What a spreadsheet or a reviewer leaves in a cell that is not its value.

The user's own columns: numbers where they can be, and otherwise categories spelt one way.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import InputError, shown
from ...messages import listed
from ...study import cells
from ...study.cells import is_blank, number
from ...study.columns import COLUMNS, NOTED
from ...study.names import _LARGEST_EXACT, CELLS, fold, tidy
from .grid import Footnoted, Unsaved, is_date, is_error
from .records import Record, Table, rows_of

_DASHES = {"-": "-", "–": "-", "—": "-", "−": "-", "--": "--"}
_IDENTIFIER = re.compile("0[0-9]|[0-9]{16}")  # 007, or too many digits to be a quantity

CODES = frozenset(CELLS["codes"])

_LABELS = ("study", "arm", "outcome")
_UNMISTAKABLE = (999, 9999, 99999, -99, -999, -9999)  # even with nothing to compare them with
_FAR = 3  # times the largest other number
# Columns whose numbers are of one kind, so that a code stands out among them.
_KINDS_OF_FIGURE = (
    ("mean_exp", "mean_con", "baseline_value"),
    ("sd_exp", "sd_con", "baseline_sd", "baseline_iqr"),
    ("age_min", "age_max", "age_mean", "age_sd"),
    ("n_exp", "n_con", "events_exp", "events_con", "baseline_n", "baseline_events"),
)


def without_marks(table: Table) -> Table:
    """Drop footnote marks, and blank or refuse errors and dates."""
    footnoted = []
    blanked = []
    records = []
    for record in table.records:
        for name, cell in record.cells.items():
            if cell is None:
                continue
            is_a_figure = name in COLUMNS and name not in _LABELS
            if isinstance(cell, Footnoted):
                if is_a_figure or cells.is_number(cell.bare):
                    record = record.changed(
                        {name: cell.bare}, f"A footnote mark in {name} was dropped."
                    )
                    footnoted.append(record.place(name))
                else:
                    record = record.changed({name: str(cell)})
            elif is_a_figure and is_date(cell):
                record = record.faulted(name, _a_date(cell))
            elif is_error(cell) and _can_be_blank(name, cell):
                record = record.changed({name: None}, f"The error in {name} was read as a blank.")
                blanked.append(f"{tidy(cell)} in {record.place(name)}")
            elif is_error(cell):
                record = record.faulted(name, _an_error(cell))
        records.append(record)
    table = replace(table, records=tuple(records))
    if footnoted:
        table = table.noting(f"Footnote marks were dropped from {listed(footnoted)}.")
    if blanked:
        table = table.noting(f"An error was read as a blank: {listed(blanked)}.")
    return table


def _can_be_blank(name: str, error: object) -> bool:
    """Any error can be a blank in a column of the user's, and #N/A can in most of ours."""
    return name not in COLUMNS or (cells.is_blank(error) and name != "study")


def _a_date(cell: object) -> str:
    return (
        f"{shown(cell)} is a date, which Excel makes of an entry such as 4/22 or 6-12. Give one "
        "number or window, in a cell not formatted as a date."
    )


def _an_error(cell: object) -> str:
    text = cell.formula if isinstance(cell, Unsaved) else tidy(cell)
    return (
        f"{shown(text)} comes from a formula that failed, or was never worked out. "
        "Mend it or type the value, or have the spreadsheet recalculate and save the file."
    )


def stands_out(value: float, others: Sequence[float]) -> bool:
    """Whether a number is a usual code for "missing", and is far from the others of its kind."""
    if value not in CODES:
        return False
    if not others:
        return value in _UNMISTAKABLE
    if value < 0 and min(others) >= 0:
        return True
    return abs(value) > _FAR * max(map(abs, others))


def without_codes(table: Table) -> Table:
    """Blank the figures of ours that are codes for "missing", such as an SD of 999."""
    for names in _KINDS_OF_FIGURE:
        table = _without_codes_among(table, names)
    places = []
    for record in table.records:
        for name, code in record.coded.items():
            places.append(f"{code} in {record.place(name)} ({record.trial})")
    return table.noting(codes_notice(places)) if places else table


def code_remark(name: str, code: float) -> str:
    """What to say of a row in which a code was blanked."""
    return f"Its {name} of {code:g} was read as a code for 'missing'."


def codes_notice(places: Sequence[str]) -> str:
    """What to say of codes that were blanked."""
    return (
        f"A code for 'missing' was read as a blank: {listed(places)}. If such a number "
        "is real, type it as text with a plus sign, as in +999."
    )


def may_be_a_code(cell: object) -> bool:
    """A percentage is no code, and a plus sign is how the user says that a number is real."""
    text = tidy(cell)
    return not text.startswith("+") and not text.endswith("%")


def _figures_of(record: Record, names: Sequence[str], table: Table) -> dict[str, float]:
    figures = {}
    for name in names:
        value = table.number_or_none(record.cells[name]) if name in record.cells else None
        if value is not None:
            figures[name] = value
    return figures


def _without_codes_among(table: Table, names: Sequence[str]) -> Table:
    figures = []
    for record in table.records:
        figures.append(_figures_of(record, names, table))
    others = []
    for of_record in figures:
        others += [value for value in of_record.values() if value not in CODES]
    extremes = [min(others), max(others)] if others else []

    records = []
    for record, of_record in zip(table.records, figures, strict=True):
        for name, value in of_record.items():
            if _is_a_code(name, of_record, extremes) and may_be_a_code(record.cells[name]):
                record = record.changed({name: None}, code_remark(name, value))
                record = replace(record, coded={**record.coded, name: f"{value:g}"})
        records.append(record)
    return replace(table, records=tuple(records))


def _is_a_code(name: str, of_record: dict[str, float], others: Sequence[float]) -> bool:
    """Whether a figure is a code. Many an arm has 99 young people, so a size needs more doubt."""
    value = of_record[name]
    if value not in CODES:
        return False
    if name in ("n_exp", "n_con", "baseline_n") and 0 < value < 999:
        return False
    figure, _, _ = name.partition("_")
    if figure in ("mean", "sd") and of_record.get(f"{figure}_exp") == of_record.get(
        f"{figure}_con"
    ):
        return True  # two arms do not have the very same code by chance
    if figure == "events":
        size = of_record.get(name.replace("events", "n"), 0)
        if 0 <= value < size:
            return False
    return stands_out(value, others)


_Value = str | float | None
_CODES_AS_TEXT: dict[_Value, float] = {str(code): code for code in CODES}
_FEWEST_OTHERS = 3  # numbers that a code as small as 99 must stand out from


def with_moderators(table: Table) -> Table:
    """Read every carried column as a whole, and say what in it was not taken as it stands."""
    new_cells: dict[Record, dict[str, _Value]] = {record: {} for record in table.records}
    remarks: dict[Record, list[str]] = {}
    for name in table.carried:
        column = _read(name, table)
        for notice in column.notices:
            table = table.noting(notice)
        for record, value in column.values.items():
            new_cells[record][name] = value
        for record, code in column.codes.items():
            remarks.setdefault(record, []).append(code_remark(name, code))

    def with_values(record: Record) -> Record:
        return record.changed(new_cells[record], " ".join(remarks.get(record, ())))

    return table.each(with_values)


@dataclass(frozen=True)
class _Moderator:
    """A carried column, once it is read."""

    values: Mapping[Record, _Value]
    codes: Mapping[Record, float]  # the codes for "missing" that were blanked
    notices: tuple[str, ...] = ()


def _read(name: str, table: Table) -> _Moderator:
    typed = [record.cells.get(name) for record in table.records]
    values = dict(zip(table.records, moderator(typed, table.mark), strict=True))
    if name in NOTED:
        return _Moderator(values, {})

    codes = _codes_among_numbers(name, values) or _codes_among_words(values)
    places = []
    for record, code in codes.items():
        values[record] = None
        places.append(f"{code:g} in {record.place(name)} ({record.trial})")
    notices = [codes_notice(places)] if places else []

    texts = {record: value for record, value in values.items() if isinstance(value, str)}
    notices += _why_not_numbers(name, texts)
    respelt = _respellings(texts.values())
    if respelt:
        notices.append(_respelt_notice(name, respelt))
        for record, text in texts.items():
            values[record] = respelt.get(text, text)
    return _Moderator(values, codes, tuple(notices))


def _codes_among_numbers(name: str, values: Mapping[Record, _Value]) -> dict[Record, float]:
    suspects = {}
    others = []
    for record, value in values.items():
        if not isinstance(value, int | float):
            continue
        if value in CODES and may_be_a_code(record.cells[name]):
            suspects[record] = value
        else:
            others.append(value)
    extremes = [min(others), max(others)] if others else []
    codes = {}
    for record, value in suspects.items():
        could_be_chance = 0 < value < 100 and len(others) < _FEWEST_OTHERS
        if stands_out(value, extremes) and not could_be_chance:
            codes[record] = value
    return codes


def _codes_among_words(values: Mapping[Record, _Value]) -> dict[Record, float]:
    """A code is no category, unless other numbers are categories too."""
    codes = {}
    for record, value in values.items():
        if value in _CODES_AS_TEXT:
            codes[record] = _CODES_AS_TEXT[value]
        elif cells.is_number(value):
            return {}
    return codes


def _why_not_numbers(name: str, texts: Mapping[Record, str]) -> list[str]:
    """A notice if a few cells keep a column from being numbers."""
    words = {}
    bare_numbers = {}
    for record, text in texts.items():
        if not cells.is_number(text):
            words[record] = text
        elif "%" not in text:
            bare_numbers[record] = text
    if 2 * len(words) > len(texts):
        return []  # it is plainly a column of words
    odd = words
    if not words and len(bare_numbers) < len(texts):  # the rest are percentages
        odd = bare_numbers
    if not odd:
        return []
    return [
        f"The column {shown(name)} is read as categories, and not as numbers, because of "
        f"{shown(min(odd.values()))} in {rows_of(odd)}. For a slope, mend or blank that."
    ]


def _category(text: str) -> str:
    """Equal for spellings that differ only in case, accents, a hyphen or a full stop."""
    return re.sub(r"(?<=[^\W\d])[-_ ](?=[^\W\d])", " ", fold(text)).removesuffix(".")


def _respellings(cells_of_column: Iterable[str]) -> dict[str, str]:
    """From each rarer spelling of a category to its commonest one."""
    counts = Counter(cells_of_column)
    spellings: dict[str, list[str]] = {}
    for text in counts:
        spellings.setdefault(_category(text), []).append(text)
    respelt: dict[str, str] = {}
    for texts in spellings.values():
        commonest, *others = sorted(texts, key=lambda text: (-counts[text], text.isupper(), text))
        respelt.update(dict.fromkeys(others, commonest))
    return respelt


def _respelt_notice(name: str, respelt: Mapping[str, str]) -> str:
    pairs = sorted(f"{shown(other)} as {shown(usual)}" for other, usual in respelt.items())
    return f"In the column {shown(name)}, spellings of one category were joined: {listed(pairs)}."


def moderator(values: Sequence[object], mark: str) -> list[str | float | None]:
    """A moderator's values: numbers if they all are, or are all percentages; otherwise text."""
    texts = _moderator_texts(values)
    filled = [text for text in texts if text]
    if any(_IDENTIFIER.match(text) for text in filled):
        return list(texts)
    percentages = all(text.endswith("%") for text in filled)
    found: list[str | float | None] = []
    for value, text in zip(values, texts, strict=True):
        try:
            if text is None:
                found.append(None)
            elif percentages:
                found.append(_whole_if_it_is(number(text[:-1].replace(",", "."), ".")))
            else:
                found.append(_whole_if_it_is(number(value, mark)))
        except InputError:
            return list(texts)
    return found


def _moderator_texts(values: Sequence[object]) -> list[str | None]:
    """Each cell's text, or None for a blank. Among signs such as + and ?, a dash is a sign too."""
    texts = [tidy(value) for value in values]
    filled = {text for text in texts if not is_blank(text)}
    signs = bool(filled & {"+", "++"}) or filled == {"?"}
    found: list[str | None] = []
    for text in texts:
        if signs and text in _DASHES:
            found.append(_DASHES[text])
        else:
            found.append(None if is_blank(text) else text)
    return found


def _whole_if_it_is(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < _LARGEST_EXACT else value
