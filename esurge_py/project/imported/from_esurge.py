"""Plan a project from the models of an E-SURGE file."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path

from msgspec.structs import replace

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.data.options import DataOptions
from esurge_py.data.read import read_histories
from esurge_py.errors import InputError, Place, Source
from esurge_py.esurge_formats import codes
from esurge_py.esurge_formats.lines import numbers_in
from esurge_py.esurge_formats.records import ModelRecord
from esurge_py.files.text import read_text
from esurge_py.project.esurge_files import labelled, read_covariates
from esurge_py.project.imported import shortcuts
from esurge_py.project.imported.records import Plan, PlannedModel, Session
from esurge_py.project.names import base_name, find_file, numbered
from esurge_py.project.sampling import sampling_of
from esurge_py.project.spec import Covariate, FitOptions, ModelSpec, Sampling, Step
from esurge_py.project.structure import check_chain, default_sentence
from esurge_py.project.usage import used_in

_SAMPLING = (codes.INTERVALS, codes.AGE_AT_MARKING)
_GROUP_COLUMNS = 4  # every combination of them is tried


def plan_session(session: Session, path: Path, data: Path | None) -> tuple[Plan, Histories | None]:
    """Each model's `start` is still the estimates as listed. With no occasions known, `sampling` has 0."""
    first = session.models[0]
    counts = (count.text for count in first.extra(codes.INDIVIDUAL_COVARIATES))
    covariates = _covariate_names(int(next((text for text in counts if re.fullmatch("[0-9]{1,4}", text)), 0)))
    plan = Plan(path, [], None, DataOptions(groups=first.groups, covariates=covariates), needs=session.needs)
    unknown = Sampling(occasions=first.occasions or 0, groups=numbered(first.groups or 1))
    for record in session.models:
        if record.conditioning == first.conditioning:
            plan.models.append(_model(plan, record, session.shortcuts, unknown))
        else:
            plan.needs.append(
                f"The model '{record.name}' is left out, because its conditioning ({record.conditioning}) "
                f"differs from the others'. Import {record.file.name} by itself."
            )
    locate_data(plan, data, first.data_file, [path.parent])
    histories = _histories(plan, first, given=data is not None)
    if histories:
        for model in plan.models:
            model.spec = replace(model.spec, sampling=_sampling(first, sampling_of(histories)))
    return plan, histories


def locate_data(plan: Plan, given: Path | None, stored: str | None, folders: list[Path]) -> None:
    found = (find_file(stored, folder) for folder in folders) if stored else ()
    if path := given or next(filter(None, found), None):
        plan.data_path = path.absolute()
    elif stored:
        plan.data_path = Path(base_name(stored))
        plan.needs.append(
            f"The data file {stored} was not found. Copy it into the project's folder, or correct `file` under [data]."
        )
    else:
        plan.needs.append("Name the data file as `file` under [data].")


def _histories(plan: Plan, record: ModelRecord, given: bool) -> Histories | None:
    """A file named on the command line must be right. One that was merely found becomes a need."""
    if plan.data_path is None or not plan.data_path.is_absolute():
        return None
    events = max(len(model.spec.events) for model in plan.models)
    keep_unseen = record.conditioning == "first occasion"
    read = partial(read_histories, plan.data_path, events=events, keep_unseen=keep_unseen)
    try:
        histories = _read_as_esurge_did(plan, plan.data_path, read)
    except InputError as error:
        if given:
            raise
        plan.needs.append(f"The data cannot be read yet: {error}")
        return None
    if record.occasions not in (None, histories.occasions):
        plan.needs.append(
            f"Check the data file: it has {histories.occasions} occasions, and E-SURGE had {record.occasions}."
        )
    return histories


def _read_as_esurge_did(plan: Plan, path: Path, read: Callable[[DataOptions], Histories]) -> Histories:
    """E-SURGE keeps the number of groups, but neither the columns that formed them nor how many covariates follow."""
    try:
        return read(plan.data_options)
    except InputError:
        for options in _other_options(plan, path):
            with suppress(InputError):
                histories = read(options)
                plan.data_options = replace(options, groups=histories.group_names) if options.group_by else options
                if options.group_by:
                    plan.notes.append(
                        f"The groups are taken to be {', '.join(histories.group_names[:20])}. If E-SURGE had "
                        "others or another order, change `group_by` or `groups` under [data]."
                    )
                else:
                    plan.notes.append(f"The numbers after the counts are read as {', '.join(options.covariates)}.")
                return histories
        raise


def _other_options(plan: Plan, path: Path) -> Iterator[DataOptions]:
    head = ""
    with suppress(InputError):
        head = read_text(path, limits.DATA_BYTES)[:100_000]
    columns = re.findall(r'(?i)\$COV:([^\s,;"]+)', head)[:_GROUP_COLUMNS]
    for size in range(1, len(columns) + 1):
        yield from (replace(plan.data_options, group_by=chosen) for chosen in combinations(columns, size))
    groups, record = plan.data_options.groups, re.sub(r"(?s)/\*.*?\*/", " ", head).partition(";")
    if isinstance(groups, int) and record[1] and (count := len(record[0].split()) - 1 - groups) > 0:
        yield replace(plan.data_options, covariates=_covariate_names(count))


def _covariate_names(count: int) -> tuple[str, ...]:
    return tuple(f"cov{number}" for number in numbered(count))


def _model(plan: Plan, record: ModelRecord, shared: dict[str, Source], sampling: Sampling) -> PlannedModel:
    table = shortcuts.gather(record, shared)
    steps = _steps(record)
    states, events = check_chain(steps, Place(str(record.file)))
    sentences = [step.sentence for step in steps]
    for name, source in shortcuts.beside(record.file, sentences, table).items():
        table[name] = source
        plan.notes.append(f"The shortcut '{name}' is taken from {Path(source.file).name}.")
    words = used_in(sentences, table).keywords
    if record.age_classes is None and {"a", "c"} & words:
        plan.needs.append(
            "Set `age_classes` under [structure] to the number that you gave E-SURGE. This file does not "
            "state it, and without it every age is a class of its own."
        )
    files = _covariate_files(plan, record, steps, table)
    read = {path: read_covariates(path) for path in set(files.values()) if path.is_absolute()}
    integrated = "ind" in words and record.deviance is not None and record.quadrature
    spec = ModelSpec(
        name=" ".join(record.name.split()),
        sampling=_sampling(record, sampling),
        steps=tuple(replace(s, covariates=read.get(files[s.name], ())) if s.name in files else s for s in steps),
        states=numbered(states),
        events=numbered(events),
        shortcuts=table,
        age_classes=record.age_classes,
        conditioning=record.conditioning,
        link=record.link,
        fix=(*(entry.rule() for entry in record.fixed), *record.extra(codes.RULE)),
        start=tuple(record.estimates) or None,
        options=FitOptions(c_hat=record.c_hat, quadrature=record.quadrature if integrated else "auto"),
        origin=Source("", str(record.file)),
    )
    return PlannedModel(spec, record.deviance, files, tuple(record.fixed))


def _steps(record: ModelRecord) -> tuple[Step, ...]:
    limits.enforce("steps", len(record.steps), limits.STEPS, "Merge some of them.", Place(str(record.file)))
    per_unit_time = [name.text for name in record.extra(codes.PER_UNIT_TIME)]
    steps: list[Step] = []
    for step, (name, block, pattern, label) in zip(record.steps, labelled(record.steps), strict=True):
        sentence = step.sentence or Source(default_sentence(block, steps, record.conditioning))
        own = Step(name=name, block=block, pattern=pattern, sentence=sentence, label=label)
        covariates = _listed_covariates(record, label or name)
        steps.append(replace(own, covariates=covariates, per_unit_time=name in per_unit_time))
    return tuple(steps)


def _listed_covariates(record: ModelRecord, step: str) -> tuple[Covariate, ...]:
    """Our report lists them itself, for each step that uses any. Those with a name are seen by all steps."""
    numbered, named = [], {}
    for label, values in record.extras:
        if found := re.fullmatch(r"x\((.+)\) in (.+)", label):
            if not found[1].isdigit():
                named[found[1]] = Covariate(found[1], tuple(numbers_in(values)))
            elif found[2] == step:
                numbered.append(Covariate("", tuple(numbers_in(values))))
    return (*numbered, *named.values())


def _sampling(record: ModelRecord, sampling: Sampling) -> Sampling:
    intervals, ages = ([n for line in record.extra(label) for n in numbers_in(line)] for label in _SAMPLING)
    return replace(sampling, intervals=tuple(intervals) or None, age_at_marking=tuple(map(int, ages)) or None)


def _covariate_files(
    plan: Plan, record: ModelRecord, steps: tuple[Step, ...], table: dict[str, Source]
) -> dict[str, Path]:
    """E-SURGE remembers a block's file even when no sentence uses it, and then it is not needed."""
    files: dict[str, Path] = {}
    for block, stored in record.covariate_files.items():
        members = [step for step in steps if step.block == block]
        if stored == codes.LISTED or "x" not in used_in([step.sentence for step in members], table).keywords:
            continue
        found = find_file(stored, record.file.parent) or find_file(stored, plan.source.parent)
        if found is None:
            plan.needs.append(f"The covariate file {stored} was not found. Copy it into the project's folder.")
        files |= {step.name: found.absolute() if found else Path(base_name(stored)) for step in members}
    return files
