"""From a model's definition to its design."""

import dataclasses
import pickle
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.design.betas.random_effects import add_correlations, arrange_effects, check_correlations, pooled_name
from esurge_py.design.betas.starting_values import starting_coefficients, starting_from
from esurge_py.design.betas.step_matrix import StepMatrix, row_space
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.conditioning import check_first_states, check_initial_term, conditioning_warnings
from esurge_py.design.fixing import rules as fixing
from esurge_py.design.fixing.first_encounters import fix_first_encounters, warn_of_first_captures
from esurge_py.design.fixing.live_dead import check_last_occasion, last_occasion_rules
from esurge_py.design.link.distinct import SlotNumbering
from esurge_py.design.model import Beta, Design, Feature
from esurge_py.design.sentences.columns import FIXED, Monomials
from esurge_py.design.sentences.names import Scope, find_step
from esurge_py.design.sentences.rows import Layout
from esurge_py.errors import InputError, suggestion
from esurge_py.language.gemaco import parse_rule, parse_sentence
from esurge_py.language.syntax import FixRule, Selection
from esurge_py.project.names import find_name
from esurge_py.project.spec import ModelSpec

AGE_KEYWORDS = frozenset({"a", "c", "trueage"})


def build_design(spec: ModelSpec, histories: Histories | None = None) -> Design:
    copy = pickle.loads(pickle.dumps(spec))  # as a fit's own spec is, so that the two have the same pickle
    return with_histories(remembered_design(pickle.dumps(copy)), histories)


def with_histories(design: Design, histories: Histories | None) -> Design:
    """They give the means of individual covariates, and are checked against the conditioning."""
    spec = design.spec
    means, warnings = _covariate_means(spec, design.features, histories), design.warnings
    if histories is not None:
        check_first_states(design, histories)
        warnings += tuple(conditioning_warnings(spec, histories))
    if (means, warnings) == (design.covariate_means, design.warnings):
        return design  # with all that it has worked out about itself
    return dataclasses.replace(design, covariate_means=means, warnings=warnings)


@lru_cache(maxsize=16)
def remembered_design(pickled: bytes) -> Design:
    """A study fits the same few models over and over. A spec holds dictionaries, so its pickle is the key."""
    return _design(pickle.loads(pickled))


def _design(spec: ModelSpec) -> Design:
    check_initial_term(spec)
    if spec.link == "identity" and any(step.rate for step in spec.steps):
        problem = "a model with rates cannot have the identity link"
        raise InputError(problem, 'Use link = "logit" for its other steps.', spec.origin.place())
    added = last_occasion_rules(spec)
    rules = [parse_rule(source) for source in (*spec.fix, *added)]
    monomials = Monomials()
    age_classes, matrices = _step_matrices(spec, rules, monomials)
    fixed = _fix(spec, rules, matrices)
    betas = _betas(spec, matrices, fixed)
    effects = arrange_effects(matrices, len(spec.sampling.groups), fixed)
    check_correlations(effects.correlated, betas, fixed, spec.origin.place())
    numbering = SlotNumbering(spec, len(betas), monomials, effects)
    steps = tuple(numbering.add(number, matrix) for number, matrix in enumerate(matrices))
    features = tuple(numbering.features)
    integrated = any(feature.axis is not None for feature in features) or bool(effects.correlated)
    if spec.link == "identity" and (len(features) > 1 or effects.levels):
        problem = "the identity link cannot keep individual covariates or random effects between 0 and 1"
        raise InputError(problem, 'Use link = "logit" for this model.', spec.origin.place())
    warnings = [warning for matrix in matrices for warning in matrix.remarks.warnings]
    notes = [note for matrix in matrices for note in matrix.remarks.notes]
    notes += [f"with live-dead pairs nobody is seen alive on the last occasion, so {rule.text}" for rule in added]
    notes += ["the likelihood is conditional on the state at first capture"] * (not spec.initial_term)
    design = Design(
        spec=spec,
        age_classes=age_classes,
        steps=steps,
        betas=betas,
        terms=numbering.terms(),
        links=numbering.links(),
        features=features,
        group_levels=effects.levels,
        cluster_of=effects.cluster_of,
        individual_axes=effects.individual_axes * integrated,
        cluster_axes=effects.cluster_axes * integrated,
        cluster_column=effects.cluster_column * integrated,
        correlated=effects.correlated,
        covariate_means=(0.0,) * len(spec.sampling.covariates),
        warnings=(*warnings, *_interval_warnings(spec, matrices)),
        notes=tuple(notes),
    )
    check_last_occasion(design)
    if spec.start_rules and spec.start is None:
        wanted = _design(replace(spec, fix=spec.fix + spec.start_rules, start_rules=()))
        return starting_from(design, transfer(wanted, starting_coefficients(wanted), design).coefficients)
    return design


def _step_matrices(spec: ModelSpec, rules: Sequence[FixRule], monomials: Monomials) -> tuple[int, list[StepMatrix]]:
    scopes = [Scope(spec, step) for step in spec.steps]
    sentences = [parse_sentence(step.sentence) for step in spec.steps]
    keywords = [scope.keywords(sentence) for scope, sentence in zip(scopes, sentences, strict=True)]
    for rule in rules:
        if isinstance(rule.target, Selection):
            step = find_step(spec, rule.target.step, rule.source)
            keywords[step] |= scopes[step].keywords(rule.target.phrase)
    uses_age = any(used & AGE_KEYWORDS for used in keywords)
    age_classes = spec.age_classes or (max(1, spec.sampling.occasions - 1) if uses_age else 1)
    matrices, betas, rows = [], 0, 0
    for scope, sentence, used in zip(scopes, sentences, keywords, strict=True):
        layout = Layout.of(spec, scope.step, age_classes)
        space = row_space(layout, used | {"t"} if scope.step.per_unit_time else used)
        rows += max(space.size, len(space.class_of))
        remedy, place = "Use fewer levels, groups or age classes.", sentence.source.place()
        limits.enforce("design rows", rows, limits.DESIGN_ROWS, remedy, place)
        matrices.append(StepMatrix(scope, space, sentence, monomials))
        matrices[-1].first_beta = betas
        add_correlations(matrices)
        betas += len(matrices[-1].names)
        limits.enforce("betas", betas, limits.BETAS, remedy, place)
    return age_classes, matrices


def _fix(spec: ModelSpec, rules: Sequence[FixRule], matrices: Sequence[StepMatrix]) -> dict[int, fixing.Fixed]:
    fixed = fixing.fixed_by_number(spec, rules, matrices)
    incidental = fixing.fix_phrases(spec, rules, matrices)
    conditioned = spec.conditioning == "first capture"
    if conditioned:
        fix_first_encounters(matrices, fixed, incidental, spec.options.fix_first_encounter)
    for matrix in matrices:
        fixing.apply_fixed(matrix, fixed)
        matrix.warn_of_mistakes()
    if conditioned:
        warn_of_first_captures(matrices, fixed)
    return fixed


def _betas(spec: ModelSpec, matrices: Sequence[StepMatrix], fixed: dict[int, fixing.Fixed]) -> tuple[Beta, ...]:
    total = sum(len(matrix.names) for matrix in matrices)
    starts = spec.start if isinstance(spec.start, tuple) else spec.ivfv.values if spec.ivfv else None
    if starts is not None and len(starts) != total:
        problem = f"`start` has {len(starts)} values, but model '{spec.name}' has {total} betas"
        remedy = "Give one for every beta that `esurge check` lists, the fixed ones too."
        raise InputError(problem, remedy, spec.origin.place())
    betas: list[Beta] = []
    for step, matrix in enumerate(matrices):
        labels = list(zip(matrix.beta_of.tolist(), matrix.columns.labels, strict=True))
        random = {beta for beta, label in labels if label.effect != FIXED}
        slopes = {beta for beta, label in labels if label.on_covariate}
        for number, name in enumerate(matrix.names):
            if entry := fixed.get(len(betas)):
                probability, value = (
                    None if entry.real else entry.value,
                    entry.on_real_scale(spec.link, matrix.step.rate),
                )
            else:
                probability, value = None, None if starts is None else starts[len(betas)]
            further = number in slopes, pooled_name(matrix, number)
            betas.append(Beta(step, name, number in random, entry is not None, probability, value, *further))
    return tuple(betas)


def _covariate_means(spec: ModelSpec, features: Sequence[Feature], histories: Histories | None) -> tuple[float, ...]:
    names = spec.sampling.covariates
    for name in spec.options.at:
        if find_name(name, names) is None:
            remedy = suggestion(name, names) or "List it as `covariates` under [data]."
            raise InputError(f"`at` names '{name}', which is no individual covariate", remedy, spec.origin.place())
    means = [0.0] * len(names)
    if histories is not None:
        for covariate in sorted({k for feature in features for k in feature.covariates}):
            values = histories.covariates[:, covariate]
            if len(missing := np.flatnonzero(~np.isfinite(values))):
                row = int(missing[0])
                problem = f"{histories.animal(row)} has no value for '{names[covariate]}'"
                problem += f" (nor have {len(missing) - 1} more)" * (len(missing) > 1)
                raise InputError(problem, "Fill it in, or leave the animal out.", histories.place(row))
            means[covariate] = float(np.average(values, weights=histories.counts))
    return tuple(means)


def _interval_warnings(spec: ModelSpec, matrices: Sequence[StepMatrix]) -> Iterator[str]:
    if all(length == 1 for length in spec.sampling.intervals or ()):
        return
    seasons_only = set(spec.sampling.intervals or ()) <= {0, 1}
    if not (seasons_only or any(matrix.step.per_unit_time for matrix in matrices)):
        yield 'the intervals are not used, since no step has per_unit_time = true or link = "rate"'
        return
    visits = np.array(spec.sampling.intervals) == 0
    for matrix in matrices:
        space, layout = matrix.space, matrix.space.layout
        if layout.timing.warning:
            yield f"step {matrix.step.name}: {layout.timing.warning}"
        # A step that varies by time has been given a meaning within seasons.
        untimed = matrix.step.block == "transition" and not matrix.step.per_unit_time and not space.by_time
        if untimed and visits.any() and (space.free & ~np.isin(matrix.fixed_at, (0, 1)) & ~matrix.certain).any():
            yield (
                f"step {matrix.step.name} also acts over intervals of 0; if nothing changes within a season, "
                "give it per_unit_time = true"
            )
