"""The two compiled programs of a run, and the cache that keeps them."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.core.jaxprs import bare
from evojax_mo.core.problem import Problem
from evojax_mo.kernels.blas import batches_lapack
from evojax_mo.kernels.native import SMALL, natively, obstacles
from evojax_mo.runner.arguments import tree_bytes
from evojax_mo.runner.compile_cache import outline
from evojax_mo.runner.devices import is_accelerator
from evojax_mo.runner.engine import STALL_GENERATIONS, Carry, Engine, Snapshot
from evojax_mo.runner.metrics import Metrics
from evojax_mo.runner.mode import compiled_repeatably, in_this_mode, mode
from evojax_mo.runner.users_code import Fingerprint

_MAX_RECORDS = 256
_RECORD_BYTES = 2**19  # For each seed.
_CACHE_SIZE = 64
_MAX_SLOTS = 16
_CHUNK_BYTES = 2**19

Answer = tuple[Carry, Snapshot, Any]


def _in_turn(function: Callable[..., Any], used: Array, *stacked: Any) -> Any:
    """Like ``vmap(function)(*stacked)``, one row after another, and zeros from row `used` on."""
    (slots,) = {len(leaf) for leaf in jax.tree.leaves(stacked)}

    def row(i: Any) -> Any:
        own = functools.partial(lax.dynamic_index_in_dim, index=i, keepdims=False)
        return function(*jax.tree.map(lambda a: own(a, allow_negative_indices=False), stacked))

    one = jax.jit(row)

    def fill(i: Array, found: Any) -> Any:
        put = functools.partial(lax.dynamic_update_index_in_dim, allow_negative_indices=False)
        return jax.tree.map(lambda every, own: put(every, own, i, 0), found, one(i))

    empty = jax.tree.map(lambda s: jnp.zeros((slots, *s.shape), s.dtype), one.eval_shape(used))
    with jax.named_scope("in_turn"):
        return lax.fori_loop(jnp.int32(0), used, fill, empty)


class Programs:
    """`start` and `advance` for a chunk of up to `slots` seeds, whose arrays have a leading axis.

    With several `lanes` there are as many slots, and they are vmapped. With one lane, the slots in
    use run one after another, which spares short runs most of the cost of a call.

    Both take the leaves of (engine, problem) first, of which those flagged in `swept` have a value
    for each lane, and then the number of slots in use. They return the carry, a snapshot, and for
    each generation that they ran, its metrics and what an unbounded archive needs. `advance` may
    run at most `longest` generations in a call. With several lanes, it writes over the carry that
    it is given.
    """

    def __init__(
        self,
        structure: Any,
        lanes: int,
        metrics: Metrics,
        native: bool = False,
        swept: tuple[bool, ...] = (),
    ) -> None:
        self._structure, self._lanes = structure, lanes
        self._metrics, self._native = metrics, native
        self._axes = [0 if varies else None for varies in swept] or None
        self._start_one = jax.jit(self._first_generation)
        self.start: Any = jax.jit(self._start)
        self.advance: Any = jax.jit(self._advance, donate_argnums=(2,) if lanes > 1 else ())
        self.slots, self.longest = lanes, STALL_GENERATIONS
        self.one_at_a_time = False

    def _each(self, function: Callable[..., Any], leaves: list[Array], *args: Any) -> Any:
        """``function(engine, problem, *args)`` for each lane."""

        def one(own: list[Array], args: tuple[Any, ...]) -> Any:
            return function(*self._structure.unflatten(own), *args)

        return (one if self._lanes == 1 else jax.vmap(one, (self._axes, 0)))(leaves, args)

    def _record(self, engine: Engine, problem: Problem, carry: Carry) -> Any:
        values = self._metrics.measure(engine.snapshot(carry)) if self._metrics else {}
        return values, carry.log if engine.logs_to_host else None

    def _snapshot(self, leaves: list[Array], carry: Carry) -> Snapshot:
        return self._each(lambda engine, _, carry: engine.snapshot(carry), leaves, carry)

    def _first_generation(
        self, leaves: list[Array], seeds: Array, points: Array, count: Array
    ) -> Answer:
        carry = self._each(functools.partial(Engine.start, count=count), leaves, seeds, points)
        record = jax.tree.map(lambda value: value[None], self._each(self._record, leaves, carry))
        if size := tree_bytes(record):
            self.longest = min(_MAX_RECORDS, max(1, _RECORD_BYTES * self._lanes // size))
        return carry, self._snapshot(leaves, carry), record

    def _generations(self, leaves: list[Array], carry: Carry, generations: Array) -> Answer:
        running = self._structure.unflatten(leaves)[0].running  # All lanes have one budget.

        def generation(engine: Engine, problem: Problem, carry: Carry) -> Carry:
            after = engine.generation(problem, carry, self._native)
            if self._lanes == 1:
                return after
            return jax.tree.map(functools.partial(jnp.where, running(carry)), after, carry)

        def unfinished(loop: tuple[Any, Carry, Any]) -> Array:
            return (loop[0] < generations) & running(loop[1]).any()

        def advance(loop: tuple[Any, Carry, Any]) -> tuple[Any, Carry, Any]:
            i, carry, records = loop
            carry = self._each(generation, leaves, carry)
            record = self._each(self._record, leaves, carry)
            return i + 1, carry, jax.tree.map(lambda r, new: r.at[i].set(new), records, record)

        shapes = jax.eval_shape(functools.partial(self._each, self._record), leaves, carry)
        records = jax.tree.map(lambda s: jnp.zeros((self.longest, *s.shape), s.dtype), shapes)
        zero = jnp.int32(0)
        loop = functools.partial(lax.while_loop, unfinished, advance, (zero, carry, records))
        _, carry, records = natively(loop, SMALL) if self._native else loop()
        return carry, self._snapshot(leaves, carry), records

    def _by_slot(self, function: Callable[..., Answer], used: Array, *stacked: Any) -> Answer:
        if self._lanes == 1:
            return _in_turn(function, used, *stacked)
        carry, snapshot, records = function(*stacked)
        return carry, snapshot, jax.tree.map(lambda record: record.swapaxes(0, 1), records)

    def _start(
        self, leaves: list[Array], used: Array, seeds: Array, points: Array, count: Array
    ) -> Answer:
        return self._by_slot(lambda *own: self._start_one(leaves, *own, count), used, seeds, points)

    def _advance(self, leaves: list[Array], used: Array, carry: Carry, length: Array) -> Answer:
        return self._by_slot(lambda own: self._generations(leaves, own, length), used, carry)

    def compile(self, *arguments: Any) -> None:
        """Compile both side by side, so that worker threads find them ready."""
        leaves, used, seeds, points, count = arguments
        if self._lanes == 1:
            size = tree_bytes(self._start_one.eval_shape(leaves, seeds[0], points[0], count))
            self.slots = max(1, min(_MAX_SLOTS, _CHUNK_BYTES // size))
        seeds, points = (np.repeat(array[:1], self.slots, 0) for array in (seeds, points))
        start = self.start.lower(leaves, used, seeds, points, count)
        carry = jax.tree.map(lambda s: jax.ShapeDtypeStruct(s.shape, s.dtype), start.out_info[0])
        inputs = leaves, used, carry, np.int32(0)
        with ThreadPoolExecutor(1) as pool:
            started = pool.submit(in_this_mode(compiled_repeatably), start)
            try:
                traced = self.advance.trace(*inputs)
                lowered = traced.lower()
                wide = self._native and "dot_general" not in obstacles(bare(traced.jaxpr))
                self.one_at_a_time = batches_lapack(lowered)
                advance = _with_wide_vectors(lowered) if wide else compiled_repeatably(lowered)
            except jax.errors.JaxRuntimeError:
                if not self._native:
                    raise
                self._native = False  # XLA rewrote something into a form that it cannot inline.
                advance = jax.jit(lambda *args: self._advance(*args)).lower(*inputs).compile()
            self.advance, self.start = advance, started.result()
        # While any trace holds a NumPy array, JAX gives it that trace's precision everywhere.
        del self._start_one

    @property
    def memory(self) -> int:
        """The bytes that the larger of the compiled programs needs on its device."""
        return max(bytes_needed(self.start), bytes_needed(self.advance))


def bytes_needed(program: jax.stages.Compiled) -> int:
    """By the compiler's own analysis, or zero where the backend gives none."""
    sizes = program.memory_analysis()
    if sizes is None:
        return 0
    given = sizes.argument_size_in_bytes + sizes.output_size_in_bytes - sizes.alias_size_in_bytes
    return int(given + sizes.temp_size_in_bytes)


def _with_wide_vectors(lowered: Any) -> Any:
    """XLA leaves AVX-512's full width unused unless it is asked.

    It is not for programs with a matrix product, which would round otherwise than in `AskTell`.
    """
    try:
        return lowered.compile({"xla_cpu_prefer_vector_width": 512})
    except jax.errors.JaxRuntimeError as error:
        if "xla_cpu_prefer_vector_width" not in str(error):
            raise
        return lowered.compile()


class _Entry:
    """A place in the cache. It has its own lock, so that devices compile side by side."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.programs: Programs | None = None


_cache: OrderedDict[Any, _Entry] = OrderedDict()
_lock = threading.Lock()


def compiled(
    engine: Engine,
    problem: Problem,
    traced: Fingerprint,
    lanes: int,
    metrics: Metrics,
    swept: tuple[bool, ...],
    device: Any,
    *arguments: Any,
) -> Programs:
    """The programs for these shapes and static settings on `device`, compiled at most once.

    `traced` is the `problem_fingerprint`.
    """
    key: Any = outline((engine, problem)), lanes, metrics, swept, device
    key += traced, mode()
    with _lock:
        entry = _cache.setdefault(key, _Entry())
        _cache.move_to_end(key)
        while len(_cache) > _CACHE_SIZE * jax.local_device_count():
            _cache.popitem(last=False)
    with entry.lock:
        if entry.programs is None:
            native = lanes == 1 and not is_accelerator(device)
            programs = Programs(
                jax.tree.structure((engine, problem)), lanes, metrics, native, swept
            )
            with jax.default_device(device):
                programs.compile(*arguments)
            entry.programs = programs
        return entry.programs
