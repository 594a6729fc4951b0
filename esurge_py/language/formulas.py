"""Recognise a formula written for lme4, marked or RMark, and show its GEMACO form."""

import re
from itertools import combinations

from esurge_py.errors import InputError, Source

_BAR = re.compile(r"\(([^()|]*)\|\|?([^()|]*)\)")
_NAME = r"[^\W\d_][\w.]*"
_TERM = re.compile(rf"{_NAME}(?:[:*]{_NAME})*")
# Signs that GEMACO lacks: '~', '|', ':' between names outside a list, and an intercept written as a number.
_FOREIGN = re.compile(rf"[~|]|^[^()]*{_NAME}\s*:\s*{_NAME}|^\s*(-\s*1|[01])\s*(\+|$)|[-+]\s*[01]\s*$")
_LONGEST = 300  # characters; no one writes a longer formula, and the patterns above are slow on long text
_MOST_CROSSED = 4
_FACTORS = {"time": "t", "age": "a", "cohort": "c", "group": "g", "stratum": "f", "tostratum": "to"}
_TRENDS = {"Time": "t", "Age": "a", "Cohort": "c"}
_ANIMAL = {"id", "ind", "individual", "animal", "ring", "tag", "band"}
_FORMS = "'~1' is i, 'time:sex' is t.sex, '(1|id)' is ind, and a covariate is x(rain) or xind(mass)"


def refuse_formula(source: Source) -> None:
    """Raise an `InputError` if the text, which is no sentence, looks like an R formula."""
    if len(source.text) <= _LONGEST and (found := _FOREIGN.search(source.text)):
        sentence = translated(source.text)
        remedy = f"In GEMACO, write {sentence}" if sentence else f"In GEMACO, {_FORMS}."
        if sentence and "x(trend)" in sentence:
            remedy += " (with trend = [1, 2, 3 ...] under [covariates])"
        elif sentence and re.search(_NAME, re.sub(r"\b(i|t|a|c|g|f|to|ind|random)\b|[.]", "", sentence)):
            remedy += " (a covariate is written x(rain), or xind(mass) if it is the animal's)"
        place = source.place(found.start(), found.end())
        raise InputError("this is a formula in the style of R, and not a GEMACO sentence", remedy, place) from None


def translated(formula: str) -> str | None:
    """The sentence with the same columns, if the formula is a simple one."""
    text = "".join(formula.rpartition("~")[2].split())
    text = text[:-1] if text.count(")") > text.count("(") else text  # list(formula = ~time)
    effects = [effect for slopes, level in _BAR.findall(text) for effect in _random_effects(slopes, level)]
    words = [word for word in _BAR.sub("", text).replace("-1", "+0").split("+") if word]
    products: list[tuple[str, ...]] = []
    for word in words:
        if word not in ("0", "1") and (not _TERM.fullmatch(word) or word.count("*") >= _MOST_CROSSED):
            return None
        crossed = [tuple(part.split(":")) for part in word.split("*") if part not in ("0", "1")]
        products += [sum(some, ()) for size in range(len(crossed)) for some in combinations(crossed, size + 1)]
    fixed = [".".join(map(_factor, names)) for names in sorted(dict.fromkeys(products), key=len)]
    return " + ".join(["i"] * ("0" not in words) + fixed + effects) or None


def _factor(name: str) -> str:
    return f"{_TRENDS[name]}*x(trend)" if name in _TRENDS else _FACTORS.get(name, name)


def _random_effects(slopes: str, level: str) -> list[str]:
    effect = "ind" if level.casefold() in _ANIMAL else f"random({'.'.join(map(_factor, level.split(':')))})"
    words = slopes.replace("-1", "+0").split("+")
    return [effect] * ("0" not in words) + [f"{_factor(word)}.{effect}" for word in words if word not in ("", "0", "1")]
