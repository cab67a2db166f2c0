"""Criteria and windows as trial reports word them. The right readings are model-labelled."""

import pickle
from math import inf

import matplotlib.pyplot as plt
import numpy as np
import pytest

import shbmeta
from shbmeta import InputError, diagrams, simulate
from shbmeta.wording.clauses import parse_history, plain
from shbmeta.wording.statements import Clause, History
from shbmeta.wording.windows import parse_window
from tests.paths import DATA

CASES = DATA / "cases"
AGES = {"age_min": 12, "age_max": 18}
AT = "event at enrolment and "
DAY = 1 / 365.25

# What is meant, and wordings that leave no doubt of it.
CLEAR = {
    "none": ["None.", "no criterion", "No restrictions"],
    ">=1 in 3 months": [
        "at least one attempt in the past 3 months",
        "at least one episode in the 3 months prior to randomisation",
        "A suicide attempt within the last three months.",
        "suicide attempt within 3 months of enrolment",
        "any self-harm during the preceding 3 months",
        "one or more episodes in the three months before study entry",
        "attempted suicide in the 3 previous months",
        "a history of self-harm in the past 3 mo",
        "an attempt less than 3 months ago",
        "must have self-harmed in the 3 months before admission",
        "self-harmed at least once over the past 3 months",
        "most recent episode within 3 months",
        "last attempt less than 3 months ago",
    ],
    ">=2 in 1 year": [
        "two or more episodes of self-harm in the last 12 months",
        "2+ episodes in past year",
        "2 episodes or more in the previous year",
        "more than one act of deliberate self-harm in the last year",
        "self-harm on at least two occasions in the past twelve months",
        "self-harmed at least twice in the past year",
        "a minimum of 2 self–harm episodes (past year)",
        "multiple attempts in the past year",
        "≥ 2 past-year NSSI episodes",
        "at least two previous episodes in the past year",
        "no fewer than 2 incidents in the year before baseline",
    ],
    ">=1 in lifetime": [
        "≥1 suicide attempt in lifetime",
        ">=1 ever",
        "lifetime history of suicide attempt",
        "at least one lifetime attempt",
        "history of self-harm",
        "a previous suicide attempt",
        "at least one prior episode",
        "ever self-harmed",
        "self-harm at any time",
        "at least one attempt in the past",
    ],
    "0 in lifetime": [
        "no previous attempts",
        "no history of suicide attempts",
        "never attempted suicide",
        "without any prior self-harm",
        "no attempts before enrolment",
    ],
    "0 in 2 weeks": ["none in the past fortnight", "no self-harm in the last 14 days"],
    "<=3 in 1 year": [
        "up to three episodes in the past year",
        "3 or fewer attempts in the last 12 months",
        "not more than 3 in the past year",
        "fewer than four episodes in the past year",
    ],
    "=1 in lifetime": [
        "only one previous attempt",
        "a single lifetime episode",
        "one lifetime episode only",
    ],
    "0 before 3 months": [
        "no episodes more than 3 months ago",
        "none before the past 3 months",
        "no attempts over 3 months before entry",
    ],
    ">=2 in 1 year and >=1 in 3 months": [
        ">=2 in 1 year, >=1 in 3 months",
        ">=2 in 1 year; >=1 in 3 months",
        "at least two episodes in the past year, with at least one in the past three months",
        "2+ episodes in the last year, at least one of which was in the last 3 months",
        "2+ episodes in the last year of which at least 1 in the last 3 months",
        "two or more episodes in the past year, the most recent within 3 months",
        "2+ episodes in the last year (at least 1 in the last 3 months)",
        "2+ episodes in total in the past year, the last within 3 months",
        "≥2 in the previous year, including ≥1 in the previous 3 months",
    ],
    ">=2 in lifetime and >=1 in 16 weeks": [
        "a history of at least two episodes of self-harm, at least one within the last 16 weeks",
        "at least two previous episodes and at least one in the past sixteen weeks",
    ],
    ">=1 in lifetime and 0 in 1 month": ["a previous attempt but none in the past month"],
    ">=1 before 1 month": [
        "an episode more than 1 month ago",
        "a previous attempt over a month ago",
        "at least one of the previous episodes more than a month ago",
    ],
    ">=1 before 1 month and 0 in 1 month": [
        "most recent episode more than 1 month ago",
        "The latest attempt was over a month before enrolment.",
        "last episode of self-harm more than one month ago",
        "last self-harmed more than a month ago",
        "the last episode before the past month",
        "the previous attempt was more than 1 month ago",
    ],
    ">=2 in 1 year and >=1 before 1 month and 0 in 1 month": [
        "two or more episodes in the past year, the most recent more than a month ago",
        "2+ episodes in the past year, the last more than 1 month ago",
        "2+ episodes in the past year, the latest of which was over a month ago",
    ],
    ">=1 before 1 year and >=1 in 1 month": [
        "an episode more than a year ago, and the most recent within 1 month"
    ],
    ">=2 in lifetime and >=1 before 1 year": [
        "2+ episodes ever, one or more of them over a year ago"
    ],
    "event at enrolment": [
        "presenting with self-harm",
        "presented to the emergency department after a suicide attempt",
        "an episode of self-harm at recruitment",
        "index episode",
    ],
    AT + ">=2 in 1 year": [
        AT + "at least one previous episode in the past year",
        "at least one previous episode in the past year and event at enrolment",
        AT + "at least one other episode in the previous 12 months",
        AT + "at least one more episode in the past year",
        AT + "one or more further episodes in the past year",
        "presenting with self-harm, and another episode in the past year",
        "index episode plus at least one episode in the past year",
        "at least two episodes in the past year, including the index episode",
        "at least one episode in the 12 months before the index episode",
        "1+ episodes in the past year (not counting the presenting episode)",
        AT + "at least one episode in the year before",
    ],
    AT + ">=2 in lifetime": [AT + "a prior attempt", AT + "a history of self-harm"],
    AT + "=1 in lifetime": [AT + "no previous attempts", "no other episodes ever & index episode"],
    AT + "<=3 in lifetime": [AT + "at most two earlier episodes"],
    AT + "0 before 1 year": [AT + "no previous episodes more than a year ago"],
    AT + ">=1 before 1 month and =1 in 1 month": [
        AT + "the most recent previous episode more than 1 month ago",
        "presenting with self-harm, the previous episode over a month ago",
        "last episode more than a month ago, excluding the index episode",
    ],
    AT + ">=3 in lifetime and >=2 in 1 month": [
        AT + "at least 2 previous episodes, at least one of them in the past month"
    ],
}

# A wording, the reading taken, and what the warning must say.
DOUBTFUL = [
    ("two episodes in the past year", "=2 in 1 year", "'at least' or 'exactly'"),
    ("self-harmed twice in the past year", "=2 in 1 year", "'at least' or 'exactly'"),
    ("2 in 1 year", "=2 in 1 year", "'at least' or 'exactly'"),
    (AT + "one previous episode", AT + "=2 in lifetime", "'at least' or 'exactly'"),
    (AT + "at least 2 in the previous year", AT + ">=2 in 1 year", "as including"),
    (AT + "none in the previous year", AT + "=1 in 1 year", "as not counting"),
    (AT + "an episode in the past year", AT + ">=1 in 1 year", "as including"),
    (AT + "a history of at least 2 episodes", AT + ">=2 in lifetime", "as including"),
    (AT + "2+ in the year prior to randomisation", AT + ">=2 in 1 year", "as including"),
    (AT + "2+ in the year before enrolment", AT + ">=3 in 1 year", "as not counting"),
    (
        AT + "2+ previous episodes and 2+ in the past month",
        AT + ">=3 in lifetime and >=2 in 1 month",
        "as including",
    ),
    (
        "an attempt in the past month and at least one previous attempt",
        ">=1 in 1 month and >=1 in lifetime",
        "up to enrolment",
    ),
    (
        "none in the past month and at least 2 in the preceding year",
        "0 in 1 month and >=2 in 1 year",
        "up to enrolment",
    ),
    (
        AT + "most recent episode more than 1 month ago",
        AT + ">=1 before 1 month and =1 in 1 month",
        "as not counting",
    ),
    (
        "2+ episodes more than a year ago, the most recent within 2 years",
        ">=2 before 1 year and >=1 in 2 years",
        "all of a person's events",
    ),
    (
        "2+ episodes in the past year, with at least one more than 6 months ago",
        ">=2 in 1 year and >=1 before 6 months",
        "all of a person's events",
    ),
]

# A wording, and the word at fault.
REFUSED = {
    "An attempt OR ideation": "OR",
    ">=2 in 1 year or >=1 in 1 month": "or",
    "2 episodes in 1 year or more": "or more",
    "one or three episodes in the past year": "one or three",
    "First episode of self-harm": "First",
    "first attempt within the past year": "first",
    "first episode more than a year ago": "first",
    "2+ episodes in the past year, the earliest over 6 months ago": "earliest",
    "onset of self-harm in the past year": "onset",
    "the last two episodes within 1 year": "last",
    "the most recent 2 episodes within 1 year": "2",
    "most recent episode at least 3 months ago": "at least 3",
    "most recent episode not in the past month": "not",
    "2+ in 1 year, none of them over 6 months ago": "none of them over 6 months ago",
    "2+ before 1 month, of which 1+ in the past year": "of which 1+ in the past year",
    "a recent attempt": "recent",
    "repeated self-harm in the past year": "repeated",
    "a serious attempt in the past year": "serious",
    "self-harm only in the past year": "only",
    "at least 2 episodes per year": "per",
    "self-harm for 6 months": "for",
    "an attempt in the past few months": "few",
    "an attempt in the past 6–12 months": "6–12",
    "an attempt in the 3 months after randomisation": "after",
    "an attempt in the year prior to diagnosis": "diagnosis",
    "an attempt at least 3 months ago": "months",
    "an attempt in up to 2 years": "up to",
    "not in the past month": "not",
    "no event at enrolment": "no",
    "no history of 2 or more attempts": "2",
    "1.5 episodes in the past year": "1.5",
    "at least 2 or fewer in 1 year": "or fewer",
    ">=1 in 1 month and at least one other in 1 year": "other",
    AT + "2+ previous in 1 month and one further episode in 1 year": "further",
    "self-harm in the past year but no attempts ever": "attempts",
    "presented with self-harm in the past 6 months": "in the past 6 months",
    "at least 2 in 1 year, counting that one": "counting that one",
    ">=1 in 1 year and": "and",
    "mean in 1 year": "mean",
}

WINDOWS = {
    1.5: [
        *("eighteen months", "1 year 6 months", "1 year and 6 months", "1y6m", "1½ years"),
        *("one and a half years", "a year and a half", "18-month follow-up"),
    ],
    1: [
        "a year",
        "1 year follow-up",
        "One-year",
        "12 mo FU",
        "the first year",
        "12 months of follow-up",
        "1 year after the index episode",
        "past year",
    ],
    0.5: [
        *(f"6{dash}month" for dash in "-‐‑‒–—−"),
        *("half a year", "six months", "at 6 months", "within 6 months", "0–6 months", "month 6"),
        *("baseline to 6 months", "follow-up (6 months)", "6 months after discharge", "6 mos."),
        *("6 months from baseline", "6-month follow-up period", "T2 (6 months)", "6 - month"),
    ],
    84 * DAY: [
        *("12 weeks post-randomisation", "post-treatment (12 wk)", "end of treatment (12 weeks)"),
        *("12 weeks (post-intervention)", "week 12", "12 wks after randomization", "84 days"),
    ],
    168 * DAY: ["twenty-four weeks", "Twenty four weeks"],
    90 * DAY: ["ninety days"],
    14 * DAY: ["a fortnight"],
    3 * DAY: ["72 hours"],
}
NOT_WINDOWS = {
    "6-12 months": "6-12",
    "6 to 12 months": "to",
    "6 or 12 months": "or",
    "Up to 2 years": "Up to",
    "end of treatment": "end of treatment",
    "6 months post-treatment": "post-treatment",
    "6 months after the end of treatment": "end of treatment",
    "median 14 months": "median",
    "about a year": "about",
    "at least 6 months": "at least",
    "over 6 months": "over",
    ">6 months": ">6",
    "-6 months": "-6",
    "second year": "second",
    "year 2": "2",
    "6 months and 1 year": "1 year",
    "6 months 26 weeks": "26 weeks",
    "1 year (6 months)": "6",
    "1 year, 6 months": "6",
    "12 sessions": "sessions",
    "6/12": "6/12",
    "months": "months",
}


def pairs(table):
    return [(text, meant) for meant, texts in table.items() for text in texts]


def refusal(action):
    with pytest.raises(InputError) as caught:
        action()
    return str(caught.value)


@pytest.fixture
def scored(row):
    means = {"mean_exp": 30, "sd_exp": 12, "mean_con": 36, "sd_con": 13, "outcome": "ideation"}
    return row.replace(measure="score", events_exp=None, events_con=None, **means)


@pytest.mark.parametrize(
    "text, clauses",
    [
        (">=2 in 1 year and <3 in 6 months", [(2, inf, 1), (0, 2, 0.5)]),
        (">2 in lifetime and <=4 before 2 years", [(3, inf, inf), (0, 4, 2, True)]),
        ("=1 in 1 year and 0 in 3 months", [(1, 1, 1), (0, 0, 0.25)]),
        ("between two and four episodes in the past year", [(2, 4, 1)]),
        ("2–4 attempts ever, one or two in the past year", [(2, 4, inf), (1, 2, 1)]),
    ],
)
def test_the_shorthand_in_which_the_other_readings_are_given(text, clauses):
    assert parse_history(text) == History(tuple(Clause(*clause) for clause in clauses))


@pytest.mark.parametrize("text, meant", pairs(CLEAR))
def test_a_clear_criterion_is_read_without_a_warning(row, text, meant):
    study = row.replace(criterion=text, **AGES)
    assert study.cohort.criterion == parse_history(meant)
    assert study.has_criterion == (meant != "none")
    assert (study.criterion, study.warnings) == (text, ())
    assert parse_history(study.criterion_in_words) == parse_history(meant)


@pytest.mark.parametrize("text, meant, said", DOUBTFUL)
def test_a_doubtful_criterion_is_read_with_a_warning(row, text, meant, said):
    study = row.replace(criterion=text, **AGES)
    assert study.cohort.criterion == parse_history(meant)
    (warning,) = study.warnings
    assert said in warning and warning.startswith("the criterion's '")
    assert "; " not in warning and not warning.endswith(".")


@pytest.mark.parametrize("text, word", REFUSED.items())
def test_a_refused_criterion_is_quoted_with_the_word_at_fault(row, text, word):
    message = refusal(lambda: row.replace(criterion=text, **AGES))
    assert f"'{text[:57]}" in message and f"because of '{word}'" in message


@pytest.mark.parametrize("text", ["at least two episodes", "Self-harm", "in the past year"])
def test_a_clause_needs_a_count_and_a_window(text):
    assert f"'{text}' needs" in refusal(lambda: parse_history(text))


@pytest.mark.parametrize("text, years", pairs(WINDOWS))
def test_a_window(text, years):
    assert parse_window(text) == pytest.approx(years, rel=1e-11)


@pytest.mark.parametrize("text, word", NOT_WINDOWS.items())
def test_a_refused_window_is_quoted_with_the_word_at_fault(text, word):
    message = refusal(lambda: parse_window(text))
    assert f"'{text}'" in message and f"because of '{word}'" in message


def test_a_long_cell_is_refused_unread():
    for parse in (parse_window, parse_history):
        assert "Shorten it" in refusal(lambda parse=parse: parse("1" * 100_000))


def test_plain_spells_the_shorthand():
    assert plain("At least  Two within the past Life-time") == ">= 2 in lifetime"


@pytest.mark.parametrize(
    "criterion, words",
    [
        (
            AT + "at least one previous episode in the past 12 months",
            "an event at enrolment, and at least 2 events in the past year, counting that one",
        ),
        ("no previous attempts", "no events ever"),
        ("one in 14 days", "exactly 1 event in the past 2 weeks"),
        ("2-3 in 1.5 years", "2 to 3 events in the past 18 months"),
        ("<3 before 90 days", "at most 2 events more than 90 days ago"),
        ("none", ""),
    ],
)
def test_the_criterion_is_said_back_as_it_was_understood(row, criterion, words):
    study = row.replace(criterion=criterion, **AGES)
    assert pickle.loads(pickle.dumps(study)).criterion_in_words == words


def test_a_criterion_about_another_kind_of_event(row):
    study = row.replace(criterion="self-harm in the past year")
    assert not study.replace(outcome="Repeat self harm").warnings
    assert "'self-harm'" in study.replace(outcome="suicide attempt").warnings[0]
    thoughts = "no suicidal ideation in the past 2 weeks"
    assert not row.replace(criterion=thoughts, outcome="suicidal thoughts").warnings
    assert "write 'none'" in refusal(lambda: row.replace(criterion=thoughts, outcome="attempt"))


@pytest.mark.parametrize(
    "text",
    [
        *("score > 31", "score >= 31", "Score≥31", "score of 31 or more", "SIQ-JR > 31", "31+"),
        *("a score above 31 on the SIQ-Jr", "SIQ–JR total score of at least thirty-one"),
        "Suicidal Ideation Questionnaire score ≥ 31 at baseline",
    ],
)
def test_a_threshold(scored, row, text):
    study = scored.replace(criterion=text)
    assert (study.threshold, study.warnings) == (31, ())
    assert study.criterion_in_words in (
        "a baseline score above 31",
        "a baseline score of 31 or more",
    )
    assert "write 'none'" in refusal(lambda: row.replace(criterion=text)).lower()


@pytest.mark.parametrize(
    "text",
    [
        *("score < 31", "score of 31", "no more than 31", "age > 12", "PHQ-9 ≥ 10", "score > 3-5"),
        *("SIQ-JR > 31 or an attempt", "score > 31 and < 50", ">=1 in 1 year", "score not > 31"),
    ],
)
def test_what_is_no_threshold_on_the_rows_own_scale(scored, text):
    assert f"'{text}'" in refusal(lambda: scored.replace(criterion=text))


def test_a_threshold_and_the_scale_that_the_outcome_names(scored):
    assert scored.replace(outcome="ideation (HASS)", criterion="HASS > 9,5").threshold == 9.5
    assert "'SIQ-JR'" in scored.replace(outcome="BSS", criterion="SIQ-JR > 31").warnings[0]


@pytest.mark.parametrize(
    "criterion, baseline, meant",
    [
        ("none", "a previous attempt", ">=1 in lifetime"),
        ("event at enrolment", "a previous attempt", ">=2 in lifetime"),
        ("event at enrolment", "no prior episodes in the past year", "=1 in 1 year"),
        ("event at enrolment", "mean number of episodes in the past year", "mean in 1 year"),
        ("none", "Median lifetime attempts", "median in lifetime"),
        ("none", "mean number of previous attempts", "mean in lifetime"),
    ],
)
def test_baselines_take_the_same_wordings(row, criterion, baseline, meant):
    figures = {"baseline_events": 40, "baseline_value": 3, "baseline_n": 158} | AGES
    study = row.replace(criterion=criterion, baseline=baseline, **figures)
    assert study.known == study.replace(baseline=meant).known
    assert not study.warnings


def test_a_baseline_that_may_leave_out_the_event_at_enrolment(row):
    study = row.replace(criterion="event at enrolment", baseline_n=158, **AGES)
    mean = study.replace(baseline="mean in the previous year", baseline_value=3)
    assert mean.warnings[0].startswith("the baseline's 'mean in the previous year'")
    assert "Add 1" in refusal(lambda: mean.replace(baseline="mean number of previous episodes"))


def test_the_worded_criteria_give_the_right_effects():
    studies = shbmeta.read(CASES / "worded_criteria.csv")
    d = shbmeta.fit(studies, r=0.3, replicates=0).table["d"]
    assert list(d[:3]) == pytest.approx([0.124, 0.124, 0.198], abs=5e-4)
    assert [len(study.warnings) for study in studies] == [0, 0, 2, 0]


def test_the_date_of_the_latest_episode_rules_out_later_ones():
    (study,) = shbmeta.read(CASES / "most_recent.csv")
    spelt_out = study.replace(criterion=">=1 in lifetime and 0 in 1 month")
    d = [shbmeta.fit(row, r=0.3, replicates=0).at().d for row in (study, spelt_out)]
    assert d[0] == pytest.approx(d[1], rel=1e-6) and d[0] == pytest.approx(0.158, abs=5e-4)
    assert study.criterion_in_words.endswith("and no events in the past month")


def test_the_date_of_the_latest_episode_as_a_baseline():
    """Compared with each simulated person's own latest date."""
    model, ages = shbmeta.Parameters(0.8, 0.6, 1, 1), shbmeta.Ages(12, 18)
    people = simulate.children(model, ages=ages, n=40_000)
    latest = np.full(len(people.age), np.inf)
    np.minimum.at(latest, people.owner, people.ago)
    long_ago = np.isfinite(latest) & (latest > 0.5)
    share = shbmeta.Cohort("none", ages).share("last attempt over 6 months ago", 0.8, 0.6)
    assert share == pytest.approx(long_ago.mean(), abs=0.01)


def test_a_latest_episode_that_contradicts_the_event_at_enrolment_is_refused(row):
    text = "most recent episode more than 1 month ago, including the index episode"
    assert "nobody can meet" in refusal(lambda: row.replace(criterion=text, **AGES))


def test_the_refusal_of_a_first_episode_offers_wordings_that_can_be_read():
    remedy = refusal(lambda: parse_history("first attempt within 1 year")).partition("Say")[2]
    offered = [parse_history(text) for text in remedy.split("'")[1::2]]
    assert offered[0] == History((Clause(1, inf, 1), Clause(0, 0, 1, before=True)))
    assert offered[2] == History((Clause(1, 1, inf),), at_enrolment=True)


def test_the_timeline_draws_what_was_understood():
    ax = diagrams.timeline(
        "One or more previous episodes in the past 12 months, presenting with self-harm",
        "no prior episodes in the past month",
        "post-treatment (12 wk)",
    )
    assert [text.get_text() for text in ax.texts] == [
        *("event at enrolment", "≥ 2 in 1 year", "1 in 1 month", "post-treatment (12 wk)")
    ]
    assert [bar.get_x() for bar in ax.patches] == pytest.approx([-2 / 3, -1 / 3, 0])
    for text in [*(texts[-1] for texts in CLEAR.values()), "SIQ-JR > 31"]:
        ax.clear()
        assert len(diagrams.timeline(text, "assumed rate", ax=ax).texts) >= 1 + (" in " in text)
    plt.close(ax.figure)
