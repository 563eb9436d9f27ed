"""Kernels, which run as plain Python until the work is worth compiling.

Importing numba and loading compiled kernels from its cache on disk takes about half a second, and
compiling them some tens of seconds. A small model is solved in less than either. So a process
interprets its kernels for as long as that has taken little time in all, and compiles them from then
on. Both ways run the same source, with the same arithmetic.

The fastest code needs parts of numba and llvmlite that an upgrade may change. If a kernel does not
compile, the process warns once and falls back to the next ``Form``, which gives the same bits.
"""

import gc
import math
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from enum import IntEnum
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ...errors import RiskMDPError, warn
from ...support.forks import fork_safe_lock
from ...support.time_limit import check_time_limit
from . import linking, vectors
from .second_core import compile_ahead

R = TypeVar("R")

SECONDS_PER_ITEM = 1e-6  # about what an interpreted kernel spends on each item of its arrays
POLL_SECONDS = 0.2  # between two checks of work that goes on in another thread

# The integer casts of kernels. An unsigned index spares numba's test for a negative one. Use it
# only as an index or as both ends of a range, since numba makes a float of an unsigned plus a
# signed integer. A signed constant spares numba a version of the callee for that very value.
unsigned = signed = int
_COMPILED_CASTS = {"unsigned": np.uint64, "signed": np.int64}

_LOCK = fork_safe_lock()  # two threads must not import numba, or register a type, at once
_COMPILING = fork_safe_lock()  # while this is free, so are numba's own locks


class Form(IntEnum):
    """A way to compile the kernels. Each is slower than the one before, and relies on less."""

    VECTOR = 0  # with the hand-written LLVM of vectors.py
    SCALAR = 1  # with the source of lanes.py in its place
    PUBLIC = 2  # the same, without numba's private options


class Interpreter:
    """The seconds that this process has spent interpreting kernels, and the limits on them."""

    spent = 0.0
    limit_if_cached = 0.25  # for a kernel that is in the cache on disk
    limit = 3.0
    always: ClassVar[set[object]] = set()  # the kernels that this process leaves to another


class Compiler:
    """The state of compilation in this process."""

    form = Form.VECTOR
    can_cache = True  # whether numba has found a folder that it can write to
    announced = False  # whether the user has been told that kernels are being compiled
    active = 0  # the number of compilations under way

    @classmethod
    def announce(cls) -> None:
        """Say why this run is slow, and get help from a second core, unless that has been done."""
        if not cls.announced:
            cls.announced = True
            later = (
                "they are kept for later runs"
                if cls.can_cache
                else "to keep them for later runs, set NUMBA_CACHE_DIR to a folder you can write to"
            )
            print(f"riskmdp: compiling kernels; {later}.", file=sys.stderr)
            if cls.can_cache:
                compile_ahead()

    @classmethod
    def fall_back(cls, failed: Form, error: Exception) -> None:
        """Go on to the form after one that has failed, unless another thread has done so."""
        with _LOCK:
            is_first, cls.form = cls.form == Form.VECTOR, max(cls.form, Form(failed + 1))
        if is_first:
            warn(
                "The fastest form of riskmdp's kernels does not compile with this numba and "
                "llvmlite, so a slower form is used. The answers are the same. Upgrade riskmdp, "
                f"or install an earlier numba. The cause was {error!r:.300}"
            )


class Kernel(Generic[R]):
    """A function on arrays and numbers, written in the subset of Python that numba compiles.

    It may use the other kernels and the constants that its module defines or imports by name. It
    must hold no list comprehension, beside which numba can drop a write to an array in a tuple,
    and no ``:=``, which numba can fail to type.
    """

    def __init__(self, function: Callable[..., R], **private_options: bool) -> None:
        update_wrapper(self, function)
        self.function, self._private_options = function, private_options
        self._dispatchers: dict[Form, Any] = {}

    def __call__(self, *arguments: object) -> R:
        if self.seconds_to_interpret(arguments) > 0:
            return self.run_interpreted(*arguments)
        return self.run_compiled(*arguments)

    def seconds_to_interpret(self, arguments: tuple[object, ...]) -> float:
        """The seconds for which a call may be interpreted; 0 if it should be compiled."""
        spent = Interpreter.spent
        if self in Interpreter.always:
            return math.inf
        if spent >= Interpreter.limit:
            return 0.0
        expected = spent + SECONDS_PER_ITEM * sum(array.size for array in arrays_in(arguments))
        if expected < Interpreter.limit_if_cached:
            return Interpreter.limit_if_cached - spent
        if self._is_cached:
            return 0.0
        if expected < Interpreter.limit:
            return Interpreter.limit - spent
        Interpreter.spent = Interpreter.limit
        return 0.0

    def run_interpreted(self, *arguments: object) -> R:
        """Call the kernel as plain Python, and count the time."""
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):  # compiled code overflows silently too
                return self.interpreted(*arguments)
        finally:
            Interpreter.spent += time.perf_counter() - began

    def run_compiled(self, *arguments: object) -> R:
        """Call the kernel in the fastest form that compiles."""
        while True:
            form = Compiler.form
            try:
                dispatcher = self.dispatcher(form)
                if not dispatcher.signatures:
                    _compile(dispatcher, arguments)
            except Exception as error:
                if form == Form.PUBLIC or isinstance(error, MemoryError | RiskMDPError):
                    raise
                Compiler.fall_back(form, error)
            else:
                return dispatcher(*arguments)

    @cached_property
    def interpreted(self) -> Callable[..., R]:
        """The plain Python function, which calls plain Python functions."""
        return self._bind({name: callee.interpreted for name, callee in self._callees.items()})

    def dispatcher(self, form: Form) -> Any:
        """numba's function in one form, which is loaded or compiled at its first call."""
        with _LOCK:
            if form not in self._dispatchers:
                self._dispatchers[form] = self._new_dispatcher(form)
            return self._dispatchers[form]

    def cache_name(self, form: Form) -> str:
        """The kernel's name in the cache on disk.

        numba notices a change only in a kernel's own file. So the name has a checksum of the files
        and the constants of the kernel and of all that it calls.
        """
        return f"{self.function.__name__}_{form.name.lower()}_{self.checksum:08x}"

    @cached_property
    def checksum(self) -> int:
        """A checksum of all that the compiled code depends on, apart from its form."""
        inputs = [_file_checksum(self.function.__code__.co_filename), self._private_options]
        for value in self._globals.values():
            if isinstance(value, Kernel):
                inputs.append(value.checksum)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                inputs.append(np.asarray(value).tolist())
        return zlib.crc32(
            repr((inputs, [_file_checksum(m.__file__ or "") for m in (vectors, linking)])).encode()
        )

    def _new_dispatcher(self, form: Form) -> Any:
        callees = {name: callee.dispatcher(form) for name, callee in self._callees.items()}
        function = self._bind(callees | _COMPILED_CASTS)
        function.__qualname__ = self.cache_name(form)
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        if form != Form.PUBLIC:
            options |= {"no_cfunc_wrapper": True, **self._private_options}
        if form == Form.VECTOR:
            options["pipeline_class"] = linking.pipeline(
                "no_cpython_wrapper" in self._private_options
            )
        if not self._private_options.get("no_cpython_wrapper"):
            try:
                return _numba().njit(cache=True, **options)(function)
            except RuntimeError:  # no folder can be written to
                Compiler.can_cache = False
        return _numba().njit(**options)(function)

    @cached_property
    def _globals(self) -> dict[str, Any]:
        """The names of its module that the kernel uses, with their values."""
        module = self.function.__globals__
        return {name: module[name] for name in _names(self.function.__code__) if name in module}

    @property
    def _callees(self) -> "dict[str, Kernel[Any]]":
        return {name: value for name, value in self._globals.items() if isinstance(value, Kernel)}

    def _bind(self, callees: dict[str, Any]) -> FunctionType:
        """A copy of the function that calls these in place of its module's own."""
        return FunctionType(self.function.__code__, self.function.__globals__ | callees)

    @cached_property
    def _is_cached(self) -> bool:
        """Whether the kernel seems to be on disk. A wrong answer costs only time."""
        try:
            with _LOCK:
                folder = _numba().njit(cache=True)(self.function).stats.cache_path
        except (RuntimeError, AttributeError):  # there is no folder, or numba does not name it
            return False
        python = "py{}{}".format(*sys.version_info)
        return any(Path(folder).glob(f"*.{self.cache_name(Compiler.form)}-*.{python}*.nbi"))


class Intrinsic(Kernel[R]):
    """An inline kernel that the hand-written LLVM of the same name replaces in the vector form."""

    def __init__(self, function: Callable[..., R]) -> None:
        super().__init__(function, **_INLINE)

    def _new_dispatcher(self, form: Form) -> Any:
        if form == Form.VECTOR:
            return vectors.intrinsics()[self.function.__name__]
        return super()._new_dispatcher(form)


_INLINE = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


def kernel(function: Callable[..., R]) -> Kernel[R]:
    """A kernel that Python may call. Once compiled, it is cached on disk."""
    return Kernel(function, _nrt=True, forceinline=False)


def inner(function: Callable[..., R]) -> Kernel[R]:
    """A kernel that only other kernels call. With no entry from Python it compiles sooner."""
    return Kernel(function, _nrt=True, forceinline=False, no_cpython_wrapper=True)


def inline(function: Callable[..., R]) -> Kernel[R]:
    """An inner kernel for hot loops. It may not allocate, since it counts no references."""
    return Kernel(function, **_INLINE)


def _compile(dispatcher: Any, arguments: tuple[object, ...]) -> None:
    """Load or compile a kernel in a thread, which goes on if this one's time runs out."""
    signature = tuple(map(dispatcher.typeof_pyval, arguments))

    def work() -> None:
        with _COMPILING:
            collects = gc.isenabled()
            gc.disable()  # numba makes millions of objects, and collecting would take a tenth
            try:
                dispatcher.compile(signature)
            finally:
                if collects:
                    gc.enable()

    done = in_background(work)
    while not wait([done], POLL_SECONDS).done:
        check_time_limit()
    done.result()


def in_background(work: Callable[[], R]) -> Future[R]:
    """Begin some work in a thread that does not keep the process from ending."""
    future: Future[R] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@cache
def _numba() -> Any:
    """Import numba and listen for its compile event, which a kernel from the cache does not raise.

    The event only serves a message and the progress bar, so a numba without it does no harm.
    """
    import numba

    with suppress(ImportError, AttributeError, TypeError, ValueError):
        from numba.core import event

        class Listener(event.Listener):
            def on_start(self, event: Any) -> None:
                Compiler.active += 1
                with suppress(AttributeError, LookupError, TypeError):
                    if event.data["dispatcher"].py_func.__module__.startswith("riskmdp"):
                        Compiler.announce()

            def on_end(self, event: Any) -> None:
                Compiler.active -= 1

        event.register("numba:compile", Listener())
    return numba


def arrays_in(arguments: tuple[object, ...]) -> Iterator[np.ndarray]:
    """The arrays among some arguments, and within their tuples."""
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            yield argument
        elif isinstance(argument, tuple):
            yield from arrays_in(argument)


def _file_checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes()) if Path(path).is_file() else 0


def _names(code: CodeType) -> list[str]:
    """The global names and attributes that some code uses, with its nested functions."""
    nested = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return sorted(set(code.co_names).union(*nested))
