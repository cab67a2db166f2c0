"""The columns of a study table: their types, their help, and how headings are recognised."""

import difflib
import re
from collections.abc import Iterable

from ..wording.clauses import BASELINE_HELP
from .names import heading_key, words_in

TEXT, WHOLE, NUMBER = "text", "whole number", "number"

COLUMNS: dict[str, tuple[str, str]] = {
    "study": (TEXT, "The trial's name. Give every arm of one trial the same name."),
    "arm": (TEXT, "The experimental arm's name. Optional."),
    "outcome": (TEXT, "What was counted or scored: attempt, self-harm, ideation or the like."),
    "followup": (TEXT, "The window that the follow-up figures cover, with its unit: 6 months."),
    "measure": (TEXT, "proportion (the default), count (mean events per person) or score."),
    "n_exp": (WHOLE, "Young people followed up in the experimental arm."),
    "events_exp": (WHOLE, "How many of them had at least one event. A count, never a percentage."),
    "n_con": (WHOLE, "Young people followed up in the control arm."),
    "events_con": (WHOLE, "How many of them had at least one event. A count, never a percentage."),
    "mean_exp": (NUMBER, "For a count or a score: the experimental arm's mean at follow-up."),
    "sd_exp": (NUMBER, "For a score: its SD. For a count: its SD, if it is reported."),
    "mean_con": (NUMBER, "For a count or a score: the control arm's mean at follow-up."),
    "sd_con": (NUMBER, "For a score: its SD. For a count: its SD, if it is reported."),
    "criterion": (
        TEXT,
        "The entry rule, if it concerns this outcome: a history such as '>=2 in 1 year and "
        "event at enrolment', or 'score > 31'. Blank is 'none'.",
    ),
    "baseline": (TEXT, BASELINE_HELP),
    "baseline_events": (WHOLE, "For a history: how many young people had it."),
    "baseline_n": (WHOLE, "Young people behind the baseline figure, all arms together."),
    "baseline_value": (NUMBER, "The mean, the median, or the assumed rate in events a year."),
    "baseline_sd": (NUMBER, "For a mean score: its SD."),
    "baseline_iqr": (NUMBER, "For a median: the upper quartile less the lower. Optional."),
    "baseline_sample": (
        TEXT,
        "enrolled (the default), or screened if the baseline figure includes those excluded.",
    ),
    "age_min": (NUMBER, "The youngest age at enrolment. Needed with 'lifetime' or 'before'."),
    "age_max": (NUMBER, "The oldest age at enrolment, as an exact age: 18 means 18.0."),
    "age_mean": (NUMBER, "The mean age. Optional."),
    "age_sd": (NUMBER, "The SD of age. Optional."),
}

# Carried to the output like any other column, but pooling reads the first.
NOTED: dict[str, tuple[str, str]] = {
    "provenance": (TEXT, "reported, reconstructed or illustrative. The last is never pooled."),
    "source": (TEXT, "Where the figures came from."),
}

# Carried too, under the user's own spelling, and used only where a cell holds what is asked for.
OPTIONAL: dict[str, tuple[str, str]] = {
    "design_effect": (
        NUMBER,
        "For a cluster trial: 1 + (mean cluster size − 1) × ICC. It widens the intervals.",
    ),
    "outcome_family": (
        TEXT,
        "behaviour, ideation, deaths or other, where the outcome's name leaves a doubt.",
    ),
    "higher_is_better": (
        TEXT,
        "yes if a higher score, or having the event, is good. Blank is no.",
    ),
    "control_split": (
        TEXT,
        "For a trial with several arms: yes if each row holds only its share of the control "
        "group, and no if each repeats the whole of it.",
    ),
}

# A cell with this text says that ``higher_is_better`` is a column of the user's own, and is not
# acted on. The reader puts it under this heading, or a longer one if the user has that too.
OWN_COLUMN = "own_column"
NOT_TURNED = "higher_is_better is only a moderator"

# The columns that each measure, and each kind of baseline, cannot do without.
MEASURE_NEEDS = {
    "proportion": ("followup", "n_exp", "events_exp", "n_con", "events_con"),
    "count": ("followup", "n_exp", "mean_exp", "n_con", "mean_con"),
    "score": ("n_exp", "mean_exp", "sd_exp", "n_con", "mean_con", "sd_con"),
}
BASELINE_NEEDS = {
    "history": ("baseline_events", "baseline_n"),
    "mean": ("baseline_value", "baseline_n"),
    "median": ("baseline_value", "baseline_n"),
    "assumed rate": ("baseline_value",),
    "mean score": ("baseline_value", "baseline_sd", "baseline_n"),
    "same as control": (),
}
BASELINE_FIGURES = ("baseline_events", "baseline_value", "baseline_sd", "baseline_iqr")

_BY_KEY = {name.replace("_", ""): name for name in COLUMNS | NOTED}
_WINDOW_WITH_UNIT = re.compile("followup(?:in)?(days|weeks|months|years)")

# Longer words for the parts of our names, so that "Events control" is seen to be near events_con.
_LONG_FORMS = {
    r"control|ctrl|comparator": "con",
    r"experimental|intervention|treatment|treat|trt": "exp",
    r"total|size": "n",
    r"percentage|percent|pct": "%",
}
# A heading with one of these words means something else than a name of ours that lacks it.
_TELLING = {
    "exp", "con", "n", "events", "mean", "median", "sd", "se", "sem", "iqr", "ci", "var", "min",
    "max", "mid", "%", "rate", "change", "pre", "no", "non", "nonevents", "baseline", "age", "md",
    "mdn", "med",
}  # fmt: skip


def words(heading: str) -> list[str]:
    """The words of a heading, whether spaces, punctuation or capitals divide them."""
    return [heading[word.start : word.end].lower() for word in words_in(heading)]


def recognise(heading: str) -> tuple[str | None, str]:
    """Our name for a heading in any case or spacing, and any unit, as in ``followup_weeks``."""
    key = heading_key(heading)
    with_unit = _WINDOW_WITH_UNIT.fullmatch(key)
    if with_unit:
        return "followup", with_unit[1]
    return _BY_KEY.get(key), ""


def near_misses(headings: Iterable[str]) -> dict[str, str]:
    """A complaint for each heading that is nearly the name of a column that the table lacks.

    Carrying 'criteria' along as a moderator would quietly fit the trial with no criterion. No
    renaming is advised that would change what a figure means, as from an SE to an SD.
    """
    names = {heading: recognise(heading)[0] for heading in headings}
    complaints = {}
    for heading, name in names.items():
        if name:
            continue
        nearest = _nearest_name(heading)
        if nearest and nearest != "source" and nearest not in names.values():
            _, help_text = (COLUMNS | NOTED)[nearest]
            complaints[heading] = (
                f"this heading is not one of ours. Did you mean '{nearest}'? ({help_text}) Rename "
                "it to that or, to keep it as a moderator, to something less alike."
            )
    return complaints


def _nearest_name(heading: str) -> str:
    """The name of ours that a heading nearly is; empty if renaming would change its meaning."""
    text = _shortened(heading.casefold()[:100])
    backwards = "".join(reversed(re.findall("[a-z]+", text)))  # "mean age" is near age_mean
    matches = []
    for spelling in (heading_key(text), backwards):
        matches += difflib.get_close_matches(spelling, _BY_KEY, cutoff=0.8)
    if not matches:
        return ""
    name = _BY_KEY[matches[0]]
    spaced = _shortened(" ".join(words(heading)))
    run_together = re.findall("^(median|se(?=exp|con))", spaced)
    telling = _TELLING.intersection(spaced.split() + run_together)
    return name if telling.issubset(name.split("_")) else ""


def _shortened(text: str) -> str:
    for pattern, short in _LONG_FORMS.items():
        text = re.sub(pattern, short, text)
    return text
