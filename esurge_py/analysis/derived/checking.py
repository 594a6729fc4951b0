"""Check the names and calls of expressions, before any of them is evaluated."""

from collections.abc import Mapping, Sequence

from esurge_py import limits
from esurge_py.analysis.derived.functions import FUNCTIONS
from esurge_py.errors import InputError, Source, suggestion
from esurge_py.language.expressions import Expression, Part, parse_expression
from esurge_py.project.names import find_name

_FORMS = {name: function.arguments for name, function in FUNCTIONS.items()} | {
    "matrix": ("a, b; c, d", "..."),
    "seq": ("first", "last"),
    "beta": ("number or [step: name]",),
    "sd": ("step",),
    "at": ("x, covariate = value", "..."),
    "expect": ("x",),
}
_ELSEWHERE = {"plogis": "inv_logit", "expit": "inv_logit", "qlogis": "logit", "ln": "log", "lambda": "growth_rate"}


class Names:
    """The expressions that others can name. Those of the project are parsed when they are first needed."""

    def __init__(self, given: Sequence[Expression], kept: Mapping[str, Source], steps: Sequence[str]) -> None:
        self._given, self._kept, self._steps = {item.name: item for item in given}, kept, steps
        self._depths: dict[Expression, int] = {}

    def meaning(self, part: Part, within: Expression) -> Expression | None:
        """None for a step's name. An exact spelling goes before one in another letter case."""
        known = {**self._kept, **self._given}
        name = find_name(part.text, dict.fromkeys([*known, *self._steps]))
        if name is None:
            remedy = suggestion(part.text, [*known, *self._steps])
            raise InputError(f"'{part.text}' is neither a step nor a derived value", remedy, within.place(part))
        if name not in known:
            return None
        if name in self._steps:
            remedy = f"Write [{name}] for the step, or rename the derived value."
            raise InputError(f"'{name}' is both a step and a derived value", remedy, within.place(part))
        return self._given.get(name) or parse_expression(self._kept[name], name)

    def check(self, expression: Expression) -> None:
        """Refuses unknown names, loops, wrong calls, and nesting past the limit."""
        self._depth(expression.root, (expression,), 0)

    def _depth(self, part: Part, path: tuple[Expression, ...], above: int) -> int:
        within, below = path[-1], 0
        above += part.kind != "row"
        self._enforce(above, within, part)
        if part.kind == "call":
            _check_call(part, within)
        if part.kind == "name" and (inner := self.meaning(part, within)):
            if inner in path:
                loop = " -> ".join(item.name for item in (*path[path.index(inner) :], inner))
                raise InputError(f"'{inner.name}' refers to itself ({loop})", "Break the loop.", within.place(part))
            if inner not in self._depths:
                self._depths[inner] = self._depth(inner.root, (*path, inner), above)
            below = self._depths[inner]
            self._enforce(above + below, within, part)
        for child in part.children:
            below = max(below, self._depth(child, path, above))
        return below + (part.kind != "row")

    @staticmethod
    def _enforce(depth: int, within: Expression, part: Part) -> None:
        if depth > limits.EXPRESSION_DEPTH:
            limits.enforce(
                "nested operators and names", depth, limits.EXPRESSION_DEPTH, "Simplify it.", within.place(part)
            )


def _check_call(call: Part, within: Expression) -> None:
    name, place = call.text, within.place(call)
    if name not in _FORMS:
        remedy = suggestion(_ELSEWHERE.get(name, name), _FORMS)
        remedy += " A selection goes between square brackets, as in [phi: t(1)]."
        raise InputError(f"no function is called '{name}'", remedy, place)
    form, arguments = _FORMS[name], [part for row in call.children for part in row.children]
    settings = [part.kind == "setting" for part in arguments]
    right_settings = len(settings) > 1 and not settings[0] and all(settings[1:]) if name == "at" else not any(settings)
    right_count = "..." in form or len(arguments) == len(form)
    if not (right_settings and right_count and (name == "matrix" or len(call.children) == 1)):
        remedy = f"Write {name}({', '.join(form)}); c(a, b) makes one argument of several values."
        raise InputError(f"'{name}' does not take these arguments", remedy, place)
