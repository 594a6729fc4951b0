"""`esurge import`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from esurge_py.api.importing import Imported


@click.command("import", short_help="Make a project from E-SURGE's files.")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--data", type=click.Path(path_type=Path), metavar="FILE", help="The encounter histories, if they have moved."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The new project's folder. Default: NAME-project, beside FILE.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
def command(file: Path, data: Path | None, out: Path | None, as_json: bool) -> None:
    """Make a project from FILE: E-SURGE's .xls, .out, .def, .pat or .mod, or a workbook from `esurge fit`.

    A .mod file brings all the models of its session. Estimates become starting values, and the deviance at
    them is shown beside the one in FILE. No file is overwritten.
    """
    import msgspec

    from esurge_py.api.importing import import_esurge

    imported = import_esurge(file, data=data, out=out)
    for warning in imported.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if as_json:
        click.echo(json.dumps({"format": 1} | msgspec.to_builtins(imported, enc_hook=str), indent=1))
    else:
        click.echo("\n".join(_lines(imported)))


def _lines(imported: "Imported") -> list[str]:
    count = len(imported.models)
    lines = [f"Wrote {imported.project} with {count} model{'s' * (count > 1)}."]
    if fitted := [model for model in imported.models if model.source_deviance is not None]:
        width = max(len("Model"), *(len(model.name) for model in fitted))
        lines += ["", f"{'Model':<{width}}  {'Deviance in file':>16}  {'Recomputed':>14}"]
        for model in fitted:
            ours = "-" if model.deviance is None else f"{model.deviance:.3f}"
            verdict = {True: "agrees", False: "DIFFERS", None: "not checked"}[model.agrees]
            lines.append(f"{model.name:<{width}}  {model.source_deviance:>16.3f}  {ours:>14}  {verdict}")
    if imported.needs:
        lines += ["", "Still to do:", *("- " + need.replace("\n", "\n  ") for need in imported.needs)]
    return [*lines, "", f'{"Then" if imported.needs else "Next"}: esurge fit "{imported.project.parent}"']
