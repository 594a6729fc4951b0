"""Average saved models."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from esurge_py.analysis.estimates import unit_notes
from esurge_py.analysis.multimodel import comparison
from esurge_py.analysis.multimodel.averaging import average_table, derived_average_table, shared_steps
from esurge_py.analysis.multimodel.labels import check_labels
from esurge_py.analysis.multimodel.ranking import CRITERIA, Criterion, model_table
from esurge_py.commands import derive as deriving
from esurge_py.commands.compare import RANKING
from esurge_py.commands.shared.arguments import names_of, number_between, one_of
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.errors import InputError, Source
from esurge_py.estimation.inference import Inference
from esurge_py.reports.saved import Saved


def average(
    results: str | Path,
    selections: str | Iterable[str] = (),
    *,
    derive: str | Iterable[str] = (),
    model: str | Iterable[str] | None = None,
    criterion: Criterion = "qaicc",
    c_hat: float | None = None,
) -> Output:
    """Average the probabilities that selections such as "phi: t" stand for, and the expressions in `derive`.

    With neither, all the probabilities that the models share are averaged.
    """
    one_of("criterion", criterion, list(CRITERIA))
    number_between("c_hat", c_hat, 0)
    opened, texts, expressions = Results(results, model), names_of(selections), names_of(derive)
    fits, warnings = opened.fits, list(opened.warnings)
    weights = comparison.model_weights(fits, criterion, c_hat)
    c_hat = c_hat or fits[0].c_hat
    inferences = [Inference(fit, c_hat) for fit in fits]
    for inference in inferences:
        _ = inference.root  # refuses a model with no Hessian
    warnings += check_labels(inferences, weights)
    if not texts and not expressions:
        texts, about = _all_shared(inferences)
        warnings += about
    tables, legend = {}, []
    if texts:
        tables["averages"], about = average_table(inferences, weights, [Source(text) for text in texts])
        warnings += about
        legend += unit_notes(inferences[int(weights.argmax())].design, tables["averages"]["step"])
    if expressions:
        each = {saved.fit.name: _derived(saved, expressions, c_hat, alone=len(fits) == 1) for saved in opened.saved}
        _require_same_shortcuts(each)
        tables["derived"], about = derived_average_table({name: own["values"] for name, own in each.items()}, weights)
        legend += [*each[fits[0].name].legend, *(note for own in each.values() for note in own.value_notes)]
        # What every model warns of is about the expression itself, such as a level past the last.
        warnings += [text for text in each[fits[0].name].warnings if all(text in own.warnings for own in each.values())]
        warnings += about
    tables["models"] = model_table(fits, criterion, c_hat).only(RANKING)
    notes = [f"Weights are by {CRITERIA[criterion]}, with c-hat = {c_hat:g}. Errors are unconditional.", *legend]
    if any(own.design.covariates_used or own.design.random.any() for own in inferences):
        notes.append("Probabilities are at the means of individual covariates, with random effects at zero.")
    warnings += comparison.weight_warnings(fits)
    values = {"criterion": criterion, "c_hat": c_hat}
    return Output(tables, values, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings))).made_from(results)


def _all_shared(inferences: Sequence[Inference]) -> tuple[list[str], list[str]]:
    """The steps that can be averaged, and a warning about any others."""
    shared = shared_steps([inference.design for inference in inferences])
    if not shared:
        raise InputError("no step has the same name and pattern in all the models", "Choose some with --model.")
    steps = {step.name: None for own in inferences for step in own.design.steps if step.layout.free.any()}
    others = ", ".join(name for name in steps if name not in shared)
    return shared, [f"left out, because the models differ in their patterns: {others}"] if others else []


def _derived(saved: Saved, expressions: Sequence[str], c_hat: float, alone: bool) -> deriving.Derived:
    try:
        derived = deriving.derive(saved.path, expressions, c_hat=c_hat)
        if derived.unaverageable and not alone:
            raise derived.unaverageable
        return derived
    except InputError as error:
        raise InputError(f"in model '{saved.fit.name}', {error.problem}", error.remedy, error.place) from error


def _require_same_shortcuts(each: Mapping[str, deriving.Derived]) -> None:
    (leader, first), *others = each.items()
    for model, own in others:
        if differing := first.shortcuts.items() ^ own.shortcuts.items():
            problem = f"models '{leader}' and '{model}' define the shortcut '{min(differing)[0]}' differently"
            remedy = "Write its levels out, as in [phi: t(1, 2)], or choose models that agree with --model."
            raise InputError(f"{problem}, so what uses it cannot be averaged", remedy)
