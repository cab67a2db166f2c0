"""Decisions go by a note's code, and never by its wording."""

import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import shbmeta
from shbmeta import Effects, Study, plots
from shbmeta.estimation import notes as _codes
from shbmeta.estimation.notes import NoteCode
from shbmeta.review.reading.read import effect_rows
from shbmeta.review.report import sections as assumptions
from tests.paths import DATA

REWORDED = "told in other words"


def plain(name, **changes):
    columns = {"outcome": "self-harm", "followup": "6 months"}
    columns |= {"n_exp": 80, "events_exp": 9, "n_con": 78, "events_con": 16}
    return Study(name, **(columns | changes))


def impossible(criterion=">=2 in 1 year"):
    """Everyone had two events or more, and yet their mean is one."""
    baseline = {"baseline": "mean in 1 year", "baseline_value": 1, "baseline_n": 100}
    return plain("Impossible", criterion=criterion, **baseline)


@pytest.fixture(scope="module")
def noted():
    """Rows that between them have every kind of note that steers a warning, interval or plot."""
    rows = [
        plain("Empty arm", events_exp=0, events_con=1, n_exp=10, n_con=300),
        plain("Full arm", events_con=78, events_exp=70, design_effect=2, sd_exp=3),
        plain("None", events_exp=0, events_con=0, provenance="reconstructed"),
        plain("Made up", provenance="illustrative", baseline="assumed rate", baseline_value=0.4),
        plain("Doubtful", baseline="2 in 1 year", baseline_events=12, baseline_n=158),
        shbmeta.trials()["Cottrell 2018"],
        impossible(),
    ]
    for case in ("unreachable_iqr", "spread_counts"):
        rows.append(shbmeta.read(DATA / "cases" / f"{case}.csv")[0].replace(study=case))
    return [row.replace(outcome="self-harm") for row in rows]


def picture(pooled):
    figure = plots.forest(pooled).figure
    pixels = io.BytesIO()
    figure.savefig(pixels, format="raw", dpi=40)
    plt.close(figure)
    return pixels.getvalue()


def decisions(effects):
    """All that notes decide, with the notes' own words left out."""
    pooled = shbmeta.pool(effects.table, "log_rr")
    by_likelihood = shbmeta.pool(effects.table, "log_rr", method="likelihood")
    sentences = [effects.sentence(input_row=number) for number in effects.table["input_row"]]
    headings = {}
    for is_two_stage, groups in assumptions.grouped(effects).items():
        for heading, entries in groups.items():
            headings[is_two_stage, heading] = [entry.partition(":")[0] for entry in entries]
    return {
        "pooled": pooled.table.round(9).to_dict(),
        "flags": list(pooled.rows["flag"]),
        "warnings": [warning.partition(":")[0] for warning in pooled.warnings],
        "by likelihood": [warning.partition(":")[0] for warning in by_likelihood.warnings],
        "fit table": effects.summary().rows,
        "fit warnings": [warning.partition(":")[0] for warning in effects.summary().warnings],
        "intervals": [sentence.count("95% interval") for sentence in sentences],
        "headings": headings,
        "forest plot": picture(pooled),
    }


@pytest.mark.slow
def test_rewording_every_note_changes_no_warning_interval_or_plot(noted, monkeypatch, tmp_path):
    effects = shbmeta.fit(noted, replicates=100)
    before = decisions(effects)
    assert {"fragile", "r unattainable"} <= set(before["flags"])
    assert {"Empty arm", "unreachable_iqr", "spread_counts", "Doubtful"} <= set(before["warnings"])
    assert "Doubtful" in before["by likelihood"] and "Empty arm" not in before["by likelihood"]
    assert before["intervals"][:2] == [0, 3]

    # The user rewords the cells, and then saves them.
    edited = Effects(effects.table.assign(notes=REWORDED))
    edited.save(tmp_path / "edited.csv")
    assert decisions(shbmeta.read_effects(tmp_path / "edited.csv")) == before

    # A later release rewords the notes, and opens both its own fit and one saved before.
    effects.save(tmp_path / "earlier.xlsx")
    for code in NoteCode:
        monkeypatch.setitem(_codes.WORDING, code, REWORDED)
    refitted = shbmeta.fit(noted, replicates=100)
    assert set("; ".join(refitted.table["notes"]).split("; ")) == {REWORDED}
    assert decisions(refitted) == before
    assert decisions(shbmeta.read_effects(tmp_path / "earlier.xlsx")) == before


@pytest.mark.parametrize("name", ["format-1/effects.csv", "format-2/effects.xlsx"])
def test_every_note_in_an_older_file_recovers_a_code(name):
    table = shbmeta.read_effects(DATA / name).table
    for row, cell in zip(effect_rows(table), table["notes"], strict=True):
        assert "; ".join(note.text for note in row.notes) == cell
        assert not row.has_note(NoteCode.OTHER)
    assert any(row.has_note(NoteCode.EMPTY_ARM) for row in effect_rows(table))


@pytest.mark.parametrize(
    "text, code",
    [
        ("mean_con of 0 taken as 0.5/40", NoteCode.EMPTY_ARM),
        ("events_con of 40 in 40 taken as 39.5", NoteCode.HALF_EVENT),
        ("baseline_events of 0 in 80 taken as 0.5", NoteCode.HALF_EVENT),
        ("fragile: r is close to r_max = 0.312", NoteCode.FRAGILE),
        (
            "one-year control risk is above 95%, which pins the relative risk and its SE",
            NoteCode.RISK_NEAR_ONE,
        ),
        (
            "warning: the half event reversed or erased the direction that the counts show",
            NoteCode.HALF_EVENT_SETS_DIRECTION,
        ),
        ("warning: the design_effect 'high' is not used", NoteCode.DOUBTFUL_READING),
        ("checked against the paper by the second reviewer", NoteCode.OTHER),
    ],
)
def test_the_wordings_of_earlier_releases_have_their_codes(text, code):
    table = shbmeta.read_effects(DATA / "format-2" / "effects.csv").table.assign(notes=text)
    assert [note.code for note in effect_rows(table)[0].notes] == [code]


@pytest.mark.parametrize("saved_with_codes", [True, False])
def test_a_reason_that_quotes_a_semicolon_stays_whole(saved_with_codes):
    criterion = ">=2 in 1 year; >=1 in 3 months"
    table = shbmeta.fit(impossible(criterion), replicates=0).table
    if not saved_with_codes:
        table = table.drop(columns="shb_note_codes")
    headings = assumptions.grouped(Effects(table))
    (entry,) = headings[True]["Ellis's model could not be fitted"]
    assert entry.startswith("Impossible: no rate gives") and f"'{criterion}'. Check it." in entry
    assert len(headings[True]) == 2 and not headings[False]  # the other is the criterion's


def test_every_code_has_a_wording_and_a_heading_in_the_report():
    headed = [code for codes in assumptions._CODES_BY_HEADING.values() for code in codes]
    assert sorted([*headed, NoteCode.OTHER]) == sorted(NoteCode) == sorted(_codes.WORDING)


def test_tables_of_two_formats_can_be_joined_and_keep_their_notes():
    older = shbmeta.read_effects(DATA / "format-2" / "effects.csv").table
    options = {"population": "enrolled", "horizon": "6 months"}
    newer = shbmeta.fit(plain("New", events_exp=0), 0.65, 0, **options).table
    joined = effect_rows(pd.concat([older, newer.assign(notes=REWORDED)]))
    empty = [row.study for row in joined if row.has_note(NoteCode.EMPTY_ARM)]
    assert empty == ["Made-up B", "New"]
