"""Simulate a data set."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from esurge_py.analysis.table import FORMAT
from esurge_py.commands.shared.arguments import whole_number
from esurge_py.commands.shared.results import Results
from esurge_py.commands.shared.targets import check_targets
from esurge_py.data.histories import Histories
from esurge_py.data.write import format_for, write_histories
from esurge_py.errors import InputError, Place
from esurge_py.files import ownership
from esurge_py.project.load import Project, load_project
from esurge_py.project.schema import SimulateTable
from esurge_py.reports.saved import RESULTS_FOLDER
from esurge_py.simulation.plan import load_simulation
from esurge_py.simulation.truth import Truth, fitted_truth, stated_truth
from esurge_py.version import __version__

_DEFAULT_NAME = "simulated.csv"


class Scenario(NamedTuple):
    project: Project
    truth: Truth
    seed: int
    replicates: int
    description: str
    results_folder: Path
    warnings: tuple[str, ...]

    @property
    def overdispersion(self) -> list[str]:
        """A phrase that says so, if there is any."""
        c_hat = self.truth.c_hat
        return [f"overdispersed by the c-hat of model '{self.truth.design.spec.name}', {c_hat:g}"] * (c_hat > 1)


def open_scenario(path: str | Path, from_fit: str | None, seed: int | None) -> Scenario:
    """The project's [simulate] table, or the fitted model called `from_fit`."""
    whole_number("seed", seed, 0)
    if from_fit is None:
        project, simulation = load_simulation(path)
        truth, folder = stated_truth(project, simulation), project.path.parent / RESULTS_FOLDER
        seed = simulation.seed if seed is None else seed
        warnings = (*project.warnings, *truth.warnings)
        return Scenario(project, truth, seed, simulation.replicates, "the [simulate] table", folder, warnings)
    results = Results(path, from_fit)
    fit = results.one()
    truth, description = fitted_truth(fit, results.histories(fit)), f"the fit of model '{fit.name}'"
    defaults = SimulateTable()
    seed = defaults.seed if seed is None else seed
    project = results.project(fit)
    return Scenario(project, truth, seed, defaults.replicates, description, results.folder, results.warnings)


@dataclass(frozen=True, repr=False)
class Simulated:
    file: Path
    histories: Histories
    seed: int
    replicate: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        histories = self.histories
        data = {"occasions": histories.occasions, "groups": len(histories.group_names)}
        data["individuals"] = int(histories.individuals)
        run = {"file": str(self.file), "seed": self.seed, "replicate": self.replicate}
        return {"format": FORMAT, "version": __version__, **run, "data": data, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        size = f"{self.histories.individuals:,.0f} simulated histories of {self.histories.occasions} occasions"
        return f"Wrote {size} to {self.file} (seed {self.seed})"


def simulate(
    project: str | Path,
    *,
    from_fit: str | None = None,
    out: str | Path | None = None,
    format: str | None = None,
    seed: int | None = None,
    replicate: int = 1,
    force: bool = False,
) -> Simulated:
    """Write a data set drawn from the project's [simulate] table, or from the fitted model `from_fit`.

    It is the data set that `study` gives this `replicate` under the same seed.
    """
    whole_number("replicate", replicate, 1)
    scenario = open_scenario(project, from_fit, seed)
    loaded = scenario.project
    own_file = out is None and loaded.histories is None and loaded.data_path is not None
    path = loaded.data_path if own_file and loaded.data_path else Path(out or loaded.path.parent / _DEFAULT_NAME)
    format = format_for(path, format or (loaded.data_options.format if own_file else None))
    label = path.with_name(f"{path.name}.note.txt")
    targets = [path, label] if format == "biomeco" else [path]
    if taken := next((target for target in targets if target.exists() and not force), None):
        remedy = "Name another file with --out. If this one holds simulated data, --force replaces it."
        raise InputError("the file exists already", remedy, Place(str(taken)))
    if loaded.data_path and path.resolve() == loaded.data_path.resolve() and from_fit is None:
        ownership.require_free(targets)  # a project's data may be drawn anew, if they are simulated
    else:
        check_targets(targets, [Path(project)])
    histories = scenario.truth.replicate(scenario.seed, replicate)
    note = f"Simulated, not real: drawn by esurge-py from {scenario.description}, seed {scenario.seed}"
    note += f", replicate {replicate}." if replicate > 1 else "."
    contents = [_data_bytes(_labelled(histories, format), path, format, note), f"{path.name}: {note}\n".encode()]
    ownership.write(dict(zip(targets, contents, strict=False)))  # the biomeco format has no place for a comment
    warnings = (*scenario.warnings, *(_reading_warnings(loaded, histories) if own_file else ()))
    warnings += tuple(f"the data are {text}: animals share their fate in clumps" for text in scenario.overdispersion)
    return Simulated(path, histories, scenario.seed, replicate, warnings)


def _data_bytes(histories: Histories, path: Path, format: str, note: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        try:
            write_histories(histories, scratch := Path(folder, path.name), format, note=note)
        except InputError as error:
            raise InputError(error.problem, error.remedy, Place(str(path))) from None
        return scratch.read_bytes()


def _labelled(histories: Histories, format: str) -> Histories:
    """A table that R and Excel can read has no comments, so its identifiers say that it is simulated."""
    if format not in ("csv", "tsv", "long"):
        return histories
    if format == "long":
        histories = histories.take(np.repeat(np.arange(len(histories.counts)), histories.counts.astype(np.int64)))
        histories = replace(histories, counts=np.ones(len(histories.counts)))
    ids = [f"simulated-{row + 1}" for row in range(len(histories.counts))]
    return replace(histories, ids=np.array(ids, dtype=object))


def _reading_warnings(project: Project, written: Histories) -> list[str]:
    """The keys of [data] may describe another layout than the one that was written."""
    try:
        read = load_project(project.path).histories
    except InputError as error:
        return [f"the keys of [data] do not fit the new file, so `esurge fit` cannot read it: {error}"]
    if read and read.fingerprint == written.fingerprint:
        return []
    return ["the keys of [data] read the new file differently from how it was simulated; check its groups and codes"]
