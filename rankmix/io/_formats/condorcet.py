"""Read the Condorcet election format: ``tags || A > B = C ^weight * count``."""

import re

from rankmix._utils.optional import import_extra
from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote_some
from rankmix.io._marks import BallotBox, Ballots, unexpected
from rankmix.io._names import check_names

SIGNATURE = re.compile(r"(?im)^#/ ?(?:candidates|implicit ranking|weight allowed) *:")
_VOTE = re.compile(
    r"(?:([^|]*+)\|\|)?([^*^<|]++)(?:\^ *([0-9]{1,15}) *)?(?:\* *([0-9]{1,15}))?"
)


def read_condorcet(text: str, job: Job) -> Ballots:
    """Read the votes; a weight multiplies the count where the file allows weights."""
    pairs = re.findall(r"(?m)^ *#/([^:\n]*):(.*)", text)
    settings = {key.strip().lower(): value.strip() for key, value in pairs}
    for key in ("implicit ranking", "weight allowed"):
        if settings.get(key, "true").lower() not in ("true", "false"):
            raise ValueError(
                f"The setting {key!r} must be true or false, with no comment after it; "
                f"got {quote_some([settings[key]])}."
            )
    declared = filter(None, map(str.strip, settings.get("candidates", "").split(";")))
    index = {name: item for item, name in enumerate(dict.fromkeys(declared))}
    is_weighted = settings.get("weight allowed", "").lower() == "true"
    box, tags, strangers, is_open = BallotBox(), [], dict[str, int](), not index
    for number, line in numbered_lines(text):
        if not (line := line.partition("#")[0].strip()):
            continue
        vote = _VOTE.fullmatch(line)
        places = vote[2].split(">") if vote else [""]
        blocks = [[name.strip() for name in place.split("=")] for place in places]
        if not vote or not all(map(all, blocks)):
            raise unexpected(number, "a vote such as 'A > B = C ^2 * 5'", line)
        if blocks in ([["/EMPTY/"]], [["/EMPTY_RANKING/"]]):
            blocks = []
        for name in (name for block in blocks for name in block if name not in index):
            (index if is_open else strangers)[name] = len(index)
        ties = ([index[name] for name in block if name in index] for block in blocks)
        count = int(vote[4] or 1) * int((is_weighted and vote[3]) or 1)
        box.add(number, str(count), filter(None, ties))
        tags.append((vote[1] or "").strip() or None)
    check_names(list(index) if is_open else [], job)
    if strangers:
        job.doubts.append(f"Left out, as no candidates: {quote_some(strangers)}.")
    ballots = box.ballots(list(index))
    if any(tags):
        ballots.covariates = import_extra("pandas", "io").DataFrame({"tags": tags})
    if settings.get("implicit ranking", "").lower() == "false":
        ballots.unranked = "anywhere"
    return ballots
