"""The tables and keys of a project file. A `description` is what an error says that a value must be."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from esurge_py.data.options import DataOptions
from esurge_py.project.spec import Conditioning, Link

FORMAT = 1

Positive = Annotated[float, Meta(gt=0, description="a number above 0")]
Length = Annotated[float, Meta(ge=0, description="a number, 0 or more")]
Count = Annotated[int, Meta(ge=1, le=1_000_000, description="a whole number from 1 to 1,000,000")]
Whole = Annotated[int, Meta(ge=0, le=2**63 - 1, description="a whole number, 0 or more")]
Order = Annotated[int, Meta(ge=2, le=100, description="a whole number from 2 to 100")]
Names = tuple[str, ...]
Numbers = tuple[float, ...]
StepLink = Literal["logit", "rate"]


class Table(Struct, frozen=True, kw_only=True):
    pass


class DataTable(DataOptions, frozen=True, kw_only=True):
    intervals: tuple[Length, ...] | None = None
    seasons: tuple[Count, ...] | None = None  # the occasions in each season
    age_at_marking: tuple[Whole, ...] | None = None


class BlockFiles(Table, frozen=True, kw_only=True):
    initial: str | None = None
    transition: str | None = None
    event: str | None = None


class StructureTable(Table, frozen=True, kw_only=True):
    states: Names | None = None
    events: Names | None = None
    codes: Names | None = None
    age_classes: Count | None = None
    conditioning: Conditioning | Literal["occupancy"] = "first capture"
    initial_term: bool = True
    link: Link = "logit"
    gepat: str | None = None
    shortcuts: str | None = None
    covariates: str | BlockFiles | None = None
    per_unit_time: Names = ()

    @property
    def conditioned_on(self) -> Conditioning:
        """`conditioning` under its first name."""
        return "first occasion" if self.conditioning == "occupancy" else self.conditioning


class StepTable(Table, frozen=True, kw_only=True):
    name: str | None = None
    pattern: str
    gemaco: str | None = None
    covariates: str | None = None
    per_unit_time: bool = False
    link: StepLink | None = None
    columns: Names = ()
    label: str = ""


class CovariateTable(Table, frozen=True, kw_only=True):
    values: Numbers
    along: str | None = None


class FitTable(Table, frozen=True, kw_only=True):
    """`FitOptions`, with None for what is not said, and `fix`."""

    c_hat: Positive | None = None
    sample_size: Positive | None = None
    starts: Count | Literal["auto"] | None = None
    seed: Whole | None = None
    fix_first_encounter: bool | None = None
    max_iterations: Whole | None = None
    hessian: bool | None = None
    quadrature: Order | Literal["auto"] | None = None
    at: dict[str, Numbers] | None = None
    fix: Names = ()


class ProjectFitTable(FitTable, frozen=True, kw_only=True):
    xls: bool = False


class ModelTable(FitTable, frozen=True, kw_only=True):
    name: str | None = None
    gemaco: dict[str, str | Names] = {}
    start: tuple[float | str, ...] | str | None = None
    ivfv: str | None = None
    effects: Names = ()
    gepat: str | None = None
    pattern: dict[str, str] = {}
    states: Names | None = None
    events: Names | None = None
    age_classes: Count | None = None
    initial_term: bool | None = None
    link: Link | dict[str, StepLink] | None = None
    shortcuts: dict[str, str] = {}
    covariates: str | BlockFiles | None = None


class SimulateTable(Table, frozen=True, kw_only=True):
    model: str | None = None
    releases: Whole | tuple[Whole, ...] | dict[str, Whole | tuple[Whole, ...]] | None = None
    values: Names = ()
    covariates: dict[str, str] = {}
    clusters: dict[str, Count] = {}
    seed: Whole = 1
    replicates: Count = 100


class ProjectFile(Table, frozen=True, kw_only=True):
    format: int
    title: str = ""
    data: DataTable = field(default_factory=DataTable)
    structure: StructureTable = field(default_factory=StructureTable)
    initial: tuple[StepTable, ...] = ()
    transition: tuple[StepTable, ...] = ()
    event: tuple[StepTable, ...] = ()
    shortcuts: dict[str, str] = {}
    covariates: dict[str, Numbers | CovariateTable] = {}
    fit: ProjectFitTable = field(default_factory=ProjectFitTable)
    model: tuple[ModelTable, ...] = ()
    derived: dict[str, str] = {}
    simulate: SimulateTable | None = None
