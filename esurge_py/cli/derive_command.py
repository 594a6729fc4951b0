"""`esurge derive`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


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
@click.option("--curve", multiple=True, metavar="COVARIATE", help="Give the fitted curve and its band. Repeatable.")
@common.out_table("covariance", "curves")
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
    from esurge_py.commands.derive import derive

    common.show_tables(derive(**options), as_json, out)
