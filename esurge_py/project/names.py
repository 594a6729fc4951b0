"""Matching the names that users write to the names and files that exist."""

from collections.abc import Collection, Iterable
from pathlib import Path
from unicodedata import normalize

from esurge_py.errors import InputError, Place, suggestion


def find_name(name: str, known: Iterable[str]) -> str | None:
    """The known name spelt exactly so, or else the only one that differs in letter case alone."""
    folded = name.strip().casefold()
    alike = [item for item in known if item == name or item.casefold() == folded]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def resolve(name: str, known: Collection[str], kind: str, place: Place) -> str:
    if (found := name if name in known else find_name(name, known)) is None:
        raise InputError(f"there is no {kind} called '{name[:100]}'", suggestion(name, known), place)
    return found


def unused(name: str, taken: Iterable[str]) -> str:
    """T, or else T2, T3 ..."""
    names = set(taken)
    candidates = (f"{name}{number}" for number in range(2, len(names) + 3))
    return next(other for other in candidates if other not in names) if name in names else name


def numbered(count: int) -> tuple[str, ...]:
    """The names of states, events or groups that were given none."""
    return tuple(str(number) for number in range(1, count + 1))


def base_name(written: str) -> str:
    return written.strip().replace("\\", "/").rpartition("/")[2]


def find_file(written: str, folder: Path) -> Path | None:
    """The file at this path from `folder`, with either slash; or else its base name in `folder`."""
    try:
        path = folder / Path(written.strip().replace("\\", "/")).expanduser()
    except RuntimeError:  # ~name, and there is no such user
        path = folder / written.strip()
    return _in_any_case(path) or _in_any_case(folder / base_name(written))


def files_in(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir() if entry.is_file())
    except (OSError, ValueError):
        return []


def _in_any_case(path: Path) -> Path | None:
    """Projects come from Windows, where letter case does not matter."""
    try:
        if path.is_file():
            return path
    except (OSError, ValueError):
        return None
    names = {normalize("NFC", name): name for name in files_in(path.parent)}  # macOS stores accents apart
    name = find_name(normalize("NFC", path.name), names)
    return None if name is None else path.with_name(names[name])
