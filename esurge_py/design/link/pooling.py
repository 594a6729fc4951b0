"""A random effect of groups, written as one of clusters, so that groups that differ only by it share their cells."""

from dataclasses import replace

import numpy as np

from esurge_py.design.arrays import Integers, classify, ranges, sizes_of, starts_of
from esurge_py.design.model import Design, Feature, Links, StepDesign, Terms


def pooled_groups(design: Design) -> Design:
    """For a design with one level in each cluster of groups, and no individual covariate or named cluster.

    Each level becomes its SD times a deviate on a cluster axis. What is then equal is one predictor, row or matrix.
    Only the engine can use the result.
    """
    terms, of_level = design.terms, design.terms.coefficient >= len(design.betas)
    feature = np.where(of_level, len(design.features), terms.feature)
    terms, predictor_of = _distinct_predictors(replace(terms, coefficient=design.beta_of_term, feature=feature))
    links, slot_of = _distinct_rows(replace(design.links, predictor=predictor_of[design.links.predictor]))
    return replace(
        design,
        steps=tuple(_distinct_matrices(step, slot_of) for step in design.steps),
        terms=terms,
        links=links,
        features=(*design.features, Feature(axis=design.individual_axes)),
        group_levels=(),
        cluster_of=0 * design.cluster_of,
        cluster_axes=1,
    )


def _equal_runs(entries: Integers, starts: Integers, keys: list[np.ndarray]) -> tuple[Integers, Integers]:
    """`classify` for runs of entries of any lengths, each run with further keys."""
    sizes = sizes_of(starts)
    classes = classify(np.column_stack([sizes, *keys]))[0]
    for offset in range(sizes.max(initial=0)):
        entry = np.where(offset < sizes, entries[np.minimum(starts[:-1] + offset, len(entries) - 1)] + 1, 0)
        classes = classify(classes * (len(entries) + 1) + entry)[0]
    return classify(classes)


def _distinct_predictors(terms: Terms) -> tuple[Terms, Integers]:
    """The terms of the distinct predictors, and the new number of each old one. The reference stays apart."""
    order, count = np.lexsort((terms.feature, terms.coefficient, terms.predictor)), len(terms.offset)
    kinds = classify(np.column_stack([terms.coefficient, terms.feature, terms.value]))[0]
    starts = starts_of(np.bincount(terms.predictor, minlength=count))
    number, first = _equal_runs(kinds[order], starts, [terms.offset, np.arange(count) > 0])
    kept = np.isin(terms.predictor, first)
    own = number[terms.predictor[kept]], terms.coefficient[kept], terms.feature[kept], terms.value[kept]
    return Terms(*own, terms.offset[first]), number


def _distinct_rows(links: Links) -> tuple[Links, Integers]:
    """The distinct rows, and the new number of each old slot."""
    stay = np.where(links.stay < 0, -1, links.stay - links.start[:-1])
    kinds = classify(np.column_stack([links.predictor, links.fixed]))[0]
    number, first = _equal_runs(kinds, links.start, [stay, links.mass, links.rate, links.power])
    start = starts_of(widths := sizes_of(links.start)[first])
    slots = ranges(links.start[first], widths)
    by_row = {name: getattr(links, name)[first] for name in ("mass", "rate", "power", "typical")}
    by_row["stay"] = np.where(stay[first] < 0, -1, start[:-1] + stay[first])
    distinct = Links(start=start, predictor=links.predictor[slots], fixed=links.fixed[slots], **by_row)
    return distinct, (start[number] - links.start[:-1])[links.row] + np.arange(len(links.row))


def _distinct_matrices(step: StepDesign, new_slot: Integers) -> StepDesign:
    slot_of = new_slot[step.slot_of]
    number, first = classify(np.column_stack([slot_of, step.lengths]))
    matrix_of, parameter_set = np.append(number, -1)[step.matrix_of], step.parameter_set[first]
    return replace(
        step, matrix_of=matrix_of, slot_of=slot_of[first], lengths=step.lengths[first], parameter_set=parameter_set
    )
