"""Write a file whole or not at all."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from esurge_py.errors import OutputError, Place

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to; it takes the place of `path` once the block has ended well."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        problem = f"could not be written ({error.strerror or error})"
        raise OutputError(problem, _remedy(error), Place(str(path))) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Line ends are written as given, on every platform."""
    write_bytes(path, text.encode(encoding))


def _remedy(error: OSError) -> str:
    if error.errno == errno.ENOSPC:
        return "The disk is full. Free some space and run the command again."
    if isinstance(error, PermissionError):
        return "Close it if it is open in Excel, or choose a folder you may write to, and run the command again."
    return "Check the name and the folder, and run the command again."
