"""Saved files come back whole, and saving loses nothing."""

import codecs
import csv
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import shbmeta
from shbmeta import InputError
from shbmeta.review import command as cli
from tests.paths import DATA

TABLE = b"study,followup,n_exp,events_exp,n_con,events_con\nA,6 months,80,9,78,16\n"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_effects_come_back_as_they_were_saved(effects, tmp_path, suffix):
    effects.save(tmp_path / f"x{suffix}")
    back = shbmeta.read_effects(tmp_path / f"x{suffix}")
    pd.testing.assert_frame_equal(back.table, effects.table, check_dtype=False, rtol=1e-14)
    assert repr(shbmeta.pool(back)) == repr(shbmeta.pool(effects))


@pytest.mark.parametrize("label", ["=1+1", "+1", "-x", "@a", "'=1", "<b>", "007"])
def test_a_label_stays_text_in_a_spreadsheet(row, tmp_path, label):
    effects = shbmeta.fit(row.replace(study=label, **{"=note": "=2"}), [0], replicates=0)
    for name in ("x.csv", "x.xlsx"):
        effects.save(tmp_path / name)
        back = shbmeta.read_effects(tmp_path / name).at()
        assert (back["study"], back["=note"], back["alpha"]) == (label, "=2", float("inf"))
    heading, line = csv.reader((tmp_path / "x.csv").read_text().splitlines())
    assert not any(cell.startswith(tuple("=+-@")) for cell in (*heading, line[0]))
    sheet = openpyxl.load_workbook(tmp_path / "x.xlsx").active
    assert sheet["A2"].value == label and "f" not in {c.data_type for r in sheet for c in r}


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(tmp_path, capsys, link):
    (tmp_path / "x.csv").write_bytes(TABLE)
    studies = shbmeta.read(tmp_path / "x.csv")
    source = target = tmp_path / "x.csv"
    if link:
        target = tmp_path / "other.csv"
        try:
            link(source, target)
        except OSError:
            pytest.skip("this system, or this user, cannot make such a link")
    assert cli.main(["fit", str(source), "-o", str(target)]) == 2
    assert "never overwritten" in capsys.readouterr().err
    with pytest.raises(InputError, match="never overwritten"):
        shbmeta.fit(studies, replicates=0).save(target)
    assert source.read_bytes() == TABLE


def test_a_failed_write_leaves_the_old_file_whole(effects, tmp_path, monkeypatch):
    def disk_fills(path, contents):
        with path.open("wb") as file:
            file.write(contents[:10])
        raise OSError(28, "No space left on device")

    effects.save(target := tmp_path / "x.csv")
    old = target.read_bytes()
    monkeypatch.setattr(Path, "write_bytes", disk_fills)
    with pytest.raises(InputError, match="No space left"):
        effects.save(target)
    assert list(tmp_path.iterdir()) == [target] and target.read_bytes() == old


@pytest.mark.slow
@pytest.mark.parametrize("command", [["template"], ["fit", "trials", "--replicates", "0"]])
def test_a_workbook_with_no_room_gets_a_message(tmp_path, command):
    pytest.importorskip("resource")  # which Windows lacks
    with_little_room = (
        "import resource, sys; from shbmeta.review.command import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); sys.exit(main(sys.argv[1:]))"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", with_little_room, *command, "-o", tmp_path / "x.xlsx"],
        capture_output=True,
        text=True,
    )
    assert "x.xlsx: it cannot be written" in done.stderr and "Traceback" not in done.stderr
    assert done.returncode == 2 and list(tmp_path.iterdir()) == []


def test_a_study_table_is_not_replaced_by_effects(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_bytes(TABLE)
    with pytest.raises(InputError, match="not an earlier output"):
        shbmeta.fit(shbmeta.read(tmp_path / "a.csv")["A"], replicates=0).save(tmp_path / "a.csv")
    assert cli.main(["fit", str(tmp_path / "a.csv"), "-o", str(tmp_path / "b.csv")]) == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [TABLE, TABLE]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_earlier_effects_are_replaced_and_keep_their_permissions(row, tmp_path, suffix):
    path = tmp_path / f"effects{suffix}"
    path.write_bytes((DATA / "format-1" / path.name).read_bytes())
    path.chmod(0o640)
    mode = path.stat().st_mode  # as much of it as this system keeps
    shbmeta.fit(row, replicates=0).save(path)
    assert len(shbmeta.read_effects(path).table) == 1 and path.stat().st_mode == mode


def test_a_workbook_with_a_sheet_of_the_users_is_not_replaced(effects, tmp_path):
    effects.save(path := tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(path)
    book.create_sheet("my notes").append(["keep this"])
    book.save(path)
    with pytest.raises(InputError, match="not an earlier output"):
        effects.save(path)


def test_a_csv_with_accents_is_marked_for_excel(row, tmp_path):
    shbmeta.fit(row.replace(study="Peña"), replicates=0).save(path := tmp_path / "x.csv")
    assert path.read_bytes().startswith(codecs.BOM_UTF8 + b"study,")
    assert shbmeta.read_effects(path).at()["study"] == pd.read_csv(path)["study"][0] == "Peña"
