"""Open saved results for the commands that work on them, and notice when their project has moved on."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from esurge_py.commands.shared.arguments import names_of, open_project, require_data
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.estimation.fit import Fit
from esurge_py.project.load import PROJECT_FILE, Project
from esurge_py.project.names import find_name
from esurge_py.reports.saved import RESULTS_FOLDER, TABLE_STEM, Saved, file_stems, is_copy, read_folder, read_saved
from esurge_py.runs.corrections import correction_text
from esurge_py.runs.reuse import fitted_data, is_of_model


class Results:
    """The chosen models, or all, of a project, a results folder or one model's JSON file."""

    def __init__(self, path: str | Path, models: str | Iterable[str] | None = None) -> None:
        self.path = Path(path)
        found, self._unreadable = _read(self.path)
        originals = {saved.fit.name: saved for saved in (*found, *(one for one in found if not is_copy(one)))}
        self._copies = [saved for saved in found if originals[saved.fit.name] is not saved]
        found = list(originals.values())
        self._projects: dict[tuple, Project | InputError] = {}
        self.all = {saved.fit.name: saved for saved in found}
        self.saved = _chosen(found, names_of(models), self.path, self._unreadable)
        self.folder = found[0].path.parent

    @property
    def fits(self) -> list[Fit]:
        return [saved.fit for saved in self.saved]

    def one(self) -> Fit:
        """For a command that works on a single model."""
        if len(self.saved) > 1:
            names = ", ".join(f"'{fit.name}'" for fit in sorted(self.fits, key=Fit.qaic)[:10])
            remedy = f"Choose one with --model. The best by QAIC come first: {names}."
            raise InputError(f"there are {len(self.saved)} fitted models", remedy, Place(str(self.path)))
        return self.fits[0]

    def stem(self, fit: Fit) -> str:
        """The name of the model's files, which on every system differs from those of the other models."""
        return self.all[fit.name].path.stem

    def project(self, fit: Fit) -> Project:
        """The project that the model came from, as it is now. Raises `InputError` if it cannot be read."""
        saved = self.all[fit.name]
        paths = origin_files(saved)
        if not paths[0].exists():
            problem = (
                f"the project is not here, where the results expect it: at '{saved.origin.project}' from their folder"
            )
            remedy = (
                "Results remember where their project was when they were fitted. If either has moved, put it back, "
                f'or run `esurge fit PROJECT --out "{saved.path.parent}"`, which links them without fitting again.'
            )
            raise InputError(problem, remedy, Place(str(paths[0])))
        if paths not in self._projects:
            try:
                self._projects[paths] = open_project(*paths)
            except InputError as error:
                self._projects[paths] = error
        if isinstance(project := self._projects[paths], InputError):
            raise project
        return project

    def histories(self, fit: Fit) -> Histories:
        """The data that the model was fitted to. Raises `InputError` if they have changed."""
        histories = require_data(self.project(fit))
        if (fitted := fitted_data(fit, histories)) is None:
            problem = f"the data have changed since model '{fit.name}' was fitted"
            raise InputError(problem, "Run `esurge fit` again.", Place(histories.file))
        return fitted

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of anything made from these results has to know."""
        found = [f"{error.place.file} is left out: {error.problem}" for error in self._unreadable]
        found += [
            f"{saved.path} is left out, as a copy of model '{saved.fit.name}'; to use it, name that file"
            for saved in self._copies
            if saved.fit.name in {fit.name for fit in self.fits}
        ]
        found += [f"{text}; run `esurge fit` again" for text in map(correction_text, self.saved) if text]
        for fit in self.fits:
            if not fit.search.converged:
                state = "has not converged" if fit.search.starts else "was only evaluated at its starting values"
                found.append(f"model '{fit.name}' {state}, so what is made from it may be unreliable")
            found += filter(None, [self._outdated(fit)])
        return tuple(dict.fromkeys(found))

    def _outdated(self, fit: Fit) -> str | None:
        try:
            project = self.project(fit)
        except InputError as error:
            return f"the results could not be checked against their project ({error.place.heading()}: {error.problem})"
        spec = next((spec for spec in project.models if spec.name == fit.name), None)
        if spec is None:
            return f"model '{fit.name}' is no longer in the project; to drop it, delete {self.all[fit.name].path}"
        same_data = project.histories is not None and fitted_data(fit, project.histories) is not None
        if same_data and is_of_model(fit, spec):
            return None
        change = "its definition has" if same_data else "the data have"
        return f"the result of model '{fit.name}' is older than its project: {change} changed; run `esurge fit` again"


def origin_files(saved: Saved) -> tuple[Path, Path | None, Path | None]:
    """The project file, and the data file and model list that were given as options."""
    folder, origin = saved.path.resolve().parent, saved.origin
    data, models = ((folder / name).resolve() if name else None for name in (origin.data, origin.model_list))
    return (folder / origin.project).resolve(), data, models


def known_name(name: str, known: Collection[str]) -> str | None:
    """A model's name as `fit` reads it: in any letter case, and with any blanks."""
    return find_name(name, known) or find_name(" ".join(name.split()), known)


def _read(path: Path) -> tuple[Sequence[Saved], list[InputError]]:
    if path.suffix.lower() == ".json" and not path.is_dir():
        return [read_saved(path)], []
    if not path.exists():
        raise InputError("there is no such file or folder", "Name a project or its results folder.", Place(str(path)))
    beside = (path if path.is_dir() else path.parent) / RESULTS_FOLDER
    folders = [beside] if path.is_file() else [beside, path] if (path / PROJECT_FILE).exists() else [path, beside]
    for folder in folders:
        found, errors = read_folder(folder)
        if found:
            return found, errors
        if errors and (folder == beside or (folder / f"{TABLE_STEM}.xlsx").exists()):
            raise errors[0]
    remedy = "Run `esurge fit` first; if you gave it --out, name that folder here."
    raise InputError("there are no fitted models", remedy, Place(str(path)))


def _chosen(found: Sequence[Saved], names: Sequence[str], path: Path, unreadable: list[InputError]) -> list[Saved]:
    """In the order asked for. A grid's name stands for its models."""
    chosen: dict[str, Saved] = {}
    known = {name for saved in found for name in (saved.fit.name, saved.fit.spec.origin.text)}
    for given in names:
        name = known_name(given, known) or given
        matches = [saved for saved in found if saved.fit.name == name]
        matches = matches or [saved for saved in found if saved.fit.spec.origin.text == name]
        if not matches:
            stem = file_stems([name], {})[name].casefold()
            for error in (error for error in unreadable if Path(error.place.file).stem.casefold() == stem):
                raise error
            remedy = suggestion(name, [saved.fit.name for saved in found])
            raise InputError(f"no fitted model is called '{name}'", remedy, Place(str(path)))
        chosen |= {saved.fit.name: saved for saved in matches}
    return list(chosen.values()) if names else list(found)
