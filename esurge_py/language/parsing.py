"""What the grammars share: loading them, and turning Lark's errors into ours."""

import sys
from collections.abc import Callable
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from lark import Lark, Transformer
from lark.exceptions import UnexpectedInput, UnexpectedToken

from esurge_py import limits
from esurge_py.errors import InputError, Source
from esurge_py.files.bundled import bundled

# What Word and PDF files make of plain signs. One character for one, so that positions hold.
_PLAIN = str.maketrans("‘’“”„‐‑‒–—−∗×·⋅\u200b\ufeff", '\'\'"""------**..  ')


def plain_signs(text: str) -> str:
    """As the parser reads it."""
    return text.translate(_PLAIN)


@cache
def _parser(grammar: str, start: str, builder: type[Transformer] | None) -> Lark:
    text = (bundled("grammars") / f"{grammar}.lark").read_text(encoding="utf-8")
    # Beside the bytecode, and not in the shared temporary folder, since it is a pickle. Lark rebuilds a stale one.
    tables = Path(cache_from_source(__file__)).with_name(f"{grammar}-{start}.{sys.implementation.cache_tag}.lark")
    return Lark(text, start=start, parser="lalr", transformer=builder() if builder else None, cache=str(tables))


def parse(
    source: Source,
    grammar: str,
    start: str,
    builder: type[Transformer] | None,
    remedy: Callable[[str], str],
) -> Any:
    """Parse `source`. On an error, `remedy` gets the text from there on, which is empty at the end."""
    text = plain_signs(source.text)
    try:
        return _parser(grammar, start, builder).parse(text)
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            end = len(text.rstrip())
            problem = "the text ends too early" if end else "the text is empty"
            raise InputError(problem, remedy(""), source.place(end, end + 1)) from None
        at = error.pos_in_stream or 0
        found = str(error.token) if isinstance(error, UnexpectedToken) else text[at]
        found = found.split()[0][:20] if found.strip() else found[:1]
        problem = f"{found!r} is not expected here"
        raise InputError(problem, remedy(text[at:]), source.place(at, at + len(found))) from None


def check_brackets(source: Source) -> None:
    """Refuse text that is too long, nested too deeply, or whose brackets do not pair."""
    remedy = "Shorten it with ranges such as t(1_20)."
    limits.enforce("characters", len(source.text), limits.SENTENCE_CHARACTERS, remedy, source.place())
    pairs = {"(": ")", "[": "]", "{": "}"}
    opened: list[int] = []
    quoted = False
    for at, sign in enumerate(source.text):
        if sign in '"“”':
            quoted = not quoted
        elif quoted:
            continue
        elif sign in pairs:
            opened.append(at)
            if len(opened) > limits.NESTING:
                place = source.place(at, at + 1)
                limits.enforce("nested brackets", len(opened), limits.NESTING, "Remove some of them.", place)
        elif sign in ")]}":
            if not opened:
                remedy = "Remove it, or add the opening bracket."
                raise InputError(f"'{sign}' closes nothing", remedy, source.place(at, at + 1))
            first = source.text[opened.pop()]
            if pairs[first] != sign:
                remedy = f"Close it with '{pairs[first]}' first."
                raise InputError(f"'{sign}' does not close '{first}'", remedy, source.place(at, at + 1))
    if opened and not quoted:
        at = opened[-1]
        sign = source.text[at]
        raise InputError(f"'{sign}' is never closed", f"Add '{pairs[sign]}'.", source.place(at, at + 1))
