"""A small design problem in plain Python, in one shape, so that its tests share their programs."""

import functools

import numpy as np
from bracket_model import bracket

import evojax_mo as emo

run = functools.partial(emo.run, progress=False)
ALGORITHM = emo.NSGA2(8)
BRACKET = emo.Real([2, 100, -5], [9, 700, 5])
NAMES = {"n_obj": ["mass", "stiffness"], "n_constraints": ["stress"], "maximize": "stiffness"}


def problem_of(function=bracket, **options):
    return emo.Problem.from_host(function, BRACKET, **NAMES | options)


def optimizer_of(**options):
    return emo.AskTell(ALGORITHM, BRACKET, **NAMES | options)


def values_of(rows):
    """(k, 3): mass, stiffness and stress."""
    return np.array([[bracket(x)[name] for name in ("mass", "stiffness", "stress")] for x in rows])


def points_in(log):
    return log[["x1", "x2", "x3"]].to_numpy()
