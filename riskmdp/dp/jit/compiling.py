"""Kernels run as plain Python until the work is worth compiling.

Importing numba and loading compiled kernels from disk takes about half a second, and compiling them
half a minute. A small model is solved in less than either. So a process interprets its kernels for
as long as that has cost it little in all, and compiles them from then on. Both ways run the same
source, with the same arithmetic.
"""

import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, Generic, TypeVar

import numpy as np

R = TypeVar("R")

SECONDS_PER_ITEM = 1e-6  # about what an interpreted kernel spends on each item of its arrays

_SETTING_UP = threading.RLock()  # two threads must not import numba, or teach it a type, at once


class Patience:
    """The seconds that this process may spend interpreting, before it turns to numba."""

    before_loading = 0.25  # for a kernel that is on disk
    before_compiling = 3.0
    spent = 0.0


class Kernel(Generic[R]):
    """A function on arrays and numbers, in the part of Python that numba compiles.

    It may call the other kernels that its module imports by name.
    """

    def __init__(self, function: Callable[..., R], **options: bool) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options

    def __call__(self, *arguments: object, **named: object) -> R:
        if self.patience((*arguments, *named.values())) > 0:
            return self.interpret(*arguments, **named)
        return self.compiled(*arguments, **named)

    def patience(self, arguments: tuple[object, ...]) -> float:
        """The seconds for which a call may be interpreted; 0 if it should be compiled."""
        if Patience.spent >= Patience.before_compiling:
            return 0.0
        least = SECONDS_PER_ITEM * sum(array.size for array in arrays_in(arguments))
        if Patience.spent + least < Patience.before_loading:
            return Patience.before_loading - Patience.spent
        if self._on_disk:
            return 0.0
        if Patience.spent + least < Patience.before_compiling:
            return Patience.before_compiling - Patience.spent
        Patience.spent = max(Patience.spent, Patience.before_compiling)
        return 0.0

    def interpret(self, *arguments: object, **named: object) -> R:
        """Call the kernel as plain Python, and count the time."""
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):  # compiled code overflows in silence too
                return self.interpreted(*arguments, **named)
        finally:
            Patience.spent += time.perf_counter() - began

    @cached_property
    def interpreted(self) -> Callable[..., R]:
        """The plain function, calling plain functions."""
        return self._calling({name: one.interpreted for name, one in self._callees.items()})

    @cached_property
    def compiled(self) -> Callable[..., R]:
        """numba's function, which is loaded or compiled at its first call."""
        with _SETTING_UP:
            numba = _numba()
            function = self._calling({name: one.compiled for name, one in self._callees.items()})
        function.__qualname__ = self._name_on_disk
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | self._options
        if not options.get("no_cpython_wrapper"):
            try:
                return numba.njit(cache=True, **options)(function)
            except RuntimeError:  # no folder can be written to
                Notice.kept = False
        return numba.njit(**options)(function)

    @cached_property
    def sources(self) -> set[str]:
        """The files of this kernel and of all that it calls."""
        called = (one.sources for one in self._callees.values())
        return {self.function.__code__.co_filename}.union(*called)

    @cached_property
    def _callees(self) -> "dict[str, Kernel[Any] | Primitive]":
        known = self.function.__globals__
        names = _names(self.function.__code__)
        return {n: known[n] for n in names if isinstance(known.get(n), Kernel | Primitive)}

    def _calling(self, callees: dict[str, Any]) -> FunctionType:
        return FunctionType(self.function.__code__, self.function.__globals__ | callees)

    @cached_property
    def _name_on_disk(self) -> str:
        """numba notices a change only in a kernel's own file, so the name tells of the others."""
        files = [Path(source) for source in sorted(self.sources)]
        text = b"".join(file.read_bytes() for file in files if file.is_file())
        return f"{self.function.__name__}_{zlib.crc32(text):08x}"

    @cached_property
    def _on_disk(self) -> bool:
        folder = self.compiled.stats.cache_path  # type: ignore[attr-defined]
        python = "py{}{}".format(*sys.version_info)
        return bool(folder) and any(Path(folder).glob(f"*.{self._name_on_disk}-*.{python}*.nbi"))


def kernel(function: Callable[..., R]) -> Kernel[R]:
    """A kernel that Python may call. Once compiled, it is kept on disk."""
    return Kernel(function, _nrt=True, forceinline=False)


def inner(function: Callable[..., R]) -> Kernel[R]:
    """A kernel that only other kernels call. With no entry from Python it compiles sooner."""
    return Kernel(function, _nrt=True, forceinline=False, no_cpython_wrapper=True)


def inline(function: Callable[..., R]) -> Kernel[R]:
    """An inner kernel for hot loops. It makes no arrays, so that numba counts no references."""
    return Kernel(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


class Primitive:
    """A machine operation, which numba spells differently from Python."""

    def __init__(
        self, interpreted: Callable[..., Any], find: Callable[[], object], source: str | None = None
    ) -> None:
        self.interpreted, self._find = interpreted, find
        self.sources = {source} if source else set()

    def __call__(self, *arguments: object) -> Any:
        return self.interpreted(*arguments)

    @property
    def compiled(self) -> object:
        """What numba knows it as."""
        return self._find()


def _numba_trailing_zeros() -> object:
    from numba.cpython.unsafe import numbers

    return numbers.trailing_zeros


# An unsigned index spares the test for one that counts from the end. Use it only as an index or
# as both ends of a range: numba makes a float of an unsigned plus a signed integer.
unsigned = Primitive(int, lambda: np.uint64)
signed = Primitive(int, lambda: np.int64)  # spares numba a second version for a constant
trailing_zeros = Primitive(lambda n: (int(n) & -int(n)).bit_length() - 1, _numba_trailing_zeros)


class Notice:
    """Says, once, why a run is slow. A kernel that is found on disk raises no event."""

    kept = True
    said = False
    compiling = 0

    @classmethod
    def begin(cls, function: FunctionType) -> None:
        """numba begins to compile a function."""
        cls.compiling += 1
        if not cls.said and str(function.__module__).startswith("riskmdp"):
            cls.said = True
            later = (
                "they are kept for later runs"
                if cls.kept
                else "to keep them for later runs, set NUMBA_CACHE_DIR to a folder you can write to"
            )
            print(f"riskmdp: compiling kernels; {later}.", file=sys.stderr)


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            Notice.begin(event.data["dispatcher"].py_func)

        def on_end(self, event: Any) -> None:
            Notice.compiling -= 1

    event.register("numba:compile", Listener())
    return numba


def arrays_in(arguments: tuple[object, ...]) -> Iterator[np.ndarray]:
    """The arrays among some arguments, and within their tuples."""
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            yield argument
        elif isinstance(argument, tuple):
            yield from arrays_in(argument)


def _names(code: CodeType) -> set[str]:
    nested = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*nested)
