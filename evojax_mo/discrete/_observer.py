"""Watching an algorithm from inside its compiled run, without changing any of its steps."""

from typing import Any, Self

from jax import Array

from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.module import Module, part
from evojax_mo.core.population import Candidates, Population


class Observed(Module):
    own: Any
    notes: Any


class Observer(Algorithm):
    """`algorithm`, with notes beside its state. A subclass writes them in `init` and `tell`."""

    algorithm: Algorithm = part(None, kind=Algorithm)

    @property
    def grows(self) -> bool:  # type: ignore[override]
        return self.algorithm.grows

    def setup(self, context: Context) -> Self:
        ready = self.algorithm.setup(context)
        return self.replace(algorithm=ready, population_size=ready.population_size)

    @property
    def steps(self) -> int:
        return self.algorithm.steps

    def _eliminates_duplicates(self, is_usual: bool) -> bool:
        return self.algorithm._eliminates_duplicates(is_usual)

    def sample(self, key: Array, context: Context) -> Candidates:
        return self.algorithm.sample(key, context)

    def prepare(self, key: Array, context: Context, state: Observed) -> Observed:
        return state.replace(own=self.algorithm.prepare(key, context, state.own))

    def ask(self, key: Array, context: Context, state: Observed) -> tuple[Candidates, Observed]:
        candidates, own = self.algorithm.ask(key, context, state.own)
        return candidates, state.replace(own=own)

    def population(self, state: Observed) -> Population:
        return self.algorithm.population(state.own)

    def dropped(self, state: Observed) -> Array:
        return self.algorithm.dropped(state.own)
