"""Compare saved models."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from msgspec.structs import replace

from esurge_py.analysis.multimodel import comparison
from esurge_py.analysis.multimodel.ranking import CRITERIA, RANKING, Criterion, model_table
from esurge_py.commands.shared.arguments import names_of, number_between, one_of
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results, known_name
from esurge_py.errors import InputError, suggestion
from esurge_py.estimation.fit import Fit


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
        "models": model_table(fits, criterion, c_hat).only(RANKING),
        "effects": comparison.importance_table("effect", [fit.spec.effects for fit in fits], weights),
        "terms": comparison.importance_table("term", comparison.term_labels(fits), weights),
        "tests": ratios,
        "analysis_of_deviance": analyses,
    }
    warnings += [*comparison.weight_warnings(fits), *about_ratios, *about_analyses]
    note = f"Weights are by {CRITERIA[criterion]}, with c-hat = {c_hat:g}."
    values = {"criterion": criterion, "c_hat": c_hat}
    return Output(tables, values, (note,), tuple(dict.fromkeys(warnings))).made_from(*paths)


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
