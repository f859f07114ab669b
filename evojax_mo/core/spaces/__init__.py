"""Search spaces."""

from evojax_mo.core.spaces.base import Space
from evojax_mo.core.spaces.conditional import Conditional
from evojax_mo.core.spaces.discrete import Binary, Permutation
from evojax_mo.core.spaces.mixed import Mixed
from evojax_mo.core.spaces.parameters import Parameters
from evojax_mo.core.spaces.real import Real
from evojax_mo.core.spaces.relaxed import Categorical, Integer, LogReal, Relaxed
from evojax_mo.core.spaces.stepped import Ordered, Stepped

__all__ = [
    "Binary",
    "Categorical",
    "Conditional",
    "Integer",
    "LogReal",
    "Mixed",
    "Ordered",
    "Parameters",
    "Permutation",
    "Real",
    "Relaxed",
    "Space",
    "Stepped",
]
