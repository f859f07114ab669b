"""What the plots share: figures, colours, legends, and layers of points."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from evojax_mo.analysis._sets import as_sets
from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.runner.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRUE = "#252525"
# Okabe and Ito's colours, which colour-blind readers tell apart, and then six more.
_COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 "
_COLOURS += "#999933 #882255 #332288 #777777 #44aa99 #661100"
MAX_GROUPS = 12
_MAX_LINES, _MAX_POINTS = 1500, 50_000


class Layer(NamedTuple):
    points: np.ndarray
    label: str
    colour: str
    size: float = 14
    opacity: float = 1


def colour(i: int) -> str:
    return _COLOURS.split()[i % MAX_GROUPS]


def canvas(figure: "Figure | None", width: float = 6.4, height: float = 5) -> "Figure":
    """`figure`, or a new one of pyplot's."""
    if figure is not None:
        return figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def literal(text: Any) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return str(text).replace("$", r"\$")


def legend(figure: "Figure", entries: Sequence[tuple[str, Any]], marker: bool = True) -> None:
    """Below the axes, from pairs of a label and a colour."""
    from matplotlib.lines import Line2D

    entries = [entry for entry in entries if entry[0]]
    if entries:
        style: Any = {"marker": "o", "linestyle": ""} if marker else {"linewidth": 2}
        handles = [Line2D([], [], color=shade, **style) for _, shade in entries]
        fitting = int(
            figure.bbox.width / figure.dpi * 11 / (7 + max(len(label) for label, _ in entries))
        )
        options: Any = {"loc": "outside lower center", "ncols": max(1, fitting), "frameon": False}
        labels = [literal(label) for label, _ in entries]
        for text, label in zip(
            figure.legend(handles, ["-"] * len(labels), **options).texts, labels, strict=True
        ):
            text.set_text(label)  # Older releases drop a label that starts with an underscore.


def groups_of(sets: Any, maximize: Any) -> tuple[dict[str, list[np.ndarray]], tuple[bool, ...]]:
    """The sets of each label, from a dictionary or from one unlabelled source."""
    given = sets if isinstance(sets, Mapping) else {"": sets}
    checks.whole_number("The number of labels in one plot", len(given), 1, MAX_GROUPS)
    read = {str(label): as_sets(source, maximize) for label, source in given.items()}
    directions = {flags for _, flags in read.values()}
    if len(directions) > 1:
        raise InputError("The sets differ in their objectives or in maximize. Plot them apart.")
    return {label: own for label, (own, _) in read.items()}, directions.pop()


def names_of(sets: Any, names: Sequence[str] | None) -> Sequence[str] | None:
    """The objectives' names: those given, or else those of the results among `sets`."""
    sources = sets.values() if isinstance(sets, Mapping) else [sets]
    found = {source.objective_names for source in sources if isinstance(source, Result)}
    return found.pop() if names is None and len(found) == 1 else names


def axis_names(maximize: Sequence[bool], names: Sequence[str] | None = None) -> list[str]:
    names = [f"f{i + 1}" for i in range(len(maximize))] if names is None else names
    if len(names) != len(maximize):
        raise InputError(f"names needs one entry for each of the {len(maximize)} objectives.")
    return [literal(name) + " (max)" * up for name, up in zip(names, maximize, strict=True)]


def front_layers(front: Any, n_obj: int, label: str = "true front") -> list[Layer]:
    if front is None:
        return []
    front = checks.float_array("front", front)
    if front.ndim != 2 or front.shape[1] != n_obj:
        raise InputError(f"front must have shape (points, {n_obj}), got {front.shape}.")
    return [Layer(front, label, TRUE, 1.5, 0.8)]


def scatter(figure: "Figure", layers: list[Layer], names: list[str], place: Any = (1, 1, 1)) -> Any:
    three = len(names) == 3
    options: Any = {"projection": "3d", "computed_zorder": False} if three else {}
    axes: Any = figure.add_subplot(*place, **options)
    for points, _, shade, size, opacity in layers:
        points = points[:: 1 + len(points) // _MAX_POINTS]
        style = {"s": size, "c": shade, "alpha": opacity, "rasterized": len(points) > 300}
        axes.scatter(*points.T, linewidths=0, **style)
    axes.set(**dict(zip(("xlabel", "ylabel", "zlabel"), names, strict=False)))
    if three:
        axes.view_init(25, 40)
        axes.set_box_aspect(None, zoom=0.85)
    return axes


def extent_of(layers: list[Layer]) -> tuple[np.ndarray, np.ndarray]:
    drawn = np.concatenate([layer.points for layer in layers])
    drawn = drawn if len(drawn) else np.zeros((1, drawn.shape[1]))
    return drawn.min(0), drawn.max(0)


def parallel(
    figure: "Figure",
    layers: list[Layer],
    names: list[str],
    place: Any = (1, 1, 1),
    extent: Any = None,
) -> Any:
    """One line for each point, with every objective scaled to `extent`, or to what is drawn."""
    from matplotlib.collections import LineCollection

    axes, (low, high) = figure.add_subplot(*place), extent or extent_of(layers)
    for points, _, shade, _, opacity in layers:
        points = points[:: 1 + len(points) // (_MAX_LINES // 5 if shade == TRUE else _MAX_LINES)]
        heights = (points - low) / np.where(high > low, high - low, 1)
        lines: Any = np.stack(np.broadcast_arrays(np.arange(len(names)), heights), -1)
        style: Any = {"colors": shade, "alpha": opacity / (6 if shade == TRUE else 1.5)}
        axes.add_collection(LineCollection(list(lines), linewidths=0.6, **style))
    ticks = [f"{name}\n{a:.3g}\nto {b:.3g}" for name, a, b in zip(names, low, high, strict=True)]
    axes.set_xticks(range(len(names)), ticks, fontsize=8)
    axes.set(xlim=(-0.1, len(names) - 0.9), ylim=(-0.03, 1.03), ylabel="share of the range")
    return axes
