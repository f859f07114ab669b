"""Where in objective space runs get to, and how often."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo import analysis
from evojax_mo.analysis._attainment import attained_share
from evojax_mo.analysis._sets import best_of
from evojax_mo.core.checks import flip
from evojax_mo.core.errors import InputError
from evojax_mo.plots import _canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS = 500


def _read(sets: Any, maximize: Any) -> tuple[dict[str, list[np.ndarray]], Any, np.ndarray]:
    """The minimised sets, their directions, and the corners (2, 2) of the area to show."""
    groups, flags = _canvas.groups_of(sets, maximize)
    if len(flags) != 2:
        raise InputError(f"An attainment plot needs two objectives, not {len(flags)}. Pick two.")
    groups = {label: [flip(f, flags) for f in own] for label, own in groups.items()}
    best = [best_of(f, ()) for own in groups.values() for f in own]
    layer = _canvas.Layer(np.concatenate(best), "", "")
    low, high = _canvas.extent_of([layer])
    margin = 0.05 * np.where(high > low, high - low, 1)
    return groups, flags, np.array([low - margin, high + margin])


def _stairs(corners: np.ndarray, area: np.ndarray) -> np.ndarray:
    """The edge of what `corners` attain, out to the area's far sides."""
    if not len(corners):
        return area[1:]
    x, y = np.repeat(corners, 2, axis=0).T
    return np.column_stack([np.append(x, area[1, 0]), np.append(area[1, 1], y)])


def _axes(figure: "Figure", area: np.ndarray, flags: Any, names: Any) -> Any:
    (x, y), (across, up) = np.sort(flip(area, flags), 0).T, _canvas.axis_names(flags, names)
    return figure.add_subplot(xlim=x, ylim=y, xlabel=across, ylabel=up)


def attainment(
    sets: Any,
    percentiles: Sequence[float] = (10, 50, 90),
    *,
    maximize: Any = None,
    names: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """For each label, the middle one of three attainment surfaces, in a band between the others.

    `sets` is as for `points`, with two objectives. See `analysis.attainment`.
    """
    groups, flags, area = _read(sets, maximize)
    if np.shape(percentiles) != (3,):
        raise InputError(f"percentiles must be three numbers, got {percentiles!r}.")
    surfaces = [analysis.attainment(own, sorted(percentiles)) for own in groups.values()]
    figure = _canvas.canvas(figure)
    axes = _axes(figure, area, flags, _canvas.names_of(sets, names))
    for i, own in enumerate(surfaces):
        best, middle, worst = (flip(_stairs(corners, area), flags) for corners in own)
        axes.fill(
            *np.vstack([best, worst[::-1]]).T, color=_canvas.colour(i), alpha=0.2, linewidth=0
        )
        axes.plot(*middle.T, color=_canvas.colour(i), linewidth=1.2)
    low, middle, high = sorted(percentiles)
    axes.set_title(f"Attained by {middle:g}% of runs; band from {low:g}% to {high:g}%", fontsize=10)
    _canvas.legend(figure, [(label, _canvas.colour(i)) for i, label in enumerate(groups)], False)
    return figure


def attainment_difference(
    sets: Any,
    *,
    maximize: Any = None,
    names: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Colour each place by how much more often one of two labels attains it than the other.

    `sets` is a dictionary of two `Result`s or lists of arrays, with two objectives. The numbers of
    runs may differ. The lines enclose what some but not all runs attain.

    Lopez-Ibanez, Paquete and Stuetzle, "Exploratory analysis of stochastic local search algorithms
    in biobjective optimization", 2010.
    """
    groups, flags, area = _read(sets, maximize)
    if len(groups) != 2:
        raise InputError(f"A difference needs exactly two labelled groups, got {len(groups)}.")
    (first, a), (second, b) = groups.items()
    centres = area[0] + (np.arange(_PIXELS)[:, None] + 0.5) / _PIXELS * (area[1] - area[0])
    lead = attained_share(a, *centres.T) - attained_share(b, *centres.T)
    edges, figure = analysis.attainment(a + b, (0, 100)), _canvas.canvas(figure)
    axes = _axes(figure, area, flags, _canvas.names_of(sets, names))
    style = {"cmap": "RdBu", "vmin": -1, "vmax": 1, "origin": "lower", "aspect": "auto"}
    image = axes.imshow(lead, extent=flip(area, flags).T.ravel(), **style)
    for corners in edges:
        axes.plot(*flip(_stairs(corners, area), flags).T, color="0.4", linewidth=0.5)
    bar = figure.colorbar(image, ax=axes, label="difference in the share of runs")
    bar.ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.0%}")
    sides = zip((first, second), image.to_rgba(np.array([0.8, -0.8])), strict=True)
    _canvas.legend(figure, [(f"{label} leads", colour) for label, colour in sides], False)
    return figure
