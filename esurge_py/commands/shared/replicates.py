"""What studies, bootstraps and simulated tests of fit share."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.table import Findings, Table
from esurge_py.commands.shared.arguments import Starts, whole_number, with_options
from esurge_py.commands.shared.output import Output
from esurge_py.errors import EsurgeError, FitError, InputError
from esurge_py.estimation.inference import Inference
from esurge_py.files import ownership
from esurge_py.project.spec import ModelSpec
from esurge_py.reports.table_files import csv_bytes, findings_workbook
from esurge_py.runs.replicates import RunOptions
from esurge_py.simulation.refits import Refit, starting_at


class Replicated(Output):
    """The result of many fits, whose tables are also in a folder."""

    @property
    def complete(self) -> bool:
        return not self.values["failed"] and self.values["folder"] is not None


def run_options(
    replicates: int | None, jobs: int | None, scheduler: str | None, progress: bool, force: bool
) -> RunOptions:
    whole_number("replicates", replicates, 1, limits.REPLICATES)
    whole_number("jobs", jobs, 1, limits.WORKERS)
    return RunOptions(jobs, scheduler, progress, force)


def refitting_spec(inference: Inference, starts: Starts | None) -> ModelSpec:
    """The fitted model, started from its estimates so that hidden classes keep their labels."""
    spec = inference.fit.spec
    if spec.options.max_iterations == 0:
        problem = f"model '{spec.name}' was only evaluated at its starting values"
        raise InputError(problem, "Fit it first, with no max_iterations = 0.")
    starts = 1 if starts is None else starts
    return with_options(starting_at(spec, inference.design, inference.coefficients), starts=starts, hessian=False)


def require_a_fit(refits: Sequence[Refit]) -> None:
    """Empty tables must not take the place of those of an earlier run."""
    if all(refit.error for refit in refits):
        problem = f"all {len(refits)} fits failed, so no table was written; the first: {refits[0].error}"
        raise FitError(problem, "Mend the cause, and run the command again with --force.")


def saved(output: Findings, folder: Path, replicates: Mapping[str, Table], reused: int) -> Replicated:
    """Write the summary and the replicates' values. A file that cannot be written does not cost the result."""
    notes = [f"{reused} replicates were saved by an earlier run (--force does them again)."] * (reused > 0)
    try:
        diverted = [ownership.write_or_divert(folder / f"{name}.csv", csv_bytes(t)) for name, t in replicates.items()]
        summary = folder / "summary.xlsx"
        diverted.append(ownership.write_or_divert(summary, findings_workbook(output, summary)))
    except EsurgeError as error:
        return Replicated(output.tables, output.values | {"folder": None}, output.notes, (*output.warnings, str(error)))
    notes.append(f"The tables and each replicate's values are in {folder}")
    warnings = (*output.warnings, *filter(None, diverted))
    return Replicated(output.tables, output.values | {"folder": str(folder)}, (*output.notes, *notes), warnings)
