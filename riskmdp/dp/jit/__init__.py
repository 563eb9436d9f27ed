"""Kernels, interpreted or compiled. No other folder imports numba or llvmlite.

compiling   when a kernel is interpreted, how it is compiled and cached, and the fallbacks
linking     how a kernel and all that it calls come to be optimised only once
second_core a process that compiles some kernels while this one compiles others
runner      calls of long kernels that stay open to Ctrl-C, time limits and progress bars
lanes       operations on eight floats at once, in plain Python
vectors     the same operations in hand-written LLVM, which is faster
"""
