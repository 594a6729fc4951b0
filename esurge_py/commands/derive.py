"""Derive values from a saved model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.derived.checking import Names
from esurge_py.analysis.derived.evaluation import Evaluation, Model
from esurge_py.analysis.derived.functions import Value
from esurge_py.analysis.derived.uncertainty import Derivation, derived_values
from esurge_py.commands.shared.arguments import names_of, number_between, seed_or_default, whole_number
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.errors import InputError, Place, Source
from esurge_py.estimation.inference import Inference
from esurge_py.language.expressions import Expression, parse_expression
from esurge_py.reports.terminal import output_text

_WIDEST = 8  # a larger covariance matrix does not fit a screen


@dataclass(frozen=True, repr=False)
class Derived(Output):
    legend: tuple[str, ...] = ()  # the notes that say what the numbered rows are
    value_notes: tuple[str, ...] = ()  # those that say what the values are measured in
    unaverageable: InputError | None = field(default=None, compare=False)
    shortcuts: Mapping[str, str] = field(default_factory=dict)  # those that the expressions use

    def __repr__(self) -> str:
        count = len(self["values"])
        if 1 < count <= _WIDEST:
            return output_text(self)
        hint = ("--out FILE or --json gives the covariance.",) * (count > 1)
        return output_text(replace(self, tables={"values": self["values"]}, notes=self.notes + hint))


def derive(
    results: str | Path,
    expressions: str | Iterable[str] | Mapping[str, str] = (),
    *,
    model: str | None = None,
    c_hat: float | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
) -> Derived:
    """Evaluate expressions such as "odds = phi / (1 - phi)"; by default, those under the project's [derived].

    Errors come from the delta method, or from `bootstrap` draws from the normal distribution of the estimates.
    """
    number_between("c_hat", c_hat, 0)
    whole_number("bootstrap", bootstrap, 2, limits.DRAWS)
    given, seed = _parsed(expressions), seed_or_default(seed)
    opened = Results(results, model)
    fit = opened.one()
    try:
        kept = opened.project(fit).derived
    except InputError:
        if not given:
            raise
        kept = {}  # the results' warnings say why
    wanted = given or [parse_expression(source, name) for name, source in kept.items()]
    if not wanted:
        remedy = 'Give an expression such as "logit([phi: t(1)])", or add a [derived] table to the project.'
        raise InputError("there is nothing to derive", remedy, Place(str(results)))
    names = Names([own for own in given if not own.is_unnamed], kept, [step.name for step in fit.spec.steps])
    for expression in wanted:
        names.check(expression)
    fitted = Model(Inference(fit, c_hat), names)
    values = _values(fitted, wanted, all_needed=bool(given))
    derivation = Derivation(fitted, list(values), list(values.values()))
    output = derived_values(derivation, bootstrap, seed)
    c_hat = fitted.inference.c_hat
    method = f"{bootstrap} parametric bootstrap draws (seed {seed})" if bootstrap else "the delta method"
    notes = [f"Model '{fit.name}'. Errors are from {method}, with c-hat = {c_hat:g}.", *fitted.notes]
    notes += fitted.value_notes()
    if fitted.design.covariates_used:
        notes.append("Outside at(), individual covariates are at their means.")
    if fitted.design.random.any():
        notes.append("Outside expect(), random effects are at zero.")
    settings = {"model": fit.name, "c_hat": c_hat, "bootstrap": bootstrap, "seed": seed if bootstrap else None}
    warnings = (*opened.warnings, *fitted.warnings, *output.warnings)
    for_averages = derivation.legend, tuple(fitted.value_notes()), fitted.unaverageable, fitted.shortcuts
    return Derived(output.tables, settings, (*derivation.legend, *notes), warnings, *for_averages).made_from(results)


def _parsed(expressions: str | Iterable[str] | Mapping[str, str]) -> list[Expression]:
    if isinstance(expressions, Mapping):
        return [parse_expression(Source(text), name) for name, text in expressions.items()]
    parsed: dict[str, Expression] = {}
    for text in names_of(expressions):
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
