"""Test goodness of fit: of a project's data by the tests of U-CARE, or of a fitted model by simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from esurge_py.analysis.gof.battery import run_tests
from esurge_py.analysis.gof.events import describe_study, event_changes
from esurge_py.analysis.gof.results import GoodnessOfFit
from esurge_py.analysis.table import Table
from esurge_py.commands.shared.arguments import Starts, open_project, require_data, seed_or_default
from esurge_py.commands.shared.output import Output
from esurge_py.errors import InputError
from esurge_py.reports.gof import gof_document, gof_text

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

    from esurge_py.commands.gof_simulated import simulated_tests
    from esurge_py.commands.shared.replicates import run_options

    options = run_options(bootstrap, jobs, scheduler, progress, force)
    return simulated_tests(project, model, bootstrap, median_c_hat, starts, seed_or_default(seed), options)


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
    return replace(result, warnings=(*loaded.warnings, *result.warnings))


def _ucare_output(result: GoodnessOfFit, details: bool) -> Output:
    document = gof_document(result, details)
    tables = {
        name: Table.from_rows(rows[0] if rows else (), (tuple(row.values()) for row in rows))
        for name in ("tests", "sums", "components")
        if (rows := document.get(name)) is not None
    }
    values = {"model": result.model, "c_hat": result.advice.c_hat}
    return _UcareOutput(tables, values, result.advice.sentences, result.warnings, result=result, details=details)
