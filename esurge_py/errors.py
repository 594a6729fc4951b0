"""The one error hierarchy, and the source positions that input errors point to."""

import errno
from collections.abc import Iterable, Sequence

from msgspec import Struct

_SHOWN_WIDTH = 100
_LISTED = 6


class Place(Struct, frozen=True):
    """Where something was written. `start` and `width` mark the offending part of `text`."""

    file: str = ""
    line: int | None = None
    text: str = ""
    start: int = 0
    width: int = 0

    def heading(self) -> str:
        parts = [self.file] if self.file else []
        return ", ".join(parts if self.line is None else [*parts, f"line {self.line}"])

    def excerpt(self) -> list[str]:
        """The text and a caret under it, cut to the part around the caret."""
        if not self.text.strip():
            return []
        left = max(0, min(self.start - _SHOWN_WIDTH // 2, len(self.text) - _SHOWN_WIDTH))
        shown = "".join(c if c.isprintable() else " " for c in self.text[left : left + _SHOWN_WIDTH])
        before, after = "..." * (left > 0), "..." * (left + _SHOWN_WIDTH < len(self.text))
        lines = [before + shown + after]
        if self.width:
            offset = self.start - left
            lines.append(" " * (len(before) + offset) + "^" * max(1, min(self.width, len(shown) - offset)))
        return lines


class Source(Struct, frozen=True):
    """A piece of a user's text, with the file and line on which it starts."""

    text: str
    file: str = ""
    line: int | None = None

    def place(self, start: int = 0, end: int | None = None) -> Place:
        """The place of `text[start:end]`; with no `end`, the line has no caret."""
        first = self.text.rfind("\n", 0, start) + 1
        last = self.text.find("\n", start)
        line = None if self.line is None else self.line + self.text.count("\n", 0, start)
        width = 0 if end is None else max(1, end - start)
        return Place(self.file, line, self.text[first : None if last < 0 else last], start - first, width)


class EsurgeError(Exception):
    """Anything that goes wrong for a reason we can explain: what, where, and what to do."""

    def __init__(self, problem: str, remedy: str = "", place: Place | None = None) -> None:
        super().__init__(problem, remedy, place)
        self.problem, self.remedy, self.place = problem, remedy, place or Place()

    def __str__(self) -> str:
        heading = self.place.heading()
        lines = [f"{heading}: {self.problem}" if heading else self.problem]
        lines += [f"    {line}" for line in self.place.excerpt()]
        return "\n".join([*lines, self.remedy] if self.remedy else lines)


class InputError(EsurgeError):
    """A file, sentence or option is wrong. The command exits with status 2."""


class FitError(EsurgeError):
    """A model could not be fitted. The command exits with status 1."""


class OutputError(EsurgeError):
    """A result could not be written. The command exits with status 1."""


TOO_MANY_FILES = "Too many files are open. Use fewer --jobs, or raise the limit with `ulimit -n`."


def system_error(error: OSError | MemoryError) -> FitError:
    """For what the computer ran out of, or refused."""
    if isinstance(error, MemoryError) or error.errno == errno.ENOMEM:
        return FitError("the computer ran out of memory", "Use fewer --jobs, or a smaller model.")
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return FitError("no more files can be opened", TOO_MANY_FILES)
    problem = f"the system refused a request ({error.strerror or error})"
    return FitError(problem, "Finished work is kept. Run the command again.", Place(str(error.filename or "")))


def suggestion(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the list."""
    import difflib

    names = {item.casefold(): item for item in known}
    if nearest := difflib.get_close_matches(name[:200].casefold(), names, n=1):
        return f"Did you mean '{names[nearest[0]]}'?"
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:20])}{', ...' * (len(listed) > 20)}." if listed else ""


def some_of(names: Sequence[str]) -> str:
    """The first few, for a message."""
    return "; ".join(names[:_LISTED]) + f"; and {len(names) - _LISTED} more" * (len(names) > _LISTED)
