"""The `.def` file of GEMACO: each step's sentence, shortcuts and pattern, and each block's covariate file."""

from pathlib import Path

from esurge_py import limits
from esurge_py.esurge_formats.codes import BLOCKS, NO_FILE, covariate_file
from esurge_py.esurge_formats.lines import Lines, pattern_lines, text_of
from esurge_py.esurge_formats.records import ModelRecord, StepRecord
from esurge_py.esurge_formats.shortcuts import shortcut_lines, take_shortcuts

_TITLES = ("-------- INIT ------------- ", "--------- TRANSITION -------- ", "---------- CAPTURE ----------- ")


def read(path: Path) -> ModelRecord:
    lines = Lines(path, "Save the definition again from GEMACO, or correct this line.")
    record = ModelRecord(path.stem, path)
    lines.skip(r"\D")
    lines.expect("3", "the number of blocks, 3,")
    for block in BLOCKS:
        lines.expect("-.*", f"the title of the {block} block")
        for _ in range(lines.count(f"{block} steps", limits.STEPS)):
            lines.expect(r"=\s*step.*", "'= STEP n ='")
            lines.expect("[01]", "the 1 that comes before a sentence")
            sentence = None if lines.ahead and lines.ahead.text.isdigit() else lines.take("a sentence")
            shortcuts = take_shortcuts(lines)
            record.steps.append(StepRecord(block, lines.sized_pattern()[0], sentence, shortcuts))
        named = lines.ahead and not lines.ahead.text.startswith("--")
        if named and (file := covariate_file(lines.take("a covariate file").text)):
            record.covariate_files[block] = file
    lines.finish()
    return record


def write(record: ModelRecord) -> str:
    lines = ["%%%% VERSION 3.1 %%%%%% ", "3 "]
    for block, title in zip(BLOCKS, _TITLES, strict=True):
        lines += [title, f"{len(record.block(block))} "]
        for number, step in enumerate(record.block(block), 1):
            lines += [f"= STEP {number} = ", "1", step.phrase]
            lines += shortcut_lines(step.shortcuts) + pattern_lines(step.pattern)
        lines.append(f"{record.covariate_files.get(block, NO_FILE)} ")
    return text_of(lines)
