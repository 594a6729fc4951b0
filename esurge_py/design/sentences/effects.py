"""The terms that make columns random: `ind`, `random(...)` and `members/cluster`."""

from dataclasses import replace

from esurge_py.design.sentences.columns import FIXED, INDIVIDUAL, Columns, Covariance, Label
from esurge_py.design.sentences.names import Cluster, Scope
from esurge_py.errors import InputError, Place, Source
from esurge_py.language.syntax import Operation, Term

_LIST_IT = "List the column that names the clusters as `clusters` under [data], and not as `group_by`."


def _options(term: Term, source: Source, known: tuple[str, ...], remedy: str) -> list[bool]:
    """Which of the known words the term's list has."""
    items = [item for level in term.levels or () for item in level]
    for item in items:
        if item.last or str(item.value).lower() not in known:
            raise InputError(f"'{term.name}' takes no such list", remedy, source.place(item.start, item.end))
    return [word in [str(item.value).lower() for item in items] for word in known]


def term_label(term: Term, meaning: str | Cluster, source: Source) -> Label:
    """Of `ind`, or of a column of clusters, which only `random(...)` makes an effect of."""
    if isinstance(meaning, Cluster):
        _options(term, source, (), f"An effect is for all clusters: write random({meaning.name}).")
        return Label(meaning.name, covariance=Covariance(meaning.name))
    (correlated,) = _options(term, source, ("correlated",), "Write ind, or ind(correlated).")
    return Label("ind", (), INDIVIDUAL, Covariance(correlated=True, unstructured=True) if correlated else None)


def over_levels(phrase: Columns, name: str, number: int, place: Place) -> Columns:
    """`random(phrase)`, as the effect with this number."""
    if phrase.is_random:
        raise InputError("random effects cannot be nested", "Join them with '+'.", place)
    if len(kinds := {label.covariance for label in phrase.labels}) > 1:
        raise InputError("clusters cannot share an SD with other levels", "Give each its own random(...).", place)
    if phrase.monomial.any() and kinds == {None}:  # each animal has its own slope
        labels = [Label(f"random({label.name})", label.summands, INDIVIDUAL) for label in phrase.labels]
    else:
        labels = [Label(name, label.summands, number, label.covariance, label.name) for label in phrase.labels]
    return replace(phrase, labels=tuple(labels))


def member_covariance(node: Operation, source: Source, scope: Scope) -> Covariance:
    """What follows the '/' of `sex/pair(separate)`."""
    term = node.operands[-1]
    if len(node.operands) > 2:
        remedy = "Write members/cluster, as in sex/pair. Make the larger clusters groups, and add random(g)."
        raise InputError("clusters cannot be nested in clusters", remedy, source.place(node.start, node.end))
    if not (isinstance(term, Term) and isinstance(meaning := scope.meaning(term, source), Cluster)):
        remedy = _LIST_IT if isinstance(term, Term) else "Put the other factors before it, as in nexte.sex/pair."
        raise InputError("only a column of clusters can follow '/'", remedy, source.place(term.start, term.end))
    remedy = "Write `separate` for an SD per member, `unstructured` for a correlation per two members, or both."
    separate, unstructured = _options(term, source, ("separate", "unstructured"), remedy)
    return Covariance(meaning.name, True, separate, unstructured)


def over_members(members: Columns, text: str, covariance: Covariance, number: int, place: Place) -> Columns:
    """`members/cluster`, where the members were written as `text`."""
    if members.is_random or any(label.covariance for label in members.labels):
        remedy = "Write members/cluster, as in sex/pair. For animals within nests, write random(nest) + ind."
        raise InputError("the members before '/' cannot be clusters or random effects", remedy, place)
    covariance = covariance._replace(name=f"{text}/{covariance.cluster}")
    names = [
        f"{label.name}/{covariance.cluster}" if covariance.separate else covariance.name for label in members.labels
    ]
    pairs = zip(names, members.labels, strict=True)
    return replace(
        members, labels=tuple(Label(name, own.summands, number, covariance, own.name) for name, own in pairs)
    )


def check_product(left: Columns, right: Columns, place: Place) -> None:
    sides = [any(label.effect != FIXED or label.covariance for label in side.labels) for side in (left, right)]
    if all(sides):
        remedy = "Write random(nest) + ind for animals within nests, or sex/pair for members of pairs."
        raise InputError("clusters cannot be multiplied by clusters or random effects", remedy, place)


def refuse_fixed_clusters(columns: Columns, place: Place) -> None:
    for label in columns.labels:
        if label.covariance and label.effect == FIXED:
            name = label.covariance.cluster
            remedy = f"Write random({name}), or members/{name}. For a beta each, list it as `group_by` instead."
            raise InputError(f"the clusters of '{name}' have no betas or cells of their own", remedy, place)
