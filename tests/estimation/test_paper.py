"""The two tables that Ellis prints, and an independent set of fits for every shipped row."""

import numpy as np
import pandas as pd
import pytest

import shbmeta
from tests.paths import DATA

REFERENCE = pd.read_csv(DATA / "reference_fits.csv")
LABELS = ["study", "arm", "outcome", "r_hyp"]


def rounded(arm, columns):
    row = shbmeta.fit(shbmeta.trials().select(arm=arm), 0.3, replicates=0).at()
    return [f"{row[name]:.3f}" for name in columns.split()]


def test_asarnows_table():
    printed = ["0.340", "0.465", "0.093", "0.300", "0.695", "0.535", "0.200"]
    assert rounded("SAFETY", "q_base q_con q_exp r d sd rr") == printed


def test_wassermans_table_and_parameters():
    printed = ["0.010", "0.050", "0.042", "0.300", "0.039", "0.204", "0.841"]
    assert rounded("YAM", "q_base q_con q_exp r d sd rr") == printed
    parameters = ["0.043", "0.012", "0.099", "0.074"]
    assert rounded("YAM", "alpha rate_base rate_con rate_exp") == parameters


def test_the_corrected_neyman_rubin_column():
    assert rounded("SAFETY", "nr_rr") + rounded("YAM", "nr_rr") == ["0.167", "0.755"]


@pytest.fixture(scope="module")
def fits():
    return shbmeta.fit([*shbmeta.trials(), *shbmeta.examples()], [0.1, 0.3, 0.5], replicates=0)


@pytest.mark.parametrize(
    "expected",
    REFERENCE.fillna({"arm": ""}).to_dict("records"),
    ids=lambda row: "-".join(str(row[name]) for name in LABELS),
)
def test_reference_fit(fits, expected):
    ours = fits.at(**{name: expected[name] for name in LABELS})
    assert ours["status"] == expected["status"]
    for name, value in expected.items():
        if name not in (*LABELS, "status") and not np.isnan(value):
            assert ours[name] == pytest.approx(value, rel=1e-4), name
