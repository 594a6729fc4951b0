"""Check and open what the Python functions are given."""

from collections.abc import Iterable
from pathlib import Path

from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, Place
from esurge_py.project.load import Project, load_project


def open_project(project: str | Path, data: str | Path | None = None, model_list: str | Path | None = None) -> Project:
    return load_project(project, data=Path(data) if data else None, models=Path(model_list) if model_list else None)


def require_data(project: Project) -> Histories:
    if project.histories is None:
        remedy = "Name a file under [data], or give one with --data."
        raise InputError("the project has no data", remedy, Place(str(project.path)))
    return project.histories


def names_of(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def whole_number(name: str, value: object, least: int, most: int = 2**63 - 1) -> None:
    """None stands for the default, and passes."""
    if value is not None and not (isinstance(value, int) and least <= value <= most):
        raise InputError(f"{name} cannot be {value!r}", f"Give a whole number from {least} to {most:,}.")
