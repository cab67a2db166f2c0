"""What the names of outcomes mean. The labels are model-labelled."""

import tomllib
from collections import Counter
from pathlib import Path

import pytest

import shbmeta
from shbmeta.study.names import words_of
from shbmeta.study.outcomes import Kind, meaning_of

NAMES = {
    Kind.IDEATION: [
        *("suicidal thoughts", "Thinking about suicide", "suicidal ideas", "SI (past month)"),
        *("wish to die", "considered suicide", "SIQ-JR", "SIQ ≥ 31", "BSSI total", "PHQ-9 item 9"),
        *("seriously considered attempting suicide", "thoughts of self-harm", "C-SSRS ideation"),
        *("suicidal_ideation", "ideation with a plan", "Suicidal thoughts (parent report)"),
        *("Ideación suicida", "Idées suicidaires", "Suizidgedanken", "自杀意念", "希死念慮"),
        *("selvmordstanker", "Ideação suicida", "суицидальные мысли", "자살 사고"),
    ],
    Kind.ATTEMPTS: [
        *("attempt", "Suicide attempts", "attempted suicide", "re-attempt", "SA", "No. attempts"),
        *("one or more attempts", "attempt (excluding NSSI)", "attempt requiring hospitalisation"),
        *("non-fatal suicide attempt", "≥1 suicide attempt at 6-month follow-up", "C-SSRS attempt"),
        *("Intento de suicidio", "Tentative de suicide", "Suizidversuch", "自杀未遂", "自殺企図"),
    ],
    Kind.SELF_HARM: [
        *("NSSI", "Non-suicidal self-injury", "DSH", "suicidal behaviour", "attempt or self-harm"),
        *("attempts/NSSI", "suicide or attempt", "aborted attempt", "Self harm (0–12 months)"),
        *("self-harm without suicidal intent", "Repetition of SH by post-intervention"),
        *("Hospital presentation for self-harm", "Autolesión", "Selbstverletzung", "自伤"),
        *("Selvskading", "Automutilação", "非自杀性自伤行为"),
    ],
    Kind.DEATHS: [
        *("Suicide", "Death by suicide", "Completed suicide", "Suicide by 12 months", "Suicidio"),
        *("suicides", "Fatal suicide attempt", "Suizid", "自杀死亡"),
    ],
    None: [
        *("", "Dropout", "Lost to follow-up", "admission", "Death", "All-cause mortality"),
        *("attempt or hospitalisation", "attempt/admission", "ideation or attempt", "SI/SA"),
        *("suicidal thoughts and behaviours", "suicide plans", "suicidality", "suicide risk"),
        *("C-SSRS", "suicide events", "Reduction in ideation", "Remission of ideation"),
        *("Time to first attempt", "Self-harm at baseline", "Self-harm at week 0", "0 attempts"),
        *("History of self-harm", "Past self-harm", "Lifetime attempts", "Parent self-harm"),
        *(">2 attempts", "SIQ < 31", "∆ SIQ", "Self-harm (no)", "Self-harm stopped", "Abandono"),
        *("Suicide after self-harm", "Help-seeking for suicidal thoughts", "抑郁", "自伤减少"),
    ],
}


@pytest.mark.parametrize("kind", NAMES)
def test_a_name_is_placed_only_if_all_of_it_is_understood(kind):
    found = {name: meaning_of(name) for name in NAMES[kind]}
    assert [name for name, meaning in found.items() if meaning.kind is not kind] == []
    assert [name for name, meaning in found.items() if meaning.is_good] == []


@pytest.mark.parametrize("word", ["fewer", "parental", "planned", "weniger", "减少", "↓"])
def test_one_unknown_word_unplaces_any_name(word):
    for names in NAMES.values():
        for name in names:
            assert meaning_of(f"{word} {name}").kind is None, name
            assert meaning_of(f"{name} ({word})").kind is None, name


@pytest.mark.parametrize(
    "name", ["Free of self-harm", "No repetition", "Without NSSI", "Sin autolesiones", "无自伤"]
)
def test_the_absence_of_an_outcome_is_good(name):
    meaning = meaning_of(name)
    assert (meaning.kind, meaning.is_good) == (Kind.SELF_HARM, True)
    assert meaning_of(name, "count").kind is None  # a mean number of absences means nothing


@pytest.mark.parametrize(
    "outcome, instrument, kind, is_good",
    [
        ("Suicidal ideation", "A scale of our own", Kind.IDEATION, False),
        ("", "siq-jr", Kind.IDEATION, False),
        ("Total score", "Beck Scale for Suicide Ideation", Kind.IDEATION, False),
        ("Reasons for Living", "", Kind.IDEATION, True),
        ("Ideation", "RFL-A", Kind.IDEATION, True),
        ("Ideation (higher is better)", "", Kind.IDEATION, True),
        ("", "BDI-II", None, False),
        ("Depression", "SIQ", None, False),
        ("Self-harm", "", None, False),
        ("Change in SIQ-JR", "", None, False),
    ],
)
def test_a_score_is_ideation_by_its_name_or_its_scale(outcome, instrument, kind, is_good):
    meaning = meaning_of(outcome, "score", instrument)
    assert (meaning.kind, meaning.is_good) == (kind, is_good)


def test_no_phrase_of_the_vocabulary_has_two_meanings():
    folder = Path(shbmeta.__file__).parent / "data" / "vocabulary"
    lists = Counter()
    for file in ("outcomes.toml", "scales.toml"):
        for phrases in tomllib.loads((folder / file).read_text("utf-8")).values():
            lists.update({words_of(phrase) for phrase in phrases})
    assert [words for words, number in lists.items() if number > 1] == []
    assert max(map(len, lists)) <= 8  # the longest phrase that is looked for
