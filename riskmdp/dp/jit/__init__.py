"""Kernels, interpreted or compiled. No other folder imports numba or llvmlite."""
