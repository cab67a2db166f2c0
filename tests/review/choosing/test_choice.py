"""The kinds of trouble in tests/data/sheets, in other words and languages. All rows are made up."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError
from tests.paths import DATA

CLEAN = pd.read_csv(DATA / "sheets" / "clean.csv")
SCORES = pd.read_csv(DATA / "sheets" / "clean_scores.csv")
COUNTS = ["events_exp", "n_exp", "events_con", "n_con"]


def alder(*changes, base=CLEAN):
    """The table with its first trial's row replaced by altered copies."""
    rows = pd.DataFrame([dict(base.iloc[0]) | change for change in changes])
    return pd.concat([rows, base[1:]], ignore_index=True)


def figures(*counts, **cells):
    return dict(zip(COUNTS, counts, strict=True)) | cells


def pooled_counts(table, **options):
    rows = shbmeta.mantel_haenszel(table, **options).rows.set_index("study")
    return list(rows.loc["Alder 2015", COUNTS])


def question(table, analyse=shbmeta.mantel_haenszel, **options):
    with pytest.raises(InputError) as raised:
        analyse(table, **options)
    (text,) = raised.value.problems
    assert "Alder 2015" in text
    return text


def g(table, **options):
    return shbmeta.hedges_g(table, **options).table["estimate"].iloc[0]


EVERY_WAY = {
    "mantel_haenszel": shbmeta.mantel_haenszel,
    "relative_risk": shbmeta.relative_risk,
    "gls": lambda table, **options: shbmeta.pool(shbmeta.fit(table, replicates=20), **options),
    "likelihood": lambda table, **options: shbmeta.pool(
        shbmeta.fit(table, replicates=0), "log_rr", method="likelihood", **options
    ),
}


@pytest.mark.parametrize("way", EVERY_WAY)
def test_every_way_of_pooling_asks_and_takes_the_same_answer(way):
    table = alder({"Auswertung": "alle"}, figures(9, 92, 24, 104, Auswertung="Completer"))
    assert "'Auswertung'" in question(table, EVERY_WAY[way])
    result = EVERY_WAY[way](table, prefer=["alle"])
    assert list(result.excluded["reason"]) == ["'alle' is preferred"]


@pytest.mark.parametrize("other", ["Withdrew consent", "Studienabbruch", "Rehospitalisation", ""])
def test_an_outcome_that_is_not_placed_neither_joins_nor_displaces(other):
    table = alder(figures(40, 120, 9, 118, outcome=other), {"followup": "2 years"})
    table.loc[len(table)] = dict(table.iloc[0]) | {"study": "Elm 2021"}
    result = shbmeta.mantel_haenszel(table)
    assert result.table.equals(shbmeta.mantel_haenszel(CLEAN).table)
    (warning,) = result.warnings
    assert f"Elm 2021 ({other!r})" in warning and "Alder" not in warning


def test_a_table_of_one_unknown_outcome_is_pooled_with_its_direction_stated():
    result = shbmeta.mantel_haenszel(CLEAN.assign(outcome="Crisis visit"))
    assert result.table.equals(shbmeta.mantel_haenszel(CLEAN).table)
    assert "not understood ('Crisis visit'), so a higher count or a higher score is" in str(result)
    told = CLEAN.assign(outcome="Crisis visit", higher_is_better="no")
    assert not shbmeta.mantel_haenszel(told).warnings
    assert "higher score is taken to be worse" in str(shbmeta.hedges_g(SCORES.assign(outcome=None)))


def test_several_unknown_outcomes_are_asked_about_and_the_user_can_place_them():
    table = CLEAN.assign(outcome=["Crisis visit", "Crisis visit", "Readmission"])
    assert '--outcome "Crisis visit"' in question(table)
    assert len(shbmeta.mantel_haenszel(table, outcome="crisis visit").rows) == 2
    both = shbmeta.read(table, outcome=["Crisis visit", "Readmission"])
    assert len(shbmeta.mantel_haenszel(shbmeta.fit(both, replicates=0)).rows) == 3
    once_each = table.assign(outcome_family=["behaviour", None, "behaviour"])
    assert len(shbmeta.mantel_haenszel(shbmeta.fit(once_each, replicates=0)).rows) == 3


def test_deaths_are_a_family_of_their_own():
    table = alder({}, figures(2, 120, 1, 118, outcome="Suicidio consumado"))
    assert pooled_counts(table) == pooled_counts(table, family="both") == [18, 120, 27, 118]
    assert pooled_counts(table, family="deaths") == [2, 120, 1, 118]


def test_the_family_that_an_old_reader_guessed_is_not_believed():
    saved = shbmeta.read_effects(DATA / "format-1" / "own-columns-effects.csv").table
    saved.loc[:2, "outcome"] = ["Dropout", "Ideación suicida", "Free of self-harm"]
    assert set(saved["outcome_family"]) == {"behaviour"}
    reasons = list(shbmeta.pool(saved).excluded["reason"])
    assert reasons == [
        "the outcome 'Dropout' is not understood",
        "ideation is pooled apart",
        "the outcome 'Free of self-harm' is not understood",
    ]


def test_a_good_score_is_turned_by_the_users_word():
    cells = {"outcome": "Wish to live", "mean_exp": 28.7, "mean_con": 24.9}  # each 50 less SIQ's
    cells |= {"outcome_family": "ideation", "higher_is_better": "yes"}
    assert g(alder(cells, base=SCORES)) == pytest.approx(g(SCORES))


def test_attempts_with_no_events_are_not_displaced_by_self_harm():
    table = alder({}, figures(0, 120, 0, 118, outcome="Suicide attempt"))
    result = shbmeta.mantel_haenszel(table)
    assert list(result.rows["study"]) == ["Birch 2017", "Cedar 2019"]
    assert "no events in either arm: Alder 2015, Suicide attempt" in str(result)


def test_a_horizon_picks_the_nearest_rows_whether_given_to_the_fit_or_the_pool():
    table = alder({}, figures(44, 120, 43, 118, followup="24 months"))
    assert pooled_counts(table)[0] == 18
    assert pooled_counts(table, horizon="18 months")[0] == 44
    assert pooled_counts(shbmeta.fit(table, replicates=0, horizon="2 years"))[0] == 44


@pytest.mark.parametrize("way", ["gls", "likelihood"])
def test_a_result_says_which_rule_chose_among_windows(way):
    table = alder({}, figures(44, 120, 43, 118, followup="1 year"))

    def notes(table, **options):
        pooled = shbmeta.pool(shbmeta.fit(table, replicates=20, **options), "log_rr", method=way)
        return " ".join(note for note in pooled.notes if "if you give a horizon" in note)

    assert "nearest six months is pooled" in notes(table)
    assert "nearest 1 year is pooled" in notes(table, horizon="1 year")
    assert not notes(CLEAN)


@pytest.mark.parametrize("method", ["gls", "likelihood"])
def test_the_second_stage_refuses_even_a_lone_made_up_trial(method):
    effects = shbmeta.fit(CLEAN[:1].assign(provenance="illustrative"), replicates=20)
    with pytest.raises(InputError, match="illustrative numbers"):
        shbmeta.pool(effects, "log_rr", method=method)
    table = shbmeta.sensitivity(effects, "log_rr", method=method)
    assert table["estimate"].isna().all()
    assert table["note"].str.contains("illustrative numbers").all()


@pytest.mark.parametrize("way", ["mantel_haenszel", "relative_risk"])
def test_a_made_up_trial_has_a_result_only_if_it_is_alone(way):
    made_up = shbmeta.read(CLEAN.assign(provenance="illustrative"))
    assert any("illustrative" in warning for warning in EVERY_WAY[way]([made_up[0]]).warnings)
    with pytest.raises(InputError, match="illustrative numbers"):
        EVERY_WAY[way](made_up)


ADDED_UP = {
    "two controls": [
        figures(18, 120, 9, 50, Kontrollgruppe="Warteliste"),
        figures(18, 120, 18, 68, Kontrollgruppe="Regelversorgung"),
    ],
    "two arms against two controls": [
        figures(*arm, *control, arm=f"Arm {arm[0]}", comparator=f"Care {control[0]}")
        for arm in [(8, 60), (10, 60)]
        for control in [(9, 59), (18, 59)]
    ],
    "uneven shares": [figures(12, 80, 16, 79, arm="A"), figures(6, 40, 11, 39, arm="B")],
    "an arm called All that is no sum": [
        figures(6, 40, 27, 118, arm="Skills"),
        figures(7, 40, 27, 118, arm="Letters"),
        figures(5, 40, 27, 118, arm="All"),
    ],
    "a total by another name": [
        figures(8, 60, 13, 59, arm="A"),
        figures(18, 120, 27, 118, arm="Ambos"),
        figures(10, 60, 14, 59, arm="B"),
    ],
    "a whole, by sex and by age": [
        figures(12, 80, 20, 77, arm="Girls"),
        figures(5, 50, 10, 48, arm="Younger"),
        figures(18, 120, 27, 118, arm="Everyone"),
        figures(6, 40, 7, 41, arm="Boys"),
        figures(13, 70, 17, 70, arm="Older"),
    ],
    "every pair of three arms": [
        figures(8, 60, 27, 118, arm="A", comparator="Usual care"),
        figures(10, 60, 27, 118, arm="B", comparator="Usual care"),
        figures(8, 60, 10, 60, arm="A", comparator="B"),
    ],
    "a baseline row with the nearer window": [
        {"Stage": "After", "followup": "1 year"},
        figures(60, 120, 61, 118, Stage="Pre-treatment"),
    ],
    "two sources of data for one trial": [
        {"Data from": "Self-report"},
        figures(30, 140, 41, 139, followup="2 years", **{"Data from": "Hospital records"}),
    ],
    "a baseline row": [{"Zeitpunkt": "T1"}, figures(60, 120, 61, 118, Zeitpunkt="T0")],
}


@pytest.mark.parametrize("case", ADDED_UP)
def test_each_young_person_counts_once_in_either_order(case):
    table = alder(*ADDED_UP[case])
    assert pooled_counts(table) == pooled_counts(table[::-1]) == [18, 120, 27, 118]


def test_two_controls_that_happen_to_agree_both_count():
    rows = [figures(18, 120, 9, 59, comparator=name) for name in ("Usual care", "Waiting list")]
    assert pooled_counts(alder(*rows)) == [18, 120, 18, 118]


def test_two_controls_of_scores_give_the_g_of_their_people_together():
    people = np.random.default_rng(0).normal(25, 8, 48)

    def control(name, scores):
        cells = {"n_con": len(scores), "mean_con": scores.mean(), "sd_con": scores.std(ddof=1)}
        return cells | {"comparator": name}

    apart = alder(control("A", people[:20]), control("B", people[20:]), base=SCORES)
    assert g(apart) == pytest.approx(g(alder(control("A", people), base=SCORES)))


ASKED = {
    "'Muestra' ('Observados'": [
        {"Muestra": "Todos"},
        figures(9, 92, 27, 118, Muestra="Observados"),
    ],
    "'Therapy (completers)'": [
        {"arm": "Therapy (ITT)"},
        figures(9, 92, 24, 104, arm="Therapy (completers)"),
    ],
    "'NSSI'": [{}, figures(30, 120, 41, 118, outcome="NSSI")],
    "'parent'": [{"informant": "child"}, figures(9, 120, 14, 118, informant="parent")],
    "may be the same young people.*9 of 92": [{}, figures(9, 92, 24, 104)],
    "two controls that have no names": [{}, figures(18, 120, 20, 99)],
    "País 'Chile'": [{"País": "Perú"}, figures(9, 100, 14, 99, País="Chile", followup="1 year")],
    "Hospital 'North'": [
        {"Hospital": "South"},
        figures(9, 60, 14, 62, Hospital="North", outcome="Attempt"),
    ],
    "Sample 'Prisoners'": [
        {"Sample": "Students"},
        figures(9, 100, 14, 99, Sample="Prisoners", followup="1 year"),
    ],
    "name of a control": [{"arm": "CBT"}, figures(25, 119, 27, 118, arm="Wait-list")],
    "Gezählt 'no self-harm'": [figures(102, 120, 91, 118, Gezählt="no self-harm")],
    "may be one arm": [
        figures(18, 120, 9, 59, arm="CBT v usual care"),
        figures(18, 120, 18, 59, arm="CBT v waiting list"),
    ],
    "blank cells, which must be filled in": [{}, figures(9, 92, 24, 104, analysis="Completers")],
    "equal shares": [figures(6, 62, 11, 30, arm="A"), figures(8, 58, 11, 30, arm="B")],
    "halbiert": [
        figures(6, 60, 11, 59, arm="A", Anmerkung="Kontrollgruppe halbiert"),
        figures(8, 60, 11, 59, arm="B"),
    ],
    "different figures for its control": [
        figures(8, 60, 27, 118, arm="A"),
        figures(10, 60, 27, 117, arm="B"),
    ],
    "whole in one row": [{"comparison": "1"}, figures(18, 120, 13, 59, comparison="2")],
    "named as a total": [
        figures(8, 60, 13, 59, arm="A"),
        figures(10, 60, 14, 59, arm="B"),
        figures(19, 121, 27, 119, arm="Total"),
    ],
    "control of another": [
        figures(8, 60, 10, 61, arm="A", comparator="B"),
        figures(10, 61, 27, 62, arm="B", comparator="Usual care"),
    ],
}


@pytest.mark.parametrize("words", ASKED)
def test_rows_that_no_rule_settles_are_asked_about_alike_in_either_order(words):
    table = alder(*ASKED[words])
    assert question(table) == question(table[::-1])
    for part in words.split(".*"):
        assert part in question(table)


@pytest.mark.parametrize("cell", ["Higher = better", "Change from baseline", "Reasons for Living"])
def test_a_cell_that_puts_a_scores_direction_in_doubt_is_asked_about(cell):
    turned = {"mean_exp": 28.7, "mean_con": 24.9, "About": cell}
    assert repr(cell) in question(alder(turned, base=SCORES), shbmeta.hedges_g)
    assert g(alder(turned | {"higher_is_better": "yes"}, base=SCORES)) == pytest.approx(g(SCORES))
    assert g(alder({"About": cell, "higher_is_better": "no"}, base=SCORES)) == g(SCORES)


def test_a_moderator_that_describes_those_enrolled_is_asked_nothing():
    assert shbmeta.check(CLEAN.assign(Entry=["No self-harm", "Self-harm", "Self-harm"])).ok


@pytest.mark.parametrize(
    "heading, cell, trials",
    [
        ("Include?", "No", 2),
        ("Status", "Excluded (adults)", 2),
        ("Ausschluss", "ja", 2),
        ("Psychosis", "excluded", 3),
    ],
)
def test_a_row_marked_as_excluded_never_passes_in_silence(heading, cell, trials):
    result = shbmeta.mantel_haenszel(alder({heading: cell}))
    assert len(result.rows) == trials and "Alder 2015" in result.warnings[0]


def test_a_number_of_young_people_excluded_excludes_no_row():
    assert len(shbmeta.mantel_haenszel(CLEAN.assign(Excluded=[1, 0, 7])).rows) == 3


def test_clusters_that_are_not_allowed_for_get_a_warning():
    (warning,) = shbmeta.mantel_haenszel(alder({"ICC": 0.05})).warnings
    assert "'ICC' suggests clusters in Alder 2015." in warning
    assert not shbmeta.mantel_haenszel(alder({"ICC": 0.05, "design_effect": 2})).warnings


def test_a_trials_only_pooled_row_bears_its_name_alone():
    rows = shbmeta.mantel_haenszel(alder({}, {"followup": "2 years"})).rows
    assert list(rows["label"]) == list(CLEAN["study"])


def test_a_scale_can_be_preferred_from_within_an_outcomes_name():
    other = {"outcome": "Suicidal ideation (BSS)", "mean_exp": 8.1, "mean_con": 8.0}
    table = alder(other, {}, base=SCORES)
    assert "'Suicidal ideation (BSS)'" in question(table, shbmeta.hedges_g)
    assert g(table, prefer=["SIQ", "siq jr", "BSS"]) == pytest.approx(g(SCORES))
    assert g(table, prefer="BSS") == pytest.approx(g(alder(other, base=SCORES)))


def test_an_arm_that_lacks_its_trials_window_is_named():
    table = alder(figures(8, 60, 27, 118, arm="A"), {"arm": "B", "followup": "1 year"})
    assert pooled_counts(table) == [8, 60, 27, 118]
    assert "Alder 2015, B" in shbmeta.mantel_haenszel(table).warnings[0]


def test_a_subtotal_is_found_wherever_it_stands():
    subtotal = {"study": "Trials of therapy", **CLEAN.loc[[0, 2], COUNTS].sum()}
    table = pd.concat([pd.DataFrame([dict(CLEAN.iloc[0]) | subtotal]), CLEAN])
    assert "a total of other rows: Trials of therapy" in str(shbmeta.mantel_haenszel(table))


def test_two_stage_pooling_refuses_to_count_an_arm_twice():
    assert "27 of 118" in question(alder(*ADDED_UP["two controls"]), EVERY_WAY["gls"])


@pytest.mark.parametrize("aside", ["per protocol", "12 months"])
def test_one_trial_under_the_names_of_two_reports_gets_a_warning(aside):
    table = alder({}, figures(9, 92, 24, 104, study=f"Alder 2015 ({aside})"))
    assert "twice" in shbmeta.mantel_haenszel(table).warnings[0]
