"""What the tests hand on. Occasions and groups are numbered from 0."""

import math
from collections.abc import Iterable

from msgspec import Struct

OVERALL = "overall"
TRANSIENCE_TESTS = ("3.SR", "3G.SR")
TRAP_TESTS = ("2.CT", "M.ITEC")
MEMORY_TEST = "WBWA"


class ChiSquare(Struct, frozen=True):
    """A statistic and its degrees of freedom. With none of those, it is not testable."""

    statistic: float = 0.0
    df: int = 0
    signed: float | None = None  # standard normal when the model holds
    methods: tuple[str, ...] = ()  # "chi-square", "Fisher", "mixture"

    @property
    def p(self) -> float | None:
        from scipy.special import chdtrc  # slow to import, and every study loads this module

        return float(chdtrc(self.df, self.statistic)) if self.df else None

    @property
    def c_hat(self) -> float | None:
        return self.statistic / self.df if self.df else None


def total(parts: Iterable[ChiSquare], signed: bool = False) -> ChiSquare:
    """The sum of independent statistics. Only the parts of one test can give a `signed` sum."""
    tested = [part for part in parts if part.df]
    df = sum(part.df for part in tested)
    scores = [part.signed * math.sqrt(part.df) for part in tested if part.signed is not None]
    return ChiSquare(
        math.fsum(part.statistic for part in tested),
        df,
        math.fsum(scores) / math.sqrt(df) if signed and scores else None,
        tuple(sorted({method for part in tested for method in part.methods})),
    )


def signed_p(test: str, result: ChiSquare) -> float | None:
    """One-sided for transience; two-sided for trap dependence, which can go either way."""
    if result.signed is None:
        return None
    from scipy.special import ndtr

    return float(ndtr(-result.signed) if test in TRANSIENCE_TESTS else 2 * ndtr(-abs(result.signed)))


class Component(Struct, frozen=True):
    test: str
    occasion: int
    state: str | None  # None where the component takes all states together
    result: ChiSquare


class Release(Struct, frozen=True):
    """A row of the m-array."""

    occasion: int
    state: str
    released: float
    never_seen_again: float
    next_seen: dict[tuple[int, str], float]  # (occasion, state): animals, where there are any


class Summary(Struct, frozen=True):
    """The tests of one group, or their sums over groups."""

    tests: dict[str, ChiSquare]

    def without(self, *tests: str) -> ChiSquare:
        """The test of the model that allows for what these tests detect."""
        return total(result for name, result in self.tests.items() if name not in tests)

    @property
    def overall(self) -> ChiSquare:
        return self.without()

    @property
    def sums(self) -> dict[str, ChiSquare]:
        return {
            "transient": self.without(*TRANSIENCE_TESTS),
            "trap-dependent": self.without(*TRAP_TESTS),
            "transient+trap-dependent": self.without(*TRANSIENCE_TESTS, *TRAP_TESTS),
        }


class GroupTests(Summary, frozen=True):
    name: str
    components: tuple[Component, ...]
    m_array: tuple[Release, ...]


class Advice(Struct, frozen=True):
    sentences: tuple[str, ...]
    templates: tuple[str, ...]  # of `esurge new`
    c_hat: float | None  # for the model advised; None where the tests cannot give one


class GoodnessOfFit(Struct, frozen=True, kw_only=True):
    model: str  # "CJS" or "JMV"
    states: tuple[str, ...]  # the codes of the events that were taken as states
    occasions: int
    individuals: float
    groups: tuple[GroupTests, ...]
    summed: Summary
    advice: Advice
    warnings: tuple[str, ...]
