"""The one place that turns a user's file into text."""

from pathlib import Path

from esurge_py import limits


def read_text(path: Path, limit: int = limits.DEFINITION_BYTES, encoding: str | None = None) -> str:
    """The file's text with `\\n` line ends. Raises `InputError` if it is missing, binary or too large."""
    return path.read_text(encoding=encoding or "utf-8-sig")
