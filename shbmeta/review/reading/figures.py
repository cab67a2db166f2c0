"""A row's sizes, counts, means and SDs, from the forms in which reviewers keep them."""

import math

from ...errors import InputError, shown
from ...messages import listed
from ...study.columns import COLUMNS, NUMBER
from ...study.names import CELLS, mentions
from ...study.outcomes import Kind, meaning_of
from .headings import ARMS, Counts, Mean, counts_in, lacks_its_first_figure, mean_in
from .records import Record, Table, named, rows_of

_OF_MEANS = ("score", "count")
_DECIMALS = [name for name, (kind, _) in COLUMNS.items() if kind == NUMBER]
_SPREADS = (
    ("sd_exp", "se_exp", "n_exp"),
    ("sd_con", "se_con", "n_con"),
    ("baseline_sd", "baseline_se", "baseline_n"),
)


def _holds_means(record: Record) -> bool:
    if record.has("measure"):
        return record.text("measure").lower() in _OF_MEANS
    return record.has("mean_exp") and not record.has("events_exp")


def with_sizes(table: Table) -> Table:
    """Give each arm the size that its results are out of. The number analysed comes first."""

    def sized(record: Record) -> Record:
        for arm in ARMS:
            record = _with_size(record, arm, table)
        return record

    after = table.each(sized)
    records = after.remarked_since(table)
    if not records:
        return after
    headings = []
    for column in table.layout.columns:
        if column.says.figure == "analysed":
            headings.append(shown(column.heading))
    return after.noting(
        f"The sizes of the arms are the numbers analysed ({listed(sorted(headings))}) in "
        f"{named(records)}. To use other columns, name them with --columns THEIRS=n_exp."
    )


def _with_size(record: Record, arm: str, table: Table) -> Record:
    n = f"n_{arm}"
    analysed, randomised, scored = f"analysed_{arm}", f"randomised_{arm}", f"scored_{arm}"
    roles = record.block.names
    if analysed in roles and record.has(analysed):
        if record.text(analysed) == record.text(n):
            return record
        instead = f", and not {record.text(n)}" if record.has(n) else ""
        remark = f"Its {n} is the number analysed, {record.text(analysed)}{instead}."
        return record.changed({n: record.cell(analysed)}, remark)
    if scored in roles and record.has(scored) and (_holds_means(record) or not record.has(n)):
        return record.changed({n: record.cell(scored)})
    if randomised in roles and n not in roles and analysed not in roles:
        return record.changed({n: record.cell(randomised)})
    parts = (f"events_{arm}", f"free_{arm}")
    if f"free_{arm}" in roles and record.has(*parts) and not record.has(n):
        try:
            return record.changed({n: sum(table.number(record.cell(p), whole=True) for p in parts)})
        except InputError as error:
            return record.faulted(n, error)
    return record


def with_cells_split(table: Table) -> Table:
    """Split the cells that hold several figures, such as "18/120" and "21.3 (8.2)"."""

    def split(record: Record) -> Record:
        for arm in ARMS:
            for name in (f"events_{arm}", f"mean_{arm}"):
                if lacks_its_first_figure(record.cells.get(name)):
                    record = record.changed({name: None})
            counts = counts_in(record.cells.get(f"events_{arm}"))
            if counts is not None:
                record = _with_counts(record, arm, counts, table)
            mean = mean_in(record.cells.get(f"mean_{arm}"))
            if mean is not None:
                record = _with_mean(record, arm, mean, table)
        return record

    after = table.each(split)
    records = after.remarked_since(table)
    if not records:
        return after
    remarks: list[str] = []
    for record, before in zip(after.records, table.records, strict=True):
        remarks += record.remarks[len(before.remarks) :]
    said = " ".join(sorted(set(remarks)))
    return after.noting(f"A cell holds several figures in {named(records)}. {said}")


def _with_own_size(record: Record, arm: str, size: str) -> Record:
    """The record with the size that stands in the same cell as an arm's result."""
    n = f"n_{arm}"
    if not size or size == record.text(n):
        return record
    remark = "The size in that cell is used, and not the one beside it." if record.has(n) else ""
    return record.changed({n: size}, remark)


def _with_counts(record: Record, arm: str, counts: Counts, table: Table) -> Record:
    name = f"events_{arm}"
    typed = record.text(name)
    record = _with_own_size(record.changed({name: counts.events}), arm, counts.n)
    events = table.number_or_none(counts.events)
    size = table.number_or_none(record.cell(f"n_{arm}"))
    percent = table.number_or_none(counts.percent.replace(",", "."))
    if events is None or percent is None or not size or abs(100 * events / size - percent) <= 1:
        return record
    return record.faulted(
        name,
        f"{shown(typed)} does not agree with itself, since {events:g} of {size:g} is "
        f"{100 * events / size:.3g}%. Correct the count, the size of the arm or the percentage.",
    )


def _with_mean(record: Record, arm: str, mean: Mean, table: Table) -> Record:
    name = f"mean_{arm}"
    kind = mean.kind or record.block.by_name[name].says.spread
    spread = f"{kind or 'sd'}_{arm}"
    beside = table.number_or_none(record.cell(spread))
    if beside is not None and beside != table.number_or_none(mean.spread):
        return record.faulted(
            name,
            f"{shown(record.text(name))} gives another spread than {spread}, which is "
            f"{beside:g}. Keep just one of them.",
        )
    remark = "" if kind else "The figure after a mean is taken as its SD, and not as an SE."
    spread_name = record.block.names.get(spread, spread)
    record = record.changed({name: mean.mean, spread_name: mean.spread}, remark)
    return _with_own_size(record, arm, mean.n)


def _measure_of_means(record: Record) -> tuple[str, str]:
    """The measure of a row that holds means, and what to call them."""
    outcome = record.text("outcome")
    as_score = meaning_of(outcome, "score")
    if as_score.kind is not Kind.IDEATION and mentions(outcome, CELLS["counted"]):
        return "count", "mean numbers of events"
    if as_score.names_nothing or (as_score.kind is Kind.IDEATION and not as_score.is_good):
        return "score", "scores of ideation, where higher is worse"
    return "score", "scores"


def with_measures(table: Table) -> Table:
    """Say what the means of a row are, if it has no events and does not say so itself.

    Under our own headings that is the job of ``measure``, unless there is no such column and the
    means come with their SDs.
    """
    read_as: dict[str, list[Record]] = {}

    def measured(record: Record) -> Record:
        if record.has("measure") or not _holds_means(record):
            return record
        has_sds = record.has("sd_exp", "sd_con") and "measure" not in record.cells
        if not table.layout.is_foreign and not has_sds:
            return record
        measure, words = _measure_of_means(record)
        read_as.setdefault(words, []).append(record)
        return record.changed({"measure": measure})

    table = table.each(measured)
    for words, records in sorted(read_as.items()):
        table = table.noting(f"The means in {rows_of(records)} were read as {words}.")
    return table


def with_sds(table: Table) -> Table:
    """Work out an SD from its standard error, as SE × √n."""

    def converted(record: Record) -> Record:
        measure = record.text("measure").lower()
        if measure not in _OF_MEANS:
            return record
        for sd, se, n in _SPREADS:
            is_wanted = measure == "score" or sd not in record.block.names
            if is_wanted and record.has(se, n) and not record.has(sd):
                try:
                    size = abs(table.number(record.cell(n), whole=True))
                    value = table.number(record.cell(se)) * math.sqrt(size)
                    record = record.changed({sd: value}, f"Its {sd} is SE × √n.")
                except InputError as error:
                    record = record.faulted(sd, error)
        return record

    after = table.each(converted)
    records = after.remarked_since(table)
    if not records:
        return after
    return after.noting(f"Standard errors became SDs, as SE × √n, in {named(records)}.")


def with_commas_checked(table: Table) -> Table:
    """Refuse a quoted "1,125" in a file of commas, unless other figures show what it means."""

    def checked(record: Record) -> Record:
        for name in _DECIMALS:
            cell = record.cells.get(name)
            if isinstance(cell, str) and "," in cell:
                try:
                    table.number(cell)
                except InputError as error:
                    record = record.faulted(name, error)
        return record

    return table.each(checked)
