"""A project file while it is being loaded: its tables, the files that it names, and its warnings."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from esurge_py.errors import InputError, Source, suggestion
from esurge_py.project.names import base_name, files_in, find_file
from esurge_py.project.toml_file import BACKSLASH_REMEDY, TomlFile
from esurge_py.project.validation import validate

T = TypeVar("T")


class Context:
    def __init__(self, path: Path) -> None:
        self.toml = TomlFile(path)
        self.tables = validate(self.toml)
        self.warnings = list(self.toml.warnings)
        self._read: dict[tuple[str, object], Any] = {}

    def warn(self, problem: str, *key: str | int) -> None:
        self.warnings.append(f"{self.toml.place(*key).heading()}: {problem}")

    def error(self, problem: str, remedy: str, *key: str | int) -> InputError:
        return InputError(problem, remedy, self.toml.place(*key))

    def phrase(self, text: str, *key: str | int) -> Source:
        """A sentence, rule or expression. A `\\n` escape is no line of the file, so it becomes a blank."""
        if "\n" in text and "\n" not in self.toml.written(*key):
            text = text.replace("\n", " ")
        return self.toml.source(text, *key)

    def phrases(self, table: dict[str, str], *key: str | int) -> dict[str, Source]:
        return {name: self.phrase(text, *key, name) for name, text in table.items()}

    def check_distinct(self, names: tuple[str, ...], *key: str | int) -> None:
        seen = {""}
        for index, name in enumerate(names):
            if name.strip() in seen:
                problem = f"'{name}' is in the list twice" if name.strip() else "this name is empty"
                raise self.error(problem, "Give each one a name of its own.", *key, index)
            seen.add(name.strip())

    def check_decimal_commas(self, *key: str | int) -> None:
        """`[0,5, 1,2]` is valid TOML, but not what was meant."""
        written = re.sub(r'#.*|".*"', "", self.toml.written(*key, "values") or self.toml.written(*key))
        if "." not in written and re.search(r"\d,\d", written) and re.search(r"\d, +-?\d", written):
            problem = "some commas have no blank after them, and may be decimal commas"
            raise self.error(problem, "Write decimals with a point, and a blank after every comma.", *key)

    def file(self, written: str, *key: str | int) -> Path:
        folder = self.toml.path.parent
        if any(sign in written for sign in "\b\t\n\f\r"):
            raise self.error("a backslash in this path was read as a special character", BACKSLASH_REMEDY, *key)
        if (path := find_file(written, folder)) is None:
            nearest = suggestion(base_name(written), files_in(folder))
            remedy = f"Paths start from the project's folder. {nearest if nearest.endswith('?') else ''}"
            raise self.error(f"the file '{written[:200]}' does not exist", remedy.strip(), *key)
        stated = folder / written.strip().replace("\\", "/")
        if path.parent == folder != stated.parent:
            self.warn(f"'{written}' is not there, so '{path.name}' beside the project is used", *key)
        return path

    def read(self, reader: Callable[[Path], T], written: str, *key: str | int) -> T:
        """Read a file once, however many models name it."""
        if (written, reader) not in self._read:
            self._read[written, reader] = reader(self.file(written, *key))
        return self._read[written, reader]
