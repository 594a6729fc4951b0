"""Turn the tests into plain words: which assumption fails, which template answers it, and the c-hat."""

from collections.abc import Iterator
from typing import NamedTuple

from esurge_py.analysis.gof.results import (
    MEMORY_TEST,
    TRANSIENCE_TESTS,
    TRAP_TESTS,
    Advice,
    ChiSquare,
    Summary,
    signed_p,
)
from esurge_py.project.spec import Conditioning

LEVEL = 0.05
LARGE_C_HAT = 3


class _Failure(NamedTuple):
    test: str
    effect: str
    template: str
    evidence: str
    direction: int  # of the signed statistic; 0 when it shows none


def advise(summary: Summary, model: str, needs: dict[str, str]) -> Advice:
    """`needs` maps the templates that the kind of data calls for, whatever the tests say, to the reason."""
    notes = [f"{reason}: see the template '{template}'." for template, reason in needs.items()]
    if not summary.overall.df:
        sentence = (
            "Nothing is testable, which is no evidence of a good fit, and there is no c-hat. The tests need "
            "at least 3 occasions, and both newly marked and recaptured animals at the same occasion."
        )
        return Advice((sentence, *notes), tuple(needs), None)
    failures = list(_failures(summary))
    sentences = [_verdict(summary.overall, model)]
    if "dead-recoveries" in needs:
        return _recovery_advice(summary, sentences[0])
    sentences += [f"{f.evidence} The template '{f.template}' allows for it." for f in failures]
    templates = [failure.template for failure in failures]
    if _suggests_heterogeneity(failures):
        templates.append("mixture")
        sentences.append(
            "Transience and trap dependence also appear together when some animals are simply easier "
            "to detect than others. Try the template 'mixture' too."
        )
    sentences += _unexplained(summary)
    if not failures:
        templates = ["cjs"] if model == "CJS" else ["jmv", "arnason-schwarz"]
        simpler = "" if model == "CJS" else ", and compare it with the simpler 'arnason-schwarz'"
        sentences.append(f"No test points to a specific effect. Start from the template '{templates[0]}'{simpler}.")
    rest = summary.without(*(failure.test for failure in failures))
    sentences += [*notes, _c_hat_sentence(rest, failures, summary.overall, model)]
    return Advice(tuple(sentences), (*templates, *needs), _usable(rest))


def _recovery_advice(summary: Summary, verdict: str) -> Advice:
    """The other templates, and the effects that they allow for, are about live sightings."""
    start = "No animal is seen alive after it is marked, so start from the template 'dead-recoveries'."
    ages = ["Survival or recovery may depend on age or on the time since marking."] * _rejects(summary.overall.p)
    c_hat = _c_hat_sentence(summary.overall, [], summary.overall, "")
    return Advice((verdict, start, *ages, c_hat), ("dead-recoveries",), _usable(summary.overall))


def not_applicable(conditioning: Conditioning) -> Advice:
    """For a project that is not about marked animals followed from their first capture."""
    sentences = [
        "These tests are for animals followed from their first capture. They do not test a model "
        f'with conditioning = "{conditioning}", and give it no c-hat.'
    ]
    if conditioning != "first occasion":
        sentences.append("Test a fitted model by simulation instead, with --bootstrap N or --median-c-hat.")
        return Advice(tuple(sentences), (), None)
    sentences.append("For sites, start from the template 'occupancy', or 'dynamic-occupancy' over seasons.")
    return Advice(tuple(sentences), ("occupancy", "dynamic-occupancy"), None)


def _rejects(p: float | None) -> bool:
    return p is not None and p < LEVEL


def _p_text(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"


def _verdict(overall: ChiSquare, model: str) -> str:
    verb = "rejects" if _rejects(overall.p) else "does not reject"
    return f"The overall test {verb} the {model} model ({_p_text(overall.p)})."


def _failures(summary: Summary) -> Iterator[_Failure]:
    for test, result in summary.tests.items():
        directed = signed_p(test, result)
        if _rejects(directed) and result.signed:
            direction, cited = (1 if result.signed > 0 else -1), f"signed {test}, {_p_text(directed)}"
        elif _rejects(result.p):
            direction, cited = 0, f"{test}, {_p_text(result.p)}"
        else:
            continue
        if test in TRANSIENCE_TESTS:
            text = _TRANSIENCE[direction].format(cited)
            yield _Failure(test, "transience" if direction else "time since marking", "transients", text, direction)
        elif test in TRAP_TESTS:
            yield _Failure(test, "trap dependence", "trap-dependence", _TRAP[direction].format(cited), direction)
        elif test == MEMORY_TEST:
            text = f"Memory ({cited}): where an animal goes next depends on where it was before."
            yield _Failure(test, "memory", "memory", text, direction)


_TRANSIENCE = {
    1: "Transience ({}): newly marked animals are seen again less often than those marked before.",
    0: "Newly marked animals and those marked before differ in being seen again ({}), though not in the "
    "direction of transience. Survival may depend on age or on the time since marking.",
}
_TRAP = {
    -1: "Trap-happiness ({}): animals seen at one occasion are more likely to be seen at the next.",
    1: "Trap-shyness ({}): animals seen at one occasion are less likely to be seen at the next.",
    0: "Trap dependence ({}): being seen at one occasion changes the chance of being seen at the next.",
}


def _suggests_heterogeneity(failures: list[_Failure]) -> bool:
    transience = any(f.test in TRANSIENCE_TESTS and f.direction > 0 for f in failures)
    return transience and any(f.test in TRAP_TESTS and f.direction <= 0 for f in failures)


def _unexplained(summary: Summary) -> Iterator[str]:
    specific = (*TRANSIENCE_TESTS, *TRAP_TESTS, MEMORY_TEST)
    for test, result in summary.tests.items():
        if test not in specific and _rejects(result.p):
            yield (
                "Later sightings depend on an animal's past in some other way "
                f"({test}, {_p_text(result.p)}). No one template answers this, so it goes into c-hat."
            )
    if untested := [test for test in specific if test in summary.tests and not summary.tests[test].df]:
        yield f"These data cannot show what {' or '.join(untested)} looks for."


def _usable(result: ChiSquare) -> float | None:
    return None if result.c_hat is None else max(1.0, result.c_hat)


def _c_hat_sentence(rest: ChiSquare, failures: list[_Failure], overall: ChiSquare, model: str) -> str:
    effects = ", ".join(failure.effect for failure in failures)
    effects = " and ".join(effects.rsplit(", ", 1))
    otherwise = f" If you keep the {model} model, use {_usable(overall):.2f}." if failures else ""
    if rest.c_hat is None:
        return f"No test is left to give a c-hat for a model with {effects}.{otherwise}"
    opening = f"For a model with {effects}, use" if failures else "Use"
    ratio = f"{rest.statistic:.2f} / {rest.df}" + (" is below 1" if rest.c_hat < 1 else "")
    sentence = f"{opening} c_hat = {_usable(rest):.2f} under [fit] ({ratio}).{otherwise}"
    if rest.c_hat > LARGE_C_HAT:
        sentence += f" A c-hat above {LARGE_C_HAT} suggests missing structure, such as groups or age classes."
    return sentence
