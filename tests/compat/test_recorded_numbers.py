"""The shipped tables give the numbers of version 0.2, which ``data/recorded/`` holds."""

import pandas as pd
import pytest

import shbmeta
from shbmeta.review.pooling.usual import hedges_g, mantel_haenszel
from tests.paths import DATA

RECORDED = DATA / "recorded"
FITS = {
    "trials-source": ("trials", [0.1, 0.3, 0.5], "source", "1 year"),
    "trials-enrolled": ("trials", [0.65], "enrolled", "6 months"),
    "examples-source": ("examples", [0.1, 0.3, 0.5], "source", "1 year"),
}


def fitted(name):
    table, r, population, horizon = FITS[name]
    studies = getattr(shbmeta, table)()
    return shbmeta.fit(studies, r, 100, seed=0, population=population, horizon=horizon)


def pooled(source, enrolled):
    results = {"Mantel-Haenszel": mantel_haenszel(source), "g": hedges_g(source, "random")}
    for model in ("fixed", "random"):
        for measure in ("d", "log_rr", "log_nr_rr"):
            results[f"{measure}, {model}"] = shbmeta.pool(source, measure, model)
        results[f"ideation, {model}"] = shbmeta.pool(source, "d", model, family="ideation")
        results[f"likelihood, {model}"] = shbmeta.pool(
            enrolled, "log_rr", model, method="likelihood"
        )
    lines = {}
    for name, result in results.items():
        spread = {"q": result.q, "i2": result.i2, "tau2": result.tau2, "rows": len(result.rows)}
        lines[name] = {**result.table.iloc[0], **spread}
    return pd.DataFrame.from_dict(lines, orient="index")


@pytest.fixture(scope="module")
def effects():
    return {name: fitted(name) for name in FITS}


@pytest.mark.parametrize("name", FITS)
def test_the_effects_are_the_recorded_ones(effects, name):
    recorded = pd.read_csv(RECORDED / f"{name}.csv")
    table = effects[name].table
    assert list(table["status"]) == list(recorded["status"])
    for column in recorded.select_dtypes("number").dropna(axis=1, how="all"):
        now = list(pd.to_numeric(table[column]).astype(float))
        assert now == pytest.approx(list(recorded[column]), rel=1e-5, abs=1e-9, nan_ok=True), column


def test_the_pooled_results_are_the_recorded_ones(effects):
    recorded = pd.read_csv(RECORDED / "pooled.csv", index_col=0)
    now = pooled(effects["trials-source"], effects["trials-enrolled"])
    pd.testing.assert_frame_equal(now, recorded, rtol=1e-5, atol=1e-9)
