"""How many turns the loops take whose length depends on the data, found by a run on the CPU."""

import collections
import contextlib
import re
import sys
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import evojax_mo as emo
from evojax_mo.kernels.platform import forms

_plain_loop = jax.lax.while_loop


@contextlib.contextmanager
def labelled_loops(seen=None):
    """Name each loop after its place in the source. With `seen`, also note its turns there."""

    def while_loop(goes_on, body, start):
        caller = sys._getframe(1)
        label = f"loop_{Path(caller.f_code.co_filename).stem}_{caller.f_lineno}"
        with jax.named_scope(label):
            if seen is None:
                return _plain_loop(goes_on, body, start)
            last, turns = _plain_loop(
                lambda own: goes_on(own[0]), lambda own: (body(own[0]), own[1] + 1), (start, 0)
            )
        jax.debug.callback(lambda count: seen[label].append(int(count)), jnp.int32(turns))
        return last

    jax.clear_caches()
    with mock.patch.object(jax.lax, "while_loop", while_loop):
        yield


def measured_turns(algorithm, problem, evaluations: int, archive=None):
    """A function that gives a labelled loop's turns.

    A chunk waits for its slowest seed, so this is the 95th percentile over one run's calls.
    """
    seen = collections.defaultdict(list)
    options = {"evaluations": evaluations, "archive": archive, "progress": False}
    with forms("gpu"), labelled_loops(seen):
        emo.run(algorithm, problem, chunk_size=1, **options)
    jax.effects_barrier()

    def turns_of(loop) -> int:
        label = re.search(r"(loop_\w+)\)*/while$", loop.source)
        return int(np.ceil(np.percentile(seen[label[1]], 95))) if label and seen[label[1]] else 1

    return turns_of
