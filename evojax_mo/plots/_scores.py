"""Indicator values: over the run, over seeds, and as ranks over problems."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo.analysis import Comparison
from evojax_mo.analysis._scores import title_of
from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.plots import _canvas
from evojax_mo.runner.result import ARRAYS, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _recorded(result: Result, metric: str, reference: Any) -> tuple[Any, Any]:
    if reference is None and metric in result.metrics:
        return result.metrics["evaluations"], result.metrics[metric]
    if reference is None or result.history is None:
        raise InputError(
            f"The result has no metric {metric!r} to plot. Run with history= and give a reference "
            f"here, or run with metrics={{{metric!r}: function}} and give none."
        )
    past = {name: getattr(result.history, name) for name in ARRAYS}
    every: Any = {k: v if v is None else v.reshape(-1, *v.shape[2:]) for k, v in past.items()}
    values = dataclasses.replace(result, **every).score(metric, reference)
    return past["evaluations"], values.reshape(past["evaluations"].shape)


def _curves(source: Any, metric: str, reference: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(source, Result):
        source = _recorded(source, metric, reference)
    if not (isinstance(source, list | tuple) and len(source) == 2):
        raise InputError("Give a Result, or a pair of arrays: evaluations and values.")
    spent, values = (np.atleast_2d(checks.float_array("A curve", array)) for array in source)
    if values.ndim != 2 or not values.size or spent.shape[1:] != values.shape[1:]:
        raise InputError(
            f"Curves must have shape (seeds, time); got {spent.shape}, {values.shape}."
        )
    return np.median(spent, 0), values


def convergence(
    results: Any,
    metric: str = "hypervolume",
    reference: Any = None,
    *,
    band: float = 0.8,
    figure: "Figure | None" = None,
) -> "Figure":
    """The median of `metric` against evaluations, in a band that holds the share `band` of seeds.

    `results` is a `Result` that recorded the metric, a pair of evaluations and values
    (seeds, time), or a dictionary of up to 12 of those by label. With a `reference`, a result's
    history is scored as by `Result.score`. Values that fall by decades get a logarithmic axis.
    """
    given = results if isinstance(results, Mapping) else {"": results}
    checks.whole_number("The number of labels in one plot", len(given), 1, _canvas.MAX_GROUPS)
    band = checks.real_number("band", band, 0, 1)
    curves, figure = (
        [_curves(source, metric, reference) for source in given.values()],
        _canvas.canvas(figure),
    )
    axes = figure.add_subplot(xlabel="evaluations", ylabel=_canvas.literal(title_of(metric)))
    medians = []
    for i, (spent, values) in enumerate(curves):
        shares = 0.5 - band / 2, 0.5, 0.5 + band / 2
        finite = np.isfinite(values).all()
        low, median, high = np.quantile(values, shares, 0, method="linear" if finite else "nearest")
        axes.fill_between(spent, low, high, color=_canvas.colour(i), alpha=0.2, linewidth=0)
        axes.plot(spent, median, color=_canvas.colour(i))
        medians += median[np.isfinite(median)].tolist()
    if medians and min(medians) > 0 and medians[0] > 30 * min(medians):
        axes.set_yscale("log")
    axes.set_title(f"Median, and the middle {band:.0%} of seeds", fontsize=10)
    _canvas.legend(figure, [(str(k), _canvas.colour(i)) for i, k in enumerate(given)], False)
    return figure


def scores(
    values: Mapping[str, Any], indicator: str = "", *, figure: "Figure | None" = None
) -> "Figure":
    """A box plot of each label's values over seeds. Infinite ones are counted beside the label."""
    if not isinstance(values, Mapping) or not values:
        raise InputError("values must map each label to its values.")
    samples = [checks.float_array(str(label), own).ravel() for label, own in values.items()]
    figure = _canvas.canvas(figure, height=1.2 + 0.4 * len(samples))
    axes: Any = figure.add_subplot(xlabel=_canvas.literal(title_of(indicator)))
    style = {"medianprops": {"color": "black"}, "flierprops": {"markersize": 2}, "widths": 0.6}
    finite = [own[np.isfinite(own)] for own in samples]
    drawn = axes.boxplot(finite, orientation="horizontal", patch_artist=True, **style)
    for i, box in enumerate(drawn["boxes"]):
        box.set(facecolor=_canvas.colour(i), alpha=0.6)
    missing = (len(own) - len(kept) for own, kept in zip(samples, finite, strict=True))
    labels = [f"{k}\n({n} not finite)" if n else k for k, n in zip(values, missing, strict=True)]
    axes.set_yticks(range(1, len(labels) + 1), list(map(_canvas.literal, labels)))
    axes.locator_params("x", nbins=5)
    axes.invert_yaxis()
    return figure


def cliques(ranks: np.ndarray, difference: float) -> list[tuple[int, int]]:
    """The first and last place of each longest run of sorted `ranks` within `difference`."""
    ends = np.searchsorted(ranks, ranks + difference, "right") - 1
    return [(i, int(e)) for i, e in enumerate(ends) if e > i and (i == 0 or e > ends[i - 1])]


def critical_difference(comparison: Comparison, *, figure: "Figure | None" = None) -> "Figure":
    """Mean ranks on a line, with bars that join those which Nemenyi's test cannot tell apart.

    If Friedman's test finds no difference, one bar joins them all.

    Demsar, "Statistical comparisons of classifiers over multiple data sets", 2006.
    """
    if not isinstance(comparison, Comparison) or np.isnan(comparison.critical_difference):
        raise InputError("Give a comparison of two or more algorithms on two or more problems.")
    tally, width = comparison.tally.sort_values("rank"), comparison.critical_difference
    ranks, count = tally["rank"].to_numpy(), len(tally)
    bars = cliques(ranks, width if comparison.friedman_p <= comparison.alpha else np.inf)
    half, top = (count + 1) // 2, 0.7 + 0.35 * len(bars)
    figure = _canvas.canvas(figure, 8, 1.3 + 0.3 * (top + half))
    axes: Any = figure.add_subplot(xlim=(1, count), ylim=(top + half - 0.5, 0), yticks=[])
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.xaxis.tick_top()
    axes.set_xticks(range(1, count + 1, 1 + count // 16))
    for place, (label, rank) in enumerate(zip(tally.algorithm, ranks, strict=True)):
        left = place < half
        edge, depth = (1, top + place) if left else (count, top + count - 1 - place)
        axes.plot([rank, rank, edge], [0, depth, depth], color="0.3", linewidth=0.9, clip_on=False)
        style = {"textcoords": "offset points", "ha": "right" if left else "left", "va": "center"}
        text = _canvas.literal(f"{label} ({rank:.2f})")
        axes.annotate(text, (edge, depth), (-5 if left else 5, 0), annotation_clip=False, **style)
    for i, (first, last) in enumerate(bars):
        style = {"color": _canvas.colour(1), "solid_capstyle": "round", "marker": "o"}
        axes.plot(
            ranks[[first, last]],
            [0.35 * (i + 1)] * 2,
            linewidth=3.5,
            markersize=3,
            clip_on=False,
            **style,
        )
    title = f"Mean rank by {title_of(comparison.indicator)}; critical difference {width:.2f}"
    axes.set_title(_canvas.literal(title), fontsize=10)
    return figure
