"""The predictor: embedded features and their interactions, weighed, and read by an LSTM."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

BUCKETS = 16
OPERATIONS = "a + b", "a * b", "relu(W [a; b])", "W (a * b)"


def pair_cells(buckets: Any) -> Any:
    """Buckets (..., m) as each pair's cell (..., P) in a flat table (P, 16, 16)."""
    a, b = np.triu_indices(buckets.shape[-1], 1)
    first = np.arange(len(a), dtype=np.int32).reshape((1,) * (buckets.ndim - 1) + (-1,))
    return (first * BUCKETS + buckets[..., a]) * BUCKETS + buckets[..., b]


class Network(nn.Module):
    """Takes buckets (windows, days, m) to standardised oxygen (windows, days)."""

    embedding: int
    hidden: int
    interactions: bool

    def _tables(self, fields: Array, operations: Array, shares: Array) -> Array:
        """(P, 16, 16) each pair's interaction as one number, for every two buckets.

        It is normalised over all training days, whose `shares` of the cells are known.
        """
        (a, b), width = np.triu_indices(len(fields), 1), self.embedding
        left, right, mixing = self.param(
            "mixing", nn.initializers.normal(width**-0.5), (3, width, width)
        )
        out = self.param("out", nn.initializers.normal(width**-0.5), (len(a), 4, width))
        out = jnp.take_along_axis(out, operations[:, None, None], 1)[:, 0]
        kind = operations[:, None, None]
        added = (
            jnp.einsum("pie,pe->pi", fields[a], out)[:, :, None]
            + jnp.einsum("pje,pe->pj", fields[b], out)[:, None]
        )
        times = jnp.einsum(
            "pie,pje->pij",
            fields[a] * jnp.where(kind[:, 0] == 3, out @ mixing, out)[:, None],
            fields[b],
        )
        joined = (
            nn.relu((fields @ left[None])[a][:, :, None] + (fields @ right[None])[b][:, None])
            * out[:, None, None]
        ).sum(-1)
        tables = jnp.where(kind == 0, added, jnp.where(kind == 2, joined, times))
        tables -= (tables * shares).sum((1, 2), keepdims=True)
        return tables * jax.lax.rsqrt((tables**2 * shares).sum((1, 2), keepdims=True) + 1e-5)

    @nn.compact
    def __call__(
        self, buckets: Array, alpha: Array, beta: Array, operations: Array, shares: Array
    ) -> Array:
        with jax.default_matmul_precision("highest"):  # A GPU would otherwise keep three digits.
            return self._oxygen(buckets, alpha, beta, operations, shares)

    @nn.nowrap
    def _oxygen(
        self, buckets: Array, alpha: Array, beta: Array, operations: Array, shares: Array
    ) -> Array:
        m = buckets.shape[-1]
        fields = self.param("fields", _smooth, (m, BUCKETS, self.embedding))
        weighed = (fields * jnp.tanh(alpha)[:, None, None]).reshape(m * BUCKETS, -1)
        inputs = weighed[buckets + BUCKETS * np.arange(m, dtype=np.int32)[None, None]].reshape(
            *buckets.shape[:-1], -1
        )
        narrow = nn.Dense(self.hidden, name="singles")(inputs)
        if self.interactions:
            tables = self._tables(fields, operations, shares) * jnp.tanh(beta)[:, None, None]
            narrow /= self.embedding  # Or single features would learn so much faster than pairs.
            # Rows of fixed length leave a pair's relevance as its only scale.
            rows = self.param("pairs", nn.initializers.normal(0.1), (1, len(tables), self.hidden))
            narrow += tables.ravel()[pair_cells(buckets)] @ (
                rows / jnp.linalg.norm(rows, axis=-1, keepdims=True)
            )
        zero = jnp.zeros((len(buckets), self.hidden), narrow.dtype)
        states = nn.RNN(nn.OptimizedLSTMCell(self.hidden, name="lstm"))(
            narrow, initial_carry=(zero, zero)
        )
        return nn.Dense(1, name="oxygen")(states)[..., 0]


def _smooth(key: Array, shape: tuple[int, ...]) -> Array:
    """Embeddings that begin as gentle curves over the buckets, so that neighbours are alike."""
    waves = np.cos(np.pi * np.arange(4)[:, None] * (np.arange(shape[1]) + 0.5) / shape[1]) * [
        [0.3],
        [1],
        [0.4],
        [0.2],
    ]
    return jnp.einsum(
        "mke,kb->mbe",
        jax.random.normal(key, (shape[0], 4, shape[2]), np.float32),
        waves.astype(np.float32),
    )
