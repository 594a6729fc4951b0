"""The options and printing that commands share, so that they look and behave alike."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from esurge_py.analysis.table import Output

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


def _table_path(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path:  # before any long computation
        from esurge_py.reports.tables import check_table_path

        check_table_path(path)
    return path


project = click.argument("project", type=PATH)
results = click.argument("results", type=PATH)
model = click.option("--model", metavar="NAME", help="The model; needed when there are several.")
models = click.option("--model", "models", multiple=True, metavar="NAME", help="Only this model. Repeatable.")
model_list = click.option(
    "--models", "model_list", type=PATH, metavar="LIST", help="A table of models to use in place of the project's."
)
data = click.option("--data", type=PATH, metavar="FILE", help="A data file to use in place of the project's.")
starts = click.option("--starts", metavar="N", callback=_starts, help="How many starts each fit gets, or 'auto'.")
seed = click.option("--seed", type=click.IntRange(0), metavar="N", help="The seed of the random numbers.")
c_hat = click.option("--c-hat", type=float, metavar="X", callback=_c_hat, help="Use this c-hat, not the fit's own.")
jobs = click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="How many processes to use; by default all cores."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
force = click.option("--force", is_flag=True, help="Do again what is already saved.")
out_folder = click.option(
    "--out", type=PATH, metavar="DIR", help="Where to write; by default 'results' beside the project."
)
out_table = click.option(
    "--out", type=PATH, metavar="FILE", callback=_table_path, help="Also save the tables, as .xlsx or .csv."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def echo_json(document: dict[str, Any]) -> None:
    from esurge_py.reports.document import json_text

    click.echo(json_text(document))


def show(output: "Output", as_json: bool, out: Path | None = None) -> None:
    """Print first, so that the result is not lost if the file cannot be written."""
    from esurge_py.reports.tables import save_output
    from esurge_py.reports.terminal import output_text

    if as_json:
        echo_json(output.to_dict())
    else:
        click.echo(output_text(output))
    warn(output.warnings)
    for path in save_output(output, out) if out else ():
        click.echo(f"Wrote {path}", err=True)
