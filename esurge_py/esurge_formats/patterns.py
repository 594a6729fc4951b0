"""The `.pat` file of GEPAT: each step's label and pattern."""

from collections.abc import Sequence
from pathlib import Path

from esurge_py import limits
from esurge_py.esurge_formats.codes import BLOCKS
from esurge_py.esurge_formats.lines import Lines, pattern_lines, text_of
from esurge_py.esurge_formats.records import StepRecord


def read(path: Path) -> list[StepRecord]:
    lines = Lines(
        path,
        "A .pat file holds the number 3, then for each block a %%%% title, its number of steps, and for each "
        "step `rows columns label` and the rows. Save it again from GEPAT, or correct this line.",
    )
    lines.skip(r"\D")
    lines.expect("3", "the number of blocks, 3,")
    steps = []
    for block in BLOCKS:
        lines.skip("%")
        for _ in range(lines.count(f"{block} steps", limits.STEPS)):
            pattern, label = lines.sized_pattern()
            steps.append(StepRecord(block, pattern, label=label))
    lines.skip("%")
    lines.finish()
    return steps


def write(steps: Sequence[StepRecord]) -> str:
    lines = ["%%%% VERSION 2.0 %%%%%%", "3 "]
    for block, title in zip(BLOCKS, ("Initial state", "Transition", "Event "), strict=True):
        own = [step for step in steps if step.block == block]
        lines += [f"%%%% {title} %%%%%%", f"{len(own)} "]
        lines += [line for step in own for line in pattern_lines(step.pattern, step.label)]
    return text_of(lines)
