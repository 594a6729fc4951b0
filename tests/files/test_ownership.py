import errno
import io
import os
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest

from esurge_py.analysis.table import Table
from esurge_py.errors import InputError, OutputError
from esurge_py.files import atomic, ownership
from esurge_py.reports.table_files import workbook_bytes

OLD, NEW = b"model,rank\r\na,1\r\n", b"model,rank,n\r\na,2,9\r\n"


def workbook(value):
    return workbook_bytes({"sheet": Table.of({"x": [value]})})


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)


def test_our_own_file_is_replaced_after_a_copy_with_other_dates_and_line_ends(tmp_path):
    ownership.write({tmp_path / "a" / "t.csv": OLD})
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b")
    for path in copy.iterdir():
        text = path.read_bytes()
        path.write_bytes(text.replace(b"\r\n", b"\n") if b"\r" in text else text.replace(b"\n", b"\r\n"))
        os.utime(path, (1e9, 1e9))
    ownership.write({copy / "t.csv": NEW})
    assert (copy / "t.csv").read_bytes() == NEW and not (copy / ownership.COPIES_FOLDER).exists()


@pytest.mark.parametrize("theirs", [b"model,rank\na,1\n", b"site,year\r\n1,2\r\n", b"model\r\nmine\r\n"])
def test_nothing_is_written_if_a_file_of_the_users_is_in_the_way(tmp_path, theirs):
    (tmp_path / "b.csv").write_bytes(theirs)
    with pytest.raises(InputError, match=r"b\.csv: this file is not one that esurge-py wrote"):
        ownership.write({tmp_path / "a.csv": NEW, tmp_path / "b.csv": NEW})
    ownership.remove(tmp_path / "b.csv")
    assert {path.name: path.read_bytes() for path in tmp_path.glob("[!.]*")} == {"b.csv": theirs}


def test_an_edited_file_is_the_users_and_ours_gets_another_name(tmp_path):
    ownership.write({(path := tmp_path / "t.csv"): OLD})
    path.write_bytes(edited := OLD + b"b,3\r\n")
    for _ in range(2):
        assert "has been changed" in ownership.write_or_divert(path, NEW)
    assert {p.name: p.read_bytes() for p in tmp_path.glob("[!.]*")} == {"t.csv": edited, "t (new).csv": NEW}
    path.unlink()
    assert ownership.write_or_divert(path, NEW) is None
    assert [p.name for p in tmp_path.glob("[!.]*")] == ["t.csv"]


@pytest.mark.parametrize("recorded", [True, False])
def test_a_workbook_that_was_saved_again_is_the_users(tmp_path, recorded):
    ownership.write({(path := tmp_path / "t.xlsx"): workbook(1)})
    book = openpyxl.load_workbook(path)
    book.active["C1"] = "my note"
    book.save(path)
    if not recorded:
        (tmp_path / ownership.RECORD_FILE).unlink()
    with pytest.raises(InputError, match="would be overwritten"):
        ownership.write({path: workbook(2)})


def test_properties_that_a_server_adds_to_a_workbook_are_no_edit(tmp_path):
    ownership.write({(path := tmp_path / "t.xlsx"): workbook(1)})
    with zipfile.ZipFile(path, "a") as book:
        book.writestr("customXml/item1.xml", "<library/>")
    ownership.write({path: workbook(2)})
    assert openpyxl.load_workbook(io.BytesIO(path.read_bytes())).active["A2"].value == 2


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("t.csv", OLD, NEW), ("t.out", b"esurge-py V 0.1.0 \r\nmy note", b"new"), ("t.xlsx", None, b"new")],
)
def test_a_file_that_only_has_our_form_is_replaced_and_a_copy_kept(tmp_path, name, old, new):
    (tmp_path / name).write_bytes(old := old or workbook(1))
    ownership.write({tmp_path / name: new})
    assert (tmp_path / name).read_bytes() == new
    assert [path.read_bytes() for path in (tmp_path / ownership.COPIES_FOLDER).iterdir()] == [old]


def test_the_other_side_of_a_sync_conflict_counts(tmp_path):
    ownership.write({tmp_path / "t.bin": b"one"})
    (tmp_path / ownership.RECORD_FILE).rename(tmp_path / ".esurge-record-LAPTOP.txt")
    ownership.write({tmp_path / "t.bin": b"two"})
    assert (tmp_path / "t.bin").read_bytes() == b"two"


def test_a_record_that_a_kill_cut_short_goes_on(tmp_path):
    (tmp_path / ownership.RECORD_FILE).write_bytes(b"0123")
    for content in (b"one", b"two"):
        ownership.write({tmp_path / "t.bin": content})
    assert (tmp_path / "t.bin").read_bytes() == b"two"


def test_only_our_scratch_files_are_cleared_away(tmp_path):
    for name in (".0123456789ab.partial", ".thesis.partial"):
        (tmp_path / name).write_bytes(b"half")
    ownership.remove_scratch_files(tmp_path)
    assert [path.name for path in tmp_path.glob("*.partial")] == [".thesis.partial"]


def test_a_write_that_fails_halfway_leaves_the_old_file_whole(tmp_path, monkeypatch):
    ownership.write({(path := tmp_path / "t.csv"): OLD})
    write = Path.write_bytes

    def filling(target, content):
        write(target, content[:5])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", filling)
    with pytest.raises(OutputError, match="The disk is full"):
        ownership.write({path: NEW})
    assert path.read_bytes() == OLD and not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize("blocked", [3, 100])
def test_a_replace_that_windows_blocks_is_tried_again(tmp_path, monkeypatch, no_pauses, blocked):
    (path := tmp_path / "t.csv").write_bytes(OLD)  # as version 0.1 left it
    replace, tries = Path.replace, iter(range(blocked))

    def held(scratch, target):
        if target == path and next(tries, None) is not None:
            raise PermissionError(errno.EACCES, "The process cannot access the file")
        return replace(scratch, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held)
        if blocked > 10:
            with pytest.raises(OutputError, match="open in Excel"):
                ownership.write({path: NEW})
        else:
            ownership.write({path: NEW})
    assert path.read_bytes() == (OLD if blocked > 10 else NEW)
    ownership.write({path: NEW})
    assert path.read_bytes() == NEW


def test_a_drive_without_locks_can_be_written_to(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    ownership.write({tmp_path / "t.csv": NEW})
    assert (tmp_path / "t.csv").read_bytes() == NEW
