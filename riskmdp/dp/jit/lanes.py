"""Eight numbers side by side, which the processor's vector units work on at once.

Interpreted, they are an array. Compiled, they stay in registers, which numba's own loops over a few
cells do not. They can be added, subtracted and multiplied, and a comparison gives a bit for each.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from .compiling import Primitive

LANES = 8
Lanes: TypeAlias = Floats

_STEPS = np.arange(float(LANES))
_BITS = 1 << np.arange(LANES)
_CHOSEN = np.arange(1 << LANES)[:, None] & _BITS > 0


def _primitive(interpreted: Callable[..., Any]) -> Primitive:
    return Primitive(interpreted, lambda: _for_numba()[interpreted.__name__], source=__file__)


@_primitive
def load(cells: Floats, at: int) -> Lanes:
    """The cells from ``at`` on."""
    return cells[at : at + LANES].copy()


@_primitive
def store(cells: Floats, at: int, lanes: Lanes) -> None:
    """Write the cells from ``at`` on."""
    cells[at : at + LANES] = lanes


@_primitive
def each(number: float) -> Lanes:
    """The same number in each lane."""
    return np.array([float(number)] * LANES)


@_primitive
def rising(number: float) -> Lanes:
    """A number, and one more in each later lane."""
    return number + _STEPS


@_primitive
def at_most(lanes: Lanes, other: Lanes) -> int:
    """Bit i says whether lane i is at most the other's."""
    return int(_BITS.dot(lanes <= other))


@_primitive
def choose(bits: int, lanes: Lanes, other: Lanes) -> Lanes:
    """The lanes whose bits are set, and the other's elsewhere."""
    return np.where(_CHOSEN[bits & (1 << LANES) - 1], lanes, other)


@_primitive
def prefetch(cells: Floats | Ints, at: int) -> None:
    """Ask for a cell to be brought into the cache, without waiting for it."""


@_primitive
def likely(condition: bool) -> bool:
    """A condition that nearly always holds, so that the compiler makes that way the quick one."""
    return condition


@cache
def _for_numba() -> dict[str, object]:
    """The same operations on LLVM's vectors, which it compiles for any processor."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import intrinsic, models, overload, register_model

    vector, flags = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
    byte, zero = ir.IntType(LANES), ir.IntType(32)(0)

    class LanesType(types.Type):
        pass

    register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, vector))
    lanes, cells = LanesType("Lanes"), types.float64[::1]

    def code(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            result = emit(builder, *arguments)
            return context.get_dummy_value() if signature.return_type == types.none else result

        return generate

    def define(signature: Any, emit: Callable[..., Any]) -> Any:
        found = signature, code(emit)
        typers = lambda _, a: found, lambda _, a, b: found, lambda _, a, b, c: found
        return intrinsic(typers[len(signature.args) - 1])

    def address(builder: Any, data: Any, at: Any) -> Any:
        return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())

    def spread(builder: Any, number: Any) -> Any:
        first = builder.insert_element(vector(ir.Undefined), number, zero)
        return builder.shuffle_vector(first, first, ir.VectorType(zero.type, LANES)([0] * LANES))

    def without_sign(builder: Any, a: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), LANES)
        kept = builder.and_(builder.bitcast(a, whole), whole([2**63 - 1] * LANES))
        return builder.bitcast(kept, vector)

    def call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
        kind = ir.FunctionType(returns, [argument.type for argument in arguments])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    def fetch(builder: Any, data: Any, at: Any) -> None:
        place = builder.bitcast(builder.gep(data, [at]), cgutils.voidptr_t)
        to_read, to_keep, as_data = zero, zero.type(3), zero.type(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), [place, to_read, to_keep, as_data])

    def arithmetic(function: Any, instruction: str) -> None:
        work = define(lanes(lanes, lanes), lambda b, x, y: getattr(b, instruction)(x, y))
        overload(function)(lambda a, b: (lambda a, b: work(a, b)) if a == b == lanes else None)

    for function, instruction in (operator.add, "fadd"), (operator.sub, "fsub"):
        arithmetic(function, instruction)
    arithmetic(operator.mul, "fmul")
    size = define(lanes(lanes), without_sign)
    overload(abs)(lambda a: (lambda a: size(a)) if a == lanes else None)
    return {
        "load": define(lanes(cells, types.int64), lambda b, *at: b.load(address(b, *at), align=8)),
        "store": define(
            types.none(cells, types.int64, lanes),
            lambda b, data, at, value: b.store(value, address(b, data, at), align=8),
        ),
        "prefetch": intrinsic(lambda _, a, at: (types.none(a, types.int64), code(fetch))),
        "likely": define(
            types.boolean(types.boolean),
            lambda b, holds: call(b, "llvm.expect.i1", holds.type, [holds, holds.type(1)]),
        ),
        "each": define(lanes(types.float64), spread),
        "rising": define(
            lanes(types.float64), lambda b, x: b.fadd(spread(b, x), vector(_STEPS.tolist()))
        ),
        "at_most": define(
            types.int64(lanes, lanes),
            lambda b, x, y: b.zext(b.bitcast(b.fcmp_ordered("<=", x, y), byte), ir.IntType(64)),
        ),
        "choose": define(
            lanes(types.int64, lanes, lanes),
            lambda b, bits, x, y: b.select(b.bitcast(b.trunc(bits, byte), flags), x, y),
        ),
    }
