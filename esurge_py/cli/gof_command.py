"""`esurge gof`."""

import json
from pathlib import Path

import click


def _events(text: str) -> list[str]:
    return [event.strip() for event in text.split(",")]


def _pairs(_context: click.Context, _option: click.Parameter, rules: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = []
    for rule in rules:
        old, _, new = rule.partition("=")
        if not old.strip() or not new.strip() or "=" in new:
            raise click.BadParameter(f"'{rule}' is not OLD=NEW. Write, for example, --recode 3=1 or --recode 2,3=1.")
        pairs += [(event, new.strip()) for event in _events(old)]
    return pairs


@click.command("gof")
@click.argument("project", type=click.Path(path_type=Path))
@click.option("--data", type=click.Path(path_type=Path), metavar="FILE", help="Test this file, not the project's.")
@click.option(
    "--recode",
    multiple=True,
    metavar="OLD=NEW",
    callback=_pairs,
    help="Count one event as another, such as 3=1, or 2,3=1 for several. Repeatable.",
)
@click.option("--drop", multiple=True, metavar="EVENT", help='Count an event as "not seen". Repeatable.')
@click.option("--details", is_flag=True, help="Also show each occasion and state, and the m-array.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    project: Path,
    data: Path | None,
    recode: list[tuple[str, str]],
    drop: tuple[str, ...],
    details: bool,
    as_json: bool,
) -> None:
    """Test goodness of fit, to choose a starting model and c-hat.

    These are the tests of U-CARE. With one kind of sighting they test the Cormack-Jolly-Seber (CJS) model
    for transience and trap dependence. With several they test the multistate JMV model, also for memory.
    """
    from esurge_py.api.gof import goodness_of_fit
    from esurge_py.reports.gof import gof_document, print_gof

    dropped = [event for text in drop for event in _events(text)]
    result = goodness_of_fit(project, data=data, recode=recode, drop=dropped)
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if as_json:
        click.echo(json.dumps(gof_document(result, details), indent=1, allow_nan=False))
    else:
        print_gof(result, details)
