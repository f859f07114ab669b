"""What the indicators themselves show: their rankings, R2's error, and the parts of a cover."""

from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo import indicators
from evojax_mo.analysis import Panel
from evojax_mo.analysis._scores import title_of
from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.plots import _canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = "-", "--", "-.", ":"


def table_size(panel: Panel) -> tuple[float, float]:
    rows, columns = panel.means.shape
    longest = max(len(str(label)) for label in panel.means.index)
    return 1 + 0.08 * min(longest, 50) + 0.75 * max(columns, 4), 1.5 + 0.32 * rows


def _rank_table(figure: "Figure", table: Any) -> None:
    axes: Any = figure.add_subplot()
    axes.imshow(table, cmap="Blues_r", vmin=0.5, vmax=len(table) + 0.5, aspect="auto")
    for (row, column), rank in np.ndenumerate(table):
        shade = "white" if rank < 0.5 + 0.4 * len(table) else "black"
        axes.text(column, row, f"{rank:g}", color=shade, ha="center", va="center")
    titles = [title_of(name).replace(" ", "\n", 1) for name in table]
    axes.set_xticks(range(len(titles)), [t.replace("hypervolume", "HV") for t in titles])
    axes.set_yticks(range(len(table)), list(map(_canvas.literal, table.index)))
    axes.set_title("Rank of the mean; 1 is best", fontsize=10)


def ranks(panel: Panel, *, figure: "Figure | None" = None) -> "Figure":
    """An `analysis.panel`: algorithms as a shaded table, or generations as lines."""
    if not isinstance(panel, Panel):
        raise InputError(f"Give what analysis.panel returns, not {panel!r}.")
    table = panel.ranks
    if table.index.name == "algorithm":
        figure = _canvas.canvas(figure, *table_size(panel))
        _rank_table(figure, table)
        return figure
    figure = _canvas.canvas(figure)
    axes = figure.add_subplot(xlabel=table.index.name, ylabel="rank of the mean; 1 is best")
    for i, name in enumerate(table):  # Dashes let lines show through where they coincide.
        axes.plot(table[name], color=_canvas.colour(i), linestyle=_DASHES[i % len(_DASHES)])
    axes.invert_yaxis()
    entries = [(title_of(name), _canvas.colour(i)) for i, name in enumerate(table)]
    _canvas.legend(figure, entries, False)
    return figure


def r2_error(
    f: Any,
    ideal: Any,
    *,
    most: int = 100_000,
    maximize: Any = False,
    figure: "Figure | None" = None,
) -> "Figure":
    """How far `indicators.r2` of one set `f` (n, 2) is from `r2_exact`, up to `most` weights."""
    f, most = checks.float_array("f", f), checks.whole_number("most", most, 4, 10**7)
    if f.ndim != 2 or not np.isfinite(f).all(1).any():
        raise InputError(f"f must be one set of shape (points >= 1, 2), got {f.shape}.")
    exact = indicators.r2_exact(f, ideal, maximize=maximize)
    counts = np.unique(np.geomspace(2, most, 12).round().astype(int))
    values = np.array([indicators.r2(f, ideal, count, maximize=maximize) for count in counts])
    figure = _canvas.canvas(figure, 9, 3.8)
    left, right = (figure.add_subplot(1, 2, i, xlabel="weights", xscale="log") for i in (1, 2))
    left.axhline(exact, color=_canvas.TRUE, linestyle="--", linewidth=1)
    left.plot(counts, values, "o-", color=_canvas.colour(0))
    left.set(ylabel="R2", title=f"Exact value {exact:.6g}")
    right.plot(counts, np.abs(values - exact), "o-", color=_canvas.colour(0))
    right.set(ylabel="error", yscale="log" if (values != exact).any() else "linear")
    return figure


def best_values(
    sets: Any, *, maximize: Any = None, names: Any = None, figure: "Figure | None" = None
) -> "Figure":
    """The best value that a set has in each objective: the terms of `indicators.cover`.

    `sets` is a `Result`, one or more sets, or a dictionary of up to 12 of those by label. Several
    sets are drawn as their median, in a band that holds them all.
    """
    groups, flags = _canvas.groups_of(sets, maximize)
    names = _canvas.names_of(sets, names)
    labels, places = _canvas.axis_names(flags, names), np.arange(1, len(flags) + 1)
    figure = _canvas.canvas(figure, 8, 4)
    axes = figure.add_subplot(xlabel="objective", ylabel="best value")
    for i, own in enumerate(groups.values()):
        best = [np.where(flags, f.max(0), f.min(0)) for f in own if len(f)]
        if best:
            low, median, high = np.quantile(best, [0, 0.5, 1], axis=0)
            axes.fill_between(places, low, high, color=_canvas.colour(i), alpha=0.15, linewidth=0)
            axes.plot(places, median, ".-", color=_canvas.colour(i), linewidth=1)
    if len(flags) <= 30:
        axes.set_xticks(places, labels, rotation=90 if len("".join(labels)) > 50 else 0)
    _canvas.legend(figure, [(label, _canvas.colour(i)) for i, label in enumerate(groups)])
    return figure
