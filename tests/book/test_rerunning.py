"""A reader edits a study's cell of inputs and runs the rest. See "Installing and rerunning".

Each chapter is run whole once. After an edit, only the cells that depend on ``study`` are run.
"""

import ast
import re
from dataclasses import dataclass
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest

import shbmeta
from scripts.make_notebooks import BOOK, ROOT, convert
from shbmeta import simulate
from shbmeta.review.report import answers as _answers

pytestmark = pytest.mark.slow

START = "study = Study("
PART = (ROOT / "_toc.yml").read_text().split("caption: Studies")[1].split("caption")[0]
STUDIES = list(dict.fromkeys([*re.findall(r"book/([\w-]+)", PART), "diamond"]))
WITHOUT_A_REAL_ROW = ["wood", "mehlum", "rossouw", "diamond"]
NOT_TYPED = ["source", "followup_source", "setting"]  # shipped columns that no analysis uses
DELETE = object()


@pytest.fixture(scope="module", autouse=True)
def few_replicates():
    fit = shbmeta.fit

    def quick_fit(studies, r=0.3, replicates=1000, **options):
        return fit(studies, r, min(replicates, 20), **options)

    with pytest.MonkeyPatch.context() as patch, plt.rc_context():
        patch.setattr(shbmeta, "fit", quick_fit)
        patch.setattr(_answers, "fit", quick_fit)
        yield


@dataclass
class Ran:
    """What one cell showed, and the names as it left them."""

    text: str
    plotted: list
    names: dict


def run_cell(code, names):
    """Run a cell as Jupyter would, but read its figure in place of drawing it."""
    shown, plotted = [], []

    def read_figure():
        shown.extend(text.get_text() for text in plt.gcf().findobj(plt.Text))
        for axes in plt.gcf().axes:
            plotted.extend(str(line.get_ydata()) for line in axes.lines)
            plotted.extend(str(bar.get_height()) for bar in axes.patches)
        plt.close("all")

    names["print"] = lambda *values: shown.extend(map(str, values))
    *body, last = ast.parse(code).body
    if isinstance(last, ast.Expr):
        last = ast.parse(f"_ = {ast.unparse(last)}").body[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plt, "show", read_figure)
        exec(ast.unparse(ast.Module([*body, last], [])), names)
    value = names.pop("_", None)
    if value is not None:
        shown.append(value.data if hasattr(value, "_repr_markdown_") else repr(value))

    text = "\n".join(shown)
    assert not re.findall(r"\b(?:[Nn]a[Nn]|inf|None)\b|<NA>", text), text
    return Ran(text, plotted, dict(names))


def names_set_and_read(code):
    """The names that a cell sets, and those that it takes from earlier cells."""
    sets, reads = set(), set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.FunctionDef):
            sets.add(node.name)
        elif isinstance(node, ast.Name):
            (sets if isinstance(node.ctx, ast.Store) else reads).add(node.id)
    return sets, reads - sets


@cache
def code_cells(name):
    return [cell.source for cell in convert(BOOK / f"{name}.md").cells if cell.cell_type == "code"]


def inputs_at(name):
    (place,) = [i for i, cell in enumerate(code_cells(name)) if START in cell]
    return place


@cache
def as_written(name):
    names = {}
    return [run_cell(cell, names) for cell in code_cells(name)]


def entered(name):
    return as_written(name)[inputs_at(name)].names["study"]


def retyped(cell, changes):
    tree = ast.parse(cell)
    call = tree.body[0].value
    call.keywords = [word for word in call.keywords if word.arg not in changes]
    for column, value in changes.items():
        if value is not DELETE:
            call.keywords.append(ast.keyword(column, ast.Constant(value)))
    return ast.unparse(tree)


def rerun(name, **changes):
    """Retype or delete keywords in the cell of inputs, and run on to the end."""
    names, changed, results = {}, set(), []
    for cell, before in zip(code_cells(name), as_written(name), strict=True):
        sets, reads = names_set_and_read(cell)
        if START in cell:
            results.append(run_cell(retyped(cell, changes), names))
            changed |= sets
        elif reads & changed:
            results.append(run_cell(cell, names))
            changed |= sets
        else:
            results.append(before)
            changed -= sets
            names.update({key: value for key, value in before.names.items() if key not in changed})
    return results


def headline(name, results):
    """The answers, their table as shown, and the passage to quote."""
    table, quotation = results[inputs_at(name) + 1 : inputs_at(name) + 3]
    return table.names["answers"], table.text, quotation.text


def arm_columns(name):
    kind = "events" if entered(name).measure == "proportion" else "mean"
    return f"{kind}_exp", f"{kind}_con"


def without(name, *beginnings):
    return {column: DELETE for column in entered(name).columns if column.startswith(beginnings)}


def test_there_are_twelve_studies():
    assert len(STUDIES) == 12


@pytest.mark.parametrize("name", STUDIES)
def test_the_inputs_come_first_and_are_the_shipped_row(name):
    assert inputs_at(name) < 3
    study = entered(name)
    table = shbmeta.examples() if name in WITHOUT_A_REAL_ROW else shbmeta.trials()
    shipped = table.select(study=study.study)[0]
    if name == "mehlum":  # the example has an IQR that cannot be reached, and the chapter has not
        shipped = shipped.replace(baseline_iqr=50)
    expected = {k: v for k, v in shipped.columns.items() if k not in NOT_TYPED}
    assert study.columns == expected


@pytest.mark.parametrize("name", STUDIES)
def test_both_results_the_quotation_and_every_figure_follow_an_edit(name):
    exp, _ = arm_columns(name)
    value = entered(name).figures[exp]
    edited = rerun(name, **{exp: value // 2 if value >= 2 else value + 1})

    old, old_table, old_quotation = headline(name, as_written(name))
    new, new_table, new_quotation = headline(name, edited)
    for before, after in [(old.recommended, new.recommended), (old.paper, new.paper)]:
        assert before.low <= before.estimate < before.high
        assert after.low <= after.estimate < after.high
        assert str(before) in old_table and str(before) not in new_table
        assert str(after) in new_table
        for number in re.findall(r"[\d.]+", str(after)):
            assert number in new_quotation
    assert new_quotation != old_quotation
    assert ("The trial's authors" in old_table) == (name not in WITHOUT_A_REAL_ROW)
    assert "The trial's authors" not in new_table

    for before, after in zip(as_written(name), edited, strict=True):
        assert not before.plotted or before.plotted != after.plotted


@pytest.mark.parametrize("name", STUDIES)
def test_an_empty_control_arm_with_another_window_and_no_baseline(name):
    exp, con = arm_columns(name)
    least = 0.5 if name == "diamond" else 0  # a lognormal score is never 0
    results = rerun(name, **{exp: 6, con: least}, followup="3 years", **without(name, "baseline"))
    answers, table, _ = headline(name, results)
    assert "baseline assumed the same as control" in table
    if name == "diamond":
        assert answers.recommended.estimate < 0
    else:
        assert answers.recommended.estimate > 1 and "too narrow" in table


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "diamond"])
def test_no_events_at_all(name):
    _, table, quotation = headline(name, rerun(name, **dict.fromkeys(arm_columns(name), 0)))
    assert table.count("not estimable") >= 2
    assert "no effect could be estimated" in quotation


@pytest.mark.parametrize("name", STUDIES)
def test_a_row_cut_down_to_its_results_with_the_other_provenance(name):
    made_up = name in WITHOUT_A_REAL_ROW
    cut = without(name, "baseline", "age_", "criterion")
    results = rerun(name, provenance="reported" if made_up else "illustrative", **cut)
    for run, marked in [(as_written(name), made_up), (results, not made_up)]:
        _, table, quotation = headline(name, run)
        assert ("Illustrative inputs" in table) == ("Illustrative" in quotation) == marked

    # The recommended result needs nothing that was cut.
    answers, before = headline(name, results)[0], headline(name, as_written(name))[0]
    assert answers.recommended == before.recommended


@pytest.mark.parametrize("name", STUDIES)
def test_inputs_that_the_papers_model_cannot_fit(name):
    a_count = {"baseline_value": DELETE, "baseline_events": 10, "baseline_n": 30}
    impossible = {
        "diamond": {"baseline_value": 20},
        "mehlum": {"baseline_iqr": 2000},
        "wood": {"baseline_value": 1.5},
    }.get(name, {"criterion": ">=2 in lifetime", "baseline": ">=1 in lifetime", **a_count})
    answers, _, quotation = headline(name, rerun(name, **impossible, baseline_sample=DELETE))
    assert answers.recommended.exists and not answers.paper.exists
    assert "could not be fitted" in quotation


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_ends_with_an_exercise_and_its_solution(name):
    assert "\n## Exercise" in (BOOK / f"{name}.md").read_text("utf-8")
    assert code_cells(name)[-1].startswith("# Solution") and as_written(name)[-1].text


@pytest.mark.parametrize("name", ["ougrin", "mccauley", "cottrell", "donaldson"])
def test_the_baseline_offered_in_a_comment_moves_only_the_papers_result(name):
    offered = re.search(r"# (baseline=.*),", code_cells(name)[inputs_at(name)])[1]
    baseline = eval(f"dict({offered})") | {"baseline_events": 20, "baseline_n": 31}
    before = headline(name, as_written(name))[0]
    after = headline(name, rerun(name, **baseline, baseline_value=DELETE))[0]
    assert after.recommended == before.recommended
    assert after.paper.exists and after.effects.at().d != before.effects.at().d


def test_woods_predictions_agree_with_simulated_people():
    names = as_written("wood")[-1].names
    study, effects = names["study"], names["effects"]
    row = effects.at(0.1)
    model = effects.parameters(0.1)
    people = simulate.children(model, study.criterion, "29 weeks", study.ages, n=40_000)
    for counts, rate in [(people.exp, row.rate_exp), (people.con, row.rate_con)]:
        assert names["two_or_more"](row, rate) == pytest.approx(np.mean(counts >= 2), abs=0.01)
