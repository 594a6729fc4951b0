"""A model's exact definition, for a paper's appendix."""

from collections.abc import Iterable, Iterator, Sequence

from esurge_py.analysis.curves.external import uses
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.sentences.names import Scope
from esurge_py.estimation.fit import Fit
from esurge_py.language.gemaco import parse_rule, parse_sentence
from esurge_py.language.gepat import ZERO
from esurge_py.language.syntax import Selection
from esurge_py.project.names import numbered
from esurge_py.project.spec import ModelSpec, Step
from esurge_py.project.usage import used_in
from esurge_py.reports.html.beta_map import pattern_table
from esurge_py.reports.html.markup import Html, facts, note, table, tag, together

_BLOCK_NAMES = {"initial": "initial state", "transition": "transition", "event": "event"}


def definition(fit: Fit, design: Design) -> Html:
    spec = fit.spec
    parts = [facts(_settings(fit, design)), tag("div", *map(_step, design.steps), css="steps")]
    parts.append(note("In a pattern, a word is a free cell, * is one minus the rest of its row, and - is zero."))
    sections: dict[str, tuple[Sequence[str], Sequence[Sequence[str]]]] = {
        "Shortcuts": (("Name", "Sentence"), [(name, tag("code", spec.shortcuts[name].text)) for name in _used(spec)]),
        "External covariates": (("Step", "Covariate", "Along", "Values"), list(_covariates(spec))),
        "Fixed values": (("What", "Fixed to"), list(_fixed(design))),
    }
    parts += [together([tag("h4", title), table(*content)]) for title, content in sections.items() if content[1]]
    parts += [note(f"Note: {text}.") for text in fit.notes]
    return together(parts)


def step_kind(step: Step) -> str:
    return _BLOCK_NAMES[step.block] + " rates" * step.rate + ", per unit of time" * step.per_unit_time


def _exact(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.15g}" for value in values)


def _numbered(names: Sequence[str]) -> str:
    if tuple(names) == numbered(len(names)):
        return str(len(names))
    return "; ".join(f"{k} {name}" for k, name in enumerate(names, 1))


def _settings(fit: Fit, design: Design) -> Iterator[tuple[str, str]]:
    spec, sampling = fit.spec, fit.spec.sampling
    yield "States", _numbered(spec.states)
    yield "Events", _numbered(spec.events)
    yield "Occasions", _numbered(sampling.occasion_names) if sampling.occasion_names else str(sampling.occasions)
    yield "Intervals", _exact(sampling.intervals or ())
    yield "Groups", _numbered(sampling.groups)
    yield from ((f"Each group's {name}", ", ".join(values)) for name, values in sampling.factors.items())
    yield "Age at marking", _exact(sampling.age_at_marking or ())
    yield "Age classes", str(design.age_classes)
    used = (f"{k + 1} {sampling.covariates[k]} (mean {fit.covariate_means[k]:.6g})" for k in design.covariates_used)
    yield "Individual covariates", "; ".join(used)
    yield "Conditioning", spec.conditioning + ", and on the state at first capture" * (not spec.initial_term)
    yield "Link", "generalized logit" if spec.link == "logit" else spec.link
    yield "ĉ (c-hat)", _exact([fit.c_hat])


def _step(step: StepDesign) -> Html:
    layout, own = step.layout, step.layout.step
    sentence = tag("code", own.sentence.text.strip()) if layout.free.any() else "no free cell"
    cells = [[tag("td", cell, css="zero" * (cell == ZERO)) for cell in row] for row in own.pattern.rows]
    return tag(
        "div", tag("h4", own.name, " ", tag("small", step_kind(own))), tag("p", sentence), pattern_table(layout, cells)
    )


def _used(spec: ModelSpec) -> list[str]:
    """The shortcuts that the sentences, covariates and fixed values lead to."""
    sentences = [parse_sentence(step.sentence) for step in spec.steps]
    for step, sentence in zip(spec.steps, list(sentences), strict=True):
        found = uses(Scope(spec, step), sentence.root, sentence.source)
        sentences += [parse_sentence(use.covariate.along) for use in found if use.covariate.along and not use.along]
    targets = (parse_rule(rule).target for rule in spec.fix)
    sentences += [target.phrase for target in targets if isinstance(target, Selection)]
    return list(used_in(sentences, spec.shortcuts).shortcuts)


def _covariates(spec: ModelSpec) -> Iterator[tuple[str, ...]]:
    for step in spec.steps:
        sentence = parse_sentence(step.sentence)
        used = {use.name: use.covariate for use in uses(Scope(spec, step), sentence.root, sentence.source)}
        for name, covariate in used.items():
            written = f"x({step.covariates.index(covariate) + 1}), {name}" if covariate.name else name
            along = tag("code", covariate.along.text) if covariate.along else ""
            yield step.name, tag("code", written), along, _exact(covariate.values)


def _fixed(design: Design) -> Iterator[tuple[str, str]]:
    for source in design.spec.fix:
        if isinstance((rule := parse_rule(source)).target, Selection):
            yield tag("code", source.text.rpartition("=")[0].strip()), _scale(rule.value, rule.real)
    for index, beta in enumerate(design.betas, 1):
        value = beta.value if beta.fixed_probability is None else beta.fixed_probability
        if beta.fixed and value is not None:
            name = tag("code", f"{design.steps[beta.step].name}: {beta.name}")
            yield together([f"beta {index}, ", name]), _scale(value, beta.fixed_probability is None)


def _scale(value: float, real: bool) -> str:
    return f"{_exact([value])} on the link scale" if real else f"probability {_exact([value])}"
