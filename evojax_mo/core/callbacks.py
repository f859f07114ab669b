"""Calling NumPy code from inside a compiled program, without losing precision."""

from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax import Array, lax


def _is_wide(dtype: np.dtype) -> bool:
    return dtype.itemsize == 8


def call_on_host(
    function: Callable[..., Sequence[np.ndarray]],
    outputs: Sequence[jax.ShapeDtypeStruct],
    *arguments: Array,
) -> list[Array]:
    """``function(*arguments)`` on NumPy arrays, whose answers are cast to `outputs`.

    JAX may call it from a thread that is in 32-bit mode, and would then round what passes. So
    each 64-bit number travels as a pair of 32-bit words. Under `vmap` it is called once a lane.
    """
    types = [np.dtype(argument.dtype) for argument in arguments]

    def call(*packed: np.ndarray) -> list[np.ndarray]:
        given = [np.array(array, order="C") for array in packed]
        given = [a.view(t)[..., 0] if _is_wide(t) else a for a, t in zip(given, types, strict=True)]
        answers = []
        for answer, output in zip(function(*given), outputs, strict=True):
            array = np.array(answer, output.dtype, order="C").reshape(output.shape)
            answers.append(array[..., None].view(np.uint32) if _is_wide(array.dtype) else array)
        return answers

    def to_words(array: Array) -> Array:
        return lax.bitcast_convert_type(array, np.uint32) if _is_wide(array.dtype) else array

    shapes = [jax.eval_shape(to_words, output) for output in outputs]
    words = jax.pure_callback(call, shapes, *map(to_words, arguments), vmap_method="sequential")
    return [
        lax.bitcast_convert_type(array, output.dtype) if _is_wide(output.dtype) else array
        for array, output in zip(words, outputs, strict=True)
    ]
