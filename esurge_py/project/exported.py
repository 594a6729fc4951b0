"""The text files that E-SURGE loads, for a model that is already in plain GEMACO."""

from collections.abc import Sequence
from pathlib import Path

from esurge_py.errors import Source
from esurge_py.esurge_formats import codes, covariates, ivfv, patterns, sentences, settings, shortcuts
from esurge_py.esurge_formats.records import Fixed
from esurge_py.project.esurge_files import labelled, record_of
from esurge_py.project.spec import ModelSpec
from esurge_py.project.usage import used_in


def esurge_texts(
    spec: ModelSpec, stem: str, values: ivfv.Ivfv, data_file: str | None, deviance: float | None
) -> dict[str, str]:
    """By file name."""
    record = record_of(spec, Path(f"{stem}.def"))
    record.data_file, record.deviance = data_file, deviance
    texts = {f"{stem}.pat": patterns.write(record.steps), f"{stem}.fix": ivfv.write(values)}
    extras = [(codes.PATTERN_FILE, f"{stem}.pat"), (codes.IVFV_FILE, f"{stem}.fix")]
    if used := used_in([step.sentence for step in spec.steps], spec.shortcuts).shortcuts:
        texts[f"{stem}-shortcuts.txt"] = shortcuts.write(used)
        extras.append(("Shortcut file", f"{stem}-shortcuts.txt"))
    for step in spec.steps:
        if "x" in used_in([step.sentence], spec.shortcuts).keywords:
            record.covariate_files[step.block] = name = f"{stem}-{step.block}-covariates.txt"
            texts[name] = covariates.write([covariate.values for covariate in step.covariates])
    extras += [(f"Covariates of the {block} block", name) for block, name in record.covariate_files.items()]
    extras.insert(0, (codes.INDIVIDUAL_COVARIATES, str(len(spec.sampling.covariates))))
    if spec.sampling.intervals:
        named = zip(labelled(record.steps), spec.steps, strict=True)
        extras.append((codes.INTERVALS, " ".join(map(repr, spec.sampling.intervals))))
        extras += [(codes.PER_UNIT_TIME, filed.name) for filed, step in named if step.per_unit_time]
    record.extras = [(label, Source(text)) for label, text in extras]
    return texts | {f"{stem}.def": sentences.write(record), stem + settings.SUFFIX: settings.write(record)}


def ivfv_of(blocks: Sequence[codes.Block], betas: Sequence[float], fixed: Sequence[Fixed]) -> ivfv.Ivfv:
    """`blocks` has the block of each beta."""
    flags, values = [codes.START] * len(betas), list(betas)
    for beta, value, real in fixed:
        flags[beta - 1], values[beta - 1] = codes.FIXED_REAL if real else codes.FIXED_PROBABILITY, value
    initial, transition, event = map(blocks.count, codes.BLOCKS)
    return ivfv.Ivfv("", (initial, transition, event), tuple(flags), tuple(values))
