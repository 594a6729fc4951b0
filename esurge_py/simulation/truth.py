"""What data are simulated from: a design, its coefficients and the releases."""

import re
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.step_matrix import row_space
from esurge_py.design.build import AGE_KEYWORDS, build_design
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.model import REFERENCE, Design
from esurge_py.design.parameters import describe_cell, same_cells, step_cells
from esurge_py.design.remarks import Remarks
from esurge_py.design.sentences.columns import Monomials
from esurge_py.design.sentences.names import Scope, find_step
from esurge_py.design.sentences.rows import Layout
from esurge_py.design.sentences.selection import select
from esurge_py.design.sentences.terms import Evaluator
from esurge_py.errors import InputError, Place, Source
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.language.gemaco import parse_rule
from esurge_py.language.syntax import Selection
from esurge_py.project.load import Project
from esurge_py.project.names import unused
from esurge_py.project.spec import ModelSpec
from esurge_py.simulation.ages import last_class_warnings, with_every_age
from esurge_py.simulation.clusters import in_clusters
from esurge_py.simulation.plan import Simulation
from esurge_py.simulation.releases import Releases, check_size
from esurge_py.simulation.sampling import simulate_histories

_LIST = re.compile(r"(?P<real>real\s*\(\s*)?\[(?P<items>[^\[\]]*)\](?(real)\s*\))", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Truth:
    design: Design
    coefficients: Floats
    releases: Releases
    c_hat: float
    warnings: tuple[str, ...] = ()

    def simulate(self, random: np.random.Generator) -> Histories:
        return simulate_histories(self.design, self.coefficients, self.releases, random)

    def replicate(self, seed: int, number: int) -> Histories:
        """A numbered data set, as overdispersed as the truth's c-hat says."""
        random = replicate_random(seed, number)
        return self.overdispersed(self.c_hat, random).simulate(random)

    def overdispersed(self, c_hat: float, random: np.random.Generator) -> "Truth":
        return replace(self, releases=self.releases.overdispersed(c_hat, random))


def replicate_random(seed: int, replicate: int) -> np.random.Generator:
    """A replicate's data depend on the seed and its own number, from 1, alone."""
    return np.random.default_rng([replicate, seed])


def fitted_truth(fit: Fit, histories: Histories) -> Truth:
    inference = Inference(fit)
    return Truth(inference.design, inference.coefficients, Releases.of(inference.design, histories), fit.c_hat)


def stated_truth(project: Project, simulation: Simulation) -> Truth:
    """The [simulate] table's values become `fix` rules, which must leave nothing free."""
    model = build_design(simulation.model)
    spec = with_every_age(msgspec.structs.replace(model.spec, start=None, start_rules=()), simulation.values)
    form = build_design(spec)
    for source in simulation.values:
        spec = _with_value(spec, form, source)
    own_animals = project.histories if simulation.releases is None and not simulation.covariates else None
    design = build_design(spec, own_animals)
    _require_values(design, simulation.place)
    _require_correlations(design, simulation.place)
    releases = _releases(project, simulation, design).drawing(simulation.covariates)
    design = replace(design, covariate_means=_covariate_means(design, releases, simulation.place))
    coefficients = design.coefficients(np.array([beta.value or 0.0 for beta in design.betas]))
    warnings = (*_warnings(form, design, coefficients), *last_class_warnings(model, simulation.values))
    return Truth(design, coefficients, releases, spec.options.c_hat, warnings)


def _releases(project: Project, simulation: Simulation, design: Design) -> Releases:
    if simulation.releases is None:
        if project.histories is None:
            remedy = "Add a line such as `releases = 100`, the animals marked on each occasion in each group."
            raise InputError("there are no `releases`, and no data to take them from", remedy, simulation.place)
        return Releases.of(design, project.histories)
    sampling = design.spec.sampling
    check_size(sum(map(sum, simulation.releases)), sampling.occasions, simulation.place)
    table = np.array(simulation.releases, dtype=np.int64)
    groups, first = np.nonzero(table)
    unvisited = np.isin(np.arange(1, sampling.occasions + 1), project.data_options.not_visited)
    covariates = np.zeros((len(groups), len(sampling.covariates)))
    unvisited = np.tile(unvisited, (len(groups), 1))
    releases = Releases(table[groups, first], groups, first, unvisited, covariates, project.codes)
    return in_clusters(releases, simulation.clusters) if simulation.clusters else releases


def _covariate_means(design: Design, releases: Releases, place: Place) -> tuple[float, ...]:
    means = (
        np.average(releases.covariates, axis=0, weights=releases.counts) if releases.covariates.size else np.zeros(0)
    )
    for column, distribution in releases.distributions:
        means[column] = distribution.mean
    for column in design.covariates_used:
        if np.isnan(means[column]):
            problem = f"some animals have no value for '{design.spec.sampling.covariates[column]}'"
            raise InputError(problem, "Fill it in, or give it a distribution.", place)
    return tuple(np.nan_to_num(means).tolist())


def _with_value(spec: ModelSpec, form: Design, source: Source) -> ModelSpec:
    """A list becomes one rule per number, each on one column of a shortcut that holds the phrase."""
    head, _, tail = source.text.rpartition("=")
    if not (found := _LIST.fullmatch(tail.strip())):
        return msgspec.structs.replace(spec, fix=(*spec.fix, source))

    def written(text: str) -> Source:
        return Source(text, source.file, source.line)

    items = [item.strip() for item in found["items"].strip().removesuffix(",").split(",")]
    values = [f"real({item})" for item in items] if found["real"] else items
    for value in values:
        target = parse_rule(written(f"{head}= {value}")).target
    shortcuts = spec.shortcuts
    if isinstance(target, Selection):
        shortcut = unused("listed_values", map(str.lower, shortcuts))
        shortcuts = shortcuts | {shortcut: written(head.partition(":")[2] or "i")}
        targets = {f"{target.step}: {shortcut}({k + 1})": name for k, name in _columns(form, target).items()}
    else:
        numbers = [int(number) for number in re.findall(r"\d+", head)]
        if numbers != sorted(numbers):
            raise InputError("these betas are out of order", "List them going up.", source.place(0, len(head)))
        targets = {f"beta({number})": f"beta({number})" for number in target}
    if len(values) != len(targets):
        names = list(targets.values())
        listed = ", ".join(names if len(names) <= 8 else [*names[:4], "...", names[-1]])
        problem = f"there are {len(values)} numbers, but {len(names)} are needed"
        remedy = f"Give one for each of: {listed}." if names else "Check the phrase: it touches no free cell."
        raise InputError(problem, remedy, source.place(0, len(head.rstrip())))
    rules = (written(f"{target} = {value}") for target, value in zip(targets, values, strict=True))
    return msgspec.structs.replace(spec, shortcuts=shortcuts, fix=(*spec.fix, *rules))


def _columns(form: Design, selection: Selection) -> dict[int, str]:
    """The phrase's columns that touch a free cell, by number. First captures count only if it names them."""
    spec = form.spec
    step = spec.steps[find_step(spec, selection.step, selection.source)]
    scope = Scope(spec, step)
    keywords = scope.keywords(selection.phrase)
    ages = spec.age_classes or (spec.sampling.occasions - 1 if keywords & AGE_KEYWORDS else 1)
    space = row_space(Layout.of(spec, step, ages), keywords)
    columns = Evaluator(scope, space, Monomials(), Remarks(step.name)).evaluate(selection.phrase)
    counted = space.free[columns.row]
    if step.block == "event" and spec.conditioning == "first capture" and not keywords & {"firste", "a"}:
        first = step_cells(form, spec.steps.index(step))
        if not form.links.open[first.slot[first.age == 0]].any():
            counted &= space.age[columns.row // space.cells] > 0
    return {int(column): columns.labels[column].name for column in np.unique(columns.column[counted])}


def _require_values(design: Design, place: Place) -> None:
    links, terms = design.links, design.terms
    free = design.free[design.beta_of_term]
    lacking = links.open & (links.predictor != REFERENCE) & ~np.isin(links.predictor, terms.predictor)
    for rule in map(parse_rule, design.spec.fix):
        if rule.real and isinstance(rule.target, Selection):
            selection = msgspec.structs.replace(rule.source, text=rule.source.text.rpartition("=")[0])
            lacking[select(design, selection).cells.slot] = False
    lacking |= links.open & np.isin(links.predictor, terms.predictor[free])
    for step in range(len(design.steps)):
        cells = step_cells(design, step)
        if len(found := np.flatnonzero(lacking[cells.slot])):
            cell = describe_cell(design, cells, int(found[0]))
            own = design.beta_of_term[free & (terms.predictor == links.predictor[cells.slot[found[0]]])]
            remedy = f'Add a line such as "{cell} = 0.5" to `values`'
            if len(own):
                remedy += f', or "beta({own[0] + 1}) = real(0)" for {design.betas[own[0]].name}'
            raise InputError(f"{len(found)} cells of step {design.steps[step].name} have no value", f"{remedy}.", place)


def _require_correlations(design: Design, place: Place) -> None:
    for own in design.correlated:
        absent = np.array([not design.betas[beta].value for beta in own.deviations])
        for beta, idle in zip(own.betas, own.without(absent), strict=True):
            if design.free[beta] and not idle:
                remedy = f'Add a line such as "beta({beta + 1}) = real(0.5)" to `values`.'
                raise InputError(f"the correlation {design.betas[beta].name} has no value", remedy, place)


def _warnings(form: Design, design: Design, coefficients: Floats) -> tuple[str, ...]:
    warnings = []
    values = probabilities(design, coefficients)
    for step in range(len(form.steps)):
        before, after = same_cells(form, design, step, step)
        changed = before.free & (np.abs(form.links.fixed[before.slot] - values[after.slot]) > 1e-12)
        if changed.any():
            cell = describe_cell(form, before, int(changed.argmax()))
            warnings.append(f"`values` changes cells that model '{form.spec.name}' fixes; the first is {cell}")
    used = set(design.beta_of_term[np.isin(design.terms.predictor, design.links.predictor[design.links.open])].tolist())
    used |= set(np.flatnonzero(design.correlation).tolist())
    warnings += [
        f"the value of beta {number + 1}, {beta.name}, is not used, since a phrase sets all its cells"
        for number, beta in enumerate(design.betas)
        if number not in used and beta.value and beta.fixed_probability is None and not form.betas[number].fixed
    ]
    warnings += [f"`values`, {text}" for text in design.warnings if text not in form.warnings]
    return (*warnings, *(text for text in form.warnings if "intervals" in text))
