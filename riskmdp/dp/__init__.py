"""Compiled dynamic programming. Kernels take plain arrays and know nothing of labels."""
