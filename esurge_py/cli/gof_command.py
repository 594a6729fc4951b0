"""`esurge gof`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common
from esurge_py.cli.replicates import show_replicated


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
@common.project
@common.data
@click.option(
    "--recode",
    multiple=True,
    metavar="OLD=NEW",
    callback=_pairs,
    help="Count one event as another, such as 3=1, or 2,3=1 for several. Repeatable.",
)
@click.option("--drop", multiple=True, metavar="EVENT", help='Count an event as "not seen". Repeatable.')
@click.option("--details", is_flag=True, help="Also show each occasion and state, and the m-array.")
@common.model
@click.option("--bootstrap", type=click.IntRange(1), metavar="N", help="Test a fitted model on N simulated data sets.")
@click.option("--median-c-hat", is_flag=True, help="Estimate a fitted model's c-hat by simulation.")
@common.starts
@common.seed
@common.force
@common.jobs
@common.scheduler
@common.as_json
def command(
    project: Path,
    data: Path | None,
    recode: list[tuple[str, str]],
    drop: tuple[str, ...],
    details: bool,
    as_json: bool,
    **simulation: Any,
) -> None:
    """Test goodness of fit, to choose a starting model and c-hat.

    These are the tests of U-CARE. With one kind of sighting they test the Cormack-Jolly-Seber (CJS) model
    for transience and trap dependence. With several they test the multistate JMV model, also for memory.

    --bootstrap and --median-c-hat test a fitted model instead, which can be of any kind, by simulating from it.
    """
    if simulation["bootstrap"] or simulation["median_c_hat"]:
        if data or recode or drop or details:
            raise click.UsageError("--data, --recode, --drop and --details are for the tests of U-CARE only.")
        from esurge_py.api.gof_simulation import simulated_goodness_of_fit

        given = {name: value for name, value in simulation.items() if value is not None or name == "jobs"}
        show_replicated(simulated_goodness_of_fit(project, **given, progress=True), as_json)
    elif unused := [name for name, value in simulation.items() if value is not None and value is not False]:
        raise click.UsageError(f"--{unused[0]} goes with --bootstrap N or --median-c-hat.")
    else:
        _ucare(project, data, recode, drop, details, as_json)


def _ucare(
    project: Path, data: Path | None, recode: list[tuple[str, str]], drop: tuple[str, ...], details: bool, as_json: bool
) -> None:
    from esurge_py.api.gof import goodness_of_fit
    from esurge_py.reports.gof import gof_document, print_gof

    dropped = [event for text in drop for event in _events(text)]
    result = goodness_of_fit(project, data=data, recode=recode, drop=dropped)
    common.warn(result.warnings)
    if as_json:
        common.echo_json(gof_document(result, details))
    else:
        print_gof(result, details)
