"""What a reader is shown of a table."""

import io
import math
import sys

import numpy as np
import pandas as pd
import pytest

from shbmeta import regress
from shbmeta.display import Shown, figure, show, span

ROW = {"Trial": "A", "Risk": 0.12345}


@pytest.mark.parametrize(
    "value, text",
    [
        (0.12345, "0.123"),
        (12.0, "12.0"),
        (12, "12"),
        (12345.6, "12300"),
        (0.99996, "1.00"),
        (-0.0, "0"),
        (0.00001234, "1.23e-05"),
        (-math.inf, "-inf"),
        (math.nan, ""),
        (pd.NA, ""),
        ("1.23456", "1.23456"),
    ],
)
def test_a_figure_has_three_significant_digits(value, text):
    assert figure(value) == text


def test_a_tie_does_not_depend_on_the_last_bit():
    assert figure(np.nextafter(0.1375, 0)) == figure(np.nextafter(0.1375, 1))


def test_a_missing_interval_is_blank():
    assert span(0.5, math.inf) == "0.500 to inf"
    assert span(math.nan, 1) == span(-math.inf, math.inf) == ""


@pytest.mark.parametrize("table", [ROW, [ROW], pd.DataFrame([ROW])])
def test_every_form_of_table_looks_the_same(table):
    assert repr(show(table)) == "Trial   Risk\nA      0.123"


def test_names_of_rows_become_the_first_column():
    by_name = {"A": {"Risk": 0.12345}}
    assert show(by_name, label="Trial") == show(ROW)
    assert show(pd.DataFrame(by_name).T, label="Trial") == show(ROW)


def test_warnings_come_first_and_are_marked_in_text():
    lines = repr(show(ROW, "A note.", warnings=["One.", "Two."])).splitlines()
    assert lines[:3] == ["Warning: One.", "Warning: Two.", ""]
    assert lines[-2:] == ["", "A note."]


def test_warnings_come_first_and_need_no_style_sheet_in_html():
    page = show(ROW, "A note.", warnings=["Few events."])._repr_html_()
    above, _, below = page.partition("<table>")
    assert "<strong>Warning:</strong> Few events." in above and "border-left" in above
    assert "<li>A note.</li>" in below and "Few events." not in below


def test_one_warning_is_not_split_into_letters():
    assert show(ROW, warnings="Few events.").warnings == ("Few events.",)


def test_text_stays_text_in_html():
    page = Shown(("<b>",), (("<b>",),), notes=("<b>",), warnings=("<b>",))._repr_html_()
    assert "<b>" not in page and page.count("&lt;b&gt;") == 4


@pytest.mark.parametrize("encoding, tau", [("cp1252", "tau² ="), ("utf-8", "τ² =")])
def test_a_result_prints_in_the_letters_that_the_stream_has(monkeypatch, encoding, tau):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    result = regress([0.1, 0.9], [0.04, 0.09], model="random")
    print(result, result.summary(), show({"Study": "王 2019"}), flush=True)
    printed = stream.buffer.getvalue().decode(encoding)
    assert printed.count(tau) == 2 and " 2019" in printed
