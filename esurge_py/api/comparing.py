"""Compare and average saved models."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from msgspec.structs import replace

from esurge_py.analysis.estimates import unit_notes
from esurge_py.analysis.multimodel import comparison
from esurge_py.analysis.multimodel.averaging import average_table, derived_average_table, shared_steps
from esurge_py.analysis.multimodel.labels import check_labels
from esurge_py.analysis.multimodel.ranking import CRITERIA, Criterion, model_table
from esurge_py.api import deriving
from esurge_py.api.inputs import names_of, number_between, one_of
from esurge_py.api.output import Output
from esurge_py.api.results import Results, known_name
from esurge_py.errors import InputError, Source, suggestion
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.reports.saved import Saved

_RANKING = ("model", "rank", "deviance", "qaic", "qaicc", "delta", "weight")


def compare(
    results: str | Path | Iterable[str | Path],
    *,
    model: str | Iterable[str] | None = None,
    criterion: Criterion = "qaicc",
    c_hat: float | None = None,
    test: Iterable[Sequence[str]] = (),
    anodev: Iterable[Sequence[str]] = (),
) -> Output:
    """Rank the models of one or more projects or results folders.

    `test` holds pairs of models for likelihood-ratio tests, and `anodev` triples (constant, covariate, time).
    """
    one_of("criterion", criterion, list(CRITERIA))
    number_between("c_hat", c_hat, 0)
    paths = [results] if isinstance(results, str | Path) else list(results)
    fits, warnings = _gathered(paths, names_of(model))
    weights = comparison.model_weights(fits, criterion, c_hat)
    c_hat = c_hat or fits[0].c_hat
    ratios, about_ratios = comparison.ratio_tests([_named(fits, names, 2) for names in test], c_hat)
    analyses, about_analyses = comparison.deviance_analyses([_named(fits, names, 3) for names in anodev])
    tables = {
        "models": model_table(fits, criterion, c_hat).only(_RANKING),
        "effects": comparison.importance_table("effect", [fit.spec.effects for fit in fits], weights),
        "terms": comparison.importance_table("term", comparison.term_labels(fits), weights),
        "tests": ratios,
        "analysis_of_deviance": analyses,
    }
    warnings += [*comparison.weight_warnings(fits), *about_ratios, *about_analyses]
    note = f"Weights are by {CRITERIA[criterion]}, with c-hat = {c_hat:g}."
    values = {"criterion": criterion, "c_hat": c_hat}
    return Output(tables, values, (note,), tuple(dict.fromkeys(warnings))).made_from(*paths)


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
    tables["models"] = model_table(fits, criterion, c_hat).only(_RANKING)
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


def _gathered(paths: Sequence[str | Path], names: Sequence[str]) -> tuple[list[Fit], list[str]]:
    """A model whose name occurs in several places is called PATH/NAME."""
    if not paths:
        raise InputError("there are no results to compare", "Name a project or a results folder.")
    found: dict[Path, tuple[str, Fit]] = {}
    warnings, known, matched = [], set(), set()
    for path in paths:
        results, prefix = Results(path), f"{Path(path).as_posix()}/"
        own = {name for fit in results.fits for name in (fit.name, fit.spec.origin.text)}
        known |= own | {prefix + name for name in own if len(paths) > 1}
        wanted = {given: name for given in names if (name := known_name(given.removeprefix(prefix), own))}
        matched |= set(wanted)
        if names and not wanted:
            continue
        results = Results(path, wanted.values()) if wanted else results
        found |= {saved.path.resolve(): (prefix, saved.fit) for saved in results.saved}
        warnings += [f"{path}: {warning}" if len(paths) > 1 else warning for warning in results.warnings]
    for name in names:
        if name not in matched:
            raise InputError(f"no fitted model is called '{name}'", suggestion(name, sorted(known)))
    counts = Counter(fit.name for _, fit in found.values())
    return [
        replace(fit, spec=replace(fit.spec, name=prefix + fit.name)) if counts[fit.name] > 1 else fit
        for prefix, fit in found.values()
    ], warnings


def _named(fits: Sequence[Fit], names: Sequence[str], count: int) -> list[Fit]:
    if isinstance(names, str) or len(names) != count:
        raise InputError(f"{names!r} is not {count} models' names", f"Give a list of tuples of {count} names.")
    by_name = {fit.name: fit for fit in fits}
    for name in names:
        if known_name(name, by_name) is None:
            raise InputError(f"none of the compared models is called '{name}'", suggestion(name, by_name))
    return [by_name[known_name(name, by_name) or name] for name in names]
