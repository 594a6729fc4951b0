"""Random patterns, sentences and data for the property tests."""

import itertools

import numpy as np

from esurge_py.design.build import build_design
from tests.support.models import histories, model
from tests.support.oracle import Oracle


def _pattern(random, height, width, most_free=9):
    rows = []
    for _ in range(height):
        row = ["-"] * width
        star, *free = random.permutation(width)[: 1 + min(most_free, random.integers(width))]
        row[star] = "*"
        for column in free:
            row[column] = "x"
        rows.append(row)
    return rows


def _chain(random, block, height, width, most_free=9):
    """One to three steps, perhaps rectangular, whose product has this size."""
    sizes = [height, *random.integers(2, 5, size=random.choice([0, 0, 1, 1, 2])), width]
    patterns = [_pattern(random, *size, most_free if k == 0 else 9) for k, size in enumerate(itertools.pairwise(sizes))]
    return [(block, f"{block}{k}", ";".join(map(" ".join, rows))) for k, rows in enumerate(patterns)]


def _factor(random, block, cohorts):
    keywords = ["i", "t", "a", "g", "f", "to", "t", "f", "to", "both"] + ["c"] * cohorts
    keyword = random.choice(keywords + ["firste", "nexte"] * (block == "event"))
    if keyword in ("i", "firste", "nexte") or random.random() < 0.5:
        return keyword
    return f"{keyword}({random.choice(['1', '2', '1 3,2', '2,1', '1:2,3:9', '1_2', '2;3', '1:2:5,2', '1 2,2 3'])})"


def sentence(random, block, cohorts, depth=2):
    if depth == 0 or random.random() < 0.2:
        return "t(1_3)*x(1)" if random.random() < 0.1 else _factor(random, block, cohorts)
    operator = random.choice(["+", "+", ".", ".", "&"])
    parts = [sentence(random, block, cohorts, depth - 1) for _ in range(2 + (operator == "+") * random.integers(2))]
    if operator == "+" and depth == 2 and random.random() < 0.4:
        parts.insert(random.integers(1, len(parts) + 1), "others")
    return f"[{operator.join(parts)}]"


def _flow(random, states, timing):
    """A square step, in which animals may move again within an interval."""
    rows = [["x" if random.random() < 0.5 else "-" for _ in range(states)] for _ in range(states)]
    rows[0][-1], rows[-1] = "x", ["-"] * states
    for state, row in enumerate(rows):
        row[state if timing == "rate" or state == states - 1 or random.random() < 0.6 else random.integers(states)] = (
            "*"
        )
    return "transition", "flow", ";".join(map(" ".join, rows))


def generated_model(seed, individual="", conditioning=None, link="logit", timing=None):
    """`individual` is a term, such as "ind", that one step gets.

    `timing` adds a step of "rate"s, or one that is raised to "whole" powers; some intervals are then 0.
    """
    random = np.random.default_rng(seed)
    states, events, occasions = int(random.integers(2, 5)), int(random.integers(2, 4)), int(random.integers(3, 5))
    age_classes, unequal = int(random.integers(1, occasions)), random.random() < 0.3
    steps = [
        *_chain(random, "initial", 1, states - 1),
        *_chain(random, "transition", states, states, 1 if unequal else 9),
        *_chain(random, "event", states, events),
    ]
    if timing:
        steps.insert([block for block, *_ in steps].index("event"), _flow(random, states, timing))
        lengths = random.choice([0, 2, 3, 5] if timing == "whole" else [0, 0.3, 1.7, 4.1], occasions - 1).astype(float)
        lengths[1] = 1
    sentences = {name: sentence(random, block, age_classes == occasions - 1) for block, name, _ in steps}
    with_free = [(name, pattern) for _, name, pattern in steps if "x" in pattern]
    if timing:
        with_free = [item for item in with_free if item[0] == "flow"] or with_free
        if 0 in lengths:
            sentences["flow"] += "+season"
            sentences["event0"] += f"+{random.choice(['season', 'visit'])}"
            sentences["transition0"] += f"+{random.choice(['season', 'within', 'between'])}"
    fix = []
    if individual and with_free:
        sentences[with_free[random.integers(len(with_free))][0]] += f"+{individual}"
    if link == "identity":
        sentences = {name: str(random.choice(["i", "f.to", "t", "a.g", "to"])) for name in sentences}
    elif with_free and random.random() < 0.4:
        name, pattern = with_free[random.integers(len(with_free))]
        row, signs = next((k, row.split()) for k, row in enumerate(pattern.split(";"), 1) if "x" in row)
        fix = [f"{name}: f({row}).to({signs.index('x') + 1}).t(2) = {random.choice([0, 0.3, 1])}"]
    return model(
        steps,
        occasions,
        int(random.integers(1, 3)),
        shortcuts={"both": "f(1,2:9)+t(2)"},
        covariates={"rain": [0.5, -1.2, 2.0]},
        fix=fix,
        per_unit_time=["flow"] if timing else ["transition0"] * unequal,
        rates=["flow"] * (timing == "rate"),
        sampling={
            "intervals": tuple(lengths if timing else random.uniform(0.4, 2, occasions - 1)),
            "covariates": ("mass",) * bool(individual),
        },
        options={"fix_first_encounter": False},
        spec={
            "age_classes": age_classes,
            "link": link,
            "conditioning": conditioning or random.choice(["first capture"] * 2 + ["first occasion", "seen once"]),
        },
        **sentences,
    )


def generated_data(seed, spec, probability, most=25):
    """Histories that are possible, with removals, missed visits and repeats; None if there are none."""
    random = np.random.default_rng(seed)
    occasions, count = spec.sampling.occasions, 300
    events = random.integers(len(spec.events), size=(count, occasions)) * (random.random((count, occasions)) < 0.7)
    events[random.random(events.shape) < 0.08] = -1
    groups, removed = random.integers(len(spec.sampling.groups), size=count), random.random(count) < 0.15
    usable = (
        k
        for k in range(count)
        if (events[k].max() > 0 or spec.conditioning == "first occasion")
        and probability(events[k], groups[k], removed[k]) > 1e-9
    )
    rows = list(itertools.islice(usable, most))
    if not rows:
        return None
    rows += rows[:3]
    covariates = random.choice([-1.0, 0.3, 1.1], size=len(rows)) if spec.sampling.covariates else None
    return histories(spec, events[rows], random.integers(1, 5, len(rows)), groups[rows], removed[rows], covariates)


def generated_case(seed, **kind):
    """A design, its oracle, betas and data: the first from this seed on that has betas and a possible history."""
    for attempt in itertools.count(1000 * seed):
        spec = generated_model(attempt, **kind)
        oracle, random = Oracle(spec), np.random.default_rng(attempt)
        count = sum(oracle.counts)
        betas = random.uniform(0.1, 0.3, count) if spec.link == "identity" else random.uniform(-0.9, 0.9, count)
        most = 8 if any(any(step.random) for step in oracle.steps) else 25
        data = generated_data(attempt, spec, oracle.history_probability(betas), most)
        if data and count:
            design = build_design(spec, data)
            assert [sum(beta.step == k for beta in design.betas) for k in range(len(spec.steps))] == oracle.counts
            return design, oracle, betas, data
