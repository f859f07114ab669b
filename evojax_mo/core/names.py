"""The names of objectives and constraints."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, suggestion

Names = tuple[str, ...]
Directions = bool | str | Sequence[bool] | Collection[str] | Mapping[str, bool]


def numbered(letter: str, count: int) -> Names:
    """The names that stand in where the user has given none: f1, f2 and so on."""
    return tuple(f"{letter}{place + 1}" for place in range(count))


def checked_names(what: str, names: Iterable[object]) -> Names:
    listed = tuple(names)
    for name in listed:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"The names of {what} must be text, got {name!r}.")
        if listed.count(name) > 1:
            raise InputError(f"The name {name!r} is given twice. Rename one of the {what}.")
    return tuple(map(str, listed))


def read_count_or_names(argument: str, given: object, least: int) -> tuple[int, Names | None]:
    """From an argument such as `n_obj`, which is a count or a list of names."""
    if not isinstance(given, list | tuple):
        return checks.whole_number(argument, given, least), None
    checks.whole_number(f"The number of names in {argument}", len(given), least)
    return len(given), checked_names(argument, given) or None


def place_of(name: object, names: Names, argument: str) -> int:
    if name not in names:
        raise InputError(
            f"{argument} names {name!r}, which is no objective. {suggestion(str(name), names)}"
        )
    return names.index(name)


def is_by_name(maximize: object) -> bool:
    if isinstance(maximize, str | Mapping):
        return True
    is_listed = isinstance(maximize, list | tuple | set | frozenset)
    return is_listed and all(isinstance(entry, str) for entry in maximize)  # type: ignore[attr-defined]


def read_directions(maximize: Directions, n_obj: int, names: Names | None) -> tuple[bool, ...]:
    """One flag for each objective, from flags, from names, or from a flag for each name."""
    if not is_by_name(maximize):
        return checks.directions(maximize, n_obj)
    if isinstance(maximize, Mapping):
        flags = dict(maximize)
    else:
        flags = dict.fromkeys([maximize] if isinstance(maximize, str) else maximize, True)  # type: ignore[arg-type]
    if names is None and not set(flags) <= set(numbered("f", n_obj)):
        raise InputError(
            f"maximize must be True, False or one of them for each of the {n_obj} objectives, "
            f"got {maximize!r}. Names need objectives that have some: return a dictionary, and "
            'for plain Python also list them, as in n_obj=["mass", "stiffness"].'
        )
    found = [False] * n_obj
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"maximize takes True or False for {name!r}, got {flag!r}.")
        found[place_of(name, names or numbered("f", n_obj), "maximize")] = bool(flag)
    return tuple(found)


def names_in(what: str, answer: Mapping[str, object]) -> Names:
    """A name for each number in a dictionary. An entry that is a vector gives several."""
    names = []
    for name, value in zip(checked_names(what, answer), answer.values(), strict=True):
        size = len(value) if isinstance(value, list | tuple) else getattr(value, "size", 1)
        names += [name] if size == 1 else [f"{name}[{place}]" for place in range(size)]
    return checked_names(what, names)
