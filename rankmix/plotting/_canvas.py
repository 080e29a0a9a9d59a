"""Axes, colours and type sizes that all displays share."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.optional import import_extra

POINTS_PER_INCH = 72
# The width of an average character, as a share of the type size.
CHARACTER_WIDTH = 0.6
DIGIT_SPACE = "\N{FIGURE SPACE}"


def pyplot() -> ModuleType:
    return import_extra("matplotlib.pyplot", "plot")


def matplotlib_part(name: str) -> ModuleType:
    return import_extra(f"matplotlib.{name}", "plot")


def panels(
    ax: Any, shape: tuple[int, int], size: tuple[float, float], **grid: Any
) -> NDArray:
    """Return a grid of axes: in a new figure of `size` inches, or those in `ax`.

    One Axes given for several panels hands its place over to them.
    """
    plt = pyplot()
    if ax is None:
        figure = plt.figure(figsize=size, layout="constrained")
        return figure.subplots(*shape, squeeze=False, gridspec_kw=grid)
    given = np.asarray(ax, dtype=object)
    if not all(isinstance(one, plt.Axes) for one in given.flat):
        raise TypeError(f"ax must be a matplotlib Axes, or several; got {ax!r}.")
    needed = shape[0] * shape[1]
    if given.size == needed:
        return given.reshape(shape)
    if given.size != 1 or given.item().get_subplotspec() is None:
        raise ValueError(
            f"This plot has {needed} panel(s), so ax must hold as many Axes, or be "
            f"one subplot to divide; got {given.size} Axes."
        )
    whole = given.item()
    divided = whole.get_subplotspec().subgridspec(*shape, **grid)
    whole.remove()
    return divided.subplots(squeeze=False)


def one_panel(ax: Any, size: tuple[float, float]) -> Any:
    return panels(ax, (1, 1), size).item()


def room(ax: Any) -> NDArray:
    """Return the width and height of `ax` in points."""
    return ax.get_window_extent().size * POINTS_PER_INCH / ax.figure.dpi


def settle(ax: Any) -> None:
    """Run the figure's layout now, so that `room` gives the final size."""
    figure = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)


def type_size(limit: float = np.inf, scale: float = 1.0) -> float:
    """Return the user's type size times `scale`, but at most `limit` points."""
    return float(min(scale * pyplot().rcParams["font.size"], limit))


def text_inches(labels: list[str]) -> float:
    """Estimate the width of the longest label."""
    return max(map(len, labels)) * CHARACTER_WIDTH * type_size() / POINTS_PER_INCH


def mark_positions(axis: Any, n_positions: int, length: float, origin: int = 1) -> None:
    """Number the positions from 1 on an axis of `length` points, as many as fit.

    The first position has the coordinate `origin`.
    """
    needed = n_positions * type_size(scale=0.6 + 0.7 * len(str(n_positions))) / length
    step = next((s for s in (1, 2, 5, 10, 20, 50, 100) if s >= needed), 200)
    multiples = range(max(step, 2) if step != 2 else 3, n_positions + 1, step)
    numbers = np.array([1, *multiples])
    axis.set_ticks(numbers - 1 + origin, numbers)
    axis.set_tick_params(labelsize=type_size(scale=0.9))


def keep_spines(ax: Any, *sides: str) -> None:
    for side, spine in ax.spines.items():
        spine.set_visible(side in sides)


def ink() -> Any:
    """Return the colour of neutral marks in the user's style, light or dark."""
    return pyplot().rcParams["text.color"]


def rule() -> Any:
    """Return the colour of faint lines."""
    return matplotlib_part("colors").to_rgba(ink(), 0.15)


def text_color(background: Any) -> str:
    """Return the colour of text that can be read on `background`."""
    red, green, blue = matplotlib_part("colors").to_rgb(background)
    return "0.15" if 0.299 * red + 0.587 * green + 0.114 * blue > 0.62 else "white"


def tint(color: Any, strength: float) -> tuple[float, ...]:
    """Mix `color` with white."""
    channels = matplotlib_part("colors").to_rgb(color)
    return tuple(1 - strength * (1 - channel) for channel in channels)


def rows_inches(n_rows: int) -> float:
    """Return a height that suits this many labelled rows."""
    return min(n_rows * 0.22 + 0.1 * min(n_rows, 10), 30)
