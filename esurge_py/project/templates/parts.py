"""The steps and values that the templates share. With one live state, they shrink to those of the CJS model."""

from collections.abc import Sequence
from string import ascii_uppercase

from esurge_py.project.templates.outline import Row, Step, multinomial, rule, spread


def live_states(count: int) -> list[str]:
    return list(ascii_uppercase[:count]) if count > 1 else ["alive"]


def sightings(count: int) -> list[str]:
    return ["unseen", *(f"seen in {state}" for state in live_states(count))] if count > 1 else ["unseen", "seen"]


def by_state(count: int) -> str:
    return "f" if count > 1 else "i"


def staying(rows: range) -> list[Row]:
    return [{row: "*"} for row in rows]


def initial(count: int, states: Sequence[str]) -> Step:
    """Animals are marked in the first `count` of the states."""
    row = multinomial(range(count), count - 1, "pi")
    return Step("initial", "pi", "The state at first capture.", states[:-1], [row], "to" if count > 1 else "")


def survival(states: Sequence[str], gemaco: str) -> Step:
    dead = len(states) - 1
    rows = [*({state: "phi", dead: "*"} for state in range(dead)), {dead: "*"}]
    return Step("transition", "phi", "Survival to the next occasion.", states, rows, gemaco)


def movement(count: int, states: Sequence[str]) -> list[Step]:
    """Among the first `count` of the states; no step if that is one."""
    rows = [*(multinomial(range(count), state, "psi") for state in range(count)), *staying(range(count, len(states)))]
    return [Step("transition", "psi", "Movement between states, for survivors.", states, rows, "f.to")] * (count > 1)


def detection(count: int, events: Sequence[str]) -> Step:
    rows = [*({0: "*", state + 1: "p"} for state in range(count)), {0: "*"}]
    return Step("event", "p", "Detection.", events, rows, "firste + nexte" + ".f" * (count > 1))


def initial_values(count: int) -> list[str]:
    return rule("pi: to", [round(1 / count, 2)] * (count - 1))


def survival_values(count: int, phrase: str = "") -> list[str]:
    return rule(f"phi: {phrase or by_state(count)}", spread(0.8, 0.7, count))


def moves(count: int, leaving: float) -> list[float]:
    """The chance of leaving, shared among the other states."""
    return [round(leaving / (count - 1), 2) for _ in range(count - 1)]


def movement_values(count: int, origin: str = "f", destination: str = "to") -> list[str]:
    leaving = enumerate(spread(0.2, 0.35, count), 1)
    return [line for k, chance in leaving for line in rule(f"psi: {origin}({k}).{destination}", moves(count, chance))]


def detection_values(count: int) -> list[str]:
    return rule(f"p: {by_state(count)}", spread(0.7, 0.5, count))


def multistate_values(count: int) -> list[str]:
    return [*initial_values(count), *survival_values(count), *movement_values(count), *detection_values(count)]
