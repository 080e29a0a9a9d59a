"""The one entry point for reading: check the arguments and choose a reader."""

import os
import warnings
from pathlib import Path

from rankmix._rankings.validation import check_unranked
from rankmix._record import RankingData
from rankmix.exceptions import RankRepairWarning
from rankmix.io._assemble import assemble
from rankmix.io._decoding import decode
from rankmix.io._job import Job
from rankmix.io._limits import MAX_BYTES, check_limit
from rankmix.io._preflib import read_preflib


def read_rankings(
    path: str | os.PathLike[str],
    *,
    unranked: str | None = None,
    invalid: str = "repair",
) -> RankingData:
    """Read rankings from a PrefLib file."""
    if unranked is not None:
        check_unranked(unranked)
    job = Job(unranked=unranked, invalid=invalid, facts={"format": "preflib"})
    check_limit(Path(path).stat().st_size, MAX_BYTES, "The file has {} bytes")
    ballots = read_preflib(decode(Path(path).read_bytes(), job), job)
    record, remarks = assemble(ballots, job)
    if remarks:
        warnings.warn(remarks, RankRepairWarning, stacklevel=2)
    return record
