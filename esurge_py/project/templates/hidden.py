"""Templates whose states also hold something unseen: the animal's past, or its class."""

from itertools import product

from esurge_py.project.templates import parts
from esurge_py.project.templates.outline import Model, Outline, Step, multinomial, pooled, rule, spread


def _seen_or_missed(count: int) -> list[str]:
    sites = parts.live_states(count)
    return [*(f"{site} {outcome}" for outcome in ("seen", "missed") for site in sites), "dead"]


def _certain_events(count: int) -> Step:
    rows = [*({site + 1: "*"} for site in range(count)), *[{0: "*"}] * (count + 1)]
    about = "The state already says whether the animal was seen, so there is nothing to estimate here."
    return Step("event", "record", about, parts.sightings(count), rows)


def trap_dependence(count: int) -> Outline:
    """Row k is site k % count; the first `count` rows were seen on the last occasion."""
    states, live = _seen_or_missed(count), 2 * count
    dead = {live: "*"}
    moving = [multinomial(range(row - row % count, row - row % count + count), row, "psi") for row in range(live)]
    movement = Step("transition", "psi", "Movement, for survivors.", states, [*moving, dead], "site.destination")
    caught = [*({row % count: "p", count + row % count: "*"} for row in range(live)), dead]
    about = "Detection on the next occasion, given whether the animal was seen on this one."
    site, destination = (pooled(factor, live, lambda row: row % count) for factor in ("f", "to"))
    same = "site" if count > 1 else "i"
    return Outline(
        about=(
            "An animal seen on one occasion is more, or less, likely to be seen on the next. The state remembers "
            "whether it was seen, so detection is a transition step, and its t(1) is the second occasion."
        ),
        states=states,
        events=parts.sightings(count),
        steps=[
            parts.initial(count, states),
            parts.survival(states, same),
            *[movement] * (count > 1),
            Step("transition", "p", about, states, caught, "f"),
            _certain_events(count),
        ],
        shortcuts={"site": site, "destination": destination} if count > 1 else {},
        models=[Model("trap dependence"), Model("no trap dependence", gemaco={"p": same})],
        values=[
            *parts.initial_values(count),
            *parts.survival_values(count, same),
            *parts.movement_values(count, "site", "destination"),
            *rule("p: f", spread(0.75, 0.65, count) + spread(0.45, 0.35, count)),
        ],
        releases=150 * count,
    )


def jmv(count: int) -> Outline:
    states, sites = _seen_or_missed(count), parts.live_states(count)
    moves = list(product(range(count), repeat=2))
    survivors = [*({row % count: "phi", count: "*"} for row in range(2 * count)), {count: "*"}]
    moving = [multinomial(range(k * count, (k + 1) * count), k * count + k, "psi") for k in range(count)]
    caught = [*({to: "p", count + to: "*"} for _, to in moves), {2 * count: "*"}]
    names = [*(f"{sites[origin]} to {sites[to]}" for origin, to in moves), "dead"]
    return Outline(
        about=(
            "As in the Arnason-Schwarz model, but detection depends on the state that an animal came from as well as "
            "on the one that it is in. Detection is therefore a transition step, and its t(1) is the second occasion. "
            "The goodness-of-fit tests are of this model with everything varying by time."
        ),
        states=states,
        events=parts.sightings(count),
        steps=[
            parts.initial(count, states),
            Step("transition", "phi", "Survival to the next occasion.", [*sites, "dead"], survivors, "to"),
            Step("transition", "psi", "Movement, for survivors.", names, [*moving, {len(moves): "*"}], "f.to"),
            Step("transition", "p", "Detection after each move.", states, caught, "f"),
            _certain_events(count),
        ],
        models=[Model("jmv"), Model("arnason-schwarz", "Detection by the state of arrival alone.", {"p": "to"})],
        values=[
            *parts.initial_values(count),
            *parts.survival_values(count, "to"),
            *parts.movement_values(count),
            *rule("p: f", [spread(0.8, 0.7, count)[to] if origin == to else 0.5 for origin, to in moves]),
        ],
        releases=150 * count**2,
    )


def memory(count: int) -> Outline:
    """State `count * (1 + previous) + present`, where previous is -1 for a newly marked animal."""
    sites, live = parts.live_states(count), count * (count + 1)
    states = [*(f"new in {site}" for site in sites), *(f"{a} then {b}" for a in sites for b in sites), "dead"]
    moving, values = [], []
    for row in range(live):
        previous, present = row // count - 1, row % count
        first = count * (1 + present)
        moving.append(multinomial(range(first, first + count), first + present, "psi"))
        going = [0.5 if to == previous else round(0.3 / (count - 1), 2) for to in range(count) if to != present]
        values += rule(f"psi: f({row + 1}).to", going)
    seen = [*({0: "*", row % count + 1: "p"} for row in range(live)), {0: "*"}]
    return Outline(
        about=(
            "Where an animal goes next depends on where it was on the previous occasion, as well as on where it is. "
            "A state is a pair of sites. The past of a newly marked animal is unknown, so its first move has "
            "probabilities of its own."
        ),
        states=states,
        events=parts.sightings(count),
        steps=[
            parts.initial(count, states),
            parts.survival(states, "site"),
            Step("transition", "psi", "Movement, for survivors.", states, [*moving, {live: "*"}], "f.to"),
            Step("event", "p", "Detection.", parts.sightings(count), seen, "firste + nexte.site"),
        ],
        shortcuts={"site": pooled("f", live, lambda row: row % count)},
        models=[Model("memory"), Model("no memory", "The Arnason-Schwarz model.", {"psi": "to"})],
        values=[
            *parts.initial_values(count),
            *parts.survival_values(count, "site"),
            *values,
            *rule("p: site", spread(0.7, 0.5, count)),
        ],
        releases=100 * count**2,
    )


def mixture(count: int) -> Outline:
    states, events = [*(f"class {k + 1}" for k in range(count)), "dead"], parts.sightings(1)
    seen = [*[{0: "*", 1: "p"}] * count, {0: "*"}]
    one_class = f'pattern.pi = "*{" -" * (count - 1)}"'
    return Outline(
        about=(
            "Each animal belongs for life to a hidden class, and the classes differ in detection. Their numbers are "
            "arbitrary: class 1 of one fit may be class 2 of another. For classes that differ in survival, give phi "
            "the sentence f."
        ),
        states=states,
        events=events,
        steps=[
            parts.initial(count, states),
            parts.survival(states, "i"),
            Step("event", "p", "Detection.", events, seen, "firste + nexte.f"),
        ],
        models=[Model("mixture"), Model("one class", "All animals alike.", {"p": "firste + nexte"}, (one_class,))],
        values=[*parts.initial_values(count), "phi: i = 0.85", *rule("p: f", spread(0.15, 0.85, count))],
        occasions=4 * count + 2,
        releases=100 * (count - 1) ** 2,
    )
