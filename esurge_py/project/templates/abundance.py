"""Templates that model first captures too, so that `esurge abundance` can count the animals never seen."""

from collections.abc import Sequence

from esurge_py.project.templates import parts
from esurge_py.project.templates.outline import Model, Outline, Step, rule, spread

_SEEN_ONCE = 'conditioning = "seen once"  # the data hold only animals that were seen at least once'
_ABUNDANCE = "After `esurge fit`, `esurge abundance` gives"


def closed(count: int) -> Outline:
    classes = [f"class {k + 1}" for k in range(count)] if count > 1 else ["present"]
    states, events = [*classes, "unused"], parts.sightings(1)
    start = parts.initial(count, states)
    seen = [*[{0: "*", 1: "p"}] * count, {0: "*"}]
    hidden = " Each animal belongs to a hidden class with its own detection." * (count > 1)
    return Outline(
        about=(
            f"No animal is born, dies or moves during the study.{hidden} {_ABUNDANCE} the size of the population. "
            "The last state stands where other models have the dead, and no animal enters it."
        ),
        states=states,
        events=events,
        steps=[
            Step("initial", "pi", "The state throughout.", start.columns, start.rows, start.gemaco),
            Step("transition", "change", "Nothing changes.", states, parts.staying(range(count + 1))),
            Step("event", "p", "Detection.", events, seen, parts.by_state(count)),
        ],
        models=[Model("constant"), Model("detection by time", gemaco={"p": "f + t" if count > 1 else "t"})],
        values=[*parts.initial_values(count), *rule("p: f", spread(0.2, 0.7, count))],
        structure=(_SEEN_ONCE,),
        occasions=4 * count + 2,
        releases=200 * count,
    )


def jolly_seber(count: int, seasons: Sequence[int] = (1,) * 7) -> Outline:
    states, events, occasions = ["waiting", "alive", "dead"], parts.sightings(count), sum(seasons)
    entering = "Entry, by birth or immigration, of those still waiting. It follows survival."
    return Outline(
        about=(
            f"Animals enter the population during the study, and die or leave. {_ABUNDANCE} the number that were "
            "ever present, and the number on each occasion."
        ),
        states=states,
        events=events,
        steps=[
            Step("initial", "pi", "The share that is present from the start.", states[:-1], [{0: "*", 1: "pi"}]),
            Step("transition", "phi", "Survival.", states, [{0: "*"}, {1: "phi", 2: "*"}, {2: "*"}]),
            Step("transition", "entry", entering, states, [{0: "*", 1: "entry"}, *parts.staying(range(1, 3))], "t"),
            Step("event", "p", "Detection.", events, [{0: "*"}, {0: "*", 1: "p"}, {0: "*"}]),
        ],
        models=[Model("constant"), Model("survival by time", gemaco={"phi": "t"})],
        values=[
            "pi: i = 0.3",
            "phi: i = 0.75",
            *rule(f"entry: t(1_{occasions - 2})", [round(1 / left, 2) for left in range(occasions - 1, 1, -1)]),
            "p: i = 0.55",
        ],
        structure=(_SEEN_ONCE,),
        fit=(f'fix = ["entry: t({occasions - 1}) = 1"]  # the last interval: all that still wait enter then',),
        occasions=occasions,
        releases=800,
    )


def robust_design(count: int, seasons: Sequence[int] = (3,) * 5) -> Outline:
    states, events = ["waiting", "present", "away", "dead"], parts.sightings(count)
    last = len(seasons) - 1
    alive = [{0: "*"}, {1: "phi", 3: "*"}, {2: "phi", 3: "*"}, {3: "*"}]
    moves = [{0: "*"}, {1: "*", 2: "gamma"}, {1: "*", 2: "gamma"}, {3: "*"}]
    entries = [{0: "*", 1: "entry"}, *parts.staying(range(1, 4))]
    away = "Temporary emigration: being away next season, for those present (gamma'') and those away (gamma')."
    return Outline(
        about=(
            "Each season has several visits, between which nothing changes. Between seasons animals enter, die, "
            "leave the study area for a time, and come back. An occasion is a visit. In a sentence, `season` has a "
            f"level for each season, and `within` stands for the intervals inside seasons. {_ABUNDANCE} the numbers."
        ),
        states=states,
        events=events,
        steps=[
            Step("initial", "pi", "The share that is present from the start.", states[:-1], [{0: "*", 1: "pi"}]),
            Step("transition", "phi", "Survival, present or away.", states, alive, lines=("per_unit_time = true",)),
            Step("transition", "gamma", away, states, moves, "f", ("per_unit_time = true",)),
            Step("transition", "entry", "Entry, of those still waiting.", states, entries, "season"),
            Step("event", "p", "Detection.", events, [{0: "*"}, {0: "*", 1: "p"}, {0: "*"}, {0: "*"}]),
        ],
        models=[
            Model("Markovian emigration"),
            Model("random emigration", "Being away does not depend on the last season.", {"gamma": "i"}),
            Model("detection by season", gemaco={"p": "season"}),
        ],
        values=[
            "pi: i = 0.4",
            "phi: i = 0.85",
            "gamma: f(2,3) = [0.2, 0.5]",
            *rule(f"entry: season(1_{last - 1})", [round(1 / left, 2) for left in range(last, 1, -1)]),
            "p: i = 0.5",
        ],
        data=(f"seasons = {list(seasons)}  # the visits in each",),
        structure=(_SEEN_ONCE,),
        fit=(f'fix = ["entry: within = 0", "entry: season({last}) = 1"]  # all that still wait enter before the last',),
        occasions=sum(seasons),
        releases=1500,
    )
