"""Continuous tree search, and the gene networks that it is made for."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import cuda_text
from hypothesis import given
from hypothesis import strategies as st

import evojax_mo as emo
from evojax_mo.applications import gene_networks as genes
from evojax_mo.applications.tree_search import Episode, TreeSearch
from evojax_mo.cli import main

TEXT = """A title
var a = 0 .. 2; Bb = 0 .. 1;
REG m1 [!(bb>=1) | a>=2 & !(a>=1)] => a;  # The second term never holds.
m2 [a>=1] => Bb;
HYBRID HOARE
PRE : {eta(a)=0,eta(Bb)=0;pi(a)=0.0,pi(Bb)=1.0}
TRACE : (5.0,noslide(Bb),a+);(2,slide-(Bb),a+);(7,slide+(a),Bb+);(1,True,a-);(8.0,True,a-);
(4.0,slide-(a),Bb-);
POST : {} CYCLIC END"""
WALK = """
import jax.numpy as jnp
from evojax_mo.applications.tree_search import Episode

def step(place, move):
    return place + move, -jnp.abs(move - 0.5).sum(), False

walk = Episode(step, jnp.zeros(2), [-1, -1], [1, 1], 3)
"""


def step(place, move):
    return place + move, -jnp.abs(move - 0.5).sum(), False


def crawl(network, speeds, tick=1e-3):
    """Each step's hours and whether its behaviours hold, from many small moves."""
    position, found = network.position.copy(), []
    for c, exits, behaviours in zip(speeds, network.exits, network.behaviours, strict=True):
        j, path = np.abs(exits).argmax(), position + np.arange(1, 30_000)[:, None] * tick * c
        path = path[: 1 + ((path[:, j] - 0.5) * exits[j] >= 0.5).argmax()]
        touched = np.where(path.max(0) >= 1, 1, np.where(path.min(0) <= 0, -1, 2))
        found.append((len(path) * tick, ((behaviours == 0) | (behaviours == touched)).all()))
        position = path[-1].clip(0, 1)
        position[j] = exits[j] < 0
    return np.array(found).T


@given(st.integers(0, 999))
def test_the_simulator_agrees_with_small_steps(seed):
    network, rng = genes.generate(3, seed), np.random.default_rng(seed)
    speeds = rng.uniform(0.3, 1, (6, 3)) * np.where(
        network.exits, network.exits, rng.choice([-1, 1], (6, 3))
    )
    np.testing.assert_allclose(
        genes.simulate(network, speeds).hours, crawl(network, speeds)[0], atol=0.03
    )


@pytest.mark.thorough
def test_a_network_is_parsed_and_solved(tmp_path):
    (tmp_path / "net.txt").write_text(TEXT, "utf-16")
    network, out = genes.read(tmp_path / "net.txt"), tmp_path / "out"
    assert network.sources.T.tolist() == [[0, 1, 2, 3, 4, 5], [0, 1, 1, 3, 3, 5]]
    (tmp_path / "net.txt").write_text(TEXT.replace("slide-(Bb)", "True"))
    network = genes.read(tmp_path / "net.txt")
    assert (
        main(
            [
                "find",
                "speeds",
                str(tmp_path / "net.txt"),
                "--evaluations",
                "3000",
                "--out",
                str(out),
            ]
        )
        == 0
    )
    speeds = genes.read_speeds(out / "speeds.csv", network)
    hours, met = crawl(network, speeds)
    assert met.all() and np.abs(hours - network.hours).max() < 0.02
    assert speeds[1, 1] == speeds[2, 1] and speeds[3, 1] == speeds[4, 1]
    assert json.loads((out / "summary.json").read_text())["solved_seeds"] == 2
    assert not genes.simulate(network, speeds * 1.01).satisfied[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("=> Bb", "=> Bc", "line 4: Bc is not a gene"),
        ("(1,True,a-)", "(1,True,a+)", "line 7: a would be at level 3"),
        ("(4.0,slide-(a),Bb-);", "", "CYCLIC"),
        (",pi(Bb)=1.0", "", r"lacks pi\(Bb\)"),
        ("(2,", "(0,", "more than 0 hours"),
        ("[a>=1]", "[" + "!" * 999 + "a>=1]", "nested"),
        (" END", "", "got the end"),
        ("var", "", "no section VAR"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(emo.InputError, match=message):
        genes.Network(TEXT.replace(old, new))


def test_the_authors_solutions_replay(shared_data):
    folder = shared_data / "cgrave-gene-networks"
    for size, error in (3, 0), (5, 0.0226028):
        network = genes.read(folder / f"GRN_{size}G.txt")
        replay = genes.simulate(
            network, genes.read_speeds(folder / f"solution_{size}G.csv", network)
        )
        assert replay.error == pytest.approx(error, abs=1e-7) and replay.satisfied.all()
    assert "32 speeds" in repr(network)


@pytest.mark.thorough
@pytest.mark.parametrize(("decompose", "reference"), [(False, 0), (True, 9)])
def test_the_tree_counts_widens_and_scores_by_the_equations(decompose, reference):
    search = TreeSearch(
        100, reference, decompose, memory=200, capacity=512, action_width=3, state_width=5
    )
    live = emo.Live(search, Episode(step, jnp.zeros(2), [-1, -1], [1, 1], 3).problem())
    live.advance(201, progress=False)
    nodes, paths, actions, seen, rewards = (
        live._state(f"memory.{name}")[0]
        for name in ("nodes", "paths", "actions", "seen", "rewards")
    )
    np.testing.assert_allclose(rewards, -np.abs(actions - 0.5).sum((0, 1)), rtol=1e-5)
    score, visits, total, groups = nodes[:, 0], nodes[:, 5], nodes[:, 6], 1 + decompose
    for node in range(1, paths.max() + 1):
        through = (paths == node).any(0)
        assert visits[node] == through.sum() and total[node] == pytest.approx(
            rewards[through].sum(), rel=1e-4
        )
    assert len(set(paths[0])) == nodes[0, 3] == int(200**0.61) + 1
    last, source = paths[:, 0], -1  # The 200th walk took the first slot.
    for level, node in enumerate(last[last >= 0]):
        source = level - 1 if level and visits[last[level - 1]] > reference else source
        walks = np.ones(200, bool) if source < 0 else paths[source] == last[source]
        t, part = level // groups, slice(level % 2, level % 2 + 1) if decompose else slice(None)
        later = [s for s in range(3) if s * groups + level % groups > source]
        apart = ((seen[later] - seen[t, :, :1]) ** 2).sum(1) / 5 + (
            (actions[later][:, part] - actions[t, part, :1]) ** 2
        ).sum(1) / 3
        kernel = float(walks.sum() * (3 - (source + 1) // groups)) ** -apart * walks
        beta = kernel.sum() / (kernel.sum() + visits[node] + 0.1 * kernel.sum() * visits[node])
        expected = (1 - beta) * total[node] / visits[node] + beta * (
            kernel * rewards
        ).sum() / kernel.sum()
        assert score[node] == pytest.approx(expected, rel=1e-3)


@pytest.mark.thorough
def test_a_users_episode_beats_random_search(tmp_path):
    (tmp_path / "walk.py").write_text(WALK)
    words = [
        "find",
        "actions",
        f"{tmp_path}/walk.py:walk",
        "--evaluations",
        "4000",
        "--seeds",
        "16",
    ]
    assert main([*words, "--out", str(tmp_path / "out")]) == 0
    rewards = [
        own["reward"]
        for own in json.loads((tmp_path / "out" / "summary.json").read_text())["seeds"]
    ]
    chance = -np.abs(np.random.default_rng(0).uniform(-1, 1, (20, 4000, 6)) - 0.5).sum(2).min(1)
    assert np.mean(rewards) > chance.mean()
    with pytest.raises(emo.InputError, match="must return"):
        Episode(lambda state, action: state, jnp.zeros(2), -1, 1, 3)


@pytest.mark.thorough
def test_a_full_tree_under_vmap():
    problem = Episode(step, jnp.zeros(2), [-1, -1], [1, 1], 3).problem()
    batched = jax.jit(
        jax.vmap(
            lambda seed: emo.evolve(TreeSearch(50, capacity=20), problem, seed, evaluations=300)
        )
    )
    out = batched(jnp.arange(3))
    np.testing.assert_allclose(out.f[..., 0], -np.abs(out.x - 0.5).sum(-1), rtol=1e-5)
    assert "callback" not in cuda_text(batched, jnp.arange(3))
