"""Pooling against R's metafor. The values were pinned by ``data/metafor.R``."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from tests.paths import DATA

PINNED = {
    case: dict(zip(rows["name"], rows["value"], strict=True))
    for case, rows in pd.read_csv(DATA / "metafor.csv").groupby("case")
}
SHARED = shbmeta.read_effects(DATA / "format-1" / "effects.csv").table
SINGLE = SHARED.drop_duplicates("study")
MODERATORS = {"none": None, "setting": ["setting"], "both": ["setting", "q_con"]}


def agree(ours, case):
    """Compare with metafor's values, named as R names the parts of a list."""
    flat = {}
    for name, values in ours.items():
        values = np.atleast_1d(values)
        flat |= {f"{name}{i + 1 if len(values) > 1 else ''}": x for i, x in enumerate(values)}
    assert {name: flat[name] for name in PINNED[case]} == pytest.approx(PINNED[case], rel=1e-5)


@pytest.mark.parametrize("case", [case for case in PINNED if "diagnostics" not in case])
def test_rma_and_rma_mv(case):
    data, measure, model, moderators = case.split()
    result = shbmeta.pool(
        SINGLE if data == "single" else SHARED,
        measure,
        "fixed" if model == "fixed" else "random",
        MODERATORS[moderators],
        knapp_hartung=model == "knapp-hartung",
    )
    agree(vars(result) | result.table.to_dict("list"), case)


@pytest.mark.parametrize("measure", ["d", "log_rr"])
def test_egger_leave_one_out_and_weights(measure):
    result = shbmeta.pool(SINGLE, measure, "random")
    ours = {"egger_t": result.egger.t, "egger_p": result.egger.p, "weight": result.rows["weight"]}
    agree(ours | {"without": result.leave_one_out["estimate"]}, f"diagnostics {measure}")


def test_regress_takes_plain_arrays():
    rows = SINGLE[SINGLE["provenance"] != "illustrative"]
    x = np.column_stack([rows["setting"] == "community", rows["setting"] == "school"])
    for v in (rows["se_d"] ** 2, np.diag(rows["se_d"] ** 2)):
        result = shbmeta.regress(list(rows["d"]), v, x, "random")
        agree(vars(result) | result.table.to_dict("list"), "single d random setting")
