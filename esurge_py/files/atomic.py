"""Write a file whole or not at all. Whether it may be written is for `ownership` to say."""

import errno
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from esurge_py.errors import TOO_MANY_FILES, OutputError, Place

SCRATCH_NAME = re.compile(r"\.[0-9a-f]{12,}\.partial")
_SHORTEST_SCRATCH = 21
_WINDOWS_PATH = 260  # with the closing null, unless long paths are switched on
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # seconds; a sync program or virus scanner holds a new file for less


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to; it takes the place of `path` once the block has ended well."""
    with _scratch(path, _SHORTEST_SCRATCH) as scratch:
        yield scratch
        patiently(lambda: _flush(scratch))
        patiently(lambda: scratch.replace(path))


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Line ends are written as given, on every platform."""
    write_bytes(path, text.encode(encoding))


def require_writable(path: Path) -> None:
    """Raise now the `OutputError` that a read-only folder or too long a path would give later."""
    with _scratch(path, max(len(path.name), _SHORTEST_SCRATCH)) as scratch:
        scratch.write_bytes(b"")


def patiently(action: Callable[[], object]) -> None:
    """Do it, trying again for a second or two while another program holds the file, as happens on Windows."""
    for pause in _PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an `OutputError`."""
    try:
        yield
    except OSError as error:
        problem = f"could not be written ({error.strerror or error})"
        raise OutputError(problem, system_remedy(error, path), Place(str(path))) from error


def system_remedy(error: OSError, path: Path) -> str:
    length = len(str(path.absolute()))
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Free some space and run the command again."
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return TOO_MANY_FILES
    if isinstance(error, PermissionError):
        return "Close it if it is open in Excel, or choose a folder you may write to, and run the command again."
    if error.errno in (errno.ENOENT, errno.ENAMETOOLONG, errno.EINVAL) and length + _SHORTEST_SCRATCH >= _WINDOWS_PATH:
        return (
            f"Its path has {length} characters. Windows allows {_WINDOWS_PATH - 1}, less a few while writing. "
            "Choose a folder nearer the top of the drive with --out, or shorten the names."
        )
    return "Check the name and the folder, and run the command again."


@contextmanager
def _scratch(path: Path, length: int) -> Iterator[Path]:
    digits = length - len("..partial")
    scratch = path.with_name(f".{os.urandom(digits).hex()[:digits]}.partial")
    try:
        with explaining(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())
