"""Replace or delete a file only if its content shows that esurge-py wrote it. Every command writes through here.

Each folder that we write to has a record, `.esurge-record.txt`, with a line per file: a digest of its content,
what it was made from, and its name. Dates and absolute paths play no part, so the folder can be copied or restored.
"""

import hashlib
import io
import logging
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, Literal

from esurge_py.errors import InputError, OutputError, Place, some_of
from esurge_py.files import atomic
from esurge_py.files.recognition import has_our_form, is_unedited_or_damaged

RECORD_FILE, LOCK_FILE, COPIES_FOLDER = ".esurge-record.txt", ".esurge.lock", "esurge-replaced"
_LOCK_SECONDS = 600.0  # a holder only writes files, though perhaps large ones to a slow network drive

Standing = Literal["absent", "ours", "recognised", "edited", "foreign"]
_OBSTACLES = {"edited": "has been changed since esurge-py wrote it", "foreign": "is not one that esurge-py wrote"}


def digest(content: bytes) -> str:
    """Of what a reader sees: not of line ends, which git changes, nor of the properties of a workbook."""
    if content.startswith(b"PK"):
        with (
            suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
            zipfile.ZipFile(io.BytesIO(content)) as book,
        ):
            parts = [part for part in book.infolist() if part.filename.startswith("xl/")]
            sums = sorted((p.filename, p.CRC, p.file_size) for p in parts if not p.filename.endswith((".rels", "/")))
            content = repr(sums).encode() if sums else content
    if b"\r" in content:  # looking for one byte is many times quicker than for two
        content = content.replace(b"\r\n", b"\n")
    return hashlib.sha256(content).hexdigest()[:24]


class Record:
    """What has been written to a folder, as of now."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._text = folder, _read_records([folder / RECORD_FILE])

    def __contains__(self, line: bytes) -> bool:
        return b"\n" + line in self._text

    def standing(self, path: Path, content: bytes | None = None) -> Standing:
        """Whose the file is. `content` is what would take its place, if that is known yet."""
        if not os.path.lexists(path):
            return "absent"
        if not path.is_file():
            return "foreign"
        with atomic.explaining(path):
            found = path.read_bytes()
        if not found or found == content or f"{digest(found)} ".encode() in self:
            return "ours"
        # Where two computers wrote at once, a sync program keeps both records, one under a longer name.
        if f"\n{digest(found)} ".encode() in _read_records(self._folder.glob(RECORD_FILE.replace(".txt", "?*"))):
            return "ours"
        if is_unedited_or_damaged(path, found):
            return "recognised"
        if os.fsencode(f" {path.name}\n") in self._text:
            return "edited"
        return "recognised" if has_our_form(path, found, content) else "foreign"

    def obstacle(self, path: Path, content: bytes | None = None) -> str | None:
        """Why the file may not be replaced, if so, as words that follow "this file"."""
        return _OBSTACLES.get(self.standing(path, content))

    def vouches_for(self, path: Path, source: str) -> bool:
        """Whether the file is just as it was when it was made from `source`."""
        try:
            return _line(path, path.read_bytes(), source) in self
        except OSError:
            return False

    def wrote(self, path: Path, source: str) -> bool:
        """Whether a file of this name was made from `source`, whatever has become of it."""
        return os.fsencode(f" {source} {path.name}\n") in self._text


def require_free(paths: Iterable[Path], contents: Mapping[Path, bytes] | None = None) -> None:
    """Raise `InputError` if anything that is not ours is in the way. Call this before any long work."""
    record = cache(Record)
    obstacles = {path: why for path in paths if (why := record(path.parent).obstacle(path, (contents or {}).get(path)))}
    for path, why in obstacles.items():
        others = [other.name for other in obstacles if other != path]
        remedy = "Rename, move or delete it, or give --out another name."
        remedy += f" Also in the way: {some_of(others)}." * bool(others)
        raise InputError(f"this file {why}, and would be overwritten", remedy, Place(str(path)))


def write(files: Mapping[Path, bytes], source: str = "-") -> None:
    """Write each file whole, or raise `InputError` and write none if one that is not ours is in the way.

    `source` is a word that stands for what they were made from.
    """
    require_free(files, files)
    for path, content in files.items():
        if diverted := write_or_divert(path, content, source):  # it came just now
            raise OutputError(diverted)


def write_or_divert(path: Path, content: bytes, source: str = "-") -> str | None:
    """Write the file; or, if one that is not ours is in the way, `NAME (new)`, and return a warning that says so."""
    with atomic.explaining(path), locked(path.parent):
        record = Record(path.parent)
        target = next(name for name in _names(path) if not record.obstacle(name, content))
        lines = _line(target, content, source)
        if record.standing(target, content) == "recognised":
            lines += _keep_copy(target)
        # The record comes first, so that a kill cannot leave a file of ours that it does not know.
        if lines not in record:
            atomic.patiently(lambda: _append(path.parent / RECORD_FILE, lines))
        atomic.write_bytes(target, content)
        if target == path:
            remove(path.with_stem(f"{path.stem} (new)"))  # it is new no longer
            return None
        return f"{path} {record.obstacle(path, content)}, so it is left alone; the current one is '{target.name}'"


def remove(path: Path) -> None:
    """Delete the file if the record shows that it is ours."""
    if os.path.lexists(path):
        with suppress(OSError, OutputError), locked(path.parent):
            if path.stat().st_size and Record(path.parent).standing(path) == "ours":
                path.unlink()


def remove_scratch_files(folder: Path) -> None:
    """Those that a kill left. No other is there while we hold the lock."""
    with suppress(OSError), locked(folder):
        for path in folder.glob(".*.partial"):
            if atomic.SCRATCH_NAME.fullmatch(path.name):
                path.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs from writing to the folder. It may be nested, and does nothing on a drive that has no locks."""
    from filelock import Timeout

    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(_lock(folder.resolve()))
        except Timeout:
            remedy = f"Wait for it to end. If none is running, delete {folder / LOCK_FILE}."
            raise OutputError("another run is writing to this folder", remedy, Place(str(folder))) from None
        except (OSError, NotImplementedError):
            pass  # if the folder cannot be written to, the write itself will say so
        yield


@cache
def _lock(folder: Path) -> Any:
    from filelock import FileLock

    return FileLock(folder / LOCK_FILE, timeout=_LOCK_SECONDS)


def _names(path: Path) -> Iterator[Path]:
    yield path
    yield path.with_stem(f"{path.stem} (new)")
    yield from (path.with_stem(f"{path.stem} (new {number})") for number in count(2))


def _read_records(paths: Iterable[Path]) -> bytes:
    text = b""
    for path in paths:
        with atomic.explaining(path), suppress(FileNotFoundError, NotADirectoryError):
            text += b"\n" + path.read_bytes().replace(b"\r\n", b"\n")
    return text


def _line(path: Path, content: bytes, source: str) -> bytes:
    return os.fsencode(f"{digest(content)} {source} {path.name}\n")


def _append(record: Path, lines: bytes) -> None:
    with record.open("a+b") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
        cut_short = file.read(1) not in (b"", b"\n")
        file.write(b"\n" * cut_short + lines)
        file.flush()
        os.fsync(file.fileno())


def _keep_copy(path: Path) -> bytes:
    """Returns the file's line for the record, so that it is still ours if it cannot be replaced just now."""
    found, folder = path.read_bytes(), path.parent / COPIES_FOLDER
    atomic.write_bytes(folder / f"{path.stem}-{digest(found)[:6]}{path.suffix}", found)
    _announce(folder)
    return _line(path, found, "-")


@cache
def _announce(folder: Path) -> None:
    text = "Files of ours that were older, damaged or not on record are being replaced; copies are in %s"
    logging.getLogger("esurge_py").warning(text, folder)
