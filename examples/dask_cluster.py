"""A heat exchanger's simulator, spread over a dask cluster. Install the `dask` extra.

This cluster is on one machine. For SLURM, only the line that makes it changes: see
docs/simulators.md.
"""

import math
import time

from distributed import Client, LocalCluster

import evojax_mo as emo

space = emo.Mixed(
    tubes=emo.Integer(20, 400),
    length=emo.Stepped(1.5, 6, 0.5),  # m
    bore=emo.Ordered([0.012, 0.016, 0.02, 0.025]),  # m
)


def simulate(v):
    time.sleep(0.001 * v["length"])  # A real one takes minutes, and not the same for all.
    speed = 0.02 / (v["tubes"] * math.pi * v["bore"] ** 2 / 4)
    if speed > 1.5:
        raise ArithmeticError(f"The flow solver has diverged at {speed:.1f} m/s.")
    area = v["tubes"] * math.pi * v["bore"] * v["length"]
    conductance = area / (2e-4 + v["bore"] ** 0.2 / (2000 * speed**0.8))
    return {
        "area": area,
        "heat": 83_600 * 60 * (1 - math.exp(-conductance / 83_600)),
        "excess pressure": 12.5 * speed**2 * v["length"] / v["bore"] - 30_000,
        "speed": speed,
    }


problem = emo.Problem.from_host(
    simulate, space, ["area", "heat"], n_constraints=["excess pressure"], maximize="heat"
)

if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        result = emo.run(
            emo.NSGA2(16),
            problem,
            evaluations=160,
            workers=client.get_executor(),
            asynchronous=True,
            catch=ArithmeticError,
            log=True,
        )
    print(result.log["status"].value_counts())
    print(result.to_frame().sort_values("area").to_string(index=False))
