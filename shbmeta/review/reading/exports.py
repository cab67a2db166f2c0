"""Other tools' exports: which of their rows are trials, and which of those the user wants.

A Cochrane review's data, from RevMan 5 or the Cochrane Library, has titles, totals and stand-in
zeros. Metapsy's columns mean what its documentation says. Either may hold any outcome, and may
give the control first.
"""

import re
from collections import Counter
from collections.abc import Sequence

from ...errors import InputError, shown
from ...messages import grouped_by, listed
from ...study.cells import is_number
from ...study.names import CELLS, EXPORTS, key, name_key
from ...study.outcomes import instrument_in, meaning_of
from ...study.studies import LEFT_OUT, WAITING, Fate
from ...wording.windows import parse_window
from .headings import Dialect, is_window, mentions, phrase
from .records import Record, Table, Why, named

WORKED_OUT = set(map(key, EXPORTS["review"]["worked_out"]))

_SIZES = ("n_exp", "n_con")
_EVENTS = ("events_exp", "events_con")
_MEANS = ("mean_exp", "sd_exp", "mean_con", "sd_con")
_LONGEST_WINDOW = 10  # years; "12 to 15 years" and "18 years" are ages
_ENDS_IN_A_WINDOW = re.compile(r"(?:(?:.*\W)?(?:at|by) )?(?P<window>[0-9][^()]*)\)?", re.IGNORECASE)
_PAIRED_FIGURES = ("n", "scored", "events", "free", "mean", "sd", "se", "condition")
_PAIRS = [("arm", "control"), *[(f"{name}_exp", f"{name}_con") for name in _PAIRED_FIGURES]]
_CONTROL = "|".join(map(re.escape, map(phrase, CELLS["controls"])))
_QUALIFIER = "|".join(map(re.escape, map(phrase, CELLS["control_qualifiers"])))
_ONLY_A_CONTROL = re.compile(f"(?=.*\\b({_CONTROL})\\b)(({_CONTROL}|{_QUALIFIER}) )+")


def trials_of_export(table: Table) -> Table:
    """Undo what is peculiar to the tool that wrote the table."""
    dialect = table.layout.dialect
    if dialect is Dialect.REVMAN:
        table = _without_titles(table)
    if dialect.is_a_review:
        table = _without_parts(table)
        with_figures = [one for one in table.records if not _all_zero(one, _EVENTS + _MEANS)]
        table = table.each(_without_zeros, set(map(_analysis, with_figures)))
    if dialect is Dialect.METAPSY:
        table = table.each(_as_documented)
    if "condition_exp" in table.layout.roles:
        table = table.each(_with_control_second)
    return table


def _analysis(record: Record) -> str:
    """The number of a record's analysis in its review, as in 1.2."""
    return ".".join(filter(None, map(record.text, ("comparison_no", "outcome_no"))))


def _subgroup(record: Record) -> str:
    """The number of a record's subgroup, as in 1.2.3."""
    return f"{_analysis(record)}.{record.text('subgroup_no')}"


def _without_titles(table: Table) -> Table:
    """Drop the rows that head a comparison, an outcome or a subgroup, and pass their names down."""
    titles = []
    inherited = {}
    above: dict[str, object] = dict.fromkeys(["comparison", "outcome", "subgroup"])
    for group in grouped_by(table.records, _subgroup):
        for record in group:
            level = _level_of_title(record, group)
            if not level:
                inherited[record] = {name: above[name] for name in above if not record.has(name)}
                continue
            titles.append(record)
            above |= {"subgroup": None, level: record.trial}
            for role in ("condition_exp", "condition_con"):  # an outcome's title names the arms
                if level == "outcome" and role in record.block.names:
                    above[record.name_of(role)] = record.cell(role)

    table = table.leaving_out(titles, Fate(LEFT_OUT, Why.NOT_A_TRIAL, "a title is no trial"))
    table = table.each(lambda record: record.changed(inherited[record]))
    for name in ("comparison", "subgroup"):
        if len(table.texts(name)) == 1:
            table = table.each(Record.without, [name])
    if "type" in table.layout.roles and "subgroup_no" not in table.layout.roles:
        table = table.noting(
            "The export has no Subgroup Number, so a subgroup's total cannot be told from a trial. "
            "If the review has subgroups, export it again with that field."
        )
    return table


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


def _size(record: Record) -> int:
    text = record.text("n_exp")
    return int(text) if text.isdecimal() else 0


def _without_parts(table: Table) -> Table:
    """Drop the subgroups of a trial that the same analysis also gives whole."""
    parts = []
    for own in grouped_by(table.records, lambda record: (_analysis(record), record.trial)):
        uses = {record: record.text("applicability").upper() for record in own}
        if "OVERALL_ONLY" in uses.values():
            parts += [record for record in own if uses[record] == "SUBGROUP_ONLY"]
    return table.leaving_out(parts, Fate(LEFT_OUT, Why.PART, "another row gives the trial whole"))


def _without_zeros(record: Record, analyses_with_figures: set[str]) -> Record:
    """An export writes a zero where it has no figure, even for an outcome of hazard ratios."""
    unused: tuple[str, ...] = ()
    if _analysis(record) not in analyses_with_figures or _all_zero(record, _SIZES):
        unused = _SIZES + _EVENTS + _MEANS
    elif _all_zero(record, _MEANS):
        unused = _MEANS
    elif _all_zero(record, _EVENTS):
        unused = _EVENTS
    return record.changed(dict.fromkeys(record.cells.keys() & unused))


def _all_zero(record: Record, roles: Sequence[str]) -> bool:
    return not any(record.text(role).strip("0.,") for role in roles)


def _as_documented(record: Record) -> Record:
    """Mark the windows that come from Metapsy's ``time_weeks``, and the events that are good."""
    window = record.text("followup")
    if window and not window.strip("0.,"):
        record = record.changed({"followup": None}, "a time of 0 is no window, so it is blank")
    elif window:
        record = record.filled("followup_source", "Metapsy")
    got_better = mentions(record.text("outcome"), EXPORTS["metapsy"]["good_events"])
    if got_better and record.has("events_exp") and not record.has("higher_is_better"):
        record = record.changed({"higher_is_better": "yes"})
    return record


def _with_control_second(record: Record) -> Record:
    """Swap the arms of a row that gives the control first, and remark on two controls."""
    if not _is_control(record.text("condition_exp")):
        return record
    if _is_control(record.text("condition_con")):
        return record.changed(
            {},
            "both arms look like controls. The first is taken as experimental, so delete any such "
            "row that compares no intervention",
        )
    swapped = {}
    for pair in _PAIRS:
        for role, partner in (pair, reversed(pair)):
            if role in record.block.names or record.has(partner):
                swapped[record.name_of(role)] = record.cell(partner)
    return record.changed(swapped, "the first arm is the control, so the arms were swapped")


def _is_control(name: str) -> bool:
    """Whether all of an arm's name is understood as a control. "CBT + usual care" is not."""
    return bool(_ONLY_A_CONTROL.fullmatch(f"{phrase(name[:100])} "))


def with_outcomes_chosen(table: Table, choices: Sequence[str]) -> Table:
    """Keep the outcomes that are asked for, or ask which are wanted."""
    if not choices:
        table = _asking(table)
    elif len(choices) == 1 and not any(map(_label, table.records)):
        remark = f"no outcome is named, so it is taken to be {shown(choices[0])}"
        table = table.each(Record.changed, {"outcome": choices[0]}, remark)
    else:
        reason = f"you asked only for {listed(map(shown, choices))}"
        table = table.leaving_out(_others(table, choices), Fate(LEFT_OUT, Why.NOT_CHOSEN, reason))
    return _as_comparisons(table) if table.layout.dialect.is_a_review else table


def _label(record: Record) -> str:
    """A record's outcome, after the number of its analysis if it has one."""
    return f"{_analysis(record)} {record.text('outcome')}".strip()


def _held(table: Table) -> str:
    """The outcomes that a table holds, for the user to choose from."""
    return listed(map(shown, sorted(map(_label, table.records))), 100)


def _others(table: Table, choices: Sequence[str]) -> list[Record]:
    """The records that none of the choices picks."""
    picked = set()
    for choice in choices:
        picked.update(_picked(table, choice))
    return [record for record in table.records if record not in picked]


def _picked(table: Table, choice: str) -> list[Record]:
    """The records of the outcome with this number or name or, failing that, with these words."""
    wanted = name_key(choice)
    exact = []
    partial: dict[Record, str] = {}
    for record in table.records:
        name = record.text("outcome")
        numbers = _analysis(record), _subgroup(record)
        handles = name, _label(record), record.text("subgroup"), *numbers
        if wanted and wanted in map(name_key, handles):
            exact.append(record)
        elif wanted in name_key(name) and not is_number(choice):
            partial[record] = name_key(name)
    if exact or len(set(partial.values())) == 1:
        return exact or list(partial)
    cause = "fits more than one" if partial else "is none"
    raise InputError(
        f"outcome: {shown(choice)} {cause} of the table's. Choose from {_held(table)}."
    )


def _asking(table: Table) -> Table:
    """Ask which of an export's outcomes are wanted, and go on with the likeliest answer.

    Going on finds any other option that is needed, so that the user is told of all at once.
    """
    is_a_review = table.layout.dialect.is_a_review
    if not is_a_review and table.layout.dialect is not Dialect.METAPSY:
        return table
    with_results = table.having("events_exp", "mean_exp")
    understood = list(filter(_is_understood, with_results))
    if len(set(map(_label, with_results))) < 2 or (understood == with_results and not is_a_review):
        return table

    rows = Counter(one.text("outcome") or _label(one) for one in understood or with_results)
    likeliest = sorted(rows, key=lambda name: (-rows[name], name))
    if is_a_review or not understood:
        likeliest = likeliest[:1]
    waiting = Fate(WAITING, Why.QUESTION, "choose among the outcomes with --outcome")
    return table.leaving_out(_others(table, likeliest), waiting).objecting(
        "the table holds several outcomes, which may not all be self-harm or ideation. Choose "
        f"one or more with --outcome, by name or number: {_held(table)}.",
        ("--outcome", *likeliest),
    )


def _is_understood(record: Record) -> bool:
    measure = "proportion" if record.has("events_exp") else "score"
    meaning = meaning_of(record.text("outcome"), measure, instrument_in(record.cells))
    return meaning.kind is not None


def _as_comparisons(table: Table) -> Table:
    """Give a review's chosen rows their windows and comparisons, and drop its own analysis."""
    if not table.having("n_exp"):
        raise InputError(
            "no trial has events or means for this outcome. Hazard ratios and other ready-made "
            "effects cannot be used, since the model needs each arm's own figures."
        )
    table = table.each(_with_window)
    repeated = []
    for alike in grouped_by(table.records, _trial_and_result):
        if len(alike) > 1:
            repeated += alike
    if repeated:
        table = table.noting(
            f"A trial is in more than one subgroup or comparison: {named(repeated)}. If these "
            "are the same young people, give --outcome one number, or a subgroup's name."
        )
    if len(table.texts("comparison_no")) > 1:
        table = table.each(_with_comparison)
    return table.each(Record.without, {name for name in table.carried if key(name) in WORKED_OUT})


def _trial_and_result(record: Record) -> tuple[str, ...]:
    return record.trial, *map(record.text, ("outcome", "arm", "followup"))


def _with_window(record: Record) -> Record:
    """Take the window from a name that gives one, as "At 6 months" and "Self-harm by 1 year" do."""
    for role in ("subgroup", "outcome"):
        match = _ENDS_IN_A_WINDOW.fullmatch(record.text(role))
        window = match and match["window"]
        if window and is_window(window) and parse_window(window) <= _LONGEST_WINDOW:
            return record.filled("followup", window, f"the window is the one in the {role}'s name")
    return record


def _with_comparison(record: Record) -> Record:
    return record.filled("comparison", f"Comparison {record.text('comparison_no')}")
