"""Objects pickled by 3de9659 load and work. The files stand for users' own: never remake them."""

import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest

import shbmeta
from tests.paths import DATA

PICKLES = DATA / "pickles-3de9659"
PICKLED_WITH_PANDAS = "3"


def of_study(study):
    return [study.n_exp, study.events_exp, study.years, shbmeta.fit(study, replicates=0).at().d]


def of_studies(studies):
    assert shbmeta.check(studies).ok
    return [len(studies), studies.table["n_exp"].sum(), shbmeta.relative_risk(studies).estimate]


def of_scores(studies):
    return [*(study.sign for study in studies), *of_regression(shbmeta.hedges_g(studies))]


def of_effects(effects):
    return [*effects.table["d"], *effects.table["se_d"], *of_regression(shbmeta.pool(effects))]


def of_regression(result):
    return [*result.table[["estimate", "se"]].iloc[0], result.q, result.tau2]


def of_pooled(pooled):
    return [*of_regression(pooled), len(pooled.rows), *of_regression(pooled.refit("random"))]


def of_ratio(result):
    return [result.estimate, result.low, result.high, *result.prediction, *result.trials["weight"]]


def of_relative_risk(result):
    return [
        *of_ratio(result),
        result.absolute().risk,
        *result.leave_one_out().table["estimate"],
        *result.sensitivity().table["estimate"],
        *result.subgroups("format").table["estimate"],
    ]


def of_ledger(ledger):
    statuses = ledger.table["status"]
    return [ledger.ok, bool(ledger.questions), sum(statuses == "used"), sum(statuses == "waiting")]


# For each file: the class that it must load as, its numbers, and a piece of what it prints.
CASES = {
    "study": (shbmeta.Study, of_study, "Asarnow 2017"),
    "trials": (shbmeta.Studies, of_studies, "Asarnow 2017"),
    "studies": (shbmeta.Studies, of_studies, "Alder 2015"),
    "scores": (shbmeta.Studies, of_scores, "Alder 2015"),
    "effects": (shbmeta.Effects, of_effects, "Alder 2015"),
    "pooled": (shbmeta.Pooled, of_pooled, "0.204"),
    "regression": (shbmeta.Regression, of_regression, "0.370"),
    "relative_risk": (shbmeta.RelativeRisk, of_relative_risk, "0.63"),
    "ratio_of_rates": (shbmeta.RatioOfRates, of_ratio, "0.31 to 0.78"),
    "mantel_haenszel": (shbmeta.Regression, of_regression, "0.630"),
    "ledger": (shbmeta.Ledger, of_ledger, "Alder 2015"),
    "ledger_waiting": (shbmeta.Ledger, of_ledger, "--prefer"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_released_pickle_gives_its_numbers_and_prints(name):
    kind, numbers_of, printed = CASES[name]
    pickled = (PICKLES / f"{name}.pickle").read_bytes()
    if b"pandas." in pickled and pd.__version__.split(".")[0] != PICKLED_WITH_PANDAS:
        pytest.skip("it holds tables of pandas 3, which other major versions need not unpickle")
    if b"PosixPath" in pickled and os.name == "nt":
        pytest.skip("Windows cannot unpickle a POSIX path")
    loaded = pickle.loads(pickled)
    expected = json.loads((PICKLES / "numbers.json").read_text("utf-8"))[name]
    assert isinstance(loaded, kind)
    np.testing.assert_allclose(numbers_of(loaded), expected, rtol=1e-5, atol=1e-8)
    assert printed in str(loaded)
