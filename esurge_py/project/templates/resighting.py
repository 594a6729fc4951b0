"""Templates whose states are what the field worker would call the animal's state."""

from msgspec.structs import replace

from esurge_py.project.templates import parts
from esurge_py.project.templates.outline import Model, Outline, Step, multinomial, rule, spread


def _multistate(count: int, about: str, models: list[Model]) -> Outline:
    states, events = [*parts.live_states(count), "dead"], parts.sightings(count)
    transitions = [parts.survival(states, parts.by_state(count)), *parts.movement(count, states)]
    return Outline(
        about=about,
        states=states,
        events=events,
        steps=[parts.initial(count, states), *transitions, parts.detection(count, events)],
        models=models,
        values=parts.multistate_values(count),
        releases=100 * count,
    )


def cjs(count: int) -> Outline:
    about = (
        "Marked animals are seen again, or not. Survival is apparent survival: an animal that leaves for good "
        "counts as dead."
    )
    models = [
        Model("constant", "A model keeps each step's own sentence unless it gives another."),
        Model("survival by time", gemaco={"phi": "t"}),
        Model("detection by time", gemaco={"p": "firste + nexte.t"}),
    ]
    return _multistate(count, about, models)


def arnason_schwarz(count: int) -> Outline:
    about = (
        "Animals move among states, such as sites or breeding states, and the state is known at every sighting. "
        "Survival depends on the state that an animal is in, and detection on the state that it has moved to."
    )
    return _multistate(count, about, [Model("by state"), Model("same survival", gemaco={"phi": "i"})])


def hazards(count: int) -> Outline:
    about = (
        "Animals die, and move among states, in continuous time, and are looked for at uneven intervals. The step "
        'with link = "rate" holds rates per unit of time, and its sentence acts on their logarithms.'
    )
    other = Model("same mortality", gemaco={"flow": f"to({count + 1}) + f.to(1_{count})"})
    by_time = Model("mortality by time", gemaco={"flow": "t"})
    base = _multistate(count, about, [Model("constant"), other if count > 1 else by_time])
    rows = [*({**multinomial(range(count), state, "move"), count: "die"} for state in range(count)), {count: "*"}]
    leaving = "The rates of leaving each state. The * is on the diagonal."
    step = Step("transition", "flow", leaving, base.states, rows, "f.to" if count > 1 else "i", ('link = "rate"',))
    rates = [
        line
        for state, (moving, dying) in enumerate(zip(spread(0.3, 0.6, count), spread(0.2, 0.4, count), strict=True), 1)
        for line in rule(f"flow: f({state}).to", [*parts.moves(count, moving), dying])
    ]
    return replace(
        base,
        steps=[base.steps[0], step, base.steps[-1]],
        values=[*parts.initial_values(count), *rates, *parts.detection_values(count)],
        data=("intervals = [1, 0.4, 1.7, 0.8, 1.3, 0.6]",),
    )


def transients(count: int) -> Outline:
    about = (
        "Some newly marked animals are only passing through, and are never seen again. They are taken out in a step "
        "of their own, so that phi is the survival of residents."
    )
    without = Model("no transients", lines=('fix = ["tau: a(1) = 0"]',))
    base = _multistate(count, about, [Model("transients"), without])
    rows = [*({state: "*", count: "tau"} for state in range(count)), {count: "*"}]
    leaving = "Transience: leaving for good straight after marking."
    step = Step("transition", "tau", leaving, base.states, rows, "f.a" if count > 1 else "a")
    return replace(
        base,
        steps=[base.steps[0], step, *base.steps[1:]],
        values=[*rule("tau: f.a(1)", spread(0.3, 0.2, count)), *base.values],
        structure=("age_classes = 2  # a(1) is the interval after marking, and a(2) all later ones",),
        fit=('fix = ["tau: a(2) = 0"]  # an animal that has stayed once is a resident',),
    )


def uncertain_state(count: int) -> Outline:
    about = (
        "Animals move among states, and at some sightings the state cannot be told. A state that is recorded is "
        "always right."
    )
    base = _multistate(count, about, [Model("by state"), Model("same ascertainment", gemaco={"delta": "i"})])
    events = ["unseen", *(f"known {state}" for state in base.states[:-1]), "unknown"]
    rows = [{0: "*"}, *({state: "delta", count + 1: "*"} for state in range(1, count + 1))]
    step = Step("event", "delta", "Ascertainment: whether the state of an animal seen is told.", events, rows, "f")
    values = [*base.values, *rule("delta: f", spread(0.8, 0.6, count))]
    return replace(base, events=events, steps=[*base.steps, step], values=values)


def live_dead(count: int) -> Outline:
    about = (
        "Marked animals are seen again alive, and some are found dead. A death is recorded at the occasion after it, "
        "and only then, hence the state 'newly dead'. Animals are taken not to leave the study area for good."
    )
    states, events = [*parts.live_states(count), "newly dead", "dead"], [*parts.sightings(count), "found dead"]
    fates = [*({state: "phi", count: "*"} for state in range(count)), {count + 1: "*"}, {count + 1: "*"}]
    found = [*({0: "*", state + 1: "p"} for state in range(count)), {0: "*", count + 1: "r"}, {0: "*"}]
    return Outline(
        about=about,
        states=states,
        events=events,
        steps=[
            parts.initial(count, states),
            replace(parts.survival(states, parts.by_state(count)), rows=fates),
            *parts.movement(count, states),
            Step("event", "p", "Detection of the living, and recovery of the dead.", events, found, "firste + nexte.f"),
        ],
        models=[Model("constant"), Model("survival by time", gemaco={"phi": "f + t" if count > 1 else "t"})],
        values=[*parts.multistate_values(count)[:-1], *rule("p: f", [*spread(0.7, 0.5, count), 0.3])],
        releases=100 * count,
        data=("# live_dead = true  # for MARK's live-dead pairs; K pairs are K + 1 occasions",),
    )


def dead_recoveries(count: int) -> Outline:
    about = (
        "Animals are marked, never seen again alive, and some are found dead. A death is recorded at the occasion "
        "after it, and only then, hence the state 'newly dead'. r is the chance that a death is reported."
    )
    base, events = live_dead(count), ["unseen", "marked", "found dead"]
    rows = [{0: "*", 1: "m"}, {0: "*", 2: "r"}, {0: "*"}]
    return replace(
        base,
        about=about,
        events=events,
        steps=[*base.steps[:-1], Step("event", "r", "Marking, and recovery.", events, rows, "firste + nexte.f")],
        values=["phi: i = 0.6", "r: f(2) = 0.3"],
        releases=300,
        data=(),
        fit=('fix = ["r: nexte.f(1) = 0"]  # the living are seen only when they are marked',),
    )
