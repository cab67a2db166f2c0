"""A row's sizes, counts, means and SDs, from the forms in which reviewers keep them."""

import math
from dataclasses import replace

from ...errors import InputError, shown
from ...messages import listed
from ...study.columns import COLUMNS, NUMBER
from ...study.names import CELLS, mentions
from ...study.outcomes import Kind, meaning_of
from .headings import Counts, Mean, counts_in, lacks_its_first_figure, mean_in
from .records import Record, Table

_OF_MEANS = ("score", "count")
_SPREADS = (
    ("sd_exp", "se_exp", "n_exp"),
    ("sd_con", "se_con", "n_con"),
    ("baseline_sd", "baseline_se", "baseline_n"),
)


def with_size(record: Record, arm: str, table: Table) -> Record:
    """Give an arm the size that its results are out of. The number analysed comes first."""
    n, analysed, scored = f"n_{arm}", f"analysed_{arm}", f"scored_{arm}"
    randomised, events, free = f"randomised_{arm}", f"events_{arm}", f"free_{arm}"
    roles = record.block.names
    if analysed in roles and record.has(analysed):
        return _with_number_analysed(record, n, analysed)
    if scored in roles and record.has(scored) and (_holds_means(record) or not record.has(n)):
        return record.changed({n: record.cell(scored)})
    if randomised in roles and n not in roles and analysed not in roles:
        return record.changed({n: record.cell(randomised)})
    if free in roles and record.has(events, free) and not record.has(n):
        try:
            size = sum(table.number(record.cell(part), whole=True) for part in (events, free))
        except InputError as error:
            return record.faulted(n, error)
        return record.changed({n: size})
    return record


def _with_number_analysed(record: Record, n: str, analysed: str) -> Record:
    size, other = record.text(analysed), record.text(n)
    if size == other:
        return record
    if other:
        detail = f"Its {n} is the number analysed, {size}, and not {other}."
        record = replace(record, details=(*record.details, detail))
    headings = [each.heading for each in record.block.columns if each.figure == "analysed"]
    return record.changed(
        {n: record.cell(analysed)},
        f"the sizes of the arms are the numbers analysed ({listed(map(shown, sorted(headings)))}). "
        "To use other columns, name them with --columns THEIRS=n_exp",
    )


def _holds_means(record: Record) -> bool:
    if record.has("measure"):
        return record.text("measure").lower() in _OF_MEANS
    return record.has("mean_exp") and not record.has("events_exp")


def with_cells_split(record: Record, arm: str, table: Table) -> Record:
    """Split an arm's cells that hold several figures, such as "18/120" and "21.3 (8.2)"."""
    events, mean = f"events_{arm}", f"mean_{arm}"
    for name in (events, mean):
        if lacks_its_first_figure(record.cells.get(name)):
            record = record.changed({name: None})
    if counts := counts_in(record.cells.get(events)):
        record = _with_counts(record, events, f"n_{arm}", counts, table)
    if figures := mean_in(record.cells.get(mean)):
        record = _with_mean(record, mean, arm, figures, table)
    return record


def _with_counts(record: Record, name: str, n: str, counts: Counts, table: Table) -> Record:
    split = _with_own_size(record.changed({name: counts.events}), n, counts.n)
    events = table.number_or_none(counts.events)
    size = table.number_or_none(split.cell(n))
    percent = table.number_or_none(counts.percent.replace(",", "."))
    if events is None or percent is None or not size or abs(100 * events / size - percent) <= 1:
        return split
    return split.faulted(
        name,
        f"{shown(record.text(name))} does not agree with itself, since {events:g} of {size:g} is "
        f"{100 * events / size:.3g}%. Correct the count, the size of the arm or the percentage.",
    )


def _with_mean(record: Record, name: str, arm: str, figures: Mean, table: Table) -> Record:
    kind = figures.kind or record.block.by_name[name].spread
    spread = f"{kind or 'sd'}_{arm}"
    beside = table.number_or_none(record.cell(spread))
    if beside not in (None, table.number_or_none(figures.spread)):
        return record.faulted(
            name,
            f"{shown(record.text(name))} gives another spread than {spread}, which is "
            f"{beside:g}. Keep just one of them.",
        )
    if not kind:
        record = record.changed({}, "the figure after a mean is taken as its SD, and not as an SE")
    record = record.changed({name: figures.mean, record.name_of(spread): figures.spread})
    return _with_own_size(record, f"n_{arm}", figures.n)


def _with_own_size(record: Record, n: str, size: str) -> Record:
    """The record with the size that stands in the same cell as an arm's result."""
    if not size or size == record.text(n):
        return record
    if record.has(n):
        remark = "the size in the same cell as a result is used, and not the one beside it"
        return record.changed({n: size}, remark)
    return record.changed({n: size})


def with_measure(record: Record, table: Table) -> Record:
    """Say what the means of a row are, if it has no events and does not say so itself.

    Under our own headings that is the job of ``measure``, unless there is no such column and the
    means come with their SDs.
    """
    if record.has("measure") or not _holds_means(record):
        return record
    has_sds = record.has("sd_exp", "sd_con") and "measure" not in record.cells
    if not table.layout.is_foreign and not has_sds:
        return record

    outcome = record.text("outcome")
    as_score = meaning_of(outcome, "score")
    is_ideation = as_score.kind is Kind.IDEATION
    measure, words = "score", "scores"
    if not is_ideation and mentions(outcome, CELLS["counted"]):
        measure, words = "count", "mean numbers of events"
    elif as_score.names_nothing or (is_ideation and not as_score.is_good):
        words = "scores of ideation, where higher is worse"
    return record.changed({"measure": measure}, f"the means were read as {words}")


def with_sds(record: Record, table: Table) -> Record:
    """Work out an SD from its standard error, as SE × √n."""
    measure = record.text("measure").lower()
    for sd, se, n in _SPREADS:
        is_wanted = measure == "score" or (measure == "count" and sd not in record.block.names)
        if is_wanted and record.has(se, n) and not record.has(sd):
            try:
                size = abs(table.number(record.cell(n), whole=True))
                value = table.number(record.cell(se)) * math.sqrt(size)
                record = record.changed({sd: value}, "standard errors became SDs, as SE × √n")
            except InputError as error:
                record = record.faulted(sd, error)
    return record


def with_commas_checked(record: Record, table: Table) -> Record:
    """Refuse a quoted "1,125" in a file of commas, unless other figures show what it means."""
    for name, (kind, _) in COLUMNS.items():
        cell = record.cells.get(name)
        if kind == NUMBER and isinstance(cell, str) and "," in cell:
            try:
                table.number(cell)
            except InputError as error:
                record = record.faulted(name, error)
    return record
