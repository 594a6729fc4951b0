"""The IVFV file: each beta's initial or fixed value."""

from itertools import islice
from pathlib import Path

from msgspec import Struct

from esurge_py import limits
from esurge_py.errors import Place
from esurge_py.esurge_formats.codes import BLOCKS, FIXED_PROBABILITY, FIXED_REAL, START
from esurge_py.esurge_formats.lines import Lines, numbers_in, text_of

_TITLES = ("INIT ###############", "TRANSITION #########", "EVENT ##########")


class Ivfv(Struct, frozen=True):
    """Saved results hold one, so a field is never renamed."""

    file: str
    counts: tuple[int, int, int]  # betas in each block
    flags: tuple[int, ...]
    values: tuple[float, ...]


def read(path: Path) -> Ivfv:
    lines = Lines(
        path,
        "An IVFV file holds the three blocks' numbers of betas, then a line `flag value` for each beta. The "
        "flag is 0 for a starting value, 1 for a fixed real value and 2 for a fixed probability.",
    )
    heading = lines.expect(r"([0-9]{1,9})\s+([0-9]{1,9})\s+([0-9]{1,9})", "three numbers of betas")
    counts = int(heading[1]), int(heading[2]), int(heading[3])
    limits.enforce("betas", sum(counts), limits.BETAS, "Use a smaller model.", Place(lines.file))
    flags, values = [], []
    for block, count in zip(BLOCKS, counts, strict=True):
        lines.skip("#")
        for number in range(1, count + 1):
            line = lines.take(f"beta {number} of the {block} block")
            if line.text.startswith("#"):
                raise lines.error(f"the {block} block has {number - 1} betas, but should have {count}", line)
            pair = numbers_in(line)
            if len(pair) != 2 or pair[0] not in (START, FIXED_REAL, FIXED_PROBABILITY):
                raise lines.error("expected a flag and a value here", line)
            if pair[0] == FIXED_PROBABILITY and not 0 <= pair[1] <= 1:
                raise lines.error("a fixed probability lies between 0 and 1", line)
            flags.append(int(pair[0]))
            values.append(pair[1])
    lines.skip("#")
    lines.finish()
    return Ivfv(file=str(path), counts=counts, flags=tuple(flags), values=tuple(values))


def write(ivfv: Ivfv) -> str:
    lines, betas = [" ".join(map(str, ivfv.counts))], zip(ivfv.flags, ivfv.values, strict=True)
    for title, count in zip(_TITLES, ivfv.counts, strict=True):
        lines += [f"########## {title} ", *(f"{flag}   {value!r}" for flag, value in islice(betas, count))]
    return text_of(lines)
