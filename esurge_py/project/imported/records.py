"""What E-SURGE's files say of a model, and the project that is made of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from esurge_py.data.options import DataOptions
from esurge_py.errors import Source
from esurge_py.language.gepat import Pattern
from esurge_py.project.spec import Block, Conditioning, Link, ModelSpec


class Fixed(NamedTuple):
    beta: int  # from 1, through all the blocks
    value: float
    real: bool | None  # on the real scale, or else a probability; None where the file does not say

    def rule(self) -> Source:
        number = repr(self.value).removesuffix(".0")
        return Source(f"beta({self.beta}) = {f'real({number})' if self.real else number}")


@dataclass
class StepRecord:
    block: Block
    pattern: Pattern
    sentence: Source | None = None
    shortcuts: dict[str, Source] = field(default_factory=dict)
    label: str = ""


@dataclass
class ModelRecord:
    name: str
    file: Path
    steps: list[StepRecord] = field(default_factory=list)
    covariate_files: dict[Block, str] = field(default_factory=dict)  # as E-SURGE stored them
    data_file: str | None = None
    occasions: int | None = None
    groups: int | None = None
    age_classes: int | None = None
    link: Link = "logit"
    conditioning: Conditioning = "first capture"
    c_hat: float = 1.0
    quadrature: int = 15  # E-SURGE's usual order; only its .out file states it
    deviance: float | None = None
    estimates: list[float] = field(default_factory=list)  # as listed, which leaves fixed betas out
    fixed: list[Fixed] = field(default_factory=list)


@dataclass
class Session:
    """The models of one file, with the shortcuts that all of them may use."""

    models: list[ModelRecord]
    shortcuts: dict[str, Source] = field(default_factory=dict)
    needs: list[str] = field(default_factory=list)


@dataclass
class PlannedModel:
    spec: ModelSpec
    deviance: float | None = None  # the source's
    covariate_files: dict[str, Path] = field(default_factory=dict)  # by step
    fixed: tuple[Fixed, ...] = ()  # as an E-SURGE file gives them


@dataclass
class Plan:
    """A project to write. A relative path in it is one in the new project's folder."""

    source: Path
    models: list[PlannedModel]
    data_path: Path | None
    data_options: DataOptions
    codes: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict)  # name: text, to write beside the project file
    needs: list[str] = field(default_factory=list)  # what the user has still to do
    notes: list[str] = field(default_factory=list)
