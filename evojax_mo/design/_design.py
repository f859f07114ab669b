"""What a search returns: an algorithm, its file, and its report."""

import functools
import html
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evojax_mo import _targets, plots
from evojax_mo.algorithms import Portfolio
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.errors import InputError
from evojax_mo.core.problem import Problem
from evojax_mo.design._instances import read_problems
from evojax_mo.design._metrics import pilot_scales
from evojax_mo.design._space import Configuration, DesignSpace
from evojax_mo.design._trials import Trials, shared_defaults
from evojax_mo.io import _design_file, _files, _tables
from evojax_mo.studies import Study, StudyResult
from evojax_mo.studies._entries import Benchmark

if TYPE_CHECKING:
    import pandas as pd

OUTPUTS = "design.toml", "trials.csv", "search.png"
_LABEL = "designed"


class Design:
    """The outcome of `tune` or `build_portfolio`.

    Attributes:
        algorithm: For `run`. A portfolio needs its members' evaluations together.
        configurations: The parameters that were chosen: one dictionary, or one for each member.
        costs: A portfolio's mean training cost after each round.
        method, metric, runs: Of the search.
        computed: How many of those runs had to be made, and were not found in its folder.
        seconds: Its time in "compile", and in "run", which is all the rest.
    """

    def __init__(
        self,
        space: DesignSpace,
        configurations: list[Configuration],
        portfolio: bool,
        log: list[dict[str, Any]],
        training: list[Benchmark],
        costs: list[float] | None = None,
    ) -> None:
        self._space, self._portfolio, self._log, self._training = space, portfolio, log, training
        self.configurations, self.costs = configurations, costs or []
        members = [space.build(own, training[0].problem) for own in configurations]
        self.algorithm: Algorithm = Portfolio(members) if portfolio else members[0]
        self.method, self.metric, self.runs, self.computed = "", "", 0, 0
        self.seconds: dict[str, float] = {}
        self._running: dict[str, Any] = {}

    @functools.cached_property
    def trials(self) -> "pd.DataFrame":
        """Each run in order: `configuration`, `problem`, `seed`, `cost` and the parameters."""
        import pandas as pd

        table = pd.DataFrame(self._log)
        options = pd.DataFrame(table.pop("options").tolist())
        options = options[[name for name in self._space.parameters if name in options]]
        return table.join(options.rename(columns={name: f"{name} (parameter)" for name in table}))

    def _text(self, folder: Path) -> str:
        name = self._space.algorithm if isinstance(self._space.algorithm, str) else ""
        if _targets.is_file(name):
            name = os.path.relpath(Path(name).expanduser(), folder)
        budgets = sorted({own.evaluations for own in self._training})
        about = (
            f"Found by {self.method} for {self.metric}, in {self.runs:,} runs of "
            f"{' or '.join(f'{budget:,}' for budget in budgets)} evaluations on "
            f"{', '.join(own.label for own in self._training)}."
        )
        entries = [{"name": name} | self._space.fixed | own for own in self.configurations]
        return _design_file.text_of(entries, self._portfolio, about)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a TOML file that `load`, the command line and a study take as an algorithm."""
        path = Path(path).expanduser()
        if path.suffix.lower() != ".toml":
            raise InputError(f"A design's file must end in .toml, got {path.name!r}.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
        _files.write_text(path, self._text(path.parent))
        return path

    def _write(self, folder: Path) -> None:
        from matplotlib.figure import Figure

        self.save(folder / OUTPUTS[0], overwrite=True)
        table = self.trials.astype(object).where(self.trials.notna(), "")
        _tables.write_csv(folder / OUTPUTS[1], [(k, v.tolist()) for k, v in table.items()])
        figure = plots.search(self.trials, figure=Figure((6.4, 5), layout="constrained"))
        figure.savefig(folder / OUTPUTS[2], dpi=150)

    def report(
        self,
        problems: Any,
        out: str | os.PathLike[str],
        *,
        evaluations: int | None = None,
        seeds: Any = 31,
        baselines: Any = None,
    ) -> StudyResult:
        """Compare it with the default algorithm on test `problems`, as a study in the folder `out`.

        `evaluations` is as in training unless given, and for a portfolio everyone gets it once
        for each member. `baselines` are a study's algorithms by label; the first is tested against.
        """
        first, given = self._training[0].evaluations, self._running
        tests = read_problems(problems, first if evaluations is None else evaluations)
        defaults = shared_defaults(tests, given["dtype"])
        with defaults.active([own.problem._code for own in tests]):
            trials = Trials(self._space, tests, given["devices"], given["chunk_size"], defaults)
            scales = pilot_scales(trials, tests, 2**31)
        entries = {
            own.label: {"name": own.problem, "front": own.front, "reference": scale.reference}
            | {"evaluations": own.evaluations * len(self.configurations)}
            for own, scale in zip(tests, scales, strict=True)
        }
        rivals = self._space._baselines(tests[0].problem) if baselines is None else baselines
        if not isinstance(rivals, dict):
            raise InputError("baselines must be a dictionary such as {'NSGA-II': 'nsga2'}.")
        study = Study(
            rivals | {_LABEL: self.algorithm},
            entries,
            seeds=seeds,
            archive=self.algorithm.keeps_everything or None,
            dtype=given["dtype"],
            chunk_size=given["chunk_size"],
            title="The design on the test problems",
        )
        return study.run(out, devices=given["devices"], progress=given["progress"])

    def __repr__(self) -> str:
        return self._text(Path())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def load(
    path: str | os.PathLike[str], problem: Problem | None = None, *, algorithm: Any = None
) -> Algorithm:
    """The algorithm of a design's file. If that names "file.py:name", the file is run as Python.

    Args:
        problem: Decides the operators that the file leaves to the space. None means `Real`'s.
        algorithm: The instance or function that was tuned, if the file could not name it.
    """
    return _targets.from_design(Path(path).expanduser(), {}, problem, algorithm)
