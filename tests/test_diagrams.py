"""What the pictures of a single study show."""

import matplotlib.pyplot as plt
import pytest

import shbmeta
from shbmeta import diagrams
from shbmeta.estimation import notes as _codes


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def hollow_points(ax):
    points = []
    for line in ax.lines:
        if line.get_markerfacecolor() == "white":
            points.extend(line.get_xdata())
    return points


@pytest.mark.parametrize(
    "criterion, label",
    [
        ("no attempts in the past 2 weeks", "0 in 2 weeks"),
        ("exactly 2 in 1 year", "2 in 1 year"),
        ("fewer than 3 ever", "≤ 2 in lifetime"),
        ("2-4 in 6 months", "2 to 4 in 6 months"),
        ("an attempt over a year ago", "≥ 1 before 1 year"),
        ("SIQ-JR > 31", "SIQ-JR > 31"),
    ],
)
def test_a_clause_is_labelled_in_the_shorthand(criterion, label):
    assert diagrams.timeline(criterion).texts[0].get_text() == label


def test_a_baseline_count_is_labelled_by_its_summary():
    ax = diagrams.timeline("none", "average number of episodes in the past year")
    assert ax.texts[0].get_text() == "mean in 1 year"


def test_no_label_crosses_the_line_at_enrolment_or_the_edge():
    with plt.rc_context():
        diagrams.use_style()
        criterion = ">=2 in 1 year and >=1 in 16 weeks and <=10 in 2 weeks"
        ax = diagrams.timeline(criterion, "0 before 1 year", "post-treatment (12 weeks)")
        ax.figure.canvas.draw()
    enrolment, _ = ax.transData.transform((0, 0))
    for text in ax.texts:
        box = text.get_window_extent()
        assert not box.x0 < enrolment < box.x1, text
        assert box.x0 > ax.get_window_extent().x0, text


def test_a_fit_that_cannot_reach_r_is_hollow():
    study = shbmeta.trials()["Asarnow 2017"]  # whose r cannot pass about 0.6
    reached, _ = diagrams.sweep(study, "events_exp", [1, 2], r=[0.3])
    missed, _ = diagrams.sweep(study, "events_exp", [1, 2], r=[0.9])
    assert (hollow_points(reached), hollow_points(missed)) == ([], [1, 2])


def test_a_fit_that_cannot_reach_its_iqr_is_hollow_however_its_note_is_worded(row, monkeypatch):
    median = {"baseline_value": 5, "baseline_iqr": 5, "baseline_n": 158}
    study = row.replace(criterion=">=2 in 1 year", baseline="median in 1 year", **median)
    monkeypatch.setitem(_codes.WORDING, _codes.NoteCode.FRAGILE, "take care, since {}")
    ax, _ = diagrams.sweep(study, "baseline_iqr", [5, 8], r=[0.3])
    assert hollow_points(ax) == [8]
