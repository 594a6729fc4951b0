"""`esurge derive`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common

_WIDEST = 8  # a larger covariance matrix does not fit a screen


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A blank in front keeps an expression such as -1/log(phi) from being taken for options."""
        expression = [arg.startswith("-") and not arg.startswith("--") and arg != "-h" for arg in args]
        return super().parse_args(ctx, [" " * own + arg for own, arg in zip(expression, args, strict=True)])


@click.command("derive", cls=_Command)
@common.results
@click.argument("expressions", nargs=-1)
@common.model
@common.c_hat
@click.option("--bootstrap", type=int, metavar="N", help="Errors from N parametric draws, not the delta method.")
@common.seed
@common.out_table
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Compute any function of a model's estimates, with its error.

    RESULTS is a project, a results folder or a model's JSON file. An expression is written between double
    quotes, with selections in square brackets. With none, those under the project's [derived] are used.

    \b
      "logit([psi: f(1).to(2_3)])"
      "three_years = prod([phi: t(1_3)])"
      "life_expectancy([phi: a])"
      "growth_rate(matrix(0, 1.2; [phi: a(1)], [phi: a(2)]))"
    """
    from esurge_py.api.deriving import derive

    output = derive(**options)
    count = len(output["values"])
    if as_json or 1 < count <= _WIDEST:
        common.show(output, as_json, out)
        return
    from esurge_py.reports.tables import save_output

    hint = ("--out FILE or --json gives the covariance.",) * (count > 1 and not out)
    common.show(replace(output, tables={"values": output["values"]}, notes=output.notes + hint), as_json)
    for path in save_output(output, out) if out else ():
        click.echo(f"Wrote {path}", err=True)
