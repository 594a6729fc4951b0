"""What a template says, and the commented project file that says it."""

import json
import textwrap
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from esurge_py.project.schema import FORMAT

DATA_FILE = "data.csv"
_WIDTH = 110

Row = dict[int, str]  # the cells that are not `-`, by column from 0


class Step(Struct, frozen=True):
    block: str
    name: str
    about: str
    columns: Sequence[str]
    rows: Sequence[Row]
    gemaco: str = ""
    lines: tuple[str, ...] = ()


class Model(Struct, frozen=True):
    name: str
    about: str = ""
    gemaco: dict[str, str] = {}
    lines: tuple[str, ...] = ()


class Outline(Struct, frozen=True, kw_only=True):
    """The data are simulated from the first model."""

    about: str
    states: Sequence[str]
    events: Sequence[str]
    steps: Sequence[Step]
    models: Sequence[Model]
    values: Sequence[str]
    occasions: int = 7
    releases: int = 100
    data: tuple[str, ...] = ()  # further lines of [data], and likewise below
    structure: tuple[str, ...] = ()
    fit: tuple[str, ...] = ()
    shortcuts: dict[str, str] = {}


def spread(first: float, last: float, count: int) -> list[float]:
    return [round(first + (last - first) * k / max(count - 1, 1), 2) for k in range(count)]


def rule(selection: str, values: Sequence[float]) -> list[str]:
    """A line of `values`; none if there is nothing to set."""
    return [f"{selection} = {list(values) if len(values) > 1 else values[0]}"] if values else []


def multinomial(columns: Iterable[int], reference: int, word: str) -> Row:
    return {column: "*" if column == reference else word for column in columns}


def pooled(factor: str, count: int, level_of: Callable[[int], int]) -> str:
    """Such as `f(1 3, 2 4)`, from the level of each row or column, counted from 0."""
    levels: dict[int, list[str]] = {}
    for index in range(count):
        levels.setdefault(level_of(index), []).append(str(index + 1))
    return f"{factor}({', '.join(map(' '.join, levels.values()))})"


def project_text(title: str, outline: Outline, own_file: str = "") -> str:
    """For simulated data, or for the user's `own_file`."""
    simulated = not own_file
    codes = ", ".join(f"{code} {event}" for code, event in enumerate(outline.events))
    sections = [
        [*_comment(outline.about), f"format = {FORMAT}", f"title = {_toml(title)}"],
        [
            *_comment(f"{DATA_FILE} is simulated. For your own study, name your file and its number of occasions.")
            * simulated,
            *_comment(f"The codes in the data: {codes}."),
            "[data]",
            f"file = {_toml(own_file or DATA_FILE)}",
            *[f"occasions = {outline.occasions}"] * simulated,
            *outline.data,
        ],
        ["[structure]", f"states = {_toml(outline.states)}", f"events = {_toml(outline.events)}", *outline.structure],
        _comment(
            "In a pattern, a word is a probability to estimate, * is one minus the rest of its row, and - is "
            "impossible. `gemaco` says what the probabilities vary by: i nothing, t time, a age, g group, f the row, "
            "to the column. In an event step, firste is the first capture and nexte all later occasions."
        ),
        *_steps(outline),
        _table("shortcuts", [f"{name} = {_toml(sentence)}" for name, sentence in outline.shortcuts.items()]),
        _table("fit", outline.fit),
        *map(_model, outline.models),
        [
            *_comment(f"The values that {DATA_FILE} was simulated from. Fitting does not use them."),
            "[simulate]",
            f"model = {_toml(outline.models[0].name)}",
            f"releases = {outline.releases}",
            "seed = 1",
            "values = [",
            *(f"    {_toml(value)}," for value in outline.values),
            "]",
        ]
        * simulated,
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _steps(outline: Outline) -> Iterable[list[str]]:
    for before, step in zip([None, *outline.steps], outline.steps, strict=False):
        lines = _comment(step.about)
        if step.block != "initial":
            rows = before.columns if before and before.block == step.block else outline.states
            lines += _comment(f"Rows: {', '.join(rows)}.")
        lines += _comment(f"Columns: {', '.join(step.columns)}.")
        lines += [f"[[{step.block}]]", f"name = {_toml(step.name)}", f"pattern = {_pattern(step)}"]
        yield lines + [f"gemaco = {_toml(step.gemaco)}"] * bool(step.gemaco) + list(step.lines)


def _pattern(step: Step) -> str:
    cells = [[row.get(column, "-") for column in range(len(step.columns))] for row in step.rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [" ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return _toml(lines[0]) if len(lines) == 1 else "\n".join(['"""', *lines, '"""'])


def _model(model: Model) -> list[str]:
    sentences = [f"gemaco.{step} = {_toml(sentence)}" for step, sentence in model.gemaco.items()]
    return [*_comment(model.about), "[[model]]", f"name = {_toml(model.name)}", *sentences, *model.lines]


def _table(name: str, lines: Sequence[str]) -> list[str]:
    return [f"[{name}]", *lines] if lines else []


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _toml(value: str | Sequence[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
