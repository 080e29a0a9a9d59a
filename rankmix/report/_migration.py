"""Give a report that rankmix 0.2.0 pickled what today's page and workbook read."""

from typing import Any

from rankmix._utils.optional import import_extra
from rankmix.io._names import make_unique
from rankmix.report._ballots import TRANSFER_COLUMNS
from rankmix.report._subject import TOTAL


def from_first_format(state: dict[str, Any]) -> dict[str, Any]:
    """It kept no answers, so its table of scores is the model's."""
    pd, items, segments = (
        import_extra("pandas", "report"),
        state["items"],
        state["segments"],
    )
    headings, shares = make_unique([*segments["name"], TOTAL]), segments["share"]
    parts, questions = [], []
    for title, rows in items.groupby("question", sort=False):
        frames = {}
        for measure in ("first", "mean_rank"):
            table = rows.pivot_table(measure, "item", "segment")
            table[len(shares)] = table @ shares / shares.sum()
            frames[measure] = table.set_axis(headings, axis=1)
        parts.append(pd.concat(frames, axis=1, names=["measure", "segment"]))
        questions.append((title, parts[-1].index.tolist()))
    text = {
        "finding": [],
        "questions": questions,
        "parties": {},
        "map": None,
        "shown_covariates": state["profiles"]["covariate"].unique().tolist(),
        "are_chosen": True,
        "is_modelled": True,
        **dict.fromkeys(["is_wave", "is_weighted", "has_own_scores"], False),
    }
    unknown = ("reach", "lengths", "judge scores", "ids")
    return state | {
        "_text": text | state["_text"],
        "scores": pd.concat(parts) if parts else pd.DataFrame(),
        "transfers": pd.DataFrame(columns=TRANSFER_COLUMNS),
        "_tables": {name: pd.DataFrame() for name in unknown},
    }
