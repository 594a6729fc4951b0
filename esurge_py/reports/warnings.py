"""Warnings in brief: each cause once, with the models that it concerns, the gravest first."""

import re
from collections.abc import Iterable, Sequence
from itertools import count

_OF_A_MODEL = re.compile(r"model '(.*?)': (.*)", re.DOTALL)
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_NAMED = 6

# Words that mark a fit's warning, and its short form if it needs one. The empty words stand for all other warnings:
# those about the data and the sentences, which are graver than a flagged estimate and keep their own text.
CAUSES = {
    "has not converged": "the fit has not converged, so do not use its estimates; try more starts or a simpler model",
    "nested in it, so": "",
    "are not at a minimum": "the betas are not at a minimum, so the errors mean little",
    "not integrated accurately": "the random effects are not integrated accurately, so the deviance may be off",
    "starts reached the best": "only 1 start reached the best deviance, so a better one may exist; raise --starts",
    "": "",
    "flat in more ways": "hidden classes coincide or a state is never reached, so errors are arbitrary; simplify it",
    "not estimable, so": "some values are not estimable, and so arbitrary; they are marked in the tables",
    "(separation)": "a slope is infinite (separation); `esurge profile` gives the finite end of its interval",
    "on the boundary, so": "some values are on the boundary, so other errors can be too small; see `esurge profile`",
}


def brief(warnings: Iterable[str]) -> tuple[list[str], bool]:
    """The lines to show, and whether they leave out any detail."""
    causes: dict[tuple[str, str, int], dict[str, str]] = {}  # each with its text by model
    for warning in dict.fromkeys(warnings):
        model, text = own.groups() if (own := _OF_A_MODEL.fullmatch(warning)) else ("", warning)
        mark = next((mark for mark in CAUSES if model and mark and mark in text), "")
        # Models that differ only in a count or a beta's number share a cause. One model can have it twice.
        words = "" if mark else _NUMBER.sub("", text) if model else f"of no model: {text}"
        key = next(key for k in count() if model not in causes.get(key := (mark, words, k), ()))
        causes.setdefault(key, {})[model] = text
    lines, shortened = [], False
    for (mark, _, _), texts in sorted(causes.items(), key=lambda item: list(CAUSES).index(item[0][0])):
        first, *others = dict.fromkeys(texts.values())
        text = CAUSES[mark] or first + " (the numbers are the first model's)" * bool(others)
        lines.append(_concerning([model for model in texts if model]) + text)
        shortened |= text != first or len(texts) > _NAMED
    return lines, shortened


def _concerning(models: Sequence[str]) -> str:
    names = ", ".join(f"'{name}'" for name in models[:_NAMED])
    more = f" and {len(models) - _NAMED} more" * (len(models) > _NAMED)
    return f"model{'s' * (len(models) > 1)} {names}{more}: " if models else ""
