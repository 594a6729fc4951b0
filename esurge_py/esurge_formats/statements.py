"""The labelled lines that state a model. The `.out` report and the workbook word them alike, line for row."""

import re
from collections.abc import Iterable
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source
from esurge_py.esurge_formats.codes import BLOCKS, CONDITIONINGS, LINKS, OTHER_READING, SWAPPED_CODES, covariate_file
from esurge_py.esurge_formats.lines import numbers_in, pattern_of, whole_line
from esurge_py.esurge_formats.records import Fixed, ModelRecord, Outcome, StepRecord
from esurge_py.esurge_formats.shortcuts import add_shortcut
from esurge_py.files.text import plain

UNEDITED = "Import the file as E-SURGE wrote it."
_FORMS = {
    "version": r"version\s*:|(?=esurge-py v [0-9])",
    "name": r"model name\s*:",
    "data": r"data file\s*:",
    "occasions": r"number of occasions\s*:",
    "groups": r"number of groups\s*:",
    "age_classes": r"number of age classes\s*:",
    "link": r"link function\s*:",
    "quadrature": r"order for the gauss-hermite[^:]{0,40}:",
    "deviance": r"dev\(pi,phi,b\)\s*=",
    "c_hat": r"c hat[^:]{0,60}:",
    "model_type": r"model type[^:]{0,80}:",
    "conditioning": r"conditionality[^:]{0,80}:",
    "fix": r"fix\((?:values|indices)\)(?:\s*+:?\s*+(?:real|biological) axis)?\s*+:?",
    "label": r"for (?:initial state|transition|event)\s*:",
    "beta": r"beta#\s*+[0-9]+\s*+#\s*+\|",
    "block": r"# of step for",
    "phrase": r"phrase for step\s*+[0-9]+\s*+:?",
    "shortcuts": r"number of short?cut",
    "pattern": r"(?:size of )?pattern matrix\s*+:?",
    "covariates": r"name file for covariates\s*+:?",
}
_KEYWORD = re.compile("|".join(f"(?P<{name}>{form})" for name, form in _FORMS.items()), re.IGNORECASE)

Entry = tuple[str, Source, Source]  # the kind of line, the whole line, and what follows its keyword


def statements(lines: Iterable[Source]) -> list[Entry]:
    entries, size = [], 0
    for number, line in enumerate(lines, 1):
        size += len(line.text)
        if number > limits.REPORT_DEFINITION_LINES or size > limits.DEFINITION_BYTES:
            place = Place(line.file, line.line)
            limits.enforce("lines besides the parameters", number, limits.REPORT_DEFINITION_LINES, UNEDITED, place)
            limits.enforce("characters besides the parameters", size, limits.DEFINITION_BYTES, UNEDITED, place)
        if text := plain(line.text).strip():
            entries.append(_entry(Source(text, line.file, line.line)))
    return entries


def _entry(line: Source) -> Entry:
    if not (found := _KEYWORD.match(line.text)):
        return "", line, line
    return found.lastgroup or "", line, Source(line.text[found.end() :].strip(), line.file, line.line)


def first_number(rest: Source, line: Source) -> float:
    if not rest.text.strip():
        raise InputError("the number is missing here", UNEDITED, whole_line(line))
    return numbers_in(Source(rest.text.split()[0], rest.file, rest.line))[0]


def model_of(path: Path, entries: list[Entry], labels: list[str], estimates: list[float]) -> ModelRecord:
    limits.enforce("betas", len(estimates), limits.BETAS, "Use a smaller model.", Place(str(path)))
    record = ModelRecord(path.stem, path, estimates=estimates, fixed=_fixed(entries))
    _read_steps(record, entries)
    if len(labels) == len(record.steps):
        for step, label in zip(record.steps, labels, strict=True):
            step.label = label.strip()
    read_settings(record, entries)
    return record


def _read_steps(record: ModelRecord, entries: list[Entry]) -> None:
    blocks = iter(BLOCKS)
    block, sentence = None, None
    shortcuts: dict[str, Source] = {}
    for at, (kind, line, rest) in enumerate(entries):
        if kind == "block":
            block = next(blocks, None)
        elif kind == "phrase":
            sentence, shortcuts = rest, {}
        elif kind == "shortcuts":
            # The count that a .out file states here is not the number of lines that follow.
            for shortcut in _plain_lines(entries, at):
                add_shortcut(shortcuts, shortcut)
        elif kind == "pattern":
            rows = _plain_lines(entries, at)
            if block is None or sentence is None or not rows:
                raise InputError("this step is not complete", UNEDITED, whole_line(line))
            limits.enforce("steps", len(record.steps) + 1, limits.STEPS, UNEDITED, whole_line(line))
            record.steps.append(StepRecord(block, pattern_of(rows), sentence if sentence.text else None, shortcuts))
            sentence = None
        elif kind == "covariates" and block and (file := covariate_file(rest.text)):
            record.covariate_files[block] = file
    if sum(kind == "covariates" for kind, _, _ in entries) != len(BLOCKS) or block != BLOCKS[-1]:
        raise InputError("the file does not hold one whole model definition", UNEDITED, Place(str(record.file)))


def _plain_lines(entries: list[Entry], keyword: int) -> list[Source]:
    end = next((at for at in range(keyword + 1, len(entries)) if entries[at][0]), len(entries))
    return [line for _, line, _ in entries[keyword + 1 : end]]


def read_settings(record: ModelRecord, entries: list[Entry], needs_deviance: bool = True) -> None:
    found = {kind: (line, rest) for kind, line, rest in reversed(entries)}

    def number(kind: str, least: float, most: float = float("inf"), whole: bool = True) -> float:
        if kind not in found:
            problem = f"the file does not state the {kind.replace('_', ' ')}"
            raise InputError(problem, f"It may be cut short. {UNEDITED}", Place(str(record.file)))
        line, rest = found[kind]
        value = first_number(rest, line)
        if not least <= value <= most or (whole and not value.is_integer()):
            raise InputError("this number is out of range", UNEDITED, whole_line(line))
        return value

    record.occasions = int(number("occasions", 2, limits.OCCASIONS))
    record.groups = int(number("groups", 1, limits.GROUPS))
    record.age_classes = int(number("age_classes", 1, limits.OCCASIONS))
    if needs_deviance or "deviance" in found:
        record.deviance = number("deviance", -float("inf"), whole=False)
    if "version" in found:
        record.version = found["version"][1].text
    if "name" in found and record.is_ours:
        record.name = found["name"][1].text or record.name
    record.c_hat = number("c_hat", 1e-6, whole=False)
    if "quadrature" in found:
        record.quadrature = int(number("quadrature", 0))
    if "conditioning" in found:
        record.conditioning = CONDITIONINGS[int(number("conditioning", 0, 2))]
        if record.version.startswith(SWAPPED_CODES):
            record.conditioning = OTHER_READING.get(record.conditioning, record.conditioning)
    if "model_type" in found and number("model_type", 0):
        remedy = "Write the model with more states, so that the next state depends on the present one only."
        raise InputError("only Markovian models can be imported", remedy, whole_line(found["model_type"][0]))
    if "data" in found:
        record.data_file = found["data"][1].text or None
    if "link" in found:
        line, rest = found["link"]
        if not rest.text.casefold().startswith(("logit", "id")):
            raise InputError(
                "this link is not known", f"The links are {' and '.join(LINKS.values())}.", whole_line(line)
            )
        record.link = "logit" if rest.text.casefold().startswith("logit") else "identity"


def labelled_values(lines: Iterable[Source]) -> list[tuple[str, Source]]:
    """Our own lines, `label : value`."""
    split = ((line, *line.text.partition(" : ")) for line in lines)
    return [(label.strip(), Source(text.strip(), line.file, line.line)) for line, label, sign, text in split if sign]


def _fixed(entries: list[Entry]) -> list[Fixed]:
    """A line of values and then one of indices, for each scale that the file tells apart."""
    rows = [(line, _listed(rest)) for kind, line, rest in entries if kind == "fix"]
    values = [(line, numbers) for line, numbers in rows if "(values)" in line.text.casefold()]
    indices = [numbers for line, numbers in rows if "(indices)" in line.text.casefold()]
    fixed = []
    for at, (line, numbers) in enumerate(values):
        betas = indices[at] if at < len(indices) else []
        if len(betas) != len(numbers) or not all(1 <= b <= limits.BETAS and b.is_integer() for b in betas):
            raise InputError("the fixed values do not pair with beta numbers", UNEDITED, whole_line(line))
        heading = line.text[:60].casefold()
        real = "real" in heading if "axis" in heading else None
        if real is False and not all(0 <= value <= 1 for value in numbers):
            raise InputError("a fixed probability lies between 0 and 1", UNEDITED, whole_line(line))
        for beta, value in zip(betas, numbers, strict=True):
            fixed.append(Fixed(int(beta), value, real if 0 <= value <= 1 else True))
    return sorted(fixed, key=lambda entry: entry.beta)


def _listed(rest: Source) -> list[float]:
    return numbers_in(Source(rest.text.replace(",", " "), rest.file, rest.line))


def fix_rows(fixed: list[Fixed]) -> list[tuple[str, list[float]]]:
    """The four rows of E-SURGE's `IVFV` sheet."""
    rows: list[tuple[str, list[float]]] = []
    for real, axis in ((True, "real"), (False, "biological")):
        rows.append((f"Fix(values) : {axis} axis:", [entry.value for entry in fixed if entry.real == real]))
        rows.append((f"Fix(indices) : {axis} axis:", [entry.beta for entry in fixed if entry.real == real]))
    return rows


def identifiability(outcome: Outcome) -> list[str]:
    """E-SURGE's block, once: we keep only the point with the highest rank. The redundant betas follow it."""
    rule, lacking = "-" * 57, len(outcome.betas) - outcome.rank
    return [
        rule,
        f"{outcome.rank} singular values bigger than :rounding error",
        f"May be{outcome.doubtful} more parameters are non-estimables",
        rule,
        rule,
        f"{max(0, len(outcome.redundant) - lacking)} quantities solutions of{lacking} partial derivatives equations, "
        "made of redundant parameters (indices below) are estimables",
    ]
