"""Test goodness of fit: of a project's data by the tests of U-CARE, or of a fitted model by simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.analysis.gof.battery import run_tests
from esurge_py.analysis.gof.events import describe_study, event_changes
from esurge_py.analysis.gof.results import GoodnessOfFit
from esurge_py.analysis.table import Findings, Table
from esurge_py.commands.shared.arguments import Starts, open_project, require_data, seed_or_default, with_options
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.replicates import Replicated, refitting_spec, require_a_fit, run_options, saved
from esurge_py.commands.shared.results import Results
from esurge_py.errors import EsurgeError, InputError
from esurge_py.estimation.inference import Inference
from esurge_py.reports.gof import gof_document, gof_text
from esurge_py.runs.replicates import Runner, RunOptions
from esurge_py.runs.workload import light_replicates
from esurge_py.simulation.gof import Deviance, simulated_tests
from esurge_py.simulation.jobs import DevianceJob
from esurge_py.simulation.refits import Refit
from esurge_py.simulation.truth import fitted_truth

_Recoding = Mapping[str, str] | Iterable[tuple[str, str]]


@dataclass(frozen=True, repr=False, kw_only=True)
class _UcareOutput(Output):
    result: GoodnessOfFit
    details: bool

    def to_dict(self) -> dict[str, Any]:
        return gof_document(self.result, self.details)

    def __repr__(self) -> str:
        return gof_text(self.result, self.details)


def gof(
    project: str | Path,
    *,
    data: str | Path | None = None,
    recode: _Recoding = (),
    drop: str | Iterable[str] = (),
    details: bool = False,
    model: str | None = None,
    bootstrap: int | None = None,
    median_c_hat: bool = False,
    starts: Starts | None = None,
    seed: int | None = None,
    force: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Output:
    """Run the tests of U-CARE. `recode` maps old events to new ones; those in `drop` become "not seen".

    With `bootstrap`, a number of data sets, or `median_c_hat`, test the fitted `model` by simulation instead.
    Either way, `values["c_hat"]` is the c-hat to use, and the notes end with the advice.
    """
    if bootstrap is None and not median_c_hat:
        given = {"model": model, "starts": starts, "seed": seed, "force": force or None, "scheduler": scheduler}
        if unused := [name for name, value in given.items() if value is not None]:
            raise InputError(f"--{unused[0]} goes with --bootstrap N or --median-c-hat", "Add one, or leave it out.")
        return _ucare_output(_ucare_tests(project, data, recode, drop), details).made_from(
            project, *filter(None, [data])
        )
    if data or recode or drop or details:
        raise InputError("--data, --recode, --drop and --details are for the tests of U-CARE only", "Leave them out.")
    options = run_options(bootstrap, jobs, scheduler, progress, force)
    return _by_simulation(project, model, bootstrap, median_c_hat, starts, seed_or_default(seed), options)


def _ucare_tests(
    project: str | Path, data: str | Path | None, recode: _Recoding, drop: str | Iterable[str]
) -> GoodnessOfFit:
    loaded = open_project(project, data)
    histories, model = require_data(loaded), loaded.models[0]
    pairs = recode.items() if isinstance(recode, Mapping) else recode
    changes = event_changes(
        [(str(old), str(new)) for old, new in pairs],
        [drop] if isinstance(drop, str) else map(str, drop),
        histories.codes,
        model.events,
    )
    result = run_tests(histories, describe_study(model), changes)
    return msgspec.structs.replace(result, warnings=(*loaded.warnings, *result.warnings))


def _ucare_output(result: GoodnessOfFit, details: bool) -> Output:
    document = gof_document(result, details)
    tables = {
        name: Table.from_rows(rows[0] if rows else (), (tuple(row.values()) for row in rows))
        for name in ("tests", "sums", "components")
        if (rows := document.get(name)) is not None
    }
    values = {"model": result.model, "c_hat": result.advice.c_hat}
    return _UcareOutput(tables, values, result.advice.sentences, result.warnings, result=result, details=details)


def _by_simulation(
    results: str | Path,
    model: str | None,
    bootstrap: int | None,
    median_c_hat: bool,
    starts: Starts | None,
    seed: int,
    options: RunOptions,
) -> Replicated:
    """The parametric-bootstrap test on `bootstrap` data sets, the median c-hat, or both. The notes are the advice."""
    opened = Results(results, model)
    fit = opened.one()
    inference, histories = Inference(fit), opened.histories(fit)
    job = DevianceJob(fitted_truth(fit, histories), with_options(refitting_spec(inference, starts), c_hat=1.0), seed)
    observed, folder = history_frequencies(inference, histories).deviance, opened.folder / "gof" / opened.stem(fit)
    with Runner(folder, options, light_replicates([replace(inference.design, spec=job.spec)], histories)) as runner:

        def simulate(title: str, tasks: list[tuple[int, float]]) -> list[Deviance]:
            pairs = zip(tasks, runner.run(title, job, tasks, Deviance), strict=True)
            done = [
                Deviance(task[1], None, Refit(error=own.problem)) if isinstance(own, EsurgeError) else own
                for task, own in pairs
            ]
            require_a_fit([item.refit for item in done])
            return done

        found, table = simulated_tests(fit.name, observed, simulate, bootstrap, median_c_hat)
    output = Findings(found.tables, found.values | {"seed": seed}, (), (*opened.warnings, *found.warnings))
    written = saved(output, folder, {"replicates": table}, runner.reused)
    return replace(written, notes=(*written.notes, *found.notes)).made_from(results)  # the advice comes last
