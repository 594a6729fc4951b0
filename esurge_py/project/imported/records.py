"""The models that are imported, and the project that is made of them."""

from dataclasses import dataclass, field
from pathlib import Path

from esurge_py.data.options import DataOptions
from esurge_py.errors import Source
from esurge_py.esurge_formats.records import Fixed, ModelRecord
from esurge_py.project.spec import ModelSpec

_SAME_DEVIANCE = 0.005  # reports round to three decimals, and their betas to nine


def is_same_deviance(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and abs(first - second) <= _SAME_DEVIANCE


@dataclass
class Session:
    """The models of one file, with the shortcuts that all of them may use."""

    models: list[ModelRecord]
    shortcuts: dict[str, Source] = field(default_factory=dict)
    needs: list[str] = field(default_factory=list)


@dataclass
class PlannedModel:
    spec: ModelSpec
    deviance: float | None = None  # the source's
    covariate_files: dict[str, Path] = field(default_factory=dict)  # by step
    fixed: tuple[Fixed, ...] = ()  # as an E-SURGE file gives them


@dataclass
class Plan:
    """A project to write. A relative path in it is one in the new project's folder."""

    source: Path
    models: list[PlannedModel]
    data_path: Path | None
    data_options: DataOptions
    codes: tuple[str, ...] = ()
    needs: list[str] = field(default_factory=list)  # what the user has still to do
    notes: list[str] = field(default_factory=list)
