"""Frozen pytrees with checked fields: the base of algorithms, operators, spaces and states."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, check_options

_REQUIRED: Any = dataclasses.MISSING


def _field(default: Any, is_static: bool, check: Callable[[str, Any], Any] | None) -> Any:
    return dataclasses.field(default=default, metadata={"static": is_static, "check": check})


def static(default: Any = _REQUIRED) -> Any:
    """A field that is part of the compiled program: changing it compiles again."""
    return _field(default, True, None)


def size(default: Any = _REQUIRED, *, low: int = 1, high: float = math.inf) -> Any:
    """A static whole number in [low, high]."""
    return _field(default, True, functools.partial(checks.whole_number, low=low, high=high))


def choice(default: Any = _REQUIRED, *, among: Sequence[Any]) -> Any:
    """A static field that takes one of a few values."""
    return _field(default, True, functools.partial(checks.one_of, choices=among))


def count(default: Any = _REQUIRED, *, low: int = 1, high: int = 2**31 - 1) -> Any:
    """A whole number that fixes no shape. It is a leaf, so changing it compiles nothing."""

    def check(name: str, value: Any) -> Any:
        return value if checks.is_traced(value) else checks.whole_number(name, value, low, high)

    return _field(default, False, check)


def number(default: Any = _REQUIRED, *, low: float = -math.inf, high: float = math.inf) -> Any:
    """A real number in [low, high]. It is a leaf, so changing it compiles nothing."""
    return _field(default, False, functools.partial(checks.real_number, low=low, high=high))


def derived() -> Any:
    """A private field that `setup` computes from the others. Its name starts with an underscore."""
    return dataclasses.field(default=None, init=False, repr=False)


def part(default: Any = _REQUIRED, *, kind: type) -> Any:
    """A field that holds another module, which must be an instance of `kind`."""

    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            hint = " Add () to make an instance." if isinstance(value, type) else ""
            if isinstance(value, str):
                hint = (
                    " Pass an instance; words stand for parts only in get_algorithm and in files."
                )
            raise InputError(f"{name} must be a {kind.__name__}, got {value!r}.{hint}")
        return value

    return _field(default, False, check)


class _ByIdentity:
    """Lets an unhashable static value, such as a user's callable dataclass, key a cache."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value


def hashable(value: Any) -> Hashable:
    """The value itself where it can be hashed, else a stand-in that compares by identity."""
    try:
        hash(value)
    except TypeError:
        return _ByIdentity(value)
    return value


def _register(cls: type["Module"]) -> None:
    fields = dataclasses.fields(cls)
    fixed = [field.name for field in fields if field.metadata.get("static")]
    moving = [field.name for field in fields if not field.metadata.get("static")]
    keys = [jax.tree_util.GetAttrKey(name) for name in moving]

    def flatten(module: Module) -> tuple[list[Any], Hashable]:
        values = vars(module)
        return [values[name] for name in moving], tuple(hashable(values[name]) for name in fixed)

    def flatten_with_keys(module: Module) -> tuple[list[tuple[Any, Any]], Hashable]:
        children, extra = flatten(module)
        return list(zip(keys, children, strict=True)), extra

    def unflatten(extra: Any, children: Any) -> Module:
        # JAX rebuilds trees around tracers and placeholders, so the checks must not run here.
        module = object.__new__(cls)
        values = (item.value if isinstance(item, _ByIdentity) else item for item in extra)
        vars(module).update(zip(fixed, values, strict=True))
        vars(module).update(zip(moving, children, strict=True))
        return module

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)


@dataclass_transform(frozen_default=True, eq_default=False)
class Module:
    """A frozen dataclass that is also a JAX pytree.

    Subclass it and annotate fields. A field is a pytree child unless it is declared with
    `static`, `size` or `choice`. A field whose default is None may always be None.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        own_init = "__init__" in vars(cls)
        dataclasses.dataclass(frozen=True, eq=False, init=not own_init)(cls)
        _register(cls)
        if own_init:
            return
        generated = cls.__init__

        @functools.wraps(generated)
        def checked_init(self: Module, *args: Any, **options: Any) -> None:
            check_options(
                cls.__name__, options, (f.name for f in dataclasses.fields(cls) if f.init)
            )
            generated(self, *args, **options)

        cls.__init__ = checked_init  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            check, value = field.metadata.get("check"), getattr(self, field.name)
            vars(self).setdefault(field.name, value)
            if check is not None and not (value is None and field.default is None):
                vars(self)[field.name] = check(f"{type(self).__name__}'s {field.name}", value)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like a new one."""
        check_options(type(self).__name__, changes, self.__dataclass_fields__)
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        copy.__post_init__()
        return copy


def describe(value: Any) -> Any:
    """Settings as plain JSON data. A module becomes its fields and its class name, as "type".

    Fields whose names start with an underscore are derived from the others, and are left out.
    """
    if isinstance(value, Module):
        fields = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
        fields = {name: item for name, item in fields.items() if not name.startswith("_")}
        return {"type": type(value).__name__, **describe(fields)}
    if isinstance(value, dict):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__qualname__", type(value).__name__)
