"""From the user's expressions and a fit to the tables of derived values, with their notes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from esurge_py.analysis.derived.checking import Names
from esurge_py.analysis.derived.evaluation import Evaluation, Model
from esurge_py.analysis.derived.functions import Value
from esurge_py.analysis.derived.uncertainty import Derivation, derived_values
from esurge_py.analysis.names import coverage_columns, with_coverage
from esurge_py.analysis.table import Findings
from esurge_py.errors import InputError, Source
from esurge_py.estimation.inference import Inference
from esurge_py.language.expressions import Expression, parse_expression


class Derived(NamedTuple):
    """One model's derived values, with what an average over models needs to know of them."""

    findings: Findings
    legend: tuple[str, ...]  # the notes that say what the numbered rows are
    value_notes: tuple[str, ...]  # those that say what the values are measured in
    unaverageable: InputError | None
    shortcuts: Mapping[str, str]  # those that the expressions use


def derive_values(
    inference: Inference,
    given: Sequence[Expression],
    kept: Mapping[str, Source],
    bootstrap: int | None = None,
    seed: int = 0,
) -> Derived:
    """Of the `given` expressions, or else of all that the project has `kept` under [derived]."""
    fit, c_hat = inference.fit, inference.c_hat
    wanted = list(given) or [parse_expression(source, name) for name, source in kept.items()]
    names = Names([own for own in given if not own.is_unnamed], kept, [step.name for step in fit.spec.steps])
    for expression in wanted:
        names.check(expression)
    model = Model(inference, names)
    values = _values(model, wanted, all_needed=bool(given))
    derivation = Derivation(model, list(values), list(values.values()))
    found = derived_values(derivation, bootstrap, seed)
    method = f"{bootstrap} parametric bootstrap draws (seed {seed})" if bootstrap else "the delta method"
    notes = [*derivation.legend, f"Model '{fit.name}'. Errors are from {method}, with c-hat = {c_hat:g}."]
    notes += [*model.notes, *model.value_notes()]
    if model.design.covariates_used:
        notes.append("Outside at(), individual covariates are at their means.")
    if model.design.random.any():
        notes.append("Outside expect(), random effects are at zero.")
    settings = {"model": fit.name, "c_hat": c_hat, "bootstrap": bootstrap, "seed": seed if bootstrap else None}
    tables = found.tables | {"values": with_coverage(found["values"], model.design, _applies_to(model, values))}
    findings = Findings(tables, settings, tuple(notes), (*model.warnings, *found.warnings))
    return Derived(findings, derivation.legend, tuple(model.value_notes()), model.unaverageable, model.shortcuts)


def _applies_to(model: Model, values: Mapping[Expression, Value]) -> list[str | None]:
    """For each row that is a selected probability, and nothing more."""
    rows: list[str | None] = []
    for own, value in values.items():
        if own.root.kind == "selection" and (value.probability or value.rate):
            rows += coverage_columns(model.design, model.chosen(own.inside(own.root)).cells)["applies_to"]
        else:
            rows += [None] * value.size
    return rows


def parse_expressions(expressions: Sequence[str] | Mapping[str, str]) -> list[Expression]:
    if isinstance(expressions, Mapping):
        return [parse_expression(Source(text), name) for name, text in expressions.items()]
    parsed: dict[str, Expression] = {}
    for text in expressions:
        expression = parse_expression(Source(text.strip()))
        if parsed.setdefault(expression.name, expression) is not expression:
            raise InputError(f"two expressions are called '{expression.name}'", "Rename one.", Source(text).place())
    return list(parsed.values())


def _values(model: Model, expressions: list[Expression], all_needed: bool) -> dict[Expression, Value]:
    """A project's table serves all its models, so one of them may lack what some lines need."""
    evaluation = Evaluation(model, model.inference.coefficients[None], strict=True)
    values, errors = {}, []
    for expression in expressions:
        try:
            values[expression] = evaluation.value(expression)
        except InputError as error:
            if all_needed:
                raise
            errors.append(error)
            model.warnings[f"'{expression.name}' is left out: {error}"] = None
    if not values:
        raise errors[0]
    return values
