"""The fronts that a run found."""

from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo.plots import _canvas
from evojax_mo.plots._canvas import Layer
from evojax_mo.runner.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALL, _ONE = "#6baed6", "#d94801"
_MAX_SEEDS = 200


def fronts(
    result: Result,
    front: Any = None,
    *,
    index: int = 0,
    task: int | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the `index`-th seed's front over those of the first 200 seeds, and the true `front`.

    Two and three objectives give a scatter plot, more give parallel coordinates, and one gives a
    histogram of all seeds' best values. Without `figure`, a new pyplot figure is made.
    """
    n_obj, shown = result.f.shape[-1], min(len(result.seeds), _MAX_SEEDS)
    chosen = result.front(index, task=task)[1]
    layers: list[Layer] = []
    if shown > 1:
        pooled = np.concatenate([result.front(i, task=task)[1] for i in range(shown)])
        label = f"{shown} seeds" if shown == len(result.seeds) else f"first {shown} seeds"
        layers.append(Layer(pooled, label, _ALL, 14, float(np.clip(8 / shown, 0.12, 0.6))))
    layers += _canvas.front_layers(front, n_obj)
    flag = "" if result.feasible[index] else ", nothing feasible"
    layers.append(Layer(chosen, f"seed {result.seeds[index]}{flag}", _ONE))
    figure = _canvas.canvas(figure)
    names = _canvas.axis_names(result.maximize, result.objective_names)
    if n_obj == 1:
        axes = figure.add_subplot(xlabel=f"best {names[0]}", ylabel="seeds")
        best = [result.front(i, task=task)[1][:1, 0] for i in range(len(result.seeds))]
        axes.hist(np.concatenate(best).astype(float), bins=30, color=_ALL)
    else:
        axes = (_canvas.scatter if n_obj <= 3 else _canvas.parallel)(figure, layers, names)
        _canvas.legend(figure, [(layer.label, layer.colour) for layer in layers], n_obj <= 3)
    title = f"{result.settings['algorithm']['type']} on {result.settings['problem']['name']}"
    axes.set_title(f"{title}, {int(result.evaluations.max()):,} evaluations", parse_math=False)
    return figure
