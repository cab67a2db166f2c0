"""What the public functions returned at 3de9659 keeps its attributes, wherever its class lives."""

import tomllib
from functools import cache

import pandas as pd
import pytest

import shbmeta
from shbmeta import compare, report, simulate
from tests.paths import DATA

RELEASED = tomllib.loads((DATA / "returned-3de9659.toml").read_text("utf-8"))
SUBGROUPS = DATA / "report" / "subgroup_shared_control.csv"
RATES = DATA / "report" / "rates-studies.csv"
SCORES = DATA / "sheets" / "clean_scores.csv"
ROW = shbmeta.Study("A", followup="6 months", n_exp=80, events_exp=9, n_con=78, events_con=16)


def input_error():
    with pytest.raises(shbmeta.InputError) as caught:
        shbmeta.read(DATA / "sheets" / "missing_code_sd.csv")
    return caught.value


CALLS = {
    "InputError": input_error,
    "read": lambda: shbmeta.read(SUBGROUPS),
    "read[0]": lambda: got("read")[0],
    "read.select": lambda: got("read").select(format="group"),
    "read.summary": lambda: got("read").summary(),
    "trials": shbmeta.trials,
    "examples": shbmeta.examples,
    "check": lambda: shbmeta.check(SUBGROUPS),
    "check.summary": lambda: got("check").summary(),
    "relative_risk": lambda: shbmeta.relative_risk(SUBGROUPS),
    "relative_risk.absolute": lambda: got("relative_risk").absolute(),
    "relative_risk.sensitivity": lambda: got("relative_risk").sensitivity(),
    "relative_risk.leave_one_out": lambda: got("relative_risk").leave_one_out(),
    "relative_risk.subgroups": lambda: got("relative_risk").subgroups("format"),
    "relative_risk.subgroups.results": lambda: got("relative_risk.subgroups").results["group"],
    "ratio_of_rates": lambda: shbmeta.ratio_of_rates(RATES),
    "ratio_of_rates.fit": lambda: got("ratio_of_rates").fit,
    "mantel_haenszel": lambda: shbmeta.mantel_haenszel(SUBGROUPS),
    "hedges_g": lambda: shbmeta.hedges_g(SCORES),
    "write_up": lambda: report.write_up(SUBGROUPS),
    "fit": lambda: shbmeta.fit(SUBGROUPS, [0.3, 0.5], replicates=20),
    "fit.at": lambda: got("fit").at(0.3, study="Birch 2017"),
    "fit.parameters": lambda: got("fit").parameters(0.3, study="Birch 2017"),
    "fit(scores)": lambda: shbmeta.fit(SCORES, replicates=0),
    "fit(scores).parameters": lambda: got("fit(scores)").parameters(study="Birch 2017"),
    "read_effects": lambda: shbmeta.read_effects(DATA / "format-3" / "effects.csv"),
    "pool": lambda: shbmeta.pool(got("fit")),
    "pool.egger": lambda: got("pool").egger,
    "pool(likelihood)": lambda: shbmeta.pool(
        shbmeta.fit(SUBGROUPS, 0.65, 0, population="enrolled"), "log_rr", method="likelihood"
    ),
    "sensitivity": lambda: shbmeta.sensitivity(got("fit")),
    "regress": lambda: shbmeta.regress([0.1, 0.3, 0.8], [0.02, 0.03, 0.05], model="random"),
    "show": lambda: shbmeta.show(pd.DataFrame({"x": [1.0]})),
    "answers": lambda: compare.answers(ROW),
    "answers.recommended": lambda: got("answers").recommended,
    "answers.paper": lambda: got("answers").paper,
    "answers.effects": lambda: got("answers").effects,
    "crude_ratio": lambda: compare.crude_ratio(ROW),
    "sweep": lambda: compare.sweep(ROW, "events_exp", [8, 9]),
    "children": lambda: simulate.children(got("fit.parameters"), n=100),
}


@cache
def got(call):
    return CALLS[call]()


def labels_of(table):
    return list(table.columns if isinstance(table, pd.DataFrame) else table.index)


def test_every_released_object_has_its_call():
    assert RELEASED.keys() <= CALLS.keys()


@pytest.mark.parametrize("call", RELEASED)
def test_a_returned_object_has_its_released_attributes_and_columns(call):
    thing, released = got(call), RELEASED[call]
    names = released.get("documented", []) + released.get("visible", [])
    assert [name for name in names if not hasattr(thing, name)] == []
    assert [
        name for name in released.get("methods", []) if not callable(getattr(thing, name))
    ] == []
    for name, columns in released.get("columns", {}).items():
        table = thing if name == "itself" else getattr(thing, name)
        assert [column for column in columns if column not in labels_of(table)] == [], name
    if "items" in released:
        assert len(tuple(thing)) == released["items"]
