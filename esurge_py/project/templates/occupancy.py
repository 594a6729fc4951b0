"""Templates in which a history is that of a site. Occupied states are ordered, as in present, then breeding."""

from collections.abc import Sequence
from itertools import accumulate

from msgspec.structs import replace

from esurge_py.project.templates import parts
from esurge_py.project.templates.outline import Model, Outline, Step, multinomial, rule, spread

_SEASONS, _VISITS = 4, 3


def static(count: int) -> Outline:
    levels = [f" {k + 1}" for k in range(count)] if count > 1 else [""]
    states = ["empty", *(f"occupied{level}" for level in levels), "unused"]
    events = ["undetected", *(f"detected{level}" for level in levels)]
    start = multinomial(range(count + 1), 0, "psi")
    found = [*(multinomial(range(state + 1), 0, "p") for state in range(count + 1)), {0: "*"}]
    detection = "Detection. A site never shows a higher state than its own." if count > 1 else "Detection."
    sentence = "f.to" if count > 1 else "i"
    values = rule("psi: to", [round(0.6 / count, 2)] * count)
    for state in range(1, count + 1):
        values += rule(f"p: f({state + 1}).to", [0.15] * (state - 1) + [0.4])
    return Outline(
        about=(
            "Each site is visited several times in one season, and a species that is present may be missed. Sites "
            "with no detection are data too. Write . for a visit that was not made. The last state stands where "
            "other models have the dead, and no site enters it."
        ),
        states=states,
        events=events,
        steps=[
            Step("initial", "psi", "Occupancy.", states[:-1], [start], "to" if count > 1 else "i"),
            Step("transition", "change", "No site changes within a season.", states, parts.staying(range(count + 2))),
            Step("event", "p", detection, events, found, sentence),
        ],
        models=[Model("constant"), Model("detection by visit", gemaco={"p": "f.to + t" if count > 1 else "t"})],
        values=values,
        structure=('conditioning = "occupancy"',),
        occasions=5,
        releases=300 * count,
    )


def dynamic(count: int, seasons: Sequence[int] = (_VISITS,) * _SEASONS) -> Outline:
    base, occasions = static(count), sum(seasons)
    rows = [*(multinomial(range(count + 1), state, "change") for state in range(count + 1)), {count + 1: "*"}]
    about = "Colonization in the first row, and extinction in the first column."
    between = [str(time) for time in accumulate(seasons[:-1])]
    within = [str(time) for time in range(1, occasions) if str(time) not in between]
    changes = [
        line
        for state, chance in enumerate(spread(0.3, 0.2, count + 1), 1)
        for line in rule(f"change: f({state}).to.between", parts.moves(count + 1, chance))
    ]
    by_season = "f.to.between + season" if count > 1 else "f.to.season"
    return replace(
        base,
        about=(
            f"Each site is visited {occasions} times in {len(seasons)} seasons, and can change only between seasons. "
            "An occasion is a visit. For another schedule, edit the shortcuts, in which t(k) is the interval after "
            "visit k. The last state stands where other models have the dead, and no site enters it."
        ),
        steps=[base.steps[0], Step("transition", "change", about, base.states, rows, "f.to.between"), base.steps[2]],
        shortcuts={
            "between": f"t({' '.join(between)})",
            "within": f"t({' '.join(within)})",
            "season": f"t({', '.join(between)})",
        },
        fit=('fix = ["change: within = 0"]',),
        models=[Model("constant"), Model("change by season", gemaco={"change": by_season})],
        values=[*base.values, *changes],
        occasions=occasions,
    )
