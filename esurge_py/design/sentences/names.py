"""What the names in a sentence stand for, and a check of them all before anything is evaluated."""

from collections.abc import Sequence
from typing import NamedTuple

from esurge_py import limits
from esurge_py.design.sentences.seasons import SEASON_SHORTCUTS, season_phrase
from esurge_py.errors import InputError, Source, suggestion
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.syntax import KEYWORDS, Node, Sentence, Term
from esurge_py.project.names import find_name
from esurge_py.project.spec import Covariate, ModelSpec, Step


class Factor(NamedTuple):
    """A `group_by` column."""

    name: str
    values: tuple[str, ...]  # per group


class Cluster(NamedTuple):
    """A column listed under `clusters`."""

    name: str


def find_step(spec: ModelSpec, name: str, source: Source) -> int:
    names = [step.name for step in spec.steps]
    found = find_name(name, names)
    if found is None:
        start = max(0, source.text.find(name))
        place = source.place(start, start + len(name))
        raise InputError(f"no step is called '{name}'", suggestion(name, names), place)
    return names.index(found)


def listed_numbers(term: Term, source: Source, names: Sequence[str], what: str) -> list[int]:
    """The covariates, from 0, that `x(...)` or `xind(...)` lists; all of them if there is no list."""
    place = source.place(term.start, term.end)
    if not names:
        table = "a [covariates] table" if term.keyword == "x" else "`covariates` under [data]"
        raise InputError(f"the project has no {what}", f"Add {table}.", place)
    chosen: list[int] = []
    for level in term.levels or ():
        item = level[0]
        place = source.place(item.start, level[-1].end)
        if isinstance(item.value, str):
            found = find_name(item.value, names)
            if found is None:
                remedy = suggestion(item.value, filter(None, names)) or "Refer to it by number."
                raise InputError(f"no {what} is called '{item.value}'", remedy, place)
            numbers = [names.index(found) + 1]
        else:
            numbers = list(item.value)
        if len(level) > 1 or item.last or (len(numbers) > 1 and not item.separate):
            raise InputError("covariates cannot be pooled", "Separate them with commas.", place)
        if not 1 <= numbers[0] <= numbers[-1] <= len(names):
            raise InputError(f"there is no such {what}", f"The project has {len(names)}, numbered from 1.", place)
        chosen += [number - 1 for number in numbers]
    return chosen if term.levels else list(range(len(names)))


class Scope:
    """The shortcuts, factors and covariates that one step can name."""

    def __init__(self, spec: ModelSpec, step: Step) -> None:
        self.spec, self.step = spec, step
        self._terms = 0

    def meaning(self, term: Term, source: Source) -> str | Sentence | Factor | Cluster:
        """A keyword in its short form, a shortcut's sentence, a factor, or a column of clusters."""
        shortcuts, factors, clusters = self.spec.shortcuts, self.spec.sampling.factors, self.spec.sampling.clusters
        if keyword := term.keyword:
            sole_group = keyword == "g" and len(factors) == 1
            if term.name in (*shortcuts, *clusters) or (term.name in factors and not sole_group):
                problem = f"'{term.name}' is both a keyword and a name from your project"
                remedy = "Rename the shortcut or column, or write the keyword another way (in capitals, say)."
                raise InputError(problem, remedy, source.place(term.start, term.end))
            return keyword
        name = find_name(term.name, {**factors, **shortcuts, **dict.fromkeys(clusters)})
        if name is None:
            place = source.place(term.start, term.start + len(term.name))
            if term.name.lower() in SEASON_SHORTCUTS and 0 in (self.spec.sampling.intervals or ()):
                return parse_sentence(Source(season_phrase(term.name.lower(), self.step, self.spec.sampling, place)))
            raise InputError(f"'{term.name}' is neither a keyword nor a shortcut", self._hint(term.name), place)
        if name in shortcuts:
            return parse_sentence(shortcuts[name])
        return Factor(name, factors[name]) if name in factors else Cluster(name)

    def _hint(self, name: str) -> str:
        if find_name(name, [covariate.name for covariate in self.step.covariates]):
            return f"For the covariate, write x({name})."
        if find_name(name, self.spec.sampling.covariates):
            return f"For the individual covariate, write xind({name})."
        if name.lower() in SEASON_SHORTCUTS:
            return "Give `seasons` under [data], or define it under [shortcuts]."
        sampling = self.spec.sampling
        hint = suggestion(name, [*self.spec.shortcuts, *sampling.factors, *sampling.clusters, *KEYWORDS])
        hint = hint if hint.startswith("Did") else f"Define it under [shortcuts]. {hint}"
        return f"{hint} A column of the data must be listed as `group_by` or `clusters` under [data]."

    def covariates(self, term: Term, source: Source) -> list[tuple[str, Covariate]]:
        """The external covariates that an `x` term lists, each with its name in GEMACO."""
        known = self.step.covariates
        numbers = listed_numbers(term, source, [covariate.name for covariate in known], "external covariate")
        return [(f"x({known[k].name or k + 1})", known[k]) for k in numbers]

    def keywords(self, sentence: Sentence) -> frozenset[str]:
        """The keywords that the sentence uses, through its shortcuts too. Refuses unknown names and loops."""
        self._terms = 0
        return frozenset(self._walk(sentence.root, (sentence.source,), 0, scales=False))

    def _walk(self, node: Node, path: tuple[Source, ...], depth: int, scales: bool) -> set[str]:
        self._terms += isinstance(node, Term)
        if self._terms > limits.SENTENCE_TERMS or depth > limits.SENTENCE_DEPTH:
            remedy, place = "Simplify the sentence or its shortcuts.", path[0].place()
            limits.enforce("terms once shortcuts are expanded", self._terms, limits.SENTENCE_TERMS, remedy, place)
            limits.enforce("nested operators and shortcuts", depth, limits.SENTENCE_DEPTH, remedy, place)
        if not isinstance(node, Term):
            found: set[str] = set()
            for index, operand in enumerate(node.operands):
                found |= self._walk(operand, path, depth + 1, node.operator == "*" and index > 0)
            return found
        meaning = self.meaning(node, path[-1])
        if isinstance(meaning, Factor):
            return {"g"}
        if isinstance(meaning, Cluster):
            return {"cluster"}
        if isinstance(meaning, Sentence):
            return self._enter(meaning, node, path, depth, scales)
        found = {meaning}
        if meaning == "x" and not scales:
            for _, covariate in self.covariates(node, path[-1]):
                if covariate.along:
                    found |= self._enter(parse_sentence(covariate.along), node, path, depth, False)
                else:
                    found.add("unplaced x")
        return found

    def _enter(self, inner: Sentence, term: Term, path: tuple[Source, ...], depth: int, scales: bool) -> set[str]:
        if inner.source in path[1:]:
            remedy = "Write its sentence without it, directly or through other shortcuts."
            raise InputError(f"'{term.name}' refers to itself", remedy, path[-1].place(term.start, term.end))
        return self._walk(inner.root, (*path, inner.source), depth + 1, scales)
