"""The project files that `esurge new` writes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from esurge_py.errors import InputError
from esurge_py.project.templates import abundance, hidden, occupancy, resighting
from esurge_py.project.templates.outline import Outline, project_text


class Template(NamedTuple):
    title: str
    outline: Callable[[int], Outline]
    sizes: range  # the numbers of states that it can have; the first is the default
    instead: str = ""  # the template that has more states
    scheduled: Callable[[int, Sequence[int]], Outline] | None = None  # for other numbers of visits in each season
    seasonal: bool = False  # it is of no use with one visit a season


TEMPLATES = {
    "cjs": Template("Cormack-Jolly-Seber: survival and detection", resighting.cjs, range(1, 2), "arnason-schwarz"),
    "transients": Template("Some newly marked animals are passing through", resighting.transients, range(1, 9)),
    "trap-dependence": Template("Detection depends on the last occasion", hidden.trap_dependence, range(1, 7)),
    "arnason-schwarz": Template("Movement among sites or states", resighting.arnason_schwarz, range(2, 9)),
    "jmv": Template("Detection depends on the states of departure and arrival", hidden.jmv, range(2, 6)),
    "memory": Template("Movement depends on the last two sites", hidden.memory, range(2, 5)),
    "uncertain-state": Template("The state is not always told at a sighting", resighting.uncertain_state, range(2, 9)),
    "mixture": Template("Hidden classes that differ in detection", hidden.mixture, range(2, 4)),
    "dead-recoveries": Template("Marked animals are found dead", resighting.dead_recoveries, range(1, 2), "live-dead"),
    "live-dead": Template("Live sightings and dead recoveries together", resighting.live_dead, range(1, 9)),
    "occupancy": Template("Site occupancy in one season", occupancy.static, range(1, 4)),
    "dynamic-occupancy": Template(
        "Colonization and extinction over seasons",
        occupancy.dynamic,
        range(1, 4),
        scheduled=occupancy.dynamic,
        seasonal=True,
    ),
    "hazards": Template("Rates of death and movement, at any intervals", resighting.hazards, range(1, 6)),
    "closed": Template("The size of a closed population", abundance.closed, range(1, 3)),
    "jolly-seber": Template(
        "Entry, survival and abundance in an open population",
        abundance.jolly_seber,
        range(1, 2),
        scheduled=abundance.jolly_seber,
    ),
    "robust-design": Template(
        "Visits within seasons, and temporary emigration",
        abundance.robust_design,
        range(1, 2),
        scheduled=abundance.robust_design,
        seasonal=True,
    ),
}


def template_text(name: str, states: int | None = None) -> str:
    """The project file, for simulated data."""
    return project_text(TEMPLATES[name].title, TEMPLATES[name].outline(template_size(name, states)))


def template_size(name: str, states: int | None) -> int:
    """`states`, checked, or the default. It counts the sites, classes or occupied states, and never the dead."""
    template = TEMPLATES[name]
    sizes = template.sizes
    if states is not None and (type(states) is not int or states not in sizes):
        remedy = f"Give a number from {sizes[0]} to {sizes[-1]}; the dead state is not counted."
        if template.instead:
            remedy = f"It has one live state. For more, use the template '{template.instead}'."
        elif len(sizes) == 1:
            remedy = "Its states are set: leave the number out."
        raise InputError(f"the number of states of template '{name}' cannot be {states!r}", remedy)
    return states or sizes[0]
