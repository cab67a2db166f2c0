"""The cells of a record that follow from others, in the forms in which reviewers keep them.

:func:`completed` takes the steps in order: the trial's name and window, the sizes and results of
its arms, and then the columns that may be either ours or the user's own. Each of those is judged
as a whole, and is acted on only if every cell holds what we ask for.
"""

import math
import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

from ...errors import InputError, shown
from ...messages import listed
from ...study.cells import design_effect_in, number, sign_of_clusters, yes_or_no
from ...study.columns import COLUMNS, NOT_TURNED, NUMBER, OWN_COLUMN
from ...study.names import CELLS, key, tidy
from ...study.outcomes import Kind, counts_a_harm, family_of, instrument_in, meaning_of
from ...study.study import Study
from .headings import (
    ARMS,
    HEADINGS,
    Counts,
    Dialect,
    Mean,
    as_window,
    counts_in,
    lacks_its_first_figure,
    mean_in,
    mentions,
)
from .marks import with_moderators, without_codes, without_marks
from .records import Record, Table, named, rows_of

_OF_MEANS = ("score", "count")
_SPREADS = (
    ("sd_exp", "se_exp", "n_exp"),
    ("sd_con", "se_con", "n_con"),
    ("baseline_sd", "baseline_se", "baseline_n"),
)


def completed(table: Table, followup: str | None, outcomes_were_chosen: bool = False) -> Table:
    """Fill the cells that follow from others. ``followup`` is the window of rows with none."""
    table = table.each(without_marks)
    table = _with_names(table)
    table = table.each(_with_windows, table)
    if followup is not None:
        table = _with_given_window(table, followup)

    for arm in ARMS:
        table = table.each(_with_size, arm, table)
    for arm in ARMS:
        table = table.each(_with_cells_split, arm, table)
    table = table.each(_with_measure, table)
    table = without_codes(table)
    table = table.each(_with_sds, table)
    table = table.each(_with_commas_checked, table)

    table = _with_criteria(table)
    table = with_moderators(table)
    table = _with_optional_columns(table)
    if outcomes_were_chosen and len(set(map(key, table.texts("outcome")))) > 1:
        table = table.each(_with_family)
    return _with_cautions(table)


def _with_names(table: Table) -> Table:
    """Name each trial by its author and year, where the table has no name that tells it apart."""
    names = table.texts("study") - {""}
    is_ours = table.layout.dialect is Dialect.OURS  # whose `study` is meant to be the whole name
    if not is_ours and all(map(str.isdigit, names)) and table.layout.roles & {"author", "trial"}:
        renamed = table.each(_renamed)
        if len(renamed.texts("study") - {""}) >= len(names):
            table = renamed

    dated_names = defaultdict(set)
    for record in table.records:
        dated_names[record.text("study")].add(_dated(record, "study"))
    shared = {name for name, dated in dated_names.items() if len(dated - {name}) > 1}
    if shared and is_ours:
        return table.noting(
            "Rows with one name count as one trial, though their years differ: "
            f"{listed(sorted(shared))}. If they are different trials, add the year to the name."
        )

    def told_apart(record: Record) -> Record:
        if record.text("study") in shared:
            return record.changed({"study": _dated(record, "study")})
        return record

    return table.each(told_apart)


def _renamed(record: Record) -> Record:
    if "author" in record.block.names:
        return record.changed({"study": _dated(record, "author")})
    return record.changed({"study": record.text("trial")}).without([record.name_of("trial")])


def _dated(record: Record, role: str) -> str:
    """The name in this role, with the row's year unless it has one already."""
    name = record.text(role)
    if name and record.has("year") and not re.search("[0-9]{4}", name):
        return f"{name} {record.text('year')}"
    return name


def _with_windows(record: Record, table: Table) -> Record:
    """Put each window in English, with its heading's unit and the file's decimal mark."""
    window = "followup" if "followup" in table.layout.roles else "time"
    texts = {}
    if window in record.block.names and record.has(window) and not record.block.window:
        unit = record.block.by_name[record.name_of(window)].unit
        texts["followup"] = as_window(record.text(window), unit)
    for name, role in (("followup", window), ("criterion", "criterion"), ("baseline", "baseline")):
        if isinstance(record.cell(name), str):
            texts.setdefault(name, tidy(record.cell(name)))
        if name in texts and isinstance(record.cell(role), str):
            try:
                texts[name] = settle_windows(texts[name], table.mark)
            except InputError as error:
                record = record.faulted(name, error)
    return record.changed(texts)


@lru_cache(maxsize=1024)
def settle_windows(text: str, mark: str) -> str:
    """Respell a window that reads two ways, such as ``1.095 days``, by the file's decimal mark."""

    def respelt(days: re.Match[str]) -> str:
        return f"{number(days[0], mark):g}"

    text = re.sub(r"(?i)(?<![0-9.,])[1-9][.,][0-9]{3}(?=[ -]?d)", respelt, text)
    if mark == ",":
        text = re.sub(r"(?<=[0-9]),(?=[0-9]{3}(?![0-9]))", ".", text)
    return text


def _with_given_window(table: Table, followup: str) -> Table:
    """Give the user's window to the rows that have none."""
    _, problems = Study.attempt({"followup": followup}, ".")
    if "followup" in problems:
        raise InputError(f"followup: {problems['followup']}")
    if "" not in table.texts("followup"):
        return table.noting(f"Each row has its own window, so {followup} is used for no row.")
    remark = f"the window is the {followup} that you gave"
    return table.each(Record.filled, "followup", followup, remark)


def _with_size(record: Record, arm: str, table: Table) -> Record:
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


def _with_cells_split(record: Record, arm: str, table: Table) -> Record:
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


def _with_measure(record: Record, table: Table) -> Record:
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


def _with_sds(record: Record, table: Table) -> Record:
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


def _with_commas_checked(record: Record, table: Table) -> Record:
    """Refuse a quoted "1,125" in a file of commas, unless other figures show what it means."""
    for name, (kind, _) in COLUMNS.items():
        cell = record.cells.get(name)
        if kind == NUMBER and isinstance(cell, str) and "," in cell:
            try:
                table.number(cell)
            except InputError as error:
                record = record.faulted(name, error)
    return record


def _with_criteria(table: Table) -> Table:
    """Read a column such as "Entry criterion" as the criterion, if every cell of it is one."""
    names = table.layout.blocks[0].names
    if "entry" not in names or "criterion" in names or not table.having("entry"):
        return table
    trying = _copied(table, "entry", "criterion")
    prose = []
    for record in trying.records:
        _, problems = Study.attempt(record.cells, table.mark)
        if "criterion" in problems:
            prose.append(record)
    if not prose:
        return trying
    return table.noting(
        f"The column {shown(names['entry'])} is only a moderator, since it cannot be read as a "
        f"criterion in {rows_of(prose)}. To allow for entry rules, give them in a column "
        "'criterion'.",
        doubted_column=names["entry"],
    )


def _copied(table: Table, role: str, name: str) -> Table:
    """The table with the column that plays a role copied to our name for it."""
    table = table.each(lambda record: record.changed({name: record.cell(role)}))
    heading = table.layout.blocks[0].names[role]
    return table.noting(f"The column {shown(heading)} was read as the {name}.")


def _with_optional_columns(table: Table) -> Table:
    """Copy an optional column to our name for it, and check that it holds what we ask for."""
    names = table.layout.blocks[0].names
    for role in HEADINGS["optional"]:
        if role in names and key(names[role]) != key(role):
            table = _copied(table, role, role)
    if "design_effect" in names:
        is_ours = any(map(design_effect_in, table.texts("design_effect")))
        table = table.each(_with_design_effect, is_ours)
    if "higher_is_better" in names:
        table = _with_directions(table, names["higher_is_better"])
    return table


def _with_design_effect(record: Record, is_ours: bool) -> Record:
    """Refuse a cell that seems to give a design effect, but is not one number.

    To go on with a design effect of 1 would make every interval too narrow.
    """
    text = record.text("design_effect")
    seems_one = re.search("[1-9][.,][0-9]", text) or (is_ours and re.search("[0-9]", text))
    if seems_one and not design_effect_in(record.cell("design_effect")):
        why = f"{shown(text)} is not a design effect. Give one number of at least 1."
        return record.faulted(record.name_of("design_effect"), why)
    return record


def _with_directions(table: Table, heading: str) -> Table:
    """Leave ``higher_is_better`` to the user if any cell of it cannot be what we ask for.

    Each row then says so in a cell of its own, so that no copy or selection of it is turned.
    """
    odd = {}
    for record in table.having("higher_is_better"):
        outcome, measure, instrument = _what_is_measured(record)
        is_a_harm = counts_a_harm(meaning_of(outcome, measure, instrument), measure)
        answer = yes_or_no(record.cell("higher_is_better"))
        if answer is None or (answer and is_a_harm):
            odd[record] = record.text("higher_is_better")
    if not odd:
        return table
    free = OWN_COLUMN
    while any(record.cell(free) != NOT_TURNED for record in table.having(free)):
        free += "_"
    return table.each(Record.changed, {free: NOT_TURNED}).noting(
        f"The column {shown(heading)} is only a moderator, and turns nothing round, because of "
        f"{shown(min(odd.values()))} in {rows_of(odd)}. It is used only if every filled cell is "
        "yes or no, and no yes stands beside counts of a harm. For counts of those who were free "
        "of a harm, say so in the outcome's name.",
        doubted_column=heading,
    )


def _what_is_measured(record: Record) -> tuple[str, str, str]:
    measure = record.text("measure").lower() or "proportion"
    return record.text("outcome"), measure, instrument_in(record.cells)


def _with_family(record: Record) -> Record:
    """Give a family to an outcome that the user chose with others, so that they pool together."""
    measured = _what_is_measured(record)
    if meaning_of(*measured).kind is not None:
        return record
    family = family_of(*measured)
    remark = f"the outcome counts as {family}, since you chose it"
    return record.filled("outcome_family", family, remark)


def columns_about(table: Table, kind: str) -> list[str]:
    """The carried columns that hold one of the vocabulary's kinds of unusable figure."""
    words = HEADINGS["unusable"][kind]["words"]
    return [name for name in table.carried if mentions(name, words)]


def _with_cautions(table: Table) -> Table:
    """Name what is hidden, clusters that are not allowed for, and figures that invite a slip."""
    hidden_rows = set(table.sheet.hidden)
    if hidden := [record for record in table.records if record.number in hidden_rows]:
        table = table.noting(
            f"Hidden, but read like any other: {named(hidden)}. Delete any to be left out."
        )

    for column in table.layout.columns:
        if column.role and column.index in table.sheet.hidden_columns:
            table = table.noting(
                f"The hidden column {shown(column.heading)} was read like any other. Delete it "
                "if it is out of date."
            )

    signs = {}
    for record in table.records:
        if sign := sign_of_clusters(record.cells):
            signs[record] = sign
    if signs:
        table = table.noting(
            f"Clustering is not allowed for in {named(list(signs))}, so intervals may be too "
            "narrow. Add a column design_effect, with 1 + (mean cluster size − 1) × ICC.",
            doubted_column=min(signs.values()),
        )

    if person_time := columns_about(table, "person_time"):
        table = table.noting(
            f"Person-time ({listed(map(shown, person_time))}) is not used. The events must be "
            "numbers of young people, and not of episodes."
        )
    return table
