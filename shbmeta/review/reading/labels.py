"""The words of a row: its trial's name, its window and its criterion.

Our optional columns, each judged as a whole, since it may be one of the user's own.

Rows and columns that may not be what they are taken for.
"""

import re
from functools import lru_cache

from ...errors import InputError, shown
from ...messages import listed
from ...study.cells import number
from ...study.names import HEADINGS, key, mentions, tidy
from ...study.outcomes import family_of, instrument_in, meaning_of
from ...study.row import UsersOwn, counts_a_harm, design_effect_in, sign_of_clusters, yes_or_no
from ...study.study import Study
from .headings import Dialect, as_window
from .records import Record, Table, named, rows_of


def _dated(name: str, year: str) -> str:
    if name and year and not re.search("[0-9]{4}", name):
        return f"{name} {year}"
    return name


def _named_by_author(record: Record) -> Record:
    return record.changed({"study": _dated(record.text("author"), record.text("year"))})


def _named_by_trial(record: Record) -> Record:
    renamed = record.changed({"study": record.text("trial")})
    return renamed.without([record.block.names["trial"]])


def _names(table: Table) -> set[str]:
    return table.texts("study") - {""}


def with_names(table: Table) -> Table:
    """Name each trial by its author and year, where the table has no name that tells it apart."""
    roles = table.layout.roles
    only_numbered = all(map(str.isdigit, _names(table)))
    if table.layout.dialect is not Dialect.OURS and only_numbered and roles & {"author", "trial"}:
        renamed = table.each(_named_by_author if "author" in roles else _named_by_trial)
        if len(_names(renamed)) >= len(_names(table)):
            table = renamed
    return _with_years(table)


def _with_years(table: Table) -> Table:
    """Tell apart the trials that share a name but not a year."""
    years: dict[str, set[str]] = {}
    for record in table.records:
        name, year = record.text("study"), record.text("year")
        if _dated(name, year) != name:
            years.setdefault(name, set()).add(year)
    shared = {name for name in years if len(years[name]) > 1}
    if not shared:
        return table
    if table.layout.dialect is Dialect.OURS:  # whose column `study` is meant to be the whole name
        return table.noting(
            "Rows with one name count as one trial, though their years differ: "
            f"{listed(sorted(shared))}. If they are different trials, add the year to the name."
        )

    def dated(record: Record) -> Record:
        if record.text("study") not in shared:
            return record
        return record.changed({"study": _dated(record.text("study"), record.text("year"))})

    return table.each(dated)


def with_windows(table: Table) -> Table:
    """Put each window in English, with its heading's unit and the file's decimal mark."""
    role = "followup" if "followup" in table.layout.roles else "time"

    def respelt(record: Record) -> Record:
        texts = {}
        for name in ("followup", "criterion", "baseline"):
            if isinstance(record.cell(name), str):
                texts[name] = tidy(record.cell(name))
        if role in record.block.names and record.has(role) and not record.block.window:
            column = record.block.by_name[record.block.names[role]]
            texts["followup"] = as_window(record.text(role), column.says.unit)
        for name, text in texts.items():
            try:
                if isinstance(record.cell(role if name == "followup" else name), str):
                    texts[name] = settle_windows(text, table.mark)
            except InputError as error:
                record = record.faulted(name, error)
        return record.changed(texts)

    return table.each(respelt)


def with_given_window(table: Table, followup: str) -> Table:
    """Give the user's window to the rows that have none."""
    _, problems = Study.attempt({"followup": followup}, ".")
    if "followup" in problems:
        raise InputError(f"followup: {problems['followup']}")

    def timed(record: Record) -> Record:
        if record.has("followup"):
            return record
        return record.changed({"followup": followup}, "Its window is the one that you gave.")

    given = table.each(timed)
    records = given.remarked_since(table)
    if len(records) == len(table.records):
        where = "every row"
    elif records:
        where = named(records)
    else:
        where = "no row, since each has its own"
    return given.noting(f"The window that you gave, {followup}, is used for {where}.")


def with_criteria(table: Table) -> Table:
    """Read a column such as "Entry criterion" as the criterion, if every cell of it is one."""
    if "entry" not in table.layout.roles or "criterion" in table.layout.roles:
        return table
    if not table.having("entry"):
        return table
    heading = table.layout.blocks[0].names["entry"]
    trying = table.each(lambda record: record.changed({"criterion": record.cell("entry")}))
    prose = []
    for record in trying.records:
        _, problems = Study.attempt(record.cells, table.mark)
        if "criterion" in problems:
            prose.append(record)
    if not prose:
        return trying.noting(f"The column {shown(heading)} was read as the criterion.")
    return table.doubting(
        heading,
        f"The column {shown(heading)} is only a moderator, since it cannot be read as a criterion "
        f"in {rows_of(prose)}. To allow for entry rules, give them in a column 'criterion'.",
    )


def _measure(record: Record) -> str:
    return record.text("measure").lower() or "proportion"


def with_optional_columns(table: Table) -> Table:
    """Copy an optional column to our name for it, and check that it holds what we ask for."""
    names = table.layout.blocks[0].names
    for role in HEADINGS["optional"]:
        if role in names and key(names[role]) != key(role):
            table = _copied(table, role)
    if "design_effect" in names:
        table = _with_design_effects(table, names["design_effect"])
    if "higher_is_better" in names:
        table = _with_directions(table, names["higher_is_better"])
    return table


def _copied(table: Table, role: str) -> Table:
    heading = table.layout.blocks[0].names[role]
    table = table.each(lambda record: record.changed({role: record.cell(role)}))
    return table.noting(f"The column {shown(heading)} was read as {role}.")


def _with_design_effects(table: Table, heading: str) -> Table:
    """Refuse a cell that seems to give a design effect, but is not one number.

    To go on with a design effect of 1 would make every interval too narrow.
    """
    is_ours = any(map(design_effect_in, table.texts("design_effect")))

    def checked(record: Record) -> Record:
        text = record.text("design_effect")
        if design_effect_in(record.cell("design_effect")) is not None:
            return record
        if re.search("[1-9][.,][0-9]", text) or (is_ours and re.search("[0-9]", text)):
            why = f"{shown(text)} is not a design effect. Give one number of at least 1."
            return record.faulted(heading, why)
        return record

    return table.each(checked)


def _is_no_direction(record: Record) -> bool:
    """Whether a filled cell of ``higher_is_better`` cannot be saying which way is better."""
    answer = yes_or_no(record.cell("higher_is_better"))
    if answer is None:
        return True
    meaning = meaning_of(record.text("outcome"), _measure(record), instrument_in(record.cells))
    return answer and counts_a_harm(meaning, _measure(record))


def _with_directions(table: Table, heading: str) -> Table:
    """Leave ``higher_is_better`` to the user if any cell of it cannot be what we ask for."""
    odd = list(filter(_is_no_direction, table.having("higher_is_better")))
    if not odd:
        return table

    def disowned(record: Record) -> Record:
        marked = {}
        for name in (heading, "higher_is_better"):
            if isinstance(record.cells.get(name), str):
                marked[name] = UsersOwn(record.cells[name])
        return record.changed(marked)

    example = min(record.text("higher_is_better") for record in odd)
    return table.each(disowned).doubting(
        heading,
        f"The column {shown(heading)} is only a moderator, and turns nothing round, because of "
        f"{shown(example)} in {rows_of(odd)}. It is used only if every filled cell is yes or no, "
        "and no yes stands beside counts of a harm. For counts of those who were free of a harm, "
        "say so in the outcome's name.",
    )


def with_chosen_placed(table: Table) -> Table:
    """Give a family to outcomes that the user chose together, so that they are pooled together."""
    if not table.chosen or len(set(map(key, table.texts("outcome")))) < 2:
        return table
    heading = table.layout.blocks[0].names.get("outcome_family", "outcome_family")

    def placed(record: Record) -> Record:
        about = record.text("outcome"), _measure(record), instrument_in(record.cells)
        if meaning_of(*about).kind is not None or record.has("outcome_family"):
            return record
        remark = f"Its outcome counts as {family_of(*about)}, since you chose it."
        return record.changed({heading: family_of(*about)}, remark)

    return table.each(placed)


def columns_about(table: Table, kind: str) -> list[str]:
    """The carried columns that hold one of the vocabulary's kinds of unusable figure."""
    words = HEADINGS["unusable"][kind]["words"]
    return [name for name in table.carried if mentions(name, words)]


def with_cautions(table: Table) -> Table:
    """Name what is hidden, clusters that are not allowed for, and figures that invite a slip."""
    hidden_rows = set(table.sheet.hidden)
    hidden = [record for record in table.records if record.number in hidden_rows]
    if hidden:
        table = table.noting(
            f"Hidden, but read like any other: {named(hidden)}. Delete any to be left out."
        )

    for column in table.layout.columns:
        if column.role and column.index in table.sheet.hidden_columns:
            table = table.noting(
                f"The hidden column {shown(column.heading)} was read like any other. Delete it "
                "if it is out of date."
            )

    clustered = []
    signs = set()
    for record in table.records:
        sign = sign_of_clusters(record.cells)
        if sign:
            clustered.append(record)
            signs.add(sign)
    if clustered:
        table = table.doubting(
            min(signs),
            f"Clustering is not allowed for in {named(clustered)}, so intervals may be too "
            "narrow. Add a column design_effect, with 1 + (mean cluster size − 1) × ICC.",
        )

    person_time = columns_about(table, "person_time")
    if person_time:
        table = table.noting(
            f"Person-time ({listed(map(shown, person_time))}) is not used. The events must be "
            "numbers of young people, and not of episodes."
        )
    return table


@lru_cache(maxsize=1024)
def settle_windows(text: str, mark: str) -> str:
    """Respell a window that reads two ways, such as ``1.095 days``, by the file's decimal mark."""

    def respelt(days: re.Match[str]) -> str:
        return f"{number(days[0], mark):g}"

    text = re.sub(r"(?i)(?<![0-9.,])[1-9][.,][0-9]{3}(?=[ -]?d)", respelt, text)
    if mark == ",":
        text = re.sub(r"(?<=[0-9]),(?=[0-9]{3}(?![0-9]))", ".", text)
    return text
