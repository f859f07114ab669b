"""One NSGA-II run with a population of 10,000, beside pymoo and EvoMO; and growth by ten.

    python benchmarks/large.py [PYTHON]

PYTHON is an interpreter that has torch, evox and evomo; without it, EvoMO is left out. Each case is
a fresh process (Linux). The large run is made with 10 and with 100 generations, and a generation's
time is the mean of those, after compilation.
"""

import sys

from memory import measured

OURS = """
import evojax_mo as emo
problem = emo.get_problem("dtlz2", n_var={n_var})
effort = dict(seeds={seeds}, evaluations={size} * {generations}, progress=False)
result = emo.run(emo.NSGA2({size}), problem, **effort)
print(f"{{result.seconds['run'] / {per}:.3g}}", end=" | ", flush=True)
"""
PYMOO = """
import time
from evojax_mo.cli import peers
peers.PEERS["pymoo"](peers.Case("nsga2", "dtlz2", 12, 3, 10, 20), 0)
began = time.perf_counter()
peers.PEERS["pymoo"](peers.Case("nsga2", "dtlz2", 12, 3, 10_000, 10_000 * ({count} + 1)), 0)
print(f"{{(time.perf_counter() - began) / {count}:.3g}}", end=" | ", flush=True)
"""
EVOMO = """
import time, torch
from evomo.algorithms import NSGA2
from evomo.problems.numerical import DTLZ2
from evox.workflows import StdWorkflow
flow = StdWorkflow(NSGA2(10_000, 3, torch.zeros(12), torch.ones(12)), DTLZ2(12, 3))
flow.init_step()
step = torch.compile(flow.step)
step(), step()
began = time.perf_counter()
for _ in range({count}):
    step()
print(f"{{(time.perf_counter() - began) / {count}:.3g}}", end=" | ", flush=True)
"""


def row(label: str, code: str, python: str = sys.executable) -> None:
    print(f"| {label} | ", end="", flush=True)
    print("{:.1f} | {:.2f} |".format(*measured(code, python)), flush=True)


if __name__ == "__main__":
    print("| Times ten | Running, s | Whole process, s | Peak GB |\n|---|---|---|---|")
    base = {"seeds": 20, "size": 100, "n_var": 12, "generations": 250}
    for name in "nothing", *base:
        row(
            name,
            OURS.format(per=1, **{key: value * 10 ** (key == name) for key, value in base.items()}),
        )
    print("\n| Library | A generation, s | Whole process, s | Peak GB |\n|---|---|---|---|")
    for count in 10, 100:
        ours = OURS.format(n_var=12, size=10_000, seeds=1, generations=count + 1, per=count)
        row(f"evojax_mo, {count} generations", ours)
        row("pymoo", PYMOO.format(count=count))
        for python in sys.argv[1:]:
            row("EvoMO, torch.compile", EVOMO.format(count=count), python)
