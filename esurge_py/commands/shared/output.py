"""What the functions return."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, Self

from esurge_py.analysis.table import FORMAT, Findings, plain
from esurge_py.reports.terminal import output_text
from esurge_py.version import __version__


class Result(Protocol):
    """What every result has. Its `repr` is the text that the command prints."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""


@dataclass(frozen=True, repr=False)
class Output(Findings):
    """The result of a command that gives tables."""

    sources: tuple[Path, ...] = field(default=(), kw_only=True, compare=False)

    def made_from(self, *sources: str | Path) -> Self:
        """With the projects, results and other files that `save` must leave alone."""
        return replace(self, sources=tuple(Path(source).absolute() for source in sources))

    @property
    def complete(self) -> bool:
        """False if a fit failed or a file could not be written, for which the command exits with status 1."""
        return True

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {name: table.records() for name, table in self.tables.items()}
        remarks = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return {"format": FORMAT, "version": __version__, **plain(self.values), **tables, **remarks}

    def save(self, file: str | Path) -> list[Path]:
        """What `--out FILE` does: write the tables to a .xlsx file, or each to a .csv file. Returns the files."""
        from esurge_py.commands.shared.targets import check_targets
        from esurge_py.reports.table_files import save_output, table_paths

        check_targets(table_paths(Path(file), list(self.tables)[1:]), self.sources)
        return save_output(self, Path(file))

    def __repr__(self) -> str:
        return output_text(self)
