"""The table that `summary` returns."""

from collections.abc import Sequence
from html import escape

from rankmix._model.fitted import FittedMixture

LONE_SEARCH = (
    "Only one search ended at this optimum, so a better one may exist. "
    "A larger patience searches longer."
)


class Summary(str):
    """Plain text that shows as a table in a terminal and in a notebook."""

    html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def component_name(model: FittedMixture, k: int) -> str:
    """Return a component's class in a classifier, and else its number."""
    return str(k if model.classes is None else model.classes[k])


def summarize(
    model: FittedMixture, headings: list[str], lines: list, notes: Sequence[str] = ()
) -> Summary:
    """List each component's `lines` after its name and its share."""
    blanks, lines = [""] * (len(headings) - 1), [list(own) for own in lines]
    if model.membership:
        for k in range(1, len(lines)):
            texts = model.membership.describe(k, component_name(model, 0))
            lines[k] += [[*blanks, text] for text in texts]
    rows = [
        [*(["", ""] if j else [component_name(model, k), f"{weight:.1%}"]), *line]
        for k, weight in enumerate(model.weights)
        for j, line in enumerate(lines[k])
    ]
    if model.noise:
        rows.append(
            ["noise", f"{model.noise_weight:.1%}", *blanks, "answers at random"]
        )
    return format_table(model, ["component", "share", *headings], rows, notes)


def format_table(
    model: FittedMixture, headings: list[str], rows: list, notes: Sequence[str] = ()
) -> Summary:
    """Set rows under a title; the last column is text, the others are numbers."""
    plural = "s" if len(model.weights) > 1 else ""
    title = f"{model.name} with {len(model.weights)} component{plural}"
    if n_factors := len(model.loadings):
        title += f", {n_factors} factor{'s' * (n_factors > 1)}"
    if model.noise:
        title += " and noise"
    if model.outcome:
        title += f", log-likelihood {model.outcome['log_likelihood']:.2f}"
        if error := model.outcome["log_likelihood_error"]:
            title += f" (estimated, standard error {error:.2g})"
    notes = [*notes, *[LONE_SEARCH] * (model.n_agreeing == 1)]
    table = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    widths[-1] = 0
    lines = ["  ".join(map(str.rjust, row, widths)) for row in table]
    summary = Summary("\n".join([title, *lines, *notes]))
    body = "".join(_html_row(row, "td") for row in rows)
    summary.html = (
        f"<table><caption>{escape(title)}</caption>"
        f"<thead>{_html_row(headings, 'th')}</thead><tbody>{body}</tbody></table>"
    ) + "".join(f"<p>{escape(note)}</p>" for note in notes)
    return summary


def _html_row(cells: list[str], tag: str) -> str:
    # The classes stop MathJax from reading a dollar sign in a name as mathematics.
    text = ' style="text-align: left" class="tex2jax_ignore mathjax_ignore"'
    numbers = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[:-1])
    return f"<tr>{numbers}<{tag}{text}>{escape(cells[-1])}</{tag}></tr>"
