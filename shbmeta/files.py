"""The one door from the method to the reviewer's tool: a user's files and DataFrames.

The method works on :class:`Study` objects. Only when it is handed a file or a DataFrame, or asked
to save one, does it come here, and only then is ``shbmeta.review`` loaded.
"""

import os
from pathlib import Path

import pandas as pd

from .estimation.rows import EffectRow
from .study.studies import Source, Studies, as_studies


def studies_in(source: Source) -> Studies:
    """The checked rows of a file or a DataFrame, or else of the studies given."""
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        from .review.reading.read import read

        return read(source)
    return as_studies(source)


def effects_table_in(path: Path) -> pd.DataFrame:
    """The table in an effects file of any format."""
    from .review.reading.read import read_table

    return read_table(path)


def save_effects_table(table: pd.DataFrame, path: Path, source: Path | None) -> None:
    """Write effects, replacing nothing but earlier effects, and never their ``source``."""
    from .review.reading import saving
    from .review.reading.read import is_effects_file

    saving.check_output(path, saving.TABLE_SUFFIXES, source, is_effects_file)
    saving.write_whole(path, saving.table_bytes(table, path.suffix))


def effect_rows_in(table: pd.DataFrame) -> list[EffectRow]:
    """The rows of an effects table that did not come straight from a fit."""
    from .review.reading.read import effect_rows

    return effect_rows(table)
