"""Check a project file against the schema. msgspec judges each value; this walk knows where it stands."""

import difflib
import math
import re
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec
from msgspec.structs import FieldInfo

from esurge_py.errors import InputError, suggestion
from esurge_py.project.schema import FORMAT, ModelTable, ProjectFile
from esurge_py.project.toml_file import Key, TomlFile

_KINDS = {str: "text between quotes", float: "a number", int: "a whole number", bool: "true or false"}


def validate(toml: TomlFile) -> ProjectFile:
    _check_format(toml)
    return _Walk(toml).value(toml.content, ProjectFile, (), ())


def _check_format(toml: TomlFile) -> None:
    """First, because a newer format may have keys that are unknown here."""
    key = next((key for key in toml.content if key.casefold() == "format"), None)
    if key is None:
        remedy = f"Make `format = {FORMAT}` the first line. `esurge new` and `esurge import` write projects."
        raise InputError("the project file does not state its format", remedy, toml.place())
    number = toml.content[key]
    number = _unquoted(number) if isinstance(number, str) else number
    if type(number) is int and number > FORMAT:
        problem = f"the project file has format {number}, and this version reads format {FORMAT}"
        raise InputError(problem, "Update esurge-py.", toml.place(key))
    if number != FORMAT:
        raise InputError("this is not a known format", f"Write `format = {FORMAT}`.", toml.place(key))


class _Walk:
    """`key` is the schema's spelling of a position, and `written` the file's."""

    def __init__(self, toml: TomlFile) -> None:
        self._toml = toml

    def value(self, value: Any, hint: Any, key: Key, written: Key) -> Any:
        self._toml.alias(key, written)
        choices = _choices(hint)
        lists = [get_args(choice)[0] for choice in choices if get_origin(choice) is tuple]
        if isinstance(value, list) and lists:
            return tuple(self.value(v, lists[0], (*key, i), (*written, i)) for i, v in enumerate(value))
        for choice in choices if isinstance(value, dict) else ():
            if _is_table(choice):
                return self._table(value, choice, key, written)
            if get_origin(choice) is dict:
                item = get_args(choice)[1]
                return {k: self.value(v, item, (*key, k), (*written, k)) for k, v in value.items()}
        if isinstance(value, float) and not math.isfinite(value):
            problem = f"{_label(key)} is not a finite number"
            raise InputError(problem, "Write an ordinary number, such as 1.5.", self._toml.place(*key))
        for choice in choices:
            if (converted := _scalar(value, choice)) is not None:
                return converted
        if isinstance(value, str) and key[-1] != "groups" and (bare := _unquoted(value)) is not None:
            for choice in (*choices, *lists):
                if _scalar(bare, choice) is not None:
                    return self.value(bare, hint, key, written)
        # One item stands for a list of one, and [model] for [[model]].
        if lists and (_is_table(lists[0]) if isinstance(value, dict) else _scalar(value, lists[0]) is not None):
            return (self.value(value, lists[0], (*key, 0), written),)
        if type(value) is int and str in choices and isinstance(key[-1], int):
            return str(value)  # codes = [0, 1, 2]
        problem = f"{_label(key)} must be {' or '.join(map(_describe, choices))}"
        raise InputError(problem, _remedy(value, choices, key), self._toml.place(*key))

    def _table(self, content: dict[str, Any], table: type, key: Key, written: Key) -> Any:
        fields = _fields(table)
        values: dict[str, Any] = {}
        for spelling, value in content.items():
            name = _plain(spelling)
            if name not in fields or name in values:
                problem = "is given twice" if name in values else f"is not a key of {_heading(key)}"
                remedy = "Keep one of them." if name in values else _key_remedy(spelling, table)
                raise InputError(f"'{spelling[:60]}' {problem}", remedy, self._toml.key_place(*written, spelling))
            values[name] = self.value(value, fields[name].type, (*key, name), (*written, spelling))
        for name, field in fields.items():
            if field.required and name not in values:
                problem = f"{_heading(key)} has no `{name}`"
                raise InputError(problem, f"Add `{name}`: {_describe(field.type)}.", self._toml.place(*key))
        return table(**values)


def _unquoted(text: str) -> bool | int | float | None:
    """The number, or true or false, that was put between quotes."""
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", text):
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False}.get(text.lower())


@cache
def _fields(table: Any) -> dict[str, FieldInfo]:
    return {field.name: field for field in msgspec.structs.fields(table)}


@cache
def _choices(hint: Any) -> tuple[Any, ...]:
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return tuple(member for member in members if member is not NoneType)


def _is_table(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, msgspec.Struct)


def _plain(word: str) -> str:
    return re.sub(r"[\s_-]+", "_", word.strip().casefold())


def _scalar(value: Any, hint: Any) -> Any:
    """The value as this type, or None."""
    if isinstance(value, dict | list):
        return None
    if get_origin(hint) is Literal:
        return next((word for word in get_args(hint) if _plain(word) == _plain(str(value))), None)
    try:
        return msgspec.convert(value, hint)
    except (msgspec.ValidationError, OverflowError):
        return None


def _describe(hint: Any) -> str:
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return args[1].description
    if origin is Literal:
        return " or ".join(f'"{word}"' for word in args)
    if origin is tuple:
        return "a list of tables" if _is_table(args[0]) else f"a list, each item {_describe(args[0])}"
    return _KINDS.get(hint, "a table")


def _label(key: Key) -> str:
    name = ".".join(part for part in key if isinstance(part, str))
    return f"item {key[-1] + 1} of `{name}`" if isinstance(key[-1], int) else f"`{name}`"


def _heading(key: Key) -> str:
    if not key:
        return "the project file"
    name = ".".join(part for part in key if isinstance(part, str))
    return f"[[{name}]]" if isinstance(key[-1], int) else f"[{name}]"


def _remedy(value: Any, choices: tuple[Any, ...], key: Key) -> str:
    words = [word for choice in choices if get_origin(choice) is Literal for word in get_args(choice)]
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.,]+|true|false", value.strip(), re.IGNORECASE):
        return "Write it with no quotes, and with a point for decimals."
    if isinstance(value, str) and words:
        return suggestion(value, words)
    if key[-1] in ("gemaco", "pattern") and key[0] == "model":
        return f'Name the step, as in {key[-1]}.phi = "...".'
    if isinstance(value, dict):
        return "If a name has a dot in it, put the name between quotes."
    return "Put it between quotes." if str in choices and not isinstance(value, list) else "Correct the value."


def _key_remedy(spelling: str, table: type) -> str:
    homes = ["the top of the file"] if _plain(spelling) in ("format", "title") else []
    for name, field in _fields(ProjectFile).items():
        repeated = get_origin(field.type) is tuple
        inner = get_args(field.type)[0] if repeated else field.type
        if _is_table(inner) and _plain(spelling) in _fields(inner):
            homes.append(f"[[{name}]]" if repeated else f"[{name}]")
    if homes:
        return f"Move it to {' or '.join(homes)}."
    if table is ModelTable and not difflib.get_close_matches(_plain(spelling)[:200], _fields(table)):
        return f'For a step\'s sentence, write gemaco.{spelling[:60]} = "...". {suggestion("", _fields(table))}'
    return suggestion(spelling, _fields(table))
