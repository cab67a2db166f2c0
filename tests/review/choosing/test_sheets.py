"""Each made-up sheet in tests/data/sheets gives its right result, or asks the right question."""

import numpy as np
import pytest

import shbmeta
from shbmeta import InputError
from tests.paths import DATA

SHEETS = DATA / "sheets"
CLEAN, CLEAN_SCORES = [0.64, 0.45, 0.92], [0.40, 0.17, 0.63]

READ_AS_CLEAN = [
    *("clean.csv", "dropout.csv", "lost_to_followup.csv", "suicide.csv", "death_by_suicide.csv"),
    *("spanish_ideation.csv", "chinese_ideation.csv", "free_of_harm.csv", "two_controls.csv"),
    *("two_controls_swapped.csv", "metapsy_control_first.csv", "combined_arm.csv"),
    *("randomised_and_analysed.csv", "under_merge.xlsx", "carriage_return.xlsx", "fractions.csv"),
    *("percent_padding.xlsx", "percent_quoted.ods", "split_control.csv", "two_row_heading.csv"),
    *("covidence_like.csv", "garbled_bom.csv", "strict.xlsx"),
]
READ_AS_CLEAN_SCORES = [
    *("clean_scores.csv", "depression.csv", "higher_is_better.csv", "baseline_rows.csv"),
    "mean_and_sd.csv",
]
WIDENED = [f"design_effect_{how}.csv" for how in ("deff", "bracket", "misspelt", "remark")]
REFUSED = {
    "same_author_and_year.csv": ["Alder 2015", "'Norway'", "'Chile'", "own name"],
    "split_control_even.csv": ["Alder 2015", "halved between the two rows", "control_split"],
    "two_scales.csv": ["Cedar 2019", "'scale'", "--prefer BSS SIQ-JR"],
    "per_protocol.csv": ["Birch 2017", "'analysis'", '--prefer ITT "Per protocol"'],
    "metapsy_instruments.csv": ["Alder 2015", "'instrument'", "--prefer bss siq-jr"],
    "missing_code_sd.csv": ["999", "sd_exp"],
    "formula_placeholder.xlsx": ["formula"],
}
OTHERS = [
    *("reduction.csv", "cochrane_two_comparisons.csv", "missing_code_moderator.csv"),
    *("missing_code_negative.csv", "bias_spellings.csv", "bias_signs.csv"),
]


def figures(result):
    found = result.table.iloc[0][["estimate", "ci_low", "ci_high"]].to_numpy(float)
    return list((found if result.measure == "g" else np.exp(found)).round(2))


def usual(source, **options):
    studies = shbmeta.read(source)
    analyse = shbmeta.hedges_g if studies[0].measure == "score" else shbmeta.mantel_haenszel
    return analyse(studies, **options)


def test_every_sheet_is_tested():
    tested = [*READ_AS_CLEAN, *READ_AS_CLEAN_SCORES, *WIDENED, *REFUSED, *OTHERS]
    assert sorted(tested) == sorted(p.name for p in SHEETS.iterdir() if p.suffix != ".md")


@pytest.mark.slow
@pytest.mark.parametrize("name", READ_AS_CLEAN + READ_AS_CLEAN_SCORES + WIDENED)
def test_a_sheet_gives_its_right_result_and_so_does_the_table_that_check_writes(name, tmp_path):
    expected = CLEAN if name in READ_AS_CLEAN else CLEAN_SCORES
    expected = [0.64, 0.42, 0.96] if name in WIDENED else expected
    result = usual(SHEETS / name)
    assert figures(result) == expected
    assert len(result.rows) == 3
    assert figures(usual_of_effects(SHEETS / name, result.measure)) == expected

    shbmeta.check(SHEETS / name).save(tmp_path / "understood.csv")
    assert shbmeta.check(tmp_path / "understood.csv").ok
    assert figures(usual(tmp_path / "understood.csv")) == expected


def usual_of_effects(path, measure):
    effects = shbmeta.fit(path, replicates=0)
    return shbmeta.hedges_g(effects) if measure == "g" else shbmeta.mantel_haenszel(effects)


@pytest.mark.parametrize("name, quoted", REFUSED.items())
def test_a_sheet_that_cannot_be_settled_is_refused_in_the_users_words(name, quoted):
    with pytest.raises(InputError) as raised:
        usual(SHEETS / name)
    assert len(raised.value.problems) <= 2
    assert [words for words in quoted if words not in str(raised.value)] == []
    assert not shbmeta.check(SHEETS / name).ok


@pytest.mark.parametrize(
    "name, prefer, expected",
    [
        ("two_scales.csv", ["SIQ-JR"], CLEAN_SCORES),
        ("metapsy_instruments.csv", ["SIQ-JR", "BSS"], CLEAN_SCORES),
        ("per_protocol.csv", ["ITT"], CLEAN),
    ],
)
def test_one_preference_answers_for_the_whole_table(name, prefer, expected, tmp_path):
    assert figures(usual(SHEETS / name, prefer=prefer)) == expected
    shbmeta.check(SHEETS / name, prefer=prefer).save(tmp_path / "understood.xlsx")
    assert figures(usual(tmp_path / "understood.xlsx")) == expected


def test_the_answers_in_cells():
    halves = shbmeta.read(SHEETS / "split_control_even.csv").table
    assert figures(usual(halves.assign(control_split="yes"))) == [0.49, 0.34, 0.71]
    assert figures(usual(halves.assign(control_split="no"))) == [0.52, 0.35, 0.78]
    namesakes = shbmeta.read(SHEETS / "same_author_and_year.csv").table
    assert figures(usual(namesakes.assign(study=["A 2015a", "A 2015b", "C 2019"]))) == CLEAN


@pytest.mark.parametrize(
    "name, words",
    [
        ("dropout.csv", "'Dropout' is not understood: Alder 2015, Dropout"),
        ("suicide.csv", "deaths by suicide are pooled apart: Alder 2015, Suicide"),
        ("spanish_ideation.csv", "ideation is pooled apart: Dogwood 2020"),
        ("free_of_harm.csv", "Turned round, because higher is better: Birch 2017"),
    ],
)
def test_the_result_names_what_it_left_out_or_turned(name, words):
    assert words in str(usual(SHEETS / name))


def test_a_change_in_a_score_is_refused_by_name():
    result = usual(SHEETS / "reduction.csv")
    assert figures(result) == [0.45, 0.14, 0.75]
    assert "Cedar 2019 ('Reduction in SIQ-JR score')" in result.warnings[0]
    assert not shbmeta.check(SHEETS / "reduction.csv").ok


def test_a_cochrane_control_that_is_whole_and_halved_is_refused():
    studies = shbmeta.read(SHEETS / "cochrane_two_comparisons.csv", outcome="Self-harm at 6 months")
    with pytest.raises(InputError, match="whole in one row.*Alder 2015.*27 of 118.*14 of 59"):
        shbmeta.mantel_haenszel(studies)


@pytest.mark.parametrize("name", ["split_control.csv", "two_controls.csv", "combined_arm.csv"])
def test_the_recommended_result_is_that_of_the_clean_sheet(name):
    clean, other = shbmeta.relative_risk(SHEETS / "clean.csv"), shbmeta.relative_risk(SHEETS / name)
    assert [other.estimate, other.low, other.high] == [clean.estimate, clean.low, clean.high]


def regression(name, moderator):
    effects = shbmeta.fit(SHEETS / name, 0.65, 0, population="enrolled")
    return shbmeta.pool(effects, "log_rr", "random", [moderator], method="likelihood")


@pytest.mark.parametrize(
    "name, code", [("missing_code_moderator.csv", "999"), ("missing_code_negative.csv", "-99")]
)
def test_a_code_for_missing_is_no_number_of_sessions(name, code):
    slope = regression(name, "sessions").table.loc["sessions"]
    assert slope["estimate"] == pytest.approx(-0.062, abs=0.0006)
    assert code in str(shbmeta.check(SHEETS / name))


@pytest.mark.parametrize("name, categories", [("bias_spellings.csv", 2), ("bias_signs.csv", 3)])
def test_the_categories_of_a_moderator(name, categories):
    result = regression(name, "risk_of_bias")
    assert (len(result.table), len(result.rows)) == (categories, 6)
