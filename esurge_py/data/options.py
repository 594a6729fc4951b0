"""How to read a data file: the keys of a project's [data] table, and what else the project says of the file."""

from dataclasses import dataclass, field
from typing import Literal

from msgspec import Struct

from esurge_py.errors import InputError, Place

FORMATS = ("mark", "headed", "biomeco", "matrix", "csv", "tsv", "xlsx", "long")
CHECK_FILE = "Check that it is the right file."

Period = Literal["year", "month", "week", "day"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class DataOptions(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    file: str | None = None
    format: str | None = None  # detected from the content when absent
    encoding: str | None = None
    sheet: str | None = None
    groups: int | tuple[str, ...] | None = None
    group_by: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    clusters: tuple[str, ...] = ()
    occasions: int | tuple[str, ...] | None = None  # their number, or their labels in order
    period: Period | None = None  # the length of an occasion, in a long table of dates
    season_start: int | str | None = None  # the month in which a year begins
    date_order: DateOrder | None = None
    live_dead: bool = False
    not_visited: tuple[int, ...] = ()  # occasions, from 1, on which nobody looked
    # Column names, for tables whose header does not make them plain.
    history: str | tuple[str, ...] | None = None
    count: str | tuple[str, ...] | None = None
    removed: str | None = None
    animal: str | None = None
    occasion: str | tuple[str, ...] | None = None  # several hold the parts of a date
    event: str | None = None

    @property
    def occasion_count(self) -> int | None:
        return len(self.occasions) if isinstance(self.occasions, tuple) else self.occasions

    @property
    def group_count(self) -> int | None:
        return len(self.groups) if isinstance(self.groups, tuple) else self.groups

    def listed(self, *keys: str) -> tuple[str, ...]:
        """The names that these keys hold; none for a number or for ""."""
        values = [getattr(self, key) for key in keys]
        lists = (value if isinstance(value, tuple) else (value,) for value in values)
        return tuple(name for names in lists for name in names if name and isinstance(name, str))


@dataclass(frozen=True)
class Reading:
    """What the project says about the file, and what there is to tell the user so far."""

    file: str
    options: DataOptions
    events: int | None = None
    codes: tuple[str, ...] | None = None
    keep_unseen: bool = False
    warnings: list[str] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)  # lines that hold titles, units, totals or remarks

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.file}: {message}")

    def doubt(self, error: InputError, *, telling: bool) -> None:
        """Refuse if the sign is `telling`. In a few rows it may be chance, and gets a warning."""
        if telling:
            raise error
        self.warn(f"{error.problem}. {error.remedy}")

    def error(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, Place(self.file))
