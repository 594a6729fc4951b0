"""Start a project: from a template, or as a copy of a sample."""

import os
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esurge_py.analysis.table import FORMAT
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files import atomic
from esurge_py.files.bundled import bundled
from esurge_py.project.load import PROJECT_FILE
from esurge_py.reports.saved import RESULTS_FOLDER


@dataclass(frozen=True, repr=False)
class Created:
    project: Path  # the project file
    files: tuple[Path, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"format": FORMAT, "project": str(self.project), "files": list(map(str, self.files))}

    def __repr__(self) -> str:
        folder = self.project.parent
        return f"Wrote {', '.join(path.relative_to(folder).as_posix() for path in self.files)} to {folder}"


def new(directory: str | Path, *, sample: str) -> Created:
    """Write a project that is ready to fit into `directory`. No file is overwritten."""
    return _write(Path(directory), _sample_files(sample))


def samples() -> dict[str, str]:
    """Each sample project's name and title."""
    found = sorted(bundled("sample_projects").glob(f"*/{PROJECT_FILE}"))
    return {path.parent.name: tomllib.loads(path.read_text(encoding="utf-8")).get("title", "") for path in found}


def _known(name: str, names: Iterable[str], kind: str) -> str:
    if (plain := name.strip().lower()) not in names:
        remedy = f"{suggestion(name, names)} `esurge new --list` describes them."
        raise InputError(f"there is no {kind} called '{name[:60]}'", remedy)
    return plain


def _sample_files(name: str) -> dict[str, bytes]:
    source = bundled("sample_projects") / _known(name, samples(), "sample")
    paths = [path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file()]
    return {
        path.as_posix(): (source / path).read_bytes()
        for path in paths
        if not any(part in (RESULTS_FOLDER, "__pycache__") or part.startswith(".") for part in path.parts)
    }


def _write(folder: Path, files: dict[str, bytes]) -> Created:
    paths = {folder / name: content for name, content in files.items()}
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError("this is a file, not a folder", "Name a new folder for the project.", Place(str(folder)))
    for path in paths:
        if os.path.lexists(path):
            remedy = "Name a new folder for the project; nothing was written."
            raise InputError("the file exists already", remedy, Place(str(path)))
    for path, content in paths.items():
        atomic.write_bytes(path, content)
    return Created(folder / PROJECT_FILE, tuple(paths))
