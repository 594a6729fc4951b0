"""The parts of a `ModelSpec` that come from E-SURGE's files, and those that go into them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from esurge_py.esurge_formats import covariates, ivfv, patterns, shortcuts
from esurge_py.esurge_formats.codes import DEFAULT_LABELS, PROGRAM, Block
from esurge_py.esurge_formats.records import ModelRecord, StepRecord
from esurge_py.language.gepat import Pattern
from esurge_py.project.names import unused
from esurge_py.project.spec import Covariate, ModelSpec
from esurge_py.project.usage import used_in
from esurge_py.version import __version__

read_ivfv, read_shortcuts = ivfv.read, shortcuts.read


class LabelledPattern(NamedTuple):
    name: str
    block: Block
    pattern: Pattern
    label: str  # where it is not the name


def step_name(label: str, block: Block, taken: Iterable[str]) -> str:
    """A name that `fix` rules can use, numbered if the label repeats."""
    return unused("_".join(re.findall(r"[^\s:=()]+", label)) or DEFAULT_LABELS[block], taken)


def labelled(steps: Iterable[StepRecord]) -> tuple[LabelledPattern, ...]:
    found: list[LabelledPattern] = []
    for step in steps:
        name = step_name(step.label, step.block, (earlier.name for earlier in found))
        found.append(LabelledPattern(name, step.block, step.pattern, "" if step.label == name else step.label))
    return tuple(found)


def read_gepat(path: Path) -> tuple[LabelledPattern, ...]:
    return labelled(patterns.read(path))


def read_covariates(path: Path) -> tuple[Covariate, ...]:
    return tuple(Covariate("", values) for values in covariates.read(path))


def record_of(spec: ModelSpec, file: Path) -> ModelRecord:
    """The model's steps and settings, for E-SURGE's files. A step has the shortcuts that it uses."""
    steps = [
        StepRecord(s.block, s.pattern, s.sentence, used_in([s.sentence], spec.shortcuts).shortcuts, s.label or s.name)
        for s in spec.steps
    ]
    return ModelRecord(
        spec.name,
        file,
        steps,
        version=f"{PROGRAM} {__version__}",
        occasions=spec.sampling.occasions,
        groups=len(spec.sampling.groups),
        age_classes=spec.age_classes,
        link=spec.link,
        conditioning=spec.conditioning,
        c_hat=spec.options.c_hat,
        quadrature=0 if spec.options.quadrature == "auto" else spec.options.quadrature,
    )
