"""A study's folder as tables."""

import functools
import html
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo.analysis import Comparison, Panel, compare
from evojax_mo.analysis._panel import of_table
from evojax_mo.analysis._scores import INDICATORS, Yardstick, indicator_names, pooled_front
from evojax_mo.analysis._sets import as_sets
from evojax_mo.core.errors import InputError, RunWarning, suggestion
from evojax_mo.io import _store
from evojax_mo.runner import result as results
from evojax_mo.runner.arguments import read_seeds
from evojax_mo.runner.identity import digest
from evojax_mo.runner.merging import joined
from evojax_mo.runner.progress import Progress
from evojax_mo.runner.result import Result
from evojax_mo.studies import _report
from evojax_mo.studies._cells import Cell, Part

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "study", 2
_COLUMNS = {"algorithm", "problem", "seed", "evaluations", "failures", "feasible", *INDICATORS}


def _feasible(rows: Any) -> np.ndarray:
    """The objectives of a result or of its history, with NaN in the rows that do not count."""
    return np.where((rows.mask & (rows.violation <= 0))[..., None], rows.f, np.nan)


class StudyResult:
    """The runs of a study, read from its folder when they are needed. See `Study.run` and `load`.

    Attributes:
        folder: Where it lies.
        algorithms, problems, indicators: Their labels and names, in the study's order.
        computed: How many runs the call that returned it had to make.
        seconds: That call's time in "compile", in "run" and in everything "other".
    """

    def __init__(self, folder: Path, manifest: dict[str, Any], cells: dict[Any, Cell]) -> None:
        self.folder, self._manifest, self._cells = folder, manifest, cells
        self._problems = {entry["label"]: entry for entry in manifest["problems"]}
        self._grids = {entry["label"]: entry["grid"] for entry in manifest["algorithms"]}
        self.algorithms, self.problems = list(self._grids), list(self._problems)
        self.indicators: list[str] = list(manifest["indicators"])
        self.computed, self.seconds, self._shown = 0, dict[str, float](), True
        seeds, self._yardsticks = read_seeds(manifest["seeds"]), dict[str, Yardstick]()
        self._seeds = {
            (c["algorithm"], c["problem"]): read_seeds(c["sets"]) if "sets" in c else seeds
            for c in manifest["cells"]
        }

    def _parts(self, algorithm: str, problem: str) -> tuple[list[Part], np.ndarray]:
        return self._cells[algorithm, problem].parts_of(self._seeds[algorithm, problem])

    def _filled(self, problem: str | None = None) -> list[tuple[str, str]]:
        return [key for key in self._cells if problem in (None, key[1]) and self._parts(*key)[0]]

    def _found_points(self, problem: str) -> Iterator[np.ndarray]:
        for key in self._filled(problem):
            for part in self._parts(*key)[0]:
                result = results.load(part.folder)
                f = _feasible(result.archive or result)[np.isin(part.seeds, self._seeds[key])]
                yield f[~np.isnan(f).any(-1)].astype(float)

    def _yardstick(self, problem: str) -> Yardstick:
        if problem not in self._yardsticks:
            entry = self._problems[problem]
            given = map(entry.get, ("front", "reference", "ideal"))
            front, point, ideal = (value and np.array(value, float) for value in given)
            flags = tuple(entry["maximize"])
            front = pooled_front(self._found_points(problem), flags) if front is None else front
            scaled = self._manifest["normalize"]
            self._yardsticks[problem] = Yardstick(flags, front, point, scaled, ideal)
        return self._yardsticks[problem]

    def _scores(
        self,
        part: Part,
        problem: str,
        name: str,
        points: Callable[[], np.ndarray],
        count: Callable[[int], None] = lambda sets: None,
        of: str = "final",
    ) -> np.ndarray:
        """One value for each set of `points()` (..., n, n_obj), computed at most once."""
        stick = self._yardstick(problem)
        scale = stick.front if stick.normalize else None

        def compute() -> np.ndarray:
            f = points()
            return stick.score(name, f.reshape(-1, *f.shape[-2:]), count).reshape(f.shape[:-2])

        given = [stick.ideal] * (INDICATORS[name].needs == "ideal")
        return part.cached(digest(name, of, stick.against(name), scale, *given), compute)

    def _score_new(self, task: Any, part: Part, result: Result) -> None:
        """Score a part where it was computed, unless the front depends on the runs to come."""
        if self._problems[task.problem]["front"] is not None:
            for name in self.indicators:
                self._scores(part, task.problem, name, lambda: _feasible(result.archive or result))

    def _labels(self, algorithm: str, problem: str) -> dict[str, Any]:
        grid = self._problems[problem]["grid"] | self._grids[algorithm]
        plain = {k: str(v) if isinstance(v, list | dict) else v for k, v in grid.items()}
        settings = {f"{k} (setting)" if k in _COLUMNS else k: v for k, v in plain.items()}
        return {"algorithm": algorithm, "problem": problem, **settings}

    def _frame(self, rows: Callable[[str, str, Progress], dict[str, Any]], sets: int) -> Any:
        import pandas as pd

        if not self._filled():
            raise InputError(f"No run of {self.folder} has finished yet. Run the study.")
        with Progress(self._shown, "scores", sets, "sets") as bar:
            frames = [pd.DataFrame(self._labels(*key) | rows(*key, bar)) for key in self._filled()]
        table = pd.concat(frames, ignore_index=True)
        last = list(frames[0].columns[list(frames[0].columns).index("seed") :])
        return table[[name for name in table.columns if name not in last] + last]

    def _final_rows(self, algorithm: str, problem: str, bar: Progress) -> dict[str, Any]:
        parts, rows = self._parts(algorithm, problem)
        found = []
        for part in parts:
            goal = bar.count + len(part.seeds) * len(self.indicators)

            @functools.cache
            def points(part: Part = part) -> np.ndarray:
                result = results.load(part.folder)
                return _feasible(result.archive or result)

            scores = {n: self._scores(part, problem, n, points, bar.add) for n in self.indicators}
            found.append({"seed": part.seeds.astype(np.int64), **scores, **part.counts})
            bar.add(goal - bar.count)
        return {name: joined([own[name] for own in found])[rows] for name in found[0]}

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """One row for each run.

        The columns are `algorithm`, `problem`, the options that a grid varies, `seed`, each
        indicator, `evaluations` (zero for imported sets), `failures` and `feasible`.
        """
        runs = sum(len(part.seeds) for key in self._cells for part in self._parts(*key)[0])
        return self._frame(self._final_rows, runs * len(self.indicators))

    def _indicator(self, indicator: str | None) -> str:
        return self.indicators[0] if indicator is None else indicator_names([indicator])[0]

    def _curves(self, algorithm: str, problem: str, name: str) -> tuple[np.ndarray, ...] | None:
        """Seeds, and their evaluations and values (seeds, time), if there is a history."""
        parts, rows = self._parts(algorithm, problem)
        if not parts or not parts[0].settings.get("history"):
            return None
        spent, values = [], []
        for part in parts:
            history: Any = results.load(part.folder).history
            points = functools.partial(_feasible, history)
            values.append(self._scores(part, problem, name, points, of="history"))
            spent.append(history.evaluations)
        return tuple(joined(a)[rows] for a in ([part.seeds for part in parts], spent, values))

    def convergence(self, indicator: str | None = None) -> "pd.DataFrame":
        """As `table`, with one row for each population in the history, and one indicator."""
        name = self._indicator(indicator)

        def rows(algorithm: str, problem: str, bar: Progress) -> dict[str, Any]:
            empty = np.empty(0, int), np.empty((0, 0), int), np.empty((0, 0))
            seeds, spent, values = self._curves(algorithm, problem, name) or empty
            new = np.diff(spent, prepend=-1) > 0 if len(seeds) else spent > 0
            bar.add(len(seeds))
            seeds = np.repeat(seeds.astype(np.int64), new.sum(1))
            return {"seed": seeds, "evaluations": spent[new], name: values[new]}

        table = self._frame(rows, sum(map(len, self._seeds.values())))
        if table.empty:
            raise InputError("This study kept no history. Set history, such as to 10 generations.")
        return table

    def result(self, algorithm: str, problem: str) -> Result:
        """All seeds of one algorithm on one problem, by their labels."""
        for label, known in (algorithm, self.algorithms), (problem, self.problems):
            if label not in known:
                raise InputError(f"The study has no {label!r}. {suggestion(str(label), known)}")
        found = self._cells[algorithm, problem].result(self._seeds[algorithm, problem])
        if found is None:
            raise InputError(f"{algorithm} on {problem} has not finished yet. Run the study.")
        return found

    def compare(self, indicator: str | None = None, **options: Any) -> Comparison:
        """`analysis.compare` of `table`. The defaults are the study's, and its first indicator."""
        usual = {name: self._manifest[name] for name in ("baseline", "test", "alpha")}
        if usual["baseline"] not in set(self.table.algorithm):
            usual["baseline"] = None
        return compare(self.table, self._indicator(indicator), **usual | options)

    def panel(self, problem: str) -> Panel:
        """How each of the study's indicators ranks the algorithms on one problem."""
        known = list(self.table.problem.unique())
        if problem not in known:
            raise InputError(
                f"The study has no runs on {problem!r}. {suggestion(str(problem), known)}"
            )
        return of_table(self.table[self.table.problem == problem], self.indicators)

    def _concerns(self) -> list[str]:
        found = {}
        for key in self._filled():
            parts, rows = self._parts(*key)
            failures, feasible = (
                joined([part.counts[name] for part in parts])[rows]
                for name in ("failures", "feasible")
            )
            faults = [f"{failures.sum():,} failed evaluations"] * bool(failures.any())
            faults += [f"{(~feasible).sum():,} runs with nothing feasible"] * (not feasible.all())
            doubts = [part.settings["rounding"] for part in parts if "rounding" in part.settings]
            if doubts:
                faults.append(
                    f"too little precision in float32 ({doubts[0]}; set dtype to float64)"
                )
            if faults:
                found[" on ".join(key)] = " and ".join(faults)
        listed = "; ".join(f"{case} had {faults}" for case, faults in list(found.items())[:5])
        more = f"; {len(found) - 5} more cases are in the table" * (len(found) > 5)
        return [f"{listed}{more}."] if found else []

    def _view(self, problem: str) -> _report.ProblemView:
        def sets(algorithm: str) -> list[np.ndarray]:
            result = self.result(algorithm, problem)
            return as_sets(_feasible(result.archive or result))[0]

        def curves(algorithm: str, name: str) -> Any:
            found = self._curves(algorithm, problem, name)
            return found and found[1:]

        pooled = self._problems[problem]["front"] is None
        return _report.ProblemView(problem, self._yardstick(problem), pooled, sets, curves)

    def _settings(self) -> dict[str, Any]:
        parts = {key: self._parts(*key)[0] for key in self._filled()}
        return {" on ".join(key): own[0].settings for key, own in parts.items()}

    def report(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Write report.html, scores.csv, tables/ and figures/ into `out`, or the study's folder."""
        folder = self.folder if out is None else Path(out).expanduser()
        if folder.resolve() != self.folder.resolve():
            _report.check_free(folder, "Choose another folder.")
        views = list(map(self._view, self.table.problem.unique()))
        comparisons = list(map(self.compare, self.indicators))
        about = self._manifest["title"], self.table, comparisons, views
        return _report.write(folder, *about, self._concerns(), self._settings(), self._shown)

    def _heading(self) -> str:
        sizes = f"{len(self.algorithms)} algorithm(s) on {len(self.problems)} problem(s)"
        runs = sum(len(self._parts(*key)[1]) for key in self._cells)
        return f"{self._manifest['title']}: {runs:,} runs of {sizes}, in {self.folder}"

    def __repr__(self) -> str:
        return self._heading() + (f"\n\n{self.compare()}" if self._filled() else "")

    def _repr_html_(self) -> str:
        table = self.compare().to_html() if self._filled() else ""
        return f"<p>{html.escape(self._heading())}</p>\n{table}"


def load(path: str | os.PathLike[str]) -> StudyResult:
    """Open a study's folder, without its file or code. An unfinished one gives what it has."""
    try:
        folder, manifest = _store.read_manifest(path, FORMAT, VERSION)
        with _store.reading(folder):
            cells = {}
            for entry in manifest["cells"]:
                if Path(entry["folder"]).is_absolute() or ".." in Path(entry["folder"]).parts:
                    raise ValueError(f"it names the folder {entry['folder']!r}")
                cells[entry["algorithm"], entry["problem"]] = Cell(folder / entry["folder"])
            outcome = StudyResult(folder, manifest, cells)
    except _store.Damaged:
        remedy = "Run the study again: it keeps its runs, and writes that file anew."
        raise InputError(f"The manifest of {path} is damaged. {remedy}") from None
    for cell in cells.values():
        cell.scan(repair=False)
    if missing := sum(len(cells[key].missing(seeds)) for key, seeds in outcome._seeds.items()):
        message = f"{missing:,} runs of {folder} have not finished, and are left out."
        warnings.warn(message, RunWarning, stacklevel=2)
    return outcome
