"""A TOML file that knows where each of its keys and values was written.

`tomllib` reads the values. The positions come from a scanner of our own, because no library keeps them: the items of
tomlkit 0.15 have neither line nor offset, and it took 3.5 times the CPU time of this module on 1,000 models.
"""

import re
import tomllib
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source
from esurge_py.files.text import blaming_code_page, code_page_warning, decode, is_legacy, read_bytes

Key = tuple[str | int, ...]  # such as ("model", 0, "gemaco", "phi")

BACKSLASH_REMEDY = (
    "Between double quotes a backslash has a special meaning. Write paths with forward slashes, as in "
    "\"C:/data/birds.inp\", or between single quotes, as in 'C:\\data\\birds.inp'."
)

_KEPT = 500  # characters on each side of a place
# The closing quotes are optional so that one pass is enough on broken text too.
_TOKEN = re.compile(
    r"""(?P<skip>[ \t]++|\#[^\n]*+)
    | \"\"\"(?:[^"\\]++|\\.|"(?!""))*+"{0,5} | '''(?:[^']++|'(?!''))*+'{0,5}
    | "(?:[^"\\\n]++|\\.)*+"? | '[^'\n]*+'?
    | [^ \t\n\#"'\[\]{}=,.]++ | .""",
    re.VERBOSE | re.DOTALL,
)
_WIDE_BLANK = re.compile("[\u00a0\u2007\u202f\u3000]")
_ENCODING = re.compile(rb"""(?m)^[^#\n]*?\bencoding[ \t]*=[ \t]*["']((?!utf)[\w-]+)""", re.IGNORECASE)
# What TOML drops from the start of a string.
_OPENING = re.compile(r'"""\n?(\\\s+)?|\'\'\'\n?|')
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
# The first pattern that the faulty line matches gives the problem and the remedy.
_SYNTAX_FAULTS = (
    (r"^[^#]*[“”„‘’«»]", "typographic quotes cannot enclose text", 'Retype them as plain quotes: "...".'),
    (r'^[^#\']*"[^"]*\\', "this backslash cannot be read", BACKSLASH_REMEDY),
    (r"^[^#\"']*[‐‑‒–—−]", "this is a typographic dash", "Retype it as a plain '-'."),
    (
        r"=\s*[-+]?\d+,\d+\s*(#|$)|^[^#\"']*(\d,0\d|\d\s*;)",
        "a number has a decimal comma, or a list has semicolons",
        "Write decimals with a point and lists with commas, as in 1.5 or [0.5, 1.05].",
    ),
    (r"^[^#\"']*(?<![\w\s])\s*[-+]?(?<!\w)\.\d", "a number starts with a point", "Write 0.5, not .5."),
    (r"=\s*(TRUE|FALSE|True|False)\b", "true and false are written in lower case", "Write true or false."),
    (r"=\s*c\(", "this is an R vector", "Write a list between square brackets, as in [1, 2, 3]."),
)


class _Span(NamedTuple):
    start: int
    end: int


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._text, self.warnings = _read(path)
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", self._text))]
        self._check_size()
        with blaming_code_page(bool(self.warnings)):
            self.content = self._parse()
        index = _Index(self._text)
        self._keys, self._values = index.keys, index.values

    def alias(self, key: Key, written: Key) -> None:
        """Let `key` find what was written under another spelling."""
        for spans in (self._keys, self._values):
            if written in spans:
                spans[key] = spans[written]

    def place(self, *key: str | int) -> Place:
        """The place of the value, or of the nearest table that is there."""
        while key and key not in self._values:
            key = key[:-1]
        return self._place(*self._values[key]) if key else Place(str(self.path))

    def key_place(self, *key: str | int) -> Place:
        return self._place(*self._keys[key]) if key in self._keys else self.place(*key)

    def written(self, *key: str | int) -> str:
        """The value as it stands in the file."""
        return self._text[slice(*self._values[key])] if key in self._values else ""

    def source(self, text: str, *key: str | int) -> Source:
        """`text`, which is the string at `key`, with the line of its first character."""
        while key and key not in self._values:
            key = key[:-1]
        if not key:
            return Source(text, str(self.path))
        opening = _OPENING.match(self._text, self._values[key].start)
        assert opening
        return Source(text, str(self.path), bisect_right(self._line_starts, opening.end()))

    def _place(self, start: int, end: int) -> Place:
        line = bisect_right(self._line_starts, start)
        first, last = self._line_starts[line - 1], self._text.find("\n", start)
        last = len(self._text) if last < 0 else last
        # A project written on one line would otherwise be copied once for each of its models.
        first, last = max(first, start - _KEPT), min(last, start + _KEPT)
        return Place(str(self.path), line, self._text[first:last], start - first, max(1, min(end, last) - start))

    def _check_size(self) -> None:
        """Before tomllib, which recurses on brackets and is quadratic in the dots of a key."""
        depth = dots = items = 0
        for token in _tokens(self._text):
            sign = token[0]
            depth = max(0, depth + (sign in ("[", "{")) - (sign in ("]", "}")))
            dots = 0 if sign in ("\n", ",", "=") else dots + (sign == ".")
            items += sign in (",", "=", "[", "{")
            if max(depth, dots) > limits.NESTING or items > limits.PROJECT_ITEMS:
                remedy = "Check that this is a project file."
                place = self._place(*token.span())
                limits.enforce("keys and values", items, limits.PROJECT_ITEMS, "Split the project.", place)
                limits.enforce("nested brackets or keys", max(depth, dots), limits.NESTING, remedy, place)

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except ValueError as error:
            raise self._syntax_error(str(error)) from None

    def _syntax_error(self, message: str) -> InputError:
        found = _POSITION.fullmatch(message)
        if not found:
            return InputError("a number has too many digits", "Shorten it.", Place(str(self.path)))
        reason = found[1][:1].lower() + found[1][1:]
        at = self._line_starts[int(found[2]) - 1] + int(found[3]) - 1 if found[2] else self._unclosed()
        place = self._place(at, at + 1)
        if re.match("cannot (overwrite|declare|redefine|mutate)|duplicate", reason):
            remedy = "Keep one of them. Each step and each model needs a heading of its own, as in [[model]]."
            return InputError("this key or table is given twice", remedy, place)
        for pattern, problem, remedy in _SYNTAX_FAULTS:
            if re.search(pattern, place.text):
                return InputError(problem, remedy, place)
        return InputError(f"this cannot be read as TOML ({reason[:100]})", _remedy(reason), place)

    def _unclosed(self) -> int:
        """Where the text goes wrong when it ends too early: its open bracket, or else its last token."""
        opened: list[int] = []
        last = 0
        for token in _tokens(self._text):
            if token[0] in ("[", "{"):
                opened.append(token.start())
            elif token[0] in ("]", "}") and opened:
                opened.pop()
            last = last if token[0] == "\n" else token.start()
        return opened[0] if opened else last


def _read(path: Path) -> tuple[str, list[str]]:
    """The text, and a warning if its code page is a guess. That of the data, under `encoding`, holds here too."""
    content = read_bytes(path)
    legacy = is_legacy(content)
    declared = _ENCODING.search(content) if legacy else None
    text = unicodedata.normalize("NFC", decode(content, str(path), declared[1].decode() if declared else None))
    if _WIDE_BLANK.search(text):  # as copied from a web page; those between quotes are the user's
        text = _TOKEN.sub(lambda token: token[0] if token[0][0] in "\"'" else _WIDE_BLANK.sub(" ", token[0]), text)
    names = [token[0] for token in _tokens(text) if not token[0].isascii()] if legacy and not declared else []
    return text, [code_page_warning(str(path), name) for name in names[:1]]


def _remedy(reason: str) -> str:
    if "array" in reason:
        return "Separate the items of a list with commas, and close it with ']'."
    if "string" in reason or "illegal character" in reason:
        return 'Close the quotes. Text of several lines goes between triple quotes: """...""".'
    return (
        'Write one key = value per line, with text between quotes, as in gemaco.phi = "t". '
        'If this line is part of a pattern, look for a missing """ above it.'
    )


def _tokens(text: str) -> Iterator[re.Match[str]]:
    return (token for token in _TOKEN.finditer(text) if not token.lastgroup)


class _Index:
    """The spans of the keys and values of valid TOML."""

    def __init__(self, text: str) -> None:
        self.keys: dict[Key, _Span] = {}
        self.values: dict[Key, _Span] = {}
        self._repeats: dict[Key, int] = {}  # [[table]]: the index of its latest entry
        self._stream = _tokens(text + "\n\n")
        self._token = next(self._stream)
        self._end = 0
        table: Key = ()
        while self._token.start() < len(text):
            if self._token[0] == "[":
                table = self._heading()
            elif self._token[0] == "\n":
                self._advance()
            else:
                self._pair(table)

    def _advance(self) -> re.Match[str]:
        passed, self._token = self._token, next(self._stream)
        self._end = passed.end()
        return passed

    def _accept(self, sign: str) -> bool:
        return self._token[0] == sign and bool(self._advance())

    def _key(self, key: Key) -> Key:
        while True:
            token = self._advance()
            quoted = token[0][0] in "\"'"
            key = (*key, tomllib.loads(f"name = {token[0]}")["name"] if quoted else token[0])
            for spans in (self.keys, self.values):
                spans.setdefault(key, _Span(*token.span()))
            if not self._accept("."):
                return key
            if key in self._repeats:
                key = (*key, self._repeats[key])

    def _heading(self) -> Key:
        start = self._advance().start()
        repeated = self._accept("[")
        key = self._key(())
        while self._accept("]"):
            pass
        if repeated:
            self._repeats[key] = self._repeats.get(key, -1) + 1
            key = (*key, self._repeats[key])
        self.values[key] = _Span(start, self._end)
        return key

    def _pair(self, table: Key) -> None:
        key = self._key(table)
        self._advance()
        self._value(key)

    def _value(self, key: Key) -> None:
        first = self._advance()
        if first[0] in ("[", "{"):
            count = 0
            while not (self._accept("]") or self._accept("}")):
                if self._accept("\n") or self._accept(","):
                    continue
                if first[0] == "{":
                    self._pair(key)
                else:
                    self._value((*key, count))
                    count += 1
        else:
            while self._token[0] not in ("\n", ",", "]", "}"):
                self._advance()
        self.values[key] = _Span(first.start(), self._end)
