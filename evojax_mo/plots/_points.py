"""Point sets from any source, side by side."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo.core.errors import InputError
from evojax_mo.plots import _canvas
from evojax_mo.plots._canvas import Layer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _layers(sets: Any, front: Any, maximize: Any, names: Any) -> tuple[Any, list[Layer], list[str]]:
    groups, flags = _canvas.groups_of(sets, maximize)
    if len(flags) < 2:
        raise InputError("This plot needs at least two objectives. For one, use plots.scores.")
    layers = []
    for i, (label, own) in enumerate(groups.items()):
        pooled = np.concatenate(own)
        opacity = float(np.clip(600 / max(len(pooled), 1), 0.15, 0.85))
        layers.append(Layer(pooled, label, _canvas.colour(i), 14, opacity))
    return (
        _canvas.front_layers(front, len(flags)),
        layers,
        _canvas.axis_names(flags, _canvas.names_of(sets, names)),
    )


def panel_grid(count: int) -> tuple[int, int]:
    columns = count if count <= 4 else math.ceil(count / math.ceil(count / 4))
    return math.ceil(count / columns), columns


def points(
    sets: Any,
    front: Any = None,
    *,
    maximize: Any = None,
    names: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw `sets` with the true `front`, thinned to 50,000 points for each label.

    `sets` is a `Result`, an array, a list of arrays, or a dictionary of up to 12 of those by label.
    Two objectives share one scatter plot. With three, each label gets a panel in 3-D, and with more
    a panel of parallel coordinates, all to one scale. `names` are the objectives'.
    """
    behind, layers, titles = _layers(sets, front, maximize, names)
    if len(titles) == 2:
        figure = _canvas.canvas(figure)
        _canvas.scatter(figure, behind + layers, titles)
        _canvas.legend(figure, [(layer.label, layer.colour) for layer in behind + layers])
        return figure
    (rows, columns), extent = panel_grid(len(layers)), _canvas.extent_of(behind + layers)
    figure = _canvas.canvas(figure, max(6.4, 3.8 * columns), max(4.4, 3.8 * rows))
    for i, layer in enumerate(layers):
        if len(titles) == 3:
            axes = _canvas.scatter(figure, [*behind, layer], titles, (rows, columns, i + 1))
            axes.auto_scale_xyz(*np.transpose(extent), had_data=False)
            axes.locator_params(nbins=4)
        else:
            axes = _canvas.parallel(
                figure, [*behind, layer], titles, (rows, columns, i + 1), extent
            )
        axes.set_title(_canvas.literal(layer.label), fontsize=10)
    _canvas.legend(figure, [(layer.label, layer.colour) for layer in behind])
    return figure


def parallel_coordinates(
    sets: Any,
    front: Any = None,
    *,
    maximize: Any = None,
    names: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """As `points`, but one line for each point, up to 1,500 for each label, on shared axes."""
    behind, layers, titles = _layers(sets, front, maximize, names)
    figure = _canvas.canvas(figure, max(6.4, 0.7 * len(titles)))
    _canvas.parallel(figure, behind + layers, titles)
    _canvas.legend(figure, [(layer.label, layer.colour) for layer in behind + layers], False)
    return figure
