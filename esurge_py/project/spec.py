"""A model, complete in itself: all that is needed to build its design, with no file to read.

Saved results hold a `ModelSpec` as JSON, so a field may be added with a default, but never renamed.
"""

from typing import Literal

from msgspec import Struct, field

from esurge_py.errors import Source
from esurge_py.esurge_formats.codes import BLOCKS as BLOCKS
from esurge_py.esurge_formats.codes import Block as Block
from esurge_py.esurge_formats.codes import Conditioning as Conditioning
from esurge_py.esurge_formats.codes import Link as Link
from esurge_py.esurge_formats.ivfv import Ivfv as Ivfv
from esurge_py.language.gepat import Pattern


class Sampling(Struct, frozen=True, kw_only=True):
    """What a model needs to know of its data."""

    occasions: int
    groups: tuple[str, ...] = ("1",)  # a name for each
    factors: dict[str, tuple[str, ...]] = {}  # group_by column: its value in each group
    covariates: tuple[str, ...] = ()  # names of the individual covariates
    intervals: tuple[float, ...] | None = None  # 0 between the visits of one season
    age_at_marking: tuple[int, ...] | None = None
    occasion_names: tuple[str, ...] = ()
    live_dead: bool = False  # the last occasion was added for the last recoveries
    clusters: tuple[str, ...] = ()  # the columns that name clusters


class Covariate(Struct, frozen=True):
    """An external covariate. `name` is empty for one from an E-SURGE covariate file."""

    name: str
    values: tuple[float, ...]
    along: Source | None = None


class Step(Struct, frozen=True, kw_only=True):
    name: str
    block: Block
    pattern: Pattern
    sentence: Source
    covariates: tuple[Covariate, ...] = ()  # x(1), x(2) ... as this step sees them
    per_unit_time: bool = False  # true of every step that depends on the interval, so also of rates
    rate: bool = False  # its free cells are rates, on the log scale
    columns: tuple[str, ...] = ()  # names, where they are neither states nor events
    label: str = ""  # in E-SURGE's own columns and files, where it is not the name; labels may repeat


class FitOptions(Struct, frozen=True, kw_only=True):
    c_hat: float = 1.0
    sample_size: float | None = None  # the n of QAICc, where the user sets it
    starts: int | Literal["auto"] = "auto"
    seed: int = 1
    fix_first_encounter: bool = True
    max_iterations: int | None = None  # 0 evaluates at the starting values
    hessian: bool = True
    quadrature: int | Literal["auto"] = "auto"  # a number asks for that many plain Gauss-Hermite nodes
    at: dict[str, tuple[float, ...]] = {}  # individual covariate: values at which to report estimates


class ModelSpec(Struct, frozen=True, kw_only=True):
    name: str
    sampling: Sampling
    steps: tuple[Step, ...]  # initial, transition, then event steps; their sizes chain
    states: tuple[str, ...]  # a name for each, the dead state last
    events: tuple[str, ...]  # a name for each, "not seen" first
    shortcuts: dict[str, Source] = {}
    age_classes: int | None = None
    conditioning: Conditioning = "first capture"
    initial_term: bool = True  # if false, the likelihood is conditional on the state at first capture
    link: Link = "logit"
    fix: tuple[Source, ...] = ()
    start: tuple[float, ...] | str | None = None  # a real-scale number per beta, or another model's name
    start_rules: tuple[Source, ...] = ()  # starting values written like `fix` rules
    ivfv: Ivfv | None = None
    options: FitOptions = field(default_factory=FitOptions)
    effects: tuple[str, ...] = ()  # labels for importance values
    origin: Source = Source("")  # the model's name where it was written, for messages
