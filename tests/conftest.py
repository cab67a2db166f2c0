import pytest

import shbmeta
from shbmeta import Study


@pytest.fixture(scope="session")
def effects():
    """The real trials, fitted at the paper's three correlations."""
    return shbmeta.fit(shbmeta.trials(), [0.1, 0.3, 0.5], replicates=300)


@pytest.fixture
def row():
    """A plain trial, to be altered with ``replace``."""
    return Study("A", followup="6 months", n_exp=80, events_exp=9, n_con=78, events_con=16)


@pytest.fixture
def read(tmp_path):
    """Read lines of text as a CSV file."""

    def read(*lines, **options):
        (tmp_path / "x.csv").write_text("\n".join(lines), "utf-8")
        return shbmeta.read(tmp_path / "x.csv", **options)

    return read
