"""Check and open what the Python functions are given."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from msgspec.structs import replace

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, Place
from esurge_py.project.load import Project, load_project
from esurge_py.project.spec import ModelSpec

Starts = int | Literal["auto"]


def open_project(project: str | Path, data: str | Path | None = None, model_list: str | Path | None = None) -> Project:
    return load_project(project, data=Path(data) if data else None, models=Path(model_list) if model_list else None)


def require_data(project: Project) -> Histories:
    if project.histories is None:
        remedy = "Name a file under [data], or give one with --data."
        raise InputError("the project has no data", remedy, Place(str(project.path)))
    return project.histories


def names_of(names: str | Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(names)


def whole_number(name: str, value: object, least: int, most: int = 2**63 - 1) -> None:
    """None stands for the default, and passes."""
    if value is not None and not (isinstance(value, int) and least <= value <= most):
        raise InputError(f"{name} cannot be {value!r}", f"Give a whole number from {least} to {most:,}.")


def one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}", f"Choose from: {', '.join(choices)}.")


def number_between(name: str, value: object, low: float, high: float = math.inf) -> None:
    """The ends are excluded. None stands for the default, and passes."""
    if value is not None and not (isinstance(value, Real) and low < float(value) < high):
        below = f" and below {high:g}" * math.isfinite(high)
        raise InputError(f"{name} cannot be {value!r}", f"Give a number above {low:g}{below}.")


def with_options(spec: ModelSpec, **options: Any) -> ModelSpec:
    """The model with other fitting options. Those that are None stay as they are."""
    if options.get("starts") != "auto":
        whole_number("starts", options.get("starts"), 1, limits.STARTS)
    changes = {key: value for key, value in options.items() if value is not None}
    return replace(spec, options=replace(spec.options, **changes))


def seed_or_default(seed: int | None) -> int:
    whole_number("seed", seed, 0)
    return 1 if seed is None else seed
