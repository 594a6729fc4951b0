"""How to read a data file: the keys of a project's [data] table that readers need."""

from msgspec import Struct

FORMATS = ("mark", "headed", "biomeco", "matrix", "csv", "tsv", "xlsx", "long")


class DataOptions(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    file: str | None = None
    format: str | None = None  # detected from the content when absent
    encoding: str | None = None
    sheet: str | None = None
    groups: int | tuple[str, ...] | None = None
    group_by: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    occasions: int | None = None
    live_dead: bool = False
    not_visited: tuple[int, ...] = ()  # occasions, from 1, on which nobody looked
    # Column names, for tables whose header does not make them plain.
    history: str | tuple[str, ...] | None = None
    count: str | None = None
    removed: str | None = None
    animal: str | None = None
    occasion: str | None = None
    event: str | None = None
