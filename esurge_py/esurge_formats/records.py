"""What E-SURGE's files say of a model. Each format fills in the part that it holds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esurge_py.errors import Source
from esurge_py.esurge_formats.codes import PROGRAM, Block, Conditioning, Link
from esurge_py.esurge_formats.lines import one_line
from esurge_py.language.gepat import Pattern

Estimate = tuple[float, float, float, float]  # value, lower limit, upper limit and SE; NaN where there is none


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

    @property
    def padded_label(self) -> str:
        """Behind blanks, as E-SURGE has it. Their number varies between its files, and this is one case."""
        return " " * (2 if self.block == "transition" else 5) + one_line(self.label)

    @property
    def phrase(self) -> str:
        return one_line(self.sentence.text) if self.sentence else ""


@dataclass
class ModelRecord:
    name: str
    file: Path
    steps: list[StepRecord] = field(default_factory=list)
    covariate_files: dict[Block, str] = field(default_factory=dict)  # as E-SURGE stored them
    version: str = ""  # the program that wrote the file
    data_file: str | None = None
    occasions: int | None = None
    groups: int | None = None
    age_classes: int | None = None
    link: Link = "logit"
    conditioning: Conditioning = "first capture"
    c_hat: float = 1.0
    quadrature: int = 15  # E-SURGE's usual order, which only its .out file states; 0 for our own rule
    deviance: float | None = None
    estimates: list[float] = field(default_factory=list)  # as listed, which leaves fixed betas out
    fixed: list[Fixed] = field(default_factory=list)
    extras: list[tuple[str, Source]] = field(default_factory=list)  # what we add to E-SURGE's text, by label

    @property
    def is_ours(self) -> bool:
        return self.version.startswith(PROGRAM)

    def extra(self, label: str) -> list[Source]:
        return [value for own, value in self.extras if own == label]

    def block(self, block: Block) -> list[StepRecord]:
        return [step for step in self.steps if step.block == block]

    @property
    def sizes(self) -> dict[str, int | None]:
        states, events = self.block("transition")[0].pattern.shape[0], self.steps[-1].pattern.shape[1]
        sizes = self.occasions, states, events, self.groups, self.age_classes
        return dict(zip(("occasions", "states", "events", "groups", "age classes"), sizes, strict=True))


class Outcome(NamedTuple):
    """What the report and the workbook say of a fit, beyond its model. It is written, and never read."""

    qaic: float
    rank: int
    boundary: int  # how many betas are on it
    redundant: list[int]  # by their index among the free betas, from 1
    doubtful: int  # directions that the rank counts, but in which the likelihood is flat at the estimates
    step_betas: list[int]  # how many each step has, fixed ones too
    start: dict[int, float]  # of each free beta, by its number
    betas: list[Estimate]  # the free ones
    eigenvalues: list[float] | None  # of the Hessian, if it was computed
    gradient: float
    iterations: int
    seconds: tuple[float, float]  # for the search, and for the Hessian
    integration: str  # of random effects


class Parameters(NamedTuple):
    """Some cells of one step, in E-SURGE's order. The arrays count from 0."""

    label: str
    step: int  # from 1 within its block
    number: NDArray[np.int64]
    row: NDArray[np.int64]
    column: NDArray[np.int64]
    time: NDArray[np.int64]
    age: NDArray[np.int64]
    group: NDArray[np.int64]
    key: NDArray[np.int64]  # equal for cells that have one estimate
    estimate: Callable[[int], Estimate]  # by key
