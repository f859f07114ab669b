"""Frozen pytrees with checked fields: the base of algorithms, operators, spaces and states."""

import dataclasses
import functools
import inspect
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


def switch() -> Any:
    """A keyword option that is True, False, or None to let the library decide.

    False must be the behaviour from before the option existed. Work that was saved at that time
    does not name the option, and goes on with False; see `with_switches_off`.
    """
    check = functools.partial(checks.one_of, choices=(False, True))
    metadata = {"static": True, "check": check, "switch": True}
    return dataclasses.field(default=None, kw_only=True, metadata=metadata)


def derived(*, is_static: bool = False) -> Any:
    """A private field that `setup` computes from the others. Its name starts with an underscore."""
    return dataclasses.field(default=None, init=False, repr=False, metadata={"static": is_static})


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


def _unwrapped(value: Any) -> Any:
    return value.value if isinstance(value, _ByIdentity) else value


def _register(cls: type["Module"]) -> None:
    fields = dataclasses.fields(cls)
    fixed = [field.name for field in fields if field.metadata.get("static")]
    moving = [field.name for field in fields if not field.metadata.get("static")]
    keys = [jax.tree_util.GetAttrKey(name) for name in moving]

    def flatten(module: Module) -> tuple[list[Any], Hashable]:
        # A field that a hand-written __init__ did not set is found on the class, as its default.
        children = [getattr(module, name) for name in moving]
        statics = tuple(hashable(getattr(module, name)) for name in fixed)
        undeclared = tuple((name, hashable(vars(module)[name])) for name in module._undeclared)
        return children, (statics, undeclared)

    def flatten_with_keys(module: Module) -> tuple[list[tuple[Any, Any]], Hashable]:
        children, extra = flatten(module)
        return list(zip(keys, children, strict=True)), extra

    def unflatten(extra: Any, children: Any) -> Module:
        # JAX rebuilds trees around tracers and placeholders, so the checks must not run here.
        statics, undeclared = extra
        module = object.__new__(cls)
        vars(module).update(zip(fixed, map(_unwrapped, statics), strict=True))
        vars(module).update(zip(moving, children, strict=True))
        if undeclared:
            vars(module).update((name, _unwrapped(value)) for name, value in undeclared)
            vars(module)["_undeclared"] = tuple(name for name, _ in undeclared)
        return module

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)


def _assign(module: "Module", name: str, value: Any) -> None:
    """``module.name = value``, which only the module's own __init__ may do."""
    if "_under_construction" not in vars(module):
        raise dataclasses.FrozenInstanceError(
            f"cannot assign to field {name!r}. Use .replace({name}=...) to get a changed copy."
        )
    if name not in module.__dataclass_fields__ and name not in module._undeclared:
        vars(module)["_undeclared"] = (*module._undeclared, name)
    vars(module)[name] = value


def _allowing_assignment(written: Callable[..., None]) -> Callable[..., None]:
    """Let a hand-written __init__ set attributes in the ordinary way."""

    @functools.wraps(written)
    def init(self: "Module", /, *args: Any, **options: Any) -> None:
        is_outermost = "_under_construction" not in vars(self)
        vars(self)["_under_construction"] = True
        written(self, *args, **options)
        if is_outermost:
            del vars(self)["_under_construction"]

    return init


def _checking_options(cls: type["Module"]) -> Callable[..., None]:
    """The generated __init__, with a helpful error for a misspelt option."""
    generated = cls.__init__

    @functools.wraps(generated)
    def init(self: "Module", /, *args: Any, **options: Any) -> None:
        known = (field.name for field in dataclasses.fields(cls) if field.init)
        check_options(cls.__name__, options, known)
        generated(self, *args, **options)

    return init


def _extending(
    inherited: Callable[..., None], added: list[Any], defaults: dict[str, Any]
) -> Callable[..., None]:
    """An __init__ that takes the arguments of `inherited`, followed by the fields `added`.

    `defaults` are those that the subclass gives to inherited fields.
    """
    given = list(inspect.signature(inherited).parameters.values())
    positional = [each for each in given if each.kind < each.VAR_POSITIONAL]
    room = len(positional) - 1  # The first is `self`.

    names = [each.name for each in given[1:]]
    takes_any_name = given[-1].kind is given[-1].VAR_KEYWORD

    def init(self: "Module", /, *args: Any, **options: Any) -> None:
        if not takes_any_name:
            check_options(type(self).__name__, options, [*names, *(field.name for field in added)])
        for name in defaults.keys() & names[min(len(args), room) :]:
            options.setdefault(name, defaults[name])
        if len(args) > room + len(added):
            raise TypeError(f"{type(self).__name__} takes at most {room + len(added)} arguments.")
        options.update(zip((field.name for field in added), args[room:], strict=False))
        for field in added:
            if field.name in options:
                vars(self)[field.name] = options.pop(field.name)
            elif field.default_factory is not _REQUIRED:
                vars(self)[field.name] = field.default_factory()
            elif field.default is _REQUIRED:
                raise TypeError(f"{type(self).__name__} needs the argument {field.name!r}.")
        inherited(self, *args[:room], **options)
        self.__post_init__()

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    for field in added:
        default = None if field.default is _REQUIRED else field.default
        positional.append(inspect.Parameter(field.name, kind, default=default))
    keywords = [each for each in given if each.kind > each.VAR_POSITIONAL]
    init.__signature__ = inspect.Signature(positional + keywords)  # type: ignore[attr-defined]
    return init


@dataclass_transform(frozen_default=True, eq_default=False)
class Module:
    """A frozen dataclass that is also a JAX pytree.

    Subclass it and annotate fields. A field is a pytree child unless it is declared with
    `static`, `size` or `choice`. A field whose default is None may always be None.

    A subclass of a module with a hand-written __init__, such as `Real`, is built in the same way,
    with its new fields as further arguments. A hand-written __init__ may also set attributes that
    are not fields. Those are static.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _has_written_init: ClassVar[bool] = False
    _undeclared: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        inherited_fields = set(getattr(cls, "__dataclass_fields__", ()))
        writes_init = "__init__" in vars(cls)
        cls._has_written_init = cls._has_written_init or writes_init
        dataclasses.dataclass(frozen=True, eq=False, init=not cls._has_written_init)(cls)
        _register(cls)
        if writes_init:
            init = _allowing_assignment(cls.__init__)
        elif cls._has_written_init:
            fields = dataclasses.fields(cls)
            added = [field for field in fields if field.init and field.name not in inherited_fields]
            redeclared = inherited_fields & inspect.get_annotations(cls).keys()
            defaults = {f.name: f.default for f in fields if f.name in redeclared}
            defaults = {name: own for name, own in defaults.items() if own is not _REQUIRED}
            init = _extending(cls.__init__, added, defaults)
        else:
            init = _checking_options(cls)
        cls.__init__ = init  # type: ignore[method-assign]
        cls.__setattr__ = _assign  # type: ignore[method-assign, assignment]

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


def with_switches_off(value: Any) -> Any:
    """A tree of modules in which every `switch` that was left to the library is False."""
    if type(value) in (list, tuple):
        return type(value)(map(with_switches_off, value))
    if not isinstance(value, Module):
        return value
    copy = object.__new__(type(value))
    vars(copy).update(vars(value))
    for field in dataclasses.fields(value):
        held = getattr(value, field.name)
        if field.metadata.get("switch"):
            vars(copy)[field.name] = bool(held)
        elif not field.metadata.get("static"):
            vars(copy)[field.name] = with_switches_off(held)
    return copy


def _public_fields(module: Module) -> dict[str, Any]:
    found = {}
    for field in dataclasses.fields(module):
        value = getattr(module, field.name)
        is_switch = field.metadata.get("switch")
        if field.name.startswith("_") or (is_switch and value is False):
            continue
        found[field.name] = "auto" if is_switch and value is None else value
    undeclared = (name for name in module._undeclared if not name.startswith("_"))
    return found | {name: getattr(module, name) for name in undeclared}


def describe(value: Any) -> Any:
    """Settings as plain JSON data. A module becomes its fields and its class name, as "type".

    Fields whose names start with an underscore are derived from the others, and are left out.
    So is a `switch` that is off, so that the description is the one from before it existed.
    """
    if isinstance(value, Module):
        return {"type": type(value).__name__, **describe(_public_fields(value))}
    if isinstance(value, dict):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__qualname__", type(value).__name__)
