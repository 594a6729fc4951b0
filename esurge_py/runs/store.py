"""A project's results folder: what is saved there, and writing to it so that nothing is lost."""

import tempfile
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path

from esurge_py.analysis.multimodel.ranking import model_table
from esurge_py.analysis.table import Table
from esurge_py.data.histories import Histories
from esurge_py.design.model import Design
from esurge_py.design.parameters import parameter_count
from esurge_py.errors import EsurgeError, InputError, OutputError, Place
from esurge_py.estimation.fit import Fit
from esurge_py.files import atomic, ownership
from esurge_py.project.load import Project
from esurge_py.reports.saved import (
    OVERFLOW_ENDING,
    TABLE_STEM,
    Origin,
    Saved,
    file_stems,
    is_copy,
    read_folder,
    read_saved,
)
from esurge_py.reports.summary import with_remarks
from esurge_py.reports.table_files import csv_bytes, workbook_bytes
from esurge_py.runs.corrections import correction_text
from esurge_py.runs.model_files import FileMaker, ModelFiles
from esurge_py.runs.reuse import carried_over, is_of_model, is_same_fit
from esurge_py.version import __version__


class Store:
    """Several may be open on one folder at once, as in a job array. `xls` adds a .xls workbook for every model."""

    def __init__(self, folder: Path, project: Project, histories: Histories, origin: Origin, xls: bool = False) -> None:
        self.folder, self._project, self._histories, self._origin = folder, project, histories, origin
        self._specs = {spec.name: spec for spec in project.models}
        self._xls = xls
        self.errors: list[EsurgeError] = []
        self.warnings: list[str] = []
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            remedy = f"{atomic.system_remedy(error, folder)} --out names another folder."
            raise OutputError(f"the folder cannot be made ({error.strerror})", remedy, Place(str(folder))) from None
        found = read_folder(folder)[0]
        self._record = ownership.Record(folder)  # read second, since it is written first
        self._saved = {result.fit.name: result for result in found if not is_copy(result)}
        existing = {name: result.path.stem for name, result in self._saved.items()}
        self._stems = file_stems(self._specs, existing, [result.path.stem for result in found])

    def _path(self, name: str, ending: str) -> Path:
        return self.folder / f"{self._stems[name]}{ending}"

    def _tables(self) -> list[Path]:
        return [self.folder / f"{TABLE_STEM}{ending}" for ending in (".csv", ".xlsx")]

    def _has_xls(self, name: str) -> bool:
        """One that an earlier run wrote is kept up to date."""
        path = self._path(name, ".xls")
        return self._xls or (path.exists() and self._record.standing(path) == "ours")

    def _reports(self, name: str) -> list[Path]:
        return [self._path(name, ending) for ending in (".out", ".xlsx", *[".xls"] * self._has_xls(name))]

    def targets(self, names: Iterable[str]) -> list[Path]:
        """The files that a run of these models writes, but for those that only very large models have."""
        return [
            *(path for name in names for path in (self._path(name, ".json"), *self._reports(name))),
            *self._tables(),
        ]

    def require_room(self, designs: Collection[Design]) -> None:
        """Refuse now, and not after an hour of fitting, if these models' files could not be written."""
        from esurge_py.reports.parameter_sheets import SHEET_PARAMETERS

        paths = self.targets(design.spec.name for design in designs)
        paths += [self._path(d.spec.name, OVERFLOW_ENDING) for d in designs if parameter_count(d) > SHEET_PARAMETERS]
        ownership.require_free(paths, {self._tables()[0]: csv_bytes(self._table([]))})
        with ownership.locked(self.folder):
            atomic.require_writable(max(paths, key=lambda path: len(path.name)))

    def maker(self, name: str) -> FileMaker:
        project, stem = self._project, self._stems[name]
        data_file = str(project.data_path.resolve()) if project.data_path else None
        return FileMaker(stem, self._origin, data_file, project.data_options, project.codes, self._has_xls(name))

    def saved(self, name: str) -> Saved | None:
        """The model's saved result, in today's terms, if it is of today's likelihood."""
        return self._carried(self._saved.get(name))

    def _carried(self, saved: Saved | None) -> Saved | None:
        fit = saved and carried_over(saved.fit, self._specs[saved.fit.name], self._histories)
        return saved._replace(fit=fit) if saved and fit else None

    def _on_disk(self, name: str) -> Saved | None:
        """As it is now, for another run may have written it."""
        with suppress(InputError):
            if (saved := read_saved(self._path(name, ".json"))).fit.name == name:
                return saved
        return None

    def refresh(self, saved: Saved) -> None:
        """Write again whatever does not belong with a fit that is still current."""
        name, source = saved.fit.name, _source(saved.digest)
        paths = self._reports(name)
        paths += [path for path in [self._path(name, OVERFLOW_ENDING)] if self._record.wrote(path, source)]
        unchanged = is_same_fit(saved.fit, self._saved[name].fit) and saved.origin == self._origin
        if not (unchanged and all(self._record.vouches_for(path, source) for path in paths)):
            self.amend(saved.fit)

    def amend(self, fit: Fit) -> None:
        """Write the files of a saved fit again, with other remarks."""
        self.write(self.maker(fit.name).files(fit, self._saved[fit.name].version))

    def rival(self, name: str) -> Saved | None:
        """A fit of the same likelihood that another run has saved since this one began."""
        now, known = self._on_disk(name), self._saved.get(name)
        return self._carried(now) if now and (known is None or now.digest != known.digest) else None

    def write(self, files: ModelFiles) -> None:
        """A failure is recorded, and the other files are still written."""
        name, digest = files.fit.name, ownership.digest(files.result)
        path = self._path(name, ".json")
        self._saved[name] = Saved(path, files.fit, self._origin, files.version, digest)
        self.errors += filter(None, [files.error])
        self.warnings += files.warnings
        with ownership.locked(self.folder):
            self._write(path, files.result, "-", lambda: _rescue(path.name, files.result))
            for file, content in files.reports.items():
                self._write(self.folder / file, content, _source(digest))
            for report in (*self._reports(name), self._path(name, OVERFLOW_ENDING)):
                if report.name not in files.reports:
                    ownership.remove(report)  # it is of an earlier fit

    def _write(self, path: Path, content: bytes, source: str = "-", rescue: Callable[[], str] | None = None) -> None:
        try:
            self.warnings += filter(None, [ownership.write_or_divert(path, content, source)])
        except OutputError as error:
            kept = rescue() if rescue else "Saved fits will not be fitted again."
            self.errors.append(OutputError(error.problem, f"{error.remedy} {kept}", error.place))

    def others(self, skip: Collection[str]) -> list[Saved]:
        """The current fits of the project's other models, as they are on disk now."""
        found = (self._carried(self._on_disk(name)) for name in self._specs if name not in skip)
        return [saved for saved in found if saved and is_of_model(saved.fit, self._specs[saved.fit.name])]

    def write_table(self, own: Collection[str]) -> tuple[Table, list[Fit]]:
        """Rank this run's `own` fits with the `others`. Under the lock, so that the last run to end has them all."""
        with ownership.locked(self.folder):
            others = self.others(own)
            self.warnings += [f"{text}; fit it again" for saved in others if (text := correction_text(saved))]
            results = {saved.fit.name: saved for saved in (*others, *(self._saved[name] for name in own))}
            ordered = [results[name] for name in self._specs if name in results]
            table = self._table(ordered)
            if ordered:
                ownership.remove_scratch_files(self.folder)
                contents = csv_bytes(table), workbook_bytes({TABLE_STEM: table})
                for path, content in zip(self._tables(), contents, strict=True):
                    self._write(path, content)
        return table, [saved.fit for saved in ordered]

    def _table(self, results: list[Saved]) -> Table:
        ranked = model_table([saved.fit for saved in results])
        versions = {saved.fit.name: saved.version for saved in results}
        columns = {name: ranked[name] for name in ranked.columns}
        columns["version"] = [versions[name] for name in ranked["model"]]
        return with_remarks(Table.of(columns), self._project.remarks)


def _source(result_digest: str) -> str:
    """What reports are made from: a saved fit, and the version that lays it out."""
    return f"{result_digest}-{__version__}"


def _rescue(name: str, content: bytes) -> str:
    try:
        path = Path(tempfile.mkdtemp(prefix="esurge-")) / name
        atomic.write_bytes(path, content)
    except (OSError, OutputError):
        return "The fit could not be saved anywhere, but its estimates are in this run's output."
    return f"The fit is kept in {path}; copy it into the results folder and it will not be fitted again."
