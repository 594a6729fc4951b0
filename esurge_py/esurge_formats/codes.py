"""The codes and fixed words of E-SURGE's files, for reading and for writing."""

from typing import Literal

Block = Literal["initial", "transition", "event"]
Conditioning = Literal["first capture", "first occasion", "seen once"]
Link = Literal["logit", "identity"]

BLOCKS: tuple[Block, ...] = ("initial", "transition", "event")
DEFAULT_LABELS: dict[Block, str] = {"initial": "IS", "transition": "T", "event": "E"}
# By their code. E-SURGE calls 1 "1st occasion" and 2 "Closed" or "Occupancy". No file with either was at hand; the
# order is that which recovers the truth of a published "1st occasion" model.
CONDITIONINGS: tuple[Conditioning, ...] = ("first capture", "seen once", "first occasion")
OTHER_READING: dict[Conditioning, Conditioning] = {"seen once": "first occasion", "first occasion": "seen once"}
PROGRAM = "esurge-py V"  # where E-SURGE's files have "E-SURGE V"
SWAPPED_CODES = f"{PROGRAM} 0.1."  # the release that wrote 1 and 2 the other way round
LINKS: dict[Link, str] = {"logit": "logitgen", "identity": "identity"}
START, FIXED_REAL, FIXED_PROBABILITY = range(3)  # the flags of an IVFV file
NO_FILE = "defaultfile"
# The labels of what we add to E-SURGE's text.
DEFINITION, RULE, PER_UNIT_TIME = "Definition", "Fixed by rule", "Per unit of time"
INTERVALS, AGE_AT_MARKING = "Intervals", "Age at marking"
LISTED = "(listed below)"  # in place of a covariate file
INDIVIDUAL_COVARIATES = "Number of individual covariates"
IVFV_FILE, PATTERN_FILE = "IVFV file", "GEPAT file"
MODEL_TYPE = "Model type = 0(Markovian), >0(Unavailable) :"
CONDITIONALITY = "Conditionality = 0(1st capture), 1(1st occasion), 2(Closed) :"


def covariate_file(written: str) -> str | None:
    return None if written.strip().casefold() in ("", NO_FILE) else written.strip()
