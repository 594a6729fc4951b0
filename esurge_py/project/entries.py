"""Models as they are written, in a [[model]] table or a row of a model list."""

import math
from dataclasses import dataclass
from itertools import product

from msgspec.structs import replace

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source
from esurge_py.project.context import Context
from esurge_py.project.names import resolve
from esurge_py.project.schema import ModelTable
from esurge_py.project.structure import Structure, Structures
from esurge_py.project.toml_file import Key

DEFAULT_NAME = "model"


@dataclass(frozen=True)
class Entry:
    name: str
    origin: Source
    structure: Structure
    table: ModelTable
    sentences: dict[str, Source]  # by step, where the model has its own
    fix: tuple[Source, ...]
    start: Place  # where `start` was written
    key: Key = ()


def table_entries(context: Context, structures: Structures) -> list[Entry]:
    entries: list[Entry] = []
    for index, table in enumerate(context.tables.model or (ModelTable(),)):
        key = "model", index
        size = math.prod(len(given) for given in table.gemaco.values() if isinstance(given, tuple))
        check_count(len(entries) + min(size, 10**18), context.toml.place(*key))
        entries += _grid(context, table, key, structures.of(table, key))
    return entries


def check_count(models: int, place: Place) -> None:
    limits.enforce("models", models, limits.MODELS, "Split them over several projects.", place)


def rules(context: Context, written: tuple[str, ...], *key: str | int) -> tuple[Source, ...]:
    return tuple(context.phrase(rule, *key, "fix", index) for index, rule in enumerate(written))


def _grid(context: Context, table: ModelTable, key: Key, structure: Structure) -> list[Entry]:
    """One model for each combination of the sentences, the last step varying fastest."""
    choices, varied = _choices(context, table, key, [step.name for step in structure.steps])
    stem = " ".join((table.name or "").split())
    origin = context.toml.source(stem or DEFAULT_NAME, *key, "name")
    fix, start = rules(context, table.fix, *key), context.toml.place(*key, "start")
    entries = []
    for combination in product(*choices.values()):
        sentences = dict(zip(choices, combination, strict=True))
        parts = [f"{step}({' '.join(sentences[step].text.split())})" for step in (varied if stem else choices)]
        name = " ".join([stem, *parts]).strip() or DEFAULT_NAME
        # A grid may start from one of its own models, and that one starts as usual.
        own = replace(table, start=None) if varied and table.start == name else table
        entries.append(Entry(name, origin, structure, own, sentences, fix, start, key))
    return entries


def _choices(
    context: Context, table: ModelTable, key: Key, steps: list[str]
) -> tuple[dict[str, list[Source]], list[str]]:
    """Each step's sentences in the order of the steps, and the steps that were given a list."""
    choices: dict[str, list[Source]] = {}
    varied = []
    for written, given in table.gemaco.items():
        at = *key, "gemaco", written
        step = resolve(written, steps, "step", context.toml.key_place(*at))
        if step in choices:
            raise InputError(f"the step '{step}' is given twice", "Keep one.", context.toml.key_place(*at))
        if isinstance(given, str):
            choices[step] = [context.phrase(given, *at)]
            continue
        if not given:
            raise context.error("the list of sentences is empty", "Add a sentence, or remove the line.", *at)
        choices[step] = [context.phrase(text, *at, index) for index, text in enumerate(given)]
        varied.append(step)
    return {step: choices[step] for step in steps if step in choices}, sorted(varied, key=steps.index)
