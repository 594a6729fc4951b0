"""Evaluate expressions at many values of a model's coefficients at once."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.analysis.derived import functions
from esurge_py.analysis.derived.checking import Names
from esurge_py.analysis.derived.functions import FUNCTIONS, OPERATORS, MisuseError, Value
from esurge_py.analysis.derived.inputs import chosen_probabilities, named_betas
from esurge_py.design.link.loadings import Loadings
from esurge_py.design.link.probabilities import design_matrix, feature_values, linked
from esurge_py.design.link.units import unit_notes
from esurge_py.design.model import Design
from esurge_py.engine.quadrature import individual_rule
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.estimation.inference import Inference, beta_values
from esurge_py.language.expressions import Expression, Part
from esurge_py.project.names import find_name

_QUADRATURE_LEVEL = {1: 4, 2: 1, 3: 0}  # by the number of random effects on one animal
_UNCERTAIN = ("ok", "boundary", "not estimable")


class Animal(NamedTuple):
    """Whose probabilities are meant. With no deviates, the random effects are zero."""

    covariates: tuple[float, ...]
    deviates: tuple[float, ...] = ()


class Model:
    """A fit, with what all evaluations on it share."""

    def __init__(self, inference: Inference, names: Names) -> None:
        self.inference, self.design, self.names = inference, inference.design, names
        self.chosen = cache(partial(chosen_probabilities, self.design))
        self.slot_statuses = cache(lambda covariates: inference.slots(covariates).status)
        self.beta_statuses = np.array(inference.fit.statuses, dtype=object)
        self.warnings: dict[str, None] = {}
        self.notes: dict[str, None] = {}
        self.steps: set[str] = set()  # those that were selected from
        self.shortcuts: dict[str, str] = {}  # those that the selections use
        self.functions: set[str] = set()  # those that were called
        self.unaverageable: InputError | None = None  # the first part that means something else in another model

    def value_notes(self) -> list[str]:
        """What the values that were evaluated are measured in."""
        notes = unit_notes(self.design, self.steps)
        if "life_expectancy" in self.functions:
            counted = "units of time survived, one for each survival" if notes else "intervals survived"
            notes.append(f"A life expectancy counts the whole {counted}; the last age class is open.")
        return notes

    def mark_unaverageable(self, meaning: str, remedy: str, place: Place) -> None:
        problem = f"this stands for {meaning}, so it means something else in each model and cannot be averaged"
        self.unaverageable = self.unaverageable or InputError(problem, remedy, place)


class Evaluation:
    """At `points` (points, betas) of the coefficients, real or complex.

    If `strict`, what is undefined is an error. Inputs with a status in `masked` are NaN, which shows what
    depends on them.
    """

    def __init__(self, model: Model, points: NDArray, strict: bool = False, masked: tuple[str, ...] = ()) -> None:
        self._model, self._design, self._points = model, model.design, points
        self._strict, self._masked = strict, masked
        self._operations = [0]  # shared with the evaluations of constants
        self._named: dict[tuple[Expression, Animal], Value] = {}
        self._latest: dict[Animal, NDArray] = {}

    def value(self, expression: Expression) -> Value:
        self._operations[0] = 0
        with np.errstate(all="ignore"):
            return self._value(expression.root, expression, Animal(self._design.covariate_means))

    def _value(self, part: Part, within: Expression, animal: Animal) -> Value:
        self._operations[0] += 1
        if self._operations[0] > limits.OPERATIONS:
            remedy = "Simplify it, or give at() fewer values."
            limits.enforce("operations", self._operations[0], limits.OPERATIONS, remedy, within.place(part))
        try:
            return self._by_kind(part, within, animal)
        except MisuseError as error:
            raise InputError(error.args[0], error.args[1], within.place(part)) from None

    def _by_kind(self, part: Part, within: Expression, animal: Animal) -> Value:
        if part.kind == "number":
            return self._defined(Value(np.array([[float(part.text)]])), "this number is too large")
        if part.kind == "call":
            return self._call(part, within, animal)
        if part.kind == "name" and (inner := self._model.names.meaning(part, within)):
            if (inner, animal) not in self._named:
                self._named[inner, animal] = self._value(inner.root, inner, animal)
            return self._named[inner, animal]
        if part.kind in ("name", "selection"):
            return self._selection(part, within, animal)
        value = self._value(part.children[0], within, animal)
        if part.kind == "negative":
            return Value(-value.array, value.labels)
        for sign, child in zip(part.signs, part.children[1:], strict=True):
            value = functions.operate(sign, value, self._value(child, within, animal))
            value = self._defined(value, OPERATORS[sign][1])
        return value

    def _defined(self, value: Value, problem: str) -> Value:
        finite = np.isfinite(value.array)
        if finite.all():
            return value
        if not self._strict:
            return value._replace(array=np.where(finite, value.array, np.nan))
        entry = f", at {value.entry_names()[finite.argmin()]}" if value.labels else ""
        raise MisuseError(problem + entry, "Derive its parts alone to see their values; one may be fixed at 0 or 1.")

    def _call(self, call: Part, within: Expression, animal: Animal) -> Value:
        def values(row: Part) -> list[Value]:
            return [self._value(part, within, animal) for part in row.children]

        arguments = call.children[0].children
        special: dict[str, Callable[[], Value]] = {
            "matrix": lambda: functions.matrix([functions.joined(*values(row)) for row in call.children]),
            "seq": lambda: _sequence(*(self._constant(part, within, animal) for part in arguments)),
            "beta": lambda: self._betas(arguments[0], within, animal, random=False),
            "sd": lambda: self._betas(arguments[0], within, animal, random=True),
            "at": lambda: self._at(arguments[0], arguments[1:], within, animal),
            "expect": lambda: self._expectation(arguments[0], within, animal),
        }
        if call.text in special:
            return special[call.text]()
        self._model.functions.add(call.text)
        function = FUNCTIONS[call.text]
        return self._defined(function.apply(*values(call.children[0])), function.domain)

    def _constant(self, part: Part, within: Expression, animal: Animal) -> list[float]:
        evaluation = Evaluation(self._model, self._model.inference.coefficients[None], masked=_UNCERTAIN)
        evaluation._operations = self._operations
        numbers = evaluation._value(part, within, animal).entries[0]
        if np.isnan(numbers).any():
            raise InputError("plain numbers are needed here", "Use nothing that is estimated.", within.place(part))
        return numbers.tolist()

    def _mask(self, array: NDArray, statuses: NDArray) -> NDArray:
        return np.where(np.isin(statuses, self._masked), np.nan, array)

    @cached_property
    def _linear(self) -> tuple[Design, NDArray]:
        """The design on independent deviates, and the points as its coefficients."""
        loadings = Loadings(self._design)
        return loadings.design, loadings.coefficients(self._points)

    def _selection(self, part: Part, within: Expression, animal: Animal) -> Value:
        model, design = self._model, self._design
        chosen = model.chosen(within.inside(part))
        model.warnings.update(dict.fromkeys(chosen.warnings))
        model.steps.add(chosen.step)
        model.shortcuts.update(chosen.shortcuts)
        if chosen.unphrased:
            meaning = f"the step's {len(chosen.slots)} distinct probabilities"
            model.notes[f"[{chosen.step}] stands for {meaning}, each once."] = None
            model.mark_unaverageable(meaning, f"Give it a phrase, as in [{chosen.step}: t].", within.place(part))
        if animal not in self._latest:
            deviates = np.array(animal.deviates) if animal.deviates else None
            linear, points = self._linear
            matrix = design_matrix(linear, feature_values(linear, np.array(animal.covariates), deviates))
            self._latest = {animal: linked(design, points @ matrix.T + design.terms.offset)}
        array = self._latest[animal][:, chosen.slots]
        if self._masked:
            array = self._mask(array, model.slot_statuses(animal.covariates)[chosen.slots])
        rates = design.links.is_rate[chosen.slots]
        return Value(array, chosen.labels, probability=not rates.any(), rate=bool(rates.all()))

    def _betas(self, part: Part, within: Expression, animal: Animal, random: bool) -> Value:
        design = self._design
        remedy = "Name the beta, as in beta([phi: x(rain)]), or use probabilities, as in logit([phi: t(1)])."
        if part.kind == "selection" or (part.kind == "name" and not self._model.names.meaning(part, within)):
            chosen = named_betas(design, within.inside(part), random)
            if not random and not within.inside(part).text.partition(":")[2].strip():
                self._model.mark_unaverageable("all the betas of the step", remedy, within.place(part))
        else:
            self._model.mark_unaverageable("a place in the model's own list of betas", remedy, within.place(part))
            numbers = self._constant(part, within, animal)
            known = (np.flatnonzero(design.random | (not random)) + 1).tolist()
            if wrong := [number for number in numbers if number not in known]:
                problem = f"beta {wrong[0]:g} {'is not a random effect' if random else 'does not exist'}"
                raise MisuseError(problem, "`esurge check` lists the betas.")
            chosen = [int(number) - 1 for number in numbers]
        array = self._points[:, chosen]
        deviation = np.where(array.real < 0, -array, array)
        array = np.where(design.random[chosen], deviation if random else np.sqrt(deviation), array)
        if design.correlation[chosen].any():
            array = np.where(design.correlation[chosen], design.to_betas(self._points)[:, chosen], array)
        infinite = np.isnan(beta_values(design, self._model.inference.coefficients))[chosen]
        labels = tuple(f"{design.steps[design.betas[k].step].name}: {design.betas[k].name}" for k in chosen)
        value = Value(self._mask(np.where(infinite, np.nan, array), self._model.beta_statuses[chosen]), labels)
        return self._defined(value, "a beta that is fixed at probability 0 or 1 has no finite value")

    def _at(self, part: Part, settings: tuple[Part, ...], within: Expression, animal: Animal) -> Value:
        names, choices = self._design.spec.sampling.covariates, {}
        for setting in settings:
            name = find_name(setting.text, names)
            if name is None or name in choices:
                problem = f"'{name}' is set twice" if name else f"no individual covariate is called '{setting.text}'"
                raise InputError(problem, "" if name else suggestion(setting.text, names), within.place(setting))
            if names.index(name) not in self._design.covariates_used:
                self._model.warnings[f"model '{self._design.spec.name}' does not use {name}"] = None
            choices[name] = self._constant(setting.children[0], within, animal)
        count, values = prod(map(len, choices.values())), []
        for combination in product(*choices.values()):
            chosen = dict(zip(choices, combination, strict=True))
            covariates = tuple((dict(zip(names, animal.covariates, strict=True)) | chosen).values())
            value = self._value(part, within, animal._replace(covariates=covariates))
            functions.check_size(count * value.size)
            where = ", ".join(f"{name} = {number:g}" for name, number in chosen.items())
            labels = [f"{entry}, {where}" for entry in value.entry_names()] if value.size > 1 else [where]
            values.append(value._replace(labels=tuple(labels)))
        return functions.joined(*values) if count > 1 else values[0]

    def _expectation(self, part: Part, within: Expression, animal: Animal) -> Value:
        design, axes = self._design, self._design.axes
        if not axes:
            raise MisuseError(
                f"model '{design.spec.name}' has no individual random effect, nor one of clusters", "Remove expect()."
            )
        total: NDArray | float = 0.0
        for node, weight in zip(*individual_rule(axes, _QUADRATURE_LEVEL[axes]), strict=True):
            value = self._value(part, within, animal._replace(deviates=tuple(node.tolist())))
            total = total + weight * value.array
        doubtful = np.isin(self._model.beta_statuses[design.dispersion], self._masked).any()
        return value._replace(array=np.asarray(total) * (np.nan if doubtful else 1))


def _sequence(first: list[float], last: list[float]) -> Value:
    if len(first) + len(last) > 2 or last[0] < first[0]:
        raise MisuseError("this sequence is not from one number up to another", "Write, for example, seq(1, 30).")
    count = np.floor(last[0] - first[0] + 1e-9) + 1
    functions.check_size(count)
    return Value(first[0] + np.arange(count)[None])
