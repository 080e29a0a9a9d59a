"""The table and the plot of peers.py."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from measure import machine


@dataclass(frozen=True)
class Comparison:
    """The runs of one job. A frame has a row per seed and the fields of `peers.Run`."""

    title: str
    peer: str
    ours: pd.DataFrame
    starts: pd.DataFrame

    @property
    def theirs(self) -> pd.DataFrame:
        """The starts of the peer that gave an answer."""
        return self.starts.dropna(subset="log_likelihood")

    @property
    def ratio(self) -> float:
        return cost(self.theirs) / cost(self.ours)


def cost(runs: pd.DataFrame) -> float:
    """Return the median CPU seconds of a fit, or of an effective draw of a sampler."""
    return (runs.cpu / runs.effective_draws.fillna(1)).median()


def rounded(value: float) -> str:
    """Return three significant digits, without an exponent."""
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def seconds(runs: pd.DataFrame) -> str:
    if runs.empty:
        return "-"
    text = rounded(runs.cpu.median())
    if runs.effective_draws.notna().all():
        text += f"; {rounded(1 / cost(runs))} draws/s"
    return text


def megabytes(runs: pd.DataFrame) -> str:
    if runs.peak.isna().all():
        return "-"
    return f"{runs.peak.max():,.0f} ({runs.added.max():z,.0f})"


def span(runs: pd.DataFrame) -> str:
    ends = runs.log_likelihood.agg(["min", "max"]).dropna()
    return " to ".join(dict.fromkeys(f"{end:.1f}" for end in ends)) or "-"


def starts(result: Comparison) -> str:
    count = len(result.starts)
    if not count:
        return "not installed"
    notes = [f"{count} start{'s' * (count > 1)}"]
    if count > len(result.theirs):
        notes.append(f"{count - len(result.theirs)} gave up")
    return ", ".join(notes)


def speed_row(result: Comparison) -> dict[str, str]:
    return {
        "Job": result.title,
        "Peer": f"{result.peer} ({starts(result)})",
        "rankmix, CPU s": seconds(result.ours),
        "Peer, CPU s": seconds(result.theirs),
        "Ratio": rounded(result.ratio),
    }


def answer_row(result: Comparison) -> dict[str, str]:
    return {
        "Job": result.title,
        "Peer": result.peer,
        "rankmix, log-likelihood": span(result.ours),
        "Peer, log-likelihood": span(result.theirs),
        "rankmix, peak MB (added)": megabytes(result.ours),
        "Peer, peak MB (added)": megabytes(result.theirs),
    }


def markdown_table(rows: list[dict[str, str]]) -> str:
    rule = ["---"] * 2 + ["---:"] * (len(rows[0]) - 2)
    lines = [list(rows[0]), rule, *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def report(results: list[Comparison], n_draws: int, versions: dict[str, str]) -> str:
    software = ", ".join(
        f"{name} {number}" for name, number in versions.items() if number
    )
    paragraphs = [
        "A whole default fit of rankmix against one default start of the peer, on one "
        f"thread each. Fits of rankmix per job: {len(results[0].ours)}. Times are "
        "medians, and the ratio is of "
        f"CPU time. A chain has {n_draws:,} draws; draws/s counts effective draws of "
        "theta per CPU second, and in that row the ratio compares those.",
        markdown_table([speed_row(result) for result in results]),
        "The exact log-likelihood of each side's answer, from the worst seed to the "
        "best (higher is better), and the largest peak memory of the whole process, "
        "with the part that the fit added to the interpreter and its libraries.",
        markdown_table([answer_row(result) for result in results]),
        f"Measured by `benchmarks/peers.py` on {machine()}, with {software}.",
    ]
    return "\n\n".join(paragraphs) + "\n"


def plot(results: list[Comparison]) -> Any:
    # Each measured process loads this module, and matplotlib would add to its memory.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 0.9 + 0.45 * len(results)), layout="constrained")
    speed, answer = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    labels = [f"{result.title}\n{result.peer}" for result in results]
    ratios = np.array([result.ratio for result in results])
    bars = speed.barh(labels, ratios - 1, left=1, height=0.6)
    speed.bar_label(bars, map(rounded, ratios), padding=3)
    speed.set(xscale="log", xlabel="Times as fast as the peer, in CPU time")
    speed.invert_yaxis()

    gains = [
        result.ours.log_likelihood.median() - result.theirs.log_likelihood.median()
        for result in results
    ]
    bars = answer.barh(labels, gains, height=0.6, color="tab:orange")
    answer.bar_label(bars, fmt="{:+,.1f}", padding=3)
    answer.set(xlabel="Log-likelihood above the peer's")
    for axes, origin in ((speed, 1), (answer, 0)):
        axes.axvline(origin, color="gray", linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.2, y=0.02)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
