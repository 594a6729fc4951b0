"""`esurge gof`."""

from typing import Any

import click

from esurge_py.cli import common


def _events(text: str) -> list[str]:
    return [event.strip() for event in text.split(",")]


def _listed(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [event for text in texts for event in _events(text)]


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
@click.option(
    "--drop", multiple=True, metavar="EVENT", callback=_listed, help='Count an event as "not seen". Repeatable.'
)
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
def command(as_json: bool, **options: Any) -> None:
    """Test goodness of fit, to choose a starting model and c-hat.

    These are the tests of U-CARE. With one kind of sighting they test the Cormack-Jolly-Seber (CJS) model
    for transience and trap dependence. With several they test the multistate JMV model, also for memory.

    --bootstrap and --median-c-hat test a fitted model instead, which can be of any kind, by simulating from it.
    """
    from esurge_py.commands.gof import gof

    click.get_current_context().meta["resumes"] = bool(options["bootstrap"] or options["median_c_hat"])
    common.show_tables(gof(**options, progress=True), as_json)
