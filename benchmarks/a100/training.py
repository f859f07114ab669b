"""The programs that train the learned models, as they are called for an accelerator."""

import contextlib
from unittest import mock

import jax
import numpy as np

import evojax_mo as emo
from evojax_mo import learned
from evojax_mo.applications import lakes
from evojax_mo.applications.lakes import _search
from evojax_mo.learned import _iterate

from .compiler import compile_for_a100


class _CaughtError(Exception):
    """It carries the arguments of a call that is not to be made."""


def _first_call(module, name: str, start):
    def catch(*arguments):
        raise _CaughtError(*arguments)

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(module, name, catch))
        try:
            start()
        except _CaughtError as caught:
            return caught.args
    raise AssertionError(f"{name} was never called")


def _iterated(module, start, members: int, x64: bool = False):
    """The program that takes `members` of a batch through some steps."""
    step, states, data, *_ = _first_call(module, "iterate", start)
    with jax.enable_x64(x64):

        def batched(array):
            dtype = jax.dtypes.canonicalize_dtype(array.dtype)
            return jax.ShapeDtypeStruct((members, *array.shape[1:]), dtype)

        given = *jax.tree.map(batched, (states, data)), np.int32(0), np.int32(0)
        return compile_for_a100(_iterate._segment(step, True), *given), given[0]


def _front():
    problem = emo.get_problem("dtlz2")
    return emo.run(emo.NSGA2(), problem, evaluations=2000, progress=False), problem


def gaussian_process(members: int):
    x = np.random.default_rng(0).random((200, 12))
    fit = learned.GaussianProcess.fit
    return _iterated(learned._gaussian_process, lambda: fit(x, x.sum(1)), members, x64=True)


def uaim(members: int):
    return _iterated(learned._inverse_models, lambda: learned.UAIM.fit(*_front()), members)


def polish(members: int):
    return _iterated(learned._ascent, lambda: learned.polish(*_front(), 2.0), members)


def ltr_hss(members: int):
    sets = learned.sphere_sets(8, 3, 50)
    labels = learned.greedy_labels(sets)
    return _iterated(learned._hss_training, lambda: learned.LTRHSS.train(sets, labels), members)


def mces(members: int):
    given = _first_call(_search, "_trained", lambda: lakes.fit(lakes.generate(1, years=3)))
    given = jax.tree.map(jax.numpy.asarray, given)
    return compile_for_a100(_search._trained, *given), given[1].weights


# Each with the members that an accelerator takes at once. 4,096 seeds are 64 such batches.
_MANY = _iterate._ACCELERATOR_LANES
MODELS = {
    "Gaussian process, 200 points": (gaussian_process, (_MANY, 1)),
    "UAIM": (uaim, (_MANY, 1)),
    "polish": (polish, (_MANY, 1)),
    "LTR-HSS": (ltr_hss, (1,)),
    "MCES": (mces, (1,)),
}
