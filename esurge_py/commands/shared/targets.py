"""Refuse to write over what a project reads, what `fit` wrote, or a file that is not ours."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from esurge_py.commands.shared.results import Results, origin_files
from esurge_py.errors import InputError, Place
from esurge_py.files import ownership
from esurge_py.project.context import Context
from esurge_py.project.load import PROJECT_FILE
from esurge_py.project.names import find_file
from esurge_py.reports.saved import OVERFLOW_ENDING, TABLE_STEM, read_folder

_RESULT_ENDINGS = (".json", ".xlsx", ".xls", ".out", OVERFLOW_ENDING)


def check_targets(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    """`sources` are what the output is made from: projects, results, and other files that were read."""
    targets, sources = list(targets), list(sources)
    for target in targets:
        if _is_result(target.resolve()):
            problem = "this is one of the results of `esurge fit`, and would be overwritten"
            raise InputError(problem, "Give --out another name.", Place(str(target)))
    spare_inputs(targets, sources)
    ownership.require_free(targets)


def spare_inputs(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    """Refuse a target that the sources read, even one that esurge-py wrote."""
    existing = {identity: target for target in targets if (identity := _identity(target))}
    if existing:
        for path in _inputs(list(sources), {target.parent for target in existing.values()}):
            if target := existing.get(_identity(path) or ()):
                problem = "this is one of the input files, and would be overwritten"
                raise InputError(problem, "Give --out another name, or rename the input.", Place(str(target)))


def _is_result(target: Path) -> bool:
    """Whatever the letter case, which Windows ignores, and also if the file is still to be written."""
    name = target.name.casefold()
    owners = [
        path
        for path in target.parent.glob("*.json")
        if name in (f"{TABLE_STEM}.csv", f"{TABLE_STEM}.xlsx", *(path.stem.casefold() + end for end in _RESULT_ENDINGS))
    ]
    return bool(owners) and any(saved.path in owners for saved in read_folder(target.parent)[0])


def _identity(path: Path) -> tuple | None:
    """The same for every name of one file. None if there is no such file."""
    try:
        status = path.stat()
        return (status.st_dev, status.st_ino or path.resolve())  # some network drives number no files
    except (OSError, ValueError):
        return None


def _inputs(sources: list[Path], folders: set[Path]) -> set[Path]:
    """The sources, their projects, those in the `folders`, and the files that any of these name."""
    files = {*sources, *filter(None, (find_file(PROJECT_FILE, folder) for folder in (*folders, *sources)))}
    projects = {path for path in files if path.suffix.lower() == ".toml"}
    for source in (path for path in sources if path.is_dir() or path.suffix.lower() in (".toml", ".json")):
        with suppress(InputError):
            for saved in Results(source).saved:
                project, *others = origin_files(saved)
                projects.add(project)
                files.update(filter(None, others))
    return {*files, *projects, *(path for project in set(map(Path.resolve, projects)) for path in _named_in(project))}


def _named_in(project: Path) -> Iterator[Path]:
    """Every file that a project names, even if its data or models are at fault just now."""
    with suppress(InputError):
        texts = set(_texts(msgspec.to_builtins(Context(project).tables)))
        yield from filter(None, (find_file(text, project.parent) for text in texts))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
