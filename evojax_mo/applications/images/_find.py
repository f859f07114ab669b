"""From a picture to drawings."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from evojax_mo.algorithms import NSGA2
from evojax_mo.applications._findings import Findings
from evojax_mo.applications._plans import pooled
from evojax_mo.applications.images._evovec import EvoVec
from evojax_mo.applications.images._pixels import as_rgba
from evojax_mo.applications.images._problem import Edits
from evojax_mo.applications.images._shapes import Drawing
from evojax_mo.applications.images._trace import check_match, correct_colours, trace
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.precision import float_dtype
from evojax_mo.plots import _canvas
from evojax_mo.runner.run import run


def _least(column: int, f: Any, mask: Any) -> Any:
    return f[:, column].min(where=mask, initial=np.inf)


def _draw(
    pictures: dict[str, Any], metrics: dict[str, np.ndarray], f: np.ndarray, first: Any, figure: Any
) -> None:
    top, bottom = figure.subplots(2, 3, height_ratios=[1.5, 1])
    for axes, (title, own) in zip(top, pictures.items(), strict=True):
        axes.imshow(own.render(transparent=True) if isinstance(own, Drawing) else own)
        axes.set(title=title, xticks=[], yticks=[])
    for axes, name in zip(bottom, ("error", "paths"), strict=False):
        axes.plot(metrics["evaluations"].T, metrics[name].T, color=_canvas.colour(0))
        axes.set(
            xlabel="evaluations", ylabel=f"least {name}" if name == "error" else "fewest paths"
        )
    bottom[2].plot(f[:, 1], f[:, 0], "o", color=_canvas.colour(0), label="evolved")
    bottom[2].plot(*first[::-1], "x", color=_canvas.colour(1), label="start")
    wide = 0 < 20 * f[:, 0].min() < f[:, 0].max()
    bottom[2].set(xlabel="paths", ylabel="error", yscale="log" if wide else "linear")
    bottom[2].legend()


def find(
    picture: Any,
    start: Drawing | None = None,
    *,
    loss: str = "squared",
    trade_off: bool = False,
    algorithm: Algorithm | None = None,
    seeds: int | Sequence[int] = 1,
    evaluations: int = 9030,
    progress: bool = True,
) -> Findings:
    """Evolve a drawing of `picture`, an array such as `read` returns.

    Args:
        start: By default a `trace`. Its colours are corrected first, if that helps.
        loss: "squared", "absolute" or "exponential".
        trade_off: Run NSGA-II on the error and the number of paths, in place of `EvoVec`.

    `best` is the `Drawing` of least error, saved as drawing.svg. The other trade-offs are saved as
    paths-N.svg.
    """
    picture = as_rgba(picture)
    start = trace(picture) if start is None else start
    check_match(picture, start)
    options = [Edits(start), Edits(correct_colours(picture, start))]
    posed = [own.problem(picture, loss) for own in options]
    scores = [own.evaluate(own.space._first) for own in posed]  # type: ignore[attr-defined]
    chosen = int(scores[1][0] < scores[0][0])
    metrics = {"error": functools.partial(_least, 0), "paths": functools.partial(_least, 1)}
    algorithm = algorithm or (NSGA2(30, eliminate_duplicates=False) if trade_off else EvoVec())
    result = run(
        algorithm,
        posed[chosen],
        seeds=seeds,
        evaluations=evaluations,
        metrics=metrics,
        dtype=float_dtype(),  # Pixels need no more than JAX's usual precision.
        progress=progress,
    )
    x, f = pooled(result)
    drawings = [options[chosen].drawing(row) for row in x]
    names = ["drawing.svg", *(f"paths-{len(own)}.svg" for own in drawings[1:])]
    texts = {name: own.to_svg() for name, own in zip(names, drawings, strict=True)}
    table = {
        "file": names,
        "error": f[:, 0],
        "paths": f[:, 1].astype(int),
        "bytes": [len(own) for own in texts.values()],
    }
    pictures = {
        "Picture": picture,
        f"Start: {len(start):,} paths": start,
        f"Evolved: {len(drawings[0]):,} paths": drawings[0],
    }
    figures = {"start_error": float(scores[0][0]), "start_paths": len(start)}
    return Findings(
        drawings[0],
        {"drawings": table},
        functools.partial(_draw, pictures, result.metrics, f, scores[0]),
        figures,
        texts=texts,
    )
