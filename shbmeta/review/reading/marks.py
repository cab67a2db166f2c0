"""What a spreadsheet or a reviewer leaves in a cell that is not its value.

Footnote marks, errors and dates are found cell by cell. Codes for "missing", and the stray words
and spellings in a column of the user's own, are found by comparing a cell with others of its kind.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from ...errors import InputError, shown
from ...messages import grouped_by, listed
from ...study.cells import is_blank, is_number, number
from ...study.columns import COLUMNS, NOTED
from ...study.names import CELLS, LARGEST_EXACT, fold, tidy
from .grid import Footnoted, Unsaved, is_date, is_error
from .records import Record, Table, rows_of

_Value = str | float | None

CODES = frozenset(CELLS["codes"])
_CODES_AS_TEXT = frozenset(map(str, CODES))
_UNMISTAKABLE = (999, 9999, 99999, -99, -999, -9999)  # even with nothing to compare them with
_FAR = 3  # times the largest other number
_FEWEST_OTHERS = 3  # numbers that a moderator's code as small as 99 must stand out from
# Columns whose numbers are of one kind, so that a code stands out among them.
_KINDS_OF_FIGURE = (
    ("mean_exp", "mean_con", "baseline_value"),
    ("sd_exp", "sd_con", "baseline_sd", "baseline_iqr"),
    ("age_min", "age_max", "age_mean", "age_sd"),
    ("n_exp", "n_con", "events_exp", "events_con", "baseline_n", "baseline_events"),
)
_LABELS = ("study", "arm", "outcome")
_DASHES = {"-": "-", "–": "-", "—": "-", "−": "-", "--": "--"}
_IDENTIFIER = re.compile("0[0-9]|[0-9]{16}")  # 007, or too many digits to be a quantity


def without_marks(record: Record) -> Record:
    """Drop footnote marks, and blank or refuse errors and dates."""
    for name, cell in record.cells.items():
        is_a_figure = name in COLUMNS and name not in _LABELS
        if isinstance(cell, Footnoted):
            if is_a_figure or is_number(cell.bare):
                remark = f"a footnote mark was dropped from {record.column(name)}"
                record = record.changed({name: cell.bare}, remark)
            else:
                record = record.changed({name: str(cell)})
        elif is_a_figure and is_date(cell):
            record = record.faulted(
                name,
                f"{shown(cell)} is a date, which Excel makes of an entry such as 4/22 or 6-12. "
                "Give one number or window, in a cell not formatted as a date.",
            )
        elif is_error(cell):
            record = _without_error(record, name, cell)
    return record


def _without_error(record: Record, name: str, cell: object) -> Record:
    """Any error can be a blank in a column of the user's, and #N/A can in most of ours."""
    if name not in COLUMNS or (is_blank(cell) and name != "study"):
        remark = f"{tidy(cell)} in {record.column(name)} was read as a blank"
        return record.changed({name: None}, remark)
    text = cell.formula if isinstance(cell, Unsaved) else tidy(cell)
    return record.faulted(
        name,
        f"{shown(text)} comes from a formula that failed, or was never worked out. "
        "Mend it or type the value, or have the spreadsheet recalculate and save the file.",
    )


def without_codes(table: Table) -> Table:
    """Blank the figures of ours that are codes for "missing", such as an SD of 999."""
    for names in _KINDS_OF_FIGURE:
        others: set[float] = set()
        for record in table.records:
            others.update(_figures_of(record, names, table).values())
        table = table.each(_without_codes, names, others - CODES, table)
    return table


def _figures_of(record: Record, names: Sequence[str], table: Table) -> dict[str, float]:
    figures = {}
    for name in names:
        value = table.number_or_none(record.cells.get(name))
        if value is not None:
            figures[name] = value
    return figures


def _without_codes(
    record: Record, names: Sequence[str], others: Collection[float], table: Table
) -> Record:
    figures = _figures_of(record, names, table)
    for name, value in figures.items():
        if _may_be_a_code(value, record.cells[name]) and _is_a_code(name, figures, others):
            fault = f"'{value:g}' looks like a code for 'missing'. Give the figure itself."
            record = record.changed({name: None}, _about_code(record, name, value))
            record = replace(record, coded={**record.coded, name: fault})
    return record


def _may_be_a_code(value: object, cell: object) -> bool:
    """A percentage is no code, and a plus sign is how the user says that a number is real."""
    return value in CODES and not tidy(cell).startswith("+") and not tidy(cell).endswith("%")


def _is_a_code(name: str, figures: Mapping[str, float], others: Collection[float]) -> bool:
    """Whether a figure is a code. Many an arm has 99 young people, so a size needs more doubt."""
    value = figures[name]
    kind = name.partition("_")[0]
    if name in ("n_exp", "n_con", "baseline_n") and 0 < value < 999:
        return False
    if kind == "events" and 0 <= value < figures.get(name.replace("events", "n"), 0):
        return False
    if kind in ("mean", "sd") and figures.get(f"{kind}_exp") == figures.get(f"{kind}_con"):
        return True  # two arms do not have the very same code by chance
    return _stands_out(value, others)


def _stands_out(value: float, others: Collection[float]) -> bool:
    """Whether a number is far from the others of its kind."""
    if not others:
        return value in _UNMISTAKABLE
    return value < 0 <= min(others) or abs(value) > _FAR * max(map(abs, others))


def _about_code(record: Record, name: str, code: object) -> str:
    return (
        f"{tidy(code)} in {record.column(name)} was read as a code for 'missing'. If such a "
        "number is real, type it as text with a plus sign, as in +999"
    )


def with_moderators(table: Table) -> Table:
    """Read each carried column as a whole, and say what in it was not taken as it stands."""
    new_cells: dict[Record, dict[str, _Value]] = defaultdict(dict)
    remarks = defaultdict(list)
    for name in table.carried:
        typed = [record.cells.get(name) for record in table.records]
        values = dict(zip(table.records, moderator(typed, table.mark), strict=True))
        respelt: dict[_Value, str] = {}
        if name not in NOTED:
            for record in _codes_in(name, values):
                remarks[record].append(_about_code(record, name, values[record]))
                values[record] = None
            texts = {record: text for record, text in values.items() if isinstance(text, str)}
            respelt = _respellings(texts.values())
            table = _noting_categories(table, name, texts, respelt)
        for record, value in values.items():
            new_cells[record][name] = respelt.get(value, value)
    return table.each(lambda record: record.changed(new_cells[record], *remarks[record]))


def _noting_categories(
    table: Table, name: str, texts: Mapping[Record, str], respelt: Mapping[_Value, str]
) -> Table:
    if odd := _odd_ones_out(texts):
        table = table.noting(
            f"The column {shown(name)} is read as categories, and not as numbers, because of "
            f"{shown(min(odd.values()))} in {rows_of(odd)}. For a slope, mend or blank that."
        )
    if respelt:
        pairs = sorted(f"{shown(other)} as {shown(usual)}" for other, usual in respelt.items())
        table = table.noting(
            f"In the column {shown(name)}, spellings of one category were joined: {listed(pairs)}."
        )
    return table


def _codes_in(name: str, values: Mapping[Record, _Value]) -> set[Record]:
    """The records whose cell in a carried column is a code for "missing"."""
    suspects = {}
    others = []
    for record, value in values.items():
        if isinstance(value, int | float):
            if _may_be_a_code(value, record.cells[name]):
                suspects[record] = value
            else:
                others.append(value)
    codes = set()
    for record, value in suspects.items():
        could_be_chance = 0 < value < 100 and len(others) < _FEWEST_OTHERS
        if _stands_out(value, others) and not could_be_chance:
            codes.add(record)

    # Among words a code is no category, unless other numbers are categories too.
    if not any(map(is_number, set(values.values()) - _CODES_AS_TEXT)):
        codes.update(record for record, value in values.items() if value in _CODES_AS_TEXT)
    return codes


def _odd_ones_out(texts: Mapping[Record, str]) -> dict[Record, str]:
    """The few cells, if they are few, that keep a column from being numbers."""
    words = {}
    bare_numbers = {}
    for record, text in texts.items():
        if not is_number(text):
            words[record] = text
        elif "%" not in text:
            bare_numbers[record] = text
    if not words and len(bare_numbers) < len(texts):  # the rest are percentages
        return bare_numbers
    return words if 2 * len(words) <= len(texts) else {}


def _respellings(texts: Iterable[str]) -> dict[_Value, str]:
    """From each rarer spelling of a category to its commonest one."""
    counts = Counter(texts)
    commonest_first = sorted(counts, key=lambda text: (-counts[text], text.isupper(), text))
    respelt: dict[_Value, str] = {}
    for commonest, *others in grouped_by(commonest_first, _category):
        respelt.update(dict.fromkeys(others, commonest))
    return respelt


def _category(text: str) -> str:
    """Equal for spellings that differ only in case, accents, a hyphen or a full stop."""
    return re.sub(r"(?<=[^\W\d])[-_ ](?=[^\W\d])", " ", fold(text)).removesuffix(".")


def moderator(values: Sequence[object], mark: str) -> list[_Value]:
    """A moderator's values: numbers if they all are, or are all percentages; otherwise text."""
    texts = _moderator_texts(values)
    filled = list(filter(None, texts))
    if any(map(_IDENTIFIER.match, filled)):
        return list(texts)
    are_percentages = all(text.endswith("%") for text in filled)
    numbers: list[_Value] = []
    for value, text in zip(values, texts, strict=True):
        try:
            if text is None:
                numbers.append(None)
            elif are_percentages:
                numbers.append(_whole_if_it_is(number(text[:-1].replace(",", "."), ".")))
            else:
                numbers.append(_whole_if_it_is(number(value, mark)))
        except InputError:
            return list(texts)
    return numbers


def _moderator_texts(values: Sequence[object]) -> list[str | None]:
    """Each cell's text, or None for a blank. Among signs such as + and ?, a dash is a sign too."""
    texts = list(map(tidy, values))
    filled = {text: text for text in texts if not is_blank(text)}
    if "+" in filled or "++" in filled or list(filled) == ["?"]:
        filled |= _DASHES
    return list(map(filled.get, texts))


def _whole_if_it_is(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < LARGEST_EXACT else value
