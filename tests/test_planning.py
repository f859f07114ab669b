"""Each application's plans beside a plain check that shares no code with it."""

import csv
import itertools
import json
import math

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import repeats
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

import evojax_mo as emo
from evojax_mo.applications import cables, deliveries, games, roads, satellites
from evojax_mo.applications.deliveries import _knowledge, _moves, _segments
from evojax_mo.applications.roads._search import places_by_front
from evojax_mo.cli import main
from evojax_mo.core.precision import as_arrays
from evojax_mo.operators._permutations import by_position

plt.switch_backend("agg")
values = jax.jit(lambda problem, x: (problem.evaluate(x), problem.violation(x)))


def planned(tmp_path, *words):
    assert main(["plan", *map(str, words), "--quiet", "--out", str(tmp_path / "out")]) == 0
    found = json.loads((tmp_path / "out" / "plans.json").read_text("utf-8"))
    with (tmp_path / "out" / "details.csv").open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == sum(len(p["details"]) for p in found["plans"])
    assert plt.imread(tmp_path / "out" / "plans.png").std() > 0
    assert main(["plan", *map(str, words), "--out", str(tmp_path / "out")]) == 2
    return found


def write(path, header, rows):
    path.write_text("\n".join([header, *(";".join(map(str, row)) for row in rows)]), "utf-16")
    return path


def cross(a, b, c, d):
    """Whether two segments meet inside both."""
    matrix = np.column_stack([b - a, c - d])
    return (
        abs(np.linalg.det(matrix)) > 1e-12
        and (abs(np.linalg.solve(matrix, c - a) - 0.5) < 0.5 - 1e-9).all()
    )


@pytest.mark.thorough
def test_cable_layouts(tmp_path):
    points = dict(
        zip(["hub", *(f"={i}" for i in range(14))], 1000 * cables.generate(14).points, strict=True)
    )
    rows = [(y, x, "Substation" if name == "hub" else "", name) for name, (x, y) in points.items()]
    farm = write(tmp_path / "farm.csv", "Our farm\nY (m);X (m);Type;Name", rows[::-1])
    catalogue = write(
        tmp_path / "cables.csv",
        "name;capacity;cost",
        [("thin", 2, "1,0"), ("dear", 3, 9), ("thick", 5, "1,7")],
    )
    plans = planned(
        tmp_path, "cables", farm, "--catalogue", catalogue, "--feeders", "3,5", "--evaluations", 600
    )["plans"]
    assert {plan["feeders"] for plan in plans} <= {3, 5} and len(plans) > 1
    for plan in plans:
        parent = {row["from"]: row["to"] for row in plan["details"]}

        def way(node, parent=parent):
            return [node] + (way(parent[node]) if node != "hub" else [])

        loads = {node: sum(node in way(other) for other in points) for node in points}
        assert len(parent) == 14 and all(loads[node] <= 5 for node in parent)
        cost = sum(
            math.dist(points[a], points[b]) * (1 if loads[a] <= 2 else 1.7)
            for a, b in parent.items()
        )
        assert plan["cost"] == pytest.approx(cost / 1000)
        assert plan["robustness"] == pytest.approx(
            np.mean([1 - load / 15 for load in loads.values()])
        )
        segments = [(points[a], points[b]) for a, b in parent.items()]
        assert not any(cross(*one, *other) for one, other in itertools.combinations(segments, 2))


@pytest.mark.thorough
def test_cable_trees_crossings_and_mutation():
    from evojax_mo.applications.cables._problem import MoveOrSwap, tree

    farm, rng = cables.generate(20), np.random.default_rng(0)
    problem, x = (
        as_arrays(cables.problem(farm, 4)),
        rng.permuted(np.tile(np.arange(20, dtype=np.int32) % 4, (8, 1)), axis=1),
    )
    parents = np.asarray(jax.jit(jax.vmap(lambda x: tree(x, problem.data, 4)[0]))(x))
    for own, parent, violation in zip(x, parents, values(problem, x)[1], strict=True):
        groups = [np.flatnonzero(own == s) + 1 for s in range(4)]
        least = sum(
            csgraph.minimum_spanning_tree(farm.distances[np.ix_(g, g)]).sum()
            + farm.distances[0, g].min()
            for g in groups
        )
        assert farm.distances[range(1, 21), parent].sum() == pytest.approx(least)
        segments = zip(farm.points[1:], farm.points[parent], strict=True)
        crossings = sum(cross(*a, *b) for a, b in itertools.combinations(segments, 2))
        assert 0 < crossings <= violation <= crossings + 1  # A cable may graze a turbine too.
    full = np.tile(np.int32([0] * 15 + [1] + [2] * 4), (200, 1))
    moved = np.asarray(jax.jit(MoveOrSwap())(jax.random.key(0), full, problem.space))
    problem.space.encode(moved)
    assert set(np.abs(moved - full).sum(1)) == {1, 2} and moved.max() == 2
    line = cables.problem(cables.Farm([[0, 0], [500, 0], [1000, 0]], geographic=False), 2)
    assert values(as_arrays(line), np.int32([[0, 0], [0, 1]]))[1].tolist() == [0, 1]


def test_anholt_starts(shared_data):
    farm = cables.read(shared_data / "wind-farm-cables" / "anholt.csv")
    f, violation = values(
        as_arrays(cables.problem(farm, 16)),
        np.array([cables.radial_start(farm, n) for n in (8, 16)]),
    )
    np.testing.assert_allclose(
        f.T, [[218.15, 218.92], (112 * 111 - np.array([721, 438])) / 112**2], rtol=2e-5
    )
    assert not violation.any() and cables.esau_williams(farm)[1] == pytest.approx(
        (213.5, 0.932), rel=1e-4
    )


def drive(c, routes):
    """Distance and waiting in tenths by the published formula, or None if not feasible."""
    distance = waiting = 0
    for route in routes:
        time, waited, slack = c.ready[0], 0, []
        for last, stop in itertools.pairwise([0, *route, 0]):
            leg = int(10 * math.dist(c.points[last], c.points[stop]))
            arrival = time + c.service[last] + leg
            time, distance = max(arrival, c.ready[stop]), distance + leg
            waited += time - arrival
            slack.append(waited + c.due[stop] - time)
            if time > c.due[stop] or c.demand[route].sum() > 10 * c.capacity:
                return None
        waiting += max(0, waited - min(slack))
    return np.array([distance, waiting])


@pytest.mark.thorough
def test_splits_moves_and_injections_are_what_they_claim():
    c = deliveries.generate(9, 3)
    data, weights = as_arrays(deliveries.problem(c).space._data), np.float32([0.8, 0.2])
    tour = np.argsort(c.ready[1:] + np.arange(9) % 3 * 9999).astype(np.int32) + 1
    patterns = np.int32(
        [
            [*np.sort(own)[np.argsort(c.ready[np.sort(own)])], 0]
            for own in itertools.combinations(range(1, 10), 3)
        ]
    )

    @jax.jit
    def everything(data):
        x = _segments.split(data, jax.numpy.asarray(tour), weights)
        solution = _segments.read_solution(data, x)

        def outcomes(moves):
            return (
                moves.fits,
                moves.changes.T,
                jax.vmap(moves.apply, (None, 0))(x, np.arange(len(moves.fits))),
            )

        moved = jax.lax.map(
            lambda op: outcomes(_moves.neighbourhood(data, solution, op, 8)), np.arange(4)
        )
        return x, moved, outcomes(_knowledge.injections(data, solution, patterns, weights, 16))

    x, moved, injected = jax.device_get(everything(data))
    before = drive(c, deliveries.to_routes(x))
    cuts = (
        drive(c, deliveries.to_routes(tour * [-1, *signs]))
        for signs in itertools.product((1, -1), repeat=8)
    )
    assert before @ weights == min(own @ weights for own in cuts if own is not None)
    for fits, change, after in zip(*(a.reshape(-1, *a.shape[2:]) for a in moved), strict=True):
        own = drive(c, deliveries.to_routes(after))
        assert sorted(abs(after)) == list(range(1, 10)) and fits == (own is not None)
        assert not fits or (own - before == change).all()
    assert 0 < moved[0].mean() < 1 and injected[0].sum() > 10
    for pattern, _, change, after in (
        row for row in zip(patterns, *injected, strict=True) if row[1]
    ):
        routes = deliveries.to_routes(after)
        assert (drive(c, routes) - before == change).all() and sorted(abs(after)) == list(
            range(1, 10)
        )
        assert any(route[i : i + 3] == pattern[:3].tolist() for route in routes for i in range(9))


def test_sequences_are_counted_once_for_each_solution():
    @jax.jit
    def learn(rows):
        known = jax.lax.scan(
            lambda k, x: (k.counted(x, 1, True), None), _knowledge.Knowledge.empty(2, 3, 5), rows
        )[0].reranked()
        return known.frequent, known.drawn(jax.random.key(0), 1, 0, 9)

    solutions = [[1, 2, 3], [4, 5]], [[4, 5], [1, 2, 3]], [[5, 4], [3], [1, 2]]
    frequent, drawn = learn(np.array(list(map(deliveries.from_routes, solutions))))
    assert frequent.tolist() == [[0, 0], [1, 0]] and (drawn == np.array([[1, 2, 0]])).all()


@pytest.mark.thorough
@pytest.mark.parametrize("how", ["imols none", *repeats("moead weights", "imols extremes")])
def test_delivery_plans(how, tmp_path):
    c, (search, learning) = deliveries.generate(6, 1), how.split()
    table = np.column_stack(
        [range(7), c.points, *(a / 10 for a in (c.demand, c.ready, c.due, c.service))]
    )
    path = write(tmp_path / "c.txt", "C7\n\nVEHICLE\nNUMBER CAPACITY\n2;200\n\nCUST NO. X Y", table)
    found = planned(
        tmp_path,
        "deliveries",
        path,
        "--search",
        search,
        "--learning",
        learning,
        "--evaluations",
        2000,
    )
    for plan in found["plans"]:
        routes = [
            [row["customer"] for row in rows][1:-1]
            for _, rows in itertools.groupby(plan["details"], lambda row: row["vehicle"])
        ]
        assert sorted(itertools.chain(*routes)) == list(range(1, 7))
        assert (drive(c, routes) / 10).tolist() == [plan["distance"], plan["waiting"]]
        assert all(10 * row["start"] <= c.due[row["customer"]] + 1e-6 for row in plan["details"])
    orders = itertools.product(
        itertools.permutations(range(1, 7)), itertools.combinations(range(1, 6), 1)
    )
    pairs = (drive(c, [list(order[:cut]), list(order[cut:])]) for order, (cut,) in orders)
    assert (
        10 * found["plans"][0]["distance"] <= min(own[0] for own in pairs if own is not None) + 1e-6
    )
    assert found["plans"][-1]["waiting"] == 0


def test_the_published_routes(shared_data):
    problem = deliveries.problem(
        deliveries.read(shared_data / "skd-vrptw" / "instances" / "R201.txt")
    )
    with (shared_data / "skd-vrptw" / "fronts" / "R201.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["routes"]]
    x = [
        deliveries.from_routes(
            [list(map(int, r.split())) for r in f" {row['routes']} ".split(" 0 ")]
        )
        for row in rows
    ]
    f, violation = values(as_arrays(problem), np.array(x))
    np.testing.assert_allclose(
        f, [[float(row["distance"]), float(row["waiting"])] for row in rows], atol=1e-3
    )
    assert not violation.any()


def plain_schedule(requests, order, policy):
    busy, conflicts, total = np.zeros((len(requests.resources), requests.horizon + 2), int), 0, 0
    queue = [(task, False) for task in order]
    for task, again in queue:
        free, forced = [], []
        for _, r, d, opens, closes in requests.windows[requests.windows[:, 0] == task]:
            opens, closes = opens - requests.origin + 1, closes - requests.origin + 1
            forced += [(busy[r, s : s + d].sum(), r, s, d) for s in range(opens, closes - d + 1)]
            for taken, run in itertools.groupby(
                range(opens, closes), lambda t, r=r: busy[r, t] > 0
            ):
                if len(run := list(run)) >= d and not taken:
                    right = "lr" in policy and not busy[r, run[0] - 1] and busy[r, run[-1] + 1]
                    free.append((len(run) * ("best" in policy), r, run[-d] if right else run[0], d))
        if not free and policy.endswith("2") and not again:
            queue.append((task, True))
            continue
        key, r, s, d = min(free or forced, key=lambda option: option[0])
        conflicts, total = conflicts + (not free), total + key * (not free)
        busy[r, s : s + d] += 1
    return [conflicts, total]


def crowded_requests():
    rng = np.random.default_rng(0)
    starts = rng.integers(1000, 1600, 70)
    return [
        (f"t{i % 25}", "AB"[i % 2], 30 + i % 25 * 4, s, s + rng.integers(130, 500))
        for i, s in enumerate(starts)
    ]


@pytest.mark.thorough
@pytest.mark.parametrize("policy", satellites.POLICIES)
def test_decoders_agree_with_plain_ones(policy):
    requests = satellites.Requests(crowded_requests())
    orders = np.random.default_rng(1).permuted(
        np.tile(np.arange(25, dtype=np.int32), (3, 1)), axis=1
    )
    f = values(as_arrays(satellites.problem(requests, policy)), orders)[0]
    assert (
        f.tolist() == [plain_schedule(requests, order, policy) for order in orders] and f.min() > 0
    )


def test_position_crossover_is_the_papers():
    first, second = (np.int32([ord(c) - 65 for c in text]) for text in ("ABCDEFGHIJ", "DIBGEAJFCH"))
    child = jax.jit(by_position)(np.isin(range(1, 11), [3, 5, 6, 9, 10]), second, first)
    assert "".join(chr(65 + c) for c in child.tolist()) == "DFBGEAIJCH"


def test_the_genetic_algorithm_minimises_its_goal_and_keeps_the_best():
    problem = emo.Problem(
        lambda x: [abs(x - np.arange(9)).sum(), x @ np.arange(9)], emo.Permutation(9)
    )
    for i, goal in enumerate(["conflicts", "overlap"]):
        result = emo.run(
            satellites.genetic_algorithm(goal, 200), problem, evaluations=6000, history=1
        )
        best = result.history.f[0, :, 0, i]
        assert (np.diff(best) <= 0).all() and best[-1] == [0, 84][i]


@pytest.mark.thorough
def test_schedules(tmp_path):
    rows = crowded_requests()
    path = write(tmp_path / "week.csv", "Task;Antenna;Duration (min);EST;LFT", rows)
    for plan in planned(tmp_path, "schedule", path, "--seeds", 1, "--evaluations", 300)["plans"]:
        tasks = [list(row.values()) for row in plan["details"]]
        assert len({task[0] for task in tasks}) == 25
        for name, antenna, start, end, _ in tasks:
            assert any(
                row[:3] == (name, antenna, end - start) and row[3] <= start < end <= row[4]
                for row in rows
            )
        pairs = [
            (max(0, min(a[3], b[3]) - max(a[2], b[2])), a[4] + b[4])
            for a, b in itertools.combinations(tasks, 2)
            if a[1] == b[1]
        ]
        assert plan["overlap"] == sum(minutes for minutes, _ in pairs) and all(
            late for minutes, late in pairs if minutes
        )


def plain_route(network, path, hour):
    edges = [network.edges.tolist().index(list(pair)) for pair in itertools.pairwise(path)]
    times = []
    for start in hour + np.arange(-6, 7) / 4:
        times.append(0)
        for e in edges:
            hourly = 3.6 * network.lengths[e] / network.limits[e] / network.flows[e, 0]
            times[-1] += (
                np.interp(start + times[-1] / 3600, range(24), hourly, period=24)
                + 20 * network.signals[e]
            )
    headings = np.diff(network.points[path] @ [1, 1j])
    late = np.maximum(np.subtract(times, np.mean(times)), 0)
    return [
        times[6],
        np.sqrt(np.mean(late**2)),
        np.abs(np.angle(headings[1:] / headings[:-1], deg=True)).sum(),
    ]


@pytest.mark.thorough
def test_routes(tmp_path):
    network, found = (
        roads.generate(36),
        planned(tmp_path, "route", "--size", 36, "--departure", "23:40", "--seeds", 1),
    )
    assert "generated, not measured" in found["notes"][0] and len(found["plans"]) > 2
    for plan in found["plans"]:
        path = [row["node"] for row in plan["details"]]
        assert (path[0], path[-1]) == (0, 35)
        np.testing.assert_allclose(
            list(plan.values())[1:4], plain_route(network, path, 23 + 2 / 3), atol=1e-6
        )
    trip = roads.Trip(network, 0, 35, "23:40")
    # Every way that only goes north and east, by brute force.
    ways = [
        np.cumsum([0, *np.where(np.isin(range(10), up), 6, 1)])
        for up in itertools.combinations(range(10), 5)
    ]
    fastest, straightest = (
        plain_route(network, path, trip.hour) for path in roads.exact_extremes(trip)
    )
    best = np.min(values(as_arrays(trip.problem()), np.array(list(map(trip.row, ways))))[0], 0)
    assert fastest[0] <= best[0] + 1e-3 and straightest[2] <= best[2] + 1e-3
    result = roads.search(trip, improved=True, progress=False)
    x, f = result.front(0)
    assert not result.violation[result.mask].any() and 0 < result.evaluations[0] < 30 * 200
    polished = roads.perimeter_search(trip, x, objectives=["time", "turning"], progress=False)[1]
    assert emo.indicators.epsilon(polished, f) <= 1e-3 and f[0, 0] == pytest.approx(
        fastest[0], rel=1e-5
    )
    still = roads.Trip(network.with_speeds(np.full(network.flows.shape, 30)), 0, 35)
    assert not values(as_arrays(still.problem()), np.array(list(map(trip.row, ways))))[0][
        :, 1
    ].any()


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=5),
    st.integers(1, 20),
    st.sampled_from([0, 0.2, 0.65]),
)
def test_controlled_elitism(sizes, total, r):
    expected = []
    for i, size in enumerate(sizes):
        shares = total * sum((1 - r) * r**j for j in range(i + 1)) / (1 - r ** len(sizes))
        expected.append(min(size, round(shares + 1e-9) - sum(expected)))
    found = jax.jit(places_by_front)(np.int32(sizes + [0] * (6 - len(sizes))), total, float(r))
    assert found[: len(sizes)].tolist() == expected


def test_frechet_distances_and_clusters():
    line = np.column_stack([np.arange(4), np.zeros(4)])
    assert roads.frechet([line, line[::-1], line[[0, 3]], np.add(line, [0, 2])])[0].tolist() == [
        0,
        3,
        1,
        2,
    ]
    groups = roads.clusters(
        [np.add(line, [0, offset + i / 9]) for offset in (0, 50) for i in range(6)]
    )
    assert len(set(groups[:6])) == len(set(groups[6:])) == 1 and groups[0] != groups[6]


GRAPHML = """<?xml version="1.0" encoding="utf-8"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="0" attr.name="y"/><key id="1" attr.name="x"/><key id="2" attr.name="highway"/>
<key id="3" attr.name="maxspeed"/><key id="4" attr.name="length"/><graph edgedefault="directed">
<node id="7"><data key="0">60</data><data key="1">25</data></node>
<node id="b"><data key="0">60.001</data><data key="1">25</data><data
key="2">traffic_signals</data></node> <node id="c"><data key="0">60.002</data><data
key="1">25</data></node> <edge source="7" target="b"><data key="2">['primary_link', 'x']</data><data
key="3">25 mph</data></edge>
<edge source="b" target="c"><data key="4">150</data></edge></graph></graphml>"""


def test_road_files(tmp_path):
    (tmp_path / "g").write_text(GRAPHML)
    nodes = write(
        tmp_path / "n", "id;lat;lon", [(7, 60, 25), ("b", "60,0010", 25), ("c", "60,0020", 25)]
    )
    edges = write(
        tmp_path / "e",
        "from;to;length;highway;maxspeed;signals",
        [(7, "b", "", "primary", 40.2336, 1), ("b", "c", 150)],
    )
    speeds = write(tmp_path / "s", "u;v;hour;speed", [("b", "c", 8, 10), ("b", "c", 8, 20)])
    for network in (
        roads.read(tmp_path / "g", speeds=speeds),
        roads.read(nodes, edges, speeds=speeds),
    ):
        assert network.labels == (7, "b", "c") and network.kinds.tolist() == [1, 3]
        np.testing.assert_allclose(
            [network.lengths, network.limits, network.signals],
            [[111.195, 150], [40.2336, 30], [1, 0]],
            rtol=1e-5,
        )
        assert (network.flows[:, :, 8] == 0.5).all() and (network.flows[:, :, 9] == 1).all()
    assert roads.Trip(network, (60, 25.0001), "c").shortest == [0, 1, 2]
    with pytest.raises(emo.InputError, match="destination 7 cannot be reached from 'c'"):
        roads.Trip(network, "c", 7)


GAME = """
import jax.numpy as jnp
import evojax_mo as emo
from evojax_mo.applications.games import Game

def payoff(x, y):
    spent = x[0] ** 2 + (x[1] - 0.5) ** 2 - y["guard"] ** 2 - (y["post"] - 2) ** 2
    return jnp.stack([spent, x[0] * (1 - y["guard"])])

game = Game(payoff, emo.Real(0, 1, n_var=2), emo.Mixed(guard=emo.Real(0, 1), post=emo.Integer(0,
5)), [False, True])
"""


@pytest.mark.thorough
def test_a_game_from_a_users_file(tmp_path):
    (tmp_path / "game.py").write_text(GAME)
    found = planned(
        tmp_path, "game", tmp_path / "game.py", "--population-size", 20, "--generations", 83
    )
    x, y = (
        np.array(
            [[row["value"] for row in p["details"]] for p in found["plans"] if p["side"] == side]
        )
        for side in ("attacker", "defender")
    )
    assert (y[:, 1] == 2).all() and np.abs(x[:, 1] - 0.5).mean() < 0.05
    assert min(np.ptp(x[:, 0]), np.ptp(y[:, 0])) > 0.95 and len(set(found["moves"])) == len(
        found["moves"]
    )
    assert found["plans"][len(x) - 1]["f2"] == pytest.approx(1 - y[:, 0].mean(), abs=0.02)
    assert [v > 0.3 for v in found["variation"]["attacker"]] == [True, False]


def test_play_finds_known_cycles():
    # Rock, paper, scissors, in which both objectives agree. The third defender varies least.
    table = np.array([[0, 1, -0.5], [-1, 0, 0.5], [1, -1, 0]])[..., None].repeat(2, 2)
    course = games.play(table)
    assert [number for _, number in course.moves] == [2, 0, 1, 2, 0, 1] and course.start == 0
    table[0, 2] = table[0, 0] = table[0, 1] = -3
    assert games.play(table, opener="attacker").cycle == [("attacker", 0), ("defender", 0)]
    # By hand, the scores are 1/8, (8 + 2)/2 and 1/2; a dominated point does not count.
    assert games.trade_off_choice([[9, 9], [0, 10], [1, 2], [10, 0]]) == 2
    assert games.trade_off_choice([[3, 3], [3, 3]]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: deliveries.Customers(
                [[0, 0, 0, 0, 99, 0], [1, 1, 5, 0, 9, 0], [2, 2, 50, 0, 9, 0]], 20, "abc"
            ),
            "'c' needs more than",
        ),
        (
            lambda: deliveries.Customers(
                [[0, 0, 0, 0, 99, 0], [30, 0, 5, 0, 9, 0], [2, 2, 5, 0, 9, 0]], 20
            ),
            "1 cannot be reached",
        ),
        (
            lambda: satellites.Requests([("a", 1, 5, 0, 9), ("b", 1, 50, 0, 9)]),
            "Task 'b' has no window",
        ),
        (
            lambda: satellites.Requests([("a", 1, 5, 0, 9), ("b", 1, 5, 0, 10**7)]),
            "from first to last",
        ),
        (lambda: cables.plan(cables.generate(40), 2), "feeders must be a whole number from 3"),
        (lambda: cables.generate(5000), "2,000"),
        (lambda: cables.Farm([[55, 7], [55, 7.1], [55, 7.1]]), "under 2 m apart"),
        (lambda: roads.Trip(roads.generate(9), 0, 8, "noon"), "HH:MM"),
        (lambda: games.Game(lambda x, y: x + y, emo.Real(0, 1), emo.Real(0, 1)), "two or more"),
    ],
)
def test_refusals_name_the_item(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()
