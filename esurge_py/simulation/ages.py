"""Let a truth's phrases use every age, when its model pools the older ones with `age_classes`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from msgspec.structs import replace

from esurge_py.design.build import AGE_KEYWORDS
from esurge_py.design.model import Design
from esurge_py.design.sentences.levels import Levels, listed_levels
from esurge_py.design.sentences.names import Scope, find_step
from esurge_py.design.sentences.selection import select
from esurge_py.errors import InputError, Source
from esurge_py.language.gemaco import parse_rule, parse_selection, parse_sentence
from esurge_py.language.syntax import Node, Selection, Term, terms
from esurge_py.project.names import find_name, unused
from esurge_py.project.spec import Block, ModelSpec, Step


def _age_phrases(spec: ModelSpec, values: Sequence[Source]) -> Iterator[tuple[Step, Source]]:
    for source in values:
        with suppress(InputError):  # a rule about betas, or a mistake that is reported when the rule is applied
            head = replace(source, text=source.text.rpartition("=")[0])
            selection = parse_selection(head)
            step = spec.steps[find_step(spec, selection.step, head)]
            if Scope(spec, step).keywords(selection.phrase) & AGE_KEYWORDS:
                yield step, head


def with_every_age(spec: ModelSpec, values: Sequence[Source]) -> ModelSpec:
    """The same model with the same betas, but with a class for every age if the values name ages."""
    ages = spec.sampling.occasions - 1
    if not spec.age_classes or spec.age_classes >= ages or not any(_age_phrases(spec, values)):
        return spec
    rewriter = _Rewriter(spec, spec.age_classes, ages)
    steps, fix = tuple(map(rewriter.step, spec.steps)), tuple(map(rewriter.rule, spec.fix))
    return replace(spec, age_classes=ages, steps=steps, fix=fix, shortcuts=rewriter.shortcuts)


def last_class_warnings(model: Design, values: Sequence[Source]) -> Iterator[str]:
    """For values that stop at the model's last class, and may have been meant for all later ages."""
    spec = model.spec
    oldest: dict[str, int] = {}
    for step, head in _age_phrases(spec, values) if spec.age_classes else ():
        oldest[step.name] = max(oldest.get(step.name, 0), int(select(model, head).cells.age.max()) + 1)
    for own in model.steps:
        last, times = own.layout.ages, own.layout.times
        if own.layout.step.block != "initial" and oldest.get(own.name) == last < times:
            yield (
                f"in `values`, a({last}) of step {own.name} is that age alone, whatever `age_classes` says; "
                f"for the later ages too, write a({last}:{times})"
            )


class _Rewriter:
    """Spells out the last age class, as a(2:6) for a(2). A shortcut with ages gets a copy for each block."""

    def __init__(self, spec: ModelSpec, classes: int, ages: int) -> None:
        self._spec, self._classes, self._ages = spec, classes, ages
        self._copies: dict[tuple[str, Block], str] = {}
        self.shortcuts = dict(spec.shortcuts)

    def step(self, step: Step) -> Step:
        covariates = (
            replace(own, along=own.along and self._sentence(own.along, step.block)) for own in step.covariates
        )
        return replace(step, sentence=self._sentence(step.sentence, step.block), covariates=tuple(covariates))

    def rule(self, source: Source) -> Source:
        if not isinstance(target := parse_rule(source).target, Selection):
            return source
        step = self._spec.steps[find_step(self._spec, target.step, source)]
        return self._rewritten(source, target.phrase.root, step.block)

    def _sentence(self, source: Source, block: Block) -> Source:
        return self._rewritten(source, parse_sentence(source).root, block)

    def _rewritten(self, source: Source, root: Node, block: Block) -> Source:
        text = source.text
        for term in reversed(list(terms(root))) if block != "initial" else ():
            if term.keyword == "a":
                text = text[: term.start] + self._age_term(term, source, block) + text[term.end :]
            elif not term.keyword and (name := find_name(term.name, self._spec.shortcuts)):
                text = text[: term.start] + self._shortcut(name, block) + text[term.start + len(term.name) :]
        return replace(source, text=text)

    def _age_term(self, term: Term, source: Source, block: Block) -> str:
        last, oldest = (count + (block == "event") for count in (self._classes, self._ages))

        def spelt(age: int) -> str:  # a class that does not exist keeps its empty column
            return str(age) if age < last else f"{last}:{oldest}" if age == last else str(oldest + 1)

        levels = listed_levels(term, source, Levels("age class", range(1, last + 1)), lambda *_: None)
        return f"{term.name}({', '.join(' '.join(dict.fromkeys(map(spelt, ages))) for _, ages in levels)})"

    def _shortcut(self, name: str, block: Block) -> str:
        if (name, block) not in self._copies:
            self._copies[name, block] = name
            if (copy := self._sentence(self._spec.shortcuts[name], block)) != self._spec.shortcuts[name]:
                self._copies[name, block] = unused(f"{name}_in_{block}".lower(), map(str.lower, self.shortcuts))
                self.shortcuts[self._copies[name, block]] = copy
        return self._copies[name, block]
