"""Fit a list of models: in parallel, only those that changed, and each saved as soon as it is done."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from esurge_py.data.histories import Histories
from esurge_py.design.build import build_design
from esurge_py.design.model import Design
from esurge_py.errors import EsurgeError, FitError, InputError
from esurge_py.estimation.fit import DataSummary, Fit
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.verdict import nesting_warnings
from esurge_py.project.spec import ModelSpec
from esurge_py.runs.executor import open_executor
from esurge_py.runs.progress import progress
from esurge_py.runs.store import Stationery, Store
from esurge_py.runs.tasks import Executor, InlineExecutor, attempt, in_order
from esurge_py.runs.workload import is_light


class _Task(NamedTuple):
    spec: ModelSpec
    histories: Histories
    start_from: Fit | None
    stationery: Stationery


class _Done(NamedTuple):
    fit: Fit
    files: dict[str, bytes]
    report_error: EsurgeError | None


def _fit_and_report(task: _Task, mapper: Callable = map) -> _Done:
    from esurge_py.estimation.fitting import fit_model

    return _reported(fit_model(task.spec, task.histories, task.start_from, mapper), task.stationery)


def _reported(fit: Fit, stationery: Stationery, with_fit: bool = True) -> _Done:
    inference = Inference(fit)
    files = stationery.saved(inference) if with_fit else {}
    reports = attempt(stationery.reports, inference)
    return _Done(fit, files, reports) if isinstance(reports, EsurgeError) else _Done(fit, files | reports, None)


class Batch:
    """`specs` are the models to fit, with every model that one of them starts from."""

    def __init__(self, specs: Sequence[ModelSpec], histories: Histories, store: Store, forced: set[str]) -> None:
        self._histories, self._store, self._forced = histories, store, forced
        self._data = DataSummary.of(histories)
        self._waiting = {spec.name: spec for spec in specs}
        self._designs: dict[str, Design] = {}
        self.fits: dict[str, Fit] = {}
        self.reused: list[str] = []
        self.failures: dict[str, EsurgeError] = {}
        self._misdefined = False

    def run(self, jobs: int | None, scheduler: str | None, show_progress: bool) -> None:
        self._reuse()
        for name, spec in list(self._waiting.items()):
            design = attempt(partial(build_design, histories=self._histories), spec)
            if isinstance(design, EsurgeError):
                self._fail(name, design)
                self._misdefined |= isinstance(design, InputError)
            else:
                self._designs[name] = design
        if not self._waiting:
            return
        if jobs is None and is_light(self._designs.values(), self._histories):
            jobs = 1
        with (
            open_executor(jobs, scheduler) as executor,
            progress("Fitting", len(self._waiting), show_progress) as advance,
        ):
            while tasks := self._ready():
                for task, done in self._execute(executor, tasks):
                    if isinstance(done, EsurgeError):
                        self._fail(task.spec.name, done)
                    else:
                        self._keep(done)
                    advance()
                self._reuse()

    @property
    def had_bad_input(self) -> bool:
        """A definition was wrong in itself, or the data ruled out every model."""
        refused = any(isinstance(error, InputError) for error in self.failures.values())
        return self._misdefined or (refused and not self.fits)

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
                saved, parent = self._store.saved.get(name), self._parent(spec)
                if not saved or name in self._forced or not self._is_ready(spec):
                    continue
                if saved.fit.is_current(spec, self._data) and saved.fit.started_from == (parent and parent.deviance):
                    self.reused.append(name)
                    stationery = self._store.stationery(name)
                    moved = saved.origin != stationery.origin
                    whole = self._store.has_reports(name) and not moved
                    self._keep(_Done(saved.fit, {}, None) if whole else _reported(saved.fit, stationery, moved))

    def _ready(self) -> list[_Task]:
        while orphan := next((spec for spec in self._waiting.values() if spec.start in self.failures), None):
            problem = f"model '{orphan.name}' starts from '{orphan.start}', which failed"
            self._fail(orphan.name, FitError(problem, "Mend that model first.", orphan.origin.place()))
        return [
            _Task(spec, self._histories, self._parent(spec), self._store.stationery(name))
            for name, spec in self._waiting.items()
            if self._is_ready(spec)
        ]

    def _execute(self, executor: Executor, tasks: list[_Task]) -> Iterator[tuple[_Task, _Done | EsurgeError]]:
        options = tasks[0].spec.options
        if len(tasks) == 1 and options.starts != 1 and not isinstance(executor, InlineExecutor):
            # A lone model keeps the workers busy with its starts.
            yield tasks[0], attempt(partial(_fit_and_report, mapper=partial(in_order, executor)), tasks[0])
        else:
            yield from ((tasks[index], done) for index, done in executor.run(_fit_and_report, tasks))

    def _keep(self, done: _Done) -> None:
        self._store.write(done.files)
        if done.report_error:
            self._store.errors.append(done.report_error)
        self.fits[done.fit.name] = done.fit
        self._waiting.pop(done.fit.name, None)

    def _fail(self, name: str, error: EsurgeError) -> None:
        self.failures[name] = error
        del self._waiting[name]

    def warn_of_nesting(self, others: Sequence[Fit]) -> None:
        """Add to the fits, and to their files, the warnings that only the whole list can show."""
        for name, warning in nesting_warnings([*self.fits.values(), *others]).items():
            if name in self.fits and warning not in self.fits[name].warnings:
                fit = replace(self.fits[name], warnings=(*self.fits[name].warnings, warning))
                self._keep(_reported(fit, self._store.stationery(name)))
