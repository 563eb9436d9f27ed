"""The operations of lanes.py in hand-written LLVM, which compiles them for any processor.

On LLVM's vector type the lanes stay in SIMD registers, which numba's own code does not achieve.
Everything here may break with an upgrade of numba or llvmlite, and nothing is imported before it is
needed. benchmarks/lanes.py measures what it gains.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

LANES = 8


@cache
def intrinsics() -> dict[str, object]:
    """A numba intrinsic for each operation, by its name in lanes.py."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import intrinsic, models, register_model

    vector, flags = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
    byte, int32 = ir.IntType(LANES), ir.IntType(32)

    class LanesType(types.Type):
        """numba's type for a vector."""

    register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, vector))
    lanes, cells, integer, real = LanesType("Lanes"), types.float64[::1], types.int64, types.float64

    def lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap ``emit(builder, *arguments)`` for numba. It gets each array as a pointer."""

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            result = emit(builder, *arguments)
            return context.get_dummy_value() if signature.return_type == types.none else result

        return lower

    def define(signature: Any, emit: Callable[..., Any]) -> Any:
        typed = signature, lowering(emit)
        by_arity = (  # numba takes the number of arguments from the function
            lambda _, a: typed,
            lambda _, a, b: typed,
            lambda _, a, b, c: typed,
            lambda _, a, b, c, d: typed,
        )
        return intrinsic(by_arity[len(signature.args) - 1])

    def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(returns, [argument.type for argument in arguments])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    def load(builder: Any, data: Any, at: Any) -> Any:
        return builder.load(builder.bitcast(builder.gep(data, [at]), vector.as_pointer()), align=8)

    def store(builder: Any, data: Any, at: Any, mask: Any, a: Any) -> None:
        old = load(builder, data, at)
        builder.store(select(builder, mask, a, old), old.operands[0], align=8)

    def broadcast(builder: Any, x: Any) -> Any:
        first = builder.insert_element(vector(ir.Undefined), x, int32(0))
        return builder.shuffle_vector(first, first, ir.VectorType(int32, LANES)([0] * LANES))

    def select(builder: Any, mask: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.bitcast(builder.trunc(mask, byte), flags), a, b)

    def prefetch(builder: Any, data: Any, at: Any) -> None:
        address = builder.bitcast(builder.gep(data, [at]), cgutils.voidptr_t)
        to_read, high_locality, as_data = int32(0), int32(3), int32(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, high_locality, as_data)

    return {
        "load": define(lanes(cells, integer), load),
        "store": define(types.none(cells, integer, integer, lanes), store),
        "broadcast": define(lanes(real), broadcast),
        "ramp": define(lanes(real), lambda b, x: b.fadd(broadcast(b, x), vector([*range(LANES)]))),
        "add_scaled": define(
            lanes(lanes, real, lanes), lambda b, x, k, y: b.fadd(x, b.fmul(broadcast(b, k), y))
        ),
        "absolute": define(lanes(lanes), lambda b, x: call(b, f"llvm.fabs.v{LANES}f64", vector, x)),
        "at_most": define(
            integer(lanes, lanes),
            lambda b, x, y: b.zext(b.bitcast(b.fcmp_ordered("<=", x, y), byte), ir.IntType(64)),
        ),
        "select": define(lanes(integer, lanes, lanes), select),
        "trailing_zeros": define(integer(integer), lambda b, n: b.cttz(n, cgutils.false_bit)),
        "prefetch": intrinsic(lambda _, a, at: (types.none(a, integer), lowering(prefetch))),
        "likely": define(
            types.boolean(types.boolean),
            lambda b, holds: call(b, "llvm.expect.i1", holds.type, holds, holds.type(1)),
        ),
    }
