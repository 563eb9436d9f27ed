"""Each form of the kernels gives the same bits, and takes over if the one before it breaks."""

import math
import sys
import warnings
from functools import cache

import numba
import numpy as np
import pytest
from llvmlite import ir

import riskmdp as rm
from riskmdp.dp.jit import compiling, lanes, linking, vectors
from riskmdp.dp.jit.compiling import Compiler, Form, Intrinsic, Kernel, inline, kernel
from riskmdp.dp.jit.lanes import (
    absolute,
    add_scaled,
    at_most,
    broadcast,
    likely,
    load,
    prefetch,
    ramp,
    select,
    store,
    trailing_zeros,
)
from riskmdp.dp.jit.runner import run_kernel

OPERATIONS = {name: one for name, one in vars(lanes).items() if isinstance(one, Intrinsic)}
FACTOR, WEIGHTS = 2.0, np.ones(2)


def every_operation(cells, signal):
    prefetch(cells, 0)
    a, b = load(cells, 1), add_scaled(broadcast(0.1), -0.3, ramp(-3))
    mask = at_most(a, b)
    if likely(mask > 0):
        store(cells, 9, 0b11011111, select(mask, absolute(a), add_scaled(a, 1 / 3, b)))
    return mask, trailing_zeros(mask), trailing_zeros(np.int64(-1) << 63)


def answer(run):
    cells = np.array([9, 7, -0.0, -math.inf, 0.1, math.nan, 5e-324, -2.5, 1e308, *range(9)])
    return run(cells), cells.tobytes()


def interpreted():
    return answer(lambda cells: Kernel(every_operation).run_interpreted(cells, None))


def compiled():
    one = kernel(every_operation)
    return answer(lambda cells: run_kernel(one, cells, label="test"))


@pytest.fixture(autouse=True)
def fresh_process(monkeypatch, tmp_path):
    """Compile at once, with an empty cache, as if no form had been tried."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling.Interpreter, "limit", 0.0)
    monkeypatch.setattr(Compiler, "form", Form.VECTOR)
    monkeypatch.setattr(vectors, "intrinsics", cache(vectors.intrinsics.__wrapped__))
    for operation in OPERATIONS.values():
        monkeypatch.setattr(operation, "_dispatchers", {})


def test_the_hand_written_form_compiles_and_gives_the_same_bits():
    assert set(OPERATIONS) == set(vectors.intrinsics()) <= set(every_operation.__code__.co_names)
    assert compiled() == interpreted()
    assert Compiler.form == Form.VECTOR


def break_import(monkeypatch):
    monkeypatch.delattr(numba.extending, "models")


def break_typing(monkeypatch):
    monkeypatch.setitem(vectors.intrinsics(), "ramp", numba.extending.intrinsic(lambda _, x: None))


def break_lowering(monkeypatch):
    monkeypatch.delattr(ir.IRBuilder, "shuffle_vector")


def break_linking(monkeypatch):
    monkeypatch.delattr(numba.core.codegen, "JITCodeLibrary")
    monkeypatch.setattr(linking, "pipeline", linking.pipeline.__wrapped__)


def break_options(monkeypatch):
    """numba refuses an option that it does not know, so rename one."""
    njit = numba.njit

    def renamed(**options):
        return njit(**{name.replace("_nrt", "_gone"): value for name, value in options.items()})

    monkeypatch.setattr(numba, "njit", renamed)


@pytest.mark.parametrize(
    ("upgrade", "form"),
    [
        (break_import, Form.SCALAR),
        (break_typing, Form.SCALAR),
        (break_lowering, Form.SCALAR),
        (break_linking, Form.SCALAR),
        (break_options, Form.PUBLIC),
    ],
)
def test_plain_numba_takes_over_with_one_warning(monkeypatch, tmp_path, upgrade, form):
    upgrade(monkeypatch)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert compiled() == compiled() == interpreted()
    assert [warning.category for warning in caught] == [rm.RiskMDPWarning]
    assert "The answers are the same" in str(caught[0].message)
    assert Compiler.form == form
    (index,) = tmp_path.rglob("*.nbi")
    assert [f for f in Form if kernel(every_operation).cache_name(f) in index.name] == [form]


def allocate(size):
    return np.empty(size)


def test_an_error_of_a_running_kernel_is_raised_and_changes_no_form():
    with pytest.raises(ValueError, match="negative"):
        kernel(allocate)(-1)
    assert Compiler.form == Form.VECTOR


def test_an_error_in_every_form_is_raised():
    with pytest.warns(rm.RiskMDPWarning), pytest.raises(numba.TypingError):
        kernel(allocate)("three")


def test_kernels_compile_without_the_compile_event(monkeypatch):
    def register(kind, listener, real=numba.core.event.register):
        if kind == "numba:compile":
            raise ValueError("There is no such event.")
        real(kind, listener)

    monkeypatch.setattr(numba.core.event, "register", register)
    monkeypatch.setattr(compiling, "_numba", compiling._numba.__wrapped__)
    assert len(kernel(allocate)(3)) == 3
    assert Compiler.form == Form.VECTOR


def scale(x):
    return FACTOR * WEIGHTS[1] * x


scaled = inline(scale)


def call_scaled(x):
    return scaled(x)


@pytest.mark.parametrize(("name", "value"), [("FACTOR", 4.0), ("WEIGHTS", np.array([1.0, 2.0]))])
def test_a_changed_constant_of_a_callee_is_not_served_from_the_cache(monkeypatch, name, value):
    def in_a_new_process():
        monkeypatch.setattr(sys.modules[__name__], "scaled", inline(scale))
        one = kernel(call_scaled)
        return one(1.0), len(one.dispatcher(Form.VECTOR).stats.cache_hits)

    assert [in_a_new_process(), in_a_new_process()] == [(2, 0), (2, 1)]
    monkeypatch.setattr(sys.modules[__name__], name, value)
    assert in_a_new_process() == (4, 0)
