"""Model weights, importance values, likelihood-ratio tests and the analysis of deviance."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import comb

import numpy as np

from esurge_py.analysis.multimodel.importance import summed_weights
from esurge_py.analysis.multimodel.ranking import Criterion, akaike_weights, criterion_values, incomparable
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.model import Design
from esurge_py.design.parameters import same_cells
from esurge_py.errors import InputError
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.verdict import nesting_warnings
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.gepat import COMPLEMENT, ZERO
from esurge_py.language.syntax import Node, Term
from esurge_py.project.spec import Step

_ROUNDING = 0.01  # of a deviance


def model_weights(fits: Sequence[Fit], criterion: Criterion, c_hat: float | None) -> Floats:
    """Raises `InputError` for models that cannot be ranked."""
    if problem := incomparable(fits, c_hat):
        remedy = "Choose models that are alike in this with --model, or fit them all again."
        raise InputError(problem, remedy if incomparable(fits, 1.0) else "Give one for all with --c-hat.")
    values = criterion_values(fits, criterion, c_hat)
    if np.isinf(values).all():
        problem = f"the sample size, {fits[0].sample_size:g}, is too small for any model to have a QAICc"
        raise InputError(problem, "Use --criterion qaic.")
    return akaike_weights(values)[1]


def weight_warnings(fits: Sequence[Fit]) -> Iterator[str]:
    """What makes the weights of these models misleading."""
    for name, warning in nesting_warnings(fits).items():
        yield f"model '{name}' has too little weight: {warning}"
    for one, other in pairwise(sorted(fits, key=lambda fit: (fit.rank, fit.deviance))):
        if one.rank == other.rank and other.deviance - one.deviance < 1e-5:
            yield (
                f"models '{one.name}' and '{other.name}' have the same deviance and rank; "
                "if they are one model, its weight is counted twice"
            )


def signs(step: Step) -> tuple:
    """What has to agree for the cells of two models' steps to correspond; the letters in a pattern do not."""
    rows = tuple(tuple(sign if sign in (ZERO, COMPLEMENT) else "" for sign in row) for row in step.pattern.rows)
    return step.name, step.block, step.rate, rows


def importance_table(heading: str, labels: Sequence[Sequence[str]], weights: Floats) -> Table:
    counts = Counter(label for own in labels for label in set(own))
    ranked = sorted(summed_weights(labels, weights).items(), key=lambda item: -round(item[1], 9))
    return Table.from_rows((heading, "importance", "models"), [(*item, counts[item[0]]) for item in ranked])


def term_labels(fits: Sequence[Fit]) -> list[list[str]]:
    """Per model: the keywords and shortcuts of its sentences, as `phi: t`, less those that all models have."""
    labels = [
        [
            f"{step.name}: {name}"
            for step in fit.spec.steps
            for name in _term_names(parse_sentence(step.sentence).root, step.sentence.text)
        ]
        for fit in fits
    ]
    everywhere = set(labels[0]).intersection(*labels)
    return [[label for label in own if label not in everywhere] for own in labels]


def _term_names(node: Node, text: str) -> Iterator[str]:
    if isinstance(node, Term):
        if node.keyword not in ("i", "firste", "nexte", "others"):
            levels = " ".join(text[node.start + len(node.name) : node.end].split())
            yield (node.keyword or node.name) + levels.replace(", ", ",")
    elif node.operator in ("random", "/"):
        yield " ".join(text[node.start : node.end].split())
    else:  # in t*x(rain), t only says where the covariate's values go
        for operand in node.operands[node.operator == "*" :]:
            yield from _term_names(operand, text)


def _test_warnings(smaller: Inference, larger: Inference) -> list[str]:
    """Raises `InputError` unless the smaller model is, or may be, a special case of the larger."""
    small, large = smaller.fit, larger.fit
    pair = f"'{small.name}' and '{large.name}'"
    if large.rank <= small.rank:
        problem = f"model '{large.name}' has no more parameters than '{small.name}', so there is nothing to test"
        raise InputError(problem, "Compare them by their QAIC, or check the order of the models.")
    found = []
    if list(map(signs, small.spec.steps)) != list(map(signs, large.spec.steps)):
        found.append(f"{pair} have different patterns, so it could not be checked that they are nested")
    elif not transfer(smaller.design, smaller.coefficients, larger.design).exact:
        problem = f"model '{small.name}' is not nested in '{large.name}', which cannot reproduce its probabilities"
        raise InputError(problem, "Compare them by their QAIC.")
    if small.deviance < large.deviance - _ROUNDING:
        problem = f"model '{large.name}' fits worse than the smaller '{small.name}'"
        raise InputError(problem, f'If they are nested it is not at its optimum: give it start = "{small.name}".')
    if len(large.spec.states) > len(small.spec.states) or _unknown_classes(smaller) > _unknown_classes(larger):
        found.append(
            f"if '{large.name}' adds hidden classes to '{small.name}' (a finite mixture), their test is not "
            "chi-square and its p is only a rough guide; simulate from the smaller model for a valid one"
        )
    elif _frees_an_edge(smaller.design, larger.design):
        found.append(f"of {pair}, the first fixes more probabilities at 0 or 1; a test at that boundary overstates p")
    return found


def _unknown_classes(inference: Inference) -> int:
    """How many betas of the initial states are not estimated, as the shares of identical classes cannot be."""
    design = inference.design
    initial = [design.spec.steps[beta.step].block == "initial" for beta in design.betas]
    return sum(
        own and status in ("not estimable", "fixed")
        for own, status in zip(initial, inference.fit.statuses, strict=True)
    )


def _frees_an_edge(smaller: Design, larger: Design) -> bool:
    """Whether the larger model estimates a cell that the smaller fixes at 0 or 1."""
    known = {signs(step): number for number, step in enumerate(larger.spec.steps)}
    for number, step in enumerate(smaller.spec.steps):
        if signs(step) in known:
            small, large = same_cells(smaller, larger, number, known[signs(step)])
            if (np.isin(smaller.links.fixed[small.slot], (0, 1)) & larger.links.open[large.slot]).any():
                return True
    return False


def _added_variances(smaller: Inference, larger: Inference) -> int:
    """An SD that the larger model only splits among the members of a cluster is not tested at zero."""

    def present(inference: Inference) -> list[tuple[int, str]]:
        design = inference.design
        chosen = np.flatnonzero(design.random & (design.free | (inference.coefficients != 0)))
        return [(design.betas[k].step, design.betas[k].pooled or design.betas[k].name) for k in chosen]

    small, large = present(smaller), present(larger)
    return max(0, sum(own not in small for own in large) - sum(own not in large for own in small))


def mixture_tail(statistic: float, df: int, variances: int) -> float:
    """P(T >= statistic), when `variances` of the `df` tested parameters are zero at the edge of their range."""
    from scipy.special import chdtrc

    if statistic < 1e-6:
        return 1.0
    parts = [(comb(variances, k), df - k) for k in range(variances + 1) if df > k]
    return float(sum(share * chdtrc(own, statistic) for share, own in parts) / 2**variances)


def ratio_tests(pairs: Sequence[Sequence[Fit]], c_hat: float) -> tuple[Table, list[str]]:
    """Each pair may come in either order."""
    rows, warnings = [], []
    for pair in pairs:
        small, large = sorted(pair, key=lambda fit: fit.rank)
        smaller, larger = Inference(small), Inference(large)
        warnings += _test_warnings(smaller, larger)
        statistic, df = max(0.0, small.deviance - large.deviance) / c_hat, large.rank - small.rank
        variances = min(df, _added_variances(smaller, larger))
        if variances and (larger.design.correlation & larger.design.free).sum() > smaller.design.correlation.sum():
            warnings.append(
                f"the test of '{large.name}' is only a guide: without its variances, correlations vanish too"
            )
        elif variances > 1:
            warnings.append(f"the test of '{large.name}' takes the estimates of its variances as independent")
        law = f"chi-square mixture, df {df - variances} to {df}" if variances else "chi-square"
        rows.append((small.name, large.name, statistic, df, mixture_tail(statistic, df, variances), law))
    return Table.from_rows(("smaller", "larger", "statistic", "df", "p", "distribution"), rows), warnings


def deviance_analyses(triples: Sequence[Sequence[Fit]]) -> tuple[Table, list[str]]:
    """Each triple is the constant, the covariate and the time-dependent model. C-hat cancels."""
    from scipy.special import fdtrc

    rows, warnings = [], []
    for constant, covariate, time in triples:
        for smaller, larger in pairwise(map(Inference, (constant, covariate, time))):
            warnings += _test_warnings(smaller, larger)
        explained, rest = max(0.0, constant.deviance - covariate.deviance), covariate.deviance - time.deviance
        if rest < 1e-6:
            problem = f"model '{time.name}' fits no better than '{covariate.name}', so there is no F ratio"
            raise InputError(problem, "Use --test for a likelihood-ratio test of the covariate.")
        df1, df2 = covariate.rank - constant.rank, time.rank - covariate.rank
        ratio = (explained / df1) / (rest / df2)
        test = (ratio, df1, df2, fdtrc(df1, df2, ratio), explained / (explained + rest))
        rows.append((constant.name, covariate.name, time.name, *test))
    return Table.from_rows(("constant", "covariate", "time", "f", "df1", "df2", "p", "r_squared"), rows), warnings
