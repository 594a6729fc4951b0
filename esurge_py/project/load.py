"""Load a project: its file, its data, and its models."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from esurge_py.data.histories import Histories
from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError, Place, Source
from esurge_py.project.context import Context
from esurge_py.project.entries import table_entries
from esurge_py.project.model_list import Remarks, list_entries
from esurge_py.project.models import build_models
from esurge_py.project.names import find_file, resolve
from esurge_py.project.sampling import (
    build_sampling,
    data_file,
    data_options,
    is_planned,
    planned_file,
    planned_sampling,
    read_data,
)
from esurge_py.project.schema import ModelTable
from esurge_py.project.spec import ModelSpec
from esurge_py.project.structure import Structures

PROJECT_FILE = "project.toml"
_ESURGE_SUFFIXES = (".xls", ".xlsx", ".out", ".def", ".pat", ".mod")


@dataclass(frozen=True)
class Project:
    path: Path  # the TOML file
    title: str
    histories: Histories | None  # None when [data] names no file
    data_path: Path | None
    data_options: DataOptions
    codes: tuple[str, ...]  # each event's code in the data
    models: tuple[ModelSpec, ...]
    derived: dict[str, Source]
    warnings: tuple[str, ...]  # those of the data file among them
    remarks: Remarks = field(default_factory=dict)  # a model list's own columns: each model's cell
    xls: bool = False  # `fit` also writes .xls workbooks

    def select(self, names: Iterable[str]) -> tuple[ModelSpec, ...]:
        """These models, in the project's order; all for no names. A grid's name stands for its models."""
        known = {model.origin.text: None for model in self.models} | {m.name: None for m in self.models}
        wanted = {resolve(" ".join(name.split()), known, "model", Place(str(self.path))) for name in names}
        grids = wanted - {model.name for model in self.models}
        return tuple(m for m in self.models if not wanted or m.name in wanted or m.origin.text in grids)


def load_project(path: Path | str, *, data: Path | None = None, models: Path | None = None) -> Project:
    """Read a project file, or a folder's `project.toml`. Raises `InputError`.

    `data` takes the place of its data file, and the model list `models` that of its [[model]] tables.
    """
    return _load(Context(_project_file(Path(path))), data, models)


def load_planned(path: Path | str) -> tuple[Project, Context]:
    """A project to simulate from, with its file's tables. The data stay unread if the file says all that is needed."""
    context = Context(_project_file(Path(path)))
    return _load(context, None, None, planned=is_planned(context)), context


def _load(context: Context, data: Path | None, models: Path | None, planned: bool = False) -> Project:
    structures = Structures(context)
    remarks: Remarks = {}
    if models is None:
        entries = table_entries(context, structures)
        structures.check_per_unit_time([entry.structure for entry in entries])
    else:
        entries, remarks = list_entries(Path(models), structures.of(ModelTable(), ()), context)
    data_path = planned_file(context) if planned else data_file(context) if data is None else Path(data)
    histories, codes = read_data(context, None if planned else data_path, entries)
    specs = build_models(context, entries, planned_sampling(context) if planned else build_sampling(context, histories))
    return Project(
        path=context.toml.path,
        title=context.tables.title,
        histories=histories,
        data_path=data_path,
        data_options=data_options(context),
        codes=codes,
        models=specs,
        derived=context.phrases(context.tables.derived, "derived"),
        warnings=(*context.warnings, *(histories.warnings if histories else ())),
        remarks=remarks,
        xls=context.tables.fit.xls,
    )


def _project_file(path: Path) -> Path:
    if path.suffix.lower() in _ESURGE_SUFFIXES and find_file(path.name, path.parent):
        remedy = f'Make a project from it with: esurge import "{path}"'
        raise InputError("this is not a project file", remedy, Place(str(path)))
    try:
        if not path.is_dir():
            return path
    except OSError:
        return path  # reading it will say what is wrong
    if (found := find_file(PROJECT_FILE, path)) is None:
        remedy = "Name the project file itself, or make one with `esurge new` or `esurge import`."
        raise InputError(f"the folder has no {PROJECT_FILE}", remedy, Place(str(path)))
    return found
