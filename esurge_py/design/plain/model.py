"""A whole model in plain GEMACO, and the way from its betas to the plain model's.

E-SURGE fixes only betas. Where ours fixes cells by phrase and no beta stands for just those, the step's sentence is
confined to its other cells, `[...].free`, and each fixed value gets a beta of its own.
"""

from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.plain.cells import Animal, are_same, cell_slots, phrase_of
from esurge_py.design.plain.fixed_betas import fixed_betas
from esurge_py.design.plain.sentences import PlainShortcuts, Rewriter, inexpressible
from esurge_py.errors import InputError, Source
from esurge_py.esurge_formats.records import Fixed
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.gepat import Pattern
from esurge_py.project.spec import Covariate, FitOptions, ModelSpec, Sampling, Step
from esurge_py.project.usage import used_in

_SAME_COLUMN = 1e-9  # relative; two weighted sums of one column differ only by rounding


class PlainModel:
    """`spec` has nothing fixed, and `fixed` says what to fix. `individual` are the covariates that the data keep."""

    def __init__(self, design: Design, individual: list[int]) -> None:
        _refuse_by_name(design)
        self._source, self._individual = design, individual
        self._random, self._shortcuts = np.random.default_rng(1), PlainShortcuts()
        self.spec = self._rewritten()
        self._whole, self.fixed = build_design(self.spec), fixed_betas(design)
        if len(self._whole.betas) != len(design.betas):
            raise self.mismatch("its betas")
        self._origin = np.arange(len(design.betas))  # of each plain beta; -1 for that of a fixed value
        self._substitutes = np.zeros((len(design.betas), 0))  # (plain betas, lost betas)
        self._lost: list[int] = []
        if steps := self._steps_fixed_by_phrase():
            self._confine(steps)

    def betas(self, source: Floats) -> Floats:
        """The plain model's betas that give the same probabilities as these of the source."""
        return np.append(source, 0)[self._origin] + self._substitutes @ source[self._lost]

    def check(self, rebuilt: Design, estimates: Floats) -> None:
        """Raise unless `rebuilt` has the source's probabilities, at the estimates and at arbitrary betas."""
        if len(rebuilt.betas) != len(self._origin):
            raise self.mismatch("its betas")
        for betas in (estimates, self._arbitrary_betas()):
            if steps := self._differing(betas, rebuilt, self.betas(betas)):
                raise self.mismatch(f"the probabilities of step {self._source.steps[steps[0]].name}")

    def mismatch(self, what: str) -> InputError:
        spec = self._source.spec
        problem = f"the model '{spec.name}': in plain GEMACO {what} would not be the same"
        return inexpressible(problem, spec.origin.place(), "Try it with simpler sentences, or with fewer `fix` rules.")

    def _rewritten(self) -> ModelSpec:
        """Made anew from what E-SURGE knows, so that nothing else is carried along unseen."""
        design, spec, steps = self._source, self._source.spec, []
        for number, step in enumerate(spec.steps):
            filed = list(
                dict.fromkeys(x for other in spec.steps if other.block == step.block for x in other.covariates)
            )
            rewriter = Rewriter(design, number, self._shortcuts, filed, self._individual)
            has_betas = design.steps[number].layout.free.any()
            sentence = rewriter.rewrite(parse_sentence(step.sentence)) if has_betas else _idle(spec, step)
            label = step.label or step.name
            plain = Step(
                name=step.name,
                label=label if label.isascii() else f"S{number + 1}",
                block=step.block,
                pattern=Pattern(tuple(tuple(c if c.isascii() else "y" for c in row) for row in step.pattern.rows)),
                sentence=Source(sentence),
                covariates=tuple(Covariate("", x.values) for x in filed),
                per_unit_time=bool((design.steps[number].layout.timing.lengths != 1).any()),
            )
            steps.append(plain)
        sampling = Sampling(
            occasions=spec.sampling.occasions,
            groups=spec.sampling.groups,
            covariates=tuple(spec.sampling.covariates[k] for k in self._individual),
            intervals=spec.sampling.intervals if any(step.per_unit_time for step in steps) else None,
        )
        return ModelSpec(
            name=spec.name,
            sampling=sampling,
            steps=tuple(steps),
            states=spec.states,
            events=spec.events,
            shortcuts={name: Source("") for name in spec.shortcuts if name in self._shortcuts} | self._shortcuts,
            age_classes=design.age_classes,
            conditioning=spec.conditioning,
            link=spec.link,
            options=FitOptions(c_hat=spec.options.c_hat, quadrature=spec.options.quadrature, fix_first_encounter=False),
            origin=spec.origin,
        )

    def _animal(self) -> Animal:
        count = len(self._source.spec.sampling.covariates)
        return Animal(self._random.uniform(0.5, 1.5, count), int(self._random.integers(2**31)))

    def _arbitrary_betas(self) -> Floats:
        """Each is small against its column, so that no probability is rounded to 0 or 1."""
        design, largest = self._source, np.ones(len(self._source.betas))
        np.maximum.at(largest, design.beta_of_term, np.abs(design.terms.value))
        given = [beta.value or 0.0 for beta in design.betas]
        return np.where(design.free, self._random.uniform(-1, 1, len(given)) / largest, given)

    def _differing(self, betas: Floats, other: Design, its_betas: Floats) -> list[int]:
        """The steps in which the source and another design have different probabilities. It keeps its fixed betas."""
        animal = self._animal()
        its_betas = np.where(other.free, its_betas, [beta.value or 0.0 for beta in other.betas])
        own = animal.probabilities(self._source, betas)
        others = animal.keeping(self._individual).probabilities(other, its_betas)
        return [step for step, pair in enumerate(zip(own, others, strict=True)) if not are_same(*pair)]

    def _steps_fixed_by_phrase(self) -> list[int]:
        """Those in which fixing betas is not enough."""
        with suppress(InputError):  # such as a slope that phrases have left with no cell
            by_number = build_design(replace(self.spec, fix=tuple(entry.rule() for entry in self.fixed)))
            betas = self._arbitrary_betas()
            unlisted = {self._source.betas[k].step for k in np.flatnonzero(by_number.free & ~self._source.free)}
            return sorted({*self._differing(betas, by_number, betas), *unlisted})
        return sorted({beta.step for beta in self._source.betas if beta.fixed})

    def _constants(self, step: StepDesign) -> dict[tuple[float, bool], Flags]:
        """The free cells that no beta changes, by their value and whether that is on the real scale."""
        design, slots = self._source, cell_slots(step)
        links, terms = design.links, design.terms
        has_terms = np.isin(links.predictor, terms.predictor[terms.value != 0])
        real = links.open[slots]
        values = np.where(real, terms.offset[links.predictor[slots]], links.fixed[slots])
        constant = step.layout.free & ~(real & has_terms[slots])
        found = sorted(set(zip(values[constant].tolist(), real[constant].tolist(), strict=True)))
        return {(value, scale): constant & (values == value) & (real == scale) for value, scale in found}

    def _confine(self, numbers: list[int]) -> None:
        constants = {number: self._constants(self._source.steps[number]) for number in numbers}
        steps, rest = list(self.spec.steps), {}
        for number, sets in constants.items():
            layout = self._source.steps[number].layout
            rest[number] = layout.free & ~sum(sets.values(), np.zeros((len(layout.contexts[0]), 1), dtype=bool))
            parts = [self._shortcuts.define("fixed", phrase_of(cells, layout)) for cells in sets.values()]
            if rest[number].any():
                free = self._shortcuts.define("free", phrase_of(rest[number], layout))
                parts.insert(0, f"[{steps[number].sentence.text}].{free}")
            steps[number] = replace(steps[number], sentence=Source("+".join(parts)))
        self.spec = replace(self.spec, steps=tuple(steps), shortcuts=self.spec.shortcuts | self._shortcuts)
        confined = build_design(self.spec)
        self._origin, substitutes, added = np.full(len(confined.betas), -1), [], []
        for number in range(len(steps)):
            for random in (False, True):
                old, new = (_betas_of(design, number, random) for design in (self._whole, confined))
                if number in constants and not random:
                    new, own = new[: len(new) - len(constants[number])], new[len(new) - len(constants[number]) :]
                    added += [Fixed(k + 1, *value) for k, value in zip(own, constants[number], strict=False)]
                    substitutes += self._match(confined, number, rest[number], old, new)
                    continue
                old = old if len(old) == len(new) else [k for k in old if self._source.free[k]]
                if len(old) != len(new):
                    raise self.mismatch("its betas")
                self._origin[new] = old
        self._substitutes = np.reshape(substitutes, (len(self._lost), len(confined.betas))).T
        given = {entry.beta - 1: entry for entry in self.fixed}
        kept = [given[old]._replace(beta=k) for k, old in enumerate(self._origin.tolist(), 1) if old in given]
        self.fixed = sorted(kept + added)

    def _match(self, confined: Design, step: int, cells: Flags, old: list[int], new: list[int]) -> list[Floats]:
        """Pair the betas that have the same column on these cells.

        A beta that is left over depends on the others there. Returns, for each, the new betas that stand in for it.
        """
        designs = self._whole, confined
        pairs = np.unique([d.links.predictor[cell_slots(d.steps[step])][cells] for d in designs], axis=1)
        animals = [self._animal().keeping(self._individual) for _ in self._whole.features]
        before, after = (
            np.vstack([design_matrix(design, animal.features(design))[np.ix_(rows, betas)] for animal in animals])
            for design, rows, betas in zip(designs, pairs, (old, new), strict=True)
        )
        weights = self._random.uniform(1, 2, len(before))
        sums, wanted = weights @ before, weights @ after
        for beta, value in zip(new, wanted, strict=True):
            if not len(alike := np.flatnonzero(np.isclose(sums, value, rtol=_SAME_COLUMN, atol=0))):
                raise self.mismatch("its betas")
            self._origin[beta] = old[alike[0]]
        lost = [k for k, beta in enumerate(old) if beta not in self._origin and before[:, k].any()]
        self._lost += [old[k] for k in lost]
        substitutes = np.zeros((len(lost), len(confined.betas)))
        if lost:
            substitutes[:, new] = np.linalg.lstsq(after, before[:, lost])[0].T
        return list(substitutes)


def _betas_of(design: Design, step: int, random: bool) -> list[int]:
    return [k for k, beta in enumerate(design.betas) if beta.step == step and beta.random == random]


def _idle(spec: ModelSpec, step: Step) -> str:
    """The sentence of a step that has no free cell. It is never evaluated, so it may mean nothing."""
    used, text = used_in([step.sentence], spec.shortcuts), step.sentence.text.strip()
    keywords_only = all(part.strip().lower() in used.keywords for part in text.split("+"))
    return text if keywords_only and not used.keywords & {"x", "xind", "trueage"} else "i"


def _refuse_by_name(design: Design) -> None:
    spec, place = design.spec, design.spec.origin.place()
    if not spec.initial_term:
        raise inexpressible("initial_term = false, as far as its files are known", place)
    if design.cluster_axes:
        raise inexpressible(f"a random effect of the clusters in '{design.cluster_column}' in a MARK data file", place)
    if design.correlated:
        raise inexpressible("correlated individual effects, ind(correlated)", place)
    if 0 in (spec.sampling.intervals or ()):
        raise inexpressible("intervals of 0, as in a robust design", place)
    for layout in (step.layout for step in design.steps):
        step, timing = layout.step, layout.timing
        if step.rate:
            raise inexpressible(f'link = "rate", which step {step.name} has', place)
        stays = timing.stay[layout.rows] == layout.columns
        if (timing.lengths != 1).any() and (timing.compound or timing.warning or (layout.free & ~stays).any()):
            problem = f"step {step.name} per unit of time, since it has free cells other than the chance of staying"
            raise inexpressible(problem, place)
