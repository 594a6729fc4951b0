"""The steps of a model, their covariates, and the names of its states and events."""

import re
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from esurge_py import limits
from esurge_py.errors import InputError, Place
from esurge_py.language.gepat import COMPLEMENT, ZERO, Pattern, parse_pattern
from esurge_py.project.context import Context
from esurge_py.project.esurge_files import read_covariates, read_gepat, step_name
from esurge_py.project.names import find_name, numbered, resolve
from esurge_py.project.schema import BlockFiles, CovariateTable, ModelTable, StepLink, StepTable
from esurge_py.project.spec import BLOCKS, Block, Conditioning, Covariate, Step
from esurge_py.project.toml_file import Key


class Structure(Struct, frozen=True):
    steps: tuple[Step, ...]
    states: tuple[str, ...]
    events: tuple[str, ...]


class Structures:
    """The project's own structure, and each model's changes to it."""

    def __init__(self, context: Context) -> None:
        self._context, self._toml, self._table = context, context.toml, context.tables.structure
        self._named = tuple(self._covariate(*item) for item in context.tables.covariates.items())
        self._tabled: dict[str, Step] = {}
        self._stated: set[str] = set()  # the steps whose tables give a sentence
        self._steps = self._project_steps()
        self._own = self._with_names(self._steps, ModelTable(), ()) if self._steps else None

    def of(self, model: ModelTable, key: Key) -> Structure:
        steps = self._steps if model.gepat is None else self._gepat_steps(model.gepat, (*key, "gepat"))
        if not steps:
            remedy = "Add [[initial]], [[transition]] and [[event]] tables, or `gepat` under [structure]."
            raise self._context.error("the project has no patterns", remedy, *key)
        names = [step.name for step in steps]
        for name, text in model.pattern.items():
            at = names.index(resolve(name, names, "step", self._toml.key_place(*key, "pattern", name)))
            changed = replace(steps[at], pattern=self._pattern(text, (*key, "pattern", name)))
            steps = (*steps[:at], changed, *steps[at + 1 :])
        for name, link in model.link.items() if isinstance(model.link, dict) else ():
            at = names.index(resolve(name, names, "step", self._toml.key_place(*key, "link", name)))
            steps = (*steps[:at], self._with_link(steps[at], link, (*key, "link", name)), *steps[at + 1 :])
        if model.covariates is not None:
            steps = tuple(self._with_covariates(step, model.covariates, key) for step in steps)
        if self._own and steps is self._steps and model.states is None and model.events is None:
            return self._own
        return self._with_names(steps, model, key)

    def check_per_unit_time(self, structures: list[Structure]) -> None:
        names = {step.name: None for found in structures for step in found.steps if step.block == "transition"}
        for index, name in enumerate(self._table.per_unit_time):
            if not any(find_name(name, [known]) for known in names):
                resolve(name, names, "transition step", self._toml.place("structure", "per_unit_time", index))

    def _project_steps(self) -> tuple[Step, ...]:
        tables = [(b, i, table) for b in BLOCKS for i, table in enumerate(getattr(self._context.tables, b))]
        if self._table.gepat is not None:
            if tables:
                remedy = "Remove `gepat`, or the step tables. Give sentences in [[model]] tables."
                raise self._context.error("the patterns are given twice", remedy, "structure", "gepat")
            return self._gepat_steps(self._table.gepat, ("structure", "gepat"))
        limits.enforce("steps", len(tables), limits.STEPS, "Merge some of them.", self._toml.place())
        steps: list[Step] = []
        for block, index, table in tables:
            steps.append(self._table_step(table, block, (block, index), steps))
        return self._per_unit_time(steps)

    def _table_step(self, table: StepTable, block: Block, key: Key, earlier: list[Step]) -> Step:
        taken = [step.name for step in earlier]
        name = step_name("", block, taken) if table.name is None else table.name.strip()
        if not re.fullmatch(r"[^:=()\n]+", name):
            remedy = "Use a short name such as phi, without : = or round brackets."
            raise self._context.error("this cannot be the name of a step", remedy, *key, "name")
        if name in taken:
            raise self._context.error(f"two steps are called '{name}'", "Rename one of them.", *key, "name")
        if table.per_unit_time and block != "transition":
            problem = "only a transition step spans an interval"
            raise self._context.error(problem, "Remove `per_unit_time` here.", *key, "per_unit_time")
        step = self._step(name, block, self._pattern(table.pattern, (*key, "pattern")), earlier, key)
        step = replace(step, per_unit_time=table.per_unit_time, label=table.label.strip())
        step = self._with_covariates(self._with_link(step, table.link, (*key, "link")), table.covariates, key)
        if table.columns:
            if len(table.columns) != (width := step.pattern.shape[1]):
                problem = f"`columns` has {len(table.columns)} names, but the pattern has {width} columns"
                raise self._context.error(problem, "Give one name for each.", *key, "columns")
            self._context.check_distinct(table.columns, *key, "columns")
            step = replace(step, columns=table.columns)
        if table.gemaco is not None:
            step = replace(step, sentence=self._context.phrase(table.gemaco, *key, "gemaco"))
            self._stated.add(name)
        self._tabled[name] = step
        return step

    def _gepat_steps(self, file: str, key: Key) -> tuple[Step, ...]:
        """A step named like one of the project's step tables keeps all of it but the pattern."""
        steps: list[Step] = []
        for found in self._context.read(read_gepat, file, *key):
            step = self._step(found.name, found.block, found.pattern, steps, key)
            if (tabled := self._tabled.get(found.name)) and tabled.block == found.block:
                sentence = tabled.sentence if found.name in self._stated else step.sentence
                step = replace(tabled, pattern=found.pattern, sentence=sentence)
            steps.append(replace(step, label=found.label or step.label))
        limits.enforce("steps", len(steps), limits.STEPS, "Merge some of them.", self._toml.place(*key))
        return self._per_unit_time(steps)

    def _step(self, name: str, block: Block, pattern: Pattern, earlier: list[Step], key: Key) -> Step:
        sentence = self._toml.source(default_sentence(block, earlier, self._table.conditioned_on), *key)
        step = Step(name=name, block=block, pattern=pattern, sentence=sentence, covariates=self._named)
        return self._with_covariates(step, self._table.covariates, ("structure",))

    def _with_link(self, step: Step, link: StepLink | None, key: Key) -> Step:
        """A step of rates that a model gives the logit link stays per unit time."""
        if link == "rate" and step.block != "transition":
            raise self._context.error("only a transition step can hold rates", "Remove `link` here.", *key)
        return replace(step, rate=link == "rate", per_unit_time=step.per_unit_time or link == "rate")

    def _per_unit_time(self, steps: list[Step]) -> tuple[Step, ...]:
        names = [step.name for step in steps if step.block == "transition"]
        chosen = {find_name(name, names) for name in self._table.per_unit_time}
        return tuple(replace(step, per_unit_time=True) if step.name in chosen else step for step in steps)

    def _pattern(self, text: str, key: Key) -> Pattern:
        try:
            return parse_pattern(self._toml.source(text, *key))
        except InputError as error:
            if "\n" not in self._toml.written(*key):  # rows joined by \n escapes all stand on one line
                error.place = replace(error.place, line=self._toml.place(*key).line)
            raise

    def _with_covariates(self, step: Step, files: str | BlockFiles | None, key: Key) -> Step:
        file = getattr(files, step.block) if isinstance(files, BlockFiles) else files
        if file is None:
            return step
        found = self._context.read(read_covariates, file, *key, "covariates", step.block)
        return replace(step, covariates=found + self._named)

    def _covariate(self, name: str, entry: tuple[float, ...] | CovariateTable) -> Covariate:
        key = "covariates", name
        table = entry if isinstance(entry, CovariateTable) else CovariateTable(values=entry)
        if not name.strip() or not table.values:
            remedy = "Give it a name and a number for each level, as in rain = [0.2, 1.4]."
            raise self._context.error("this covariate has no name or no values", remedy, *key)
        self._context.check_decimal_commas(*key)
        along = None if table.along is None else self._context.phrase(table.along, *key, "along")
        return Covariate(name, table.values, along)

    def _with_names(self, steps: tuple[Step, ...], model: ModelTable, key: Key) -> Structure:
        steps = _without_dead_column(steps)
        states, events = check_chain(steps, self._toml.place(*key))
        return Structure(steps, self._names("states", states, model, key), self._names("events", events, model, key))

    def _names(self, kind: str, count: int, model: ModelTable, key: Key) -> tuple[str, ...]:
        """A model of another size than the project's does not take the project's names."""
        names = getattr(model, kind)
        resized = bool(key and self._own and len(getattr(self._own, kind)) != count)
        if names is None and not resized:
            names, key = getattr(self._table, kind), ("structure",)
        if names is None:
            return numbered(count)
        if len(names) != count:
            order = "with the dead state last" if kind == "states" else "with 'not seen' first"
            problem = f"`{kind}` has {len(names)} names, but the patterns have {count} {kind}"
            raise self._context.error(problem, f"Give one name for each, {order}.", *key, kind)
        self._context.check_distinct(names, *key, kind)
        return names


def default_sentence(block: Block, earlier: list[Step], conditioning: Conditioning) -> str:
    detects = block == "event" and all(step.block != "event" for step in earlier)
    return "firste+nexte" if detects and conditioning == "first capture" else "i"


def _without_dead_column(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """Papers print the initial block with a last column of '-' for the dead, and a last row to match."""
    initial = [step for step in steps if step.block == "initial"]
    later = steps[len(initial) :]
    if not (initial and later) or initial[-1].pattern.shape[1] != later[0].pattern.shape[0]:
        return steps
    last = initial[-1]
    rows = list(last.pattern.rows)
    if len(initial) > 1 and rows[-1] == (ZERO,) * (len(rows[-1]) - 1) + (COMPLEMENT,):
        rows[-1] = (ZERO,) * len(rows[-1]) if all(row[-1] == ZERO for row in initial[-2].pattern.rows) else rows[-1]
    if len(rows[0]) < 2 or any(row[-1] != ZERO for row in rows):
        return steps
    pattern = replace(last.pattern, rows=tuple(row[:-1] for row in rows))
    return (*initial[:-1], replace(last, pattern=pattern, columns=last.columns[:-1]), *later)


def check_chain(steps: tuple[Step, ...], place: Place) -> tuple[int, int]:
    """The numbers of states and events, if the steps' sizes fit together."""
    blocks = {block: [step for step in steps if step.block == block] for block in BLOCKS}
    for block, members in blocks.items():
        if not members:
            raise InputError(f"there is no {block} step", f"Add a [[{block}]] table with a pattern.", place)
        for first, second in pairwise(members):
            columns = first.pattern.shape[1]
            _require(second, 0, columns, f"the step before it, '{first.name}', has {columns} columns")
    initial, transition, event = blocks.values()
    states = transition[0].pattern.shape[0]
    reason = f"the first transition step, '{transition[0].name}', has {states} states"
    _require(initial[0], 0, 1, "the first initial step is a single row")
    _require(transition[-1], 1, states, reason)
    _require(initial[-1], 1, states - 1, f"{reason}, and the initial block leaves out the dead one")
    _require(event[0], 0, states, reason)
    if event[-1].pattern.shape[1] < 2:
        _require(event[-1], 1, 2, "there are at least the events 'not seen' and 'seen'")
    return states, event[-1].pattern.shape[1]


def _require(step: Step, axis: int, size: int, reason: str) -> None:
    if (found := step.pattern.shape[axis]) != size:
        what = ("row", "column")[axis]
        source = step.pattern.source
        start = len(source.text) - len(source.text.lstrip())
        problem = f"the pattern of '{step.name}' has {found} {what}{'s' * (found != 1)}, but {reason}"
        raise InputError(problem, f"Give it {size} {what}{'s' * (size != 1)}.", source.place(start))
