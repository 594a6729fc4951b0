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
from esurge_py.reports.saved import TABLE_STEM, read_folder

_RESULT_ENDINGS = (".json", ".xlsx", ".xls", ".out", "-parameters.csv")


def check_targets(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    """`sources` are what the output is made from: projects, results, and other files that were read."""
    targets, sources = list(targets), list(sources)
    for target in targets:
        if _is_result(target.resolve()):
            problem = "this is one of the results of `esurge fit`, and would be overwritten"
        elif _is_input(target, sources):
            problem = "this is one of the input files, and would be overwritten"
        else:
            continue
        raise InputError(problem, "Give --out another name.", Place(str(target)))
    ownership.require_free(targets)


def _is_result(target: Path) -> bool:
    """Whatever the letter case, which Windows ignores, and also if the file is still to be written."""
    name = target.name.casefold()
    owners = [
        path
        for path in target.parent.glob("*.json")
        if name in (f"{TABLE_STEM}.csv", f"{TABLE_STEM}.xlsx", *(path.stem.casefold() + end for end in _RESULT_ENDINGS))
    ]
    return bool(owners) and any(saved.path in owners for saved in read_folder(target.parent)[0])


def _is_input(target: Path, sources: list[Path]) -> bool:
    def is_target(path: Path) -> bool:
        with suppress(OSError, ValueError):
            return path.samefile(target)
        return False

    if not is_target(target):  # there is no such file
        return False
    files = {*sources, *filter(None, (find_file(PROJECT_FILE, folder) for folder in (target.parent, *sources)))}
    projects = {path for path in files if path.suffix.lower() == ".toml"}
    for source in sources:
        with suppress(InputError):
            for saved in Results(source).saved:
                project, *others = origin_files(saved)
                projects.add(project)
                files.update(filter(None, others))
    return any(map(is_target, (*files, *projects, *(path for project in projects for path in _named_in(project)))))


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
