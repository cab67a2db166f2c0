"""Impossible input gets a place, a cause and a remedy."""

import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError, errors
from shbmeta.review import command as cli
from shbmeta.wording.clauses import parse_history, parse_window

AGES = {"age_min": 12, "age_max": 18}
FAULTS = [
    ({"events_exp": 81}, "events_exp", "Correct one"),
    ({"events_exp": -1}, "events_exp", "Give a value"),
    ({"events_con": "20%"}, "events_con", "percentage"),
    ({"events_con": 20.5}, "events_con", "not a percentage"),
    ({"n_con": 0}, "n_con", "Give a value"),
    ({"n_con": "many"}, "n_con", "not a number"),
    ({"n_con": "inf"}, "n_con", "not a number"),
    ({"n_con": 10**9}, "n_con", "up to 100,000,000"),
    ({"n_con": "NR"}, "n_con", "Fill it in"),
    ({"study": ""}, "study", "Fill it in"),
    ({"followup": "6"}, "followup", "Add days"),
    ({"followup": "lifetime"}, "followup", "Give its length"),
    ({"followup": "0 days"}, "followup", "from 1 day"),
    ({"measure": "odds"}, "measure", "Write proportion"),
    ({**AGES, "age_mean": 19}, "age_mean", "Correct the mean"),
    ({**AGES, "age_mean": 15, "age_sd": 3.5}, "age_sd", "Correct the SD"),
    ({"age_min": 18, "age_max": 12}, "age_min", "Correct one"),
    ({"criterion": "often sad"}, "criterion", "Write 'none'"),
    ({"criterion": ">=1 in 3"}, "criterion", "Add days"),
    ({"criterion": ">=1 in 1 month and 0 in 1 year"}, "criterion", "nobody can meet"),
    ({"criterion": "event at enrolment and 0 in 1 week"}, "criterion", "nobody can meet"),
    ({"criterion": ">=1 in lifetime"}, "age_min", "range of ages"),
    ({"criterion": ">=31 in 1 year"}, "criterion", "30 or fewer"),
    ({"criterion": " and ".join([">=1 in 1 year"] * 7)}, "criterion", "6 or fewer"),
    ({"criterion": "score > 31"}, "criterion", "Set measure"),
    ({"baseline": "assumed rate"}, "baseline_value", "Fill it in"),
    ({"baseline": "typical"}, "baseline", "not a kind of baseline"),
    ({"baseline": "", "baseline_events": 5}, "baseline", "mean nothing without it"),
    ({"baseline_sample": "all"}, "baseline_sample", "Write 'enrolled'"),
]


@pytest.mark.parametrize("change, column, remedy", FAULTS, ids=lambda x: str(x)[:40])
def test_the_command_names_row_column_and_remedy(row, tmp_path, capsys, change, column, remedy):
    path = tmp_path / "bad.csv"
    pd.DataFrame([row.columns, row.columns | change], dtype=object).to_csv(path, index=False)
    assert cli.main(["fit", str(path), "-o", str(tmp_path / "out.csv")]) == 2
    output = capsys.readouterr()
    assert f"row 3, column {column}:" in output.err and remedy in output.err
    assert "row 2" not in output.err and not output.out
    assert list(tmp_path.iterdir()) == [path]


def test_a_study_made_in_python_is_checked_too(row):
    with pytest.raises(InputError, match="'A', column events_con: 79 is more than n_con"):
        row.replace(events_con=79)
    with pytest.raises(InputError, match="Did you mean 'criterion'"):
        row.replace(criteria=">=1 in 1 year")
    with pytest.raises(InputError, match="Write 'criterion'"):
        shbmeta.Study(**row.columns, Criterion=">=1 in 1 year")


def test_all_problems_come_at_once_by_the_spreadsheets_row_numbers(tmp_path):
    path = tmp_path / "bad.csv"
    path.write_text(
        "My review\n\nstudy,followup,n_exp,events_exp,n_con,events_con\n"
        '"Two\nlines",6,10,1,10,11\n\nB,1 year,x,1,10,1\n'
    )
    with pytest.raises(InputError) as caught:
        shbmeta.read(path)
    places = [problem.split(": ")[1] for problem in caught.value.problems]
    assert places == ["row 4, column followup", "row 4, column events_con", "row 6, column n_exp"]


@pytest.mark.parametrize(
    "contents, cause",
    [
        (b"", "no row of headings"),
        (b"study,followup\n", "0 rows"),
        (b"study,study\nA,B\n", "two columns have this heading"),
        (b'study,followup\n"A,1 year\n', "quotation mark"),
        (b"study,followup\nA,1 year,7\n", "has no heading"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (bytes(range(256)), "known encoding"),
        (b"study\n" + b"A\n" * (errors.MAX_ROWS + 1), "limit of 5,000 rows"),
        (b"study" + b",x" * errors.MAX_COLUMNS, "limit of 200 columns"),
        (b" " * (errors.MAX_FILE_BYTES + 1), "limit of 10 MB"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_file_that_is_no_study_table(tmp_path, contents, cause):
    (tmp_path / "x.csv").write_bytes(contents)
    with pytest.raises(InputError, match=cause):
        shbmeta.read(tmp_path / "x.csv")


@pytest.mark.parametrize(
    "options",
    [{"r": 1}, {"r": -0.1}, {"r": float("nan")}, {"r": []}, {"r": "0.3"}]
    + [{"replicates": 1}, {"replicates": errors.MAX_REPLICATES + 1}, {"seed": -1}],
    ids=str,
)
def test_options_out_of_range(row, options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: .* Give"):
        shbmeta.fit(row, **options)


@pytest.mark.parametrize(
    "written, meant",
    [
        ("≥2 in 12mo", ">=2 in 1 year"),
        ("At least two episodes in the past year", ">=2 in 1 year"),
        ("more than 1 in 365.25 days", ">=2 in 1 year"),
        ("Event at Enrollment & at most 3 in 14 d", "event at enrolment and <=3 in 2 weeks"),
        ("no events in life-time", "0 in lifetime"),
        ("", "none"),
    ],
)
def test_other_wordings_are_not_bad_input(written, meant):
    assert parse_history(written) == parse_history(meant)


def test_the_lengths_of_windows():
    years = [parse_window(text) for text in ("6mo", "1,5 years", "26 weeks", "90 days")]
    assert years == pytest.approx([0.5, 1.5, 182 / 365.25, 90 / 365.25])
