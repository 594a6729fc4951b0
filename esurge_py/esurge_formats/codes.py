"""The codes and fixed words of E-SURGE's files, for reading and for writing."""

from typing import Literal

Block = Literal["initial", "transition", "event"]
Conditioning = Literal["first capture", "first occasion", "seen once"]
Link = Literal["logit", "identity"]

BLOCKS: tuple[Block, ...] = ("initial", "transition", "event")
DEFAULT_LABELS: dict[Block, str] = {"initial": "IS", "transition": "T", "event": "E"}
CONDITIONINGS: tuple[Conditioning, ...] = ("first capture", "first occasion", "seen once")  # by their code
LINKS: dict[Link, str] = {"logit": "logitgen", "identity": "identity"}
START, FIXED_REAL, FIXED_PROBABILITY = range(3)  # the flags of an IVFV file
NO_FILE = "defaultfile"
MODEL_TYPE = "Model type = 0(Markovian), >0(Unavailable) :"
CONDITIONALITY = "Conditionality = 0(1st capture), 1(1st occasion), 2(Closed) :"


def covariate_file(written: str) -> str | None:
    return None if written.strip().casefold() in ("", NO_FILE) else written.strip()
