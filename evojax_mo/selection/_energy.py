"""Diversity by pair-potential energy."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.core.module import choice, number
from evojax_mo.indicators._energy import KERNELS, charges, read_exponent
from evojax_mo.kernels import energy
from evojax_mo.kernels.platform import fence, place
from evojax_mo.pareto._geometry import scaled, squared_gaps
from evojax_mo.selection._measure import Contest, Measure, Scorer

METHODS = "inclusion", "removal"


def spread_order(f: Array, mask: Array, s: Any, kernel: str, k: int) -> Array:
    """(k,) indices by greedy inclusion, from the best point in the first objective."""
    points, first = scaled(f, mask), jnp.where(mask, f[:, 0], jnp.inf).argmin()
    return energy.inclusion(points, charges(points, kernel), s, mask, first, k)


class Energy(Measure):
    """Prefers the members that leave a low `riesz_energy` or `coulomb_energy`, on any front shape.

    Args:
        kernel: "riesz" or "coulomb", between scaled objectives.
        s: The power of the distance. None takes n_obj + 1 for "riesz", and 2 for "coulomb".
        method: "inclusion" ranks the class in the order in which a greedy subset would take it,
            so use it with one-shot removal. "removal" scores each member by its energy with the
            others, so use it with sequential removal.

    Each contest costs O(n^2 n_obj).

    Falcon-Cardona, Covantes Osuna, Coello Coello and Ishibuchi, "On the utilization of
    pair-potential energy functions in multi-objective optimization", 2023.
    """

    kernel: str = choice("riesz", among=KERNELS)
    s: float | None = number(None, low=1e-3, high=1000)
    method: str = choice("inclusion", among=METHODS)

    def _order(self, f: Array, mask: Array, k: int) -> Array:
        return spread_order(f, mask, read_exponent(self.kernel, self.s, f.shape[1]), self.kernel, k)

    def __call__(self, key: Array, f: Array, mask: Array) -> Scorer:
        n, s = len(f), read_exponent(self.kernel, self.s, f.shape[1])
        if self.method == "inclusion":
            places = jnp.arange(n, dtype=jnp.int32)
            return lambda c: (place(places, self._order(f, c.members, n)),)
        points = fence(scaled(f, mask))
        charge = charges(points, self.kernel)
        pairs = charge[:, None] * charge[None] * energy.potential(squared_gaps(points), s)
        pairs = fence(jnp.where(jnp.eye(n, dtype=bool), 0, pairs))

        def score(contest: Contest) -> tuple[Array, ...]:
            members = contest.members.astype(pairs.dtype)
            return (jnp.matmul(members, pairs, precision=lax.Precision.HIGHEST),)

        return score
