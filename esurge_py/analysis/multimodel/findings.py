"""The tables of model averages, with their notes."""

from collections.abc import Mapping, Sequence

from esurge_py.analysis.derived.findings import Derived, derive_values, parse_expressions
from esurge_py.analysis.multimodel import comparison
from esurge_py.analysis.multimodel.averaging import average_table, derived_average_table, shared_steps
from esurge_py.analysis.multimodel.labels import check_labels
from esurge_py.analysis.multimodel.ranking import CRITERIA, RANKING, Criterion, model_table
from esurge_py.analysis.table import Findings
from esurge_py.design.link.units import unit_notes
from esurge_py.errors import InputError, Source
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference


def average_findings(
    fits: Sequence[Fit],
    selections: Sequence[str],
    expressions: Sequence[str],
    kept: Sequence[Mapping[str, Source]],
    criterion: Criterion,
    c_hat: float | None,
) -> Findings:
    """`kept` holds each model's [derived] table, to which the `expressions` may refer."""
    weights = comparison.model_weights(fits, criterion, c_hat)
    c_hat = c_hat or fits[0].c_hat
    inferences = [Inference(fit, c_hat) for fit in fits]
    for inference in inferences:
        _ = inference.root  # refuses a model with no Hessian
    warnings = check_labels(inferences, weights)
    if not selections and not expressions:
        selections, about = _all_shared(inferences)
        warnings += about
    tables, legend = {}, []
    if selections:
        tables["averages"], about = average_table(inferences, weights, [Source(text) for text in selections])
        warnings += about
        legend += unit_notes(inferences[int(weights.argmax())].design, tables["averages"]["step"])
    if expressions:
        pairs = zip(inferences, kept, strict=True)
        each = {own.fit.name: _derived(own, expressions, table, alone=len(fits) == 1) for own, table in pairs}
        _require_same_shortcuts(each)
        values = {name: own.findings["values"] for name, own in each.items()}
        tables["derived"], about = derived_average_table(values, weights)
        legend += [*each[fits[0].name].legend, *(note for own in each.values() for note in own.value_notes)]
        # What every model warns of is about the expression itself, such as a level past the last.
        first, *others = (own.findings.warnings for own in each.values())
        warnings += [*(text for text in first if all(text in own for own in others)), *about]
    tables["models"] = model_table(fits, criterion, c_hat).only(RANKING)
    notes = [f"Weights are by {CRITERIA[criterion]}, with c-hat = {c_hat:g}. Errors are unconditional.", *legend]
    if any(own.design.covariates_used or own.design.random.any() for own in inferences):
        notes.append("Probabilities are at the means of individual covariates, with random effects at zero.")
    warnings += comparison.weight_warnings(fits)
    return Findings(tables, {"criterion": criterion, "c_hat": c_hat}, tuple(dict.fromkeys(notes)), tuple(warnings))


def _all_shared(inferences: Sequence[Inference]) -> tuple[list[str], list[str]]:
    """The steps that can be averaged, and a warning about any others."""
    shared = shared_steps([inference.design for inference in inferences])
    if not shared:
        raise InputError("no step has the same name and pattern in all the models", "Choose some with --model.")
    steps = {step.name: None for own in inferences for step in own.design.steps if step.layout.free.any()}
    others = ", ".join(name for name in steps if name not in shared)
    return shared, [f"left out, because the models differ in their patterns: {others}"] if others else []


def _derived(inference: Inference, expressions: Sequence[str], kept: Mapping[str, Source], alone: bool) -> Derived:
    try:
        derived = derive_values(inference, parse_expressions(expressions), kept)
        if derived.unaverageable and not alone:
            raise derived.unaverageable
        return derived
    except InputError as error:
        raise InputError(f"in model '{inference.fit.name}', {error.problem}", error.remedy, error.place) from error


def _require_same_shortcuts(each: Mapping[str, Derived]) -> None:
    (leader, first), *others = each.items()
    for model, own in others:
        if differing := first.shortcuts.items() ^ own.shortcuts.items():
            problem = f"models '{leader}' and '{model}' define the shortcut '{min(differing)[0]}' differently"
            remedy = "Write its levels out, as in [phi: t(1, 2)], or choose models that agree with --model."
            raise InputError(f"{problem}, so what uses it cannot be averaged", remedy)
