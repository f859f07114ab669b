"""One seed driven from Python, round by round, for evaluations that JAX cannot compile."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_mo.core.population import Candidates
from evojax_mo.core.precision import float_dtype
from evojax_mo.kernels.blas import one_blas_thread
from evojax_mo.runner.compile_cache import outline, program_of, remembered
from evojax_mo.runner.devices import usable_cores
from evojax_mo.runner.engine import EVALUATE, Carry, Engine, Snapshot, first_keys, typed
from evojax_mo.runner.evaluated import keys_of
from evojax_mo.runner.examples import example_candidates, example_carry, example_sample
from evojax_mo.runner.programs import STALL_GENERATIONS, in_this_mode, stalled
from evojax_mo.runner.records import Trail, with_padded_archive
from evojax_mo.runner.rescoring import Tally

Arrays = dict[str, Any]


def _open(engine: Engine, carry: Carry) -> tuple[Carry, jax.Array]:
    carry, keys = engine.open_generation(carry)
    return carry, jax.random.key_data(keys)


def _ask(engine: Engine, carry: Carry, keys: jax.Array) -> tuple[Candidates, Carry]:
    return engine.ask(carry, typed(keys))


def _tell(engine: Engine, carry: Carry, keys: jax.Array, *answer: Any) -> Carry:
    return engine.tell(carry, typed(keys), *answer)


def _plan(engine: Engine, answer: Snapshot) -> Tally:
    return Tally.planned(answer, engine.context, engine.held_back)


def _add(engine: Engine, tally: Tally, f: jax.Array, g: jax.Array) -> Tally:
    return tally.added(f, g)


def _apply(engine: Engine, tally: Tally, answer: Snapshot) -> Snapshot:
    return tally.applied(answer, engine.context)


def _compiled_together(engine: Engine, start: tuple[Any, ...]) -> dict[Callable[..., Any], Any]:
    """The programs that every run needs, compiled side by side. The others follow when called."""

    def with_values(asked: Candidates) -> tuple[Any, ...]:
        widths = engine.context.n_obj, engine.context.n_constraints
        return asked, *(np.zeros((len(asked.x), width), float_dtype()) for width in widths)

    carry, keys = example_carry(engine), np.zeros((4, 2), np.uint32)
    calls: dict[Callable[..., Any], tuple[Any, ...]] = {
        Engine.first_candidates: start,
        Engine.first_carry: (start[0], *with_values(example_sample(engine))),
        _ask: (carry, keys),
        _tell: (carry, keys, np.int32(0), *with_values(example_candidates(engine))),
    }
    build = in_this_mode(lambda function: program_of(function, engine, *calls[function]))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return dict(zip(calls, pool.map(build, calls), strict=True))


class Stepper:
    """Holds the candidates that await their values, and takes the same steps as a compiled run.

    A round is one `ask` and one `tell`. The first evaluates the first sample. Each generation then
    has a round for each of its steps, after one for the members if they are evaluated again. A
    noisy run ends with the rounds that score its answer.

    Attributes:
        carry: None until the first candidates have been told.
        keys, step: The keys of the current generation's steps, and the step that is next.
        is_revalued: Whether the members have had their round before the coming generation.
        tally: The final scoring, once it has begun.
        asked: The waiting candidates, as NumPy arrays, or None between rounds.
    """

    def __init__(self, engine: Engine, seed: int, points: np.ndarray, count: int) -> None:
        self.engine = engine
        self._seed = np.uint32(seed)
        self._budget = int(engine.context.budget)
        self._last_active = 0
        self.carry: Any = None
        self.keys = np.zeros((engine.algorithm.steps, 4, 2), np.uint32)
        self.step = 0
        self.is_revalued = False
        self.tally: Any = None
        self.trail = Trail(engine.maximize)
        start = self._seed, points, np.int32(count)
        key = "stepper", outline((engine, start))
        self._programs = dict(remembered(key, lambda: _compiled_together(engine, start)))
        self.asked: Any = jax.device_get(self._call(Engine.first_candidates, *start))

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """``function(engine, *arguments)``, compiled."""
        if function not in self._programs:
            self._programs[function] = program_of(function, self.engine, *arguments)
        return self._programs[function](self.engine, *arguments)

    @property
    def spent(self) -> int:
        searching = 0 if self.carry is None else int(self.carry.spent)
        return searching + (0 if self.tally is None else int(self.tally.spent))

    @property
    def generation(self) -> int:
        return 0 if self.carry is None else int(self.carry.generation)

    @property
    def is_between_generations(self) -> bool:
        return self.step == 0 and not self.is_revalued

    @property
    def has_searched(self) -> bool:
        """Whether the last generation has ended."""
        if self.carry is None or not self.is_between_generations:
            return False
        return int(self.carry.spent) >= self._budget or bool(self.carry.finished)

    @property
    def done(self) -> bool:
        if not self.has_searched:
            return False
        return self.engine.held_back is None or bool(self._final_tally().is_complete)

    @property
    def _awaits_members(self) -> bool:
        return self.engine.reevaluates and self.carry is not None and self.is_between_generations

    def _searched_answer(self) -> Snapshot:
        return with_padded_archive(self.trail.with_archive(self.snapshot()))

    def _final_tally(self) -> Tally:
        if self.tally is None:
            self.tally = jax.device_get(self._call(_plan, self._searched_answer()))
        return self.tally

    def _next_children(self) -> Candidates:
        carry, keys = self.carry, self.keys
        if self.step == 0:
            carry, keys = self._call(_open, carry)
            keys = np.asarray(keys)
        with one_blas_thread():
            asked, carry = jax.block_until_ready(self._call(_ask, carry, keys[self.step]))
        self.carry, self.keys = carry, keys
        asked = jax.device_get(asked)
        if self.engine.elimination is None or self.engine.noise is not None:
            return asked
        # The compiled memory may forget a point. The host's record does not.
        is_new = [self.trail.evaluated.get(key) is None for key in keys_of(asked.x, asked.task)]
        return asked.replace(mask=asked.mask & is_new)

    def ask(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The wanted rows of this round, perhaps none, and their tasks."""
        if self.asked is None and self.has_searched:
            self.asked = self._final_tally().candidates()
        elif self.asked is None and self._awaits_members:
            self.asked = jax.device_get(self._call(Engine.ask_again, self.carry))
        elif self.asked is None:
            self.asked = self._next_children()
        wanted, task = self.asked.mask, self.asked.task
        if wanted.any():
            self._last_active = self.generation
        elif self.generation - self._last_active >= STALL_GENERATIONS:
            raise stalled(self.engine)
        return self.asked.x[wanted], None if task is None else task[wanted]

    def tell(self, f: np.ndarray, g: np.ndarray) -> None:
        """Finish the round with the values of the rows that `ask` returned."""

        def for_all_rows(values: np.ndarray) -> np.ndarray:
            full = np.zeros((len(self.asked.x), values.shape[1]), float_dtype())
            with np.errstate(over="ignore"):
                full[self.asked.mask] = values
            return full

        asked, values = self.asked, (for_all_rows(f), for_all_rows(g))
        evaluated = keys_of(*self.ask()) if self.engine.noise is None else []
        if self.has_searched:
            self.tally = jax.device_get(self._call(_add, self.tally, *values))
        elif self._awaits_members:
            self.carry = self._call(Engine.tell_again, self.carry, asked, *values)
            self.is_revalued = True
        elif self.carry is None:
            self.carry = self._call(Engine.first_carry, self._seed, asked, *values)
            self._log()
        else:
            self._take_step(asked, *values)
        self.trail.evaluated.add(evaluated, np.hstack([f, g]))
        self.asked = None

    def _take_step(self, asked: Candidates, f: np.ndarray, g: np.ndarray) -> None:
        step = np.int32(self.step)
        carry = self._call(_tell, self.carry, self.keys[step], step, asked, f, g)
        next_step = (self.step + 1) % len(self.keys)
        has_closing_work = carry.archive is not None or carry.finished is not None
        if next_step == 0 and has_closing_work:
            carry = self._call(Engine.close_generation, carry)
        self.carry, self.step = carry, next_step
        if next_step == 0:
            self.is_revalued = False
            self._log()

    def restore(self, carry: Carry, trail: Trail) -> None:
        """Go on from the end of a generation."""
        self.carry, self.trail, self.asked = carry, trail, None
        self._last_active = self.generation

    def resume_round(self, asked: Arrays, tally: Arrays) -> None:
        """Take the waiting candidates and the final scoring from their saved arrays, if any."""
        self._last_active = self.generation
        without_task: Arrays = {"task": None}
        self.tally = Tally(**without_task | tally) if tally else None
        self.asked = None
        if asked:
            flip = (asked["flip.0"], asked["flip.1"]) if "flip.0" in asked else None
            x = asked["x"].astype(self.engine.context.space.dtype)
            self.asked = Candidates(x, asked["mask"], asked.get("task"), flip)

    def evaluation_key(self) -> jax.Array:
        """The key that a compiled run would give a noisy problem in this round."""
        seed = jnp.uint32(self._seed)
        if self.carry is None:
            return first_keys(seed)[EVALUATE]
        if self.has_searched:
            return self.tally.key(seed)
        if self._awaits_members:
            return self.engine.key_for_members(self.carry)
        return typed(self.keys[self.step])[EVALUATE]

    def _log(self) -> None:
        if self.engine.logs_to_host:
            self.trail.record({}, jax.device_get(self.carry.log))

    def snapshot(self) -> Snapshot:
        """The population as the search sees it. In an unfinished generation, it is up to date."""
        carry = self.carry
        if self.step:
            self._log()
        if self.step and carry.archive is not None:
            carry = self._call(Engine.close_generation, carry)
        return jax.device_get(self._call(Engine.snapshot, carry))

    def answer(self) -> Snapshot:
        """The snapshot, with the fresh scores of a noisy run that has ended."""
        if self.engine.held_back is None or not self.done:
            return self.snapshot()
        return jax.device_get(self._call(_apply, self.tally, self._searched_answer()))
