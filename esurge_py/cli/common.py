"""The options and printing that commands share, so that they look and behave alike."""

import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from esurge_py.reports.warnings import brief
from esurge_py.runs.process import prepare_workers

if TYPE_CHECKING:
    from esurge_py.commands.shared.output import Output, Result

PATH = click.Path(path_type=Path)


def _starts(_context: click.Context, _option: click.Parameter, value: str | None) -> int | str | None:
    if value is None or value.lower() == "auto":
        return value and "auto"
    if not value.isdecimal() or len(value) > 18 or int(value) < 1:
        raise click.BadParameter("Give a number from 1, or 'auto'.")
    return int(value)


def _c_hat(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("Give a number above 0.")
    return value


def _no_hessian(_context: click.Context, _option: click.Parameter, given: bool) -> bool | None:
    return False if given else None  # None leaves it to the project


def _jobs(context: click.Context, _option: click.Parameter, value: int | None) -> int | None:
    if context.command.name in ("study", "bootstrap") and not context.params.get("scheduler"):
        prepare_workers(value, "esurge_py.simulation.jobs")  # these are seldom too light for workers
    return value


def _force(context: click.Context, _option: click.Parameter, given: bool) -> bool:
    context.meta["forced"] = given  # for the message after Ctrl-C
    return given


def out_table(*others: str) -> Callable[[Callable], Callable]:
    """--out FILE, checked before any long computation. `others` are the command's tables after the main one."""

    def decorate(command: Callable) -> Callable:
        @wraps(command)
        def checked(**options: Any) -> None:
            if options["out"]:
                from esurge_py.commands.shared.targets import check_targets
                from esurge_py.reports.table_files import table_paths

                results = options["results"]
                sources = [*(results if isinstance(results, tuple) else [results]), options.get("covariates")]
                check_targets(table_paths(options["out"], others), filter(None, sources))
            command(**options)

        return click.option("--out", type=PATH, metavar="FILE", help="Also save the tables, as .xlsx or .csv.")(checked)

    return decorate


project = click.argument("project", type=PATH)
results = click.argument("results", type=PATH)
model = click.option("--model", metavar="NAME", help="The model; needed when there are several.")
models = click.option("--model", multiple=True, metavar="NAME", help="Only this model. Repeatable.")
model_list = click.option(
    "--models", type=PATH, metavar="LIST", help="A table of models to use in place of the project's."
)
data = click.option("--data", type=PATH, metavar="FILE", help="A data file to use in place of the project's.")
criterion = click.option(
    "--criterion",
    type=click.Choice(["qaic", "qaicc"], case_sensitive=False),
    default="qaicc",
    show_default=True,
    help="What the weights come from. With a c-hat of 1 these are AIC and AICc.",
)
from_fit = click.option("--from-fit", metavar="NAME", help="Simulate from this fitted model, not from [simulate].")
starts = click.option("--starts", metavar="N", callback=_starts, help="How many starts each fit gets, or 'auto'.")
no_hessian = click.option(
    "--no-hessian", "hessian", is_flag=True, callback=_no_hessian, help="Leave out the errors and intervals."
)
seed = click.option("--seed", type=click.IntRange(0), metavar="N", help="The seed of the random numbers.")
c_hat = click.option("--c-hat", type=float, metavar="X", callback=_c_hat, help="Use this c-hat, not the fit's own.")
jobs = click.option(
    "--jobs", type=click.IntRange(1), callback=_jobs, metavar="N", help="How many cores to use; by default all."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
force = click.option("--force", is_flag=True, callback=_force, help="Do again what is already saved.")
out_folder = click.option(
    "--out", type=PATH, metavar="DIR", help="Where to write; by default 'results' beside the project."
)


def as_json(command: Callable) -> Callable:
    """--json and --verbose, which every command has."""

    def remember(context: click.Context, _option: click.Parameter, given: bool) -> None:
        context.meta["verbose"] = given

    verbose = click.option(
        "--verbose", is_flag=True, expose_value=False, callback=remember, help="Give every warning in full."
    )
    return click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")(
        verbose(command)
    )


def note(text: str) -> None:
    click.echo(text, err=True)


def show(result: "Result", as_json: bool) -> None:
    if as_json:
        from esurge_py.reports.json_document import json_text

        click.echo(json_text(result.to_dict()))
    else:
        click.echo(repr(result))
    verbose = click.get_current_context().meta.get("verbose")
    warnings, shortened = (list(result.warnings), False) if verbose else brief(result.warnings)
    for warning in warnings:
        note(f"Warning: {warning}")
    if shortened:
        note("--verbose gives these warnings in full.")


def show_tables(output: "Output", as_json: bool, out: Path | None = None) -> None:
    """Print first, so that the result is not lost if the file cannot be written."""
    show(output, as_json)
    for path in output.save(out) if out else ():
        note(f"Wrote {path}")
    if not output.complete:
        click.get_current_context().exit(1)
