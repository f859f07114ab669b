"""Pickling a user's function for other processes."""

import contextlib
import importlib.machinery
import io
import random
import sys
import types
import uuid
from collections.abc import Iterator

import cloudpickle
import numpy as np

from evojax_mo.core import closures
from evojax_mo.core.errors import InputError
from evojax_mo.runner.host.worker import Parcel, Work

_FRESH_GENERATORS = {
    np.random.Generator: np.random.default_rng,
    np.random.RandomState: np.random.RandomState,
    random.Random: random.Random,
}


class _ReseedingPickler(cloudpickle.Pickler):
    """Copies of one random generator would give every worker the same noise. Each gets its own."""

    def reducer_override(self, value: object) -> object:
        if type(value) in _FRESH_GENERATORS:
            return _FRESH_GENERATORS[type(value)], ()
        return super().reducer_override(value)


def _can_be_imported(module: types.ModuleType) -> bool:
    package = module.__name__.partition(".")[0]
    found = importlib.machinery.PathFinder.find_spec(package)
    own = getattr(sys.modules.get(package), "__spec__", None)
    return found is not None and own is not None and found.origin == own.origin


@contextlib.contextmanager
def _with_users_modules(code: object) -> Iterator[None]:
    """Have those of the user's modules pickled whole which another process cannot import."""
    reached = [value for value in closures.explore(code).values() if closures.is_users(value)]
    names = {str(getattr(value, "__module__", "")) for value in reached} & sys.modules.keys()
    names -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    modules = [sys.modules[name] for name in names]
    modules = [own for own in modules if closures.is_users(own) and not _can_be_imported(own)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def pack(work: Work, is_noisy: bool) -> Parcel:
    """`work`, ready to be sent. What cannot be sent is refused before any evaluation."""
    file = io.BytesIO()
    try:
        with _with_users_modules([work.functions, work.catch]):
            (_ReseedingPickler if is_noisy else cloudpickle.Pickler)(file).dump(work)
    except Exception as error:
        raise InputError(
            f"The function cannot be sent to another process ({type(error).__name__}: {error}). "
            "Open files, locks and connections inside it, or pass a ThreadPoolExecutor as workers."
        ) from error
    return Parcel(uuid.uuid4().hex, file.getvalue(), list(sys.path))


def pack_argument(argument: object, holds_users_objects: bool) -> bytes:
    """What the function is given for one point. A category's choices may be any objects."""
    with _with_users_modules(argument) if holds_users_objects else contextlib.nullcontext():
        return cloudpickle.dumps(argument)
