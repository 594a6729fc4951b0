"""Start a project: from a template, or as a copy of a sample."""

import os
import tempfile
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, overload

from esurge_py.analysis.table import FORMAT, Table
from esurge_py.commands.shared.arguments import names_of
from esurge_py.commands.shared.output import Output
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files import atomic
from esurge_py.files.bundled import bundled
from esurge_py.project.load import PROJECT_FILE
from esurge_py.project.templates import TEMPLATES, template_text
from esurge_py.project.templates.own_data import own_project
from esurge_py.reports.saved import RESULTS_FOLDER
from esurge_py.version import __version__


@dataclass(frozen=True, repr=False)
class Created:
    project: Path  # the project file
    files: tuple[Path, ...]
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "project": str(self.project),
            "files": list(map(str, self.files)),
        }

    def __repr__(self) -> str:
        folder = self.project.parent
        return f"Wrote {', '.join(path.relative_to(folder).as_posix() for path in self.files)} to {folder}"


@overload
def new(
    directory: str | Path,
    *,
    template: str | None = None,
    states: int | None = None,
    sample: str | None = None,
    data: str | Path | None = None,
    set: str | Iterable[str] = (),
) -> Created: ...
@overload
def new(*, list: Literal[True]) -> Output: ...
def new(
    directory: str | Path | None = None,
    *,
    template: str | None = None,
    states: int | None = None,
    sample: str | None = None,
    data: str | Path | None = None,
    set: str | Iterable[str] = (),
    list: bool = False,
) -> Created | Output:
    """Write a project into `directory`: a template with simulated data, by default `cjs`, or a copy of a sample.

    `states` is the template's number of sites, classes or occupied states. No file is overwritten.
    `data` is a file to use in place of simulated data, and `set` holds keys for it, such as "data.group_by = sex".
    With `list`, nothing is written, and the result has the tables `templates` and `samples`.
    """
    if list:
        return _starting_points()
    if directory is None:
        raise InputError("the project has no folder", "Name a folder for the project, as in: esurge new birds")
    folder, settings = Path(directory), names_of(set)
    if sample is not None:
        if settings or any(option is not None for option in (template, states, data)):
            raise InputError("a sample is copied as it is", "Give either --sample, or --template and its options.")
        return _write(folder, _sample_files(sample))
    name = _known("cjs" if template is None else template, "template")
    if data is not None:
        return _write(folder, {PROJECT_FILE: own_project(name, states, Path(data), folder, settings).encode()})
    if settings:
        raise InputError("--set is for a project on your own data", "Name their file with --data.")
    return _write(folder, _template_files(name, states))


def _starting_points() -> Output:
    templates = [(name, one.sizes[0], one.sizes[-1], one.title) for name, one in TEMPLATES.items()]
    tables = {
        "templates": Table.from_rows(("template", "states", "max_states", "title"), templates),
        "samples": Table.from_rows(("sample", "title"), list(_samples().items())),
    }
    return Output(tables)


def _samples() -> dict[str, str]:
    """Each sample project's name and title."""
    found = sorted(bundled("sample_projects").glob(f"*/{PROJECT_FILE}"))
    return {path.parent.name: tomllib.loads(path.read_text(encoding="utf-8")).get("title", "") for path in found}


def _known(name: str, kind: str) -> str:
    names = {"template": list(TEMPLATES), "sample": list(_samples())}
    if (plain := name.strip().lower()) in names[kind]:
        return plain
    other = "sample" if kind == "template" else "template"
    remedy = f"It is a {other}: use --{other} {plain}." if plain in names[other] else suggestion(name, names[kind])
    raise InputError(f"there is no {kind} called '{name[:60]}'", f"{remedy} `esurge new --list` describes them all.")


def _template_files(name: str, states: int | None) -> dict[str, bytes]:
    from esurge_py.commands.simulate import simulate

    content = template_text(name, states).encode("utf-8")
    # Simulated elsewhere, so that a failure leaves no half-made project.
    with tempfile.TemporaryDirectory() as scratch:
        atomic.write_bytes(Path(scratch, PROJECT_FILE), content)
        data = simulate(scratch).file
        return {PROJECT_FILE: content, data.name: data.read_bytes()}


def _sample_files(name: str) -> dict[str, bytes]:
    source = bundled("sample_projects") / _known(name, "sample")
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
