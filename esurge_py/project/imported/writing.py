"""Write a plan as a tidy project file. What all the models share is said once."""

import os
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import tomlkit
from msgspec.structs import asdict

from esurge_py.data.options import DataOptions
from esurge_py.esurge_formats import covariates, patterns
from esurge_py.esurge_formats.records import StepRecord
from esurge_py.project.imported.records import Plan, PlannedModel
from esurge_py.project.load import PROJECT_FILE
from esurge_py.project.names import numbered
from esurge_py.project.schema import FORMAT
from esurge_py.project.spec import FitOptions, ModelSpec, Step

_WIDTH = 100
_DEFAULTS = asdict(FitOptions()) | {"age_classes": None, "link": "logit"}
_REMARKS = {
    "fix_first_encounter": "false: the first-encounter beta is estimated, as it was in the imported fit",
    "quadrature": "A fixed number of nodes, as in the imported fit. Remove it for an accurate integral.",
    "start": "The imported estimates, one for each beta. Remove them if you change a sentence.",
    "fix": "Betas are fixed by number, so check these if you change a sentence.",
}


def project_files(plan: Plan, folder: Path) -> dict[str, str]:
    """The name and text of each file, the project file last."""
    files = _covariate_files(plan)
    writer = _Writer(plan, folder)
    text = "\n\n".join("\n".join(lines) for lines in writer.tables() if lines) + "\n"
    return files | writer.pattern_files | {PROJECT_FILE: text}


def _covariate_files(plan: Plan) -> dict[str, str]:
    """Covariates from a file have no names, and may differ between steps, so they go back into files."""
    names: dict[str, str] = {}
    for model in plan.models:
        for step in model.spec.steps:
            series = [covariate.values for covariate in step.covariates if not covariate.name]
            if series and step.name not in model.covariate_files:
                name = names.setdefault(covariates.write(series), f"covariates{len(names) + 1}.txt")
                model.covariate_files[step.name] = Path(name)
    return {name: text for text, name in names.items()}


class _Writer:
    def __init__(self, plan: Plan, folder: Path) -> None:
        self._plan, self._folder = plan, folder
        self._first = plan.models[0].spec
        self.pattern_files: dict[str, str] = {}
        self._settings = self._shared(_settings)
        self._sentences = self._shared(_sentences)
        self._covariates = self._shared(lambda model: model.covariate_files)
        self._shortcuts: dict[str, str] = {}
        for model in plan.models:
            self._shortcuts = _texts(model.spec) | self._shortcuts

    def _shared(self, entries: Callable[[PlannedModel], dict[str, Any]]) -> dict[str, Any]:
        first, *others = map(entries, self._plan.models)
        return {k: v for k, v in first.items() if all(k in other and other[k] == v for other in others)}

    def tables(self) -> list[list[str]]:
        plan, first = self._plan, self._first
        opening = _comment(f"Imported from {plan.source.name}. Run `esurge check`, then `esurge fit`, on this folder.")
        for need in plan.needs:
            opening += _comment(f"To do: {need}")
        named = {
            c.name: {"values": c.values, "along": c.along.text} if c.along else c.values
            for c in first.steps[0].covariates
            if c.name
        }
        return [
            opening + _pairs({"format": FORMAT, "title": plan.source.stem}),
            self._data(),
            _table("[structure]", self._structure()),
            *map(self._step, first.steps),
            _table("[shortcuts]", self._shortcuts, remarks=False),
            _table("[covariates]", named, remarks=False),
            _table("[fit]", {k: v for k, v in self._changed().items() if k in FitOptions.__struct_fields__}),
            *map(self._model, plan.models),
        ]

    def _changed(self) -> dict[str, Any]:
        return {key: value for key, value in self._settings.items() if value != _DEFAULTS[key]}

    def _path(self, path: Path) -> str:
        if not path.is_absolute():
            return path.as_posix()
        try:
            return Path(os.path.relpath(path.parent.resolve() / path.name, self._folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            return path.as_posix()

    def _data(self) -> list[str]:
        plan, sampling = self._plan, self._first.sampling
        usual = asdict(DataOptions())
        entries = {key: value for key, value in asdict(plan.data_options).items() if value != usual[key]}
        entries |= {"intervals": sampling.intervals, "age_at_marking": sampling.age_at_marking}
        entries.pop("file", None)
        if plan.data_path is None:
            return ["[data]", '# file = "histories.inp"', *_pairs(entries | {"occasions": sampling.occasions or None})]
        return _table("[data]", {"file": self._path(plan.data_path)} | entries)

    def _structure(self) -> dict[str, Any]:
        first = self._first
        codes = self._plan.codes[: len(first.events)]
        unusual = len(codes) == len(first.events) and codes != tuple(map(str, range(len(codes))))
        return {
            "states": None if first.states == numbered(len(first.states)) else first.states,
            "events": None if first.events == numbered(len(first.events)) else first.events,
            "codes": codes if unusual else None,
            "conditioning": None if first.conditioning == "first capture" else first.conditioning,
            "initial_term": None if first.initial_term else False,
        } | {key: value for key, value in self._changed().items() if key not in FitOptions.__struct_fields__}

    def _step(self, step: Step) -> list[str]:
        file = self._covariates.get(step.name)
        entries = {
            "name": step.name,
            "label": step.label or None,
            "link": "rate" if step.rate else None,
            "pattern": _pattern(step),
            "gemaco": self._sentences.get(step.name),
            "covariates": file and self._path(file),
            "per_unit_time": (step.per_unit_time and not step.rate) or None,
            "columns": step.columns if len(step.columns) == step.pattern.shape[1] else None,
        }
        return _table(f"[[{step.block}]]", entries)

    def _model(self, model: PlannedModel) -> list[str]:
        spec = model.spec
        lines = _table("[[model]]", {"name": spec.name})
        if model.deviance is not None:
            lines += _comment(f"Deviance in the imported file: {model.deviance:.3f}")
        alike = _outline(spec) == _outline(self._first)
        if alike:
            pairs = zip(spec.steps, self._first.steps, strict=True)
            lines += _dotted("pattern", {s.name: _pattern(s) for s, f in pairs if s.pattern.rows != f.pattern.rows})
        else:
            lines += _pairs({"gepat": self._pattern_file(spec)})
        lines += _dotted(
            "gemaco", {k: v for k, v in _sentences(model).items() if not alike or k not in self._sentences}
        )
        lines += _dotted("shortcuts", {k: v for k, v in _texts(spec).items() if v != self._shortcuts[k]})
        own = [s for s in spec.steps if s.name in model.covariate_files and s.name not in self._covariates]
        lines += _dotted("covariates", {s.block: self._path(model.covariate_files[s.name]) for s in own})
        settings = {k: v for k, v in _settings(model).items() if k not in self._settings and v != _DEFAULTS[k]}
        rest = {"effects": spec.effects or None, "fix": [rule.text for rule in spec.fix] or None, "start": spec.start}
        return lines + _pairs(settings | rest)

    def _pattern_file(self, spec: ModelSpec) -> str:
        text = patterns.write(
            [StepRecord(step.block, step.pattern, label=step.label or step.name) for step in spec.steps]
        )
        name = next((name for name, known in self.pattern_files.items() if known == text), None)
        name = name or f"patterns{len(self.pattern_files) + 2}.pat"
        self.pattern_files[name] = text
        return name


def _outline(spec: ModelSpec) -> list[tuple[str, str, str]]:
    return [(step.name, step.label, step.block) for step in spec.steps]


def _settings(model: PlannedModel) -> dict[str, Any]:
    return {"age_classes": model.spec.age_classes, "link": model.spec.link} | asdict(model.spec.options)


def _sentences(model: PlannedModel) -> dict[str, str]:
    return {step.name: " ".join(step.sentence.text.split()) for step in model.spec.steps}


def _texts(spec: ModelSpec) -> dict[str, str]:
    return {name: " ".join(source.text.split()) for name, source in spec.shortcuts.items()}


def _pattern(step: Step) -> str:
    return str(step.pattern) + "\n" * (step.pattern.shape[0] > 1)


def _table(heading: str, entries: dict[str, Any], remarks: bool = True) -> list[str]:
    lines = _pairs(entries, remarks)
    return [heading, *lines] if lines else []


def _pairs(entries: dict[str, Any], remarks: bool = True) -> list[str]:
    lines = []
    for key, value in entries.items():
        if value is not None:
            lines += _comment(_REMARKS[key]) if remarks and key in _REMARKS else []
            lines.append(f"{_key(key)} = {_value(value)}")
    return lines


def _dotted(table: str, entries: dict[Any, Any]) -> list[str]:
    return [f"{table}.{line}" for line in _pairs(entries, remarks=False)]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join(_printable(text).split()), _WIDTH, break_long_words=False)]


def _printable(text: str) -> str:
    """tomlkit writes some control characters in a way that tomllib cannot read."""
    return "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in text)


def _key(key: str) -> str:
    return tomlkit.key(_printable(key)).as_string()


def _value(value: Any) -> str:
    if isinstance(value, str):
        rows = [tomlkit.string(row).as_string()[1:-1] for row in _printable(value).split("\n")]
        return f'"{rows[0]}"' if len(rows) == 1 else '"""\n' + "\n".join(rows) + '"""'
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value, remarks=False)) + " }"
    if isinstance(value, tuple | list):
        return _array(map(_value, value))
    return tomlkit.item(value).as_string()


def _array(items: Iterable[str]) -> str:
    rows = [""]
    for item in items:
        if rows[-1] and len(rows[-1]) + len(item) > _WIDTH:
            rows.append("")
        rows[-1] += f" {item},"
    return f"[{rows[0][1:-1]}]" if len(rows) == 1 else "[\n" + "".join(f" {row}\n" for row in rows) + "]"
