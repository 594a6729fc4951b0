"""Fit a list of models: in parallel, only those that changed, and each saved as soon as it is done."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from esurge_py.analysis.table import Table
from esurge_py.data.histories import Histories
from esurge_py.design.build import build_design
from esurge_py.design.model import Design
from esurge_py.errors import EsurgeError, FitError, InputError
from esurge_py.estimation.fit import Fit, Progress
from esurge_py.estimation.verdict import nesting_warnings
from esurge_py.files import ownership
from esurge_py.project.load import Project
from esurge_py.project.spec import ModelSpec
from esurge_py.runs import reuse
from esurge_py.runs.corrections import correction_text, corrections_for
from esurge_py.runs.executor import open_executor
from esurge_py.runs.model_files import FileMaker, ModelFiles
from esurge_py.runs.progress import Meter, progress
from esurge_py.runs.store import Store
from esurge_py.runs.tasks import Executor, InlineExecutor, attempt, in_order
from esurge_py.runs.workload import is_light


class _Task(NamedTuple):
    spec: ModelSpec
    histories: Histories
    start_from: Fit | None
    earlier: Fit | None  # a saved fit of the same likelihood, which the new one may not fall behind
    maker: FileMaker


def _fit(task: _Task, mapper: Callable = map, report: Callable[[Progress], None] | None = None) -> ModelFiles:
    from esurge_py.estimation.fitting import fit_model

    fit = fit_model(task.spec, task.histories, task.start_from, mapper, report)
    if task.earlier and fit.search.starts:
        fit = reuse.improved(fit, task.earlier, lambda spec, start: fit_model(spec, task.histories, start, map, report))
    return task.maker.files(fit)


def with_parents(project: Project, names: Sequence[str]) -> list[ModelSpec]:
    """The named models and those that they start from, in the project's order."""
    known = {spec.name: spec for spec in project.models}
    needed, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in needed:
            needed.add(name)
            waiting += [start] if isinstance(start := known[name].start, str) else []
    return [spec for spec in project.models if spec.name in needed]


class Batch:
    """`specs` are the models to fit, with every model that one of them starts from."""

    def __init__(self, specs: Sequence[ModelSpec], histories: Histories, store: Store, forced: set[str]) -> None:
        self._histories, self._store = histories, store
        self._waiting = {spec.name: spec for spec in specs}
        self._saved = {name: saved for name in self._waiting if name not in forced and (saved := store.saved(name))}
        self._forced = forced
        self._unsaved: set[str] = set()
        self._misdefined = False
        self.fits: dict[str, Fit] = {}
        self.records: dict[str, bytes] = {}  # as JSON, of the fits whose files were made in this run
        self.reused: list[str] = []
        self.failures: dict[str, EsurgeError] = {}
        self.warnings: list[str] = []

    def run(self, jobs: int | None, scheduler: str | None, show_progress: bool) -> tuple[Table, list[Fit]]:
        """Returns the model table and its fits: those of this run, and the project's others that are current."""
        self._reuse()
        if designs := self._designs():
            self._store.require_room(designs)
            inline = jobs is None and is_light(designs, self._histories)
            try:
                with open_executor(jobs, scheduler, inline) as executor:
                    self._fit_all(executor, show_progress)
            except BaseException:  # the table must not go on listing fits that have been replaced
                self._store.write_table(self.fits.keys() - self._unsaved)
                raise
        self._warn_of_nesting()
        return self._store.write_table(self.fits.keys() - self._unsaved)

    @property
    def had_bad_input(self) -> bool:
        """A definition was wrong in itself, or the data ruled out every model."""
        refused = any(isinstance(error, InputError) for error in self.failures.values())
        return self._misdefined or (refused and not self.fits)

    def _designs(self) -> list[Design]:
        designs = []
        for name, spec in list(self._waiting.items()):
            design = attempt(partial(build_design, histories=self._histories), spec)
            if isinstance(design, EsurgeError):
                self._fail(name, design)
                self._misdefined |= isinstance(design, InputError)
            else:
                designs.append(design)
        return designs

    def _fit_all(self, executor: Executor, show_progress: bool) -> None:
        with progress("Fitting", len(self._waiting), show_progress) as meter:
            while tasks := self._ready():
                for task, done in self._execute(executor, tasks, meter):
                    if isinstance(done, EsurgeError):
                        self._fail(task.spec.name, done)
                    else:
                        self._keep(task, done)
                    meter()
                self._reuse()

    def _parent(self, spec: ModelSpec) -> Fit | None:
        return self.fits.get(spec.start) if isinstance(spec.start, str) else None

    def _is_ready(self, spec: ModelSpec) -> bool:
        return not (isinstance(spec.start, str) and spec.start in self._waiting)

    def _reuse(self) -> None:
        """Take over the saved fits that are still current, and write any report that they lack."""
        count = -1
        while count != len(self._waiting):  # one that is taken over may clear the way for another
            count = len(self._waiting)
            for name, spec in list(self._waiting.items()):
                saved = self._saved.get(name)
                if not saved or not self._is_ready(spec) or corrections_for(saved):
                    continue
                if reuse.answers(saved.fit, spec, self._parent(spec)):
                    self._store.refresh(saved)
                    self.reused.append(name)
                    self._finish(saved.fit)

    def _ready(self) -> list[_Task]:
        while orphan := next((spec for spec in self._waiting.values() if spec.start in self.failures), None):
            problem = f"model '{orphan.name}' starts from '{orphan.start}', which failed"
            self._fail(orphan.name, FitError(problem, "Mend that model first.", orphan.origin.place()))
        return [self._task(spec) for spec in self._waiting.values() if self._is_ready(spec)]

    def _task(self, spec: ModelSpec) -> _Task:
        saved = self._saved.get(spec.name)
        earlier = saved.fit if saved and saved.fit.search.starts else None  # an evaluation is no work to keep
        if saved and earlier and spec.options.max_iterations != 0 and (corrections := corrections_for(saved)):
            self.warnings.append(f"{correction_text(saved)}, so it is fitted again")
            spec = reuse.as_widely(spec, earlier)
            earlier = None if any(correction.changes_likelihood for correction in corrections) else earlier
        return _Task(spec, self._histories, self._parent(spec), earlier, self._store.maker(spec.name))

    def _execute(
        self, executor: Executor, tasks: list[_Task], meter: Meter
    ) -> Iterator[tuple[_Task, ModelFiles | EsurgeError]]:
        """Fits that run in this process show how far they have got."""
        inline = isinstance(executor, InlineExecutor)
        if inline or (len(tasks) == 1 and (executor.is_local or tasks[0].spec.options.starts != 1)):
            for task in tasks:
                # A lone model keeps the workers busy with its starts.
                mapper = map if inline or task.spec.options.starts == 1 else partial(in_order, executor)
                yield task, attempt(partial(_fit, mapper=mapper, report=partial(_show, meter, task.spec.name)), task)
        else:
            yield from ((tasks[index], done) for index, done in executor.run(_fit, tasks))

    def _keep(self, task: _Task, files: ModelFiles) -> None:
        name = files.fit.name
        if task.earlier and not files.fit.search.starts:
            self._unsaved.add(name)
            self.warnings.append(
                f"model '{name}' was only evaluated, so its files and its row in the table keep the saved fit; "
                "--force replaces them, and --out writes elsewhere"
            )
        else:
            with ownership.locked(self._store.folder):
                rival = None if name in self._forced else self._store.rival(name)
                if (
                    rival
                    and reuse.is_ahead(rival.fit, files.fit)
                    and reuse.answers(rival.fit, task.spec, task.start_from)
                ):
                    files = task.maker.files(rival.fit, rival.version)
                self._store.write(files)
        self.records[name] = files.record
        self._finish(files.fit)

    def _finish(self, fit: Fit) -> None:
        self.fits[fit.name] = fit
        del self._waiting[fit.name]

    def _fail(self, name: str, error: EsurgeError) -> None:
        self.failures[name] = error
        del self._waiting[name]

    def _warn_of_nesting(self) -> None:
        """Add to the fits, and to their files, the warnings that only the whole list can show."""
        others = (saved.fit for saved in self._store.others(self.fits))
        for name, warning in nesting_warnings([*self.fits.values(), *others]).items():
            if name in self.fits and warning not in self.fits[name].warnings:
                self.fits[name] = replace(self.fits[name], warnings=(*self.fits[name].warnings, warning))
                self.records.pop(name, None)
                self._store.amend(self.fits[name])


def _show(meter: Meter, name: str, at: Progress) -> None:
    if meter.is_due():
        stage = f"start {at.start}, iteration {at.iteration}" if at.stage == "search" else f"the {at.stage}"
        meter.describe(f"{name}: {stage}, deviance {at.deviance:.3f}")
