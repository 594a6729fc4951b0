"""Write a batch's files so that a finished fit is never lost."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from esurge_py.analysis.table import Table
from esurge_py.data.options import DataOptions
from esurge_py.errors import EsurgeError, OutputError, Place
from esurge_py.estimation.inference import Inference
from esurge_py.files import atomic
from esurge_py.project.load import Project
from esurge_py.reports.saved import TABLE_STEM, Origin, encode_saved, file_stems, read_folder
from esurge_py.reports.table_files import csv_bytes, workbook_bytes

_REPORTS = (".xlsx", ".out")


class Stationery(NamedTuple):
    """What a worker needs, beside the fit, to make a model's files."""

    stem: str
    origin: Origin
    data_file: str | None
    data_options: DataOptions
    codes: tuple[str, ...]

    def saved(self, inference: Inference) -> dict[str, bytes]:
        return {f"{self.stem}.json": encode_saved(inference, self.origin)}

    def reports(self, inference: Inference) -> dict[str, bytes]:
        """By file name."""
        from esurge_py.reports.out import out_report
        from esurge_py.reports.workbook import workbook_files

        files = {f"{self.stem}.out": out_report(inference, f"{self.stem}.out", self.data_file)}
        return files | workbook_files(inference, self.stem, self.data_file, self.data_options, self.codes)


class Store:
    def __init__(self, folder: Path, project: Project, origin: Origin) -> None:
        self.folder, self._project, self._origin = folder, project, origin
        self.errors: list[EsurgeError] = []
        try:  # now, and not after an hour of fitting
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            remedy = "Name another folder with --out."
            raise OutputError(f"the folder cannot be made ({error.strerror})", remedy, Place(str(folder))) from None
        self._leftovers = [path for path in folder.iterdir() if atomic.SCRATCH_NAME.fullmatch(path.name)]
        self.saved = {result.fit.name: result for result in read_folder(folder)[0]}
        existing = {name: result.path.stem for name, result in self.saved.items()}
        self._stems = file_stems([spec.name for spec in project.models], existing)

    def stationery(self, name: str) -> Stationery:
        project = self._project
        data_file = str(project.data_path.resolve()) if project.data_path else None
        return Stationery(self._stems[name], self._origin, data_file, project.data_options, project.codes)

    def _path(self, name: str, suffix: str) -> Path:
        return self.folder / f"{self._stems[name]}{suffix}"

    def has_reports(self, name: str) -> bool:
        """False if one is missing or older than the fit, as after a kill or while Excel held it."""
        try:
            fitted = self._path(name, ".json").stat().st_mtime_ns
            return all(self._path(name, suffix).stat().st_mtime_ns >= fitted for suffix in _REPORTS)
        except OSError:
            return False

    def write(self, files: dict[str, bytes]) -> None:
        """A failure is recorded, and the other files are still written."""
        for name, content in files.items():
            if name.endswith(".xlsx") and (overflow := f"{name[:-5]}-parameters.csv") not in files:
                self._remove([self.folder / overflow])  # that of an earlier, larger model of this name
            try:
                atomic.write_bytes(self.folder / name, content)
            except OutputError as error:
                kept = _rescue(name, content) if name.endswith(".json") else "Saved fits will not be fitted again."
                self.errors.append(OutputError(error.problem, f"{error.remedy} {kept}", error.place))

    def _remove(self, paths: list[Path]) -> None:
        for path in paths:
            with suppress(OSError):
                path.unlink()

    def write_table(self, table: Table) -> None:
        self._remove(self._leftovers)
        self.write({f"{TABLE_STEM}.csv": csv_bytes(table), f"{TABLE_STEM}.xlsx": workbook_bytes({TABLE_STEM: table})})


def _rescue(name: str, content: bytes) -> str:
    try:
        path = Path(tempfile.mkdtemp(prefix="esurge-")) / name
        atomic.write_bytes(path, content)
    except (OSError, OutputError):
        return "The fit could not be saved anywhere, but its estimates are in this run's output."
    return f"The fit is kept in {path}; copy it into the results folder and it will not be fitted again."
