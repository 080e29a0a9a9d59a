"""The table that `summary` returns."""

from html import escape
from itertools import groupby
from typing import Any

from numpy.typing import NDArray

from rankmix._data.names import split_heading


class Summary(str):
    """Plain text that shows as a table in a terminal and in a notebook."""

    html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def consensus_text(ranks: NDArray, names: list[str]) -> str:
    """Write a ranking as ``a > b = c``, with a prefix common to all names set once."""
    _, items = split_heading(names)
    prefix = names[0].removesuffix(items[0])
    order = sorted(range(len(names)), key=lambda item: ranks[item])
    blocks = (
        " = ".join(items[item] for item in block)
        for _, block in groupby(order, key=lambda item: ranks[item])
    )
    return prefix + " > ".join(blocks)


def format_table(model: Any, headings: list[str], rows: list[list[str]]) -> Summary:
    """Set rows under a title; the last column is text, the others are numbers."""
    n_components = len(model.weights_)
    title = f"{type(model).__name__} with {n_components} component"
    title += "s" * (n_components > 1)
    if hasattr(model, "log_likelihood_"):
        title += f", log-likelihood {model.log_likelihood_:.2f}"
        if model.log_likelihood_error_:
            title += f" (estimated, standard error {model.log_likelihood_error_:.2g})"
    table = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    widths[-1] = 0
    lines = ["  ".join(map(str.rjust, row, widths)) for row in table]
    summary = Summary("\n".join([title, *lines]))
    body = "".join(_html_row(row, "td") for row in rows)
    summary.html = (
        f"<table><caption>{escape(title)}</caption>"
        f"<thead>{_html_row(headings, 'th')}</thead><tbody>{body}</tbody></table>"
    )
    return summary


def _html_row(cells: list[str], tag: str) -> str:
    # The classes stop MathJax from reading a dollar sign in a name as mathematics.
    text = ' style="text-align: left" class="tex2jax_ignore mathjax_ignore"'
    numbers = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[:-1])
    return f"<tr>{numbers}<{tag}{text}>{escape(cells[-1])}</{tag}></tr>"
