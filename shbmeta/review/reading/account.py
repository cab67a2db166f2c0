"""Each record as a study, or why it is none. The wording of problems is in ``_problems``.

What is wrong with a table, worded for the user, with the options that would answer it.

The account of a table's rows: the studies that each gave, or why it gave none.

The account of a table's columns: what each was taken for.

The last step: a table of records goes in, and its studies and their account come out.
"""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import shown
from ...messages import counted, listed
from ...study.cells import is_blank
from ...study.columns import COLUMNS, MEASURE_NEEDS, NOTED
from ...study.names import EXPORTS, HEADINGS, is_total, key, phrase
from ...study.studies import (
    Account,
    ColumnAccount,
    ColumnUse,
    RowAccount,
    RowFate,
    Studies,
    caveats_on_studies,
    remarks_on,
)
from ...study.study import Study
from .exports import SOURCE, WORKED_OUT
from .headings import Column, Dialect
from .labels import columns_about
from .records import LeftOut, Record, Table, named, rows_of, trials_of


@dataclass(frozen=True)
class Verdict:
    """What becomes of a record. Its study can be used only if its fate is to be read."""

    record: Record
    study: Study
    fate: RowFate
    problems: Mapping[str, str]  # by column
    lacking: tuple[str, ...] = ()  # the results and window that it leaves blank

    @property
    def lacks_only_a_window(self) -> bool:
        """Whether a window is all that the record lacks."""
        return self.lacking == ("followup",)


def with_fate(verdicts: Iterable[Verdict], *fates: RowFate) -> list[Verdict]:
    """The verdicts that give one of these fates."""
    return [verdict for verdict in verdicts if verdict.fate in fates]


def records_of(verdicts: Iterable[Verdict]) -> list[Record]:
    """The records that the verdicts are on."""
    return [verdict.record for verdict in verdicts]


def verdicts_on(table: Table, skip_incomplete: bool) -> list[Verdict]:
    """Judge every record. Incomplete ones are skipped if that is asked for and others remain."""
    verdicts = [_verdict(record, table) for record in table.records]
    remaining = with_fate(verdicts, RowFate.READ, RowFate.UNREADABLE)
    if not skip_incomplete or not remaining:
        return verdicts
    skipped = []
    for verdict in verdicts:
        if verdict.fate is RowFate.INCOMPLETE:
            verdict = replace(verdict, fate=RowFate.SKIPPED)
        skipped.append(verdict)
    return skipped


def cell_without_heading(record: Record, table: Table) -> dict[str, str]:
    """The problem, under its column's number, of a row that runs on past the headings."""
    width = len(table.sheet.rows[record.number])
    if width <= len(table.sheet.headings):
        return {}
    why = (
        "this cell has no heading. Give it one or, if an unquoted comma has split a cell, put "
        "that cell in quotation marks."
    )
    return {str(width): why}


def _verdict(record: Record, table: Table) -> Verdict:
    study, problems = Study.attempt(record.cells, table.mark)
    ragged = cell_without_heading(record, table)
    if ragged:  # then its other cells may be in the wrong columns
        return Verdict(record, study, RowFate.UNREADABLE, ragged)

    for name, code in record.coded.items():
        if name in problems:
            problems[name] = f"'{code}' looks like a code for 'missing'. Give the figure itself."
    problems.update(record.faults)
    if not problems:
        return Verdict(record, study, RowFate.READ, problems)
    if is_total(study.study):
        return Verdict(record, study, RowFate.NOT_A_TRIAL, problems)
    lacking = _lacking(record, study.measure)
    if not lacking and table.layout.dialect is Dialect.METAPSY:
        lacking = tuple(problems)  # nobody should have to mend a published database by hand
    fate = RowFate.INCOMPLETE if lacking else RowFate.UNREADABLE
    return Verdict(record, study, fate, problems, lacking)


def _lacking(record: Record, measure: str) -> tuple[str, ...]:
    """The results that a record lacks. Means with no measure are a slip to mend, and not a lack."""
    if record.has("mean_con") and not record.has("measure") and not record.has("events_con"):
        return ()
    lacking = []
    for name in MEASURE_NEEDS.get(measure, ()):
        if not record.has(name) and name not in record.faults:
            lacking.append(name)
    return tuple(lacking)


_SKIP = "--skip-incomplete"
_TO_SKIP = f" To go on without such rows, add {_SKIP}."
_TO_GIVE_A_WINDOW = " To give all such rows one window, add an option like --followup '6 months'."
_ONE_BY_ONE = 5  # more incomplete rows than this share a message


def wrong_layout(table: Table) -> list[str]:
    """All the problems of a table that has no column for the arms' sizes, or for their results."""
    names: set[str] = set()
    for record in table.records:
        names.update(record.cells, record.faults)
    has_sizes = bool(names & {"n_exp", "n_con"})
    has_results = bool(names & {"events_exp", "events_con", "mean_exp", "mean_con"})
    if not names or (has_sizes and has_results):
        return []
    headings = set(map(phrase, table.carried))
    one_size = headings & {"n", "ni", "total"}
    one_result = headings & {"event", "events", "cases", "mean", "xi"}
    if not has_sizes and one_size and one_result:
        return [
            "the table seems to have a row for each arm, but one row must hold both arms. Put each "
            "experimental arm beside its control: n_exp, events_exp, n_con and events_con."
        ]
    unknown = listed(map(shown, table.carried), 30) or "none"
    ragged = []
    for record in table.records:
        for name, why in cell_without_heading(record, table).items():
            ragged.append(f"{record.place(name)}: {why}")
    return [
        *table.problems,
        *ragged,
        *_unusable(table, table.records),
        "the table needs columns n_exp and n_con, with events_exp and events_con, or with means "
        "and SDs. If it has these under other headings, name them with --columns THEIRS=OURS. "
        f"The headings that were not taken as ours are {unknown}.",
    ]


def _unusable(table: Table, lacking: Sequence[Record]) -> list[str]:
    """What to say of columns in which rows that lack our figures hold something else."""
    found = []
    for kind, about in HEADINGS["unusable"].items():
        names = []
        for name in columns_about(table, kind):
            if any(not is_blank(record.cells.get(name)) for record in lacking):
                names.append(name)
        if names:
            found.append(f"under {listed(map(shown, names))}: {about['why']}")
    return found


@dataclass(frozen=True)
class _Incomplete:
    """Records that lack something, by what they lack."""

    results: tuple[Verdict, ...]
    window: tuple[Verdict, ...]  # and nothing else


def _incomplete(verdicts: Sequence[Verdict]) -> _Incomplete:
    results = []
    window = []
    for verdict in verdicts:
        if verdict.lacks_only_a_window:
            window.append(verdict)
        else:
            results.append(verdict)
    return _Incomplete(tuple(results), tuple(window))


def with_problems(table: Table, verdicts: Sequence[Verdict]) -> Table:
    """The table with the problems of its rows, and notices of the rows that were skipped."""
    lacking = _incomplete(with_fate(verdicts, RowFate.INCOMPLETE))
    can_skip = bool(with_fate(verdicts, RowFate.READ))
    to_skip = _TO_SKIP if can_skip else ""
    problems = list(table.problems)
    if len(lacking.results) + len(lacking.window) > _ONE_BY_ONE:
        problems += _in_bulk(lacking.results, to_skip)
        problems += _in_bulk(lacking.window, _TO_GIVE_A_WINDOW + to_skip)
        faulty = with_fate(verdicts, RowFate.UNREADABLE)
    else:
        faulty = with_fate(verdicts, RowFate.UNREADABLE, RowFate.INCOMPLETE)
    problems += _one_by_one(faulty, to_skip)
    problems += _unusable(table, records_of(lacking.results))
    if not problems and not can_skip:
        problems.append("the table has no trials. Give a row for each.")

    flags = (*table.flags, *_flags(lacking, can_skip))
    if len(flags) > 1:
        problems.append(f"one way to answer these at once is to add: {' '.join(flags)}")
    notices = (*table.notices, *_skipped(verdicts))
    return replace(table, problems=tuple(dict.fromkeys(problems)), flags=flags, notices=notices)


def _flags(lacking: _Incomplete, can_skip: bool) -> list[str]:
    """The options that would get past the incomplete rows."""
    if can_skip:
        return [_SKIP] if lacking.results or lacking.window else []
    if not lacking.window:
        return []
    give_a_window = shlex.join(["--followup", "6 months"])
    return [give_a_window, _SKIP] if lacking.results else [give_a_window]


def _one_by_one(verdicts: Sequence[Verdict], to_skip: str) -> list[str]:
    """A problem for each faulty cell, but just one for each column that the table lacks."""
    problems = []
    absent: dict[str, str] = {}
    for verdict in verdicts:
        record = verdict.record
        trial = f" The trial is {shown(record.trial)}." if record.trial else ""
        for name, why in verdict.problems.items():
            hint = ""
            if name in verdict.lacking:
                hint = _TO_GIVE_A_WINDOW if name == "followup" else to_skip
            if name in record.cells or name in record.faults or name.isdigit():
                problems.append(f"{record.place(name)}: {why}{trial}{hint}")
            else:
                why += " The table has no such column."
                why += f" If it is under another heading, add --columns THEIRS={name}.{hint}"
                absent.setdefault(name, f"{record.place(name)}: {why}")
    return [*problems, *absent.values()]


def _in_bulk(verdicts: Sequence[Verdict], hint: str) -> list[str]:
    """One problem for many incomplete rows."""
    if not verdicts:
        return []
    names: list[str] = []
    nothing = "nothing"
    for verdict in verdicts:
        names += verdict.lacking
        if any(map(verdict.record.has, verdict.lacking)):
            nothing = "nothing usable"
    records = records_of(verdicts)
    return [
        f"{rows_of(records)}: {nothing} is given for {listed(names)} ({trials_of(records, 3)}). "
        f"Fill it in.{hint}"
    ]


def _skipped(verdicts: Sequence[Verdict]) -> list[str]:
    skipped = _incomplete(with_fate(verdicts, RowFate.SKIPPED))
    notices = []
    for lack, group in (("results", skipped.results), ("a window", skipped.window)):
        records = records_of(group)
        if records:
            rows = counted(len({record.number for record in records}), "row")
            where = f"{rows_of(records, 100)} ({trials_of(records, 5) or '?'})"
            notices.append(f"Skipped {rows} without {lack}: {where}.")
    totals = records_of(with_fate(verdicts, RowFate.NOT_A_TRIAL))
    if totals:
        notices.append(f"Skipped, as a total and not a trial: {named(totals)}.")
    return notices


# A row with several outcomes takes the first of these fates that any of them has.
_GRAVEST_FIRST = (
    RowFate.UNREADABLE,
    RowFate.INCOMPLETE,
    RowFate.READ,
    RowFate.WAITING,
    RowFate.SKIPPED,
    RowFate.NOT_A_TRIAL,
    RowFate.GIVEN_WHOLE,
    RowFate.NOT_CHOSEN,
)


@dataclass(frozen=True)
class _Ending:
    """What became of one record."""

    record: Record
    fate: RowFate
    reason: str = ""
    positions: tuple[int, ...] = ()  # of its study, if it gave one
    remarks: tuple[str, ...] = ()  # on that study


def row_accounts(
    verdicts: Sequence[Verdict], left_out: Sequence[LeftOut]
) -> tuple[RowAccount, ...]:
    """What became of every row of the sheet."""
    endings = [_Ending(each.record, each.fate, each.reason) for each in left_out]
    position = 0
    for verdict in verdicts:
        if verdict.fate is RowFate.READ:
            remarks = remarks_on(verdict.study)
            endings.append(_Ending(verdict.record, verdict.fate, "", (position,), remarks))
            position += 1
        else:
            endings.append(_Ending(verdict.record, verdict.fate, _reason(verdict)))
    by_row: dict[int, list[_Ending]] = {}
    for ending in sorted(endings, key=lambda ending: ending.record.number):
        by_row.setdefault(ending.record.number, []).append(ending)
    return tuple(map(_row, by_row.values()))


def _reason(verdict: Verdict) -> str:
    """Why a record gave no study."""
    if verdict.fate is RowFate.NOT_A_TRIAL:
        return "it is a total"
    record = verdict.record
    blank = []
    reasons = []
    for name, why in verdict.problems.items():
        if name in verdict.lacking and not record.has(name) and name not in record.coded:
            blank.append(name)
        else:
            reasons.append(f"column {name}: {why}")
    if blank:
        reasons.insert(0, f"nothing is given for {listed(blank)}.")
    return " ".join(reasons).removesuffix(".")


def _row(endings: Sequence[_Ending]) -> RowAccount:
    """The account of a row, from what became of each outcome in it."""
    gravest = min(endings, key=lambda ending: _GRAVEST_FIRST.index(ending.fate))
    outcomes = []
    windows = []
    positions: list[int] = []
    remarks: list[str] = []
    for ending in endings:
        outcome = ending.record.text("outcome")
        outcomes.append(outcome)
        windows.append(ending.record.text("followup"))
        positions += ending.positions
        remarks += [*ending.record.remarks, *ending.remarks]
        if ending.reason and ending is not gravest:
            remarks.append(f"Its {shown(outcome)} is left out: {ending.reason}.")
    return RowAccount(
        number=gravest.record.number,
        fate=gravest.fate,
        study=gravest.record.trial,
        arm=gravest.record.text("arm"),
        outcome=listed(filter(None, outcomes)),
        followup=listed(filter(None, windows)),
        positions=tuple(positions),
        reason=gravest.reason,
        remarks=tuple(dict.fromkeys(remarks)),
    )


# The columns of ours that each other role helps to fill.
_FILLS = {
    "time": "followup",
    "entry": "criterion",
    "author": "study",
    "trial": "study",
    "baseline_se": "baseline_sd",
}
_FILLS_FOR_AN_ARM = {"analysed": "n", "randomised": "n", "scored": "n", "free": "n", "se": "sd"}
_SIZES = ("n", "analysed", "randomised", "scored", "free")
_OPTIONAL = HEADINGS["optional"]
_RULES = {
    "higher_is_better": "every filled cell is yes or no, and no yes is beside counts of a harm",
    "analysed_exp": "the number analysed is preferred to any other",
    "analysed_con": "the number analysed is preferred to any other",
}


def translations(table: Table) -> list[str]:
    """A notice of the headings that were read as ours by their meaning, if any were."""
    by_name: dict[str, list[str]] = {name: [] for name in COLUMNS}
    for column in _as_used(table).values():
        fills = _fills(column, table)
        has_its_own_notice = column.role == "entry" or column.says.figure in ("se", "analysed")
        if not fills or fills[0] not in COLUMNS or has_its_own_notice or _gives_way(column, table):
            continue
        if not key(column.heading).startswith(key(fills[0])):
            by_name[fills[0]].append(f"{shown(column.heading)} as {' with '.join(fills)}")
    pairs = []
    for texts in by_name.values():
        pairs += sorted(texts)
    return [f"Headings were read by their meaning: {listed(pairs, 12)}."] if pairs else []


def _as_used(table: Table) -> dict[int, Column]:
    """Each column in the role that it was finally given, by its index."""
    used = {}
    for block in table.layout.blocks:
        for column in block.columns:
            used[column.index] = column
    return used


def _gives_way(column: Column, table: Table) -> bool:
    """Whether a column of sizes has the numbers analysed beside it."""
    return column.says.figure == "n" and f"analysed_{column.says.arm}" in table.layout.roles


def _fills(column: Column, table: Table) -> tuple[str, ...]:
    """The columns of ours that a column fills, or helps to fill."""
    roles = table.layout.roles
    figure, arm = column.says.figure, column.says.arm
    has_a_size = any(f"{size}_{arm}" in roles for size in _SIZES)
    if figure == "events" and not has_a_size:  # which its cells must then hold
        return column.role, f"n_{arm}"
    if figure == "mean" and column.says.spread:
        return column.role, f"sd_{arm}"
    if column.role in COLUMNS or column.role in NOTED or column.role in _OPTIONAL:
        return (column.role,)
    if figure == "randomised" and not roles.isdisjoint([f"n_{arm}", f"analysed_{arm}"]):
        return ()
    if figure in _FILLS_FOR_AN_ARM:
        return (f"{_FILLS_FOR_AN_ARM[figure]}_{arm}",)
    is_outranked = column.role == "trial" and "author" in roles
    if column.role in _FILLS and _FILLS[column.role] not in roles and not is_outranked:
        return (_FILLS[column.role],)
    return ()


def column_accounts(table: Table) -> tuple[ColumnAccount, ...]:
    """What every column of the sheet was taken for."""
    used = _as_used(table)
    accounts = []
    for index, heading in enumerate(table.sheet.headings):
        if index in used:
            accounts.append(_column(used[index], table))
        else:
            why = "another column has its name" if heading else "it has no heading"
            accounts.append(ColumnAccount(index + 1, heading, ColumnUse.NOT_READ, remark=why))
    return tuple(accounts)


def _column(column: Column, table: Table) -> ColumnAccount:
    number = column.index + 1
    doubt = table.layout.doubts.get(column.index) or table.doubts.get(column.name)
    if doubt:
        return ColumnAccount(number, column.heading, ColumnUse.DOUBTFUL, (column.name,), doubt)
    fills = _fills(column, table)
    if fills:
        remark = _RULES.get(column.role, "")
        if _gives_way(column, table):
            remark = "only where the number analysed is blank"
        elif column.says.subject_key:
            remark = f"for {shown(column.says.subject)}"
        return ColumnAccount(number, column.heading, ColumnUse.OURS, fills, remark)
    if table.layout.dialect.is_a_review and key(column.name) in WORKED_OUT:
        remark = "it is the export's own numbering or analysis"
        return ColumnAccount(number, column.heading, ColumnUse.NOT_READ, remark=remark)
    return ColumnAccount(number, column.heading, ColumnUse.CARRIED, (column.name,))


def account_for(table: Table, skip_incomplete: bool) -> Studies:
    """The studies that can be read, and the account of every row and column."""
    verdicts: list[Verdict] = []
    wrong = wrong_layout(table)
    if wrong:
        table = replace(table, problems=tuple(wrong))
    elif not table.layout.flags:  # if an arm is missing, every row would only say so again
        verdicts = verdicts_on(table, skip_incomplete)
        table = with_problems(table, verdicts)
    if wrong or table.layout.problems:  # then no row can be trusted to be read rightly
        table = table.leaving_out(table.records, RowFate.UNREADABLE, "the headings need mending")
        verdicts = []

    read = with_fate(verdicts, RowFate.READ)
    studies = tuple(verdict.study for verdict in read)
    notices = (*_whose_table(table, studies), *table.notices, *_turned(read))
    # A Metapsy table's caveat is in its first notice, since it bears on every row.
    caveats = [] if table.layout.dialect is Dialect.METAPSY else caveats_on_studies(studies)
    account = Account(
        rows=row_accounts(verdicts, table.left_out),
        columns=column_accounts(table),
        assumptions=(*notices, *caveats),
        about_headings=() if table.layout.dialect.is_a_tools else tuple(translations(table)),
        problems=table.problems,
        flags=table.flags,
        chosen=table.chosen,
    )
    return Studies(studies, notices, account=account)


def _whose_table(table: Table, studies: Sequence[Study]) -> list[str]:
    """A notice of how the headings were taken, unless they are ours."""
    dialect = table.layout.dialect
    if not dialect.is_a_tools:
        return translations(table)
    if dialect is Dialect.COCHRANE:
        sentences = [f"Read as {dialect.in_words}."]
    else:
        sentences = [f"Read as {dialect.in_words}, with the first group as experimental."]
    outcomes = sorted({study.outcome for study in studies} - {""})
    if outcomes:
        sentences.append(f"The outcomes read: {listed(map(shown, outcomes))}.")
    if dialect is Dialect.METAPSY and caveats_on_studies(studies):
        sentences.append(EXPORTS["followup_sources"][SOURCE])
    return [" ".join(sentences)]


def _turned(read: Sequence[Verdict]) -> list[str]:
    records = [verdict.record for verdict in read if verdict.study.higher_is_better]
    if not records:
        return []
    return [f"Higher is better in {named(records)}, so the results are turned round."]
