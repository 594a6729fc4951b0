"""From the entries of a project or a model list to complete models."""

from msgspec.structs import replace

from esurge_py import limits
from esurge_py.errors import InputError, Source
from esurge_py.esurge_formats.lines import whole_line
from esurge_py.project.context import Context
from esurge_py.project.entries import Entry, rules
from esurge_py.project.esurge_files import read_ivfv, read_shortcuts
from esurge_py.project.names import resolve
from esurge_py.project.schema import FitTable
from esurge_py.project.spec import FitOptions, ModelSpec, Sampling


def build_models(context: Context, entries: list[Entry], sampling: Sampling) -> tuple[ModelSpec, ...]:
    starts = _starts(entries)
    shortcuts = _project_shortcuts(context)
    fix = rules(context, context.tables.fit.fix, "fit")
    options = _options(context, FitOptions(), context.tables.fit, sampling, "fit")
    defaults = context.tables.structure
    models = []
    for entry in entries:
        table, key, structure = entry.table, entry.key, entry.structure
        own_shortcuts = context.phrases(table.shortcuts, *key, "shortcuts")
        numbers, start_rules = _listed_start(context, entry)
        model = ModelSpec(
            name=entry.name,
            sampling=sampling,
            steps=tuple(replace(s, sentence=entry.sentences.get(s.name, s.sentence)) for s in structure.steps),
            states=structure.states,
            events=structure.events,
            shortcuts=_overridden(shortcuts, own_shortcuts),
            age_classes=table.age_classes or defaults.age_classes,
            conditioning=defaults.conditioned_on,
            initial_term=defaults.initial_term if table.initial_term is None else table.initial_term,
            link=table.link if isinstance(table.link, str) else defaults.link,
            fix=fix + entry.fix,
            start=starts.get(entry.name, numbers),
            start_rules=start_rules,
            ivfv=None if table.ivfv is None else context.read(read_ivfv, table.ivfv, *key, "ivfv"),
            options=_options(context, options, table, sampling, *key),
            effects=table.effects,
            origin=entry.origin,
        )
        models.append(model)
    return tuple(models)


def _listed_start(context: Context, entry: Entry) -> tuple[tuple[float, ...] | None, tuple[Source, ...]]:
    """`start` as one number per beta, or as rules."""
    listed = entry.table.start
    if not isinstance(listed, tuple):
        return None, ()
    limits.enforce("starting values", len(listed), limits.BETAS, "Give one per beta.", entry.start)
    written = [(index, item) for index, item in enumerate(listed) if isinstance(item, str)]
    if not written:
        return tuple(map(float, listed)), ()
    if len(written) < len(listed):
        raise InputError("`start` mixes numbers and rules", "Give only one of the two.", entry.start)
    return None, tuple(context.phrase(rule, *entry.key, "start", index) for index, rule in written)


def _project_shortcuts(context: Context) -> dict[str, Source]:
    file = context.tables.structure.shortcuts
    filed = {} if file is None else context.read(read_shortcuts, file, "structure", "shortcuts")
    return _overridden(filed, context.phrases(context.tables.shortcuts, "shortcuts"))


def _overridden(general: dict[str, Source], own: dict[str, Source]) -> dict[str, Source]:
    return general | own if own else general


def _options(context: Context, general: FitOptions, table: FitTable, sampling: Sampling, *key: str | int) -> FitOptions:
    own = {name: value for name in FitOptions.__struct_fields__ if (value := getattr(table, name)) is not None}
    if table.at:
        own["at"] = dict(_at(context, *item, sampling, *key) for item in table.at.items())
    return replace(general, **own)


def _at(
    context: Context, name: str, values: tuple[float, ...], sampling: Sampling, *key: str | int
) -> tuple[str, tuple[float, ...]]:
    place = context.toml.key_place(*key, "at", name)
    if not sampling.covariates:
        raise InputError("the data have no individual covariates", "Name them in [data] `covariates`.", place)
    if not values:
        raise InputError(f"`at` has no values for '{name}'", "List some, as in [100, 120].", place)
    return resolve(name, sampling.covariates, "individual covariate", place), values


def _starts(entries: list[Entry]) -> dict[str, str]:
    """The model from which each one starts. Names are distinct, and no model leads back to itself."""
    named: dict[str, Entry] = {}
    for entry in entries:
        if (first := named.setdefault(entry.name, entry)) is not entry:
            remedy = f"Rename one of them, or remove it. The first is on line {first.origin.line}."
            raise InputError(f"two models are called '{entry.name}'", remedy, whole_line(entry.origin))
    starts = {
        name: resolve(" ".join(entry.table.start.split()), named, "model", entry.start)
        for name, entry in named.items()
        if isinstance(entry.table.start, str)
    }
    cleared: set[str] = set()
    for name in starts:
        path: dict[str, None] = {}
        while name in starts and name not in cleared:
            if name in path:
                circle = [*list(path)[list(path).index(name) :][:10], name]
                problem = f"the model '{name}' would start from itself: {' -> '.join(circle)}"
                raise InputError(problem, "Remove `start` from one of these models.", named[name].start)
            path[name] = None
            name = starts[name]
        cleared.update(path)
    return starts
