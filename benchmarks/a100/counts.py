"""What XLA's optimised GPU program does, read from its text. These are counts, not timings."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .compiler import BYTES_A_SECOND, OPERATIONS_A_SECOND

# Assumptions of the estimate: the least that a kernel takes, and one round trip to the host.
LAUNCH_SECONDS = 4e-6
WAIT_SECONDS = 15e-6

_KERNELS = {"fusion", "custom-call", "copy", "sort"}
_PARTIAL_READS = {"dynamic-slice", "slice", "gather"}
_NO_ARITHMETIC = {"parameter", "constant", "broadcast", "bitcast", "reshape", "transpose", "tuple"}
_NO_ARITHMETIC |= {"get-tuple-element", "iota", "slice", "pad", "concatenate"}
_LINE = re.compile(r"\s+(?:ROOT )?%([\w.\-]+) = (\(.*?\)|\S+) ([a-z\-]+)\((.*?)\)(?:, (.*))?$")
_CALLED = re.compile(r"(?:calls|to_apply|body|condition|computations?)=(\{.*?\}|\S+)")


class Instruction(NamedTuple):
    name: str
    shape: str
    operation: str
    operands: list[str]
    details: str

    @property
    def called(self) -> list[str]:
        return re.findall(r"%([\w.\-]+)", " ".join(_CALLED.findall(self.details)))

    @property
    def arrays(self) -> list[tuple[str, int]]:
        """The type and the number of elements of each array that it gives."""
        found = re.findall(r"(\w+)\[([\d,]*)\]", self.shape)
        return [(kind, math.prod(map(int, re.findall(r"\d+", sizes)))) for kind, sizes in found]

    @property
    def elements(self) -> int:
        return max((count for _, count in self.arrays), default=0)

    @property
    def size(self) -> int:
        """In bytes. A type's name ends with its bits, except for that of booleans."""
        return sum(count * int(re.sub(r"\D", "", kind) or 8) // 8 for kind, count in self.arrays)

    @property
    def source(self) -> str:
        """The JAX operations that it came from."""
        found = re.search(r'op_name="(.*?)"', self.details)
        return found[1] if found else ""


class Kernel(NamedTuple):
    """One launch."""

    instruction: Instruction
    read: int
    written: int
    operations: int

    @property
    def seconds(self) -> float:
        moving = (self.read + self.written) / BYTES_A_SECOND
        return max(LAUNCH_SECONDS, moving, self.operations / OPERATIONS_A_SECOND)


@dataclass
class Loop:
    """One turn of a loop.

    Attributes:
        turns: Their number, or None if the data decide it. The host is then asked at every turn.
        kernels: Those outside the inner `loops`. Both sides of a choice are counted.
        choices: How often the host is asked which side to take.
    """

    source: str = ""
    turns: int | None = 1
    kernels: list[Kernel] = field(default_factory=list)
    loops: list["Loop"] = field(default_factory=list)
    choices: int = 0

    @property
    def written(self) -> int:
        return sum(kernel.written for kernel in self.kernels)

    def inner_loops(self) -> list["Loop"]:
        """At any depth."""
        return [found for loop in self.loops for found in (loop, *loop.inner_loops())]


class Totals(NamedTuple):
    launches: float
    moved: float
    written: float
    waits: float
    seconds: float


def totals(loop: Loop, turns_of=lambda loop: 1) -> Totals:
    """One turn with all its inner loops. `turns_of` gives the turns that the data decide."""
    found = [
        len(loop.kernels),
        sum(kernel.read + kernel.written for kernel in loop.kernels),
        loop.written,
        loop.choices,
        sum(kernel.seconds for kernel in loop.kernels) + loop.choices * WAIT_SECONDS,
    ]
    for inner in loop.loops:
        turns = turns_of(inner) if inner.turns is None else inner.turns
        waits = turns + 1 if inner.turns is None else 0
        asking = Totals(0, 0, 0, waits, waits * WAIT_SECONDS)
        parts = zip(found, totals(inner, turns_of), asking, strict=True)
        found = [so_far + turns * each + extra for so_far, each, extra in parts]
    return Totals(*found)


class _Program:
    def __init__(self, text: str) -> None:
        self.computations: dict[str, dict[str, Instruction]] = {}
        body: dict[str, Instruction] = {}
        for line in text.splitlines():
            if head := re.match(r"(ENTRY )?%([\w.\-]+) \(.*\{$", line):
                body = self.computations.setdefault("ENTRY" if head[1] else head[2], {})
            elif row := _LINE.match(line):
                operands = re.findall(r"%([\w.\-]+)", row[4])
                body[row[1]] = Instruction(row[1], row[2], row[3], operands, row[5] or "")

    def _operations(self, instruction: Instruction, body: dict[str, Instruction]) -> int:
        """One for each element of each arithmetic instruction."""
        inner = [self.computations[name] for name in instruction.called]
        each = sum(self._operations(own, called) for called in inner for own in called.values())
        if instruction.operation == "fusion":
            return each
        if instruction.operation == "reduce":
            return each * body[instruction.operands[0]].elements
        if instruction.operation == "sort":  # A bitonic network.
            axis = int(re.search(r"dimensions=\{(\d+)", instruction.details)[1])
            length = int(re.search(r"\[([\d,]+)\]", instruction.shape)[1].split(",")[axis])
            stages = math.ceil(math.log2(max(length, 2)))
            return each * instruction.elements * stages * (stages + 1) // 4
        if instruction.operation in ("dynamic-update-slice", "scatter"):
            return self._update(instruction, body).elements
        return 0 if instruction.operation in _NO_ARITHMETIC else instruction.elements

    @staticmethod
    def _update(instruction: Instruction, body: dict[str, Instruction]) -> Instruction:
        return body[instruction.operands[-1 if instruction.operation == "scatter" else 1]]

    def _kernel(self, instruction: Instruction, body: dict[str, Instruction]) -> Kernel:
        """Each operand is read once, or only its slices. An update in place writes only itself."""
        operations = self._operations(instruction, body)
        if instruction.operation != "fusion":
            read = sum(body[name].size for name in instruction.operands)
            return Kernel(instruction, read, instruction.size, operations)
        fused = self.computations[instruction.called[0]]
        read, written = 0, instruction.size
        for parameter in (own for own in fused.values() if own.operation == "parameter"):
            names, wanted = {parameter.name}, 0
            for user in fused.values():
                if names.isdisjoint(user.operands):
                    continue
                is_first = user.operands[0] in names
                if user.operation == "bitcast":
                    names.add(user.name)
                elif is_first and user.operation in _PARTIAL_READS:
                    wanted += user.size
                elif is_first and user.operation in ("dynamic-update-slice", "scatter"):
                    written -= user.size - self._update(user, fused).size
                else:
                    wanted += parameter.size
            read += min(wanted, parameter.size)
        return Kernel(instruction, read, max(written, 0), operations)

    def visit(self, name: str, loop: Loop) -> Loop:
        body = self.computations[name]
        for instruction in body.values():
            if instruction.operation in _KERNELS:
                loop.kernels.append(self._kernel(instruction, body))
                continue
            into = loop
            if instruction.operation == "while":
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', instruction.details)
                into = Loop(instruction.source, int(known[1]) if known else None)
                loop.loops.append(into)
            elif instruction.operation == "conditional":
                loop.choices += 1
            elif instruction.operation not in ("call", "async-start"):
                continue
            called = instruction.called
            if into is not loop and into.turns is not None:  # Its condition is never run.
                called = re.findall(r"body=%([\w.\-]+)", instruction.details)
            for own in called:
                self.visit(own, into)
        return loop


def main_loop(compiled) -> Loop:
    """The heaviest of the outermost loops: a run's generations, or a model's training steps."""
    whole = _Program(compiled.as_text()).visit("ENTRY", Loop())
    while len(whole.loops) == 1 and whole.loops[0].source.endswith("in_turn/while"):
        whole = whole.loops[0]
    return max(whole.loops, key=lambda loop: totals(loop).launches)
