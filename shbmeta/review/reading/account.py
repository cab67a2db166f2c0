"""The last step of reading: a table of records goes in, and its studies come out.

Each record becomes a study, or is given a fate that says why not. Every problem is worded for the
user, with the options that would answer it, and every row and column gets its line of account.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from operator import attrgetter

from ...errors import shown
from ...messages import Level, Message, grouped_by, listed, texts_of
from ...study.cells import caveats_on, window_caveat
from ...study.columns import COLUMNS, MEASURE_NEEDS, NOTED
from ...study.names import key
from ...study.studies import (
    LEFT_OUT,
    TRANSLATIONS,
    USED,
    WAITING,
    Account,
    ColumnAccount,
    ColumnUse,
    Fate,
    RowAccount,
    Studies,
)
from ...study.study import Study
from .exports import WORKED_OUT
from .grid import is_total
from .headings import HEADINGS, Column, Dialect, phrase
from .records import RESULTS, Record, Table, Why, notices_about, rows_of
from .values import columns_about

_GRAVEST_FIRST = (WAITING, USED, LEFT_OUT)

_ONLY_A_WINDOW = ("followup",)
_ONE_BY_ONE = 5  # more incomplete rows than this are not told of cell by cell

# The column of ours that each other role helps to fill.
_FILLS = {
    "time": "followup",
    "entry": "criterion",
    "author": "study",
    "trial": "study",
    "baseline_se": "baseline_sd",
}
_SIZES = ("n", "analysed", "randomised", "scored", "free")
_FILLS_FOR_AN_ARM = {"analysed": "n", "randomised": "n", "scored": "n", "free": "n", "se": "sd"}


def account_for(table: Table, skip_incomplete: bool, chosen: tuple[str, ...] = ()) -> Studies:
    """The studies that can be read, and the account of their table and its ``chosen`` outcomes."""
    table = _settled(table, skip_incomplete)
    studies = tuple(record.study for record in table.records if record.study)
    caveats = caveats_on((study.study, study.extra) for study in studies)

    messages = list(table.messages)
    dialect = table.layout.dialect
    if dialect.is_a_tools:
        text = _about_export(dialect, studies)
        if dialect is Dialect.METAPSY:  # whose caveat bears on every row
            text, caveats = " ".join([text, *caveats]), []
        messages.insert(0, Message(text))
    elif translated := _translations(table):
        text = f"Headings were read by their meaning: {listed(translated, 12)}."
        messages.insert(0, Message(text, code=TRANSLATIONS))

    said = (*messages, *map(Message, caveats))
    account = Account(_row_accounts(table), tuple(_column_accounts(table)), said, chosen)
    return Studies(studies, texts_of(messages, Level.NOTE), account=account)


def _settled(table: Table, skip_incomplete: bool) -> Table:
    """The table with a study or a fate for every record, and with all its problems."""
    names: set[str] = set()
    for record in table.records:
        names.update(record.cells, record.faults)
    has_sizes = "n_exp" in names or "n_con" in names
    table = table.each(_with_width_checked, table)

    if names and not (has_sizes and names.intersection(RESULTS)):
        judged = _without_figures(table, has_sizes)
    elif any(message.options for message in table.layout.messages):
        judged = table  # an arm is missing, and every row would only say so again
    else:
        judged = _with_verdicts(table, skip_incomplete)
        if not texts_of(table.layout.messages, Level.PROBLEM):
            return judged
    mistrusted = Fate(WAITING, Why.UNREADABLE, "the headings need mending")
    return replace(table.leaving_out(table.records, mistrusted), messages=judged.messages)


def _without_figures(table: Table, has_sizes: bool) -> Table:
    """The problems of a table that has no column for the arms' sizes, or for their results."""
    headings = set(map(phrase, table.carried))
    one_size = headings & {"n", "ni", "total"}
    one_result = headings & {"event", "events", "cases", "mean", "xi"}
    if not has_sizes and one_size and one_result:
        return replace(table, messages=()).objecting(
            "the table seems to have a row for each arm, but one row must hold both arms. Put each "
            "experimental arm beside its control: n_exp, events_exp, n_con and events_con."
        )
    unknown = listed(map(shown, table.carried), 30) or "none"
    return _with_unusable(_with_faults(table), table.records).objecting(
        "the table needs columns n_exp and n_con, with events_exp and events_con, or with means "
        "and SDs. If it has these under other headings, name them with --columns THEIRS=OURS. "
        f"The headings that were not taken as ours are {unknown}."
    )


def _with_width_checked(record: Record, table: Table) -> Record:
    """A row that runs on past the headings has no other fault, since its cells may have shifted."""
    width = len(table.sheet.rows[record.number])
    if width <= len(table.sheet.headings):
        return record
    why = (
        "this cell has no heading. Give it one or, if an unquoted comma has split a cell, put "
        "that cell in quotation marks."
    )
    return _unreadable(record, {str(width): why})


def _unreadable(record: Record, faults: dict[str, str]) -> Record:
    reason = " ".join(f"column {name}: {why}" for name, why in faults.items())
    return replace(record, faults=faults, fate=Fate(WAITING, Why.UNREADABLE, reason.rstrip(".")))


def _with_verdicts(table: Table, skip_incomplete: bool) -> Table:
    """Judge every record. Incomplete ones are skipped if that is asked for and others remain."""
    table = table.each(_judged, table)
    table = replace(table, messages=(*table.messages, *notices_about(table.records)))

    skipped: dict[str, Why] = {Why.NOT_A_TRIAL: Why.NOT_A_TRIAL, Why.INCOMPLETE: Why.SKIPPED}
    if not skip_incomplete or all(record.fate.code in skipped for record in table.records):
        del skipped[Why.INCOMPLETE]
    for alike in grouped_by(table.records, attrgetter("fate")):
        fate = alike[0].fate
        if fate.code in skipped:
            table = table.leaving_out(alike, Fate(LEFT_OUT, skipped[fate.code], fate.reason))

    without_results = [one for one in table.records if one.lacking not in ((), _ONLY_A_WINDOW)]
    table = _with_unusable(_with_faults(table), without_results)
    if not table.records and not texts_of(table.messages, Level.PROBLEM):
        return table.objecting("the table has no trials. Give a row for each.")
    flags = Account(messages=table.messages).flags
    if len(flags) > 1:
        return table.objecting(f"one way to answer these at once is to add: {' '.join(flags)}")
    return table


def _judged(record: Record, table: Table) -> Record:
    """The record with its study, or else with its fate and all its faults."""
    if record.fate.status == WAITING:
        return record
    study, faults = Study.attempt(record.cells, table.mark)
    for name in faults.keys() & record.coded.keys():
        faults[name] = record.coded[name]
    faults.update(record.faults)

    if not faults:
        if study.higher_is_better:
            remark = (
                "higher is better, so the results are turned round (where the events are good, "
                "those without one are counted)"
            )
            record = record.changed({}, remark)
        return replace(record, study=study)
    if is_total(study.study):
        return replace(record, fate=Fate(LEFT_OUT, Why.NOT_A_TRIAL, "a total is no trial"))
    lacking = _lacking(record, study.measure)
    if not lacking and table.layout.dialect is Dialect.METAPSY:
        lacking = tuple(faults)  # nobody should have to mend a published database by hand
    if not lacking:
        return _unreadable(record, faults)
    fate = Fate(WAITING, Why.INCOMPLETE, f"nothing usable is given for {listed(lacking)}")
    return replace(record, faults=faults, fate=fate, lacking=lacking)


def _lacking(record: Record, measure: str) -> tuple[str, ...]:
    """The results that a record lacks. Means with no measure are a slip to mend, and not a lack."""
    if record.has("mean_con") and not record.has("measure") and not record.has("events_con"):
        return ()
    needed = MEASURE_NEEDS.get(measure, ())
    return tuple(name for name in needed if not record.has(name) and name not in record.faults)


def _with_faults(table: Table) -> Table:
    """The table with a problem for each fault, which names all the rows that have it."""
    lacks = [record.lacking for record in table.records if record.lacking]
    any_is_read = any(record.study for record in table.records)
    faulty = defaultdict(list)
    for record in table.records:
        hint = ""
        options: tuple[str, ...] = ()
        if "followup" in record.lacking:
            hint = " To give all such rows one window, add an option like --followup '6 months'."
        if record.lacking == _ONLY_A_WINDOW and not any_is_read:
            options = ("--followup", "6 months")
        elif record.lacking and (any_is_read or _ONLY_A_WINDOW in lacks):
            options = ("--skip-incomplete",)
            hint += " To go on without such rows, add --skip-incomplete."

        if record.lacking and len(lacks) > _ONE_BY_ONE:
            faulty[f": {record.fate.reason}. Fill it in.{hint}", options].append(record)
            continue
        for name, why in record.faults.items():
            if name in COLUMNS and name not in record.cells:
                why += f" If the table has it under another heading, add --columns THEIRS={name}."
            faulty[f", {record.column(name)}: {why}{hint}", options].append(record)

    for (fault, options), records in faulty.items():
        problem = rows_of(records) + fault
        if trials := listed(shown(record.trial) for record in records if record.trial):
            problem += f" This concerns {trials}."
        table = table.objecting(problem, options)
    return table


def _with_unusable(table: Table, lacking: Sequence[Record]) -> Table:
    """Speak of columns in which rows that lack our figures hold something else."""
    for kind, about in HEADINGS["unusable"].items():
        names = []
        for name in columns_about(table, kind):
            if any(record.has(name) for record in lacking):
                names.append(shown(name))
        if names:
            table = table.objecting(f"under {listed(names)}: {about['why']}")
    return table


def _about_export(dialect: Dialect, studies: Sequence[Study]) -> str:
    text = f"Read as {dialect.in_words}"
    if dialect is not Dialect.COCHRANE:
        text += ", with the first group as experimental"
    if outcomes := sorted({study.outcome for study in studies} - {""}):
        text += f". The outcomes read: {listed(map(shown, outcomes))}"
    return f"{text}."


def _row_accounts(table: Table) -> tuple[RowAccount, ...]:
    """What became of every row. One with several outcomes has the gravest of their fates."""
    position = count()  # the studies are in the order of their rows
    every_record = sorted(table.records + table.left_out, key=attrgetter("number"))
    lines = []
    for of_row in grouped_by(every_record, attrgetter("number")):
        gravest = min(of_row, key=lambda record: _GRAVEST_FIRST.index(record.fate.status))
        outcomes, windows, positions = [], [], []
        remarks: list[str] = []
        for record in of_row:
            outcomes.append(record.text("outcome"))
            windows.append(record.text("followup"))
            remarks += record.details + record.remarks
            if record.study:
                positions.append(next(position))
                remarks.append(window_caveat(record.cells))
            elif len(of_row) > 1:
                remarks.append(f"Its {shown(outcomes[-1])} is left out: {record.fate.reason}.")
        line = RowAccount(
            **vars(gravest.fate),
            number=gravest.number,
            remarks=tuple(dict.fromkeys(filter(None, remarks))),
            study=gravest.trial,
            arm=gravest.text("arm"),
            outcome=listed(filter(None, outcomes)),
            followup=listed(filter(None, windows)),
            positions=tuple(positions),
        )
        lines.append(line)
    return tuple(lines)


def _column_accounts(table: Table) -> Iterator[ColumnAccount]:
    """What every column of the sheet was taken for."""
    used = {column.index: column for column in table.layout.columns}
    doubts = {message.code: message.text for message in table.messages}
    for index, heading in enumerate(table.sheet.headings):
        taken_for = partial(ColumnAccount, index + 1, heading)
        column = used.get(index)
        if column is None:
            why = "it has no heading, or another column has its name"
            yield taken_for(ColumnUse.NOT_READ, remark=why)
        elif column.name in doubts:
            yield taken_for(ColumnUse.DOUBTFUL, (column.name,), doubts[column.name])
        elif name := _fills(column, table.layout.roles):
            yield taken_for(ColumnUse.OURS, (name, *_second_figure(column, table.layout.roles)))
        elif table.layout.dialect.is_a_review and key(column.name) in WORKED_OUT:
            why = "it is the export's own numbering or analysis"
            yield taken_for(ColumnUse.NOT_READ, remark=why)
        else:
            yield taken_for(ColumnUse.CARRIED, (column.name,))


def _translations(table: Table) -> list[str]:
    """The headings that were read as ours by their meaning, but for those with their own notice."""
    translated = []
    for column in table.layout.columns:
        name = _fills(column, table.layout.roles)
        has_a_notice = column.role == "entry" or column.figure in ("se", "analysed")
        if name in COLUMNS and not has_a_notice and not key(column.heading).startswith(key(name)):
            translated.append(f"{shown(column.heading)} as {name}")
    return sorted(translated)


def _fills(column: Column, roles: Collection[str]) -> str:
    """The column of ours that a column fills, or helps to fill; empty if none."""
    role, arm = column.role, column.arm
    if role in (*COLUMNS, *NOTED, *HEADINGS["optional"]):
        return role
    if column.figure == "randomised" and (f"n_{arm}" in roles or f"analysed_{arm}" in roles):
        return ""
    if column.figure in _FILLS_FOR_AN_ARM:
        return f"{_FILLS_FOR_AN_ARM[column.figure]}_{arm}"
    name = _FILLS.get(role, "")
    is_outranked = name in roles or (role == "trial" and "author" in roles)
    return "" if is_outranked else name


def _second_figure(column: Column, roles: Collection[str]) -> list[str]:
    """Any other column of ours that its cells fill, as those of "n/N" and "mean (SD)" do."""
    if column.figure == "mean" and column.spread:
        return [f"sd_{column.arm}"]
    has_a_size = any(f"{size}_{column.arm}" in roles for size in _SIZES)
    if column.figure == "events" and not has_a_size:
        return [f"n_{column.arm}"]
    return []
