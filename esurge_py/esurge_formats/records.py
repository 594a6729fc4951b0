"""What E-SURGE's files say of a model. Each format fills in the part that it holds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from esurge_py.errors import Source
from esurge_py.esurge_formats.codes import Block, Conditioning, Link
from esurge_py.esurge_formats.lines import one_line
from esurge_py.language.gepat import Pattern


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
    def phrase(self) -> str:
        return one_line(self.sentence.text) if self.sentence else ""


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

    def block(self, block: Block) -> list[StepRecord]:
        return [step for step in self.steps if step.block == block]
