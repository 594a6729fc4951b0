"""Look at a project's models without fitting them."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esurge_py.analysis.table import FORMAT
from esurge_py.commands.shared.arguments import names_of, open_project
from esurge_py.commands.shared.targets import check_targets
from esurge_py.data.histories import Statement
from esurge_py.design.build import build_design
from esurge_py.design.feasibility import check_histories
from esurge_py.design.model import Design
from esurge_py.estimation.fit import DataSummary
from esurge_py.files import ownership
from esurge_py.reports.beta_map import LEGEND
from esurge_py.reports.json_document import data_record, unfitted_record
from esurge_py.reports.matrices import matrix_table
from esurge_py.reports.saved import RESULTS_FOLDER, file_stems
from esurge_py.reports.summary import data_text, design_text, reading_records
from esurge_py.reports.table_files import csv_bytes
from esurge_py.version import __version__


@dataclass(frozen=True, repr=False)
class CheckResults:
    warnings: tuple[str, ...]  # those of single models among them
    files: tuple[Path, ...]
    _title: str
    _data: DataSummary | None
    _reading: tuple[Statement, ...]
    _designs: tuple[Design, ...]
    _general: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "data": data_record(self._designs[0].spec.sampling, self._data),
            "reading": reading_records(self._reading),
            "models": [unfitted_record(design) for design in self._designs],
            "warnings": list(self._general),
        }

    def __repr__(self) -> str:
        data = data_text(self._title, self._designs[0].spec.sampling, self._data, self._reading)
        parts = [data, *map(design_text, self._designs), textwrap.fill(LEGEND, 110)]
        return "\n\n".join(parts + ["\n".join(f"Wrote {path}" for path in self.files)] * bool(self.files))


def check(
    project: str | Path,
    *,
    model: str | Iterable[str] | None = None,
    models: str | Path | None = None,
    data: str | Path | None = None,
    matrix: bool = False,
    out: str | Path | None = None,
) -> CheckResults:
    """Build the designs, and test that every history is possible. `matrix` writes each step's design as CSV."""
    loaded = open_project(project, data, models)
    histories = loaded.histories
    designs = tuple(build_design(spec, histories) for spec in loaded.select(names_of(model)))
    if histories:
        for design in designs:
            check_histories(design, histories)
    folder = Path(out) if out else loaded.path.parent / RESULTS_FOLDER
    sources = [Path(path) for path in (loaded.path, loaded.data_path, models) if path]
    return CheckResults(
        warnings=(*loaded.warnings, *(f"model '{d.spec.name}': {text}" for d in designs for text in d.warnings)),
        files=tuple(_write_matrices(designs, folder / "design", sources)) if matrix else (),
        _title=loaded.title,
        _data=DataSummary.of(histories) if histories else None,
        _reading=histories.reading if histories else (),
        _designs=designs,
        _general=loaded.warnings,
    )


def _write_matrices(designs: Iterable[Design], folder: Path, sources: list[Path]) -> list[Path]:
    steps = {
        (design.spec.name, number): (f"{design.spec.name}-{step.name}", design)
        for design in designs
        for number, step in enumerate(design.steps)
        if step.layout.free.any()
    }
    stems = file_stems([name for name, _ in steps.values()], {})
    paths = [folder / f"{stems[name]}.csv" for name, _ in steps.values()]
    check_targets(paths, sources)
    for path, ((_, number), (_, design)) in zip(paths, steps.items(), strict=True):
        ownership.write({path: csv_bytes(matrix_table(design, number))})
    return paths
