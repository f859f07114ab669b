"""The one network that the learned methods share."""

import functools
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from evojax_mo.core.precision import float_dtype


class Perceptron(nn.Module):
    """Dense layers of the given widths, with ReLU between them, in full precision on a GPU too."""

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, x: Array) -> Array:
        dense = functools.partial(nn.Dense, param_dtype=float_dtype(), precision="highest")
        for width in self.widths[:-1]:
            x = nn.relu(dense(width)(x))
        return dense(self.widths[-1])(x)


Layers = list[tuple[Array, Array]]


def new_layers(key: Array, inputs: int, widths: tuple[int, ...]) -> Layers:
    """Initial (kernel, bias) pairs. They are saved in this form, which no flax release changes."""
    found: Any = Perceptron(widths).init(key, jnp.zeros(inputs))["params"]
    return [
        (found[f"Dense_{i}"]["kernel"], found[f"Dense_{i}"]["bias"]) for i in range(len(widths))
    ]


def apply_layers(layers: Layers, x: Array) -> Array:
    """(..., inputs) to (..., outputs)."""
    params = {f"Dense_{i}": {"kernel": kernel, "bias": b} for i, (kernel, b) in enumerate(layers)}
    answer: Any = Perceptron(tuple(len(bias) for _, bias in layers)).apply({"params": params}, x)
    return answer


def layer_arrays(layers: Layers) -> dict[str, Any]:
    return {
        f"layers.{i}.{name}": array
        for i, layer in enumerate(layers)
        for name, array in zip(("kernel", "bias"), layer, strict=True)
    }


def saved_layers(arrays: dict[str, Any]) -> Layers:
    """The inverse of `layer_arrays`."""
    depth = sum(name.endswith(".bias") for name in arrays)
    return [(arrays[f"layers.{i}.kernel"], arrays[f"layers.{i}.bias"]) for i in range(depth)]
