"""A template's study with groups, a covariate, removals, gaps and unequal intervals, written in equivalent ways."""

import copy
import json
import tomllib
from typing import NamedTuple

import numpy as np

from esurge_py.project.templates import template_text
from esurge_py.simulation.plan import load_simulation
from esurge_py.simulation.truth import stated_truth

GROUPS = ["north", "south"]
BLOCKS = ("initial", "transition", "event")


class Variant(NamedTuple):
    """The defaults change nothing."""

    shuffle: int = 0  # a seed for the order of the rows
    split: bool = False  # counts, over two rows
    swap_groups: bool = False
    reorder_states: bool = False
    time_unit: float = 1
    covariate_unit: float = 1
    covariate_origin: float = 0
    empty_group: bool = False
    empty_occasion: bool = False
    intercepts: bool = False  # as i+t for t


class Study:
    def __init__(self, template, folder):
        text = template_text(template)
        (folder / "project.toml").write_text(text, encoding="utf-8")
        self.rows = _rows(stated_truth(*load_simulation(folder)).replicate(1, 1))
        self.tables = tables = tomllib.loads(text)
        del tables["simulate"]
        tables["model"] = tables["model"][:2]
        tables.setdefault("fit", {})["starts"] = 1
        self.occasions = tables["data"]["occasions"]
        steps = [step for block in BLOCKS for step in tables[block]]
        if "intervals" not in tables["data"] and (timed := [step for step in steps if step["name"] == "phi"]):
            timed[0]["per_unit_time"] = True
            count = len(tables["data"].get("seasons", range(self.occasions))) - 1
            tables["data"]["intervals"] = [1 + 0.5 * (time % 3 == 1) for time in range(count)]
        # Effects on the logit of a probability per unit of time would mean something else in another unit.
        self.step = [step for step in steps if _is_estimated(step) and not _is_timed(step)][-1]
        for model in tables["model"]:
            sentences = model.setdefault("gemaco", {})
            for step in filter(_is_estimated, steps):
                sentences.setdefault(step["name"], step.get("gemaco", "i"))
            sentences[self.step["name"]] += " + g + xind(1)"
        if template == "mixture":  # so that the classes keep their labels
            tables["model"][0]["start"] = ["p: nexte.f(1) = 0.2", "p: nexte.f(2) = 0.8"]

    def write(self, folder, variant):
        tables, rows = copy.deepcopy(self.tables), self.rows
        data, groups = tables["data"], ["nowhere"] * variant.empty_group + GROUPS[:: -1 if variant.swap_groups else 1]
        data |= {"file": "data.inp", "groups": groups, "covariates": ["mass"]}
        data["occasions"] += variant.empty_occasion
        if "seasons" in data:
            data["seasons"][-1] += variant.empty_occasion
        if "intervals" in data:
            lengths = data["intervals"] + [1] * (variant.empty_occasion and "seasons" not in data)
            data["intervals"] = [length * variant.time_unit for length in lengths]
        for model in tables["model"] if variant.intercepts else ():
            for step in filter(_is_estimated, tables["initial"] + tables["transition"]):
                model["gemaco"][step["name"]] = f"i + {model['gemaco'][step['name']]}"
        if variant.reorder_states:
            _reverse_states(tables)
        if variant.split:
            halves = [(*row[:3], part) for row in rows for part in (row[3] // 2, row[3] - row[3] // 2)]
            rows = [row for row in halves if row[3]]
        if variant.shuffle:
            rows = [rows[k] for k in np.random.default_rng(variant.shuffle).permutation(len(rows))]
        lines = [
            f"{history}{'.' * variant.empty_occasion} {' '.join(str(count * (group == own)) for own in groups)} "
            f"{mass * variant.covariate_unit + variant.covariate_origin * variant.covariate_unit!r};\n"
            for history, group, mass, count in rows
        ]
        (folder / "data.inp").write_text("".join(lines), encoding="utf-8")
        text = "".join(f"{key} = {_toml(value)}\n" for key, value in tables.items())
        (folder / "project.toml").write_text(text, encoding="utf-8")
        return folder


def _is_estimated(step):
    return any(sign.isalpha() for sign in step["pattern"])


def _is_timed(step):
    return step.get("per_unit_time") or step.get("link") == "rate"


def _rows(histories):
    """(history, group, mass, count), with a negative count for animals that are removed."""
    random, counts = np.random.default_rng(1), {}
    for events in np.repeat(histories.events, histories.counts.astype(int), axis=0):
        seen, sign = np.flatnonzero(events > 0), 1
        if len(seen) and random.random() < 0.05:
            events[random.choice(seen) + 1 :], sign = 0, -1
        elif random.random() < 0.1 and (not len(seen) or seen[0] < 2):
            events[2] = -1
        history = "".join("." if event < 0 else str(event) for event in events)
        key = history, GROUPS[random.integers(2)], float(random.integers(-1, 2)), sign
        counts[key] = counts.get(key, 0) + sign
    return [(*key[:3], count) for key, count in counts.items()]


def _reverse_states(tables):
    """Steps with nothing to estimate turn the living states round, and back for the template's own steps."""
    states = tables["structure"]["states"]
    tables["structure"]["states"] = states[-2::-1] + states[-1:]

    def turn(name, size):
        order = [*range(len(states) - 2, -1, -1), len(states) - 1]
        rows = (" ".join("*" if column == order[row] else "-" for column in range(size)) for row in range(size))
        return {"name": name, "pattern": "\n".join(rows)}

    tables["initial"].append(turn("turn1", len(states) - 1))
    tables["transition"] = [turn("turn2", len(states)), *tables["transition"], turn("turn3", len(states))]
    tables["event"].insert(0, turn("turn4", len(states)))


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)
