"""A way to compile the kernels that only other kernels call, which spares work that is never used.

numba optimises each function together with a copy of all that it calls, and makes machine code of
the whole. A kernel six calls deep is thus compiled six times, and only the last copy ever runs.
Here such a kernel is only handed on to its callers, so that the outermost one compiles it, once.

This rests on numba's private parts, and is used only in the fastest form of the kernels.
"""

from functools import cache
from typing import Any


@cache
def pipeline(is_inner: bool) -> type:
    """numba's compiler, for a kernel that Python calls or for one that it never does."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Library(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            # The passes over the whole module do this work too, and need not be built as often.
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            if not is_inner:
                super()._optimize_final_module()
                return
            self._shared_module = self._final_module.clone()
            for module, linkage in (
                (self._shared_module, "linkonce_odr"),
                (self._final_module, "available_externally"),  # for which no code is made
            ):
                for function in module.functions:
                    if not function.is_declaration:
                        function.linkage = linkage

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            library = Library(self.state.targetctx.codegen(), function.__qualname__)
            library.enable_object_caching()
            self.state.library = library
            return super().compile_extra(function)

    return Pipeline
