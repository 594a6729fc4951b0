"""Fit a project's models."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from esurge_py import limits
from esurge_py.analysis.covariance import beta_covariance
from esurge_py.analysis.multimodel.ranking import incomparable
from esurge_py.analysis.table import FORMAT, Table
from esurge_py.commands.shared.arguments import Starts, names_of, open_project, require_data, whole_number, with_options
from esurge_py.commands.shared.targets import spare_inputs
from esurge_py.data.histories import Statement
from esurge_py.errors import EsurgeError
from esurge_py.estimation.fit import DataSummary, Fit
from esurge_py.estimation.inference import Inference
from esurge_py.project.spec import Sampling
from esurge_py.reports.json_document import data_record, model_record
from esurge_py.reports.saved import RESULTS_FOLDER, Origin
from esurge_py.reports.summary import data_text, fit_text, ranking_text, reading_records
from esurge_py.runs.batch import Batch, with_parents
from esurge_py.runs.store import Store
from esurge_py.version import __version__

_SHOWN_MODELS = 5
_SHOWN_LINES = 120  # past either, only the best model's estimates are shown


@dataclass(frozen=True, repr=False)
class FitResults:
    """`results["name"]` is that model's entry in `to_dict()["models"]`."""

    folder: Path
    table: Table  # every model of the project that has a current fit in the folder, best first
    failures: dict[str, EsurgeError]  # by model name
    write_errors: tuple[EsurgeError, ...]
    warnings: tuple[str, ...]  # those of single models among them
    reused: tuple[str, ...]
    bad_input: bool
    _title: str
    _sampling: Sampling
    _data: DataSummary
    _reading: tuple[Statement, ...]
    _fits: dict[str, Fit]
    _records: dict[str, bytes]
    _general: tuple[str, ...]
    _covariance: bool

    def __getitem__(self, name: str) -> dict[str, Any]:
        if name in self.failures:
            raise self.failures[name]
        inference = Inference(self._fits[name])
        record = msgspec.json.decode(self._records[name]) if name in self._records else model_record(inference)
        return record | ({"covariance": beta_covariance(inference)} if self._covariance else {})

    @property
    def errors(self) -> tuple[str, ...]:
        """The failures, with models that failed alike together, and the files that could not be written."""
        by_message: dict[str, list[str]] = {}
        for name, error in self.failures.items():
            by_message.setdefault(str(error), []).append(f"'{name}'")
        failed = (f"Error in model{'s' * (len(own) > 1)} {', '.join(own)}: {text}" for text, own in by_message.items())
        return (*failed, *(f"Error: {error}" for error in self.write_errors))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "data": data_record(self._sampling, self._data),
            "reading": reading_records(self._reading),
            "models": [self[name] for name in self._fits],
            "model_table": self.table.records(),
            "failed": [{"name": name, "error": str(error)} for name, error in self.failures.items()],
            "warnings": list(self._general),
        }

    def __repr__(self) -> str:
        if not len(self.table):
            return "No model was fitted."
        ranked = [self._fits[name] for name in self.table["model"] if name in self._fits]
        texts = [fit_text(Inference(fit)) for fit in (ranked if len(ranked) <= _SHOWN_MODELS else ranked[:1])]
        brief = sum(text.count("\n") for text in texts) <= _SHOWN_LINES
        parts = [data_text(self._title, self._sampling, self._data, self._reading), *(texts if brief else texts[:1])]
        if ranked:
            parts += [f"Models, by QAICc\n{ranking_text(self.table)}", f"Workbooks and reports are in {self.folder}"]
        return "\n\n".join(parts)


def fit(
    project: str | Path,
    *,
    model: str | Iterable[str] | None = None,
    models: str | Path | None = None,
    data: str | Path | None = None,
    out: str | Path | None = None,
    starts: Starts | None = None,
    seed: int | None = None,
    max_iterations: int | None = None,
    hessian: bool | None = None,
    xls: bool = False,
    covariance: bool = False,
    force: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> FitResults:
    """Fit the named models, or all, and write their files. A model that fails is listed in `failures`.

    `jobs=None` uses every core; a script must then keep its work under `if __name__ == "__main__":`.
    """
    loaded = open_project(project, data, models)
    histories = require_data(loaded)
    whole_number("seed", seed, 0)
    whole_number("max_iterations", max_iterations, 0)
    whole_number("jobs", jobs, 1, limits.WORKERS)
    given = {"starts": starts, "seed": seed, "max_iterations": max_iterations, "hessian": hessian}
    wanted = [spec.name for spec in loaded.select(names_of(model))]
    specs = [with_options(spec, **given) for spec in with_parents(loaded, wanted)]

    folder = Path(out) if out else loaded.path.parent / RESULTS_FOLDER
    sources = [Path(path) if path else None for path in (data, models)]
    store = Store(folder, loaded, histories, Origin.of(folder, loaded.path, *sources), xls or loaded.xls)
    spare_inputs(store.targets(spec.name for spec in specs), [loaded.path, *filter(None, sources)])
    batch = Batch(specs, histories, store, forced=set(wanted) if force else set())
    table, ranked = batch.run(jobs, scheduler, progress)

    fits = {name: batch.fits[name] for name in wanted if name in batch.fits}
    general = (*loaded.warnings, *batch.warnings, *dict.fromkeys(store.warnings), *filter(None, [incomparable(ranked)]))
    return FitResults(
        folder=folder,
        table=table,
        failures={spec.name: batch.failures[spec.name] for spec in specs if spec.name in batch.failures},
        write_errors=tuple(store.errors),
        warnings=(*general, *(f"model '{name}': {text}" for name, found in fits.items() for text in found.warnings)),
        reused=tuple(batch.reused),
        bad_input=batch.had_bad_input,
        _title=loaded.title,
        _sampling=specs[0].sampling,
        _data=DataSummary.of(histories),
        _reading=histories.reading,
        _fits=fits,
        _records=batch.records,
        _general=general,
        _covariance=covariance,
    )
