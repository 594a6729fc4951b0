"""A template made over for the user's own data file."""

import os
import tempfile
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from esurge_py.errors import InputError, Place, Source
from esurge_py.project.load import PROJECT_FILE, load_project
from esurge_py.project.spec import Sampling
from esurge_py.project.templates import TEMPLATES, template_size
from esurge_py.project.templates.outline import Outline, project_text


def own_project(name: str, states: int | None, data: Path, folder: Path, settings: Sequence[str]) -> str:
    """The text of a project in `folder`. `settings` are lines of TOML, such as `data.group_by = "sex"`.

    The data are read once, since some templates depend on their occasions and seasons.
    """
    template, size = TEMPLATES[name], template_size(name, states)

    def text(outline: Outline, file: str) -> str:
        # The template's intervals and seasons are those of its simulated study.
        hints = tuple(line if line.startswith("#") else f"# {line}" for line in outline.data)
        return _with_settings(project_text(template.title, replace(outline, data=hints), file), settings)

    if not data.is_file():
        raise InputError("there is no such data file", "Check its name and folder.", Place(str(data)))
    outline = template.outline(size)
    seasons = _seasons(_sampling(text(outline, data.resolve().as_posix())))
    if template.seasonal and max(seasons) == 1:
        remedy = 'Give the number of visits in each, as in --set "data.seasons = [3, 3, 4]".'
        raise InputError(f"the template '{name}' needs to know the seasons", remedy, Place(str(data)))
    file = data.resolve()
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        file = Path(os.path.relpath(file, folder.resolve()))
    return text(template.scheduled(size, seasons) if template.scheduled else outline, file.as_posix())


def _sampling(text: str) -> Sampling:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, PROJECT_FILE)
        path.write_text(text, encoding="utf-8")
        try:
            return load_project(path).models[0].sampling
        except InputError as error:
            place = Place("--set", text=error.place.text) if error.place.file == str(path) else error.place
            hint = 'Here, give such a key as --set "TABLE.KEY = VALUE".'
            raise InputError(error.problem, f"{error.remedy}\n{hint}".strip(), place) from None


def _seasons(sampling: Sampling) -> list[int]:
    """The number of visits in each."""
    lengths = sampling.intervals or (1.0,) * (sampling.occasions - 1)
    ends = [0, *(visit for visit, length in enumerate(lengths, 1) if length), sampling.occasions]
    return [end - start for start, end in pairwise(ends)]


def _with_settings(text: str, settings: Sequence[str]) -> str:
    import tomlkit

    def merge(table: Any, values: dict[str, Any], top: bool) -> None:
        for key, value in values.items():
            if isinstance(value, dict) and isinstance(table.get(key), dict):
                merge(table[key], value, top=False)
            elif isinstance(value, dict) and not top:
                table[key] = tomlkit.inline_table()
                table[key].update(value)
            else:
                table[key] = value

    document = tomlkit.parse(text)
    for setting in settings:
        merge(document, _parsed(setting), top=True)
    return tomlkit.dumps(document)


def _parsed(setting: str) -> dict[str, Any]:
    """A shell takes the quotes from `data.group_by="sex"`, so a value that is not TOML is text."""
    import tomlkit

    key, _, value = setting.partition("=")
    as_text = [f"{key} = {tomlkit.string(value.strip()).as_string()}"] * (value.strip()[:1] not in "[{")
    for line in (setting, *as_text):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(line)
    remedy = "Write TABLE.KEY = VALUE, as in data.group_by = sex or data.group_by = ['sex', 'site']."
    raise InputError("this is not a key and its value", remedy, Source(setting, "--set").place())
