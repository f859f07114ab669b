"""A user's values as JSON data. Workers import this module, so it must not import JAX."""

import numbers
from collections.abc import Mapping

_DEEPEST = 32


def as_plain_data(value: object, depth: int = 0) -> object:
    """Numbers, text, lists and dictionaries. Anything else becomes its text."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if depth < _DEEPEST:
        if isinstance(value, Mapping):
            return {str(name): as_plain_data(item, depth + 1) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [as_plain_data(item, depth + 1) for item in value]
        if hasattr(value, "tolist"):
            return as_plain_data(value.tolist(), depth + 1)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return str(value)
