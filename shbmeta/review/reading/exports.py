"""A Cochrane review's data, from RevMan 5 or the Cochrane Library: which rows are trials.

What Metapsy's documented columns say about a row, beyond its figures.

Which arm is the control, in a table that only numbers its arms.

The outcomes that the user asks for. An export may hold anything, so it is asked about.
"""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from ...errors import InputError, shown
from ...messages import counted, listed
from ...study import cells
from ...study.names import CELLS, EXPORTS, key, mentions, name_key, phrase
from ...study.outcomes import instrument_in, meaning_of
from ...study.studies import RowFate
from ...wording.windows import parse_window
from .headings import Dialect, is_window
from .records import Record, Table, named, rows_of

WORKED_OUT = set(map(key, EXPORTS["review"]["worked_out"]))

_SIZES = ("n_exp", "n_con")
_EVENTS = ("events_exp", "events_con")
_MEANS = ("mean_exp", "sd_exp", "mean_con", "sd_con")
_LONGEST_WINDOW = 10  # years; "12 to 15 years" and "18 years" are ages
_ENDS_IN_A_WINDOW = re.compile(r"(?:(?:.*\W)?(?:at|by) )?(?P<window>[0-9][^()]*)\)?", re.IGNORECASE)


def analysis_number(record: Record) -> str:
    """The number of a record's analysis in its review, as in 1.2."""
    parts = [record.text("comparison_no"), record.text("outcome_no")]
    return ".".join(filter(None, parts))


def trials_alone(table: Table) -> Table:
    """Leave only the trials of a review's data, each given once, and blank its stand-in zeros."""
    if table.layout.dialect is Dialect.REVMAN:
        table = _without_titles(table)
    return _with_zeros_blanked(_without_parts(table))


def _size(record: Record) -> int:
    text = record.text("n_exp")
    return int(text) if text.isdecimal() else 0


def _level_of_title(record: Record, group: Sequence[Record]) -> str:
    """What a row of RevMan's is the title of; empty for a trial. Its group has the same numbers."""
    # A trial's row has a zero for a mean that it lacks, and a title's row has a blank.
    heads_the_group = record is group[0] and (
        not record.has("mean_exp") or _size(record) == sum(map(_size, group[1:]))
    )
    outcome = record.text("outcome_no")
    if outcome == "0":
        return "comparison"
    if heads_the_group and record.text("subgroup_no") not in ("", "0"):
        return "subgroup"
    if "type" in record.block.names:
        return "outcome" if record.has("type") else ""
    return "outcome" if heads_the_group and outcome else ""


def _without_titles(table: Table) -> Table:
    """Drop the rows that head a comparison, an outcome or a subgroup, and pass their names down."""
    groups: dict[tuple[str, str], list[Record]] = {}
    for record in table.records:
        groups.setdefault((analysis_number(record), record.text("subgroup_no")), []).append(record)

    records = []
    titles = []
    above: dict[str, object] = {"comparison": None, "outcome": None, "subgroup": None}
    for group in groups.values():
        for record in group:
            level = _level_of_title(record, group)
            if level:
                titles.append(record)
                above = {**above, "subgroup": None, level: record.trial}
            if level == "outcome":
                above |= _names_of_arms(record)
            blank = {name: title for name, title in above.items() if not record.has(name)}
            records.append(record if level else record.changed(blank))

    records.sort(key=lambda record: record.number)
    table = replace(table, records=tuple(records))
    table = table.leaving_out(titles, RowFate.NOT_A_TRIAL, "it is a title of the export's")
    for name in ("comparison", "subgroup"):
        if len(table.texts(name)) == 1:
            table = table.without([name])
    if titles:
        table = table.noting(f"The export's titles and totals are not trials: {rows_of(titles)}.")
    if "type" in table.layout.roles and "subgroup_no" not in table.layout.roles:
        table = table.noting(
            "The export has no Subgroup Number, so a subgroup's total cannot be told from a trial. "
            "If the review has subgroups, export it again with that field."
        )
    return table


def _names_of_arms(title: Record) -> dict[str, object]:
    """The labels that an outcome's title gives to its two groups, by their columns."""
    labels = {}
    for role in ("condition_exp", "condition_con"):
        if role in title.block.names:
            labels[title.block.names[role]] = title.cell(role)
    return labels


def _without_parts(table: Table) -> Table:
    """Drop the subgroups of a trial that the same analysis also gives whole."""
    whole = set()
    for record in table.records:
        if record.text("applicability").upper() == "OVERALL_ONLY":
            whole.add((analysis_number(record), record.trial))
    parts = []
    for record in table.records:
        is_a_part = record.text("applicability").upper() == "SUBGROUP_ONLY"
        if is_a_part and (analysis_number(record), record.trial) in whole:
            parts.append(record)
    if not parts:
        return table
    table = table.leaving_out(parts, RowFate.GIVEN_WHOLE, "another row gives its trial whole")
    return table.noting(f"Left out, as parts of a trial that is given whole: {named(parts)}.")


def _all_zero(record: Record, roles: Sequence[str]) -> bool:
    return not any(record.text(role).strip("0.,") for role in roles)


def _with_zeros_blanked(table: Table) -> Table:
    """An export writes a zero where it has no figure, even for an outcome of hazard ratios."""
    with_figures = set()
    for record in table.records:
        if not _all_zero(record, _EVENTS + _MEANS):
            with_figures.add(analysis_number(record))

    def blanked(record: Record) -> Record:
        unused: tuple[str, ...] = ()
        if analysis_number(record) not in with_figures or _all_zero(record, _SIZES):
            unused = _SIZES + _EVENTS + _MEANS
        elif _all_zero(record, _MEANS):
            unused = _MEANS
        elif _all_zero(record, _EVENTS):
            unused = _EVENTS
        return record.changed(dict.fromkeys(record.cells.keys() & set(unused)))

    return table.each(blanked)


def _window_in(name: str) -> str:
    """The window that a name gives, as "At 6 months" and "Self-harm by 1 year" do."""
    match = _ENDS_IN_A_WINDOW.fullmatch(name)
    if match and is_window(match["window"]) and parse_window(match["window"]) <= _LONGEST_WINDOW:
        return match["window"]
    return ""


def _with_window(record: Record) -> Record:
    window = _window_in(record.text("subgroup")) or _window_in(record.text("outcome"))
    if not window or record.has("followup"):
        return record
    return record.changed({"followup": window}, "Its window is the one in its analysis's name.")


def as_comparisons(table: Table) -> Table:
    """Give the chosen rows their windows and comparisons, and drop the export's own analysis."""
    timed = table.each(_with_window)
    records = timed.remarked_since(table)
    if records:
        timed = timed.noting(
            f"The window is the one in the outcome's or subgroup's name in {rows_of(records)}."
        )
    table = _naming_repeats(timed)
    if len(table.texts("comparison_no")) > 1:
        table = table.each(_with_comparison)
    worked_out = {name for name in table.carried if key(name) in WORKED_OUT}
    return table.without(worked_out)


def _with_comparison(record: Record) -> Record:
    if record.has("comparison"):
        return record
    return record.changed({"comparison": f"Comparison {record.text('comparison_no')}"})


def _naming_repeats(table: Table) -> Table:
    alike: dict[tuple[str, ...], list[Record]] = {}
    for record in table.records:
        sameness = (record.trial, *map(record.text, ("outcome", "arm", "followup")))
        alike.setdefault(sameness, []).append(record)
    repeated = []
    for records in alike.values():
        if len(records) > 1:
            repeated += records
    if not repeated:
        return table
    return table.noting(
        f"A trial is in more than one subgroup or comparison: {named(repeated)}. If these "
        "are the same young people, give --outcome one number, or a subgroup's name."
    )


SOURCE = "Metapsy"  # its name among the `followup_sources` of ``exports.toml``


def _as_documented(record: Record) -> Record:
    window = record.text("followup")
    if window and not window.strip("0.,"):
        record = record.changed({"followup": None}, "Its time of 0 is no window, so it is blank.")
    elif window and not record.has("followup_source"):
        record = record.changed({"followup_source": SOURCE})
    got_better = mentions(record.text("outcome"), EXPORTS["metapsy"]["good_events"])
    if got_better and record.has("events_exp") and not record.has("higher_is_better"):
        record = record.changed({"higher_is_better": "yes"})
    return record


def as_documented(table: Table) -> Table:
    """Mark the windows that come from ``time_weeks``, and the events that are good outcomes."""
    return table.each(_as_documented)


_PAIRED_FIGURES = ("n", "scored", "events", "free", "mean", "sd", "se", "condition")
_PAIRS = [("arm", "control"), *[(f"{name}_exp", f"{name}_con") for name in _PAIRED_FIGURES]]


def _any_of(phrases: list[str]) -> str:
    return "|".join(re.escape(phrase(text)) for text in phrases)


_CONTROL = _any_of(CELLS["controls"])
_CONTROL_WORD = f"{_CONTROL}|{_any_of(CELLS['control_qualifiers'])}"
_ONLY_A_CONTROL = re.compile(f"(?=.*\\b({_CONTROL})\\b)(({_CONTROL_WORD}) )+")


def is_control(name: str) -> bool:
    """Whether all of an arm's name is understood as a control. "CBT + usual care" is not."""
    return bool(_ONLY_A_CONTROL.fullmatch(f"{phrase(name[:100])} "))


def _with_control_second(record: Record) -> Record:
    first, second = record.text("condition_exp"), record.text("condition_con")
    if not is_control(first) or is_control(second):
        return record
    swapped = {}
    for one, other in _PAIRS:
        for role, partner in ((one, other), (other, one)):
            if role in record.block.names or record.has(partner):
                swapped[record.block.names.get(role, role)] = record.cell(partner)
    return record.changed(swapped, f"Its arms were swapped, since {shown(first)} is a control.")


def control_second(table: Table) -> Table:
    """Swap the arms of rows that give the control first, and name those that have two controls."""
    if "condition_exp" not in table.layout.roles:
        return table
    turned = table.each(_with_control_second)
    swapped = turned.remarked_since(table)
    if swapped:
        turned = turned.noting(
            f"The first arm is the control in {named(swapped)}, so the arms were swapped."
        )
    doubtful = [record for record in turned.records if is_control(record.text("condition_exp"))]
    if doubtful:
        turned = turned.noting(
            f"Both arms look like controls in {named(doubtful)}. The first is taken as "
            "experimental, so delete any such row that compares no intervention."
        )
    return turned


_name_key = lru_cache(maxsize=1024)(name_key)  # since many rows share each outcome


def _label(record: Record) -> str:
    return f"{analysis_number(record)} {record.text('outcome')}".strip()


def _held(table: Table) -> str:
    labels = sorted(map(_label, table.records))
    return listed(map(shown, labels), 100)


def choose_outcomes(table: Table, choices: Sequence[str]) -> Table:
    """Keep the outcomes that are asked for, or ask which are wanted."""
    if not choices:
        return _asking(table)
    if len(choices) == 1 and not any(map(_label, table.records)):
        table = table.each(lambda record: record.changed({"outcome": choices[0]}))
        return table.noting(f"No row names its outcome, so all were given {shown(choices[0])}.")
    others = _others(table, choices)
    asked = listed(map(shown, choices))
    table = table.leaving_out(others, RowFate.NOT_CHOSEN, f"you asked only for {asked}")
    if others:
        table = table.noting(f"Choosing {asked} left out {counted(len(others), 'other row')}.")
    return replace(table, chosen=tuple(choices))


def _others(table: Table, choices: Sequence[str]) -> set[Record]:
    """The records that none of the choices picks."""
    others = set(table.records)
    for choice in choices:
        others.difference_update(_picked(table, choice))
    return others


def _handles(record: Record) -> list[str]:
    """The ways to ask for a record: by its outcome, its analysis or its subgroup."""
    number = analysis_number(record)
    subgroup = f"{number}.{record.text('subgroup_no')}"
    return [record.text("outcome"), _label(record), number, subgroup, record.text("subgroup")]


def _picked(table: Table, choice: str) -> list[Record]:
    """The records of the outcome with this number or name or, failing that, with these words."""
    wanted = _name_key(choice)
    exact = []
    partial: dict[str, list[Record]] = {}
    for record in table.records:
        name = _name_key(record.text("outcome"))
        if wanted and wanted in map(_name_key, _handles(record)):
            exact.append(record)
        elif wanted in name and not cells.is_number(choice):
            partial.setdefault(name, []).append(record)
    if exact:
        return exact
    if len(partial) == 1:
        (records,) = partial.values()
        return records
    cause = "fits more than one" if partial else "is none"
    raise InputError(
        f"outcome: {shown(choice)} {cause} of the table's. Choose from {_held(table)}."
    )


def _is_understood(record: Record) -> bool:
    measure = "proportion" if record.has("events_exp") else "score"
    meaning = meaning_of(record.text("outcome"), measure, instrument_in(record.cells))
    return meaning.kind is not None


def _asking(table: Table) -> Table:
    """Ask which of an export's outcomes are wanted, and go on with the likeliest answer.

    Going on finds any other option that is needed, so that the user is told of all at once.
    """
    is_a_review = table.layout.dialect.is_a_review
    if not is_a_review and table.layout.dialect is not Dialect.METAPSY:
        return table
    with_results = table.having("events_exp", "mean_exp")
    if len(set(map(_label, with_results))) < 2:
        return table
    understood = list(filter(_is_understood, with_results))
    if not is_a_review and len(understood) == len(with_results):
        return table

    rows: Counter[str] = Counter()
    for record in understood or with_results:
        rows[record.text("outcome") or _label(record)] += 1
    likeliest = sorted(rows, key=lambda name: (-rows[name], name))
    if is_a_review or not understood:
        likeliest = likeliest[:1]
    ways = "name or number" if is_a_review else "name"
    problem = (
        "the table holds several outcomes, which may not all be self-harm or ideation. "
        f"Choose one or more with --outcome, by {ways}: {_held(table)}."
    )
    flag = shlex.join(["--outcome", *likeliest])
    others = _others(table, likeliest)
    table = table.leaving_out(others, RowFate.WAITING, "choose among the outcomes with --outcome")
    return replace(table, problems=(*table.problems, problem), flags=(*table.flags, flag))
