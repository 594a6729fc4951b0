"""What the functions return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from esurge_py.analysis.table import FORMAT, Findings, plain
from esurge_py.reports.terminal import output_text


class Result(Protocol):
    """What every result has. Its `repr` is the text that the command prints."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""


@dataclass(frozen=True, repr=False)
class Output(Findings):
    """The result of a command that gives tables."""

    @property
    def complete(self) -> bool:
        """False if a fit failed or a file could not be written, for which the command exits with status 1."""
        return True

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {name: table.records() for name, table in self.tables.items()}
        remarks = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return {"format": FORMAT, **plain(self.values), **tables, **remarks}

    def save(self, file: str | Path) -> list[Path]:
        """What `--out FILE` does: write the tables to a .xlsx file, or each to a .csv file. Returns the files."""
        from esurge_py.reports.table_files import save_output

        return save_output(self, Path(file))

    def __repr__(self) -> str:
        return output_text(self)
